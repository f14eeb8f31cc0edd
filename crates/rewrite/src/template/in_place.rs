//! Instruments statements where they stand.
//!
//! A block that gains code gets one statement to a line. Other text is not touched.

use std::collections::BTreeMap;

use sleepify_logic::Var;
use sleepify_parser::Span;
use sleepify_parser::ast::{BinOp, Block, Body, Else, Expr, ExprKind, Stmt, StmtKind};
use sleepify_program::outline::{DraftId, Item, Site};

use super::code::Code;
use super::writer::Writer;

/// The sites of one procedure, by where they start.
#[derive(Default)]
pub(super) struct Sites<'a> {
    at: BTreeMap<usize, &'a Site>,
    /// Extra indentation of the text being visited.
    shift: String,
}

fn site_span(site: &Site) -> Span {
    match site {
        Site::Simple(span, _)
        | Site::Atomic { span, .. }
        | Site::If(span, _)
        | Site::While(span, ..)
        | Site::Expanded(span, _) => *span,
        _ => Span::default(),
    }
}

impl<'a> Writer<'a> {
    pub(super) fn body(&mut self, body: &Body) {
        let mut sites = Sites {
            at: self.own().sites.iter().map(|site| (site_span(site).start, site)).collect(),
            ..Sites::default()
        };
        let outer = self.text.indent(body.block.span.end - 1).unwrap_or_default();
        let mut starts =
            body.locals.iter().map(|local| local.span).chain(body.block.stmts.iter().map(|stmt| stmt.span));
        let inner = starts
            .next()
            .and_then(|first| self.text.indent(first.start))
            .map_or(format!("{outer}{}", self.text.unit), str::to_owned);
        for local in body.locals.iter() {
            self.own_line(local.span.start, &inner, &sites);
        }
        self.statements(&body.block, &inner, &mut sites);
        self.own_line(body.block.span.end - 1, outer, &sites);
        // A call inside an `atomic` block that stays as it is needs no locals here.
        let used: Vec<Var> =
            self.own().new_locals.iter().copied().filter(|local| self.generated.contains(local)).collect();
        let declarations = self.new_locals(&used);
        self.edits.insert_first(
            self.text.line_end_after(body.block.span.start + 1),
            declarations.render(&inner, self.text.unit),
        );
        for (local, uses) in &self.own().hiding {
            if let Some(name) = self.names.renamed.get(local).cloned() {
                for &span in uses.iter() {
                    self.edits.replace(self.name_within(span), &name);
                }
            }
        }
    }

    /// The name inside any parentheses and comments of `span`.
    fn name_within(&self, span: Span) -> Span {
        let mut rest = span;
        loop {
            rest.start = rest.end
                - rest.of(self.text.all).trim_start_matches(|c: char| c == '(' || c.is_whitespace()).len();
            match self.text.comments(rest).first() {
                Some(comment) if comment.start == rest.start => rest.start = comment.end,
                _ => break,
            }
        }
        let length = rest.of(self.text.all).find(|c: char| ")/".contains(c) || c.is_whitespace());
        Span::new(rest.start, length.map_or(rest.end, |length| rest.start + length))
    }

    /// The text at `span`, with renamed locals renamed.
    fn copy(&self, span: Span) -> String {
        let uses =
            self.own().hiding.iter().filter_map(|(local, uses)| Some((self.names.renamed.get(local)?, uses)));
        let uses = uses.flat_map(|(name, uses)| {
            uses.iter().filter(|at| span.encloses(**at)).map(move |at| (self.name_within(*at), name))
        });
        let mut text = span.of(self.text.all).to_owned();
        for (at, name) in uses.collect::<BTreeMap<_, _>>().into_iter().rev() {
            text.replace_range(at.start - span.start..at.end - span.start, name);
        }
        text
    }

    /// Puts `code` on new lines after the offset `after`.
    pub(super) fn add(&mut self, after: usize, code: &Code, indent: &str) {
        self.edits.insert(self.text.line_end_after(after), code.render(indent, self.text.unit));
    }

    /// Makes what starts at `at` the first thing on a line, and returns that line's indentation.
    fn own_line(&mut self, at: usize, indent: &str, sites: &Sites) -> String {
        self.text.indent(at).map(|own| format!("{}{own}", sites.shift)).unwrap_or_else(|| {
            self.edits.replace(self.text.gap_before(at), format!("\n{indent}"));
            indent.to_owned()
        })
    }

    fn block(&mut self, block: &Block, outer: &str, (first, last): (Code, Code), sites: &mut Sites<'a>) {
        if first.is_empty()
            && last.is_empty()
            && sites.at.range(block.span.start..block.span.end).next().is_none()
        {
            return;
        }
        let is_code = |stmt: &&Stmt| !matches!(stmt.kind, StmtKind::Label(_));
        let inner = match block.stmts.iter().find(is_code).and_then(|stmt| self.text.indent(stmt.span.start))
        {
            Some(own) => format!("{}{own}", sites.shift),
            None => format!("{outer}{}", self.text.unit),
        };
        self.add(block.span.start + 1, &first, &inner);
        self.statements(block, &inner, sites);
        self.add(self.text.end_before(block.span.end - 1), &last, &inner);
        self.own_line(block.span.end - 1, outer, sites);
    }

    fn statements(&mut self, block: &Block, inner: &str, sites: &mut Sites<'a>) {
        let mut done = 0;
        for stmt in &block.stmts {
            if stmt.span.start >= done {
                let indent = self.own_line(stmt.span.start, inner, sites);
                done = self.statement(stmt, &indent, sites);
            }
        }
    }

    /// Returns the end of the text that it dealt with.
    fn statement(&mut self, stmt: &Stmt, indent: &str, sites: &mut Sites<'a>) -> usize {
        let (span, unit) = (stmt.span, self.text.unit);
        match (sites.at.get(&span.start).copied(), &stmt.kind) {
            (Some(Site::Expanded(replaced, items)), _) => {
                let mut code = self.generate(items, *replaced);
                if *replaced == span {
                    code.append(self.labels_in_atomic(stmt));
                }
                let code = code.render(indent, unit);
                // What follows on the same line must not end up in a comment.
                let crowded = !self.text.comments(*replaced).is_empty()
                    && self.text.all[replaced.end..]
                        .split('\n')
                        .next()
                        .is_some_and(|rest| !rest.trim().is_empty());
                self.edits
                    .replace(*replaced, format!("{}{}", code.trim_start(), if crowded { "\n" } else { "" }));
                return replaced.end;
            }
            (_, StmtKind::Attributed(_, inner)) => return self.statement(inner, indent, sites),
            (Some(Site::Simple(_, draft)), _) => {
                if let Some(step) = self.step_of(*draft) {
                    let ((before, after), inner) =
                        (self.instrumentation(step, false), format!("{indent}{unit}"));
                    self.edits
                        .insert(span.start, format!("atomic {{{}\n{inner}", before.render(&inner, unit)));
                    self.add(span.end, &after, &inner);
                    self.add(span.end, &Code::of(["}".to_owned()]), indent);
                }
            }
            (Some(Site::Atomic { step, asserts, .. }), StmtKind::Atomic(block)) => {
                if let Some(step) = self.step_of(*step) {
                    self.block(block, indent, self.instrumentation(step, *asserts), sites);
                }
            }
            (site, StmtKind::If { guard, then, otherwise }) => {
                let drafts = if let Some(Site::If(_, drafts)) = site { Some(*drafts) } else { None };
                let [yes, no] = self.tests(guard, drafts);
                self.block(then, indent, (yes, Code::default()), sites);
                self.otherwise(then, otherwise.as_ref(), no, indent, sites);
            }
            (site, StmtKind::While { guard, body, .. }) => {
                let (drafts, breaks) = if let Some(Site::While(_, drafts, breaks)) = site {
                    (Some(*drafts), &breaks[..])
                } else {
                    (None, &[][..])
                };
                let [yes, no] = self.tests(guard, drafts);
                self.block(body, indent, (yes, Code::default()), sites);
                self.add(span.end, &no, indent);
                // The exit test now follows the loop, and `break` has to skip it.
                for (&jump, &label) in breaks.iter().zip(self.own().exits.get(&span).into_iter().cycle()) {
                    let comments: String = self
                        .text
                        .comments(jump)
                        .iter()
                        .map(|comment| format!("{}\n", comment.of(self.text.all)))
                        .collect();
                    let label = self.label(label);
                    self.edits.replace(jump, format!("{comments}goto {label};"));
                }
            }
            _ => {}
        }
        if let Some(label) = self.own().exits.get(&span).and_then(|label| self.labels.get(label)) {
            self.add(span.end, &Code::of([format!("{label}:")]), indent);
        }
        span.end
    }

    /// The labels in the atomic blocks of `stmt`. Dead code may still name them once the blocks are gone.
    fn labels_in_atomic(&self, stmt: &Stmt) -> Code {
        let (own, mut code) = (self.own(), Code::default());
        stmt.walk(&mut |inner| {
            if let StmtKind::Label(name) = &inner.kind
                && !self.placed.range(..own.end).any(|label| own.labels[label.0] == name.text)
                && self.is_named_by_a_jump(&name.text)
            {
                code.line(format!("{}:", name.text));
            }
        });
        code
    }

    fn is_named_by_a_jump(&self, name: &str) -> bool {
        let (own, mut found) = (self.own(), false);
        Item::walk(&own.items, &mut |item| {
            if let Item::Goto(labels) = item {
                found |= labels.iter().any(|&label| label < own.end && own.labels[label.0] == name);
            }
        });
        found
    }

    /// Turns a guard into `*`, and returns the steps that test it instead.
    fn tests(&mut self, guard: &Expr, drafts: Option<[DraftId; 2]>) -> [Code; 2] {
        let Some([yes, no]) = drafts else { return Default::default() };
        self.edits.replace(guard.span, "*");
        [(yes, self.copy(guard.span)), (no, self.negation(guard))].map(|(draft, condition)| {
            let test = Code::of([format!("assume {condition};")]);
            match self.step_of(draft) {
                Some(step) => self.atomic(step, test),
                None => test,
            }
        })
    }

    fn negation(&self, guard: &Expr) -> String {
        const OPPOSITES: [(BinOp, BinOp); 3] =
            [(BinOp::Eq, BinOp::Ne), (BinOp::Lt, BinOp::Ge), (BinOp::Le, BinOp::Gt)];
        let opposite = |op: BinOp| {
            OPPOSITES.iter().flat_map(|&(a, b)| [(a, b), (b, a)]).find(|pair| pair.0 == op).map(|pair| pair.1)
        };
        let flipped = match &guard.kind {
            ExprKind::Bool(value) => Some((!value).to_string()),
            ExprKind::Not(inner) => {
                Some(sleepify_printer::expr_text(inner)).filter(|_| self.names.renamed.is_empty())
            }
            ExprKind::Name(_) | ExprKind::Select(..) | ExprKind::Apply(..) => {
                Some(format!("!{}", self.copy(guard.span)))
            }
            ExprKind::Binary(op, left, right) => opposite(*op)
                .map(|op| format!("{} {} {}", self.copy(left.span), op.symbol(), self.copy(right.span))),
            _ => None,
        };
        flipped.unwrap_or_else(|| format!("!({})", self.copy(guard.span)))
    }

    /// The `else` part, starting with `test`.
    fn otherwise(
        &mut self,
        then: &Block,
        otherwise: Option<&Else>,
        test: Code,
        indent: &str,
        sites: &mut Sites<'a>,
    ) {
        let unit = self.text.unit;
        let inner = format!("{indent}{unit}");
        match otherwise {
            Some(Else::Block(block)) => self.block(block, indent, (test, Code::default()), sites),
            Some(Else::If(next)) if test.is_empty() => _ = self.statement(next, indent, sites),
            Some(Else::If(next)) => {
                self.edits.insert(next.span.start, format!("{{{}\n{inner}", test.render(&inner, unit)));
                for at in self.text.line_starts(next.span) {
                    self.edits.insert(at, unit);
                }
                sites.shift.push_str(unit);
                self.statement(next, &inner, sites);
                sites.shift.truncate(sites.shift.len() - unit.len());
                self.add(next.span.end, &Code::of(["}".to_owned()]), indent);
            }
            None if test.is_empty() => {}
            None => {
                self.edits.insert(then.span.end, format!(" else {{{}\n{indent}}}", test.render(&inner, unit)))
            }
        }
    }
}

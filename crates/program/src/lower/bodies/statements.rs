//! Control flow.

use sleepify_logic::Term;
use sleepify_parser::ast::{Block, Else, Expr, ExprKind, Ident, Spec, SpecKind, Stmt, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::atomic::{fork_inside, loop_inside};
use super::body::Body;
use super::frame::{Enclosing, Frame};
use crate::lower::errors::{Result, unknown};
use crate::lower::file::Marker;
use crate::outline::{DraftId, Item, Site};
use crate::places::SpotKind;
use crate::{Action, Assertion, SharedAccess, StepKind};

/// Blocks within blocks, through inlined calls too.
const MAX_NESTING: usize = 2000;

impl<'a> Body<'a> {
    pub(crate) fn statements(&mut self, frame: &mut Frame<'a>, stmts: &'a [Stmt]) -> Result<Vec<Item>> {
        self.depth += 1;
        let mut items = Vec::new();
        let mut at = 0usize;
        while let Some(stmt) = stmts.get(at) {
            self.count_statement(stmt.span)?;
            if self.depth > MAX_NESTING {
                return Err(Diagnostic::limit(
                    Some(stmt.span),
                    "the nesting depth after inlining",
                    MAX_NESTING,
                ));
            }
            if !matches!(stmt.kind, StmtKind::Label(_)) {
                items.extend(self.spot(frame, SpotKind::Statement, stmt.span.start));
            }
            if let Some(length) = self.plain_section(&stmts[at..]) {
                let end = stmts[at + length].span;
                let section = self.atomically(stmt.span.to(end), |body| {
                    body.spot(frame, SpotKind::Statement, end.start);
                    body.statements(frame, &stmts[at + 1..at + length])
                })?;
                items.extend(self.expanded(stmt.span.to(end), section));
                at += length;
            } else {
                let label = match at.checked_sub(1).map(|before| &stmts[before].kind) {
                    Some(StmtKind::Label(label)) => Some(label.text.as_str()),
                    _ => None,
                };
                items.extend(self.statement(frame, stmt, label)?);
            }
            at += 1;
        }
        self.depth -= 1;
        Ok(items)
    }

    /// The statements of a branch or of a loop's body.
    fn block(&mut self, frame: &mut Frame<'a>, block: &'a Block) -> Result<Vec<Item>> {
        let mut items = self.statements(frame, &block.stmts)?;
        items.extend(self.spot(frame, SpotKind::EndOfBlock, block.span.end - 1));
        Ok(items)
    }

    pub(crate) fn site(&mut self, site: Site) {
        if self.in_place() && !self.in_atomic {
            self.sites.push(site);
        }
    }

    /// Notes that the text at `span` cannot be instrumented where it stands.
    pub(crate) fn expanded(&mut self, span: Span, items: Vec<Item>) -> Vec<Item> {
        if self.in_place() && !self.in_atomic {
            self.sites.push(Site::Expanded(span, items.clone()));
        }
        items
    }

    fn statement(
        &mut self,
        frame: &mut Frame<'a>,
        stmt: &'a Stmt,
        label: Option<&'a str>,
    ) -> Result<Vec<Item>> {
        let span = stmt.span;
        let target = |frame: &Frame, name: &Ident| {
            let found = frame.labels.get(name.text.as_str()).copied();
            found.ok_or_else(|| unknown("label", &name.text, name.span, frame.labels.keys().copied()))
        };
        Ok(match &stmt.kind {
            StmtKind::Label(name) => {
                let label = target(frame, name)?;
                self.spot_at_label(frame, label, &name.text, stmt);
                vec![Item::Label(label)]
            }
            StmtKind::Goto(names) => {
                vec![Item::Goto(names.iter().map(|name| target(frame, name)).collect::<Result<_>>()?)]
            }
            StmtKind::Return(None) => vec![Item::Goto(vec![frame.end])],
            StmtKind::Return(Some(value)) => {
                return Err(Diagnostic::at(value.span, "`return` takes no value")
                    .help("assign it to an output parameter"));
            }
            StmtKind::Break(name) => vec![leave(frame, name.as_ref(), span)?],
            StmtKind::Assert(_, condition) => {
                vec![Item::Assert(Assertion { condition: self.formula(frame, condition)?, span })]
            }
            StmtKind::If { guard, then, otherwise } => {
                self.branch(frame, span, label, guard, then, otherwise.as_ref())?
            }
            StmtKind::While { guard, invariants, body } => {
                self.repeat(frame, span, label, guard, invariants, body)?
            }
            StmtKind::Atomic(block) => self.atomic_block(frame, block, span)?,
            StmtKind::Attributed(_, inner) => self.statement(frame, inner, label)?,
            StmtKind::Hint(..) | StmtKind::Measure(..) => Vec::new(),
            StmtKind::Call { call, free, .. } if let Some(marker) = Marker::of(stmt) => {
                self.marker(frame, marker, call, *free, span)?
            }
            StmtKind::Call { asynchronous: false, forall: false, free, call, .. } => {
                let items = self.call(frame, call, *free, span)?;
                self.expanded(span, items)
            }
            StmtKind::Fork { .. } | StmtKind::Join { .. } | StmtKind::Call { asynchronous: true, .. }
                if self.in_atomic =>
            {
                return Err(fork_inside(span));
            }
            StmtKind::Fork { id, call } => {
                let items = self.fork(frame, id, call, false, span)?;
                self.expanded(span, items)
            }
            // With no id, nothing can join it.
            StmtKind::Call { asynchronous: true, forall: false, free, call, .. } => {
                let items = self.fork(frame, &[], call, *free, span)?;
                self.expanded(span, items)
            }
            StmtKind::Join { asynchronous: false, id, results } => {
                let items = self.join(frame, id, results, span)?;
                self.expanded(span, items)
            }
            _ => {
                let (action, accesses) = self.accessing(frame, |body, frame| body.simple(frame, stmt))?;
                let step = self.draft(action, StepKind::Statement, span)?;
                self.add_accesses(step, &accesses);
                self.add_stated_wait(step, stmt);
                self.site(Site::Simple(span, step));
                vec![Item::Step(step)]
            }
        })
    }

    /// Ends the innermost enclosing statement, at `span`, and returns the `break`s that leave it.
    fn close(&mut self, frame: &mut Frame<'a>, span: Span) -> Vec<Span> {
        let Some(left) = frame.enclosing.pop().filter(|left| !left.breaks.is_empty()) else {
            return Vec::new();
        };
        if self.in_place() {
            self.exits.insert(span, left.end);
        }
        left.breaks
    }

    /// The condition of an `if` or a `while` unless it is `*`, and its accesses.
    fn guard(&mut self, frame: &mut Frame<'a>, guard: &Expr) -> Result<(Option<Term>, Vec<SharedAccess>)> {
        self.accessing(frame, |body, frame| match guard.kind {
            ExprKind::Star => Ok(None),
            _ => body.formula(frame, guard).map(Some),
        })
    }

    fn test(
        &mut self,
        condition: Option<Term>,
        outcome: bool,
        accesses: &[SharedAccess],
        span: Span,
    ) -> Result<Option<DraftId>> {
        let Some(condition) = condition else { return Ok(None) };
        let step = self.draft(Action::assume(condition), StepKind::Test(outcome), span)?;
        self.add_accesses(step, accesses);
        Ok(Some(step))
    }

    fn branch(
        &mut self,
        frame: &mut Frame<'a>,
        span: Span,
        label: Option<&'a str>,
        guard: &Expr,
        then: &'a Block,
        otherwise: Option<&'a Else>,
    ) -> Result<Vec<Item>> {
        let (condition, accesses) = self.guard(frame, guard)?;
        let end = self.fresh_label("end_if");
        let (inner, tested) = if self.in_atomic { (condition, None) } else { (None, condition) };
        frame.enclosing.push(Enclosing { label, is_loop: false, end, breaks: Vec::new() });
        let yes = self.test(tested, true, &accesses, guard.span)?;
        let then = self.block(frame, then)?;
        let no = self.test(tested.map(|condition| !condition), false, &accesses, guard.span)?;
        let otherwise = match otherwise {
            Some(Else::Block(block)) => self.block(frame, block)?,
            Some(Else::If(next)) => self.statements(frame, std::slice::from_ref(&**next))?,
            None => Vec::new(),
        };
        let is_left = !self.close(frame, span).is_empty();
        if let (Some(yes), Some(no)) = (yes, no) {
            self.site(Site::If(span, [yes, no]));
        }
        let arm =
            |test: Option<DraftId>, rest: Vec<Item>| test.map(Item::Step).into_iter().chain(rest).collect();
        let branch = Item::Branch(inner, arm(yes, then), arm(no, otherwise));
        // Inside `atomic` the test is no draft, so one that does nothing has its accesses.
        let nothing = (self.in_atomic && !accesses.is_empty()).then(|| Term::bool(true));
        let reading = self.test(nothing, true, &accesses, guard.span)?;
        Ok(reading
            .map(Item::Step)
            .into_iter()
            .chain([branch])
            .chain(is_left.then_some(Item::Label(end)))
            .collect())
    }

    fn repeat(
        &mut self,
        frame: &mut Frame<'a>,
        span: Span,
        label: Option<&'a str>,
        guard: &Expr,
        invariants: &[Spec],
        body: &'a Block,
    ) -> Result<Vec<Item>> {
        if self.in_atomic {
            return Err(loop_inside(span));
        }
        let (condition, accesses) = self.guard(frame, guard)?;
        let end = self.fresh_label("done");
        self.places.add_loop(span.start, body.span.end - 1);
        let mut checked = Vec::new();
        let mut assumed = Vec::new();
        for invariant in invariants {
            let SpecKind::Invariant(condition) = &invariant.kind else { continue };
            let condition = self.formula(frame, condition)?;
            if invariant.free {
                assumed.push(condition)
            } else {
                checked.push(Assertion { condition, span: invariant.span })
            }
        }
        // A free invariant is assumed by the loop's test.
        let test = |outcome: bool| {
            let parts: Vec<Term> =
                assumed.iter().copied().chain(condition.map(|test| test.has_value(outcome))).collect();
            (!parts.is_empty()).then(|| Term::all(parts))
        };
        frame.enclosing.push(Enclosing { label, is_loop: true, end, breaks: Vec::new() });
        let yes = self.test(test(true), true, &accesses, guard.span)?;
        let body = yes.map(Item::Step).into_iter().chain(self.block(frame, body)?).collect();
        let no = self.test(test(false), false, &accesses, guard.span)?;
        let breaks = self.close(frame, span);
        let items = [Some(Item::Loop(checked, body)), no.map(Item::Step), Some(Item::Label(end))]
            .into_iter()
            .flatten()
            .collect();
        if !assumed.is_empty() {
            return Ok(self.expanded(span, items));
        }
        if let (Some(yes), Some(no)) = (yes, no) {
            self.site(Site::While(span, [yes, no], breaks));
        }
        Ok(items)
    }
}

/// `break`, with or without a label.
fn leave(frame: &mut Frame, name: Option<&Ident>, span: Span) -> Result<Item> {
    let matches = |outer: &&mut Enclosing| name.map_or(outer.is_loop, |name| outer.label == Some(&name.text));
    let Some(outer) = frame.enclosing.iter_mut().rev().find(matches) else {
        let what = name.map_or("a loop".to_owned(), |name| format!("a statement labelled `{}`", name.text));
        return Err(
            Diagnostic::at(span, format!("this `break` is not inside {what}")).help("use `return` or `goto`")
        );
    };
    outer.breaks.push(span);
    Ok(Item::Goto(vec![outer.end]))
}

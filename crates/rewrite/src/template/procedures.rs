//! Declarations: new variables, thread attributes, contracts, and the procedures of forked threads.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_parser::ast::{Decl, DeclKind, Procedure, SpecKind};
use sleepify_program::outline::Site;
use sleepify_program::{LocationId, ThreadKind, Vocabulary, sort_text, term_text};

use super::Writer;
use super::code::Code;

fn mark(kind: ThreadKind) -> &'static str {
    if kind == ThreadKind::Template { "template" } else { "single" }
}

impl<'a> Writer<'a> {
    pub(super) fn declarations(&mut self) {
        self.new_globals();
        for decl in &self.file.decls {
            let (DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure)) = &decl.kind else {
                continue;
            };
            let mut forked = Code::default();
            for thread in self.reduction.program().thread_ids() {
                (self.thread, self.labels, self.temporaries) = (thread, Default::default(), Vec::new());
                match (self.own().procedure == procedure.name.text, self.own().forked) {
                    (true, false) => self.root(decl, procedure),
                    (true, true) if procedure.body.is_some() => {
                        let has_comments =
                            forked.is_empty() && self.outline.superseded.contains(&procedure.name.text);
                        forked.line("");
                        forked.append(self.forked(if has_comments { decl.span } else { Span::default() }));
                    }
                    _ => {}
                }
            }
            if !self.outline.superseded.contains(&procedure.name.text) {
                self.add(decl.span.end, &forked, "");
            } else if forked.is_empty() {
                let comments = self
                    .text
                    .comments(decl.span)
                    .iter()
                    .map(|comment| format!("{}\n", comment.of(self.text.all)));
                self.edits.replace(decl.span, comments.collect::<String>());
            } else {
                self.edits.replace(decl.span, forked.render("", self.text.unit).trim_start());
            }
        }
    }

    fn declaration(&self, var: Var, initially: Option<Term>) -> String {
        let attribute = initially.map(|value| format!("{{:initially {}}} ", term_text(value, &self.names)));
        format!(
            "var {}{}: {};",
            attribute.unwrap_or_default(),
            self.names.var(var),
            sort_text(var.sort(), &self.names)
        )
    }

    fn new_globals(&mut self) {
        let code = Code::of(
            self.outline.new_globals.iter().map(|&(var, initially)| self.declaration(var, initially)),
        );
        match (
            self.file.decls.iter().rfind(|decl| matches!(decl.kind, DeclKind::Var(_))),
            self.file.decls.first(),
        ) {
            (Some(last), _) => self.add(last.span.end, &code, ""),
            (None, Some(first)) if !code.is_empty() => {
                self.edits.insert(first.span.start, format!("{}\n\n", code.render("", "").trim_start()));
            }
            _ => {}
        }
    }

    /// The declarations of the instrumentation's variables, of `locals` and of the temporaries.
    pub(super) fn new_locals(&self, locals: &[Var]) -> Code {
        let (ghosts, mut code) = (self.reduction.ghosts(self.thread), Code::default());
        if self.reduction.program()[self.thread].id.is_none() {
            code.line(format!("var {{:thread_id}} {}: int;", ghosts.id.name()));
        }
        code.line(self.declaration(ghosts.sleep, Some(Term::bool(false))));
        code.line(self.declaration(ghosts.pc, Some(LocationId::ENTRY.term())));
        code.append(Code::of(ghosts.round.map(|round| self.declaration(round, Some(Term::int(0))))));
        let others = locals.iter().chain(&self.temporaries).filter(|&&var| Some(var) != ghosts.round);
        code.append(Code::of(others.map(|&var| self.declaration(var, None))));
        code
    }

    /// A `modifies` clause for those globals that the thread writes and that pass `include`.
    fn modifies(&self, include: impl Fn(Var) -> bool) -> Code {
        let written =
            self.reduction.program()[self.thread].steps.iter().flat_map(|step| step.action.updates.keys());
        let names: BTreeSet<&str> =
            written.filter(|&&var| var.is_global() && include(var)).map(|var| var.name()).collect();
        Code::of((!names.is_empty()).then(|| format!("modifies {};", Vec::from_iter(names).join(", "))))
    }

    fn forked(&mut self, comments: Span) -> Code {
        let thread = &self.reduction.program()[self.thread];
        let statements = self.generate(&self.own().items, comments);
        let mut code = Code::of([format!("procedure {{:{}}} {}()", mark(thread.kind), thread.name)]);
        code.nest(self.modifies(|_| true));
        let mut body = self.new_locals(&thread.locals);
        body.append(statements);
        code.append(Code::block("{", body));
        code
    }

    fn root(&mut self, decl: &Decl, procedure: &Procedure) {
        let is_contract = matches!(decl.kind, DeclKind::Procedure(_));
        self.attributes(decl, procedure, is_contract);
        if is_contract {
            self.contract(decl, procedure);
        }
        if let Some(body) = &procedure.body {
            self.body(body);
        }
    }

    /// Makes sure that reading the output back finds the same threads.
    fn attributes(&mut self, decl: &Decl, procedure: &Procedure, is_contract: bool) {
        let wanted = mark(self.reduction.program()[self.thread].kind);
        let is_stale = |name: &str| matches!(name, "template" | "single") && name != wanted;
        for attribute in decl.attributes.iter().filter(|attribute| is_stale(&attribute.name)) {
            self.edits.replace(
                attribute.span.to(Span::new(
                    0,
                    self.text.all.len() - self.text.all[attribute.span.end..].trim_start_matches(' ').len(),
                )),
                "",
            );
        }
        // Inlining leaves a procedure uncalled, which changes what would be inferred.
        let expands = self
            .outline
            .threads
            .iter()
            .flat_map(|thread| &thread.sites)
            .any(|site| matches!(site, Site::Expanded(..)));
        let is_marked = decl.attributes.iter().any(|attribute| attribute.name == wanted);
        if is_contract && !is_marked && (expands || !self.outline.inferred) {
            self.edits.insert(procedure.name.span.start, format!("{{:{wanted}}} "));
        }
    }

    fn contract(&mut self, decl: &Decl, procedure: &Procedure) {
        let modifies = self.modifies(|var| self.outline.new_globals.iter().any(|(new, _)| *new == var));
        let indent = procedure
            .specs
            .last()
            .and_then(|spec| self.text.indent(spec.span.start))
            .unwrap_or(self.text.unit);
        let opening = procedure.body.as_ref().map(|body| body.block.span.start);
        self.add(opening.map_or(decl.span.end, |at| self.text.end_before(at)), &modifies, indent);
        if let Some(at) = opening.filter(|&at| !modifies.is_empty() && self.text.indent(at).is_none()) {
            self.edits.replace(self.text.gap_before(at), "\n");
        }
        for spec in &procedure.specs {
            if let (SpecKind::Ensures(condition), Some(guard)) = (&spec.kind, self.outline.nothing_pending) {
                self.edits.insert(condition.span.start, format!("{} ==> (", term_text(guard, &self.names)));
                self.edits.insert(condition.span.end, ")");
            }
        }
    }
}

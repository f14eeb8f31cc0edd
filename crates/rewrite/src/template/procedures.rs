//! Declarations: new variables, thread attributes, contracts, and the procedures of forked threads.

use std::collections::BTreeSet;

use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Span;
use sleepify_parser::ast::{Attribute, Decl, DeclKind, Procedure, SpecKind, StmtKind};
use sleepify_program::outline::Site;
use sleepify_program::{LocationId, ThreadId, ThreadKind, Vocabulary, sort_text, term_text};

use super::code::Code;
use super::writer::Writer;

fn mark(kind: ThreadKind) -> &'static str {
    if kind == ThreadKind::Template { "template" } else { "single" }
}

impl<'a> Writer<'a> {
    pub(super) fn declarations(&mut self) {
        self.new_globals();
        self.new_functions();
        let callers = self.callers_of_roots();
        for decl in self.file.declarations() {
            let (DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure)) = &decl.kind else {
                continue;
            };
            self.drop_stale_dialect(decl);
            if self.outline.void.contains(&decl.span) {
                continue;
            }
            let mut forked = Code::default();
            for thread in self.reduction.program().thread_ids() {
                if self.outline.threads[thread.0].procedure != procedure.name.text {
                    continue;
                }
                self.begin(thread);
                if !self.own().forked {
                    self.root(decl, procedure);
                } else if procedure.body.is_some() {
                    let has_comments =
                        forked.is_empty() && self.outline.superseded.contains(&procedure.name.text);
                    forked.line("");
                    forked.append(self.forked(if has_comments { decl.span } else { Span::default() }));
                }
            }
            if matches!(decl.kind, DeclKind::Procedure(_)) && callers.contains(procedure.name.text.as_str()) {
                let names = self.outline.new_globals.iter().map(|(var, _)| var.name());
                self.add_clause(decl, procedure, &self.modifies(names.collect()));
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

    /// Puts `code` after the last declaration that is `similar`, or else before the first.
    fn add_declarations(&mut self, code: &Code, similar: fn(&DeclKind) -> bool) {
        match (self.file.decls.iter().rfind(|decl| similar(&decl.kind)), self.file.decls.first()) {
            (Some(last), _) => self.add(last.span.end, code, ""),
            (None, Some(first)) if !code.is_empty() => {
                self.edits.insert(first.span.start, format!("{}\n\n", code.render("", "").trim_start()));
            }
            _ => {}
        }
    }

    fn new_globals(&mut self) {
        let code = Code::of(
            self.outline.new_globals.iter().map(|&(var, initially)| self.declaration(var, initially)),
        );
        self.add_declarations(&code, |kind| matches!(kind, DeclKind::Var(_)));
    }

    /// Declares the functions that new code may need to spell constant maps.
    fn new_functions(&mut self) {
        let mut code = Code::default();
        for (&sort, name) in &self.names.constant_maps {
            if let Sort::Map(_, &cell) = sort {
                let [cell, map] = [cell, sort].map(|sort| sort_text(sort, &self.names));
                code.line(format!("function {{:const_array}} {name}(value: {cell}): {map};"));
            }
        }
        self.add_declarations(&code, |kind| matches!(kind, DeclKind::Function(_)));
    }

    /// The declarations of the instrumentation's variables, of `locals` and of the temporaries.
    pub(super) fn new_locals(&self, locals: &[Var]) -> Code {
        let (ghosts, mut code) = (self.reduction.ghosts(self.thread), Code::default());
        if ghosts.is_id_new {
            code.line(format!("var {{:thread_id}} {}: int;", ghosts.id.name()));
        }
        code.line(self.declaration(ghosts.sleep, Some(Term::bool(false))));
        code.line(self.declaration(ghosts.pc, Some(LocationId::ENTRY.term())));
        code.append(Code::of(ghosts.round.map(|round| self.declaration(round, Some(Term::int(0))))));
        let is_declared = |var: Var| Some(var) == ghosts.round || ghosts.is_id_new && var == ghosts.id;
        let others = locals.iter().chain(&self.temporaries).filter(|&&var| !is_declared(var));
        code.append(Code::of(others.map(|&var| self.declaration(var, None))));
        code
    }

    /// The variables that the thread's steps write.
    fn written(&self) -> impl Iterator<Item = Var> {
        self.reduction.program()[self.thread]
            .steps
            .iter()
            .flat_map(|step| step.action.updates.keys())
            .copied()
    }

    /// A `modifies` clause, unless the file does without them.
    fn modifies(&self, names: BTreeSet<&str>) -> Code {
        let is_needed = self.outline.has_modifies && !names.is_empty();
        Code::of(is_needed.then(|| format!("modifies {};", Vec::from_iter(names).join(", "))))
    }

    /// The procedures that call one that runs from the start, directly or not. They have to list
    /// the new globals as well.
    fn callers_of_roots(&self) -> BTreeSet<&'a str> {
        let mut calls = Vec::new();
        for decl in self.file.declarations() {
            if let DeclKind::Procedure(caller) | DeclKind::Implementation(caller) = &decl.kind
                && let Some(body) = &caller.body
            {
                body.block.walk(&mut |stmt| {
                    if let StmtKind::Call { asynchronous: false, call, .. } = &stmt.kind {
                        calls.push((caller.name.text.as_str(), call.name.text.as_str()));
                    }
                });
            }
        }
        let roots = self.outline.threads.iter().filter(|thread| !thread.forked);
        let (mut callers, mut callees) =
            (BTreeSet::new(), Vec::from_iter(roots.map(|root| root.procedure.as_str())));
        while let Some(callee) = callees.pop() {
            for &(caller, _) in calls.iter().filter(|(_, called)| *called == callee) {
                if callers.insert(caller) {
                    callees.push(caller);
                }
            }
        }
        callers.retain(|caller| !self.outline.superseded.iter().any(|gone| gone == caller));
        callers
    }

    fn forked(&mut self, comments: Span) -> Code {
        let (thread, own) = (&self.reduction.program()[self.thread], self.own());
        let statements = self.generate(&own.items, comments);
        let mut code = Code::of([format!("procedure {{:{}}} {}()", mark(thread.kind), thread.name)]);
        let globals = self.written().filter(|var| var.is_global() || own.thread_locals.contains(var));
        code.nest(self.modifies(globals.map(Var::name).collect()));
        let locals = thread.locals.iter().copied().filter(|local| !own.thread_locals.contains(local));
        let mut body = self.new_locals(&locals.collect::<Vec<_>>());
        body.append(statements);
        code.append(Code::block("{", body));
        code
    }

    fn remove_attribute(&mut self, attribute: &Attribute) {
        let end = self.text.all.len() - self.text.all[attribute.span.end..].trim_start_matches(' ').len();
        self.edits.replace(Span::new(attribute.span.start, end), "");
    }

    /// The first thread states the dialect, so any other statement of it goes.
    fn drop_stale_dialect(&mut self, decl: &Decl) {
        for attribute in decl.attributes.iter().filter(|attribute| attribute.name == "dialect") {
            self.remove_attribute(attribute);
        }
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
            self.remove_attribute(attribute);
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
        if let Some(dialect) = self.outline.dialect.filter(|_| is_contract && self.thread == ThreadId(0)) {
            self.edits.insert(procedure.name.span.start, format!("{{:dialect \"{dialect}\"}} "));
        }
    }

    fn add_clause(&mut self, decl: &Decl, procedure: &Procedure, clause: &Code) {
        let indent = procedure
            .specs
            .last()
            .and_then(|spec| self.text.indent(spec.span.start))
            .unwrap_or(self.text.unit);
        let opening = procedure.body.as_ref().map(|body| body.block.span.start);
        self.add(opening.map_or(decl.span.end, |at| self.text.end_before(at)), clause, indent);
        if let Some(at) = opening.filter(|&at| !clause.is_empty() && self.text.indent(at).is_none()) {
            self.edits.replace(self.text.gap_before(at), "\n");
        }
    }

    fn contract(&mut self, decl: &Decl, procedure: &Procedure) {
        let is_new = |var: &Var| self.outline.new_globals.iter().any(|(new, _)| new == var);
        self.add_clause(
            decl,
            procedure,
            &self.modifies(self.written().filter(is_new).map(Var::name).collect()),
        );
        for spec in &procedure.specs {
            if let (SpecKind::Ensures(condition), Some(guard)) = (&spec.kind, self.outline.nothing_pending) {
                self.edits.insert(condition.span.start, format!("{} ==> (", term_text(guard, &self.names)));
                self.edits.insert(condition.span.end, ")");
            }
        }
    }
}

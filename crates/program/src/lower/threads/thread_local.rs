//! `{:thread_local}` globals. They are lowered as globals, and then become locals of each thread.

use sleepify_logic::{Term, Var};
use sleepify_parser::Diagnostic;

use crate::lower::bodies::Body;
use crate::lower::declarations::old_value;
use crate::lower::errors::Result;
use crate::outline::{Item, Site};
use crate::{Assertion, SharedAccess};

fn rename_assertions(assertions: &mut [Assertion], rename: &dyn Fn(Var) -> Var) {
    for assertion in assertions {
        assertion.condition = assertion.condition.rename(rename);
    }
}

fn rename_items(items: &mut [Item], rename: &dyn Fn(Var) -> Var) {
    for item in items {
        match item {
            Item::Assert(assertion) => rename_assertions(std::slice::from_mut(assertion), rename),
            Item::Branch(_, then, otherwise) => {
                rename_items(then, rename);
                rename_items(otherwise, rename);
            }
            Item::Loop(invariants, body) => {
                rename_assertions(invariants, rename);
                rename_items(body, rename);
            }
            _ => {}
        }
    }
}

impl Body<'_> {
    /// Gives the thread its own copy of each such global, and returns the copies.
    pub(crate) fn adopt_thread_locals(&mut self) -> Result<Vec<Var>> {
        let declarations = self.declarations;
        let scope = self.thread.scope();
        let globals = &declarations.thread_locals;
        if globals.is_empty() {
            return Ok(Vec::new());
        }
        let olds: Vec<Var> = globals.iter().copied().map(old_value).collect();
        let own = |var: Var| {
            if globals.contains(&var) || olds.contains(&var) {
                Var::new(var.name(), var.sort(), scope)
            } else {
                var
            }
        };
        for draft in &mut self.drafts {
            // A sleep condition would have to name another thread's `old` value.
            let accessed = draft.accesses.iter().flat_map(SharedAccess::terms);
            if draft.action.terms().chain(accessed).any(|term| term.mentions(|var| olds.contains(&var))) {
                return Err(Diagnostic::unsupported(
                    draft.span,
                    "`old` of a `{:thread_local}` global in a thread's step",
                )
                .help("copy it to a local in the thread's first step"));
            }
            draft.action = draft.action.rename(own);
            for access in &mut draft.accesses {
                access.change_terms(|term| term.rename(own));
            }
            if let Some(wait) = &mut draft.wait {
                wait.is_stopped = wait.is_stopped.rename(own);
                wait.is_spurious = wait.is_spurious.rename(own);
            }
        }
        for join in &mut self.joins {
            join.id = join.id.iter().map(|part| part.rename(own)).collect();
            join.results = join.results.iter().copied().map(own).collect();
        }
        let mut checked = Vec::from_iter(self.postconditions.iter().map(|clause| clause.condition));
        Item::walk(&self.items, &mut |item| match item {
            Item::Assert(assertion) => checked.push(assertion.condition),
            Item::Loop(invariants, _) => checked.extend(invariants.iter().map(|clause| clause.condition)),
            _ => {}
        });
        rename_items(&mut self.items, &own);
        rename_assertions(&mut self.postconditions, &own);
        for site in &mut self.sites {
            if let Site::Expanded(_, items) = site {
                rename_items(items, &own);
            }
        }
        self.initial.extend(self.facts.initial.iter().filter(|&&fact| declarations.is_per_thread(fact)));
        let mut copies = globals.clone();
        for (&global, &old) in globals.iter().zip(&olds) {
            if checked.iter().any(|condition| condition.mentions(|var| var == old)) {
                self.initial.push(old.term().equals(global.term()));
                copies.push(old);
            }
        }
        self.initial = self.initial.iter().map(|fact: &Term| fact.rename(own)).collect();
        let copies: Vec<Var> = copies.into_iter().map(own).collect();
        self.locals.extend(&copies);
        Ok(copies)
    }
}

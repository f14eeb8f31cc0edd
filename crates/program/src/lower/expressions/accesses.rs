//! The shared variables that an expression reads, and those that an assignment writes.
//!
//! Soundness. Accesses come from the text, so none is lost where a term is simplified. Each mention of a global is
//! one, of the cell that its indices lead to or else of all of it. It is left out only under `old`, or under a
//! condition that the expression has tested before: as in C, `a && b`, `a || b`, `a ==> b` and `if a then b else c`
//! get to `b` only if it matters. A bound variable in an index or a condition stands for any value.

use std::collections::BTreeSet;

use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::ast::{Expr, ExprKind};

use super::translator::Translator;
use crate::SharedAccess;
use crate::lower::errors::Result;

/// The global that an expression leads into, and the indices so far.
type Path = (Var, Vec<Term>);

impl Translator<'_> {
    /// Runs `job`, whose accesses happen only if `condition` holds.
    pub(crate) fn only_if<T>(&mut self, condition: Term, job: impl FnOnce(&mut Self) -> T) -> T {
        let known = self.accesses.as_ref().map(Vec::len);
        let result = job(self);
        if let Some((accesses, known)) = self.accesses.as_mut().zip(known) {
            for access in &mut accesses[known..] {
                access.condition = condition & access.condition;
            }
        }
        result
    }

    /// Runs `job`, and notes none of its accesses.
    pub(crate) fn unnoticed<T>(&mut self, job: impl FnOnce(&mut Self) -> T) -> T {
        let accesses = self.accesses.take();
        let result = job(self);
        self.accesses = accesses;
        result
    }

    /// The value of `expr`, a name or a cell, which is read or written as a whole.
    pub(crate) fn access(&mut self, expr: &Expr, is_write: bool) -> Result<Term> {
        let (term, path) = self.follow(expr)?;
        if let Some((accesses, (var, indices))) = self.accesses.as_mut().zip(path) {
            accesses.push(SharedAccess::new(var, indices, is_write, expr.span));
        }
        Ok(term)
    }

    /// The value of `expr`, and the place that it names. Of that, only the indices are accessed so far.
    fn follow(&mut self, expr: &Expr) -> Result<(Term, Option<Path>)> {
        match &expr.kind {
            ExprKind::Name(name) if self.binding(name).is_none() => {
                let term = self.unnoticed(|inside| inside.term(expr))?;
                let var = term.as_var().filter(|&var| self.declarations.can_race(var));
                Ok((term, var.map(|var| (var, Vec::new()))))
            }
            ExprKind::Name(_) => Ok((self.unnoticed(|inside| inside.term(expr))?, None)),
            ExprKind::Select(map, indices) => {
                let (term, mut path) = self.follow(map)?;
                let indices = self.indices(term, map.span, indices, expr.span)?;
                if let Some((_, outer)) = &mut path {
                    outer.extend(&indices);
                }
                Ok((term.select(&indices), path))
            }
            _ => Ok((self.term(expr)?, None)),
        }
    }

    /// The accesses so far, with a choice for each bound variable in them.
    pub(crate) fn take_accesses(&mut self) -> Vec<SharedAccess> {
        let mut accesses = self.accesses.take().into_iter().flatten().collect::<Vec<_>>();
        for access in &mut accesses {
            let bound: BTreeSet<Var> = access.terms().flat_map(Term::dangling).collect();
            let any_value = |var: Var| (var, self.declarations.fresh_choice(var.name(), var.sort()).term());
            let choices: Substitution = bound.into_iter().map(any_value).collect();
            access.change_terms(|term| term.substitute(&choices));
        }
        accesses
    }
}

//! Makes one step, with if-then-else values, of two that have the same source and target.
//!
//! Soundness. If no state and choices pass both guards, the new step has their disjunction as its
//! guard, and the values of the one that passes. Otherwise a new choice picks between them. Either
//! way it can do just what one of the two can.

use std::collections::BTreeSet;

use sleepify_logic::{Scope, Sort, Term, Var, is_valid};
use sleepify_program::{Action, Program, Step};

use super::piece::Piece;
use super::trail;

pub(super) struct Joiner {
    /// Whether branches outside critical sections are joined too.
    pub(super) joins_all: bool,
    /// The numbers that no choice has yet.
    unused: std::ops::Range<u32>,
}

fn without(facts: &[Term], dropped: &[Term]) -> Term {
    Term::all(facts.iter().copied().filter(|fact| !dropped.contains(fact)))
}

impl Joiner {
    pub(super) fn new(program: &Program, joins_all: bool) -> Self {
        let vars = program.terms().into_iter().flat_map(|(term, _)| term.vars());
        let next = vars.filter_map(|var| match var.scope() {
            Scope::Choice(number) => number.checked_add(1),
            _ => None,
        });
        Self { joins_all, unused: next.fold(0, u32::max)..u32::MAX }
    }

    /// `a` or `b` as one step, if that is wanted and small. It needs a new choice only if it `may_choose`.
    pub(super) fn join(&mut self, a: &Piece, b: &Piece, may_choose: bool) -> Option<Piece> {
        let motion = a.motion.and(b.motion);
        if a.step.to != b.step.to || !(self.joins_all || motion.in_section) {
            return None;
        }
        let facts_of_a = a.step.action.guard.conjuncts();
        let facts_of_b = b.step.action.guard.conjuncts();
        let common = Vec::from_iter(facts_of_a.iter().copied().filter(|fact| facts_of_b.contains(fact)));
        let only_a = without(&facts_of_a, &common);
        let only_b = without(&facts_of_b, &common);

        let (test, passes) = if is_valid(!(only_a & only_b)) {
            (if only_a.size() <= only_b.size() { only_a } else { !only_b }, only_a | only_b)
        } else if may_choose {
            let choice = Var::new("way", Sort::Bool, Scope::Choice(self.unused.next()?)).term();
            (choice, choice.ite(only_a, only_b))
        } else {
            return None;
        };
        let guard = Term::all(common.into_iter().chain((!is_valid(passes)).then_some(passes)));

        let written: BTreeSet<Var> =
            a.step.action.updates.keys().chain(b.step.action.updates.keys()).copied().collect();
        let value = |var: Var| test.ite(a.step.action.value(var), b.step.action.value(var));
        let action = Action { guard, updates: written.into_iter().map(|var| (var, value(var))).collect() };
        let step = Step::new(action, a.step.to, a.step.kind, a.step.span);
        Piece { step, motion, parts: trail::either(test, &a.parts, &b.parts) }.if_small()
    }
}

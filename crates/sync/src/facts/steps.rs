//! What holds after a step.
//!
//! Soundness. The variables that the step writes are renamed in what held before, in the guard and in the new values. With
//! an equation for each new value, that describes the states after the step. Everything else follows from it: instances,
//! simpler forms, and what is left once the old values are forgotten. A fact about a map that the step writes stays only
//! if it is shown of the new map.

use sleepify_logic::{Op, Role, Sort, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, Program, Step};

use super::forgetting::without;
use super::prover::{Prover, any_index, instances};
use super::scope::Scope;

/// Of more facts, the largest are dropped.
const MAX_FACTS: usize = 64;
/// No larger guard or value is looked at.
const MAX_SIZE: usize = 400;
/// A larger table takes too many cases.
const MAX_INITIAL_SIZE: usize = 40;
/// What carrying one fact over a step costs, in the prover's measure.
const EFFORT_OF_A_FACT: usize = 4;

/// One thread, and what it may rely on.
pub(super) struct Setting<'a> {
    pub(super) prover: &'a Prover,
    pub(super) scope: &'a Scope,
    /// What holds whenever it has started and not ended.
    pub(super) context: &'a [Term],
    /// What is worth a proof after each test, since it may follow only from what is about to be forgotten.
    pub(super) wishes: &'a [Term],
}

pub(super) fn is_usable(term: &Term) -> bool {
    term.size() <= MAX_SIZE && !term.has_quantifier()
}

/// An equation of two maps as one of any cell.
fn by_cell(fact: Term) -> Term {
    match (fact.op(), fact.args()) {
        (Op::Eq, &[left, right]) if matches!(left.sort(), Sort::Map([Sort::Int], _)) => {
            let cell = |map: Term| map.select(&[any_index().term()]);
            cell(left).equals(cell(right))
        }
        _ => fact,
    }
}

/// That `var`, or the cell of it that is written last, has its part of `value`.
fn assigned(var: Var, value: Term) -> Option<Term> {
    match (value.op(), value.args()) {
        (Op::Store, &[_, index, stored]) if !stored.sort().is_map() => {
            Some(var.term().select(&[index]).equals(stored))
        }
        _ => (!var.sort().is_map()).then(|| var.term().equals(value)),
    }
}

impl Setting<'_> {
    pub(super) fn context_at(&self, at: LocationId) -> &[Term] {
        if self.scope.is_running(at) { self.context } else { &[] }
    }

    pub(super) fn at_entry(&self, program: &Program) -> Vec<Term> {
        let initial = program.precondition().conjuncts().into_iter().filter(is_usable);
        let is_in_scope = |fact: &Term| !fact.mentions(|var| !self.scope.has(LocationId::ENTRY, var));
        let facts = initial.filter(is_in_scope).map(by_cell).filter(|fact| fact.size() <= MAX_INITIAL_SIZE);
        self.restricted(facts.collect(), LocationId::ENTRY)
    }

    /// What follows from `facts` about the variables that are in scope.
    pub(super) fn restricted(&self, facts: Vec<Term>, at: LocationId) -> Vec<Term> {
        let mut facts = without(facts, &|var| !self.scope.has(at, var));
        facts.retain(|fact| !self.context_at(at).contains(fact));
        if facts.len() > MAX_FACTS {
            facts.sort_by_key(|fact| fact.size());
            facts.truncate(MAX_FACTS);
        }
        facts
    }

    /// `None` if the step cannot be taken where `before` holds.
    pub(super) fn after(&self, before: &[Term], from: LocationId, step: &Step) -> Option<Vec<Term>> {
        let Step { action, to, .. } = step;
        self.prover.charge(EFFORT_OF_A_FACT * before.len());
        if self.prover.is_exhausted() {
            return Some(Vec::new());
        }
        let mut known = [before, self.context_at(from)].concat();
        let mut tested = action.guard.conjuncts();
        tested.retain(is_usable);
        if !tested.is_empty() && self.prover.follows(!Term::all(tested.iter().copied()), &known) {
            return None;
        }
        known.extend(&tested);

        let old =
            |var: Var| if action.updates.contains_key(&var) { var.in_role(Role::Numbered(0)) } else { var };
        let as_old = |fact: &Term| fact.rename(old);
        let mut carried: Vec<Term> = before.iter().map(as_old).collect();
        for fact in self.kept_by_stores(action, before, &known) {
            carried.push(fact.rename(|var| if var.sort().is_map() { var } else { old(var) }));
        }
        let mut new: Vec<Term> = tested.iter().map(as_old).collect();
        for (&var, value) in action.updates.iter().filter(|(var, _)| self.scope.has(*to, **var)) {
            new.extend(
                Some(value).filter(|value| is_usable(value)).and_then(|value| assigned(var, as_old(value))),
            );
        }
        let mut context: Vec<Term> = self.context_at(from).iter().map(as_old).collect();
        if !self.scope.is_running(from) {
            context.extend(self.context_at(*to));
        }

        let all = [&carried[..], &new, &context].concat();
        let simpler: Vec<Term> = new.iter().map(|&fact| self.simplified(fact, &all)).collect();
        let cells = instances(&all, &simpler).into_iter().map(|fact| self.simplified(fact, &all));
        carried.extend(cells.chain(simpler.iter().copied()));
        let is_read = |var: Var| {
            !self.scope.has(*to, var) && simpler.iter().any(|fact| fact.mentions(|own| own == var))
        };
        carried.extend(context.into_iter().filter(|fact| fact.mentions(is_read)));
        let granted =
            self.wishes.iter().filter(|&&wish| !tested.is_empty() && self.prover.follows(wish, &carried));
        carried.extend(Vec::from_iter(granted.copied()));
        let after = self.restricted(carried, *to);
        (!after.contains(&Term::bool(false))).then_some(after)
    }

    /// Those of `facts` about maps that `action` writes which hold of the new maps too, beside the old values of all else.
    fn kept_by_stores(&self, action: &Action, facts: &[Term], known: &[Term]) -> Vec<Term> {
        let maps: Substitution = action
            .updates
            .iter()
            .filter(|(var, _)| var.sort().is_map())
            .map(|(&var, &value)| (var, value))
            .collect();
        let affected = facts.iter().copied().filter(|fact| fact.mentions(|var| maps.contains_key(&var)));
        affected.filter(|fact| self.prover.follows(fact.substitute(&maps), known)).collect()
    }

    /// `term` without the branches and alternatives that `facts` rule out. It has the same value where they hold.
    pub(super) fn simplified(&self, term: Term, facts: &[Term]) -> Term {
        simplified(term, &|formula| self.prover.follows(formula, facts))
    }
}

/// `term` without the branches and alternatives that are ruled out by what `holds`.
pub(super) fn simplified(term: Term, holds: &dyn Fn(Term) -> bool) -> Term {
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Forall(_), _) => Some(part),
        (Op::Ite, &[test, yes, _]) if holds(test) => Some(simplified(yes, holds)),
        (Op::Ite, &[test, _, no]) if holds(!test) => Some(simplified(no, holds)),
        (Op::Or, options) => {
            let possible = options.iter().filter(|&&option| !holds(!option));
            Some(Term::any(possible.map(|&option| simplified(option, holds))))
        }
        _ => None,
    })
}

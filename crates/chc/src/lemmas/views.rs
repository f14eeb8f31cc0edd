//! An Ashcroft invariant as lemmas.

use sleepify_logic::{Scope, Substitution, Term, Var};
use sleepify_program::{Ashcroft, Lemma, Program, View, in_slot, in_slots, slot_of};

use sleepify_rewrite::Reduction;

use super::merge::merged;

/// `formula` as a lemma about only those of `invariant`'s threads that it mentions.
fn lemma(formula: Term, invariant: &Ashcroft, program: &Program) -> Lemma {
    let mut used: Vec<usize> = formula.vars().into_iter().filter_map(slot_of).collect();
    used.sort_unstable();
    used.dedup();
    let id = |slot: usize| program[invariant.slots[slot]].id.map(|id| in_slot(id, slot).term());
    let is_ordered = |pair: &&[usize]| {
        invariant.slots[pair[0]] == invariant.slots[pair[1]]
            && invariant.ordered.contains(&invariant.slots[pair[0]])
    };
    let order = Term::all(
        used.windows(2).filter(is_ordered).filter_map(|pair| Some(id(pair[0])?.less(id(pair[1])?))),
    );
    let numbers: Vec<usize> =
        (0..invariant.slots.len()).map(|slot| used.partition_point(|&other| other < slot)).collect();
    Lemma::new(
        used.iter().map(|&slot| invariant.slots[slot]).collect(),
        in_slots(order.implies(formula), &numbers),
    )
}

/// Lemmas about `program` that say what `invariant` says. If its views have sleep flags, `program` is
/// the instrumented one of `reduction`. What holds in all views, or in
/// all that have one thread at some location, is said once.
pub(crate) fn from_views(
    invariant: &Ashcroft,
    program: &Program,
    reduction: Option<&Reduction>,
) -> Vec<Lemma> {
    let mut meanings = Substitution::new();
    for counter in &invariant.counters {
        meanings
            .insert(counter.var, counter.thread.total(counter.thread.is_at(&counter.locations).indicator()));
    }
    meanings.extend(
        invariant
            .indices
            .iter()
            .map(|&index| (index, Var::new(index.name(), index.sort(), Scope::SCRATCH).term())),
    );
    let place = |view: &View, slot: usize| {
        let (thread, own) = (invariant.slots[slot], view.0[slot]);
        let flag = reduction.map(|reduction| reduction.ghosts(thread).sleep.term().has_value(own.asleep));
        (thread.is_at(&[own.at]) & Term::all(flag)).rename(|var| in_slot(var, slot))
    };
    let places = |view: &View| Term::all((0..view.0.len()).map(|slot| place(view, slot)));

    let mut formulas = vec![Term::any(invariant.cases.keys().map(places))];
    for (view, formula) in &invariant.cases {
        for fact in formula.conjuncts() {
            let holds_where = |test: &dyn Fn(&View) -> bool| {
                invariant.cases.iter().all(|(other, own)| !test(other) || own.conjuncts().contains(&fact))
            };
            let own_slot =
                (0..view.0.len()).find(|&slot| holds_where(&|other| other.0[slot] == view.0[slot]));
            let premise = match own_slot {
                _ if holds_where(&|_| true) => Term::bool(true),
                Some(slot) => place(view, slot),
                None => places(view),
            };
            formulas.push(premise.implies(fact.substitute(&meanings)));
        }
    }
    merged(formulas.into_iter().map(|formula| lemma(formula, invariant, program)), usize::MAX)
}

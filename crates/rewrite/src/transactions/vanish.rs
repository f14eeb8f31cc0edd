//! Drops what merging has left without effect.
//!
//! Soundness. A variable that starts with some value, and that no step gives another, always has that
//! value, so the value can stand for it. A step that changes nothing and leads back to where it was, as
//! in a busy wait, reaches no new state.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Substitution, Term, Var};
use sleepify_program::{Program, StepId, Thread};

use super::trail::Trail;

fn is_constant(value: Term) -> bool {
    value.is_literal() || *value.op() == Op::ConstMap && value.args().iter().all(|&cell| is_constant(cell))
}

/// The variable and the constant, if `fact` says that they are equal.
fn stated_value(fact: Term) -> Option<(Var, Term)> {
    let (atom, sign) = fact.polarity();
    if let Some(var) = atom.as_var() {
        return Some((var, Term::bool(sign)));
    }
    let (Op::Eq, &[a, b]) = (fact.op(), fact.args()) else { return None };
    let (var, value) = if is_constant(a) { (b, a) } else { (a, b) };
    Some((var.as_var()?, value)).filter(|_| is_constant(value))
}

/// Whether `term` plainly equals `constant`.
fn always_is(term: Term, constant: Term) -> bool {
    match (term.op(), term.args(), constant.args()) {
        _ if term == constant => true,
        (Op::Ite, &[_, a, b], _) => always_is(a, constant) && always_is(b, constant),
        (Op::Store, &[map, .., value], &[cell]) => always_is(map, constant) && always_is(value, cell),
        _ => false,
    }
}

/// Takes those of `locks` out of the steps and assertions that are never held between steps.
pub(super) fn drop_free_locks(program: &mut Program, locks: &[Var]) {
    let is_kept = |&(lock, free): &(Var, Term)| {
        let mut actions =
            program.threads.iter().flat_map(|thread| thread.edges().map(|(_, step)| &thread[step].action));
        actions.all(|action| always_is(action.value(lock).replace(lock.term(), free), free))
    };
    let stated = program.precondition().conjuncts().into_iter().filter_map(stated_value);
    let free: Substitution = stated.filter(|(var, _)| locks.contains(var)).filter(is_kept).collect();
    for thread in &mut program.threads {
        for step in &mut thread.steps {
            step.action.guard = step.action.guard.substitute(&free);
            step.action.updates.retain(|var, _| !free.contains_key(var));
            step.action.updates.values_mut().for_each(|value| *value = value.substitute(&free));
        }
        for assertion in thread.locations.iter_mut().flat_map(|location| &mut location.assertions) {
            assertion.condition = assertion.condition.substitute(&free);
        }
    }
}

/// Drops busy waiting, and the steps that follow no location.
pub(super) fn drop_idle_steps(thread: &mut Thread, trail: &mut Trail) {
    let Thread { locations, steps, .. } = thread;
    for (at, location) in locations.iter_mut().enumerate() {
        location.steps.retain(|step| steps[step.0].to.0 != at || !steps[step.0].action.updates.is_empty());
    }
    let used = Vec::from_iter(BTreeSet::from_iter(thread.edges().map(|(_, step)| step)));
    thread.steps = used.iter().map(|&step| thread[step].clone()).collect();
    trail.steps = used.iter().map(|step| std::mem::take(&mut trail.steps[step.0])).collect();
    for step in thread.locations.iter_mut().flat_map(|location| &mut location.steps) {
        *step = StepId(used.partition_point(|other| other < step));
    }
}

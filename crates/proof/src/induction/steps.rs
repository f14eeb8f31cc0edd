//! What a step does to the threads in slots, and to totals.

use sleepify_logic::{Op, Substitution, Term, Var};
use sleepify_program::{Step, ThreadId, in_slot};

use super::helpers::Supply;
use super::slots::{Slots, for_slot};

/// One step, taken by the first tracked thread of its procedure.
pub(super) struct Transition<'a> {
    thread: ThreadId,
    step: &'a Step,
    pub(super) mover: usize,
    /// The new value of each variable that changes: shared, or in a slot.
    updates: Substitution,
}

/// The value of a term after a step, in terms of the state before.
pub(super) struct After {
    pub(super) term: Term,
    /// New variables in `term`, with their values.
    pub(super) definitions: Substitution,
}

fn is_in_other_threads(var: Var) -> bool {
    var.is_local() && var.is_other()
}

impl<'a> Transition<'a> {
    pub(super) fn new(thread: ThreadId, step: &'a Step, slots: &Slots) -> Self {
        let mover = slots.first(thread);
        let mut transition = Self { thread, step, mover, updates: Substitution::new() };
        transition.updates.insert(in_slot(thread.location(), mover), step.to.term());
        for (&var, &value) in &step.action.updates {
            match ThreadId::owning(var) {
                Some(owner) if is_in_other_threads(var) => {
                    for other in slots.of(owner).filter(|&slot| slot != mover) {
                        let theirs = for_slot(transition.seen_by_another(value), other);
                        transition.updates.insert(in_slot(var, other), theirs);
                    }
                }
                _ => _ = transition.updates.insert(in_slot(var, mover), for_slot(value, mover)),
            }
        }
        transition
    }

    /// The `value` of a synchronous statement as a term about the thread that it is given to.
    fn seen_by_another(&self, value: Term) -> Term {
        value.rename(|var| if is_in_other_threads(var) { var.own() } else { in_slot(var, self.mover) })
    }

    /// `term` has locals in slots only.
    pub(super) fn after(&self, term: Term, supply: &Supply) -> After {
        let mut definitions = Substitution::new();
        let term = term.rewrite(&mut |part| match part.op() {
            Op::Var(var) => self.updates.get(var).copied(),
            Op::Total(_) => {
                let (thread, summand) = ThreadId::of_total(part)?;
                let summand = self.with_new_parameters(summand, supply, &mut definitions);
                Some(self.total_after(thread, summand))
            }
            _ => None,
        });
        After { term, definitions }
    }

    /// `summand` with a new variable for each that changes, so that its rests stay the same functions.
    fn with_new_parameters(&self, summand: Term, supply: &Supply, definitions: &mut Substitution) -> Term {
        let mut renaming = Substitution::new();
        for var in summand.vars() {
            if let Some(&value) = self.updates.get(&var) {
                let new = supply.fresh(var.sort());
                definitions.insert(new, value);
                renaming.insert(var, new.term());
            }
        }
        summand.substitute(&renaming)
    }

    /// The total of a `summand` whose parameters do not change.
    ///
    /// Only synchronous statements change what the other threads add. The mover is first summed as one
    /// of them, and then put right: `x := x + 1` turns `sum x` into `sum x - x@mover + (x@mover + 1)`.
    fn total_after(&self, thread: ThreadId, summand: Term) -> Term {
        let mut broadcast = Substitution::new();
        for (&var, &value) in self.step.action.updates.iter().filter(|(var, _)| is_in_other_threads(**var)) {
            broadcast.insert(var.own(), self.seen_by_another(value));
        }
        let of_another = summand.substitute(&broadcast);
        let as_if_none_moved = thread.total(of_another);
        if thread != self.thread {
            return as_if_none_moved;
        }
        let wrong_share = for_slot(of_another, self.mover);
        let right_share = for_slot(summand, self.mover).substitute(&self.updates);
        as_if_none_moved - wrong_share + right_share
    }
}

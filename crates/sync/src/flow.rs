//! What holds at each location of a thread, on every path to it.
//!
//! Soundness: the rounds end only when the value at each location is the meet of a value for every way into it. So if
//! `after` and `meet` claim only what follows from their arguments, the result is inductive. Neither need be monotone.

use sleepify_program::{LocationId, StepId, Thread};

/// A flow that has not settled by then gives up.
const MAX_ROUNDS: usize = 100;

/// An analysis of one thread.
pub(crate) trait Flow {
    type Value: Clone + PartialEq;

    /// What holds at the start.
    fn entry(&self) -> Self::Value;

    /// What holds in every state.
    fn unknown(&self) -> Self::Value;

    /// What holds after `step`.
    fn after(&self, before: &Self::Value, step: StepId) -> Self::Value;

    /// What follows from each of the two. It is `old` if that follows from `new`.
    fn meet(&self, old: &Self::Value, new: &Self::Value) -> Self::Value;

    /// The value at each location, or `None` where the thread cannot get.
    fn solve(&self, thread: &Thread) -> Vec<Option<Self::Value>> {
        let order = thread.forward_order();
        let mut heads = vec![None; thread.locations.len()];
        for _ in 0..MAX_ROUNDS {
            if let Some(values) = round(self, thread, &order, &mut heads) {
                return values;
            }
        }
        vec![Some(self.unknown()); thread.locations.len()]
    }
}

/// One pass in `order`. Only the `heads` of loops remember earlier passes. The values, if no head has changed.
fn round<F: Flow + ?Sized>(
    flow: &F,
    thread: &Thread,
    order: &[LocationId],
    heads: &mut [Option<F::Value>],
) -> Option<Vec<Option<F::Value>>> {
    let merge = |old: &Option<F::Value>, new: F::Value| match old {
        Some(old) => Some(flow.meet(old, &new)),
        None => Some(new),
    };
    let mut values = vec![None; thread.locations.len()];
    let mut is_passed = vec![false; thread.locations.len()];
    let mut is_settled = true;
    values[LocationId::ENTRY.0] = Some(flow.entry());
    for &at in order {
        is_passed[at.0] = true;
        if heads[at.0].is_some() {
            if let Some(arriving) = values[at.0].take() {
                heads[at.0] = merge(&heads[at.0], arriving);
            }
            values[at.0] = heads[at.0].clone();
        }
        let Some(before) = values[at.0].clone() else { continue };
        for &step in thread[at].steps.iter().filter(|&&step| !thread[step].action.guard.is_false()) {
            let to = thread[step].to.0;
            let merged = merge(&values[to], flow.after(&before, step));
            if is_passed[to] && merged != values[to] {
                is_settled = false;
                heads[to] = merged.clone();
            }
            values[to] = merged;
        }
    }
    is_settled.then_some(values)
}

/// For each step, the meet of the `values` at the locations that it can follow.
pub(crate) fn before_steps<F: Flow>(
    flow: &F,
    thread: &Thread,
    values: &[Option<F::Value>],
) -> Vec<Option<F::Value>> {
    let mut before: Vec<Option<F::Value>> = vec![None; thread.steps.len()];
    for (from, step) in thread.edges() {
        let Some(value) = &values[from.0] else { continue };
        before[step.0] = Some(match &before[step.0] {
            Some(old) => flow.meet(old, value),
            None => value.clone(),
        });
    }
    before
}

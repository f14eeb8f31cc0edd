//! What a merged step stands for in the source.
//!
//! Only the way back to the source reads this, and a run is replayed there before it counts.

use sleepify_logic::Term;
use sleepify_program::{Action, StepId, Thread};

/// A step of the source within a merged one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    /// The step.
    pub step: StepId,
    /// Whether it is taken, in terms of the state before the merged step and of its choices.
    pub when: Term,
}

/// What one procedure's steps and assertions stand for in the source.
#[derive(Clone, Debug)]
pub struct Trail {
    /// For each step, the source steps that it performs.
    pub steps: Vec<Vec<Part>>,
    /// For each location and assertion, the source steps that lead to where it is stated.
    pub assertions: Vec<Vec<Vec<Part>>>,
}

impl Part {
    pub(super) fn always(step: StepId) -> Self {
        Self { step, when: Term::bool(true) }
    }
}

impl Trail {
    /// The trail of a procedure in which nothing is merged.
    pub fn unchanged(thread: &Thread) -> Self {
        Self {
            steps: thread.step_ids().map(|step| vec![Part::always(step)]).collect(),
            assertions: thread.locations.iter().map(|at| vec![Vec::new(); at.assertions.len()]).collect(),
        }
    }
}

/// `first`, whose effect is `action`, and then `second`.
pub(super) fn in_a_row(first: &[Part], action: &Action, second: &[Part]) -> Vec<Part> {
    let later = second.iter().map(|part| Part { when: part.when.substitute(&action.updates), ..*part });
    first.iter().copied().chain(later).filter(|part| !part.when.is_false()).collect()
}

/// `then` if `test` holds, and else `otherwise`.
pub(super) fn either(test: Term, then: &[Part], otherwise: &[Part]) -> Vec<Part> {
    let shared = then.iter().zip(otherwise).take_while(|(a, b)| a == b).count();
    let mut parts = then[..shared].to_vec();
    for (arm, holds) in [(then, test), (otherwise, !test)] {
        parts.extend(arm[shared..].iter().map(|part| Part { when: holds & part.when, ..*part }));
    }
    parts
}

/// The size of the conditions in `parts`.
pub(super) fn size(parts: &[Part]) -> usize {
    parts.iter().filter(|part| !part.when.is_true()).map(|part| part.when.size()).sum()
}

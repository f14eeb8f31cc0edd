//! How a forked thread comes to be, which is what an invariant needs to see past the lowering.

use sleepify_logic::{Sort, Substitution, Term, Var};

use crate::StepId;

/// What tells that a thread of a procedure has been forked.
#[derive(Clone, Copy)]
pub(crate) enum Origin {
    /// The one thread has been forked once this holds.
    Once { forked: Var },
    /// Once this holds, any number have been forked.
    Gate { open: Var },
    /// The numbers of forks so far, and of threads that have started to serve one.
    Queue { forked: Var, started: Var },
}

/// The last step of a thread that can be joined.
#[derive(Clone)]
pub(crate) struct Finish {
    pub(crate) step: StepId,
    /// The steps that lead to where it can be taken.
    pub(crate) after: Vec<StepId>,
    /// Whether some thread has taken it and has not been joined.
    pub(crate) is_waiting: Var,
}

#[derive(Clone)]
pub(crate) struct Birth {
    pub(crate) origin: Origin,
    /// The step from the entry that takes what the fork has left.
    pub(crate) start: StepId,
    /// What the inputs will get, unless that depends on the place in a queue.
    pub(crate) arguments: Substitution,
    /// The `{:initially}` values, over constants and inputs, that the step after the start assumes.
    pub(crate) first_values: Substitution,
    pub(crate) finish: Option<Finish>,
    /// In a queue, the locals that keep the id that the thread was forked with.
    pub(crate) id: Vec<Var>,
    /// If a join can wait for it: its id once it has started, and the sorts of its results.
    pub(crate) joined_as: Option<(Vec<Term>, Vec<Sort>)>,
}

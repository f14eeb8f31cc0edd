//! What can be checked of a program, and what races and deadlocks need to know of its steps.

use sleepify_logic::{Term, Var};
use sleepify_parser::Span;

/// The properties that a program is lowered for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Properties {
    /// Whether to note each step's [accesses](crate::outline::ThreadOutline::accesses).
    pub races: bool,
    /// Whether to note each step's [wait](crate::outline::ThreadOutline::waits), and to state
    /// [that there is no deadlock](crate::outline::Outline::no_deadlock).
    pub deadlocks: bool,
}

impl Properties {
    /// Properties from their parts.
    pub fn new(races: bool, deadlocks: bool) -> Self {
        Self { races, deadlocks }
    }
}

/// A step's read or write of a global that can race. Its terms are about the state before the step, and
/// it happens for any values of their choice variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub struct SharedAccess {
    /// The global.
    pub var: Var,
    /// The indices of a cell, outermost first. With fewer than the map has, it is all cells under them.
    pub indices: Vec<Term>,
    /// When the step gets to it.
    pub condition: Term,
    /// Whether it writes.
    pub is_write: bool,
    /// Whether it is inside an atomic block or section, or in a wait.
    pub is_atomic: bool,
    /// The expression or name.
    pub span: Span,
}

impl SharedAccess {
    /// A read or a write that is not atomic, and that its step always gets to.
    pub fn new(var: Var, indices: Vec<Term>, is_write: bool, span: Span) -> Self {
        Self { var, indices, condition: Term::bool(true), is_write, is_atomic: false, span }
    }

    /// The condition and the indices.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        self.indices.iter().copied().chain([self.condition])
    }

    pub(crate) fn change_terms(&mut self, mut change: impl FnMut(Term) -> Term) {
        for term in self.indices.iter_mut().chain([&mut self.condition]) {
            *term = change(*term);
        }
    }
}

/// Why a step matters for deadlocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WaitKind {
    /// It has an `assume {:wait}`.
    Condition,
    /// It is a `join`.
    Join,
    /// It has an `assume {:spurious}`, and no `assume {:wait}`.
    Spurious,
}

/// A step at which a thread may wait, or wake up for no reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wait {
    /// Which of those.
    pub kind: WaitKind,
    /// What it waits for: the condition or the `join`, or the whole step if it has several conditions.
    pub span: Span,
    /// For a condition, that the step gets to it and finds it false, for some values of the choice variables.
    pub is_stopped: Term,
    /// That its way leads through an `assume {:spurious}`, with the choices of its guard. It is then no way out of a wait.
    pub is_spurious: Term,
}

//! Steps and assertions while they are being merged.
//!
//! Soundness. Steps in a row move one way if each of them does, since they can be moved one by one.
//! So does a choice among steps. A merged program reaches only states of the source, so what commutes
//! in all of those goes on commuting.

use sleepify_logic::Term;
use sleepify_program::{Assertion, Step, StepKind};

use super::trail::{self, Part};

/// A merge that would give larger formulas is left undone.
const MAX_SIZE: usize = 400;
/// The same within a critical section, where each location that goes saves more.
const MAX_SECTION_SIZE: usize = 2000;
/// The same for the conditions in a trail.
const MAX_TRAIL_SIZE: usize = 100_000;

/// How a step, or the reading of an assertion, can change places with what other threads do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Motion {
    /// It can happen later.
    pub(super) right: bool,
    /// It can happen earlier.
    pub(super) left: bool,
    /// It touches nothing that is shared.
    pub(super) is_local: bool,
    /// Some part of it moves although it touches what is shared.
    pub(super) in_section: bool,
}

impl Motion {
    pub(super) const LOCAL: Self = Self { right: true, left: true, is_local: true, in_section: false };
    pub(super) const FIXED: Self = Self { right: false, left: false, is_local: false, in_section: false };

    pub(super) fn shared(right: bool, left: bool) -> Self {
        Self { right, left, is_local: false, in_section: right || left }
    }

    /// The motion of what is made of both.
    pub(super) fn and(self, other: Self) -> Self {
        Self {
            right: self.right && other.right,
            left: self.left && other.left,
            is_local: self.is_local && other.is_local,
            in_section: self.in_section || other.in_section,
        }
    }

    fn max_size(self) -> usize {
        if self.in_section { MAX_SECTION_SIZE } else { MAX_SIZE }
    }
}

/// A step.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) step: Step,
    pub(super) motion: Motion,
    pub(super) parts: Vec<Part>,
}

/// An assertion.
#[derive(Clone)]
pub(super) struct Check {
    pub(super) assertion: Assertion,
    pub(super) motion: Motion,
    pub(super) parts: Vec<Part>,
}

impl Piece {
    /// This piece, unless it is too large.
    pub(super) fn if_small(self) -> Option<Self> {
        let size: usize = self.step.action.terms().map(Term::size).sum();
        (size <= self.motion.max_size() && trail::size(&self.parts) <= MAX_TRAIL_SIZE).then_some(self)
    }

    /// This and then `next` as one step, unless they share a choice or grow too large.
    pub(super) fn then(&self, next: &Self) -> Option<Self> {
        let first = &self.step.action;
        let later_choices = next.step.action.choices();
        if first.choices().iter().any(|choice| later_choices.contains(choice)) {
            return None;
        }
        let says_less =
            self.motion.is_local && (!next.motion.is_local || self.step.kind != StepKind::Statement);
        let shown = if says_less { &next.step } else { &self.step };
        let step = Step::new(first.then(&next.step.action), next.step.to, shown.kind, shown.span);
        let parts = trail::in_a_row(&self.parts, first, &next.parts);
        Self { step, motion: self.motion.and(next.motion), parts }.if_small()
    }

    /// "If this step ran now, `check` would hold", unless they share a choice or grow too large.
    pub(super) fn before(&self, check: &Check) -> Option<Check> {
        let action = &self.step.action;
        let choices = action.choices();
        if check.assertion.condition.mentions(|var| choices.contains(&var)) {
            return None;
        }
        let condition = action.weakest_precondition(check.assertion.condition);
        let motion = self.motion.and(check.motion);
        (condition.size() <= motion.max_size()).then(|| Check {
            assertion: Assertion::new(condition, check.assertion.span),
            motion,
            parts: trail::in_a_row(&self.parts, action, &check.parts),
        })
    }
}

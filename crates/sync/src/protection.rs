//! What a thread at a location can say for its access to a place, in words that every thread shares.
//!
//! Soundness: suppose that two distinct threads are at places that overlap, so that the indices that both have are
//! equal. Each [`Reason`] contradicts that. A lock is named by constants and by the indices of the access, so equal names
//! are one cell, which the two cannot both hold unless both share it. An index cannot equal a different constant, nor an
//! index that is the same shift of another thread's id or of a number that only one of them can have.

use sleepify_logic::{Linear, Scope, Sort, Term, Var};
use sleepify_program::ThreadId;

use crate::draws::{Claim, Series};
use crate::operations::Mode;
use crate::order::Phase;
use crate::place::Place;

/// Why two accesses never meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Reason {
    /// Both hold this lock, and one holds it exclusively.
    Lock(Var),
    /// The same, with a cell of this map that the accessed index picks.
    LockOfCell(Var),
    /// One single thread makes both.
    OneThread,
    /// Forks, joins or flags put one before the other.
    Order,
    /// They are of different variables, or at different constant indices.
    DifferentPlaces,
    /// Each is at its own thread's id.
    ThreadId,
    /// One is at an index from this counter that the other thread cannot have.
    Drawn(Var),
    /// What the two threads know of their variables leaves them no common cell, or else gives them a common lock.
    Facts,
    /// No path leads to one of them.
    Unreachable,
}

/// What is known of one index of an access.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Index {
    /// It has this value, which is over constants.
    Constant(Term),
    /// It is the thread's id plus this literal.
    Id(Term),
    /// It is a number of the series plus this literal.
    Numbered(Series, Term, Claim),
}

impl Index {
    fn differs(&self, other: &Self) -> Option<Reason> {
        match (self, other) {
            (Self::Constant(a), Self::Constant(b)) if a.equals(*b).is_false() => {
                Some(Reason::DifferentPlaces)
            }
            (Self::Id(a), Self::Id(b)) if a == b => Some(Reason::ThreadId),
            (Self::Numbered(series, shift, ours), Self::Numbered(other_series, other_shift, theirs))
                if series == other_series && shift == other_shift && ours.excludes(*theirs) =>
            {
                Some(Reason::Drawn(series.counter))
            }
            _ => None,
        }
    }
}

/// All that may keep other threads from an access. Accesses with equal protections are kept from the same others.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Protection {
    pub(crate) var: Var,
    pub(crate) is_reachable: bool,
    /// The procedure, if only one thread runs it.
    pub(crate) single: Option<ThreadId>,
    /// Sorted. Their indices are over constants and the [`stand_in`]s.
    pub(crate) locks: Vec<(Place, Mode)>,
    /// By position.
    pub(crate) indices: Vec<Vec<Index>>,
    pub(crate) phase: Phase,
    /// The template, if a loop has forked the thread and it has started and not ended.
    pub(crate) running: Option<ThreadId>,
    /// The templates that have no such thread.
    pub(crate) idle: Vec<ThreadId>,
}

impl Protection {
    /// The first index, if it is a literal. Protections with different ones are kept apart.
    pub fn literal_index(&self) -> Option<Term> {
        self.indices.first()?.iter().find_map(|index| match index {
            Index::Constant(value) if value.is_literal() => Some(*value),
            _ => None,
        })
    }

    pub(crate) fn reason(&self, other: &Self) -> Option<Reason> {
        if self.var != other.var {
            return Some(Reason::DifferentPlaces);
        }
        if !self.is_reachable || !other.is_reachable {
            return Some(Reason::Unreachable);
        }
        let is_one_thread = self.single.is_some() && self.single == other.single;
        self.common_lock(other)
            .or_else(|| is_one_thread.then_some(Reason::OneThread))
            .or_else(|| self.different_index(other))
            .or_else(|| self.is_at_another_time(other).then_some(Reason::Order))
    }

    fn is_at_another_time(&self, other: &Self) -> bool {
        let outlasts = |one: &Self, joined: &Self| joined.running.is_some_and(|id| one.idle.contains(&id));
        self.phase.excludes(&other.phase) || outlasts(self, other) || outlasts(other, self)
    }

    fn common_lock(&self, other: &Self) -> Option<Reason> {
        let conflicts = |(lock, mode): &&(Place, Mode)| {
            let mut same = other.locks.iter().filter(|(theirs, _)| theirs == lock);
            same.any(|(_, theirs)| *mode == Mode::Exclusive || *theirs == Mode::Exclusive)
        };
        let (lock, _) = self.locks.iter().find(conflicts)?;
        let is_picked = lock.indices.iter().any(|index| index.mentions(is_stand_in));
        Some(if is_picked { Reason::LockOfCell(lock.var) } else { Reason::Lock(lock.var) })
    }

    fn different_index(&self, other: &Self) -> Option<Reason> {
        self.indices.iter().zip(&other.indices).find_map(|(ours, theirs)| {
            ours.iter().find_map(|ours| theirs.iter().find_map(|theirs| ours.differs(theirs)))
        })
    }
}

/// No variable of a program has a blank in its name.
const STAND_IN: &str = "accessed index ";

pub(crate) fn is_stand_in(var: Var) -> bool {
    var.name().starts_with(STAND_IN)
}

/// What stands for the accessed index at `position` in the name of a lock.
fn stand_in(position: usize, sort: Sort) -> Term {
    Var::new(&format!("{STAND_IN}{position}"), sort, Scope::SCRATCH).term()
}

/// `term` with stand-ins for the `accessed` indices. It has the same value if each stands for its index.
pub(crate) fn in_terms_of(mut term: Term, accessed: &[Term]) -> Term {
    for (position, &index) in accessed.iter().enumerate() {
        let stand_in = stand_in(position, index.sort());
        if term == index {
            return stand_in;
        }
        if let Some((part, value)) = solve(index, stand_in) {
            term = term.replace(part, value);
        }
    }
    term
}

/// A part of `index` that reads a local, and its value if `index` is `stand_in`.
fn solve(index: Term, stand_in: Term) -> Option<(Term, Term)> {
    if !index.mentions(Var::is_local) || index.has_quantifier() {
        return None;
    }
    if index.sort() != Sort::Int {
        return Some((index, stand_in));
    }
    let linear = Linear::of(index);
    let unit = linear.parts().iter().find(|(part, factor)| factor.is_one() && part.mentions(Var::is_local));
    Some(match unit {
        Some(&(part, _)) => (part, stand_in - index + part),
        None => (index, stand_in),
    })
}

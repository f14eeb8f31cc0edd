//! What the oracle and the lowering have to agree on, as far as races and deadlocks go.

use std::collections::BTreeSet;

use sleepify_parser::Span;

/// A read or write of a global, or of one cell.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Access {
    pub span: Span,
    pub name: String,
    pub index: Option<i64>,
    pub is_write: bool,
    pub is_atomic: bool,
}

impl Access {
    /// Whether it is a race if two threads are at the two.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        (&self.name, self.index) == (&other.name, other.index)
            && (self.is_write || other.is_write)
            && !(self.is_atomic && other.is_atomic)
    }
}

/// The globals that stand for a state.
pub const WATCHED: [&str; 2] = ["x", "y"];

/// Their values.
pub type Values = [i64; WATCHED.len()];

/// All that happens in an instance.
#[derive(Debug, Default)]
pub struct Hazards {
    pub accesses: BTreeSet<(Access, Values)>,
    /// The smaller access of each comes first.
    pub races: BTreeSet<[Access; 2]>,
    pub deadlocks: BTreeSet<Values>,
}

impl Hazards {
    /// Notes that two threads are at these.
    pub fn meet(&mut self, one: &Access, other: &Access) {
        if one.conflicts_with(other) {
            self.races.insert([one.min(other).clone(), one.max(other).clone()]);
        }
    }

    pub fn racy_variables(&self) -> BTreeSet<String> {
        self.races.iter().map(|[first, _]| first.name.clone()).collect()
    }
}

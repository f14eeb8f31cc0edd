//! Ashcroft invariants: what holds of the globals and any few threads at once.

use std::collections::BTreeMap;

use sleepify_logic::{Term, Var};

use crate::{Counter, LocationId, ThreadId};

/// Where one tracked thread is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    /// Its location.
    pub at: LocationId,
    /// Whether it sleeps; never, without a reduction.
    pub asleep: bool,
}

/// The place of each tracked thread.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct View(pub Vec<Place>);

/// A claim about every choice of distinct threads for the slots, and every value of the indices:
/// their view is one of the cases, and its formula holds.
#[derive(Clone, Debug, Default)]
pub struct Ashcroft {
    /// The procedure of each tracked thread. Slots of one template are adjacent.
    pub slots: Vec<ThreadId>,
    /// The templates whose slots are filled in order of increasing id only.
    pub ordered: Vec<ThreadId>,
    /// The ghost counters that the formulas may mention.
    pub counters: Vec<Counter>,
    /// Variables that stand for any index of a map.
    pub indices: Vec<Var>,
    /// The formula of each view that can occur, over locals [`in_slot`](crate::in_slot).
    pub cases: BTreeMap<View, Term>,
}

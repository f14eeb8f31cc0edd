//! Ashcroft invariants: what holds of the globals and any few threads at once.

use std::collections::BTreeMap;

use sleepify_logic::{Role, Term, Var};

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

/// A variable as the tracked thread in `slot` has it. Only locals differ between threads.
pub fn in_slot(var: Var, slot: usize) -> Var {
    if var.is_local() { var.in_role(Role::Slot(slot)) } else { var }
}

/// The slot that [`in_slot`] put a local in.
pub fn slot_of(var: Var) -> Option<usize> {
    match var.role() {
        Role::Slot(slot) if var.is_local() => Some(slot),
        _ => None,
    }
}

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
    /// The formula of each view that can occur, over locals [`in_slot`].
    pub cases: BTreeMap<View, Term>,
}

//! Slots: the places of threads in a formula.

use sleepify_logic::{Role, Term, Var};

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

/// `term` with the locals of slot `n` in slot `slots[n]`.
pub fn in_slots(term: Term, slots: &[usize]) -> Term {
    term.rename(|var| slot_of(var).and_then(|slot| slots.get(slot)).map_or(var, |&slot| in_slot(var, slot)))
}

//! Tells the variables of two threads apart.

use sleepify_logic::{Scope, Var};
use sleepify_program::in_slot;

/// `var` as the thread in `slot` has it. Each thread makes its own choices.
pub(crate) fn of_slot(var: Var, slot: usize) -> Var {
    let name = || format!("{}_{}", var.name(), slot + 1);
    if var.is_choice() {
        Var::new(&name(), var.sort(), var.scope())
    } else if var.is_other() {
        // A synchronous statement reads it of every other thread, so it may have any value.
        Var::new(&name(), var.sort(), Scope::SCRATCH)
    } else {
        in_slot(var, slot)
    }
}

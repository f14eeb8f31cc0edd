//! All that a verdict trusts past the front end and the reduction. **Internal to sleepify**: use
//! what `sleepify-chc` re-exports, since anything else may change in any release.
//!
//! [`Shrunk`] and [`Product`] make a program smaller and keep its failures. An [`Encoding`] states
//! what an invariant has to satisfy, [`check`] has a fresh Z3 confirm one, and [`confirm`] replays a
//! failing run. Nothing here searches.
//!
//! ```
//! use sleepify_program::{Roles, lower};
//! use sleepify_proof::Shrunk;
//!
//! let file = sleepify_parser::parse("procedure t() { var k: int; k := 1; k := k + 1; assert k == 2; }")?;
//! let (program, _) = lower(&file, &Roles::default())?;
//! assert_eq!(Shrunk::new(&program).program().steps().count(), 0);
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod checker;
mod confirm;
mod encoding;
mod induction;
mod kinds;
mod liveness;
mod paths;
mod product;
mod shrink;
mod sketch;

pub use checker::{Checked, check, check_claims, check_in, check_lemmas};
pub use confirm::{Bug, confirm, unshrunk_run};
pub use encoding::{
    Case, Encoding, GhostState, MAX_WIDTH, Predicates, Rule, Sleep, Symmetry, Unfolding, clauses,
};
pub use induction::{Cause, Extent, Induction, Slot, Uncovered, Violation};
pub use kinds::{Kind, Kinds, Usage, address};
pub use liveness::{live_locals, read_anywhere};
pub use paths::{Paths, first_true, is_loop_free};
pub use product::{Group, Product, Pruning, Schedule, Swaps, fixed_values};
pub use shrink::{Shrunk, Suspect};
pub use sketch::{Bound, Choice, DataFlow, Sketcher, Table, relaxed, tests};

//! What a Boogie file means: threads as graphs of atomic steps.
//!
//! [`lower`] resolves names, checks types, inlines calls and turns `fork` and `join` into threads.
//! The [`Interpreter`] runs small instances, and [`replay`] confirms a failing run.
//!
//! ```
//! use sleepify_program::{Roles, ThreadKind, lower};
//!
//! let file = sleepify_parser::parse("var x: int; procedure t() modifies x; { x := x + 1; assert x > 0; }")?;
//! let (program, _) = lower(&file, &Roles::default())?;
//! assert_eq!(program.threads[0].kind, ThreadKind::Template);
//! assert_eq!(program.threads[0].locations.len(), 2);
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod action;
mod ashcroft;
mod cells;
mod claims;
mod counter;
mod dialect;
mod graph;
mod ids;
mod interpreter;
mod lemma;
mod lower;
mod model;
mod names;
pub mod outline;
mod places;
mod properties;
mod replay;
mod slots;
mod spellings;
mod touched;
mod unparse;
mod wording;

pub use action::{Action, OTHER};
pub use ashcroft::{Ashcroft, Place, View};
pub use cells::{cells, path};
pub use counter::Counter;
pub use dialect::Dialect;
pub use ids::{LocationId, StepId, ThreadId};
pub use interpreter::{Interpreter, State, ThreadState};
pub use lemma::{Invariant, Lemma, Standstill};
pub use lower::{Roles, lower, lower_for, lower_in_dialect, lower_saved_proof, names_lines};
pub use model::{Assertion, Function, Location, Program, Step, StepKind, Thread, ThreadKind};
pub use names::Names;
pub use places::Places;
pub use properties::{Properties, SharedAccess, Wait, WaitKind};
pub use replay::{Access, Failure, Move, Replay, Run, replay};
pub use slots::{in_slot, in_slots, slot_of};
pub use unparse::{Vocabulary, assignments, sort_text, term_text};
pub use wording::{Wording, conjunction};

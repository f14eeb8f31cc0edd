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
mod counter;
mod graph;
mod interpreter;
mod lemma;
mod lower;
mod model;
mod names;
pub mod outline;
mod places;
mod replay;
mod unparse;
mod wording;

pub use action::{Action, OTHER};
pub use ashcroft::{Ashcroft, Place, View, in_slot, slot_of};
pub use cells::{cells, path};
pub use counter::Counter;
pub use interpreter::{Interpreter, State, ThreadState};
pub use lemma::{Invariant, Lemma, in_slots};
pub use lower::{Dialect, Roles, lower, lower_in_dialect, names_lines};
pub use model::{
    Assertion, Function, Location, LocationId, Program, Step, StepId, StepKind, Thread, ThreadId, ThreadKind,
};
pub use names::Names;
pub use places::Places;
pub use replay::{Access, Failure, Move, Replay, Run, replay};
pub use unparse::{Vocabulary, assignments, sort_text, term_text};
pub use wording::{Wording, conjunction};

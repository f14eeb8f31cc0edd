//! Proves and refutes parameterized programs.
//!
//! An [`Encoding`] states, as Horn clauses, that an Ashcroft invariant of some width exists.
//! [`verify`] tries many encodings and engines beside a search for bugs. Whatever an engine finds
//! counts only after [`check`] has confirmed the invariant, or the run has been replayed.
//!
//! ```
//! use sleepify_chc::{Predicates, Sleep, clauses};
//! use sleepify_parser::{Source, parse};
//! use sleepify_program::{Roles, lower};
//!
//! let source = Source::decode(b"var x: int; procedure t() requires x == 0; modifies x; { x := x + 1; assert x > 0; }")?;
//! let (program, _) = lower(&parse(source.text())?, &Roles::default())?;
//! let horn = clauses(&program, &source, 2, Sleep::Explicit, &Default::default(), Predicates::Single)?;
//! assert_eq!(horn.predicates.len(), 1);
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod bugs;
mod checker;
mod encoding;
mod grow;
mod liveness;
mod portfolio;
mod sampler;
mod shrink;
mod spacer;

pub use bugs::{Bug, BugFinder};
pub use checker::{Checked, check};
pub use encoding::{Encoding, Ghostly, MAX_WIDTH, Predicates, Sleep, clauses};
pub use portfolio::{Attempt, Engine, Event, Proof, Reason, Settings, Strategy, Verdict, verify};
pub use shrink::Shrunk;

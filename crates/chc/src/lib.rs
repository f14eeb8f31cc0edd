//! Proves and refutes parameterized programs.
//!
//! An [`Encoding`] states, as Horn clauses, that an Ashcroft invariant of some width exists.
//! [`verify`] tries many encodings and engines beside a search for bugs. Whatever an engine finds
//! counts only after [`check`] has confirmed the invariant, or the run has been replayed. Those two
//! live in `sleepify-proof`, so nothing that is written in this crate can make a verdict wrong.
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
mod engine;
mod grow;
mod horn;
mod learn;
mod lemmas;
mod paths;
mod portfolio;
mod sampler;
mod sketching;
mod strides;

pub use bugs::BugFinder;
pub use lemmas::{Diagnosis, Gap, Observed, Standing};
pub use portfolio::{
    Attempt, Engine, Event, Interleaving, Proof, Reason, Settings, Sketching, Strategy, Verdict,
    unreachable_assertions, verify,
};
pub use sleepify_proof::{
    Bug, Checked, Encoding, GhostState, MAX_WIDTH, Predicates, Shrunk, Sleep, check, clauses,
};

/// The name that [`GhostState`] has had since release 0.1.
pub type Ghostly = GhostState;

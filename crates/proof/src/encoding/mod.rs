//! Horn clauses that say "there is a safe Ashcroft invariant of this width".
//!
//! An invariant of width `k` speaks of `k` threads of each template and of all single threads. An
//! instance with fewer threads is covered too: it behaves like one that is padded with threads that
//! never move, and neither a sleep flag nor a synchronous statement lets those affect the others.

mod clauses;
mod indices;
mod members;
mod published;
mod shape;
mod symmetry;
mod views;

pub use clauses::{Predicates, clauses};
pub use shape::{Encoding, GhostState, MAX_WIDTH, Sleep};
pub use symmetry::Symmetry;
pub use views::{Case, Rule, Unfolding};

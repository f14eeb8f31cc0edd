//! From a syntax tree to a program, in passes. Each may rely on those before it, and knows none after it.
//!
//! | pass | what it settles |
//! |---|---|
//! | [`file`] | which declarations count, which procedures are threads, and the dialect, by syntax alone |
//! | [`declarations`] | the sort of each top-level name |
//! | [`expressions`] | terms with sorts, in which functions are inlined and each binder has its own variables |
//! | [`bodies`] | one procedure as nested steps, with calls inlined and atomic blocks fused |
//! | [`threads`] | `fork` and `join`, and each thread's graph of locations |
//! | [`claims`] | invariants as lemmas about those threads |
//! | [`relevance`] | the axioms that can matter |

mod bodies;
mod claims;
mod declarations;
mod errors;
mod expressions;
mod file;
mod passes;
mod relevance;
mod threads;

pub use file::{Roles, names_lines};
pub use passes::{lower, lower_for, lower_in_dialect, lower_saved_proof};

//! Expressions as terms.
//!
//! Soundness. A name means what the innermost binding gives it, and that is a finished term, so nothing is
//! ever substituted into text. Each quantifier gets new variables each time it is read, and each time that a
//! function which has it is applied. `old` acts where a global is named, so it reaches all that it encloses
//! and nothing that a `let` has computed outside it.

mod accesses;
mod facts;
mod functions;
mod literals;
mod operators;
mod smt_defined;
mod translator;

pub(crate) use facts::Facts;
pub(crate) use translator::{Extension, Locals, Reach, Translator, expect, refuse_bound_where};

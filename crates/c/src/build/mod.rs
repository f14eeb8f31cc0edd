//! From clang's tree to graphs of instructions: C's statements, expressions and calls.
//!
//! Soundness: each function here emits instructions that do what its piece of C does, in the order from left to right.
//! What it does not understand becomes an instruction that refuses the program, so nothing is skipped in silence. Each read
//! of a variable or of memory is copied to a fresh temporary, so a value stays the same while later operands run.

mod aggregates;
mod arithmetic;
mod atomics;
mod builder;
mod calls;
mod expressions;
mod facts;
mod formats;
mod frame;
mod initializers;
mod intrinsics;
mod lengths;
mod link;
mod loops;
mod places;
mod statements;
mod threads;
mod value;
mod variables;

pub use arithmetic::is_about_overflows;
pub(crate) use builder::Builder;
pub(crate) use link::Linker;

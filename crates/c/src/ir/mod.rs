//! The form that a program has between C and Boogie: for each thread procedure, a graph of simple instructions.
//!
//! Values are unbounded integers, and a condition is 0 or 1. An expression reads only scalar locals, so it has no effect
//! and is no access. Until `memory` has run, a value may also be a pointer, and memory is reached by [`Memory`]
//! instructions. From then on it is reached by [`Instruction::Read`] and [`Instruction::Write`].

mod code;
mod expr;
mod graph;
mod interval;
pub(crate) mod linear;
mod object;
mod program;
mod variable;

pub use code::Claim;
pub(crate) use code::{
    Block, BlockId, Exit, Instruction, Manner, Memory, Origin, Statement, Touch, Unknown, Written,
};
pub(crate) use expr::{Expr, Motion, Op};
pub(crate) use graph::{blocks_on_cycles, predecessors, reverse_postorder, section_depths};
pub(crate) use interval::Interval;
pub(crate) use object::{Object, ObjectId, Scalar, Storage};
pub(crate) use program::{Procedure, Program};
pub(crate) use variable::{FrameId, Initial, ProcedureId, Role, VarId, Variable};

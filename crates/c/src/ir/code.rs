//! Instructions and blocks.

use std::rc::Rc;

use super::expr::Expr;
use super::object::{ObjectId, Scalar};
use super::variable::{FrameId, ProcedureId, VarId};
use crate::options::Checks;
use crate::source::{Refusal, Region};
use crate::syntax::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct BlockId(pub(crate) usize);

impl BlockId {
    pub(crate) const ENTRY: Self = Self(0);
}

/// The C that an instruction stands for. For the library, that is the user's call.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Origin {
    pub(crate) statement: Option<Region>,
    pub(crate) expression: Option<Region>,
    /// Two reads, or two writes, with the same number are one step: that of the two parts of a pointer.
    pub(crate) step: Option<usize>,
}

/// What an assertion of the Boogie program stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// One of the user's.
    Assertion,
    /// With what is wrong if it fails.
    Memory(&'static str),
    /// With what is wrong if it fails.
    Overflow(&'static str),
    /// That no run gets to this, which cannot be modelled.
    Coverage(&'static str),
}

impl Claim {
    /// A claim of coverage stays to the end, so that it is known whether there is one.
    pub(crate) fn is_checked(self, checks: Checks) -> bool {
        match self {
            Self::Assertion => checks.assertions,
            Self::Memory(_) => checks.memory,
            Self::Overflow(_) => checks.overflow,
            Self::Coverage(_) => true,
        }
    }
}

/// Why a value may be anything.
#[derive(Clone, PartialEq)]
pub(crate) enum Unknown {
    /// Each value can really occur.
    Input,
    Uninitialized,
    /// It is this, which is not modelled exactly.
    Inexact(Rc<str>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Manner {
    Plain,
    Wait,
    Spurious,
}

/// An access whose value does not matter, to characters from a pointer on.
#[derive(Clone)]
pub(crate) struct Touch {
    pub(crate) pointer: Expr,
    /// How many there are at most. With none, it is a string.
    pub(crate) bytes: Option<Expr>,
    /// A write stores unknown characters.
    pub(crate) is_write: bool,
    /// Whether the value may as well be a number, or point to something that is not read.
    pub(crate) is_optional: bool,
}

/// What only makes sense while there are pointers.
#[derive(Clone)]
pub(crate) enum Memory {
    Load {
        target: VarId,
        pointer: Expr,
        scalar: Scalar,
    },
    Store {
        pointer: Expr,
        scalar: Scalar,
        value: Expr,
    },
    /// A write that leaves the value as it is.
    Rewrite {
        pointer: Expr,
        scalar: Scalar,
    },
    Touch(Touch),
    Allocate {
        target: VarId,
        object: ObjectId,
        bytes: Expr,
    },
    Free(Expr),
    /// A call starts, and with it the life of its automatic objects.
    Enter(FrameId),
    Leave(FrameId),
    /// Makes all of a variable 0, or else uninitialised. A variable-length array gets its size.
    Reset {
        object: ObjectId,
        is_zeroed: bool,
        bytes: Option<Expr>,
    },
    /// Has no effect, but suggests the type of an allocation.
    View(Expr, Type),
    /// Claims that so many bytes are inside the object, if `memory` is checked.
    Extent {
        pointer: Expr,
        bytes: Expr,
    },
    /// These bytes are taken to hold nothing, and are left as they are.
    Padding {
        pointer: Expr,
        bytes: i64,
    },
    /// The size of the object that the pointer is in.
    Size {
        target: VarId,
        pointer: Expr,
    },
    /// Whether the pointer is to characters that are not modelled.
    IsOpaque {
        target: VarId,
        pointer: Expr,
    },
    /// The number that the string spells, or the nearest signed one of 64 bits.
    Number {
        target: VarId,
        pointer: Expr,
    },
    /// For a string that spells 0: 0 if it has that digit, less if it is blank, and more if it starts with no number.
    /// Where [`Self::Number`] is at a limit, its magnitude is how far beyond that the number lies.
    Form {
        target: VarId,
        pointer: Expr,
    },
    /// Claims that the pointer is to an object that is not gone, if `memory` is checked.
    Alive(Expr),
    /// Claims that the pointer is in its object or just past it, if `memory` is checked.
    Within(Expr),
    /// Gives the value to this function, of which nothing is known.
    Escape(Expr, Rc<str>),
    /// Stands for a call through a pointer that is none of the functions which are known for it.
    Call {
        number: usize,
        pointer: Expr,
    },
    /// A handle that no thread has had yet.
    NewHandle(VarId),
}

/// What a write stores.
#[derive(Clone)]
pub(crate) enum Written {
    Value(Expr),
    Anything,
    /// What was there. The write only matters for races.
    Unchanged,
}

#[derive(Clone)]
pub(crate) enum Instruction {
    Assign(VarId, Expr),
    /// Gives a scalar local any value of its range.
    Havoc(VarId, Unknown),
    Assume(Expr, Manner),
    Assert(Expr, Claim),
    /// An atomic section starts. Sections nest.
    Begin,
    End,
    Fork {
        handle: Expr,
        procedure: ProcedureId,
        arguments: Vec<Expr>,
    },
    /// It takes all of the thread's results, or none.
    Join {
        handle: Expr,
        results: Vec<VarId>,
    },
    /// The program is refused if this is left in the end.
    Refuse(Box<Refusal>),
    Memory(Memory),
    /// With an index for each dimension.
    Read {
        target: VarId,
        var: VarId,
        indices: Vec<Expr>,
    },
    /// With fewer indices than dimensions, it writes all the cells below them.
    Write {
        var: VarId,
        indices: Vec<Expr>,
        value: Written,
    },
}

impl Memory {
    fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Store { pointer, value, .. } | Self::Extent { pointer, bytes: value } => {
                vec![pointer, value]
            }
            Self::Touch(Touch { pointer, bytes, .. }) => std::iter::once(pointer).chain(bytes).collect(),
            Self::Load { pointer: operand, .. }
            | Self::Rewrite { pointer: operand, .. }
            | Self::Padding { pointer: operand, .. }
            | Self::Size { pointer: operand, .. }
            | Self::IsOpaque { pointer: operand, .. }
            | Self::Number { pointer: operand, .. }
            | Self::Form { pointer: operand, .. }
            | Self::Alive(operand)
            | Self::Within(operand)
            | Self::Call { pointer: operand, .. }
            | Self::Allocate { bytes: operand, .. }
            | Self::Free(operand)
            | Self::View(operand, _)
            | Self::Escape(operand, _) => vec![operand],
            Self::Reset { bytes, .. } => bytes.iter_mut().collect(),
            Self::Enter(_) | Self::Leave(_) | Self::NewHandle(_) => Vec::new(),
        }
    }

    fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Store { pointer, value, .. } | Self::Extent { pointer, bytes: value } => {
                vec![pointer, value]
            }
            Self::Touch(Touch { pointer, bytes, .. }) => std::iter::once(pointer).chain(bytes).collect(),
            Self::Load { pointer: operand, .. }
            | Self::Rewrite { pointer: operand, .. }
            | Self::Padding { pointer: operand, .. }
            | Self::Size { pointer: operand, .. }
            | Self::IsOpaque { pointer: operand, .. }
            | Self::Number { pointer: operand, .. }
            | Self::Form { pointer: operand, .. }
            | Self::Alive(operand)
            | Self::Within(operand)
            | Self::Call { pointer: operand, .. }
            | Self::Allocate { bytes: operand, .. }
            | Self::Free(operand)
            | Self::View(operand, _)
            | Self::Escape(operand, _) => vec![operand],
            Self::Reset { bytes, .. } => bytes.iter().collect(),
            Self::Enter(_) | Self::Leave(_) | Self::NewHandle(_) => Vec::new(),
        }
    }
}

impl Instruction {
    pub(crate) fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Assign(_, operand) | Self::Assume(operand, _) | Self::Assert(operand, _) => vec![operand],
            Self::Fork { handle, arguments, .. } => std::iter::once(handle).chain(arguments).collect(),
            Self::Join { handle, .. } => vec![handle],
            Self::Memory(memory) => memory.operands(),
            Self::Write { indices, value: Written::Value(value), .. } => {
                indices.iter().chain([value]).collect()
            }
            Self::Read { indices, .. } | Self::Write { indices, .. } => indices.iter().collect(),
            Self::Havoc(..) | Self::Begin | Self::End | Self::Refuse(_) => Vec::new(),
        }
    }

    pub(crate) fn operands_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Assign(_, operand) | Self::Assume(operand, _) | Self::Assert(operand, _) => vec![operand],
            Self::Fork { handle, arguments, .. } => std::iter::once(handle).chain(arguments).collect(),
            Self::Join { handle, .. } => vec![handle],
            Self::Memory(memory) => memory.operands_mut(),
            Self::Write { indices, value: Written::Value(value), .. } => {
                indices.iter_mut().chain([value]).collect()
            }
            Self::Read { indices, .. } | Self::Write { indices, .. } => indices.iter_mut().collect(),
            Self::Havoc(..) | Self::Begin | Self::End | Self::Refuse(_) => Vec::new(),
        }
    }

    /// In how many atomic sections a thread is after it, if it is in `depth` before.
    pub(crate) fn depth_after(&self, depth: usize) -> usize {
        match self {
            Self::Begin => depth.saturating_add(1),
            Self::End => depth.saturating_sub(1),
            _ => depth,
        }
    }

    /// The scalar locals that it assigns.
    pub(crate) fn targets(&self) -> &[VarId] {
        match self {
            Self::Assign(target, _)
            | Self::Havoc(target, _)
            | Self::Read { target, .. }
            | Self::Memory(
                Memory::Load { target, .. }
                | Memory::Allocate { target, .. }
                | Memory::Size { target, .. }
                | Memory::IsOpaque { target, .. }
                | Memory::Number { target, .. }
                | Memory::Form { target, .. }
                | Memory::NewHandle(target),
            ) => std::slice::from_ref(target),
            Self::Join { results, .. } => results,
            _ => &[],
        }
    }
}

#[derive(Clone)]
pub(crate) struct Statement {
    pub(crate) instruction: Instruction,
    pub(crate) origin: Origin,
}

/// How a block ends.
#[derive(Clone, Default)]
pub(crate) enum Exit {
    Goto(BlockId),
    /// To the first block if the condition holds.
    Branch(Expr, [BlockId; 2]),
    /// To either, in no step.
    Either([BlockId; 2]),
    /// The thread ends, with these results.
    Return(Vec<Expr>),
    /// The process ends, or the run is ruled out.
    #[default]
    Stop,
}

impl Exit {
    pub(crate) fn successors(&self) -> &[BlockId] {
        match self {
            Self::Goto(next) => std::slice::from_ref(next),
            Self::Branch(_, next) | Self::Either(next) => next,
            Self::Return(_) | Self::Stop => &[],
        }
    }

    pub(crate) fn successors_mut(&mut self) -> &mut [BlockId] {
        match self {
            Self::Goto(next) => std::slice::from_mut(next),
            Self::Branch(_, next) | Self::Either(next) => next,
            Self::Return(_) | Self::Stop => &mut [],
        }
    }

    pub(crate) fn operands(&self) -> &[Expr] {
        match self {
            Self::Branch(test, _) => std::slice::from_ref(test),
            Self::Return(results) => results,
            _ => &[],
        }
    }

    pub(crate) fn operands_mut(&mut self) -> &mut [Expr] {
        match self {
            Self::Branch(test, _) => std::slice::from_mut(test),
            Self::Return(results) => results,
            _ => &mut [],
        }
    }

    /// A branch, or a jump if the condition is a constant.
    pub(crate) fn branch(test: Expr, then: BlockId, otherwise: BlockId) -> Self {
        match test.constant() {
            Some(0) => Self::Goto(otherwise),
            Some(_) => Self::Goto(then),
            None => Self::Branch(test, [then, otherwise]),
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Block {
    pub(crate) statements: Vec<Statement>,
    pub(crate) exit: Exit,
    pub(crate) exit_origin: Origin,
}

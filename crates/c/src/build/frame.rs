//! What is known inside one inlined call.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::facts::Facts;
use super::link::{Linker, UnitId};
use super::value::{Place, Value};
use crate::ir::{BlockId, FrameId};
use crate::syntax::{Node, Scope};

/// A function that is running, and through its caller all others of the thread.
pub(super) struct Call<'a> {
    pub(super) function: Option<&'a Node>,
    /// The expression that has called it.
    pub(super) site: Option<&'a Node>,
    pub(super) frame: FrameId,
    pub(super) caller: Option<Rc<Call<'a>>>,
}

impl Call<'_> {
    pub(super) fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |call| call.caller.as_deref())
    }
}

/// The typedefs, and the variables by name, of one pair of braces.
#[derive(Clone)]
pub(super) struct Braces<'a> {
    pub(super) types: Rc<Scope>,
    pub(super) names: Vec<&'a Node>,
}

/// The cases of a `switch` so far.
#[derive(Clone, Default)]
pub(super) struct Cases {
    /// The least and the greatest value of each.
    pub(super) ranges: Vec<(i128, i128, BlockId)>,
    pub(super) default: Option<BlockId>,
}

/// All that is known inside one inlined call.
#[derive(Clone)]
pub(super) struct Frame<'a> {
    pub(super) call: Rc<Call<'a>>,
    pub(super) unit: UnitId,
    pub(super) facts: Rc<Facts<'a>>,
    pub(super) braces: Vec<Braces<'a>>,
    /// By clang's id.
    pub(super) locals: FxHashMap<&'a str, Place>,
    pub(super) labels: FxHashMap<&'a str, BlockId>,
    /// The values of the first operands of `a ?: b`, innermost last.
    pub(super) shared_operands: Vec<Value>,
    /// The arguments for `...`.
    pub(super) extras: Vec<Value>,
    /// Runs before the body, so that no jump can skip it.
    pub(super) prologue: BlockId,
    pub(super) epilogue: BlockId,
    pub(super) result: Option<Place>,
    pub(super) breaks: Vec<BlockId>,
    pub(super) continues: Vec<BlockId>,
    pub(super) switches: Vec<Cases>,
}

impl<'a> Frame<'a> {
    /// A frame without variables. Its prologue and epilogue are yet to be set.
    pub(super) fn new(call: Call<'a>, unit: UnitId, linker: &Linker<'a>, facts: Rc<Facts<'a>>) -> Self {
        Self {
            call: Rc::new(call),
            unit,
            facts,
            braces: vec![Braces { types: linker.unit(unit).scope.inner(), names: Vec::new() }],
            locals: FxHashMap::default(),
            labels: FxHashMap::default(),
            shared_operands: Vec::new(),
            extras: Vec::new(),
            prologue: BlockId::ENTRY,
            epilogue: BlockId::ENTRY,
            result: None,
            breaks: Vec::new(),
            continues: Vec::new(),
            switches: Vec::new(),
        }
    }

    /// That of a thread itself, outside any function.
    pub(super) fn outermost(frame: FrameId, unit: UnitId, linker: &Linker<'a>) -> Self {
        Self::new(Call { function: None, site: None, frame, caller: None }, unit, linker, Rc::default())
    }
}

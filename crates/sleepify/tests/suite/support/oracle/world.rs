//! A state of all threads. Each stands where its last step left it, so that all the places which it can
//! get to without a step are still ahead of it.

use std::collections::BTreeMap;

use super::code::Address;

/// A variable, or one entry of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell<'a> {
    pub name: &'a str,
    pub index: Option<i64>,
}

impl<'a> Cell<'a> {
    pub fn named(name: &'a str) -> Self {
        Self { name, index: None }
    }
}

/// Booleans are 0 and 1. An entry of a map is left out while it is 0.
pub type Store<'a> = BTreeMap<Cell<'a>, i64>;

/// The calls that are under way, outermost first, and then the next instruction.
pub type Stack = Vec<Address>;

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Frame<'a> {
    pub locals: Store<'a>,
    /// The globals at its start, if the procedure reads them.
    pub old: Store<'a>,
}

/// A part of the id of a forked thread.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum IdPart {
    Bool(bool),
    Int(i64),
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Origin {
    Root,
    /// With an empty id for `async call`.
    Forked(Vec<IdPart>),
    Joined,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Thread<'a> {
    pub procedure: &'a str,
    pub origin: Origin,
    pub stack: Stack,
    /// By procedure, since there is no recursion. One that is entered without a step needs none.
    pub frames: BTreeMap<&'a str, Frame<'a>>,
    pub thread_locals: Store<'a>,
    /// The atomic sections that it has begun and not ended.
    pub sections: usize,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct World<'a> {
    pub globals: Store<'a>,
    pub threads: Vec<Thread<'a>>,
}

impl<'a> World<'a> {
    /// Assigns `cell` as thread `who` names it inside `procedure`.
    pub fn set(&mut self, who: usize, procedure: &str, cell: Cell<'a>, value: i64) {
        let Thread { frames, thread_locals, .. } = &mut self.threads[who];
        let locals = frames.get_mut(procedure).map(|frame| &mut frame.locals);
        let mut private = locals.into_iter().chain([thread_locals]);
        let store = private.find(|store| store.contains_key(&cell)).unwrap_or(&mut self.globals);
        if cell.index.is_some() && value == 0 {
            store.remove(&cell);
        } else {
            store.insert(cell, value);
        }
    }
}

/// The next instruction.
pub fn top(stack: &[Address]) -> Address {
    *stack.last().expect("a thread is somewhere")
}

/// `stack` with `next` as its next instruction.
pub fn moved(stack: &[Address], next: Address) -> Stack {
    [&stack[..stack.len() - 1], &[next]].concat()
}

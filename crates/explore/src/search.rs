//! A search through the states of small instances, without repeats.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::picker::Picker;
use crate::state::Move;
use crate::{Machine, Maps, State, Walk};

/// How many values are tried for the choices of one step in one state.
const OUTCOMES: usize = 3;

/// Which state is looked at next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Priority {
    /// One whose combination of locations has been seen least often.
    Rarest,
    /// One that is fewest steps from a start.
    Nearest,
}

pub(crate) struct Node {
    pub(crate) state: State,
    /// The node that it was first reached from, and how.
    origin: Option<(usize, Move)>,
}

pub(crate) struct Search {
    priority: Priority,
    pub(crate) nodes: Vec<Node>,
    /// Hashes, since a rare collision only loses a state.
    seen: FxHashSet<u64>,
    combinations: FxHashMap<u64, u32>,
    open: BinaryHeap<Reverse<(u32, usize)>>,
}

/// A number for the locations that the threads are at.
pub(crate) fn combination(state: &State) -> u64 {
    // A sum, so that the order of the threads does not count.
    let place = |(who, thread)| {
        FxBuildHasher
            .hash_one((thread, state.location(who)))
            .rotate_left(29)
            .wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    state.threads().iter().enumerate().map(place).fold(0, u64::wrapping_add)
}

impl Search {
    pub(crate) fn new(priority: Priority) -> Self {
        let (nodes, seen, combinations, open) = Default::default();
        Self { priority, nodes, seen, combinations, open }
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.open.is_empty()
    }

    fn walk_to(&self, mut node: Node, choices: Vec<i64>) -> Walk {
        let mut moves = Vec::new();
        while let Some((parent, taken)) = node.origin {
            moves.push(taken);
            node =
                Node { state: self.nodes[parent].state.clone(), origin: self.nodes[parent].origin.clone() };
        }
        moves.reverse();
        Walk { start: node.state, moves, choices }
    }

    /// Adds a state, or returns the run to it if it fails.
    fn add(&mut self, node: Node, machine: &Machine, picker: &mut Picker, maps: &mut Maps) -> Option<Walk> {
        if !self.seen.insert(FxBuildHasher.hash_one(&node.state.words) ^ node.state.threads().len() as u64) {
            return None;
        }
        if let Some(choices) = picker.failure(machine, &node.state, maps) {
            return Some(self.walk_to(node, choices));
        }
        let mut rank = 0;
        if self.priority == Priority::Rarest {
            let count = self.combinations.entry(combination(&node.state)).or_default();
            rank = std::mem::replace(count, *count + 1);
        }
        self.open.push(Reverse((rank, self.nodes.len())));
        self.nodes.push(node);
        None
    }

    pub(crate) fn add_start(
        &mut self,
        state: State,
        machine: &Machine,
        picker: &mut Picker,
        maps: &mut Maps,
    ) -> Option<Walk> {
        self.add(Node { state, origin: None }, machine, picker, maps)
    }

    /// Adds the successors of the next state.
    pub(crate) fn expand(&mut self, machine: &Machine, picker: &mut Picker, maps: &mut Maps) -> Option<Walk> {
        let Reverse((_, parent)) = self.open.pop()?;
        let (state, mut failure) = (self.nodes[parent].state.clone(), None);
        for who in 0..state.threads().len() {
            for &step in machine.next_steps(&state, who) {
                for (taken, state) in picker.outcomes(machine, &state, (who, step), OUTCOMES, maps) {
                    let node = Node { state, origin: Some((parent, taken)) };
                    failure = failure.or(self.add(node, machine, picker, maps));
                }
            }
        }
        failure
    }
}

//! The locks that a thread holds at each location.
//!
//! Soundness: each entry stands for an acquire of its own that the thread has not released, and names that cell by stable
//! terms. A release takes out an entry for the same cell. An entry that cannot be kept, past an assignment or a join of
//! paths, leaves its variable among the untracked for good. So the entries are certainly held, and nothing is held
//! but they and cells of the untracked variables.

use std::collections::BTreeSet;
use std::rc::Rc;

use sleepify_logic::{Term, Var};
use sleepify_program::StepId;

use crate::flow::Flow;
use crate::known::{Knowing, Known, Passage};
use crate::operations::{Direction, LockOperation, Mode};
use crate::place::Place;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Held {
    pub(crate) lock: Place,
    pub(crate) mode: Mode,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Holdings {
    pub(crate) known: Rc<Known>,
    pub(crate) held: Rc<Vec<Held>>,
    /// The locks of which the thread may hold other cells.
    pub(crate) untracked: Rc<BTreeSet<Var>>,
}

impl Holdings {
    pub(crate) fn may_hold(&self, var: Var) -> bool {
        self.untracked.contains(&var) || self.held.iter().any(|held| held.lock.var == var)
    }

    /// Takes out an entry for `lock`, and tells whether there was one.
    pub(crate) fn give_up(&mut self, lock: &Place, mode: Mode) -> bool {
        let is_same = |held: &Held| {
            let mut indices = held.lock.indices.iter().zip(&lock.indices);
            held.lock.var == lock.var
                && held.mode == mode
                && indices.all(|(&a, &b)| self.known.are_equal(a, b))
        };
        let found = self.held.iter().position(is_same);
        if let Some(at) = found {
            Rc::make_mut(&mut self.held).remove(at);
        }
        found.is_some()
    }

    /// Takes out an entry that `operation` gives back, and tells its mode.
    pub(crate) fn release(&mut self, operation: &LockOperation) -> Option<Mode> {
        let mut modes = [operation.mode].into_iter().chain(operation.suits_both.then_some(Mode::Shared));
        modes.find(|&mode| self.give_up(&operation.lock, mode))
    }

    /// Ways to name `lock`, over ever older locals.
    fn names(&self, lock: &Place) -> Vec<Place> {
        match lock.indices[..] {
            [index] => self
                .known
                .unfoldings(index)
                .map(|index| Place { var: lock.var, indices: vec![index] })
                .collect(),
            _ => {
                let indices = lock.indices.iter().map(|&index| self.known.resolve(index)).collect();
                vec![lock.clone(), Place { var: lock.var, indices }]
            }
        }
    }

    fn lose(&mut self, var: Var) {
        if !self.untracked.contains(&var) {
            Rc::make_mut(&mut self.untracked).insert(var);
        }
    }
}

/// The analysis of one thread.
pub(crate) struct Holding<'a> {
    pub(crate) knowing: &'a Knowing<'a>,
    /// By step.
    pub(crate) operations: &'a [Vec<LockOperation>],
}

impl Flow for Holding<'_> {
    type Value = Holdings;

    fn entry(&self) -> Holdings {
        Holdings { known: self.knowing.entry(), ..Holdings::default() }
    }

    fn unknown(&self) -> Holdings {
        let locks = self.operations.iter().flatten().map(|operation| operation.lock.var);
        Holdings { untracked: Rc::new(locks.collect()), ..Holdings::default() }
    }

    fn after(&self, before: &Holdings, step: StepId) -> Holdings {
        let action = &self.knowing.thread[step].action;
        let operations = &self.operations[step.0];
        let mut after = before.clone();
        for operation in operations.iter().filter(|operation| operation.direction == Direction::Release) {
            after.release(operation);
        }
        for operation in operations.iter().filter(|operation| operation.direction == Direction::Acquire) {
            Rc::make_mut(&mut after.held).push(Held { lock: operation.lock.clone(), mode: operation.mode });
        }
        if !operations.is_empty() || action.updates.keys().any(|var| var.is_local()) {
            let passage = Passage::new(self.knowing.survey, action, &before.known);
            let mut carried = Vec::new();
            for Held { lock, mode } in after.held.clone().iter() {
                let indices: Option<Vec<Term>> =
                    lock.indices.iter().map(|&index| passage.carry(index)).collect();
                match indices {
                    Some(indices) => {
                        carried.push(Held { lock: Place { var: lock.var, indices }, mode: *mode })
                    }
                    None => after.lose(lock.var),
                }
            }
            after.held = Rc::new(carried);
        }
        after.known = self.knowing.after(&before.known, step);
        after
    }

    fn meet(&self, old: &Holdings, new: &Holdings) -> Holdings {
        let mut common = Holdings { known: self.knowing.meet(&old.known, &new.known), ..old.clone() };
        let mut unmatched = new.clone();
        let mut kept = Vec::new();
        for &Held { ref lock, mode } in old.held.iter() {
            match old.names(lock).into_iter().find(|name| unmatched.give_up(name, mode)) {
                Some(lock) => kept.push(Held { lock, mode }),
                None => common.lose(lock.var),
            }
        }
        for var in unmatched.held.iter().map(|held| held.lock.var).chain(new.untracked.iter().copied()) {
            common.lose(var);
        }
        common.held = Rc::new(kept);
        common
    }
}

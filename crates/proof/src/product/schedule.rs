//! Which thread a product prefers, as turns go round.

use std::collections::BTreeSet;
use std::fmt;

use sleepify_program::{Program, StepId, ThreadId};

/// Threads that share their turns. Among them, the first that can move is preferred.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Group {
    /// The threads, most preferred first.
    pub threads: Vec<ThreadId>,
    /// How many times round a loop a turn lasts.
    pub iterations: usize,
}

/// A preference order for a fixed set of threads. The turn passes from group to group on the back
/// edges of loops, which is lockstep with no counter. With one group, threads run one after another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    /// In the order of their turns.
    pub groups: Vec<Group>,
    /// The steps that count as going round a loop.
    pub ends_iteration: BTreeSet<(ThreadId, StepId)>,
}

/// Whose turn it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Turn {
    group: usize,
    iterations: usize,
}

impl Schedule {
    /// The schedule in which every back edge of `program` ends an iteration.
    pub fn new(program: &Program, groups: Vec<Group>) -> Self {
        let own = |id: ThreadId| program[id].back_edges().into_iter().map(move |step| (id, step));
        Self { groups, ends_iteration: program.thread_ids().flat_map(own).collect() }
    }

    /// The threads in the order of preference. One that is in no group comes last.
    pub(super) fn preference(&self, turn: Turn, threads: usize) -> Vec<ThreadId> {
        let groups = self.groups.iter().cycle().skip(turn.group).take(self.groups.len());
        let mut order = Vec::new();
        for thread in groups.flat_map(|group| group.threads.iter().copied()).chain((0..threads).map(ThreadId))
        {
            if thread.0 < threads && !order.contains(&thread) {
                order.push(thread);
            }
        }
        order
    }

    /// The turn after `thread` has gone round a loop.
    pub(super) fn after_iteration(&self, turn: Turn, thread: ThreadId) -> Turn {
        let Some(group) = self.groups.iter().position(|group| group.threads.contains(&thread)) else {
            return turn;
        };
        let iterations = 1 + if group == turn.group { turn.iterations } else { 0 };
        if iterations < self.groups[group].iterations {
            Turn { group, iterations }
        } else {
            Turn { group: (group + 1) % self.groups.len(), iterations: 0 }
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let group = |group: &Group| {
            let threads: Vec<String> = group.threads.iter().map(|thread| thread.0.to_string()).collect();
            let times = if group.iterations > 1 { format!("*{}", group.iterations) } else { String::new() };
            threads.join(",") + &times
        };
        f.write_str(&self.groups.iter().map(group).collect::<Vec<_>>().join("|"))
    }
}

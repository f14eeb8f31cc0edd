//! Paths and loops in the graph of a thread.

use std::collections::BTreeSet;

use crate::{LocationId, StepId, Thread};

impl Thread {
    /// For each location, the fewest steps that lead to it from `start`.
    pub fn distances(&self, start: LocationId) -> Vec<Option<usize>> {
        let mut distances = vec![None; self.locations.len()];
        let mut queue = std::collections::VecDeque::from([(start, 0)]);
        while let Some((at, distance)) = queue.pop_front() {
            if distances[at.0].is_none() {
                distances[at.0] = Some(distance);
                queue.extend(self[at].steps.iter().map(|&step| (self[step].to, distance + 1)));
            }
        }
        distances
    }

    /// The locations that some path from the entry reaches.
    pub fn reachable(&self) -> Vec<LocationId> {
        let distances = self.distances(LocationId::ENTRY);
        self.location_ids().filter(|at| distances[at.0].is_some()).collect()
    }

    /// The reachable locations, in the order in which a depth-first search leaves them, reversed.
    /// A step that does not lead onward in this order closes a loop.
    pub fn forward_order(&self) -> Vec<LocationId> {
        let mut finished = Vec::new();
        let mut seen = vec![false; self.locations.len()];
        let mut stack = vec![(LocationId::ENTRY, 0)];
        seen[LocationId::ENTRY.0] = true;
        while let Some((at, next)) = stack.pop() {
            let Some(&step) = self[at].steps.get(next) else {
                finished.push(at);
                continue;
            };
            stack.push((at, next + 1));
            if !std::mem::replace(&mut seen[self[step].to.0], true) {
                stack.push((self[step].to, 0));
            }
        }
        finished.reverse();
        finished
    }

    /// The steps that close a loop.
    pub fn back_edges(&self) -> Vec<StepId> {
        let mut is_passed = vec![false; self.locations.len()];
        let mut closing = Vec::new();
        for at in self.forward_order() {
            is_passed[at.0] = true;
            closing.extend(self[at].steps.iter().filter(|&&step| is_passed[self[step].to.0]));
        }
        closing
    }

    /// For each location, whether some path leads from it back to it.
    pub fn in_loop(&self) -> Vec<bool> {
        let mut sources = vec![Vec::new(); self.locations.len()];
        for (from, step) in self.edges() {
            sources[self[step].to.0].push(from);
        }
        // Kosaraju's algorithm: going backward in this order finds one component at a time.
        let mut component = vec![None; sources.len()];
        let mut in_loop = vec![false; sources.len()];
        let order = self.forward_order();
        let reachable: BTreeSet<LocationId> = order.iter().copied().collect();
        for root in order {
            let mut stack = Vec::from_iter(component[root.0].is_none().then_some(root));
            while let Some(at) = stack.pop() {
                if component[at.0].is_none() && reachable.contains(&at) {
                    component[at.0] = Some(root);
                    stack.extend(&sources[at.0]);
                }
            }
        }
        for (from, step) in self.edges() {
            in_loop[from.0] |= component[from.0].is_some() && component[from.0] == component[self[step].to.0];
        }
        in_loop
    }
}

//! Removes locations next to thread-local steps.
//!
//! A local step touches nothing that another thread can read or change, so it can be moved past
//! other threads' steps in either direction. A location goes in two cases.
//!
//! - All steps into it are local. They can wait until the thread next moves. Its assertions are
//!   checked before those steps instead, as "if the step ran now, this would hold".
//! - All steps out of it are local, one of them can always run, and its assertions are local too.
//!   The thread can then leave at once. A step that may block must not be pulled forward: it would
//!   hide the step before it.
//!
//! With postconditions, a final location stays, since a thread must be able to rest there.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Term, Var, is_valid};
use sleepify_program::{Location, LocationId, Program, Step, StepId, StepKind, Thread, ThreadKind};

use super::Trail;

/// A merge that would give larger formulas is left undone.
const MAX_SIZE: usize = 400;

pub(super) fn merge_local_steps(program: &mut Program, trails: &mut [Trail]) {
    let contested = contested(program);
    let keep_final = program.has_postconditions();
    for (thread, trail) in program.threads.iter_mut().zip(trails) {
        let mut merger = Merger::new(thread, trail, &contested);
        let candidates: Vec<LocationId> = merger
            .thread
            .location_ids()
            .skip(1)
            .filter(|&at| !(keep_final && merger.thread[at].is_final))
            .collect();
        // Leaving early first: it makes values dead sooner.
        for rule in [Merger::can_leave_at_once, Merger::can_arrive_late] {
            for &at in &candidates {
                if rule(&merger, at) {
                    merger.remove(at);
                }
            }
        }
        merger.drop_idle_steps();
        merger.drop_unused_steps();
    }
}

/// What one thread can change and another use.
fn contested(program: &Program) -> BTreeSet<Var> {
    let mut users: BTreeMap<Var, usize> = BTreeMap::new();
    for thread in &program.threads {
        let mut used: BTreeSet<Var> =
            thread.assertions().flat_map(|assertion| assertion.condition.vars()).collect();
        for step in &thread.steps {
            used.extend(step.action.reads().iter().chain(step.action.updates.keys()));
        }
        for var in used {
            *users.entry(var).or_default() += if thread.kind == ThreadKind::Template { 2 } else { 1 };
        }
    }
    let written = program.steps().flat_map(|step| step.action.updates.keys()).copied();
    written.filter(|var| var.is_global() && users[var] > 1).chain(program.exposed_locals()).collect()
}

struct Merger<'a> {
    thread: &'a mut Thread,
    trail: &'a mut Trail,
    /// What another thread can read and this one change, or the other way round.
    contested: &'a BTreeSet<Var>,
    /// For each location, the edges into it.
    entering: Vec<BTreeSet<(LocationId, StepId)>>,
}

impl<'a> Merger<'a> {
    fn new(thread: &'a mut Thread, trail: &'a mut Trail, contested: &'a BTreeSet<Var>) -> Self {
        let mut entering = vec![BTreeSet::new(); thread.locations.len()];
        for (from, step) in thread.edges() {
            entering[thread[step].to.0].insert((from, step));
        }
        Self { thread, trail, contested, entering }
    }

    fn is_private(&self, term: Term) -> bool {
        !term.mentions(|var| self.contested.contains(&var.own()))
    }

    fn is_local(&self, step: StepId) -> bool {
        let action = &self.thread[step].action;
        action.terms().chain(action.updates.keys().map(|var| var.term())).all(|term| self.is_private(term))
    }

    fn can_leave_at_once(&self, at: LocationId) -> bool {
        let location = &self.thread[at];
        location.steps.iter().all(|&step| self.is_local(step))
            && location.assertions.iter().all(|assertion| self.is_private(assertion.condition))
            && is_valid(Term::any(location.steps.iter().map(|&step| self.thread[step].action.guard)))
    }

    fn can_arrive_late(&self, at: LocationId) -> bool {
        self.entering[at.0].iter().all(|&(_, step)| self.is_local(step))
    }

    /// `first` and then `second` as one step, unless they share a choice or grow too large.
    fn compose(&self, first: StepId, second: StepId) -> Option<Step> {
        let (a, b) = (&self.thread[first], &self.thread[second]);
        let (action, shown) = (
            a.action.then(&b.action),
            if self.is_local(first) && (!self.is_local(second) || a.kind != StepKind::Statement) {
                b
            } else {
                a
            },
        );
        let independent = a.action.choices().iter().all(|choice| !b.action.choices().contains(choice));
        (independent && action.terms().map(Term::size).sum::<usize>() <= MAX_SIZE)
            .then(|| Step::new(action, b.to, shown.kind, shown.span))
    }

    fn remove(&mut self, at: LocationId) -> Option<()> {
        let (edges, location) = (self.entering[at.0].clone(), self.thread[at].clone());
        let (ins, outs) = (edges.len(), location.steps.len());
        if ins * outs > ins + outs + 2 || edges.iter().any(|&(from, _)| from == at) {
            return None;
        }
        let (mut steps, mut assertions) = (Vec::new(), Vec::new());
        for &(from, first) in &edges {
            let (action, before) = (&self.thread[first].action, &self.trail.steps[first.0]);
            for &second in &location.steps {
                steps.push((
                    from,
                    self.compose(first, second)?,
                    [&before[..], &self.trail.steps[second.0]].concat(),
                ));
            }
            for (mut assertion, rest) in location.assertions.iter().copied().zip(&self.trail.assertions[at.0])
            {
                let shares_a_choice = assertion.condition.mentions(|var| action.choices().contains(&var));
                assertion.condition = action.weakest_precondition(assertion.condition);
                if shares_a_choice || assertion.condition.size() > MAX_SIZE {
                    return None;
                }
                assertions.push((from, assertion, [&before[..], rest].concat()));
            }
        }

        for &(from, first) in edges.iter() {
            self.thread.locations[from.0].steps.retain(|&step| step != first);
        }
        for &step in location.steps.iter() {
            self.entering[self.thread[step].to.0].remove(&(at, step));
        }
        (self.entering[at.0], self.trail.assertions[at.0]) = Default::default();
        self.thread.locations[at.0] = Location::default();
        self.thread.locations[at.0].labels = location.labels;
        for (from, step, parts) in steps.into_iter().filter(|(_, step, _)| !step.action.guard.is_false()) {
            let id = StepId(self.thread.steps.len());
            self.entering[step.to.0].insert((from, id));
            self.thread.locations[from.0].steps.push(id);
            self.thread.steps.push(step);
            self.trail.steps.push(parts);
        }
        for (from, assertion, parts) in
            assertions.into_iter().filter(|(_, assertion, _)| !assertion.condition.is_true())
        {
            self.thread.locations[from.0].assertions.push(assertion);
            self.trail.assertions[from.0].push(parts);
        }
        Some(())
    }

    /// A step that changes nothing and leads back to where it was, as in a busy wait, reaches no new state.
    fn drop_idle_steps(&mut self) {
        let Thread { locations, steps, .. } = &mut *self.thread;
        for (at, location) in locations.iter_mut().enumerate() {
            location
                .steps
                .retain(|step| steps[step.0].to.0 != at || !steps[step.0].action.updates.is_empty());
        }
    }

    fn drop_unused_steps(self) {
        let used: Vec<StepId> =
            self.thread.edges().map(|(_, step)| step).collect::<BTreeSet<_>>().into_iter().collect();
        self.thread.steps = used.iter().map(|&step| self.thread[step].clone()).collect();
        self.trail.steps = used.iter().map(|step| std::mem::take(&mut self.trail.steps[step.0])).collect();
        for step in self.thread.locations.iter_mut().flat_map(|location| &mut location.steps) {
            *step = StepId(used.partition_point(|other| other < step));
        }
    }
}

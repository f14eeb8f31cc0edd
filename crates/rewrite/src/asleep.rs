//! Drops the updates that put a single thread to sleep where it sleeps already.
//!
//! A *status* is a single thread's location and flag. As in [`Meetings`], the analysis finds the pairs of
//! statuses that may hold together, by induction over the steps of the template.
//!
//! Soundness. An update is dropped if, wherever its thread may be able to move after the step, the flag
//! was true and stays true. The flag stays true only if the thread's steps commute with this one, so the
//! thread could move before it too. So by induction, with and without these updates, each thread that can
//! move has the same flag.

use sleepify_logic::{Substitution, Term};
use sleepify_program::{LocationId, StepId, ThreadId, ThreadKind};

use crate::sleep::SleepUpdates;
use crate::{Meetings, Reduction, as_other};

/// With more statuses than this, no update is dropped.
const MAX_STATUSES: usize = 600;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Status {
    thread: ThreadId,
    at: LocationId,
    is_asleep: bool,
}

/// A status that another thread may have at a step, and those that it may have afterwards. By number.
struct Change {
    before: usize,
    after: Vec<usize>,
}

/// A step from one location.
struct Transition {
    running: (ThreadId, StepId),
    /// The mover's own status before and after, if it is a single thread.
    own: Option<(usize, usize)>,
    changes: Vec<Change>,
}

struct Analysis {
    /// Awake and asleep are neighbours, in that order.
    statuses: Vec<Status>,
    together: Vec<Vec<bool>>,
}

impl Analysis {
    fn awake(&self, thread: ThreadId, at: LocationId) -> Option<usize> {
        self.statuses.iter().position(|status| *status == Status { thread, at, is_asleep: false })
    }

    fn changes(
        &self,
        reduction: &Reduction,
        meetings: &Meetings,
        running: (ThreadId, StepId),
        updates: &SleepUpdates,
    ) -> Vec<Change> {
        let mut changes = Vec::new();
        for (before, &Status { thread, at, is_asleep }) in self.statuses.iter().enumerate() {
            if thread == running.0 || !meetings.may_meet(running, thread, at) {
                continue;
            }
            let ghosts = reduction.ghosts(thread);
            let known = Substitution::from_iter([
                (as_other(ghosts.pc), at.term()),
                (as_other(ghosts.sleep), Term::bool(is_asleep)),
            ]);
            let flag = match updates.iter().find(|(other, _)| *other == thread) {
                Some((_, update)) => update.substitute(&known).as_bool(),
                None => Some(is_asleep),
            };
            let awake = before - usize::from(is_asleep);
            let after = flag.map_or(vec![awake, awake + 1], |flag| vec![awake + usize::from(flag)]);
            changes.push(Change { before, after });
        }
        changes
    }

    /// The changes that fit the mover's own status.
    fn possible<'a>(&self, transition: &'a Transition) -> Vec<&'a Change> {
        let fits = |change: &&Change| transition.own.is_none_or(|(own, _)| self.together[own][change.before]);
        transition.changes.iter().filter(fits).collect()
    }

    /// Notes that each of `ones` may hold with each of `others`, and returns whether that is new.
    fn join(&mut self, ones: &[usize], others: &[usize]) -> bool {
        let mut is_new = false;
        for &one in ones {
            for &other in
                others.iter().filter(|&&other| self.statuses[other].thread != self.statuses[one].thread)
            {
                is_new |= !self.together[one][other];
                (self.together[one][other], self.together[other][one]) = (true, true);
            }
        }
        is_new
    }

    /// Adds what may hold after `transition`, and returns whether any of it is new.
    fn take(&mut self, transition: &Transition) -> bool {
        let (possible, mut is_new) = (self.possible(transition), false);
        for change in &possible {
            if let Some((_, own)) = transition.own {
                is_new |= self.join(&[own], &change.after);
            }
            if change.after == [change.before] {
                continue;
            }
            for other in &possible {
                if self.together[change.before][other.before] {
                    is_new |= self.join(&change.after, &other.after);
                }
            }
        }
        is_new
    }
}

impl Reduction {
    fn statuses(&self) -> Vec<Status> {
        let (program, mut statuses) = (self.program(), Vec::new());
        for thread in program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Single) {
            for at in program[thread].location_ids() {
                statuses.extend([false, true].map(|is_asleep| Status { thread, at, is_asleep }));
            }
        }
        statuses
    }

    /// Takes from `updates`, which has those of each procedure and step, the ones that change nothing.
    pub(crate) fn drop_repeated_updates(&self, meetings: &Meetings, updates: &mut [Vec<SleepUpdates>]) {
        let (program, statuses) = (self.program(), self.statuses());
        if statuses.is_empty() || statuses.len() > MAX_STATUSES {
            return;
        }
        let mut analysis = Analysis { together: vec![vec![false; statuses.len()]; statuses.len()], statuses };
        let start =
            Vec::from_iter(program.thread_ids().filter_map(|id| analysis.awake(id, LocationId::ENTRY)));
        analysis.join(&start, &start);
        let mut transitions = Vec::new();
        for id in program.thread_ids() {
            for (from, step) in program[id].edges() {
                let own = analysis.awake(id, from).zip(analysis.awake(id, program[id][step].to));
                let changes = analysis.changes(self, meetings, (id, step), &updates[id.0][step.0]);
                transitions.push(Transition { running: (id, step), own, changes });
            }
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for transition in &transitions {
                has_changed |= analysis.take(transition);
            }
        }

        for running in program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step)))
        {
            let own = transitions.iter().filter(|transition| transition.running == running);
            let changes: Vec<&Change> = own.flat_map(|transition| analysis.possible(transition)).collect();
            updates[running.0.0][running.1.0].retain(|&(other, _)| {
                let relevant = self.relevant_locations(meetings, running, other);
                let matters = |change: &&Change| {
                    let Status { thread, at, is_asleep } = analysis.statuses[change.before];
                    thread == other
                        && relevant.contains(&at)
                        && !(is_asleep && change.after == [change.before])
                };
                program[other].kind == ThreadKind::Template || changes.iter().any(matters)
            });
        }
    }
}

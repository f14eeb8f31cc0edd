//! The sleep-instrumented program.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sleepify_logic::Term;
use sleepify_program::{LocationId, Program, StepId, ThreadId, ThreadKind};

use crate::{Ghosts, Meetings, Reduction, Sleeper, as_other};

/// The synchronous statements of one step: each procedure whose flags change, and their new value.
pub(crate) type SleepUpdates = Vec<(ThreadId, Term)>;

impl Reduction {
    /// The synchronous statements of each step of `running`. With `meetings`, they are
    /// [shortened](crate::shorten), and `can_sleep` gets the procedures that they may put to sleep.
    fn sleep_updates(
        &self,
        running: ThreadId,
        meetings: Option<&Meetings>,
        can_sleep: &mut BTreeSet<ThreadId>,
    ) -> Vec<SleepUpdates> {
        let (program, own) = (self.program(), self.ghosts(running));
        let sources = program[running].sources();
        let mut updates = vec![Vec::new(); sources.len()];
        for other in program
            .thread_ids()
            .filter(|&other| other != running || program[other].kind == ThreadKind::Template)
        {
            let theirs = self.ghosts(other);
            let [id, asleep, pc] = [theirs.id, theirs.sleep, theirs.pc].map(|var| as_other(var).term());
            let sleeper = Sleeper { thread: other, pc, asleep, smaller_id: id.less(own.id.term()) };
            // No test if the flag makes no difference.
            let test = |step: StepId| match meetings {
                None => Some(self.commutativity_test((running, step), &sleeper)),
                Some(meetings) => {
                    let relevant = self.relevant_locations(meetings, (running, step), other);
                    (!relevant.is_empty())
                        .then(|| self.short_test(meetings, (running, step), (other, pc), &relevant))
                }
            };
            let (mut tests, mut preferred) = (FxHashMap::default(), FxHashMap::default());
            for (step, sources) in program[running].step_ids().zip(&sources) {
                let mut by_test: BTreeMap<Term, Vec<LocationId>> = BTreeMap::new();
                for &from in sources {
                    let test = preferred
                        .entry(self.rank(running, from))
                        .or_insert_with(|| self.preference_test(running, from, &sleeper));
                    by_test.entry(*test).or_default().push(from);
                }
                let applies = |from: &[LocationId]| match by_test.len() {
                    1 => Term::bool(true),
                    _ => program[running].is_among(own.pc.term(), from),
                };
                let prefers = Term::any(by_test.iter().map(|(test, from)| applies(from) & *test));
                let key = if meetings.is_none_or(Meetings::is_trivial) {
                    self.class(running, step)
                } else {
                    step.0
                };
                let Some(test) = *tests.entry(key).or_insert_with(|| test(step)) else { continue };
                if !(prefers & test).is_false() {
                    can_sleep.insert(other);
                }
                let update = (asleep | prefers) & test;
                if update != asleep {
                    updates[step.0].push((other, update));
                }
            }
        }
        updates
    }

    /// The synchronous statements of the template, for each procedure and step.
    pub(crate) fn short_sleep_updates(&self) -> Vec<Vec<SleepUpdates>> {
        let (meetings, mut can_sleep) = (Meetings::new(self.program()), BTreeSet::new());
        let mut all: Vec<_> = self
            .program()
            .thread_ids()
            .map(|id| self.sleep_updates(id, Some(&meetings), &mut can_sleep))
            .collect();
        for updates in all.iter_mut().flatten() {
            updates.retain(|(other, _)| can_sleep.contains(other));
        }
        self.drop_repeated_updates(&meetings, &mut all);
        all
    }

    /// The program with `id`, `sleep`, `pc` and synchronous statements. Steps and locations keep
    /// their numbers.
    pub fn instrumented(&self) -> Program {
        self.instrumented_with(&Vec::from_iter(
            self.program().thread_ids().map(|id| self.sleep_updates(id, None, &mut BTreeSet::new())),
        ))
    }

    /// Like [`Self::instrumented`], with the shorter updates that the template has. The runs are the same.
    pub fn as_in_template(&self) -> Program {
        self.instrumented_with(&self.short_sleep_updates())
    }

    pub(crate) fn instrumented_with(&self, updates: &[Vec<SleepUpdates>]) -> Program {
        let mut program = self.program().clone();
        for (id, thread) in program.thread_ids().zip(&mut program.threads) {
            let Ghosts { id: own_id, sleep, pc, .. } = self.ghosts(id);
            if thread.id.replace(own_id).is_none() {
                thread.locals.push(own_id);
            }
            thread.locals.extend([sleep, pc]);
            thread.initial =
                Term::all([thread.initial, !sleep.term(), pc.term().equals(LocationId::ENTRY.term())]);
            for (step, updates) in thread.steps.iter_mut().zip(&updates[id.0]) {
                step.action.guard = !sleep.term() & step.action.guard;
                step.action.updates.extend(
                    updates.iter().map(|&(other, value)| (as_other(self.ghosts(other).sleep), value)),
                );
                step.action.updates.insert(pc, step.to.term());
            }
        }
        program
    }
}

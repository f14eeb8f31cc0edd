//! Which steps can change places with all that other threads do.
//!
//! Soundness. Take two steps of different threads in a row, from a reachable state. In that state each
//! thread is at its step's location. If the first tier keeps their accesses apart, then neither step
//! writes a place that the other touches, so they can be swapped. The reads of an assertion count as
//! accesses at its location, and those of a lemma as [`super::sight`] says.
//!
//! Operations on one lock do meet. But while a thread holds the lock, no other can take or release it.
//! So none does right after it is taken, and taking moves right; nor right before it is released, and
//! releasing moves left. Two readers of a lock that counts them add or subtract 1 in either order, if they
//! only ask whether there is a writer. Any other access to the lock's variable is an ordinary one: unless it is kept
//! apart from the operation, neither moves.
//!
//! A local that a synchronous statement touches is no thread's own, and what touches it stays in place.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Action, LocationId, Program, StepId, ThreadId, ThreadKind};
use sleepify_sync::{Direction, LockOperation, Mode, Place, Protection, Separation, places_of};

use super::piece::Motion;
use super::sight::Sight;

/// The motions in one procedure.
pub(super) struct Motions {
    pub(super) steps: Vec<Motion>,
    /// For each location and assertion.
    pub(super) assertions: Vec<Vec<Motion>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Read,
    Write,
    Take,
    Release,
}

/// An access to some variable, with no more detail than decides whom it can meet.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Access {
    thread: ThreadId,
    kind: Kind,
    protection: Protection,
}

pub(super) struct Movers<'a> {
    program: &'a Program,
    sight: &'a Sight,
    /// Without it, only local steps move.
    separation: Option<&'a Separation>,
    exposed: BTreeSet<Var>,
    /// What one thread can change, and another or a lemma use.
    contested: BTreeSet<Var>,
    /// What a lemma reads wherever the threads are.
    always_read: BTreeSet<Var>,
    /// All accesses to each contested global.
    accesses: BTreeMap<Var, BTreeSet<Access>>,
    known: BTreeMap<(Var, Access), Motion>,
}

/// The locks that some step releases. A flag that is only ever taken, as that of a fork is, makes no section.
pub(super) fn locks(program: &Program, separation: &Separation) -> Vec<Var> {
    let mut released = BTreeSet::new();
    for id in program.thread_ids() {
        let operations = program[id].step_ids().flat_map(|step| separation.lock_operations(id, step));
        let releases = operations.filter(|operation| operation.direction == Direction::Release);
        released.extend(releases.map(|operation| operation.lock.var));
    }
    Vec::from_iter(released)
}

fn touched(action: &Action) -> impl Iterator<Item = Var> {
    action.reads().into_iter().chain(action.updates.keys().copied())
}

fn contested(program: &Program, sight: &Sight) -> BTreeSet<Var> {
    let mut users: BTreeMap<Var, usize> = BTreeMap::new();
    for thread in &program.threads {
        let asserted = thread.assertions().flat_map(|assertion| assertion.condition.vars());
        let used: BTreeSet<Var> =
            thread.steps.iter().flat_map(|step| touched(&step.action)).chain(asserted).collect();
        for var in used {
            *users.entry(var).or_default() += if thread.kind == ThreadKind::Template { 2 } else { 1 };
        }
    }
    for &var in sight.readers.iter().flat_map(|reader| &reader.globals) {
        *users.entry(var).or_default() += 1;
    }
    let written = program.steps().flat_map(|step| step.action.updates.keys()).copied();
    written.filter(|var| var.is_global() && users[var] > 1).collect()
}

/// Whether `operation` excludes all others, or else is a reader's that cannot tell how many readers there are.
fn is_plain(operation: &LockOperation, action: &Action) -> bool {
    let lock = operation.lock.var;
    if operation.mode == Mode::Exclusive {
        return true;
    }
    if lock.sort() != Sort::Int || !action.updates.contains_key(&lock) {
        return false;
    }
    let has_no_writer = Term::int(0).at_most(lock.term());
    let tests = action.guard.conjuncts().into_iter().filter(|&test| test != has_no_writer);
    let values = action.updates.iter().filter(|(var, _)| **var != lock).map(|(_, &value)| value);
    !tests.chain(values).any(|term| term.mentions(|var| var == lock))
}

impl Kind {
    fn is_on_a_lock(self) -> bool {
        matches!(self, Self::Take | Self::Release)
    }
}

impl<'a> Movers<'a> {
    pub(super) fn new(program: &'a Program, sight: &'a Sight, separation: Option<&'a Separation>) -> Self {
        let unanchored = sight.readers.iter().filter(|reader| reader.anchor.is_none());
        let mut movers = Self {
            program,
            sight,
            separation,
            exposed: program.exposed_locals(),
            contested: contested(program, sight),
            always_read: unanchored.flat_map(|reader| reader.globals.iter().copied()).collect(),
            accesses: BTreeMap::new(),
            known: BTreeMap::new(),
        };
        for (var, access) in separation.map_or(Vec::new(), |separation| movers.all_accesses(separation)) {
            movers.accesses.entry(var).or_default().insert(access);
        }
        movers
    }

    /// The motions in the procedure `id`. A step moves only as far as it does from each of its locations.
    pub(super) fn of(&mut self, id: ThreadId) -> Motions {
        let thread = &self.program[id];
        let mut steps = vec![Motion::LOCAL; thread.steps.len()];
        for (from, step) in thread.edges() {
            let motion = if self.sight.sees(id, from, &thread[step]) {
                Motion::FIXED
            } else {
                self.motion(id, from, &thread[step].action, Some(step))
            };
            steps[step.0] = steps[step.0].and(motion);
        }
        let mut assertions = Vec::new();
        for at in thread.location_ids() {
            let readings = thread[at].assertions.iter().map(|assertion| Action::assume(assertion.condition));
            assertions.push(readings.map(|reading| self.motion(id, at, &reading, None)).collect());
        }
        Motions { steps, assertions }
    }

    fn all_accesses(&self, separation: &Separation) -> Vec<(Var, Access)> {
        let mut all = Vec::new();
        for (id, thread) in self.program.thread_ids().zip(&self.program.threads) {
            for at in thread.reachable() {
                for &step in &thread[at].steps {
                    all.extend(self.accesses_of(separation, id, at, &thread[step].action, Some(step)));
                }
                for assertion in &thread[at].assertions {
                    all.extend(self.accesses_of(
                        separation,
                        id,
                        at,
                        &Action::assume(assertion.condition),
                        None,
                    ));
                }
            }
        }
        for reader in &self.sight.readers {
            let Some((id, watched)) = &reader.anchor else { continue };
            for (&var, &at) in reader.globals.iter().flat_map(|var| watched.iter().map(move |at| (var, at))) {
                let protection = separation.protection(*id, at, &Place { var, indices: Vec::new() });
                all.push((var, Access { thread: *id, kind: Kind::Read, protection }));
            }
        }
        all
    }

    /// What `action` does to contested globals. It is that of `step`, or else the reading of an assertion.
    fn accesses_of(
        &self,
        separation: &Separation,
        thread: ThreadId,
        at: LocationId,
        action: &Action,
        step: Option<StepId>,
    ) -> Vec<(Var, Access)> {
        let operations = step.map_or(&[][..], |step| separation.lock_operations(thread, step));
        let access = |(place, is_write): (Place, bool)| {
            let operation = operations.iter().find(|operation| operation.lock == place);
            let kind = match operation.filter(|operation| is_plain(operation, action)) {
                Some(operation) if operation.direction == Direction::Acquire => Kind::Take,
                Some(_) => Kind::Release,
                None if is_write => Kind::Write,
                None => Kind::Read,
            };
            (place.var, Access { thread, kind, protection: separation.protection(thread, at, &place) })
        };
        let places = places_of(action).into_iter();
        places.filter(|(place, _)| self.contested.contains(&place.var)).map(access).collect()
    }

    fn motion(&mut self, id: ThreadId, at: LocationId, action: &Action, step: Option<StepId>) -> Motion {
        if touched(action).any(|var| self.exposed.contains(&var.own())) {
            return Motion::FIXED;
        }
        if !touched(action).any(|var| self.contested.contains(&var)) {
            return Motion::LOCAL;
        }
        let Some(separation) = self.separation else { return Motion::FIXED };
        let mut right = true;
        let mut left = true;
        for key in self.accesses_of(separation, id, at, action, step) {
            let motion = match self.known.get(&key) {
                Some(&motion) => motion,
                None => self.motion_of_access(separation, key.0, &key.1),
            };
            self.known.insert(key, motion);
            right &= motion.right;
            left &= motion.left;
        }
        Motion::shared(right, left)
    }

    fn motion_of_access(&self, separation: &Separation, var: Var, own: &Access) -> Motion {
        if own.kind != Kind::Read && self.always_read.contains(&var) {
            return Motion::FIXED;
        }
        let conflicts = |other: &&Access| {
            let is_same_thread =
                other.thread == own.thread && self.program[own.thread].kind == ThreadKind::Single;
            let both_read = own.kind == Kind::Read && other.kind == Kind::Read;
            !is_same_thread && !both_read && !separation.keeps_apart(&own.protection, &other.protection)
        };
        let met = Vec::from_iter(self.accesses.get(&var).into_iter().flatten().filter(conflicts));
        if met.is_empty() {
            Motion::shared(true, true)
        } else if met.iter().all(|other| other.kind.is_on_a_lock()) {
            Motion::shared(own.kind == Kind::Take, own.kind == Kind::Release)
        } else {
            Motion::FIXED
        }
    }
}

//! Puts the analyses together.
//!
//! Soundness: a protection states only what they show for every thread at that location. The indices of a place are
//! replaced by terms that are equal there, and whatever still reads something that can change says nothing.

use std::collections::BTreeMap;
use std::rc::Rc;

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::outline::Outline;
use sleepify_program::{LocationId, Program, SharedAccess, StepId, ThreadId, ThreadKind};

use crate::draws::Draws;
use crate::facts::{Asked, Facts};
use crate::holding::{Held, Holdings};
use crate::locks::Locks;
use crate::operations::{LockOperation, Mode};
use crate::order::Order;
use crate::place::Place;
use crate::protection::{Index, Protection, Reason, in_terms_of, is_stand_in};
use crate::slots::of_slot;
use crate::start::shifted_var;
use crate::survey::Survey;

/// What keeps the threads of a program apart, in every instance.
pub struct Separation {
    pub(crate) survey: Survey,
    pub(crate) locks: Locks,
    order: Rc<Order>,
    draws: Draws,
    pub(crate) facts: Facts,
    /// By thread.
    kinds: Vec<ThreadKind>,
    ids: Vec<Option<Var>>,
}

/// A thread at a location, and an access that it may make there.
pub(crate) type Visit<'a> = (ThreadId, LocationId, &'a SharedAccess);

impl Separation {
    /// Analyses the steps and the initial conditions of `program`.
    pub fn new(program: &Program) -> Self {
        Self::asking(program, Vec::new())
    }

    /// The same, for questions about the accesses in `outline`.
    pub fn with_accesses(program: &Program, outline: &Outline) -> Self {
        let terms = |accesses: &Vec<SharedAccess>| accesses.iter().flat_map(SharedAccess::terms).collect();
        let asked = outline.threads.iter().map(|thread| thread.accesses.iter().map(terms).collect());
        Self::asking(program, asked.collect())
    }

    fn asking(program: &Program, asked: Vec<Asked>) -> Self {
        let survey = Survey::of(program);
        let order = Rc::new(Order::of(program, &survey));
        let draws = Draws::of(program, &survey);
        let facts = Facts::of(program, &survey, Rc::clone(&order), asked);
        let locks = Locks::of(program, &survey, &order, &draws, &facts);
        let kinds = program.threads.iter().map(|thread| thread.kind).collect();
        let ids = program.threads.iter().map(|thread| thread.id).collect();
        Self { survey, locks, order, draws, facts, kinds, ids }
    }

    /// Whether `formula` holds for each thread at `at`, for all values of its choices. `false` means "not shown".
    pub fn holds(&self, thread: ThreadId, at: LocationId, formula: Term) -> bool {
        self.facts.holds(thread, at, formula)
    }

    /// `program`, which this is about, without the branches in its terms that no run takes and the assertions that always hold.
    ///
    /// Soundness. Each step does what it did in each state that can be reached, so the runs are the same.
    pub fn simplified(&self, program: &Program) -> Program {
        let mut simpler = program.clone();
        for (id, thread) in program.thread_ids().zip(&mut simpler.threads) {
            let mut sources = vec![Vec::new(); thread.steps.len()];
            for (at, step) in program[id].edges() {
                sources[step.0].push(at);
            }
            for (step, sources) in
                thread.steps.iter_mut().zip(&sources).filter(|(_, sources)| !sources.is_empty())
            {
                self.facts.simplify(id, sources, &mut step.action);
            }
            for (at, location) in program[id].location_ids().zip(&mut thread.locations) {
                location.assertions.retain(|assertion| !self.holds(id, at, assertion.condition));
            }
        }
        simpler
    }

    /// The maps of locks in which the thread holds, for itself alone, the cell with the indices of its access.
    fn locks_of_its_cell(&self, (thread, at, access): Visit) -> Vec<Var> {
        let held = self.locks.holdings(thread, at).into_iter().flat_map(|holdings| holdings.held.iter());
        let sorts = |indices: &[Term]| Vec::from_iter(indices.iter().map(|index| index.sort()));
        let mut is_held: BTreeMap<Var, Term> = BTreeMap::new();
        for Held { lock, .. } in held.filter(|held| held.mode == Mode::Exclusive) {
            if !access.indices.is_empty() && sorts(&lock.indices) == sorts(&access.indices) {
                let is_this = Term::all(
                    lock.indices.iter().zip(&access.indices).map(|(own, &index)| own.equals(index)),
                );
                is_held.entry(lock.var).and_modify(|known| *known = *known | is_this).or_insert(is_this);
            }
        }
        is_held.retain(|_, formula| self.holds(thread, at, access.condition.implies(*formula)));
        is_held.into_keys().collect()
    }

    /// Whether the facts show that two distinct threads never make these accesses to one place at once.
    pub(crate) fn never_meet(&self, visits: [Visit; 2]) -> bool {
        if self.facts.is_exhausted() {
            return false;
        }
        if self
            .locks_of_its_cell(visits[0])
            .iter()
            .any(|lock| self.locks_of_its_cell(visits[1]).contains(lock))
        {
            return true;
        }
        let [(own, our_locks), (other, their_locks)] = [0, 1].map(|slot| {
            let (thread, at, access) = visits[slot];
            let held = self.locks.holdings(thread, at).into_iter().flat_map(|holdings| holdings.held.iter());
            let place = Place { var: access.var, indices: access.indices.clone() };
            (place.of_slot(slot), Vec::from_iter(held.map(|held| (held.lock.of_slot(slot), held.mode))))
        });
        let mut meet =
            Vec::from_iter([0, 1].map(|slot| visits[slot].2.condition.rename(|var| of_slot(var, slot))));
        meet.push(own.overlaps(&other));
        for (ours, our_mode) in &our_locks {
            let excluded = their_locks.iter().filter(|(theirs, mode)| {
                theirs.var == ours.var && [*mode, *our_mode].contains(&Mode::Exclusive)
            });
            meet.extend(excluded.map(|(theirs, _)| !ours.overlaps(theirs)));
        }
        self.facts.never(visits.map(|(thread, at, _)| (thread, at)), Term::all(meet))
    }

    /// Whether `var` is a lock, a map of locks, or the count of a lock's readers.
    ///
    /// Besides its [operations](Self::lock_operations), any step may read it, or write it and leave it as it is. A step may
    /// also initialise it while no thread holds it.
    pub fn is_lock(&self, var: Var) -> bool {
        self.locks.is_lock(var)
    }

    /// What a step does to locks, whenever it runs.
    pub fn lock_operations(&self, thread: ThreadId, step: StepId) -> &[LockOperation] {
        self.locks.operations(thread, step)
    }

    /// What protects `place` for a thread that is at `at`.
    pub fn protection(&self, thread: ThreadId, at: LocationId, place: &Place) -> Protection {
        let holdings = self.locks.holdings(thread, at);
        let mut protection = Protection {
            var: place.var,
            is_reachable: holdings.is_some(),
            single: (self.kinds[thread.0] == ThreadKind::Single).then_some(thread),
            locks: Vec::new(),
            indices: Vec::new(),
            phase: self.order.phase(thread, at).clone(),
            running: self.facts.is_running(thread, at).then_some(thread),
            idle: self.facts.idle(thread, at),
        };
        if let Some(holdings) = holdings {
            protection.locks = self.named_locks(holdings, place);
            protection.indices =
                place.indices.iter().map(|&index| self.index(thread, at, holdings, index)).collect();
        }
        protection
    }

    /// Whether in no reachable state two distinct threads are where the two protections were asked for, with their places
    /// overlapping. `false` means "not shown".
    pub fn keeps_apart(&self, first: &Protection, second: &Protection) -> bool {
        self.reason(first, second).is_some()
    }

    /// Why [`Self::keeps_apart`] holds, if it does.
    pub fn reason(&self, first: &Protection, second: &Protection) -> Option<Reason> {
        first.reason(second)
    }

    /// The held locks, under each name that means the same to all threads.
    fn named_locks(&self, holdings: &Holdings, place: &Place) -> Vec<(Place, Mode)> {
        let resolve = |place: &Place| -> Vec<Term> {
            place.indices.iter().map(|&index| holdings.known.resolve(index)).collect()
        };
        let accessed = resolve(place);
        let is_shared = |index: &Term| !index.mentions(|var| !self.survey.is_constant(var));
        let mut locks = Vec::new();
        for held in holdings.held.iter() {
            let absolute = resolve(&held.lock);
            let relative: Vec<Term> = absolute.iter().map(|&index| in_terms_of(index, &accessed)).collect();
            let is_named =
                |index: &Term| !index.mentions(|var| !self.survey.is_constant(var) && !is_stand_in(var));
            if relative.iter().all(is_named) {
                locks.push((Place { var: held.lock.var, indices: relative }, held.mode));
            }
            if absolute.iter().all(is_shared) {
                locks.push((Place { var: held.lock.var, indices: absolute }, held.mode));
            }
        }
        locks.sort();
        locks.dedup();
        locks
    }

    fn index(&self, thread: ThreadId, at: LocationId, holdings: &Holdings, index: Term) -> Vec<Index> {
        let mut facts = Vec::new();
        for term in holdings.known.unfoldings(index) {
            if !term.mentions(|var| !self.survey.is_constant(var)) {
                facts.push(Index::Constant(term));
            } else if term.sort() == Sort::Int
                && let Some((local, shift)) = shifted_var(term)
            {
                if self.ids[thread.0] == Some(local) {
                    facts.push(Index::Id(shift));
                }
                let claims = self.draws.claims(thread, at, local);
                facts.extend(claims.into_iter().map(|(series, claim)| Index::Numbered(series, shift, claim)));
            }
        }
        facts.sort();
        facts.dedup();
        facts
    }
}

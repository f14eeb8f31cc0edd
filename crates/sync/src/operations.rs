//! Reads the writes of a global as operations on a lock.
//!
//! Soundness: suppose that only holders release, which `locks.rs` checks. Then each cell keeps this invariant.
//! - While a thread holds it exclusively, it has a taken value, and nobody else holds it.
//! - While `n > 0` threads share it, the count of readers is at least `n`.
//! - If it starts free, it is free, with no readers, whenever nobody holds it, and the count is exact.
//!
//! An exclusive acquire needs the free value and no readers, so nobody holds the cell. A shared one needs a value that is
//! not taken. Every other write leaves the cell as it is, or the global is no lock.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Action, Program, StepId, ThreadId};

use crate::known::Known;
use crate::place::{Place, Update, cell_sort, index_sorts};
use crate::survey::Survey;

/// How a lock is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Mode {
    /// By one thread.
    Exclusive,
    /// By any number of readers.
    Shared,
}

/// Whether a lock is taken or given back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Direction {
    /// The step blocks until it can take the lock.
    Acquire,
    /// The thread holds the lock before the step.
    Release,
}

/// What a step does to a lock. It may do other things too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LockOperation {
    /// The lock, in the state before the step. Of a flag beside a count of readers, this is the flag.
    pub lock: Place,
    /// Acquire or release.
    pub direction: Direction,
    /// Exclusive or shared.
    pub mode: Mode,
    /// Whether it is a release that suits either mode. Its `mode` is then what the thread is found to hold.
    pub(crate) suits_both: bool,
}

/// Where a lock counts its readers.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Readers {
    Nowhere,
    /// In the lock itself, which is free at 0 and taken at a negative value.
    Within,
    /// In the same cell of another global, which starts at 0.
    Beside(Var),
}

/// What the values of a lock mean.
#[derive(Clone, Copy)]
pub(crate) struct Scheme {
    pub(crate) var: Var,
    free: Term,
    /// Without one, every other value is taken.
    taken: Option<Term>,
    readers: Readers,
    pub(crate) starts_free: bool,
}

impl Scheme {
    pub(crate) fn counter(&self) -> Option<Var> {
        if let Readers::Beside(counter) = self.readers { Some(counter) } else { None }
    }

    fn is_taken(&self, value: Term) -> Term {
        match self.taken {
            Some(taken) => value.equals(taken),
            None => !value.equals(self.free),
        }
    }

    /// That `lock` is free, with no readers.
    pub(crate) fn is_at_rest(&self, lock: &Place) -> Term {
        let no_readers = self.counter().map(|counter| lock.in_var(counter).term().equals(Term::int(0)));
        lock.term().equals(self.free) & Term::all(no_readers)
    }

    /// What holds of `lock` in every state.
    fn range(&self, lock: &Place) -> Term {
        let value = lock.term();
        match self.readers {
            _ if !self.starts_free => Term::bool(true),
            Readers::Within => Term::int(0).at_most(value) | self.is_taken(value),
            Readers::Nowhere | Readers::Beside(_) => value.equals(self.free) | self.is_taken(value),
        }
    }

    /// That `action` leaves `lock` free, with no readers.
    pub(crate) fn resets(&self, action: &Action, lock: &Place) -> Term {
        let cells = [(self.var, self.free)].into_iter().chain(self.counter().map(|var| (var, Term::int(0))));
        let written = cells.filter(|(var, _)| action.updates.contains_key(var));
        action
            .guard
            .implies(Term::all(written.map(|(var, rest)| lock.within(action.value(var)).equals(rest))))
    }

    /// Each thing that `action` may be doing to `lock`, and what must follow from its guard for that.
    fn readings(&self, action: &Action, lock: &Place) -> Vec<(Option<(Direction, Mode)>, Term)> {
        let zero = Term::int(0);
        let one = Term::int(1);
        let old = lock.term();
        let new = lock.within(action.value(self.var));
        let count = self.counter().map(|var| (lock.in_var(var).term(), lock.within(action.value(var))));
        let same_count = Term::all(count.map(|(old, new)| new.equals(old)));
        let no_readers = Term::all(count.map(|(old, _)| old.at_most(zero)));
        let acquires = old.equals(self.free) & no_readers & self.is_taken(new) & same_count;
        let releases = self.is_taken(old).implies(new.equals(self.free)) & same_count;
        let mut readings = vec![
            (None, new.equals(old) & same_count),
            (Some((Direction::Acquire, Mode::Exclusive)), acquires),
        ];
        let sharing = match count {
            Some((before, after)) => Some((old.equals(self.free), after - before, new.equals(old))),
            None if self.readers == Readers::Within => Some((zero.at_most(old), new - old, Term::bool(true))),
            None => None,
        };
        if let Some((admits, change, same_flag)) = sharing {
            readings
                .push((Some((Direction::Acquire, Mode::Shared)), admits & change.equals(one) & same_flag));
            readings.push((Some((Direction::Release, Mode::Shared)), change.equals(zero - one) & same_flag));
        }
        readings.push((Some((Direction::Release, Mode::Exclusive)), releases));
        readings
    }

    /// That a step with these `readings` is a shared release whenever readers hold the lock, if there can be any.
    fn releases_either(&self, readings: &[(Option<(Direction, Mode)>, Term)], lock: &Place) -> Option<Term> {
        let (_, claim) =
            readings.iter().find(|(reading, _)| *reading == Some((Direction::Release, Mode::Shared)))?;
        (self.readers == Readers::Within).then(|| Term::int(0).less(lock.term()).implies(*claim))
    }

    /// What `action` does to the cells that it writes, or `None` if that is not how a lock is used.
    fn operations(&self, action: &Action, known: &Known) -> Option<Vec<LockOperation>> {
        let mut cells: Vec<Place> = Vec::new();
        for var in [self.var].into_iter().chain(self.counter()) {
            let Some(&value) = action.updates.get(&var) else { continue };
            cells.extend(Update::of(var, value).stores.iter().map(|(place, _)| place.in_var(self.var)));
        }
        cells.sort();
        cells.dedup();
        if !cells.iter().all(Place::is_cell) {
            return None;
        }
        let mut operations = Vec::new();
        for lock in &cells {
            let context = action.guard & self.range(lock);
            let readings = self.readings(action, lock);
            let suits_both = self
                .releases_either(&readings, lock)
                .is_some_and(|claim| known.implies(context.implies(claim)));
            let (reading, _) =
                readings.into_iter().find(|&(_, claim)| known.implies(context.implies(claim)))?;
            operations.extend(reading.map(|(direction, mode)| LockOperation {
                lock: lock.clone(),
                direction,
                mode,
                suits_both: suits_both && (direction, mode) == (Direction::Release, Mode::Exclusive),
            }));
        }
        // Cells that a thread holds exclusively differ. Any others must be shown to, or one change would count twice.
        let gives_back = |operation: &LockOperation| {
            operation.direction == Direction::Release
                && operation.mode == Mode::Exclusive
                && !operation.suits_both
        };
        let differs_from_earlier = |(at, operation): (usize, &LockOperation)| {
            let overlaps = operations[..at].iter().map(|other| operation.lock.overlaps(&other.lock));
            at == 0 || known.implies(action.guard.implies(!Term::any(overlaps)))
        };
        let are_distinct =
            operations.iter().all(gives_back) || operations.iter().enumerate().all(differs_from_earlier);
        are_distinct.then_some(operations)
    }
}

/// A global whose writes all look like operations on a lock.
pub(crate) struct Candidate {
    pub(crate) scheme: Scheme,
    pub(crate) operations: Vec<(ThreadId, StepId, LockOperation)>,
}

/// Finds the candidates.
pub(crate) struct Reader<'a> {
    pub(crate) program: &'a Program,
    pub(crate) survey: &'a Survey,
    /// Before each step of each thread, unless it cannot be reached.
    pub(crate) known: &'a [Vec<Option<Rc<Known>>>],
}

impl Reader<'_> {
    /// `var` under the first scheme that fits. Only `with_counter` may that have a count of readers beside it.
    pub(crate) fn candidate(&self, var: Var, with_counter: bool) -> Option<Candidate> {
        let mut actions =
            self.survey.writes(var).iter().map(|write| &self.program[write.thread][write.step].action);
        let testing = actions.find(|action| action.guard.mentions(|tested| tested == var))?;
        let plain = self.schemes(var);
        let mut schemes = Vec::new();
        for counter in
            testing.guard.vars().into_iter().filter(|&other| with_counter && self.may_count(other, var))
        {
            let flags = plain.iter().filter(|scheme| scheme.readers == Readers::Nowhere);
            schemes.extend(flags.map(|&scheme| Scheme { readers: Readers::Beside(counter), ..scheme }));
        }
        let mut fitting = schemes.into_iter().chain(plain).filter_map(|scheme| self.read(scheme));
        let first = fitting.next()?;
        // Where a lock has no readers, a reader's step can pass for a release that finds the lock free.
        let has_readers =
            |candidate: &Candidate| candidate.operations.iter().any(|(.., own)| own.mode == Mode::Shared);
        let may_have_readers = cell_sort(var.sort()) == Sort::Int && !has_readers(&first);
        Some(may_have_readers.then(|| fitting.find(has_readers)).flatten().unwrap_or(first))
    }

    fn may_count(&self, counter: Var, flag: Var) -> bool {
        counter != flag
            && self.survey.start.value(counter) == Some(Term::int(0))
            && index_sorts(counter.sort()) == index_sorts(flag.sort())
    }

    fn schemes(&self, var: Var) -> Vec<Scheme> {
        let first = self.survey.start.value(var);
        let sort = cell_sort(var.sort());
        let usual = match sort {
            Sort::Bool => [Term::bool(false), Term::bool(true)],
            Sort::Int => [Term::int(0), Term::int(1)],
            _ => return Vec::new(),
        };
        let mut schemes = Vec::new();
        for free in first.into_iter().chain(usual.into_iter().filter(|&value| Some(value) != first)) {
            let plain = Scheme {
                var,
                free,
                taken: None,
                readers: Readers::Nowhere,
                starts_free: first == Some(free),
            };
            schemes.push(plain);
            if sort == Sort::Int {
                schemes.extend([1, -1].map(|step| Scheme { taken: Some(free + Term::int(step)), ..plain }));
            }
            if free == Term::int(0) {
                schemes.push(Scheme {
                    taken: Some(self.writer_value(var)),
                    readers: Readers::Within,
                    ..plain
                });
            }
        }
        schemes
    }

    /// The negative literal that is stored in `var`, or else -1.
    fn writer_value(&self, var: Var) -> Term {
        let stores = self.survey.writes(var).iter().flat_map(|write| Update::of(var, write.value).stores);
        let mut values = stores.map(|(_, value)| value).filter(|value| value.as_int().is_some());
        values.find(|value| value.less(Term::int(0)).is_true()).unwrap_or(Term::int(-1))
    }

    fn read(&self, scheme: Scheme) -> Option<Candidate> {
        let vars = [scheme.var].into_iter().chain(scheme.counter());
        let writes = vars.flat_map(|var| self.survey.writes(var));
        let mut steps: Vec<(ThreadId, StepId)> = writes.map(|write| (write.thread, write.step)).collect();
        steps.sort();
        steps.dedup();
        let mut operations = Vec::new();
        let mut read: FxHashMap<(&Action, &Known), Option<Vec<LockOperation>>> = FxHashMap::default();
        for (thread, step) in steps {
            let Some(known) = &self.known[thread.0][step.0] else { continue };
            let action = &self.program[thread][step].action;
            let own =
                read.entry((action, known)).or_insert_with(|| scheme.operations(action, known)).as_ref()?;
            operations.extend(own.iter().map(|operation| (thread, step, operation.clone())));
        }
        let is_acquired = |mode: Mode| {
            operations
                .iter()
                .any(|(.., operation)| operation.direction == Direction::Acquire && operation.mode == mode)
        };
        let is_used =
            is_acquired(Mode::Exclusive) && (scheme.counter().is_none() || is_acquired(Mode::Shared));
        is_used.then_some(Candidate { scheme, operations })
    }
}

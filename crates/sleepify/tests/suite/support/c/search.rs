//! An exhaustive search of a [`Threaded`] program, by the definitions in the manual. It shares nothing with the product.

use std::collections::HashSet;

use super::threaded::{ATOMIC_CELL, CELLS, MUTEXES, Operation, Threaded};

/// What some run does.
#[derive(Debug, Default)]
pub struct Found {
    pub failed_assertion: bool,
    pub race: bool,
    pub deadlock: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Thread {
    has_started: bool,
    at: usize,
    register: i32,
    /// Whether it waits on the condition variable, and no signal has picked it.
    is_asleep: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    threads: Vec<Thread>,
    cells: [i32; CELLS],
    held: [bool; MUTEXES],
    semaphore: i32,
}

impl State {
    fn next(&self, who: usize, program: &Threaded) -> Option<Operation> {
        program.threads[who].get(self.threads[who].at).copied().filter(|_| self.threads[who].has_started)
    }

    fn waits(&self, who: usize, operation: Operation, program: &Threaded) -> bool {
        match operation {
            Operation::Lock(mutex) => self.held[mutex],
            Operation::SemaphoreWait => self.semaphore == 0,
            Operation::Wake => self.threads[who].is_asleep,
            Operation::Join(other) => self.next(other, program).is_some(),
            _ => false,
        }
    }

    /// The states after `who` has done `operation`. A sleeper may also wake without a signal.
    fn after(&self, who: usize, operation: Operation, found: &mut Found) -> Vec<Self> {
        let mut next = self.clone();
        let own = &mut next.threads[who];
        own.at += 1;
        match operation {
            Operation::Load(cell) => own.register = self.cells[cell],
            Operation::Store(cell, more) => next.cells[cell] = own.register + more,
            Operation::Set(cell, value) => next.cells[cell] = value,
            Operation::AtomicAdd(more) => next.cells[ATOMIC_CELL] += more,
            Operation::TryLock(mutex, skipped) if self.held[mutex] => own.at += skipped,
            Operation::Lock(mutex) | Operation::TryLock(mutex, _) => next.held[mutex] = true,
            Operation::Unlock(mutex) => next.held[mutex] = false,
            Operation::SemaphoreWait => next.semaphore -= 1,
            Operation::SemaphorePost => next.semaphore += 1,
            Operation::Sleep => {
                own.is_asleep = true;
                next.held[0] = false;
            }
            Operation::Wake => own.is_asleep = false,
            Operation::Signal if self.threads.iter().any(|thread| thread.is_asleep) => {
                let waking = |sleeper: usize| {
                    let mut woken = next.clone();
                    woken.threads[sleeper].is_asleep = false;
                    woken
                };
                return (0..self.threads.len())
                    .filter(|&other| self.threads[other].is_asleep)
                    .map(waking)
                    .collect();
            }
            Operation::Broadcast => next.threads.iter_mut().for_each(|thread| thread.is_asleep = false),
            Operation::SkipUnless(value, skipped) if own.register != value => own.at += skipped,
            Operation::Back(steps) => own.at -= steps + 1,
            Operation::AssertNot(value) if own.register == value => {
                found.failed_assertion = true;
                return Vec::new();
            }
            Operation::Create(other) => next.threads[other].has_started = true,
            Operation::Signal | Operation::SkipUnless(..) | Operation::AssertNot(_) | Operation::Join(_) => {}
        }
        vec![next]
    }
}

/// The cell that `operation` accesses without being atomic, and whether it writes.
fn plain_access(operation: Operation) -> Option<(usize, bool)> {
    match operation {
        Operation::Load(cell) => Some((cell, false)),
        Operation::Store(cell, _) | Operation::Set(cell, _) => Some((cell, true)),
        _ => None,
    }
    .filter(|(cell, _)| *cell != ATOMIC_CELL)
}

pub fn search(program: &Threaded) -> Found {
    let mut threads = vec![Thread::default(); program.threads.len()];
    threads[0].has_started = true;
    let start = State { threads, cells: [0; CELLS], held: [false; MUTEXES], semaphore: program.semaphore };
    let mut seen = HashSet::from([start.clone()]);
    let mut open = vec![start];
    let mut found = Found::default();
    while let Some(state) = open.pop() {
        let running: Vec<(usize, Operation)> =
            (0..state.threads.len()).filter_map(|who| Some((who, state.next(who, program)?))).collect();
        let accesses: Vec<(usize, bool)> =
            running.iter().filter_map(|(_, operation)| plain_access(*operation)).collect();
        found.race |= accesses
            .iter()
            .enumerate()
            .any(|(at, one)| accesses[..at].iter().any(|other| one.0 == other.0 && (one.1 || other.1)));
        // When `main` has done all that it does, it can end the process.
        found.deadlock |= state.next(0, program).is_some()
            && running.iter().all(|&(who, operation)| state.waits(who, operation, program));
        for (who, operation) in running {
            if matches!(operation, Operation::Wake) || !state.waits(who, operation, program) {
                open.extend(
                    state
                        .after(who, operation, &mut found)
                        .into_iter()
                        .filter(|next| seen.insert(next.clone())),
                );
            }
        }
    }
    found
}

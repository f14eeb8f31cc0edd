//! A better order, from one that has failed.
//!
//! Taking turns helps only while all groups are in their loops. So where an order fails, the iterations of
//! each thread are counted in runs to the end. If one group does 4, 6 and 10 where the other does 2, 3 and 5,
//! the next order gives the first two iterations for each turn.

use std::collections::BTreeSet;

use sleepify_explore::{Explorer, Machine, Word};
use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_program::{Program, ThreadId};
use sleepify_proof::{Group, Schedule};
use sleepify_smt::Session;

use super::orders::{MAX_ITERATIONS, looping};

const EFFORT: usize = 30_000;
/// Every split of this many threads is tried.
const MAX_THREADS: usize = 7;
/// A balance that fewer different runs show is an accident.
const FEWEST_RUNS: usize = 3;

/// For each thread of a program, how often it has gone round its loops in one run.
type Counts = Vec<Word>;

fn counter(id: ThreadId) -> Var {
    // No variable of a program has a blank in its name.
    Var::new(&format!("iterations {}", id.0), Sort::Int, Scope::Global)
}

/// The counts of some runs in which all loops have ended.
fn measure(program: &Program, schedule: &Schedule, solver: &mut Session) -> Option<BTreeSet<Counts>> {
    let mut counted = program.clone();
    for id in program.thread_ids() {
        counted.globals.push(counter(id));
        counted.initial = counted.initial & counter(id).term().equals(Term::int(0));
    }
    for &(id, step) in &schedule.ends_iteration {
        let updates = &mut counted.threads[id.0].steps[step.0].action.updates;
        updates.insert(counter(id), counter(id).term() + Term::int(1));
    }
    let mut explorer = Explorer::new(Machine::new(&counted)?, solver).ok()?;
    explorer.advance(EFFORT);
    let (samples, looping, mut runs) = (explorer.samples(), looping(program), BTreeSet::new());
    for state in samples.states.iter() {
        if looping.iter().all(|&id| program[id][state.location(id.0)].steps.is_empty()) {
            let counts = program.thread_ids().map(|id| samples.machine.get(state, 0, counter(id)));
            runs.insert(counts.collect::<Option<Counts>>()?);
        }
    }
    Some(runs)
}

/// Whether all `groups` need the same number of turns in each of `runs`, give or take a last short one.
fn is_balanced(groups: &[Group], runs: &BTreeSet<Counts>) -> bool {
    let total = |group: &Group, run: &Counts| group.threads.iter().map(|id| run[id.0]).sum::<Word>();
    let ends_together = |run: &Counts| {
        let fewest = groups.iter().map(|group| total(group, run) / group.iterations as Word).max();
        let most =
            groups.iter().map(|group| total(group, run).unsigned_abs().div_ceil(group.iterations as u64));
        fewest.map(Word::unsigned_abs) <= most.min()
    };
    let varies =
        |group: &Group| BTreeSet::from_iter(runs.iter().map(|run| total(group, run))).len() >= FEWEST_RUNS;
    runs.iter().all(ends_together) && groups.iter().all(varies)
}

/// The two groups with the most of `threads`, and the shortest turns, that are balanced in `runs`.
fn balanced_pair(threads: &[ThreadId], runs: &BTreeSet<Counts>) -> Option<Vec<Group>> {
    let mut splits: Vec<[Vec<ThreadId>; 2]> = vec![Default::default()];
    for &id in threads.iter().take(MAX_THREADS) {
        for [first, second] in splits.clone() {
            splits.push([[&first[..], &[id]].concat(), second.clone()]);
            splits.push([first, [&second[..], &[id]].concat()]);
        }
    }
    splits.sort_by_key(|[first, second]| std::cmp::Reverse(first.len() + second.len()));
    let pairs = splits.iter().flat_map(|[first, second]| {
        (1..=MAX_ITERATIONS).map(|iterations| {
            vec![
                Group { threads: first.clone(), iterations },
                Group { threads: second.clone(), iterations: 1 },
            ]
        })
    });
    pairs.into_iter().find(|groups| is_balanced(groups, runs))
}

/// An order whose groups end together, if those of `failed` do not.
pub(super) fn after(failed: &Schedule, program: &Program, solver: &mut Session) -> Option<Schedule> {
    let runs = measure(program, failed, solver).filter(|runs| !is_balanced(&failed.groups, runs))?;
    Some(Schedule { groups: balanced_pair(&looping(program), &runs)?, ..failed.clone() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_that_does_twice_what_two_others_do_gets_longer_turns() {
        let runs = [[2, 1, 0, 7], [6, 1, 2, 0], [9, 0, 5, 1], [4, 2, 0, 1]].map(Vec::from).into();
        let groups = balanced_pair(&[0, 1, 2, 3].map(ThreadId), &runs).unwrap();
        assert_eq!(Schedule { groups, ends_iteration: BTreeSet::new() }.to_string(), "0*2|1,2");
    }
}

//! Orders for the product of a fixed set of threads, from the program's loops.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Program, Step, Thread, ThreadId};
use sleepify_proof::{Group, Schedule};

use super::traits::steps_in_loops;

/// A turn lasts this many iterations at most.
pub(super) const MAX_ITERATIONS: usize = 8;

fn one_after_another(threads: Vec<ThreadId>) -> Group {
    Group { threads, iterations: 1 }
}

/// The order in which threads do not take turns at all.
pub(super) fn sequential(program: &Program) -> Schedule {
    Schedule::new(program, vec![one_after_another(program.thread_ids().collect())])
}

/// The threads that have a loop.
pub(super) fn looping(program: &Program) -> Vec<ThreadId> {
    program.thread_ids().filter(|&id| !program[id].back_edges().is_empty()).collect()
}

/// How far `step` moves `var`, if that is a constant.
fn gain(step: &Step, var: Var) -> Option<usize> {
    let gain: Term = step.action.value(var) - var.term();
    isize::try_from(gain.as_int()?).ok().map(isize::unsigned_abs)
}

/// The integers in the guards of `steps`.
fn tested(steps: &[&Step]) -> impl Iterator<Item = Var> {
    steps.iter().flat_map(|step| step.action.guard.vars()).filter(|var| var.sort() == Sort::Int)
}

/// The integers that the loops of `thread` test and move, and never set afresh.
fn counters(thread: &Thread) -> BTreeSet<Var> {
    let steps = steps_in_loops(thread);
    let is_counter = |&var: &Var| {
        let gains: Option<Vec<usize>> = steps.iter().map(|step| gain(step, var)).collect();
        gains.is_some_and(|gains| gains.iter().any(|&gain| gain > 0))
    };
    tested(&steps).filter(is_counter).collect()
}

/// The most that one iteration of a loop of `thread` moves `counter`.
fn pace_of(thread: &Thread, counter: Var) -> usize {
    let (closing, in_loop) = (thread.back_edges(), thread.in_loop());
    let (mut so_far, mut most) = (BTreeMap::new(), 0);
    for from in thread.forward_order().into_iter().filter(|at| in_loop[at.0]) {
        for step in &thread[from].steps {
            let moved = so_far.get(&from).unwrap_or(&0) + gain(&thread[*step], counter).unwrap_or(0);
            let best =
                if closing.contains(step) { &mut most } else { so_far.entry(thread[*step].to).or_default() };
            *best = moved.max(*best);
        }
    }
    most
}

/// How far a thread's loop advances its counter in one iteration: 3 if it was unrolled three times.
fn pace(thread: &Thread) -> usize {
    let paces = counters(thread).into_iter().map(|counter| pace_of(thread, counter));
    paces.filter(|&pace| pace > 0).min().unwrap_or(1)
}

/// `threads` in groups of those whose loops write a common global, and so share one job.
fn by_job(program: &Program, threads: &[ThreadId]) -> Vec<Vec<ThreadId>> {
    let mut groups: Vec<(Vec<ThreadId>, BTreeSet<Var>)> = Vec::new();
    for &id in threads {
        let written = steps_in_loops(&program[id]).into_iter().flat_map(|step| step.action.updates.keys());
        let written: BTreeSet<Var> = written.copied().filter(|var| var.is_global()).collect();
        match groups.iter_mut().find(|(_, theirs)| !theirs.is_disjoint(&written)) {
            Some((members, theirs)) => {
                members.push(id);
                theirs.extend(written);
            }
            None => groups.push((vec![id], written)),
        }
    }
    groups.into_iter().map(|(members, _)| members).collect()
}

/// `groups` taking turns, each for as many iterations as keep it level with the fastest.
fn in_lockstep(program: &Program, groups: Vec<Vec<ThreadId>>) -> Schedule {
    let own = |group: &[ThreadId]| group.iter().map(|&id| pace(&program[id])).min().unwrap_or(1);
    let fastest = groups.iter().map(|group| own(group)).max().unwrap_or(1);
    let turn =
        |threads: Vec<ThreadId>| Group { iterations: (fastest / own(&threads)).min(MAX_ITERATIONS), threads };
    Schedule::new(program, groups.into_iter().map(turn).collect())
}

/// Whether the loops of `thread` both move some variable that they test, and set it afresh.
fn has_inner_counter(thread: &Thread) -> bool {
    let steps = steps_in_loops(thread);
    tested(&steps).any(|var| {
        steps.iter().any(|step| gain(step, var).is_none())
            && steps.iter().any(|step| gain(step, var) > Some(0))
    })
}

/// `schedule` with turns that last through an inner loop, if there is one.
fn by_outer_loops(program: &Program, schedule: &Schedule) -> Option<Schedule> {
    let mut outer = schedule.clone();
    for id in looping(program) {
        let (thread, counters) = (&program[id], counters(&program[id]));
        if has_inner_counter(thread) && !counters.is_empty() {
            outer.ends_iteration.retain(|(other, _)| *other != id);
            let moves = |step: &Step| counters.iter().any(|&counter| gain(step, counter) > Some(0));
            outer
                .ends_iteration
                .extend(thread.step_ids().filter(|&step| moves(&thread[step])).map(|step| (id, step)));
        }
    }
    (!outer.ends_iteration.is_superset(&schedule.ends_iteration)).then_some(outer)
}

/// The orders to try, most promising first.
pub(super) fn schedules(program: &Program) -> Vec<Schedule> {
    let looping = looping(program);
    let jobs = by_job(program, &looping);
    let mut all = Vec::new();
    if jobs.len() > 1 {
        all.push(in_lockstep(program, jobs));
    }
    if looping.len() > 1 {
        all.push(in_lockstep(program, looping.iter().map(|&id| vec![id]).collect()));
        all.push(Schedule::new(program, looping.iter().map(|&id| one_after_another(vec![id])).collect()));
    }
    all.dedup();
    if let Some(outer) = all.first().and_then(|first| by_outer_loops(program, first)) {
        all.insert(1, outer);
    }
    all.insert(all.len().min(2), sequential(program));
    // One thread may do what all the others do in turn, as in a law of distribution.
    for &alone in looping.iter().filter(|_| (3..=4).contains(&looping.len())) {
        let others = looping.iter().copied().filter(|&id| id != alone).collect();
        all.push(in_lockstep(program, vec![vec![alone], others]));
    }
    all
}

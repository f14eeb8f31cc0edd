//! Orders for the product of a fixed set of threads, from the program's loops.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_program::{Program, Step, Thread, ThreadId};
use sleepify_proof::{Group, Schedule};

/// A turn lasts this many iterations at most.
const MAX_ITERATIONS: usize = 8;

fn one_after_another(threads: Vec<ThreadId>) -> Group {
    Group { threads, iterations: 1 }
}

/// The order in which threads do not take turns at all.
pub(super) fn sequential(program: &Program) -> Schedule {
    Schedule(vec![one_after_another(program.thread_ids().collect())])
}

fn steps_in_loops(thread: &Thread) -> Vec<&Step> {
    let in_loop = thread.in_loop();
    let inside = thread.edges().filter(|&(from, step)| in_loop[from.0] && in_loop[thread[step].to.0]);
    inside.map(|(_, step)| step).collect::<BTreeSet<_>>().into_iter().map(|step| &thread[step]).collect()
}

/// How far a thread's loop advances its counter in one iteration: 3 if it was unrolled three times.
fn pace(thread: &Thread) -> usize {
    let steps = steps_in_loops(thread);
    let tested: BTreeSet<Var> = steps.iter().flat_map(|step| step.action.guard.vars()).collect();
    let mut paces: BTreeMap<Var, usize> = BTreeMap::new();
    for step in steps {
        for (&var, &value) in step.action.updates.iter().filter(|(var, _)| tested.contains(var)) {
            let gain = (value.sort() == sleepify_logic::Sort::Int).then(|| value - var.term());
            let gain = gain.and_then(|gain| isize::try_from(gain.as_int()?).ok());
            let pace = paces.entry(var).or_default();
            *pace = gain.map_or(0, isize::unsigned_abs).max(*pace);
        }
    }
    paces.into_values().filter(|&pace| pace > 0).min().unwrap_or(1)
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
    Schedule(groups.into_iter().map(turn).collect())
}

/// The orders to try, most promising first.
pub(super) fn schedules(program: &Program) -> Vec<Schedule> {
    let looping: Vec<ThreadId> =
        program.thread_ids().filter(|&id| !program[id].back_edges().is_empty()).collect();
    let jobs = by_job(program, &looping);
    let mut all = Vec::new();
    if jobs.len() > 1 {
        all.push(in_lockstep(program, jobs));
    }
    if looping.len() > 1 {
        all.push(in_lockstep(program, looping.iter().map(|&id| vec![id]).collect()));
        all.push(Schedule(looping.iter().map(|&id| one_after_another(vec![id])).collect()));
    }
    all.dedup();
    all.insert(all.len().min(2), sequential(program));
    // One thread may do what all the others do in turn, as in a law of distribution.
    for &alone in looping.iter().filter(|_| (3..=4).contains(&looping.len())) {
        let others = looping.iter().copied().filter(|&id| id != alone).collect();
        all.push(in_lockstep(program, vec![vec![alone], others]));
    }
    all
}

//! Orders for the product of a fixed set of threads, from the program's loops.

use sleepify_program::{Program, ThreadId};
use sleepify_proof::{Group, Schedule};

fn one_after_another(threads: Vec<ThreadId>) -> Group {
    Group { threads, iterations: 1 }
}

/// The order in which threads do not take turns at all.
pub(super) fn sequential(program: &Program) -> Schedule {
    Schedule(vec![one_after_another(program.thread_ids().collect())])
}

/// The orders to try, most promising first.
pub(super) fn schedules(program: &Program) -> Vec<Schedule> {
    let looping: Vec<ThreadId> =
        program.thread_ids().filter(|&id| !program[id].back_edges().is_empty()).collect();
    let mut schedules = vec![sequential(program)];
    if looping.len() > 1 {
        schedules.insert(0, Schedule(looping.iter().map(|&id| one_after_another(vec![id])).collect()));
    }
    schedules
}

//! What the shape of a program says about the proof that it is likely to have.

use sleepify_logic::{Op, Term, Var, is_valid};
use sleepify_program::{Program, Step, Thread, ThreadKind, cells, path};

/// Whether a step writes a cell that has integer indices.
pub(super) fn writes_cells(program: &Program) -> bool {
    let updates =
        program.steps().flat_map(|step| &step.action.updates).filter(|(var, _)| var.sort().is_map());
    cells(updates.map(|(_, &value)| value)).into_iter().any(|cell| path(cell).is_some())
}

/// Whether no thread that has a loop ever ends. Such threads compute no result, so there is little to gain
/// from aligning their loops.
pub(super) fn is_reactive(program: &Program) -> bool {
    let ends = |thread: &Thread| thread.reachable().into_iter().any(|at| thread[at].is_final);
    program.threads.iter().all(|thread| thread.back_edges().is_empty() || !ends(thread))
}

pub(super) fn steps_in_loops(thread: &Thread) -> Vec<&Step> {
    let in_loop = thread.in_loop();
    let sources = thread.sources();
    let is_inside = |number: &usize| {
        in_loop[thread.steps[*number].to.0] && sources[*number].iter().any(|from| in_loop[from.0])
    };
    (0..thread.steps.len()).filter(is_inside).map(|number| &thread.steps[number]).collect()
}

/// Whether a template folds input into a local, as `sum := sum + A[i]` does in a loop if nothing writes `A`.
/// No formula says what such a local holds, but in lockstep two threads' copies agree.
pub(super) fn folds_input(program: &Program) -> bool {
    let is_input = |part: Term| {
        let is_written = |var| program.steps().any(|step| step.action.updates.contains_key(&var));
        matches!(part.op(), Op::Apply(_))
            || part.as_var().is_some_and(|var| var.sort().is_map() && !is_written(var))
    };
    let templates = program.threads.iter().filter(|thread| thread.kind == ThreadKind::Template);
    let mut updates = templates.flat_map(steps_in_loops).flat_map(|step| &step.action.updates);
    updates
        .any(|(&var, value)| var.is_local() && value.mentions(|read| read == var) && value.contains(is_input))
}

/// Whether a loop may have to wait for another thread, as a consumer does. Such steps commute only under a condition.
pub(super) fn has_waiting_loop(program: &Program) -> bool {
    program.threads.iter().enumerate().any(|(number, thread)| {
        let is_foreign = |var: Var| {
            let writes =
                |thread: &Thread| thread.steps.iter().any(|step| step.action.updates.contains_key(&var));
            program.threads.iter().enumerate().any(|(other, thread)| other != number && writes(thread))
        };
        let in_loop = thread.in_loop();
        thread.location_ids().filter(|at| in_loop[at.0]).any(|at| {
            let can_move = Term::any(thread[at].steps.iter().map(|&step| thread[step].action.guard));
            can_move.mentions(is_foreign) && !is_valid(can_move)
        })
    })
}

//! Which variables can still matter.

use std::collections::BTreeSet;

use sleepify_logic::Var;
use sleepify_program::{Program, Thread};

/// The variables that some step or assertion reads.
pub fn read_anywhere(program: &Program) -> BTreeSet<Var> {
    let assertions = program.threads.iter().flat_map(Thread::assertions).map(|assertion| assertion.condition);
    program
        .steps()
        .flat_map(|step| step.action.terms())
        .chain(assertions)
        .flat_map(|term| term.vars())
        .map(|var| var.own())
        .collect()
}

/// For each location, the locals that may be read before they are written, and those of `always`.
pub fn live_locals(thread: &Thread, always: &BTreeSet<Var>) -> Vec<BTreeSet<Var>> {
    live_locals_seen(thread, always, &[])
}

/// Like [`live_locals`], where the locals `seen[n]` are read at location `n` too.
pub(crate) fn live_locals_seen(
    thread: &Thread,
    always: &BTreeSet<Var>,
    seen: &[BTreeSet<Var>],
) -> Vec<BTreeSet<Var>> {
    let is_own = |var: &Var| var.is_local() && var.is_own();
    let pinned: Vec<Var> = thread.locals.iter().copied().filter(|local| always.contains(local)).collect();
    let mut live: Vec<BTreeSet<Var>> = Vec::new();
    for location in &thread.locations {
        let checked =
            location.assertions.iter().chain(thread.postconditions.iter().filter(|_| location.is_final));
        live.push(
            checked
                .flat_map(|assertion| assertion.condition.vars())
                .filter(is_own)
                .chain(pinned.iter().copied())
                .collect(),
        );
    }
    for (live, seen) in live.iter_mut().zip(seen) {
        live.extend(seen);
    }
    let mut entering = vec![Vec::new(); thread.locations.len()];
    for step in thread.step_ids() {
        entering[thread[step].to.0].push(step);
    }
    let (sources, mut work) = (thread.sources(), BTreeSet::from_iter(thread.step_ids()));
    while let Some(step) = work.pop_last() {
        let (action, after) = (&thread[step].action, &live[thread[step].to.0]);
        let mut before = action.guard.vars();
        before.extend(after.iter().filter(|var| !action.updates.contains_key(var)));
        before.extend(
            action
                .updates
                .iter()
                .filter(|(var, _)| !is_own(var) || after.contains(var))
                .flat_map(|(_, value)| value.vars()),
        );
        before.retain(is_own);
        for from in &sources[step.0] {
            if !before.is_subset(&live[from.0]) {
                live[from.0].extend(&before);
                work.extend(&entering[from.0]);
            }
        }
    }
    live
}

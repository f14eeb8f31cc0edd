//! Drops updates that nothing can observe.
//!
//! Every guard and every assertion stays, and what the invariants see, with all that these depend on.
//! So the same sequences of steps can run, and the same claims fail after them.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_program::{Program, Thread};
use sleepify_rewrite::Sight;

use crate::liveness::live_locals_seen;

pub(super) fn drop_irrelevant_updates(program: &mut Program, sight: &Sight) {
    let exposed = program.exposed_locals();
    for (id, thread) in program.thread_ids().zip(&mut program.threads) {
        let live = live_locals_seen(thread, &exposed, sight.locals(id));
        for step in &mut thread.steps {
            let is_dead = |var: &Var| var.is_local() && var.is_own() && !live[step.to.0].contains(var);
            step.action.updates.retain(|var, value| !is_dead(var) && var.term() != *value);
        }
    }

    let mut inputs: BTreeMap<Var, Vec<Var>> = BTreeMap::new();
    for (var, value) in program.steps().flat_map(|step| &step.action.updates) {
        inputs.entry(var.own()).or_default().extend(value.vars());
    }
    let assertions = program.threads.iter().flat_map(Thread::assertions).map(|assertion| assertion.condition);
    let mut work: Vec<Var> = program
        .steps()
        .map(|step| step.action.guard)
        .chain(assertions)
        .flat_map(|term| term.vars())
        .chain(sight.vars().iter().copied())
        .collect();
    let mut relevant = BTreeSet::new();
    while let Some(var) = work.pop().map(|var| var.own()) {
        if relevant.insert(var) {
            work.extend(inputs.remove(&var).unwrap_or_default());
        }
    }
    for step in program.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
        step.action.updates.retain(|var, _| relevant.contains(&var.own()));
    }
}

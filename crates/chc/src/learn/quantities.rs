//! Quantities: sums of globals, cells and totals that steps mostly leave as they are.
//!
//! Some come from the code. In `bucket[s] := bucket[s] + 1; ...; bucket[s] := bucket[s] - 1`, a thread
//! between the two statements has added 1 to `bucket[k]` if `s == k`, so the quantity is `bucket[k]`
//! minus the number of such threads. Others are equations that the samples satisfy, such as
//! `inside == count(at the assertion or the decrement)`.

use std::collections::BTreeSet;

use sleepify_explore::Samples;
use sleepify_program::{LocationId, Program, StepId, ThreadId, ThreadKind};
use sleepify_proof::{Kinds, live_locals};

use super::quantity::{Quantity, index};
use super::{ledger, relations};

/// For each local that indexes a map, the threads that still need it and have a given value in it.
/// With those a lemma can say "this job is done, or some thread has it".
fn holders(program: &Program, kinds: &Kinds) -> Vec<Quantity> {
    let mut quantities = Vec::new();
    for (id, thread) in
        program.thread_ids().zip(&program.threads).filter(|(_, thread)| thread.kind == ThreadKind::Template)
    {
        let live = live_locals(thread, &BTreeSet::new());
        for &local in thread.locals.iter().filter(|&&local| thread.id != Some(local)) {
            let locations: Vec<LocationId> =
                thread.location_ids().skip(1).filter(|at| live[at.0].contains(&local)).collect();
            if let Some(kind) =
                kinds.of(local.term()).filter(|&kind| kinds.usage(kind).is_index && !locations.is_empty())
            {
                let holds_it = id.is_at(&locations) & local.term().equals(index(local.sort()));
                quantities
                    .push(Quantity { index: Some(kind), ..Quantity::new(id.total(holds_it.indicator())) });
            }
        }
    }
    quantities
}

/// For each location from which a template writes a global, the threads there. With those a lemma can
/// say "the flag is set, or some thread is about to set it".
fn writers(program: &Program) -> Vec<Quantity> {
    let mut quantities = Vec::new();
    for id in templates(program) {
        let writes = |step: &StepId| {
            program[id][*step].action.updates.iter().any(|(var, value)| var.is_global() && value.is_literal())
        };
        let locations =
            program[id].location_ids().skip(1).filter(|&at| program[id][at].steps.iter().any(writes));
        quantities.extend(locations.map(|at| Quantity::new(id.total(id.is_at(&[at]).indicator()))));
    }
    quantities
}

fn templates(program: &Program) -> impl Iterator<Item = ThreadId> {
    program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Template)
}

/// The quantities of `program`, of which `samples` are states. Without `may_count`, none has a total.
pub(super) fn quantities(
    program: &Program,
    kinds: &Kinds,
    may_count: bool,
    samples: &mut Samples,
) -> Vec<Quantity> {
    let mut all = relations::from_samples(program, kinds, may_count, samples);
    if may_count {
        let mut suggested = ledger::from_code(program, kinds);
        suggested.retain(|quantity| all.iter().all(|known| !(known.term - quantity.term).is_literal()));
        all.extend(suggested.into_iter().chain(holders(program, kinds)).chain(writers(program)));
    }
    all
}

//! Maps that are filled before anything reads them. A sketch may let them start with any contents instead.
//!
//! Soundness. One single thread runs alone until it forks. Until then, and until it first reads a map, nothing depends on
//! what the map holds. So a run can do without its stores so far, if the map starts with the contents that they leave. A
//! store that stays ends this early phase, so none that is left out comes after it.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Term, Var};
use sleepify_program::{LocationId, Program, StepId, Thread, ThreadId, ThreadKind};

/// A map, and the steps that fill it.
#[derive(Clone, Debug)]
pub struct Table {
    /// The map.
    pub map: Var,
    /// The thread that fills it.
    pub thread: ThreadId,
    /// The steps of that thread.
    pub stores: Vec<StepId>,
}

impl Table {
    /// Lets the stores and the initial condition count only if `counts` holds, which no step changes.
    pub fn relax(&self, program: &mut Program, counts: Term) {
        let relaxed =
            |formula: Term| {
                let facts = formula.conjuncts().into_iter();
                Term::all(facts.map(|fact| {
                    if fact.mentions(|var| var == self.map) { counts.implies(fact) } else { fact }
                }))
            };
        program.initial = relaxed(program.initial);
        for thread in &mut program.threads {
            thread.initial = relaxed(thread.initial);
        }
        for step in &self.stores {
            let action = &mut program.threads[self.thread.0].steps[step.0].action;
            let value = counts.ite(action.value(self.map), self.map.term());
            action.updates.insert(self.map, value);
            action.updates.retain(|var, value| var.term() != *value);
        }
    }
}

/// The one thread that can move at the start, and the flags that the others wait for.
fn first_thread(program: &Program) -> Option<(ThreadId, BTreeSet<Var>)> {
    let initial = crate::fixed_values(program.initial);
    let mut flags = BTreeSet::new();
    let mut running = Vec::new();
    for (id, thread) in program.thread_ids().zip(&program.threads) {
        let entry = &thread[LocationId::ENTRY];
        let flag = |&step: &StepId| {
            let flag = thread[step].action.guard.as_var()?;
            (flag.is_global() && initial.get(&flag)?.is_false()).then_some(flag)
        };
        match entry.steps.iter().map(flag).collect::<Option<Vec<Var>>>() {
            Some(own) if entry.assertions.is_empty() => flags.extend(own),
            _ => running.push(id),
        }
    }
    let [only] = running[..] else { return None };
    (program[only].kind == ThreadKind::Single).then_some((only, flags))
}

/// Whether `value`, which `map` gets, reads no cell of it.
fn only_stores(map: Var, value: Term) -> bool {
    let is_blind = |term: &Term| !term.mentions(|var| var == map);
    match (value.op(), value.args()) {
        (Op::Store, [base, rest @ ..]) => *base == map.term() && rest.iter().all(is_blind),
        _ => is_blind(&value),
    }
}

/// The steps of `thread` that store in `map` before anything has read it or set one of the `flags`.
fn early_stores(thread: &Thread, map: Var, flags: &BTreeSet<Var>) -> Vec<StepId> {
    let reads = |term: Term| term.mentions(|var| var == map);
    let ends_the_phase = |step: StepId| {
        let action = &thread[step].action;
        reads(action.guard)
            || action.updates.iter().any(|(&var, &value)| {
                flags.contains(&var) || if var == map { !only_stores(map, value) } else { reads(value) }
            })
    };
    let asserts = |at: &LocationId| thread[*at].assertions.iter().any(|assertion| reads(assertion.condition));
    let mut pending: Vec<LocationId> = thread.location_ids().filter(asserts).collect();
    let mut is_late = vec![false; thread.steps.len()];
    for step in thread.step_ids().filter(|&step| ends_the_phase(step)) {
        is_late[step.0] = true;
        pending.push(thread[step].to);
    }
    let mut seen = BTreeSet::new();
    while let Some(at) = pending.pop() {
        for &step in thread[at].steps.iter().filter(|_| !seen.contains(&at)) {
            is_late[step.0] = true;
            pending.push(thread[step].to);
        }
        seen.insert(at);
    }
    thread
        .step_ids()
        .filter(|&step| !is_late[step.0] && thread[step].action.updates.contains_key(&map))
        .collect()
}

pub(super) fn tables(program: &Program) -> Vec<Table> {
    let Some((thread, flags)) = first_thread(program).filter(|_| !program.has_postconditions()) else {
        return Vec::new();
    };
    let mut watched: BTreeSet<Var> = program.invariant_lemmas().flat_map(|lemma| lemma.reads()).collect();
    watched.extend(program.axioms.iter().flat_map(|axiom| axiom.vars()));
    let maps = program.globals.iter().chain(&program[thread].locals);
    maps.filter(|map| map.sort().is_map() && !watched.contains(map))
        .map(|&map| Table { map, thread, stores: early_stores(&program[thread], map, &flags) })
        .filter(|table| !table.stores.is_empty())
        .collect()
}

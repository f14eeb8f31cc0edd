//! Which assertions and invariants of a lowered program fail, by listing the states of an instance.

use std::collections::{BTreeSet, HashSet};

use sleepify_logic::{Term, Value, Var};
use sleepify_parser::Span;
use sleepify_program::{Lemma, Program, State, ThreadId, in_slot};

use super::explore::{Explorer, domain_terms, expanded, without_quantifiers};
use super::generate::Instance;

const MAX_STATES: usize = 10_000;
/// Where there is a horizon, no state is explored in which a counter is larger.
const LARGEST_VALUE: i64 = 3;

/// The assertions and invariants that fail, unless there are too many states.
pub fn failures(program: &Program, instance: Instance) -> Option<BTreeSet<Span>> {
    let program = &without_quantifiers(program);
    let explorer = Explorer::new(program);
    let threads = program.instance(instance.copies);
    let states = states(&explorer, &threads, instance)?;
    let mut failures: BTreeSet<Span> =
        states.iter().flat_map(|state| explorer.failures(state)).map(|(_, span)| span).collect();
    for invariant in &program.invariants {
        if !violating(&explorer, &threads, &states, &invariant.lemmas).is_empty() {
            failures.insert(invariant.span);
        }
    }
    Some(failures)
}

/// The reachable states, but for the order of the threads of a template.
pub fn states(explorer: &Explorer, threads: &[ThreadId], instance: Instance) -> Option<Vec<State>> {
    let ids = Vec::from_iter(0..threads.len() as i64);
    let varies = |var: Var| var.name().starts_with("old(") || var.name().starts_with("any_");
    let mut states = explorer.starts(threads, &ids, varies);
    assert!(!states.is_empty(), "the program has no initial state");
    let counters = if instance.horizon.is_some() { counters(explorer.program, threads) } else { Vec::new() };
    let is_near = |state: &State| {
        counters.iter().all(|&(who, var)| match explorer.interpreter.get(state, who, var) {
            Some(Value::Int(value)) => *value <= LARGEST_VALUE.into(),
            _ => true,
        })
    };
    let mut seen: HashSet<State> = states.iter().cloned().collect();
    let mut done = 0;
    while let Some(state) = states.get(done) {
        for (_, _, mut next) in explorer.successors(state) {
            next.threads.sort();
            if is_near(&next) && seen.insert(next.clone()) {
                states.push(next);
            }
        }
        if states.len() > MAX_STATES {
            return None;
        }
        done += 1;
    }
    Some(states)
}

/// The variables that a step computes from their own value, each with a thread that has it.
fn counters(program: &Program, threads: &[ThreadId]) -> Vec<(usize, Var)> {
    let mut counters = Vec::new();
    for (who, &thread) in threads.iter().enumerate() {
        for (&var, value) in program[thread].steps.iter().flat_map(|step| &step.action.updates) {
            if value.mentions(|read| read == var) {
                counters.push((who, var));
            }
        }
    }
    counters
}

/// That one of `lemmas` fails of `threads`, with neither quantifiers nor indices.
fn violation(lemmas: &[Lemma], threads: &[ThreadId]) -> Term {
    let mut cases = Vec::new();
    for lemma in lemmas {
        let mut case = expanded(lemma.fails_in(threads));
        for index in case.vars().into_iter().filter(|var| var.is_choice()) {
            case = Term::any(domain_terms(index.sort()).map(|value| case.replace(index.term(), value)));
        }
        cases.push(case);
    }
    Term::any(cases)
}

/// Where a state has the value of a variable of a lemma.
enum Source {
    /// With the number of a thread that sees it.
    Variable(usize, Var),
    Location(usize),
}

fn sources(program: &Program, threads: &[ThreadId]) -> Vec<(Var, Source)> {
    let mut sources = Vec::from_iter(program.shared().map(|var| (var, Source::Variable(0, var))));
    for (who, &thread) in threads.iter().enumerate() {
        let locals = program[thread].locals.iter();
        sources.extend(locals.map(|&local| (in_slot(local, who), Source::Variable(who, local))));
        sources.push((in_slot(thread.location(), who), Source::Location(who)));
    }
    sources
}

/// Those of `states` in which one of `lemmas` fails.
pub fn violating<'s>(
    explorer: &Explorer,
    threads: &[ThreadId],
    states: &'s [State],
    lemmas: &[Lemma],
) -> Vec<&'s State> {
    let formula = violation(lemmas, threads);
    let read = formula.vars();
    let mut sources = sources(explorer.program, threads);
    sources.retain(|(var, _)| read.contains(var));
    let fails = |state: &&State| {
        let value = |var: Var| match sources.iter().find(|(known, _)| *known == var)?.1 {
            Source::Variable(who, var) => explorer.interpreter.get(state, who, var).cloned(),
            Source::Location(who) => Some(Value::int(state.threads[who].at.0)),
        };
        formula.holds(&value).unwrap_or_else(|| panic!("{formula:?} has no value"))
    };
    states.iter().filter(fails).collect()
}

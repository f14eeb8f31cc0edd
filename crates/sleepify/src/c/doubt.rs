//! Whether a failing run of the translation is one of the C program.
//!
//! Soundness: the translation has all runs of the program, and more only where it chooses a value that is not modelled,
//! or leaves the range of a type, by an overflow or in a cell that is uninitialised. A run stands if each value that it reads
//! or writes is in range and no test or claim reads a variable that such a choice has flowed into: the same steps then fail
//! whatever those values really are.

use std::collections::BTreeMap;

use sleepify_chc::Bug;
use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_program::{Access, Lemma, Program};

use crate::cite::{Citer, Translated};
use crate::teller::number;

/// What an inexact value stands for, and the step that has chosen it.
type Cause<'a> = (&'a str, Span);

/// The variables that an inexact value has flowed into, with the thread's number for a local.
struct Taint<'a> {
    c: &'a Translated,
    causes: BTreeMap<(Option<usize>, Var), Cause<'a>>,
}

impl<'a> Taint<'a> {
    fn of_var(&self, who: usize, var: Var, at: Span) -> Option<Cause<'a>> {
        if var.is_choice() {
            return self.c.translation.inexact(var.name()).map(|what| (what, at));
        }
        self.causes.get(&(var.is_local().then_some(who), var)).copied()
    }

    fn of(&self, who: usize, term: Term, at: Span) -> Option<Cause<'a>> {
        term.vars().into_iter().find_map(|var| self.of_var(who, var, at))
    }
}

fn inexact_cause<'a>(bug: &Bug, program: &Program, c: &'a Translated, citer: Citer) -> Option<Cause<'a>> {
    let mut taint = Taint { c, causes: BTreeMap::new() };
    for taken in &bug.run.moves {
        let step = &program[bug.run.threads[taken.who].0][taken.step];
        // The guard of a `havoc`, which has its line to itself, is only the range of what it chooses.
        let is_a_choice = step.span.of(citer.source.text()).starts_with("atomic { havoc ");
        if let Some(cause) = taint.of(taken.who, step.action.guard, step.span).filter(|_| !is_a_choice) {
            return Some(cause);
        }
        let updates: Vec<_> = step
            .action
            .updates
            .iter()
            .map(|(var, value)| (*var, taint.of(taken.who, *value, step.span)))
            .collect();
        for (var, cause) in updates {
            let key = (var.is_local().then_some(taken.who), var);
            match cause {
                Some(cause) => taint.causes.insert(key, cause),
                None => taint.causes.remove(&key),
            };
        }
    }
    let failure = &bug.run.failure;
    let assertions = program[bug.run.threads[failure.who].0]
        .assertions()
        .filter(|assertion| assertion.span == failure.span);
    let of_an_assertion =
        assertions.into_iter().find_map(|assertion| taint.of(failure.who, assertion.condition, failure.span));
    let claims = program.invariants.iter().filter(|claim| claim.span == failure.span);
    let read: Vec<Var> = claims
        .flat_map(|claim| {
            let waits = claim
                .standstill
                .iter()
                .flat_map(|standstill| &standstill.waits)
                .flat_map(|waits| waits.vars());
            claim.lemmas.iter().flat_map(Lemma::reads).chain(waits)
        })
        .collect();
    let in_any_thread =
        |var: Var| (0..bug.run.threads.len()).find_map(|who| taint.of_var(who, var, failure.span));
    of_an_assertion.or_else(|| read.into_iter().find_map(in_any_thread))
}

/// The first step that reads or writes a value which its type does not have, and where such a value comes from.
fn step_out_of_range(bug: &Bug, program: &Program, c: &Translated) -> Option<(&'static str, Span)> {
    const UNINITIALIZED: &str = "reading an uninitialised value that its type does not have";
    let is_out =
        |var: Var, value: Term| number(value).is_some_and(|value| !c.translation.admits(var.name(), value));
    let has_one =
        |cells: &[Access]| cells.iter().any(|cell| !cell.happens.is_false() && is_out(cell.map, cell.value));
    let Bug { run, replay, .. } = bug;
    for (at, taken) in run.moves.iter().enumerate() {
        let span = program[run.threads[taken.who].0][taken.step].span;
        if has_one(&replay.reads[at]) {
            return Some((UNINITIALIZED, span));
        }
        if has_one(&replay.writes[at]) || replay.changes[at].iter().any(|&(_, var, value)| is_out(var, value))
        {
            return Some(("a signed overflow", span));
        }
    }
    has_one(&replay.reads[run.moves.len()]).then_some((UNINITIALIZED, run.failure.span))
}

/// Why `bug`, a run of `program`, may be none of the C program that this is the translation of.
pub fn doubt(bug: &Bug, program: &Program, citer: Citer) -> Option<String> {
    let c = citer.c?;
    if let Some((what, span)) = inexact_cause(bug, program, c, citer) {
        return Some(format!(
            "a run fails, but it depends on {what} at line {}, which is not modelled exactly",
            citer.line(span)
        ));
    }
    let (what, span) = step_out_of_range(bug, program, c)?;
    Some(format!("a run fails, but only after {what} at line {}", citer.line(span)))
}

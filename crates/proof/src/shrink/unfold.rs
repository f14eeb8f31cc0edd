//! From a run of a shrunk program to one of the source.
//!
//! A merged step may have branches. To see which were taken, the run is replayed on the merged program,
//! with each step noting the conditions of its parts. Nothing here is trusted: the result is replayed
//! on the source.

use sleepify_logic::{Scope, Sort, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, Move, Program, Run, Step, StepId, StepKind, replay};
use sleepify_rewrite::{Part, Trail};
use sleepify_smt::Result;

/// A run of a shrunk program that is claimed to fail.
#[derive(Clone, Debug)]
pub struct Suspect {
    /// The run.
    pub run: Run,
    /// Where the failing thread is at the end.
    pub at: LocationId,
    /// Which of the assertions there fails; none for a postcondition.
    pub assertion: Option<usize>,
}

/// Given a formula and some tests, their values in a model of it, if one is found.
pub(crate) type Decide<'a> = &'a mut dyn FnMut(Term, &[Term]) -> Result<Option<Vec<bool>>>;

/// Where a step notes whether its part with this number is taken.
fn note(number: usize) -> Var {
    Var::new(&format!("part {number}"), Sort::Bool, Scope::Global)
}

pub(super) fn source_run(
    merged: &Program,
    trails: &[Trail],
    Suspect { mut run, at, assertion }: Suspect,
    decide: Decide,
) -> Result<Option<Run>> {
    let procedure = |who: usize| run.threads[who].0.0;
    let mut parts: Vec<&[Part]> =
        run.moves.iter().map(|taken| &trails[procedure(taken.who)].steps[taken.step.0][..]).collect();
    let mut traced = merged.clone();

    // The way to a failing assertion becomes a last step, which changes nothing.
    let who = run.failure.who;
    let id = procedure(who);
    // A location that the search has added is a copy of the entry.
    let at = if at.0 < merged.threads[id].locations.len() { at } else { LocationId::ENTRY };
    if let Some(number) = assertion.filter(|&number| number < merged.threads[id][at].assertions.len()) {
        let thread = &mut traced.threads[id];
        let failing = thread[at].assertions[number];
        let step = StepId(thread.steps.len());
        thread.steps.push(Step::new(
            Action::assume(!failing.condition),
            at,
            StepKind::Statement,
            failing.span,
        ));
        thread.locations[at.0].steps.push(step);
        run.moves.push(Move { who, step, choices: run.failure.choices.clone() });
        parts.push(&trails[id].assertions[at.0][number]);
    }

    let Some(taken) = taken_parts(traced, &run, &parts, decide)? else { return Ok(None) };
    let mut moves = Vec::new();
    let all =
        run.moves.iter().zip(parts).flat_map(|(whole, parts)| parts.iter().map(move |part| (whole, part)));
    for ((whole, part), is_taken) in all.zip(taken) {
        moves.extend(is_taken.then(|| Move { step: part.step, ..whole.clone() }));
    }
    run.moves = moves;
    Ok(Some(run))
}

/// For each of the `parts` of each move of `run` in turn, whether it is taken.
fn taken_parts(
    mut traced: Program,
    run: &Run,
    parts: &[&[Part]],
    decide: Decide,
) -> Result<Option<Vec<bool>>> {
    if parts.iter().copied().flatten().all(|part| part.when.is_true()) {
        return Ok(Some(vec![true; parts.iter().map(|parts| parts.len()).sum()]));
    }
    for (taken, parts) in run.moves.iter().zip(parts) {
        let action = &mut traced.threads[run.threads[taken.who].0.0].steps[taken.step.0].action;
        action.updates.extend(parts.iter().enumerate().map(|(number, part)| (note(number), part.when)));
    }
    let Some(replayed) = replay(&traced, run) else { return Ok(None) };
    let mut globals = Substitution::new();
    let mut tests = Vec::new();
    for (changes, parts) in replayed.changes.iter().zip(parts) {
        globals.extend(
            changes.iter().filter(|(owner, ..)| owner.is_none()).map(|&(_, var, value)| (var, value)),
        );
        tests.extend((0..parts.len()).map(|number| note(number).term().substitute(&globals)));
    }
    match tests.iter().map(|test| test.as_bool()).collect() {
        Some(taken) => Ok(Some(taken)),
        None => decide(replayed.remainder, &tests),
    }
}

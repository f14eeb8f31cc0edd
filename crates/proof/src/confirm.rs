//! What an `unsafe` verdict trusts: the replay of a run on the program as written.

use std::cell::LazyCell;
use std::time::Duration;

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_program::{Program, Replay, Run, replay};
use sleepify_smt::{Error, Result, Session};

use crate::{Shrunk, Suspect};

/// Open integers are tried within these bounds first, so that the run is easy to read.
const SMALL_VALUES: [i64; 2] = [2, 20];
/// Z3 may never find a model of quantifiers, and then the search is better off with another run.
const PATIENCE: Duration = Duration::from_secs(3);

/// A failing run of the source program, replayed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bug {
    /// The run.
    pub run: Run,
    /// The values along it. One that has no finite spelling is not a literal.
    pub replay: Replay,
}

/// Every value in `replay` that a report may show.
fn shown(replay: &mut Replay) -> Vec<&mut Term> {
    let mut terms = Vec::new();
    for (_, _, value) in replay.initial.iter_mut().chain(replay.changes.iter_mut().flatten()) {
        terms.push(value);
    }
    for access in replay.reads.iter_mut().chain(&mut replay.writes).flatten() {
        terms.extend(access.indices.iter_mut().chain([&mut access.value, &mut access.happens]));
    }
    terms.retain(|term| !term.is_literal() && !term.sort().is_map() && !term.has_quantifier());
    terms
}

/// Replays `suspect` on `source`, of which `shrunk` was made. What the replay cannot evaluate goes
/// to the Z3 that `fresh_solver` gives.
pub fn confirm(
    source: &Program,
    shrunk: &Shrunk,
    suspect: Suspect,
    fresh_solver: impl FnOnce() -> Result<Session>,
) -> Result<Option<Bug>> {
    let mut solver = LazyCell::new(fresh_solver);
    let mut decide = |formula: Term, tests: &[Term]| {
        truth_values(
            LazyCell::force_mut(&mut solver).as_mut().map_err(|error| error.clone())?,
            formula,
            tests,
        )
    };
    let Some(run) = shrunk.source_run(suspect, &mut decide)? else { return Ok(None) };
    let Some(mut replay) = replay(source, &run) else { return Ok(None) };
    let remainder = replay.remainder;
    let open = shown(&mut replay);
    if remainder.is_true() && open.is_empty() {
        return Ok(Some(Bug { run, replay }));
    }
    let plain: Vec<Term> = std::iter::once(remainder).chain(open.iter().map(|term| **term)).collect();
    let as_functions = plain.iter().map(|term| term.maps_as_functions()).collect::<Option<Vec<Term>>>();
    let terms = as_functions.unwrap_or(plain);
    let solver = LazyCell::force_mut(&mut solver).as_mut().map_err(|error| error.clone())?;
    solver.assert(terms[0]);
    match solver.check_briefly(PATIENCE) {
        Ok(true) => {}
        Ok(false) | Err(Error::Undecided) => return Ok(None),
        Err(error) => return Err(error),
    }
    for (term, value) in open.into_iter().zip(small_values(solver, &terms[1..])?) {
        *term = value.unwrap_or(*term);
    }
    Ok(Some(Bug { run, replay }))
}

/// The run that `suspect` stands for in the program that `shrunk` was made of. Nothing has replayed it.
pub fn unshrunk_run(shrunk: &Shrunk, suspect: Suspect, solver: &mut Session) -> Result<Option<Run>> {
    shrunk.source_run(suspect, &mut |formula, tests| truth_values(solver, formula, tests))
}

/// The values of `tests` in some model of `formula`, if one is found. `solver` is left as it was.
fn truth_values(solver: &mut Session, formula: Term, tests: &[Term]) -> Result<Option<Vec<bool>>> {
    // A solver gives no value for a quantified test, but does for a name.
    let name = |number: usize| Var::new(&format!("test {number}"), Sort::Bool, Scope::SCRATCH).term();
    let names = Vec::from_iter((0..tests.len()).map(name));
    let named = formula & Term::all(names.iter().zip(tests).map(|(name, &test)| name.equals(test)));
    solver.push();
    solver.assert(named.maps_as_functions().unwrap_or(named));
    let values = match solver.check_briefly(PATIENCE) {
        Ok(true) => solver.values(&names)?.into_iter().map(|value| value?.as_bool()).collect(),
        Ok(false) | Err(Error::Undecided) => None,
        Err(error) => return Err(error),
    };
    solver.pop();
    Ok(values)
}

/// The model's values. A member of an uninterpreted type is a variable that stands for it alone.
fn values(solver: &mut Session, terms: &[Term]) -> Result<Vec<Option<Term>>> {
    let (spelled, numbers) = (solver.values(terms)?, solver.numbers(terms)?);
    let member = |term: &Term, number: Option<i64>| {
        let number = number.filter(|_| matches!(term.sort(), Sort::Opaque(_)))?;
        Some(Var::new(&format!("member {number}"), term.sort(), Scope::SCRATCH).term())
    };
    Ok(terms
        .iter()
        .zip(spelled)
        .zip(numbers)
        .map(|((term, value), number)| value.or(member(term, number)))
        .collect())
}

/// The values of `terms` in some model of what `solver` has just found satisfiable.
fn small_values(solver: &mut Session, terms: &[Term]) -> Result<Vec<Option<Term>>> {
    let any_size = values(solver, terms)?;
    let integers = || terms.iter().filter(|term| term.sort() == Sort::Int);
    for bound in SMALL_VALUES.map(Term::int) {
        let is_small = |term: Term| (-bound).at_most(term) & term.at_most(bound);
        if any_size.iter().flatten().all(|&value| value.sort() != Sort::Int || is_small(value).is_true()) {
            break;
        }
        solver.push();
        solver.assert(Term::all(integers().copied().map(is_small)));
        if solver.check_briefly(PATIENCE / 10) == Ok(true) {
            return values(solver, terms);
        }
        solver.pop();
    }
    Ok(any_size)
}

//! The search for failing runs. A run counts only once it has been replayed on the source.

mod bounded;
mod random;

use std::fmt;

use sleepify_logic::{Term, Var};
use sleepify_program::{LocationId, Program, Replay, Run, replay};
use sleepify_smt::{Budget, Error, Result, Session, Z3};

use crate::Shrunk;

/// A failing run of the source program, replayed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bug {
    /// The run.
    pub run: Run,
    /// The values along it. One that has no finite spelling is not a literal.
    pub replay: Replay,
}

/// A way to look for bugs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BugFinder {
    /// Random runs on concrete values.
    Random,
    /// A solver, on growing numbers of threads and steps.
    Bounded,
}

/// A run of the shrunk program that is claimed to fail.
struct Suspect {
    run: Run,
    /// Where the failing thread is, and which assertion there fails; past the last is a postcondition.
    at: LocationId,
    assertion: usize,
}

impl fmt::Display for BugFinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Random { "random runs" } else { "bounded search" })
    }
}

impl BugFinder {
    /// Searches until it has a bug, has nothing left to try, or the budget ends.
    /// Calls `setback` whenever going on has become less promising.
    pub fn search(
        self,
        source: &Program,
        shrunk: &Shrunk,
        z3: &Z3,
        budget: &Budget,
        setback: &dyn Fn(),
    ) -> Result<Option<Bug>> {
        let confirm = |suspect: Suspect| {
            confirm(source, shrunk.source_run(suspect.run, suspect.at, suspect.assertion), z3, budget)
        };
        match self {
            Self::Random => random::search(shrunk.program(), budget, setback, &confirm),
            Self::Bounded => bounded::search(shrunk.program(), z3, budget, setback, &confirm),
        }
    }
}

/// Replays `run`. What the replay could not evaluate goes to a fresh solver.
fn confirm(source: &Program, run: Run, z3: &Z3, budget: &Budget) -> Result<Option<Bug>> {
    let Some(mut replay) = replay(source, &run) else { return Ok(None) };
    if !replay.remainder.is_true() {
        let mut solver = Session::start(z3, budget)?;
        solver.self_test()?;
        solver.assert(replay.remainder);
        match solver.check() {
            Ok(true) => {}
            Ok(false) | Err(Error::Undecided) => return Ok(None),
            Err(error) => return Err(error),
        }
        let entries = replay.initial.iter_mut().chain(replay.changes.iter_mut().flatten());
        let is_askable = |term: Term| !term.sort().is_map() && !term.has_quantifier();
        let open: Vec<&mut (Option<usize>, Var, Term)> =
            entries.filter(|entry| is_askable(entry.2)).collect();
        let values = solver.values(&open.iter().map(|entry| entry.2).collect::<Vec<_>>())?;
        open.into_iter().zip(values).for_each(|(entry, value)| entry.2 = value.unwrap_or(entry.2));
    }
    Ok(Some(Bug { run, replay }))
}

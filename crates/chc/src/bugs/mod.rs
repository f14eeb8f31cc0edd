//! The search for failing runs. A run counts only once it has been replayed on the source.

mod bounded;

use std::fmt;

use sleepify_program::Program;
use sleepify_proof::{Bug, Shrunk, Suspect, confirm};
use sleepify_smt::{Budget, Session, Z3};

use crate::engine::{Context, Evidence, Halt, Result};
use crate::sampler::Sampler;

/// The explorer's steps up to its first setback. Each further one comes after twice as many.
const FIRST_EFFORT: usize = 4000;
const MAX_EFFORT: usize = 1 << 26;

/// A way to look for bugs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BugFinder {
    /// A search of small instances and random runs of larger ones, on concrete values.
    Random,
    /// A solver, on growing numbers of threads and steps.
    Bounded,
}

impl fmt::Display for BugFinder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Random { "exploration" } else { "bounded search" })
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
    ) -> sleepify_smt::Result<Option<Bug>> {
        let fresh_solver = || {
            let mut solver = Session::start(z3, budget)?;
            solver.self_test().map(|()| solver)
        };
        let context = Context {
            budget,
            z3,
            yices: None,
            sampler: &Sampler::new(shrunk.program().clone(), Vec::new()),
            replay: Some(&|suspect: Suspect| confirm(source, shrunk, suspect, fresh_solver)),
            observer: &|_| setback(),
        };
        // What cannot be run on machine integers is left to the solver.
        let finder = context.explore(0).map(|can_run| if can_run { self } else { Self::Bounded });
        match finder.and_then(|finder| finder.run(shrunk.program(), &context)) {
            Ok(()) => Ok(None),
            Err(Halt::Bug(bug)) => Ok(Some(*bug)),
            Err(Halt::Solver(error)) => Err(error),
        }
    }

    /// Returns if there is nothing left to try.
    pub(crate) fn run(self, program: &Program, context: &Context) -> Result<()> {
        if self == Self::Bounded {
            return bounded::search(program, context);
        }
        let mut effort = FIRST_EFFORT;
        while effort <= MAX_EFFORT && context.explore(effort)? {
            context.report(Evidence::Setback);
            effort *= 2;
        }
        Ok(())
    }
}

//! What an engine gets, and what it gives back.

use sleepify_explore::Samples;
use sleepify_program::{Ashcroft, Lemma};
use sleepify_proof::{Bug, Extent, Suspect, Uncovered};
use sleepify_smt::{Budget, Error, Session, Yices, Z3};

use crate::sampler::{Progress, Replayer, Sampler};

/// Why an engine stops before it has an answer.
pub(crate) enum Halt {
    Solver(Error),
    /// A failing run has turned up, and has been replayed.
    Bug(Box<Bug>),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Solver(error)
    }
}

impl From<Uncovered> for Halt {
    fn from(uncovered: Uncovered) -> Self {
        Self::Solver(uncovered.into())
    }
}

pub(crate) type Result<T> = std::result::Result<T, Halt>;

/// What an engine claims. Nothing here has been checked.
pub(crate) enum Found {
    Invariant(Ashcroft),
    /// Lemmas, and what the formulas provided for that showed them inductive.
    Lemmas(Vec<Lemma>, Extent),
    /// The clauses have no solution.
    NoInvariant,
    /// The engine ran to its end without an invariant, for this reason.
    Nothing(String),
    /// The engine cannot take the problem, for this reason.
    Unfit(String),
}

/// What a search has learnt about its own chances. The schedule follows it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// Its abstraction admits a failure, or a stretch of work has shown nothing.
    Setback,
    /// It has an answer, which only needs checking.
    Success,
}

/// The means of one attempt.
pub(crate) struct Context<'a> {
    pub(crate) budget: &'a Budget,
    pub(crate) z3: &'a Z3,
    pub(crate) yices: Option<&'a Yices>,
    /// For the program that the engine works on.
    pub(crate) sampler: &'a Sampler,
    /// Replays a run of that program. None if bugs are not looked for.
    pub(crate) replay: Option<Replayer<'a>>,
    pub(crate) observer: &'a dyn Fn(Evidence),
}

impl Context<'_> {
    /// A solver for searching, which starts on its first query.
    pub(crate) fn solver(&self) -> Session {
        Session::for_search(self.z3, self.yices, self.budget)
    }

    pub(crate) fn has_yices(&self) -> bool {
        self.yices.is_some()
    }

    pub(crate) fn report(&self, evidence: Evidence) {
        (self.observer)(evidence);
    }

    /// Halts if `suspect` is a real failing run.
    pub(crate) fn try_suspect(&self, suspect: Suspect) -> Result<()> {
        match self.replay.map(|replay| replay(suspect)).transpose()?.flatten() {
            Some(bug) => Err(Halt::Bug(Box::new(bug))),
            None => Ok(()),
        }
    }

    /// The states that an exploration of about `effort` steps visits, if the program can be run.
    pub(crate) fn samples(&self, effort: usize) -> Result<Option<Samples>> {
        self.explore(effort)?;
        Ok(self.sampler.samples())
    }

    /// Explores until `effort` steps have been taken in all. Returns whether the program can be run.
    pub(crate) fn explore(&self, effort: usize) -> Result<bool> {
        // Other attempts wait for the explorer, so its own solver is never paused.
        let budget = self.budget.unpausable();
        self.sampler.start(|| Session::for_search(self.z3, self.yices, &budget))?;
        loop {
            self.budget.check()?;
            match self.sampler.advance(effort, self.replay)? {
                Progress::Bug(bug) => return Err(Halt::Bug(bug)),
                Progress::Unfinished => {}
                Progress::Finished => return Ok(true),
                Progress::Impossible => return Ok(false),
            }
        }
    }
}

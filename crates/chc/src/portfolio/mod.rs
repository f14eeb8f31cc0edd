//! Runs many attempts side by side, until one proves or refutes the program.

mod gauge;
mod given;
mod orders;
mod plan;
mod rebalance;
mod scheduler;
mod settings;
mod subject;
mod task;
mod traits;
mod vacuity;

use std::sync::Arc;
use std::time::{Duration, Instant};

use sleepify_parser::Diagnostic;
use sleepify_program::{Ashcroft, Lemma, Program};
use sleepify_proof::{Bug, Encoding, Shrunk};
use sleepify_smt::{Budget, Error, Z3};

pub use settings::{Attempt, Engine, Interleaving, Settings, Strategy};
use task::Task;
pub use vacuity::unreachable_assertions;

use crate::Diagnosis;
use given::Solvers;

/// A longer time limit counts as this.
const A_YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

/// This part of the time, and no more than this, is kept back for a diagnosis.
const DIAGNOSIS_PART: u32 = 8;
const DIAGNOSIS_TIME: Duration = Duration::from_secs(3);

fn deadline(settings: &Settings) -> Instant {
    Instant::now() + settings.timeout.min(A_YEAR)
}

/// A checked invariant.
#[derive(Debug)]
#[non_exhaustive]
pub struct Proof {
    /// How it was found.
    pub strategy: Strategy,
    /// The clauses that it solves.
    pub encoding: Encoding,
    /// The invariant, unless the proof has lemmas.
    pub invariant: Ashcroft,
    /// The lemmas about the encoding's program, if the proof is made of them. They are inductive
    /// together with its assertions.
    pub lemmas: Option<Vec<Lemma>>,
    /// How many clauses the checker confirmed.
    pub clauses: usize,
}

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Every search for an invariant ended without one, at these widths.
    NoInvariant(Vec<usize>),
    /// Time ran out first.
    Timeout,
    /// The solver could not decide the queries, or its invariant did not pass the checker.
    Inconclusive(String),
    /// With [`Engine::None`]: the assertions and invariants are not inductive together.
    NotInductive,
}

/// The result of [`verify`].
#[derive(Debug)]
pub enum Verdict {
    /// No assertion fails, for any number of threads.
    Safe(Box<Proof>),
    /// This run fails.
    Unsafe(Box<Bug>),
    /// Neither was shown.
    Unknown(Reason),
    /// The solver or the system failed.
    Failed(Error),
}

/// Progress of [`verify`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The initial conditions contradict each other.
    Vacuous,
    /// Yices does not work, so Z3 does without it.
    WithoutYices(&'a Error),
    /// There is no verdict, and this much is known.
    Diagnosis(&'a Diagnosis),
    /// These attempts are running now.
    Running(&'a [&'a Attempt]),
    /// An attempt ended after running for this long, with this outcome.
    Ended(&'a Attempt, Duration, &'a str),
}

/// Decides `program` if it can. `Err` means that the settings do not fit the program.
pub fn verify(
    program: &Program,
    settings: &Settings,
    z3: &Z3,
    observer: &mut dyn FnMut(Event),
) -> Result<Verdict, Diagnostic> {
    let solvers = Solvers::until(deadline(settings), settings, z3);
    if settings.engine == Some(Engine::None) {
        return Ok(solvers.verdict(program, observer));
    }
    let reserve = if settings.diagnose {
        DIAGNOSIS_TIME.min(settings.timeout / DIAGNOSIS_PART)
    } else {
        Duration::ZERO
    };
    let budget = Budget::with_memory(solvers.budget.deadline() - reserve, settings.memory);
    let shrunk = if settings.shrink { Shrunk::new(program) } else { Shrunk::unchanged(program) };
    let attempts = plan::attempts(program, shrunk.program(), settings)?;
    if let Err(error) = settings.solver.find(z3) {
        return Ok(Verdict::Failed(error));
    }
    let task = Arc::new(Task::new(program.clone(), shrunk, settings.clone(), z3.clone(), budget.clone()));
    let verdict = scheduler::run(&task, attempts, observer);
    budget.cancel();
    Ok(match verdict {
        Verdict::Unknown(reason) if settings.diagnose => {
            solvers.last_word(program, (task.program(), &task.lemmas()), reason, observer)
        }
        decided => decided,
    })
}

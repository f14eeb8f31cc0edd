//! From a program to a verdict: the plan, the attempts, and a diagnosis if none decides.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sleepify_parser::Diagnostic;
use sleepify_program::Program;
use sleepify_proof::Shrunk;
use sleepify_smt::{Budget, Z3};

use super::given::Solvers;
use super::task::Task;
use super::{Engine, Event, Settings, Verdict, plan, scheduler, sketches};

/// This part of the time, and no more than this, is kept back for a diagnosis.
const DIAGNOSIS_PART: u32 = 8;
const DIAGNOSIS_TIME: Duration = Duration::from_secs(3);

/// Decides `program` if it can. `Err` means that the settings do not fit the program.
pub fn verify(
    program: &Program,
    settings: &Settings,
    z3: &Z3,
    observer: &mut dyn FnMut(Event),
) -> Result<Verdict, Diagnostic> {
    let started = Instant::now();
    if sketches::are_worth_a_try(program, settings)
        && let Some(verdict) = sketches::verify(program, settings, z3, observer, as_it_is)
    {
        return Ok(verdict);
    }
    let rest = Settings { timeout: settings.timeout.saturating_sub(started.elapsed()), ..settings.clone() };
    as_it_is(program, &rest, z3, observer)
}

fn as_it_is(
    program: &Program,
    settings: &Settings,
    z3: &Z3,
    observer: &mut dyn FnMut(Event),
) -> Result<Verdict, Diagnostic> {
    let solvers = Solvers::until(settings.deadline(), settings, z3);
    if settings.engine == Some(Engine::None) {
        return Ok(solvers.verdict(program, observer));
    }
    let reserve = if settings.diagnose {
        DIAGNOSIS_TIME.min(settings.timeout / DIAGNOSIS_PART)
    } else {
        Duration::ZERO
    };
    let budget = Budget::with_memory(solvers.budget.deadline() - reserve, settings.memory);
    let shrunk = match (settings.shrink, settings.transactions) {
        (true, true) => Shrunk::new(program),
        (true, false) => Shrunk::without_transactions(program),
        (false, _) => Shrunk::unchanged(program),
    };
    let has_transactions = shrunk.has_transactions();
    let attempts = plan::attempts(program, shrunk.program(), settings)?;
    if let Err(error) = settings.solver.find(z3) {
        return Ok(Verdict::Failed(error));
    }
    let task = Arc::new(Task::new(program.clone(), shrunk, settings.clone(), z3.clone(), budget.clone()));
    let verdict = scheduler::run(&task, attempts, observer);
    budget.cancel();
    let mut verdict = match verdict {
        Verdict::Unknown(reason) if settings.diagnose => {
            solvers.last_word(program, (task.program(), &task.lemmas()), reason, observer)
        }
        decided => decided,
    };
    if let Verdict::Safe(proof) = &mut verdict {
        proof.has_transactions = has_transactions && !proof.strategy.as_written;
    }
    Ok(verdict)
}

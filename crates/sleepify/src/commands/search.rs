//! Has the engines answer questions, and tells the user how that is going.

use sleepify_chc::{Bug, Event, Settings};
use sleepify_logic::is_valid;
use sleepify_program::Program;
use sleepify_smt::Z3;

use crate::args::Verify;
use crate::failure::{Failure, Result};
use crate::finding::Finding;
use crate::input::Input;
use crate::progress::Progress;
use crate::properties::{Outcome, Question, answer};
use crate::{c, console};

pub fn find_z3() -> Result<Z3> {
    Z3::find().map_err(|error| Failure::system(error.to_string()))
}

/// A finding for each of `questions`, and whether the initial conditions contradict each other. There is an input for each.
pub fn search(
    args: &Verify,
    settings: &Settings,
    inputs: &[&Input],
    questions: &[Question],
    meanwhile: &dyn Fn(),
) -> Result<(Vec<Finding>, bool)> {
    let Some(input) = inputs.first() else { return Ok((Vec::new(), false)) };
    let mut vacuous = false;
    let outcomes = if questions.iter().all(|question| question.parts.is_empty()) {
        vacuous = questions.iter().any(|question| is_valid(!question.program.precondition()));
        if vacuous {
            input.warn_vacuous();
        }
        questions.iter().map(|_| Vec::new()).collect()
    } else {
        let mut progress = Progress::new();
        let mut lacks_yices = false;
        let doubt =
            |question: usize, bug: &Bug, program: &Program| c::doubt(bug, program, inputs[question].citer());
        let outcomes = answer(questions, settings, &find_z3()?, &doubt, &mut |event| match event {
            Event::Vacuous if !vacuous => {
                vacuous = true;
                input.warn_vacuous();
            }
            Event::WithoutYices(error) if !lacks_yices => {
                lacks_yices = true;
                console::note(&format!("warning: going on with Z3 alone: {error}"));
            }
            Event::Running(attempts) => {
                meanwhile();
                progress.show(attempts);
            }
            Event::Ended(attempt, time, outcome) if args.verbose => {
                progress.clear();
                console::note(&format!("  {:5.2} s  {attempt}: {outcome}", time.as_secs_f64()));
            }
            _ => {}
        });
        progress.clear();
        outcomes.map_err(|error| input.failure(&error))?
    };
    let mut is_refuted = false;
    for outcome in outcomes.iter().flatten() {
        match outcome {
            Outcome::Failed(error) => return Err(Failure::system(format!("{}: {error}", input.name))),
            Outcome::Refuted(..) => is_refuted = true,
            _ => {}
        }
    }
    let finding = |((question, outcomes), input): ((_, _), &&Input)| {
        Finding::new(question, outcomes, is_refuted, input.citer())
    };
    Ok((questions.iter().zip(outcomes).zip(inputs).map(finding).collect(), vacuous))
}

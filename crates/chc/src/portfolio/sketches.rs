//! Tries the portfolio on sketches of a program, before the program itself has its turn.

use std::time::{Duration, Instant};

use sleepify_parser::Diagnostic;
use sleepify_program::{Program, StepKind};
use sleepify_smt::{Budget, Z3};

use super::{Event, Settings, Sketching, Verdict};
use crate::sketching::{Lesson, Refiner};

/// The part of the time that sketches get.
const SHARE: f64 = 0.8;
/// A sketch can lose a bug of the program among its own failures. So if none has decided after this long, the program is
/// explored for as long again.
const FIRST_TRY: Duration = Duration::from_millis(1200);

/// Runs the portfolio on a program as it is.
type Portfolio = fn(&Program, &Settings, &Z3, &mut dyn FnMut(Event)) -> Result<Verdict, Diagnostic>;

/// The invariants that someone has written may need all of the program. A flag that narrows the search is about the
/// program itself.
pub(super) fn are_worth_a_try(program: &Program, settings: &Settings) -> bool {
    let is_narrowed = settings.engine.is_some()
        || settings.width.is_some()
        || settings.sleep.is_some()
        || settings.order.is_some();
    settings.sketches != Sketching::Never
        && !is_narrowed
        && program.steps().any(|step| step.kind == StepKind::Start)
        && program.invariants.iter().all(|invariant| invariant.title.is_some())
}

/// A proof or a bug, if a sketch leads to one.
pub(super) fn verify(
    program: &Program,
    settings: &Settings,
    z3: &Z3,
    observer: &mut dyn FnMut(Event),
    portfolio: Portfolio,
) -> Option<Verdict> {
    let time = settings.deadline().saturating_duration_since(Instant::now()).mul_f64(SHARE);
    let budget = Budget::with_memory(Instant::now() + time, settings.memory);
    let mut refiner = Refiner::new(program, settings, z3, &budget)?;
    if settings.sketches == Sketching::WhereLikely && !refiner.has_clutter() {
        return None;
    }
    let mut pause = (settings.refute && time > 4 * FIRST_TRY).then(|| Instant::now() + FIRST_TRY);
    // The portfolio tells a plain bug better.
    if settings.refute && refiner.failing_run(program).ok()?.is_some() {
        return None;
    }
    let mut lesson = refiner.settle().ok()?;
    while matches!(lesson, Lesson::Refined) {
        // A failure of a sketch is needed even where none of the program is.
        let timeout =
            pause.map_or(budget.remaining(), |pause| pause.saturating_duration_since(Instant::now()));
        let own = Settings { timeout, refute: true, diagnose: false, ..settings.clone() };
        match portfolio(&refiner.sketch(), &own, z3, observer).ok()? {
            Verdict::Safe(mut proof) => {
                proof.strategy.sketched = true;
                return Some(Verdict::Safe(proof));
            }
            Verdict::Unsafe(bug) => lesson = refiner.learn_from(&bug.run).ok()?,
            Verdict::Unknown(_) if pause.take().is_some() => lesson = refiner.explore(FIRST_TRY).ok()?,
            Verdict::Unknown(_) | Verdict::Failed(_) => return None,
        }
    }
    if let Lesson::Bug(bug) = lesson { Some(Verdict::Unsafe(bug)) } else { None }
}

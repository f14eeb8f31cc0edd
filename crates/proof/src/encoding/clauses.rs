//! A whole system of clauses, for a Horn solver.

use std::str::FromStr;

use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{Action, Location, LocationId, Program, Step, StepId, StepKind, ThreadKind};
use sleepify_rewrite::Options;
use sleepify_smt::Horn;

use super::shape::{Encoding, GhostState, Sleep};
use crate::Shrunk;

/// How many unknowns the clauses have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Predicates {
    /// One, with locations as integers, over the whole program: the encoding as published.
    #[default]
    Single,
    /// One for each view of the shrunk program.
    PerView,
}

impl FromStr for Predicates {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "single" => Ok(Self::Single),
            "per-view" => Ok(Self::PerView),
            _ => Err("expected `single` or `per-view`".to_owned()),
        }
    }
}

/// The clauses for `program`, with comments that name lines of `source`. They leave out its invariants.
pub fn clauses(
    program: &Program,
    source: &Source,
    width: usize,
    sleep: Sleep,
    options: &Options,
    predicates: Predicates,
) -> Result<Horn, Diagnostic> {
    let mut program = program.clone();
    program.invariants.clear();
    if predicates != Predicates::Single {
        program = Shrunk::new(&program).program().clone();
    }
    add_return_steps(&mut program);
    let mut encoding = Encoding::new(&program, width, sleep, options, GhostState::default())?;
    encoding.fits_horn_format()?;
    if predicates == Predicates::PerView {
        return Ok(encoding.per_view(Some(source), &|| true)?.0);
    }
    if !encoding.explicit {
        encoding.ordered.clear();
    }
    encoding.published(source)
}

/// With postconditions, makes the end of a template's thread a step of its own, as it is in the
/// published encoding. The counter of running threads then says nothing about where they are, and
/// what an invariant achieves is due to the reduction. The step changes nothing and never blocks.
fn add_return_steps(program: &mut Program) {
    if !program.has_postconditions() {
        return;
    }
    for thread in program.threads.iter_mut().filter(|thread| thread.kind == ThreadKind::Template) {
        let (step, mut done) = (StepId(thread.steps.len()), Location::default());
        thread.steps.push(Step::new(
            Action::skip(),
            LocationId(thread.locations.len()),
            StepKind::Finish,
            thread.span,
        ));
        for location in thread.locations.iter_mut().filter(|location| location.is_final) {
            location.is_final = false;
            location.steps.push(step);
        }
        done.is_final = true;
        thread.locations.push(done);
    }
}

//! `sleepify verify` for C. Each property is asked of a translation of its own, which has only what that one needs.
//!
//! Soundness: a translation ends each run that gets to an access which it cannot model. If there may be one, a further
//! question is whether any run does, and nothing is `safe` until that is settled. If `overflow` is asked about, nothing
//! is assumed of overflows, so each translation is told to wrap those that C defines.

use sleepify_c::{Checks, Claim};
use sleepify_chc::{Reason, Settings, Sketching};
use sleepify_parser::Diagnostic;
use sleepify_program::ThreadKind;
use sleepify_smt::Budget;

use super::search::search;
use crate::args::Verify;
use crate::c::{CProgram, checks_for};
use crate::failure::Result;
use crate::finding::Finding;
use crate::input::Input;
use crate::properties::Question;
use crate::property::{Property, lowering_for};
use crate::report::Report;

fn question(args: &Verify, input: &Input, property: Property) -> Result<Question> {
    let asked = Property::translated(&[property])[0];
    let (program, outline) = input.lowered(&args.threads, lowering_for(&[asked]))?;
    Ok(Question::new(asked, program, outline, &input.source))
}

/// Whether any run of `input` gets to an access that is not modelled.
fn question_of_coverage(args: &Verify, input: &Input) -> Result<Question> {
    let mut question = question(args, input, Property::Assertions)?;
    for location in question.program.threads.iter_mut().flat_map(|thread| &mut thread.locations) {
        location
            .assertions
            .retain(|assertion| matches!(input.citer().claim(assertion.span), Some(Claim::Coverage(_))));
    }
    Ok(question)
}

/// Refuses the program if `coverage` fails, and takes back each `safe` if it is open.
fn respect(coverage: Finding, input: &Input, findings: &mut [Finding]) -> Result<()> {
    let (reason, open) = match coverage {
        Finding::Safe(_) => return Ok(()),
        Finding::Unsafe(trace) => {
            let what = if let Some(Claim::Coverage(what)) = input.citer().claim(trace.failed) {
                what
            } else {
                "this"
            };
            return Err(input.failure(&Diagnostic::at(
                trace.failed,
                format!("{what} is not supported, and a run gets there"),
            )));
        }
        Finding::Unknown(_, open) => {
            (Some(Reason::Inconclusive("a run may get to an access that is not modelled".to_owned())), open)
        }
        Finding::NotDecided => (None, None),
    };
    let mut open = open;
    for finding in findings.iter_mut().filter(|finding| matches!(finding, Finding::Safe(_))) {
        *finding = reason.clone().map_or(Finding::NotDecided, |reason| Finding::Unknown(reason, open.take()));
    }
    Ok(())
}

/// The C functions that threads run. One that several do counts as a template only if there is no bound on them.
fn threads(question: &Question, input: &Input) -> Vec<(String, ThreadKind)> {
    let mut threads: Vec<(String, ThreadKind)> = Vec::new();
    for (thread, outline) in question.program.threads.iter().zip(&question.outline.threads) {
        let function = input.citer().function(&outline.procedure);
        match threads.iter_mut().find(|(name, _)| name == function) {
            Some((_, kind)) if thread.kind == ThreadKind::Template => *kind = thread.kind,
            Some((_, ThreadKind::Template)) => {}
            _ => threads.push((function.to_owned(), thread.kind)),
        }
    }
    threads
}

pub fn examine(
    args: &Verify,
    settings: &Settings,
    program: &CProgram,
    properties: &[Property],
    budget: &Budget,
    meanwhile: &dyn Fn(),
) -> Result<Report> {
    let mut inputs = Vec::new();
    let mut questions = Vec::new();
    let overflow_is_asked = properties.contains(&Property::Overflow);
    for &property in properties {
        let input = program.translated(Checks { overflow_is_asked, ..checks_for(&[property]) })?;
        questions.push(question(args, &input, property)?);
        inputs.push(input);
    }
    program.warn(&inputs[0]);
    let translations = || inputs.iter().flat_map(|input| &input.c).map(|c| &c.translation);
    let mut assumptions: Vec<String> =
        translations().flat_map(|translation| translation.assumptions.clone()).collect();
    assumptions.retain(|assumption| !overflow_is_asked || !sleepify_c::is_about_overflows(assumption));
    assumptions.extend(
        (!properties.contains(&Property::Memory)).then(|| "each access to memory is valid".to_owned()),
    );
    assumptions.extend(program.assumptions());
    assumptions.sort_unstable();
    assumptions.dedup();
    if translations().any(|translation| translation.needs_coverage) {
        let input = program.translated(Checks { coverage: true, ..checks_for(properties) })?;
        questions.push(question_of_coverage(args, &input)?);
        inputs.push(input);
    }
    questions.iter_mut().for_each(Question::simplify);
    let mut rest = settings.clone();
    rest.timeout = budget.remaining();
    if rest.sketches != Sketching::Never {
        rest.sketches = Sketching::Always;
    }
    let (mut findings, _) = search(args, &rest, &inputs.iter().collect::<Vec<_>>(), &questions, meanwhile)?;
    if let Some(coverage) = findings.split_off(properties.len()).pop() {
        respect(coverage, &inputs[properties.len()], &mut findings)?;
    }
    Ok(Report {
        threads: threads(&questions[0], &inputs[0]),
        assumptions: Some(assumptions),
        findings: properties.iter().copied().zip(findings).collect(),
        lists_properties: true,
        invariant: None,
        vacuous: false,
        unreached: Vec::new(),
    })
}

//! From a file to a question for each property.

use sleepify_logic::Var;
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::DeclKind;
use sleepify_program::outline::Outline;
use sleepify_program::{Program, lower_for};

use super::question::Question;
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;
use crate::property::{Property, lowering_for};

/// Warns if the threads of `program` are reduced already, which leaves out runs that races and deadlocks need.
pub fn warn_of_a_reduction(input: &Input, program: &Program) {
    let is_sleep_flag = |var: &Var| var.is_other() && var.name().starts_with("sleep");
    let has_ids = program.threads.iter().all(|thread| thread.id.is_some());
    if let Some(step) = program.steps().find(|step| has_ids && step.action.updates.keys().any(is_sleep_flag))
    {
        let warning = Diagnostic::at(
            step.span,
            "this file is instrumented, so its steps are atomic and its waits are gone",
        );
        input.warn(
            &warning
                .help("check races and deadlocks on the original, or pass `--check` when you instrument it"),
        );
    }
}

fn lowered_for(input: &Input, threads: &Threads, property: Property) -> Result<(Program, Outline)> {
    let lowering = lowering_for(&[property]);
    input.lowered(threads, lowering).or_else(|failure| {
        // A saved proof may name variables of another lowering of `fork`. It would only be a support here.
        let mut bare = input.file.clone();
        bare.decls.retain(|decl| !matches!(decl.kind, DeclKind::Invariant(_)));
        lower_for(&bare, &threads.roles(), threads.dialect, lowering).map_err(|_| failure)
    })
}

/// A question for each of `properties`, each on the lowering that suits it.
pub fn questions(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Vec<Question>> {
    let mut plain = Some(input.program(threads)?);
    let mut questions = Vec::new();
    for &property in properties {
        let (program, outline) = match plain.take() {
            Some(lowered) if property == Property::Assertions => lowered,
            _ => lowered_for(input, threads, property)?,
        };
        questions.push(Question::new(property, program, outline, &input.source));
    }
    if let Some(question) = questions.iter().find(|question| question.property != Property::Assertions) {
        warn_of_a_reduction(input, &question.program);
    }
    Ok(questions)
}

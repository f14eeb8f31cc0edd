//! From a file to a question for each property.

use sleepify_parser::Diagnostic;
use sleepify_program::outline::Outline;

use super::lowered::Lowered;
use super::question::Question;
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;
use crate::property::Property;

/// Shows the warnings of `outline`, and one more if `properties` need runs that a template has left out.
pub fn warn_of_the_file(input: &Input, outline: &Outline, properties: &[Property]) {
    for warning in &outline.warnings {
        input.warn(warning);
    }
    if let Some(thread) = outline.instrumented.filter(|_| properties != [Property::Assertions]) {
        let warning = Diagnostic::at(
            thread,
            "this file is instrumented, so its steps are atomic and its waits are gone",
        );
        input.warn(
            &warning
                .help("check races and deadlocks on the original, or pass `--check` when you instrument it"),
        );
    }
}

/// A question for each of `properties`, each on the lowering that suits it. The assertions have all of the file's
/// invariants. To the others these are only a support, so they do without the misfits.
pub fn questions(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Vec<Question>> {
    let mut questions = Vec::new();
    for &property in properties {
        let Lowered { program, outline, .. } = Lowered::new(input, threads, &[property])?;
        if questions.is_empty() {
            warn_of_the_file(input, &outline, properties);
        }
        questions.push(Question::new(property, program, outline, &input.source));
    }
    Ok(questions)
}

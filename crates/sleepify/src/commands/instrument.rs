//! `sleepify instrument`.

use std::path::Path;

use sleepify_parser::Diagnostic;
use sleepify_program::Program;
use sleepify_program::outline::Outline;
use sleepify_rewrite::{Reduction, SourceNames, template};

use crate::args::{Format, Instrument};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::output;

pub fn run(args: &Instrument) -> Result<()> {
    if args.diff && args.emit != Format::Template {
        return Err(Failure::usage(
            "`--diff` compares FILE with its template, not with an export",
            "drop `--diff` or `--emit`",
        ));
    }
    let input = Input::read(args.file.as_deref().unwrap_or(Path::new("-")))?;
    let (program, outline) = input.checked_program(&args.threads)?;
    let text = write(args, &input, &program, &outline).map_err(|error| input.failure(&error))?;
    let colour = args.output.is_none() && output::is_coloured(&std::io::stdout());
    let bytes = if args.diff {
        sleepify_printer::unified_diff(&input.name, &input.source, &text, colour)
    } else {
        text.into_bytes()
    };
    output::note(&format!("threads: {}", program.describe_threads()));
    output::write(args.output.as_deref(), bytes)
}

fn write(
    args: &Instrument,
    input: &Input,
    program: &Program,
    outline: &Outline,
) -> std::result::Result<String, Diagnostic> {
    let source = &input.source;
    // A template that is already instrumented is exported as it is.
    let is_reduced = program.synchronous_step().is_some() && args.emit != Format::Template;
    let reduction = if is_reduced { None } else { Some(Reduction::new(program, &args.reduce.options())?) };
    let reduced = || reduction.as_ref().map_or_else(|| program.clone(), Reduction::instrumented);
    match (args.emit, &reduction) {
        (Format::Template, Some(reduction)) => Ok(template(source, &input.file, outline, reduction)),
        (Format::Dot, _) => {
            Ok(sleepify_export::dot(program, reduction.as_ref(), source, &SourceNames::new(program, outline)))
        }
        (Format::Ultimate, _) => sleepify_export::ultimate(&reduced(), source),
        (Format::Cubicle, _) => sleepify_export::cubicle(&reduced(), None, source),
        _ => Ok(sleepify_export::boogie(&reduced(), source)),
    }
}

//! `sleepify instrument`.

use std::path::Path;

use sleepify_logic::Var;
use sleepify_logic::is_valid;
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{Invariant, Lemma, Program, Properties};
use sleepify_rewrite::{ReadBack, Reduction, SourceNames, Transactions, checked_template};

use crate::args::{Format, Instrument};
use crate::failure::{Failure, Result};
use crate::input::Input;
use crate::migrate::{in_todays_meaning, warn_of_a_saved_proof};
use crate::opening::{Opened, open, translation};
use crate::properties::{Joint, warn_of_the_file};
use crate::property::Property;
use crate::{console, output, overwrite};

pub fn run(args: &Instrument) -> Result<()> {
    if args.diff && args.emit != Format::Template {
        return Err(Failure::usage(
            "`--diff` compares FILE with its template, not with an export",
            "drop `--diff` or `--emit`",
        ));
    }
    let (input, properties) = read(args)?;
    if properties != [Property::Assertions] && !matches!(args.emit, Format::Template | Format::Boogie) {
        return Err(Failure::usage(
            "races and deadlocks are written as invariants, which this export has no place for",
            "use `--emit template` or `--emit boogie`",
        ));
    }
    if args.diff || args.emit != Format::Template {
        let what = if args.diff { "the diff" } else { "the export" };
        overwrite::refuse_source(args.output.as_deref(), &input, "-o", what)?;
    }
    let (program, outline) = if properties == [Property::Assertions] {
        let (program, outline) = input.checked_program(&args.threads)?;
        warn_of_a_saved_proof(&input, &input.roles(&args.threads), args.threads.dialect, &program);
        (program, outline)
    } else {
        with_claims(args, &input, &properties)?
    };
    let keeps_invariants = matches!(args.emit, Format::Template | Format::Boogie);
    let program = if keeps_invariants { program } else { input.without_invariants(program, "this export") };
    let (program, outline) = if args.merge {
        let merged = Transactions::new(&program);
        (merged.program().clone(), merged.outline(&input.file, &outline))
    } else {
        (program, outline)
    };
    let bytes = match args.emit {
        Format::Template => template(args, &input, &program, &outline)?,
        _ => export(args, &input, &program, &outline).map_err(|error| input.failure(&error))?.into_bytes(),
    };
    console::note(&format!("threads: {}", program.describe_threads()));
    output::write(args.output.as_deref(), bytes)
}

/// The Boogie program, and the properties to write. Without `--check`, C has its usual translation.
fn read(args: &Instrument) -> Result<(Input, Vec<Property>)> {
    match open(args.file.as_deref().unwrap_or(Path::new("-")), &args.threads)? {
        Opened::Boogie(input) => Ok((input, Property::selected(&args.check)?)),
        Opened::C(file) => {
            let preserved = Property::selected_for_c(&args.check, &Property::OF_BOOGIE);
            let written =
                Property::translated(&Property::selected_for_c(&args.check, &[Property::Assertions]));
            Ok((translation(file, &args.threads, &preserved, args.output.as_deref())?, written))
        }
    }
}

/// The program with an invariant for whatever the first tier leaves of `properties`.
fn with_claims(args: &Instrument, input: &Input, properties: &[Property]) -> Result<(Program, Outline)> {
    let joint = Joint::new(input, &args.threads, properties)?;
    warn_of_the_file(input, joint.outline(), properties);
    if !joint.outline().invariants.is_empty() {
        // Release 0.2 knew only the plain lowering.
        let (plain, _) = input.lowered(&args.threads, Properties::default())?;
        warn_of_a_saved_proof(input, &input.roles(&args.threads), args.threads.dialect, &plain);
    }
    for question in joint.questions().filter(|question| question.property != Property::Assertions) {
        if let Some(obstacle) = &question.obstacle {
            return Err(input.failure(obstacle));
        }
        let what = match question.claims().count() {
            0 => "none is possible, so no invariant is needed".to_owned(),
            1 => "1 invariant".to_owned(),
            count => format!("{count} invariants"),
        };
        console::note(&format!("{}: {what}", question.property.name()));
    }
    let program = joint.as_invariants();
    if is_valid(!program.precondition()) {
        input.warn_vacuous();
    }
    Ok((program, joint.outline().clone()))
}

/// The first invariant that reads the first value of a `{:thread_local}` global.
fn old_thread_local(program: &Program) -> Option<Span> {
    let is_such = |var: Var| var.is_local() && var.name().starts_with("old(");
    let reads_one = |invariant: &&Invariant| invariant.lemmas.iter().flat_map(Lemma::reads).any(is_such);
    program.invariants.iter().find(reads_one).map(|invariant| invariant.span)
}

fn template(args: &Instrument, input: &Input, program: &Program, outline: &Outline) -> Result<Vec<u8>> {
    let reduction = Reduction::new(program, &args.reduce.options()).map_err(|error| input.failure(&error))?;
    let (text, read_back) = checked_template(&input.source, &input.file, outline, &reduction);
    match read_back {
        ReadBack::TooLarge(limit) => input.warn(&Diagnostic::general(format!(
            "the template cannot be read back, so it is unchecked: {limit}"
        ))),
        ReadBack::Different(_)
            if args.merge
                && let Some(span) = old_thread_local(program) =>
        {
            let refusal = Diagnostic::unsupported(
                span,
                "`old(v@t)` where merging drops the thread's own use of `old(v)`",
            );
            return Err(input.failure(&refusal.help("drop `--merge`")));
        }
        ReadBack::Different(what) => {
            return Err(input.internal_error(&format!("the template does not read back as meant: {what}")));
        }
        _ => {}
    }
    let text = in_todays_meaning(input, text);
    if !args.diff {
        return Ok(input.encode(text));
    }
    let colour = args.output.is_none() && console::is_coloured(&std::io::stdout());
    Ok(sleepify_printer::unified_diff(&input.name, &input.source, &text, colour))
}

fn export(
    args: &Instrument,
    input: &Input,
    program: &Program,
    outline: &Outline,
) -> std::result::Result<String, Diagnostic> {
    let source = &input.source;
    // A template that is already instrumented is exported as it is.
    let is_reduced = program.synchronous_step().is_some();
    let reduction = if is_reduced { None } else { Some(Reduction::new(program, &args.reduce.options())?) };
    let reduced = || reduction.as_ref().map_or_else(|| program.clone(), Reduction::as_in_template);
    match args.emit {
        Format::Dot => {
            Ok(sleepify_export::dot(program, reduction.as_ref(), source, &SourceNames::new(program, outline)))
        }
        Format::Ultimate => sleepify_export::ultimate(&reduced(), source),
        Format::Cubicle => sleepify_export::cubicle(&reduced(), None, source),
        _ => Ok(sleepify_export::boogie(&reduced(), source)),
    }
}

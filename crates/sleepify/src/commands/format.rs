//! `sleepify fmt`.

use sleepify_chc::Settings;
use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};
use sleepify_printer::{Edits, format};
use sleepify_program::{Roles, lower, names_lines};
use sleepify_smt::Z3;

use crate::args::{Fmt, Threads};
use crate::failure::Result;
use crate::input::Input;
use crate::migrate::{in_todays_meaning, migrated, warn_of_a_saved_proof};
use crate::opening::as_boogie;
use crate::output;

pub fn run(args: &Fmt) -> Result<()> {
    let threads = Threads { c: args.c.clone(), ..Threads::default() };
    let input = as_boogie(&args.file, &threads, args.output.as_deref())?;
    let mut text = format(&input.file, input.source.text());
    // Layout and lines decide whether a file ends in a proof of release 0.2, and what that says.
    if text != input.source.text() {
        let migrated = migrated(&input, &Threads::default(), &Settings::default())?;
        if migrated.is_none()
            && Z3::find().is_err()
            && let Ok((program, _)) = lower(&input.file, &Roles::default())
        {
            warn_of_a_saved_proof(&input, &Roles::default(), None, &program);
        }
        text = in_todays_meaning(&input, formatted(migrated.as_ref().unwrap_or(&input))?);
    }
    output::write(args.output.as_deref(), input.encode(text.replace('\n', input.source.line_end())))
}

fn formatted(input: &Input) -> Result<String> {
    let text = format(&input.file, input.source.text());
    if !input.file.decls.iter().any(names_lines) {
        return Ok(text);
    }
    let renumbered = with_the_lines_of(input, &input.derived(&text)?)?;
    Ok(format(&renumbered.file, renumbered.source.text()))
}

/// The offsets of all that a line can stand for: statements, labels and the ends of bodies.
fn landmarks(file: &File) -> Vec<usize> {
    let mut offsets = Vec::new();
    for decl in file.declarations() {
        if let DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) = &decl.kind
            && let Some(body) = &procedure.body
        {
            body.block.walk(&mut |stmt| offsets.push(stmt.span.start));
            offsets.push(body.block.span.end - 1);
        }
    }
    offsets
}

/// `input`, with each line number in an invariant changed to that of the same place in `formatted`.
///
/// There, each landmark is the first on a line, so that line stands for it. Nothing else of an invariant changes.
fn with_the_lines_of(input: &Input, formatted: &Input) -> Result<Input> {
    let (_, outline) = lower(&input.file, &Roles::default()).map_err(|error| input.failure(&error))?;
    let before = landmarks(&input.file);
    let after = landmarks(&formatted.file);
    let mut edits = Edits::default();
    for &(number, offset) in outline.invariants.iter().flat_map(|invariant| &invariant.lines) {
        let moved = before.iter().position(|&known| known == offset).and_then(|index| after.get(index));
        let &moved = moved.ok_or_else(|| input.internal_error("formatting has lost a statement"))?;
        edits.replace(number, formatted.source.line(Span::new(moved, moved)).to_string());
    }
    input.derived(&edits.apply(&input.source))
}

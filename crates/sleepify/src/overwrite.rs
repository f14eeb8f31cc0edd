//! Keeps generated text from taking the place of the user's source.

use std::fs;
use std::path::Path;

use sleepify_parser::Source;

use crate::failure::{Failure, Result};
use crate::input::{Input, Loaded, display_name};
use crate::output;

fn holds(path: &Path, input: &Input) -> bool {
    let source = fs::read(path).ok().and_then(|bytes| Source::decode(&bytes).ok());
    source.is_some_and(|source| source.text() == input.source.text())
}

/// Whether `out` is the file that `input` was read from, under any name. A pipe does not tell where
/// its text comes from, so then a file with that text counts.
pub fn is_source(out: &Path, input: &Input) -> bool {
    if out == Path::new("-") || !out.is_file() {
        return false;
    }
    match &input.file_read {
        Some(file) => fs::metadata(out).is_ok_and(|out| output::identity(&out) == output::identity(file)),
        None => holds(out, input),
    }
}

/// Fails if `out`, to which `flag` writes `what`, is the source.
pub fn refuse_source(out: Option<&Path>, input: &Input, flag: &str, what: &str) -> Result<()> {
    match out.filter(|out| is_source(out, input)) {
        Some(out) => Err(Failure::usage(
            format!("{} is the input, and {what} would replace its source", display_name(out)),
            &format!("give `{flag}` another file"),
        )),
        None => Ok(()),
    }
}

/// Fails if `out`, to which `flag` writes Boogie, is one of the C `files`.
pub fn refuse_c_source(out: Option<&Path>, files: &[Loaded], flag: &str) -> Result<()> {
    let Some(out) = out.filter(|out| *out != Path::new("-") && out.is_file()) else { return Ok(()) };
    let text = fs::read(out).ok().and_then(|bytes| Source::decode(&bytes).ok());
    let is_replaced = |file: &Loaded| match &file.file_read {
        Some(file) => fs::metadata(out).is_ok_and(|out| output::identity(&out) == output::identity(file)),
        None => text.as_ref().is_some_and(|text| text.text() == file.source.text()),
    };
    if !files.iter().any(is_replaced) {
        return Ok(());
    }
    let message = format!("{} is an input, and Boogie would replace its source", display_name(out));
    Err(Failure::usage(message, &format!("give `{flag}` another file")))
}

/// Fails if the source at `out` was edited since it was read.
pub fn refuse_edited(out: &Path, input: &Input) -> Result<()> {
    if holds(out, input) {
        return Ok(());
    }
    let message = format!("{} has changed since it was read, so it is left as it is", display_name(out));
    Err(Failure::usage(message, "run the command again"))
}

//! The instrumented template: the user's file, edited in place.

mod agreement;
mod code;
mod generate;
mod in_place;
mod invariants;
mod names;
mod procedures;
mod read_back;
mod text;
mod writer;

use sleepify_parser::Source;
use sleepify_parser::ast::File;
use sleepify_program::outline::Outline;

use crate::Reduction;
pub use names::SourceNames;
pub use read_back::ReadBack;
use writer::{Writer, write};

/// The text of `source` with `reduction` written into it. `file` and `outline` come from `source`.
pub fn template(source: &Source, file: &File, outline: &Outline, reduction: &Reduction) -> String {
    // Only reading it back shows whether the labels of an invariant still mean the same.
    if !outline.invariants.is_empty() {
        return checked_template(source, file, outline, reduction).0;
    }
    write(source, file, outline, reduction, false).text
}

/// Like [`template`], and reads the text back to see whether it means the instrumented program.
pub fn checked_template(
    source: &Source,
    file: &File,
    outline: &Outline,
    reduction: &Reduction,
) -> (String, ReadBack) {
    let attempt = |keep_labels: bool| {
        let written = write(source, file, outline, reduction, keep_labels);
        let outcome = read_back::compare(&written, outline, reduction);
        (written.text, outcome)
    };
    match attempt(true) {
        (_, outcome) if outcome != ReadBack::Same && !outline.invariants.is_empty() => attempt(false),
        first => first,
    }
}

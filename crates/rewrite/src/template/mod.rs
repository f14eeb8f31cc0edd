//! The instrumented template: the user's file, edited in place.

mod code;
mod generate;
mod in_place;
mod names;
mod procedures;
mod text;

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_parser::Source;
use sleepify_parser::ast::File;
use sleepify_printer::Edits;
use sleepify_program::ThreadId;
use sleepify_program::outline::{LabelId, Outline, ThreadOutline};

use crate::Reduction;
use crate::sleep::SleepUpdates;
pub use names::SourceNames;
use text::Text;

/// The text of `source` with `reduction` written into it. `file` and `outline` come from `source`.
pub fn template(source: &Source, file: &File, outline: &Outline, reduction: &Reduction) -> String {
    let program = reduction.program();
    let updates: Vec<_> = program.thread_ids().map(|thread| reduction.sleep_updates(thread)).collect();
    let mut writer = Writer {
        text: Text::new(source.text(), file),
        file,
        outline,
        reduction,
        names: SourceNames::for_template(program, outline, &updates),
        updates,
        edits: Edits::default(),
        thread: ThreadId(0),
        labels: Default::default(),
        temporaries: Vec::new(),
        generated: BTreeSet::new(),
    };
    writer.declarations();
    writer.edits.apply(source)
}

struct Writer<'a> {
    text: Text<'a>,
    file: &'a File,
    outline: &'a Outline,
    reduction: &'a Reduction,
    names: SourceNames<'a>,
    /// For each procedure and step.
    updates: Vec<Vec<SleepUpdates>>,
    edits: Edits,
    /// The procedure being written.
    thread: ThreadId,
    /// Its new labels that something jumps to.
    labels: BTreeMap<LabelId, String>,
    /// Its new locals that hold arbitrary values.
    temporaries: Vec<Var>,
    /// The variables that generated code mentions.
    generated: BTreeSet<Var>,
}

impl<'a> Writer<'a> {
    fn own(&self) -> &'a ThreadOutline {
        &self.outline.threads[self.thread.0]
    }
}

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

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_parser::Source;
use sleepify_parser::ast::File;
use sleepify_printer::Edits;
use sleepify_program::ThreadId;
use sleepify_program::outline::{Item, LabelId, Outline, ThreadOutline};

use crate::Reduction;
use crate::sleep::SleepUpdates;
pub use names::SourceNames;
pub use read_back::ReadBack;
use text::Text;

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

struct Written {
    text: String,
    /// The locals that have another name in the text.
    renamed: BTreeMap<Var, String>,
    /// For each invariant, whether its text is unchanged.
    kept: Vec<bool>,
    /// The sleep updates in it.
    updates: Vec<Vec<SleepUpdates>>,
}

fn write(
    source: &Source,
    file: &File,
    outline: &Outline,
    reduction: &Reduction,
    keep_labels: bool,
) -> Written {
    let program = reduction.program();
    let updates = reduction.short_sleep_updates();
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
        placed: BTreeSet::new(),
        temporaries: Vec::new(),
        generated: BTreeSet::new(),
    };
    writer.declarations();
    let kept = writer.invariants(keep_labels);
    Written { text: writer.edits.apply(source), renamed: writer.names.renamed, kept, updates: writer.updates }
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
    /// Its labels that are not inside an atomic block. Only dead code jumps to any other.
    placed: BTreeSet<LabelId>,
    /// Its new locals that hold arbitrary values.
    temporaries: Vec<Var>,
    /// The variables that generated code mentions.
    generated: BTreeSet<Var>,
}

impl<'a> Writer<'a> {
    fn own(&self) -> &'a ThreadOutline {
        &self.outline.threads[self.thread.0]
    }

    fn begin(&mut self, thread: ThreadId) {
        self.thread = thread;
        (self.labels, self.placed, self.temporaries) = Default::default();
        Item::walk(&self.own().items, &mut |item| {
            if let Item::Label(label) = item {
                self.placed.insert(*label);
            }
        });
    }
}

//! What is known and what has been written, while a template is made.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_parser::Source;
use sleepify_parser::ast::File;
use sleepify_printer::Edits;
use sleepify_program::ThreadId;
use sleepify_program::outline::{Item, LabelId, Outline, ThreadOutline};

use super::names::SourceNames;
use super::text::Text;
use crate::Reduction;
use crate::sleep::SleepUpdates;

/// A template, with what it takes to read it back.
pub(super) struct Written {
    pub(super) text: String,
    /// The locals that have another name in the text.
    pub(super) renamed: BTreeMap<Var, String>,
    /// For each invariant, whether its text is unchanged.
    pub(super) kept: Vec<bool>,
    /// The sleep updates in it.
    pub(super) updates: Vec<Vec<SleepUpdates>>,
}

pub(super) fn write(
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
        generated: reduction.program().invariant_lemmas().flat_map(|lemma| lemma.reads()).collect(),
    };
    writer.declarations();
    let kept = writer.invariants(keep_labels);
    Written { text: writer.edits.apply(source), renamed: writer.names.renamed, kept, updates: writer.updates }
}

pub(super) struct Writer<'a> {
    pub(super) text: Text<'a>,
    pub(super) file: &'a File,
    pub(super) outline: &'a Outline,
    pub(super) reduction: &'a Reduction,
    pub(super) names: SourceNames<'a>,
    /// For each procedure and step.
    pub(super) updates: Vec<Vec<SleepUpdates>>,
    pub(super) edits: Edits,
    /// The procedure being written.
    pub(super) thread: ThreadId,
    /// Its new labels that something jumps to.
    pub(super) labels: BTreeMap<LabelId, String>,
    /// Its labels that are not inside an atomic block. Only dead code jumps to any other.
    pub(super) placed: BTreeSet<LabelId>,
    /// Its new locals that hold arbitrary values.
    pub(super) temporaries: Vec<Var>,
    /// The variables that generated code or an invariant mentions.
    pub(super) generated: BTreeSet<Var>,
}

impl<'a> Writer<'a> {
    pub(super) fn own(&self) -> &'a ThreadOutline {
        &self.outline.threads[self.thread.0]
    }

    pub(super) fn begin(&mut self, thread: ThreadId) {
        self.thread = thread;
        (self.labels, self.placed, self.temporaries) = Default::default();
        Item::walk(&self.own().items, &mut |item| {
            if let Item::Label(label) = item {
                self.placed.insert(*label);
            }
        });
    }
}

//! Labels and lines as release 0.2 read them, for the proofs that it saved.
//!
//! There, a location was at a line if one of its steps or assertions starts on that line, and at a label if it can
//! do all that comes next from there. These are just sets of locations, and a lemma over them is proved like any other.

use std::ops::Range;

use sleepify_parser::Span;
use sleepify_parser::ast::StmtKind;

use super::graph::Graph;
use crate::lower::bodies::Body;
use crate::outline::{Item, Site};
use crate::{Location, LocationId, Thread};

/// A label in the thread's own procedure.
#[derive(Clone, Debug)]
pub(crate) struct Label {
    pub(crate) name: String,
    pub(crate) offset: usize,
    /// What can come next from there.
    pub(crate) ahead: Location,
}

/// A label, or the offsets of a line.
#[derive(Clone, Debug)]
pub(crate) enum EarlierAnchor<'a> {
    Label(&'a Label),
    Line(Range<usize>),
}

/// The labels and calls of one thread procedure.
#[derive(Clone, Debug, Default)]
pub(crate) struct EarlierPlaces {
    pub(crate) labels: Vec<Label>,
    /// For each step of an inlined procedure, where the call is.
    pub(crate) calls: Vec<Option<usize>>,
    pub(crate) body: Span,
}

impl EarlierAnchor<'_> {
    pub(crate) fn offsets(&self) -> Range<usize> {
        match self {
            Self::Label(label) => label.offset..label.offset,
            Self::Line(line) => line.clone(),
        }
    }
}

impl EarlierPlaces {
    /// Where the statements start that a thread at `at` is at. The end of the body is one too.
    fn offsets<'a>(&self, thread: &'a Thread, at: LocationId) -> impl Iterator<Item = usize> + 'a {
        let steps = thread[at].steps.iter().map(|&step| thread[step].span.start);
        let end = thread[at].is_final.then_some(self.body.end.saturating_sub(1));
        steps.chain(thread[at].assertions.iter().map(|assertion| assertion.span.start)).chain(end)
    }

    fn within(&self, thread: &Thread, text: Range<usize>) -> Vec<LocationId> {
        thread
            .location_ids()
            .filter(|&at| self.offsets(thread, at).any(|offset| text.contains(&offset)))
            .collect()
    }

    /// Where the labels and calls of `body` are.
    pub(crate) fn new(body: &Body, graph: &Graph) -> Self {
        let mut places = Self { calls: vec![None; graph.steps.len()], ..Self::default() };
        let Some(text) = body.procedure.body() else { return places };
        places.body = text.block.span;
        text.block.walk(&mut |stmt| {
            if let StmtKind::Label(name) = &stmt.kind
                && let Some(ahead) = graph.ahead_of_labels.get(&name.text)
            {
                places.labels.push(Label {
                    name: name.text.clone(),
                    offset: stmt.span.start,
                    ahead: ahead.clone(),
                });
            }
        });
        // A forked thread has no sites. There, a call is taken to be at the last statement of its own.
        let expanded = body.sites.iter().filter_map(|site| {
            if let Site::Expanded(span, items) = site { Some((span.start, items)) } else { None }
        });
        for (mut latest, items) in std::iter::once((places.body.start, &body.items)).chain(expanded) {
            Item::walk(items, &mut |item| {
                let Item::Step(draft) = item else { return };
                match (body.drafts[draft.0].span, graph.drafts[draft.0]) {
                    (span, _) if places.body.encloses(span) => latest = span.start,
                    (_, Some(step)) => places.calls[step.0] = Some(latest),
                    _ => {}
                }
            });
        }
        places
    }

    /// The locations at `anchor`. That release named no line without a step or an assertion.
    pub(crate) fn at(&self, thread: &Thread, anchor: &EarlierAnchor) -> Vec<LocationId> {
        let ahead = match anchor {
            EarlierAnchor::Line(line) => return self.within(thread, line.clone()),
            EarlierAnchor::Label(label) => &label.ahead,
        };
        let is_stuck = |location: &Location| {
            location.steps.is_empty() && location.assertions.is_empty() && !location.is_final
        };
        let includes = |own: &Location| {
            ahead.steps.iter().all(|step| own.steps.contains(step))
                && ahead.assertions.iter().all(|assertion| own.assertions.contains(assertion))
                && (own.is_final || !ahead.is_final)
                && is_stuck(ahead) == is_stuck(own)
        };
        thread.location_ids().filter(|&at| includes(&thread[at])).collect()
    }

    /// The locations from `first` to `last` in the text, with those inside the calls before `last`.
    pub(crate) fn between(
        &self,
        thread: &Thread,
        first: &EarlierAnchor,
        last: &EarlierAnchor,
    ) -> Vec<LocationId> {
        let start = first.offsets().start;
        let end = last.offsets();
        let is_called = |at: &LocationId| {
            thread[*at]
                .steps
                .iter()
                .any(|step| self.calls[step.0].is_some_and(|call| (start..end.start).contains(&call)))
        };
        let mut all =
            [self.at(thread, first), self.within(thread, start..end.end), self.at(thread, last)].concat();
        all.extend(thread.location_ids().filter(is_called));
        all.sort_unstable();
        all.dedup();
        all
    }
}

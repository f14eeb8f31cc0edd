//! Where a thread's locations are in the text, so that labels and lines can name them.
//!
//! A thread is at a statement if it can get there without a step. So one location can be at several
//! statements, as before `if (*)`, and several can be at one.

use std::ops::Range;

use sleepify_parser::Span;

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
pub(crate) enum Anchor<'a> {
    Label(&'a Label),
    Line(Range<usize>),
}

/// The labels and calls of one thread procedure.
#[derive(Clone, Debug, Default)]
pub struct Places {
    pub(crate) labels: Vec<Label>,
    /// For each step of an inlined procedure, where the call is.
    pub(crate) calls: Vec<Option<usize>>,
    pub(crate) body: Span,
}

impl Anchor<'_> {
    pub(crate) fn offsets(&self) -> Range<usize> {
        match self {
            Self::Label(label) => label.offset..label.offset,
            Self::Line(line) => line.clone(),
        }
    }
}

impl Places {
    /// Where the statements start that a thread at `at` is at. The end of the body is one too.
    pub(crate) fn offsets<'a>(&self, thread: &'a Thread, at: LocationId) -> impl Iterator<Item = usize> + 'a {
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

    /// The locations at `anchor`. A line of the body without a statement stands for the next that has one.
    pub(crate) fn at(&self, thread: &Thread, anchor: &Anchor) -> Vec<LocationId> {
        match anchor {
            Anchor::Label(Label { ahead, .. }) => {
                let includes = |at: &LocationId| {
                    let own = &thread[*at];
                    ahead.steps.iter().all(|step| own.steps.contains(step))
                        && ahead.assertions.iter().all(|assertion| own.assertions.contains(assertion))
                        && (own.is_final || !ahead.is_final)
                };
                let is_empty = |location: &Location| {
                    location.steps.is_empty() && location.assertions.is_empty() && !location.is_final
                };
                thread
                    .location_ids()
                    .filter(|at| includes(at) && is_empty(ahead) == is_empty(&thread[*at]))
                    .collect()
            }
            Anchor::Line(line) => {
                let on_it = self.within(thread, line.clone());
                if !on_it.is_empty() || line.end <= self.body.start {
                    return on_it;
                }
                let all = thread.location_ids().flat_map(|at| self.offsets(thread, at));
                let next = all.filter(|offset| (line.start..self.body.end).contains(offset)).min();
                next.map_or(Vec::new(), |next| self.within(thread, next..next + 1))
            }
        }
    }

    /// The locations from `first` to `last` in the text, with those inside the calls before `last`.
    pub(crate) fn between(&self, thread: &Thread, first: &Anchor, last: &Anchor) -> Vec<LocationId> {
        let (start, end) = (first.offsets().start, last.offsets());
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

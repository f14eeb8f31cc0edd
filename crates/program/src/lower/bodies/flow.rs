//! Nested items as a flat graph of points.

use rustc_hash::FxHashSet;
use sleepify_parser::Diagnostic;

use super::body::Body;
use crate::Assertion;
use crate::lower::errors::Result;
use crate::outline::{DraftId, Item, LabelId};

/// A place between items, by its number in [`Flow::points`].
pub(crate) type PointId = usize;

/// Where the items end.
pub(crate) const END: PointId = 0;

#[derive(Default)]
pub(crate) struct Point {
    pub(crate) step: Option<DraftId>,
    pub(crate) assertion: Option<Assertion>,
    /// Where control can go after the step or the assertion, if there is one.
    pub(crate) next: Vec<PointId>,
}

pub(crate) struct Flow {
    /// The end, then one for each label, then the rest.
    pub(crate) points: Vec<Point>,
    pub(crate) start: PointId,
    labels: usize,
    placed: FxHashSet<LabelId>,
}

pub(crate) fn point_of(label: LabelId) -> PointId {
    label.0 + 1
}

impl Flow {
    /// The graph of `items`, whose labels are numbered below `labels`.
    pub(crate) fn new(items: &[Item], labels: usize) -> Self {
        let points = (0..=labels).map(|_| Point::default()).collect();
        let mut flow = Self { points, start: END, labels, placed: FxHashSet::default() };
        flow.start = flow.before(items, END);
        flow
    }

    pub(crate) fn label_at(&self, at: PointId) -> Option<LabelId> {
        (1..=self.labels).contains(&at).then(|| LabelId(at - 1))
    }

    /// Whether `label` stands among the items. One inside an atomic block does not.
    pub(crate) fn is_placed(&self, label: LabelId) -> bool {
        self.placed.contains(&label)
    }

    fn add(&mut self, point: Point) -> PointId {
        self.points.push(point);
        self.points.len() - 1
    }

    fn assert(&mut self, assertion: Assertion, next: PointId) -> PointId {
        self.add(Point { step: None, assertion: Some(assertion), next: vec![next] })
    }

    /// The point before `items`, which go on to `next`.
    fn before(&mut self, items: &[Item], next: PointId) -> PointId {
        items.iter().rev().fold(next, |next, item| match item {
            Item::Step(draft) => self.add(Point { step: Some(*draft), assertion: None, next: vec![next] }),
            Item::Assert(assertion) => self.assert(*assertion, next),
            Item::Branch(_, then, otherwise) => {
                let next = vec![self.before(then, next), self.before(otherwise, next)];
                self.add(Point { next, ..Point::default() })
            }
            Item::Loop(invariants, body) => {
                let choice = self.add(Point::default());
                let head =
                    invariants.iter().rev().fold(choice, |next, invariant| self.assert(*invariant, next));
                self.points[choice].next = vec![self.before(body, head), next];
                head
            }
            Item::Label(label) => {
                self.placed.insert(*label);
                self.points[point_of(*label)].next = vec![next];
                point_of(*label)
            }
            Item::Goto(labels) => {
                self.add(Point { next: labels.iter().copied().map(point_of).collect(), ..Point::default() })
            }
        })
    }
}

impl Body<'_> {
    /// Where control can go from the point `at`. It never gets past a step that cannot run.
    pub(crate) fn successors<'f>(&self, flow: &'f Flow, at: PointId) -> Result<&'f [PointId]> {
        if let Some(label) = flow.label_at(at).filter(|&label| !flow.is_placed(label)) {
            let what = format!("a jump to `{}`, which is inside an `atomic` block", self.labels[label.0]);
            return Err(Diagnostic::unsupported(self.procedure.name.span, &what));
        }
        let point = &flow.points[at];
        let blocks = point.step.is_some_and(|draft| self.drafts[draft.0].action.guard.is_false());
        Ok(if blocks { &[] } else { &point.next })
    }
}

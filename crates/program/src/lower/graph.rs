//! From control flow to locations.
//!
//! A `*` choice or a jump is no step, so a location stands for every point that a thread can reach
//! without one: it has the steps and the assertions of all of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::Diagnostic;

use super::Result;
use super::body::Body;
use crate::outline::{DraftId, Item, LabelId};
use crate::{Assertion, Location, LocationId, Step, StepId};

/// Points visited while locations are built. A run of `n` optional statements needs `n * n`.
const MAX_EDGES: usize = 5_000_000;

pub(super) struct Graph {
    pub(super) locations: Vec<Location>,
    pub(super) steps: Vec<Step>,
    /// The step that each draft became.
    pub(super) drafts: Vec<Option<StepId>>,
}

#[derive(Default)]
struct Point {
    silent: Vec<usize>,
    step: Option<DraftId>,
    assertion: Option<Assertion>,
}

/// The points of a body. Point 0 is the end, and label `n` is point `n + 1`.
struct Flow {
    points: Vec<Point>,
    /// The point after each draft.
    after: BTreeMap<DraftId, usize>,
    placed: FxHashSet<usize>,
}

/// What can be reached without a step: drafts, points with assertions, and the end.
type Closure = (Vec<DraftId>, Vec<usize>, bool);

impl Flow {
    fn add(&mut self, point: Point) -> usize {
        self.points.push(point);
        self.points.len() - 1
    }

    fn assert(&mut self, assertion: Assertion, next: usize) -> usize {
        self.add(Point { silent: vec![next], step: None, assertion: Some(assertion) })
    }

    /// The point before `items`, which go on to `next`.
    fn before(&mut self, items: &[Item], next: usize) -> usize {
        items.iter().rev().fold(next, |next, item| match item {
            Item::Step(draft) => {
                self.after.insert(*draft, next);
                self.add(Point { step: Some(*draft), ..Point::default() })
            }
            Item::Assert(assertion) => self.assert(*assertion, next),
            Item::Branch(_, then, otherwise) => {
                let silent = vec![self.before(then, next), self.before(otherwise, next)];
                self.add(Point { silent, ..Point::default() })
            }
            Item::Loop(invariants, body) => {
                let choice = self.add(Point::default());
                let head =
                    invariants.iter().rev().fold(choice, |next, invariant| self.assert(*invariant, next));
                self.points[choice].silent = vec![self.before(body, head), next];
                head
            }
            Item::Label(LabelId(label)) => {
                self.placed.insert(label + 1);
                self.points[label + 1].silent = vec![next];
                label + 1
            }
            Item::Goto(labels) => self
                .add(Point { silent: labels.iter().map(|label| label.0 + 1).collect(), ..Point::default() }),
        })
    }

    fn closure(&self, start: usize, body: &Body, work: &mut usize) -> Result<Closure> {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![start]);
        let (mut drafts, mut assertions) = (Vec::new(), Vec::new());
        while let Some(at) = stack.pop() {
            if !seen.insert(at) {
                continue;
            }
            if (1..=body.labels.len()).contains(&at) && !self.placed.contains(&at) {
                let what = format!("a jump to `{}`, which is inside an `atomic` block", body.labels[at - 1]);
                return Err(Diagnostic::unsupported(body.procedure.name.span, &what));
            }
            let point = &self.points[at];
            drafts.extend(point.step.filter(|draft| !body.drafts[draft.0].action.guard.is_false()));
            assertions.extend(point.assertion.map(|_| at));
            stack.extend(&point.silent);
        }
        *work += seen.len();
        if *work > MAX_EDGES {
            return Err(Diagnostic::limit(
                Some(body.procedure.name.span),
                "the number of edges of a thread",
                MAX_EDGES,
            ));
        }
        drafts.sort();
        assertions.sort_by_key(|&at| (self.points[at].assertion.map(|assertion| assertion.span), at));
        Ok((drafts, assertions, seen.contains(&0)))
    }
}

pub(super) fn build(body: &Body) -> Result<Graph> {
    let points = (0..=body.labels.len()).map(|_| Point::default()).collect();
    let mut flow = Flow { points, after: BTreeMap::new(), placed: FxHashSet::default() };
    let start = flow.before(&body.items, 0);

    let mut work = 0;
    let entry = flow.closure(start, body, &mut work)?;
    let (mut targets, mut stack) = (BTreeMap::new(), entry.0.clone());
    while let Some(draft) = stack.pop() {
        if let Entry::Vacant(unseen) = targets.entry(draft) {
            let target = flow.closure(flow.after[&draft], body, &mut work)?;
            stack.extend(&target.0);
            unseen.insert(target);
        }
    }

    // Steps and locations are numbered in the order of the source.
    let mut graph = Graph { locations: Vec::new(), steps: Vec::new(), drafts: vec![None; body.drafts.len()] };
    targets.keys().enumerate().for_each(|(number, draft)| graph.drafts[draft.0] = Some(StepId(number)));
    let mut numbers: FxHashMap<&Closure, LocationId> = FxHashMap::default();
    for closure in std::iter::once(&entry).chain(targets.values()) {
        numbers.entry(closure).or_insert_with(|| {
            graph.locations.push(Location {
                steps: closure.0.iter().filter_map(|draft| graph.drafts[draft.0]).collect(),
                assertions: closure.1.iter().filter_map(|&at| flow.points[at].assertion).collect(),
                is_final: closure.2,
                labels: Vec::new(),
            });
            LocationId(graph.locations.len() - 1)
        });
    }
    for (draft, target) in &targets {
        let draft = &body.drafts[draft.0];
        graph.steps.push(Step::new(draft.action.clone(), numbers[target], draft.kind, draft.span));
    }
    for label in (0..body.end.0).map(LabelId).filter(|label| flow.placed.contains(&(label.0 + 1))) {
        if let Some(at) =
            flow.closure(label.0 + 1, body, &mut work).ok().and_then(|closure| numbers.get(&closure).copied())
        {
            graph.locations[at.0].labels.push(body.labels[label.0].clone());
        }
    }
    graph.locations.iter_mut().for_each(|location| location.labels.sort());
    Ok(graph)
}

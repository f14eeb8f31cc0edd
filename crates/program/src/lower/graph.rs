//! From control flow to locations.
//!
//! A `*` choice or a jump is no step, so a location stands for every point that a thread can reach
//! without one: it has the steps and the assertions of all of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::StmtKind;

use super::Result;
use super::body::Body;
use super::flow::{END, Flow, PointId, point_of};
use crate::outline::{DraftId, Item, LabelId, Site};
use crate::places::Label;
use crate::{Location, LocationId, Places, Step, StepId};

/// Points visited while locations are built. A run of `n` optional statements needs `n * n`.
const MAX_EDGES: usize = 5_000_000;

pub(super) struct Graph {
    pub(super) locations: Vec<Location>,
    pub(super) steps: Vec<Step>,
    /// The step that each draft became.
    pub(super) drafts: Vec<Option<StepId>>,
    /// What can come next from each of the procedure's own labels.
    labels: BTreeMap<String, Location>,
}

impl Graph {
    /// Where the labels and calls of `body` are.
    pub(super) fn places(&mut self, body: &Body) -> Places {
        let Some(text) = body.procedure.body() else {
            return Places { calls: vec![None; self.steps.len()], ..Places::default() };
        };
        let mut places =
            Places { labels: Vec::new(), calls: vec![None; self.steps.len()], body: text.block.span };
        text.block.walk(&mut |stmt| {
            if let StmtKind::Label(name) = &stmt.kind
                && let Some(ahead) = self.labels.remove(&name.text)
            {
                places.labels.push(Label { name: name.text.clone(), offset: stmt.span.start, ahead });
            }
        });
        // A forked thread has no sites. There, a call is taken to be at the last statement of its own.
        let expanded = body.sites.iter().filter_map(|site| {
            if let Site::Expanded(span, items) = site { Some((span.start, items)) } else { None }
        });
        for (mut latest, items) in std::iter::once((places.body.start, &body.items)).chain(expanded) {
            Item::walk(items, &mut |item| {
                let Item::Step(draft) = item else { return };
                match (body.drafts[draft.0].span, self.drafts[draft.0]) {
                    (span, _) if places.body.encloses(span) => latest = span.start,
                    (_, Some(step)) => places.calls[step.0] = Some(latest),
                    _ => {}
                }
            });
        }
        places
    }
}

/// What can be reached without a step: drafts, points with assertions, and the end.
type Closure = (Vec<DraftId>, Vec<PointId>, bool);

impl Body<'_> {
    /// Where control can go from the point `at`. It never gets past a step that cannot run.
    pub(super) fn successors<'f>(&self, flow: &'f Flow, at: PointId) -> Result<&'f [PointId]> {
        if let Some(label) = flow.label_at(at).filter(|&label| !flow.is_placed(label)) {
            let what = format!("a jump to `{}`, which is inside an `atomic` block", self.labels[label.0]);
            return Err(Diagnostic::unsupported(self.procedure.name.span, &what));
        }
        let point = &flow.points[at];
        let blocks = point.step.is_some_and(|draft| self.drafts[draft.0].action.guard.is_false());
        Ok(if blocks { &[] } else { &point.next })
    }
}

impl Flow {
    fn location(&self, (drafts, points, is_final): &Closure, steps: &[Option<StepId>]) -> Location {
        Location {
            steps: drafts.iter().filter_map(|draft| steps[draft.0]).collect(),
            assertions: points.iter().filter_map(|&at| self.points[at].assertion).collect(),
            is_final: *is_final,
            labels: Vec::new(),
        }
    }

    fn closure(&self, start: PointId, body: &Body, work: &mut usize) -> Result<Closure> {
        let (mut seen, mut stack) = (FxHashSet::default(), vec![start]);
        let (mut drafts, mut assertions) = (Vec::new(), Vec::new());
        while let Some(at) = stack.pop() {
            if !seen.insert(at) {
                continue;
            }
            let (point, next) = (&self.points[at], body.successors(self, at)?);
            if point.assertion.is_some() {
                assertions.push(at);
            }
            match point.step {
                Some(_) if next.is_empty() => {}
                Some(draft) => drafts.push(draft),
                None => stack.extend(next),
            }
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
        Ok((drafts, assertions, seen.contains(&END)))
    }
}

pub(super) fn build(body: &Body) -> Result<Graph> {
    let flow = Flow::new(&body.items, body.labels.len());
    let after: FxHashMap<DraftId, PointId> =
        flow.points.iter().filter_map(|point| Some((point.step?, *point.next.first()?))).collect();

    let mut work = 0;
    let entry = flow.closure(flow.start, body, &mut work)?;
    let (mut targets, mut stack) = (BTreeMap::new(), entry.0.clone());
    while let Some(draft) = stack.pop() {
        if let Entry::Vacant(unseen) = targets.entry(draft) {
            let target = flow.closure(after[&draft], body, &mut work)?;
            stack.extend(&target.0);
            unseen.insert(target);
        }
    }

    // Steps and locations are numbered in the order of the source.
    let mut graph = Graph {
        locations: Vec::new(),
        steps: Vec::new(),
        drafts: vec![None; body.drafts.len()],
        labels: BTreeMap::new(),
    };
    for (number, draft) in targets.keys().enumerate() {
        graph.drafts[draft.0] = Some(StepId(number));
    }
    let mut numbers: FxHashMap<&Closure, LocationId> = FxHashMap::default();
    for closure in std::iter::once(&entry).chain(targets.values()) {
        numbers.entry(closure).or_insert_with(|| {
            graph.locations.push(flow.location(closure, &graph.drafts));
            LocationId(graph.locations.len() - 1)
        });
    }
    for (draft, target) in &targets {
        let draft = &body.drafts[draft.0];
        graph.steps.push(Step::new(draft.action.clone(), numbers[target], draft.kind, draft.span));
    }
    for label in (0..body.end.0).map(LabelId).filter(|&label| flow.is_placed(label)) {
        let Ok(closure) = flow.closure(point_of(label), body, &mut work) else { continue };
        if let Some(at) = numbers.get(&closure) {
            graph.locations[at.0].labels.push(body.labels[label.0].clone());
        }
        graph.labels.insert(body.labels[label.0].clone(), flow.location(&closure, &graph.drafts));
    }
    for location in graph.locations.iter_mut() {
        location.labels.sort();
    }
    Ok(graph)
}

//! From control flow to locations.
//!
//! A `*` choice or a jump is no step, so a location stands for every point that a thread can reach
//! without one: it has the steps and the assertions of all of them.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::Diagnostic;

use crate::lower::bodies::{Body, END, Flow, PointId, point_of};
use crate::lower::errors::Result;
use crate::outline::{DraftId, LabelId};
use crate::places::SpotId;
use crate::{Location, LocationId, Step, StepId};

/// Points visited while locations are built. A run of `n` optional statements needs `n * n`.
const MAX_EDGES: usize = 5_000_000;

pub(crate) struct Graph {
    pub(crate) locations: Vec<Location>,
    pub(crate) steps: Vec<Step>,
    /// The step that each draft became.
    pub(crate) drafts: Vec<Option<StepId>>,
    /// The spots that a thread is at when it starts.
    pub(crate) spots_at_entry: Vec<SpotId>,
    /// For each step, those that it is at afterwards.
    pub(crate) spots_after_step: Vec<Vec<SpotId>>,
    /// What can come next from each of the procedure's own labels.
    pub(crate) ahead_of_labels: BTreeMap<String, Location>,
}

/// What a thread can do next. Points that agree on this are one location.
#[derive(Default, PartialEq, Eq, Hash)]
struct Prospects {
    drafts: Vec<DraftId>,
    /// The points that have an assertion.
    assertions: Vec<PointId>,
    can_end: bool,
}

/// What can be reached from a point without a step.
#[derive(Default)]
struct Closure {
    prospects: Prospects,
    spots: Vec<SpotId>,
}

struct Builder<'b, 'a> {
    body: &'b Body<'a>,
    flow: Flow,
    /// The points visited so far, apart from spots.
    work: usize,
}

impl Builder<'_, '_> {
    fn closure(&mut self, start: PointId) -> Result<Closure> {
        let mut seen = FxHashSet::default();
        let mut stack = vec![start];
        let mut prospects = Prospects::default();
        let mut spots = Vec::new();
        while let Some(at) = stack.pop() {
            if !seen.insert(at) {
                continue;
            }
            let point = &self.flow.points[at];
            let next = self.body.successors(&self.flow, at)?;
            prospects.can_end |= at == END;
            prospects.assertions.extend(point.assertion.map(|_| at));
            spots.extend(self.flow.label_at(at).and_then(|label| self.body.spots.get(&label)));
            match point.step {
                Some(draft) if next.is_empty() && !self.body.drafts[draft.0].matters_if_blocked() => {}
                Some(draft) => prospects.drafts.push(draft),
                None => stack.extend(next),
            }
        }
        self.work += seen.len() - spots.len();
        if self.work > MAX_EDGES {
            let span = self.body.procedure.name.span;
            return Err(Diagnostic::limit(Some(span), "the number of edges of a thread", MAX_EDGES));
        }
        prospects.drafts.sort();
        prospects
            .assertions
            .sort_by_key(|&at| (self.flow.points[at].assertion.map(|assertion| assertion.span), at));
        Ok(Closure { prospects, spots })
    }

    /// Where each draft leads that a thread can get to from `entry`.
    fn targets(&mut self, entry: &Closure) -> Result<BTreeMap<DraftId, Closure>> {
        let after: FxHashMap<DraftId, PointId> =
            self.flow.points.iter().filter_map(|point| Some((point.step?, *point.next.first()?))).collect();
        let mut targets = BTreeMap::new();
        let mut stack = entry.prospects.drafts.clone();
        while let Some(draft) = stack.pop() {
            if let Entry::Vacant(unseen) = targets.entry(draft) {
                let can_run = !self.body.drafts[draft.0].action.guard.is_false();
                let target = if can_run { self.closure(after[&draft])? } else { Closure::default() };
                stack.extend(&target.prospects.drafts);
                unseen.insert(target);
            }
        }
        Ok(targets)
    }

    fn location(&self, prospects: &Prospects, steps: &[Option<StepId>]) -> Location {
        Location {
            steps: prospects.drafts.iter().filter_map(|draft| steps[draft.0]).collect(),
            assertions: prospects
                .assertions
                .iter()
                .filter_map(|&at| self.flow.points[at].assertion)
                .collect(),
            is_final: prospects.can_end,
            labels: Vec::new(),
        }
    }
}

impl Graph {
    /// The graph of `body`. Steps and locations are numbered in the order of the source.
    pub(crate) fn of(body: &Body) -> Result<Self> {
        let mut builder = Builder { body, flow: Flow::new(&body.items, body.labels.len()), work: 0 };
        let entry = builder.closure(builder.flow.start)?;
        let targets = builder.targets(&entry)?;
        let mut graph = Self {
            locations: Vec::new(),
            steps: Vec::new(),
            drafts: vec![None; body.drafts.len()],
            spots_at_entry: entry.spots.clone(),
            spots_after_step: targets.values().map(|target| target.spots.clone()).collect(),
            ahead_of_labels: BTreeMap::new(),
        };
        for (number, draft) in targets.keys().enumerate() {
            graph.drafts[draft.0] = Some(StepId(number));
        }
        let mut numbers: FxHashMap<&Prospects, LocationId> = FxHashMap::default();
        for Closure { prospects, .. } in std::iter::once(&entry).chain(targets.values()) {
            numbers.entry(prospects).or_insert_with(|| {
                graph.locations.push(builder.location(prospects, &graph.drafts));
                LocationId(graph.locations.len() - 1)
            });
        }
        for (draft, target) in &targets {
            let draft = &body.drafts[draft.0];
            graph.steps.push(Step::new(
                draft.action.clone(),
                numbers[&target.prospects],
                draft.kind,
                draft.span,
            ));
        }
        for label in (0..body.end.0).map(LabelId) {
            // A label inside `atomic`, or in dead code that jumps into it, is no location's.
            let Ok(Closure { prospects, .. }) = builder.closure(point_of(label)) else { continue };
            let name = &body.labels[label.0];
            if let Some(at) = numbers.get(&prospects) {
                graph.locations[at.0].labels.push(name.clone());
            }
            graph.ahead_of_labels.insert(name.clone(), builder.location(&prospects, &graph.drafts));
        }
        for location in &mut graph.locations {
            location.labels.sort();
        }
        Ok(graph)
    }
}

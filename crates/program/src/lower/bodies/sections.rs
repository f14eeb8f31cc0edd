//! Atomic sections between calls of a begin and an end marker, as generated files have them.
//!
//! A section follows the control flow, through jumps and calls, until as many ends have run as
//! begins, or the thread is over. All that can run in between is one atomic block, with one way out
//! for each end. The same statement may run inside one section, inside another, and outside both.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::{Diagnostic, Span};

use super::atomic::{fork_inside, loop_inside};
use super::body::Body;
use super::flow::{Flow, PointId, point_of};
use crate::lower::errors::Result;
use crate::lower::file::Marker;
use crate::outline::{Item, LabelId};

/// Points in all sections of a thread, each counted once for every depth of nesting.
const MAX_POINTS: usize = 500_000;

/// A point inside a section, with the number of begins that have not ended there.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Inside {
    at: PointId,
    depth: usize,
}

impl<'a> Body<'a> {
    /// Makes one step of each section, and drops the items that can no longer be reached.
    pub(crate) fn fuse_sections(&mut self) -> Result<()> {
        let items = std::mem::take(&mut self.items);
        self.items = self.label_loops(items);
        let flow = Flow::new(&self.items, self.labels.len());
        let mut fused = BTreeMap::new();
        let mut reached = BTreeSet::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![flow.start];
        let mut enclosed = BTreeSet::new();
        while let Some(at) = stack.pop() {
            if !seen.insert(at) {
                continue;
            }
            let label = flow.label_at(at);
            reached.extend(label);
            match label.and_then(|label| Some((label, *self.markers.get(&label)?))) {
                Some((label, (Marker::Begin, span))) => {
                    let points = self.in_order(&flow, at, span)?;
                    enclosed.extend(points.iter().filter_map(|point| flow.label_at(point.at)));
                    let (inner, exits) = self.section(&flow, points)?;
                    fused.insert(label, self.fuse(&inner, &[], span)?);
                    for exit in exits {
                        reached.insert(exit);
                        stack.extend(self.successors(&flow, point_of(exit))?);
                    }
                    continue;
                }
                Some((_, (Marker::End, span))) => self.declarations.warn(Diagnostic::at(
                    span,
                    "this end can be reached outside an atomic section, and then has no effect",
                )),
                None => {}
            }
            stack.extend(self.successors(&flow, at)?);
        }
        for spot in enclosed.difference(&reached).filter_map(|label| self.spots.get(label)) {
            self.places.mark_atomic(*spot);
        }
        let items = std::mem::take(&mut self.items);
        self.items = Splice { body: self, fused, reached }.live_items(items, &mut true);
        Ok(())
    }

    /// Labels both ways on from each loop's head, so that labels tell all that a jump leads to.
    fn label_loops(&mut self, items: Vec<Item>) -> Vec<Item> {
        let mut labelled = Vec::new();
        for item in items {
            match item {
                Item::Loop(invariants, inner) => {
                    let start = Item::Label(self.fresh_label(""));
                    labelled.push(Item::Loop(invariants, [vec![start], self.label_loops(inner)].concat()));
                    labelled.push(Item::Label(self.fresh_label("")));
                }
                Item::Branch(test, then, otherwise) => {
                    labelled.push(Item::Branch(test, self.label_loops(then), self.label_loops(otherwise)))
                }
                _ => labelled.push(item),
            }
        }
        labelled
    }

    /// Where control goes from `from`: to a point inside the section, or out of it to a label.
    fn onward(&self, flow: &Flow, from: Inside) -> Result<Vec<std::result::Result<Inside, LabelId>>> {
        let arrive = |&at: &PointId| {
            let Some(label) = flow.label_at(at) else { return Ok(Inside { at, depth: from.depth }) };
            match self.markers.get(&label) {
                Some((Marker::Begin, _)) => Ok(Inside { at, depth: from.depth + 1 }),
                Some((Marker::End, _)) if from.depth > 1 => Ok(Inside { at, depth: from.depth - 1 }),
                None if label != self.after_clauses.unwrap_or(self.end) => {
                    Ok(Inside { at, depth: from.depth })
                }
                _ => Err(label),
            }
        };
        Ok(self.successors(flow, from.at)?.iter().map(arrive).collect())
    }

    /// The points of the section that starts at `begin`, each before all that it leads to.
    fn in_order(&self, flow: &Flow, begin: PointId, span: Span) -> Result<Vec<Inside>> {
        let mut finished = Vec::new();
        let mut seen = FxHashSet::default();
        let mut on_path = FxHashSet::default();
        let mut stack = vec![(Inside { at: begin, depth: 1 }, false)];
        while let Some((point, is_left)) = stack.pop() {
            if is_left {
                on_path.remove(&point.at);
                finished.push(point);
            } else if on_path.contains(&point.at) {
                return Err(loop_inside(span));
            } else if seen.insert(point) {
                on_path.insert(point.at);
                stack.push((point, true));
                stack.extend(self.onward(flow, point)?.into_iter().flatten().map(|next| (next, false)));
            }
            if self.labels.len() + seen.len() > MAX_POINTS {
                return Err(Diagnostic::limit(
                    Some(span),
                    "the size of a thread's atomic sections",
                    MAX_POINTS,
                ));
            }
        }
        if self.may_repeat(flow, &finished)? {
            return Err(loop_inside(span));
        }
        finished.reverse();
        Ok(finished)
    }

    /// Whether the ways between `points` form a circle, whatever the depths. A statement has one set of choices, so it
    /// must not run twice in a section.
    fn may_repeat(&self, flow: &Flow, points: &[Inside]) -> Result<bool> {
        let mut next: FxHashMap<PointId, Vec<PointId>> = FxHashMap::default();
        let mut ways_in: FxHashMap<PointId, usize> = points.iter().map(|point| (point.at, 0)).collect();
        for &point in points {
            for target in self.onward(flow, point)?.into_iter().flatten() {
                next.entry(point.at).or_default().push(target.at);
                *ways_in.entry(target.at).or_default() += 1;
            }
        }
        let mut free = Vec::from_iter(ways_in.iter().filter(|(_, count)| **count == 0).map(|(&at, _)| at));
        while let Some(at) = free.pop() {
            for target in next.remove(&at).unwrap_or_default() {
                let count = ways_in.entry(target).or_default();
                *count -= 1;
                free.extend((*count == 0).then_some(target));
            }
        }
        Ok(!next.is_empty())
    }

    /// The section with these `points`, as items that jump forward only, and the labels it leaves for.
    fn section(&mut self, flow: &Flow, points: Vec<Inside>) -> Result<(Vec<Item>, BTreeSet<LabelId>)> {
        let labels: FxHashMap<Inside, LabelId> =
            points.iter().map(|&point| (point, self.fresh_label(""))).collect();
        let mut items = Vec::new();
        let mut exits = BTreeSet::new();
        for inside in points {
            let point = &flow.points[inside.at];
            let mut unfinished =
                self.forks.iter().map(|fork| fork.step).chain(self.joins.iter().map(|join| join.step));
            if let Some(step) = unfinished.find(|&step| Some(step) == point.step) {
                return Err(fork_inside(self.drafts[step.0].span));
            }
            items.push(Item::Label(labels[&inside]));
            items.extend(point.step.map(Item::Step));
            items.extend(point.assertion.map(Item::Assert));
            let onward = self.onward(flow, inside)?;
            exits.extend(onward.iter().filter_map(|next| next.err()));
            let targets: Vec<LabelId> =
                onward.iter().map(|next| next.map_or_else(|exit| exit, |next| labels[&next])).collect();
            // The two tests of an `if` decide the branch, which spares the step a choice. A wait has to be seen
            // where its guard is false, too.
            let guard = |&at: &PointId| {
                let draft = &self.drafts[flow.points[at].step?.0];
                draft.wait.is_none().then_some(draft.action.guard)
            };
            items.push(match (&targets[..], &point.next.iter().map(guard).collect::<Vec<_>>()[..]) {
                (&[a, b], &[Some(yes), Some(no)]) if yes == !no => {
                    Item::Branch(Some(yes), vec![Item::Goto(vec![a])], vec![Item::Goto(vec![b])])
                }
                _ => Item::Goto(targets),
            });
        }
        Ok((items, exits))
    }
}

/// Puts the fused sections in the place of their begins.
struct Splice<'s, 'a> {
    body: &'s Body<'a>,
    fused: BTreeMap<LabelId, Vec<Item>>,
    /// The labels that control gets to outside any section.
    reached: BTreeSet<LabelId>,
}

impl Splice<'_, '_> {
    /// `is_live` says whether control gets to the start of `items`, and afterwards to their end.
    fn live_items(&mut self, items: Vec<Item>, is_live: &mut bool) -> Vec<Item> {
        let mut kept = Vec::new();
        for item in items {
            let mut is_entered = *is_live;
            Item::walk(std::slice::from_ref(&item), &mut |inner| {
                is_entered |= matches!(inner, Item::Label(label) if self.reached.contains(label));
            });
            if !is_entered {
                continue;
            }
            match item {
                Item::Label(label) => {
                    let section = self.fused.remove(&label);
                    *is_live = section.is_none();
                    kept.push(item);
                    kept.extend(section.unwrap_or_default());
                }
                Item::Branch(test, then, otherwise) => {
                    let mut also_live = *is_live;
                    let then = self.live_items(then, is_live);
                    let otherwise = self.live_items(otherwise, &mut also_live);
                    *is_live |= also_live;
                    kept.push(Item::Branch(test, then, otherwise));
                }
                Item::Loop(invariants, inner) => {
                    *is_live = false;
                    kept.push(Item::Loop(invariants, self.live_items(inner, &mut false)));
                }
                Item::Step(draft) => {
                    *is_live = !self.body.drafts[draft.0].action.guard.is_false();
                    kept.push(item);
                }
                _ => {
                    *is_live = !matches!(item, Item::Goto(_));
                    kept.push(item);
                }
            }
        }
        kept
    }
}

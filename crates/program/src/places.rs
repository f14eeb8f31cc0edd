//! Where a thread is in the text, so that labels and lines can name that.
//!
//! A *spot* is where a statement could be put: before a statement, at a label, at the end of a block. A spot of
//! a called procedure is there once for each call. An *arrival* is how a thread has come to rest: by starting,
//! or by one step.
//!
//! Soundness. `at(t, A)` holds if `t` would fail an `assert false` put at `A`. The lowering passes a spot as it
//! would that assertion, and notes for each arrival the spots that control then gets to without a step. So `at`
//! is a function of the thread's last arrival, and exactly the one that the assertion would give. A location
//! stands for arrivals that can do the same next, which may differ in their spots. [`Places::tell_apart`]
//! splits such a location into two with the same steps and assertions, which changes no run. Then `at` is
//! a set of locations. The head of a loop is where its invariants hold: a thread gets there from the spot before the
//! `while` and from the one at the end of its body, and from no other.

use std::collections::BTreeMap;
use std::ops::Range;

use sleepify_logic::Var;
use sleepify_parser::Span;

use crate::{LocationId, StepId, Thread};

/// The stage of a thread that no fork has started yet.
pub(crate) const UNSTARTED: &str = "unstarted";
/// The stage of a thread that has ended and has offered itself for a join, which may have happened.
pub(crate) const OFFERED: &str = "offered";

/// A spot, by its number in one thread procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SpotId(usize);

/// An inlined call, by its number in one thread procedure.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CallId(usize);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SpotKind {
    /// Before a statement that is no label.
    Statement,
    /// `is_last` if only labels follow it in the body.
    Label {
        name: String,
        is_last: bool,
    },
    EndOfBlock,
    EndOfBody,
    /// Between the steps that enter or leave a call. It has no place in the callee's body.
    InCall,
}

#[derive(Clone, Debug)]
pub(crate) struct Spot {
    pub(crate) kind: SpotKind,
    pub(crate) offset: usize,
    /// The body of the procedure that it is in.
    pub(crate) body: Span,
    /// The call of that procedure, unless it is the thread's own.
    pub(crate) call: Option<CallId>,
    /// Whether only the inside of a step gets there.
    pub(crate) is_atomic: bool,
}

#[derive(Clone, Copy, Debug)]
struct Call {
    offset: usize,
    outer: Option<CallId>,
}

/// What a label or a line stands for: a position in the body of a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Anchor {
    pub(crate) offset: usize,
    pub(crate) body: Span,
    /// If it is the head of a loop, the offset of the end of that loop's body.
    loop_end: Option<usize>,
}

/// A set of arrivals of one thread procedure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Arrivals {
    pub(crate) at_entry: bool,
    by_step: Vec<bool>,
}

impl Arrivals {
    /// All arrivals at one of `locations`.
    pub(crate) fn at(thread: &Thread, locations: &[LocationId]) -> Self {
        let by_step = thread.steps.iter().map(|step| locations.contains(&step.to)).collect();
        Self { at_entry: locations.contains(&LocationId::ENTRY), by_step }
    }

    /// The start, or the arrival by one step.
    pub(crate) fn only(thread: &Thread, step: Option<StepId>) -> Self {
        Self { at_entry: step.is_none(), by_step: thread.step_ids().map(|own| Some(own) == step).collect() }
    }

    pub(crate) fn has(&self, step: StepId) -> bool {
        self.by_step[step.0]
    }

    /// The locations that these arrivals lead to, sorted, unless another arrival leads to one of them too.
    pub(crate) fn locations(&self, thread: &Thread) -> Option<Vec<LocationId>> {
        let mut is_inside = vec![None; thread.locations.len()];
        is_inside[LocationId::ENTRY.0] = Some(self.at_entry);
        for step in thread.step_ids() {
            if *is_inside[thread[step].to.0].get_or_insert(self.has(step)) != self.has(step) {
                return None;
            }
        }
        Some(thread.location_ids().filter(|at| is_inside[at.0] == Some(true)).collect())
    }
}

/// A location that was split off from another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offshoot {
    pub(crate) location: LocationId,
    /// The location that it would be a part of if no invariant told them apart. `pc` has that number.
    pub(crate) origin: LocationId,
}

/// Where the labels, lines and calls of one thread procedure are.
#[derive(Clone, Debug, Default)]
pub struct Places {
    spots: Vec<Spot>,
    /// Each after the call that it is in.
    calls: Vec<Call>,
    /// The spots that a thread is at when it starts.
    at_entry: Vec<SpotId>,
    /// For each step, those that it is at afterwards.
    after_step: Vec<Vec<SpotId>>,
    /// For the offset of each `while`, that of the end of its body.
    loops: BTreeMap<usize, usize>,
    /// What only the lowering of a fork has, with the name by which an `at` asks for it.
    stages: Vec<(&'static str, Arrivals)>,
    offshoots: Vec<Offshoot>,
    /// What has split locations: the text after the thread in an `at`, and its arrivals.
    distinctions: Vec<(String, Arrivals)>,
}

impl Spot {
    fn anchor(&self) -> Anchor {
        Anchor { offset: self.offset, body: self.body, loop_end: None }
    }
}

impl Places {
    pub(crate) fn add_spot(&mut self, spot: Spot) -> SpotId {
        self.spots.push(spot);
        SpotId(self.spots.len() - 1)
    }

    pub(crate) fn add_call(&mut self, offset: usize, outer: Option<CallId>) -> CallId {
        self.calls.push(Call { offset, outer });
        CallId(self.calls.len() - 1)
    }

    pub(crate) fn add_loop(&mut self, start: usize, end_of_body: usize) {
        self.loops.insert(start, end_of_body);
    }

    pub(crate) fn add_stage(&mut self, name: &'static str, arrivals: Arrivals) {
        self.stages.push((name, arrivals));
    }

    pub(crate) fn stages(&self) -> &[(&'static str, Arrivals)] {
        &self.stages
    }

    pub(crate) fn stage(&self, name: &str) -> Option<&Arrivals> {
        self.stages.iter().find(|(known, _)| *known == name).map(|(_, arrivals)| arrivals)
    }

    pub(crate) fn mark_atomic(&mut self, spot: SpotId) {
        self.spots[spot.0].is_atomic = true;
    }

    pub(crate) fn set_arrivals(&mut self, at_entry: Vec<SpotId>, after_step: Vec<Vec<SpotId>>) {
        self.at_entry = at_entry;
        self.after_step = after_step;
    }

    /// Takes a thread that has taken `step` to be where `next` will bring it, which the source has no step for.
    pub(crate) fn look_past(&mut self, step: StepId, next: StepId) {
        self.after_step[step.0] = self.after_step[next.0].clone();
    }

    /// Leaves a thread that has taken `late`, a step that comes after its body, at the end of that body, as far as
    /// each of `before` brings it there.
    pub(crate) fn stay_at_the_end(&mut self, late: StepId, before: &[StepId]) {
        let is_at_the_end = |spot: &SpotId| {
            let Spot { kind, call, .. } = &self.spots[spot.0];
            call.is_none() && matches!(kind, SpotKind::EndOfBody | SpotKind::Label { is_last: true, .. })
        };
        let is_common = |spot: &SpotId| before.iter().all(|step| self.after_step[step.0].contains(spot));
        self.after_step[late.0] =
            (0..self.spots.len()).map(SpotId).filter(is_at_the_end).filter(is_common).collect();
    }

    /// The labels of the thread's own procedure.
    pub(crate) fn labels(&self) -> impl Iterator<Item = (&str, Anchor)> {
        self.spots.iter().filter(|spot| spot.call.is_none()).filter_map(|spot| match &spot.kind {
            SpotKind::Label { name, .. } => Some((name.as_str(), spot.anchor())),
            _ => None,
        })
    }

    /// Where the statements start that a thread can be at, and where the bodies end.
    pub(crate) fn statements(&self) -> impl Iterator<Item = Anchor> {
        let is_named = |spot: &&Spot| matches!(spot.kind, SpotKind::Statement | SpotKind::EndOfBody);
        self.spots.iter().filter(is_named).filter(|spot| !spot.is_atomic).map(Spot::anchor)
    }

    /// What the line with these offsets stands for: its first statement, or else its first label, or else
    /// whatever comes next in the body that it is in.
    pub(crate) fn line(&self, line: Range<usize>) -> Option<Anchor> {
        let first = |test: &dyn Fn(&Spot) -> bool| {
            self.spots.iter().filter(|spot| test(spot)).min_by_key(|spot| spot.offset).map(Spot::anchor)
        };
        let is_statement = |spot: &Spot| spot.kind == SpotKind::Statement;
        let is_label = |spot: &Spot| matches!(spot.kind, SpotKind::Label { .. });
        let follows = |spot: &Spot| spot.body.start < line.end && line.start <= spot.offset;
        first(&|spot| is_statement(spot) && line.contains(&spot.offset))
            .or_else(|| first(&|spot| is_label(spot) && line.contains(&spot.offset)))
            .or_else(|| {
                first(&|spot| {
                    follows(spot)
                        && (is_statement(spot) || is_label(spot) || spot.kind == SpotKind::EndOfBody)
                })
            })
    }

    /// The statements that start on the line with these offsets, in order.
    pub(crate) fn statements_on(&self, line: Range<usize>) -> Vec<Anchor> {
        let is_there = |spot: &&Spot| spot.kind == SpotKind::Statement && line.contains(&spot.offset);
        let by_offset: BTreeMap<usize, Anchor> =
            self.spots.iter().filter(is_there).map(|spot| (spot.offset, spot.anchor())).collect();
        by_offset.into_values().collect()
    }

    /// The head of the loop at `statement`, if that is a `while`.
    pub(crate) fn head(&self, statement: Anchor) -> Option<Anchor> {
        Some(Anchor { loop_end: Some(*self.loops.get(&statement.offset)?), ..statement })
    }

    /// Whether `anchor` only occurs inside a step, where no thread ever is.
    pub(crate) fn is_atomic(&self, anchor: Anchor) -> bool {
        self.spots.iter().filter(|spot| spot.offset == anchor.offset).all(|spot| spot.is_atomic)
    }

    /// The arrivals at any spot from `first` to `last`, or in a call that is made from `first` on and before
    /// `last`. Both are in one body.
    pub(crate) fn between(&self, first: Anchor, last: Anchor) -> Arrivals {
        let mut is_call_inside: Vec<bool> = Vec::new();
        for call in &self.calls {
            let is_made_inside = (first.offset..last.offset).contains(&call.offset);
            is_call_inside.push(is_made_inside || call.outer.is_some_and(|outer| is_call_inside[outer.0]));
        }
        let is_inside = |spot: &SpotId| {
            let spot = &self.spots[spot.0];
            (first.offset..=last.offset).contains(&spot.offset)
                || spot.kind == SpotKind::EndOfBlock
                    && [first.loop_end, last.loop_end].contains(&Some(spot.offset))
                || spot.call.is_some_and(|call| is_call_inside[call.0])
        };
        Arrivals {
            at_entry: self.at_entry.iter().any(is_inside),
            by_step: self.after_step.iter().map(|spots| spots.iter().any(is_inside)).collect(),
        }
    }

    /// Splits each location of `thread` that only some of `arrivals` lead to. The first arrival at a location
    /// stays there, and new locations come last, so every number that there was keeps a meaning.
    pub(crate) fn tell_apart(&mut self, thread: &mut Thread, arrivals: &Arrivals, text: &str) {
        let known = thread.locations.len();
        let mut is_inside = vec![None; known];
        let mut split_off = vec![None; known];
        is_inside[LocationId::ENTRY.0] = Some(arrivals.at_entry);
        for step in thread.step_ids() {
            let to = thread[step].to;
            if *is_inside[to.0].get_or_insert(arrivals.has(step)) == arrivals.has(step) {
                continue;
            }
            thread.steps[step.0].to = *split_off[to.0].get_or_insert_with(|| {
                let location = LocationId(thread.locations.len());
                thread.locations.push(thread[to].clone());
                self.offshoots.push(Offshoot { location, origin: self.origin(to) });
                location
            });
        }
        if thread.locations.len() > known {
            self.distinctions.push((text.to_owned(), arrivals.clone()));
        }
    }

    /// Splits the locations of `thread` as its steps number them in `counter`, if that only adds numbers. This
    /// gives an instrumented template the locations of its source, which may have been split.
    pub(crate) fn follow_counter(&mut self, thread: &mut Thread, counter: Var) -> Option<()> {
        let known = thread.locations.len();
        let mut numbers = Vec::new();
        let mut origins = BTreeMap::new();
        for step in &thread.steps {
            let number = usize::try_from(step.action.updates.get(&counter)?.as_int()?).ok()?;
            let origin =
                if number < known { LocationId(number) } else { *origins.entry(number).or_insert(step.to) };
            numbers.push(Some(LocationId(number)).filter(|_| origin == step.to)?);
        }
        if !origins.keys().copied().eq(known..known + origins.len()) {
            return None;
        }
        for (number, origin) in origins {
            thread.locations.push(thread[origin].clone());
            self.offshoots.push(Offshoot { location: LocationId(number), origin: self.origin(origin) });
        }
        for (step, number) in thread.steps.iter_mut().zip(numbers) {
            step.to = number;
        }
        Some(())
    }

    /// The location whose number `pc` has at `at`.
    pub(crate) fn origin(&self, at: LocationId) -> LocationId {
        self.offshoots.iter().find(|offshoot| offshoot.location == at).map_or(at, |offshoot| offshoot.origin)
    }

    pub(crate) fn offshoots(&self) -> &[Offshoot] {
        &self.offshoots
    }

    pub(crate) fn distinctions(&self) -> &[(String, Arrivals)] {
        &self.distinctions
    }
}

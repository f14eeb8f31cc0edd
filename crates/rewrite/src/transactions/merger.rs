//! Removes locations: each step into one is joined to each step out of it.
//!
//! Soundness. Take a run to a failure. It has to be rearranged so that a thread that enters the location
//! leaves it with its next step, and none is there at the end. That can be done in two cases.
//!
//! - All steps into it move right. Each can wait until its thread next moves. If the thread never does, the
//!   step moves past the failure too, and is dropped. It does not matter whether the steps out can block.
//! - All steps out of it move left, and one of them can always run. Each can follow at once. A thread that
//!   is still there at the end takes one more step, which moves left past the failure. A step that may block
//!   must not be pulled forward: it would hide the step before it. The assertions there have to move left too.
//!
//! The failure is a read by one thread, or by an invariant, which movers commute with. If it is an assertion
//! at the location itself, it takes the place of the step out. So those assertions are checked before each
//! step in, as "if the step ran now, this would hold".
//!
//! A location with a step to itself stays, so each loop keeps one, and a section that never ends hides nothing.
//! The caller keeps the entry, and each location where an invariant or a postcondition needs a thread to be.

use std::collections::BTreeSet;

use sleepify_logic::{Term, is_valid};
use sleepify_program::{LocationId, StepId, Thread};

use super::branches::Joiner;
use super::movers::Motions;
use super::piece::{Check, Piece};
use super::trail::{Part, Trail};

/// How many steps the removal of a location may add.
const GROWTH: usize = 2;
const GROWTH_IN_A_SECTION: usize = 12;

pub(super) struct Merger<'a> {
    /// All that have been made, in use or not.
    pieces: Vec<Piece>,
    /// For each location, the steps out of it.
    leaving: Vec<Vec<StepId>>,
    /// For each location, the edges into it.
    entering: Vec<BTreeSet<(LocationId, StepId)>>,
    /// For each location, its assertions.
    checks: Vec<Vec<Check>>,
    removed: BTreeSet<LocationId>,
    has_sections: bool,
    joiner: &'a mut Joiner,
}

impl<'a> Merger<'a> {
    pub(super) fn new(thread: &Thread, motions: Motions, joiner: &'a mut Joiner) -> Self {
        let mut pieces = Vec::new();
        for (id, motion) in thread.step_ids().zip(motions.steps) {
            pieces.push(Piece { step: thread[id].clone(), motion, parts: vec![Part::always(id)] });
        }
        let mut checks = Vec::new();
        for (location, motions) in thread.locations.iter().zip(motions.assertions) {
            let pairs = location.assertions.iter().zip(motions);
            checks.push(
                pairs.map(|(&assertion, motion)| Check { assertion, motion, parts: Vec::new() }).collect(),
            );
        }
        let mut entering = vec![BTreeSet::new(); thread.locations.len()];
        for (from, step) in thread.edges() {
            entering[thread[step].to.0].insert((from, step));
        }
        let leaving = thread.locations.iter().map(|location| location.steps.clone()).collect();
        Self { pieces, leaving, entering, checks, removed: BTreeSet::new(), has_sections: false, joiner }
    }

    /// Removes as many of `candidates` as it can.
    pub(super) fn merge(&mut self, candidates: &[LocationId]) {
        loop {
            let before = self.removed.len();
            // Leaving early first: it makes values dead sooner.
            for rule in [Self::can_leave_at_once, Self::can_arrive_late] {
                for &at in candidates {
                    if !self.removed.contains(&at) && rule(self, at) {
                        self.join_branches_into(at, true);
                        self.remove(at);
                    }
                }
            }
            // Only joined branches make room for another round.
            if self.removed.len() == before || !(self.has_sections || self.joiner.joins_all) {
                break;
            }
        }
        for at in (0..self.leaving.len()).map(LocationId) {
            self.join_branches_into(at, self.joiner.joins_all);
        }
    }

    /// Whether more than local steps have been merged.
    pub(super) fn has_sections(&self) -> bool {
        self.has_sections
    }

    /// Writes the result into `thread`. It still has the steps that no location uses.
    pub(super) fn finish(self, thread: &mut Thread) -> Trail {
        let mut trail = Trail { steps: Vec::new(), assertions: Vec::new() };
        for ((location, steps), checks) in thread.locations.iter_mut().zip(self.leaving).zip(self.checks) {
            location.steps = steps;
            location.assertions = checks.iter().map(|check| check.assertion).collect();
            trail.assertions.push(checks.into_iter().map(|check| check.parts).collect());
        }
        for at in self.removed {
            thread.locations[at.0].is_final = false;
        }
        (thread.steps, trail.steps) = self.pieces.into_iter().map(|piece| (piece.step, piece.parts)).unzip();
        trail
    }

    fn steps_out(&self, at: LocationId) -> impl Iterator<Item = &Piece> {
        self.leaving[at.0].iter().map(|step| &self.pieces[step.0])
    }

    fn steps_in(&self, at: LocationId) -> impl Iterator<Item = &Piece> {
        self.entering[at.0].iter().map(|(_, step)| &self.pieces[step.0])
    }

    fn can_leave_at_once(&self, at: LocationId) -> bool {
        self.steps_out(at).all(|piece| piece.motion.left)
            && self.checks[at.0].iter().all(|check| check.motion.left)
            && is_valid(Term::any(self.steps_out(at).map(|piece| piece.step.action.guard)))
    }

    fn can_arrive_late(&self, at: LocationId) -> bool {
        self.steps_in(at).all(|piece| piece.motion.right)
    }

    fn add_edge(&mut self, from: LocationId, piece: Piece) -> StepId {
        let id = StepId(self.pieces.len());
        self.entering[piece.step.to.0].insert((from, id));
        self.leaving[from.0].push(id);
        self.pieces.push(piece);
        id
    }

    fn drop_edge(&mut self, from: LocationId, id: StepId) {
        self.entering[self.pieces[id.0].step.to.0].remove(&(from, id));
        self.leaving[from.0].retain(|&step| step != id);
    }

    /// Joins the steps into `at` that come from the same location.
    fn join_branches_into(&mut self, at: LocationId, may_choose: bool) {
        let edges = Vec::from_iter(self.entering[at.0].iter().copied());
        for parallel in edges.chunk_by(|a, b| a.0 == b.0) {
            let (from, mut last) = parallel[0];
            for &(_, next) in &parallel[1..] {
                last = match self.joiner.join(&self.pieces[last.0], &self.pieces[next.0], may_choose) {
                    Some(joined) => {
                        self.drop_edge(from, last);
                        self.drop_edge(from, next);
                        self.add_edge(from, joined)
                    }
                    None => next,
                };
            }
        }
    }

    /// Does nothing if `at` is a loop of its own, or the result would be too large.
    fn remove(&mut self, at: LocationId) -> Option<()> {
        let edges = self.entering[at.0].clone();
        let ins = edges.len();
        let outs = self.leaving[at.0].len();
        let in_section = self.steps_in(at).chain(self.steps_out(at)).any(|piece| piece.motion.in_section);
        let growth = if in_section { GROWTH_IN_A_SECTION } else { GROWTH };
        if ins * outs > ins + outs + growth || edges.iter().any(|&(from, _)| from == at) {
            return None;
        }
        let mut pieces = Vec::new();
        let mut checks = Vec::new();
        for &(from, first) in &edges {
            let first = &self.pieces[first.0];
            for second in self.steps_out(at) {
                pieces.push((from, first.then(second)?));
            }
            for check in &self.checks[at.0] {
                checks.push((from, first.before(check)?));
            }
        }

        self.has_sections |= in_section || self.checks[at.0].iter().any(|check| check.motion.in_section);
        for (from, step) in edges {
            self.drop_edge(from, step);
        }
        for step in self.leaving[at.0].clone() {
            self.drop_edge(at, step);
        }
        self.checks[at.0].clear();
        self.removed.insert(at);
        for (from, piece) in pieces.into_iter().filter(|(_, piece)| !piece.step.action.guard.is_false()) {
            self.add_edge(from, piece);
        }
        for (from, check) in checks.into_iter().filter(|(_, check)| !check.assertion.condition.is_true()) {
            self.checks[from.0].push(check);
        }
        Some(())
    }
}

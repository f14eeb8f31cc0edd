//! The states found so far in one view, as a union of pieces.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::View;

use super::bounds::Bounds;
use super::hints::Hints;
use super::piece::Piece;
use super::shape::{Point, Shape, Test};

/// A view is split on this many of its Boolean variables at most.
const MAX_BOOLEANS: usize = 12;
/// Real states kept for later splits, besides those that made a piece grow.
const MAX_SAMPLES: usize = 250;

pub(super) struct Region {
    pub(super) shape: Shape,
    splits: Vec<Test>,
    /// How many of the splits are there for good.
    fixed: usize,
    pieces: BTreeMap<Vec<bool>, Piece>,
    /// States that real runs have reached.
    pub(super) samples: Vec<Point>,
    sampled: FxHashSet<Point>,
    /// The solver's name for the current formula.
    pub(super) defined: Option<Op>,
}

impl Region {
    /// `own` are splits for this view alone.
    pub(super) fn new(view: &View, parameters: &[Var], hints: &Hints, own: Vec<Term>) -> Self {
        let shape = Shape::new(view, parameters, hints);
        let booleans =
            parameters.iter().filter(|var| var.sort() == Sort::Bool).take(MAX_BOOLEANS).map(|var| var.term());
        let splits: Vec<Test> = booleans
            .chain(own)
            .chain(hints.splits.iter().copied())
            .filter_map(|atom| shape.test(atom))
            .collect();
        Self {
            shape,
            fixed: splits.len(),
            splits,
            pieces: BTreeMap::new(),
            samples: Vec::new(),
            sampled: FxHashSet::default(),
            defined: None,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Which piece `point` belongs to.
    pub(super) fn key(&self, point: &Point) -> Vec<bool> {
        self.splits.iter().map(|split| split.holds(point)).collect()
    }

    pub(super) fn contains(&self, point: &Point) -> bool {
        self.pieces.get(&self.key(point)).is_some_and(|piece| piece.contains(point, &self.shape))
    }

    /// Covers `point`, and returns whether that took growing.
    pub(super) fn add(&mut self, point: &Point, bounds: &Bounds) -> bool {
        let key = self.key(point);
        let grew = match self.pieces.get_mut(&key) {
            Some(piece) => piece.add(point, &self.shape, bounds),
            None => self.pieces.insert(key, Piece::of(point, &self.shape, bounds)).is_none(),
        };
        if grew {
            self.defined = None;
        }
        grew
    }

    /// Like [`Self::add`], for a state that is known to be reachable.
    pub(super) fn add_sample(&mut self, point: Point, bounds: &Bounds) -> bool {
        let grew = self.add(&point, bounds);
        if (grew || self.samples.len() < MAX_SAMPLES) && self.sampled.insert(point.clone()) {
            self.samples.push(point);
        }
        grew
    }

    /// Splits on those of `atoms` that the view can tell, and starts again from the samples.
    pub(super) fn restart(&mut self, atoms: &[Term], bounds: &Bounds) {
        self.splits.truncate(self.fixed);
        self.splits.extend(atoms.iter().filter_map(|&atom| self.shape.test(atom)));
        (self.pieces, self.defined) = Default::default();
        let samples = std::mem::take(&mut self.samples);
        for sample in samples.iter() {
            self.add(sample, bounds);
        }
        self.samples = samples;
    }

    pub(super) fn formula(&mut self) -> Term {
        let case = |(key, piece): (&Vec<bool>, &mut Piece)| {
            Term::all(self.splits.iter().zip(key).map(|(split, &value)| split.term.has_value(value)))
                & piece.formula(&self.shape)
        };
        let cases: Vec<Vec<Term>> = self.pieces.iter_mut().map(case).map(Term::conjuncts).collect();
        // Most facts hold in every piece. Stated once, they spare the solver a case split.
        let common: Vec<Term> = cases
            .iter()
            .take(1)
            .flatten()
            .copied()
            .filter(|fact| cases.iter().all(|case| case.contains(fact)))
            .collect();
        let rest =
            cases.into_iter().map(|case| Term::all(case.into_iter().filter(|fact| !common.contains(fact))));
        Term::all(common.iter().copied()) & Term::any(rest)
    }
}

//! Chooses how to refine the views, from a failure.
//!
//! The failing state is in the invariant because some piece was widened over it, to cover a state
//! that the solver derived from other states, and so on. Somewhere along that chain is a state that
//! only widening put there. A good atom is one that would have kept such states out.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use sleepify_logic::{Op, Term};
use sleepify_smt::Result;

use super::bounds::Bounds;
use super::piece::Piece;
use super::shape::{Point, Test, ViewPoint};
use super::state::Search;

const MAX_LINKS: usize = 40;
/// Cutting a chain at its start also removes all else that grew from there.
const ROOT_WEIGHT: usize = 10;
/// An atom of the program is likelier to matter than one that is made up.
const PROGRAM_WEIGHT: usize = 4;

/// A state of the chain, and the states of its piece at the time when it was first covered.
struct Link<'a> {
    view: usize,
    point: &'a Point,
    support: Vec<&'a Point>,
    /// Whether real states alone cover it, so that the chain starts here.
    is_root: bool,
}

impl Link<'_> {
    /// The worth of keeping the state out of a piece that `states` span. Few states keep out anything.
    fn worth(&self, states: usize) -> usize {
        (1 + states) * if self.is_root { ROOT_WEIGHT } else { 1 }
    }
}

/// The atoms that would have averted a failure, each with a score of up to 1000.
pub(super) type Remedies = BTreeMap<Term, usize>;

/// A way to make the invariant more precise.
pub(super) enum Refinement {
    Split(Remedies),
    DistantBounds,
}

impl Search<'_> {
    /// How many of `points` it takes for their piece to contain `point`.
    fn needed_to_cover<'p>(
        &self,
        bounds: &Bounds,
        view: usize,
        point: &Point,
        points: impl Iterator<Item = &'p Point>,
    ) -> Option<usize> {
        let (shape, mut piece) = (&self.regions[view].shape, None::<Piece>);
        let covers = |next: &Point| match &mut piece {
            Some(piece) => piece.add(next, shape, bounds) && piece.contains(point, shape),
            None => piece.insert(Piece::of(next, shape, bounds)).contains(point, shape),
        };
        points.into_iter().position(covers).map(|last| last + 1)
    }

    fn chain<'s>(&'s self, failure: &'s [ViewPoint]) -> Vec<Link<'s>> {
        let (mut links, mut queue) = (Vec::new(), VecDeque::from([(failure, self.log.len())]));
        let mut followed = Vec::new();
        while let Some((points, time)) = queue.pop_front().filter(|_| links.len() < MAX_LINKS) {
            for ViewPoint { view, point } in points {
                let (region, key) = (&self.regions[*view], self.regions[*view].key(point));
                let mut support: Vec<&Point> =
                    region.samples.iter().filter(|sample| region.key(sample) == key).collect();
                let real = support.len();
                let derived: Vec<usize> = (0..time)
                    .filter(|&at| {
                        self.log[at].head.view == *view && region.key(&self.log[at].head.point) == key
                    })
                    .collect();
                support.extend(derived.iter().map(|&at| &self.log[at].head.point));
                let needed = self
                    .needed_to_cover(&self.hints.bounds, *view, point, support.iter().copied())
                    .unwrap_or(0);
                if let Some(cause) = needed
                    .checked_sub(real + 1)
                    .map(|last| derived[last])
                    .filter(|cause| !followed.contains(cause))
                {
                    followed.push(cause);
                    queue.push_back((&self.log[cause].premises, cause));
                }
                support.truncate(needed.max(real));
                links.push(Link { view: *view, point, support, is_root: needed <= real });
            }
        }
        links
    }

    /// What to do next, if anything would have helped.
    pub(super) fn refinement(&self, failure: &[ViewPoint]) -> Result<Option<Refinement>> {
        let links = self.chain(failure);
        let distant = Bounds { distant: true, ..self.hints.bounds.clone() };
        let helped = links.iter().filter(|link| {
            !self.hints.bounds.distant
                && self
                    .needed_to_cover(&distant, link.view, link.point, link.support.iter().copied())
                    .is_none()
        });
        let by_bounds: usize = helped.map(|link| link.worth(link.support.len())).sum();
        let from_program = |link: &Link| -> Vec<Test> {
            self.hints
                .facts
                .iter()
                .filter(|fact| fact.is_atom())
                .filter_map(|&atom| self.regions[link.view].shape.test(atom))
                .collect()
        };
        let comparisons = |link: &Link| -> Vec<Test> {
            let shape = &self.regions[link.view].shape;
            let pairs = (0..shape.numbers.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
            pairs
                .filter(|&(i, j)| shape.relates(i, j, true))
                .map(|(i, j)| (shape.numbers[i], shape.numbers[j]))
                .flat_map(|(a, b)| [a.equals(b), a.at_most(b), a.less(b)])
                .filter_map(|atom| shape.test(atom.polarity().0))
                .collect()
        };
        let mut scores: BTreeMap<Term, usize> = BTreeMap::new();
        for link in &links {
            self.context.budget.check()?;
            let candidates: BTreeMap<Term, Test> = [from_program(link), comparisons(link)]
                .concat()
                .into_iter()
                .map(|test| (test.term, test))
                .collect();
            for (atom, test) in candidates {
                let side = test.holds(link.point);
                let neighbours: Vec<&Point> =
                    link.support.iter().copied().filter(|point| test.holds(point) == side).collect();
                if neighbours.len() < link.support.len()
                    && self
                        .needed_to_cover(
                            &self.hints.bounds,
                            link.view,
                            link.point,
                            neighbours.iter().copied(),
                        )
                        .is_none()
                {
                    let trust = if self.hints.facts.contains(&atom) { PROGRAM_WEIGHT } else { 1 };
                    *scores.entry(atom).or_default() += trust * link.worth(neighbours.len());
                }
            }
        }
        let best = scores.values().max().copied().unwrap_or(0);
        Ok(match best > PROGRAM_WEIGHT * by_bounds {
            true => Some(Refinement::Split(
                scores.into_iter().map(|(atom, score)| (atom, 1000 * score / best)).collect(),
            )),
            false => (!self.hints.bounds.distant).then_some(Refinement::DistantBounds),
        })
    }
}

/// Few atoms that between them would have averted all `failures`. An atom that was chosen for
/// one failure goes again when another explains that failure and a later one.
pub(super) fn choose_splits(failures: &[Remedies]) -> Vec<Term> {
    let (mut open, mut chosen) = (Vec::from_iter(failures), Vec::new());
    loop {
        let merit = |atom: &&Term| {
            let scores = || open.iter().filter_map(|remedies| remedies.get(atom));
            (scores().count(), scores().sum::<usize>(), *atom.op() == Op::Le, Reverse(atom.size()))
        };
        let Some(&atom) = open.iter().flat_map(|remedies| remedies.keys()).max_by_key(merit) else {
            return chosen;
        };
        open.retain(|remedies| !remedies.contains_key(&atom));
        chosen.push(atom);
    }
}

//! Lets an engine skip views that differ only in the order of interchangeable threads.
//!
//! Where slots have no order, an engine may work on sorted views alone, and state each conclusion
//! for every way to sort it. The result is spread over all views before it is checked, so the
//! checker knows nothing of this.

use std::collections::BTreeMap;
use std::ops::Range;

use sleepify_logic::Term;
use sleepify_program::{Place, View, in_slot, slot_of};

use super::shape::Encoding;

/// Beyond this, there are too many permutations for the saving.
const MAX_PERMUTATIONS: usize = 36;

/// The ways to rearrange the slots of unordered templates.
pub struct Symmetry {
    ranges: Vec<Range<usize>>,
    permutations: Vec<Vec<usize>>,
}

impl Symmetry {
    /// Only the identity.
    pub(crate) fn none(encoding: &Encoding) -> Self {
        Self { ranges: Vec::new(), permutations: vec![(0..encoding.slots.len()).collect()] }
    }

    /// All rearrangements, unless there are too many.
    pub fn of(encoding: &Encoding) -> Self {
        let mut symmetry = Self::none(encoding);
        for (_, first, end) in encoding.templates().filter(|(thread, ..)| !encoding.ordered.contains(thread))
        {
            symmetry.ranges.push(first..end);
            for last in first..end {
                let swapped = |permutation: &Vec<usize>, with: usize| {
                    let mut permutation = permutation.clone();
                    permutation.swap(with, last);
                    permutation
                };
                symmetry.permutations = symmetry
                    .permutations
                    .iter()
                    .flat_map(|old| (first..=last).rev().map(move |with| swapped(old, with)))
                    .collect();
                if symmetry.permutations.len() > MAX_PERMUTATIONS {
                    return Self::none(encoding);
                }
            }
        }
        symmetry
    }

    /// Whether the template whose slots start at `first` is kept sorted.
    pub(super) fn sorts(&self, first: usize) -> bool {
        self.ranges.iter().any(|range| range.start == first)
    }

    /// Each rearrangement of `chosen` whose places are sorted.
    pub fn sortings(&self, chosen: &[usize], place: impl Fn(usize) -> Place) -> Vec<Vec<usize>> {
        let rearranged = self
            .permutations
            .iter()
            .map(|permutation| permutation.iter().map(|&slot| chosen[slot]).collect::<Vec<_>>());
        rearranged
            .filter(|members| {
                self.ranges
                    .iter()
                    .all(|range| members[range.clone()].is_sorted_by_key(|&member| place(member)))
            })
            .collect()
    }

    /// The formulas of all views, from those of the sorted ones.
    pub fn spread(&self, sorted: impl Iterator<Item = (View, Term)>) -> BTreeMap<View, Term> {
        let mut all = BTreeMap::new();
        for (view, formula) in sorted {
            for permutation in &self.permutations {
                let mut moved = view.clone();
                for (&slot, &place) in permutation.iter().zip(&view.0) {
                    moved.0[slot] = place;
                }
                let formula =
                    formula.rename(|var| slot_of(var).map_or(var, |slot| in_slot(var, permutation[slot])));
                all.entry(moved).and_modify(|known| *known = *known & formula).or_insert(formula);
            }
        }
        all
    }
}

//! The samples as the lemmas of one shape see them.
//!
//! A *row* is a sample with a choice of threads and indices. There are far too many to keep, so a
//! table keeps those that have refuted some cube, and asks the evidence for more.

use rustc_hash::FxHashMap;
use sleepify_logic::Term;
use sleepify_program::{Lemma, LocationId, Program, in_slot};

use super::cover::Rows;
use super::evidence::Evidence;
use super::vocabulary::{Literal, Row, Vocabulary, combinations};

/// What a lemma forbids: threads at some locations, and literals.
#[derive(Clone, Debug)]
pub(super) struct Cube {
    /// For each thread.
    pub(super) locations: Vec<Vec<LocationId>>,
    pub(super) literals: Vec<Literal>,
}

/// A state that no sample shows, but that no lemma may exclude.
pub(super) struct Pin {
    pub(super) row: Row,
    /// If not, it may be unreachable for a reason that no lemma states.
    pub(super) is_initial: bool,
}

pub(super) struct Table {
    pub(super) vocabulary: Vocabulary,
    /// By the locations of the threads.
    rows: FxHashMap<Vec<LocationId>, Vec<Row>>,
    pinned: FxHashMap<Vec<LocationId>, Vec<Pin>>,
}

impl Table {
    pub(super) fn new(vocabulary: Vocabulary) -> Self {
        Self { vocabulary, rows: FxHashMap::default(), pinned: FxHashMap::default() }
    }

    pub(super) fn holds(&self, literal: Literal, row: &Row) -> bool {
        self.vocabulary.atoms[literal.atom].holds(|leaf| row[leaf]) == Some(literal.holds)
    }

    /// The rows at `locations` that have refuted a cube, oldest first.
    pub(super) fn rows(&self, locations: &[LocationId]) -> &[Row] {
        self.rows.get(locations).map_or(&[], Vec::as_slice)
    }

    pub(super) fn pin(&mut self, locations: Vec<LocationId>, pin: Pin) {
        self.pinned.entry(locations).or_default().push(pin);
    }

    pub(super) fn is_pinned(&self, cube: &Cube) -> bool {
        let pinned =
            combinations(&cube.locations).into_iter().filter_map(|locations| self.pinned.get(&locations));
        pinned.flatten().any(|pin| cube.literals.iter().all(|&literal| self.holds(literal, &pin.row)))
    }

    /// Whether `literals` hold at `locations` in a pinned state, and in none that is known to be reachable.
    pub(super) fn is_only_pinned(
        &self,
        locations: &[LocationId],
        literals: &[Literal],
        evidence: &mut Evidence,
    ) -> bool {
        let is_inside = |pin: &&Pin| literals.iter().all(|&literal| self.holds(literal, &pin.row));
        let inside: Vec<&Pin> = self.pinned.get(locations).into_iter().flatten().filter(is_inside).collect();
        !inside.is_empty()
            && !inside.iter().any(|pin| pin.is_initial)
            && evidence.find(&self.vocabulary, locations, literals).is_none()
    }

    /// Whether `literals` hold in some sample or pinned state with threads at `locations`. That row is kept.
    pub(super) fn refutes(
        &mut self,
        locations: &[LocationId],
        literals: &[Literal],
        evidence: &mut Evidence,
    ) -> bool {
        let is_inside = |row: &&Row| literals.iter().all(|&literal| self.holds(literal, row));
        if self.rows(locations).iter().any(|row| is_inside(&row)) {
            return true;
        }
        let pinned =
            self.pinned.get(locations).into_iter().flatten().map(|pin| &pin.row).find(is_inside).cloned();
        let Some(row) = pinned.or_else(|| evidence.find(&self.vocabulary, locations, literals)) else {
            return false;
        };
        let rows = self.rows.entry(locations.to_vec()).or_default();
        if rows.len() == Rows::BITS as usize {
            rows.drain(..rows.len() / 4);
        }
        rows.push(row);
        true
    }

    pub(super) fn refutes_anywhere(&mut self, cube: &Cube, evidence: &mut Evidence) -> bool {
        combinations(&cube.locations)
            .iter()
            .any(|locations| self.refutes(locations, &cube.literals, evidence))
    }

    /// Spreads each thread's locations to the `neighbours` of that thread, as far as the samples let them.
    pub(super) fn widen(
        &mut self,
        cube: &mut Cube,
        neighbours: &dyn Fn(usize, LocationId) -> Vec<LocationId>,
        evidence: &mut Evidence,
    ) {
        // Taking turns keeps one thread's set from using up all the room.
        let mut turn = 0;
        while cube.locations.iter().any(|set| turn < set.len()) {
            for slot in 0..cube.locations.len() {
                for next in cube.locations[slot].get(turn).map_or(Vec::new(), |&at| neighbours(slot, at)) {
                    let mut strip = cube.clone();
                    strip.locations[slot] = vec![next];
                    if !cube.locations[slot].contains(&next) && !self.refutes_anywhere(&strip, evidence) {
                        cube.locations[slot].push(next);
                    }
                }
            }
            turn += 1;
        }
        for set in &mut cube.locations {
            set.sort_unstable();
        }
    }

    /// The lemma that forbids `cube`.
    pub(super) fn lemma(&self, cube: &Cube, program: &Program) -> Lemma {
        let threads = self.vocabulary.shape.threads.clone();
        let mut parts = Vec::new();
        for (slot, (&thread, locations)) in threads.iter().zip(&cube.locations).enumerate() {
            if locations.len() < program[thread].reachable().len() {
                parts.push(thread.is_at(locations).rename(|var| in_slot(var, slot)));
            }
        }
        parts.extend(
            cube.literals
                .iter()
                .map(|literal| self.vocabulary.atoms[literal.atom].term.has_value(literal.holds)),
        );
        Lemma::new(threads, !Term::all(parts))
    }
}

//! Maps and functions as numbers, so that a state is a row of integers and equal maps are equal words.
//!
//! A map with several indices is a map of maps.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap};
use sleepify_logic::{Op, Sort, Term};

use crate::Word;

/// What a map holds where nothing was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Background {
    Constant(Word),
    /// Values from `low` to `high` that depend on the seed and the index, `levels` maps further down.
    Arbitrary {
        seed: u64,
        levels: usize,
        low: Word,
        high: Word,
    },
    /// A solver chose the other cells to meet a quantified condition, and did not say what is here.
    Unknown,
    /// What this other map holds. A large map is kept in such layers, so that a store copies few cells. Its number then
    /// depends on the order of the stores.
    Layer(Word),
}

/// A map with more cells of its own becomes a layer.
const MAX_CELLS: usize = 48;

/// An index, and what a map holds there.
type Cell = (Word, Word);

#[derive(Clone, Debug)]
struct Map {
    background: Background,
    /// Where its cells are. They are sorted by index, and none holds what the background does.
    cells: Range<usize>,
    /// An earlier map with the same hash.
    rival: Option<Word>,
}

/// All maps that some states refer to. It only grows, so a clone serves the same states.
#[derive(Clone, Debug, Default)]
pub struct Maps {
    all: Vec<Map>,
    cells: Vec<Cell>,
    /// For each hash, the latest map that has it.
    numbers: FxHashMap<u64, Word>,
}

/// The sorts of all indices of nested maps, outermost first, and the sort of the innermost cells.
pub(crate) fn curried(mut sort: Sort) -> (Vec<Sort>, Sort) {
    let mut all = Vec::new();
    while let Sort::Map(indices, value) = sort {
        all.extend(indices);
        sort = *value;
    }
    (all, sort)
}

impl Maps {
    /// Roughly how much memory the maps hold.
    pub(crate) fn bytes(&self) -> usize {
        128 * self.all.len() + size_of::<Cell>() * self.cells.len()
    }

    fn number(&mut self, background: Background, cells: &[Cell]) -> Word {
        let hash = FxBuildHasher.hash_one((background, cells));
        let rival = self.numbers.get(&hash).copied();
        let mut rivals = std::iter::successors(rival, |&number| self.all[number as usize].rival);
        if let Some(known) = rivals.find(|&number| self.get(number) == Some((background, cells))) {
            return known;
        }
        let (number, start) = (self.all.len() as Word, self.cells.len());
        self.cells.extend_from_slice(cells);
        self.all.push(Map { background, cells: start..self.cells.len(), rival });
        self.numbers.insert(hash, number);
        number
    }

    fn get(&self, map: Word) -> Option<(Background, &[Cell])> {
        let map = self.all.get(usize::try_from(map).ok()?)?;
        Some((map.background, &self.cells[map.cells.clone()]))
    }

    pub(crate) fn empty(&mut self, background: Background) -> Word {
        self.number(background, &[])
    }

    /// The map with `levels` indices that holds `value` everywhere.
    pub(crate) fn constant(&mut self, levels: usize, value: Word) -> Word {
        (0..levels).fold(value, |inner, _| self.empty(Background::Constant(inner)))
    }

    fn background_at(&mut self, background: Background, index: Word) -> Option<Word> {
        let (seed, levels, low, high) = match background {
            Background::Constant(value) => return Some(value),
            Background::Unknown => return None,
            Background::Layer(below) => return self.select(below, index),
            Background::Arbitrary { seed, levels, low, high } => (seed, levels, low, high),
        };
        let seed = FxBuildHasher.hash_one((seed, index)).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23);
        Some(match levels.checked_sub(1) {
            Some(levels) => self.empty(Background::Arbitrary { seed, levels, low, high }),
            None => low + (seed % (high - low + 1).unsigned_abs()) as Word,
        })
    }

    pub(crate) fn select(&mut self, map: Word, index: Word) -> Option<Word> {
        let (background, cells) = self.get(map)?;
        match cells.binary_search_by_key(&index, |cell| cell.0) {
            Ok(at) => Some(cells[at].1),
            Err(_) => self.background_at(background, index),
        }
    }

    /// `map` with `value` at `indices`. A map on the way that is unknown stays so elsewhere.
    pub(crate) fn store(&mut self, map: Word, indices: &[Word], value: Word) -> Option<Word> {
        let Some((&index, rest)) = indices.split_first() else { return Some(value) };
        let old = self.select(map, index);
        let inner = if rest.is_empty() { 0 } else { old.unwrap_or_else(|| self.empty(Background::Unknown)) };
        let value = self.store(inner, rest, value)?;
        if old == Some(value) {
            return Some(map);
        }
        let (background, cells) = self.get(map)?;
        let mut cells: Vec<Cell> = cells.iter().copied().filter(|cell| cell.0 != index).collect();
        if self.background_at(background, index) != Some(value) {
            cells.insert(cells.partition_point(|cell| cell.0 < index), (index, value));
        }
        Some(if cells.len() > MAX_CELLS {
            self.layered(background, cells)
        } else {
            self.number(background, &cells)
        })
    }

    /// A map without cells of its own. Each layer is larger than the one above, so there are few.
    fn layered(&mut self, mut background: Background, mut cells: Vec<Cell>) -> Word {
        while let Background::Layer(below) = background
            && let Some((lower, older)) = self.get(below).filter(|(_, older)| older.len() <= cells.len())
        {
            cells.extend_from_slice(older);
            // The sort is stable, so the newer cell stays.
            cells.sort_by_key(|cell| cell.0);
            cells.dedup_by_key(|cell| cell.0);
            background = lower;
        }
        let layer = self.number(background, &cells);
        self.empty(Background::Layer(layer))
    }

    /// The indices at which `map` differs from its background. Of a large map, these are only the latest.
    pub(crate) fn indices(&self, map: Word) -> impl Iterator<Item = Word> {
        self.get(map).into_iter().flat_map(|(_, cells)| cells).map(|cell| cell.0)
    }

    /// `value` as a term of `sort`, if a finite one denotes it.
    pub(crate) fn term(&self, value: Word, sort: Sort) -> Option<Term> {
        match sort {
            Sort::Bool => Some(Term::bool(value != 0)),
            Sort::Int => Some(Term::int(value)),
            Sort::Map(&[index], &cell) => {
                let (Background::Constant(rest), cells) = self.get(value)? else {
                    return None;
                };
                let mut term = Term::apply(Op::ConstMap, vec![self.term(rest, cell)?], sort);
                for &(at, held) in cells {
                    term = term.store(&[self.term(at, index)?], self.term(held, cell)?);
                }
                Some(term)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_maps_have_one_number() {
        let mut maps = Maps::default();
        let zero = maps.constant(2, 0);
        let one_cell = maps.store(zero, &[3, 4], 7).unwrap();
        assert_eq!(maps.select(one_cell, 3).and_then(|row| maps.select(row, 4)), Some(7));
        assert_ne!(one_cell, zero);
        assert_eq!(maps.store(one_cell, &[3, 4], 0), Some(zero));
    }
}

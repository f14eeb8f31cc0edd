//! The samples, arranged so that a cube is checked against them quickly.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_explore::{Env, Samples, State, Word};
use sleepify_logic::Sort;
use sleepify_program::{LocationId, ThreadId};

use super::vocabulary::{Literal, Row, Vocabulary};

/// The most threads in a shape.
pub(super) const MAX_THREADS: usize = 4;
/// A check of all locations looks at about this many rows for each sample. Common locations are cut short.
const ROWS_FOR_EACH_SAMPLE: usize = 12;
const MAX_SAMPLES: usize = 20_000;
const FEWEST_ROWS: usize = 400;
/// About how many values an index has in a sample.
const VALUES: usize = 6;

/// A sample by its number, and some threads of it.
type Selection = (u32, [u16; MAX_THREADS]);
/// The selections of threads of some procedures, by their locations.
type Selections = FxHashMap<Vec<LocationId>, Vec<Selection>>;

pub(super) struct Evidence {
    pub(super) samples: Samples,
    /// For each sample, the values that an index ranges over, once they are needed.
    ranges: Vec<Vec<Word>>,
    selections: FxHashMap<Vec<ThreadId>, Rc<Selections>>,
}

/// A search for values of the indices at which some literals hold.
struct Probe<'a> {
    vocabulary: &'a Vocabulary,
    /// The literals that have a value once so many indices are chosen.
    by_level: Vec<Vec<Literal>>,
    indices: Vec<Word>,
    maps: &'a mut sleepify_explore::Maps,
}

impl Probe<'_> {
    fn value(&mut self, leaf: usize, state: &State, threads: &[usize]) -> Option<Word> {
        self.vocabulary.leaves[leaf].code.eval(&mut Env::new(state, threads, &mut self.indices, self.maps))
    }

    /// If it succeeds, the indices keep their values.
    fn succeeds(&mut self, state: &State, threads: &[usize], range: &[Word]) -> bool {
        let (vocabulary, level) = (self.vocabulary, self.indices.len());
        for at in 0..self.by_level[level].len() {
            let literal = self.by_level[level][at];
            if vocabulary.atoms[literal.atom].holds(|leaf| self.value(leaf, state, threads))
                != Some(literal.holds)
            {
                // The literal that has just failed is likely to fail again.
                self.by_level[level].swap(0, at);
                self.indices.truncate(level);
                return false;
            }
        }
        let Some(index) = vocabulary.indices.get(level) else { return true };
        for &value in if index.sort() == Sort::Int { range } else { &[0, 1, 2] } {
            self.indices.truncate(level);
            self.indices.push(value);
            if self.succeeds(state, threads, range) {
                return true;
            }
        }
        self.indices.truncate(level);
        false
    }
}

impl Evidence {
    pub(super) fn new(samples: Samples) -> Self {
        Self { ranges: vec![Vec::new(); samples.states.len()], samples, selections: FxHashMap::default() }
    }

    fn selections(&mut self, procedures: &[ThreadId]) -> Rc<Selections> {
        if let Some(known) = self.selections.get(procedures) {
            return Rc::clone(known);
        }
        let (mut all, mut locations) = (Selections::default(), Vec::new());
        for (number, state) in (0..).zip(&self.samples.states) {
            state.select(procedures, &mut |chosen| {
                locations.clear();
                locations.extend(chosen.iter().map(|&who| state.location(who)));
                let selection =
                    (number, std::array::from_fn(|at| chosen.get(at).map_or(0, |&who| who as u16)));
                match all.get_mut(&locations) {
                    Some(own) => own.push(selection),
                    None => _ = all.insert(locations.clone(), vec![selection]),
                }
            });
        }
        Rc::clone(self.selections.entry(procedures.to_vec()).or_insert(Rc::new(all)))
    }

    /// A row with its threads at `locations` in which all `literals` hold.
    pub(super) fn find(
        &mut self,
        vocabulary: &Vocabulary,
        locations: &[LocationId],
        literals: &[Literal],
    ) -> Option<Row> {
        let all = self.selections(&vocabulary.shape.threads);
        let (own, threads) = (all.get(locations)?, vocabulary.shape.threads.len());
        let mut by_level = vec![Vec::new(); 1 + vocabulary.indices.len()];
        for &literal in literals {
            let levels =
                vocabulary.atoms[literal.atom].parts.iter().map(|&(leaf, _)| vocabulary.leaves[leaf].level);
            by_level[levels.max().unwrap_or(0).saturating_sub(threads)].push(literal);
        }
        let Samples { machine, maps, states } = &mut self.samples;
        let share = ROWS_FOR_EACH_SAMPLE * states.len().min(MAX_SAMPLES)
            / all.len()
            / VALUES.pow(vocabulary.indices.len() as u32);
        let mut probe = Probe { vocabulary, by_level, indices: Vec::new(), maps };
        for &(number, chosen) in own.iter().take(share.max(FEWEST_ROWS)) {
            let (state, range) = (&states[number as usize], &mut self.ranges[number as usize]);
            if range.is_empty() && !vocabulary.indices.is_empty() {
                *range = machine.integers(state, probe.maps);
                range.extend([-1, 0, 1, range.iter().max().map_or(0, |most| most.saturating_add(1))]);
                range.sort_unstable();
                range.dedup();
            }
            let chosen = chosen.map(usize::from);
            if probe.succeeds(state, &chosen, range) {
                return Some(
                    (0..vocabulary.leaves.len()).map(|leaf| probe.value(leaf, state, &chosen)).collect(),
                );
            }
        }
        None
    }
}

//! The samples, arranged so that a cube is checked against them quickly.
//!
//! Most of the time goes into cubes that no sample refutes, and those share most of their atoms. So
//! the truth of an atom is computed for a block of rows at once, where a cube asks for it, and kept.

use rustc_hash::FxHashMap;
use sleepify_explore::{Env, Samples, Word};
use sleepify_logic::{Sort, Term};
use sleepify_program::{LocationId, ThreadId};

use super::vocabulary::{Literal, Row, Vocabulary};

/// The most threads in a shape.
pub(super) const MAX_THREADS: usize = 4;
/// The most indices in a shape.
pub(super) const MAX_INDICES: usize = 2;
/// A check of all locations looks at about this many rows for each sample. Common locations are cut short.
const ROWS_FOR_EACH_SAMPLE: usize = 12;
const MAX_SAMPLES: usize = 20_000;
/// However many locations there are, each gets the rows of this many selections whose indices have so many values.
const FEWEST_SELECTIONS: usize = 400;
const VALUES: usize = 8;
/// Beyond this many, the truths that are kept are forgotten.
const MAX_TRUTHS: usize = 400_000;

/// A set of the selections in one block, one bit for each.
type Members = u64;
const BLOCK: usize = Members::BITS as usize;

/// Some threads of a sample.
#[derive(Clone, Copy)]
struct Selection {
    sample: u32,
    threads: [u16; MAX_THREADS],
}

/// The selections of threads of some procedures, by their locations.
#[derive(Default)]
struct Selections {
    /// Each list comes with the number of its first block.
    by_locations: FxHashMap<Vec<LocationId>, (u32, Vec<Selection>)>,
    truths: FxHashMap<Question, Truth>,
}

/// An atom in a block, with each index that it depends on at some position of its range.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Question {
    atom: Term,
    block: u32,
    positions: [u16; MAX_INDICES],
}

#[derive(Clone, Copy, Default)]
struct Truth {
    asked: Members,
    /// Where the atom is false, and where it is true. It may be neither.
    has_value: [Members; 2],
}

pub(super) struct Evidence {
    pub(super) samples: Samples,
    /// For each sample, the values that an integer index ranges over, once they are needed.
    ranges: Vec<Vec<Word>>,
    selections: FxHashMap<Vec<ThreadId>, Selections>,
}

/// A search of one block for a row in which some literals hold.
struct Probe<'a> {
    vocabulary: &'a Vocabulary,
    /// The literals that have a value once so many indices are chosen.
    by_level: Vec<Vec<Literal>>,
    samples: &'a mut Samples,
    ranges: &'a mut [Vec<Word>],
    truths: &'a mut FxHashMap<Question, Truth>,
    block: &'a [Selection],
    number: u32,
    positions: [u16; MAX_INDICES],
    indices: Vec<Word>,
}

fn each(mut members: Members) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (members != 0).then_some(members.trailing_zeros() as usize)?;
        members &= members - 1;
        Some(first)
    })
}

impl Selections {
    fn new(procedures: &[ThreadId], samples: &Samples) -> Self {
        let (mut all, mut locations) = (Self::default(), Vec::new());
        for (sample, state) in (0..).zip(samples.states.iter()) {
            state.select(procedures, &mut |chosen| {
                locations.clear();
                locations.extend(chosen.iter().map(|&who| state.location(who)));
                let threads = std::array::from_fn(|at| chosen.get(at).map_or(0, |&who| who as u16));
                let selection = Selection { sample, threads };
                match all.by_locations.get_mut(&locations) {
                    Some((_, own)) => own.push(selection),
                    None => _ = all.by_locations.insert(locations.clone(), (0, vec![selection])),
                }
            });
        }
        let mut blocks = 0;
        for (first, own) in all.by_locations.values_mut() {
            *first = blocks;
            blocks += own.len().div_ceil(BLOCK) as u32;
        }
        all
    }
}

impl Probe<'_> {
    /// The values that the index at `level` ranges over in the sample of `member`.
    fn range(&mut self, level: usize, member: usize) -> &[Word] {
        if self.vocabulary.indices[level].sort() != Sort::Int {
            return &[0, 1, 2];
        }
        let sample = self.block[member].sample as usize;
        let range = &mut self.ranges[sample];
        if range.is_empty() {
            *range = self.samples.machine.integers(&self.samples.states[sample], &self.samples.maps);
            range.extend([-1, 0, 1, range.iter().max().map_or(0, |most| most.saturating_add(1))]);
            range.sort_unstable();
            range.dedup();
        }
        range
    }

    /// How many rows the block has.
    fn rows(&mut self) -> usize {
        let (levels, members) = (self.vocabulary.indices.len(), self.block.len());
        let of_member = |member| (0..levels).map(|level| self.range(level, member).len()).product::<usize>();
        (0..members).map(of_member).sum()
    }

    /// Gives the first `level` indices the values at their positions.
    fn choose_indices(&mut self, level: usize, member: usize) {
        self.indices.clear();
        for at in 0..level {
            let position = usize::from(self.positions[at]);
            let value = self.range(at, member)[position];
            self.indices.push(value);
        }
    }

    fn value(&mut self, leaf: usize, member: usize) -> Option<Word> {
        let Selection { sample, threads } = self.block[member];
        let (state, threads) = (&self.samples.states[sample as usize], threads.map(usize::from));
        let mut env = Env::new(state, &threads, &mut self.indices, &mut self.samples.maps);
        self.vocabulary.leaves[leaf].code.eval(&mut env)
    }

    /// Those of `members` in which `literal` holds.
    fn filter(&mut self, literal: Literal, level: usize, members: Members) -> Members {
        let atom = &self.vocabulary.atoms[literal.atom];
        let positions = std::array::from_fn(|at| if at < level { self.positions[at] } else { 0 });
        let question = Question { atom: atom.term, block: self.number, positions };
        let mut truth = self.truths.get(&question).copied().unwrap_or_default();
        if members & !truth.asked != 0 {
            for member in each(members & !truth.asked) {
                self.choose_indices(level, member);
                if let Some(holds) = atom.holds(|leaf| self.value(leaf, member)) {
                    truth.has_value[usize::from(holds)] |= 1 << member;
                }
            }
            truth.asked |= members;
            self.truths.insert(question, truth);
        }
        members & truth.has_value[usize::from(literal.holds)]
    }

    /// One of `members` in which all literals from `level` on hold. The positions are then its own.
    fn search(&mut self, level: usize, mut members: Members) -> Option<usize> {
        for at in 0..self.by_level[level].len() {
            members = self.filter(self.by_level[level][at], level, members);
            if members == 0 {
                // The literal that has just failed is likely to fail again.
                self.by_level[level].swap(0, at);
                return None;
            }
        }
        if level == self.vocabulary.indices.len() {
            return each(members).next();
        }
        let mut lengths = [0; BLOCK];
        for member in each(members) {
            lengths[member] = self.range(level, member).len();
        }
        for position in 0..u16::MAX {
            for member in each(members).filter(|&member| lengths[member] == usize::from(position)) {
                members &= !(1 << member);
            }
            if members == 0 {
                break;
            }
            self.positions[level] = position;
            if let Some(found) = self.search(level + 1, members) {
                return Some(found);
            }
        }
        None
    }
}

impl Evidence {
    pub(super) fn new(samples: Samples) -> Self {
        Self { ranges: vec![Vec::new(); samples.states.len()], samples, selections: FxHashMap::default() }
    }

    /// A row with its threads at `locations` in which all `literals` hold.
    pub(super) fn find(
        &mut self,
        vocabulary: &Vocabulary,
        locations: &[LocationId],
        literals: &[Literal],
    ) -> Option<Row> {
        let (procedures, levels) = (&vocabulary.shape.threads, vocabulary.indices.len());
        if self.selections.values().map(|known| known.truths.len()).sum::<usize>() > MAX_TRUTHS {
            for known in self.selections.values_mut() {
                known.truths = FxHashMap::default();
            }
        }
        let Selections { by_locations, truths } = self
            .selections
            .entry(procedures.clone())
            .or_insert_with(|| Selections::new(procedures, &self.samples));
        let (first, own) = by_locations.get(locations)?;
        let share = ROWS_FOR_EACH_SAMPLE * self.samples.states.len().min(MAX_SAMPLES) / by_locations.len();
        let mut rows_left = share.max(FEWEST_SELECTIONS * VALUES.pow(levels as u32));

        let mut by_level = vec![Vec::new(); 1 + levels];
        for &literal in literals {
            let own =
                vocabulary.atoms[literal.atom].parts.iter().map(|&(leaf, _)| vocabulary.leaves[leaf].level);
            by_level[own.max().unwrap_or(0).saturating_sub(procedures.len())].push(literal);
        }
        let mut probe = Probe {
            vocabulary,
            by_level,
            samples: &mut self.samples,
            ranges: &mut self.ranges,
            truths,
            block: &[],
            number: 0,
            positions: [0; MAX_INDICES],
            indices: Vec::new(),
        };
        for (number, block) in (*first..).zip(own.chunks(BLOCK)) {
            (probe.number, probe.block) = (number, block);
            if let Some(member) = probe.search(0, Members::MAX >> (BLOCK - block.len())) {
                probe.choose_indices(levels, member);
                return Some((0..vocabulary.leaves.len()).map(|leaf| probe.value(leaf, member)).collect());
            }
            rows_left = rows_left.checked_sub(probe.rows())?;
        }
        None
    }
}

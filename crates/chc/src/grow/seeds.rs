//! Fills the views with samples, which costs far less than asking the solver.

use sleepify_explore::{Code, Env, Samples, State, Word};
use sleepify_logic::Var;
use sleepify_program::{Place, ThreadId, View};

use super::state::Search;
use crate::engine::Result;

/// A round of seeding ends after this many states in a row that added nothing.
const PATIENCE: usize = 600;
/// The explorer's effort for the first samples, and for the last.
const FIRST_EFFORT: usize = 2000;
const MAX_EFFORT: usize = 64_000;

/// The samples, and how far they have been used.
#[derive(Default)]
pub(super) struct Seeds {
    samples: Option<Samples>,
    effort: usize,
    used: usize,
    /// For each view that has had a sample, what measures its points.
    measures: Vec<Option<Vec<Code>>>,
}

impl Search<'_> {
    pub(super) fn seed(&mut self, seeds: &mut Seeds) -> Result<()> {
        let (mut states, mut last_growth) = (0, 0);
        while states < last_growth + PATIENCE + last_growth / 4 {
            if seeds.samples.as_ref().is_none_or(|samples| seeds.used == samples.states.len()) {
                if seeds.effort >= MAX_EFFORT {
                    break;
                }
                seeds.effort = FIRST_EFFORT.max(2 * seeds.effort);
                (seeds.samples, seeds.used) = (self.context.samples(seeds.effort)?, 0);
            }
            let Some(state) =
                seeds.samples.as_ref().and_then(|samples| samples.states.get(seeds.used)).cloned()
            else {
                continue;
            };
            (seeds.used, states) = (seeds.used + 1, states + 1);
            self.context.budget.check()?;
            for _ in 0..state.threads().len().saturating_sub(self.encoding.slots.len()).min(2) + 1 {
                if self.add_sample(seeds, &state) == Some(true) {
                    last_growth = states;
                }
            }
        }
        Ok(())
    }

    /// A random thread of `state` for each slot, if it has enough.
    fn choose_threads(&mut self, state: &State) -> Option<Vec<usize>> {
        let mut tracked = Vec::new();
        for slots in self.encoding.slots.chunk_by(ThreadId::eq) {
            let candidates = (0..state.threads().len()).filter(|&who| state.threads()[who] == slots[0]);
            let mut chosen = self.rng.choose_multiple(candidates, slots.len());
            if self.encoding.ordered.contains(&slots[0]) {
                chosen.sort_unstable()
            } else {
                self.rng.shuffle(&mut chosen)
            }
            tracked.extend(chosen);
        }
        (tracked.len() == self.encoding.slots.len()).then_some(tracked)
    }

    /// Adds the view of a random choice of threads, and returns whether it grew.
    fn add_sample(&mut self, seeds: &mut Seeds, state: &State) -> Option<bool> {
        let (encoding, Samples { machine, maps, .. }) = (self.encoding, seeds.samples.as_mut()?);
        let place = |who: usize| {
            let flag =
                encoding.explicit_reduction().map(|reduction| reduction.ghosts(state.threads()[who]).sleep);
            Place {
                at: state.location(who),
                asleep: flag.and_then(|flag| machine.get(state, who, flag)) == Some(1),
            }
        };
        let tracked = self.choose_threads(state)?;
        let tracked = self.unfolding.symmetry.sortings(&tracked, place).pop()?;
        let view = self.unfolding.number(View(tracked.iter().copied().map(place).collect()));
        self.add_regions();

        let mut ghosts: Vec<Word> = Vec::new();
        for counter in &encoding.counters {
            let counted = (0..state.threads().len())
                .filter(|&who| counter.counts(state.threads()[who], state.location(who)));
            ghosts.push(counted.count() as Word);
        }
        if !encoding.indices.is_empty() {
            let integers = machine.integers(state, maps);
            for _ in &encoding.indices {
                let offset = [0, 0, 0, -1, -1, 1, -2, 2, -7, 7][self.rng.usize(..10)];
                ghosts.push(self.rng.choice(&integers).map_or(0, |near| near.saturating_add(offset)));
            }
        }
        let region = &mut self.regions[view];
        seeds.measures.resize_with(seeds.measures.len().max(view + 1), || None);
        if seeds.measures[view].is_none() {
            let names: Vec<Var> = encoding
                .counters
                .iter()
                .map(|counter| counter.var)
                .chain(encoding.indices.iter().copied())
                .collect();
            seeds.measures[view] = region.shape.terms().map(|term| machine.compile(term, &names)).collect();
        }
        let point = region
            .shape
            .point(seeds.measures[view].as_ref()?, &mut Env::new(state, &tracked, &mut ghosts, maps))?;
        Some(region.add_sample(point, &self.hints.bounds))
    }
}

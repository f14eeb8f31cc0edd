//! Fills the views with states from random runs, which costs far less than asking the solver.

use sleepify_logic::{Value, Var};
use sleepify_program::{Place, State, ThreadId, View, slot_of};
use sleepify_smt::Result;

use super::Search;
use crate::sampler::Sampler;

/// Seeding ends after this many states in a row that added nothing, or this many in all.
const PATIENCE: usize = 1200;
const MAX_STATES: usize = 30_000;

impl Search<'_> {
    /// Returns whether the runs were free of failures.
    pub(super) fn seed(&mut self, sampler: &mut Sampler) -> Result<bool> {
        let program = &self.encoding.program;
        let width = program
            .thread_ids()
            .map(|id| self.encoding.slots.iter().filter(|&&slot| slot == id).count())
            .max()
            .unwrap_or(1);
        let (mut states, mut last_growth) = (0, 0);
        while states < MAX_STATES.min(last_growth + PATIENCE + last_growth / 4) {
            self.budget.check()?;
            let extra = [0, 1, 1, 2, 3, 6][sampler.rng.usize(..6)];
            let mut current = sampler.start(&program.instance(width + extra));
            states += 10;
            for _ in 0..sampler.rng.usize(20..=150) {
                let Some(state) = current else { break };
                if !sampler.interpreter.failures(&state, &|_| None).is_empty() {
                    return Ok(false);
                }
                for _ in 0..=extra.min(2) {
                    if self.sample(sampler, &state) == Some(true) {
                        last_growth = states;
                    }
                }
                states += 1;
                current = sampler.advance(&state).map(|(_, next)| next);
            }
        }
        Ok(true)
    }

    /// Adds the view of a random choice of threads, and returns whether it grew.
    fn sample(&mut self, sampler: &mut Sampler, state: &State) -> Option<bool> {
        let (encoding, mut tracked) = (self.encoding, Vec::new());
        for slots in encoding.slots.chunk_by(ThreadId::eq) {
            let candidates = (0..state.threads.len()).filter(|&who| state.threads[who].thread == slots[0]);
            let mut chosen = sampler.rng.choose_multiple(candidates, slots.len());
            if encoding.ordered.contains(&slots[0]) {
                chosen.sort_unstable()
            } else {
                sampler.rng.shuffle(&mut chosen)
            }
            tracked.extend(chosen);
        }
        let place = |&who: &usize| {
            let flag = encoding
                .explicit_reduction()
                .map(|reduction| reduction.ghosts(state.threads[who].thread).sleep);
            let asleep =
                flag.and_then(|flag| sampler.interpreter.get(state, who, flag)) == Some(&Value::Bool(true));
            Place { at: state.threads[who].at, asleep }
        };
        let tracked = self.unfolding.symmetry.sortings(&tracked, |who| place(&who)).pop()?;
        let view = self.unfolding.number(View(tracked.iter().map(place).collect()));
        self.add_regions();

        let mut values: Vec<(Var, Value)> = Vec::new();
        for &parameter in &self.unfolding.parameters[view] {
            let value =
                match (slot_of(parameter), encoding.counters.iter().find(|counter| counter.var == parameter))
                {
                    (Some(slot), _) => {
                        sampler.interpreter.get(state, tracked[slot], parameter.with_copy(0))?.clone()
                    }
                    (_, Some(counter)) => Value::int(
                        state.threads.iter().filter(|other| counter.counts(other.thread, other.at)).count(),
                    ),
                    _ if encoding.indices.contains(&parameter) => sampler.nearby(state),
                    _ => sampler.interpreter.get(state, 0, parameter)?.clone(),
                };
            values.push((parameter, value));
        }
        let (env, region) = (crate::sampler::lookup(&values), &mut self.regions[view]);
        let point = region.shape.point(&region.shape.terms().collect::<Vec<_>>(), &|term| term.eval(&env))?;
        Some(region.add_sample(point, &self.hints.bounds))
    }
}

//! Random values, steps and runs.

use std::collections::BTreeSet;

use fastrand::Rng;
use sleepify_logic::Sort;
use sleepify_program::{Program, StepId};

use crate::compile::MEMBERS;
use crate::machine::Choices;
use crate::maps::{Background, curried};
use crate::state::Move;
use crate::{Env, Machine, Maps, State, Word};

/// How often values are drawn for a step before it counts as blocked.
const TRIES: usize = 8;
/// The range of a search that is meant to see every state.
pub(crate) const SMALL: Word = 3;
/// A usual run gets past a shorter loop, and no run past a longer one.
const PLAUSIBLE_ROUNDS: std::ops::Range<usize> = 32..20_000;

pub(crate) struct Picker {
    pub(crate) rng: Rng,
    /// Most integers are drawn from -1 up to this.
    pub(crate) range: Word,
    /// The integers that the program mentions.
    constants: Vec<Word>,
}

impl Picker {
    pub(crate) fn new(program: &Program) -> Self {
        let mut constants = BTreeSet::new();
        for (term, _) in program.terms() {
            term.visit(&mut |part| {
                constants.extend(part.as_int().and_then(|value| i32::try_from(value).ok()).map(Word::from));
                true
            });
        }
        Self { rng: Rng::with_seed(1), range: SMALL, constants: constants.into_iter().collect() }
    }

    pub(crate) fn integer(&mut self) -> Word {
        match self.rng.u8(..8) {
            // Twice a block's size, say, lets a second thread get a block too.
            0 if self.range > SMALL && !self.constants.is_empty() => {
                self.constants[self.rng.usize(..self.constants.len())] * self.rng.i64(1..=3)
                    + self.rng.i64(-1..=1)
            }
            1 if self.range > SMALL => self.rng.i64(-self.range..=0),
            1 => self.rng.i64(-1..=0),
            _ => self.rng.i64(0..=self.range),
        }
    }

    /// One of the program's larger constants, as a guess at how many rounds a loop takes.
    pub(crate) fn rounds(&mut self) -> usize {
        let plausible = self.constants.iter().filter_map(|&constant| usize::try_from(constant).ok());
        let plausible: Vec<usize> = plausible.filter(|rounds| PLAUSIBLE_ROUNDS.contains(rounds)).collect();
        self.rng.choice(&plausible).max(self.rng.choice(&plausible)).copied().unwrap_or(0)
    }

    pub(crate) fn value(&mut self, sort: Sort, maps: &mut Maps) -> Word {
        let (indices, cell) = curried(sort);
        let (low, high) = match cell {
            Sort::Int if indices.is_empty() => return self.integer(),
            Sort::Int => (-self.rng.i64(0..=self.range / 2), self.rng.i64(1..=self.range)),
            Sort::Bool => (0, 1),
            _ => (0, MEMBERS - 1),
        };
        match indices.len().checked_sub(1) {
            None => self.rng.i64(low..=high),
            Some(_) if self.rng.u8(..6) == 0 => maps.constant(indices.len(), self.rng.i64(low..=high)),
            Some(levels) => maps.empty(Background::Arbitrary { seed: self.rng.u64(..), levels, low, high }),
        }
    }

    /// Values for `choices`: small ones, what they are compared with, or what the state holds.
    pub(crate) fn choose(
        &mut self,
        choices: &Choices,
        state: &State,
        who: usize,
        maps: &mut Maps,
    ) -> Vec<Word> {
        let mut values: Vec<Word> = choices.vars.iter().map(|var| self.value(var.sort(), maps)).collect();
        for (at, (var, hints)) in choices.vars.iter().zip(&choices.hints).enumerate() {
            let is_integer = var.sort() == Sort::Int;
            if !hints.is_empty() && self.rng.bool() {
                let hint = hints[self.rng.usize(..hints.len())].eval(&mut Env::new(
                    state,
                    &[who],
                    &mut values,
                    maps,
                ));
                let offset = if is_integer { [0, 0, 1, -1][self.rng.usize(..4)] } else { 0 };
                values[at] = hint.and_then(|hint| hint.checked_add(offset)).unwrap_or(values[at]);
            } else if is_integer && self.range > SMALL && self.rng.u8(..4) == 0 {
                values[at] = state.words[self.rng.usize(..state.words.len())];
            }
        }
        values.truncate(choices.vars.len());
        values
    }

    /// Up to `most` ways for thread number `who` to take `step`.
    pub(crate) fn outcomes(
        &mut self,
        machine: &Machine,
        state: &State,
        (who, step): (usize, StepId),
        most: usize,
        maps: &mut Maps,
    ) -> Vec<(Move, State)> {
        let (compiled, mut outcomes) = (machine.compiled(state, who, step), Vec::new());
        if !compiled.enabled.holds(&mut Env::new(state, &[who], &mut Vec::new(), maps)) {
            return outcomes;
        }
        for _ in 0..if compiled.choices.vars.is_empty() { 1 } else { TRIES } {
            let mut choices = self.choose(&compiled.choices, state, who, maps);
            if let Some(next) = machine.take(state, who, compiled, &mut choices, maps) {
                outcomes.push((Move { who, step, choices }, next));
            }
            if outcomes.len() == most {
                break;
            }
        }
        outcomes
    }

    /// Some step of thread number `who`.
    pub(crate) fn any_step(
        &mut self,
        machine: &Machine,
        state: &State,
        who: usize,
        maps: &mut Maps,
    ) -> Option<(Move, State)> {
        let steps = machine.next_steps(state, who);
        let first = self.rng.usize(..steps.len().max(1));
        let mut in_turn = steps.iter().cycle().skip(first).take(steps.len());
        in_turn.find_map(|&step| self.outcomes(machine, state, (who, step), 1, maps).pop())
    }

    /// Values for the choices of an assertion that fails in `state`, if one does.
    pub(crate) fn failure(&mut self, machine: &Machine, state: &State, maps: &mut Maps) -> Option<Vec<Word>> {
        for (who, _, check) in machine.checks(state) {
            for _ in 0..if check.choices.vars.is_empty() { 1 } else { 2 } {
                let mut choices = self.choose(&check.choices, state, who, maps);
                if check.condition.eval(&mut Env::new(state, &[who], &mut choices, maps)) == Some(0) {
                    choices.truncate(check.choices.vars.len());
                    return Some(choices);
                }
            }
        }
        None
    }
}

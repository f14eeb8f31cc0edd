//! Follows a run of a program whose loops are shorter.

use sleepify_logic::{Substitution, Var};
use sleepify_program::{Run, StepId};

use crate::picker::Picker;
use crate::state::Move;
use crate::{Env, Machine, Maps, State, Walk, Word};

/// A longer run would take too long to replay.
const MAX_MOVES: usize = 300_000;

struct Follower<'a> {
    machine: &'a Machine,
    picker: &'a mut Picker,
    maps: &'a mut Maps,
    state: State,
    moves: Vec<Move>,
}

fn word(values: &Substitution, var: &Var) -> Option<Word> {
    let value = values.get(var)?;
    value.as_bool().map(Word::from).or_else(|| Word::try_from(value.as_int()?).ok())
}

impl Follower<'_> {
    /// Takes `step`, with the `given` choices if those will do.
    fn take(&mut self, who: usize, step: StepId, given: &Substitution) -> Option<(Move, State)> {
        let Self { machine, state, .. } = self;
        machine.next_steps(state, who).contains(&step).then_some(())?;
        let compiled = machine.compiled(state, who, step);
        compiled.enabled.holds(&mut Env::new(state, &[who], &mut Vec::new(), self.maps)).then_some(())?;
        let choices: Option<Vec<Word>> = compiled.choices.vars.iter().map(|var| word(given, var)).collect();
        if let Some(mut choices) = choices
            && let Some(next) = machine.take(state, who, compiled, &mut choices, self.maps)
        {
            return Some((Move { who, step, choices }, next));
        }
        self.picker.outcomes(machine, state, (who, step), 1, self.maps).pop()
    }

    /// Lets the thread take other steps until it can take `step`.
    fn get_to(&mut self, who: usize, step: StepId, given: &Substitution) -> Option<()> {
        while self.moves.len() < MAX_MOVES {
            let wanted = self.take(who, step, given);
            let is_done = wanted.is_some();
            let (taken, next) =
                wanted.or_else(|| self.picker.any_step(self.machine, &self.state, who, self.maps))?;
            self.moves.push(taken);
            self.state = next;
            if is_done {
                return Some(());
            }
        }
        None
    }
}

/// A walk to a failure along `run`. `start` has its threads, and gets the values that it gives.
pub(crate) fn follow(
    run: &Run,
    mut start: State,
    machine: &Machine,
    picker: &mut Picker,
    maps: &mut Maps,
) -> Option<Walk> {
    let locals = run.threads.iter().map(|(_, locals)| locals).enumerate();
    for (who, values) in locals.chain([(0, &run.shared)]) {
        for (&var, value) in values.keys().filter_map(|var| Some((var, word(values, var)?))) {
            machine.set(&mut start, who, var, value);
        }
    }
    let mut follower = Follower { machine, picker, maps, state: start.clone(), moves: Vec::new() };
    for taken in &run.moves {
        follower.get_to(taken.who, taken.step, &taken.choices)?;
    }
    let choices = follower.picker.failure(machine, &follower.state, follower.maps)?;
    Some(Walk { start, moves: follower.moves, choices })
}

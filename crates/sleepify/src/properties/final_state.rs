//! The state at the end of a failing run.

use sleepify_chc::Bug;
use sleepify_logic::{Substitution, Term};
use sleepify_program::{LocationId, Program};

pub struct FinalState {
    pub locations: Vec<LocationId>,
    /// What each thread sees: the globals and its own locals.
    values: Vec<Substitution>,
}

impl FinalState {
    pub fn new(bug: &Bug, program: &Program) -> Self {
        Self::after(bug.run.moves.len(), bug, program)
    }

    /// The state at the end of the first `count` moves.
    pub fn after(count: usize, Bug { run, replay, .. }: &Bug, program: &Program) -> Self {
        let mut locations = vec![LocationId::ENTRY; run.threads.len()];
        for taken in &run.moves[..count] {
            locations[taken.who] = program[run.threads[taken.who].0][taken.step].to;
        }
        let mut values = vec![Substitution::new(); run.threads.len()];
        for &(owner, var, value) in replay.initial.iter().chain(replay.changes[..count].iter().flatten()) {
            for (who, seen) in values.iter_mut().enumerate() {
                if owner.is_none_or(|owner| owner == who) {
                    seen.insert(var, value);
                }
            }
        }
        Self { locations, values }
    }

    /// `term` as thread number `who` sees it. It is no literal where the run leaves a value open.
    pub fn value(&self, who: usize, term: Term) -> Term {
        term.substitute(&self.values[who])
    }
}

//! Whether anything can still fail from a state of the product.
//!
//! This over-approximates all runs from the state. It collects the locations that each thread may
//! get to and the values that each control variable may take, with no relation among them. A
//! sleeping thread may move only once some possible step of another thread may wake it. If no
//! assertion is among the locations, no run of the product from here fails, so the state can go.
//!
//! That is what lets the product follow one thread alone where its steps commute with all that the
//! others can do: after any other's step it sleeps for good. If it may block or loop for ever while
//! another thread fails, that thread's assertion is among the locations, and the state stays.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Term, Var};
use sleepify_program::{LocationId, ThreadId};

use super::{Builder, State};

/// The values that control variables may have.
type Values = BTreeMap<Var, BTreeSet<Term>>;

/// Whether `guard` is false for every value of some control variable.
fn is_blocked(guard: Term, values: &Values) -> bool {
    guard.conjuncts().into_iter().any(|part| {
        let vars = part.vars();
        let mut known = vars.iter().filter_map(|var| Some((var.term(), values.get(var)?)));
        known.any(|(var, options)| options.iter().all(|&value| part.replace(var, value).is_false()))
    })
}

impl Builder<'_> {
    pub(super) fn can_fail(&self, state: &State) -> bool {
        let program = self.program;
        let mut values: Values = state.control.iter().map(|(&var, &value)| (var, [value].into())).collect();
        let mut reached: Vec<BTreeSet<LocationId>> = state.at.iter().map(|&at| [at].into()).collect();
        let (mut asleep, mut done) = (state.asleep.clone(), BTreeSet::new());
        loop {
            let has_assertion =
                |id: ThreadId| reached[id.0].iter().any(|&at| !program[id][at].assertions.is_empty());
            let can_finish = |id: ThreadId| reached[id.0].iter().any(|&at| program[id][at].is_final);
            if program.thread_ids().any(has_assertion)
                || program.has_postconditions() && program.thread_ids().all(can_finish)
            {
                return true;
            }
            let mut possible = Vec::new();
            for id in program.thread_ids().filter(|id| !asleep[id.0]) {
                for &step in reached[id.0].iter().flat_map(|&at| &program[id][at].steps) {
                    if !done.contains(&(id, step)) && !is_blocked(self.actions[id.0][step.0].guard, &values) {
                        possible.push((id, step));
                    }
                }
            }
            if possible.is_empty() {
                return false;
            }
            for (id, step) in possible {
                done.insert((id, step));
                reached[id.0].insert(program[id][step].to);
                for (var, value) in &self.actions[id.0][step.0].updates {
                    if let Some(options) = values.get_mut(var) {
                        options.extend(if value.is_literal() {
                            vec![*value]
                        } else {
                            vec![Term::bool(false), Term::bool(true)]
                        });
                    }
                }
                for other in program.thread_ids().filter(|&other| other != id) {
                    asleep[other.0] &= self.commutes((id, step), other, state.at[other.0]).is_true();
                }
            }
        }
    }
}

//! Finds more violations near one that the solver found, without asking it again.
//!
//! A model tends to break a single bound, and only just. A random walk from it, through states
//! that still satisfy the premises, breaks the other accidental ones at a fraction of the price.

use fastrand::Rng;
use sleepify_logic::{Integer, Term, Value, Var};

use super::Search;
use super::query::{Model, Query, Violation};

/// The walk ends after this many moves in a row that found nothing new.
const PATIENCE: usize = 80;

/// Changes some variables at random, and returns their old values.
fn nudge(model: &mut Model, vars: &[(Var, usize)], rng: &mut Rng) -> Option<Vec<(Var, Value)>> {
    let &(chosen, family) = rng.choice(vars)?;
    let pivot = match model.get(&chosen)?.clone() {
        Value::Bool(value) => return Some(vec![(chosen, model.insert(chosen, Value::Bool(!value))?)]),
        pivot => pivot,
    };
    let amount = Integer::from([1, 1, 2, 5, 17, 60][rng.usize(..6)] * if rng.bool() { 1 } else { -1 });
    let (kind, mut old) = (rng.u8(..8), Vec::new());
    for &(var, _) in vars.iter().filter(|(_, other)| *other == family) {
        let Some(value @ Value::Int(_)) = model.get_mut(&var) else { continue };
        // Moving all that are equal, or all on one side, keeps equations and orderings intact.
        let moves = match kind {
            0 => var == chosen,
            1 => *value == pivot,
            2 | 3 => *value >= pivot,
            4 | 5 => *value <= pivot,
            6 => true,
            _ => var == chosen || rng.bool(),
        };
        if let (true, Value::Int(number)) = (moves, &*value) {
            let moved = Value::Int(number + &amount);
            old.push((var, std::mem::replace(value, moved)));
        }
    }
    Some(old)
}

impl Search<'_> {
    /// Covers the successors of states near `model`, and notes the views that grow.
    pub(super) fn wander(&mut self, query: &Query, model: &mut Model, grown: &mut Vec<usize>) {
        let mut idle = 0;
        while idle < PATIENCE {
            idle += 1;
            let Some(old) = query.vars.as_ref().and_then(|vars| nudge(model, vars, &mut self.rng)) else {
                return;
            };
            match self.step_from(query, model) {
                Some(violation) if !violation.heads.is_empty() => {
                    if self.cover(violation, grown) {
                        idle = 0;
                    }
                }
                _ => model.extend(old),
            }
        }
    }

    /// The successors of `model`, if it satisfies the premises.
    fn step_from(&self, query: &Query, model: &Model) -> Option<Violation> {
        let value = |term: Term| term.eval(&|var| model.get(&var).cloned());
        let premise = |occurrence| {
            self.sighting(occurrence, &value).filter(|(view, point)| self.regions[*view].contains(point))
        };
        let premises = query.premises.iter().map(premise).collect::<Option<_>>()?;
        (value(query.side)? == Value::Bool(true)).then_some(())?;
        Some(Violation { premises, heads: self.successors(query, &value)? })
    }
}

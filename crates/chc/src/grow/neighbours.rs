//! Finds more violations near one that the solver found, without asking it again.
//!
//! A model tends to break a single bound, and only just: with `x <= 3` in a view, it has `x == 4`.
//! A random walk from it, through states that still satisfy the premises, breaks the other
//! accidental bounds at a fraction of the price.

use fastrand::Rng;
use sleepify_logic::Sort;

use super::model::Model;
use super::state::Search;

/// The walk ends after this many moves in a row that found nothing new.
const PATIENCE: usize = 80;

/// Changes one variable at random, and some others of its family.
fn nudge(model: &mut Model, families: &[usize], rng: &mut Rng) {
    let (vars, chosen) = (&model.readings.asked, rng.usize(..families.len()));
    let pivot = model.values[chosen];
    if vars[chosen].sort() == Sort::Bool {
        model.values[chosen] = 1 - pivot;
        return;
    }
    let (amount, kind) =
        ([1, 1, 2, 5, 17, 60][rng.usize(..6)] * if rng.bool() { 1 } else { -1 }, rng.u8(..8));
    for (at, value) in model.values.iter_mut().enumerate() {
        if families[at] != families[chosen] || vars[at].sort() != Sort::Int {
            continue;
        }
        // Moving all that are equal, or all on one side, keeps equations and orderings intact.
        let moves = match kind {
            0 => at == chosen,
            1 => *value == pivot,
            2 | 3 => *value >= pivot,
            4 | 5 => *value <= pivot,
            6 => true,
            _ => at == chosen || rng.bool(),
        };
        if moves {
            *value = value.saturating_add(amount);
        }
    }
}

impl Search<'_> {
    /// Covers the successors of states near `model`, and notes the views that grow.
    pub(super) fn cover_neighbours(&mut self, model: &mut Model, grown: &mut Vec<usize>) {
        let Some((families, side)) = model.readings.freedom.as_ref().filter(|_| !model.values.is_empty())
        else {
            return;
        };
        let mut idle = 0;
        while idle < PATIENCE {
            idle += 1;
            let old = model.values.clone();
            nudge(model, families, &mut self.rng);
            let regions = &self.regions;
            let premises = model
                .holds(side)
                .then(|| model.premises(regions, |one| regions[one.view].contains(&one.point)))
                .flatten();
            match premises.and_then(|premises| Some((premises, model.successors(regions)?))) {
                Some((premises, heads)) if !heads.is_empty() => {
                    if self.cover(&premises, heads, grown) {
                        idle = 0;
                    }
                }
                _ => model.values = old,
            }
        }
    }
}

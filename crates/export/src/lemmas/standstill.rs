//! That no state in which the lemmas hold is a deadlock.
//!
//! Soundness. Take a deadlock, and pad its instance with idle threads until there is one for each id. The
//! lemmas hold of the padded state, and each total is as it was. An idle thread could move, so it is not
//! assumed to rest: nothing is assumed of a thread at its entry, unless it is in the first slot of its
//! template. Each template has a thread before the padding, and the first slot can be given one of these,
//! or the one that waits. So all that is assumed here holds, and an assertion fails.

use sleepify_logic::Term;
use sleepify_program::{Lemma, LocationId, Program, Standstill, ThreadId, ThreadKind, in_slot};

use super::claims::Claim;

/// The parts of the query.
pub(super) struct LastQuery {
    /// That the first thread of each procedure rests.
    pub(super) first_rest: Vec<Claim>,
    /// That each thread of a template rests or is at its entry.
    pub(super) others_rest: Vec<Claim>,
    /// What has to follow: the first thread of a procedure does not wait, or the premise fails.
    pub(super) goals: Vec<Claim>,
}

fn of_one_thread(id: ThreadId, formula: Term) -> Lemma {
    Lemma::new(vec![id], formula.rename(|var| if var.is_own() { in_slot(var, 0) } else { var }))
}

impl LastQuery {
    /// The query for `standstill`, with each part as `claim` states it.
    pub(super) fn new(
        program: &Program,
        standstill: &Standstill,
        claim: &mut dyn FnMut(&Lemma) -> Claim,
    ) -> Self {
        let mut query = Self { first_rest: Vec::new(), others_rest: Vec::new(), goals: Vec::new() };
        for id in program.thread_ids() {
            let rests = standstill.rests[id.0];
            query.first_rest.push(claim(&of_one_thread(id, rests)));
            if program[id].kind == ThreadKind::Template {
                query.others_rest.push(claim(&of_one_thread(id, rests | id.is_at(&[LocationId::ENTRY]))));
            }
            let is_stuck = standstill.premise & standstill.waits[id.0];
            if !is_stuck.is_false() {
                query.goals.push(claim(&of_one_thread(id, !is_stuck)));
            }
        }
        query
    }

    pub(super) fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.first_rest.iter().chain(&self.others_rest).chain(&self.goals)
    }
}

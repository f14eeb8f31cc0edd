//! All that a program claims of its reachable states, as lemmas.

use sleepify_parser::Span;

use crate::{Assertion, Lemma, LocationId, Program, Standstill, in_slot};

impl Program {
    /// The lemmas of all invariants.
    pub fn invariant_lemmas(&self) -> impl Iterator<Item = &Lemma> {
        self.invariants.iter().flat_map(|invariant| &invariant.lemmas)
    }

    /// The invariants that say that there is no deadlock.
    pub fn standstills(&self) -> impl Iterator<Item = (Span, &Standstill)> {
        self.invariants.iter().filter_map(|invariant| Some((invariant.span, invariant.standstill.as_ref()?)))
    }

    /// What has to be inductive: the assertions, and the invariants that are no standstills, each with its source.
    pub fn claims(&self) -> Vec<(Span, Lemma)> {
        let mut claims: Vec<(Span, Lemma)> =
            self.assertion_lemmas().into_iter().map(|(assertion, lemma)| (assertion.span, lemma)).collect();
        for invariant in self.invariants.iter().filter(|invariant| invariant.standstill.is_none()) {
            claims.extend(invariant.lemmas.iter().map(|lemma| (invariant.span, lemma.clone())));
        }
        claims
    }

    /// Each assertion, with the lemma that it holds wherever it is stated.
    fn assertion_lemmas(&self) -> Vec<(Assertion, Lemma)> {
        let mut lemmas = Vec::new();
        for id in self.thread_ids() {
            let mut stated: Vec<(Assertion, Vec<LocationId>)> = Vec::new();
            for at in self[id].location_ids() {
                for assertion in &self[id][at].assertions {
                    match stated.iter_mut().find(|(known, _)| known == assertion) {
                        Some((_, locations)) if locations.last() == Some(&at) => {}
                        Some((_, locations)) => locations.push(at),
                        None => stated.push((*assertion, vec![at])),
                    }
                }
            }
            for (assertion, locations) in stated {
                let formula = id.is_at(&locations).implies(assertion.condition);
                lemmas.push((assertion, Lemma::new(vec![id], formula.rename(|var| in_slot(var, 0)))));
            }
        }
        lemmas
    }
}

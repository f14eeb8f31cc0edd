//! The sleep updates as the template has them: without the cases that make no difference.
//!
//! Soundness. The new flag of a thread matters only if the thread may be able to move after the step:
//!
//! - If the step never happens while a thread is at some location, the case never arises.
//! - If the thread cannot move afterwards, its flag is not read until some step enables it. That step
//!   does not commute with the one that it enables, and is a case that stays, so it clears the flag.
//! - If no remaining case can put a thread of some procedure to sleep, its flags stay false.
//!
//! So the template has the same runs as the instrumented program.

use std::collections::BTreeMap;

use sleepify_logic::Term;
use sleepify_program::{LocationId, StepId, ThreadId};

use crate::{Meetings, Reduction};

/// "`pc` is one of `wanted`", given that it is one of `possible`. Both are sorted.
fn is_among(pc: Term, wanted: &[LocationId], possible: &[LocationId]) -> Term {
    let runs: Vec<&[LocationId]> = possible
        .chunk_by(|a, b| wanted.binary_search(a).is_ok() == wanted.binary_search(b).is_ok())
        .collect();
    let spell =
        |(number, run): (usize, &&[LocationId])| match run {
            [only] if runs.len() > 1 => pc.equals(only.term()),
            _ => {
                let from = run.first().filter(|_| number > 0).map(|first| first.term().at_most(pc));
                Term::all(from.into_iter().chain(
                    run.last().filter(|_| number + 1 < runs.len()).map(|last| pc.at_most(last.term())),
                ))
            }
        };
    let [inside, outside] = [true, false].map(|is_wanted| {
        Term::any(
            runs.iter()
                .enumerate()
                .filter(|(_, run)| wanted.binary_search(&run[0]).is_ok() == is_wanted)
                .map(spell),
        )
    });
    if inside.size() <= outside.size() { inside } else { !outside }
}

impl Reduction {
    /// The locations at which a thread of `other` may be able to move after the step `running`.
    pub(crate) fn relevant_locations(
        &self,
        meetings: &Meetings,
        running: (ThreadId, StepId),
        other: ThreadId,
    ) -> Vec<LocationId> {
        let thread = &self.program()[other];
        let matters = |&at: &LocationId| {
            thread[at].steps.iter().any(|&next| meetings.may_follow(running, (other, next), at))
        };
        thread.location_ids().filter(matters).collect()
    }

    /// The commutativity test for a thread of `other` whose location `pc` is one of `relevant`.
    pub(crate) fn short_test(
        &self,
        meetings: &Meetings,
        running: (ThreadId, StepId),
        (other, pc): (ThreadId, Term),
        relevant: &[LocationId],
    ) -> Term {
        let mut by_condition: BTreeMap<Term, Vec<LocationId>> = BTreeMap::new();
        for &at in relevant {
            let condition = self.condition_at(running, other, at);
            let condition = condition.substitute(&meetings.known_flags(running, other, at, condition));
            if !condition.is_true() {
                by_condition.entry(condition).or_default().push(at);
            }
        }
        let mut groups: Vec<_> = by_condition.into_iter().collect();
        groups.sort_by_key(|(_, locations)| locations[0]);
        // Where the test fails anyway, the other cases may say what is shortest.
        let blocked = groups
            .iter()
            .find(|(condition, _)| condition.is_false())
            .map_or(&[][..], |(_, locations)| locations);
        let others: Vec<LocationId> =
            relevant.iter().copied().filter(|at| blocked.binary_search(at).is_err()).collect();
        let case = |(condition, locations): &(Term, Vec<LocationId>)| {
            !is_among(pc, locations, if condition.is_false() { relevant } else { &others }) | *condition
        };
        Term::all(groups.iter().map(case))
    }
}

#[cfg(test)]
mod tests {
    use sleepify_logic::{Scope, Sort, Var};

    use super::*;

    #[test]
    fn a_set_is_right_for_every_possible_location() {
        let pc = Var::new("pc", Sort::Int, Scope::Global).term();
        let subset = |bits: usize| Vec::from_iter((0..6).filter(|at| bits >> at & 1 == 1).map(LocationId));
        for (possible, wanted) in (1..64)
            .flat_map(|possible| (0..64).map(move |wanted| (subset(possible), subset(wanted & possible))))
        {
            let formula = is_among(pc, &wanted, &possible);
            assert!(
                possible.iter().all(|at| formula.replace(pc, at.term()) == Term::bool(wanted.contains(at)))
            );
        }
    }
}

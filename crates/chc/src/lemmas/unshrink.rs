//! Lemmas of a shrunk program, restated for the locations that shrinking has removed.
//!
//! A thread at such a location is about to take local steps, or the rest of a critical section.
//! So where `j := j + 1` leads to a location
//! with the lemma `j <= N`, the location before it gets `j + 1 <= N`.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Substitution, Term};
use sleepify_program::{Action, Lemma, LocationId, Program, Thread, ThreadId, in_slot};

use super::merge::merged;

/// A location with more ways onward, or longer ones, gets no lemmas.
const MAX_WAYS: usize = 6;
const MAX_STEPS: usize = 20;

/// Steps from a removed location to one that is left.
struct Way {
    action: Action,
    to: LocationId,
}

fn ways(thread: &Thread, from: LocationId, left: &BTreeSet<LocationId>) -> Vec<Way> {
    let mut ways = vec![Way { action: Action::skip(), to: from }];
    for _ in 0..MAX_STEPS {
        let Some(open) = ways.iter().position(|way| !left.contains(&way.to)) else { return ways };
        let Way { action, to } = ways.swap_remove(open);
        let onward = thread[to].steps.iter().map(|&step| &thread[step]);
        ways.extend(onward.map(|step| Way { action: action.then(&step.action), to: step.to }));
        if ways.len() > MAX_WAYS {
            break;
        }
    }
    Vec::new()
}

/// `formula` for each place where the thread in `slot` may be.
fn spread(
    formula: Term,
    slot: usize,
    id: ThreadId,
    source: &Thread,
    left: &BTreeSet<LocationId>,
) -> Vec<Term> {
    let own = |term: Term| term.rename(|var| in_slot(var, slot));
    let mut formulas = vec![own(id.is_at(&Vec::from_iter(left.iter().copied()))).implies(formula)];
    for from in source.reachable().into_iter().filter(|at| !left.contains(at)) {
        let mut cases: Vec<(Term, Term)> = Vec::new();
        for Way { action, to } in ways(source, from, left) {
            let updates = action.updates.into_iter().chain([(id.location(), to.term())]);
            let updates: Substitution =
                updates.map(|(var, value)| (in_slot(var, slot), own(value))).collect();
            cases.push((own(action.guard), formula.substitute(&updates)));
        }
        let is_uniform = cases.windows(2).all(|pair| pair[0].1 == pair[1].1);
        for (guard, claim) in cases {
            let premise = own(id.is_at(&[from])) & if is_uniform { Term::bool(true) } else { guard };
            formulas.push(premise.implies(claim));
        }
    }
    formulas.retain(|formula| !formula.is_true());
    formulas
}

/// What `lemmas` of `shrunk` suggest for `source`. Some may be false.
pub(crate) fn unshrink(lemmas: Vec<Lemma>, shrunk: &Program, source: &Program) -> Vec<Lemma> {
    let mut all = Vec::new();
    for lemma in lemmas {
        let mut variants = vec![lemma.clone()];
        for (slot, &id) in lemma.threads.iter().enumerate() {
            let left: BTreeSet<LocationId> = shrunk[id].reachable().into_iter().collect();
            let formulas =
                variants.iter().flat_map(|variant| spread(variant.formula, slot, id, &source[id], &left));
            variants = merged(formulas.map(|formula| Lemma::new(lemma.threads.clone(), formula)), 1);
        }
        all.append(&mut variants);
    }
    all
}

/// What `lemmas` of `shrunk` suggest for `source`, in a form that its text can state. Some may be false.
///
/// Both have separate entries, and `written` is `source` without those.
pub(crate) fn as_written(
    lemmas: Vec<Lemma>,
    shrunk: &Program,
    source: &Program,
    written: &Program,
) -> Vec<Lemma> {
    let has_all_locations = source.thread_ids().all(|id| source[id].reachable() == shrunk[id].reachable());
    let mut lemmas = if has_all_locations { lemmas } else { unshrink(lemmas, shrunk, source) };
    // The text has one name for an entry and its copy, so a lemma must say the same of both.
    for id in source.thread_ids() {
        for copy in source[id].location_ids().skip(written[id].locations.len()) {
            for lemma in &mut lemmas {
                lemma.formula = lemma.formula.rewrite(&mut |part| {
                    let is_location = matches!(part.op(), Op::Var(var) if var.own() == id.location());
                    is_location.then(|| part.equals(copy.term()).ite(LocationId::ENTRY.term(), part))
                });
            }
        }
    }
    lemmas
}

#[cfg(test)]
mod tests {
    use sleepify_proof::Shrunk;

    use super::*;

    #[test]
    fn a_removed_location_gets_what_its_local_steps_need() {
        let text = "var x: int; procedure t() { var j: int; x := 0; j := j + 1; x := j; assert x > 0; }";
        let file = sleepify_parser::parse(text).unwrap();
        let (source, _) = sleepify_program::lower(&file, &Default::default()).unwrap();
        let (id, shrunk) = (ThreadId(0), Shrunk::new(&source));
        let j = in_slot(source[id].locals[0], 0).term();
        let at = |number| id.is_at(&[LocationId(number)]).rename(|var| in_slot(var, 0));
        let lemma = Lemma::new(vec![id], at(2).implies(j.at_most(Term::int(5))));
        let all = unshrink(vec![lemma], shrunk.program(), &source);
        assert!(all.contains(&Lemma::new(vec![id], !(at(1) & !j.at_most(Term::int(4))))), "{all:?}");
    }
}

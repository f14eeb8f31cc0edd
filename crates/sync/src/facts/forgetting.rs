//! Says what facts say without some of their variables.
//!
//! Soundness: each result follows from the facts. It is one of them with a term replaced by an equal one, or a sum of
//! positive multiples of two inequalities. An equation or bound about any index is used for neither.

use std::collections::BTreeMap;

use sleepify_logic::{Integer, Linear, Op, Sort, Term, Var};

use super::prover::{axioms_of, is_general};

/// No larger fact is kept.
const MAX_SIZE: usize = 120;
/// The most bounds that the elimination of one leaf adds.
const MAX_COMBINATIONS: usize = 16;
const MAX_SUBSTITUTIONS: usize = 64;

/// The sum that `fact` says is 0.
pub(super) fn as_equation(fact: Term) -> Option<Term> {
    match (fact.op(), fact.args()) {
        (Op::Eq, &[left, right]) if left.sort() == Sort::Int && !is_general(fact) => Some(left - right),
        _ => None,
    }
}

/// The sums that `fact` says are at most 0, if that is all that it says.
pub(super) fn as_bounds(fact: Term) -> Vec<Term> {
    let (atom, holds) = fact.polarity();
    match (atom.op(), atom.args(), holds) {
        (Op::Eq | Op::Le, [left, _], _) if left.sort() != Sort::Int || is_general(fact) => Vec::new(),
        (Op::Eq, &[left, right], true) => vec![left - right, right - left],
        (Op::Le, &[left, right], true) => vec![left - right],
        (Op::Le, &[left, right], false) => vec![right + Term::int(1) - left],
        _ => Vec::new(),
    }
}

pub(super) fn factor(leaf: Term, sum: Term) -> Integer {
    let linear = Linear::of(sum);
    linear.parts().iter().find(|(part, _)| *part == leaf).map_or(Integer::ZERO, |(_, factor)| factor.clone())
}

fn leaves(sum: Term) -> Vec<Term> {
    Linear::of(sum).parts().iter().map(|(leaf, _)| *leaf).collect()
}

/// Each leaf that `fact` gives a value, with that value.
fn solutions(fact: Term) -> Vec<(Term, Term)> {
    let mut solutions = match (as_equation(fact), fact.op(), fact.args()) {
        (Some(sum), ..) => {
            let solve = |leaf: Term| match factor(leaf, sum) {
                factor if factor == Integer::ONE => Some((leaf, leaf - sum)),
                factor if factor == Integer::NEG_ONE => Some((leaf, leaf + sum)),
                _ => None,
            };
            leaves(sum).into_iter().filter_map(solve).collect()
        }
        _ if is_general(fact) => Vec::new(),
        (_, Op::Eq, &[left, right]) => vec![(left, right), (right, left)],
        _ => {
            let (atom, holds) = fact.polarity();
            Vec::from_iter(matches!(atom.op(), Op::Var(_) | Op::Select).then(|| (atom, Term::bool(holds))))
        }
    };
    solutions.retain(|&(leaf, value)| !value.contains(|part| part == leaf));
    solutions
}

/// Replaces what equations can. Variables go first, since a cell may then stay.
fn substitute(facts: &mut Vec<Term>, is_gone: &dyn Fn(Var) -> bool) {
    for _ in 0..MAX_SUBSTITUTIONS {
        let doomed = facts.iter().enumerate().filter(|(_, fact)| fact.mentions(is_gone));
        let options = doomed.flat_map(|(at, &fact)| solutions(fact).into_iter().map(move |pair| (at, pair)));
        let best = options
            .filter(|(_, (leaf, _))| leaf.mentions(is_gone))
            .min_by_key(|(_, (leaf, value))| (leaf.as_var().is_none(), value.depth() > 2, value.size()));
        let Some((at, (leaf, value))) = best else { return };
        facts.remove(at);
        facts.extend(axioms_of(leaf).into_iter().filter(|_| *leaf.op() == Op::Mod));
        for fact in facts.iter_mut() {
            *fact = fact.replace(leaf, value);
        }
        facts.retain(|fact| fact.size() <= MAX_SIZE);
    }
}

/// The bounds without `is_gone` that follow from `facts`, by Fourier and Motzkin's elimination.
fn combined_bounds(facts: &[Term], is_gone: &dyn Fn(Var) -> bool) -> Vec<Term> {
    let mut sums: Vec<Term> = facts.iter().copied().flat_map(as_bounds).collect();
    let mut doomed: Vec<Term> = sums.iter().copied().flat_map(leaves).collect();
    doomed.retain(|leaf| leaf.mentions(is_gone));
    sums.extend(doomed.iter().copied().flat_map(axioms_of).flat_map(as_bounds));
    while let Some(leaf) = sums.iter().copied().flat_map(leaves).find(|leaf| leaf.mentions(is_gone)) {
        let own: Vec<Term> = sums.extract_if(.., |sum| factor(leaf, *sum) != Integer::ZERO).collect();
        let (upper, lower): (Vec<Term>, Vec<Term>) =
            own.into_iter().partition(|&sum| factor(leaf, sum) > Integer::ZERO);
        let pairs = upper.iter().flat_map(|&upper| lower.iter().map(move |&lower| (upper, lower)));
        for (upper, lower) in pairs.take(MAX_COMBINATIONS) {
            sums.push(Term::int(factor(leaf, upper)) * lower - Term::int(factor(leaf, lower)) * upper);
        }
    }
    sums.into_iter().map(|sum| sum.at_most(Term::int(0))).collect()
}

/// The same facts, with only the tightest bounds on each sum, and an equation where those meet.
pub(super) fn tidied(facts: Vec<Term>) -> Vec<Term> {
    let mut tidy = Vec::new();
    let mut ranges: BTreeMap<Term, (Option<Integer>, Option<Integer>)> = BTreeMap::new();
    for fact in facts.into_iter().flat_map(Term::conjuncts).filter(|fact| fact.size() <= MAX_SIZE) {
        let (atom, holds) = fact.polarity();
        let bound =
            atom.args().get(1).and_then(|bound| bound.as_int()).filter(|_| !as_bounds(fact).is_empty());
        let Some(bound) = bound else {
            tidy.push(fact);
            continue;
        };
        let (low, high) = ranges.entry(atom.args()[0]).or_default();
        if holds {
            *high = Some(high.take().map_or(bound.clone(), |high| high.min(bound.clone())));
        }
        if !holds || *atom.op() == Op::Eq {
            *low = low.take().max(Some(bound + Integer::from(!holds)));
        }
    }
    for (sum, (low, high)) in ranges {
        match (low.map(Term::int), high.map(Term::int)) {
            (Some(low), Some(high)) if low == high => tidy.push(sum.equals(low)),
            (low, high) => tidy.extend(
                low.map(|low| low.at_most(sum)).into_iter().chain(high.map(|high| sum.at_most(high))),
            ),
        }
    }
    tidy.sort_unstable();
    tidy.dedup();
    tidy
}

/// What follows from `facts` about the variables that are not gone.
pub(super) fn without(facts: Vec<Term>, is_gone: &dyn Fn(Var) -> bool) -> Vec<Term> {
    let (mut doomed, mut kept): (Vec<Term>, Vec<Term>) =
        facts.into_iter().flat_map(Term::conjuncts).partition(|fact| fact.mentions(is_gone));
    doomed = tidied(doomed);
    substitute(&mut doomed, is_gone);
    kept.extend(doomed.extract_if(.., |fact| !fact.mentions(is_gone)));
    kept.extend(combined_bounds(&doomed, is_gone));
    tidied(kept)
}

//! Formulas that may hold at the head of a loop, or where paths meet. Nothing here is trusted: each is proved before it counts.

use std::collections::BTreeSet;

use sleepify_logic::{Integer, Linear, Op, Scope, Sort, Term, Var};
use sleepify_program::Action;

use super::forgetting::{as_bounds, as_equation, factor, without};
use super::prover::{any_index, is_general};

pub(super) fn reads_a_cell(term: Term) -> bool {
    term.contains(|part| *part.op() == Op::Select)
}

/// Equations, each solved for a leaf that no later one has.
struct Echelon(Vec<(Term, Term)>);

impl Echelon {
    fn of(facts: &[Term]) -> Self {
        let mut echelon = Self(Vec::new());
        for sum in facts.iter().copied().filter_map(as_equation) {
            let sum = echelon.reduced(sum);
            let linear = Linear::of(sum);
            let unit = linear
                .parts()
                .iter()
                .rev()
                .find(|(_, factor)| [Integer::ONE, Integer::NEG_ONE].contains(factor));
            echelon.0.extend(unit.map(|(leaf, factor)| (*leaf, Term::int(factor.clone()) * sum)));
        }
        echelon
    }

    /// An equal sum, without the leaves that are solved for.
    fn reduced(&self, sum: Term) -> Term {
        self.0.iter().fold(sum, |sum, &(leaf, zero)| sum - Term::int(factor(leaf, sum)) * zero)
    }
}

/// The equations on the line from `first` to `second`: if `i` goes from 0 to 1 and `k` from 2 to 4, then `k == 2 * i + 2`.
pub(super) fn in_step(first: &[Term], second: &[Term]) -> Vec<Term> {
    let later = Echelon::of(second);
    let zero = Term::int(0);
    let changes = first
        .iter()
        .copied()
        .filter(|&fact| !reads_a_cell(fact))
        .filter_map(as_equation)
        .map(|sum| (sum, later.reduced(sum)));
    let mut moved = Vec::from_iter(changes.filter(|&(_, change)| change.is_literal() && change != zero));
    moved.sort_by_key(|&(sum, change)| ((change * change).as_int(), sum.size()));
    let Some(&(pivot, pace)) = moved.first() else { return Vec::new() };
    moved[1..].iter().map(|&(sum, change)| (pace * sum).equals(change * pivot)).collect()
}

/// What a loop with these `tests` may keep, if it starts from `first`. A counter stops at its bound, or never moves.
pub(super) fn from_tests(tests: &[Term], first: &[Term], is_changed: &dyn Fn(Var) -> bool) -> Vec<Term> {
    let earlier = Echelon::of(first);
    let mut guesses = Vec::new();
    for &test in tests.iter().filter(|&&test| test.mentions(is_changed) && !reads_a_cell(test)) {
        let is_equation = *test.op() == Op::Eq;
        let sums = if is_equation {
            as_bounds(test)
        } else {
            [test, !test].into_iter().flat_map(as_bounds).collect()
        };
        for sum in sums {
            let is_near = sum.at_most(Term::int(i32::from(!is_equation)));
            guesses.push(is_near);
            for counter in sum.vars().into_iter().filter(|&var| is_changed(var) && var.sort() == Sort::Int) {
                let start = earlier.reduced(counter.term());
                guesses.extend(start.is_literal().then(|| is_near | counter.term().equals(start)));
            }
        }
    }
    guesses
}

/// What holds of the cells that a loop has filled so far, if it takes `action` where `facts` hold.
/// `counters` go up by 1 in some step of the loop.
pub(super) fn filled_cells(
    action: &Action,
    facts: &[Term],
    counters: &BTreeSet<Var>,
    is_changed: &dyn Fn(Var) -> bool,
) -> Vec<Term> {
    let mut guesses = Vec::new();
    let known = Echelon::of(facts);
    let any = any_index().term();
    let facts = Vec::from_iter(facts.iter().copied().filter(|&fact| !is_general(fact)));
    for (&map, value) in &action.updates {
        let (Op::Store, &[_, index, stored]) = (value.op(), value.args()) else { continue };
        if index.sort() != Sort::Int || stored.sort().is_map() {
            continue;
        }
        let lead = |&counter: &Var| {
            let lead = known.reduced(counter.term() - index);
            (!lead.mentions(is_changed)).then(|| counter.term() - lead)
        };
        let Some(end) = counters.iter().filter(|var| var.is_global()).chain(counters).find_map(lead) else {
            continue;
        };
        let place = Var::new("filled index", Sort::Int, Scope::SCRATCH);
        let content = Var::new("filled value", stored.sort(), Scope::SCRATCH);
        let named = [place.term().equals(index), content.term().equals(stored)];
        let is_passing = |var: Var| {
            var != place && var != content && (is_changed(var) || var.is_choice() && var != any_index())
        };
        let is_lower_bound =
            |&fact: &Term| matches!(as_bounds(fact)[..], [sum] if factor(place.term(), sum) < Integer::ZERO);
        let of_the_index = without([&facts, &named[..1]].concat(), &is_passing);
        let Some(from) = of_the_index.into_iter().filter(is_lower_bound).min_by_key(|fact| fact.size())
        else {
            continue;
        };
        let mut about_the_cell = without([&facts[..], &named].concat(), &is_passing);
        about_the_cell.retain(|fact| fact.mentions(|var| var == content));
        let exact = about_the_cell.iter().find(|&&fact| as_equation(fact).is_some());
        for &fact in exact.map_or(&about_the_cell[..], std::slice::from_ref) {
            // The counter may have moved already.
            for end in [end, end + Term::int(1), end - Term::int(1)] {
                let claim = (from & place.term().less(end)).implies(fact);
                guesses.push(
                    claim.replace(content.term(), map.term().select(&[any])).replace(place.term(), any),
                );
            }
        }
    }
    guesses
}

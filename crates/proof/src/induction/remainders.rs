//! `x mod n` for an `n` that is no constant, as in a ring of any size.
//!
//! Solvers are slow on that, so it becomes an unknown function, with some facts that hold of the real
//! one for every positive `n`.

use sleepify_logic::{Linear, Name, Op, Sort, Term};
use sleepify_program::in_slot;

use super::Induction;

/// The differences of this many remainders at most are related.
const MAX_RELATED: usize = 10;

fn function() -> Op {
    // No function of a program has a blank in its name.
    Op::Apply(Name::new("mod n"))
}

fn remainder(value: Term, modulus: Term) -> Term {
    Term::apply(function(), vec![value, modulus], Sort::Int)
}

pub(super) fn as_functions(term: Term) -> Term {
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Mod, &[value, modulus]) if !modulus.is_literal() => {
            Some(remainder(as_functions(value), as_functions(modulus)))
        }
        _ => None,
    })
}

fn remainders(formula: Term) -> Vec<Term> {
    let (mut found, function) = (Vec::new(), function());
    formula.visit(&mut |part| {
        if *part.op() == function && !found.contains(&part) {
            found.push(part);
        }
        !matches!(part.op(), Op::Forall(_))
    });
    found
}

/// Values that are at most one modulus apart have remainders that are as far apart, or wrap around once.
fn difference([a, a_rest]: [Term; 2], [b, b_rest]: [Term; 2], modulus: Term) -> Term {
    let (gap, drift) = (a - b, a_rest - b_rest - (a - b));
    let is_near = (-modulus).at_most(gap) & gap.at_most(modulus) & Term::int(0).less(modulus);
    is_near.implies(drift.equals(Term::int(0)) | drift.equals(modulus) | drift.equals(-modulus))
}

fn range(rest: Term, modulus: Term) -> Term {
    Term::int(0).less(modulus).implies(Term::int(0).at_most(rest) & rest.less(modulus))
}

/// For each remainder in `formula`: its range, its value near 0, and how that of `x + 1` follows that of `x`.
pub(super) fn facts(formula: Term) -> Term {
    let mut facts = Vec::new();
    for rest in remainders(formula) {
        let (value, modulus, zero) = (rest.args()[0], rest.args()[1], Term::int(0));
        let plain = value - Term::int(Linear::of(value).constant().clone());
        let plain_rest = remainder(plain, modulus);
        facts.extend([
            range(rest, modulus),
            range(plain_rest, modulus),
            difference([value, rest], [zero, zero], modulus),
            difference([value, rest], [plain, plain_rest], modulus),
        ]);
    }
    Term::all(facts)
}

impl Induction<'_> {
    /// How the remainders in `formula`, and those that the `involved` threads compute, relate to each other.
    pub(super) fn remainder_differences(&self, formula: Term, involved: &[usize]) -> Term {
        let mut all = remainders(formula);
        if all.is_empty() {
            return Term::bool(true);
        }
        for &slot in involved {
            let steps = self.program[self.slots[slot].thread]
                .steps
                .iter()
                .filter(|step| !step.action.is_synchronous());
            for term in steps.flat_map(|step| step.action.terms()) {
                for rest in remainders(as_functions(term.rename(|var| in_slot(var, slot)))) {
                    if !all.contains(&rest) {
                        all.push(rest);
                    }
                }
            }
        }
        all.truncate(MAX_RELATED);
        let mut facts = Vec::new();
        for (at, &a) in all.iter().enumerate() {
            facts.push(range(a, a.args()[1]));
            for &b in all[..at].iter().filter(|b| b.args()[1] == a.args()[1]) {
                facts.push(difference([a.args()[0], a], [b.args()[0], b], a.args()[1]));
            }
        }
        Term::all(facts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_facts_hold_of_real_remainders() {
        for (a, b, n) in (-9..9).flat_map(|a| (-9..9).flat_map(move |b| (1..5).map(move |n| (a, b, n)))) {
            let pair = |value: i64| [Term::int(value), Term::int(value.rem_euclid(n))];
            assert!(difference(pair(a), pair(b), Term::int(n)).is_true(), "{a}, {b} mod {n}");
        }
    }
}

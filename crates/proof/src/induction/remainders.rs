//! `x mod n` for an `n` that is no constant, as in a ring of any size.
//!
//! Solvers are slow on that, so it becomes an unknown function, with some facts that hold of the real
//! one for every positive `n`.

use sleepify_logic::{Linear, Op, Sort, Term};

use super::helpers;

/// The differences of this many remainders at most are related.
const MAX_RELATED: usize = 10;

/// `value mod modulus`, and the term that stands for it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Remainder {
    value: Term,
    modulus: Term,
    result: Term,
}

impl Remainder {
    fn new(value: Term, modulus: Term) -> Self {
        let result = Term::apply(helpers::remainder_function(), vec![value, modulus], Sort::Int);
        Self { value, modulus, result }
    }

    fn is_of_a_positive_modulus(self) -> Term {
        Term::int(0).less(self.modulus)
    }

    fn is_in_range(self) -> Term {
        let is_in_range = Term::int(0).at_most(self.result) & self.result.less(self.modulus);
        self.is_of_a_positive_modulus().implies(is_in_range)
    }

    /// Values that are at most one modulus apart have remainders that are as far apart, or wrap around
    /// once. `other` has the same modulus.
    fn follows(self, other: Self) -> Term {
        let modulus = self.modulus;
        let gap = self.value - other.value;
        let drift = self.result - other.result - gap;
        let is_near = (-modulus).at_most(gap) & gap.at_most(modulus) & self.is_of_a_positive_modulus();
        is_near.implies(drift.equals(Term::int(0)) | drift.equals(modulus) | drift.equals(-modulus))
    }

    /// Its range, its value near 0, and how the remainder of `x + 1` follows that of `x`.
    fn facts(self) -> Term {
        let constant = Term::int(Linear::of(self.value).constant().clone());
        let plain = Self::new(self.value - constant, self.modulus);
        let of_zero = Self { value: Term::int(0), modulus: self.modulus, result: Term::int(0) };
        Term::all([self.is_in_range(), plain.is_in_range(), self.follows(of_zero), self.follows(plain)])
    }
}

/// `value` less the multiples of `modulus` that it has as summands: `x` for `x + 2 * n + i * n`.
fn without_multiples(value: Term, modulus: Term) -> Term {
    let of_modulus = Linear::of(modulus);
    let mut multiples = Vec::new();
    for (part, factor) in Linear::of(value).parts() {
        if *part.op() == Op::Mul && part.args().contains(&modulus) {
            multiples.push(Term::int(factor.clone()) * *part);
        } else if let Some((leading, unit)) = of_modulus.parts().first()
            && leading == part
        {
            multiples.push(Term::int(factor / unit) * modulus);
        }
    }
    value - Term::sum(multiples)
}

/// `term` with the unknown function for each `mod` by a symbol.
pub(super) fn as_functions(term: Term) -> Term {
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Mod, &[value, modulus]) if !modulus.is_literal() => {
            Some(Remainder::new(as_functions(value), as_functions(modulus)).result)
        }
        _ => None,
    })
}

/// The applications of the unknown function outside quantifiers, each once.
fn remainders(terms: impl IntoIterator<Item = Term>) -> Vec<Remainder> {
    let function = helpers::remainder_function();
    let mut found: Vec<Remainder> = Vec::new();
    for term in terms {
        term.visit(&mut |part| {
            if let &[value, modulus] = part.args()
                && *part.op() == function
                && found.iter().all(|known| known.result != part)
            {
                found.push(Remainder { value, modulus, result: part });
            }
            !matches!(part.op(), Op::Forall(_))
        });
    }
    found
}

/// What holds of each remainder in `formula` on its own.
pub(super) fn facts(formula: Term) -> Term {
    let mut facts = Vec::new();
    for remainder in remainders([formula]) {
        facts.push(remainder.facts());
        let reduced =
            Remainder::new(without_multiples(remainder.value, remainder.modulus), remainder.modulus);
        if reduced != remainder {
            facts.push(remainder.is_of_a_positive_modulus().implies(remainder.result.equals(reduced.result)));
            facts.push(reduced.facts());
        }
    }
    Term::all(facts)
}

/// If `formula` has remainders, how those and the ones in `context` relate to each other.
pub(super) fn relations(formula: Term, context: impl Iterator<Item = Term>) -> Term {
    if remainders([formula]).is_empty() {
        return Term::bool(true);
    }
    let mut all = remainders(std::iter::once(formula).chain(context.map(as_functions)));
    all.truncate(MAX_RELATED);
    let mut facts = Vec::new();
    for (position, &remainder) in all.iter().enumerate() {
        facts.push(remainder.is_in_range());
        let peers = all[..position].iter().filter(|earlier| earlier.modulus == remainder.modulus);
        facts.extend(peers.map(|&earlier| remainder.follows(earlier)));
    }
    Term::all(facts)
}

/// That each remainder in `formulas` is the real one.
pub(crate) fn exact_remainders(formulas: impl IntoIterator<Item = Term>) -> Term {
    let is_exact = |remainder: Remainder| {
        remainder.result.equals(Term::apply(Op::Mod, vec![remainder.value, remainder.modulus], Sort::Int))
    };
    Term::all(remainders(formulas).into_iter().map(is_exact))
}

#[cfg(test)]
mod tests {
    use sleepify_logic::{Scope, Var};

    use super::*;

    fn with_real_remainders(term: Term) -> Term {
        term.rewrite(&mut |part| {
            let args = || part.args().iter().copied().map(with_real_remainders).collect();
            (*part.op() == helpers::remainder_function()).then(|| Term::apply(Op::Mod, args(), Sort::Int))
        })
    }

    #[test]
    fn the_facts_hold_of_real_remainders() {
        let vars = ["a", "b", "n"].map(|name| Var::new(name, Sort::Int, Scope::Global));
        let [a, b, n] = vars.map(Var::term);
        let values = [a, b + Term::int(1), a + Term::int(3) * n, b - a * n];
        for modulus in [n, Term::int(2) * n - Term::int(1)] {
            let formula = Term::all(values.map(|value| Remainder::new(value, modulus).result.at_most(a)));
            let claimed = with_real_remainders(facts(formula) & relations(formula, std::iter::empty()));
            assert!(!claimed.is_true());
            for numbers in (-7..7).flat_map(|a| (-7..7).flat_map(move |b| (-2..5).map(move |n| [a, b, n]))) {
                let state = vars.into_iter().zip(numbers.map(Term::int)).collect();
                assert!(claimed.substitute(&state).is_true(), "{numbers:?}");
            }
        }
    }
}

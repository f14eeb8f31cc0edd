//! `x mod n` as a function, if `n` is no constant. Boogie's prover is lost in nonlinear arithmetic.
//!
//! Soundness. Each axiom about the function is true of `mod`, so what Boogie proves of the one holds
//! of the other. It can only relate the two if the function stands everywhere. A second function,
//! `shift(a, k, n)`, is `a + k * n`. It tells Boogie where to drop a multiple of the modulus.

use std::collections::BTreeSet;

use sleepify_logic::{Linear, Name, Op, Sort, Substitution, Term};
use sleepify_program::{Lemma, Program, Vocabulary};

use crate::dialect::Writer;
use crate::lines::Lines;

fn remainder(value: Term, modulus: Term) -> Term {
    Term::apply(Op::Apply(Name::new("mod n")), vec![value, modulus], Sort::Int)
}

fn shift(value: Term, times: Term, modulus: Term) -> Term {
    Term::apply(Op::Apply(Name::new("shift by")), vec![value, times, modulus], Sort::Int)
}

/// `value` with a shift for each multiple of `modulus` that it has as a summand:
/// `shift(shift(x, 2, n), i, n)` for `x + 2 * n + i * n`.
fn with_shifts(value: Term, modulus: Term) -> Term {
    let of_modulus = Linear::of(modulus);
    let mut rest = value;
    let mut counts = Vec::new();
    for (part, factor) in Linear::of(value).parts() {
        if let (Op::Mul, &[a, b]) = (part.op(), part.args())
            && (a == modulus || b == modulus)
        {
            let cofactor = if a == modulus { b } else { a };
            rest = rest - Term::int(factor.clone()) * *part;
            counts.push(Term::int(factor.clone()) * cofactor);
        } else if let Some((leading, unit)) = of_modulus.parts().first()
            && leading == part
        {
            let times = Term::int(factor / unit);
            rest = rest - times * modulus;
            counts.push(times);
        }
    }
    counts.retain(|&times| times != Term::int(0));
    counts.into_iter().fold(rest, |value, times| shift(value, times, modulus))
}

/// Equations that write the multiples of a modulus as shifts, for the remainders in `formula`. It has the
/// functions already, and a step's values have been put into it since.
pub(super) fn new_shifts(formula: Term) -> BTreeSet<Term> {
    let zero = Term::int(0);
    let functions = [remainder(zero, zero), shift(zero, zero, zero)];
    let mut equations = BTreeSet::new();
    formula.visit(&mut |part| {
        if let &[value, .., modulus] = part.args()
            && functions.iter().any(|function| function.op() == part.op())
        {
            equations.insert(value.equals(with_shifts(value, modulus)));
        }
        true
    });
    equations.retain(|equation| !equation.is_true() && equation.dangling().is_empty());
    equations
}

pub(super) fn as_functions(term: Term) -> Term {
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Mod, &[value, modulus]) if !modulus.is_literal() => {
            let modulus = as_functions(modulus);
            Some(remainder(with_shifts(as_functions(value), modulus), modulus))
        }
        _ => None,
    })
}

/// Puts the function into all of `program` that is written out: its start and its steps.
pub(super) fn replace_in(program: &mut Program) {
    let mut terms: Vec<&mut Term> = program.axioms.iter_mut().chain([&mut program.initial]).collect();
    for thread in &mut program.threads {
        terms.push(&mut thread.initial);
        for step in &mut thread.steps {
            terms.push(&mut step.action.guard);
            terms.extend(step.action.updates.values_mut());
        }
    }
    for term in terms {
        *term = as_functions(*term);
    }
}

/// The variables that an axiom or an initial condition equates with a literal.
fn first_literals(program: &Program) -> Substitution {
    let facts = Term::all(program.axioms.iter().copied()) & program.precondition();
    let pair = |fact: Term| match (fact.op(), fact.args()) {
        (Op::Eq, &[left, right]) if right.is_literal() => Some((left.as_var()?.own(), right)),
        _ => None,
    };
    facts.conjuncts().into_iter().filter_map(pair).collect()
}

/// What the function has to be declared for.
pub(super) struct Remainders {
    /// The constants that the start or a step makes of a modulus. For these, `mod` is linear.
    constants: BTreeSet<Term>,
}

impl Remainders {
    /// `None` if neither `program` nor `lemmas` needs the function.
    pub(super) fn of(program: &Program, lemmas: &[Lemma]) -> Option<Self> {
        let own = |part: Term| if let Op::Var(var) = part.op() { Some(var.own().term()) } else { None };
        let mut moduli = BTreeSet::new();
        let terms = program.terms().into_iter().map(|(term, _)| term);
        for term in terms.chain(lemmas.iter().map(|lemma| lemma.formula)) {
            term.visit(&mut |part| {
                if let (Op::Mod, &[_, modulus]) = (part.op(), part.args())
                    && !modulus.is_literal()
                {
                    moduli.insert(modulus.rewrite(&mut |part| own(part)));
                }
                true
            });
        }
        let mut constants = BTreeSet::new();
        for step in program.steps() {
            constants.extend(moduli.iter().map(|modulus| modulus.substitute(&step.action.updates)));
        }
        let at_the_start = first_literals(program);
        constants.extend(moduli.iter().map(|modulus| modulus.substitute(&at_the_start)));
        constants.retain(|modulus| modulus.is_literal());
        (!moduli.is_empty()).then_some(Self { constants })
    }

    /// An application of the remainder function, and one of the shift.
    pub(super) fn symbols(&self) -> [Term; 2] {
        let zero = Term::int(0);
        [remainder(zero, zero), shift(zero, zero, zero)]
    }

    /// The linear facts, and what a shift is.
    pub(super) fn axioms(&self, writer: &Writer, out: &mut Lines) {
        let [f, shift] = self.symbols().map(|symbol| writer.function(symbol));
        let shifted = format!("{shift}(a, k, n)");
        let wraps = |drift: String| format!("({drift} == 0 || {drift} == n || {drift} == -n)");
        let near_zero = wraps(format!("{f}(a, n) - a"));
        let near_other = wraps(format!("{f}(a, n) - {f}(b, n) - a + b"));
        out.line(format!("// Trusted: {f}(a, n) is a mod n, of which this much is true."));
        out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} n > 0 ==> 0 <= {f}(a, n) && {f}(a, n) < n && (-n <= a && a <= n ==> {near_zero}));"));
        out.line(format!("axiom (forall a, b, n: int :: {{ {f}(a, n), {f}(b, n) }} n > 0 && -n <= a - b && a - b <= n ==> {near_other});"));
        out.line(format!("axiom (forall a, k, n: int :: {{ {shifted} }} {shifted} == a + k * n);"));
        for constant in self.constants.iter().map(|&constant| writer.text(constant)) {
            out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} n == {constant} ==> {f}(a, n) == a mod {constant});"));
        }
    }

    /// That a shift keeps the remainder. Next to [`Self::definition`], this leads the prover astray.
    pub(super) fn shift_axiom(&self, writer: &Writer, out: &mut Lines) {
        let [f, shift] = self.symbols().map(|symbol| writer.function(symbol));
        let shifted = format!("{shift}(a, k, n)");
        out.line("// Trusted: adding a multiple of n keeps the remainder.");
        out.line(format!(
            "axiom (forall a, k, n: int :: {{ {shifted} }} n > 0 ==> {f}({shifted}, n) == {f}(a, n));"
        ));
    }

    /// That the function is `mod`, so that a model has no run that the program lacks.
    pub(super) fn definition(&self, writer: &Writer, out: &mut Lines) {
        let [f, _] = self.symbols().map(|symbol| writer.function(symbol));
        out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} {f}(a, n) == a mod n);"));
    }
}

#[cfg(test)]
mod tests {
    use sleepify_logic::{Scope, Var};

    use super::*;

    fn without_shifts(term: Term) -> Term {
        term.rewrite(&mut |part| match (part.op(), part.args()) {
            (Op::Apply(_), &[value, times, modulus]) => Some(without_shifts(value) + times * modulus),
            _ => None,
        })
    }

    #[test]
    fn shifts_keep_the_value() {
        let vars = ["a", "b", "n"].map(|name| Var::new(name, Sort::Int, Scope::Global));
        let [a, b, n] = vars.map(Var::term);
        for modulus in [n, Term::int(2) * n - Term::int(1), -n, b * n] {
            let odd = Term::int(3) * modulus + n;
            for value in [a + odd, b - Term::int(2) * (a * modulus) + odd, modulus * modulus] {
                let shifted = with_shifts(value, modulus);
                assert_ne!(shifted, value);
                for numbers in [[3, -5, 7], [-2, 11, 4], [13, 1, 0]] {
                    let state = vars.into_iter().zip(numbers.map(Term::int)).collect();
                    assert_eq!(without_shifts(shifted).substitute(&state), value.substitute(&state));
                }
            }
        }
    }
}

//! `x mod n` as a function, if `n` is no constant. Boogie's prover is lost in nonlinear arithmetic.
//!
//! Soundness. Each axiom about the function is true of `mod`, so what Boogie proves of the one holds
//! of the other. It can only relate the two if the function stands everywhere.

use std::collections::BTreeSet;

use sleepify_logic::{Name, Op, Sort, Term};
use sleepify_program::{Lemma, Program, Vocabulary};

use crate::dialect::Writer;
use crate::lines::Lines;

fn remainder(value: Term, modulus: Term) -> Term {
    Term::apply(Op::Apply(Name::new("mod n")), vec![value, modulus], Sort::Int)
}

pub(super) fn as_functions(term: Term) -> Term {
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Mod, &[value, modulus]) if !modulus.is_literal() => {
            Some(remainder(as_functions(value), as_functions(modulus)))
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

/// What the function has to be declared for.
pub(super) struct Remainders {
    /// The constants that a step makes of a modulus. For these, `mod` is linear.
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
        constants.retain(|modulus| modulus.is_literal());
        (!moduli.is_empty()).then_some(Self { constants })
    }

    /// An application of the function.
    pub(super) fn symbol(&self) -> Term {
        remainder(Term::int(0), Term::int(0))
    }

    /// The linear facts.
    pub(super) fn axioms(&self, writer: &Writer, out: &mut Lines) {
        let f = writer.function(self.symbol());
        let wraps = |drift: String| format!("({drift} == 0 || {drift} == n || {drift} == -n)");
        let near_zero = wraps(format!("{f}(a, n) - a"));
        let near_other = wraps(format!("{f}(a, n) - {f}(b, n) - a + b"));
        out.line(format!("// Trusted: {f}(a, n) is a mod n, of which this much is true."));
        out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} n > 0 ==> 0 <= {f}(a, n) && {f}(a, n) < n && (-n <= a && a <= n ==> {near_zero}));"));
        out.line(format!("axiom (forall a, b, n: int :: {{ {f}(a, n), {f}(b, n) }} n > 0 && -n <= a - b && a - b <= n ==> {near_other});"));
        for constant in self.constants.iter().map(|&constant| writer.text(constant)) {
            out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} n == {constant} ==> {f}(a, n) == a mod {constant});"));
        }
    }

    /// That the function is `mod`, so that a model has no run that the program lacks.
    pub(super) fn definition(&self, writer: &Writer, out: &mut Lines) {
        let f = writer.function(self.symbol());
        out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} {f}(a, n) == a mod n);"));
    }
}

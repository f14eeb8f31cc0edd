//! Whether two terms mean the same, after one of them has been printed and read back.
//!
//! That round trip moves negations, reorders operands and renumbers bound variables. Both terms are put
//! into a form that shows none of this. Where they still differ, case splits have to show them equal.
//!
//! Soundness. The form is an equivalent term, and case splits only show what holds in all states. Nothing
//! is evaluated, so terms of any sort agree only if they are equal. In doubt, they do not.

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Scope, Substitution, Term, Var, is_valid};

/// Makes the canonical form of the terms under some quantifiers.
#[derive(Default)]
struct Canonical {
    /// The new name of each variable that these quantifiers bind.
    bound: Substitution,
    /// How many variables they bind, hidden ones too.
    depth: u32,
    done: FxHashMap<Term, Term>,
}

fn sorted_conjunction(parts: impl Iterator<Item = Term>) -> Term {
    let mut conjuncts: Vec<Term> = parts.flat_map(Term::conjuncts).collect();
    conjuncts.sort_unstable();
    Term::all(conjuncts)
}

impl Canonical {
    /// `term` with "not all not" for each disjunction, with sorted conjunctions, and with each bound
    /// variable numbered by its depth.
    fn of(&mut self, term: Term) -> Term {
        if let Some(&known) = self.done.get(&term) {
            return known;
        }
        let parts = term.args().iter();
        let form = match (term.op(), term.args()) {
            (Op::Var(var), _) => self.bound.get(var).copied().unwrap_or(term),
            (Op::And, _) => sorted_conjunction(parts.map(|&part| self.of(part))),
            (Op::Or, _) => !sorted_conjunction(parts.map(|&part| !self.of(part))),
            (Op::Forall(vars), &[body]) => self.quantifier(vars, body),
            (op, _) => Term::apply(op.clone(), parts.map(|&part| self.of(part)).collect(), term.sort()),
        };
        self.done.insert(term, form);
        form
    }

    fn quantifier(&self, vars: &[Var], body: Term) -> Term {
        let mut inner = Self { bound: self.bound.clone(), depth: self.depth, done: FxHashMap::default() };
        let mut numbered = Vec::new();
        for &var in vars {
            // No variable of a program has a blank in its name.
            let new = Var::new("at depth", var.sort(), Scope::Bound(inner.depth));
            inner.depth += 1;
            inner.bound.insert(var, new.term());
            numbered.push(new);
        }
        Term::forall(numbered, inner.of(body))
    }
}

/// An equivalent term that printing and reading back does not change.
pub(super) fn canonical(term: Term) -> Term {
    Canonical::default().of(term)
}

pub(super) fn agree(a: Term, b: Term) -> bool {
    a == b || a.sort() == b.sort() && is_valid(canonical(a).equals(canonical(b)))
}

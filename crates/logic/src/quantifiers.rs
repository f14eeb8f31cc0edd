//! Taking quantifiers out of a formula.

use crate::{Op, Sort, Substitution, Term, Var};

impl Term {
    /// Replaces each quantifier outside all others by what `rule` makes of it.
    ///
    /// The rule gets the variables, the body, and whether the `forall` counts for the formula
    /// (`true`) or against it. One that does both is split into cases, unless it stands inside an
    /// atom, where it is left as it is.
    pub fn map_quantifiers(self, rule: &mut dyn FnMut(&[Var], Term, bool) -> Term) -> Term {
        self.with_sign(true, rule)
    }

    fn with_sign(self, sign: bool, rule: &mut dyn FnMut(&[Var], Term, bool) -> Term) -> Term {
        match (self.op(), self.args()) {
            _ if !self.has_quantifier() => self,
            (Op::Forall(vars), &[body]) => rule(vars, body, sign),
            (Op::Not, &[inner]) => !inner.with_sign(!sign, rule),
            (Op::And, parts) => Term::all(parts.iter().map(|part| part.with_sign(sign, rule))),
            (Op::Or, parts) => Term::any(parts.iter().map(|part| part.with_sign(sign, rule))),
            (Op::Ite, &[test, a, b]) => ((test & a) | (!test & b)).with_sign(sign, rule),
            (Op::Eq, &[a, b]) if a.sort() == Sort::Bool => ((a & b) | (!a & !b)).with_sign(sign, rule),
            _ => self,
        }
    }

    /// Names a witness for each `exists` outside all `forall`s. The result is satisfiable exactly
    /// if this formula is, given that `witness` returns a new variable each time.
    pub fn skolemize(self, witness: &mut dyn FnMut(Var) -> Var) -> Term {
        self.skolemize_with_sign(true, witness)
    }

    fn skolemize_with_sign(self, sign: bool, witness: &mut dyn FnMut(Var) -> Var) -> Term {
        self.with_sign(sign, &mut |vars, body, is_universal| {
            if is_universal {
                return Term::forall(vars.to_vec(), body);
            }
            let witnesses: Substitution = vars.iter().map(|&var| (var, witness(var).term())).collect();
            body.substitute(&witnesses).skolemize_with_sign(false, witness)
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Scope, Sort, Term, Var};

    #[test]
    fn only_existential_quantifiers_get_witnesses() {
        let [k, w] = [Scope::Bound(0), Scope::Global].map(|scope| Var::new("k", Sort::Int, scope));
        let positive = |var: Var| Term::int(0).less(var.term());
        let all = Term::forall(vec![k], positive(k));
        let b = Var::new("b", Sort::Bool, Scope::Global).term();
        assert_eq!(all.skolemize(&mut |_| w), all);
        assert_eq!((!all).skolemize(&mut |_| w), !positive(w));
        assert_eq!(all.ite(b, !b).skolemize(&mut |_| w), (all & b) | (!positive(w) & !b));
    }
}

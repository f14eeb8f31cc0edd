//! Keeps bound variables apart, so that none is captured.
//!
//! Soundness. Renaming a quantifier's variable to one that occurs nowhere in its body keeps the meaning.
//! [`Term::forall`] does that to each quantifier inside that binds one of its own variables, so in no term
//! does one binding hide another. [`Term::substitute`] and [`Term::replace`] do it to each quantifier that
//! binds a variable which they put in or take out. So both mean what they do on paper, wherever a
//! quantified term has been copied to.

use std::collections::BTreeSet;

use crate::{Op, Scope, Substitution, Term, Var};

impl Term {
    /// The same formula, in which each quantifier has the variables that `fresh` gives for its own.
    pub fn with_fresh_binders(self, fresh: &mut dyn FnMut(Var) -> Var) -> Term {
        self.rewrite(&mut |part| match (part.op(), part.args()) {
            _ if !part.has_quantifier() => Some(part),
            (Op::Forall(vars), &[body]) => {
                let renamed: Vec<Var> = vars.iter().map(|&var| fresh(var)).collect();
                let values = renamed.iter().map(|var| var.term());
                let renaming: Substitution = vars.iter().copied().zip(values).collect();
                Some(Term::forall(renamed, body.with_fresh_binders(fresh).substitute(&renaming)))
            }
            _ => None,
        })
    }

    /// The variables of scope [`Scope::Bound`] that no quantifier in this term binds.
    pub fn dangling(self) -> BTreeSet<Var> {
        let mut found = BTreeSet::new();
        self.visit(&mut |part| match (part.op(), part.args()) {
            _ if !part.has_bound_variable() => false,
            (Op::Var(var), _) => {
                found.insert(*var);
                false
            }
            (Op::Forall(vars), &[body]) => {
                found.extend(body.dangling().into_iter().filter(|var| !vars.contains(var)));
                false
            }
            _ => true,
        });
        found
    }

    /// The variables of scope [`Scope::Bound`] that occur, or that a quantifier binds.
    fn bound_variables(self) -> BTreeSet<Var> {
        let mut found = BTreeSet::new();
        self.visit(&mut |part| {
            match part.op() {
                Op::Forall(vars) => found.extend(vars),
                Op::Var(var) if part.has_bound_variable() => found.extend([var]),
                _ => {}
            }
            part.has_quantifier() || part.has_bound_variable()
        });
        found
    }

    fn binds_any(self, taken: &BTreeSet<Var>) -> bool {
        let mut found = false;
        self.visit(&mut |part| {
            found |= matches!(part.op(), Op::Forall(vars) if vars.iter().any(|var| taken.contains(var)));
            !found && part.has_quantifier()
        });
        found
    }

    /// The same term, in which no quantifier binds one of `taken`.
    pub(crate) fn binding_none_of(self, taken: &BTreeSet<Var>) -> Term {
        if taken.is_empty() || !self.binds_any(taken) {
            return self;
        }
        let mut in_use = self.bound_variables();
        in_use.extend(taken);
        let mut number = 0;
        self.with_fresh_binders(&mut |var| {
            if !taken.contains(&var) {
                return var;
            }
            loop {
                let candidate = Var::new(var.name(), var.sort(), Scope::Bound(number));
                number += 1;
                if in_use.insert(candidate) {
                    return candidate;
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Op, Scope, Sort, Term, Value, Var};

    fn bound(name: &str) -> Var {
        Var::new(name, Sort::Bool, Scope::Bound(0))
    }

    /// The value of a closed formula over Booleans. An inner binding hides an outer one.
    fn holds(formula: Term, values: &[(Var, bool)]) -> bool {
        let flat = formula.rewrite(&mut |part| {
            let (Op::Forall(vars), &[body]) = (part.op(), part.args()) else { return None };
            let with = |value: bool| holds(body, &[&[(vars[0], value)], values].concat());
            Some(Term::bool(with(false) && with(true)))
        });
        let value =
            |var: Var| values.iter().find(|(known, _)| *known == var).map(|&(_, value)| Value::Bool(value));
        flat.holds(&value).unwrap()
    }

    #[test]
    fn a_substitution_is_not_captured() {
        let [k, x] = ["k", "x"].map(bound);
        let is_true = Term::forall(vec![k], k.term() | x.term());
        for open in [is_true.substitute(&[(x, !k.term())].into()), is_true.replace(x.term(), !k.term())] {
            assert_eq!(open.dangling(), [k].into());
            assert!(holds(open, &[(k, false)]) && !holds(open, &[(k, true)]));
        }
    }

    #[test]
    fn a_bound_occurrence_is_not_replaced() {
        let k = bound("k");
        let both = k.term() & Term::forall(vec![k], k.term());
        assert!(!holds(both.substitute(&[(k, Term::bool(true))].into()), &[]));
    }

    #[test]
    fn a_formula_inside_itself_binds_another_variable() {
        let [k, x] = ["k", "x"].map(bound);
        let once = Term::forall(vec![k], k.term() | x.term());
        let twice = once.substitute(&[(x, once)].into());
        assert_eq!(twice.bound_variables().len(), 3);
        assert!(holds(twice, &[(x, true)]) && !holds(twice, &[(x, false)]));
    }
}

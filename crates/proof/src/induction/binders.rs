//! Bound variables. Nothing here relies on two quantifiers having different ones.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Scope, Substitution, Term, Var};

/// The variables in `term` that need a quantifier or a total around it.
///
/// That is `k` for `m[k] > 0` out of `forall k :: m[k] > 0`, and none for the whole formula.
pub(super) fn loose_variables(term: Term) -> BTreeSet<Var> {
    if !term.contains(|part| as_bound(part).is_some()) {
        return BTreeSet::new();
    }
    loose_with_memory(term, &mut FxHashMap::default())
}

/// Whether `term` has a value in a state.
pub(super) fn is_closed(term: Term) -> bool {
    loose_variables(term).is_empty()
}

fn as_bound(term: Term) -> Option<Var> {
    match term.op() {
        Op::Var(var) if term.as_var().is_none() => Some(*var),
        _ => None,
    }
}

fn loose_with_memory(term: Term, known: &mut FxHashMap<Term, BTreeSet<Var>>) -> BTreeSet<Var> {
    if let Some(loose) = known.get(&term) {
        return loose.clone();
    }
    let mut loose = BTreeSet::from_iter(as_bound(term));
    for &arg in term.args() {
        loose.append(&mut loose_with_memory(arg, known));
    }
    match term.op() {
        Op::Forall(vars) => loose.retain(|var| !vars.contains(var)),
        Op::Total(owner) => loose.retain(|var| var.scope() != Scope::Local(*owner)),
        _ => {}
    }
    known.insert(term, loose.clone());
    loose
}

/// `body` with `values[k]`, which is closed, for each loose `k`.
///
/// An inner quantifier that binds `k` again keeps its own. No quantifier can capture a closed value.
pub(super) fn open(body: Term, values: &Substitution) -> Term {
    body.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Var(var), _) => values.get(var).copied(),
        (Op::Forall(vars), &[inner]) if vars.iter().any(|var| values.contains_key(var)) => {
            let mut visible = values.clone();
            visible.retain(|var, _| !vars.contains(var));
            Some(Term::forall(vars.clone(), open(inner, &visible)))
        }
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use sleepify_logic::Sort;

    use super::*;

    #[test]
    fn an_inner_quantifier_keeps_a_variable_that_it_shares_with_an_outer_one() {
        let k = Var::new("k", Sort::Int, Scope::Bound(0));
        let x = Var::new("x", Sort::Int, Scope::Global).term();
        let inner = Term::forall(vec![k], x.less(k.term()));
        let body = k.term().less(x) | inner;
        assert_eq!(loose_variables(body), [k].into());
        assert!(is_closed(inner));
        assert_eq!(open(body, &[(k, Term::int(3))].into()), Term::int(3).less(x) | inner);
    }
}

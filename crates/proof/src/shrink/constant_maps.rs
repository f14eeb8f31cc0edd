//! Replaces `forall k :: m[k] == c` in an initial condition or a guard by "`m` is the constant map".
//!
//! The two are equivalent, since maps are extensional. The second has no quantifier, so it can be
//! evaluated, and it fits into Horn clauses.

use sleepify_logic::{Op, Term};
use sleepify_program::Program;

pub(super) fn drop_quantifiers(program: &mut Program) {
    let rewrite =
        |formula: &mut Term| *formula = Term::all(formula.conjuncts().into_iter().map(without_quantifier));
    rewrite(&mut program.initial);
    for thread in &mut program.threads {
        rewrite(&mut thread.initial);
        for step in thread.steps.iter_mut() {
            rewrite(&mut step.action.guard);
        }
    }
}

fn without_quantifier(formula: Term) -> Term {
    let (Op::Forall(bound), &[body]) = (formula.op(), formula.args()) else { return formula };
    let indices: Vec<Term> = bound.iter().map(|var| var.term()).collect();
    let equation = |fact: Term| {
        let (cell, value) = match (fact.polarity(), fact.args()) {
            ((cell, sign), _) if *cell.op() == Op::Select => (cell, Term::bool(sign)),
            (_, &[a, b]) if *fact.op() == Op::Eq => {
                if a.is_literal() {
                    (b, a)
                } else {
                    (a, b)
                }
            }
            _ => return None,
        };
        let (Op::Select, [map, read @ ..]) = (cell.op(), cell.args()) else { return None };
        let is_whole = read == indices && map.as_var().is_some() && value.is_literal();
        is_whole.then(|| map.equals(Term::apply(Op::ConstMap, vec![value], map.sort())))
    };
    body.conjuncts().into_iter().map(equation).collect::<Option<Vec<_>>>().map_or(formula, Term::all)
}

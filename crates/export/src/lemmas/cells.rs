//! Maps that differ, differ in some cell. Boogie uses a lemma only at a cell that has a name.
//!
//! Soundness. Maps are extensional, so each formula here is equivalent to the one that it replaces.

use sleepify_logic::{Op, Scope, Sort, Term, Var};

fn compares_maps(term: Term) -> bool {
    *term.op() == Op::Eq && term.args()[0].sort().is_map()
}

/// `forall j, k :: a[j][k] == b[j][k]`, with as many indices as the maps have.
fn agree_in_each_cell(mut a: Term, mut b: Term) -> Term {
    let mut bound = Vec::new();
    while let Sort::Map(sorts, _) = a.sort() {
        let mut indices = Vec::new();
        for &sort in sorts {
            let index = Var::new(&format!("cell {}", bound.len()), sort, Scope::Bound(0));
            bound.push(index);
            indices.push(index.term());
        }
        a = a.select(&indices);
        b = b.select(&indices);
    }
    Term::forall(bound, a.equals(b))
}

/// `formula`, in which each `a != b` of maps also says that they differ in some cell.
pub(super) fn with_differing_cells(formula: Term) -> Term {
    with_sign(formula, true)
}

fn with_sign(formula: Term, is_positive: bool) -> Term {
    let same_sign = |part: Term| with_sign(part, is_positive);
    match (formula.op(), formula.args()) {
        _ if !formula.contains(compares_maps) => formula,
        (Op::Eq, &[a, b]) if compares_maps(formula) && !is_positive => formula | agree_in_each_cell(a, b),
        (Op::Eq, &[a, b]) if a.sort() == Sort::Bool => same_sign((a & b) | (!a & !b)),
        (Op::Ite, &[test, a, b]) => same_sign((test & a) | (!test & b)),
        (Op::Not, &[inner]) => !with_sign(inner, !is_positive),
        (Op::And, parts) => Term::all(parts.iter().copied().map(same_sign)),
        (Op::Or, parts) => Term::any(parts.iter().copied().map(same_sign)),
        (Op::Forall(vars), &[body]) => Term::forall(vars.to_vec(), same_sign(body)),
        _ => formula,
    }
}

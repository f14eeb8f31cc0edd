//! The cells of maps that a step reads and writes, for telling a run. No verdict depends on them.

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Term};

/// A cell, and when a step gets to it.
pub(crate) struct Touch {
    pub(crate) cell: Term,
    pub(crate) condition: Term,
}

fn is_cell(term: Term) -> bool {
    *term.op() == Op::Select && !term.sort().is_map()
}

/// The arguments of `term` outside quantifiers, each with when it matters.
///
/// A branch between formulas is a conjunction or a disjunction, whose operands have no order. Those that read no
/// cell are taken to come first.
fn operands(term: Term) -> Vec<(Term, Term)> {
    let with = |condition: Term| term.args().iter().map(|&operand| (operand, condition)).collect();
    let without_cells = term.args().iter().copied().filter(|operand| !operand.contains(is_cell));
    match (term.op(), term.args()) {
        (Op::Forall(_), _) => Vec::new(),
        (Op::Ite, &[test, then, otherwise]) => {
            vec![(test, Term::bool(true)), (then, test), (otherwise, !test)]
        }
        (Op::And, _) => with(Term::all(without_cells)),
        (Op::Or, _) => with(!Term::any(without_cells)),
        _ => with(Term::bool(true)),
    }
}

/// The cells that `terms` read, outside quantifiers.
pub(crate) fn read_cells(terms: impl IntoIterator<Item = Term>) -> Vec<Touch> {
    let terms: Vec<Term> = terms.into_iter().collect();
    let mut conditions: FxHashMap<Term, Term> = FxHashMap::default();
    let mut parts = Vec::new();
    for term in &terms {
        term.visit(&mut |part| {
            if conditions.insert(part, Term::bool(false)).is_none() {
                parts.push(part);
            }
            !matches!(part.op(), Op::Forall(_))
        });
    }
    let cells: Vec<Term> = parts.iter().copied().filter(|&part| is_cell(part)).collect();
    if cells.is_empty() {
        return Vec::new();
    }
    conditions.extend(terms.iter().map(|&term| (term, Term::bool(true))));
    // A term is deeper than its arguments, so its condition is complete before it is passed on.
    parts.sort_by_key(|part| std::cmp::Reverse(part.depth()));
    for part in parts {
        let outer = conditions[&part];
        for (operand, matters) in operands(part) {
            conditions.entry(operand).and_modify(|known| *known = *known | outer & matters);
        }
    }
    let own = cells.into_iter().filter(|cell| !cell.mentions(|var| var.is_other()));
    own.map(|cell| touch(cell, conditions[&cell])).collect()
}

/// A condition on the other thread of a synchronous statement may hold for any of them.
fn touch(cell: Term, condition: Term) -> Touch {
    Touch { cell, condition: condition | Term::bool(condition.mentions(|var| var.is_other())) }
}

/// The cells that giving `target` the value `update` writes, unless it replaces the whole map.
pub(crate) fn written_cells(target: Term, update: Term) -> Vec<Touch> {
    let mut cells = Vec::new();
    add_written(target, update, Term::bool(true), &mut cells);
    cells
}

fn add_written(target: Term, update: Term, condition: Term, cells: &mut Vec<Touch>) {
    match (update.op(), update.args()) {
        (Op::Ite, &[test, then, otherwise]) => {
            add_written(target, then, condition & test, cells);
            add_written(target, otherwise, condition & !test, cells);
        }
        (Op::Store, [before, indices @ .., value]) => {
            add_written(target, *before, condition, cells);
            let cell = target.select(indices);
            if cell.sort().is_map() {
                add_written(cell, *value, condition, cells);
            } else {
                cells.push(touch(cell, condition));
            }
        }
        _ => {}
    }
}

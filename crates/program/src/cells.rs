//! The cells of maps that terms touch.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Sort, Term};

const MAX_DIMENSIONS: usize = 2;

/// The cells that `terms` read or write, as reads, except under quantifiers.
pub fn cells(terms: impl IntoIterator<Item = Term>) -> BTreeSet<Term> {
    fn written(update: Term, target: Term, cells: &mut BTreeSet<Term>) {
        if let (Op::Store, [_, indices @ .., value]) = (update.op(), update.args()) {
            cells.insert(target.select(indices));
            written(*value, target.select(indices), cells);
        }
    }
    let mut cells = BTreeSet::new();
    for term in terms {
        term.visit(&mut |part| {
            match part.op() {
                Op::Select => _ = cells.insert(part),
                Op::Store => written(part, part.args()[0], &mut cells),
                _ => {}
            }
            !matches!(part.op(), Op::Forall(_))
        });
    }
    cells.retain(|cell| *cell.op() == Op::Select && !cell.sort().is_map());
    cells
}

/// All indices of a read, outermost map first, if they are at most two integers.
pub fn path(mut cell: Term) -> Option<Vec<Term>> {
    let mut path = Vec::new();
    while let (Op::Select, [map, indices @ ..]) = (cell.op(), cell.args()) {
        path.splice(0..0, indices.iter().copied());
        cell = *map;
    }
    (path.len() <= MAX_DIMENSIONS && path.iter().all(|index| index.sort() == Sort::Int)).then_some(path)
}

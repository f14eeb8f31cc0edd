//! The globals and cells that an action touches.
//!
//! Soundness: the guard and all new values, apart from the cells that a map keeps, depend on the globals only through
//! the places that are reported as read. Only the places that are reported as written can change. A shape that is not
//! recognised counts as the whole of what it is a part of.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::Action;

use crate::slots::of_slot;

/// A global, or the cells of one under a prefix of indices. Two places of one variable overlap if the indices that
/// both have are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    /// The global.
    pub var: Var,
    /// Outermost first, in the state before the thread's step. They may read globals and choices too.
    pub indices: Vec<Term>,
}

impl Place {
    /// All of `var`.
    pub fn whole(var: Var) -> Self {
        Self { var, indices: Vec::new() }
    }

    /// Whether it is one value that is no map.
    pub(crate) fn is_cell(&self) -> bool {
        self.indices.len() == index_sorts(self.var.sort()).len()
    }

    /// What the place holds.
    pub fn term(&self) -> Term {
        self.within(self.var.term())
    }

    /// What the place holds if its variable is `map`.
    pub(crate) fn within(&self, mut map: Term) -> Term {
        let mut rest = self.indices.as_slice();
        while let Sort::Map(sorts, _) = map.sort()
            && let Some((own, later)) = rest.split_at_checked(sorts.len())
            && !own.is_empty()
        {
            map = map.select(own);
            rest = later;
        }
        map
    }

    /// The place that `term` reads, if it is a global or a chain of reads from one.
    pub(crate) fn read_by(mut term: Term) -> Option<Self> {
        let mut indices = Vec::new();
        while let (Op::Select, [map, own @ ..]) = (term.op(), term.args()) {
            indices.splice(0..0, own.iter().copied());
            term = *map;
        }
        let var = term.as_var().filter(|var| var.is_global())?;
        Some(Self { var, indices })
    }

    /// The same indices in another variable.
    pub(crate) fn in_var(&self, var: Var) -> Self {
        Self { var, indices: self.indices.clone() }
    }

    /// As the thread in `slot` names it.
    pub(crate) fn of_slot(&self, slot: usize) -> Self {
        let indices = self.indices.iter().map(|index| index.rename(|var| of_slot(var, slot)));
        Self { var: self.var, indices: indices.collect() }
    }

    /// That the two overlap, given that they are of one variable.
    pub(crate) fn overlaps(&self, other: &Self) -> Term {
        Term::all(self.indices.iter().zip(&other.indices).map(|(ours, theirs)| ours.equals(*theirs)))
    }

    /// Cut before the first index that has no one value for the step.
    fn definite(mut self) -> Self {
        let varies = |part: Term| match part.op() {
            Op::Var(var) => part.as_var().is_none() || var.is_other(),
            _ => false,
        };
        let definite = self.indices.iter().take_while(|index| !index.contains(varies)).count();
        self.indices.truncate(definite);
        self
    }
}

/// The sorts of all indices down to a cell, outermost first.
pub(crate) fn index_sorts(mut sort: Sort) -> Vec<Sort> {
    let mut sorts = Vec::new();
    while let Sort::Map(indices, value) = sort {
        sorts.extend(indices.iter().copied());
        sort = *value;
    }
    sorts
}

/// The sort of the cells, or `sort` itself if it is no map.
pub(crate) fn cell_sort(mut sort: Sort) -> Sort {
    while let Sort::Map(_, value) = sort {
        sort = *value;
    }
    sort
}

/// What `action` reads and writes of the globals and constants, each with whether it is written.
pub fn places_of(action: &Action) -> Vec<(Place, bool)> {
    let mut places = BTreeSet::new();
    let mut read = vec![action.guard];
    for (&var, &value) in &action.updates {
        if !var.is_global() {
            read.push(value);
            continue;
        }
        let update = Update::of(var, value);
        read.extend(update.conditions);
        for (place, stored) in update.stores {
            read.push(stored);
            read.extend(&place.indices);
            places.insert((place.definite(), true));
        }
    }
    let mut seen = FxHashSet::default();
    while let Some(term) = read.pop() {
        if !seen.insert(term) {
            continue;
        }
        match Place::read_by(term) {
            Some(place) => {
                read.extend(&place.indices);
                places.insert((place.definite(), false));
            }
            None => read.extend(term.args()),
        }
    }
    places.into_iter().collect()
}

/// The new value of a global, taken apart. Each cell keeps its value, or gets what one of the stores has for it.
pub(crate) struct Update {
    /// Each place that may be written, with a value that it may get.
    pub(crate) stores: Vec<(Place, Term)>,
    /// What decides between them.
    conditions: Vec<Term>,
}

impl Update {
    pub(crate) fn of(var: Var, value: Term) -> Self {
        let mut update = Self { stores: Vec::new(), conditions: Vec::new() };
        let mut seen = FxHashSet::default();
        let mut pending = vec![(Place::whole(var), value)];
        while let Some((place, value)) = pending.pop() {
            if !seen.insert((place.clone(), value)) {
                continue;
            }
            // A cell that is given its own value is still written, if only for a race.
            let is_kept = value == place.term() && value.sort().is_map();
            match (value.op(), value.args()) {
                _ if is_kept => {}
                (Op::Ite, &[condition, yes, no]) if value.sort().is_map() => {
                    update.conditions.push(condition);
                    pending.push((place.clone(), yes));
                    pending.push((place, no));
                }
                (Op::Store, [map, indices @ .., stored]) => {
                    let inner = Place { var, indices: [&place.indices, indices].concat() };
                    // They are read even if the store puts back what was there.
                    update.conditions.extend(indices);
                    pending.push((place, *map));
                    pending.push((inner, *stored));
                }
                _ => update.stores.push((place, value)),
            }
        }
        update
    }
}

/// The terms that a nest of if-then-else chooses from.
pub(crate) fn alternatives(term: Term) -> Vec<Term> {
    let mut leaves = Vec::new();
    let mut seen = FxHashSet::default();
    let mut pending = vec![term];
    while let Some(term) = pending.pop() {
        match (term.op(), term.args()) {
            _ if !seen.insert(term) => {}
            (Op::Ite, &[_, yes, no]) => pending.extend([yes, no]),
            _ => leaves.push(term),
        }
    }
    leaves
}

#[cfg(test)]
mod tests {
    use super::places_of;
    use crate::testing::lowered;

    fn places(statement: &str) -> Vec<String> {
        let globals = "var x: int; var a, b: [int]int; var c: [int][int]int;";
        let (program, _) = lowered(&format!("{globals} procedure t() {{ var i: int; {statement} }}"));
        let places = places_of(&program.threads[0].steps[0].action).into_iter();
        places
            .map(|(place, writes)| {
                format!("{:?}{:?}{}", place.var, place.indices, if writes { "!" } else { "" })
            })
            .collect()
    }

    #[test]
    fn cells_are_named_where_the_terms_show_them() {
        assert_eq!(places("a[i] := b[x];"), ["a[i]!", "b[x]", "x[]"]);
        assert_eq!(places("c[i][1] := c[2][i];"), ["c[i, 1]!", "c[2, i]"]);
        assert_eq!(places("c[i] := a;"), ["a[]", "c[i]!"]);
        assert_eq!(places("atomic { if (x > 0) { a[i] := 1; } }"), ["a[i]!", "x[]"]);
        assert_eq!(places("a := b[i := 1];"), ["a[]!", "a[i]!", "b[]"]);
        assert_eq!(places("assume (forall k: int :: c[i][k] > 0);"), ["c[i]"]);
    }
}

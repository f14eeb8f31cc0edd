//! Takes maps out of a query. Z3 answers faster, and with small numbers, in plain arithmetic.
//!
//! Each read becomes a variable, and two reads of one map agree if their indices do. That is exact
//! as long as the query only reads its maps, and reads over writes are already resolved.

use sleepify_logic::{Op, Scope, Term, Var};

/// The outermost reads in `terms` that yield no map.
pub(super) fn outermost(terms: impl IntoIterator<Item = Term>) -> Vec<Term> {
    let mut reads = Vec::new();
    for term in terms {
        term.visit(&mut |part| {
            let is_read = *part.op() == Op::Select && !part.sort().is_map();
            reads.extend((is_read && !reads.contains(&part)).then_some(part));
            !is_read
        });
    }
    reads
}

/// The variable for the read with this number. The sort keeps it apart from other uses of the number.
pub(super) fn stand_in(purpose: &str, number: usize, read: Term) -> Var {
    Var::new(&format!("{purpose} {number} {:?}", read.sort()), read.sort(), Scope::SCRATCH)
}

#[derive(Default)]
pub(super) struct Reads {
    /// Each read with its map, its indices and its variable.
    known: Vec<(Term, Term, Vec<Term>, Term)>,
}

impl Reads {
    /// `term` with variables for its reads.
    pub(super) fn flatten(&mut self, term: Term) -> Term {
        term.rewrite(&mut |part| match part.op() {
            Op::Select if !part.sort().is_map() => Some(self.variable(part)),
            Op::Forall(_) => Some(part),
            _ => None,
        })
    }

    fn variable(&mut self, read: Term) -> Term {
        if let Some(known) = self.known.iter().find(|known| known.0 == read) {
            return known.3;
        }
        let (mut map, mut indices) = (read, Vec::new());
        while let (Op::Select, [inner, own @ ..]) = (map.op(), map.args()) {
            indices.extend(own.iter().map(|&index| self.flatten(index)));
            map = *inner;
        }
        let variable = stand_in("read", self.known.len(), read).term();
        self.known.push((read, map, indices, variable));
        variable
    }

    /// The read that `term` stands for, or else `term`.
    pub(super) fn original(&self, term: Term) -> Term {
        self.known.iter().find(|known| known.3 == term).map_or(term, |known| known.0)
    }

    /// What ties the variables together. If `maps_remain` in the query, it ties them to the maps.
    pub(super) fn constraint(&self, maps_remain: bool) -> Term {
        if maps_remain {
            return Term::all(self.known.iter().map(|&(read, _, _, variable)| variable.equals(read)));
        }
        let pairs =
            self.known.iter().enumerate().flat_map(|(at, b)| self.known[..at].iter().map(move |a| (a, b)));
        Term::all(pairs.filter(|(a, b)| a.1 == b.1).map(|(a, b)| {
            Term::all(a.2.iter().zip(&b.2).map(|(i, j)| i.equals(*j))).implies(a.3.equals(b.3))
        }))
    }
}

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
            if is_read && !reads.contains(&part) {
                reads.push(part);
            }
            !is_read
        });
    }
    reads
}

/// The variable for the read with this number. The sort keeps it apart from other uses of the number.
pub(super) fn stand_in(purpose: &str, number: usize, read: Term) -> Var {
    Var::new(&format!("{purpose} {number} {:?}", read.sort()), read.sort(), Scope::SCRATCH)
}

/// A read, and the variable that stands for it.
struct Read {
    term: Term,
    map: Term,
    indices: Vec<Term>,
    variable: Term,
}

#[derive(Default)]
pub(super) struct Reads(Vec<Read>);

impl Reads {
    /// `term` with variables for its reads.
    pub(super) fn flatten(&mut self, term: Term) -> Term {
        term.rewrite(&mut |part| match part.op() {
            Op::Select if !part.sort().is_map() => Some(self.variable(part)),
            Op::Forall(_) => Some(part),
            _ => None,
        })
    }

    fn variable(&mut self, term: Term) -> Term {
        if let Some(known) = self.0.iter().find(|known| known.term == term) {
            return known.variable;
        }
        let (mut map, mut indices) = (term, Vec::new());
        while let (Op::Select, [inner, own @ ..]) = (map.op(), map.args()) {
            indices.extend(own.iter().map(|&index| self.flatten(index)));
            map = *inner;
        }
        let variable = stand_in("read", self.0.len(), term).term();
        self.0.push(Read { term, map, indices, variable });
        variable
    }

    /// The read that `term` stands for, or else `term`.
    pub(super) fn original(&self, term: Term) -> Term {
        self.0.iter().find(|known| known.variable == term).map_or(term, |known| known.term)
    }

    /// What ties the variables together. If `maps_remain` in the query, it ties them to the maps.
    pub(super) fn constraint(&self, maps_remain: bool) -> Term {
        if maps_remain {
            return Term::all(self.0.iter().map(|read| read.variable.equals(read.term)));
        }
        let mut agreements = Vec::new();
        for (at, b) in self.0.iter().enumerate() {
            for a in self.0[..at].iter().filter(|a| a.map == b.map) {
                let same_cell = Term::all(a.indices.iter().zip(&b.indices).map(|(i, j)| i.equals(*j)));
                agreements.push(same_cell.implies(a.variable.equals(b.variable)));
            }
        }
        Term::all(agreements)
    }
}

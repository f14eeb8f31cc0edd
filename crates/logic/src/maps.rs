//! Map reads and updates.

use rustc_hash::FxHashMap;

use crate::{Name, Op, Sort, Term};

impl Term {
    /// `self[indices]`, with read-over-write resolved.
    pub fn select(self, indices: &[Term]) -> Self {
        self.select_shared(indices, &mut FxHashMap::default())
    }

    /// Both branches of a conditional store lead to one map, so `done` has the cell of each conditional so far.
    fn select_shared(mut self, indices: &[Term], done: &mut FxHashMap<Term, Term>) -> Self {
        // A long run leaves a long chain of stores at literals.
        while let (Op::Store, [map, written @ .., _]) = (self.op(), self.args())
            && written.iter().zip(indices).any(|(a, b)| a != b && a.is_literal() && b.is_literal())
        {
            self = *map;
        }
        match (self.op(), self.args()) {
            (Op::ConstMap, &[value]) => value,
            (Op::Store, [map, written @ .., value]) => match same_cell(written, indices) {
                same if same.is_true() => *value,
                same => same.ite(*value, map.select_shared(indices, done)),
            },
            (Op::Ite, &[condition, a, b]) => {
                if let Some(&known) = done.get(&self) {
                    return known;
                }
                let cell = condition.ite(a.select_shared(indices, done), b.select_shared(indices, done));
                done.insert(self, cell);
                cell
            }
            _ => {
                let sort = if let Sort::Map(_, value) = self.sort() { *value } else { self.sort() };
                Self::raw(Op::Select, [&[self], indices].concat(), sort)
            }
        }
    }

    /// `self[indices := value]`.
    pub fn store(self, indices: &[Term], value: Term) -> Self {
        let map = match (self.op(), self.args()) {
            (Op::Store, [map, written @ .., _]) if written == indices => *map,
            _ => self,
        };
        Self::raw(Op::Store, [&[map], indices, &[value]].concat(), self.sort())
    }

    /// This term with a function for each map variable, if maps are only read in it. Solvers find
    /// models for quantified functions more readily than for quantified maps.
    pub fn maps_as_functions(self) -> Option<Term> {
        let result = self.with_functions();
        (!result.contains(|part| part.sort().is_map())).then_some(result)
    }

    fn with_functions(self) -> Term {
        self.rewrite(&mut |part| {
            let mut map = part;
            let mut indices = Vec::new();
            while let (Op::Select, [inner, own @ ..]) = (map.op(), map.args()) {
                indices.splice(0..0, own.iter().copied());
                map = *inner;
            }
            let var = map.as_var().filter(|_| map != part && !part.sort().is_map())?;
            // No function of a program has a blank in its name.
            let name = Name::new(&format!("{var:?} {:?}", var.scope()));
            Some(Term::apply(
                Op::Apply(name),
                indices.into_iter().map(Term::with_functions).collect(),
                part.sort(),
            ))
        })
    }

    /// Two updates of one map agree everywhere exactly if they agree on the cells either wrote.
    pub(crate) fn equal_updates(a: Term, b: Term) -> Option<Term> {
        let mut cells = Vec::new();
        let mut base = |mut term: Term| {
            while let (Op::Store, [map, indices @ .., _]) = (term.op(), term.args()) {
                cells.push(indices);
                term = *map;
            }
            term
        };
        (base(a) == base(b))
            .then(|| Term::all(cells.iter().map(|cell| a.select(cell).equals(b.select(cell)))))
    }
}

fn same_cell(a: &[Term], b: &[Term]) -> Term {
    Term::all(a.iter().zip(b).map(|(a, b)| a.equals(*b)))
}

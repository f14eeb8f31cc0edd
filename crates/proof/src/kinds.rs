//! Kinds: finer sorts, inferred from use, which tell thread ids from node ids and counters.
//!
//! Two values have one kind if the program compares them, adds them or assigns one to the other. In
//! `next[node] := pred; x := x + 1`, the indices of `next` have the kind of `node`, its cells that of
//! `pred`, and `x` has its own. A constant such as `N` ties nothing together. Kinds only decide which true facts a query states, so no verdict
//! depends on them.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Linear, Op, Scope, Sort, Term, Var};
use sleepify_program::{LocationId, Program};

/// A set of variables, cells and indices that go together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Kind(pub usize);

/// How a program uses the values of one kind.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// Whether it compares two of them by size.
    pub is_ordered: bool,
    /// Whether it adds to them.
    pub is_counted: bool,
    /// Whether they index a map, or are arguments of a function.
    pub is_index: bool,
    /// The constants that it assigns to them or compares them with.
    pub constants: BTreeSet<Term>,
    /// What it takes them modulo.
    pub moduli: BTreeSet<Term>,
}

impl Usage {
    /// Whether it matters where 0 is. If not, adding one amount to all values changes no run.
    pub fn has_origin(&self) -> bool {
        !self.moduli.is_empty() || self.constants.iter().any(|constant| constant.is_literal())
    }
}

/// A variable or function, and one of its index positions or else its value.
type Place = (Op, Option<usize>);

/// The kinds of one program.
#[derive(Debug, Default)]
pub struct Kinds {
    numbers: FxHashMap<Place, usize>,
    /// A union-find forest. Each root has the usage and the sort of its kind.
    parents: Vec<usize>,
    usages: Vec<(Usage, Sort)>,
    visited: FxHashMap<Term, Option<Kind>>,
    maps_related: usize,
    /// The shared integers that no step writes.
    constants: FxHashSet<Term>,
}

/// The variable or function that `read` is a cell of, and the indices. A variable has none.
pub fn address(read: Term) -> (Term, Vec<Term>) {
    let (mut root, mut indices) = (read, Vec::new());
    while let (Op::Select, [map, own @ ..]) = (root.op(), root.args()) {
        indices.splice(0..0, own.iter().copied());
        root = *map;
    }
    if matches!(root.op(), Op::Apply(_)) {
        indices.splice(0..0, root.args().iter().copied());
    }
    (root, indices)
}

fn place(root: Term, position: Option<usize>) -> Place {
    match root.op() {
        Op::Var(var) => (Op::Var(var.own()), position),
        op => (op.clone(), position),
    }
}

impl Kinds {
    /// Infers the kinds of `program`.
    pub fn new(program: &Program) -> Self {
        let mut kinds = Self::default();
        let written: BTreeSet<&Var> = program.steps().flat_map(|step| step.action.updates.keys()).collect();
        kinds.constants.extend(
            program.shared().filter(|var| var.sort() == Sort::Int && !written.contains(var)).map(Var::term),
        );
        for (term, _) in program.terms() {
            kinds.infer(term);
        }
        for (var, &value) in program.steps().flat_map(|step| &step.action.updates) {
            kinds.relate(var.term(), value);
        }
        // An invariant may compare a location with a quantified value, and each starts at the entry.
        for id in program.thread_ids() {
            if let Some(kind) = kinds.of(id.location().term()) {
                kinds.usage_mut(kind).constants.insert(LocationId::ENTRY.term());
            }
        }
        kinds
    }

    fn root(&self, mut number: usize) -> Kind {
        while self.parents[number] != number {
            number = self.parents[number];
        }
        Kind(number)
    }

    fn usage_mut(&mut self, kind: Kind) -> &mut Usage {
        let root = self.root(kind.0);
        &mut self.usages[root.0].0
    }

    fn add(&mut self, place: Place, sort: Sort) -> Kind {
        let number = *self.numbers.entry(place).or_insert(self.parents.len());
        if number == self.parents.len() {
            self.parents.push(number);
            self.usages.push((Usage::default(), sort));
            // A type that the user has declared is a kind already.
            let first =
                self.usages.iter().position(|(_, other)| *other == sort && matches!(sort, Sort::Opaque(_)));
            self.unite(first.map(Kind), Some(Kind(number)));
        }
        Kind(number)
    }

    fn unite(&mut self, a: Option<Kind>, b: Option<Kind>) -> Option<Kind> {
        let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
        let (kept, merged) = (self.root(a.0).min(self.root(b.0)), self.root(a.0).max(self.root(b.0)));
        if kept != merged && self.sort(kept) == self.sort(merged) {
            let other = std::mem::take(self.usage_mut(merged));
            self.parents[merged.0] = kept.0;
            let usage = self.usage_mut(kept);
            usage.is_ordered |= other.is_ordered;
            usage.is_counted |= other.is_counted;
            usage.is_index |= other.is_index;
            usage.constants.extend(other.constants);
            usage.moduli.extend(other.moduli);
        }
        Some(kept)
    }

    fn is_constant(&self, term: Term) -> bool {
        term.as_int().is_some() || self.constants.contains(&term)
    }

    /// Notes that `terms` have one kind.
    fn include_all(&mut self, terms: impl Iterator<Item = Term>) -> Option<Kind> {
        let mut terms: Vec<Term> = terms.collect();
        terms.sort_by_key(|&term| self.is_constant(term));
        terms.into_iter().fold(None, |kind, term| self.include(kind, term))
    }

    /// Notes that `value` has the kind `kind`.
    fn include(&mut self, kind: Option<Kind>, value: Term) -> Option<Kind> {
        match (kind, value.op(), value.args()) {
            (Some(kind), ..) if self.is_constant(value) => _ = self.usage_mut(kind).constants.insert(value),
            (Some(_), Op::Ite, [_, arms @ ..]) => {
                for &arm in arms.iter().filter(|arm| arm.is_literal()) {
                    self.include(kind, arm);
                }
            }
            _ => {}
        }
        let own = self.infer(value).filter(|_| !self.is_constant(value));
        self.unite(kind, own)
    }

    /// Notes that `a` and `b` have one kind; if they are maps, index by index.
    fn relate(&mut self, a: Term, b: Term) -> Option<Kind> {
        if let Sort::Map(sorts, _) = a.sort() {
            self.maps_related += 1;
            let fresh = |(at, &sort): (usize, &Sort)| {
                Var::new(&format!("{} {at}", self.maps_related), sort, Scope::SCRATCH).term()
            };
            let indices: Vec<Term> = sorts.iter().enumerate().map(fresh).collect();
            return self.relate(a.select(&indices), b.select(&indices));
        }
        self.include_all([a, b].into_iter())
    }

    fn infer(&mut self, term: Term) -> Option<Kind> {
        if let Some(&known) = self.visited.get(&term) {
            return known;
        }
        let kind = self.infer_anew(term);
        self.visited.insert(term, kind);
        kind
    }

    fn infer_anew(&mut self, term: Term) -> Option<Kind> {
        match (term.op(), term.args()) {
            (Op::Var(_) | Op::Select | Op::Apply(_), _) if !term.sort().is_map() => {
                let (root, indices) = address(term);
                for (position, index) in indices.into_iter().enumerate() {
                    let kind = self.add(place(root, Some(position)), index.sort());
                    self.usage_mut(kind).is_index = !index.sort().is_map();
                    self.include(Some(kind), index);
                }
                Some(self.add(place(root, None), term.sort()))
            }
            (Op::Eq | Op::Le, &[left, right]) if left.sort() == Sort::Int => {
                let linear = Linear::of(left);
                let kind = self.include_all(linear.parts().iter().map(|(part, _)| *part))?;
                let is_order = *term.op() == Op::Le;
                match linear.parts() {
                    [_] => _ = self.include(Some(kind), right),
                    _ => self.usage_mut(kind).is_ordered |= is_order,
                }
                None
            }
            (Op::Eq | Op::Le, &[left, right]) => self.relate(left, right).and(None),
            (Op::Ite, &[test, a, b]) => {
                self.infer(test);
                self.relate(a, b)
            }
            (Op::Add, _) | (Op::Mul, [_, _]) if term.sort() == Sort::Int => {
                let kind = self.include_all(term.args().iter().copied().filter(|part| !part.is_literal()))?;
                self.usage_mut(kind).is_counted = true;
                Some(kind)
            }
            (Op::Mod | Op::Div, &[value, divisor]) => {
                self.infer(divisor);
                let kind = self.infer(value)?;
                if *term.op() == Op::Mod {
                    self.usage_mut(kind).moduli.insert(divisor);
                }
                Some(kind)
            }
            (_, args) => {
                for &arg in args {
                    self.infer(arg);
                }
                None
            }
        }
    }

    fn find(&self, root: Term, position: Option<usize>) -> Option<Kind> {
        self.numbers.get(&place(root, position)).map(|&number| self.root(number))
    }

    /// All kinds.
    pub fn all(&self) -> impl Iterator<Item = Kind> {
        (0..self.parents.len()).filter(|&number| self.parents[number] == number).map(Kind)
    }

    /// How the program uses `kind`.
    pub fn usage(&self, kind: Kind) -> &Usage {
        &self.usages[kind.0].0
    }

    /// The sort of its values.
    pub fn sort(&self, kind: Kind) -> Sort {
        self.usages[kind.0].1
    }

    /// The kind of a term's value. Locals may be in any slot.
    pub fn of(&self, term: Term) -> Option<Kind> {
        match (term.op(), term.args()) {
            _ if term.sort().is_map() => None,
            (Op::Var(_) | Op::Select | Op::Apply(_), _) => self.find(address(term).0, None),
            (Op::Ite, [_, parts @ ..]) | (Op::Add | Op::Mul, parts) => {
                parts.iter().filter(|&&part| !self.is_constant(part)).find_map(|&part| self.of(part))
            }
            (Op::Mod | Op::Div, &[value, _]) => self.of(value),
            _ => None,
        }
    }

    /// The kind of the index number `position` of a map or function.
    pub fn of_index(&self, root: Term, position: usize) -> Option<Kind> {
        self.find(root, Some(position))
    }

    /// Each index in `formula` with its kind, in order of appearance.
    pub fn indices(&self, formula: Term) -> Vec<(Kind, Term)> {
        let (mut indices, mut seen) = (Vec::new(), FxHashSet::default());
        formula.visit(&mut |part| {
            if matches!(part.op(), Op::Select | Op::Apply(_)) && !part.sort().is_map() {
                let (root, own) = address(part);
                for (position, index) in
                    own.into_iter().enumerate().filter(|(_, index)| !index.sort().is_map())
                {
                    if let Some(kind) =
                        self.of_index(root, position).filter(|&kind| seen.insert((kind, index)))
                    {
                        indices.push((kind, index));
                    }
                }
            }
            true
        });
        indices
    }

    /// The kinds that the quantified `var` has in `body`: those that it indexes, or else that it is
    /// compared with.
    pub fn of_quantified(&self, var: Var, body: Term) -> BTreeSet<Kind> {
        let is_var = |term: Term| {
            term == var.term() || Linear::of(term).parts().iter().any(|part| part.0 == var.term())
        };
        let mut kinds: BTreeSet<Kind> = self
            .indices(body)
            .into_iter()
            .filter(|(_, index)| is_var(*index))
            .map(|(kind, _)| kind)
            .collect();
        let is_index = !kinds.is_empty();
        body.visit(&mut |part| {
            if let (Op::Eq | Op::Le, &[left, right]) = (part.op(), part.args()) {
                let mut sides: Vec<Term> = Linear::of(left).parts().iter().map(|part| part.0).collect();
                sides.push(right);
                if sides.contains(&var.term()) {
                    kinds.extend(sides.into_iter().filter_map(|side| self.of(side)));
                }
            }
            !is_index
        });
        kinds.extend(self.of(var.term()));
        kinds.retain(|&kind| self.sort(kind) == var.sort());
        kinds
    }

    /// The members of `terms`, grouped by kind.
    pub fn group(&self, terms: impl IntoIterator<Item = Term>) -> BTreeMap<Kind, Vec<Term>> {
        let mut groups: BTreeMap<Kind, Vec<Term>> = BTreeMap::new();
        for term in terms {
            if let Some(kind) = self.of(term) {
                groups.entry(kind).or_default().push(term);
            }
        }
        groups
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_and_cells_have_the_kinds_of_what_flows_there() {
        let text = "var next, copy: [int]int; var x: int;
            procedure t(node: int, pred: int) { next[node] := pred; x := x + 1; copy := next; }";
        let (program, _) =
            sleepify_program::lower(&sleepify_parser::parse(text).unwrap(), &Default::default()).unwrap();
        let kinds = Kinds::new(&program);
        let named = |name: &str| {
            program
                .globals
                .iter()
                .chain(&program.threads[0].locals)
                .find(|var| var.name() == name)
                .unwrap()
                .term()
        };
        assert_eq!(kinds.of_index(named("copy"), 0), kinds.of(named("node")));
        assert_eq!(kinds.of(named("copy").select(&[Term::int(0)])), kinds.of(named("pred")));
        assert_ne!(kinds.of(named("node")), kinds.of(named("pred")));
        assert!(kinds.usage(kinds.of(named("x")).unwrap()).is_counted);
    }
}

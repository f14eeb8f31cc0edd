//! What the lemmas of one shape can say.
//!
//! A *leaf* is a term that is no sum: a variable, a cell, a total. Every atom compares a sum of leaves
//! with a constant, so the values of the leaves decide all atoms.

use rustc_hash::FxHashMap;
use sleepify_explore::{Code, Machine, Word};
use sleepify_logic::{Linear, Op, Scope, Sort, Term, Var};
use sleepify_program::{ThreadId, slot_of};
use sleepify_proof::{Kind, Kinds, address};

/// What an atom costs a cube. The cheapest cube becomes the lemma.
pub(super) mod cost {
    pub(crate) const EQUATION: u8 = 2;
    pub(crate) const PLAIN: u8 = 5;
    pub(crate) const UNUSUAL: u8 = 8;
}

/// The threads and indices that a lemma is quantified over.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    pub(super) threads: Vec<ThreadId>,
    pub(super) indices: Vec<Kind>,
}

/// The value of each leaf, where it has one.
pub(super) type Row = Vec<Option<Word>>;

/// An atom by its number, and whether it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Literal {
    pub(super) atom: usize,
    pub(super) holds: bool,
}

pub(super) struct Leaf {
    pub(super) term: Term,
    pub(super) code: Code,
    /// How many of the threads, and then the indices, have to be chosen before it has a value.
    pub(super) level: usize,
    /// The locals in it, each with its slot.
    pub(super) locals: Vec<(usize, Var)>,
    /// A cell costs more where its index is neither a thread's id nor quantified.
    pub(super) surcharge: u32,
}

pub(super) struct Atom {
    pub(super) term: Term,
    /// Leaves by number, with their factors.
    pub(super) parts: Vec<(usize, Word)>,
    bound: Word,
    /// Whether the sum is the bound, as opposed to at most that.
    pub(super) is_equation: bool,
    pub(super) cost: u8,
    /// A value that it may not have in a cube, since another shape says the same more plainly.
    pub(super) pointless: Option<bool>,
}

impl Atom {
    /// Whether, with the value `holds`, it implies that `other` has the value `other_holds`, and not
    /// the other way round: `x == 3` and `x > 2` are both stronger than `x > 0`.
    pub(super) fn is_stronger(&self, holds: bool, other: &Atom, other_holds: bool) -> bool {
        let is_tighter = match (self.is_equation, holds) {
            (true, true) => (self.bound <= other.bound) == other_holds,
            (true, false) => false,
            (false, true) => other_holds && self.bound < other.bound,
            (false, false) => !other_holds && self.bound > other.bound,
        };
        self.parts == other.parts && !other.is_equation && is_tighter
    }

    /// Its truth, given the value of each leaf that has one.
    pub(super) fn holds(&self, mut value: impl FnMut(usize) -> Option<Word>) -> Option<bool> {
        let mut sum: Word = 0;
        for &(leaf, factor) in &self.parts {
            sum = sum.checked_add(value(leaf)?.checked_mul(factor)?)?;
        }
        Some(if self.is_equation { sum == self.bound } else { sum <= self.bound })
    }
}

pub(super) struct Vocabulary {
    pub(super) shape: Shape,
    pub(super) indices: Vec<Var>,
    pub(super) leaves: Vec<Leaf>,
    pub(super) atoms: Vec<Atom>,
    /// The atoms up to here are for any lemma. Later ones came from some pre-image.
    pub(super) general_atoms: usize,
    /// What every cube has: that an index of a ring is a position in it.
    pub(super) domain: Vec<Literal>,
    leaf_numbers: FxHashMap<Term, usize>,
    atom_numbers: FxHashMap<Term, usize>,
}

/// Every way to pick one of each of `options`.
pub(super) fn combinations<T: Copy>(options: &[impl AsRef<[T]>]) -> Vec<Vec<T>> {
    let mut all = vec![Vec::new()];
    for choices in options {
        let extended = |chosen: &Vec<T>| {
            choices.as_ref().iter().map(|&next| [&chosen[..], &[next]].concat()).collect::<Vec<_>>()
        };
        all = all.iter().flat_map(extended).collect();
    }
    all
}

impl Vocabulary {
    pub(super) fn empty(shape: Shape, kinds: &Kinds) -> Self {
        let index = |(at, &kind): (usize, &Kind)| {
            Var::new(&format!("k {} {at}", kind.0), kinds.sort(kind), Scope::SCRATCH)
        };
        let indices = shape.indices.iter().enumerate().map(index).collect();
        let (leaves, atoms, domain, leaf_numbers, atom_numbers) = Default::default();
        Self { shape, indices, leaves, atoms, general_atoms: 0, domain, leaf_numbers, atom_numbers }
    }

    pub(super) fn has_leaf(&self, term: Term) -> bool {
        self.leaf_numbers.contains_key(&term)
    }

    pub(super) fn add_leaf(&mut self, term: Term, machine: &Machine) -> Option<usize> {
        if let Some(&known) = self.leaf_numbers.get(&term) {
            return Some(known);
        }
        let (mut level, mut locals) = (0, Vec::new());
        for var in term.vars().into_iter().filter(|var| !var.is_global()) {
            let index =
                self.indices.iter().position(|&index| index == var).map(|at| self.shape.threads.len() + at);
            let slot =
                slot_of(var).filter(|&slot| self.shape.threads.get(slot).copied() == ThreadId::owning(var));
            level = level.max(1 + index.or(slot)?);
            locals.extend(slot.map(|slot| (slot, var.own())));
        }
        let is_plain = |index: Term| {
            let is_id =
                |var: Var| machine.program().threads.iter().any(|thread| thread.id == Some(var.own()));
            index.is_literal() || index.as_var().is_some_and(|var| var.is_choice() || is_id(var))
        };
        let surcharge = u32::from(!address(term).1.into_iter().all(is_plain))
            + u32::from(term.totals().is_empty() && term.depth() > 2);
        let code = machine.compile(term, &self.indices)?;
        self.leaves.push(Leaf { term, code, level, locals, surcharge });
        self.leaf_numbers.insert(term, self.leaves.len() - 1);
        Some(self.leaves.len() - 1)
    }

    /// The number of the atom in `literal`, if that is over the leaves.
    pub(super) fn add_atom(&mut self, literal: Term, cost: u8) -> Option<usize> {
        let term = literal.polarity().0;
        if let Some(&known) = self.atom_numbers.get(&term) {
            self.atoms[known].cost = self.atoms[known].cost.min(cost);
            return Some(known);
        }
        let number = |leaf: &Term| self.leaf_numbers.get(leaf).copied();
        let (parts, bound): (Vec<(usize, Word)>, Word) = match (term.op(), term.args()) {
            (Op::Eq | Op::Le, &[left, right]) if left.sort() == Sort::Int => {
                let part = |(leaf, factor): &(Term, _)| Some((number(leaf)?, Word::try_from(factor).ok()?));
                (
                    Linear::of(left).parts().iter().map(part).collect::<Option<_>>()?,
                    Word::try_from(right.as_int()?).ok()?,
                )
            }
            (Op::Eq, [a, b]) => (vec![(number(a)?, 1), (number(b)?, -1)], 0),
            _ if term.sort() == Sort::Bool => (vec![(number(&term)?, 1)], 1),
            _ => return None,
        };
        let is_alias = *term.op() == Op::Eq
            && parts.iter().all(|&(leaf, _)| self.leaves[leaf].term.as_var().is_some())
            && term.mentions(Var::is_choice);
        let is_count = *term.op() == Op::Le && term.args()[0].as_total().is_some();
        // "Some thread is there" is a cube with that thread, and `k == x` is a cube without `k`.
        let pointless =
            if is_count { Some(false) } else { (is_alias && bound == 0 && parts.len() == 2).then_some(true) };
        self.atoms.push(Atom { term, parts, bound, is_equation: *term.op() != Op::Le, cost, pointless });
        self.atom_numbers.insert(term, self.atoms.len() - 1);
        Some(self.atoms.len() - 1)
    }
}

//! Which leaves and atoms a vocabulary gets: the program's own, and comparisons within each kind.

use std::collections::BTreeMap;

use sleepify_explore::Machine;
use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::{Lemma, Program, ThreadId, in_slot, in_slots};
use sleepify_proof::{Kind, Kinds, address};

use super::quantity::{self, Quantity};
use super::vocabulary::{Literal, Shape, Vocabulary, combinations, cost};
use crate::strides::strides;

/// Further reads are left out.
const MAX_LEAVES: usize = 160;
/// An enumeration is compared with this many constants at most.
const MAX_CONSTANTS: usize = 8;

/// What all vocabularies of a search are made from.
pub(super) struct Language<'a> {
    pub(super) program: &'a Program,
    pub(super) kinds: &'a Kinds,
    pub(super) machine: &'a Machine,
    pub(super) quantities: &'a [Quantity],
    /// Their atoms count as the program's own.
    pub(super) hints: &'a [Lemma],
}

/// The leaves of a term that is no formula.
fn leaves_of(term: Term) -> Vec<Term> {
    Linear::of(term).parts().iter().map(|(part, _)| *part).collect()
}

impl Language<'_> {
    fn is_guard(&self, formula: Term) -> bool {
        self.program.steps().any(|step| step.action.guard.contains(|part| part == formula))
    }

    /// The size of the ring, if the program only ever gives the variables of `kind` positions in one.
    fn ring_size(&self, kind: Kind) -> Option<Term> {
        let updates = self.program.steps().flat_map(|step| &step.action.updates);
        let mut values =
            updates.filter(|(var, _)| self.kinds.of(var.term()) == Some(kind)).map(|(_, value)| *value);
        let is_reduced = values.all(|value| *value.op() != Op::Add);
        self.kinds
            .usage(kind)
            .moduli
            .first()
            .copied()
            .filter(|size| is_reduced && !size.mentions(Var::is_local))
    }

    /// The formulas and expressions of the program, as each thread of `shape` has them.
    fn terms(&self, shape: &Shape) -> Vec<Term> {
        let mut terms: Vec<Term> = self.hints.iter().map(|hint| hint.formula).collect();
        terms.extend(self.program.terms().into_iter().map(|(term, _)| term));
        terms.extend(self.program.threads.iter().flat_map(|thread| thread.initial.conjuncts()));
        let in_slots = |&term: &Term| {
            let seen = |slot: usize| {
                let is_own =
                    move |var: Var| ThreadId::owning(var) == shape.threads.get(slot).copied() && var.is_own();
                term.rename(move |var| if is_own(var) { in_slot(var, slot) } else { var })
            };
            (0..shape.threads.len().max(1)).map(seen).collect::<Vec<_>>()
        };
        terms.iter().flat_map(in_slots).collect()
    }

    /// Each map and function of `shape`, applied to `indices` of the right kinds.
    fn reads(&self, maps: &[Term], indices: &BTreeMap<Kind, Vec<Term>>) -> Vec<Term> {
        let options = |root: Term, count: usize| -> Vec<Vec<Term>> {
            let at = |position| self.kinds.of_index(root, position).and_then(|kind| indices.get(&kind));
            combinations(
                &(0..count).map(|position| at(position).map_or(&[][..], Vec::as_slice)).collect::<Vec<_>>(),
            )
        };
        let mut reads = Vec::new();
        for &map in maps {
            let mut levels = Vec::new();
            let mut sort = map.sort();
            while let Sort::Map(own, value) = sort {
                levels.push(own.len());
                sort = *value;
            }
            for mut chosen in options(map, levels.iter().sum()) {
                reads.push(
                    levels.iter().fold(map, |map, &count| map.select(&Vec::from_iter(chosen.drain(..count)))),
                );
            }
        }
        for function in self.program.functions.iter().filter(|function| matches!(function.op, Op::Apply(_))) {
            let apply = |arguments: Vec<Term>| Term::apply(function.op.clone(), arguments, function.result);
            reads.extend(options(apply(Vec::new()), function.arguments.len()).into_iter().map(apply));
        }
        reads
    }
}

impl Vocabulary {
    pub(super) fn new(shape: Shape, language: &Language) -> Self {
        let mut vocabulary = Self::empty(shape, language.kinds);
        let (variables, values) = vocabulary.add_leaves(language);
        for atom in language.terms(&vocabulary.shape).into_iter().flat_map(Term::atoms) {
            vocabulary.add_atom(atom, if atom.has_quantifier() { cost::UNUSUAL } else { cost::PLAIN });
        }
        for (&kind, terms) in &values {
            vocabulary.add_comparisons(kind, terms, language);
        }
        vocabulary.add_comparisons_across(&values, language.kinds);
        vocabulary.add_quantities(language, &variables, &values);
        vocabulary.add_strides(language);
        for leaf in 0..vocabulary.leaves.len() {
            let term = vocabulary.leaves[leaf].term;
            vocabulary.add_atom(term, if term.has_quantifier() { cost::UNUSUAL } else { cost::PLAIN });
        }
        for (index, kind) in vocabulary.indices.clone().into_iter().zip(vocabulary.shape.indices.clone()) {
            if let Some(size) = language.ring_size(kind) {
                for literal in [Term::int(0).at_most(index.term()), index.term().less(size)] {
                    let atom = vocabulary.add_atom(literal, cost::PLAIN);
                    vocabulary.domain.extend(atom.map(|atom| Literal { atom, holds: literal.polarity().1 }));
                }
            }
        }
        vocabulary.general_atoms = vocabulary.atoms.len();
        vocabulary
    }

    /// Adds the leaves. Returns the variables by kind, and all leaves by kind.
    fn add_leaves(&mut self, language: &Language) -> (BTreeMap<Kind, Vec<Term>>, BTreeMap<Kind, Vec<Term>>) {
        let (program, kinds) = (language.program, language.kinds);
        let locals = self.shape.threads.iter().enumerate().flat_map(|(slot, &thread)| {
            let locals = program[thread]
                .locals
                .iter()
                .filter(move |&&local| program.location_variable(thread) != Some(local));
            locals.map(move |&local| in_slot(local, slot))
        });
        let (maps, scalars): (Vec<Term>, Vec<Term>) =
            program.shared().chain(locals).map(Var::term).partition(|term| term.sort().is_map());
        let mut variables = kinds.group(scalars);
        for (&kind, index) in self.shape.indices.iter().zip(&self.indices) {
            variables.entry(kind).or_default().push(index.term());
        }
        let mut others = language.reads(&maps, &variables);
        let reads_of_reads = language.reads(&maps, &kinds.group(others.iter().copied()));
        for term in language.terms(&self.shape) {
            term.visit(&mut |part| {
                // "No thread has its flag up" may be what a lemma needs to deny.
                if matches!(part.op(), Op::Forall(_))
                    && !part.mentions(|var| !var.is_global())
                    && language.is_guard(part)
                {
                    self.add_leaf(part, language.machine);
                }
                let is_computed = matches!(part.op(), Op::Select | Op::Apply(_) | Op::Mod | Op::Div);
                if is_computed && !part.sort().is_map() && !part.contains(|inner| *inner.op() == Op::Ite) {
                    others.push(part);
                }
                if part.as_total().is_some() {
                    self.add_leaf(part, language.machine);
                }
                !matches!(part.op(), Op::Forall(_) | Op::Total(_))
            });
        }
        for (&kind, terms) in &variables {
            for &modulus in &kinds.usage(kind).moduli {
                let positions: Vec<Term> = terms.iter().copied().filter(|&term| term != modulus).collect();
                let pairs =
                    combinations(&[&positions, &positions]).into_iter().filter(|pair| pair[0] != pair[1]);
                if language.quantities.iter().any(|quantity| quantity.kind == Some(kind)) {
                    others.extend(pairs.map(|pair| quantity::distance(pair[0], pair[1], modulus)));
                }
                if language.ring_size(kind).is_none() {
                    others.extend(
                        positions.iter().map(|&term| quantity::distance(term, Term::int(0), modulus)),
                    );
                }
            }
        }
        let mut values = BTreeMap::<Kind, Vec<Term>>::new();
        let plain =
            variables.iter().flat_map(|(&kind, terms)| terms.iter().map(move |&term| (Some(kind), term)));
        for (kind, term) in
            plain.chain(others.into_iter().chain(reads_of_reads).map(|term| (kinds.of(term), term)))
        {
            let is_new = !self.has_leaf(term) && self.leaves.len() < MAX_LEAVES;
            // A distance has the kind of its index, which no kind of the program's own terms tells.
            let kind = kind.or_else(|| {
                variables
                    .iter()
                    .find(|(_, terms)| term.contains(|part| terms.contains(&part)))
                    .map(|pair| *pair.0)
            });
            if let (true, Some(kind)) = (is_new && self.add_leaf(term, language.machine).is_some(), kind) {
                values.entry(kind).or_default().push(term);
            }
        }
        (variables, values)
    }

    fn add_strides(&mut self, language: &Language) {
        for stride in strides(language.program) {
            let owners = (0..self.shape.threads.len())
                .filter(|&slot| ThreadId::owning(stride.var) == Some(self.shape.threads[slot]));
            let slots: Vec<usize> = if stride.var.is_global() { vec![0] } else { owners.collect() };
            for slot in slots {
                self.add_leaf(stride.remainder().rename(|var| in_slot(var, slot)), language.machine);
                for atom in stride.atoms() {
                    self.add_atom(atom.rename(|var| in_slot(var, slot)), cost::PLAIN + 1);
                }
            }
        }
    }

    fn add_order(&mut self, a: Term, b: Term, cost: u8) {
        for atom in [a.at_most(b), b.at_most(a)] {
            self.add_atom(atom, cost);
        }
    }

    /// Equality within a kind, and order only where the program orders or counts.
    fn add_comparisons(&mut self, kind: Kind, terms: &[Term], language: &Language) {
        let kinds = language.kinds;
        let (usage, zero, is_ring) = (kinds.usage(kind), Term::int(0), language.ring_size(kind).is_some());
        let terms: &[Term] = &Vec::from_iter(terms.iter().copied().filter(|&term| !is_distance(term)));
        if kinds.sort(kind) == Sort::Bool {
            for pair in combinations(&[terms, terms])
                .into_iter()
                .filter(|pair| pair.iter().all(|term| term.as_var().is_some()))
            {
                self.add_atom(pair[0].equals(pair[1]), cost::PLAIN);
            }
            return;
        }
        let is_ordered = (usage.is_ordered || usage.is_counted) && kinds.sort(kind) == Sort::Int;
        for (at, &a) in terms.iter().enumerate() {
            for &constant in usage.constants.iter().take(MAX_CONSTANTS) {
                self.add_atom(a.equals(constant), cost::PLAIN + u8::from(is_ordered));
                self.add_order(a, constant, cost::PLAIN + if constant.is_literal() { 2 } else { 0 });
            }
            if usage.is_counted && usage.has_origin() {
                self.add_order(a, zero, cost::PLAIN + 1);
                if a.as_var().is_some_and(Var::is_choice) {
                    self.add_atom(a.less(zero), cost::EQUATION + 1);
                }
            }
            for &b in terms[..at].iter().chain(&usage.moduli) {
                self.add_atom(a.equals(b), cost::PLAIN);
                if is_ordered && (!is_ring || usage.is_ordered || usage.moduli.contains(&b)) {
                    self.add_order(a, b, cost::PLAIN);
                }
                for (low, high) in [(a, b), (b, a)].into_iter().filter(|_| usage.is_counted && !is_ring) {
                    self.add_atom(high.equals(low + Term::int(1)), cost::UNUSUAL + 1);
                    self.add_atom(high.at_most(low + Term::int(1)), cost::UNUSUAL + 1);
                }
            }
        }
    }

    fn add_quantities(
        &mut self,
        language: &Language,
        variables: &BTreeMap<Kind, Vec<Term>>,
        values: &BTreeMap<Kind, Vec<Term>>,
    ) {
        let of_kind = |groups: &BTreeMap<Kind, Vec<Term>>, kind: Option<Kind>| {
            kind.and_then(|kind| groups.get(&kind)).cloned().unwrap_or_default()
        };
        for quantity in language.quantities {
            let at = |index: Term| quantity.term.replace(quantity::index(index.sort()), index);
            let is_wanted = |index: &Term| quantity.kind.is_some() || index.mentions(Var::is_choice);
            let mut instances: Vec<Term> =
                of_kind(variables, quantity.index).into_iter().filter(is_wanted).map(at).collect();
            let slots = (0..self.shape.threads.len())
                .filter(|&slot| Some(self.shape.threads[slot]) == quantity.thread);
            instances.extend(slots.map(|slot| in_slots(quantity.term, &[slot])));
            if quantity.index.is_none() && quantity.thread.is_none() {
                instances.push(quantity.term);
            }
            for term in instances {
                if leaves_of(term).into_iter().all(|leaf| self.add_leaf(leaf, language.machine).is_some()) {
                    self.add_quantity(quantity, term, &of_kind(values, quantity.kind), language);
                }
            }
        }
    }

    /// The atoms about `term`, an instance of `quantity`. `peers` are the leaves of its kind.
    fn add_quantity(&mut self, quantity: &Quantity, term: Term, peers: &[Term], language: &Language) {
        let (kinds, zero, leaves) = (language.kinds, Term::int(0), leaves_of(term));
        if quantity.is_zero {
            // What hands out indices happens to count threads too, which seldom matters.
            let is_index = |leaf: &Term| kinds.of(*leaf).is_some_and(|kind| kinds.usage(kind).is_index);
            let cost = match quantity.thread {
                Some(_) => cost::PLAIN - u8::from(leaves.len() > 1),
                None if leaves.iter().any(is_index) && !term.totals().is_empty() => cost::PLAIN,
                None => cost::EQUATION,
            };
            self.add_atom(term.equals(zero), cost);
            return;
        }
        let Some(kind) = quantity.kind else {
            let is_quantified = term.mentions(Var::is_choice);
            self.add_atom(term.at_most(zero), if is_quantified { cost::PLAIN - 1 } else { cost::UNUSUAL });
            return;
        };
        let mut others = if kinds.usage(kind).has_origin() { vec![zero, Term::int(1)] } else { Vec::new() };
        others
            .extend(kinds.usage(kind).constants.iter().take(MAX_CONSTANTS).chain(&kinds.usage(kind).moduli));
        let is_ring = language.ring_size(kind).is_some();
        others
            .extend(peers.iter().filter(|peer| !leaves.contains(peer) && (!is_ring || is_distance(**peer))));
        for other in others {
            self.add_atom(term.equals(other), cost::PLAIN - 1);
            self.add_order(term, other, cost::PLAIN);
        }
    }

    /// Counters of different kinds may still go up together, and a cell may hold its own index.
    fn add_comparisons_across(&mut self, values: &BTreeMap<Kind, Vec<Term>>, kinds: &Kinds) {
        let counted = || values.iter().filter(|(kind, _)| kinds.usage(**kind).is_counted);
        for ((kind, own), (_, others)) in counted().flat_map(|own| counted().map(move |other| (own, other))) {
            for (&a, &b) in own
                .iter()
                .flat_map(|a| others.iter().map(move |b| (a, b)))
                .filter(|(_, b)| b.as_var().is_some())
            {
                if kinds.of(b) != Some(*kind) && (a.as_var().is_some() || address(a).1.contains(&b)) {
                    self.add_atom(a.equals(b), cost::UNUSUAL - 1);
                    self.add_order(a, b, cost::UNUSUAL + 1);
                }
            }
        }
    }
}

/// Whether `term` is the distance between two positions in a ring.
fn is_distance(term: Term) -> bool {
    *term.op() == Op::Mod && leaves_of(term.args()[0]).len() == 2
}

//! A lemma taken apart: where its threads are, and what it forbids there.

use std::collections::BTreeSet;

use sleepify_logic::{Integer, Linear, Op, Scope, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, ThreadId, in_slot};

use super::merge;

pub(super) type Locations = BTreeSet<LocationId>;

/// The states that a lemma forbids.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Cube {
    pub(super) threads: Vec<ThreadId>,
    /// For each thread, where it is. Only locations that it can reach are listed.
    pub(super) places: Vec<Locations>,
    /// All else that holds.
    pub(super) literals: Vec<Term>,
}

pub(super) fn everywhere(program: &Program, thread: ThreadId) -> Locations {
    program[thread].reachable().into_iter().collect()
}

/// For `x < c` or `x > c`, the literal `x != c`.
pub(super) fn as_difference(literal: Term) -> Option<Term> {
    let (atom, is_upper_bound) = literal.polarity();
    let (Op::Le, &[direction, bound]) = (atom.op(), atom.args()) else { return None };
    Some(!direction.equals(Term::int(bound.as_int()? + Integer::from(is_upper_bound))))
}

/// The conjuncts of `formula`, looking through negations.
fn factors(formula: Term) -> Vec<Term> {
    match formula.polarity() {
        (inner, false) if *inner.op() == Op::Or => {
            inner.args().iter().flat_map(|&part| factors(!part)).collect()
        }
        (inner, true) if *inner.op() == Op::And => {
            inner.args().iter().flat_map(|&part| factors(part)).collect()
        }
        _ => formula.conjuncts(),
    }
}

/// If `literal` says that an index is some variable, those two.
fn fixed_index(literal: Term) -> Option<(Term, Term)> {
    let (Op::Eq, &[left, right]) = (literal.op(), literal.args()) else { return None };
    let &[(a, _), (b, _)] = Linear::of(right.as_int().map(|_| left)?).parts() else { return None };
    let is_index = |term: Term| term.as_var().is_some_and(Var::is_choice);
    let is_plain = literal == a.equals(b) && a.as_var().is_some() && b.as_var().is_some();
    [(a, b), (b, a)].into_iter().find(|&(index, _)| is_plain && is_index(index))
}

/// Those of `locations` at which `condition` holds, unless it depends on more than `location`.
fn satisfying(condition: Term, location: Term, locations: &Locations) -> Option<Locations> {
    let mut inside = Locations::new();
    for &at in locations {
        if condition.replace(location, at.term()).as_bool()? {
            inside.insert(at);
        }
    }
    Some(inside)
}

impl Cube {
    pub(super) fn of(lemma: &Lemma, program: &Program) -> Self {
        let (conditions, literals) = merge::cube(lemma);
        let places = lemma.threads.iter().map(|&thread| everywhere(program, thread)).collect();
        let mut cube = Self { threads: lemma.threads.clone(), places, literals };
        for condition in conditions.conjuncts() {
            let narrowed =
                |slot: usize| Some((slot, satisfying(condition, cube.location(slot), &cube.places[slot])?));
            match (0..cube.threads.len()).find_map(narrowed) {
                Some((slot, locations)) => cube.places[slot] = locations,
                None => cube.literals.push(condition),
            }
        }
        cube
    }

    /// The same states, with an index for each `exists`, an equation for two bounds that meet, and no index that one fixes.
    pub(super) fn simplified(mut self) -> Self {
        let mut witnesses = 0;
        let mut witness = |var: Var| {
            witnesses += 1;
            Var::new(&format!("witness{witnesses}"), var.sort(), Scope::SCRATCH)
        };
        self.literals =
            self.literals.iter().flat_map(|literal| factors(literal.skolemize(&mut witness))).collect();
        for bound in self.literals.clone() {
            let Some(difference) = as_difference(!bound) else { continue };
            let is_opposite = |other: &&Term| **other != bound && as_difference(!**other) == Some(difference);
            if let Some(&opposite) =
                self.literals.iter().find(is_opposite).filter(|_| self.literals.contains(&bound))
            {
                self = self.replacing(bound, Some(!difference)).replacing(opposite, None);
            }
        }
        while let Some((index, value)) = self.literals.iter().find_map(|&literal| fixed_index(literal)) {
            self.literals =
                self.literals.iter().flat_map(|literal| factors(literal.replace(index, value))).collect();
        }
        self
    }

    pub(super) fn location(&self, slot: usize) -> Term {
        in_slot(self.threads[slot].location(), slot).term()
    }

    pub(super) fn lemma(&self, program: &Program) -> Lemma {
        let is_limited = |&slot: &usize| self.places[slot] != everywhere(program, self.threads[slot]);
        let is_there = |slot: usize| {
            let locations = Vec::from_iter(self.places[slot].iter().copied());
            self.threads[slot].is_at(&locations).rename(|var| in_slot(var, slot))
        };
        let places = (0..self.threads.len()).filter(is_limited).map(is_there);
        Lemma::new(self.threads.clone(), !Term::all(places.chain(self.literals.iter().copied())))
    }

    /// Whether it plainly forbids all that `other` does.
    pub(super) fn includes(&self, other: &Self) -> bool {
        let follows = |literal: &Term| {
            other.literals.iter().any(|&own| own == *literal || as_difference(own) == Some(*literal))
        };
        other.threads.starts_with(&self.threads)
            && self.places.iter().zip(&other.places).all(|(own, theirs)| own.is_superset(theirs))
            && self.literals.iter().all(follows)
    }

    /// If the two differ in one literal and nothing else, that of each.
    pub(super) fn only_difference(&self, other: &Self) -> Option<(Term, Term)> {
        let beyond = |one: &Self, another: &Self| {
            Vec::from_iter(one.literals.iter().copied().filter(|literal| !another.literals.contains(literal)))
        };
        match (&beyond(self, other)[..], &beyond(other, self)[..]) {
            (&[own], &[theirs]) if self.threads == other.threads && self.places == other.places => {
                Some((own, theirs))
            }
            _ => None,
        }
    }

    /// The same with `new` in the place of the literal `old`, or with nothing there.
    pub(super) fn replacing(&self, old: Term, new: Option<Term>) -> Self {
        let literals =
            self.literals.iter().filter_map(|&literal| if literal == old { new } else { Some(literal) });
        Self { literals: literals.collect(), ..self.clone() }
    }
}

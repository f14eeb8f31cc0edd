//! The pairs of accesses that a [`Separation`] does not keep apart.
//!
//! Soundness: every access, at every location that its step can follow, is in one class. Two classes of a variable are
//! passed over only if neither writes, both are atomic, their first indices are different literals, or their protections
//! exclude each other. Each other pair of their accesses is ruled out by the facts, or is among the locations of some [`Race`], whose lemma fails exactly
//! if two threads are at such a pair.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_program::outline::Outline;
use sleepify_program::{Lemma, LocationId, Program, SharedAccess, ThreadId};

use crate::place::Place;
use crate::protection::{Protection, Reason};
use crate::separation::Separation;
use crate::slots::of_slot;

/// Accesses of one procedure that agree in all but location and span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Accesses {
    /// The procedure.
    pub thread: ThreadId,
    /// What they have in common, with the span of the first.
    pub access: SharedAccess,
    /// Where they are, sorted.
    pub sites: Vec<(LocationId, Span)>,
}

/// Accesses that may race. Each site of one side has a site of the other that it is not kept from.
#[derive(Clone, Debug)]
pub struct Race {
    /// Those of the thread in slot 0, whose procedure is not after the other's.
    pub first: Accesses,
    /// Those of the thread in slot 1.
    pub second: Accesses,
    /// That no two threads are at them, with both conditions true and the places overlapping.
    pub lemma: Lemma,
}

/// What protects one global.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Guard {
    /// The global.
    pub var: Var,
    /// Whether some access writes it.
    pub is_written: bool,
    /// What keeps apart the pairs that could race otherwise. Without any, all writes are atomic, and so are the reads.
    pub reasons: BTreeSet<Reason>,
    /// Whether some pair is left.
    pub is_open: bool,
}

/// The races that are left, of a program that is lowered for races. If there are none, it is free of races.
pub fn open_races(program: &Program, outline: &Outline, separation: &Separation) -> Vec<Race> {
    let table = Table::of(program, outline, separation);
    let mut open: BTreeMap<(KindId, KindId), [BTreeSet<Site>; 2]> = BTreeMap::new();
    for classes in table.classes.values() {
        for_conflicts(classes, |ours, theirs| {
            if separation.keeps_apart(&ours.protection, &theirs.protection) {
                return;
            }
            for (kinds, sites) in table.left_by_the_facts(ours, theirs, separation) {
                for (all, more) in open.entry(kinds).or_default().iter_mut().zip(sites) {
                    all.extend(more);
                }
            }
        });
    }
    let races = open.into_iter().map(|((first, second), [first_sites, second_sites])| {
        let first = table.accesses(first, first_sites);
        let second = table.accesses(second, second_sites);
        Race { lemma: never_meet(&first, &second), first, second }
    });
    races.filter(|race| !race.lemma.formula.is_true()).collect()
}

/// What protects each global that is accessed, in a program that is lowered for races.
pub fn guards(program: &Program, outline: &Outline, separation: &Separation) -> Vec<Guard> {
    let table = Table::of(program, outline, separation);
    let guard = |&var: &Var| {
        let classes = table.classes.get(&var)?;
        let is_written = classes.iter().any(|class| class.is_write);
        let mut guard = Guard { var, is_written, reasons: BTreeSet::new(), is_open: false };
        for_conflicts(classes, |ours, theirs| {
            match separation.reason(&ours.protection, &theirs.protection) {
                Some(reason) => _ = guard.reasons.insert(reason),
                None if table.left_by_the_facts(ours, theirs, separation).is_empty() => {
                    guard.reasons.insert(Reason::Facts);
                }
                None => guard.is_open = true,
            }
        });
        let literals: BTreeSet<Term> =
            classes.iter().filter_map(|class| class.protection.literal_index()).collect();
        if literals.len() > 1 && is_written && classes.iter().any(|class| !class.is_atomic) {
            guard.reasons.insert(Reason::DifferentPlaces);
        }
        Some(guard)
    };
    program.globals.iter().filter_map(guard).collect()
}

/// A procedure and an access without its span, by its place in [`Table::kinds`]. They are in the order of the procedures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct KindId(usize);

type Site = (LocationId, Span);
type KindPair = (KindId, KindId);

/// The accesses to one global that are alike as far as a race goes.
struct Class {
    protection: Protection,
    is_write: bool,
    is_atomic: bool,
    members: BTreeMap<KindId, Vec<Site>>,
}

#[derive(Default)]
struct Table {
    kinds: Vec<(ThreadId, SharedAccess)>,
    classes: BTreeMap<Var, Vec<Class>>,
}

impl Table {
    fn of(program: &Program, outline: &Outline, separation: &Separation) -> Self {
        let mut table = Self::default();
        let mut kind_ids: FxHashMap<(ThreadId, SharedAccess), KindId> = FxHashMap::default();
        let mut class_numbers: FxHashMap<(Protection, bool, bool), usize> = FxHashMap::default();
        for thread in program.thread_ids() {
            for (at, step) in program[thread].edges() {
                let accesses = &outline.threads[thread.0].accesses[step.0];
                for access in accesses.iter().filter(|access| !access.condition.is_false()) {
                    let mut kind = access.clone();
                    kind.span = Span::default();
                    let kind = *kind_ids.entry((thread, kind)).or_insert_with_key(|kind| {
                        table.kinds.push(kind.clone());
                        KindId(table.kinds.len() - 1)
                    });
                    let place = Place { var: access.var, indices: access.indices.clone() };
                    let key = (separation.protection(thread, at, &place), access.is_write, access.is_atomic);
                    let classes = table.classes.entry(access.var).or_default();
                    let number =
                        *class_numbers.entry(key).or_insert_with_key(|(protection, is_write, is_atomic)| {
                            classes.push(Class {
                                protection: protection.clone(),
                                is_write: *is_write,
                                is_atomic: *is_atomic,
                                members: BTreeMap::new(),
                            });
                            classes.len() - 1
                        });
                    classes[number].members.entry(kind).or_default().push((at, access.span));
                }
            }
        }
        table
    }

    /// For each two kinds in the classes, the sites of each that the facts do not keep from all of the other's.
    fn left_by_the_facts(
        &self,
        ours: &Class,
        theirs: &Class,
        separation: &Separation,
    ) -> Vec<(KindPair, [Vec<Site>; 2])> {
        let visit = |kind: &KindId, site: &Site| (self.kinds[kind.0].0, site.0, &self.kinds[kind.0].1);
        let left = |(kind, sites): (&KindId, &Vec<Site>), (other_kind, others): (&KindId, &Vec<Site>)| {
            let may_meet =
                |site, other| !separation.never_meet([visit(kind, site), visit(other_kind, other)]);
            Vec::from_iter(
                sites.iter().filter(|site| others.iter().any(|other| may_meet(site, other))).copied(),
            )
        };
        let mut open = Vec::new();
        for own in &ours.members {
            for other in &theirs.members {
                let (first, second) = if own.0 <= other.0 { (own, other) } else { (other, own) };
                let first_sites = left(first, second);
                let second_sites = left(second, (first.0, &first_sites));
                open.extend(
                    (!second_sites.is_empty())
                        .then_some(((*first.0, *second.0), [first_sites, second_sites])),
                );
            }
        }
        open
    }

    fn accesses(&self, kind: KindId, sites: BTreeSet<Site>) -> Accesses {
        let (thread, mut access) = self.kinds[kind.0].clone();
        if let Some(&(_, span)) = sites.first() {
            access.span = span;
        }
        Accesses { thread, access, sites: sites.into_iter().collect() }
    }
}

/// Visits each pair of `classes` that could race but for their protections, a class with itself too.
fn for_conflicts(classes: &[Class], mut visit: impl FnMut(&Class, &Class)) {
    let mut by_index: BTreeMap<Term, Vec<&Class>> = BTreeMap::new();
    let mut anywhere = Vec::new();
    for class in classes {
        match class.protection.literal_index() {
            Some(index) => by_index.entry(index).or_default().push(class),
            None => anywhere.push(class),
        }
    }
    let mut visit_conflict = |ours: &Class, theirs: &Class| {
        if (ours.is_write || theirs.is_write) && !(ours.is_atomic && theirs.is_atomic) {
            visit(ours, theirs);
        }
    };
    for group in by_index.values().chain([&anywhere]) {
        for (at, ours) in group.iter().enumerate() {
            for theirs in &group[at..] {
                visit_conflict(ours, theirs);
            }
        }
    }
    for ours in &anywhere {
        for theirs in by_index.values().flatten() {
            visit_conflict(ours, theirs);
        }
    }
}

/// That the thread in `slot` is at one of `accesses`, and the place that it accesses.
fn side(accesses: &Accesses, slot: usize) -> (Term, Place) {
    let mut locations: Vec<LocationId> = accesses.sites.iter().map(|&(at, _)| at).collect();
    locations.dedup();
    let is_there = accesses.thread.is_at(&locations) & accesses.access.condition;
    let place = Place { var: accesses.access.var, indices: accesses.access.indices.clone() };
    (is_there.rename(|var| of_slot(var, slot)), place.of_slot(slot))
}

fn never_meet(first: &Accesses, second: &Accesses) -> Lemma {
    let (first_is_there, first_place) = side(first, 0);
    let (second_is_there, second_place) = side(second, 1);
    let meet = first_is_there & second_is_there & first_place.overlaps(&second_place);
    Lemma::new(vec![first.thread, second.thread], !meet)
}

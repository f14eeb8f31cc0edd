//! The threads that the formulas speak of.
//!
//! A slot holds a thread or is empty, and then its location is -1. *Tracked* slots hold distinct
//! threads: the single ones, the mover and those of the failing lemma. A *witness* slot holds a
//! thread that is not tracked and has some property, if there is one. Two witnesses may be one and
//! the same thread, so no formula speaks of two of them.
//!
//! **Padding.** One kind of witness is the thread whose id is some index. There need not be one, but
//! it can be added. If no initial condition reads an id, a copy of any thread may start with that id.
//! A thread that has not moved affects no other, so the same steps run in the larger instance. A lemma
//! that fails in the smaller one fails there too, as long as the idle thread adds nothing to any
//! total. The shortest run to a failure is taken over all instances, so the lemmas hold of the padded
//! one before the last step.

use std::ops::Range;

use sleepify_logic::Term;
use sleepify_program::{Lemma, LocationId, Program, ThreadId, ThreadKind, in_slot};

use super::assumptions::{Result, Uncovered, check_total, require};
use super::extent::Extent;
use crate::{Kind, Kinds};

/// Only this many generic indices of a kind get the thread whose id they are.
const OWNED_INDICES: usize = 3;
/// The location of an empty slot.
const NOWHERE: i64 = -1;

/// A place for one thread.
#[derive(Clone, Copy, Debug)]
pub struct Slot {
    /// Its procedure.
    pub thread: ThreadId,
    role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Tracked,
    /// Any thread, since every instance has one of each template.
    Filler,
    /// The thread with this id.
    Owner(Term),
    /// A thread that adds to the untracked part of the total of this summand, with that part's sign.
    Contributor(Term),
}

impl Slot {
    /// Whether it is a witness, and not tracked.
    pub fn is_witness(self) -> bool {
        self.role != Role::Tracked
    }

    /// Whether it only says that its template has a thread.
    pub fn is_filler(self) -> bool {
        self.role == Role::Filler
    }

    /// The summand, if it is the witness of a total.
    pub(super) fn witnessed_summand(self) -> Option<Term> {
        if let Role::Contributor(summand) = self.role { Some(summand) } else { None }
    }
}

/// All slots, by their numbers.
pub(super) struct Slots<'a> {
    pub(super) program: &'a Program,
    all: Vec<Slot>,
    /// For each procedure, its tracked slots. It has at least one.
    tracked: Vec<Range<usize>>,
}

/// `term`, which is about a thread of its procedure, for the thread in `slot`.
pub(super) fn for_slot(term: Term, slot: usize) -> Term {
    term.rename(|var| if var.is_own() { in_slot(var, slot) } else { var })
}

/// Whether a thread that padding adds leaves `total` as it is.
fn ignores_idle_threads(total: Term, program: &Program) -> Result<bool> {
    let (thread, summand) = check_total(total, program)?;
    let at_entry = summand.replace(thread.location().term(), LocationId::ENTRY.term());
    Ok(program[thread].kind == ThreadKind::Single || at_entry == Term::int(0))
}

fn can_pad(program: &Program, extent: &Extent) -> Result<bool> {
    for total in extent.totals() {
        if !ignores_idle_threads(total, program)? {
            return Ok(false);
        }
    }
    let mut templates = program.threads.iter().filter(|thread| thread.kind == ThreadKind::Template);
    Ok(templates.all(|thread| !thread.initial.mentions(|var| thread.id == Some(var))))
}

/// The kind of a procedure's ids, if they index a map.
fn kind_of_ids(thread: ThreadId, program: &Program, kinds: &Kinds) -> Option<Kind> {
    let kind = kinds.of(program[thread].id?.term())?;
    kinds.usage(kind).is_index.then_some(kind)
}

impl<'a> Slots<'a> {
    pub(super) fn new(program: &'a Program, kinds: &Kinds, extent: &Extent) -> Result<Self> {
        let mut slots = Self { program, all: Vec::new(), tracked: Vec::new() };
        for thread in program.thread_ids() {
            // The mover has one, and need not be among the threads of the lemma.
            let count = match extent.width(thread) {
                Some(width) if slots.is_template(thread) => width + 1,
                _ => 1,
            };
            slots.tracked.push(slots.all.len()..slots.all.len() + count);
            slots.all.extend(std::iter::repeat_n(Slot { thread, role: Role::Tracked }, count));
        }
        let can_pad = can_pad(program, extent)?;
        for thread in slots.templates() {
            slots.all.push(Slot { thread, role: Role::Filler });
            if can_pad && let Some(kind) = kind_of_ids(thread, program, kinds) {
                let indices = extent.generic_indices(kind, kinds).into_iter().take(OWNED_INDICES);
                slots.all.extend(indices.map(|index| Slot { thread, role: Role::Owner(index) }));
            }
        }
        for total in extent.witnessed_totals(kinds) {
            let (thread, summand) = check_total(total, program)?;
            if slots.is_template(thread) {
                slots.all.push(Slot { thread, role: Role::Contributor(summand) });
            }
        }
        Ok(slots)
    }

    /// That the slots, if they rely on padding, may do so for `lemma`.
    pub(super) fn check_padding(&self, lemma: &Lemma) -> Result<()> {
        if self.all.iter().any(|slot| matches!(slot.role, Role::Owner(_))) {
            for total in lemma.formula.totals() {
                require(ignores_idle_threads(total, self.program)?, "a total that its extent lacks")?;
            }
        }
        Ok(())
    }

    pub(super) fn all(&self) -> &[Slot] {
        &self.all
    }

    pub(super) fn is_template(&self, thread: ThreadId) -> bool {
        self.program[thread].kind == ThreadKind::Template
    }

    pub(super) fn templates(&self) -> Vec<ThreadId> {
        self.program.thread_ids().filter(|&thread| self.is_template(thread)).collect()
    }

    /// The slots of a procedure, tracked or not.
    pub(super) fn of(&self, thread: ThreadId) -> impl Iterator<Item = usize> {
        (0..self.all.len()).filter(move |&slot| self.all[slot].thread == thread)
    }

    pub(super) fn tracked(&self, thread: ThreadId) -> Range<usize> {
        self.tracked[thread.0].clone()
    }

    /// The slot of a procedure's thread that moves, or that a postcondition is about.
    pub(super) fn first(&self, thread: ThreadId) -> usize {
        self.tracked(thread).start
    }

    pub(super) fn location(&self, slot: usize) -> Term {
        in_slot(self.all[slot].thread.location(), slot).term()
    }

    /// That the thread in `slot` is at one of `locations`.
    pub(super) fn is_at(&self, slot: usize, locations: &[LocationId]) -> Term {
        for_slot(self.all[slot].thread.is_at(locations), slot)
    }

    pub(super) fn is_filled(&self, slot: usize) -> Term {
        if self.is_template(self.all[slot].thread) {
            Term::int(NOWHERE).less(self.location(slot))
        } else {
            Term::bool(true)
        }
    }

    pub(super) fn id(&self, slot: usize) -> Option<Term> {
        let id = self.program[self.all[slot].thread].id?;
        Some(in_slot(id, slot).term())
    }

    /// That of the templates' tracked slots, exactly `involved` are filled.
    pub(super) fn only_these(&self, involved: &[usize]) -> Term {
        let tracked = self.templates().into_iter().flat_map(|thread| self.tracked(thread));
        Term::all(tracked.map(|slot| self.is_filled(slot).has_value(involved.contains(&slot))))
    }

    /// What holds of `slot` in every state, apart from what it adds to a total.
    pub(super) fn facts(&self, slot: usize) -> Term {
        let purpose = match self.all[slot].role {
            Role::Tracked | Role::Contributor(_) => Term::bool(true),
            Role::Filler => self.fills_in(slot),
            Role::Owner(index) => self.ownership(slot, index),
        };
        self.whereabouts(slot) & self.has_its_own_id(slot) & purpose
    }

    /// That `slot` is empty or at a location that a path reaches, and that any `pc` says where.
    fn whereabouts(&self, slot: usize) -> Term {
        let thread = self.all[slot].thread;
        let location = self.location(slot);
        let is_somewhere = self.is_at(slot, &self.program[thread].reachable());
        let is_empty = !self.is_filled(slot) & location.equals(Term::int(NOWHERE));
        let pc_agrees =
            self.program.location_variable(thread).map(|pc| in_slot(pc, slot).term().equals(location));
        (is_somewhere | is_empty) & Term::all(pc_agrees)
    }

    /// That the id in `slot` is not that of an earlier tracked thread. The tracked slots come first.
    fn has_its_own_id(&self, slot: usize) -> Term {
        let differs_from = |other: usize| {
            let is_same = self.id(slot)?.equals(self.id(other)?);
            Some((self.is_filled(slot) & self.is_filled(other)).implies(!is_same))
        };
        Term::all((0..slot).filter(|&other| !self.all[other].is_witness()).filter_map(differs_from))
    }

    /// That `slot` is filled exactly if no tracked slot of its template is.
    fn fills_in(&self, slot: usize) -> Term {
        let has_tracked = Term::any(self.tracked(self.all[slot].thread).map(|other| self.is_filled(other)));
        has_tracked.equals(!self.is_filled(slot))
    }

    fn has_id(&self, slot: usize, index: Term) -> Term {
        self.is_filled(slot) & Term::any(self.id(slot).map(|id| id.equals(index)))
    }

    /// That `slot` is only filled with a thread whose id is `index`, and that some slot has such a one.
    /// The latter is left out if the thread may be of a template that has no witness for `index`.
    fn ownership(&self, slot: usize, index: Term) -> Term {
        let is_owner = |slot: usize| self.all[slot].role == Role::Owner(index);
        let is_only_that = self.is_filled(slot).implies(self.has_id(slot, index));
        let may_hide_it =
            |thread: ThreadId| self.program[thread].id.is_some() && !self.of(thread).any(is_owner);
        if self.templates().into_iter().any(may_hide_it) {
            return is_only_that;
        }
        let candidates = (0..self.all.len()).filter(|&slot| !self.all[slot].is_witness() || is_owner(slot));
        is_only_that & Term::any(candidates.map(|slot| self.has_id(slot, index)))
    }

    /// Every way to put distinct threads of these procedures in slots, with one witness at most.
    pub(super) fn tuples(&self, threads: &[ThreadId]) -> Vec<Vec<usize>> {
        let mut tuples: Vec<Vec<usize>> = vec![Vec::new()];
        for &thread in threads {
            for tuple in std::mem::take(&mut tuples) {
                let has_witness = tuple.iter().any(|&slot| self.all[slot].is_witness());
                for slot in self.of(thread).filter(|slot| !tuple.contains(slot)) {
                    if !(has_witness && self.all[slot].is_witness()) {
                        tuples.push([&tuple[..], &[slot]].concat());
                    }
                }
            }
        }
        tuples
    }

    /// Tracked slots for the threads of a failing lemma: each is the mover, or takes the next free slot.
    /// There is no way for a lemma about two distinct threads of a single procedure, which cannot fail.
    pub(super) fn placements(&self, threads: &[ThreadId], mover: Option<usize>) -> Result<Vec<Vec<usize>>> {
        let mut placements: Vec<Vec<usize>> = vec![Vec::new()];
        for &thread in threads {
            for placed in std::mem::take(&mut placements) {
                let free = || self.tracked(thread).filter(|slot| !placed.contains(slot));
                let as_the_mover = free().find(|&slot| Some(slot) == mover);
                let as_another = free().find(|&slot| Some(slot) != mover);
                if as_another.is_none() && self.is_template(thread) {
                    return Err(Uncovered::new("a lemma that is wider than its extent"));
                }
                for slot in as_the_mover.into_iter().chain(as_another) {
                    placements.push([&placed[..], &[slot]].concat());
                }
            }
        }
        Ok(placements)
    }
}

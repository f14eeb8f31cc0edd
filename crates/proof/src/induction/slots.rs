//! The threads that the formulas speak of.
//!
//! A slot holds a thread or is empty, and then its location is -1. *Tracked* slots hold distinct
//! threads: the single ones, the mover and those of the failing lemma. A *witness* slot holds a
//! thread that is not tracked and has some property, if there is one. Two witnesses may be one and
//! the same thread, so no formula speaks of two of them.
//!
//! **Padding.** One kind of witness is the thread whose id is some index. There need not be one, but
//! it can be added: an id is arbitrary, and a thread that has not moved affects no other, so the same
//! steps run in the larger instance. A lemma that fails in the smaller one fails there too, as long as
//! the idle thread adds nothing to any total. The shortest run to a failure is taken over all
//! instances, so the lemmas hold of the padded one before the last step.

use sleepify_logic::{Term, Var};
use sleepify_program::{LocationId, ThreadId, ThreadKind, in_slot};

use super::Induction;
use crate::Kind;

/// Only this many generic indices of a kind get the thread whose id they are.
const OWNED_INDICES: usize = 3;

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
    Some,
    /// The thread with this id.
    Owner(Term),
    /// A thread that adds to the untracked part of this total, with that part's sign.
    Summand(Term),
}

impl Slot {
    /// Whether it is a witness, and not tracked.
    pub fn is_witness(self) -> bool {
        self.role != Role::Tracked
    }

    /// Whether it holds a thread that adds to a total.
    pub fn is_summand(self) -> bool {
        matches!(self.role, Role::Summand(_))
    }

    /// Whether it only says that its template has a thread.
    pub fn is_filler(self) -> bool {
        self.role == Role::Some
    }
}

impl Induction<'_> {
    fn is_template(&self, thread: ThreadId) -> bool {
        self.program[thread].kind == ThreadKind::Template
    }

    /// The kind of a template's ids, if they index a map.
    fn kind_of_ids(&self, thread: ThreadId) -> Option<Kind> {
        let kind = self.kinds.of(self.program[thread].id?.term())?;
        self.kinds.usage(kind).is_index.then_some(kind)
    }

    /// Whether a thread at its entry adds nothing to any total.
    fn can_pad(&self) -> bool {
        self.extent.totals.iter().filter_map(|(total, _)| ThreadId::of_total(*total)).all(
            |(thread, summand)| {
                let at_entry = summand.replace(thread.location().term(), LocationId::ENTRY.term());
                !self.is_template(thread) || at_entry == Term::int(0)
            },
        )
    }

    pub(super) fn lay_out_slots(&self) -> Vec<Slot> {
        let mut slots = Vec::new();
        for thread in self.program.thread_ids() {
            let width = self.extent.widths.get(&thread).copied().unwrap_or(0);
            let count = if self.is_template(thread) { width + 1 } else { 1 };
            slots.extend(std::iter::repeat_n(Slot { thread, role: Role::Tracked }, count));
        }
        for thread in self.program.thread_ids().filter(|&thread| self.is_template(thread)) {
            slots.push(Slot { thread, role: Role::Some });
            if let Some(kind) = self.kind_of_ids(thread).filter(|_| self.can_pad()) {
                let indices = self.generic_indices(kind).into_iter().take(OWNED_INDICES);
                slots.extend(indices.map(|index| Slot { thread, role: Role::Owner(index) }));
            }
        }
        for total in self.witnessed_totals() {
            if let Some((thread, _)) =
                ThreadId::of_total(total).filter(|(thread, _)| self.is_template(*thread))
            {
                slots.push(Slot { thread, role: Role::Summand(total) });
            }
        }
        slots
    }

    /// The tracked slots of a procedure. The first is the mover's.
    pub(super) fn tracked(&self, thread: ThreadId) -> impl Iterator<Item = usize> {
        (0..self.slots.len())
            .filter(move |&slot| self.slots[slot].thread == thread && !self.slots[slot].is_witness())
    }

    /// The location of the thread in `slot`.
    pub fn location(&self, slot: usize) -> Term {
        in_slot(self.slots[slot].thread.location(), slot).term()
    }

    pub(super) fn is_filled(&self, slot: usize) -> Term {
        if self.is_template(self.slots[slot].thread) {
            Term::int(0).at_most(self.location(slot))
        } else {
            Term::bool(true)
        }
    }

    /// Its id, if it has one.
    pub fn id(&self, slot: usize) -> Option<Term> {
        self.program[self.slots[slot].thread].id.map(|id: Var| in_slot(id, slot).term())
    }

    /// That of the templates' tracked slots, exactly `involved` are filled.
    pub(super) fn only_these(&self, involved: &[usize]) -> Term {
        let templates = self.program.thread_ids().filter(|&thread| self.is_template(thread));
        let tracked = templates.flat_map(|thread| self.tracked(thread));
        Term::all(tracked.map(|slot| self.is_filled(slot).has_value(involved.contains(&slot))))
    }

    /// That each thread is somewhere and any `pc` says where, that ids differ, and what the witnesses are there for.
    pub(super) fn slot_facts(&self) -> Term {
        let mut facts = Vec::new();
        for (slot, &Slot { thread, role }) in self.slots.iter().enumerate() {
            let mut reachable = self.program[thread].reachable();
            reachable.sort_unstable();
            let is_somewhere = thread.is_at(&reachable).rename(|var| in_slot(var, slot));
            facts.push(is_somewhere | (!self.is_filled(slot) & self.location(slot).equals(Term::int(-1))));
            if let Some(pc) = self.program.location_variable(thread) {
                facts.push(in_slot(pc, slot).term().equals(self.location(slot)));
            }
            for other in (0..slot).filter(|&other| !self.slots[other].is_witness()) {
                if let (Some(own), Some(theirs)) = (self.id(slot), self.id(other)) {
                    facts.push((self.is_filled(slot) & self.is_filled(other)).implies(!own.equals(theirs)));
                }
            }
            facts.push(match role {
                Role::Tracked => Term::bool(true),
                Role::Some => Term::any(self.tracked(thread).map(|slot| self.is_filled(slot)))
                    .equals(!self.is_filled(slot)),
                Role::Owner(index) => self.ownership(slot, index),
                Role::Summand(total) => self.contribution(slot, total),
            });
        }
        Term::all(facts)
    }

    /// That some thread has the id `index`, and that `slot` is only filled with such a one. That says
    /// nothing if a template without such a witness has ids, since the thread may be one of those.
    fn ownership(&self, slot: usize, index: Term) -> Term {
        let has_it = |slot: usize| self.is_filled(slot) & Term::any(self.id(slot).map(|id| id.equals(index)));
        let may_have_it =
            |slot: &usize| [Role::Tracked, Role::Owner(index)].contains(&self.slots[*slot].role);
        let is_covered = |thread: ThreadId| {
            !self.is_template(thread)
                || self.program[thread].id.is_none()
                || self.slots.iter().any(|slot| slot.thread == thread && slot.role == Role::Owner(index))
        };
        let is_owned = Term::any((0..self.slots.len()).filter(may_have_it).map(has_it));
        let all_covered = Term::bool(self.program.thread_ids().all(is_covered));
        self.is_filled(slot).implies(has_it(slot)) & all_covered.implies(is_owned)
    }

    /// Every way to put distinct threads of these procedures in slots, with one witness at most.
    pub(super) fn tuples(&self, threads: &[ThreadId]) -> Vec<Vec<usize>> {
        let mut tuples = vec![Vec::new()];
        for &thread in threads {
            for tuple in std::mem::take(&mut tuples) {
                let has_witness = tuple.iter().any(|&slot: &usize| self.slots[slot].is_witness());
                for (slot, held) in self.slots.iter().enumerate() {
                    if held.thread == thread && !tuple.contains(&slot) && !(has_witness && held.is_witness())
                    {
                        tuples.push([&tuple[..], &[slot]].concat());
                    }
                }
            }
        }
        tuples
    }

    /// Tracked slots for the threads of a failing lemma: each is the mover, or takes the next free slot.
    pub(super) fn placements(&self, threads: &[ThreadId], mover: Option<usize>) -> Vec<Vec<usize>> {
        let mut placements = vec![Vec::new()];
        for &thread in threads {
            for placed in std::mem::take(&mut placements) {
                let free = || self.tracked(thread).filter(|slot| !placed.contains(slot));
                let options =
                    [free().find(|&slot| Some(slot) == mover), free().find(|&slot| Some(slot) != mover)];
                placements.extend(options.into_iter().flatten().map(|slot| [&placed[..], &[slot]].concat()));
            }
        }
        placements
    }
}

//! One lemma for each way to cast threads of the program for the outer quantifiers of an invariant.
//!
//! Soundness. A lemma speaks of distinct threads. Each variable is some thread of one of its procedures, which is
//! either that of an earlier variable or a new one, so the casts cover every choice of threads.

use std::collections::BTreeSet;

use rustc_hash::FxHashSet;
use sleepify_logic::{Term, Var};
use sleepify_parser::Diagnostic;

use super::meaning::{Actor, Cast, Casting, Meaning};
use super::prenex::{Prenex, prenex_parts};
use super::reader::Statement;
use crate::lower::declarations::Declarations;
use crate::lower::errors::{Result, internal, within_limits};
use crate::lower::threads::Threads;
use crate::{Lemma, ThreadId, ThreadKind, in_slot, slot_of};

/// The most threads of templates that one invariant quantifies over.
const MAX_QUANTIFIED: usize = 4;
const MAX_LEMMAS: usize = 10_000;

/// A cast, and the procedure of each of its slots.
#[derive(Clone, Default)]
struct Way {
    cast: Cast,
    slots: Vec<ThreadId>,
}

impl Way {
    /// Each way to go on with `var` as a thread of the procedure `thread`.
    fn continued(&self, var: Var, thread: ThreadId, kind: ThreadKind) -> Vec<Way> {
        let mut slots = Vec::from_iter((0..self.slots.len()).filter(|&slot| self.slots[slot] == thread));
        if kind == ThreadKind::Template || slots.is_empty() {
            slots.push(self.slots.len());
        }
        let casting = |slot: usize| {
            let mut way = self.clone();
            way.cast.insert(var, Actor { thread, part: Casting::Slot(slot) });
            if slot == way.slots.len() {
                way.slots.push(thread);
            }
            way
        };
        slots.into_iter().map(casting).collect()
    }
}

fn ways(vars: &[Var], statement: &Statement, threads: &Threads) -> Result<Vec<Way>> {
    let kind = |id: ThreadId| threads.all[id.0].thread.kind;
    let limit = |what: &str, most: usize| Diagnostic::limit(Some(statement.span), what, most);
    let mut ways = vec![Way::default()];
    let mut quantified = 0;
    for &var in vars {
        let members = statement.notes.symbols.members(var.sort());
        let members = members.ok_or_else(|| internal(statement.span, "a variable is no thread"))?;
        quantified += usize::from(members.iter().any(|&id| kind(id) == ThreadKind::Template));
        if quantified > MAX_QUANTIFIED {
            return Err(limit("the number of threads in one invariant", MAX_QUANTIFIED));
        }
        for way in std::mem::take(&mut ways) {
            ways.extend(members.iter().flat_map(|&id| way.continued(var, id, kind(id))));
            if ways.len() > MAX_LEMMAS {
                return Err(limit("the number of ways to choose the threads of one invariant", MAX_LEMMAS));
            }
        }
    }
    Ok(ways)
}

/// The lemma with its slots in the order of their procedures, and without single threads that it does not mention.
fn tidy(slots: &[ThreadId], formula: Term, threads: &Threads) -> Lemma {
    let is_needed = |&slot: &usize| {
        threads.all[slots[slot].0].thread.kind == ThreadKind::Template
            || formula.mentions(|var| slot_of(var) == Some(slot))
    };
    let mut kept = Vec::from_iter((0..slots.len()).filter(is_needed));
    kept.sort_by_key(|&slot| slots[slot]);
    let moved = |var: Var| {
        let new = slot_of(var).and_then(|slot| kept.iter().position(|&old| old == slot));
        new.map_or(var, |slot| in_slot(var, slot))
    };
    Lemma::new(kept.iter().map(|&slot| slots[slot]).collect(), formula.rename(moved))
}

/// The lemmas that together say what `statement` does, provided that `needs_queue` stays empty.
pub(crate) fn lemmas_of(
    statement: &Statement,
    declarations: &Declarations,
    threads: &Threads,
    needs_queue: &mut BTreeSet<String>,
) -> Result<Vec<Lemma>> {
    let mut lemmas = Vec::new();
    let mut seen = FxHashSet::default();
    for Prenex { threads: vars, matrix } in
        prenex_parts(statement.formula, &statement.notes.symbols, declarations)
    {
        for Way { cast, slots } in ways(&vars, statement, threads)? {
            let mut meaning =
                Meaning { threads, statement, matrix, slots, premises: Vec::new(), needs_queue };
            let claim = meaning.of(matrix, &cast)?;
            let formula = within_limits(Term::all(meaning.premises).implies(claim), statement.span)?;
            let lemma = tidy(&meaning.slots, formula, threads);
            if !formula.is_true() && seen.insert(lemma.clone()) {
                lemmas.push(lemma);
            }
        }
    }
    Ok(lemmas)
}

//! The threads and indices of a counterexample that a cube may be about.

use sleepify_logic::{Term, Var};
use sleepify_program::{Program, ThreadKind, slot_of};
use sleepify_proof::Kind;

use super::counterexample::Counterexample;
use super::evidence::{MAX_INDICES, MAX_THREADS};

const MAX_VIEWPOINTS: usize = 200;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Viewpoint {
    /// In the order of their procedures.
    pub(super) slots: Vec<usize>,
    /// In the order of their kinds.
    pub(super) indices: Vec<Index>,
}

/// A term at which the solver has instantiated the lemmas.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Index {
    pub(super) kind: Kind,
    pub(super) term: Term,
    /// The generic index that is bound to it.
    pub(super) generic: Term,
}

fn indices(found: &Counterexample) -> Vec<Index> {
    let mut indices = Vec::new();
    for (&kind, terms) in &found.violation.indices {
        let bound = terms.iter().zip(found.induction.generic_indices(kind));
        indices.extend(bound.map(|(&term, generic)| Index { kind, term, generic }));
    }
    indices
}

/// The subsets of `items` that have `most` members at most, in the order of `items`.
fn subsets<T: Clone>(items: &[T], most: usize) -> Vec<Vec<T>> {
    let mut subsets = vec![Vec::new()];
    for item in items {
        for at in 0..subsets.len() {
            if subsets[at].len() < most {
                subsets.push([&subsets[at][..], std::slice::from_ref(item)].concat());
            }
        }
    }
    subsets
}

/// `items` as they are, and with each two neighbours swapped that have the same `key`.
fn with_swaps<T: Clone, K: PartialEq>(items: Vec<T>, key: impl Fn(&T) -> K) -> Vec<Vec<T>> {
    let mut all = vec![items.clone()];
    for at in (1..items.len()).filter(|&at| key(&items[at - 1]) == key(&items[at])) {
        let mut swapped = items.clone();
        swapped.swap(at - 1, at);
        all.push(swapped);
    }
    all
}

/// The viewpoints with up to `width` threads of templates, each with its cost, cheapest first.
pub(super) fn for_cubes(program: &Program, found: &Counterexample, width: usize) -> Vec<(Viewpoint, u32)> {
    let (slots, violation) = (found.induction.slots(), found.violation);
    let is_template = |slot: usize| program[slots[slot].thread].kind == ThreadKind::Template;
    let is_involved = |slot: usize| violation.threads.contains(&slot) || violation.mover == Some(slot);
    let mut present: Vec<usize> =
        (0..slots.len()).filter(|&slot| found.location(slot).is_some() && !slots[slot].is_filler()).collect();
    present.sort_by_key(|&slot| slots[slot].thread);
    let mut groups = subsets(&present, width + 1);
    groups.retain(|group| {
        let count = |test: &dyn Fn(usize) -> bool| group.iter().filter(|&&slot| test(slot)).count();
        count(&is_template) <= width
            && count(&|slot| slots[slot].is_witness()) <= 1
            && count(&|slot| !is_involved(slot)) <= 2
    });

    let mut indices = indices(found);
    indices.retain(|index| found.indices.contains(&index.term));
    let mut viewpoints = Vec::new();
    for group in groups {
        let for_threads: u32 = group.iter().map(|&slot| if is_involved(slot) { 2 } else { 4 }).sum();
        let is_own_id = |term: Term| {
            let id_of =
                |var: Var| slot_of(var).filter(|&slot| program[slots[slot].thread].id == Some(var.own()));
            term.as_var().and_then(id_of).is_some_and(|slot| group.contains(&slot))
        };
        for chosen in subsets(&indices, MAX_INDICES.min(width + 1 - group.len())) {
            if !chosen.iter().any(|index| is_own_id(index.term)) {
                let cost = for_threads + chosen.len() as u32;
                viewpoints.push((Viewpoint { slots: group.clone(), indices: chosen }, cost));
            }
        }
    }
    viewpoints.sort_by_key(|(_, cost)| *cost);
    viewpoints.truncate(MAX_VIEWPOINTS);
    viewpoints
}

/// The viewpoints from which the lemma that `found` breaks, or a part of it, could be learnt again.
pub(super) fn of_the_claim(found: &Counterexample) -> Vec<Viewpoint> {
    let (violation, slots) = (found.violation, found.induction.slots());
    let mut threads = violation.threads.clone();
    threads.sort_by_key(|&slot| slots[slot].thread);
    let is_own = |index: &Index| violation.free.iter().any(|var| var.term() == index.term);
    let (mut indices, others): (Vec<Index>, Vec<Index>) = indices(found).into_iter().partition(is_own);
    // A cube with an index that it does not use must not get round the pinned state either.
    for index in others {
        if indices.iter().filter(|known| known.kind == index.kind).count() < 2 {
            indices.push(index);
        }
    }
    indices.sort_by_key(|index| index.kind);
    let mut viewpoints = Vec::new();
    for group in subsets(&threads, threads.len())
        .into_iter()
        .flat_map(|group| with_swaps(group, |&slot| slots[slot].thread))
    {
        for chosen in subsets(&indices, MAX_INDICES.min(MAX_THREADS - group.len()))
            .into_iter()
            .flat_map(|chosen| with_swaps(chosen, |index| index.kind))
        {
            viewpoints.push(Viewpoint { slots: group.clone(), indices: chosen });
        }
    }
    viewpoints
}

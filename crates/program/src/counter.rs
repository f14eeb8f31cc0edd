//! Ghost counters of threads.

use sleepify_logic::{Op, Scope, Sort, Term, Var};

use crate::{Invariant, LocationId, Program, ThreadId, ThreadKind};

/// A ghost variable: how many threads of a template are at some locations, never the entry.
///
/// It starts at 0, no step reads it, and its value is a function of the threads' locations. So it
/// changes neither the runs of a program nor which steps commute.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Counter {
    /// The variable.
    pub var: Var,
    /// The template.
    pub thread: ThreadId,
    /// The locations, sorted.
    pub locations: Vec<LocationId>,
    /// Whether these are the locations of started, unfinished threads.
    pub counts_running: bool,
}

impl Counter {
    /// By how much a step of `thread` from `from` to `to` changes the counter.
    pub fn change(&self, thread: ThreadId, from: LocationId, to: LocationId) -> i32 {
        i32::from(self.counts(thread, to)) - i32::from(self.counts(thread, from))
    }

    /// Whether a thread of `thread` at `at` is counted.
    pub fn counts(&self, thread: ThreadId, at: LocationId) -> bool {
        thread == self.thread && self.locations.binary_search(&at).is_ok()
    }

    /// That no counted thread exists.
    pub fn is_zero(&self) -> Term {
        self.var.term().equals(Term::int(0))
    }
}

impl Invariant {
    /// Makes it say of `copy`, the last location of `id`, what it says of the entry.
    fn take_for_the_entry(&mut self, id: ThreadId, copy: LocationId) {
        let mut formulas: Vec<&mut Term> = self.lemmas.iter_mut().map(|lemma| &mut lemma.formula).collect();
        if let Some(standstill) = &mut self.standstill {
            formulas.extend(standstill.waits.iter_mut().chain(&mut standstill.rests));
            if standstill.resting[id.0].contains(&LocationId::ENTRY) {
                standstill.resting[id.0].push(copy);
            }
        }
        for formula in formulas {
            *formula = formula.rewrite(&mut |part| {
                let is_location = matches!(part.op(), Op::Var(var) if var.own() == id.location());
                is_location.then(|| part.equals(copy.term()).ite(LocationId::ENTRY.term(), part))
            });
        }
    }
}

impl Program {
    /// If there are postconditions, makes sure that a thread at an entry that is not final has not
    /// started: steps back to such an entry lead to a new, last location instead.
    pub fn separate_entries(&mut self) {
        if !self.has_postconditions() {
            return;
        }
        for (id, thread) in
            self.thread_ids().zip(&mut self.threads).filter(|(_, thread)| thread.kind == ThreadKind::Template)
        {
            let entry = thread[LocationId::ENTRY].clone();
            let copy = LocationId(thread.locations.len());
            if !entry.is_final && thread.steps.iter().any(|step| step.to == LocationId::ENTRY) {
                for step in thread.steps.iter_mut().filter(|step| step.to == LocationId::ENTRY) {
                    step.to = copy;
                }
                thread.locations.push(entry);
                for invariant in &mut self.invariants {
                    invariant.take_for_the_entry(id, copy);
                }
            }
        }
    }

    /// The counters of running threads that postconditions need, after [`Self::separate_entries`],
    /// and with `per_location` one for each location at which a thread can still matter.
    pub fn counters(&self, per_location: bool) -> Vec<Counter> {
        let mut names = self.names.clone();
        let mut counters = Vec::new();
        for id in self.thread_ids().filter(|&id| self[id].kind == ThreadKind::Template) {
            let thread = &self[id];
            let mut add = |name: String, locations: Vec<LocationId>, counts_running: bool| {
                let var = Var::new(&names.fresh(&name), Sort::Int, Scope::Global);
                counters.push(Counter { var, thread: id, locations, counts_running });
            };
            let prefix = if self.threads.len() > 1 { format!("{}_", thread.name) } else { String::new() };
            let started = thread.reachable().into_iter().filter(|&at| at != LocationId::ENTRY);
            if self.has_postconditions() {
                add(
                    format!("{prefix}running"),
                    started.clone().filter(|&at| !thread[at].is_final).collect(),
                    true,
                );
            }
            if per_location {
                for at in started {
                    add(format!("{prefix}threads_at_{}", at.0), vec![at], false);
                }
            }
        }
        counters
    }
}

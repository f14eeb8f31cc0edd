//! What a program's invariants can see.
//!
//! Soundness. Merging moves a thread that is at a removed location one step back or ahead. A lemma that
//! fails has to go on failing, whichever part the thread has in it.
//!
//! - It is one of the lemma's threads, and the lemma plainly holds if that one is at some location. Then
//!   all other locations are *watched*. They stay, so the thread is not moved.
//! - It is one of the lemma's threads and the lemma can fail anywhere, or it adds to a count or sum. Then
//!   the lemma, or the summand, is a *view*: a term for each location. A step that changes the term, or
//!   a local in it, is visible and does not move.
//! - Whatever its part, it must not write a global that the lemma reads. So the lemma is a [`Reader`].
//!
//! A standstill fails only if every thread is at rest. Those locations are watched, so no thread is moved
//! at all, and it has no views and is no reader.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_program::{Lemma, LocationId, Program, Standstill, Step, ThreadId, slot_of};

/// The globals that a lemma reads.
#[derive(Clone, Debug)]
pub(super) struct Reader {
    pub(super) globals: Vec<Var>,
    /// Watched locations, at one of which some thread is whenever the lemma fails. The reads count as that thread's.
    pub(super) anchor: Option<(ThreadId, Vec<LocationId>)>,
}

/// What is seen of the threads of one procedure. Each list has an entry for each location.
#[derive(Clone, Debug)]
struct Seen {
    is_watched: Vec<bool>,
    locals: Vec<BTreeSet<Var>>,
    views: Vec<Vec<Term>>,
}

/// What a program's invariants can see.
#[derive(Clone, Debug)]
pub struct Sight {
    threads: Vec<Seen>,
    pub(super) readers: Vec<Reader>,
    vars: BTreeSet<Var>,
}

fn is_own_local(var: &Var) -> bool {
    var.is_local() && var.is_own()
}

impl Sight {
    /// Looks at the invariants of `program`.
    pub fn new(program: &Program) -> Self {
        let threads = program.threads.iter().map(|thread| Seen {
            is_watched: vec![false; thread.locations.len()],
            locals: vec![BTreeSet::new(); thread.locations.len()],
            views: Vec::new(),
        });
        let mut sight = Self { threads: threads.collect(), readers: Vec::new(), vars: BTreeSet::new() };
        for invariant in &program.invariants {
            match &invariant.standstill {
                Some(standstill) => sight.add_standstill(standstill, &invariant.lemmas),
                None => invariant.lemmas.iter().for_each(|lemma| sight.add_lemma(program, lemma)),
            }
        }
        sight
    }

    /// All variables that are seen anywhere.
    pub fn vars(&self) -> &BTreeSet<Var> {
        &self.vars
    }

    /// For each location of `id`, the locals that are seen of a thread there.
    pub fn locals(&self, id: ThreadId) -> &[BTreeSet<Var>] {
        &self.threads[id.0].locals
    }

    /// Whether the location has to stay.
    pub(super) fn watches(&self, id: ThreadId, at: LocationId) -> bool {
        self.threads[id.0].is_watched[at.0]
    }

    /// Whether taking `step` at `from` may change a view.
    pub(super) fn sees(&self, id: ThreadId, from: LocationId, step: &Step) -> bool {
        let is_written = |var: Var| is_own_local(&var) && step.action.updates.contains_key(&var);
        let mut views = self.threads[id.0].views.iter();
        views.any(|view| view[from.0] != view[step.to.0] || view[from.0].mentions(is_written))
    }

    fn add_standstill(&mut self, standstill: &Standstill, lemmas: &[Lemma]) {
        let parts = standstill.waits.iter().chain(&standstill.rests).chain([&standstill.premise]);
        let reads: BTreeSet<Var> =
            lemmas.iter().flat_map(Lemma::reads).chain(parts.flat_map(|part| part.vars())).collect();
        for (id, resting) in (0..).map(ThreadId).zip(&standstill.resting) {
            let seen = &mut self.threads[id.0];
            for at in resting {
                seen.is_watched[at.0] = true;
                seen.locals[at.0].extend(reads.iter().filter(|&&var| ThreadId::owning(var) == Some(id)));
            }
        }
        self.vars.extend(reads);
    }

    fn add_lemma(&mut self, program: &Program, lemma: &Lemma) {
        let mut anchor = None;
        for (slot, &id) in lemma.threads.iter().enumerate() {
            let own = lemma.formula.rename(|var| if slot_of(var) == Some(slot) { var.own() } else { var });
            let view = self.look(program, id, own);
            if view.iter().any(|claim| claim.is_true()) {
                let watched = Vec::from_iter(program[id].location_ids().filter(|at| !view[at.0].is_true()));
                watched.iter().for_each(|at| self.threads[id.0].is_watched[at.0] = true);
                anchor.get_or_insert((id, watched));
            } else {
                self.threads[id.0].views.push(view);
            }
        }
        for (id, summand) in lemma.formula.totals().into_iter().filter_map(ThreadId::of_total) {
            let view = self.look(program, id, summand);
            self.threads[id.0].views.push(view);
        }
        let reads = lemma.reads();
        self.readers
            .push(Reader { globals: reads.iter().copied().filter(|var| var.is_global()).collect(), anchor });
        self.vars.extend(reads);
    }

    /// `term`, which has the own locals of a thread of `id`, at each location. Notes the locals in each.
    fn look(&mut self, program: &Program, id: ThreadId, term: Term) -> Vec<Term> {
        let location = id.location().term();
        let view = Vec::from_iter(program[id].location_ids().map(|at| term.replace(location, at.term())));
        for (locals, there) in self.threads[id.0].locals.iter_mut().zip(&view) {
            locals.extend(there.vars().into_iter().filter(is_own_local));
        }
        view
    }
}

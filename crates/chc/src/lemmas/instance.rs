//! Exact formulas about a fixed set of threads: with quantifiers and `mod`, and with totals as sums.

use sleepify_logic::{Scope, Substitution, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, ThreadId, in_slot};

/// Thread number `n` has its locals in slot `n`.
pub(super) struct Instance<'a> {
    program: &'a Program,
    pub(super) threads: Vec<ThreadId>,
}

/// `term`, which is about a thread of its procedure, for thread number `who`.
pub(super) fn for_thread(term: Term, who: usize) -> Term {
    term.rename(|var| if var.is_own() { in_slot(var, who) } else { var })
}

impl<'a> Instance<'a> {
    /// `threads`, and one of each procedure that is not among them.
    pub(super) fn around(program: &'a Program, mut threads: Vec<ThreadId>) -> Self {
        for id in program.thread_ids() {
            if !threads.contains(&id) {
                threads.push(id);
            }
        }
        Self { program, threads }
    }

    pub(super) fn of(&self, procedure: ThreadId) -> impl Iterator<Item = usize> {
        (0..self.threads.len()).filter(move |&who| self.threads[who] == procedure)
    }

    pub(super) fn location(&self, who: usize) -> Term {
        in_slot(self.threads[who].location(), who).term()
    }

    /// `term` with each total as the sum over these threads.
    pub(super) fn written_out(&self, term: Term) -> Term {
        term.rewrite(&mut |part| {
            let (procedure, summand) = ThreadId::of_total(part)?;
            Some(Term::sum(self.of(procedure).map(|who| for_thread(summand, who))))
        })
    }

    /// That `fact` of its procedure holds of each thread.
    fn each(&self, fact: impl Fn(ThreadId) -> Term) -> Term {
        Term::all(self.threads.iter().enumerate().map(|(who, &id)| for_thread(fact(id), who)))
    }

    /// What holds in every state, reachable or not.
    pub(super) fn is_a_state(&self) -> Term {
        let is_somewhere = self.each(|id| {
            let pc_agrees =
                self.program.location_variable(id).map(|pc| pc.term().equals(id.location().term()));
            id.is_at(&self.program[id].reachable()) & Term::all(pc_agrees)
        });
        let id = |who: usize| Some(in_slot(self.program[self.threads[who]].id?, who).term());
        let ids: Vec<Term> = (0..self.threads.len()).filter_map(id).collect();
        Term::all(self.program.axioms.iter().copied()) & is_somewhere & Term::distinct(&ids)
    }

    pub(super) fn is_initial(&self) -> Term {
        self.program.initial & self.each(|id| id.is_at(&[LocationId::ENTRY]) & self.program[id].initial)
    }

    pub(super) fn has_finished(&self) -> Term {
        self.each(|id| {
            let thread = &self.program[id];
            id.is_at(&Vec::from_iter(thread.location_ids().filter(|&at| thread[at].is_final)))
        })
    }

    /// That `lemma` holds of all these threads and all indices.
    pub(super) fn satisfies(&self, lemma: &Lemma) -> Term {
        // No variable of a program has a blank in its name.
        let bound = |(number, index): (usize, Var)| {
            (index, Var::new(&format!("any {number}"), index.sort(), Scope::Bound(0)))
        };
        let pairs: Vec<(Var, Var)> = lemma.indices().into_iter().enumerate().map(bound).collect();
        let renaming: Substitution = pairs.iter().map(|&(index, bound)| (index, bound.term())).collect();
        let body = !lemma.fails_in(&self.threads).substitute(&renaming);
        Term::forall(pairs.into_iter().map(|(_, bound)| bound).collect(), body)
    }
}

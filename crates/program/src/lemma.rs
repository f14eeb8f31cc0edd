//! Lemmas: short claims about all reachable states.

use std::collections::BTreeSet;

use sleepify_logic::{Scope, Term, Var};
use sleepify_parser::Span;

use crate::{LocationId, ThreadId, in_slot, in_slots};

/// A claim about any distinct threads of some procedures, for all values of its indices.
///
/// The formula has the locals and the [location](ThreadId::location) of thread number `n` in slot
/// `n`. Its choice variables are the indices. It may have [totals](Term::total) over threads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Lemma {
    /// The procedure of each thread.
    pub threads: Vec<ThreadId>,
    /// What holds of them.
    pub formula: Term,
}

/// A top-level `invariant`. It is proved, never assumed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Invariant {
    /// Together they say the same.
    pub lemmas: Vec<Lemma>,
    /// The declaration. A claim that sleepify has made has a span that no other claim has.
    pub span: Span,
    /// What it says in words, if sleepify has made it.
    pub title: Option<String>,
    /// If it says that there is no deadlock, the parts of that. It is then not among the [claims](crate::Program::claims)
    /// that have to be inductive, but has to follow from them, as a postcondition does.
    pub standstill: Option<Standstill>,
}

/// The states in which some thread waits and every thread rests.
///
/// The terms are over a thread's own locals and location, one for each thread procedure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standstill {
    /// What else holds in such a state, over globals.
    pub premise: Term,
    /// That the thread waits.
    pub waits: Vec<Term>,
    /// That it waits, has ended, or has not been forked.
    pub rests: Vec<Term>,
    /// The locations at which it may rest, sorted.
    pub resting: Vec<Vec<LocationId>>,
}

impl Invariant {
    /// An invariant from its parts.
    pub fn new(lemmas: Vec<Lemma>, span: Span, title: Option<String>) -> Self {
        Self { lemmas, span, title, standstill: None }
    }
}

impl Lemma {
    /// That it fails of some of `threads`, whose locals and locations are in the slots of their numbers.
    pub fn fails_in(&self, threads: &[ThreadId]) -> Term {
        let of = |procedure: ThreadId| (0..threads.len()).filter(move |&who| threads[who] == procedure);
        let mut tuples = vec![Vec::new()];
        for &procedure in &self.threads {
            let longer = |tuple: &Vec<usize>| {
                of(procedure)
                    .filter(|who| !tuple.contains(who))
                    .map(|who| [&tuple[..], &[who]].concat())
                    .collect::<Vec<_>>()
            };
            tuples = tuples.iter().flat_map(longer).collect();
        }
        let written_out = |formula: Term| {
            formula.rewrite(&mut |part| {
                let (procedure, summand) = ThreadId::of_total(part)?;
                Some(Term::sum(
                    of(procedure)
                        .map(|who| summand.rename(|var| if var.is_own() { in_slot(var, who) } else { var })),
                ))
            })
        };
        Term::any(tuples.iter().map(|tuple| !written_out(in_slots(self.formula, tuple))))
    }

    /// A lemma from its parts.
    pub fn new(threads: Vec<ThreadId>, formula: Term) -> Self {
        Self { threads, formula }
    }

    /// The variables that stand for any value.
    pub fn indices(&self) -> Vec<Var> {
        self.formula.vars().into_iter().filter(|var| var.is_choice()).collect()
    }

    /// The program's variables that it reads, in totals too.
    pub fn reads(&self) -> BTreeSet<Var> {
        let summands =
            self.formula.totals().into_iter().filter_map(Term::as_total).map(|(_, summand)| summand);
        let vars = summands.chain([self.formula]).flat_map(Term::vars).filter(|var| !var.is_choice());
        vars.map(|var| var.own()).collect()
    }
}

impl ThreadId {
    /// The sum of `summand`, a term over this procedure's locals, over all of its threads.
    pub fn total(self, summand: Term) -> Term {
        let Scope::Local(owner) = self.scope() else { return summand };
        Term::total(owner, summand)
    }

    /// If `term` is a total, the procedure and the summand.
    pub fn of_total(term: Term) -> Option<(Self, Term)> {
        term.as_total().map(|(owner, summand)| (Self(owner as usize), summand))
    }

    /// That a thread is at one of `locations`, which are sorted.
    pub fn is_at(self, locations: &[LocationId]) -> Term {
        let at = self.location().term();
        let run = |run: &[LocationId]| match run {
            [first, .., last] => first.term().at_most(at) & at.at_most(last.term()),
            _ => Term::any(run.iter().map(|only| at.equals(only.term()))),
        };
        Term::any(locations.chunk_by(|a, b| a.0 + 1 == b.0).map(run))
    }
}

//! A program and all that is claimed of it, in the form in which they are written out.

use sleepify_logic::Term;
use sleepify_parser::{Source, Span};
use sleepify_program::{Lemma, Program, ThreadId, in_slot};
use sleepify_proof::Kinds;

use super::claims::{Claim, any_mark, postconditions, with_marks, with_witnesses};
use super::remainders::{self, Remainders};
use super::standstill::LastQuery;
use super::totals::Totals;
use crate::model::Model;

pub(crate) struct System<'a> {
    pub(crate) model: Model<'a>,
    pub(super) kinds: Kinds,
    /// The template of each named thread.
    pub(super) slots: Vec<ThreadId>,
    pub(super) totals: Totals,
    pub(super) remainders: Option<Remainders>,
    /// What is inductive, each with a comment on its source if it has one.
    pub(super) claims: Vec<(Option<String>, Claim)>,
    pub(super) postconditions: Vec<Claim>,
    pub(super) standstills: Vec<LastQuery>,
}

/// The title of the claim at `span` if sleepify has made it, and else its line.
fn origin(program: &Program, model: &Model, span: Span) -> String {
    let mut invariants = program.invariants.iter().filter(|invariant| invariant.span == span);
    invariants.find_map(|invariant| invariant.title.clone()).unwrap_or_else(|| model.span_comment(span))
}

/// That a thread is at a location to which some path leads.
fn at_a_reachable_location(program: &Program, id: ThreadId) -> Lemma {
    let mut reachable = program[id].reachable();
    reachable.sort_unstable();
    Lemma::new(vec![id], id.is_at(&reachable).rename(|var| in_slot(var, 0)))
}

/// As many threads of each template as one of `lemmas` speaks of.
fn slots(model: &Model, lemmas: &[(Option<Span>, Lemma)]) -> Vec<ThreadId> {
    let mut slots = Vec::new();
    for id in model.templates() {
        let width = |lemma: &Lemma| lemma.threads.iter().filter(|&&thread| thread == id).count();
        let widest = lemmas.iter().map(|(_, lemma)| width(lemma)).fold(1, usize::max);
        slots.extend(std::iter::repeat_n(id, widest));
    }
    slots
}

impl<'a> System<'a> {
    /// The assertions and invariants of `program`, which has separate entries, and `lemmas`.
    pub(crate) fn new(program: &Program, lemmas: &[Lemma], source: &'a Source) -> Self {
        let kinds = Kinds::new(program);
        let mut witnesses = 0;
        let mut plain = program.clone();
        plain.invariants.clear();
        for step in plain.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
            step.action.guard = with_marks(with_witnesses(step.action.guard, &mut witnesses), &kinds);
        }
        remainders::replace_in(&mut plain);
        let model = Model::with_counters(plain, Vec::new(), source);

        let mut all: Vec<_> = program.claims().into_iter().map(|(span, lemma)| (Some(span), lemma)).collect();
        all.extend(lemmas.iter().map(|lemma| (None, lemma.clone())));
        all.extend(program.thread_ids().map(|id| (None, at_a_reachable_location(program, id))));
        let slots = slots(&model, &all);
        let mut totals = Totals::default();
        let mut claim =
            |lemma: &Lemma| Claim::new(lemma, &model, &kinds, &slots, &mut totals, &mut witnesses);
        let claims = all
            .iter()
            .map(|(span, lemma)| (span.map(|span| origin(program, &model, span)), claim(lemma)))
            .collect();
        let postconditions = postconditions(program).iter().map(&mut claim).collect();
        let standstills = program.invariants.iter().filter_map(|invariant| invariant.standstill.as_ref());
        let standstills =
            standstills.map(|standstill| LastQuery::new(program, standstill, &mut claim)).collect();
        let remainders = Remainders::of(program, lemmas);
        Self { model, kinds, slots, totals, remainders, claims, postconditions, standstills }
    }

    pub(super) fn inductive(&self) -> impl Iterator<Item = &Claim> {
        self.claims.iter().map(|(_, claim)| claim)
    }

    /// What is inductive, and the parts of the last queries.
    pub(super) fn all_claims(&self) -> impl Iterator<Item = &Claim> {
        self.inductive()
            .chain(&self.postconditions)
            .chain(self.standstills.iter().flat_map(LastQuery::claims))
    }

    /// The terms that are written out besides the program's.
    pub(crate) fn terms(&self) -> Vec<Term> {
        let mut terms: Vec<Term> = self.kinds.all().map(|kind| any_mark(kind, &self.kinds)).collect();
        terms.extend(self.all_claims().map(|claim| claim.formula));
        terms.extend(self.totals.all().iter().flat_map(|total| [total.summand, total.value()]));
        terms.extend(self.remainders.iter().flat_map(Remainders::symbols));
        terms
    }
}

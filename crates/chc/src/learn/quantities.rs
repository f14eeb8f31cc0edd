//! Quantities: sums of globals, cells and totals that steps mostly leave as they are.
//!
//! Some come from the code. In `bucket[s] := bucket[s] + 1; ...; bucket[s] := bucket[s] - 1`, a thread
//! between the two statements has added 1 to `bucket[k]` if `s == k`, so the quantity is `bucket[k]`
//! minus the number of such threads. Others are equations that the samples satisfy, such as
//! `inside == count(at the assertion or the decrement)`.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_explore::Samples;
use sleepify_logic::{Linear, Op, Scope, Sort, Term, Var};
use sleepify_program::{LocationId, Program, StepId, ThreadId, ThreadKind};
use sleepify_proof::{Kind, Kinds, live_locals};

use super::{ledger, relations};

/// An integer term that lemmas may compare.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Quantity {
    pub(super) term: Term,
    /// The kind of [`index`], if the term depends on that.
    pub(super) index: Option<Kind>,
    /// The kind of what it is compared with.
    pub(super) kind: Option<Kind>,
    /// Whether it has been 0 in every sample.
    pub(super) is_zero: bool,
    /// The procedure, if that was only so with one of its threads, in slot 0, at some location.
    pub(super) thread: Option<ThreadId>,
}

impl Quantity {
    pub(super) fn new(term: Term) -> Self {
        Self { term, index: None, kind: None, is_zero: false, thread: None }
    }
}

/// The index that a quantity is a function of.
pub(super) fn index(sort: Sort) -> Term {
    Var::new("some index", sort, Scope::SCRATCH).term()
}

/// What a thread at each location adds to a total.
pub(super) type Shares = BTreeMap<LocationId, Term>;

/// The total of `shares`, as a sum of one total for each different share.
pub(super) fn total_of(thread: ThreadId, shares: &Shares) -> Term {
    let mut by_share: BTreeMap<(Term, Term), Vec<LocationId>> = BTreeMap::new();
    for (&at, &share) in shares {
        let linear = Linear::of(share);
        let constant = (Term::int(1), linear.constant().clone());
        for (part, factor) in linear.parts().iter().cloned().chain([constant]) {
            // A count is written with 1 and 0, so that it is known not to be negative.
            let (part, factor) = match part.args() {
                &[test, then, otherwise]
                    if *part.op() == Op::Ite && then.is_literal() && otherwise == Term::int(0) =>
                {
                    (test.indicator(), then * Term::int(factor))
                }
                _ => (part, Term::int(factor)),
            };
            by_share.entry((part, factor)).or_default().push(at);
        }
    }
    let total = |((part, factor), locations): ((Term, Term), Vec<LocationId>)| {
        let summand = match (part.op(), part.args()) {
            (Op::Ite, &[test, then, otherwise]) if otherwise == Term::int(0) => {
                (thread.is_at(&locations) & test).ite(then, otherwise)
            }
            _ => thread.is_at(&locations).ite(part, Term::int(0)),
        };
        factor * thread.total(summand)
    };
    Term::sum(by_share.into_iter().map(total))
}

/// For each local that indexes a map, the threads that still need it and have a given value in it.
/// With those a lemma can say "this job is done, or some thread has it".
fn holders(program: &Program, kinds: &Kinds) -> Vec<Quantity> {
    let mut quantities = Vec::new();
    for (id, thread) in
        program.thread_ids().zip(&program.threads).filter(|(_, thread)| thread.kind == ThreadKind::Template)
    {
        let live = live_locals(thread, &BTreeSet::new());
        for &local in thread.locals.iter().filter(|&&local| thread.id != Some(local)) {
            let locations: Vec<LocationId> =
                thread.location_ids().skip(1).filter(|at| live[at.0].contains(&local)).collect();
            if let Some(kind) =
                kinds.of(local.term()).filter(|&kind| kinds.usage(kind).is_index && !locations.is_empty())
            {
                let holds_it = id.is_at(&locations) & local.term().equals(index(local.sort()));
                quantities
                    .push(Quantity { index: Some(kind), ..Quantity::new(id.total(holds_it.indicator())) });
            }
        }
    }
    quantities
}

/// How far `a` is ahead of `b` in a ring.
pub(super) fn distance(a: Term, b: Term, modulus: Term) -> Term {
    Term::apply(Op::Mod, vec![a - b, modulus], Sort::Int)
}

/// For each location from which a template writes a global, the threads there. With those a lemma can
/// say "the flag is set, or some thread is about to set it".
fn writers(program: &Program) -> Vec<Quantity> {
    let mut quantities = Vec::new();
    for id in templates(program) {
        let writes = |step: &StepId| {
            program[id][*step].action.updates.iter().any(|(var, value)| var.is_global() && value.is_literal())
        };
        let locations =
            program[id].location_ids().skip(1).filter(|&at| program[id][at].steps.iter().any(writes));
        quantities.extend(locations.map(|at| Quantity::new(id.total(id.is_at(&[at]).indicator()))));
    }
    quantities
}

pub(super) fn templates(program: &Program) -> impl Iterator<Item = ThreadId> {
    program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Template)
}

/// The quantities of `program`, of which `samples` are states. Without `may_count`, none has a total.
pub(super) fn quantities(
    program: &Program,
    kinds: &Kinds,
    may_count: bool,
    samples: &mut Samples,
) -> Vec<Quantity> {
    let mut all = relations::from_samples(program, kinds, may_count, samples);
    if may_count {
        let mut suggested = ledger::from_code(program, kinds);
        suggested.retain(|quantity| all.iter().all(|known| !(known.term - quantity.term).is_literal()));
        all.extend(suggested.into_iter().chain(holders(program, kinds)).chain(writers(program)));
    }
    all
}

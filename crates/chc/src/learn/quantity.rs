//! A quantity, and the terms that quantities are made of.

use std::collections::BTreeMap;

use sleepify_logic::{Linear, Op, Scope, Sort, Term, Var};
use sleepify_program::{LocationId, ThreadId};
use sleepify_proof::Kind;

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

/// How far `a` is ahead of `b` in a ring.
pub(super) fn distance(a: Term, b: Term, modulus: Term) -> Term {
    Term::apply(Op::Mod, vec![a - b, modulus], Sort::Int)
}

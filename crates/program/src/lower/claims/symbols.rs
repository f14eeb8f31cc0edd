//! What an invariant says of threads, as terms.
//!
//! While an invariant is read, a thread is a value of a sort of its own, and `x@t` or `at(t, A)` is a function
//! applied to it. So `let`, quantifiers and simplification treat threads as they do any other value.

use std::collections::BTreeMap;

use sleepify_logic::{Name, Op, Sort, Term, Var};

use crate::ThreadId;
use crate::places::Arrivals;

/// How an invariant names threads and places.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    /// As the source has them, however its forks are lowered.
    Source,
    /// With `{:lowered}`: the threads are those of the lowered program, started or not.
    Lowered,
    /// As in a proof that release 0.2 saved.
    Saved,
}

/// One value for each thread procedure that a thread may be lowered to.
pub(crate) type ByThread<T> = BTreeMap<ThreadId, T>;

#[derive(Clone, PartialEq)]
pub(crate) enum Symbol {
    /// A constant: the one thread of this procedure.
    Single(ThreadId),
    /// Whether the argument is a thread that exists.
    Exists,
    Local(ByThread<Var>),
    /// `pc`.
    Number,
    /// `at`, with the text after the thread.
    At(String, ByThread<Arrivals>),
    /// A constant: how many threads of these procedures have been forked.
    Forked(Vec<ThreadId>),
    /// A constant: how many have been joined. It has the arrivals of those that have offered themselves for that.
    Joined(ByThread<Arrivals>),
    /// A sum over threads. Its argument is a quantifier, for the sake of binding the thread, around a [`Self::Summand`].
    Sum,
    Summand,
}

/// The symbols and the sorts of threads in one invariant. No function or type of a program has a blank in its name.
#[derive(Default)]
pub(crate) struct Symbols {
    symbols: Vec<(Name, Symbol)>,
    sorts: Vec<(Sort, Vec<ThreadId>)>,
}

impl Symbols {
    /// The sort of threads that are one of `members`. Messages call it `name`.
    pub(crate) fn intern_sort(&mut self, name: &str, members: &[ThreadId]) -> Sort {
        if let Some((sort, _)) = self.sorts.iter().find(|(_, known)| known == members) {
            return *sort;
        }
        let sort = Sort::Opaque(Name::new(&format!("thread {name}")));
        self.sorts.push((sort, members.to_vec()));
        sort
    }

    /// The thread procedures that values of `sort` belong to, if they are threads.
    pub(crate) fn members(&self, sort: Sort) -> Option<&[ThreadId]> {
        self.sorts.iter().find(|(known, _)| *known == sort).map(|(_, members)| &members[..])
    }

    pub(crate) fn apply(&mut self, symbol: Symbol, args: Vec<Term>, result: Sort) -> Term {
        let known = self.symbols.iter().find(|(_, known)| *known == symbol).map(|(name, _)| *name);
        let name = known.unwrap_or_else(|| {
            let name = Name::new(&format!("symbol {}", self.symbols.len()));
            self.symbols.push((name, symbol));
            name
        });
        Term::apply(Op::Apply(name), args, result)
    }

    /// The symbol that `term` applies.
    pub(crate) fn of(&self, term: Term) -> Option<&Symbol> {
        let Op::Apply(name) = term.op() else { return None };
        self.symbols.iter().find(|(known, _)| known == name).map(|(_, symbol)| symbol)
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &Symbol> {
        self.symbols.iter().map(|(_, symbol)| symbol)
    }

    /// The sum of `summand` over all values of `thread`.
    pub(crate) fn sum(&mut self, thread: Var, summand: Term) -> Term {
        let wrapped = self.apply(Symbol::Summand, vec![summand], Sort::Bool);
        self.apply(Symbol::Sum, vec![Term::forall(vec![thread], wrapped)], Sort::Int)
    }
}

/// What [`Symbols::sum`] has made `sum` of.
pub(crate) fn parts_of_sum(sum: Term) -> Option<(Var, Term)> {
    let &[binder] = sum.args() else { return None };
    let (Op::Forall(vars), &[wrapped]) = (binder.op(), binder.args()) else { return None };
    let (&[thread], &[summand]) = (&vars[..], wrapped.args()) else { return None };
    Some((thread, summand))
}

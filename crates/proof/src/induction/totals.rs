//! Totals: counts of threads, and sums over them.
//!
//! A total is no variable of the program, but a function of the state, so it changes no run. It is
//! the sum over the tracked threads plus, for each location, a *rest*: the sum over the other threads
//! there. A rest is an unknown function of all else that the summand mentions. A bound variable can be
//! no argument of it, so a total is written out only once the quantifiers around it are gone.
//!
//! All that is assumed of a rest is true of any finite sum:
//!
//! - one that counts threads is not negative, and no larger than the number of all threads there;
//! - any other is 0 if there is no thread;
//! - if the rests of a total add up to more than 0, some untracked thread has a summand above 0, and
//!   likewise below. That thread is the total's witness.

use rustc_hash::FxHashMap;
use sleepify_logic::{Name, Op, Sort, Substitution, Term, Var};
use sleepify_program::{LocationId, ThreadId};

use super::assumptions::{Result, check_total, require};
use super::slots::{Slots, for_slot};
use super::{binders, helpers};

/// The sum of a term over the untracked threads of a procedure at one location.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Rest {
    thread: ThreadId,
    at: LocationId,
    summand: Term,
}

/// How a rest relates to the number of untracked threads at its location.
#[derive(Clone, Copy)]
enum Bound {
    Count { threads: Term },
    Sum { threads: Term },
}

/// The rests that formulas have mentioned.
#[derive(Default)]
pub(super) struct Totals {
    /// By the rest with numbered parameters.
    functions: FxHashMap<Rest, Name>,
    bounds: FxHashMap<Name, Bound>,
}

impl Rest {
    /// The free variables of the summand that are not the summed thread's.
    fn arguments(self) -> Vec<Var> {
        self.summand.vars().into_iter().filter(|var| !var.is_local() || !var.is_own()).collect()
    }

    /// What it has in common with the rests that differ only in their arguments.
    fn with_numbered_parameters(self) -> Self {
        let numbered = |(position, var): (usize, Var)| (var, helpers::parameter(position, var.sort()).term());
        let renaming: Substitution = self.arguments().into_iter().enumerate().map(numbered).collect();
        Self { summand: self.summand.substitute(&renaming), ..self }
    }

    fn applied(self, function: Name) -> Term {
        Term::apply(Op::Apply(function), self.arguments().into_iter().map(Var::term).collect(), Sort::Int)
    }

    /// Whether each thread adds 0 or 1.
    fn is_count(self) -> bool {
        let is_bit = |term: Term| term == Term::int(0) || term == Term::int(1);
        match (self.summand.op(), self.summand.args()) {
            (Op::Ite, &[_, then, otherwise]) => is_bit(then) && is_bit(otherwise),
            _ => is_bit(self.summand),
        }
    }
}

/// The sum of `summand` over the tracked threads.
fn tracked_part(thread: ThreadId, summand: Term, slots: &Slots) -> Term {
    let share = |slot: usize| slots.is_filled(slot).ite(for_slot(summand, slot), Term::int(0));
    Term::sum(slots.tracked(thread).map(share))
}

/// The rests of a total. A single thread is tracked, so it leaves none.
fn rests(thread: ThreadId, summand: Term, slots: &Slots) -> Vec<Rest> {
    if !slots.is_template(thread) {
        return Vec::new();
    }
    let rest =
        |at: LocationId| Rest { thread, at, summand: summand.replace(thread.location().term(), at.term()) };
    let rests = slots.program[thread].reachable().into_iter().map(rest);
    rests.filter(|rest| rest.summand != Term::int(0)).collect()
}

impl Totals {
    /// The term for `rest`, with a new function if there is none for it yet.
    fn intern(&mut self, rest: Rest) -> Term {
        let key = rest.with_numbered_parameters();
        if let Some(&function) = self.functions.get(&key) {
            return rest.applied(function);
        }
        let function = helpers::rest_function(self.functions.len());
        self.functions.insert(key, function);
        let threads = self.intern(Rest { summand: Term::int(1), ..rest });
        self.bounds.insert(
            function,
            if rest.is_count() { Bound::Count { threads } } else { Bound::Sum { threads } },
        );
        rest.applied(function)
    }

    /// The sum of `summand` over the untracked threads.
    fn untracked_part(&mut self, thread: ThreadId, summand: Term, slots: &Slots) -> Result<Term> {
        require(binders::is_closed(summand), "a total that depends on a bound variable")?;
        let rests = rests(thread, summand, slots);
        Ok(Term::sum(rests.into_iter().map(|rest| self.intern(rest))))
    }

    /// `formula` with each total written out.
    pub(super) fn eliminate(&mut self, formula: Term, slots: &Slots) -> Result<Term> {
        let mut sums = FxHashMap::default();
        for total in formula.totals() {
            let (thread, summand) = check_total(total, slots.program)?;
            let untracked = self.untracked_part(thread, summand, slots)?;
            sums.insert(total, tracked_part(thread, summand, slots) + untracked);
        }
        Ok(if sums.is_empty() { formula } else { formula.rewrite(&mut |part| sums.get(&part).copied()) })
    }

    /// `term` with each total written out, but for the rests that no formula has mentioned. This is for
    /// reading a model, which has no value for those. No verdict depends on it.
    pub(super) fn known_parts(&self, term: Term, slots: &Slots) -> Term {
        let known = |rest: Rest| Some(rest.applied(*self.functions.get(&rest.with_numbered_parameters())?));
        term.rewrite(&mut |part| {
            let (thread, summand) = ThreadId::of_total(part)?;
            let rests = rests(thread, summand, slots).into_iter().filter_map(known);
            Some(tracked_part(thread, summand, slots) + Term::sum(rests))
        })
    }

    /// That `slot` holds the witness of the total of `summand`, and is empty if none is needed.
    pub(super) fn contribution(&mut self, slot: usize, summand: Term, slots: &Slots) -> Result<Term> {
        let untracked = self.untracked_part(slots.all()[slot].thread, summand, slots)?;
        let share = for_slot(summand, slot);
        let zero = Term::int(0);
        Ok(Term::all([
            slots.is_filled(slot).equals(!untracked.equals(zero)),
            zero.less(untracked).implies(zero.less(share)),
            untracked.less(zero).implies(share.less(zero)),
        ]))
    }

    /// The bounds of each rest in `formula`, which has no quantifier.
    pub(super) fn facts(&self, formula: Term) -> Term {
        let zero = Term::int(0);
        let mut facts = Vec::new();
        formula.visit(&mut |part| {
            if let Op::Apply(function) = part.op() {
                facts.extend(self.bounds.get(function).map(|bound| match *bound {
                    Bound::Count { threads } => zero.at_most(part) & part.at_most(threads),
                    Bound::Sum { threads } => zero.less(threads) | part.equals(zero),
                }));
            }
            !self.bounds.is_empty()
        });
        Term::all(facts)
    }
}

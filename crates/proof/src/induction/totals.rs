//! Totals: counts of threads, and sums over them.
//!
//! A total is no variable of the program, but a function of the state, so it changes no run. It is
//! the sum over the tracked threads plus, for each location, a *rest*: the sum over the other threads
//! there. A rest is an unknown function of what else the summand mentions. All that is assumed of it
//! is true of any finite sum:
//!
//! - a rest that counts threads is not negative, and no larger than the number of all threads there;
//! - if the rests of a total add up to more than 0, some untracked thread has a summand above 0, and
//!   likewise below. That thread is the total's witness.

use rustc_hash::FxHashMap;
use sleepify_logic::{Name, Op, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{LocationId, StepId, ThreadId, ThreadKind, in_slot};

use super::Induction;
use crate::{Kind, Kinds};

/// What a rest sums: the procedure, the location, and the summand there, with numbered parameters.
type Meaning = (ThreadId, LocationId, Term);

/// The rests that formulas have mentioned.
#[derive(Default)]
pub(super) struct Rests {
    names: FxHashMap<Meaning, Name>,
    /// For each rest that counts threads, the number of all untracked threads at its location.
    counts: FxHashMap<Name, Term>,
}

fn parameter(number: usize, sort: Sort) -> Var {
    Var::new(&format!("parameter {number}"), sort, Scope::SCRATCH)
}

/// The free variables of a summand that are not the summed thread's.
fn parameters(summand: Term) -> Vec<Var> {
    summand.vars().into_iter().filter(|var| !var.is_local() || !var.is_own()).collect()
}

/// If `total` depends on one variable, apart from maps, it with [`parameter`] 0 for that,
/// and the parameter's kind. Otherwise `total` itself.
pub(super) fn pattern(total: Term, kinds: &Kinds) -> (Term, Option<Kind>) {
    let (shared, own): (Vec<Var>, Vec<Var>) =
        total.vars().into_iter().filter(|var| !var.sort().is_map()).partition(|var| var.is_global());
    let varying = if own.is_empty() { shared } else { own };
    match varying[..] {
        [var] if let Some(&kind) = kinds.of_quantified(var, total).first() => {
            (total.replace(var.term(), parameter(0, var.sort()).term()), Some(kind))
        }
        _ => (total, None),
    }
}

impl Rests {
    fn rest(&mut self, (thread, at, summand): Meaning, is_new_allowed: bool) -> Term {
        let (vars, one) = (parameters(summand), Term::int(1));
        let numbered =
            vars.iter().enumerate().map(|(number, &var)| (var, parameter(number, var.sort()).term()));
        let meaning = (thread, at, summand.substitute(&numbered.collect()));
        if summand == Term::int(0) || !is_new_allowed && !self.names.contains_key(&meaning) {
            return Term::int(0);
        }
        // No function of a program has a blank in its name.
        let unused = Name::new(&format!("rest {}", self.names.len()));
        let name = *self.names.entry(meaning).or_insert(unused);
        let rest = Term::apply(Op::Apply(name), vars.into_iter().map(Var::term).collect(), Sort::Int);
        let is_bit = |arm: &Term| [Term::int(0), one].contains(arm);
        if summand == one {
            self.counts.insert(name, rest);
        } else if name == unused && *summand.op() == Op::Ite && summand.args()[1..].iter().all(is_bit) {
            let all = self.rest((thread, at, one), true);
            self.counts.insert(name, all);
        }
        rest
    }

    /// The bounds of each count in `formula`.
    pub(super) fn bounds(&self, formula: Term) -> Term {
        let mut bounds = Vec::new();
        formula.visit(&mut |part| {
            if let Op::Apply(name) = part.op()
                && let Some(&all) = self.counts.get(name)
            {
                bounds.push(Term::int(0).at_most(part) & part.at_most(all));
            }
            !self.counts.is_empty() && !matches!(part.op(), Op::Forall(_))
        });
        Term::all(bounds)
    }
}

/// What the thread in `slot` adds.
fn share(summand: Term, slot: usize) -> Term {
    summand.rename(|var| if var.is_own() { in_slot(var, slot) } else { var })
}

impl Induction<'_> {
    /// The totals that get a witness.
    pub(super) fn witnessed_totals(&self) -> Vec<Term> {
        let mut totals = Vec::new();
        for &(total, kind) in &self.extent.totals {
            match kind {
                Some(kind) => {
                    let at = |index: Term| total.replace(parameter(0, index.sort()).term(), index);
                    totals.extend(self.generic_indices(kind).into_iter().map(at));
                }
                None if !total.mentions(|var| !var.is_global()) => totals.push(total),
                None => {}
            }
        }
        totals
    }

    /// The sum over the untracked threads.
    fn untracked(&self, thread: ThreadId, summand: Term, is_new_allowed: bool) -> Term {
        if self.program[thread].kind == ThreadKind::Single {
            return Term::int(0);
        }
        let mut rests = self.rests.borrow_mut();
        let mut at_location = |at: LocationId| {
            rests.rest((thread, at, summand.replace(thread.location().term(), at.term())), is_new_allowed)
        };
        Term::sum(self.program[thread].reachable().into_iter().map(&mut at_location))
    }

    /// `term`, in which no quantifier binds a variable of a total, with each total written out.
    pub(super) fn without_totals(&self, term: Term, is_new_allowed: bool) -> Term {
        term.rewrite(&mut |part| {
            let (thread, summand) = ThreadId::of_total(part)?;
            let tracked =
                self.tracked(thread).map(|slot| self.is_filled(slot).ite(share(summand, slot), Term::int(0)));
            Some(Term::sum(tracked) + self.untracked(thread, summand, is_new_allowed))
        })
    }

    /// That `slot` holds the witness of `total`, and is empty if none is needed.
    pub(super) fn contribution(&self, slot: usize, total: Term) -> Term {
        let Some((thread, summand)) = ThreadId::of_total(total) else { return Term::bool(true) };
        let (rest, own, zero) = (self.untracked(thread, summand, true), share(summand, slot), Term::int(0));
        Term::all([
            self.is_filled(slot).equals(!rest.equals(zero)),
            zero.less(rest).implies(zero.less(own)),
            rest.less(zero).implies(own.less(zero)),
        ])
    }

    /// The value of `total` after a step with these `updates`, which the thread in slot `mover` takes.
    ///
    /// A changed parameter gets a new name, so that the rests stay the same functions. The other threads'
    /// summands change only by synchronous statements, and the mover's is then put right.
    pub(super) fn total_after(
        &self,
        total: Term,
        mover: usize,
        step: StepId,
        updates: &Substitution,
        definitions: &mut Substitution,
    ) -> Option<Term> {
        let (thread, summand) = ThreadId::of_total(total)?;
        let mut renamed = Substitution::new();
        for (&var, &value) in updates.iter().filter(|(var, _)| total.mentions(|read| read == **var)) {
            let new = self.fresh(var.sort(), Scope::SCRATCH);
            definitions.insert(new, value);
            renamed.insert(var, new.term());
        }
        let (summand, running) = (summand.substitute(&renamed), self.slots[mover].thread);
        let mut broadcast = Substitution::new();
        for (var, value) in
            self.program[running][step].action.updates.iter().filter(|(var, _)| var.is_other())
        {
            let seen = value.rename(|var| if var.is_other() { var.own() } else { in_slot(var, mover) });
            broadcast.insert(var.own(), seen);
        }
        let for_others = summand.substitute(&broadcast);
        if running != thread {
            return Some(thread.total(for_others));
        }
        Some(thread.total(for_others) - share(for_others, mover) + share(summand, mover).substitute(updates))
    }
}

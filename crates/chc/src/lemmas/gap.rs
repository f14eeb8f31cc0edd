//! A counterexample to induction, small enough to read.

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{LocationId, Program, StepId, ThreadId, in_slot, slot_of};
use sleepify_proof::{Cause, Induction, Violation, address};
use sleepify_smt::{Result, Session};

/// Integers are tried within these bounds first.
const SMALL_VALUES: [(i64, i64); 3] = [(0, 2), (-1, 4), (-20, 20)];

/// A state in which all that was assumed holds, and in which a claim fails: after a step, or else as it is.
/// The state need not be reachable.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gap {
    /// The threads that matter, each with its location. The locals of thread `n` are in slot `n`.
    pub threads: Vec<(ThreadId, LocationId)>,
    /// The number of the thread that moves, and its step.
    pub step: Option<(usize, StepId)>,
    /// Whether the state is an initial one.
    pub is_initial: bool,
    /// The variables, cells and totals that matter.
    pub values: Vec<Observed>,
}

/// One value in a [`Gap`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observed {
    /// A variable, a total, or a cell with the values of its indices.
    pub term: Term,
    /// Its value. A member of an uninterpreted type has a number.
    pub before: Term,
    /// Its value after the step.
    pub after: Term,
}

/// The variables, cells and totals in `term`, outside quantifiers.
fn observables(term: Term, found: &mut Vec<Term>) {
    term.visit(&mut |part| {
        let is_location = part
            .as_var()
            .is_some_and(|var| ThreadId::owning(var).is_some_and(|id| id.location() == var.own()));
        let is_value = match part.op() {
            Op::Var(_) => part.as_var().is_some_and(|var| !var.is_choice() || !var.name().contains(' ')),
            Op::Select | Op::Apply(_) | Op::Total(_) => true,
            _ => false,
        };
        if is_value && !is_location && !part.sort().is_map() && !found.contains(&part) {
            found.push(part);
        }
        !matches!(part.op(), Op::Forall(_) | Op::Total(_))
    });
}

/// Leaves `solver` with a model of `violation` in which `integers` are small, if there is one. Returns
/// the number of scopes that it has opened.
fn prefer_small(solver: &mut Session, violation: &Violation, integers: &[Term]) -> Result<usize> {
    solver.assert(violation.formula);
    for (low, high) in SMALL_VALUES {
        solver.push();
        solver.assert(Term::all(
            integers.iter().map(|&term| Term::int(low).at_most(term) & term.at_most(Term::int(high))),
        ));
        if solver.check()? {
            return Ok(1);
        }
        solver.pop();
    }
    solver.check().map(|_| 0)
}

/// The values of `terms`, with numbers for the members of uninterpreted types.
fn values(solver: &mut Session, terms: &[Term]) -> Result<Vec<Option<Term>>> {
    let (spelled, numbers) = (solver.values(terms)?, solver.numbers(terms)?);
    Ok(spelled.into_iter().zip(numbers).map(|(value, number)| value.or(number.map(Term::int))).collect())
}

impl Gap {
    /// `solver` has a model of `violation`, in which `claim` fails by `cause`.
    pub(super) fn new(
        program: &Program,
        induction: &Induction,
        (claim, cause, violation): (Term, Option<Cause>, &Violation),
        solver: &mut Session,
    ) -> Result<Self> {
        let step = if let Some(Cause::Step(thread, step)) = cause {
            violation.mover.map(|mover| (thread, mover, step))
        } else {
            None
        };
        let mut terms = Vec::new();
        observables(claim, &mut terms);
        let instances = |kind| violation.indices.get(&kind).into_iter().flatten().take(2).copied().collect();
        observables(
            violation
                .preimage
                .map_quantifiers(&mut |vars, body, _| induction.instantiate(vars, body, &instances)),
            &mut terms,
        );
        if let Some((thread, mover, step)) = step {
            for (var, value) in program[thread][step].action.updates.iter().filter(|(var, _)| var.is_own()) {
                observables(var.term().rename(|var| in_slot(var, mover)), &mut terms);
                observables(value.rename(|var| in_slot(var, mover)), &mut terms);
            }
        }
        let later =
            |term: Term| step.map_or(term, |(_, mover, step)| induction.after_in_place(term, mover, step));
        terms.retain(|&term| !later(term).has_quantifier());
        let mut asked: Vec<Term> =
            (0..induction.slots().len()).map(|slot| induction.location(slot)).collect();
        for &term in &terms {
            asked.extend(
                [term, later(term)]
                    .into_iter()
                    .chain(address(term).1.into_iter().filter(|index| !index.sort().is_map())),
            );
        }
        let readings: Vec<Term> = asked.iter().map(|&term| induction.reading(term)).collect();
        let integers = readings[induction.slots().len()..]
            .iter()
            .copied()
            .filter(|term| term.sort() == Sort::Int && !term.is_literal());
        let scopes = prefer_small(solver, violation, &Vec::from_iter(integers))?;
        let answers = values(solver, &readings)?;
        for _ in 0..scopes {
            solver.pop();
        }
        let value = |term: Term| answers[asked.iter().position(|&known| known == term)?];

        let location =
            |slot: usize| usize::try_from(value(induction.location(slot))?.as_int()?).ok().map(LocationId);
        let mut slots: Vec<usize> = violation.threads.clone();
        let counted = (0..induction.slots().len())
            .filter(|&slot| induction.slots()[slot].is_summand() && !claim.totals().is_empty());
        // Two witnesses may be one and the same thread, so one has to do.
        for slot in
            violation.mover.into_iter().chain(counted.filter(|&slot| location(slot).is_some()).take(1))
        {
            if !slots.contains(&slot) && location(slot).is_some() {
                slots.push(slot);
            }
        }
        let number = |slot: usize| slots.iter().position(|&known| known == slot);
        let renumbered = |var: Var| slot_of(var).and_then(number).map_or(var, |slot| in_slot(var, slot));
        let observe = |&term: &Term| {
            let indices = address(term).1;
            let shown = term.rewrite(&mut |part| {
                value(part).filter(|own| indices.contains(&part) && own.sort() == part.sort())
            });
            Some(Observed {
                term: shown.rename(renumbered),
                before: value(term)?,
                after: value(later(term))?,
            })
        };
        let mut observed: Vec<Observed> = Vec::new();
        for one in terms.iter().filter_map(observe) {
            if observed.iter().all(|known| known.term != one.term) {
                observed.push(one);
            }
        }
        Ok(Self {
            threads: slots
                .iter()
                .filter_map(|&slot| Some((induction.slots()[slot].thread, location(slot)?)))
                .collect(),
            step: step.and_then(|(_, mover, step)| Some((number(mover)?, step))),
            is_initial: cause == Some(Cause::Start),
            values: observed,
        })
    }
}

//! A counterexample to induction that is real, and small enough to read.
//!
//! A model of the checker's formulas may be spurious, so it only says which threads and which step to
//! try. The state that is shown is a model of the exact formulas of a small [`Instance`].

use std::time::Duration;

use sleepify_logic::{Op, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{
    Lemma, LocationId, Program, StepId, ThreadId, ThreadKind, cells, in_slot, in_slots, slot_of,
};
use sleepify_proof::{Cause, Induction, Violation, address};
use sleepify_smt::{Error, Result, Session};

use super::instance::{Instance, for_thread};

/// Integers are tried within these bounds first.
const SMALL_VALUES: [(i64, i64); 3] = [(0, 2), (-1, 4), (-20, 20)];
/// A count may need further threads. The templates that are counted get this many in turn, all or one at a time.
const FURTHER_THREADS: [usize; 5] = [0, 1, 2, 4, 8];
/// The cells under a quantifier are shown at this many indices.
const SHOWN_INSTANCES: usize = 2;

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
    /// Whether it is a deadlock.
    pub is_standstill: bool,
    /// The variables, cells and totals that matter.
    pub values: Vec<Observed>,
    /// The value of each constant that is an integer or of an uninterpreted type.
    pub constants: Substitution,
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

/// A violation that the checker's formulas allow.
pub(super) struct Suspicion<'a> {
    pub(super) program: &'a Program,
    pub(super) induction: &'a Induction<'a>,
    /// What fails, unless that is a postcondition.
    pub(super) claim: Option<&'a Lemma>,
    /// If what fails is that there is no deadlock, the lemmas that say so.
    pub(super) no_deadlock: Option<&'a [Lemma]>,
    /// None for a postcondition or a deadlock.
    pub(super) cause: Option<Cause>,
    pub(super) violation: &'a Violation,
    /// What holds before a step, and at the end.
    pub(super) known: &'a [Lemma],
}

/// Terms whose values are wanted. Each gets a name, since a solver evaluates no quantifier.
#[derive(Default)]
struct Probes {
    names: Vec<Var>,
    definitions: Vec<Term>,
}

/// An [`Observed`] with probes for its values and indices.
struct Row {
    term: Term,
    before: Var,
    after: Var,
}

/// Whether the checker has made `var` up. No variable of a program has a blank in its name.
fn is_helper(var: Var) -> bool {
    var.is_choice() && var.name().contains(' ')
}

/// Adds the variables, cells and totals in `term`, outside quantifiers.
fn add_observables(term: Term, found: &mut Vec<Term>) {
    let is_location = |var: Var| ThreadId::owning(var).is_some_and(|id| id.location() == var.own());
    term.visit(&mut |part| {
        let is_value = match part.op() {
            Op::Var(var) => !is_helper(*var) && !is_location(*var),
            Op::Select | Op::Apply(_) | Op::Total(_) => true,
            _ => false,
        };
        if is_value && !part.sort().is_map() && !found.contains(&part) {
            found.push(part);
        }
        !matches!(part.op(), Op::Forall(_) | Op::Total(_))
    });
}

impl Probes {
    fn add(&mut self, term: Term) -> Var {
        // A solver that is asked again remembers the sort of each name.
        let name =
            Var::new(&format!("probe {} {:?}", self.names.len(), term.sort()), term.sort(), Scope::SCRATCH);
        self.names.push(name);
        self.definitions.push(name.term().equals(term));
        name
    }

    /// The values in the solver's model, with numbers for the members of uninterpreted types.
    fn read(&self, solver: &mut Session) -> Result<Substitution> {
        let terms: Vec<Term> = self.names.iter().map(|name| name.term()).collect();
        let spelled = solver.values(&terms)?;
        let numbers = solver.numbers(&terms)?;
        let values = spelled.into_iter().zip(numbers).map(|(value, number)| value.or(number.map(Term::int)));
        Ok(self.names.iter().zip(values).filter_map(|(&name, value)| Some((name, value?))).collect())
    }

    /// The values in a model of `formula`, if it has one. Those of `small` are small if they can be.
    fn solve(
        &self,
        formula: Term,
        small: &[Var],
        solver: &mut Session,
        patience: Duration,
    ) -> Result<Option<Substitution>> {
        let mut whole = formula & Term::all(self.definitions.iter().copied());
        if whole.has_quantifier() {
            whole = whole.maps_as_functions().unwrap_or(whole);
        }
        let mut model = |wish: Term| {
            solver.push();
            solver.assert(whole & wish);
            let values = solver
                .check_briefly(patience)
                .and_then(|has_one| has_one.then(|| self.read(solver)).transpose());
            solver.pop();
            values
        };
        let Some(any) = model(Term::bool(true))? else { return Ok(None) };
        for (low, high) in SMALL_VALUES {
            let is_within =
                |name: &Var| Term::int(low).at_most(name.term()) & name.term().at_most(Term::int(high));
            match model(Term::all(small.iter().map(is_within))) {
                Ok(None) => {}
                Ok(smaller) => return Ok(smaller),
                Err(_) => break,
            }
        }
        Ok(Some(any))
    }
}

impl Suspicion<'_> {
    /// A real gap with these threads and this step, if a small instance has one. `solver` is left as it was.
    pub(super) fn confirm(&self, solver: &mut Session, patience: Duration) -> Result<Option<Gap>> {
        let totals = self.known.iter().flat_map(|lemma| lemma.formula.totals());
        let mut counted: Vec<ThreadId> = totals.filter_map(ThreadId::of_total).map(|(id, _)| id).collect();
        counted.retain(|&id| self.program[id].kind == ThreadKind::Template);
        counted.sort_unstable();
        counted.dedup();
        // Two counts may have to differ.
        let mut groups = vec![&counted[..]];
        groups.extend(counted.chunks(1).filter(|_| counted.len() > 1));
        for further in FURTHER_THREADS {
            for group in groups.iter().take(if further == 0 { 1 } else { groups.len() }) {
                let involved = self.involved().into_iter().map(|slot| self.induction.slots()[slot].thread);
                let mut instance = Instance::around(self.program, involved.collect());
                instance.threads.extend(group.iter().flat_map(|&id| std::iter::repeat_n(id, further)));
                let gap = self.gap_in(&instance, solver, patience)?;
                if gap.is_some() || counted.is_empty() {
                    return Ok(gap);
                }
            }
        }
        Ok(None)
    }

    /// The slots of the claim's threads and of the mover. They are the first threads of an instance.
    fn involved(&self) -> Vec<usize> {
        let mut slots = self.violation.threads.clone();
        slots.extend(self.violation.mover.filter(|mover| !self.violation.threads.contains(mover)));
        slots
    }

    fn number(&self, slot: usize) -> Option<usize> {
        self.involved().into_iter().position(|known| known == slot)
    }

    /// `term`, which is about slots, for the threads of an instance. The other slots are empty.
    fn renumbered(&self, term: Term) -> Term {
        let others = (0..self.induction.slots().len()).filter(|&slot| self.number(slot).is_none());
        let empty: Substitution = others
            .filter_map(|slot| Some((self.induction.location(slot).as_var()?, Term::int(-1))))
            .collect();
        let renumbered =
            |var: Var| slot_of(var).and_then(|slot| self.number(slot)).map_or(var, |who| in_slot(var, who));
        term.substitute(&empty).rename(renumbered)
    }

    /// The claim for the violation's threads and indices.
    fn failing_claim(&self) -> Option<Term> {
        let claim = self.claim?;
        let indices = claim.indices().into_iter().zip(self.violation.free.iter().map(|free| free.term()));
        Some(in_slots(claim.formula.substitute(&indices.collect()), &self.violation.threads))
    }

    /// What the claim and the step read and write, in terms of slots.
    fn observables(&self) -> Vec<Term> {
        let mut terms = Vec::new();
        if let Some(claim) = self.failing_claim() {
            add_observables(claim, &mut terms);
        }
        let indices = |kind| {
            self.violation.indices.get(&kind).into_iter().flatten().take(SHOWN_INSTANCES).copied().collect()
        };
        let mut instances = |vars: &[Var], body: Term, _| self.induction.instantiate(vars, body, &indices);
        add_observables(self.violation.preimage.map_quantifiers(&mut instances), &mut terms);
        if let (Some(Cause::Step(thread, step)), Some(mover)) = (self.cause, self.violation.mover) {
            let updates = &self.program[thread][step].action.updates;
            for (var, &value) in updates.iter().filter(|(var, _)| var.is_own()) {
                for term in [var.term(), value].into_iter().chain(cells([value])) {
                    add_observables(for_thread(term, mover), &mut terms);
                }
            }
        }
        // A map that the checker has made up is none of the file's.
        terms.retain(|term| {
            !term.contains(|part| part.sort().is_map() && part.as_var().is_some_and(is_helper))
        });
        terms
    }

    /// The row for `term`. Its indices are fixed, so that it is about one cell before and after the step.
    fn row(&self, term: Term, instance: &Instance, probes: &mut Probes) -> Row {
        let exact = |term: Term| instance.written_out(self.renumbered(term));
        let indices = address(term).1;
        let fixed = term.rewrite(&mut |part| {
            let is_index =
                indices.contains(&part) || (part != term && part.as_var().is_some_and(Var::is_choice));
            let has_literals = !matches!(part.sort(), Sort::Map(..) | Sort::Opaque(_));
            (is_index && has_literals && !part.is_literal()).then(|| probes.add(exact(part)).term())
        });
        let later = self.cause.map_or(fixed, |cause| self.induction.value_after(fixed, cause));
        Row {
            term: self.renumbered(fixed),
            before: probes.add(exact(fixed)),
            after: probes.add(exact(later)),
        }
    }

    /// That the claim fails in `instance`.
    fn happens_in(&self, instance: &Instance) -> Term {
        let is_as_known = || Term::all(self.known.iter().map(|lemma| instance.satisfies(lemma)));
        let premise = match self.cause {
            Some(Cause::Start) => instance.is_initial(),
            Some(Cause::Step(..)) => is_as_known(),
            None if let Some(lemmas) = self.no_deadlock => {
                is_as_known() & Term::any(lemmas.iter().map(|lemma| lemma.fails_in(&instance.threads)))
            }
            None => is_as_known() & instance.has_finished(),
        };
        instance.is_a_state() & premise & instance.written_out(self.renumbered(self.violation.preimage))
    }

    /// That thread number `who` adds to one of the claim's totals.
    fn is_counted(&self, who: usize, instance: &Instance) -> Term {
        let totals = self.failing_claim().into_iter().flat_map(|claim| self.renumbered(claim).totals());
        // A total under a quantifier has no value of its own.
        let is_closed = |summand: &Term| {
            !summand.contains(|part| matches!(part.op(), Op::Var(_)) && part.as_var().is_none())
        };
        let summands = totals.filter_map(ThreadId::of_total).filter(|(id, _)| *id == instance.threads[who]);
        let summands = summands.map(|(_, summand)| summand).filter(is_closed);
        Term::any(summands.map(|summand| !for_thread(summand, who).equals(Term::int(0))))
    }

    fn gap_in(&self, instance: &Instance, solver: &mut Session, patience: Duration) -> Result<Option<Gap>> {
        let mut probes = Probes::default();
        let rows: Vec<Row> =
            self.observables().into_iter().map(|term| self.row(term, instance, &mut probes)).collect();
        let integers: Vec<Var> =
            probes.names.iter().copied().filter(|name| name.sort() == Sort::Int).collect();
        let can_be_a_name = |constant: &&Var| matches!(constant.sort(), Sort::Int | Sort::Opaque(_));
        let constants = self.program.constants.iter().filter(can_be_a_name);
        let constants: Vec<(Var, Var)> =
            constants.map(|&constant| (constant, probes.add(constant.term()))).collect();
        let everyone = 0..instance.threads.len();
        let locations: Vec<Var> = everyone.clone().map(|who| probes.add(instance.location(who))).collect();
        let are_counted: Vec<Var> =
            everyone.clone().map(|who| probes.add(self.is_counted(who, instance))).collect();
        let Some(values) = probes.solve(self.happens_in(instance), &integers, solver, patience)? else {
            return Ok(None);
        };

        let involved = self.involved().len();
        let is_counted = |who: &usize| values.get(&are_counted[*who]).is_some_and(|value| value.is_true());
        let shown = (0..involved).chain(everyone.skip(involved).find(is_counted));
        let place = |who: usize| {
            let number = usize::try_from(values.get(&locations[who])?.as_int()?).ok()?;
            Some((instance.threads[who], LocationId(number)))
        };
        let mover = self.violation.mover.and_then(|slot| self.number(slot));
        Ok(Some(Gap {
            threads: shown.map(place).collect::<Option<_>>().ok_or(Error::Undecided)?,
            step: if let Some(Cause::Step(_, step)) = self.cause {
                mover.map(|who| (who, step))
            } else {
                None
            },
            is_initial: self.cause == Some(Cause::Start),
            is_standstill: self.no_deadlock.is_some(),
            values: observed(&rows, &probes, &values),
            constants: constants
                .iter()
                .filter_map(|(constant, probe)| Some((*constant, *values.get(probe)?)))
                .collect(),
        }))
    }
}

/// Those of `rows` that have values, each cell once.
fn observed(rows: &[Row], probes: &Probes, values: &Substitution) -> Vec<Observed> {
    let mut all: Vec<Observed> = Vec::new();
    for row in rows {
        let term = row.term.substitute(values);
        if let (Some(&before), Some(&after)) = (values.get(&row.before), values.get(&row.after))
            && !term.mentions(|var| probes.names.contains(&var))
            && all.iter().all(|known| known.term != term)
        {
            all.push(Observed { term, before, after });
        }
    }
    all
}

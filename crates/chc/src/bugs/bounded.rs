//! Bounded model checking, over growing numbers of threads and steps.

use std::collections::BTreeMap;

use sleepify_logic::{Role, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{
    Assertion, Failure, LocationId, Move, Program, Run, StepId, ThreadId, in_slot, slot_of,
};
use sleepify_proof::{Suspect, first_true};
use sleepify_smt::{Error, Result, Session};

use crate::engine::{self, Context, Evidence};

const MAX_WIDTH: usize = 24;

/// A step that can happen at some point in time, and when it does.
#[derive(Clone, Copy)]
struct Candidate {
    who: usize,
    step: StepId,
    happens: Term,
}

/// One way for a run to fail at its end.
struct Violation {
    who: usize,
    at: LocationId,
    /// None for a postcondition or an invariant.
    number: Option<usize>,
    assertion: Assertion,
    happens: Term,
}

pub(super) fn search(program: &Program, context: &Context) -> engine::Result<()> {
    // For each width, the length below which it has no failure; `None` once it has no longer runs.
    let mut cleared: Vec<Option<usize>> = Vec::new();
    let mut solver = context.solver();
    let widest = if program.has_templates() { MAX_WIDTH } else { 1 };
    for round in 1.. {
        context.report(Evidence::Setback);
        if cleared.len() < widest {
            cleared.push(Some(0));
        }
        for (at, cleared) in cleared.iter_mut().enumerate() {
            let Some(from) = *cleared else { continue };
            let to = (from + 4).max(4 + 2 * round);
            solver.push();
            let mut unrolling = Unrolling::new(program, at + 1, &mut solver);
            for length in 0..to {
                if length >= from
                    && let Some(suspect) = unrolling.failure()?
                {
                    context.try_suspect(suspect)?;
                }
                unrolling.extend();
            }
            *cleared = (unrolling.solver.check() != Ok(false)).then_some(to);
            context.budget.check()?;
            solver.pop();
        }
        if cleared.len() == widest && cleared.iter().all(Option::is_none) {
            break;
        }
    }
    Ok(())
}

/// All runs of one instance up to some length.
struct Unrolling<'a> {
    program: &'a Program,
    solver: &'a mut Session,
    threads: Vec<ThreadId>,
    /// The current value of each variable that a step has written; locals are [`in_slot`].
    values: Substitution,
    /// For each thread, when it is at each location.
    at: Vec<BTreeMap<LocationId, Term>>,
    /// For each thread, whether it has moved.
    moved: Vec<Term>,
    /// For each point in time, the steps that can happen.
    history: Vec<Vec<Candidate>>,
}

impl<'a> Unrolling<'a> {
    fn new(program: &'a Program, width: usize, solver: &'a mut Session) -> Self {
        let threads = program.instance(width);
        let own = threads
            .iter()
            .enumerate()
            .map(|(who, &thread)| program[thread].initial.rename(|var| in_slot(var, who)));
        solver.assert(Term::all(program.axioms.iter().copied().chain([program.initial]).chain(own)));
        let ids: Vec<Term> = threads
            .iter()
            .enumerate()
            .filter_map(|(who, &thread)| Some(in_slot(program[thread].id?, who).term()))
            .collect();
        solver.assert(Term::distinct(&ids));
        let (at, moved) = (
            vec![[(LocationId::ENTRY, Term::bool(true))].into(); threads.len()],
            vec![Term::bool(false); threads.len()],
        );
        Self { program, solver, threads, values: Substitution::new(), at, moved, history: Vec::new() }
    }

    /// A choice variable at a point in time.
    fn choice(var: Var, time: usize) -> Var {
        var.in_role(Role::Numbered(time))
    }

    /// The current value of `term` for the thread `who`, with `other` as the other thread.
    fn now(&self, term: Term, who: usize, other: usize) -> Term {
        term.rewrite(&mut |part| {
            let var = part.as_var()?;
            let var = if var.is_choice() {
                Self::choice(var, self.history.len())
            } else {
                in_slot(var, if var.is_other() { other } else { who })
            };
            Some(self.values.get(&var).copied().unwrap_or_else(|| var.term()))
        })
    }

    /// A variable of this point in time.
    fn fresh(&self, name: &str, sort: Sort) -> Term {
        Self::choice(Var::new(name, sort, Scope::SCRATCH), self.history.len()).term()
    }

    fn named(&mut self, name: &str, value: Term) -> Term {
        if value.args().is_empty() {
            return value;
        }
        let var = self.fresh(name, value.sort());
        self.solver.assert(var.equals(value));
        var
    }

    /// Adds one step, by any thread.
    fn extend(&mut self) {
        let mut options: BTreeMap<(usize, StepId), Vec<Term>> = BTreeMap::new();
        for (who, places) in self.at.iter().enumerate() {
            for (&from, &is_there) in places {
                for &step in self.program[self.threads[who]][from].steps.iter() {
                    options.entry((who, step)).or_default().push(is_there);
                }
            }
        }
        let (mut values, mut taken, mut earlier) = (Substitution::new(), Vec::new(), Term::bool(false));
        for ((who, id), sources) in options {
            let (thread, happens) =
                (self.threads[who], self.fresh(&format!("{who} takes {}", id.0), Sort::Bool));
            let action = &self.program[thread][id].action;
            // Threads of a template are interchangeable, so they may as well start in order.
            let in_turn = if who > 0 && self.threads[who - 1] == thread {
                self.moved[who - 1]
            } else {
                Term::bool(true)
            };
            self.solver.assert(happens.implies(Term::all([
                !earlier,
                in_turn,
                Term::any(sources),
                self.now(action.guard, who, who),
            ])));
            earlier = self.named(&format!("before {who} takes {}", id.0), earlier | happens);
            for (&var, &value) in &action.updates {
                let receives =
                    |other: usize| other != who && ThreadId::owning(var) == Some(self.threads[other]);
                for owner in
                    (0..self.threads.len()).filter(|&n| if var.is_other() { receives(n) } else { n == who })
                {
                    let unchanged = self.now(var.term(), who, owner);
                    let entry = values.entry(in_slot(var, owner)).or_insert(unchanged);
                    *entry = happens.ite(self.now(value, who, owner), *entry);
                }
            }
            taken.push(Candidate { who, step: id, happens });
        }
        self.solver.assert(earlier);
        for (var, value) in values {
            let value = self.named(&format!("{var:?} {:?}", var.scope()), value);
            self.values.insert(var, value);
        }
        for who in 0..self.threads.len() {
            let own = || taken.iter().filter(|option| option.who == who);
            let moves = self.named(&format!("{who} moves"), Term::any(own().map(|option| option.happens)));
            let mut places: BTreeMap<LocationId, Term> =
                self.at[who].iter().map(|(&at, &is_there)| (at, is_there & !moves)).collect();
            for &Candidate { step, happens, .. } in own() {
                places
                    .entry(self.program[self.threads[who]][step].to)
                    .and_modify(|is_there| *is_there = *is_there | happens)
                    .or_insert(happens);
            }
            self.at[who] = places
                .into_iter()
                .map(|(at, is_there)| (at, self.named(&format!("{who} at {}", at.0), is_there)))
                .collect();
            self.moved[who] = self.named(&format!("{who} has moved"), self.moved[who] | moves);
        }
        self.history.push(taken);
    }

    /// A run of the current length that ends in a failure.
    fn failure(&mut self) -> Result<Option<Suspect>> {
        let thread = |who: usize| &self.program[self.threads[who]];
        let has_finished = |(who, places): (usize, &BTreeMap<LocationId, Term>)| {
            Term::any(
                places.iter().filter(|(at, _)| thread(who)[**at].is_final).map(|(_, is_there)| *is_there),
            )
        };
        let finished = Term::all(self.at.iter().enumerate().map(has_finished));
        let mut ways = Vec::new();
        for (who, places) in self.at.iter().enumerate() {
            for (&at, &is_there) in places {
                let assertions = thread(who)[at].assertions.iter().zip((0..).map(Some));
                for (&assertion, number) in
                    assertions.chain(thread(who).postconditions.iter().map(|clause| (clause, None)))
                {
                    let applies = if number.is_some() { is_there } else { is_there & finished };
                    let happens = applies & !self.now(assertion.condition, who, who);
                    ways.push(Violation { who, at, number, assertion, happens });
                }
            }
        }
        for invariant in &self.program.invariants {
            let fails = Term::any(invariant.lemmas.iter().map(|lemma| lemma.fails_in(&self.threads)));
            let happens = fails.rewrite(&mut |part| {
                let var = part.as_var()?;
                let who = slot_of(var).unwrap_or(0);
                let location =
                    |value: Term, (at, is_there): (&LocationId, &Term)| is_there.ite(at.term(), value);
                Some(match var.own() == self.threads[who].location() {
                    true => self.at[who].iter().fold(Term::int(0), location),
                    false => self.now(var.own().term(), who, who),
                })
            });
            let assertion = Assertion::new(Term::bool(false), invariant.span);
            ways.push(Violation { who: 0, at: LocationId::ENTRY, number: None, assertion, happens });
        }
        ways.retain(|way| !way.happens.is_false());
        if ways.is_empty() {
            return Ok(None);
        }
        self.solver.push();
        let flags: Vec<Term> =
            (0..ways.len()).map(|way| self.fresh(&format!("fails {way}"), Sort::Bool)).collect();
        self.solver.assert(
            Term::any(flags.iter().copied())
                & Term::all(flags.iter().zip(&ways).map(|(flag, way)| flag.implies(way.happens))),
        );
        let mut suspect = None;
        match self.solver.check() {
            Ok(true) => {
                if let Some(way) = first_true(self.solver, &flags)?.map(|way| &ways[way]) {
                    suspect = Some(Suspect {
                        run: self.run(way.who, way.assertion)?,
                        at: way.at,
                        assertion: way.number,
                    });
                }
            }
            Ok(false) | Err(Error::Undecided) => {}
            Err(error) => return Err(error),
        }
        self.solver.pop();
        Ok(suspect)
    }

    /// The model's value for `rename` of each of `vars`.
    fn model(
        &mut self,
        vars: impl IntoIterator<Item = Var>,
        rename: impl Fn(Var) -> Var,
    ) -> Result<Substitution> {
        // Maps are left open, and the replay finds small values for the cells that matter.
        let vars: Vec<Var> = vars.into_iter().filter(|var| !var.sort().is_map()).collect();
        let values = self.solver.values(&vars.iter().map(|&var| rename(var).term()).collect::<Vec<_>>())?;
        let is_plain = |value: &Term| !value.has_quantifier();
        Ok(vars
            .into_iter()
            .zip(values)
            .filter_map(|(var, value)| Some((var, value.filter(is_plain)?)))
            .collect())
    }

    fn run(&mut self, who: usize, failed: Assertion) -> Result<Run> {
        let (program, end) = (self.program, self.history.len());
        let choices = self
            .model(failed.condition.vars().into_iter().filter(|var| var.is_choice()), |var| {
                Self::choice(var, end)
            })?;
        let mut run = Run {
            shared: self.model(program.shared(), |var| var)?,
            failure: Failure { who, span: failed.span, choices },
            ..Run::default()
        };
        for (who, thread) in self.threads.clone().into_iter().enumerate() {
            run.threads
                .push((thread, self.model(program[thread].locals.iter().copied(), |var| in_slot(var, who))?));
        }
        for (time, options) in self.history.clone().into_iter().enumerate() {
            let Some(taken) =
                first_true(self.solver, &options.iter().map(|option| option.happens).collect::<Vec<_>>())?
            else {
                continue;
            };
            let Candidate { who, step, .. } = options[taken];
            let choices =
                self.model(program[self.threads[who]][step].action.choices(), |var| Self::choice(var, time))?;
            run.moves.push(Move { who, step, choices });
        }
        Ok(run)
    }
}

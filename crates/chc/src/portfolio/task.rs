//! One attempt from start to end: the engine, and then the check that a verdict needs.

use std::sync::{Mutex, OnceLock, PoisonError};

use sleepify_program::{Ashcroft, Lemma, Program};
use sleepify_proof::{
    Bug, Checked, Encoding, Extent, Kinds, Schedule, Shrunk, Sleep, Suspect, check_in, check_lemmas, confirm,
};
use sleepify_smt::{Budget, Error, Session, Yices, Z3};

use super::subject::{Form, Subject, Subjects};
use super::{Attempt, Engine, Interleaving, Proof, Settings, Strategy, Verdict, rebalance};
use crate::engine::{self, Context, Evidence, Found, Halt};
use crate::lemmas::BREADTHS;
use crate::{grow, horn, learn, paths};

/// How an attempt ended.
pub(super) enum Outcome {
    Decided(Verdict),
    /// It ran to its end and found nothing.
    Exhausted(String),
    Inconclusive(String),
    Failed(Error),
}

/// What the solvers showed when they were first tried.
pub(super) struct Readiness {
    pub(super) is_vacuous: bool,
    pub(super) broken_yices: Option<Error>,
}

/// What all attempts share.
pub(super) struct Task {
    source: Program,
    shrunk: Shrunk,
    /// For the runs of attempts on the source itself.
    unshrunk: Shrunk,
    pub(super) settings: Settings,
    z3: Z3,
    /// The budget of all attempts together, which is never paused.
    pub(super) budget: Budget,
    subjects: Subjects,
    yices: OnceLock<Result<Option<Yices>, Error>>,
    /// A Z3 that has answered nothing but its self-test. Starting one takes longer than many a search.
    spare_z3: Mutex<Option<Session>>,
    /// The latest lemmas about the threads as they are, proved or not.
    lemmas: Mutex<Vec<Lemma>>,
    failed_orders: Mutex<Vec<Schedule>>,
}

/// Whether the initial conditions of `program` contradict each other. `solver` is left as it was.
pub(super) fn is_vacuous(program: &Program, solver: &mut Session) -> sleepify_smt::Result<bool> {
    solver.push();
    // A model of quantified axioms can take for ever, and this is only a warning.
    for fact in program.precondition().conjuncts().into_iter().filter(|fact| !fact.has_quantifier()) {
        solver.assert(fact);
    }
    let answer = solver.check();
    solver.pop();
    if answer == Err(Error::Undecided) { Ok(false) } else { answer.map(|is_satisfiable| !is_satisfiable) }
}

impl Strategy {
    /// Notes how wide `lemmas` are, and what ghost state they have.
    pub(super) fn describe(&mut self, lemmas: &[Lemma]) {
        let width = |lemma: &Lemma| lemma.threads.chunk_by(|a, b| a == b).map(<[_]>::len).max();
        self.width = lemmas.iter().filter_map(width).max().unwrap_or(1);
        self.ghostly.counters = lemmas.iter().any(|lemma| !lemma.formula.totals().is_empty());
        self.ghostly.cells = lemmas.iter().any(|lemma| !lemma.indices().is_empty());
    }

    fn form(&self) -> Form {
        let is_reduced = self.sleep != Sleep::Unreduced;
        match self.product.clone() {
            _ if self.as_written => Form::AsWritten,
            Some(interleaving) => Form::Product { interleaving, is_reduced },
            None if is_reduced => Form::Reduced(self.options.order.clone()),
            None => Form::Unreduced,
        }
    }
}

impl Task {
    pub(super) fn new(source: Program, shrunk: Shrunk, settings: Settings, z3: Z3, budget: Budget) -> Self {
        let subjects = Subjects::new(&source, shrunk.program(), settings.commutativity, &z3, &budget);
        Self {
            unshrunk: Shrunk::unchanged(&source),
            source,
            shrunk,
            settings,
            z3,
            budget,
            subjects,
            yices: OnceLock::new(),
            spare_z3: Mutex::default(),
            lemmas: Mutex::default(),
            failed_orders: Mutex::default(),
        }
    }

    /// The shrunk program, with separate entries.
    pub(super) fn program(&self) -> &Program {
        self.subjects.program()
    }

    pub(super) fn lemmas(&self) -> Vec<Lemma> {
        self.lemmas.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn learn(&self, strategy: &Strategy, program: &Program, context: &Context) -> engine::Result<Found> {
        let keep = |lemmas: Vec<Lemma>| {
            if strategy.form() == Form::Unreduced {
                *self.lemmas.lock().unwrap_or_else(PoisonError::into_inner) = lemmas;
            }
        };
        learn::search(
            program,
            &learn::Brief { may_count: self.settings.counters, hints: &self.settings.hints, keep: &keep },
            context,
        )
    }

    /// Yices, if there is one and it passes the self-test.
    fn tested_yices(&self) -> &Result<Option<Yices>, Error> {
        self.yices.get_or_init(|| {
            let Some(yices) = &self.settings.yices else { return Ok(None) };
            Session::for_search(&self.z3, Some(yices), &self.budget).self_test().map(|()| Some(yices.clone()))
        })
    }

    fn yices(&self) -> Option<&Yices> {
        self.tested_yices().as_ref().ok()?.as_ref()
    }

    fn start_z3(&self) -> sleepify_smt::Result<Session> {
        let mut solver = Session::start(&self.z3, &self.budget)?;
        solver.self_test().map(|()| solver)
    }

    fn fresh_z3(&self) -> sleepify_smt::Result<Session> {
        let spare = self.spare_z3.lock().unwrap_or_else(PoisonError::into_inner).take();
        spare.map_or_else(|| self.start_z3(), Ok)
    }

    /// Makes sure that the solvers work at all, while the first attempts already run.
    pub(super) fn prepare(&self) -> sleepify_smt::Result<Readiness> {
        let mut spare = self.spare_z3.lock().unwrap_or_else(PoisonError::into_inner);
        let is_vacuous = is_vacuous(&self.source, spare.insert(self.start_z3()?))?;
        drop(spare);
        Ok(Readiness { is_vacuous, broken_yices: self.tested_yices().clone().err() })
    }

    fn replay(&self, form: &Form, subject: &Subject, suspect: Suspect) -> sleepify_smt::Result<Option<Bug>> {
        let shrunk = if *form == Form::AsWritten { &self.unshrunk } else { &self.shrunk };
        let mut bugs = subject
            .unfold(suspect)
            .into_iter()
            .map(|run| confirm(&self.source, shrunk, run, || self.fresh_z3()));
        bugs.find_map(Result::transpose).transpose()
    }

    pub(super) fn attempt(&self, attempt: &Attempt, budget: &Budget, observer: &dyn Fn(Evidence)) -> Outcome {
        let form = if let Attempt::Prove(strategy) = attempt { strategy.form() } else { Form::Unreduced };
        let subject = match self.subjects.get(&form, budget) {
            Ok(subject) => subject,
            Err(obstacle) => {
                return budget.check().map_or_else(Outcome::Failed, |()| Outcome::Inconclusive(obstacle));
            }
        };
        let replay = |suspect: Suspect| self.replay(&form, &subject, suspect);
        let context = Context {
            budget,
            z3: &self.z3,
            yices: self.yices(),
            sampler: &subject.sampler,
            replay: if self.settings.refute { Some(&replay) } else { None },
            observer,
        };
        let outcome = match attempt {
            Attempt::Prove(strategy) => self.prove(strategy, &subject, &context),
            Attempt::Refute(finder) => finder
                .run(&subject.program, &context)
                .map(|()| Outcome::Exhausted("no failing run".to_owned())),
        };
        outcome.unwrap_or_else(|halt| match halt {
            Halt::Bug(bug) => Outcome::Decided(Verdict::Unsafe(bug)),
            Halt::Solver(error @ Error::Undecided) => Outcome::Inconclusive(error.to_string()),
            Halt::Solver(error) => Outcome::Failed(error),
        })
    }

    /// The order to try now that `attempt` is not getting on. Each way to count iterations is measured once.
    pub(super) fn next_order(&self, attempt: &Attempt, budget: &Budget) -> Option<Schedule> {
        let Attempt::Prove(Strategy { product: Some(Interleaving { schedule, .. }), .. }) = attempt else {
            return None;
        };
        let mut failed = self.failed_orders.lock().unwrap_or_else(PoisonError::into_inner);
        if schedule.groups.len() < 2
            || failed.iter().any(|known| known.ends_iteration == schedule.ends_iteration)
        {
            return None;
        }
        failed.push(schedule.clone());
        drop(failed);
        rebalance::after(schedule, self.program(), &mut Session::for_search(&self.z3, self.yices(), budget))
    }

    fn prove(&self, strategy: &Strategy, subject: &Subject, context: &Context) -> engine::Result<Outcome> {
        let mut program = subject.program.clone();
        if strategy.engine == Engine::Paths {
            let Some(collapsed) = paths::search(&program, context)? else {
                return Ok(Outcome::Exhausted("some run may fail".to_owned()));
            };
            program = collapsed;
        }
        let sleep = if subject.reduction.is_some() { strategy.sleep } else { Sleep::Unreduced };
        let encoding = match Encoding::with_reduction(
            program,
            strategy.width,
            sleep,
            subject.reduction.clone(),
            strategy.ghostly,
        ) {
            Ok(encoding) => encoding,
            Err(obstacle) => return Ok(Outcome::Inconclusive(obstacle.message)),
        };
        let found = match strategy.engine {
            Engine::Grow => grow::search(&encoding, context)?,
            Engine::Horn => horn::search(&encoding, self.settings.solver, context)?,
            Engine::Learn => self.learn(strategy, encoding.program(), context)?,
            Engine::None => Found::Lemmas(
                Vec::new(),
                Extent::new(encoding.program(), &Kinds::new(encoding.program()), BREADTHS[1]),
            ),
            Engine::Paths => Found::Invariant(encoding.anything_at_entry()),
        };
        if matches!(found, Found::Invariant(_) | Found::Lemmas(..)) && strategy.engine != Engine::None {
            context.report(Evidence::Success);
        }
        let (checked, invariant, lemmas) = match found {
            Found::Invariant(invariant) => {
                (check_in(&mut self.fresh_z3()?, &encoding, &invariant)?, invariant, None)
            }
            Found::Lemmas(lemmas, extent) => {
                let checked = check_lemmas(&mut self.fresh_z3()?, encoding.program(), &lemmas, extent)?;
                (checked, Ashcroft::default(), Some(lemmas))
            }
            Found::NoInvariant => {
                return Ok(Outcome::Exhausted("no invariant of this width exists".to_owned()));
            }
            Found::Nothing(reason) => return Ok(Outcome::Exhausted(reason)),
            Found::Unfit(reason) => return Ok(Outcome::Inconclusive(reason)),
        };
        let Checked::Valid(clauses) = checked else {
            if strategy.engine == Engine::None {
                return Ok(Outcome::Exhausted("the invariants are not inductive as they are".to_owned()));
            }
            return Ok(Outcome::Inconclusive("the engine's invariant did not pass the checker".to_owned()));
        };
        let mut strategy = strategy.clone();
        if let Some(lemmas) = &lemmas {
            strategy.describe(lemmas);
        }
        Ok(Outcome::Decided(Verdict::Safe(Box::new(Proof {
            strategy,
            encoding,
            invariant,
            lemmas,
            clauses,
            has_transactions: false,
        }))))
    }
}

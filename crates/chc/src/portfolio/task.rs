//! One attempt from start to end: the engine, and then the check that a verdict needs.

use std::sync::{Mutex, OnceLock, PoisonError};

use sleepify_program::{Ashcroft, Lemma, Program};
use sleepify_proof::{Bug, Checked, Encoding, Shrunk, Sleep, Suspect, check_in, check_lemmas, confirm};
use sleepify_smt::{Budget, Error, Session, Yices, Z3};

use super::subject::{Form, Subject, Subjects};
use super::{Attempt, Engine, Proof, Settings, Strategy, Verdict};
use crate::engine::{self, Context, Evidence, Found, Halt};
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
    pub(super) settings: Settings,
    z3: Z3,
    /// The budget of all attempts together, which is never paused.
    pub(super) budget: Budget,
    subjects: Subjects,
    yices: OnceLock<Result<Option<Yices>, Error>>,
    /// A Z3 that has answered nothing but its self-test. Starting one takes longer than many a search.
    spare_z3: Mutex<Option<Session>>,
}

impl Strategy {
    /// Notes how wide `lemmas` are, and what ghost state they have.
    fn describe(&mut self, lemmas: &[Lemma]) {
        let width = |lemma: &Lemma| lemma.threads.chunk_by(|a, b| a == b).map(<[_]>::len).max();
        self.width = lemmas.iter().filter_map(width).max().unwrap_or(1);
        self.ghostly.counters = lemmas.iter().any(|lemma| !lemma.formula.totals().is_empty());
        self.ghostly.cells = lemmas.iter().any(|lemma| !lemma.indices().is_empty());
    }

    fn form(&self) -> Form {
        let is_reduced = self.sleep != Sleep::Unreduced;
        match self.product.clone() {
            Some(interleaving) => Form::Product { interleaving, is_reduced },
            None if is_reduced => Form::Reduced(self.options.order.clone()),
            None => Form::Unreduced,
        }
    }
}

impl Task {
    pub(super) fn new(source: Program, shrunk: Shrunk, settings: Settings, z3: Z3, budget: Budget) -> Self {
        let subjects = Subjects::new(shrunk.program(), settings.commutativity);
        Self {
            source,
            shrunk,
            settings,
            z3,
            budget,
            subjects,
            yices: OnceLock::new(),
            spare_z3: Mutex::default(),
        }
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
        let solver = spare.insert(self.start_z3()?);
        solver.push();
        // A model of quantified axioms can take for ever, and this is only a warning.
        for fact in self.source.precondition().conjuncts().into_iter().filter(|fact| !fact.has_quantifier()) {
            solver.assert(fact);
        }
        let is_vacuous = match solver.check() {
            Err(Error::Undecided) => false,
            answer => !answer?,
        };
        solver.pop();
        drop(spare);
        Ok(Readiness { is_vacuous, broken_yices: self.tested_yices().clone().err() })
    }

    fn replay(&self, subject: &Subject, suspect: Suspect) -> sleepify_smt::Result<Option<Bug>> {
        let mut bugs = subject
            .unfold(suspect)
            .into_iter()
            .map(|run| confirm(&self.source, &self.shrunk, run, || self.fresh_z3()));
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
        let replay = |suspect: Suspect| self.replay(&subject, suspect);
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
            Engine::Learn => learn::search(
                encoding.program(),
                &learn::Brief { may_count: self.settings.counters, hints: Vec::new() },
                context,
            )?,
            Engine::Paths => Found::Invariant(encoding.anything_at_entry()),
        };
        if matches!(found, Found::Invariant(_) | Found::Lemmas(..)) {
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
        }))))
    }
}

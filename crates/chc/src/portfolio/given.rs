//! What needs no search for a proof: checking the file's own invariants, saying why there is no verdict,
//! and shortening a proof.

use std::time::Instant;

use sleepify_program::{Ashcroft, Lemma, Program};
use sleepify_proof::{Checked, Encoding, Extent, GhostState, Kinds, Sleep, check_lemmas};
use sleepify_rewrite::{Options, Reduction};
use sleepify_smt::{Budget, Error, Result, Session, Z3};

use super::{Engine, Event, Proof, Reason, Settings, Strategy, Verdict};
use crate::lemmas::{self, BREADTHS, Diagnosis};

/// The solvers of one piece of work.
pub(super) struct Solvers<'a> {
    pub(super) z3: &'a Z3,
    pub(super) settings: &'a Settings,
    pub(super) budget: Budget,
}

/// The verdict for `lemmas` of the unreduced `program`, which the checker has confirmed in `clauses`.
fn safe(program: &Program, engine: Engine, lemmas: Vec<Lemma>, clauses: usize) -> Verdict {
    let (options, ghostly) = (Options::default(), GhostState::default());
    let encoding = match Encoding::new(program, 1, Sleep::Unreduced, &options, ghostly) {
        Ok(encoding) => encoding,
        Err(error) => return Verdict::Unknown(Reason::Inconclusive(error.message)),
    };
    let mut strategy =
        Strategy { engine, width: 1, sleep: Sleep::Unreduced, options, ghostly, product: None };
    strategy.describe(&Vec::from_iter(program.invariant_lemmas().chain(&lemmas).cloned()));
    Verdict::Safe(Box::new(Proof {
        strategy,
        encoding,
        invariant: Ashcroft::default(),
        lemmas: Some(lemmas),
        clauses,
    }))
}

impl<'a> Solvers<'a> {
    pub(super) fn until(deadline: Instant, settings: &'a Settings, z3: &'a Z3) -> Self {
        Self { z3, settings, budget: Budget::with_memory(deadline, settings.memory) }
    }

    fn for_search(&self) -> Session {
        Session::for_search(self.z3, self.settings.yices.as_ref(), &self.budget)
    }

    fn fresh_z3(&self) -> Result<Session> {
        let mut solver = Session::start(self.z3, &self.budget)?;
        solver.self_test().map(|()| solver)
    }

    /// What to say when the search of `source` has ended for `reason`, with `lemmas` about `program`.
    /// They may turn out to be a proof after all.
    pub(super) fn last_word(
        &self,
        source: &Program,
        (program, lemmas): (&Program, &[Lemma]),
        reason: Reason,
        observer: &mut dyn FnMut(Event),
    ) -> Verdict {
        // Without the lemmas it is quick, in case time runs out with them. What is not confirmed stays open.
        let mut known = Diagnosis::blank(source, program);
        for (turn, lemmas) in [&[], lemmas].into_iter().enumerate().take(1 + usize::from(!lemmas.is_empty()))
        {
            let mut diagnosis = Diagnosis::blank(source, program);
            match lemmas::diagnose(&mut diagnosis, lemmas, BREADTHS[0], self.for_search(), || self.fresh_z3())
            {
                Ok(Some(clauses)) if turn > 0 => {
                    return safe(program, Engine::Learn, diagnosis.lemmas, clauses);
                }
                Err(_) if turn > 0 => break,
                _ => known = diagnosis,
            }
        }
        observer(Event::Diagnosis(&known));
        Verdict::Unknown(reason)
    }

    /// How many clauses show that the claims of the diagnosis' program are inductive as they are, if they are.
    fn check(&self, diagnosis: &mut Diagnosis, observer: &mut dyn FnMut(Event)) -> Result<Option<usize>> {
        let (program, mut solver) = (&diagnosis.program, self.fresh_z3()?);
        if super::task::is_vacuous(program, &mut solver)? {
            observer(Event::Vacuous);
        }
        let extent = Extent::new(program, &Kinds::new(program), BREADTHS[0]);
        match check_lemmas(&mut solver, program, &[], extent)? {
            Checked::Valid(clauses) => Ok(Some(clauses)),
            Checked::Invalid(_) => {
                lemmas::diagnose(diagnosis, &[], BREADTHS[1], self.for_search(), || self.fresh_z3())
            }
        }
    }

    /// The verdict of [`Engine::None`].
    pub(super) fn verdict(&self, source: &Program, observer: &mut dyn FnMut(Event)) -> Verdict {
        let mut program = source.clone();
        program.separate_entries();
        let mut diagnosis = Diagnosis::blank(source, &program);
        let reason = match self.check(&mut diagnosis, observer) {
            Ok(Some(clauses)) => return safe(&program, Engine::None, Vec::new(), clauses),
            Ok(None) => Reason::NotInductive,
            Err(Error::Stopped) => Reason::Timeout,
            Err(error @ Error::Undecided) => Reason::Inconclusive(error.to_string()),
            Err(error) => return Verdict::Failed(error),
        };
        observer(Event::Diagnosis(&diagnosis));
        Verdict::Unknown(reason)
    }
}

impl Proof {
    /// This proof as lemmas about its encoding's program, instrumented if there is a reduction.
    pub fn as_lemmas(&self) -> Vec<Lemma> {
        let from_views =
            || lemmas::from_views(&self.invariant, &self.subject(), self.encoding.explicit_reduction());
        self.lemmas.clone().unwrap_or_else(from_views)
    }

    fn subject(&self) -> Program {
        self.encoding
            .explicit_reduction()
            .map_or_else(|| self.encoding.program().clone(), Reduction::instrumented)
    }

    /// What [`Self::shortest_lemmas`] suggest for `source`, the program before it was shrunk.
    pub fn hints_for(&self, source: &Program, settings: &Settings, z3: &Z3) -> Vec<Lemma> {
        let mut source = source.clone();
        source.separate_entries();
        let shrunk = self.encoding.program();
        let sizes = |program: &Program| Vec::from_iter(program.threads.iter().map(|own| own.locations.len()));
        if self.strategy.product.is_some() || sizes(shrunk) != sizes(&source) {
            return Vec::new();
        }
        let mut lemmas = self.shortest_lemmas(settings, z3);
        lemmas.extend(shrunk.claims().into_iter().map(|(_, claim)| claim));
        lemmas::unshrink(lemmas, shrunk, &source)
    }

    /// Like [`Self::as_lemmas`], with as few as the time of `settings` allows. Nothing has checked these.
    pub fn shortest_lemmas(&self, settings: &Settings, z3: &Z3) -> Vec<Lemma> {
        let solvers = Solvers::until(settings.deadline(), settings, z3);
        let lemmas = self.as_lemmas();
        let shortest = lemmas::minimize(&self.subject(), &lemmas, solvers.for_search());
        solvers.budget.cancel();
        shortest.unwrap_or(lemmas)
    }
}

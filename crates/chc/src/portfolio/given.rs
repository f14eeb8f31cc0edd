//! What needs no search for a proof: checking the file's own invariants, saying why there is no verdict,
//! and shortening a proof.

use std::time::Instant;

use sleepify_program::{Ashcroft, Lemma, Program};
use sleepify_proof::{Checked, Encoding, Extent, GhostState, Kinds, Sleep, check_lemmas};
use sleepify_rewrite::{Options, Reduction};
use sleepify_smt::{Budget, Error, Result, Session, Z3};

use super::{Engine, Event, Proof, Reason, Settings, Strategy, Verdict};
use crate::lemmas::{self, BREADTHS, Diagnosis, Grounds, Proved};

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
    let mut strategy = Strategy {
        engine,
        width: 1,
        sleep: Sleep::Unreduced,
        options,
        ghostly,
        product: None,
        as_written: false,
        sketched: false,
    };
    strategy.describe(&Vec::from_iter(program.invariant_lemmas().chain(&lemmas).cloned()));
    Verdict::Safe(Box::new(Proof {
        strategy,
        encoding,
        invariant: Ashcroft::default(),
        lemmas: Some(lemmas),
        clauses,
        has_transactions: false,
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

    fn proved_part(&self, program: &Program, lemmas: &[Lemma], breadth: usize) -> Result<Proved> {
        lemmas::proved_part(program, lemmas, breadth, self.for_search(), || self.fresh_z3())
    }

    /// Adds to `diagnosis` what `lemmas` about its program prove, and why they do not prove the rest.
    fn diagnose(&self, diagnosis: &mut Diagnosis, lemmas: &[Lemma], breadth: usize) -> Result<Proved> {
        let proved = self.proved_part(&diagnosis.program, lemmas, breadth)?;
        diagnosis.accept_claims(&proved);
        diagnosis.lemmas.clone_from(&proved.lemmas);
        diagnosis.find_gaps(breadth, &|| self.for_search(), &self.budget)?;
        Ok(proved)
    }

    /// What to say when the search of `source` has ended for `reason`, with `lemmas` about `shrunk`.
    /// They may turn out to be a proof after all. What is not confirmed in time stays open.
    pub(super) fn last_word(
        &self,
        source: &Program,
        (shrunk, lemmas): (&Program, &[Lemma]),
        reason: Reason,
        observer: &mut dyn FnMut(Event),
    ) -> Verdict {
        // Without the lemmas it is quick, in case time runs out with them.
        let mut known = Diagnosis::blank(source);
        _ = self.diagnose(&mut known, &[], BREADTHS[0]);
        if let Ok(proved) = self.proved_part(shrunk, lemmas, BREADTHS[0]) {
            if proved.open.is_empty() && !lemmas.is_empty() {
                return safe(shrunk, Engine::Learn, proved.lemmas, proved.clauses);
            }
            // Shrinking keeps the failures of each claim, but a lemma has to be proved again.
            known.accept_claims(&proved);
            if !proved.lemmas.is_empty() {
                known = self.with_lemmas(known, source, shrunk, proved);
            }
        }
        observer(Event::Diagnosis(&known));
        Verdict::Unknown(reason)
    }

    /// `known` with what is `proved` of `shrunk` and holds of `source` too, if there is time for its gaps.
    fn with_lemmas(&self, known: Diagnosis, source: &Program, shrunk: &Program, proved: Proved) -> Diagnosis {
        let stated = known.program.claims();
        let mut suggested = proved.lemmas;
        // An assertion that shrinking has moved may be what a lemma rests on.
        let moved = shrunk.claims().into_iter().filter(|claim| !stated.contains(claim));
        suggested.extend(moved.filter(|(span, _)| !proved.open.contains(span)).map(|(_, lemma)| lemma));
        let suggested = lemmas::as_written(suggested, shrunk, &known.program, source);
        let mut better = known.without_gaps();
        let is_finished = self.diagnose(&mut better, &suggested, BREADTHS[0]).is_ok();
        if is_finished || better.claims.iter().any(|claim| claim.gap.is_some()) { better } else { known }
    }

    /// How many clauses show that the claims of the diagnosis' program are inductive as they are, if they are.
    fn check(&self, diagnosis: &mut Diagnosis, observer: &mut dyn FnMut(Event)) -> Result<Option<usize>> {
        let program = &diagnosis.program;
        let mut solver = self.fresh_z3()?;
        if super::task::is_vacuous(program, &mut solver)? {
            observer(Event::Vacuous);
        }
        let extent = Extent::new(program, &Kinds::new(program), BREADTHS[0]);
        if let Checked::Valid(clauses) = check_lemmas(&mut solver, program, &[], extent)? {
            return Ok(Some(clauses));
        }
        let proved = self.diagnose(diagnosis, &[], BREADTHS[1])?;
        Ok(proved.open.is_empty().then_some(proved.clauses))
    }

    /// The verdict of [`Engine::None`].
    pub(super) fn verdict(&self, source: &Program, observer: &mut dyn FnMut(Event)) -> Verdict {
        let mut diagnosis = Diagnosis::blank(source);
        let reason = match self.check(&mut diagnosis, observer) {
            Ok(Some(clauses)) => return safe(&diagnosis.program, Engine::None, Vec::new(), clauses),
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

    /// Like [`Self::shortest_lemmas`], as a person would write them: each as strong as it can be made, so that fewer are
    /// needed, and with one premise for several conclusions. Nothing has checked these.
    pub fn readable_lemmas(&self, settings: &Settings, z3: &Z3) -> Vec<Lemma> {
        let program = self.subject();
        let solvers = Solvers::until(settings.deadline(), settings, z3);
        let mut best = self.as_lemmas();
        for grounds in [Grounds::Implied, Grounds::Inductive] {
            let hurried = Solvers::until(Instant::now() + solvers.budget.remaining() / 2, settings, z3);
            let strong = lemmas::strengthen(&program, &best, grounds, hurried.for_search());
            hurried.budget.cancel();
            // The check is not complete, so it may accept the weaker lemmas and not the stronger ones.
            best = strong
                .and_then(|strong| lemmas::used_part(&program, &strong, solvers.for_search()))
                .unwrap_or(best);
        }
        let few = lemmas::minimize(&program, &best, solvers.for_search()).unwrap_or(best);
        solvers.budget.cancel();
        lemmas::conjoined(&program, &few)
    }
}

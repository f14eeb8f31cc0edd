//! The details that the current sketch has, and how they change.

use std::time::{Duration, Instant};

use sleepify_explore::{Explorer, Machine};
use sleepify_program::{LocationId, Program, Run};
use sleepify_proof::{Bug, Shrunk, Sketcher, Suspect, confirm, unshrunk_run};
use sleepify_smt::{Budget, Result, Session, Z3};

use super::details::{Catalogue, Detail, Details};
use super::objection::{Objection, objection};
use crate::Settings;

/// The explorer's steps that a sketch has to withstand.
const EFFORT: usize = 6000;
/// So many runs with short loops are stretched, before a bound gets its true value.
const MAX_STRETCHES: usize = 3;

/// What a failing run of a sketch has led to.
pub(crate) enum Lesson {
    /// There is another sketch to try.
    Refined,
    Bug(Box<Bug>),
    /// No sketch is likely to help.
    Hopeless,
}

pub(crate) struct Refiner<'a> {
    source: &'a Program,
    settings: &'a Settings,
    z3: &'a Z3,
    budget: &'a Budget,
    catalogue: Catalogue,
    /// In the order in which they came.
    details: Vec<Detail>,
    solver: Session,
    stretches: usize,
}

impl<'a> Refiner<'a> {
    pub(crate) fn new(
        source: &'a Program,
        settings: &'a Settings,
        z3: &'a Z3,
        budget: &'a Budget,
    ) -> Option<Self> {
        let catalogue = Catalogue::new(Sketcher::new(source)?);
        let solver = Session::for_search(z3, settings.yices.as_ref(), budget);
        Some(Self { source, settings, z3, budget, catalogue, details: Vec::new(), solver, stretches: 0 })
    }

    fn current(&self) -> Details {
        self.details.iter().cloned().collect()
    }

    pub(crate) fn sketch(&self) -> Program {
        self.catalogue.sketch(&self.current())
    }

    fn explorer(&mut self, program: &Program) -> Result<Option<Explorer>> {
        self.budget.check()?;
        self.solver.reset();
        let explorer =
            Machine::new(program).map(|machine| Explorer::new(machine, &mut self.solver)).transpose();
        self.solver.reset();
        explorer
    }

    /// A failing run of `program`, if a brief exploration finds one.
    pub(crate) fn failing_run(&mut self, program: &Program) -> Result<Option<Run>> {
        let shrunk = Shrunk::new(program);
        let Some(mut explorer) = self.explorer(shrunk.program())? else { return Ok(None) };
        let walk = explorer.advance(EFFORT * (1 + self.stretches));
        let Some(suspect) = walk.and_then(|walk| explorer.brief_suspect(walk)) else { return Ok(None) };
        unshrunk_run(&shrunk, suspect, &mut self.solver)
    }

    /// Explores the program itself for `time`.
    pub(crate) fn explore(&mut self, time: Duration) -> Result<Lesson> {
        let end = Instant::now() + time;
        let shrunk = Shrunk::new(self.source);
        let Some(mut explorer) = self.explorer(shrunk.program())? else { return Ok(Lesson::Refined) };
        while Instant::now() < end {
            self.budget.check()?;
            if let Some(suspect) = explorer.advance(EFFORT).and_then(|walk| explorer.suspect(&walk)) {
                return Ok(self.confirmed(&shrunk, suspect)?.map_or(Lesson::Refined, Lesson::Bug));
            }
        }
        Ok(Lesson::Refined)
    }

    /// Whether the program has what sketches are best at leaving out.
    pub(crate) fn has_clutter(&self) -> bool {
        self.catalogue.has_clutter()
    }

    /// Refines until the explorer finds no failure, and then drops the details that later ones have made needless.
    pub(crate) fn settle(&mut self) -> Result<Lesson> {
        while let Some(run) = self.failing_run(&self.sketch())? {
            match self.learn_from(&run)? {
                Lesson::Refined => {}
                last => return Ok(last),
            }
        }
        for at in (0..self.details.len().saturating_sub(1)).rev() {
            let tried = self.details.remove(at);
            if self.failing_run(&self.sketch())?.is_some() {
                self.details.insert(at, tried);
            }
        }
        Ok(Lesson::Refined)
    }

    /// `run` fails in the current sketch.
    pub(crate) fn learn_from(&mut self, run: &Run) -> Result<Lesson> {
        self.solver.reset();
        let lacking = match objection(self.source, &self.catalogue, &self.current(), run, &mut self.solver)? {
            Objection::Lacks(details) => details,
            Objection::TooShort(run, _) if self.settings.refute && self.stretches < MAX_STRETCHES => {
                self.stretches += 1;
                let stretched = self.explorer(self.source)?.and_then(|mut explorer| explorer.stretch(&run));
                let bug = stretched
                    .map(|suspect| self.confirmed(&Shrunk::unchanged(self.source), suspect))
                    .transpose()?
                    .flatten();
                return Ok(bug.map_or(Lesson::Refined, Lesson::Bug));
            }
            Objection::TooShort(_, bounds) => bounds,
            Objection::None(run) if self.settings.refute => {
                let bug = self.confirmed(
                    &Shrunk::unchanged(self.source),
                    Suspect { run, at: LocationId::ENTRY, assertion: None },
                )?;
                return Ok(bug.map_or(Lesson::Hopeless, Lesson::Bug));
            }
            Objection::None(_) | Objection::Unclear => return Ok(Lesson::Hopeless),
        };
        self.details.extend(lacking);
        Ok(Lesson::Refined)
    }

    fn confirmed(&self, shrunk: &Shrunk, suspect: Suspect) -> Result<Option<Box<Bug>>> {
        let fresh_z3 = || {
            let mut solver = Session::start(self.z3, self.budget)?;
            solver.self_test().map(|()| solver)
        };
        Ok(confirm(self.source, shrunk, suspect, fresh_z3)?.map(Box::new))
    }
}

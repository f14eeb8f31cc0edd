//! Makes each lemma of a proof say more, with fewer words.
//!
//! A search forbids what it has met: one location, under all the conditions that led there. Here a lemma loses each
//! literal that it can do without, and spreads to the locations around its own at which it holds too. Each change is
//! inductive given the whole proof, so the result is still one, and most of its lemmas are then spare.

use std::cmp::Reverse;

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, in_slot, slot_of};
use sleepify_proof::{Cause, Extent, Induction, Kinds, first_true};
use sleepify_smt::{Error, Result, Session};

use super::conjoin::with_halves_joined;
use super::cube::{Cube, Locations, as_difference, everywhere};
use super::questions::BREADTHS;

/// What justifies a change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grounds {
    /// The proof implies it. That is quick to ask, and undoes the case splits of a search.
    Implied,
    /// It is inductive given the proof.
    Inductive,
}

struct Strengthener<'a> {
    program: &'a Program,
    grounds: Grounds,
    induction: Induction<'a>,
    /// It knows the claims and the new lemmas, and under [`old_lemmas`] those that there were.
    solver: Session,
}

/// One way for a lemma to fail, whatever the location of one of its threads.
struct Failure {
    /// Implies that it happens.
    mark: Term,
    /// Where that thread is afterwards.
    location: Term,
    /// Whether it is by a step, before which the lemma holds.
    is_by_a_step: bool,
}

fn flag(what: &str, number: usize) -> Term {
    Var::new(&format!("{what} {number}"), Sort::Bool, Scope::SCRATCH).term()
}

fn old_lemmas() -> Term {
    flag("old lemmas", 0)
}

fn is_among(location: Term, locations: &Locations) -> Term {
    Term::any(locations.iter().map(|at| location.equals(at.term())))
}

/// The runs of consecutive numbers in `locations` that have one of `core`.
fn around(core: &Locations, locations: &Locations) -> Locations {
    let sorted = Vec::from_iter(locations.iter().copied());
    let runs = sorted.chunk_by(|a, b| a.0 + 1 == b.0);
    runs.filter(|run| run.iter().any(|at| core.contains(at))).flatten().copied().collect()
}

/// `cube` without the thread in `slot`, if it says nothing of that one.
fn without_thread(cube: &Cube, slot: usize, program: &Program) -> Option<Cube> {
    let is_mentioned = cube.literals.iter().any(|literal| literal.mentions(|var| slot_of(var) == Some(slot)));
    if is_mentioned || cube.places[slot] != everywhere(program, cube.threads[slot]) {
        return None;
    }
    let moved = |var: Var| slot_of(var).filter(|&own| own > slot).map_or(var, |own| in_slot(var, own - 1));
    let mut smaller = cube.clone();
    smaller.threads.remove(slot);
    smaller.places.remove(slot);
    smaller.literals = cube.literals.iter().map(|literal| literal.rename(moved)).collect();
    Some(smaller)
}

impl Strengthener<'_> {
    /// Tells the solver the ways in which `cube` can come about with the thread in `slot` anywhere.
    fn failures(&mut self, cube: &Cube, slot: Option<usize>, grounds: Grounds) -> Result<Vec<Failure>> {
        let mut anywhere = cube.clone();
        if let Some(slot) = slot {
            anywhere.places[slot] = everywhere(self.program, cube.threads[slot]);
            // It is always true, but makes each step of the thread count as one that may break the lemma.
            anywhere.literals.push(Term::int(0).at_most(cube.location(slot)));
        }
        let lemma = anywhere.lemma(self.program);
        let mut failures = Vec::new();
        // Without the initial condition, a failure at the start is one in any state.
        let (start, steps) = match grounds {
            Grounds::Implied => (Term::bool(true), Vec::new()),
            Grounds::Inductive => (self.induction.start()?, self.induction.steps()),
        };
        for cause in [Cause::Start].into_iter().chain(steps) {
            let is_by_a_step = cause != Cause::Start;
            for violation in self.induction.violations(&lemma, cause)? {
                let location = match (slot.map(|slot| violation.threads[slot]), cause) {
                    (None, _) => LocationId::ENTRY.term(),
                    (own, Cause::Step(thread, step)) if own == violation.mover => {
                        self.program[thread][step].to.term()
                    }
                    (Some(own), _) => self.induction.location(own),
                };
                let mark = flag("fails", failures.len());
                let premise = start | Term::bool(is_by_a_step);
                self.solver.assert(mark.implies(premise & violation.formula));
                failures.push(Failure { mark, location, is_by_a_step });
            }
        }
        Ok(failures)
    }

    /// Where the thread in `slot` is after one of `failures` that leads into `cube` from outside it.
    fn way_in(
        &mut self,
        cube: &Cube,
        slot: Option<usize>,
        failures: &[Failure],
    ) -> Result<Option<LocationId>> {
        let held_before = flag("holds", 0);
        self.solver.push();
        if failures.iter().any(|failure| failure.is_by_a_step) {
            self.solver.assert(held_before.implies(self.induction.hypothesis(&cube.lemma(self.program))?));
        }
        for failure in failures {
            let is_inside =
                slot.map_or(Term::bool(true), |slot| is_among(failure.location, &cube.places[slot]));
            self.solver
                .assert(failure.mark.implies(is_inside & (held_before | Term::bool(!failure.is_by_a_step))));
        }
        let marks = Vec::from_iter(failures.iter().map(|failure| failure.mark));
        self.solver.assert(Term::any(marks.iter().copied()));
        let mut found = None;
        if self.solver.check()? {
            let location = failures[first_true(&mut self.solver, &marks)?.ok_or(Error::Undecided)?].location;
            let number = match location.as_int() {
                Some(number) => usize::try_from(number).ok(),
                None => self
                    .solver
                    .numbers(&[location])?
                    .pop()
                    .flatten()
                    .and_then(|number| number.try_into().ok()),
            };
            found = Some(LocationId(number.ok_or(Error::Undecided)?));
        }
        self.solver.pop();
        Ok(found)
    }

    fn holds(&mut self, cube: &Cube, grounds: Grounds) -> Result<bool> {
        self.solver.push();
        let failures = self.failures(cube, None, grounds)?;
        let way_in = self.way_in(cube, None, &failures)?;
        self.solver.pop();
        Ok(way_in.is_none())
    }

    /// `cube` with as many more locations for the thread in `slot` as keep it inductive, if any set does.
    fn spread(&mut self, cube: &Cube, slot: usize) -> Result<Option<Cube>> {
        self.solver.push();
        let failures = self.failures(cube, Some(slot), self.grounds)?;
        let spread = self.spread_against(cube, slot, &failures)?;
        self.solver.pop();
        Ok(spread)
    }

    fn spread_against(&mut self, cube: &Cube, slot: usize, failures: &[Failure]) -> Result<Option<Cube>> {
        let thread = &self.program[cube.threads[slot]];
        let core = &cube.places[slot];
        let mut wide = cube.clone();
        wide.places[slot] = everywhere(self.program, cube.threads[slot]);
        while let Some(at) = self.way_in(&wide, Some(slot), failures)? {
            if core.contains(&at) || !wide.places[slot].remove(&at) {
                return Ok(None);
            }
            // The text has one name for the entry and its copy.
            wide.places[slot]
                .retain(|other| core.contains(other) || thread[*other].steps != thread[at].steps);
        }
        // One stretch of code is easier to read than all that there are.
        let mut near = cube.clone();
        near.places[slot] = around(core, &wide.places[slot]);
        let is_enough = near == wide || self.way_in(&near, Some(slot), failures)?.is_none();
        Ok(Some(if is_enough { near } else { wide }))
    }

    /// A cube that has all of `cube` and is inductive, if one is found.
    fn justified(&mut self, cube: &Cube) -> Result<Option<Cube>> {
        if cube.threads.is_empty() || self.grounds == Grounds::Implied {
            return Ok(self.holds(cube, self.grounds)?.then(|| cube.clone()));
        }
        for slot in 0..cube.threads.len() {
            if let Some(spread) = self.spread(cube, slot)? {
                return Ok(Some(spread));
            }
        }
        Ok(None)
    }

    /// `known` are the literals of all lemmas. A bound is tried as an equation if the opposite one is among them.
    /// There is none if the new lemmas imply `cube` already.
    fn strongest(&mut self, mut cube: Cube, known: &[Term]) -> Result<Option<Cube>> {
        if self.holds(&cube, Grounds::Implied)? {
            return Ok(None);
        }
        self.solver.push();
        self.solver.assert(old_lemmas());
        for literal in cube.literals.clone() {
            let has_other_half = |whole: &Term| {
                known.iter().any(|&other| {
                    other != literal && (other == *whole || as_difference(other) == Some(*whole))
                })
            };
            let equation = as_difference(literal).filter(has_other_half);
            for replacement in [None].into_iter().chain(equation.map(Some)) {
                if let Some(stronger) = self.justified(&cube.replacing(literal, replacement))? {
                    cube = stronger;
                    break;
                }
            }
        }
        for slot in (0..cube.threads.len()).rev() {
            cube = self.spread(&cube, slot)?.unwrap_or(cube);
            if let Some(smaller) = without_thread(&cube, slot, self.program)
                && self.holds(&smaller, self.grounds)?
            {
                cube = smaller;
            }
        }
        self.solver.pop();
        self.solver.assert(self.induction.hypothesis(&cube.lemma(self.program))?);
        Ok(Some(cube))
    }
}

/// Lemmas that imply `lemmas`, which are inductive together with the claims of `program`, and that are so too.
/// When time runs out, the rest stay as they are.
pub(crate) fn strengthen(
    program: &Program,
    lemmas: &[Lemma],
    grounds: Grounds,
    mut solver: Session,
) -> Result<Vec<Lemma>> {
    let kinds = Kinds::new(program);
    let mut cubes = with_halves_joined(lemmas.iter().map(|lemma| Cube::of(lemma, program).simplified()));
    let claims = Vec::from_iter(program.claims().into_iter().map(|(_, claim)| claim));
    let old = Vec::from_iter(cubes.iter().map(|cube| cube.lemma(program)));
    let mut extent = Extent::new(program, &kinds, BREADTHS[0]);
    for lemma in claims.iter().chain(&old) {
        extent.include(lemma, &kinds);
    }
    let induction = Induction::new(program, &kinds, extent)?;
    solver.assert(induction.background()?);
    for claim in &claims {
        solver.assert(induction.hypothesis(claim)?);
    }
    for lemma in &old {
        solver.assert(old_lemmas().implies(induction.hypothesis(lemma)?));
    }
    match grounds {
        // Of the cases of one fact, the general one has the most literals: the others say that a loop has ended.
        Grounds::Implied => cubes.sort_by_key(|cube| (cube.threads.len(), Reverse(cube.literals.len()))),
        Grounds::Inductive => cubes.sort_by_key(|cube| (cube.threads.len(), cube.literals.len())),
    }
    let known = Vec::from_iter(cubes.iter().flat_map(|cube| cube.literals.iter().copied()));
    let mut strengthener = Some(Strengthener { program, grounds, induction, solver });
    let mut strong: Vec<Cube> = Vec::new();
    for mut cube in cubes {
        if strong.iter().any(|other| other.includes(&cube)) {
            continue;
        }
        // The formulas may assume that a claim with an `exists` has held before, at every location.
        let has_quantifier = cube.literals.iter().any(|literal| literal.has_quantifier());
        if let Some(worker) = strengthener.as_mut().filter(|_| !has_quantifier) {
            match worker.strongest(cube.clone(), &known) {
                Ok(Some(stronger)) => cube = stronger,
                Ok(None) => continue,
                Err(_) => strengthener = None,
            }
        }
        strong.retain(|other| !cube.includes(other));
        strong.push(cube);
    }
    Ok(strong.iter().map(|cube| cube.lemma(program)).collect())
}

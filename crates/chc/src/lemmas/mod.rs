//! Work on lemmas that are there already: which of them hold, why the others fail, and which are needed.

mod diagnosis;
mod gap;
mod minimize;
mod unshrink;
mod views;

use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_program::{Lemma, Program};
use sleepify_proof::{Cause, Extent, Induction, Kinds, Violation};
use sleepify_smt::{Result, Session};

pub(crate) use diagnosis::diagnose;
pub use diagnosis::{Diagnosis, Standing};
pub use gap::{Gap, Observed};
pub(crate) use minimize::{minimize, sufficient_part};
pub(crate) use unshrink::unshrink;
pub(crate) use views::from_views;

/// How many terms of one kind a quantifier is instantiated with: at first, and where that is not enough.
pub(crate) const BREADTHS: [usize; 2] = [4, 8];

/// Asks whether some of a list of claims are inductive together.
struct Questions<'a> {
    induction: Induction<'a>,
    claims: &'a [Lemma],
    solver: Session,
    violations: FxHashMap<(usize, Option<Cause>), Rc<[Violation]>>,
}

/// A violation of the claim with this number; beyond the last, of a postcondition.
type Failure = (usize, Violation);

fn flag(what: &str, number: usize) -> Term {
    Var::new(&format!("{what} {number}"), Sort::Bool, Scope::SCRATCH).term()
}

impl<'a> Questions<'a> {
    fn new(
        program: &'a Program,
        kinds: &'a Kinds,
        claims: &'a [Lemma],
        breadth: usize,
        mut solver: Session,
    ) -> Self {
        let mut extent = Extent::new(program, kinds, breadth);
        for claim in claims {
            extent.include(claim, kinds);
        }
        let induction = Induction::new(program, kinds, extent);
        solver.assert(induction.background());
        for (number, claim) in claims.iter().enumerate() {
            solver.assert(flag("holds", number).equals(induction.hypothesis(claim)));
        }
        let mut violations = FxHashMap::default();
        for (number, (_, violation)) in induction.unmet_postconditions().into_iter().enumerate() {
            violations.insert((claims.len() + number, None), [violation].into());
        }
        Self { induction, claims, solver, violations }
    }

    /// The start, each step, and last the end, where the postconditions have to hold.
    fn causes(&self) -> Vec<Option<Cause>> {
        std::iter::once(Cause::Start).chain(self.induction.steps()).map(Some).chain([None]).collect()
    }

    fn violations(&mut self, number: usize, cause: Option<Cause>) -> Rc<[Violation]> {
        let compute = || match (self.claims.get(number), cause) {
            (Some(claim), Some(cause)) => self.induction.violations(claim, cause).into(),
            _ => Rc::default(),
        };
        Rc::clone(self.violations.entry((number, cause)).or_insert_with(compute))
    }

    /// Asks whether `cause` can break one of `goals` while the claims `assumed` hold. If so, `examine`
    /// gets the failure while the solver has a model of it.
    fn ask<T>(
        &mut self,
        cause: Option<Cause>,
        assumed: &[usize],
        goals: &[usize],
        examine: impl FnOnce(&mut Self, Failure) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut failures: Vec<Failure> = Vec::new();
        for &goal in goals {
            failures.extend(self.violations(goal, cause).iter().map(|violation| (goal, violation.clone())));
        }
        if failures.is_empty() {
            return Ok(None);
        }
        let marks: Vec<Term> = (0..failures.len()).map(|number| flag("fails", number)).collect();
        self.solver.push();
        self.solver.assert(match cause {
            Some(Cause::Start) => self.induction.start(),
            _ => Term::all(
                assumed
                    .iter()
                    .filter(|&&number| number < self.claims.len())
                    .map(|&number| flag("holds", number)),
            ),
        });
        self.solver.assert(Term::any(marks.iter().copied()));
        for (mark, (_, violation)) in marks.iter().zip(&failures) {
            self.solver.assert(mark.implies(violation.formula));
        }
        let mut outcome = None;
        if self.solver.check()? {
            let chosen = sleepify_proof::first_true(&mut self.solver, &marks)?.unwrap_or(0);
            outcome = Some(examine(self, failures.swap_remove(chosen))?);
        }
        self.solver.pop();
        Ok(outcome)
    }
}

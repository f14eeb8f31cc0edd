//! Asks whether some claims are inductive together.
//!
//! The *goals* are numbered: the program's claims, then the lemmas, then the postconditions.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::Span;
use sleepify_program::{Lemma, Program};
use sleepify_proof::{Cause, Extent, Induction, Kinds, Violation};
use sleepify_smt::{Error, Result, Session};

/// How many terms of one kind a quantifier is instantiated with: at first, and where that is not enough.
pub(crate) const BREADTHS: [usize; 2] = [4, 8];

pub(super) struct Questions<'a> {
    pub(super) induction: Induction<'a>,
    /// The goals before the postconditions.
    claims: Vec<Lemma>,
    /// Where each goal is stated, unless it is a lemma.
    spans: Vec<Option<Span>>,
    solver: Session,
    violations: FxHashMap<(usize, Option<Cause>), Rc<[Violation]>>,
    /// The position among the causes of the one that has last broken a goal.
    latest_cause: usize,
}

fn flag(what: &str, number: usize) -> Term {
    Var::new(&format!("{what} {number}"), Sort::Bool, Scope::SCRATCH).term()
}

impl<'a> Questions<'a> {
    pub(super) fn new(
        program: &'a Program,
        kinds: &'a Kinds,
        lemmas: &[Lemma],
        breadth: usize,
        mut solver: Session,
    ) -> Result<Self> {
        let stated = program.claims().into_iter().map(|(span, claim)| (Some(span), claim));
        let (mut spans, claims): (Vec<Option<Span>>, Vec<Lemma>) =
            stated.chain(lemmas.iter().map(|lemma| (None, lemma.clone()))).unzip();
        let mut extent = Extent::new(program, kinds, breadth);
        for claim in &claims {
            extent.include(claim, kinds);
        }
        let induction = Induction::new(program, kinds, extent)?;
        solver.assert(induction.background()?);
        for (number, claim) in claims.iter().enumerate() {
            solver.assert(flag("holds", number).equals(induction.hypothesis(claim)?));
        }
        let mut violations = FxHashMap::default();
        for (clause, violation) in induction.unmet_postconditions()? {
            violations.insert((spans.len(), None), [violation].into());
            spans.push(Some(clause.span));
        }
        Ok(Self { induction, claims, spans, solver, violations, latest_cause: 0 })
    }

    pub(super) fn goals(&self) -> Vec<usize> {
        (0..self.spans.len()).collect()
    }

    /// Where the program states `goal`, unless that is a lemma.
    pub(super) fn span(&self, goal: usize) -> Option<Span> {
        self.spans[goal]
    }

    /// What `goal` claims, unless it is a postcondition.
    pub(super) fn claim(&self, goal: usize) -> Option<&Lemma> {
        self.claims.get(goal)
    }

    /// Those of `goals` that are no postconditions.
    pub(super) fn claims(&self, goals: &[usize]) -> Vec<Lemma> {
        goals.iter().filter_map(|&goal| self.claim(goal)).cloned().collect()
    }

    /// Those of `goals` that the program does not state.
    pub(super) fn lemmas(&self, goals: &[usize]) -> Vec<Lemma> {
        self.claims(&Vec::from_iter(goals.iter().copied().filter(|&goal| self.span(goal).is_none())))
    }

    /// The start, each step, and last the end, where the postconditions have to hold.
    pub(super) fn causes(&self) -> Vec<Option<Cause>> {
        std::iter::once(Cause::Start).chain(self.induction.steps()).map(Some).chain([None]).collect()
    }

    pub(super) fn violations(&mut self, goal: usize, cause: Option<Cause>) -> Result<Rc<[Violation]>> {
        if let Some(known) = self.violations.get(&(goal, cause)) {
            return Ok(Rc::clone(known));
        }
        let (Some(claim), Some(own)) = (self.claim(goal), cause) else { return Ok(Rc::default()) };
        let violations: Rc<[Violation]> = self.induction.violations(claim, own)?.into();
        self.violations.insert((goal, cause), Rc::clone(&violations));
        Ok(violations)
    }

    /// Asks for a model of one of `violations` by `cause` in which the goals `assumed` hold. If there is
    /// one, `examine` gets the solver, and the flags that say which violations it is a model of.
    fn ask<T>(
        &mut self,
        cause: Option<Cause>,
        assumed: &[usize],
        violations: &[Term],
        examine: impl FnOnce(&mut Session, &[Term]) -> Result<T>,
    ) -> Result<Option<T>> {
        if violations.is_empty() {
            return Ok(None);
        }
        let claims = assumed.iter().filter(|&&goal| goal < self.claims.len());
        let premise = match cause {
            Some(Cause::Start) => self.induction.start()?,
            _ => Term::all(claims.map(|&goal| flag("holds", goal))),
        };
        let marks: Vec<Term> = (0..violations.len()).map(|number| flag("fails", number)).collect();
        self.solver.push();
        self.solver.assert(premise);
        self.solver.assert(Term::any(marks.iter().copied()));
        for (mark, &violation) in marks.iter().zip(violations) {
            self.solver.assert(mark.implies(violation));
        }
        let outcome = if self.solver.check()? { Some(examine(&mut self.solver, &marks)?) } else { None };
        self.solver.pop();
        Ok(outcome)
    }

    /// The formula of each violation of one of `goals`, and that goal.
    fn failures(&mut self, cause: Option<Cause>, goals: &[usize]) -> Result<(Vec<Term>, Vec<usize>)> {
        let mut failures = Vec::new();
        for &goal in goals {
            failures.extend(self.violations(goal, cause)?.iter().map(|violation| (violation.formula, goal)));
        }
        Ok(failures.into_iter().unzip())
    }

    /// Whether the formulas allow `violation` while the goals `assumed` hold.
    pub(super) fn allows(
        &mut self,
        cause: Option<Cause>,
        assumed: &[usize],
        violation: &Violation,
    ) -> Result<bool> {
        Ok(self.ask(cause, assumed, &[violation.formula], |_, _| Ok(()))?.is_some())
    }

    /// One of `goals` that `cause` may break while those `assumed` hold.
    pub(super) fn failing_goal(
        &mut self,
        cause: Option<Cause>,
        assumed: &[usize],
        goals: &[usize],
    ) -> Result<Option<usize>> {
        let (violations, owners) = self.failures(cause, goals)?;
        let chosen = |solver: &mut Session, marks: &[Term]| {
            sleepify_proof::first_true(solver, marks)?.ok_or(Error::Undecided)
        };
        Ok(self.ask(cause, assumed, &violations, chosen)?.map(|position| owners[position]))
    }

    /// If there is a [failing goal](Self::failing_goal), the claims that are false in the state before.
    pub(super) fn denied_by_a_failure(
        &mut self,
        cause: Option<Cause>,
        assumed: &[usize],
        goals: &[usize],
    ) -> Result<Option<Vec<usize>>> {
        let (violations, _) = self.failures(cause, goals)?;
        let flags: Vec<Term> = (0..self.claims.len()).map(|number| flag("holds", number)).collect();
        let values = self.ask(cause, assumed, &violations, |solver, _| solver.numbers(&flags))?;
        Ok(values.map(|values| (0..flags.len()).filter(|&claim| values[claim] == Some(0)).collect()))
    }

    /// One of `standing` that may fail while all of them hold. If there is none, they are inductive.
    pub(super) fn next_to_fall(&mut self, standing: &[usize]) -> Result<Option<usize>> {
        let causes = self.causes();
        // What has broken one goal is likely to break another.
        for position in (self.latest_cause..causes.len()).chain(0..self.latest_cause) {
            if let Some(goal) = self.failing_goal(causes[position], standing, standing)? {
                self.latest_cause = position;
                return Ok(Some(goal));
            }
        }
        Ok(None)
    }
}

//! One search for lemmas: the claims so far, and the loop that asks for counterexamples to them.

use std::rc::Rc;

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_program::{Lemma, Program};
use sleepify_proof::{Cause, Extent, Induction, Kinds, Violation};
use sleepify_smt::{Error, Session};

use super::counterexample::Counterexample;
use super::generalize::{Generalizer, Learnt};
use crate::engine::{Context, Result};
use crate::lemmas::BREADTHS;

/// A lemma that has to go counts as this many counterexamples.
const DISAPPOINTMENT: usize = 4;
/// A lemma that costs no more than this stays when the one that it supported goes.
const OBVIOUS: u32 = 9;

/// An assertion or a lemma.
struct Claim {
    lemma: Lemma,
    /// None for what the program or the caller claims.
    learnt: Option<Learnt>,
    /// The claim whose counterexample it excludes, by its number.
    supports: Option<usize>,
    /// How many lemmas with novel atoms have led to it.
    novelty: u32,
    /// What a lemma in its support has to cost less than, and how many of those could not be proved.
    limit: u32,
    disappointments: u32,
    /// What the lemmas in its support have cost beyond the obvious.
    outlay: u32,
    /// Whether there is no proof without it.
    is_needed: bool,
    is_dropped: bool,
    /// For each step, whether it is known to keep the claim.
    is_kept: Vec<bool>,
    /// In the terms of the current induction.
    hypothesis: Term,
    violations: Vec<Option<Rc<[Violation]>>>,
}

pub(super) struct Search<'a> {
    program: &'a Program,
    kinds: &'a Kinds,
    context: &'a Context<'a>,
    induction: Rc<Induction<'a>>,
    steps: Vec<Cause>,
    pub(super) generalizer: Generalizer<'a>,
    claims: Vec<Claim>,
    /// One solver assumes all claims, the other the initial condition.
    solver: Session,
    start_solver: Session,
    counterexamples: usize,
}

/// How a stretch of the search has ended.
#[derive(PartialEq, Eq)]
pub(super) enum Progress {
    Inductive,
    Unfinished,
    /// No lemma helps one of the program's own claims.
    Stuck,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        program: &'a Program,
        kinds: &'a Kinds,
        generalizer: Generalizer<'a>,
        context: &'a Context<'a>,
    ) -> Result<Self> {
        let induction = Rc::new(Induction::new(program, kinds, Extent::new(program, kinds, BREADTHS[0]))?);
        let mut search = Self {
            program,
            kinds,
            context,
            steps: induction.steps(),
            induction,
            generalizer,
            claims: Vec::new(),
            solver: context.solver(),
            start_solver: context.solver(),
            counterexamples: 0,
        };
        search.restate()?;
        for (_, lemma) in program.claims() {
            search.add(lemma, None, None)?;
        }
        Ok(search)
    }

    pub(super) fn suggest(&mut self, hint: &Lemma) -> Result<()> {
        if self.induction.admits(hint) && self.generalizer.agrees_with(hint) {
            self.add(hint.clone(), None, None)?;
            if let Some(claim) = self.claims.last_mut() {
                claim.is_needed = false;
            }
        }
        Ok(())
    }

    /// The lemmas so far, without the program's own claims.
    pub(super) fn lemmas(&self) -> Vec<Lemma> {
        self.claims
            .iter()
            .filter(|claim| !claim.is_needed && !claim.is_dropped)
            .map(|claim| claim.lemma.clone())
            .collect()
    }

    /// Whether nearly all lemmas so far have stayed. The proof is then large, and not going wrong.
    pub(super) fn is_steady(&self) -> bool {
        self.claims.iter().filter(|claim| claim.is_dropped).count() * 5 <= self.claims.len()
    }

    pub(super) fn extent(&self) -> Extent {
        self.induction.extent().clone()
    }

    /// Tells fresh solvers what the current induction makes of the claims.
    fn restate(&mut self) -> Result<()> {
        self.generalizer.forget_slots();
        let background = self.induction.background()?;
        for solver in [&mut self.solver, &mut self.start_solver] {
            solver.reset();
            solver.assert(background);
        }
        self.start_solver.assert(self.induction.start()?);
        self.solver.push();
        for claim in self.claims.iter_mut().filter(|claim| !claim.is_dropped) {
            claim.hypothesis = self.induction.hypothesis(&claim.lemma)?;
            claim.violations = vec![None; self.steps.len()];
            self.solver.assert(claim.hypothesis);
        }
        Ok(())
    }

    fn add(&mut self, lemma: Lemma, learnt: Option<Learnt>, supports: Option<usize>) -> Result<()> {
        let mut extent = self.induction.extent().clone();
        extent.include(&lemma, self.kinds);
        if extent != *self.induction.extent() {
            self.induction = Rc::new(Induction::new(self.program, self.kinds, extent)?);
            self.restate()?;
        }
        let hypothesis = self.induction.hypothesis(&lemma)?;
        self.solver.assert(hypothesis);
        if let Some((supported, learnt)) = supports.zip(learnt.as_ref()) {
            self.charge(supported, learnt.cost);
        }
        let is_needed = learnt.is_none();
        let is_novel = learnt.as_ref().is_some_and(|learnt| learnt.is_novel);
        self.claims.push(Claim {
            lemma,
            learnt,
            supports,
            novelty: supports.map_or(0, |other| self.claims[other].novelty) + u32::from(is_novel),
            limit: u32::MAX,
            disappointments: 0,
            outlay: 0,
            is_needed,
            is_dropped: false,
            is_kept: vec![false; self.steps.len() + 1],
            hypothesis,
            violations: vec![None; self.steps.len()],
        });
        Ok(())
    }

    /// Drops the lemmas that are refuted, and those that only supported them. Returns whether there were any.
    pub(super) fn drop_where(&mut self, is_refuted: fn(&mut Generalizer<'a>, &Learnt) -> bool) -> bool {
        let mut has_dropped = false;
        for number in 0..self.claims.len() {
            let claim = &self.claims[number];
            let Some(learnt) = claim.learnt.as_ref().filter(|_| !claim.is_dropped) else { continue };
            let is_orphan = claim.supports.is_some_and(|other| self.claims[other].is_dropped);
            if is_orphan && learnt.cost > OBVIOUS || is_refuted(&mut self.generalizer, learnt) {
                (self.claims[number].is_dropped, has_dropped) = (true, true);
            }
        }
        if has_dropped {
            self.assume_anew();
        }
        has_dropped
    }

    /// A false lemma that no sample refutes calls for one dear support after another. So a lemma has a
    /// budget for those, and gets only obvious ones after that.
    fn charge(&mut self, supported: usize, cost: u32) {
        let claim = &mut self.claims[supported];
        claim.outlay += cost.saturating_sub(OBVIOUS + 1);
        if claim.learnt.is_some() && claim.outlay > self.generalizer.limits.cost {
            claim.limit = claim.limit.min(OBVIOUS + 1);
        }
    }

    /// A lemma can be true and still have no proof by such lemmas. One whose supports keep failing gets
    /// only cheaper ones, until it fails itself and gives way to a weaker one.
    fn blame_supported(&mut self, failed: usize) {
        let (Some(supported), Some(learnt)) = (self.claims[failed].supports, &self.claims[failed].learnt)
        else {
            return;
        };
        let (cost, claim) = (learnt.cost, &mut self.claims[supported]);
        claim.disappointments += 1;
        if claim.learnt.is_some() && claim.disappointments > 1 {
            claim.limit = if claim.disappointments > 2 { 0 } else { cost.max(OBVIOUS + 1) };
        }
    }

    /// After a lemma has gone, nothing that was shown with its help is known any more.
    fn assume_anew(&mut self) {
        self.solver.pop();
        self.solver.push();
        for claim in self.claims.iter_mut().filter(|claim| !claim.is_dropped) {
            claim.is_kept[..self.steps.len()].fill(false);
            self.solver.assert(claim.hypothesis);
        }
    }

    fn violations(&mut self, number: usize, step: usize) -> Result<Rc<[Violation]>> {
        let Claim { lemma, violations, .. } = &mut self.claims[number];
        let Some(&cause) = self.steps.get(step) else {
            return Ok(self.induction.violations(lemma, Cause::Start)?.into());
        };
        if let Some(known) = &violations[step] {
            return Ok(Rc::clone(known));
        }
        Ok(Rc::clone(violations[step].insert(self.induction.violations(lemma, cause)?.into())))
    }

    /// Goes on for about `patience` counterexamples.
    pub(super) fn run(&mut self, patience: usize) -> Result<Progress> {
        let (limit, start) = (self.counterexamples + patience, self.steps.len());
        loop {
            let before = self.counterexamples;
            for step in std::iter::once(start).chain((0..start).rev()) {
                // Lemmas that come now wait for the next sweep, so that no chain of them starves the rest.
                let known = self.claims.len();
                loop {
                    match self.repair(step, known)? {
                        Progress::Inductive => break,
                        Progress::Unfinished if self.counterexamples < limit => {}
                        ended => return Ok(ended),
                    }
                }
            }
            if self.counterexamples == before {
                let unmet: Vec<Violation> =
                    self.induction.unmet_postconditions()?.into_iter().map(|pair| pair.1).collect();
                match self.refute(&Vec::from_iter(unmet.iter().map(|violation| (None, violation))), None)? {
                    Progress::Unfinished => {}
                    ended => return Ok(ended),
                }
            }
        }
    }

    /// Deals with one counterexample to the first `known` claims by `step`, which is the start if it
    /// is beyond the last.
    fn repair(&mut self, step: usize, known: usize) -> Result<Progress> {
        let open: Vec<usize> =
            (0..known).filter(|&at| !self.claims[at].is_dropped && !self.claims[at].is_kept[step]).collect();
        let all: Vec<Rc<[Violation]>> =
            open.iter().map(|&number| self.violations(number, step)).collect::<Result<_>>()?;
        let goals = open
            .iter()
            .zip(&all)
            .flat_map(|(&number, own)| own.iter().map(move |violation| (Some(number), violation)));
        let progress =
            self.refute(&Vec::from_iter(goals), Some(self.steps.get(step).copied().unwrap_or(Cause::Start)))?;
        if progress == Progress::Inductive {
            for number in open {
                self.claims[number].is_kept[step] = true;
            }
        }
        Ok(progress)
    }

    /// Asks for one of `goals`, each a violation of a claim or of a postcondition, and excludes it.
    fn refute(&mut self, goals: &[(Option<usize>, &Violation)], cause: Option<Cause>) -> Result<Progress> {
        self.context.budget.check()?;
        if goals.is_empty() {
            return Ok(Progress::Inductive);
        }
        let induction = Rc::clone(&self.induction);
        let solver = if cause == Some(Cause::Start) { &mut self.start_solver } else { &mut self.solver };
        let marks: Vec<Term> = (0..goals.len()).map(mark).collect();
        solver.push();
        solver.assert(Term::any(marks.iter().copied()));
        for (mark, (_, violation)) in marks.iter().zip(goals) {
            solver.assert(mark.implies(violation.formula));
        }
        if !solver.check()? {
            solver.pop();
            return Ok(Progress::Inductive);
        }
        self.counterexamples += 1;
        let chosen =
            solver.numbers(&marks)?.iter().position(|value| *value == Some(1)).ok_or(Error::Undecided)?;
        let (number, violation) = goals[chosen];
        let mut found = Counterexample::new(&induction, violation, solver)?;
        let learnt = match cause {
            Some(Cause::Start) => None,
            _ => self.generalizer.generalize(
                &mut found,
                number.map_or(0, |at| self.claims[at].novelty),
                number.map_or(u32::MAX, |at| self.claims[at].limit),
                self.context.budget,
            )?,
        };
        // A lemma that is there already has not excluded this state, and would not the next time.
        let is_new = |lemma: Lemma| self.claims.iter().all(|claim| claim.is_dropped || claim.lemma != lemma);
        let learnt = learnt.filter(|learnt| is_new(self.generalizer.lemma(learnt)));
        let refuted = number.filter(|&at| learnt.is_none() && !self.claims[at].is_needed);
        if refuted.is_some_and(|at| self.claims[at].learnt.is_some()) {
            let then = |term: Term| cause.map_or(term, |cause| induction.value_after(term, cause));
            self.generalizer.pin(&mut found, &then)?;
        }
        solver.pop();
        match (learnt, refuted) {
            (Some(learnt), _) => self.add(self.generalizer.lemma(&learnt), Some(learnt), number)?,
            (None, Some(refuted)) => {
                self.counterexamples += DISAPPOINTMENT;
                self.claims[refuted].is_dropped = true;
                if cause != Some(Cause::Start) {
                    self.blame_supported(refuted);
                }
                if !self.drop_where(|generalizer, learnt| generalizer.is_pinned(learnt)) {
                    self.assume_anew();
                }
            }
            (None, None) => return Ok(Progress::Stuck),
        }
        Ok(Progress::Unfinished)
    }
}

/// A variable that says which violation a model has.
fn mark(number: usize) -> Term {
    Var::new(&format!("goal {number}"), Sort::Bool, Scope::SCRATCH).term()
}

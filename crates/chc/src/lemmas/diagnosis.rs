//! Which of a program's claims are proved, and why the others are not.
//!
//! All of it is about the program as it is written, never a shrunk one.

use std::time::{Duration, Instant};

use sleepify_parser::Span;
use sleepify_program::{Lemma, Program};
use sleepify_proof::Kinds;
use sleepify_smt::{Budget, Error, Result, Session};

use super::gap::{Gap, Suspicion};
use super::proved::Proved;
use super::questions::Questions;

/// One exact query gets this part of the time that is left, and no more than this.
const PATIENCE_PART: u32 = 6;
const MAX_PATIENCE: Duration = Duration::from_secs(2);
/// After this many exact queries without an answer, a claim goes without a gap.
const MAX_UNDECIDED: usize = 2;

/// What is known of a program that has no verdict.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The program as it is written, with separate entries, which the rest speaks of.
    pub program: Program,
    /// Each assertion, postcondition and invariant, in the order of the file.
    pub claims: Vec<Standing>,
    /// What the search has found and a fresh Z3 has confirmed of `program`.
    pub lemmas: Vec<Lemma>,
}

/// How far one claim has got.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// Where it is stated.
    pub span: Span,
    /// Whether a fresh Z3 has confirmed that it holds in every run.
    pub is_proved: bool,
    /// If not, a counterexample to its induction, if a real one was found in time.
    pub gap: Option<Gap>,
    /// Whether it would be inductive if all the other claims and lemmas held.
    pub rests_on_others: bool,
}

/// What a search for a gap has shown.
enum Finding {
    Inductive,
    /// The formulas allow a failure, but none was confirmed.
    Doubtful,
    Broken(Gap),
}

/// Looks for gaps with the checker's formulas, and confirms them with exact ones.
struct GapSearch<'a> {
    program: &'a Program,
    questions: Questions<'a>,
    exact_solver: Session,
    budget: &'a Budget,
}

impl GapSearch<'_> {
    /// Whether the claim at `span` can fail while the goals `assumed` hold.
    fn run(&mut self, span: Span, assumed: &[usize]) -> Result<Finding> {
        let known = self.questions.claims(assumed);
        let mut goals = self.questions.goals();
        goals.retain(|&goal| self.questions.span(goal) == Some(span));
        let standstill =
            self.program.invariants.iter().find(|claim| claim.span == span && claim.standstill.is_some());
        let mut finding = Finding::Inductive;
        let mut undecided = 0;
        for (cause, &goal) in
            self.questions.causes().into_iter().flat_map(|cause| goals.iter().map(move |goal| (cause, goal)))
        {
            for violation in self.questions.violations(goal, cause)?.iter() {
                if !self.questions.allows(cause, assumed, violation)? {
                    continue;
                }
                finding = Finding::Doubtful;
                let suspicion = Suspicion {
                    program: self.program,
                    induction: &self.questions.induction,
                    claim: self.questions.claim(goal),
                    no_deadlock: standstill.map(|claim| &claim.lemmas[..]),
                    cause,
                    violation,
                    known: &known,
                };
                let time_left = self.budget.deadline().saturating_duration_since(Instant::now());
                match suspicion.confirm(&mut self.exact_solver, MAX_PATIENCE.min(time_left / PATIENCE_PART)) {
                    Ok(Some(gap)) => return Ok(Finding::Broken(gap)),
                    Ok(None) => {}
                    Err(Error::Undecided) => undecided += 1,
                    Err(error) => return Err(error),
                }
                if undecided == MAX_UNDECIDED {
                    return Ok(finding);
                }
            }
        }
        Ok(finding)
    }
}

impl Diagnosis {
    /// With every claim of `source` open.
    pub(crate) fn blank(source: &Program) -> Self {
        let mut spans: Vec<Span> = source.claims().into_iter().map(|(span, _)| span).collect();
        spans.extend(
            source.threads.iter().flat_map(|thread| &thread.postconditions).map(|clause| clause.span),
        );
        spans.extend(source.invariants.iter().map(|invariant| invariant.span));
        spans.sort_unstable();
        spans.dedup();
        let mut program = source.clone();
        program.separate_entries();
        let open = |span| Standing { span, is_proved: false, gap: None, rests_on_others: false };
        Self { program, claims: spans.into_iter().map(open).collect(), lemmas: Vec::new() }
    }

    pub(crate) fn without_gaps(&self) -> Self {
        let bare = |claim: &Standing| Standing { gap: None, rests_on_others: false, ..*claim };
        Self { claims: self.claims.iter().map(bare).collect(), ..self.clone() }
    }

    /// Takes over which claims are `proved`, of the program or of one with the same failures.
    pub(crate) fn accept_claims(&mut self, proved: &Proved) {
        for claim in self.claims.iter_mut().filter(|claim| !proved.open.contains(&claim.span)) {
            *claim = Standing { span: claim.span, is_proved: true, gap: None, rests_on_others: false };
        }
    }

    /// Gives each open claim a gap, if it has one. What is found stays, in case time runs out.
    pub(crate) fn find_gaps(
        &mut self,
        breadth: usize,
        solver: &dyn Fn() -> Session,
        budget: &Budget,
    ) -> Result<()> {
        let open: Vec<Span> =
            self.claims.iter().filter(|claim| !claim.is_proved).map(|claim| claim.span).collect();
        if open.is_empty() {
            return Ok(());
        }
        let kinds = Kinds::new(&self.program);
        let questions = Questions::new(&self.program, &kinds, &self.lemmas, breadth, solver())?;
        let all = questions.goals();
        let mut search = GapSearch { program: &self.program, questions, exact_solver: solver(), budget };
        for claim in self.claims.iter_mut().filter(|claim| !claim.is_proved) {
            match search.run(claim.span, &all)? {
                Finding::Inductive => claim.rests_on_others = true,
                Finding::Doubtful => {}
                Finding::Broken(gap) => claim.gap = Some(gap),
            }
        }
        // The others fail only in a state where another open claim does not hold.
        for claim in self.claims.iter_mut().filter(|claim| claim.rests_on_others) {
            let is_another_open_one = |span: Span| span != claim.span && open.contains(&span);
            let mut assumed = all.clone();
            assumed.retain(|&goal| !search.questions.span(goal).is_some_and(is_another_open_one));
            if let Finding::Broken(gap) = search.run(claim.span, &assumed)? {
                claim.gap = Some(gap);
            }
        }
        Ok(())
    }
}

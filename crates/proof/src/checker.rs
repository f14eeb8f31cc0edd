//! The checkers for Ashcroft invariants and for lemmas.
//!
//! They trust no engine: they generate the clauses themselves, and have a fresh solver refute the
//! negation of each. A view without a formula is taken to be `false`.

use std::time::Duration;

use sleepify_logic::{Op, Sort, Term};
use sleepify_program::{Ashcroft, Assertion, Lemma, Program};
use sleepify_smt::{Application, Budget, Error, Result, Session, Z3};

use crate::encoding::{Case, Encoding, Unfolding};
use crate::induction::exact_remainders;
use crate::{Cause, Extent, Induction, Kinds, Uncovered, Violation};

/// How long Z3 gets with the real `mod`, where the facts about remainders do not suffice.
const NONLINEAR_PATIENCE: Duration = Duration::from_secs(1);

/// What the checker found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Checked {
    /// The invariant satisfies all of this many clauses.
    Valid(usize),
    /// It does not; the text says where.
    Invalid(String),
}

/// Checks that the cases of `invariant` solve the clauses of `encoding`.
pub fn check(encoding: &Encoding, invariant: &Ashcroft, z3: &Z3, budget: &Budget) -> Result<Checked> {
    let mut solver = Session::start(z3, budget)?;
    solver.self_test()?;
    check_in(&mut solver, encoding, invariant)
}

/// Like [`check`], with a Z3 that has passed its self-test and holds no assertion.
pub fn check_in(solver: &mut Session, encoding: &Encoding, invariant: &Ashcroft) -> Result<Checked> {
    if !encoding.program.invariants.is_empty() {
        return Ok(Checked::Invalid("the clauses do not cover the program's own invariants".to_owned()));
    }
    // Axioms speak of constants and functions only, so they hold in every state.
    for &axiom in encoding.program.axioms.iter() {
        solver.assert(axiom);
    }

    let (mut unfolding, mut formulas) = (Unfolding::new(encoding), Vec::<Op>::new());
    for (view, &formula) in &invariant.cases {
        let fits = view.0.len() == encoding.slots.len()
            && view
                .0
                .iter()
                .zip(&encoding.slots)
                .all(|(place, &thread)| place.at.0 < encoding.program[thread].locations.len());
        let parameters = if fits { encoding.parameters(view) } else { Vec::new() };
        if !fits || formula.sort() != Sort::Bool || formula.mentions(|var| !parameters.contains(&var)) {
            return Ok(Checked::Invalid(format!(
                "the formula of {view:?} is not over that view's variables"
            )));
        }
        unfolding.number(view.clone());
        formulas.push(solver.define(&parameters, formula));
    }
    let holds = |application: &Application| match formulas.get(application.predicate) {
        Some(formula) => Term::apply(formula.clone(), application.arguments.clone(), Sort::Bool),
        None => Term::bool(false),
    };

    let mut clauses = 0;
    for view in std::iter::once(None).chain((0..formulas.len()).map(Some)) {
        let rules = match view.map(|view| unfolding.include(view)) {
            None => vec![unfolding.initial()],
            Some(Ok(rules)) => rules,
            Some(Err(limit)) => return Ok(Checked::Invalid(limit.message)),
        };
        for rule in rules {
            let violated =
                |case: &Case| case.constraint & !case.head.as_ref().map_or(Term::bool(false), holds);
            solver.push();
            solver.assert(Term::all(rule.premises.iter().map(holds)) & rule.facts);
            solver.assert(Term::any(rule.cases.iter().map(violated)));
            if solver.check()? {
                let origins: Vec<_> = rule.cases.iter().map(|case| case.origin).collect();
                return Ok(Checked::Invalid(format!("one of these clauses fails: {origins:?}")));
            }
            solver.pop();
            clauses += rule.cases.len();
        }
    }
    Ok(Checked::Valid(clauses))
}

/// Checks that `lemmas`, and the assertions and invariants of `program`, are inductive together and imply
/// the postconditions. `solver` is as for [`check_in`].
///
/// A program or lemma that the soundness argument does not cover is [`Checked::Invalid`].
pub fn check_lemmas(
    solver: &mut Session,
    program: &Program,
    lemmas: &[Lemma],
    extent: Extent,
) -> Result<Checked> {
    let claims: Vec<Lemma> =
        program.claims().into_iter().map(|(_, lemma)| lemma).chain(lemmas.iter().cloned()).collect();
    check_claims(solver, program, &claims, &|_| true, extent)
}

/// Like [`check_lemmas`], for just `claims` and the postconditions that are `wanted`.
pub fn check_claims(
    solver: &mut Session,
    program: &Program,
    claims: &[Lemma],
    wanted: &dyn Fn(&Assertion) -> bool,
    mut extent: Extent,
) -> Result<Checked> {
    let kinds = Kinds::new(program);
    for claim in claims {
        extent.include(claim, &kinds);
    }
    let mut refuter = Refuter { solver, assumed: Vec::new(), clauses: 0 };
    let outcome = match Induction::new(program, &kinds, extent) {
        Ok(induction) => refuter.refute_all(&induction, claims, wanted),
        Err(uncovered) => Err(uncovered.into()),
    };
    match outcome {
        Ok(()) => Ok(Checked::Valid(refuter.clauses)),
        Err(Rejection::Invalid(reason)) => Ok(Checked::Invalid(reason)),
        Err(Rejection::Solver(error)) => Err(error),
    }
}

/// Why claims are not confirmed.
enum Rejection {
    Invalid(String),
    Solver(Error),
}

impl From<Uncovered> for Rejection {
    fn from(uncovered: Uncovered) -> Self {
        Self::Invalid(uncovered.to_string())
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        Self::Solver(error)
    }
}

/// Has a solver refute violations.
struct Refuter<'a> {
    solver: &'a mut Session,
    /// What the solver has been told for good.
    assumed: Vec<Term>,
    /// How many violations it has refuted.
    clauses: usize,
}

impl Refuter<'_> {
    fn refute_all(
        &mut self,
        induction: &Induction,
        claims: &[Lemma],
        wanted: &dyn Fn(&Assertion) -> bool,
    ) -> std::result::Result<(), Rejection> {
        let violations = |cause: Cause| {
            let mut all = Vec::new();
            for claim in claims {
                all.append(&mut induction.violations(claim, cause)?);
            }
            Ok::<_, Uncovered>(all)
        };
        self.assume(induction.background()?);
        if !self.refutes(induction.start()?, &violations(Cause::Start)?)? {
            return Err(Rejection::Invalid("a lemma may fail at the start".to_owned()));
        }
        for claim in claims {
            self.assume(induction.hypothesis(claim)?);
        }
        for step in induction.steps() {
            if !self.refutes(Term::bool(true), &violations(step)?)? {
                return Err(Rejection::Invalid(format!("a lemma may fail after {step:?}")));
            }
        }
        let unmet = induction.unmet_postconditions()?.into_iter().filter(|(clause, _)| wanted(clause));
        let unmet: Vec<Violation> = unmet.map(|(_, violation)| violation).collect();
        if !self.refutes(Term::bool(true), &unmet)? {
            return Err(Rejection::Invalid("a postcondition may fail, or a deadlock occur".to_owned()));
        }
        Ok(())
    }

    fn assume(&mut self, fact: Term) {
        self.solver.assert(fact);
        self.assumed.push(fact);
    }

    /// Whether none of `violations` can happen where `premise` holds.
    fn refutes(&mut self, premise: Term, violations: &[Violation]) -> Result<bool> {
        if violations.is_empty() {
            return Ok(true);
        }
        let query = premise & Term::any(violations.iter().map(|violation| violation.formula));
        self.solver.push();
        self.solver.assert(query);
        let is_refuted = !self.solver.check()? || self.refutes_with_real_remainders(query)?;
        self.solver.pop();
        self.clauses += violations.len();
        Ok(is_refuted)
    }

    fn refutes_with_real_remainders(&mut self, query: Term) -> Result<bool> {
        let are_exact = exact_remainders(self.assumed.iter().copied().chain([query]));
        if are_exact.is_true() {
            return Ok(false);
        }
        self.solver.assert(are_exact);
        match self.solver.check_briefly(NONLINEAR_PATIENCE) {
            Err(Error::Undecided) => Ok(false),
            answer => answer.map(|is_satisfiable| !is_satisfiable),
        }
    }
}

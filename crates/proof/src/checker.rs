//! The checkers for Ashcroft invariants and for lemmas.
//!
//! They trust no engine: they generate the clauses themselves, and have a fresh solver refute the
//! negation of each. A view without a formula is taken to be `false`.

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{Ashcroft, Assertion, Lemma, Program, ThreadId, slot_of};
use sleepify_smt::{Application, Budget, Result, Session, Z3};

use crate::encoding::{Case, Encoding, Unfolding};
use crate::{Cause, Extent, Induction, Kinds, Violation};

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

/// Whether `lemma` speaks only of its own threads, the program's variables and indices of its own.
fn is_well_formed(lemma: &Lemma, program: &Program) -> bool {
    let is_misplaced = |var: Var| {
        let owner = slot_of(var).and_then(|slot| lemma.threads.get(slot));
        var.is_local() && owner.copied() != ThreadId::owning(var)
    };
    let is_nested = |total: &Term| total.args().iter().any(|summand| !summand.totals().is_empty());
    lemma.formula.sort() == Sort::Bool
        && lemma.threads.iter().all(|thread| thread.0 < program.threads.len())
        && !lemma.formula.mentions(is_misplaced)
        && !lemma.formula.totals().iter().any(is_nested)
}

/// Checks that `lemmas`, and the assertions and invariants of `program`, are inductive together and imply
/// the postconditions. `program` has separate entries, and `solver` is as for [`check_in`].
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
    if let Some(odd) = claims.iter().find(|lemma| !is_well_formed(lemma, program)) {
        return Ok(Checked::Invalid(format!("{odd:?} is not over the program's variables")));
    }
    let kinds = Kinds::new(program);
    for claim in claims {
        extent.include(claim, &kinds);
    }
    let (induction, mut clauses) = (Induction::new(program, &kinds, extent), 0);
    let mut can_fail = |solver: &mut Session, assumed: Term, violations: Vec<Violation>| -> Result<bool> {
        clauses += violations.len();
        solver.push();
        solver.assert(assumed & Term::any(violations.iter().map(|violation| violation.formula)));
        let can_fail = !violations.is_empty() && solver.check()?;
        solver.pop();
        Ok(can_fail)
    };
    let violations =
        |cause: Cause| claims.iter().flat_map(|claim| induction.violations(claim, cause)).collect();

    solver.assert(induction.background());
    if can_fail(solver, induction.start(), violations(Cause::Start))? {
        return Ok(Checked::Invalid("a lemma fails at the start".to_owned()));
    }
    for claim in claims {
        solver.assert(induction.hypothesis(claim));
    }
    for step in induction.steps() {
        if can_fail(solver, Term::bool(true), violations(step))? {
            return Ok(Checked::Invalid(format!("a lemma fails after {step:?}")));
        }
    }
    let unmet = induction
        .unmet_postconditions()
        .into_iter()
        .filter(|(clause, _)| wanted(clause))
        .map(|(_, violation)| violation)
        .collect();
    if can_fail(solver, Term::bool(true), unmet)? {
        return Ok(Checked::Invalid("a postcondition may fail".to_owned()));
    }
    Ok(Checked::Valid(clauses))
}

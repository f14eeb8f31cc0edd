//! The checker for Ashcroft invariants.
//!
//! It trusts no engine: it generates the clauses itself, takes a view without a formula to be
//! `false`, and has a fresh solver refute the negation of each clause.

use sleepify_logic::{Op, Sort, Term};
use sleepify_program::Ashcroft;
use sleepify_smt::{Application, Budget, Result, Session, Z3};

use crate::encoding::{Case, Encoding, Unfolding};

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

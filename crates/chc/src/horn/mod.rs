//! The engine that hands the per-view clauses to a Horn solver.

use sleepify_proof::Encoding;
use sleepify_smt::{HornAnswer, HornSolver};

use crate::engine::{Context, Found, Result};

/// Spacer then generalises over several of its lemmas at once, which relational proofs need.
const GLOBAL_GUIDANCE: [&str; 1] = ["fp.spacer.global=true"];

pub(crate) fn search(encoding: &Encoding, solver: HornSolver, context: &Context) -> Result<Found> {
    let budget = context.budget;
    let clauses =
        encoding.fits_horn_format().and_then(|()| encoding.per_view(None, &|| budget.check().is_ok()));
    budget.check()?;
    let (horn, views) = match clauses {
        Ok(clauses) => clauses,
        Err(obstacle) => return Ok(Found::Unfit(obstacle.message)),
    };
    let is_linear = solver == HornSolver::Z3 && horn.clauses.iter().all(|clause| clause.premises.len() <= 1);
    // Older versions of Z3 refuse the option.
    let guided = is_linear.then(|| solver.solve_with(&horn, context.z3, &GLOBAL_GUIDANCE, budget));
    let answer = match guided {
        None | Some(Err(sleepify_smt::Error::Failed(_))) => solver.solve(&horn, context.z3, budget)?,
        Some(answer) => answer?,
    };
    Ok(match answer {
        HornAnswer::Solved(formulas) => Found::Invariant(encoding.invariant(views.into_iter().zip(formulas))),
        HornAnswer::Unsolvable => Found::NoInvariant,
    })
}

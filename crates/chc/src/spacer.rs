//! The engine that hands the per-view clauses to a Horn solver.

use sleepify_smt::{Budget, HornAnswer, HornSolver, Result, Z3};

use crate::Encoding;
use crate::portfolio::Found;

pub(crate) fn solve(encoding: &Encoding, solver: HornSolver, z3: &Z3, budget: &Budget) -> Result<Found> {
    let clauses =
        encoding.fits_horn_format().and_then(|()| encoding.per_view(None, &|| budget.check().is_ok()));
    budget.check()?;
    let (horn, views) = match clauses {
        Ok(clauses) => clauses,
        Err(obstacle) => return Ok(Found::Nothing(obstacle.message)),
    };
    Ok(match solver.solve(&horn, z3, budget)? {
        HornAnswer::Solved(formulas) => Found::Invariant(encoding.invariant(views.into_iter().zip(formulas))),
        HornAnswer::Unsolvable => Found::NoInvariant,
    })
}

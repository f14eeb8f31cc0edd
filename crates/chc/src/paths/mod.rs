//! The engine for a program without loops and templates: one query says whether some run fails.

use sleepify_program::Program;
use sleepify_proof::Paths;

use crate::engine::{Context, Result};

/// If no run of the sequential `program` fails, the program without steps that says so.
pub(crate) fn search(program: &Program, context: &Context) -> Result<Option<Program>> {
    let Some(paths) = Paths::new(program) else { return Ok(None) };
    let (mut solver, query) = (context.solver(), program.precondition() & paths.failing());
    solver.assert(query.maps_as_functions().unwrap_or(query));
    if !solver.check()? {
        return Ok(Some(paths.collapsed()));
    }
    if let Some(suspect) = paths.suspect(&mut solver)? {
        context.try_suspect(suspect)?;
    }
    Ok(None)
}

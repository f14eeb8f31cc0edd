//! Passes that make the program smaller, and keep its runs: what they access, wait for and claim.
//!
//! Inlining and the library leave much that a person would not write, and the engines learn from the variables that
//! are left. Each pass has its argument at the top of its file.

mod arithmetic;
mod claims;
mod dead;
mod facts;
mod folding;
mod jumps;
mod liveness;
mod ownership;
mod ranges;

use crate::ir::Program;
pub(crate) use liveness::{Liveness, step_back};
pub(crate) use ranges::of_operation;

/// A round finds what the one before has made possible. Later ones find little.
const ROUNDS: usize = 5;

/// Before the points-to analysis, which has to see each variable that holds a pointer.
pub(crate) fn with_pointers(program: &mut Program) {
    for id in program.running() {
        jumps::simplify(&mut program[id]);
        folding::fold(program, id, &folding::Knowledge::of_numbers_only());
        jumps::simplify(&mut program[id]);
    }
    dead::remove_dead_locals(program);
}

pub(crate) fn without_pointers(program: &mut Program) {
    let mut knowledge = folding::Knowledge::default();
    for _ in 0..ROUNDS {
        ownership::split_maps(program);
        ownership::localize(program);
        let mut stores = folding::Stores::default();
        for id in program.running() {
            jumps::simplify(&mut program[id]);
            stores.absorb(folding::fold(program, id, &knowledge));
        }
        knowledge = stores.into_knowledge(program);
        dead::remove_dead_code(program);
        claims::drop_repeated(program);
    }
    for id in program.running() {
        jumps::simplify(&mut program[id]);
    }
    dead::remove_dead_code(program);
    for id in program.running() {
        jumps::simplify(&mut program[id]);
        jumps::turn_failures_into_claims(&mut program.procedures[id.0], program.checks);
    }
}

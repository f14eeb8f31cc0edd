//! Gives variables the simplest form that their uses allow.
//!
//! Soundness: a variable that only one thread ever uses cannot race, and is the same as a local of that thread. A map
//! whose first index is always a constant is the same as one variable for each of those constants.

use std::collections::{BTreeMap, BTreeSet};

use crate::ir::{
    Expr, Initial, Instruction, ProcedureId, Program, Statement, Unknown, VarId, Variable, Written,
};

/// A map with more cells in use stays a map.
const MAX_PARTS: usize = 16;

fn access(instruction: &Instruction) -> Option<(VarId, &[Expr])> {
    match instruction {
        Instruction::Read { var, indices, .. } | Instruction::Write { var, indices, .. } => {
            Some((*var, indices))
        }
        _ => None,
    }
}

/// Replaces each statement of the running procedures by what `replace` pushes for it.
fn rewrite(program: &mut Program, replace: impl Fn(Statement, &[Variable], &mut Vec<Statement>)) {
    for id in program.running() {
        for block in &mut program.procedures[id.0].blocks {
            for statement in std::mem::take(&mut block.statements) {
                replace(statement, &program.variables, &mut block.statements);
            }
        }
    }
}

pub(super) fn localize(program: &mut Program) {
    let is_single = program.singles();
    let mut users: BTreeMap<VarId, BTreeSet<ProcedureId>> = BTreeMap::new();
    for id in program.running() {
        for (var, _) in program[id].statements().filter_map(|statement| access(&statement.instruction)) {
            users.entry(var).or_default().insert(id);
        }
    }
    for (var, users) in users {
        if let Some(only) = users.first().filter(|only| users.len() == 1 && is_single[only.0]) {
            program[var].owner = Some(*only);
        }
    }
    rewrite(program, |Statement { instruction, origin }, variables, kept| {
        let is_scalar_local = access(&instruction).is_some_and(|(var, _)| variables[var.0].is_scalar_local());
        let instruction = match instruction {
            Instruction::Read { target, var, .. } if is_scalar_local => {
                Instruction::Assign(target, Expr::Var(var))
            }
            Instruction::Write { var, value, .. } if is_scalar_local => match value {
                Written::Value(value) => Instruction::Assign(var, value),
                Written::Anything => Instruction::Havoc(var, Unknown::Uninitialized),
                Written::Unchanged => return,
            },
            other => other,
        };
        kept.push(Statement { instruction, origin });
    });
}

pub(super) fn split_maps(program: &mut Program) {
    let mut constants: BTreeMap<VarId, Option<BTreeSet<i128>>> = BTreeMap::new();
    for statement in program.running().into_iter().flat_map(|id| program[id].statements()) {
        if let Some((var, [first, ..])) = access(&statement.instruction) {
            let known = constants.entry(var).or_insert_with(|| Some(BTreeSet::new()));
            match known.as_mut().zip(first.constant()) {
                Some((known, index)) => _ = known.insert(index),
                None => *known = None,
            }
        }
    }
    let mut parts: BTreeMap<VarId, BTreeMap<i128, VarId>> = BTreeMap::new();
    for (var, indices) in constants.into_iter().filter_map(|(var, indices)| Some((var, indices?))) {
        for index in indices.iter().copied().filter(|_| indices.len() <= MAX_PARTS) {
            let map = program[var].clone();
            let part = Variable {
                name: format!("{}_{index}", map.name),
                dimensions: map.dimensions - 1,
                initial: Initial { rest: map.initial.at(index), cells: BTreeMap::new() },
                part_of: Some((var, index)),
                ..map
            };
            parts.entry(var).or_default().insert(index, program.fresh_variable(part));
        }
    }
    rewrite(program, |statement, _, kept| {
        let Some((own, first)) = access(&statement.instruction)
            .and_then(|(var, indices)| Some((parts.get(&var)?, indices.first())))
        else {
            return kept.push(statement);
        };
        // A write without an index is to all the cells.
        for (_, &part) in
            own.iter().filter(|(index, _)| first.is_none_or(|first| first.constant() == Some(**index)))
        {
            let mut statement = statement.clone();
            if let Instruction::Read { var, indices, .. } | Instruction::Write { var, indices, .. } =
                &mut statement.instruction
            {
                *var = part;
                indices.drain(..indices.len().min(1));
            }
            kept.push(statement);
        }
    });
}

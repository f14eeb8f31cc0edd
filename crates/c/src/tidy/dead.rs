//! Removes what nothing depends on.
//!
//! Soundness: an instruction goes only if it just assigns what is never read. If races are checked, each access to a
//! shared variable of the user's stays, unless nobody writes that variable. Parameters and results go with their uses.

use std::collections::BTreeSet;

use super::liveness::{Live, Liveness, step_back};
use crate::ir::{BlockId, Exit, Instruction, Memory, ProcedureId, Program, Role, Statement, VarId, Written};

fn remove(program: &mut Program, id: ProcedureId, is_dead: &dyn Fn(&Instruction, &Live) -> bool) -> Liveness {
    let liveness = Liveness::ignoring(&program[id].blocks, is_dead);
    for block in &mut program[id].blocks {
        let mut live = liveness.before_exit(block);
        block.statements.reverse();
        block.statements.retain(|statement| {
            let is_kept = !is_dead(&statement.instruction, &live);
            if is_kept {
                step_back(&mut live, &statement.instruction);
            }
            is_kept
        });
        block.statements.reverse();
    }
    liveness
}

fn is_dead_assignment(instruction: &Instruction, live: &Live) -> bool {
    matches!(instruction, Instruction::Assign(var, _) | Instruction::Havoc(var, _) | Instruction::Memory(Memory::NewHandle(var)) if !live.contains(var))
}

pub(super) fn remove_dead_locals(program: &mut Program) {
    for id in program.running() {
        remove(program, id, &is_dead_assignment);
    }
}

pub(super) fn remove_dead_code(program: &mut Program) {
    let running = program.running();
    let mut read = BTreeSet::new();
    let mut written = BTreeSet::new();
    for statement in running.iter().flat_map(|id| program[*id].statements()) {
        match statement.instruction {
            Instruction::Read { var, .. } => _ = read.insert(var),
            Instruction::Write { var, .. } => _ = written.insert(var),
            _ => {}
        }
    }
    let is_seen_by_the_user =
        |var: &&VarId| program[**var].role == Role::User && program[**var].owner.is_none();
    let shown: BTreeSet<VarId> = written.iter().filter(is_seen_by_the_user).copied().collect();
    let checks_races = program.checks.races;
    let may_race = |var: &VarId| checks_races && shown.contains(var);
    let is_dead = |instruction: &Instruction, live: &Live| match instruction {
        Instruction::Read { target, var, .. } => !live.contains(target) && !may_race(var),
        Instruction::Write { var, value: Written::Unchanged, .. } => !may_race(var),
        Instruction::Write { var, .. } => !read.contains(var) && !shown.contains(var),
        other => is_dead_assignment(other, live),
    };
    let mut takes_results = false;
    for &id in running.iter().rev() {
        let liveness = remove(program, id, &is_dead);
        takes_results |= drop_unused_results(program, id, &liveness);
        drop_unused_parameters(program, id, liveness.at_start(BlockId::ENTRY));
    }
    for block in
        program.procedures.iter_mut().flat_map(|procedure| &mut procedure.blocks).filter(|_| !takes_results)
    {
        if let Exit::Return(results) = &mut block.exit {
            results.clear();
        }
    }
    for block in program.procedures.iter_mut().flat_map(|procedure| &mut procedure.blocks) {
        drop_empty_sections(&mut block.statements);
    }
}

/// Returns whether some join still takes the results.
fn drop_unused_results(program: &mut Program, id: ProcedureId, liveness: &Liveness) -> bool {
    let mut takes_results = false;
    for block in &mut program[id].blocks {
        let mut live = liveness.before_exit(block);
        for statement in block.statements.iter_mut().rev() {
            if let Instruction::Join { results, .. } = &mut statement.instruction {
                if !results.iter().any(|result| live.contains(result)) {
                    results.clear();
                }
                takes_results |= !results.is_empty();
            }
            step_back(&mut live, &statement.instruction);
        }
    }
    takes_results
}

fn drop_unused_parameters(program: &mut Program, id: ProcedureId, live: &Live) {
    let is_used: Vec<bool> =
        program[id].parameters.iter().map(|parameter| live.contains(parameter)).collect();
    if !is_used.contains(&false) {
        return;
    }
    program[id].parameters.retain(|parameter| live.contains(parameter));
    for block in program.procedures.iter_mut().flat_map(|procedure| &mut procedure.blocks) {
        for statement in &mut block.statements {
            if let Instruction::Fork { procedure, arguments, .. } = &mut statement.instruction
                && *procedure == id
            {
                *arguments = std::mem::take(arguments)
                    .into_iter()
                    .zip(&is_used)
                    .filter(|(_, is_used)| **is_used)
                    .map(|pair| pair.0)
                    .collect();
            }
        }
    }
}

/// A section that only assigns locals is no different from those assignments.
fn drop_empty_sections(statements: &mut Vec<Statement>) {
    let mut kept = Vec::with_capacity(statements.len());
    for statement in std::mem::take(statements) {
        let is_local = |earlier: &Statement| {
            matches!(earlier.instruction, Instruction::Assign(..) | Instruction::Havoc(..))
        };
        let is_end = matches!(statement.instruction, Instruction::End);
        match kept.iter().rposition(|earlier| !is_end || !is_local(earlier)) {
            Some(begin) if is_end && matches!(kept[begin].instruction, Instruction::Begin) => {
                _ = kept.remove(begin)
            }
            _ => kept.push(statement),
        }
    }
    *statements = kept;
}

//! Drops the claims about memory that an earlier one covers.
//!
//! Soundness: if a claim about locals fails that the thread has made before on each path, with the same values, then that
//! one has failed first. The flag that an object is gone need not be read again until the thread has completed a step that
//! others can see: had it changed in between, there would be a run in which the first read comes that late.

use crate::ir::linear::compared;
use crate::ir::{
    Claim, Expr, Instruction, Op, Program, Role, VarId, Variable, predecessors, reverse_postorder,
    section_depths,
};

/// Older claims are forgotten.
const MAX_CLAIMS: usize = 32;

#[derive(Clone, Default)]
struct Known {
    claimed: Vec<Expr>,
    /// A flag, its indices, and the temporary that it was read into.
    flags: Vec<(VarId, Vec<Expr>, VarId)>,
}

impl Known {
    /// `condition`, where each part that was claimed holds.
    fn given(&self, condition: &Expr) -> Expr {
        let simpler = match condition.rebuilt(&mut |operand| self.given(operand)) {
            Expr::Binary(op, left, right) if op.is_comparison() => compared(op, &left, &right),
            other => other,
        };
        match () {
            () if self.claimed.contains(&simpler) => Expr::TRUE,
            () if simpler.is_condition() && self.claimed.contains(&!simpler.clone()) => Expr::FALSE,
            () => simpler,
        }
    }

    fn add(&mut self, condition: &Expr) {
        match condition {
            Expr::Binary(Op::And, left, right) => [left, right].into_iter().for_each(|part| self.add(part)),
            Expr::Int(_) => {}
            _ => self.claimed.push(condition.clone()),
        }
        self.claimed.drain(..self.claimed.len().saturating_sub(MAX_CLAIMS));
    }

    /// `depth` counts the atomic sections that the thread is in after `instruction`.
    fn pass(&mut self, instruction: &mut Instruction, depth: usize, variables: &[Variable]) {
        for target in instruction.targets() {
            self.claimed.retain(|condition| !condition.mentions(*target));
            self.flags.retain(|(_, indices, copy)| {
                copy != target && !indices.iter().any(|index| index.mentions(*target))
            });
        }
        match instruction {
            Instruction::Assert(condition, Claim::Memory(_)) => {
                *condition = self.given(condition);
                self.add(condition);
            }
            Instruction::Read { target, var, indices } if variables[var.0].role == Role::Watched => {
                match self.flags.iter().find(|(flag, at, _)| flag == var && at == indices) {
                    Some((.., copy)) => *instruction = Instruction::Assign(*target, Expr::Var(*copy)),
                    None => self.flags.push((*var, indices.clone(), *target)),
                }
            }
            Instruction::Write { var, .. } if variables[var.0].role == Role::Watched => self.flags.clear(),
            Instruction::Read { var, .. } | Instruction::Write { var, .. }
                if variables[var.0].owner.is_some() => {}
            Instruction::Assign(..) | Instruction::Havoc(..) | Instruction::Assert(..) => {}
            _ if depth == 0 => self.flags.clear(),
            _ => {}
        }
    }
}

pub(super) fn drop_repeated(program: &mut Program) {
    for id in program.running().into_iter().filter(|_| program.checks.memory).collect::<Vec<_>>() {
        let blocks = &mut program.procedures[id.0].blocks;
        let predecessors = predecessors(blocks);
        let depths = section_depths(blocks);
        let mut at_end: Vec<Option<Known>> = vec![None; blocks.len()];
        for block in reverse_postorder(blocks) {
            // At the head of a loop, where one way in is still unknown, nothing is kept.
            let before: Option<Vec<&Known>> =
                predecessors[block.0].iter().map(|from| at_end[from.0].as_ref()).collect();
            let before = before.unwrap_or_default();
            let mut known = before.first().map_or_else(Known::default, |first| Known::clone(first));
            known.claimed.retain(|condition| before.iter().all(|other| other.claimed.contains(condition)));
            known.flags.retain(|flag| before.iter().all(|other| other.flags.contains(flag)));
            let mut depth = depths[block.0];
            for statement in &mut blocks[block.0].statements {
                depth = statement.instruction.depth_after(depth);
                known.pass(&mut statement.instruction, depth, &program.variables);
            }
            blocks[block.0]
                .statements
                .retain(|statement| !matches!(statement.instruction, Instruction::Assert(Expr::TRUE, _)));
            at_end[block.0] = Some(known);
        }
    }
}

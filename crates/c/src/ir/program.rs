//! A whole program.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use super::code::{Block, BlockId, Instruction, Statement};
use super::graph::{blocks_on_cycles, reverse_postorder};
use super::object::{Object, ObjectId};
use super::variable::{FrameId, ProcedureId, VarId, Variable};
use crate::options::{Checks, DataModel};

/// What a thread runs, with all calls inlined.
#[derive(Clone)]
pub(crate) struct Procedure {
    pub(crate) name: String,
    pub(crate) parameters: Vec<VarId>,
    /// No edge leads to the first.
    pub(crate) blocks: Vec<Block>,
}

impl Procedure {
    pub(crate) fn fresh_block(&mut self) -> BlockId {
        self.blocks.push(Block::default());
        BlockId(self.blocks.len() - 1)
    }

    /// Those of the reachable blocks.
    pub(crate) fn statements(&self) -> impl Iterator<Item = &Statement> {
        reverse_postorder(&self.blocks).into_iter().flat_map(|block| &self.blocks[block.0].statements)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(crate) model: DataModel,
    pub(crate) checks: Checks,
    pub(crate) procedures: Vec<Procedure>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) objects: Vec<Object>,
    /// For each frame, that of its caller.
    pub(crate) callers: Vec<Option<FrameId>>,
    /// Stores of constants that give static objects their first values, where those are not 0.
    pub(crate) initializers: Vec<Statement>,
    /// A shared variable that holds `argc`, if `main` takes it.
    pub(crate) argument_count: Option<VarId>,
    /// What the translation takes for granted, of this program.
    pub(crate) assumptions: BTreeSet<String>,
}

impl Program {
    pub(crate) fn fresh_variable(&mut self, variable: Variable) -> VarId {
        self.variables.push(variable);
        VarId(self.variables.len() - 1)
    }

    /// `main`, and the procedures that one of these may fork.
    pub(crate) fn running(&self) -> Vec<ProcedureId> {
        let mut running = vec![ProcedureId::MAIN];
        let mut done = 0;
        while let Some(&id) = running.get(done) {
            for statement in self[id].statements() {
                if let Instruction::Fork { procedure, .. } = statement.instruction
                    && !running.contains(&procedure)
                {
                    running.push(procedure);
                }
            }
            done += 1;
        }
        running
    }

    /// For each procedure, whether at most one thread ever runs it: `main`, and what has one fork, which is in such a
    /// procedure and on no cycle.
    pub(crate) fn singles(&self) -> Vec<bool> {
        let running = self.running();
        let mut forks = vec![Vec::new(); self.procedures.len()];
        for &id in &running {
            let blocks = &self[id].blocks;
            let is_on_cycle = blocks_on_cycles(blocks);
            for block in reverse_postorder(blocks) {
                for statement in &blocks[block.0].statements {
                    if let Instruction::Fork { procedure, .. } = statement.instruction {
                        forks[procedure.0].push((id, is_on_cycle[block.0]));
                    }
                }
            }
        }
        let mut is_single = vec![false; self.procedures.len()];
        // A procedure with one fork is listed after the one that has it.
        for id in running {
            is_single[id.0] = id == ProcedureId::MAIN
                || matches!(forks[id.0][..], [(parent, false)] if is_single[parent.0]);
        }
        is_single
    }

    /// Whether `frame` is `outer`, or a call that is made during it.
    pub(crate) fn is_during(&self, frame: FrameId, outer: FrameId) -> bool {
        std::iter::successors(Some(frame), |frame| self.callers[frame.0]).any(|frame| frame == outer)
    }
}

macro_rules! indexed_by {
    ($id:ty, $item:ty, $field:ident) => {
        impl Index<$id> for Program {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0]
            }
        }

        impl IndexMut<$id> for Program {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0]
            }
        }
    };
}

indexed_by!(ProcedureId, Procedure, procedures);
indexed_by!(VarId, Variable, variables);
indexed_by!(ObjectId, Object, objects);

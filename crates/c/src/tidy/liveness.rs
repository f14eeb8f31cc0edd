//! Which scalar locals may still be read.

use std::collections::BTreeSet;

use crate::ir::{Block, BlockId, Instruction, VarId, predecessors, reverse_postorder};

pub(crate) type Live = BTreeSet<VarId>;

pub(crate) struct Liveness {
    /// For each block, at its start.
    at_start: Vec<Live>,
}

/// Turns the variables that are live after `instruction` into those before it.
pub(crate) fn step_back(live: &mut Live, instruction: &Instruction) {
    instruction.targets().iter().for_each(|target| _ = live.remove(target));
    instruction.operands().into_iter().for_each(|operand| operand.each_var(&mut |var| _ = live.insert(var)));
}

impl Liveness {
    pub(crate) fn of(blocks: &[Block]) -> Self {
        Self::ignoring(blocks, &|_, _| false)
    }

    /// As if an instruction were not there where `is_dead` holds of it and the variables that are live after it.
    pub(super) fn ignoring(blocks: &[Block], is_dead: &dyn Fn(&Instruction, &Live) -> bool) -> Self {
        let predecessors = predecessors(blocks);
        let mut open = reverse_postorder(blocks);
        let mut is_open = vec![true; blocks.len()];
        let mut liveness = Self { at_start: vec![Live::new(); blocks.len()] };
        while let Some(block) = open.pop() {
            is_open[block.0] = false;
            let mut live = liveness.before_exit(&blocks[block.0]);
            for statement in blocks[block.0].statements.iter().rev() {
                if !is_dead(&statement.instruction, &live) {
                    step_back(&mut live, &statement.instruction);
                }
            }
            if live != liveness.at_start[block.0] {
                liveness.at_start[block.0] = live;
                open.extend(
                    predecessors[block.0]
                        .iter()
                        .filter(|before| !std::mem::replace(&mut is_open[before.0], true)),
                );
            }
        }
        liveness
    }

    /// Whether `block` was there when this was computed.
    pub(super) fn knows(&self, block: BlockId) -> bool {
        block.0 < self.at_start.len()
    }

    pub(crate) fn at_start(&self, block: BlockId) -> &Live {
        &self.at_start[block.0]
    }

    pub(crate) fn after(&self, block: &Block) -> Live {
        block.exit.successors().iter().flat_map(|next| &self.at_start[next.0]).copied().collect()
    }

    pub(crate) fn before_exit(&self, block: &Block) -> Live {
        let mut live = self.after(block);
        block.exit.operands().iter().for_each(|operand| operand.each_var(&mut |var| _ = live.insert(var)));
        live
    }
}

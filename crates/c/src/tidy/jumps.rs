//! Shortens jumps, and joins blocks.
//!
//! Soundness: a thread runs the same instructions in the same order. Only tests of locals are dropped, whose outcome is
//! known or does not matter. A loop with nothing in it stays a loop.

use crate::ir::{
    Block, BlockId, Claim, Exit, Expr, Instruction, Manner, Procedure, Statement, predecessors,
    reverse_postorder,
};

use crate::options::Checks;

/// A chain of empty blocks is followed this far at once.
const MAX_HOPS: usize = 64;

/// The value of `test` after `block`, if its last instruction settles that.
fn outcome(test: &Expr, block: &Block) -> Option<bool> {
    fn with(expr: &Expr, var: &Expr, value: &Expr) -> Expr {
        if expr == var { value.clone() } else { expr.rebuilt(&mut |operand| with(operand, var, value)) }
    }
    let Instruction::Assign(var, value @ Expr::Int(_)) = &block.statements.last()?.instruction else {
        return None;
    };
    with(test, &Expr::Var(*var), value).constant().map(|truth| truth != 0)
}

/// Where the jump from `from` to `to` leads, past blocks that do nothing. A loop keeps its test at the top.
fn destination(blocks: &[Block], from: BlockId, mut to: BlockId, is_loop_head: &[bool]) -> BlockId {
    for _ in 0..MAX_HOPS {
        to = match &blocks[to.0].exit {
            _ if !blocks[to.0].statements.is_empty() => break,
            Exit::Goto(next) => *next,
            Exit::Branch(test, next)
                if !is_loop_head[to.0]
                    && let Some(holds) = outcome(test, &blocks[from.0]) =>
            {
                next[usize::from(!holds)]
            }
            _ => break,
        };
    }
    to
}

pub(super) fn simplify(procedure: &mut Procedure) {
    let blocks = &mut procedure.blocks;
    drop_unreachable(blocks);
    let mut is_loop_head = vec![false; blocks.len()];
    for (from, block) in blocks.iter().enumerate() {
        block.exit.successors().iter().for_each(|to| is_loop_head[to.0] |= to.0 <= from);
    }
    for block in (0..blocks.len()).rev().map(BlockId) {
        let next: Vec<BlockId> = blocks[block.0]
            .exit
            .successors()
            .iter()
            .map(|&to| destination(blocks, block, to, &is_loop_head))
            .collect();
        blocks[block.0].exit.successors_mut().copy_from_slice(&next);
        if let [then, otherwise] = next[..]
            && (then == otherwise || [then, otherwise].iter().all(|next| is_only_a_stop(&blocks[next.0])))
        {
            blocks[block.0].exit = Exit::Goto(then);
        }
    }
    let predecessors = predecessors(blocks);
    for block in reverse_postorder(blocks) {
        while let Exit::Goto(next) = blocks[block.0].exit
            && next != block
            && predecessors[next.0].len() == 1
        {
            let next = std::mem::take(&mut blocks[next.0]);
            let block = &mut blocks[block.0];
            block.statements.extend(next.statements);
            block.exit = next.exit;
            block.exit_origin = next.exit_origin;
        }
    }
    drop_unreachable(blocks);
}

fn is_only_a_stop(block: &Block) -> bool {
    block.statements.is_empty() && matches!(block.exit, Exit::Stop)
}

/// Also numbers the blocks in reverse postorder.
fn drop_unreachable(blocks: &mut Vec<Block>) {
    let order = reverse_postorder(blocks);
    let mut renamed = vec![BlockId::ENTRY; blocks.len()];
    order.iter().enumerate().for_each(|(new, old)| renamed[old.0] = BlockId(new));
    *blocks = order.into_iter().map(|block| std::mem::take(&mut blocks[block.0])).collect();
    blocks.iter_mut().flat_map(|block| block.exit.successors_mut()).for_each(|next| *next = renamed[next.0]);
}

/// Makes `assert c; assume c;` of `if (!c) { assert false; stop }`, and `assume c` of `if (!c) stop`.
/// Where nothing but the assertions is checked, no run matters after one has failed, so the `assume` is left out.
pub(super) fn turn_failures_into_claims(procedure: &mut Procedure, checks: Checks) {
    let is_only_about_assertions = checks
        == Checks { assertions: true, overflow_is_asked: checks.overflow_is_asked, ..Checks::default() };
    for block in 0..procedure.blocks.len() {
        let Exit::Branch(test, [then, otherwise]) = procedure.blocks[block].exit.clone() else { continue };
        let only_fails = |block: BlockId| {
            let Block { statements, exit, .. } = &procedure.blocks[block.0];
            matches!(
                (&statements[..], exit),
                ([] | [Statement { instruction: Instruction::Assert(Expr::FALSE, _), .. }], Exit::Stop)
            )
        };
        let (condition, failure, next) = match () {
            () if only_fails(otherwise) => (test, otherwise, then),
            () if only_fails(then) => (!test, then, otherwise),
            () => continue,
        };
        let mut claims = procedure.blocks[failure.0].statements.clone();
        claims
            .iter_mut()
            .flat_map(|claim| claim.instruction.operands_mut())
            .for_each(|claimed| *claimed = condition.clone());
        let block = &mut procedure.blocks[block];
        let is_needed = !is_only_about_assertions
            || !matches!(
                claims[..],
                [Statement { instruction: Instruction::Assert(_, Claim::Assertion), .. }]
            );
        let origin = claims.first().map_or(&block.exit_origin, |claim| &claim.origin).clone();
        block.statements.extend(claims);
        block.statements.extend(
            is_needed
                .then_some(Statement { instruction: Instruction::Assume(condition, Manner::Plain), origin }),
        );
        block.exit = Exit::Goto(next);
    }
    simplify(procedure);
}

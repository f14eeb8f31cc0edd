//! Turns a graph into nested `if`, `while` and `atomic`, with a `goto` for what does not nest.
//!
//! Each block stands once, below its dominator. Soundness: each edge becomes a jump to its target, unless the target is
//! what comes next anyway. So a poor choice of places only makes the text less readable.

use super::steps::{Step, Steps};
use crate::ir::{Block, BlockId, Exit, Expr, Instruction, predecessors};

/// With no condition, it is `*`.
pub(super) struct Test {
    pub(super) condition: Option<Expr>,
    pub(super) step: Step,
}

pub(super) enum Code {
    Step(Step),
    Label(BlockId),
    Goto(BlockId),
    Break,
    Return(Vec<Expr>, Step),
    Stop(Step),
    If(Test, Vec<Code>, Vec<Code>),
    While(Test, Vec<Code>),
    Atomic(Vec<Code>),
}

/// The blocks are numbered in reverse postorder.
struct Plan<'a> {
    blocks: &'a [Steps],
    is_loop_head: Vec<bool>,
    /// Whether it is written in the place of the one edge to it.
    is_inline: Vec<bool>,
    /// The blocks that are written after each block's exit, and after its whole loop.
    after_exit: Vec<Vec<BlockId>>,
    after_loop: Vec<Vec<BlockId>>,
}

/// The immediate dominators, by Cooper, Harvey and Kennedy's iteration.
fn dominators(predecessors: &[Vec<BlockId>]) -> Vec<usize> {
    let mut dominator: Vec<Option<usize>> = vec![None; predecessors.len()];
    dominator[0] = Some(0);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for block in 1..predecessors.len() {
            let common = |mut one: usize, mut other: usize| {
                while one != other {
                    let later = if one > other { &mut one } else { &mut other };
                    *later = dominator[*later].unwrap_or(0);
                }
                one
            };
            let found = predecessors[block]
                .iter()
                .map(|before| before.0)
                .filter(|before| dominator[*before].is_some())
                .reduce(common);
            has_changed |= std::mem::replace(&mut dominator[block], found) != found;
        }
    }
    dominator.into_iter().map(|found| found.unwrap_or(0)).collect()
}

impl<'a> Plan<'a> {
    fn new(graph: &[Block], blocks: &'a [Steps]) -> Self {
        let predecessors = predecessors(graph);
        let dominator = dominators(&predecessors);
        let dominates = |head: usize, block: usize| {
            std::iter::successors(Some(block), |&at| (at > head).then(|| dominator[at])).any(|at| at == head)
        };
        // For each block, the heads of the loops that it is in, outermost first.
        let mut loops: Vec<Vec<usize>> = vec![Vec::new(); blocks.len()];
        for head in 0..blocks.len() {
            let mut open: Vec<usize> =
                predecessors[head].iter().map(|from| from.0).filter(|&from| dominates(head, from)).collect();
            loops[head].extend((!open.is_empty()).then_some(head));
            while let Some(block) = open.pop() {
                if loops[block].last() != Some(&head) {
                    loops[block].push(head);
                    open.extend(predecessors[block].iter().map(|from| from.0));
                }
            }
        }
        let mut plan = Self {
            blocks,
            is_loop_head: (0..blocks.len()).map(|block| loops[block].contains(&block)).collect(),
            is_inline: vec![false; blocks.len()],
            after_exit: vec![Vec::new(); blocks.len()],
            after_loop: vec![Vec::new(); blocks.len()],
        };
        for block in 1..blocks.len() {
            let entries = predecessors[block].iter().filter(|from| !dominates(block, from.0)).count();
            let left_loop = loops[dominator[block]].iter().find(|head| !loops[block].contains(head));
            let is_a_short_end =
                entries == 1 && plan.is_a_dead_end(BlockId(block)) && blocks[block].steps.len() < 2;
            match left_loop {
                Some(&head) if !is_a_short_end || dominator[block] == head => {
                    plan.after_loop[head].push(BlockId(block))
                }
                _ if entries > 1 => plan.after_exit[dominator[block]].push(BlockId(block)),
                _ => plan.is_inline[block] = true,
            }
        }
        plan
    }

    fn is_a_dead_end(&self, block: BlockId) -> bool {
        self.blocks[block.0].exit.successors().is_empty()
    }

    /// The code from `first` on. A run that falls off its end gets to `next`, and a `break` to `after_loop`.
    fn sequence(
        &self,
        first: BlockId,
        is_loop_body: bool,
        next: Option<BlockId>,
        after_loop: Option<BlockId>,
    ) -> Vec<Code> {
        let mut code = Vec::new();
        let mut waiting = vec![first];
        while let Some(block) = waiting.pop() {
            let is_entered = is_loop_body && block == first;
            code.extend((!is_entered).then_some(Code::Label(block)));
            let Steps { steps, exit, test } = &self.blocks[block.0];
            if self.is_loop_head[block.0] && !is_entered {
                waiting.extend(self.after_loop[block.0].iter().rev());
                code.push(as_while(
                    self.sequence(block, true, Some(block), waiting.last().copied().or(next)),
                    test,
                ));
                continue;
            }
            code.extend(steps.iter().cloned().map(Code::Step));
            waiting.extend(self.after_exit[block.0].iter().rev());
            let next = waiting.last().copied().or(next);
            let is_inline = |to: BlockId| self.is_inline[to.0] && to > block;
            let edge = |to: BlockId, next: Option<BlockId>| match () {
                () if is_inline(to) => self.sequence(to, false, next, after_loop),
                () if Some(to) == next => Vec::new(),
                () if Some(to) == after_loop => vec![Code::Break],
                () => vec![Code::Goto(to)],
            };
            let rest = match exit {
                Exit::Goto(to) => Some(*to),
                Exit::Return(results) => {
                    code.push(Code::Return(results.clone(), test.clone()));
                    None
                }
                Exit::Stop => {
                    code.push(Code::Stop(test.clone()));
                    None
                }
                Exit::Branch(_, arms) | Exit::Either(arms) => {
                    let leaves = |to: BlockId| {
                        if is_inline(to) { self.is_a_dead_end(to) } else { Some(to) != next }
                    };
                    let is_empty = |to: BlockId| !is_inline(to) && Some(to) == next;
                    let length = |to: BlockId| if is_inline(to) { self.blocks[to.0].steps.len() } else { 0 };
                    let leaves_sooner =
                        leaves(arms[1]) && (!leaves(arms[0]) || length(arms[1]) < length(arms[0]));
                    let is_swapped = is_empty(arms[0]) || leaves_sooner;
                    let [then, otherwise] = if is_swapped { [arms[1], arms[0]] } else { *arms };
                    let condition = exit
                        .operands()
                        .first()
                        .map(|condition| if is_swapped { !condition.clone() } else { condition.clone() });
                    let test = Test { condition, step: test.clone() };
                    if leaves(then) {
                        code.push(Code::If(test, edge(then, None), Vec::new()));
                    } else {
                        code.push(Code::If(test, edge(then, next), edge(otherwise, next)));
                    }
                    leaves(then).then_some(otherwise)
                }
            };
            match rest {
                Some(to) if is_inline(to) => waiting.push(to),
                Some(to) => code.extend(edge(to, next)),
                None => {}
            }
        }
        code
    }
}

/// A loop of `body`, with its first test as the condition if that only leaves it.
fn as_while(mut body: Vec<Code>, head: &Step) -> Code {
    let only_leaves = matches!(&body[..], [Code::If(_, then, otherwise), ..] if matches!(then[..], [Code::Break]) && otherwise.is_empty());
    if only_leaves && let Code::If(Test { condition, step }, ..) = body.remove(0) {
        return Code::While(Test { condition: condition.map(|condition| !condition), step }, body);
    }
    Code::While(Test { condition: Some(Expr::TRUE), step: Step { reads: Vec::new(), ..head.clone() } }, body)
}

impl Code {
    fn bodies_mut(&mut self) -> Vec<&mut Vec<Self>> {
        match self {
            Self::If(_, then, otherwise) => vec![then, otherwise],
            Self::While(_, body) | Self::Atomic(body) => vec![body],
            _ => Vec::new(),
        }
    }

    /// Whether it can stand inside `atomic`: it runs to its end or stops, and starts or ends no section.
    fn fits_in_a_block(&self) -> bool {
        match self {
            Self::Step(step) => !matches!(
                step.instruction,
                Instruction::Begin | Instruction::End | Instruction::Fork { .. } | Instruction::Join { .. }
            ),
            Self::Stop(_) | Self::Atomic(_) => true,
            Self::If(_, then, otherwise) => then.iter().chain(otherwise).all(Self::fits_in_a_block),
            Self::Label(_) | Self::Goto(_) | Self::Break | Self::Return(..) | Self::While(..) => false,
        }
    }

    fn is(&self, is_wanted: fn(&Instruction) -> bool) -> bool {
        matches!(self, Self::Step(step) if is_wanted(&step.instruction))
    }
}

fn mark_targets(code: &mut [Code], is_target: &mut [bool]) {
    for part in code {
        if let Code::Goto(target) = part {
            is_target[target.0] = true;
        }
        part.bodies_mut().into_iter().for_each(|body| mark_targets(body, is_target));
    }
}

/// Drops the labels that nothing jumps to, and writes `atomic` where a section is one piece of code.
fn finish(code: &mut Vec<Code>, is_target: &[bool]) {
    for mut part in std::mem::take(code) {
        part.bodies_mut().into_iter().for_each(|body| finish(body, is_target));
        let is_end = part.is(|instruction| matches!(instruction, Instruction::End));
        let begin = code.iter().rposition(|earlier| !is_end || !earlier.fits_in_a_block());
        match (begin, part) {
            (_, Code::Label(block)) if !is_target[block.0] => {}
            (Some(begin), _)
                if is_end && code[begin].is(|instruction| matches!(instruction, Instruction::Begin)) =>
            {
                let body = code.split_off(begin + 1);
                code[begin] = Code::Atomic(body);
            }
            (_, part) => code.push(part),
        }
    }
}

pub(super) fn structure(graph: &[Block], blocks: &[Steps]) -> Vec<Code> {
    let mut code = Plan::new(graph, blocks).sequence(BlockId::ENTRY, false, None, None);
    let mut is_target = vec![false; blocks.len()];
    mark_targets(&mut code, &mut is_target);
    finish(&mut code, &is_target);
    code
}

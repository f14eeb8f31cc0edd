//! Folds constants, copies and ranges into the instructions, and drops the branches that no run takes.
//!
//! Soundness: the facts at each block are a fixed point over all edges that the facts do not rule out. What a shared
//! variable or a parameter may hold comes from the round before, and covers its first value and all that is ever stored
//! in it. No read is removed here, since it may race. A claim is never assumed, since a run goes on after one that is not
//! asked about.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::Facts;
use super::liveness::Liveness;
use crate::ir::{
    Block, BlockId, Exit, Expr, Instruction, Interval, Manner, ProcedureId, Program, Role, Statement, VarId,
    Variable, Written, reverse_postorder,
};

/// A larger expression is not put in the place of the temporary that holds it.
const MAX_COPY_SIZE: usize = 7;
/// Facts are restricted this often within a block, so that a long one takes linear time.
const RESTRICTION_PERIOD: usize = 64;
/// A longer block is not copied for the sake of its test.
const MAX_COPIED_STATEMENTS: usize = 6;

/// What holds for the whole program.
#[derive(Default)]
pub(super) struct Knowledge {
    /// What each variable that is read by `Read`, and each parameter, may hold.
    held: BTreeMap<VarId, Interval>,
    has_pointers: bool,
}

impl Knowledge {
    pub(super) fn of_numbers_only() -> Self {
        Self { held: BTreeMap::new(), has_pointers: true }
    }
}

/// What is written to each variable, or passed for it.
#[derive(Default)]
pub(super) struct Stores(BTreeMap<VarId, Interval>);

impl Stores {
    fn add(&mut self, var: VarId, range: Interval) {
        self.0.entry(var).and_modify(|known| *known = known.join(range)).or_insert(range);
    }

    pub(super) fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|(var, range)| self.add(var, range));
    }

    pub(super) fn into_knowledge(mut self, program: &Program) -> Knowledge {
        for (var, variable) in
            program.variables.iter().enumerate().filter(|(_, variable)| !variable.is_scalar_local())
        {
            self.add(VarId(var), variable.initial.range());
        }
        Knowledge { held: self.0, has_pointers: false }
    }
}

struct Folding<'a> {
    program: &'a Program,
    knowledge: &'a Knowledge,
    liveness: Liveness,
    stores: Stores,
}

impl Folding<'_> {
    fn variables(&self) -> &[Variable] {
        &self.program.variables
    }

    fn held(&self, var: VarId) -> Interval {
        let declared = self.program[var].range;
        self.knowledge.held.get(&var).map_or(declared, |held| held.meet(declared).unwrap_or(*held))
    }

    fn at_entry(&self, id: ProcedureId) -> Facts {
        let mut facts = Facts::default();
        for &var in self.liveness.at_start(BlockId::ENTRY) {
            let is_parameter = self.program[id].parameters.contains(&var);
            facts.assign(
                var,
                if is_parameter { self.held(var) } else { self.program[var].initial.range() },
                None,
                self.variables(),
            );
        }
        facts
    }

    /// Rewrites `instruction`, and updates `facts`. Returns whether a run can get past it.
    fn instruction(&mut self, instruction: &mut Instruction, facts: &mut Facts) -> bool {
        let mut ranges = Vec::new();
        for operand in instruction.operands_mut() {
            let range;
            (*operand, range) = facts.simplified(operand, self.variables());
            ranges.push(range);
        }
        match &*instruction {
            Instruction::Assign(var, value) => {
                let is_small = self.program[*var].role != Role::User && value.size() <= MAX_COPY_SIZE;
                facts.assign(
                    *var,
                    ranges[0],
                    Some(value).filter(|_| is_small && !self.knowledge.has_pointers),
                    self.variables(),
                );
            }
            Instruction::Read { target, var, .. } => {
                facts.assign(*target, self.held(*var), None, self.variables())
            }
            // A wait that never ends stays, since a thread waits there.
            Instruction::Assume(condition, manner) => {
                return facts.assume(condition, self.variables()) || *manner != Manner::Plain;
            }
            Instruction::Write { var, value: Written::Anything, .. } => self.stores.add(*var, Interval::ANY),
            Instruction::Write { var, value: Written::Value(_), .. } => {
                self.stores.add(*var, ranges[ranges.len() - 1])
            }
            Instruction::Fork { procedure, .. } => {
                self.program[*procedure]
                    .parameters
                    .iter()
                    .zip(&ranges[1..])
                    .for_each(|(var, range)| self.stores.add(*var, *range));
            }
            other => other
                .targets()
                .iter()
                .for_each(|var| facts.assign(*var, Interval::ANY, None, self.variables())),
        }
        true
    }

    /// Rewrites `block`, and returns the facts along each edge that is left.
    fn block(&mut self, block: &mut Block, mut facts: Facts) -> Vec<(BlockId, Facts)> {
        let mut last_uses: BTreeMap<VarId, usize> = BTreeMap::new();
        if block.statements.len() > RESTRICTION_PERIOD {
            for (at, statement) in block.statements.iter().enumerate() {
                statement
                    .instruction
                    .operands()
                    .into_iter()
                    .for_each(|operand| operand.each_var(&mut |var| _ = last_uses.insert(var, at)));
            }
            last_uses.extend(self.liveness.before_exit(block).into_iter().map(|var| (var, usize::MAX)));
        }
        for at in 0..block.statements.len() {
            if at > 0 && at % RESTRICTION_PERIOD == 0 {
                facts.restrict(&|var| last_uses.get(&var).is_some_and(|last| *last >= at));
            }
            if !self.instruction(&mut block.statements[at].instruction, &mut facts) {
                block.exit_origin = block.statements[at].origin.clone();
                block.statements.truncate(at);
                block.exit = Exit::Stop;
                break;
            }
        }
        block
            .exit
            .operands_mut()
            .iter_mut()
            .for_each(|operand| *operand = facts.simplified(operand, self.variables()).0);
        let mut edges: Vec<(BlockId, Facts)> =
            block.exit.successors().iter().map(|next| (*next, facts.clone())).collect();
        if let Exit::Branch(test, _) = &block.exit {
            let mut conditions = [test.clone(), !test.clone()].into_iter();
            edges.retain_mut(|(_, facts)| {
                conditions.next().is_some_and(|condition| facts.assume(&condition, self.variables()))
            });
            match edges[..] {
                [] => block.exit = Exit::Stop,
                [(only, _)] => block.exit = Exit::Goto(only),
                _ => {}
            }
        }
        edges
            .iter_mut()
            .for_each(|(next, facts)| facts.restrict(&|var| self.liveness.at_start(*next).contains(&var)));
        edges
    }

    /// If the `facts` along the edge to `to` settle its test, gives that edge a copy of it without the test. A thread
    /// that has tried a lock then knows by its place whether it has it.
    fn skip_a_test(&mut self, blocks: &mut Vec<Block>, from: BlockId, to: BlockId, facts: Facts) {
        let Block { statements, exit, .. } = &blocks[to.0];
        let is_local = |statement: &Statement| matches!(statement.instruction, Instruction::Assign(..));
        let is_short = statements.len() <= MAX_COPIED_STATEMENTS && statements.iter().all(is_local);
        let is_one_edge = blocks[from.0].exit.successors().iter().filter(|next| **next == to).count() == 1;
        let leads_to_no_copy = exit.successors().iter().all(|next| self.liveness.knows(*next));
        if !matches!(exit, Exit::Branch(..)) || !is_short || !is_one_edge || !leads_to_no_copy {
            return;
        }
        let mut copy = blocks[to.0].clone();
        if self.block(&mut copy, facts).len() == 1 {
            let new = BlockId(blocks.len());
            blocks.push(copy);
            blocks[from.0]
                .exit
                .successors_mut()
                .iter_mut()
                .filter(|next| **next == to)
                .for_each(|next| *next = new);
        }
    }
}

pub(super) fn fold(program: &mut Program, id: ProcedureId, knowledge: &Knowledge) -> Stores {
    let mut blocks = std::mem::take(&mut program[id].blocks);
    let order = reverse_postorder(&blocks);
    let mut position = vec![0; blocks.len()];
    order.iter().enumerate().for_each(|(at, block)| position[block.0] = at);
    let mut folding =
        Folding { program, knowledge, liveness: Liveness::of(&blocks), stores: Stores::default() };
    let mut at_start: Vec<Option<Facts>> = vec![None; blocks.len()];
    at_start[BlockId::ENTRY.0] = Some(folding.at_entry(id));
    let mut open = BTreeSet::from([0]);
    while let Some(at) = open.pop_first() {
        let Some(facts) = at_start[order[at].0].clone() else { continue };
        for (next, facts) in folding.block(&mut blocks[order[at].0].clone(), facts) {
            let mut joined = at_start[next.0].clone().unwrap_or_else(|| facts.clone());
            joined.join(&facts, position[next.0] <= at, &program.variables);
            if at_start[next.0].as_ref() != Some(&joined) {
                at_start[next.0] = Some(joined);
                open.insert(position[next.0]);
            }
        }
    }
    folding.stores = Stores::default();
    let mut edges = Vec::new();
    for (from, (block, facts)) in blocks.iter_mut().zip(at_start).enumerate() {
        match facts {
            Some(facts) => {
                edges.extend(folding.block(block, facts).into_iter().map(|edge| (BlockId(from), edge)))
            }
            None => *block = Block::default(),
        }
        let is_idle = |instruction: &Instruction| {
            matches!(
                instruction,
                Instruction::Assume(Expr::TRUE, Manner::Plain) | Instruction::Assert(Expr::TRUE, _)
            )
        };
        block.statements.retain(|statement| !is_idle(&statement.instruction));
    }
    let mut is_loop_head = vec![false; blocks.len()];
    for (from, (to, _)) in &edges {
        is_loop_head[to.0] |= position[to.0] <= position[from.0];
    }
    for (from, (to, facts)) in
        edges.into_iter().filter(|(_, (to, _))| !is_loop_head[to.0] && !knowledge.has_pointers)
    {
        folding.skip_a_test(&mut blocks, from, to, facts);
    }
    let stores = folding.stores;
    program[id].blocks = blocks;
    stores
}

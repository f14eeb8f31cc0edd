//! Puts temporaries back into the expressions that use them, so that `t := x; y := t + 1;` reads `y := x + 1;`.
//!
//! Soundness: a value only moves into the very next instruction, which is its only use. Outside an atomic section, no step
//! gets a second shared access, so each is still a step of its own. A read that may race stays an access: it never moves
//! into a claim, or into an operand that is not always evaluated.

use std::collections::BTreeSet;

use crate::ir::{
    Block, Exit, Expr, Instruction, Interval, Manner, Op, Origin, ProcedureId, Program, Role, Statement,
    VarId, Written, section_depths,
};
use crate::source::Region;
use crate::tidy::{Liveness, step_back};

/// A larger value keeps its temporary.
const MAX_SIZE: usize = 60;

/// One statement of the output. A read is an assignment by now.
#[derive(Clone)]
pub(super) struct Step {
    pub(super) instruction: Instruction,
    pub(super) origin: Origin,
    /// The shared variables that it reads, each with the C that does so.
    pub(super) reads: Vec<(VarId, Option<Region>)>,
}

pub(super) struct Steps {
    pub(super) steps: Vec<Step>,
    pub(super) exit: Exit,
    /// The test of the exit, as a step. Its instruction means nothing.
    pub(super) test: Step,
}

fn replace(expr: &mut Expr, var: VarId, value: &Expr) {
    match expr {
        Expr::Var(own) if *own == var => *expr = value.clone(),
        Expr::Not(operand) | Expr::Wrap(_, operand) => replace(operand, var, value),
        Expr::Binary(_, left, right) => {
            [left, right].into_iter().for_each(|operand| replace(operand, var, value))
        }
        Expr::If(test, then, otherwise) => {
            [test, then, otherwise].into_iter().for_each(|operand| replace(operand, var, value))
        }
        Expr::Cell(_, indices) => indices.iter_mut().for_each(|index| replace(index, var, value)),
        Expr::Int(_) | Expr::Var(_) | Expr::Address(_) | Expr::Moved(..) => {}
    }
}

fn always_evaluates(expr: &Expr, var: VarId) -> bool {
    match expr {
        Expr::Binary(Op::And | Op::Or, first, _) | Expr::If(first, ..) => always_evaluates(first, var),
        _ => {
            *expr == Expr::Var(var)
                || expr.operands().into_iter().any(|operand| always_evaluates(operand, var))
        }
    }
}

struct Merger<'a> {
    program: &'a Program,
    /// The maps whose cells may hold what nobody has written.
    unwritten: &'a BTreeSet<VarId>,
    steps: Vec<Step>,
    depth: usize,
}

impl Merger<'_> {
    fn may_take(&self, step: &Step, earlier: &Step, var: VarId) -> bool {
        let operands = step.instruction.operands();
        let mut uses = 0;
        operands.iter().for_each(|operand| operand.each_var(&mut |own| uses += usize::from(own == var)));
        if uses != 1 || earlier.reads.is_empty() {
            return uses == 1;
        }
        let is_half_a_step =
            |other: &Step| earlier.origin.step.is_some() && other.origin.step == earlier.origin.step;
        let has_partner = is_half_a_step(step) || self.steps.iter().rev().nth(1).is_some_and(is_half_a_step);
        let writes_shared =
            matches!(step.instruction, Instruction::Write { var, .. } if self.program[var].owner.is_none());
        let is_one_step = self.depth > 0 || (step.reads.is_empty() && !writes_shared && !has_partner);
        let may_race = self.program.checks.races
            && earlier.reads.iter().any(|(read, _)| self.program[*read].role == Role::User);
        let stays_an_access = operands.iter().any(|operand| always_evaluates(operand, var));
        is_one_step
            && match step.instruction {
                Instruction::Assert(..) => !may_race,
                Instruction::Assume(_, Manner::Wait | Manner::Spurious) if self.depth == 0 => false,
                Instruction::Assign(..) | Instruction::Assume(..) | Instruction::Write { .. } => {
                    stays_an_access || !may_race
                }
                _ => false,
            }
    }

    /// Moves the values of the last steps into `step`, after which only `live` is read.
    fn merged(&mut self, mut step: Step, live: &BTreeSet<VarId>) -> Step {
        while let Some(earlier) = self.steps.last()
            && let Instruction::Assign(var, value) = &earlier.instruction
            && self.program[*var].role == Role::Temporary
            && !live.contains(var)
            && value.size() <= MAX_SIZE
            && self.may_take(&step, earlier, *var)
        {
            step.instruction.operands_mut().into_iter().for_each(|operand| replace(operand, *var, value));
            if self.depth == 0
                && !earlier.reads.is_empty()
                && matches!(step.instruction, Instruction::Assume(..))
            {
                step.origin.statement.clone_from(&earlier.origin.statement);
            }
            step.reads.extend(earlier.reads.clone());
            self.steps.pop();
        }
        step
    }

    /// What has to be assumed of a cell that nobody has written. An `int` or `long` out of range is left to the replay.
    fn range_of_a_read(&self, instruction: &Instruction) -> Option<Expr> {
        let Instruction::Read { target, var, .. } = *instruction else { return None };
        let integer = self.program[var].ty.as_ref().filter(|ty| !ty.is_bool())?.integer()?;
        let Interval { low, high } = self.program[var].range;
        match integer.bits {
            _ if !self.unwritten.contains(&var) => None,
            ..32 => Some(Expr::Var(target).between(low, high)),
            _ if integer.is_signed && !self.program.checks.overflow => None,
            64 if !integer.is_signed => Some(Expr::Int(0).at_most(Expr::Var(target))),
            _ => Some(Expr::Var(target).between(low, high)),
        }
    }

    fn add(&mut self, Statement { instruction, origin }: &Statement, live: &BTreeSet<VarId>) {
        let range = self
            .range_of_a_read(instruction)
            .filter(|_| instruction.targets().iter().any(|var| live.contains(var)));
        let mut step = Step { instruction: instruction.clone(), origin: origin.clone(), reads: Vec::new() };
        if let Instruction::Read { target, var, indices } = instruction {
            step.instruction = Instruction::Assign(*target, Expr::Cell(*var, indices.clone()));
            step.reads.extend(self.program[*var].owner.is_none().then(|| (*var, origin.expression.clone())));
        }
        self.depth = instruction.depth_after(self.depth);
        let step = self.merged(step, live);
        self.steps.push(step);
        let origin = Origin { step: None, ..origin.clone() };
        self.steps.extend(range.map(|range| Step {
            instruction: Instruction::Assume(range, Manner::Plain),
            origin,
            reads: Vec::new(),
        }));
    }
}

/// The maps that start with any values, or get some.
pub(super) fn unwritten_maps(program: &Program) -> BTreeSet<VarId> {
    let statements = program.running().into_iter().flat_map(|id| program[id].statements());
    let is_unwritten = |statement: &Statement| match statement.instruction {
        Instruction::Write { var, value: Written::Anything, .. } => Some(var),
        Instruction::Read { var, .. } if program[var].initial.rest.is_none() => Some(var),
        _ => None,
    };
    statements.filter_map(is_unwritten).filter(|var| program[*var].dimensions > 0).collect()
}

pub(super) fn steps(program: &Program, id: ProcedureId, unwritten: &BTreeSet<VarId>) -> Vec<Steps> {
    let blocks = &program[id].blocks;
    let liveness = Liveness::of(blocks);
    let merge = |(block, depth): (&Block, usize)| {
        let mut live = liveness.before_exit(block);
        let mut temporaries_after = Vec::new();
        for statement in block.statements.iter().rev() {
            temporaries_after
                .push(live.iter().copied().filter(|var| program[*var].role == Role::Temporary).collect());
            step_back(&mut live, &statement.instruction);
        }
        let mut merger = Merger { program, unwritten, steps: Vec::new(), depth };
        block
            .statements
            .iter()
            .zip(temporaries_after.iter().rev())
            .for_each(|(statement, live)| merger.add(statement, live));
        let mut exit = block.exit.clone();
        let mut test =
            Step { instruction: Instruction::End, origin: block.exit_origin.clone(), reads: Vec::new() };
        if let Exit::Branch(condition, _) = &mut exit {
            test.instruction = Instruction::Assume(condition.clone(), Manner::Plain);
            test = merger.merged(test, &liveness.after(block));
            test.instruction.operands().into_iter().for_each(|merged| *condition = merged.clone());
        }
        Steps { steps: merger.steps, exit, test }
    };
    blocks.iter().zip(section_depths(blocks)).map(merge).collect()
}

//! Rewrites each instruction into ones without pointers.

use super::analysis::Analysis;
use super::legend::Legend;
use super::lowering::{Extra, Lowering};
use super::regions::{RegionId, Regions};
use super::slots::{Pair, Slot};
use super::values::rewrapped;
use crate::ir::{
    Claim, Exit, Expr, FrameId, Initial, Instruction, Interval, Memory, ObjectId, ProcedureId, Program, Role,
    Scalar, Statement, Storage, VarId, Variable, Written, blocks_on_cycles, reverse_postorder,
};
use crate::source::{Refusal, Result};

/// That of `main` is 1.
const FIRST_HANDLE: i128 = 2;

struct Rewriting<'a> {
    lowering: Lowering<'a>,
    /// How a thread's result is passed to the one that joins it.
    results: Slot,
    next_handle: i128,
    /// Whether one thread runs the current block at most once, and whether only one thread runs it.
    is_once_in_a_thread: bool,
    is_single: bool,
}

/// Leaves `program` without pointers and [`Memory`] instructions.
pub(crate) fn lower(program: &mut Program, analysis: &Analysis) -> Result<Legend> {
    let regions = Regions::new(program, analysis);
    let names: Vec<_> = program
        .variables
        .iter()
        .map(|variable| (variable.role, variable.name.clone(), variable.ty.clone()))
        .collect();
    let is_single = program.singles();
    let running = program.running();
    let initializers = std::mem::take(&mut program.initializers);
    let result = program.fresh_variable(Variable::new("result", None, Role::Temporary));
    let results = Slot::new(result, &analysis.results, &regions, program);
    let lowering = Lowering::new(program, analysis, &regions);
    let mut rewriting = Rewriting {
        lowering,
        results,
        next_handle: FIRST_HANDLE,
        is_once_in_a_thread: true,
        is_single: true,
    };
    rewriting.first_values(&initializers)?;
    for &id in &running {
        rewriting.is_single = is_single[id.0];
        rewriting.procedure(id);
    }
    let Rewriting { lowering, next_handle, .. } = rewriting;
    for id in running {
        let parameters = lowering.program[id]
            .parameters
            .iter()
            .flat_map(|parameter| lowering.slots[parameter.0].variables());
        lowering.program[id].parameters = parameters.collect();
    }
    if let Some(&counter) = lowering.extras.get(&Extra::NextHandle) {
        lowering.program[counter].initial = Initial::all(next_handle);
        lowering.program[counter].range = Interval::new(next_handle, i128::MAX);
    }
    let Lowering { slots, cells, .. } = lowering;
    Ok(Legend::new(regions, analysis, names, &slots, cells))
}

impl Rewriting<'_> {
    fn first_values(&mut self, initializers: &[Statement]) -> Result<()> {
        let lowering = &mut self.lowering;
        for Statement { instruction, origin } in initializers {
            let Instruction::Memory(Memory::Store { pointer, scalar, value }) = instruction else { continue };
            let set = first_value(lowering, pointer, *scalar, value);
            set.ok_or_else(|| {
                Refusal::unsupported("a static initialiser of this form").or_at(origin.statement.as_ref())
            })?;
        }
        for ((region, _), cells) in &lowering.cells {
            if let Storage::Literal(units) = &lowering.regions[*region].storage {
                let value = |unit: &i128| cells.leaf.scalar.integer.map_or(0, |integer| integer.wrap(*unit));
                lowering.program[cells.main].initial.cells = (0..).zip(units.iter().map(value)).collect();
            }
        }
        Ok(())
    }

    fn procedure(&mut self, id: ProcedureId) {
        let order = reverse_postorder(&self.lowering.program[id].blocks);
        let is_on_cycle = blocks_on_cycles(&self.lowering.program[id].blocks);
        self.lowering.procedure = id;
        for block in order {
            let old = std::mem::take(&mut self.lowering.program[id].blocks[block.0]);
            self.lowering.block = block;
            self.is_once_in_a_thread = !is_on_cycle[block.0];
            for Statement { instruction, origin } in old.statements {
                self.lowering.origin = origin;
                self.instruction(instruction);
            }
            self.lowering.origin = old.exit_origin;
            let exit = match old.exit {
                Exit::Branch(test, [then, otherwise]) => {
                    Exit::branch(self.lowering.number(&test), then, otherwise)
                }
                Exit::Return(results) => {
                    Exit::Return(results.iter().flat_map(|result| self.parts(self.results, result)).collect())
                }
                other => other,
            };
            self.lowering.exit(exit);
        }
    }

    fn parts(&mut self, slot: Slot, value: &Expr) -> Vec<Expr> {
        slot.encode(self.lowering.pair(value)).into_iter().map(|(_, part)| part).collect()
    }

    fn instruction(&mut self, mut instruction: Instruction) {
        let lowering = &mut self.lowering;
        match instruction {
            Instruction::Assign(target, value) => {
                let value = lowering.pair(&value);
                lowering.assign(target, value);
            }
            Instruction::Havoc(target, why) => lowering.havoc(target, &why),
            Instruction::Fork { handle, procedure, arguments } => {
                let handle = lowering.number(&handle);
                let slots: Vec<Slot> =
                    lowering.program[procedure].parameters.iter().map(|var| lowering.slots[var.0]).collect();
                let arguments = slots
                    .into_iter()
                    .zip(&arguments)
                    .flat_map(|(slot, argument)| self.parts(slot, argument))
                    .collect();
                self.lowering.emit(Instruction::Fork { handle, procedure, arguments });
            }
            Instruction::Join { handle, results: targets } => {
                let handle = lowering.number(&handle);
                let variables = self.results.variables();
                let results: Vec<VarId> =
                    variables.iter().map(|_| lowering.temporary(Interval::ANY)).collect();
                lowering.emit(Instruction::Join { handle, results: results.clone() });
                let value = self.results.decode(|var| Expr::Var(results[usize::from(var != variables[0])]));
                targets.into_iter().for_each(|target| lowering.assign(target, value.clone()));
            }
            Instruction::Memory(memory) => self.memory(memory),
            _ => {
                instruction
                    .operands_mut()
                    .into_iter()
                    .for_each(|operand| *operand = lowering.number(operand));
                lowering.emit(instruction);
            }
        }
    }

    fn memory(&mut self, memory: Memory) {
        let lowering = &mut self.lowering;
        match memory {
            Memory::Load { target, pointer, scalar } => lowering.load(target, &pointer, scalar),
            Memory::Store { pointer, scalar, value } => lowering.store(&pointer, scalar, Some(&value)),
            Memory::Rewrite { pointer, scalar } => lowering.store(&pointer, scalar, None),
            Memory::Touch(touch) => lowering.touch(&touch),
            Memory::Free(pointer) => lowering.free(&pointer),
            Memory::Allocate { target, object, bytes } => {
                let number = self.new_instance(object);
                self.set_size(object, &number, &bytes);
                self.lowering.assign(target, Pair { object: number, offset: Expr::Int(0) });
            }
            Memory::Enter(frame) => {
                for object in self.automatic_objects(frame) {
                    if let number @ Expr::Var(_) = self.new_instance(object) {
                        let own = self.lowering.extra(Extra::Instance(object));
                        self.lowering.emit(Instruction::Assign(own, number));
                    } else if !self.is_once_in_a_thread {
                        let flag = self.lowering.extra(Extra::Dead(self.lowering.regions.of(object)));
                        self.lowering.write(flag, Vec::new(), Expr::FALSE);
                    }
                }
            }
            Memory::Leave(frame) => {
                for object in self.automatic_objects(frame) {
                    let number = self.lowering.pair(&Expr::Address(object)).object;
                    self.lowering.end_life(self.lowering.regions.of(object), &number);
                }
            }
            Memory::Reset { object, is_zeroed, bytes } => self.reset(object, is_zeroed, bytes),
            Memory::View(..) => {}
            Memory::Extent { pointer, bytes } => lowering.extent(&pointer, &bytes),
            Memory::Padding { pointer, bytes } => lowering.padding(&pointer, bytes),
            Memory::Size { target, pointer } => {
                let pointer = lowering.pointer(&pointer);
                lowering.assign(target, Pair::number(Expr::Int(0)));
                let cases =
                    pointer.regions.iter().map(|(region, is_there)| (is_there.clone(), *region)).collect();
                lowering.cases(cases, |lowering, region: RegionId| {
                    let size = lowering.size(region, &pointer.pair.object);
                    lowering.assign(target, Pair::number(size));
                });
            }
            Memory::IsOpaque { target, pointer } => {
                let is_opaque = lowering.is_opaque(&pointer);
                lowering.assign(target, Pair::number(is_opaque));
            }
            Memory::Number { target, pointer } => {
                let number = lowering.spelled_number(&pointer);
                lowering.assign(target, Pair::number(number));
            }
            Memory::Form { target, pointer } => {
                let form = lowering.form(&pointer);
                lowering.assign(target, Pair::number(form));
            }
            Memory::Alive(pointer) => lowering.alive(&pointer),
            Memory::Within(pointer) => lowering.within(&pointer),
            Memory::Escape(value, function) => {
                let is_constant = |id: &ObjectId| {
                    matches!(lowering.program[*id].storage, Storage::Literal(_) | Storage::Foreign)
                };
                if !lowering.analysis.value(&value).objects().iter().all(is_constant) {
                    lowering.refuse(&format!("passing a pointer to the unknown function `{function}`"));
                }
            }
            Memory::Call { pointer, .. } => {
                let pointer = lowering.pointer(&pointer);
                if pointer.values.is_lost {
                    lowering.cover(
                        pointer.pair.object.truth(),
                        "a call through a pointer that comes from outside",
                    );
                }
                lowering.claim(Expr::FALSE, Claim::Memory("a call through a null or invalid pointer"));
                lowering.exit(Exit::Stop);
                lowering.block = lowering.program[lowering.procedure].fresh_block();
            }
            Memory::NewHandle(target) if self.is_once_in_a_thread && self.is_single => {
                lowering.assign(target, Pair::number(Expr::Int(self.next_handle)));
                self.next_handle += 1;
            }
            Memory::NewHandle(target) => {
                let counter = lowering.extra(Extra::NextHandle);
                let handle = lowering.draw(counter);
                lowering.assign(target, Pair::number(handle));
            }
        }
    }

    /// Those whose life matters: others are plain variables.
    fn automatic_objects(&self, frame: FrameId) -> Vec<ObjectId> {
        self.lowering.regions.by_frame.get(&frame).into_iter().flatten().copied().collect()
    }

    /// The number of a new `object`.
    fn new_instance(&mut self, object: ObjectId) -> Expr {
        let lowering = &mut self.lowering;
        let region = lowering.regions.of(object);
        let Some(family) = lowering.regions[region].family else {
            return lowering.pair(&Expr::Address(object)).object;
        };
        let counter = lowering.extra(Extra::Counter(family));
        let number = lowering.draw(counter);
        if lowering.regions.all.iter().filter(|other| other.family == Some(family)).count() > 1 {
            let kinds = lowering.extra(Extra::RegionOf(family));
            lowering.write(kinds, vec![number.clone()], Expr::Int(region.0 as i128));
        }
        number
    }

    fn set_size(&mut self, object: ObjectId, number: &Expr, bytes: &Expr) {
        let lowering = &mut self.lowering;
        let region = lowering.regions.of(object);
        if lowering.regions[region].size.is_none() {
            let sizes = lowering.extra(Extra::Size(region));
            let bytes = lowering.number(bytes);
            lowering.write(sizes, lowering.instance(region, number), bytes);
        }
    }

    /// The library's state, such as whether a mutex is held, is never uninitialised: no valid program could tell.
    fn reset(&mut self, object: ObjectId, is_zeroed: bool, bytes: Option<Expr>) {
        let number = self.lowering.pair(&Expr::Address(object)).object;
        bytes.into_iter().for_each(|bytes| self.set_size(object, &number, &bytes));
        let lowering = &mut self.lowering;
        let region = lowering.regions.of(object);
        let is_the_first_time = self.is_once_in_a_thread && !lowering.program[object].is_declared_again;
        for cells in lowering.cells_of(region) {
            let indices = lowering.instance(region, &number);
            let mut zeros = cells.slot.encode(Pair::number(Expr::Int(0)));
            let is_still_unknown = is_the_first_time && !lowering.program[cells.main].is_scalar_local();
            if !is_zeroed && (cells.leaf.is_internal || is_still_unknown) {
                zeros.clear();
            }
            for (var, zero) in zeros {
                let value = if is_zeroed { Written::Value(zero) } else { Written::Anything };
                lowering.emit(Instruction::Write { var, indices: indices.clone(), value });
            }
        }
    }
}

/// Makes `value` what the cell at `pointer` starts as. `None` if something is no constant.
fn first_value(lowering: &mut Lowering, pointer: &Expr, scalar: Scalar, value: &Expr) -> Option<()> {
    let (object, offset) = pointer.constant_address()?;
    let target = lowering.analysis.value(pointer).targets.pop_first()?;
    let leaf = lowering.analysis.leaf(&target, scalar)?;
    let slot = lowering.cells.get(&(lowering.regions.of(object), leaf.key()))?.slot;
    let index = leaf.index(&Expr::int(offset));
    let mut pair = lowering.pair(value);
    if let Some(integer) = leaf.scalar.integer {
        pair = rewrapped(pair, &lowering.analysis.value(value), integer);
    }
    for (var, part) in slot.encode(pair) {
        let initial = &mut lowering.program[var].initial;
        match &index {
            Some(index) => _ = initial.cells.insert(index.constant()?, part.constant()?),
            None => initial.rest = Some(part.constant()?),
        }
    }
    Some(())
}

//! The points-to analysis. It ignores the order of instructions; inlining has already told the calls apart.
//!
//! Soundness: it ends only when a pass over all reachable instructions adds nothing, so each variable and leaf covers
//! whatever is assigned to it. An access that lands on no leaf which is found here ends the run, under a claim that it does
//! not happen. So what such an access would store need not be followed.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::leaves::{Leaf, LeafKey, is_flexible};
use super::pointees::{Pointees, Progression, Step, Target};
use crate::ir::{
    Exit, Expr, Instruction, Memory, Motion, Object, ObjectId, Op, ProcedureId, Program, Scalar, Statement,
    Storage, Touch, Unknown, VarId, reverse_postorder,
};
use crate::syntax::{Length, Type};

/// An address does not wrap if the constants that are added and subtracted come to less than this.
const NEAR: u64 = 1 << 16;

/// A leaf that the program accesses.
pub(super) struct Used {
    pub(super) leaf: Leaf,
    /// What is stored there, besides what the whole object starts as.
    stored: Pointees,
    has_initializer: bool,
    /// Whether unknown characters are written to it. Its contents are then not modelled at all.
    pub(super) is_opaque: bool,
}

#[derive(Default)]
pub(super) struct Contents {
    /// For an allocation, it is known once the program has used it as something.
    pub(super) ty: Option<Type>,
    pub(super) leaves: BTreeMap<LeafKey, Used>,
    may_be_zeroed: bool,
    may_be_uninitialized: bool,
    /// Whether it is accessed as anything but characters.
    has_wide_access: bool,
    /// Whether a character is loaded or stored where its type may have none.
    has_stray_character: bool,
    /// The bytes of the smallest array through which it is accessed.
    least_extent: Option<i64>,
    /// Whether it is accessed through a flexible array, which has a lower bound of its own.
    has_open_tail: bool,
}

pub(crate) struct Analysis {
    pub(super) variables: Vec<Pointees>,
    pub(super) objects: Vec<Contents>,
    /// What threads return.
    pub(super) results: Pointees,
    /// What is passed to new threads.
    pub(super) passed: Pointees,
    /// The strings of `argv`.
    pub(super) arguments: Option<ObjectId>,
    word_bits: u32,
    has_changed: bool,
    /// Whether an allocation that nothing has been cast to takes the type of its first access.
    takes_scalars: bool,
}

impl Contents {
    fn new(object: &Object) -> Self {
        let is_heap = matches!(object.storage, Storage::Heap { .. });
        Self {
            ty: object.ty.clone().filter(|_| !is_heap),
            leaves: BTreeMap::new(),
            may_be_zeroed: object.storage == Storage::Heap { is_zeroed: true },
            may_be_uninitialized: object.storage == Storage::Heap { is_zeroed: false },
            has_wide_access: false,
            has_stray_character: false,
            least_extent: None,
            has_open_tail: false,
        }
    }

    /// All that the leaf may hold, in an object that is stored like `object`.
    pub(super) fn held(&self, used: &Used, object: &Object) -> Pointees {
        let is_static = matches!(object.storage, Storage::Static | Storage::Literal(_));
        let is_replaced = used.has_initializer && used.leaf.levels.is_empty();
        let mut held = used.stored.clone();
        if self.may_be_zeroed || used.leaf.is_internal || (is_static && !is_replaced) {
            held.absorb(&Pointees::numbers(Progression::ZERO));
        }
        if self.may_be_uninitialized && !used.leaf.is_internal {
            held.absorb(&Pointees::uninitialized(used.leaf.ty.pointee().is_some()));
        }
        if used.is_opaque || matches!(object.storage, Storage::Literal(_)) {
            held.absorb(&Pointees::any_number(false));
        }
        held
    }
}

impl Analysis {
    /// An allocation that is only ever accessed as characters holds characters, whatever its address is cast to.
    /// Soundness: any type would do, since each access is held against the type that is chosen. But so are its
    /// bounds, so where those are checked, an allocation keeps its type if an array in it has bounds of its own.
    pub(crate) fn of(program: &Program) -> Self {
        let first = Self::with_buffers(program, &[]);
        let is_a_buffer = |id: &ObjectId| {
            let contents = &first.objects[id.0];
            let has_inner_bounds = contents.has_open_tail
                || contents
                    .least_extent
                    .is_some_and(|extent| program[*id].size.is_none_or(|size| extent < size));
            matches!(program[*id].storage, Storage::Heap { .. })
                && contents.has_stray_character
                && !contents.has_wide_access
                && !(program.checks.memory && has_inner_bounds)
        };
        let buffers: Vec<ObjectId> = (0..program.objects.len()).map(ObjectId).filter(is_a_buffer).collect();
        if buffers.is_empty() { first } else { Self::with_buffers(program, &buffers) }
    }

    /// `buffers` are the allocations that are taken to hold characters.
    fn with_buffers(program: &Program, buffers: &[ObjectId]) -> Self {
        let mut analysis = Self {
            variables: vec![Pointees::default(); program.variables.len()],
            objects: program.objects.iter().map(Contents::new).collect(),
            results: Pointees::default(),
            passed: Pointees::default(),
            arguments: program
                .objects
                .iter()
                .position(|object| object.storage == Storage::Arguments)
                .map(ObjectId),
            word_bits: program.model.word_bits(),
            has_changed: true,
            takes_scalars: false,
        };
        for buffer in buffers {
            analysis.objects[buffer.0].ty = Some(Type::Array(Rc::new(Type::CHAR), Length::Open));
        }
        for Statement { instruction, .. } in &program.initializers {
            analysis.initializer(instruction, program);
        }
        let blocks_of = |id: ProcedureId| {
            reverse_postorder(&program[id].blocks).into_iter().map(move |block| &program[id].blocks[block.0])
        };
        let blocks: Vec<_> = program.running().into_iter().flat_map(blocks_of).collect();
        while std::mem::take(&mut analysis.has_changed)
            || !std::mem::replace(&mut analysis.takes_scalars, true)
        {
            for block in &blocks {
                block
                    .statements
                    .iter()
                    .for_each(|statement| analysis.instruction(&statement.instruction, program));
                if let Exit::Return(results) = &block.exit {
                    for result in results {
                        analysis.has_changed |= analysis.results.absorb(&analysis.value(result));
                    }
                }
            }
        }
        analysis
    }

    /// Each call through a pointer, with each object that the pointer may point to.
    pub(crate) fn callees(&self, program: &Program) -> BTreeSet<(usize, ObjectId)> {
        let mut callees = BTreeSet::new();
        for statement in program.running().into_iter().flat_map(|id| program[id].statements()) {
            if let Instruction::Memory(Memory::Call { number, pointer }) = &statement.instruction {
                callees.extend(self.value(pointer).objects().into_iter().map(|object| (*number, object)));
            }
        }
        callees
    }

    pub(super) fn value(&self, expr: &Expr) -> Pointees {
        let computed = || {
            Pointees::any_number(
                expr.operands().into_iter().any(|operand| self.value(operand).holds_an_address()),
            )
        };
        match expr {
            Expr::Int(number) => Pointees::numbers(Progression::just(*number)),
            Expr::Var(var) => {
                self.variables.get(var.0).cloned().unwrap_or_else(|| Pointees::any_number(false))
            }
            Expr::Address(object) => Pointees::only(Target::start_of(*object)),
            Expr::Moved(pointer, Motion::Widen(size)) => self.value(pointer).widened(*size),
            Expr::Moved(pointer, Motion::Shift(bytes)) => self.value(pointer).shifted(*bytes),
            Expr::Moved(pointer, Motion::Decay { stride, extent }) => {
                self.value(pointer).decayed(*stride, *extent)
            }
            Expr::Moved(pointer, Motion::Index { stride, count }) => {
                let mut moved = self.value(pointer).indexed(*stride, goes_back(count));
                let added = self.value(count);
                // A number plus an address is one, as in `(char *)0 + address`.
                moved.is_lost |= (moved.numbers.is_some() && !added.is_plain())
                    || (pointer.constant().is_some() && added.is_lost);
                moved
            }
            Expr::If(_, then, otherwise) => {
                let mut either = self.value(then);
                either.absorb(&self.value(otherwise));
                either
            }
            Expr::Wrap(integer, operand) if integer.bits >= self.word_bits => {
                rewrapped(self.value(operand), integer.is_signed)
            }
            Expr::Binary(op @ (Op::Add | Op::Sub), left, right) => {
                sum(*op, self.value(left), right, self.value(right))
            }
            Expr::Binary(Op::Distance, left, right) if left.constant().or(right.constant()).is_some() => {
                computed()
            }
            Expr::Binary(Op::Distance, left, right) => {
                Pointees::any_number(self.value(left).is_lost || self.value(right).is_lost)
            }
            _ if expr.is_condition() => Pointees::any_number(false),
            Expr::Not(_) | Expr::Binary(..) | Expr::Wrap(..) | Expr::Cell(..) => computed(),
        }
    }

    fn assign(&mut self, var: VarId, value: &Pointees) {
        self.has_changed |= self.variables[var.0].absorb(value);
    }

    fn instruction(&mut self, instruction: &Instruction, program: &Program) {
        match instruction {
            Instruction::Assign(var, value) => self.assign(*var, &self.value(value)),
            Instruction::Havoc(var, Unknown::Uninitialized) => {
                let is_pointer = program[*var].ty.as_ref().is_some_and(|ty| ty.pointee().is_some());
                self.assign(*var, &Pointees::uninitialized(is_pointer));
            }
            Instruction::Havoc(var, why) => self.assign(*var, &Pointees::any_number(*why != Unknown::Input)),
            Instruction::Fork { procedure, arguments, .. } => {
                for (parameter, argument) in program[*procedure].parameters.iter().zip(arguments) {
                    let argument = self.value(argument);
                    self.assign(*parameter, &argument);
                    self.passed.absorb(&argument);
                }
            }
            Instruction::Join { results, .. } => {
                results.iter().for_each(|result| self.assign(*result, &self.results.clone()))
            }
            Instruction::Memory(memory) => self.memory(memory, instruction, program),
            _ => {}
        }
    }

    fn memory(&mut self, memory: &Memory, instruction: &Instruction, program: &Program) {
        match memory {
            Memory::Load { target, pointer, scalar } => {
                for from in &self.value(pointer).targets {
                    let loaded = self.loaded(from, *scalar, program);
                    self.note_width(from, *scalar);
                    self.assign(*target, &loaded);
                }
            }
            Memory::Store { pointer, scalar, value } => {
                let value = self.value(value);
                for to in &self.value(pointer).targets {
                    let used = self.used(to, *scalar, program);
                    let is_new = used.is_some_and(|used| {
                        used.stored.absorb(&reinterpreted(value.clone(), *scalar, used.leaf.scalar))
                    });
                    self.has_changed |= is_new;
                    self.note_width(to, *scalar);
                }
            }
            Memory::Rewrite { pointer, scalar } => {
                self.value(pointer).targets.iter().for_each(|target| _ = self.used(target, *scalar, program));
            }
            Memory::Touch(Touch { pointer, is_write, .. }) => {
                for target in &self.value(pointer).targets {
                    let used = self.used(target, Scalar::CHAR, program);
                    let is_new =
                        used.is_some_and(|used| *is_write && !std::mem::replace(&mut used.is_opaque, true));
                    self.has_changed |= is_new;
                }
            }
            Memory::Allocate { target, object, .. } => {
                self.assign(*target, &Pointees::only(Target::start_of(*object)))
            }
            Memory::Reset { object, is_zeroed, .. } => {
                let contents = &mut self.objects[object.0];
                let flag =
                    if *is_zeroed { &mut contents.may_be_zeroed } else { &mut contents.may_be_uninitialized };
                self.has_changed |= !std::mem::replace(flag, true);
            }
            Memory::View(pointer, ty) => {
                for target in self.value(pointer).targets.iter().filter(|target| target.offset == 0) {
                    self.give_a_type(target.object, ty, program);
                }
            }
            _ => instruction
                .targets()
                .iter()
                .for_each(|target| self.assign(*target, &Pointees::any_number(false))),
        }
    }

    /// Notes what a load or store through `target` shows about whether its object is a buffer of characters.
    fn note_width(&mut self, target: &Target, scalar: Scalar) {
        let is_stray = || {
            self.objects[target.object.0].ty.is_some()
                && !self.leaf(target, scalar).is_some_and(|leaf| target.is_surely_at(&leaf))
        };
        if !scalar.fits(Scalar::CHAR) {
            self.objects[target.object.0].has_wide_access = true;
        } else if is_stray() {
            self.objects[target.object.0].has_stray_character = true;
        }
    }

    fn initializer(&mut self, instruction: &Instruction, program: &Program) {
        self.instruction(instruction, program);
        if let Instruction::Memory(Memory::Store { pointer, scalar, .. }) = instruction {
            for target in &self.value(pointer).targets {
                self.used(target, *scalar, program).into_iter().for_each(|used| used.has_initializer = true);
            }
        }
    }

    fn loaded(&mut self, from: &Target, scalar: Scalar, program: &Program) -> Pointees {
        let object = &program[from.object];
        match (&object.storage, self.arguments) {
            (Storage::ArgumentVector, Some(strings)) => {
                let mut string =
                    Pointees::only(Target::start_of(strings)).indexed(Object::ARGUMENT_DISTANCE, false);
                string.absorb(&Pointees::numbers(Progression::ZERO));
                string
            }
            (Storage::Foreign | Storage::Arguments, _) => Pointees::any_number(true),
            _ => {
                let key = self.used(from, scalar, program).map(|used| used.leaf.key());
                let contents = &self.objects[from.object.0];
                let used = key.and_then(|key| contents.leaves.get(&key));
                used.map_or_else(Pointees::default, |used| {
                    reinterpreted(contents.held(used, object), used.leaf.scalar, scalar)
                })
            }
        }
    }

    /// The leaf that an access through `target` sees, which is in use from now on.
    fn used(&mut self, target: &Target, scalar: Scalar, program: &Program) -> Option<&mut Used> {
        let contents = &mut self.objects[target.object.0];
        contents.least_extent = target.extents().chain(contents.least_extent).min();
        contents.has_open_tail |= target.is_in_an_open_tail();
        if self.takes_scalars && scalar.bit_field.is_none() {
            let ty = match scalar.integer {
                Some(integer) if integer.bits == 1 => Type::Bool,
                Some(integer) => Type::Integer(integer),
                None => Type::Float(scalar.size),
            };
            self.give_a_type(target.object, &ty, program);
        }
        let leaf = self.leaf(target, scalar)?;
        let fresh =
            |leaf| Used { leaf, stored: Pointees::default(), has_initializer: false, is_opaque: false };
        Some(self.objects[target.object.0].leaves.entry(leaf.key()).or_insert_with(|| fresh(leaf)))
    }

    pub(super) fn leaf(&self, target: &Target, scalar: Scalar) -> Option<Leaf> {
        Leaf::find(self.objects[target.object.0].ty.as_ref()?, target.offset, scalar)
    }

    /// Takes an allocation without a type to hold objects of `viewed`. Soundness: any type would do.
    fn give_a_type(&mut self, id: ObjectId, viewed: &Type, program: &Program) {
        let object = &program[id];
        if self.objects[id.0].ty.is_some() || !matches!(object.storage, Storage::Heap { .. }) {
            return;
        }
        let element =
            object.ty.as_ref().filter(|measured| measured.starts_with(viewed)).unwrap_or(viewed).clone();
        let holds_one = object.size.zip(element.size().ok()).is_some_and(|(size, each)| size < 2 * each);
        let is_array = !holds_one && !is_flexible(&element);
        self.objects[id.0].ty =
            Some(if is_array { Type::Array(Rc::new(element), Length::Open) } else { element });
        self.has_changed = true;
    }
}

/// Whether `count` is written as a negative number.
fn goes_back(count: &Expr) -> bool {
    matches!(count, Expr::Int(..0))
        || matches!(count, Expr::Binary(Op::Sub, zero, _) if **zero == Expr::Int(0))
}

/// After a conversion that keeps all the bits of an address.
fn rewrapped(value: Pointees, is_signed: bool) -> Pointees {
    let numbers =
        value.numbers.map(|numbers| if numbers == Progression::ZERO { numbers } else { Progression::ALL });
    let may_turn_negative = value.may_turn_negative || (is_signed && value.may_wrap);
    Pointees { numbers, may_turn_negative, ..value }
}

/// A value that was stored as `from`, when it is seen as `to`, which has the same size.
fn reinterpreted(value: Pointees, from: Scalar, to: Scalar) -> Pointees {
    if from == to { value } else { rewrapped(value, to.integer.is_some_and(|integer| integer.is_signed)) }
}

/// Whether `left op right` on integers keeps the object that one of them points to.
pub(super) fn keeps_the_object(op: Op, left: &Pointees, right: &Pointees) -> bool {
    (!left.is_plain() && !right.holds_an_address())
        || (op == Op::Add && !right.is_plain() && !left.holds_an_address())
}

/// `left op right`, where `operand` is the expression for `right`.
fn sum(op: Op, left: Pointees, operand: &Expr, right: Pointees) -> Pointees {
    if !keeps_the_object(op, &left, &right) {
        return Pointees::any_number(left.holds_an_address() || right.holds_an_address());
    }
    let bytes =
        operand.constant().and_then(|bytes| i64::try_from(if op == Op::Add { bytes } else { -bytes }).ok());
    if let Some(bytes) = bytes.filter(|bytes| bytes.unsigned_abs() < NEAR) {
        let moved = left.shifted(bytes);
        // The sums of a loop end up as a target that may be at any byte.
        let is_far =
            |target: &Target| target.offset.unsigned_abs() >= NEAR || target.steps.contains(&Step::Stray(1));
        return Pointees { may_wrap: moved.may_wrap || moved.targets.iter().any(is_far), ..moved };
    }
    let address = if left.is_plain() { right } else { left };
    Pointees { may_wrap: true, ..address.indexed(1, true) }
}

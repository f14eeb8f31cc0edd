//! The state of the rewriting: the variables that stand for memory, and how instructions are added.

use std::collections::BTreeMap;

use super::analysis::Analysis;
use super::leaves::{Leaf, LeafKey};
use super::pointees::Pointees;
use super::regions::{RegionId, Regions};
use super::slots::{Pair, Slot};
use crate::ir::{
    BlockId, Claim, Exit, Expr, Initial, Instruction, Interval, Manner, ObjectId, Origin, ProcedureId,
    Program, Role, Scalar, Statement, Storage, Unknown, VarId, Variable, Written,
};
use crate::source::Refusal;
use crate::syntax::{Integer, Type};

/// The variables for one leaf of one region.
#[derive(Clone)]
pub(super) struct Cells {
    pub(super) leaf: Leaf,
    pub(super) slot: Slot,
    /// The variable whose accesses stand for those of the leaf in a race. It holds nothing if the slot needs none.
    pub(super) main: VarId,
    pub(super) held: Pointees,
    pub(super) is_opaque: bool,
    /// Whether the program also uses another member of a union at the same bytes.
    pub(super) is_punned: bool,
}

/// A variable that the translation adds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Extra {
    /// For each object, whether it is freed or its call has returned.
    Dead(RegionId),
    Size(RegionId),
    /// Stands for the bytes of objects that are only accessed as a whole.
    Unused(RegionId),
    /// The next number for an object of this family.
    Counter(ObjectId),
    /// For each object of this family, its region.
    RegionOf(ObjectId),
    /// The number that the running call's instance of this automatic object has.
    Instance(ObjectId),
    /// For each object, where it lies among the others. It has any values. Each family has its own, since numbers repeat.
    Rank(Option<ObjectId>),
    /// For each string of `argv`, the number that it spells. The two limits of its range stand for all that lies beyond them.
    ArgumentValue,
    /// For each string of `argv`, its [`crate::ir::Memory::Form`].
    ArgumentForm,
    NextHandle,
}

pub(super) struct Lowering<'a> {
    pub(super) program: &'a mut Program,
    pub(super) analysis: &'a Analysis,
    pub(super) regions: &'a Regions,
    /// For each variable that the analysis knows.
    pub(super) slots: Vec<Slot>,
    pub(super) cells: BTreeMap<(RegionId, LeafKey), Cells>,
    pub(super) extras: BTreeMap<Extra, VarId>,
    pub(super) procedure: ProcedureId,
    pub(super) block: BlockId,
    pub(super) origin: Origin,
    steps: usize,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(program: &'a mut Program, analysis: &'a Analysis, regions: &'a Regions) -> Self {
        let variables = analysis.variables.iter().enumerate();
        let slots = variables.map(|(var, values)| Slot::new(VarId(var), values, regions, program)).collect();
        let mut lowering = Self {
            program,
            analysis,
            regions,
            slots,
            cells: BTreeMap::new(),
            extras: BTreeMap::new(),
            procedure: ProcedureId::MAIN,
            block: BlockId::ENTRY,
            origin: Origin::default(),
            steps: 0,
        };
        (0..regions.all.len()).for_each(|region| lowering.add_cells(RegionId(region)));
        lowering
    }

    fn add_cells(&mut self, id: RegionId) {
        let region = &self.regions[id];
        let mut leaves: BTreeMap<LeafKey, (&Leaf, Pointees, bool)> = BTreeMap::new();
        for &object in &region.objects {
            let contents = &self.analysis.objects[object.0];
            for (key, used) in &contents.leaves {
                let (_, held, is_opaque) =
                    leaves.entry(*key).or_insert((&used.leaf, Pointees::default(), false));
                held.absorb(&contents.held(used, &self.program[object]));
                *is_opaque |= used.is_opaque;
            }
        }
        for (key, (leaf, held, is_opaque)) in &leaves {
            let is_literal = matches!(region.storage, Storage::Literal(_));
            let root = if is_literal { "text" } else { &region.name };
            let path = std::iter::once(root)
                .chain(leaf.members.iter().map(String::as_str))
                .filter(|name| !name.is_empty());
            let role = if leaf.is_internal || region.is_internal || is_literal {
                Role::Internal
            } else {
                Role::User
            };
            let starts_as_zero = matches!(
                region.storage,
                Storage::Static | Storage::Literal(_) | Storage::Heap { is_zeroed: true }
            );
            let variable = Variable {
                dimensions: usize::from(region.family.is_some()) + usize::from(!leaf.levels.is_empty()),
                initial: if starts_as_zero || leaf.is_internal {
                    Initial::all(0)
                } else {
                    Initial::default()
                },
                range: leaf.scalar.integer.map_or(Interval::ANY, Interval::of),
                ty: Some(leaf.ty.clone()),
                ..Variable::new(&path.collect::<Vec<_>>().join("."), region.owner, role)
            };
            let var = self.program.fresh_variable(variable);
            let slot = Slot::new(var, held, self.regions, self.program);
            let is_punned = leaves.values().any(|(other, ..)| leaf.overlaps(other));
            let cells = Cells {
                leaf: Leaf::clone(leaf),
                slot,
                main: var,
                held: held.clone(),
                is_opaque: *is_opaque,
                is_punned,
            };
            self.cells.insert((id, *key), cells);
        }
    }

    pub(super) fn cells_of(&self, region: RegionId) -> Vec<Cells> {
        let from = self.cells.range((region, (i64::MIN, Scalar::CHAR))..);
        from.take_while(|(key, _)| key.0 == region).map(|(_, cells)| cells.clone()).collect()
    }

    pub(super) fn extra(&mut self, extra: Extra) -> VarId {
        if let Some(var) = self.extras.get(&extra) {
            return *var;
        }
        let internal = |name: &str| Variable::new(name, None, Role::Internal);
        let of_region = |id: RegionId, what: &str| {
            let region = &self.regions[id];
            let dimensions = usize::from(region.family.is_some());
            Variable { owner: region.owner, dimensions, ..internal(&format!("{}_{what}", region.name)) }
        };
        let name_of = |object: ObjectId| &self.regions[self.regions.of(object)].name;
        let variable = match extra {
            Extra::Dead(region) => Variable {
                initial: Initial::all(0),
                role: Role::Watched,
                ..of_region(region, "is_dead").of_type(&Type::Bool)
            },
            Extra::Size(region) => of_region(region, "size"),
            Extra::Unused(region) => Variable { role: Role::User, ..of_region(region, "bytes") },
            Extra::Counter(family) => Variable {
                initial: Initial::all(1),
                range: Interval::new(1, i128::MAX),
                ..internal(&format!("next_{}", name_of(family)))
            },
            Extra::RegionOf(family) => {
                Variable { dimensions: 1, ..internal(&format!("kind_of_{}", name_of(family))) }
            }
            Extra::Instance(object) => {
                Variable::new(&format!("own_{}", name_of(object)), Some(self.procedure), Role::Temporary)
            }
            Extra::Rank(_) => Variable { dimensions: 1, ..internal("place_in_memory") },
            Extra::ArgumentValue => {
                Variable { dimensions: 1, range: Interval::of(Integer::signed(64)), ..internal("argument") }
            }
            Extra::ArgumentForm => Variable { dimensions: 1, ..internal("form_of_argument") },
            Extra::NextHandle => internal("next_handle"),
        };
        let var = self.program.fresh_variable(variable);
        self.extras.insert(extra, var);
        var
    }

    pub(super) fn emit(&mut self, instruction: Instruction) {
        let statement = Statement { instruction, origin: self.origin.clone() };
        self.program[self.procedure].blocks[self.block.0].statements.push(statement);
    }

    pub(super) fn exit(&mut self, exit: Exit) {
        let block = &mut self.program[self.procedure].blocks[self.block.0];
        block.exit = exit;
        block.exit_origin = self.origin.clone();
    }

    pub(super) fn temporary(&mut self, range: Interval) -> VarId {
        self.program
            .fresh_variable(Variable { range, ..Variable::new("", Some(self.procedure), Role::Temporary) })
    }

    pub(super) fn any(&mut self, range: Interval, why: Unknown) -> Expr {
        let var = self.temporary(range);
        self.emit(Instruction::Havoc(var, why));
        Expr::Var(var)
    }

    pub(super) fn inexact(&mut self, range: Interval, what: &str) -> Expr {
        self.any(range, Unknown::Inexact(what.into()))
    }

    pub(super) fn read(&mut self, var: VarId, indices: Vec<Expr>) -> Expr {
        let target = self.temporary(self.program[var].range);
        self.program[target].ty = self.program[var].ty.clone();
        self.emit(Instruction::Read { target, var, indices });
        Expr::Var(target)
    }

    pub(super) fn write(&mut self, var: VarId, indices: Vec<Expr>, value: Expr) {
        self.emit(Instruction::Write { var, indices, value: Written::Value(value) });
    }

    /// Makes one step of the reads, or else of the writes, that `accesses` emits.
    pub(super) fn in_one_step<T>(&mut self, accesses: impl FnOnce(&mut Self) -> T) -> T {
        self.steps += 1;
        self.origin.step = Some(self.steps);
        let result = accesses(self);
        self.origin.step = None;
        result
    }

    /// Takes the next number from `counter`, in one step.
    pub(super) fn draw(&mut self, counter: VarId) -> Expr {
        self.emit(Instruction::Begin);
        let number = self.read(counter, Vec::new());
        self.write(counter, Vec::new(), number.clone() + Expr::Int(1));
        self.emit(Instruction::End);
        number
    }

    /// Assigns the variables of `target`. The value may depend on their old values.
    pub(super) fn assign(&mut self, target: VarId, value: Pair) {
        let mut parts = self.slots[target.0].encode(value);
        if let [(first, value), (_, second)] = &mut parts[..]
            && second.mentions(*first)
        {
            let copy = self.temporary(Interval::ANY);
            self.emit(Instruction::Assign(copy, std::mem::replace(value, Expr::Var(copy))));
            parts.reverse();
        }
        parts.into_iter().for_each(|(var, value)| self.emit(Instruction::Assign(var, value)));
    }

    pub(super) fn claim(&mut self, condition: Expr, claim: Claim) {
        if claim.is_checked(self.program.checks) && condition != Expr::TRUE {
            self.emit(Instruction::Assert(condition, claim));
        }
    }

    /// Ends the runs in which `condition` fails, since `what` is then not modelled, and claims that there are none.
    pub(super) fn cover(&mut self, condition: Expr, what: &'static str) {
        match condition.constant() {
            Some(0) => self.refuse(what),
            Some(_) => {}
            None => {
                self.claim(condition.clone(), Claim::Coverage(what));
                self.emit(Instruction::Assume(condition, Manner::Plain));
            }
        }
    }

    pub(super) fn refuse(&mut self, what: &str) {
        let refusal = Refusal::unsupported(what).or_at(self.origin.expression.as_ref());
        self.emit(Instruction::Refuse(Box::new(refusal)));
    }

    /// Runs `action` on the first case whose condition holds, and nothing if none does.
    pub(super) fn cases<T>(&mut self, cases: Vec<(Expr, T)>, mut action: impl FnMut(&mut Self, T)) {
        let mut ends = Vec::new();
        for (condition, case) in cases.into_iter().filter(|(condition, _)| *condition != Expr::FALSE) {
            if condition == Expr::TRUE {
                action(self, case);
                break;
            }
            let [then, otherwise] = [(); 2].map(|()| self.program[self.procedure].fresh_block());
            self.exit(Exit::Branch(condition, [then, otherwise]));
            self.block = then;
            action(self, case);
            ends.push(std::mem::replace(&mut self.block, otherwise));
        }
        if !ends.is_empty() {
            let after = self.program[self.procedure].fresh_block();
            for end in std::iter::once(self.block).chain(ends) {
                self.block = end;
                self.exit(Exit::Goto(after));
            }
            self.block = after;
        }
    }
}

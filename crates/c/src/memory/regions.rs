//! Groups the objects into *regions*, each of which gets its own variables.
//!
//! A region is one object with a negative number, or else many objects of one type, which draw positive numbers from a
//! counter. Soundness: regions whose pointers can meet in one value or one comparison are a *family*, and share the counter.
//! So wherever a number is looked at, it names one object.

use std::collections::{BTreeMap, BTreeSet};

use super::analysis::Analysis;
use super::lifetimes::{Lifetime, lifetimes};
use super::pointees::Pointees;
use crate::ir::{Expr, FrameId, ObjectId, ProcedureId, Program, Role, Storage, reverse_postorder};
use crate::syntax::Type;

/// With more allocations of one type in a family, a map is simpler than a case for each.
const MAX_SEPARATE_ALLOCATIONS: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RegionId(pub(super) usize);

pub(super) struct Region {
    pub(super) name: String,
    pub(super) objects: Vec<ObjectId>,
    pub(super) storage: Storage,
    pub(super) ty: Option<Type>,
    /// The size of each object, if that is one constant.
    pub(super) size: Option<i64>,
    /// If it has many objects, a member of its family that stands for that.
    pub(super) family: Option<ObjectId>,
    pub(super) owner: Option<ProcedureId>,
    pub(super) may_dangle: bool,
    pub(super) is_internal: bool,
}

impl Region {
    pub(super) fn is_variable(&self) -> bool {
        matches!(self.storage, Storage::Static | Storage::Automatic(..))
    }
}

pub(super) struct Regions {
    pub(super) all: Vec<Region>,
    by_object: Vec<RegionId>,
    /// The automatic objects of each call, other than those that are plain variables.
    pub(super) by_frame: BTreeMap<FrameId, Vec<ObjectId>>,
}

/// A union-find structure.
struct Families(Vec<usize>);

impl Families {
    fn of(&mut self, id: ObjectId) -> ObjectId {
        let mut at = id.0;
        while self.0[at] != at {
            self.0[at] = self.0[self.0[at]];
            at = self.0[at];
        }
        ObjectId(at)
    }

    fn unite(&mut self, members: &[ObjectId]) {
        for pair in members.windows(2) {
            let [first, second] = [self.of(pair[0]), self.of(pair[1])];
            self.0[first.0.max(second.0)] = first.0.min(second.0);
        }
    }
}

fn families(program: &Program, analysis: &Analysis, lifetimes: &[Lifetime]) -> Families {
    let mut families = Families((0..program.objects.len()).collect());
    let mut meet = |values: &[&Pointees]| {
        let may_be_many =
            |id: &ObjectId| lifetimes[id.0].is_many || matches!(program[*id].storage, Storage::Heap { .. });
        families
            .unite(&values.iter().flat_map(|value| value.objects()).filter(may_be_many).collect::<Vec<_>>());
    };
    analysis.variables.iter().chain([&analysis.results]).for_each(|value| meet(&[value]));
    for (contents, object) in analysis.objects.iter().zip(&program.objects) {
        contents.leaves.values().for_each(|used| meet(&[&contents.held(used, object)]));
    }
    for blocks in program.running().into_iter().map(|id| &program[id].blocks) {
        for block in reverse_postorder(blocks).into_iter().map(|block| &blocks[block.0]) {
            let operands = block.statements.iter().flat_map(|statement| statement.instruction.operands());
            for operand in operands.chain(block.exit.operands()) {
                operand.walk(&mut |part| {
                    if let Expr::If(_, left, right) | Expr::Binary(_, left, right) = part {
                        meet(&[&analysis.value(left), &analysis.value(right)]);
                    }
                });
            }
        }
    }
    families
}

/// For each allocation, the name of the first global or else the first local that points to it and to nothing else.
fn allocation_names(program: &Program, analysis: &Analysis) -> BTreeMap<ObjectId, String> {
    let globals = program
        .objects
        .iter()
        .zip(&analysis.objects)
        .filter(|(object, _)| object.is_variable() && !object.is_internal);
    let globals = globals.flat_map(|(object, contents)| {
        contents.leaves.values().filter(|used| used.leaf.levels.is_empty()).map(move |used| {
            let path: Vec<&str> =
                std::iter::once(&object.name).chain(&used.leaf.members).map(String::as_str).collect();
            (path.join("."), contents.held(used, object))
        })
    });
    let locals =
        program.variables.iter().zip(&analysis.variables).filter(|(variable, _)| variable.role == Role::User);
    let mut names = BTreeMap::new();
    for (name, pointees) in
        globals.chain(locals.map(|(variable, pointees)| (variable.name.clone(), pointees.clone())))
    {
        if let [only] = pointees.objects().into_iter().collect::<Vec<_>>()[..]
            && pointees.targets.iter().all(|target| target.offset == 0)
        {
            names.entry(only).or_insert(name);
        }
    }
    names
}

fn type_name(ty: Option<&Type>) -> String {
    match ty {
        Some(Type::Record(record)) => record.name().to_owned(),
        Some(Type::Array(element, _)) => type_name(Some(element)),
        _ => "block".to_owned(),
    }
}

impl Regions {
    pub(super) fn new(program: &Program, analysis: &Analysis) -> Self {
        let lifetimes = lifetimes(program, analysis);
        let mut families = families(program, analysis, &lifetimes);
        let ty = |id: ObjectId| analysis.objects[id.0].ty.as_ref();
        let is_heap = |id: ObjectId| matches!(program[id].storage, Storage::Heap { .. });
        let is_alike = |one: ObjectId, other: ObjectId| {
            let is_same_type = ty(one).zip(ty(other)).is_some_and(|(one, other)| one.is_same(other));
            is_heap(one) && program[one].storage == program[other].storage && is_same_type
        };
        let mut kinds: BTreeMap<ObjectId, Vec<Vec<ObjectId>>> = BTreeMap::new();
        for id in (0..program.objects.len()).map(ObjectId) {
            let kinds = kinds.entry(families.of(id)).or_default();
            match kinds.iter_mut().find(|kind| is_alike(kind[0], id)) {
                Some(kind) => kind.push(id),
                None => kinds.push(vec![id]),
            }
        }
        let names = allocation_names(program, analysis);
        let mut by_frame: BTreeMap<FrameId, Vec<ObjectId>> = BTreeMap::new();
        for (id, object) in program.objects.iter().enumerate().filter(|(id, _)| lifetimes[*id].may_dangle) {
            if let Storage::Automatic(_, frame) = object.storage {
                by_frame.entry(frame).or_default().push(ObjectId(id));
            }
        }
        let mut regions =
            Self { all: Vec::new(), by_object: vec![RegionId(0); program.objects.len()], by_frame };
        for (family, kind) in
            kinds.into_iter().flat_map(|(family, kinds)| kinds.into_iter().map(move |kind| (family, kind)))
        {
            let is_many =
                kind.len() > MAX_SEPARATE_ALLOCATIONS || kind.iter().any(|id| lifetimes[id.0].is_many);
            for objects in kind.chunks(if is_many { kind.len() } else { 1 }) {
                let first = objects[0];
                let name = match names.get(&first) {
                    _ if !is_heap(first) => program[first].name.clone(),
                    Some(name) if !is_many || type_name(ty(first)) == "block" => name.clone(),
                    _ => type_name(ty(first)),
                };
                objects.iter().for_each(|id| regions.by_object[id.0] = RegionId(regions.all.len()));
                regions.all.push(Region {
                    name,
                    objects: objects.to_vec(),
                    storage: program[first].storage.clone(),
                    ty: ty(first).cloned(),
                    size: program[first]
                        .size
                        .filter(|size| objects.iter().all(|id| program[*id].size == Some(*size))),
                    family: is_many.then_some(family),
                    owner: lifetimes[first.0].owner,
                    may_dangle: lifetimes[first.0].may_dangle,
                    is_internal: program[first].is_internal,
                });
            }
        }
        regions
    }

    pub(super) fn of(&self, object: ObjectId) -> RegionId {
        self.by_object[object.0]
    }

    /// Those that `value` may point into.
    pub(super) fn reached_by(&self, value: &Pointees) -> BTreeSet<RegionId> {
        value.targets.iter().map(|target| self.of(target.object)).collect()
    }

    /// The number of the object, if the region has just one.
    pub(super) fn number(&self, id: RegionId) -> Option<i128> {
        self[id].family.is_none().then(|| -1 - id.0 as i128)
    }

    pub(super) fn with_number(&self, number: i128) -> Option<RegionId> {
        usize::try_from(number.checked_add(1)?.checked_neg()?)
            .ok()
            .filter(|id| *id < self.all.len())
            .map(RegionId)
    }
}

impl std::ops::Index<RegionId> for Regions {
    type Output = Region;

    fn index(&self, id: RegionId) -> &Region {
        &self.all[id.0]
    }
}

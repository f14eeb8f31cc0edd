//! The way back from variables and their values to C's names and values. No verdict depends on it.

use std::collections::BTreeMap;

use super::analysis::Analysis;
use super::leaves::{Leaf, LeafKey};
use super::lowering::Cells;
use super::pointees::Pointees;
use super::regions::{RegionId, Regions};
use super::slots::Slot;
use crate::ir::{Expr, Object, Role, Storage, VarId};
use crate::syntax::{Length, Type};

#[derive(Clone)]
enum Subject {
    Variable(String),
    Leaf(RegionId, Leaf),
}

#[derive(Clone)]
struct Entry {
    subject: Subject,
    ty: Type,
    slot: Slot,
    /// The regions that it may point into.
    reached: Vec<RegionId>,
}

pub(crate) struct Legend {
    regions: Regions,
    entries: BTreeMap<VarId, Entry>,
}

/// The members and indices that lead to `offset` in a `ty`, until `is_there` holds of a part's type.
fn path(ty: &Type, offset: i128, members: &[String], is_there: &dyn Fn(&Type) -> bool) -> String {
    match ty {
        _ if offset == 0 && is_there(ty) => String::new(),
        Type::Array(element, _) if let Ok(stride @ 1..) = element.size().map(i128::from) => {
            format!(
                "[{}]{}",
                offset.div_euclid(stride),
                path(element, offset.rem_euclid(stride), members, is_there)
            )
        }
        Type::Record(record) if !record.is_model => {
            let fields = record.layout().into_iter().flat_map(|layout| &layout.fields);
            let mut candidates =
                fields.filter(|field| i128::from(field.offset) <= offset && !field.is_padding());
            let field = match members.first() {
                Some(name) => candidates.rfind(|field| field.name == *name),
                None => candidates.next_back(),
            };
            field.map_or_else(String::new, |field| {
                let dot = if field.name.is_empty() { "" } else { "." };
                let rest = path(
                    &field.ty,
                    offset - i128::from(field.offset),
                    members.get(1..).unwrap_or(&[]),
                    is_there,
                );
                format!("{dot}{}{rest}", field.name)
            })
        }
        _ => String::new(),
    }
}

impl Legend {
    /// `variables` has the role, name and type of each variable that has one of the `slots`.
    pub(super) fn new(
        regions: Regions,
        analysis: &Analysis,
        variables: Vec<(Role, String, Option<Type>)>,
        slots: &[Slot],
        cells: BTreeMap<(RegionId, LeafKey), Cells>,
    ) -> Self {
        let mut entries = BTreeMap::new();
        let mut add = |main: VarId, subject, ty, slot: Slot, values: &Pointees| {
            let entry =
                Entry { subject, ty, slot, reached: regions.reached_by(values).into_iter().collect() };
            entries.extend(slot.variables().into_iter().chain([main]).map(|var| (var, entry.clone())));
        };
        for (var, (_, name, ty)) in
            variables.into_iter().enumerate().filter(|(_, variable)| variable.0 == Role::User)
        {
            add(
                VarId(var),
                Subject::Variable(name),
                ty.unwrap_or(Type::INT),
                slots[var],
                &analysis.variables[var],
            );
        }
        for ((region, _), Cells { leaf, slot, main, held, .. }) in
            cells.into_iter().filter(|(key, _)| !regions[key.0].is_internal)
        {
            add(main, Subject::Leaf(region, leaf.clone()), leaf.ty, slot, &held);
        }
        Self { regions, entries }
    }

    /// What C would call a part of an object, or with `is_address` a pointer to it.
    fn spell(&self, id: RegionId, number: Option<i128>, path: &str, is_address: bool) -> String {
        let region = &self.regions[id];
        let root = match number.filter(|_| region.family.is_some()) {
            Some(number) => format!("{}#{number}", region.name),
            None => region.name.clone(),
        };
        let is_a_pointer = matches!(region.storage, Storage::Heap { .. } | Storage::Function);
        let place = match path.strip_prefix('.') {
            Some(members) if is_a_pointer => format!("{root}->{members}"),
            _ if is_a_pointer && path.is_empty() => {
                return if is_address { root } else { format!("*{root}") };
            }
            _ => format!("{root}{path}"),
        };
        if is_address { format!("&{place}") } else { place }
    }

    /// The name of `var`, or of its cell at `indices`, unless it is our own. Missing indices are left open.
    pub(crate) fn place(&self, var: VarId, indices: &[i128]) -> Option<String> {
        let (id, leaf) = match &self.entries.get(&var)?.subject {
            Subject::Variable(name) => return Some(name.clone()),
            Subject::Leaf(id, leaf) => (*id, leaf),
        };
        let region = &self.regions[id];
        let (number, rest) = indices.split_at(indices.len().min(usize::from(region.family.is_some())));
        let bytes = leaf.unit().zip(rest.first()).and_then(|(unit, index)| unit.checked_mul(*index));
        let path = path(
            region.ty.as_ref()?,
            bytes.unwrap_or(0).saturating_add(leaf.offset.into()),
            &leaf.members,
            &|_| false,
        );
        let path = if bytes.is_none() { path.replace("[0]", "[]") } else { path };
        Some(self.spell(id, number.first().copied(), &path, false))
    }

    /// Whether `var` has a value that the user knows, and is not the state of a mutex or the like.
    pub(crate) fn has_a_value(&self, var: VarId) -> bool {
        self.entries.get(&var).is_some_and(|entry| {
            let is_hidden = matches!(&entry.subject, Subject::Leaf(id, leaf) if leaf.is_internal || matches!(self.regions[*id].storage, Storage::Literal(_)));
            !is_hidden && !entry.ty.is_float()
        })
    }

    /// The value of what `var` is a part of, given what each part holds, as far as that is known.
    pub(crate) fn value(&self, var: VarId, held: &dyn Fn(VarId) -> Option<i128>) -> Option<String> {
        let Entry { ty, slot, reached, .. } = self.entries.get(&var)?;
        let pair = slot.decode(|var| held(var).map_or(Expr::Var(var), Expr::Int));
        let offset = pair.offset.constant()?;
        let region = match (pair.object.constant(), &reached[..]) {
            (Some(0), _) => return Some(number_as(offset, ty)),
            (Some(number @ 1..), _) => {
                let mut kinds = reached.iter().copied().filter(|id| self.regions[*id].family.is_some());
                let first = kinds.next();
                // The number does not tell which type the object has.
                if kinds.next().is_some() {
                    let bytes = if offset == 0 { String::new() } else { format!(" + {offset} bytes") };
                    return Some(format!("object#{number}{bytes}"));
                }
                first
            }
            (Some(number), _) => self.regions.with_number(number).filter(|id| reached.contains(id)),
            (None, [only]) if self.regions[*only].family.is_none() => Some(*only),
            (None, _) => return None,
        };
        Some(region.map_or_else(
            || "an invalid pointer".to_owned(),
            |id| self.address(id, pair.object.constant(), offset, ty),
        ))
    }

    fn address(&self, id: RegionId, number: Option<i128>, offset: i128, pointer: &Type) -> String {
        let region = &self.regions[id];
        match (&region.storage, &region.ty) {
            (Storage::Literal(_), _) if offset == 0 => region.name.clone(),
            (Storage::Arguments, _) => format!("argv[{}]", offset / i128::from(Object::ARGUMENT_DISTANCE)),
            (Storage::Foreign, _) => "a pointer of the system's".to_owned(),
            (Storage::Heap { .. }, Some(Type::Array(_, Length::Open))) if offset == 0 => {
                self.spell(id, number, "", true)
            }
            (_, Some(ty)) => {
                let wanted = pointer.pointee().filter(|wanted| !matches!(wanted, Type::Void));
                let is_there = |part: &Type| {
                    wanted.map_or(!matches!(part, Type::Array(..)), |wanted| wanted.is_same(part))
                };
                self.spell(id, number, &path(ty, offset, &[], &is_there), true)
            }
            (_, None) => self.spell(id, number, "", true),
        }
    }

    /// For each object that has a number of its own, that number and its name.
    pub(crate) fn numbered_objects(&self, vars: impl Iterator<Item = VarId>) -> BTreeMap<i128, String> {
        let entries =
            vars.filter_map(|var| self.entries.get(&var)).filter(|entry| entry.slot.stores_the_object());
        let regions = entries.flat_map(|entry| &entry.reached);
        regions.filter_map(|id| Some((self.regions.number(*id)?, self.regions[*id].name.clone()))).collect()
    }
}

fn number_as(number: i128, ty: &Type) -> String {
    match ty.plain() {
        Type::Bool => (number != 0).to_string(),
        Type::Pointer(..) if number == 0 => "NULL".to_owned(),
        Type::Enum(enumeration)
            if let Some((name, _)) = enumeration.names.iter().find(|(_, value)| *value == number) =>
        {
            name.clone()
        }
        _ => number.to_string(),
    }
}

//! The scalars that an object consists of. A *leaf* is one scalar member, in all elements of the arrays around it.

use crate::ir::linear::{compared, divided, gcd, remainder};
use crate::ir::{Expr, Op, Scalar};
use crate::syntax::{Length, Type};

/// An array around a leaf. Arrays of arrays are one level.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// The bytes from one element to the next.
    pub(super) stride: i64,
    /// The bytes of all elements, unless the object's size decides that.
    pub(super) extent: Option<i64>,
}

/// Tells the leaves of one object apart.
pub(super) type LeafKey = (i64, Scalar);

#[derive(Clone)]
pub(super) struct Leaf {
    /// Where it is when each index is 0.
    pub(super) offset: i64,
    pub(super) scalar: Scalar,
    pub(super) ty: Type,
    /// Outermost first.
    pub(super) levels: Vec<Level>,
    /// Whether the first level is the object itself.
    pub(super) spans_the_object: bool,
    /// The names of the members that lead to it.
    pub(super) members: Vec<String>,
    /// Whether it is inside a model of the library's.
    pub(super) is_internal: bool,
    /// If so, the bytes from it to the end of the type that is modelled.
    pub(super) rest_of_model: Option<i64>,
    /// Whether another member or element comes after it, so that it cannot go on to the end of the object.
    is_followed: bool,
    /// For each union around it, that union's depth and offset, and the number of the member.
    unions: Vec<((usize, i64), usize)>,
}

/// Whether `ty` ends in an array that goes on to the end of the allocation.
pub(super) fn is_flexible(ty: &Type) -> bool {
    match ty {
        Type::Array(_, length) => !matches!(length, Length::Fixed(1..)),
        Type::Record(record) => {
            record.layout().is_ok_and(|layout| layout.fields.last().is_some_and(|last| is_flexible(&last.ty)))
        }
        _ => false,
    }
}

impl Leaf {
    /// The leaf of an object of `ty` that an access as `scalar` at `offset` sees, if there is one.
    pub(super) fn find(ty: &Type, offset: i64, scalar: Scalar) -> Option<Self> {
        let root = Self {
            offset: 0,
            scalar,
            ty: ty.clone(),
            levels: Vec::new(),
            spans_the_object: matches!(ty, Type::Array(..)),
            members: Vec::new(),
            is_internal: false,
            rest_of_model: None,
            is_followed: false,
            unions: Vec::new(),
        };
        root.descend(offset, Scalar::of(ty, None))
    }

    /// `self` is a part of the object, which is the scalar `own` if it is one. `rest` counts from its start.
    fn descend(mut self, rest: i64, own: Option<Scalar>) -> Option<Self> {
        match self.ty.clone() {
            Type::Array(..) if self.is_followed && is_flexible(&self.ty) => None,
            Type::Array(mut element, _) => {
                let extent = if is_flexible(&self.ty) { None } else { Some(self.ty.size().ok()?) };
                while let Type::Array(inner, _) = &*element {
                    element = inner.clone();
                }
                let stride = element.size().ok().filter(|stride| *stride > 0)?;
                let is_the_object = self.spans_the_object && self.levels.is_empty();
                if !is_the_object && (rest < 0 || extent.is_some_and(|extent| rest >= extent)) {
                    return None;
                }
                self.levels.push(Level { stride, extent });
                self.ty = Type::clone(&element);
                self.is_followed = true;
                self.descend(rest.rem_euclid(stride), Scalar::of(&element, None))
            }
            Type::Record(record) => {
                let size = record.layout().ok()?.size;
                let count = record.layout().ok()?.fields.len();
                let fields = record.layout().ok()?.fields.iter().enumerate();
                let found = fields
                    .filter(|(_, field)| !field.is_padding() && field.offset <= rest)
                    .filter_map(|(number, field)| {
                        let is_past = field.ty.size().is_ok_and(|size| rest >= field.offset + size)
                            && !is_flexible(&field.ty);
                        let mut part = (!is_past).then(|| self.clone())?;
                        part.unions
                            .extend(record.is_union.then_some(((self.members.len(), self.offset), number)));
                        part.members.push(field.name.clone());
                        part.offset += field.offset;
                        part.ty = field.ty.clone();
                        part.is_followed |= !record.is_union && number + 1 < count;
                        part.is_internal |= record.is_model;
                        part.rest_of_model = record.is_model.then_some(size - field.offset);
                        part.descend(rest - field.offset, Scalar::of(&field.ty, field.bits))
                    });
                // In a union, an array can stand for the scalars that it covers, but not the other way round.
                found.min_by_key(|leaf| std::cmp::Reverse(leaf.levels.len()))
            }
            _ => own.filter(|own| rest == 0 && self.scalar.fits(*own)).map(|scalar| Self { scalar, ..self }),
        }
    }

    pub(super) fn key(&self) -> LeafKey {
        (self.offset, self.scalar)
    }

    /// Whether the two are in different members of one union, and may share a byte.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let is_apart = |(union, own): &(_, usize)| {
            other.unions.iter().any(|(same, number)| same == union && number != own)
        };
        let has_arrays = !self.levels.is_empty() || !other.levels.is_empty();
        let has_bits = self.scalar.bit_field.is_some() || other.scalar.bit_field.is_some();
        let shares_bytes =
            self.offset < other.offset + other.scalar.size && other.offset < self.offset + self.scalar.size;
        self.unions.iter().any(is_apart) && (has_arrays || has_bits || shares_bytes)
    }

    /// The bytes from one index to the next. Different cells have different indices, since it divides all strides.
    pub(super) fn unit(&self) -> Option<i128> {
        self.levels.iter().map(|level| i128::from(level.stride)).reduce(gcd)
    }

    /// The index of its cell at `offset`, if it has many.
    pub(super) fn index(&self, offset: &Expr) -> Option<Expr> {
        Some(divided(&(offset.clone() - Expr::int(self.offset)), self.unit()?))
    }

    /// That `offset` is that of one of its cells, and that `more` further bytes are its cells too, in the same innermost array.
    pub(super) fn is_at(&self, offset: &Expr, more: &Expr) -> Expr {
        let mut rest = offset.clone() - Expr::int(self.offset);
        let mut conditions = compared(Op::AtLeast, &rest, &Expr::Int(0));
        for (depth, level) in self.levels.iter().enumerate() {
            let last =
                if depth + 1 == self.levels.len() { rest.clone() + more.clone() } else { rest.clone() };
            conditions = level
                .extent
                .iter()
                .fold(conditions, |all, &extent| all.and(compared(Op::Less, &last, &Expr::int(extent))));
            rest = remainder(&rest, level.stride.into());
        }
        if self.levels.is_empty() {
            return compared(Op::Equal, &rest, &Expr::Int(0)).and(more.clone().equals(Expr::Int(0)));
        }
        if self.levels.last().is_some_and(|level| level.stride != self.scalar.size) {
            conditions = conditions.and(more.clone().equals(Expr::Int(0)));
        }
        conditions.and(compared(Op::Equal, &rest, &Expr::Int(0)))
    }
}

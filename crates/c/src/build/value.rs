//! What an expression yields, and what it designates.

use crate::ir::{Expr, Scalar, VarId};
use crate::syntax::{Bits, Type};

#[derive(Clone)]
pub(super) struct Value {
    /// For a struct or union, the address at which it is.
    pub(super) expr: Expr,
    pub(super) ty: Type,
    /// For a `void *`, what it pointed to before it was converted. It is only used as a guess.
    pub(super) viewed: Option<Type>,
}

impl Value {
    pub(super) fn new(expr: Expr, ty: Type) -> Self {
        Self { expr, ty, viewed: None }
    }

    pub(super) fn void() -> Self {
        Self::new(Expr::Int(0), Type::Void)
    }

    pub(super) fn int(expr: Expr) -> Self {
        Self::new(expr, Type::INT)
    }

    /// What it points to, as far as its type tells.
    pub(super) fn target(&self) -> Option<&Type> {
        self.viewed.as_ref().or(self.ty.pointee())
    }
}

/// An object or a part of one.
#[derive(Clone)]
pub(super) struct Address {
    pub(super) pointer: Expr,
    pub(super) ty: Type,
    pub(super) bits: Option<Bits>,
    /// For a bit-field, the first of its neighbours, whose accesses stand for those of all in a race.
    pub(super) first_neighbour: Option<Scalar>,
    /// That each subscript on the way to it is within its array.
    pub(super) is_in_bounds: Expr,
}

impl Address {
    pub(super) fn new(pointer: Expr, ty: Type) -> Self {
        Self { pointer, ty, bits: None, first_neighbour: None, is_in_bounds: Expr::TRUE }
    }
}

#[derive(Clone)]
pub(super) enum Place {
    /// A scalar local whose address is never taken.
    Variable(VarId, Type),
    /// A parameter that is never assigned.
    Argument(Value),
    Memory(Address),
}

impl Place {
    pub(super) fn at(pointer: Expr, ty: Type) -> Self {
        Self::Memory(Address::new(pointer, ty))
    }

    pub(super) fn ty(&self) -> &Type {
        match self {
            Self::Variable(_, ty) | Self::Argument(Value { ty, .. }) | Self::Memory(Address { ty, .. }) => ty,
        }
    }
}

//! What a pointer can point to.

use super::variable::{FrameId, ProcedureId};
use crate::syntax::{Bits, Integer, Type};

/// All the objects that one declaration, literal or allocation makes, as it is inlined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ObjectId(pub(crate) usize);

#[derive(Clone, PartialEq)]
pub(crate) enum Storage {
    /// A global, or a static local.
    Static,
    /// A string literal, with its characters.
    Literal(Vec<i128>),
    /// A local or thread-local, which lives as long as the call.
    Automatic(ProcedureId, FrameId),
    Heap {
        is_zeroed: bool,
    },
    Function,
    /// Something of the system's, whose contents are not modelled: a `FILE`, or what `getenv` returns.
    Foreign,
    /// The array `argv`.
    ArgumentVector,
    /// The strings in `argv`, [`Object::ARGUMENT_DISTANCE`] bytes apart.
    Arguments,
}

#[derive(Clone)]
pub(crate) struct Object {
    pub(crate) name: String,
    pub(crate) storage: Storage,
    /// On the heap, the type of one element, and only a guess from a `sizeof`.
    pub(crate) ty: Option<Type>,
    /// In bytes, if it is a constant.
    pub(crate) size: Option<i64>,
    /// Whether it is the library's or our own.
    pub(crate) is_internal: bool,
    /// Whether it is a local of a loop whose rounds are written out.
    pub(crate) is_declared_again: bool,
}

impl Object {
    /// More than an argument can be long.
    pub(crate) const ARGUMENT_DISTANCE: i64 = 1 << 20;

    pub(crate) fn new(name: &str, storage: Storage) -> Self {
        Self {
            name: name.to_owned(),
            storage,
            ty: None,
            size: None,
            is_internal: false,
            is_declared_again: false,
        }
    }

    /// Whether a declaration has made it.
    pub(crate) fn is_variable(&self) -> bool {
        matches!(self.storage, Storage::Static | Storage::Automatic(..))
    }
}

/// What one access reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Scalar {
    /// In bytes; 1 for a bit-field.
    pub(crate) size: i64,
    /// The range of its values. A floating-point number has none, and is always 0 here.
    pub(crate) integer: Option<Integer>,
    /// The position of a bit-field among its neighbours.
    pub(crate) bit_field: Option<i64>,
}

impl Scalar {
    pub(crate) const CHAR: Self = Self { size: 1, integer: Some(Integer::CHAR), bit_field: None };

    pub(crate) fn of(ty: &Type, bits: Option<Bits>) -> Option<Self> {
        let size = ty.size().ok().filter(|_| ty.is_scalar())?;
        Some(match bits {
            Some(Bits { position, width }) => Self {
                size: 1,
                integer: ty.integer().map(|integer| Integer { bits: width.min(integer.bits), ..integer }),
                bit_field: Some(position),
            },
            None => Self { size, integer: ty.integer(), bit_field: None },
        })
    }

    pub(crate) fn is_bool(self) -> bool {
        self.bit_field.is_none() && self.integer.is_some_and(|integer| integer.bits == 1)
    }

    /// The bytes from its offset to its end. A bit-field has the offset of the first of its neighbours.
    pub(crate) fn reach(self) -> i64 {
        let bits = self.bit_field.zip(self.integer);
        bits.map_or(self.size, |(position, integer)| (position + i64::from(integer.bits) + 7) / 8)
    }

    /// Whether an access as `self` sees exactly the bits of a cell that is declared as `cell`.
    pub(crate) fn fits(self, cell: Self) -> bool {
        let width =
            |scalar: Self| scalar.integer.filter(|_| scalar.bit_field.is_some()).map(|integer| integer.bits);
        self.size == cell.size
            && self.integer.is_some() == cell.integer.is_some()
            && self.bit_field == cell.bit_field
            && width(self) == width(cell)
    }
}

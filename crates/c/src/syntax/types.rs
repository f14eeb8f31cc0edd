//! C's types, without qualifiers or the names of typedefs.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::options::DataModel;
use crate::source::{Refusal, Result};

/// No object is larger, so that sums and products of sizes and offsets are far from overflowing.
const MAX_SIZE: i64 = 1 << 40;

/// An integer type of at most 64 bits, in two's complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Integer {
    pub(crate) bits: u32,
    pub(crate) is_signed: bool,
}

impl Integer {
    pub(crate) const CHAR: Self = Self::signed(8);
    pub(crate) const INT: Self = Self::signed(32);

    pub(crate) const fn signed(bits: u32) -> Self {
        Self { bits, is_signed: true }
    }

    pub(crate) const fn unsigned(bits: u32) -> Self {
        Self { bits, is_signed: false }
    }

    /// How many values it has.
    pub(crate) fn period(self) -> i128 {
        1 << self.bits
    }

    pub(crate) fn min(self) -> i128 {
        if self.is_signed { -self.period() / 2 } else { 0 }
    }

    pub(crate) fn max(self) -> i128 {
        self.min() + self.period() - 1
    }

    /// The value of this type that is congruent to `value`.
    pub(crate) fn wrap(self, value: i128) -> i128 {
        let low_bits = value.rem_euclid(self.period());
        if low_bits > self.max() { low_bits - self.period() } else { low_bits }
    }

    pub(crate) fn covers(self, other: Self) -> bool {
        self.min() <= other.min() && other.max() <= self.max()
    }
}

pub(crate) struct Enumeration {
    pub(crate) integer: Integer,
    pub(crate) names: Vec<(String, i128)>,
}

/// The place of a bit-field among its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bits {
    /// In bits. Adjacent bit-fields are one memory location, and have the offset of the first.
    pub(crate) position: i64,
    pub(crate) width: u32,
}

#[derive(Clone)]
pub(crate) struct Field {
    /// Clang's id of the declaration.
    pub(crate) id: String,
    /// Empty for an anonymous member, and for a bit-field that only pads.
    pub(crate) name: String,
    pub(crate) ty: Type,
    pub(crate) offset: i64,
    pub(crate) bits: Option<Bits>,
}

impl Field {
    pub(crate) fn is_padding(&self) -> bool {
        self.bits.is_some() && self.name.is_empty()
    }
}

#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) fields: Vec<Field>,
    pub(crate) size: i64,
    pub(crate) alignment: i64,
}

/// A struct or union.
pub(crate) struct Record {
    /// Its tag, or else the name of its first typedef.
    pub(crate) name: OnceCell<String>,
    pub(crate) is_union: bool,
    /// Whether it is the library's model of a type such as `pthread_mutex_t`.
    pub(crate) is_model: bool,
    /// Unset while it is incomplete.
    pub(crate) layout: OnceCell<Result<Layout>>,
}

impl Record {
    pub(crate) fn incomplete(name: &str, is_union: bool) -> Rc<Self> {
        let name = if name.is_empty() { OnceCell::new() } else { OnceCell::from(name.to_owned()) };
        Rc::new(Self { name, is_union, is_model: false, layout: OnceCell::new() })
    }

    pub(crate) fn name(&self) -> &str {
        self.name.get().map_or("object", String::as_str)
    }

    pub(crate) fn layout(&self) -> Result<&Layout> {
        match self.layout.get() {
            Some(layout) => layout.as_ref().map_err(Refusal::clone),
            None => Err(Refusal::unsupported(format!("a use of the incomplete type `{}`", self.name()))),
        }
    }
}

#[derive(Clone, PartialEq)]
pub(crate) enum Length {
    Fixed(i64),
    /// As in `int a[]`.
    Open,
    /// With the expression as clang prints it.
    Variable(Rc<str>),
}

#[derive(Clone)]
pub(crate) enum Type {
    Void,
    Bool,
    Integer(Integer),
    Enum(Rc<Enumeration>),
    /// With its size in bytes.
    Float(i64),
    /// With its size in bits.
    Pointer(Rc<Type>, u32),
    Array(Rc<Type>, Length),
    Record(Rc<Record>),
    /// With the type of its result.
    Function(Rc<Type>),
    Atomic(Rc<Type>),
    /// With its spelling. Whatever depends on it is refused.
    Unknown(Rc<str>),
}

impl Type {
    pub(crate) const CHAR: Self = Self::Integer(Integer::CHAR);
    pub(crate) const INT: Self = Self::Integer(Integer::INT);

    pub(crate) fn pointer(self, model: DataModel) -> Self {
        Self::Pointer(Rc::new(self), model.word_bits())
    }

    /// Without `_Atomic`.
    pub(crate) fn plain(&self) -> &Self {
        if let Self::Atomic(inside) = self { inside } else { self }
    }

    /// The range of its values. A pointer that points to no object is a signed number.
    pub(crate) fn integer(&self) -> Option<Integer> {
        match self.plain() {
            Self::Bool => Some(Integer::unsigned(1)),
            Self::Integer(integer) => Some(*integer),
            Self::Enum(enumeration) => Some(enumeration.integer),
            Self::Pointer(_, bits) => Some(Integer::signed(*bits)),
            _ => None,
        }
    }

    pub(crate) fn pointee(&self) -> Option<&Self> {
        if let Self::Pointer(to, _) = self.plain() { Some(to) } else { None }
    }

    pub(crate) fn is_bool(&self) -> bool {
        matches!(self.plain(), Self::Bool)
    }

    pub(crate) fn is_float(&self) -> bool {
        matches!(self.plain(), Self::Float(_))
    }

    pub(crate) fn is_scalar(&self) -> bool {
        self.is_float() || self.integer().is_some()
    }

    /// Whether a pointer to it counts bytes, and says nothing of what is there.
    pub(crate) fn is_byte(&self) -> bool {
        matches!(self, Self::Void | Self::Integer(Integer { bits: 8, .. }))
    }

    /// The texts of the lengths in it that are no constants.
    pub(crate) fn variable_lengths(&self) -> impl Iterator<Item = &str> {
        let parts = std::iter::successors(Some(self), |ty| match ty {
            Self::Array(inside, _)
            | Self::Pointer(inside, _)
            | Self::Function(inside)
            | Self::Atomic(inside) => Some(inside),
            _ => None,
        });
        parts.filter_map(
            |ty| if let Self::Array(_, Length::Variable(text)) = ty { Some(&**text) } else { None },
        )
    }

    pub(crate) fn refusal(&self) -> Refusal {
        match self {
            Self::Unknown(spelling) => Refusal::unsupported(format!("the type `{spelling}`")),
            Self::Array(_, Length::Variable(_)) => {
                Refusal::unsupported("this use of a variable-length array type")
            }
            _ => Refusal::unsupported("this use of a value of such a type"),
        }
    }

    /// In bytes. As in GNU C, `void` and functions have 1. An array of open length has 0.
    pub(crate) fn size(&self) -> Result<i64> {
        match self {
            Self::Void | Self::Function(_) | Self::Bool => Ok(1),
            Self::Integer(Integer { bits, .. }) | Self::Pointer(_, bits) => Ok(i64::from(*bits / 8)),
            Self::Enum(enumeration) => Ok(i64::from(enumeration.integer.bits / 8)),
            Self::Float(size) => Ok(*size),
            Self::Array(_, Length::Open) => Ok(0),
            Self::Array(element, Length::Fixed(length)) => {
                let size = element.size()?.checked_mul(*length).filter(|size| *size <= MAX_SIZE);
                size.ok_or_else(|| Refusal::unsupported("an array of more than a terabyte"))
            }
            Self::Record(record) => Ok(record.layout()?.size),
            Self::Atomic(inside) => inside.size(),
            Self::Array(_, Length::Variable(_)) | Self::Unknown(_) => Err(self.refusal()),
        }
    }

    /// Its alignment as a member, on x86 under Linux.
    pub(crate) fn alignment(&self, model: DataModel) -> Result<i64> {
        match self {
            Self::Array(element, _) => element.alignment(model),
            Self::Record(record) => Ok(record.layout()?.alignment),
            Self::Atomic(inside) => inside.size(),
            _ if model == DataModel::Ilp32 => Ok(self.size()?.min(4)),
            _ => self.size(),
        }
    }

    /// Whether an object of one type can stand for one of the other.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (self.plain(), other.plain()) {
            (Self::Record(own), Self::Record(other)) => Rc::ptr_eq(own, other),
            (Self::Array(own, own_length), Self::Array(other, other_length)) => {
                own_length == other_length && own.is_same(other)
            }
            (Self::Float(own), Self::Float(other)) => own == other,
            (own, other) => own.integer().is_some() && own.integer() == other.integer(),
        }
    }

    /// Whether it is `first`, or has that as its first part.
    pub(crate) fn starts_with(&self, first: &Self) -> bool {
        self.is_same(first)
            || match self {
                Self::Array(element, _) => element.starts_with(first),
                Self::Record(record) => record.layout().is_ok_and(|layout| {
                    layout.fields.iter().any(|field| field.offset == 0 && field.ty.starts_with(first))
                }),
                _ => false,
            }
    }
}

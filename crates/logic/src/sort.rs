//! Names and sorts.

use std::fmt;

use internment::Intern;

/// An interned string.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name(Intern<str>);

impl Name {
    /// Interns `text`.
    pub fn new(text: &str) -> Self {
        Self(Intern::from(text))
    }

    /// The text.
    pub fn as_str(self) -> &'static str {
        self.0.as_ref()
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// The type of a term.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
#[non_exhaustive]
pub enum Sort {
    /// Truth values.
    Bool,
    /// Unbounded integers.
    Int,
    /// Real numbers.
    Real,
    /// Bit-vectors of this width.
    Bits(u32),
    /// An uninterpreted sort.
    Opaque(Name),
    /// Total maps from the index sorts to the value sort.
    Map(&'static [Sort], &'static Sort),
}

impl Sort {
    /// The sort of maps from `indices` to `value`.
    pub fn map(indices: &[Sort], value: Sort) -> Self {
        Self::Map(Intern::new(indices.to_vec()).as_ref(), Intern::new(value).as_ref())
    }

    /// Whether this is a map sort.
    pub fn is_map(self) -> bool {
        matches!(self, Self::Map(..))
    }

    /// This sort and every sort it is built from.
    pub fn parts(self) -> Vec<Sort> {
        let mut parts = vec![self];
        if let Self::Map(indices, value) = self {
            parts.extend(indices.iter().chain([value]).flat_map(|sort| sort.parts()));
        }
        parts
    }
}

//! Variables: those of C that have no address, our own, and in the end those that stand for memory.

use std::collections::BTreeMap;

use super::interval::Interval;
use crate::syntax::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct VarId(pub(crate) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ProcedureId(pub(crate) usize);

impl ProcedureId {
    pub(crate) const MAIN: Self = Self(0);
}

/// One call of a function, as it is inlined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FrameId(pub(crate) usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// It stands for something that the user has declared or allocated.
    User,
    /// It holds an intermediate result, or is a local of the library.
    Temporary,
    /// State of the library or of the translation, which cannot race.
    Internal,
    /// Like that, and says that an object is gone.
    Watched,
}

/// The first value of a variable, or of each of its cells.
#[derive(Clone, Default)]
pub(crate) struct Initial {
    /// Of the cells that are not listed. With none, they have any value.
    pub(crate) rest: Option<i128>,
    /// Only for a map with one index, and only beside a `rest`.
    pub(crate) cells: BTreeMap<i128, i128>,
}

impl Initial {
    pub(crate) fn all(value: i128) -> Self {
        Self { rest: Some(value), cells: BTreeMap::new() }
    }

    pub(crate) fn at(&self, index: i128) -> Option<i128> {
        self.cells.get(&index).copied().or(self.rest)
    }

    pub(crate) fn range(&self) -> Interval {
        let rest = self.rest.map_or(Interval::ANY, Interval::just);
        self.cells.values().fold(rest, |range, &value| range.join(Interval::just(value)))
    }
}

#[derive(Clone)]
pub(crate) struct Variable {
    /// A wish. The writer makes it legal and unique.
    pub(crate) name: String,
    /// The procedure that has it as a local. With none, it is shared.
    pub(crate) owner: Option<ProcedureId>,
    pub(crate) frame: Option<FrameId>,
    pub(crate) role: Role,
    /// The number of its indices.
    pub(crate) dimensions: usize,
    /// The values that it has in runs whose behaviour C defines.
    pub(crate) range: Interval,
    pub(crate) initial: Initial,
    pub(crate) ty: Option<Type>,
    /// The map, and the first index, that it has taken the place of.
    pub(crate) part_of: Option<(VarId, i128)>,
}

impl Variable {
    pub(crate) fn new(name: &str, owner: Option<ProcedureId>, role: Role) -> Self {
        Self {
            name: name.to_owned(),
            owner,
            frame: None,
            role,
            dimensions: 0,
            range: Interval::ANY,
            initial: Initial::default(),
            ty: None,
            part_of: None,
        }
    }

    pub(crate) fn of_type(self, ty: &Type) -> Self {
        Self { range: ty.integer().map_or(Interval::ANY, Interval::of), ty: Some(ty.clone()), ..self }
    }

    /// Whether it may stand in an expression.
    pub(crate) fn is_scalar_local(&self) -> bool {
        self.owner.is_some() && self.dimensions == 0
    }
}

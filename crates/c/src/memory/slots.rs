//! How a value that may be a pointer is kept in variables.
//!
//! Soundness: the analysis covers each value that gets into a slot. So an object's number that it knows need not be stored,
//! and an offset of the form `base + k * stride` is stored as `k`, with nothing lost. Only an uninitialised pointer can have
//! another offset. That then takes the place of its object's number, so it is still any pointer but null.

use super::pointees::{Pointees, Progression};
use super::regions::Regions;
use crate::ir::linear::{compared, divided, remainder};
use crate::ir::{Expr, Interval, Op, Program, Role, VarId, Variable};

/// A value as its two parts.
#[derive(Clone)]
pub(super) struct Pair {
    /// 0 for a plain integer.
    pub(super) object: Expr,
    pub(super) offset: Expr,
}

impl Pair {
    pub(super) fn number(value: Expr) -> Self {
        Self { object: Expr::Int(0), offset: value }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Part {
    Known(i128),
    Stored(VarId),
}

/// The variables, or maps, for one variable or leaf.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub(super) object: Part,
    /// Holds `k`, unless the stride is 0.
    pub(super) count: Option<VarId>,
    pub(super) offsets: Progression,
    /// Whether it may get an uninitialised value.
    is_wild: bool,
}

impl Slot {
    pub(super) fn plain(var: VarId) -> Self {
        Self { object: Part::Known(0), count: Some(var), offsets: Progression::ALL, is_wild: false }
    }

    /// A slot for `values`, from `var` and at most one more variable like it.
    pub(super) fn new(var: VarId, values: &Pointees, regions: &Regions, program: &mut Program) -> Self {
        let offsets = values.targets.iter().map(|target| target.offsets()).reduce(Progression::join);
        let Some(offsets) = offsets else { return Self::plain(var) };
        let offsets = values.numbers.map_or(offsets, |numbers| offsets.join(numbers));
        let reached: Vec<_> = regions.reached_by(values).into_iter().collect();
        let known = match reached[..] {
            [only] if values.numbers.is_none() => regions.number(only),
            _ => None,
        };
        program[var].range = Interval::ANY;
        program[var].ty = None;
        let count = (offsets.stride != 0).then_some(var);
        let object = match (known, count) {
            (Some(number), _) => Part::Known(number),
            (None, None) => Part::Stored(var),
            (None, Some(_)) => {
                // The other part races wherever this one would.
                let role = if program[var].role == Role::User { Role::Internal } else { program[var].role };
                let name = if program[var].name.is_empty() {
                    String::new()
                } else {
                    format!("{}_object", program[var].name)
                };
                Part::Stored(program.fresh_variable(Variable { name, role, ..program[var].clone() }))
            }
        };
        Self { object, count, offsets, is_wild: values.is_wild }
    }

    pub(super) fn is_plain(&self) -> bool {
        matches!(self.object, Part::Known(0))
    }

    pub(super) fn stores_the_object(&self) -> bool {
        matches!(self.object, Part::Stored(_))
    }

    pub(super) fn variables(&self) -> Vec<VarId> {
        let object = if let Part::Stored(var) = self.object { Some(var) } else { None };
        object.into_iter().chain(self.count).collect()
    }

    /// The value, given what each of the variables holds.
    pub(super) fn decode(&self, mut held: impl FnMut(VarId) -> Expr) -> Pair {
        let object = match self.object {
            Part::Known(number) => Expr::Int(number),
            Part::Stored(var) => held(var),
        };
        let count = self.count.map_or(Expr::Int(0), held);
        Pair { object, offset: Expr::Int(self.offsets.stride) * count + Expr::Int(self.offsets.base) }
    }

    /// The number of the object to store for `value`.
    fn object_of(&self, value: &Pair) -> Expr {
        if !self.is_wild {
            return value.object.clone();
        }
        let Progression { base, stride } = self.offsets;
        let excess = value.offset.clone() - Expr::Int(base);
        let rest = if stride == 0 { excess.clone() } else { remainder(&excess, stride) };
        compared(Op::Equal, &rest, &Expr::Int(0)).choose(value.object.clone(), excess)
    }

    /// What each of the variables has to hold for `value`.
    pub(super) fn encode(&self, value: Pair) -> Vec<(VarId, Expr)> {
        let Progression { base, stride } = self.offsets;
        let object =
            if let Part::Stored(var) = self.object { Some((var, self.object_of(&value))) } else { None };
        let count = |var| {
            (
                var,
                if self.is_plain() {
                    value.offset
                } else {
                    divided(&(value.offset - Expr::Int(base)), stride)
                },
            )
        };
        object.into_iter().chain(self.count.map(count)).collect()
    }
}

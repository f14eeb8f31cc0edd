//! Expressions. The constructors fold constants, and keep the value for all values of the variables.

use std::ops::{Add, Mul, Not, Sub};

use super::object::ObjectId;
use super::variable::VarId;
use crate::syntax::Integer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    /// C's `/` and `%`, which truncate.
    Quotient,
    Remainder,
    /// Boogie's `div` and `mod`.
    Div,
    Mod,
    /// On two values of this type.
    BitAnd(Integer),
    BitOr(Integer),
    BitXor(Integer),
    /// Multiplies by a power of two, whose exponent is from 0 to 63.
    ShiftLeft,
    /// Divides by such a power, rounding down.
    ShiftRight,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// On two conditions.
    And,
    Or,
    /// The bytes from the second pointer to the first, in one object.
    Distance,
}

impl Op {
    /// The comparison that holds where this one does not.
    pub(crate) fn opposite(self) -> Option<Self> {
        Some(match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtLeast => Self::Less,
            Self::Greater => Self::AtMost,
            Self::AtMost => Self::Greater,
            _ => return None,
        })
    }

    pub(crate) fn is_comparison(self) -> bool {
        self.opposite().is_some()
    }

    fn apply(self, left: i128, right: i128) -> Option<i128> {
        let power =
            || u32::try_from(right).ok().filter(|exponent| *exponent < 64).map(|exponent| 1_i128 << exponent);
        match self {
            Self::Add => left.checked_add(right),
            Self::Sub | Self::Distance => left.checked_sub(right),
            Self::Mul => left.checked_mul(right),
            Self::Quotient => left.checked_div(right),
            Self::Remainder => left.checked_rem(right),
            Self::Div => left.checked_div_euclid(right),
            Self::Mod => left.checked_rem_euclid(right),
            Self::BitAnd(_) | Self::And => Some(left & right),
            Self::BitOr(_) | Self::Or => Some(left | right),
            Self::BitXor(_) => Some(left ^ right),
            Self::ShiftLeft => left.checked_mul(power()?),
            Self::ShiftRight => left.checked_div_euclid(power()?),
            Self::Equal => Some((left == right).into()),
            Self::Unequal => Some((left != right).into()),
            Self::Less => Some((left < right).into()),
            Self::AtMost => Some((left <= right).into()),
            Self::Greater => Some((left > right).into()),
            Self::AtLeast => Some((left >= right).into()),
        }
    }
}

/// How a pointer is made from another. It says what the new one may point to; the address is just a sum.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Motion {
    /// By so many bytes, to a member or back to what contains it.
    Shift(i64),
    /// From an array of `extent` bytes to its first element. The address stays.
    Decay { stride: i64, extent: Option<i64> },
    /// To a pointer to a struct of so many bytes, which may contain the array that it was in. The address stays.
    Widen(i64),
    /// By `count` elements.
    Index { stride: i64, count: Box<Expr> },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Int(i128),
    Var(VarId),
    /// Of a condition.
    Not(Box<Expr>),
    Binary(Op, Box<Expr>, Box<Expr>),
    /// The first operand is a condition.
    If(Box<Expr>, Box<Expr>, Box<Expr>),
    /// The value of the type that is congruent to the operand.
    Wrap(Integer, Box<Expr>),
    /// The start of an object. Of an automatic one, that is the running call's.
    Address(ObjectId),
    Moved(Box<Expr>, Motion),
    /// A read of a shared variable or of a cell. Only the writer makes these.
    Cell(VarId, Vec<Expr>),
}

impl Expr {
    pub(crate) const FALSE: Self = Self::Int(0);
    pub(crate) const TRUE: Self = Self::Int(1);

    pub(crate) fn int(value: impl Into<i128>) -> Self {
        Self::Int(value.into())
    }

    pub(crate) fn constant(&self) -> Option<i128> {
        if let Self::Int(value) = self { Some(*value) } else { None }
    }

    /// Whether its form shows that it is 0 or 1.
    pub(crate) fn is_condition(&self) -> bool {
        match self {
            Self::Int(value) => matches!(value, 0 | 1),
            Self::Not(_) => true,
            Self::Binary(op, ..) => op.is_comparison() || matches!(op, Op::And | Op::Or),
            Self::If(_, then, otherwise) => then.is_condition() && otherwise.is_condition(),
            _ => false,
        }
    }

    pub(crate) fn binary(op: Op, left: Self, right: Self) -> Self {
        use Expr::Int;
        if let (Int(left), Int(right)) = (&left, &right)
            && let Some(value) = op.apply(*left, *right)
        {
            return Int(value);
        }
        match (op, left, right) {
            (Op::Add, Int(0), other) | (Op::Mul | Op::And, Int(1), other) | (Op::Or, Int(0), other) => other,
            (Op::Add | Op::Sub | Op::Or, other, Int(0)) => other,
            (Op::Mul | Op::Div | Op::Quotient | Op::And, other, Int(1)) => other,
            (Op::Mul | Op::And, Int(0), _) | (Op::Mul | Op::And, _, Int(0)) | (Op::Mod, _, Int(1)) => Int(0),
            (Op::Or, Int(1), _) | (Op::Or, _, Int(1)) => Self::TRUE,
            (Op::ShiftLeft, left, Int(exponent @ 0..64)) => left * Int(1 << exponent),
            (Op::ShiftRight, left, Int(exponent @ 0..64)) => Self::binary(Op::Div, left, Int(1 << exponent)),
            (Op::Equal | Op::AtMost | Op::AtLeast, left, right) if left == right => Self::TRUE,
            (Op::Unequal | Op::Less | Op::Greater, left, right) if left == right => Self::FALSE,
            (Op::Unequal, left, Int(0)) | (Op::Equal, left, Int(1)) if left.is_condition() => left,
            (Op::Equal, left, Int(0)) | (Op::Unequal, left, Int(1)) if left.is_condition() => !left,
            (Op::Equal, Self::Address(_), Int(0)) => Self::FALSE,
            (Op::Unequal, Self::Address(_), Int(0)) => Self::TRUE,
            (Op::BitAnd(_), left, right) if left.is_condition() && right.is_condition() => left.and(right),
            (Op::BitOr(_), left, right) if left.is_condition() && right.is_condition() => left.or(right),
            (op, Self::If(test, then, otherwise), Int(value))
                if op.is_comparison() && then.constant().is_some() && otherwise.constant().is_some() =>
            {
                test.choose(Self::binary(op, *then, Int(value)), Self::binary(op, *otherwise, Int(value)))
            }
            (op, left, right) => Self::Binary(op, Box::new(left), Box::new(right)),
        }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self::binary(Op::And, self, other)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        Self::binary(Op::Or, self, other)
    }

    pub(crate) fn equals(self, other: Self) -> Self {
        Self::binary(Op::Equal, self, other)
    }

    pub(crate) fn less(self, other: Self) -> Self {
        Self::binary(Op::Less, self, other)
    }

    pub(crate) fn at_most(self, other: Self) -> Self {
        Self::binary(Op::AtMost, self, other)
    }

    /// That it is from `low` to `high`.
    pub(crate) fn between(self, low: i128, high: i128) -> Self {
        Self::Int(low).at_most(self.clone()).and(self.at_most(Self::Int(high)))
    }

    /// That it is not 0.
    pub(crate) fn truth(self) -> Self {
        Self::binary(Op::Unequal, self, Self::Int(0))
    }

    /// `then` where this condition holds, and else `otherwise`.
    pub(crate) fn choose(self, then: Self, otherwise: Self) -> Self {
        match (self, then, otherwise) {
            (Self::Int(0), _, chosen) | (Self::Int(_), chosen, _) => chosen,
            (_, then, otherwise) if then == otherwise => then,
            (test, Self::Int(1), Self::Int(0)) => test,
            (test, Self::Int(0), Self::Int(1)) => !test,
            (test, then, otherwise) => Self::If(Box::new(test), Box::new(then), Box::new(otherwise)),
        }
    }

    pub(crate) fn wrapped(self, integer: Integer) -> Self {
        match self {
            Self::Int(value) => Self::Int(integer.wrap(value)),
            // The product of two 64-bit numbers may not fit, but its low bits do.
            Self::Binary(Op::Mul, ref left, ref right)
                if let (Self::Int(left), Self::Int(right)) = (&**left, &**right) =>
            {
                Self::Int(integer.wrap(left.wrapping_mul(*right)))
            }
            Self::Wrap(inner, operand) if inner.bits >= integer.bits => operand.wrapped(integer),
            condition if condition.is_condition() && integer.max() >= 1 => condition,
            other => Self::Wrap(integer, Box::new(other)),
        }
    }

    pub(crate) fn moved(self, motion: Motion) -> Self {
        match (self, motion) {
            (pointer, Motion::Shift(0)) => pointer,
            (pointer, Motion::Index { count, .. }) if *count == Self::Int(0) => pointer,
            (Self::Int(number), Motion::Shift(bytes)) => Self::Int(number) + Self::int(bytes),
            (Self::Int(number), Motion::Decay { .. } | Motion::Widen(_)) => Self::Int(number),
            (start @ Self::Address(_), Motion::Widen(_)) => start,
            (Self::Int(number), Motion::Index { stride, count }) if count.constant().is_some() => {
                Self::Int(number) + *count * Self::int(stride)
            }
            (Self::Moved(pointer, Motion::Shift(first)), Motion::Shift(second))
                if first.checked_add(second).is_some() =>
            {
                pointer.moved(Motion::Shift(first + second))
            }
            (pointer, motion) => Self::Moved(Box::new(pointer), motion),
        }
    }

    pub(crate) fn indexed(self, stride: i64, count: Self) -> Self {
        self.moved(Motion::Index { stride, count: Box::new(count) })
    }

    /// The object and the offset, if both are constants.
    pub(crate) fn constant_address(&self) -> Option<(ObjectId, i64)> {
        match self {
            Self::Address(object) => Some((*object, 0)),
            Self::Wrap(_, pointer) => pointer.constant_address(),
            Self::Moved(pointer, motion) => {
                let (object, offset) = pointer.constant_address()?;
                let bytes = match motion {
                    Motion::Shift(bytes) => *bytes,
                    Motion::Decay { .. } | Motion::Widen(_) => 0,
                    Motion::Index { stride, count } => {
                        i64::try_from(count.constant()?).ok()?.checked_mul(*stride)?
                    }
                };
                Some((object, offset.checked_add(bytes)?))
            }
            _ => None,
        }
    }

    pub(crate) fn operands(&self) -> Vec<&Self> {
        match self {
            Self::Int(_) | Self::Var(_) | Self::Address(_) => Vec::new(),
            Self::Moved(pointer, Motion::Index { count, .. }) => vec![pointer, count],
            Self::Not(operand) | Self::Wrap(_, operand) | Self::Moved(operand, _) => vec![operand],
            Self::Binary(_, left, right) => vec![left, right],
            Self::If(test, then, otherwise) => vec![test, then, otherwise],
            Self::Cell(_, indices) => indices.iter().collect(),
        }
    }

    /// With `change` applied to each operand, and folded again.
    pub(crate) fn rebuilt(&self, change: &mut impl FnMut(&Self) -> Self) -> Self {
        match self {
            Self::Int(_) | Self::Var(_) | Self::Address(_) => self.clone(),
            Self::Not(operand) => !change(operand),
            Self::Binary(op, left, right) => Self::binary(*op, change(left), change(right)),
            Self::If(test, then, otherwise) => change(test).choose(change(then), change(otherwise)),
            Self::Wrap(integer, operand) => change(operand).wrapped(*integer),
            Self::Moved(pointer, Motion::Index { stride, count }) => {
                change(pointer).indexed(*stride, change(count))
            }
            Self::Moved(pointer, motion) => change(pointer).moved(motion.clone()),
            Self::Cell(var, indices) => Self::Cell(*var, indices.iter().map(change).collect()),
        }
    }

    /// Calls `visit` on it and on all of its parts.
    pub(crate) fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        for operand in self.operands() {
            operand.walk(visit);
        }
    }

    pub(crate) fn each_var(&self, visit: &mut impl FnMut(VarId)) {
        self.walk(&mut |part| {
            if let Self::Var(var) = part {
                visit(*var);
            }
        });
    }

    pub(crate) fn mentions(&self, var: VarId) -> bool {
        *self == Self::Var(var) || self.operands().into_iter().any(|operand| operand.mentions(var))
    }

    pub(crate) fn size(&self) -> usize {
        1 + self.operands().into_iter().map(Self::size).sum::<usize>()
    }
}

impl Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Int(value) => Self::int(value == 0),
            Self::Not(condition) => *condition,
            Self::Binary(op, left, right) if let Some(opposite) = op.opposite() => {
                Self::Binary(opposite, left, right)
            }
            condition => Self::Not(Box::new(condition)),
        }
    }
}

impl Add for Expr {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::binary(Op::Add, self, other)
    }
}

impl Sub for Expr {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::binary(Op::Sub, self, other)
    }
}

impl Mul for Expr {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::binary(Op::Mul, self, other)
    }
}

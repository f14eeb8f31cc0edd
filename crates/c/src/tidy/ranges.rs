//! The range of an operation's result, from those of its operands.
//!
//! Soundness: the range covers the result for all operands in theirs for which C defines the operation.

use crate::ir::{Interval, Op};
use crate::syntax::Integer;

fn truth(is_sure: bool, is_possible: bool) -> Interval {
    Interval::new(is_sure.into(), is_possible.into())
}

fn is_natural(range: Interval) -> bool {
    range.low >= 0
}

pub(crate) fn of_operation(op: Op, left: Interval, right: Interval) -> Interval {
    let from_zero = |high: i128| Interval::new(0, high);
    let below_the_divisor = right.mirrored().plus(Interval::just(-1)).high.max(0);
    match op {
        Op::Add => left.plus(right),
        Op::Sub => left.plus(right.negated()),
        Op::Mul => left.times(right),
        Op::Div if let Some(divisor @ 1..) = right.single() => left.divided(divisor),
        Op::Div | Op::Quotient if is_natural(left) && is_natural(right) => from_zero(left.high),
        Op::Quotient => left.mirrored(),
        Op::Mod | Op::Remainder if is_natural(left) => from_zero(below_the_divisor.min(left.high)),
        Op::Mod => from_zero(below_the_divisor),
        Op::Remainder => from_zero(below_the_divisor).mirrored(),
        Op::BitAnd(_) if is_natural(left) || is_natural(right) => from_zero(
            [left, right]
                .into_iter()
                .filter(|range| is_natural(*range))
                .fold(i128::MAX, |least, range| least.min(range.high)),
        ),
        Op::BitOr(_) | Op::BitXor(_) if let Some(width) = common_width(left, right) => Interval::of(width),
        Op::BitAnd(integer) | Op::BitOr(integer) | Op::BitXor(integer) => Interval::of(integer),
        Op::ShiftLeft if right.is_within(from_zero(63)) => {
            left.times(Interval::new(1 << right.low, 1 << right.high))
        }
        Op::ShiftRight => left.join(Interval::just(0)),
        Op::Div | Op::ShiftLeft | Op::Distance => Interval::ANY,
        Op::Equal => truth(left.single().is_some() && left == right, left.meet(right).is_some()),
        Op::Unequal => negated(of_operation(Op::Equal, left, right)),
        Op::Less => truth(left.high < right.low, left.low < right.high),
        Op::AtLeast => negated(of_operation(Op::Less, left, right)),
        Op::Greater => of_operation(Op::Less, right, left),
        Op::AtMost => negated(of_operation(Op::Less, right, left)),
        Op::And => truth(left.low > 0 && right.low > 0, left.high > 0 && right.high > 0),
        Op::Or => truth(left.low > 0 || right.low > 0, left.high > 0 || right.high > 0),
    }
}

/// Of a condition.
pub(super) fn negated(range: Interval) -> Interval {
    truth(range.high <= 0, range.low <= 0)
}

/// The narrowest unsigned type that has both ranges, if there is one.
pub(super) fn common_width(left: Interval, right: Interval) -> Option<Integer> {
    let both = left.join(right);
    (1..=64).map(Integer::unsigned).find(|integer| both.is_within(Interval::of(*integer)))
}

/// What `left` is known to be in, where `left op right` holds. `None` if it cannot hold.
pub(super) fn narrowed(op: Op, left: Interval, right: Interval) -> Option<Interval> {
    let from = |low| Interval::new(low, i128::MAX);
    let up_to = |high| Interval::new(i128::MIN, high);
    let shifted = |by| right.plus(Interval::just(by));
    left.meet(match op {
        Op::Equal => right,
        Op::Unequal if right.single() == Some(left.low) => from(left.low + 1),
        Op::Unequal if right.single() == Some(left.high) => up_to(left.high - 1),
        Op::Less => up_to(shifted(-1).high),
        Op::AtMost => up_to(right.high),
        Op::Greater => from(shifted(1).low),
        Op::AtLeast => from(right.low),
        _ => Interval::ANY,
    })
}

//! Simpler forms of an operation, for operands in known ranges.
//!
//! Soundness: each form has the same value as the operation, for all operands in the ranges.

use super::ranges::common_width;
use crate::ir::linear::divided;
use crate::ir::{Expr, Interval, Op};
use crate::syntax::Integer;

/// A mask stays an operation if its sum would have more copies of symbols. Nested masks would grow exponentially.
const MAX_COPIED_SYMBOLS: usize = 256;

/// Whether `value & mask` is small enough as a sum.
fn is_short_as_a_sum(value: &Expr, mask: i128) -> bool {
    let runs = (mask & !(mask << 1)).count_ones() as usize;
    (runs + 1) * value.size() <= MAX_COPIED_SYMBOLS
}

/// `value & mask`, in two's complement: a sum with a term for each run of ones.
fn masked(value: Expr, mask: i128) -> Expr {
    if mask < 0 {
        return value.clone() - masked(value, !mask);
    }
    let mut sum = Expr::Int(0);
    let mut rest = mask;
    while rest != 0 {
        let low = rest.trailing_zeros();
        let length = (rest >> low).trailing_ones();
        let shifted = Expr::binary(Op::Div, value.clone(), Expr::Int(1 << low));
        sum = sum + Expr::binary(Op::Mod, shifted, Expr::Int(1 << length)) * Expr::Int(1 << low);
        rest &= !(((1 << length) - 1) << low);
    }
    sum
}

fn bitwise(op: Op, [left, right]: [Expr; 2], ranges: [Interval; 2]) -> Expr {
    if ranges.iter().all(|range| range.is_within(Interval::TRUTH)) {
        let combine = match op {
            Op::BitAnd(_) => Op::And,
            Op::BitOr(_) => Op::Or,
            _ => Op::Unequal,
        };
        return Expr::binary(combine, left.truth(), right.truth());
    }
    let is_a_mask = |operand: &Expr| operand.constant().filter(|mask| mask.unsigned_abs() < 1 << 65);
    let both = match (is_a_mask(&left), is_a_mask(&right)) {
        (Some(mask), _) if is_short_as_a_sum(&right, mask) => masked(right.clone(), mask),
        (_, Some(mask)) if is_short_as_a_sum(&left, mask) => masked(left.clone(), mask),
        _ => {
            let op = match (op, common_width(ranges[0], ranges[1])) {
                (Op::BitAnd(_), Some(narrow)) => Op::BitAnd(narrow),
                (Op::BitOr(_), Some(narrow)) => Op::BitOr(narrow),
                (Op::BitXor(_), Some(narrow)) => Op::BitXor(narrow),
                _ => op,
            };
            return Expr::binary(op, left, right);
        }
    };
    match op {
        Op::BitAnd(_) => both,
        Op::BitOr(_) => left + right - both,
        _ => left + right - Expr::Int(2) * both,
    }
}

pub(super) fn operation(op: Op, [left, right]: [Expr; 2], ranges: [Interval; 2]) -> Expr {
    let is_natural = ranges.iter().all(|range| range.low >= 0);
    let is_below_the_divisor = is_natural && ranges[0].high < ranges[1].low;
    match op {
        Op::BitAnd(_) | Op::BitOr(_) | Op::BitXor(_) => bitwise(op, [left, right], ranges),
        Op::Mod | Op::Remainder if is_below_the_divisor => left,
        Op::Quotient if is_natural => Expr::binary(Op::Div, left, right),
        Op::Remainder if is_natural => Expr::binary(Op::Mod, left, right),
        Op::Mod if is_a_multiple(&left, &right) => Expr::Int(0),
        Op::Div
            if let Some(divisor @ 2..) = right.constant()
                && is_a_multiple(&left, &right) =>
        {
            divided(&left, divisor)
        }
        _ => Expr::binary(op, left, right),
    }
}

/// Whether the form of `value` shows that the constant `divisor` divides it.
fn is_a_multiple(value: &Expr, divisor: &Expr) -> bool {
    let divides =
        |factor: i128| divisor.constant().and_then(|divisor| factor.checked_rem(divisor)) == Some(0);
    match value {
        Expr::Int(factor) => divides(*factor),
        Expr::Binary(Op::Mul, left, right) => is_a_multiple(left, divisor) || is_a_multiple(right, divisor),
        Expr::Binary(Op::Add | Op::Sub, left, right) | Expr::If(_, left, right) => {
            is_a_multiple(left, divisor) && is_a_multiple(right, divisor)
        }
        Expr::Wrap(integer, operand) => divides(integer.period()) && is_a_multiple(operand, divisor),
        _ => false,
    }
}

/// `value`, which is in `range`, as a value of `integer`, and the range of that.
pub(super) fn wrapped(value: Expr, range: Interval, integer: Integer) -> (Expr, Interval) {
    let whole = Interval::of(integer);
    if range.is_within(whole) { (value, range) } else { (value.wrapped(integer), whole) }
}

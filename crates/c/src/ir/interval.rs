//! Ranges of integers.
//!
//! Soundness: the least and the greatest `i128` stand for no bound, and a bound that would overflow becomes one of them.

use crate::syntax::Integer;

/// The numbers from `low` to `high`. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interval {
    pub(crate) low: i128,
    pub(crate) high: i128,
}

/// A bound past this is dropped, so that no sum of two bounds overflows.
const LARGEST: i128 = 1 << 100;

impl Interval {
    pub(crate) const ANY: Self = Self { low: i128::MIN, high: i128::MAX };
    pub(crate) const TRUTH: Self = Self { low: 0, high: 1 };

    pub(crate) fn new(low: i128, high: i128) -> Self {
        Self {
            low: if low < -LARGEST { i128::MIN } else { low.min(LARGEST) },
            high: if high > LARGEST { i128::MAX } else { high.max(-LARGEST) },
        }
    }

    pub(crate) fn just(value: i128) -> Self {
        Self::new(value, value)
    }

    pub(crate) fn of(integer: Integer) -> Self {
        Self::new(integer.min(), integer.max())
    }

    pub(crate) fn single(self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    pub(crate) fn is_within(self, outer: Self) -> bool {
        outer.low <= self.low && self.high <= outer.high
    }

    pub(crate) fn contains(self, value: i128) -> bool {
        self.low <= value && value <= self.high
    }

    fn is_bounded(self) -> bool {
        self.low != i128::MIN && self.high != i128::MAX
    }

    pub(crate) fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub(crate) fn meet(self, other: Self) -> Option<Self> {
        let both = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        (both.low <= both.high).then_some(both)
    }

    pub(crate) fn negated(self) -> Self {
        Self::new(self.high.saturating_neg(), self.low.saturating_neg())
    }

    pub(crate) fn plus(self, other: Self) -> Self {
        Self::new(self.low.saturating_add(other.low), self.high.saturating_add(other.high))
    }

    pub(crate) fn times(self, other: Self) -> Self {
        if !self.is_bounded() || !other.is_bounded() {
            return if self.low >= 0 && other.low >= 0 { Self::new(0, i128::MAX) } else { Self::ANY };
        }
        let corners =
            [self.low, self.high].map(|own| [other.low, other.high].map(|other| own.saturating_mul(other)));
        let corners = corners.as_flattened();
        corners[1..].iter().fold(Self::just(corners[0]), |all, &corner| all.join(Self::just(corner)))
    }

    /// The floors of the quotients by a positive `divisor`.
    pub(crate) fn divided(self, divisor: i128) -> Self {
        let bound = |bound: i128| {
            if bound.unsigned_abs() > LARGEST as u128 { bound } else { bound.div_euclid(divisor) }
        };
        Self::new(bound(self.low), bound(self.high))
    }

    /// The numbers that are no further from 0 than one of these.
    pub(crate) fn mirrored(self) -> Self {
        self.join(self.negated())
    }
}

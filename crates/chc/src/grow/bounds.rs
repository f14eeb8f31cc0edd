//! The bounds that a piece of a region may have.

use sleepify_logic::Integer;

/// Larger numbers could overflow a difference.
pub(super) const MAX_MAGNITUDE: i64 = 1 << 60;
pub(super) const UNBOUNDED: i64 = i64::MAX;

/// Which bounds a piece keeps.
#[derive(Clone)]
pub(super) struct Bounds {
    /// The values that a bound may have, in increasing order.
    pub(super) thresholds: Vec<i64>,
    /// Whether any two numbers of a family are bounded, and not just close relatives.
    pub(super) distant: bool,
}

impl Bounds {
    /// The least threshold that is not below `value`: with 0, 1 and 10, the value 3 gives 10.
    pub(super) fn round_up(&self, value: i64) -> i64 {
        self.thresholds
            .get(self.thresholds.partition_point(|&threshold| threshold < value))
            .copied()
            .unwrap_or(UNBOUNDED)
    }
}

pub(super) fn small(value: &Integer) -> Option<i64> {
    i64::try_from(value).ok().filter(|value| (-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(value))
}

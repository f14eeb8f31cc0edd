//! How full the memory is, and when an attempt has to go.

/// Beyond these parts of the memory, no attempt starts, and attempts are dropped.
const CROWDED: f64 = 0.6;
const FULL: f64 = 0.8;
const BRIMMING: f64 = 0.95;
/// What an attempt frees may stay with the process, for the others to use. So the next one goes only
/// once this much more is in use.
const FURTHER: f64 = 0.03;

pub(super) struct Gauge {
    limit: u64,
    /// The bytes of this process at the last reading.
    own: u64,
    /// The part of the limit that is in use.
    load: f64,
    next_drop: f64,
}

impl Gauge {
    pub(super) fn new(limit: u64, own: u64) -> Self {
        Self { limit, own, load: 0.0, next_drop: FULL }
    }

    /// Takes a reading, and returns how much this process has grown since the last.
    pub(super) fn read(&mut self, own: u64, solvers: u64) -> u64 {
        self.load = (own + solvers) as f64 / self.limit as f64;
        self.next_drop = self.next_drop.min(FULL.max(self.load + FURTHER));
        own.saturating_sub(std::mem::replace(&mut self.own, own))
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.load >= CROWDED
    }

    /// Whether an attempt has to go now. The caller then drops one.
    pub(super) fn calls_for_a_drop(&mut self) -> bool {
        let is_due = self.load >= self.next_drop;
        if is_due {
            self.next_drop = BRIMMING.min(self.load + FURTHER);
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_attempt_goes_for_each_rise_near_the_limit() {
        let mut gauge = Gauge::new(100, 0);
        let drops = [70, 81, 81, 82, 85, 50, 81, 96, 96].map(|bytes| {
            gauge.read(bytes, 0);
            gauge.calls_for_a_drop()
        });
        assert_eq!(drops, [false, true, false, false, true, false, true, true, true]);
    }
}

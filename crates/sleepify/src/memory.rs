//! How much memory `verify` may use on this machine.

use sleepify_smt::{cgroup_memory, own_memory};

const DEFAULT_BYTES: u64 = 1 << 30;

pub struct Allowance {
    pub bytes: u64,
    /// Where `--memory` cannot be honoured.
    pub warnings: Vec<String>,
}

impl Allowance {
    /// `asked` is the value of `--memory`.
    pub fn new(asked: Option<u64>) -> Self {
        let wanted = asked.unwrap_or(DEFAULT_BYTES);
        let bytes = cgroup_memory().map_or(wanted, |limit| limit.min(wanted));
        let mut warnings = Vec::new();
        if asked.is_some() && bytes < wanted {
            warnings.push(format!("`--memory` is lowered to {}M, the limit of this cgroup", bytes >> 20));
        }
        if asked.is_some() && own_memory() == 0 {
            warnings.push(
                "memory cannot be measured without /proc, so `--memory` only limits each Z3".to_owned(),
            );
        }
        Self { bytes, warnings }
    }
}

//! How much memory processes hold. Where there is no `/proc`, it counts as none.

use std::fs;

fn resident(process: &str) -> u64 {
    let pages =
        || fs::read_to_string(format!("/proc/{process}/statm")).ok()?.split(' ').nth(1)?.parse::<u64>().ok();
    pages().unwrap_or(0) * rustix::param::page_size() as u64
}

/// The resident bytes of this process, without its solvers.
pub fn own_memory() -> u64 {
    resident("self")
}

/// The resident bytes of a process and of all that its main thread has started.
pub(crate) fn of_tree(process: &str) -> u64 {
    let children = fs::read_to_string(format!("/proc/{process}/task/{process}/children")).unwrap_or_default();
    resident(process) + children.split_whitespace().map(of_tree).sum::<u64>()
}

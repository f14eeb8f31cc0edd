//! Starts afresh between two files, since the terms of the first are never freed.

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::failure::Exit;

/// Holds this process's id, the files done and the exit code so far.
const VARIABLE: &str = "SLEEPIFY_RESUME";
/// Starting afresh takes a few milliseconds, so it waits until this part of the memory is in use.
const TOLERATED_PART: u64 = 16;

/// Where a run over several files stands.
pub struct Resumption {
    pub files_done: usize,
    pub exit: Exit,
}

impl Resumption {
    pub fn from_environment() -> Self {
        let text = std::env::var(VARIABLE).unwrap_or_default();
        let numbers: Vec<usize> = text.split(' ').filter_map(|number| number.parse().ok()).collect();
        match numbers[..] {
            // The id stays the same across `exec`, so no other run can be misled.
            [id, files_done, code] if id == std::process::id() as usize => {
                Self { files_done, exit: Exit::of(code) }
            }
            _ => Self { files_done: 0, exit: Exit::Done },
        }
    }

    /// Replaces this process by a new one that goes on from here. If that fails, this one goes on.
    pub fn restart_if_grown(&self, limit: u64) {
        if sleepify_smt::own_memory() < limit / TOLERATED_PART {
            return;
        }
        let (Ok(program), mut args) = (std::env::current_exe(), std::env::args_os()) else { return };
        let mut command = Command::new(program);
        command.arg0(args.next().unwrap_or_default()).args(args);
        command.env(VARIABLE, format!("{} {} {}", std::process::id(), self.files_done, self.exit.code()));
        sleepify_smt::without_solvers(|| drop(command.exec()));
    }
}

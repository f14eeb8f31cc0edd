//! Starts afresh between two files, since the terms of the first are never freed.

use std::os::unix::process::CommandExt;
use std::process::Command;

use tempfile::NamedTempFile;

use crate::failure::{Exit, Failure, Result};
use crate::sarif::Log;

/// Holds this process's id, the files done and the exit code so far.
const VARIABLE: &str = "SLEEPIFY_RESUME";
/// Names a temporary file with the SARIF log so far. The new process deletes it.
const LOG_VARIABLE: &str = "SLEEPIFY_RESUME_LOG";
/// Starting afresh takes a few milliseconds, so it waits until this part of the memory is in use.
const TOLERATED_PART: u64 = 16;

/// Where a run over several files stands.
pub struct Resumption {
    pub files_done: usize,
    pub exit: Exit,
}

fn saved(log: &Log) -> std::io::Result<NamedTempFile> {
    let file = NamedTempFile::with_prefix("sleepify")?;
    std::fs::write(&file, serde_json::to_vec(log)?)?;
    Ok(file)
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

    /// The log of the files that are done.
    pub fn log(&self) -> Result<Log> {
        let Some(path) = std::env::var_os(LOG_VARIABLE).filter(|_| self.files_done > 0) else {
            return Ok(Log::default());
        };
        let log = std::fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        _ = std::fs::remove_file(&path);
        log.map_err(|error| Failure::system(format!("cannot read the log of the earlier files: {error}")))
    }

    /// Replaces this process by a new one that goes on from here. If that fails, this one goes on.
    pub fn restart_if_grown(&self, limit: u64, log: Option<&Log>) {
        if sleepify_smt::own_memory() < limit / TOLERATED_PART {
            return;
        }
        let (Ok(program), mut args) = (std::env::current_exe(), std::env::args_os()) else { return };
        let mut command = Command::new(program);
        command.arg0(args.next().unwrap_or_default()).args(args);
        command.env(VARIABLE, format!("{} {} {}", std::process::id(), self.files_done, self.exit.code()));
        let Ok(saved_log) = log.map(saved).transpose() else { return };
        command.envs(saved_log.iter().map(|file| (LOG_VARIABLE, file.path())));
        sleepify_smt::without_solvers(|| drop(command.exec()));
    }
}

//! A child process that cannot outlive its owner or its budget.

use std::io::{BufReader, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitOptions, kill_process_group, waitid, waitpid};

use crate::sexp::{Reader, Sexp};
use crate::{Budget, Error, Result};

/// Every running child, with a folder to delete if sleepify is interrupted.
static RUNNING: Mutex<Vec<(Pid, Option<PathBuf>)>> = Mutex::new(Vec::new());

fn running() -> MutexGuard<'static, Vec<(Pid, Option<PathBuf>)>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Kills and reaps every solver, and keeps any other from starting. For use just before exit.
pub fn stop_all_solvers() {
    let running = running();
    for (group, folder) in running.iter() {
        _ = kill_process_group(*group, Signal::KILL);
        _ = waitpid(Some(*group), WaitOptions::empty());
        folder.iter().for_each(|folder| _ = std::fs::remove_dir_all(folder));
    }
    std::mem::forget(running);
}

pub(crate) struct Process {
    name: String,
    child: Child,
    output: Reader<BufReader<ChildStdout>>,
    budget: Budget,
    /// Dropping this ends the watchdog.
    _alive: Sender<()>,
}

impl Process {
    /// Starts `command` in a process group of its own, so that a wrapper script's children die too.
    /// What it writes to stderr goes to `errors`.
    pub(crate) fn start(
        command: &mut Command,
        errors: Stdio,
        folder: Option<PathBuf>,
        budget: &Budget,
    ) -> Result<Self> {
        budget.check()?;
        let name = command.get_program().to_string_lossy().into_owned();
        let failed = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => Error::Missing(format!("cannot find the program `{name}`")),
            _ => Error::Failed(format!("cannot start `{name}`: {error}")),
        };
        let mut running = running();
        let mut child = command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(errors)
            .spawn()
            .map_err(failed)?;
        running.push((Pid::from_child(&child), folder));
        drop(running);
        budget.adopt(Pid::from_child(&child));
        let output = Reader::new(BufReader::new(
            child.stdout.take().ok_or_else(|| failed(ErrorKind::BrokenPipe.into()))?,
        ));
        let ((alive, ended), watched) = (channel(), budget.clone());
        let process = Self { name: name.clone(), child, output, budget: budget.clone(), _alive: alive };
        // Solvers overrun their own limits, and a read from a silent one never returns.
        let watch = move || {
            if ended.recv_timeout(watched.remaining()) == Err(RecvTimeoutError::Timeout) {
                watched.cancel();
            }
        };
        std::thread::Builder::new().stack_size(64 << 10).spawn(watch).map_err(failed)?;
        Ok(process)
    }

    /// What went wrong, unless the budget explains it.
    pub(crate) fn failure(&self, what: &str) -> Error {
        self.budget
            .check()
            .err()
            .unwrap_or_else(|| Error::Failed(format!("the solver `{}` {what}", self.name)))
    }

    pub(crate) fn send(&mut self, text: &str) -> Result<()> {
        self.budget.check()?;
        let written = self.child.stdin.as_mut().is_some_and(|input| input.write_all(text.as_bytes()).is_ok());
        if written { Ok(()) } else { Err(self.failure("ended before it had read its input")) }
    }

    pub(crate) fn receive(&mut self) -> Result<Sexp> {
        match self.output.next() {
            Ok(Some(sexp)) => Ok(sexp),
            Ok(None) => Err(self.failure("ended without an answer")),
            Err(problem) => Err(self.failure(&format!("printed {problem}"))),
        }
    }

    /// Closes the input, and returns the output and whether the process ended well.
    pub(crate) fn finish(&mut self) -> Result<(Vec<u8>, bool)> {
        drop(self.child.stdin.take());
        let mut output = Vec::new();
        if self.output.input().take(crate::sexp::MAX_BYTES).read_to_end(&mut output).is_err()
            || output.len() as u64 == crate::sexp::MAX_BYTES
        {
            return Err(self.failure("printed too much"));
        }
        // The child stays a zombie until `drop`, so that its id cannot go to another process.
        let status =
            waitid(WaitId::Pid(Pid::from_child(&self.child)), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT);
        self.budget.check()?;
        Ok((output, status.is_ok_and(|status| status.and_then(|status| status.exit_status()) == Some(0))))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let group = Pid::from_child(&self.child);
        _ = kill_process_group(group, Signal::KILL);
        self.budget.release(group);
        running().retain(|(other, _)| *other != group);
        _ = self.child.wait();
    }
}

/// A time limit for the solver itself, in case sleepify is killed outright.
pub(crate) fn backstop(budget: &Budget) -> u64 {
    (budget.remaining() + Duration::from_secs(2)).as_secs().min(1_000_000)
}

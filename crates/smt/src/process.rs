//! A child process that cannot outlive its owner or its budget.

use std::io::{BufReader, ErrorKind, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, WaitIdStatus, waitid};

use crate::sexp::{MAX_BYTES, Reader, Sexp};
use crate::{Budget, Error, Result, children, guardian};

/// How much of the end of a program's stderr is kept.
const KEPT_ERROR_BYTES: usize = 2000;
/// How long a program that has closed its output gets to end and to finish its message.
const LAST_WORDS: Duration = Duration::from_millis(200);
const POLL_MILLISECONDS: i64 = 5;
const HELPER_STACK_BYTES: usize = 64 << 10;

pub(crate) struct Process {
    name: String,
    child: Child,
    output: Reader<BufReader<ChildStdout>>,
    errors: Arc<Mutex<Vec<u8>>>,
    listener: Option<JoinHandle<()>>,
    budget: Budget,
    /// Dropping this ends the watchdog.
    _alive: Sender<()>,
}

fn keep_the_end(mut stream: ChildStderr, kept: &Mutex<Vec<u8>>, most: usize) {
    let mut buffer = [0; 1024];
    while let Ok(length @ 1..) = stream.read(&mut buffer) {
        let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.extend_from_slice(&buffer[..length]);
        let excess = kept.len().saturating_sub(most);
        kept.drain(..excess);
    }
}

fn name_of(command: &Command) -> String {
    command.get_program().to_string_lossy().into_owned()
}

impl Process {
    /// Starts `command` in a process group of its own, so that a wrapper script's children die too.
    pub(crate) fn start(command: &mut Command, budget: &Budget) -> Result<Self> {
        Self::start_keeping(command, budget, KEPT_ERROR_BYTES)
    }

    /// Like [`Self::start`], and keeps the last `error_bytes` of its stderr.
    pub(crate) fn start_keeping(command: &mut Command, budget: &Budget, error_bytes: usize) -> Result<Self> {
        Self::start_as(name_of(command), command, budget, error_bytes)
    }

    /// Like [`Self::start`], for a solver that reads a file. One that reads its input ends with that, but
    /// this one would go on if sleepify were killed just as it starts.
    pub(crate) fn start_on_a_file(command: &mut Command, budget: &Budget) -> Result<Self> {
        let Some(mut held) = guardian::held_back(command) else { return Self::start(command, budget) };
        let mut process = Self::start_as(name_of(command), &mut held, budget, KEPT_ERROR_BYTES)?;
        process.send("\n")?;
        Ok(process)
    }

    fn start_as(name: String, command: &mut Command, budget: &Budget, error_bytes: usize) -> Result<Self> {
        budget.check()?;
        let failed = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => Error::Missing(format!("cannot find the program `{name}`")),
            _ => Error::Failed(format!("cannot start `{name}`: {error}")),
        };
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = children::spawn(command).map_err(failed)?;
        budget.adopt(Pid::from_child(&child));
        let streams = child.stdout.take().zip(child.stderr.take());
        let (output, errors) = streams.ok_or_else(|| failed(ErrorKind::BrokenPipe.into()))?;
        let (alive, ended) = channel();
        let mut process = Self {
            name: name.clone(),
            child,
            output: Reader::new(BufReader::new(output)),
            errors: Arc::default(),
            listener: None,
            budget: budget.clone(),
            _alive: alive,
        };
        let helper = || std::thread::Builder::new().stack_size(HELPER_STACK_BYTES);
        let (kept, watched) = (Arc::clone(&process.errors), budget.clone());
        process.listener =
            Some(helper().spawn(move || keep_the_end(errors, &kept, error_bytes)).map_err(failed)?);
        // Solvers overrun their own limits, and a read from a silent one never returns.
        let watch = move || {
            if ended.recv_timeout(watched.remaining()) == Err(RecvTimeoutError::Timeout) {
                watched.cancel();
            }
        };
        helper().spawn(watch).map_err(failed)?;
        Ok(process)
    }

    /// The child stays a zombie until `drop`, so that its id cannot go to another process.
    fn status(&self, options: WaitIdOptions) -> Option<WaitIdStatus> {
        let id = WaitId::Pid(Pid::from_child(&self.child));
        waitid(id, options | WaitIdOptions::EXITED | WaitIdOptions::NOWAIT).ok().flatten()
    }

    /// The end of what the program wrote to stderr.
    pub(crate) fn errors(&self) -> String {
        let patience = Instant::now() + LAST_WORDS;
        let is_over = || {
            self.listener.iter().all(JoinHandle::is_finished) && self.status(WaitIdOptions::NOHANG).is_some()
        };
        while !is_over() && Instant::now() < patience {
            std::thread::sleep(Duration::from_millis(2));
        }
        let kept = self.errors.lock().unwrap_or_else(PoisonError::into_inner);
        String::from_utf8_lossy(&kept).replace(|c: char| c.is_control() && c != '\n', " ").trim().to_owned()
    }

    /// What went wrong, unless the budget explains it.
    pub(crate) fn failure(&self, what: &str) -> Error {
        self.budget.check().err().unwrap_or_else(|| self.fault(what))
    }

    /// That the program did `what`, with how it ended and what it said.
    pub(crate) fn fault(&self, what: &str) -> Error {
        let mut message = format!("the solver `{}` {what}", self.name);
        let errors = self.errors();
        let status = self.status(WaitIdOptions::NOHANG);
        match status.map(|status| (status.exit_status(), status.terminating_signal())) {
            Some((Some(code @ 1..), _)) => message += &format!(" (exit code {code})"),
            Some((_, Some(signal))) => message += &format!(" (signal {signal})"),
            _ => {}
        }
        if !errors.is_empty() {
            message += &format!("; it said: {}", errors.lines().map(str::trim).collect::<Vec<_>>().join(" "));
        }
        Error::Failed(message)
    }

    pub(crate) fn send(&mut self, text: &str) -> Result<()> {
        self.budget.check()?;
        let written = self.child.stdin.as_mut().is_some_and(|input| input.write_all(text.as_bytes()).is_ok());
        if written { Ok(()) } else { Err(self.failure("ended before it had read its input")) }
    }

    /// Whether the program prints something within `patience`. Time spent paused does not count.
    pub(crate) fn answers_within(&mut self, patience: Duration) -> Result<bool> {
        let input = self.output.input();
        if input.buffer().iter().any(|byte| !byte.is_ascii_whitespace()) {
            return Ok(true);
        }
        let slice = Timespec { tv_sec: 0, tv_nsec: POLL_MILLISECONDS * 1_000_000 };
        for _ in 0..=patience.as_millis() / POLL_MILLISECONDS as u128 {
            if poll(&mut [PollFd::new(input.get_ref(), PollFlags::IN)], Some(&slice))
                .is_ok_and(|ready| ready > 0)
            {
                return Ok(true);
            }
            self.budget.check()?;
        }
        Ok(false)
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
        if self.output.input().take(MAX_BYTES).read_to_end(&mut output).is_err()
            || output.len() as u64 == MAX_BYTES
        {
            return Err(self.failure("printed too much"));
        }
        let status = self.status(WaitIdOptions::empty());
        self.budget.check()?;
        Ok((output, status.and_then(|status| status.exit_status()) == Some(0)))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let group = Pid::from_child(&self.child);
        children::signal(group, Signal::KILL);
        self.budget.release(group);
        children::forget(group);
        _ = self.child.wait();
    }
}

/// A time limit for the solver itself, in case both sleepify and its guardian are killed outright.
pub(crate) fn backstop(budget: &Budget) -> u64 {
    (budget.remaining() + Duration::from_secs(2)).as_secs().min(1_000_000)
}

//! Every running solver and every scratch folder, so that a signal to sleepify can reach them all.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpid};

use crate::guardian::Guardian;

struct Solver {
    group: Pid,
    paused: bool,
}

struct Running {
    /// None has been reaped, so no id can have gone to another process.
    solvers: Vec<Solver>,
    folders: Vec<PathBuf>,
    guardian: Option<Guardian>,
}

static RUNNING: Mutex<Running> =
    Mutex::new(Running { solvers: Vec::new(), folders: Vec::new(), guardian: None });

fn running() -> MutexGuard<'static, Running> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Running {
    /// Tells the guardian which solvers there are. Where none can start, they run without.
    fn brief_guardian(&mut self) {
        if self.guardian.is_none() && !self.solvers.is_empty() {
            self.guardian = Guardian::start().ok();
        }
        let groups = self.solvers.iter().map(|solver| solver.group);
        if self.guardian.as_mut().is_some_and(|guardian| guardian.watch(groups).is_err()) {
            self.guardian = None;
        }
    }
}

/// A new folder. It is deleted when this is dropped, and when sleepify is interrupted.
pub(crate) struct Scratch(PathBuf);

impl Scratch {
    pub(crate) fn new(parent: &Path, prefix: &str) -> std::io::Result<Self> {
        let mut running = running();
        let path = tempfile::Builder::new().prefix(prefix).tempdir_in(parent)?.keep();
        running.folders.push(path.clone());
        Ok(Self(path))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let mut running = running();
        _ = std::fs::remove_dir_all(&self.0);
        running.folders.retain(|folder| *folder != self.0);
    }
}

/// A group that has already ended needs no signal.
pub(crate) fn signal(group: Pid, signal: Signal) {
    _ = kill_process_group(group, signal);
}

pub(crate) fn spawn(command: &mut Command) -> std::io::Result<Child> {
    let mut running = running();
    let child = command.spawn()?;
    running.solvers.push(Solver { group: Pid::from_child(&child), paused: false });
    running.brief_guardian();
    Ok(child)
}

/// To call before the child is reaped.
pub(crate) fn forget(group: Pid) {
    let mut running = running();
    running.solvers.retain(|solver| solver.group != group);
    running.brief_guardian();
}

pub(crate) fn set_paused(group: Pid, paused: bool) {
    if let Some(child) = running().solvers.iter_mut().find(|child| child.group == group) {
        child.paused = paused;
        signal(group, if paused { Signal::STOP } else { Signal::CONT });
    }
}

/// Kills and reaps every solver, and keeps any other from starting. For use just before exit.
pub fn stop_all_solvers() {
    std::mem::forget(kill_all());
}

/// Kills and reaps every solver, and keeps any other from starting while `meanwhile` runs.
pub fn without_solvers(meanwhile: impl FnOnce()) {
    let _none_starts = kill_all();
    meanwhile();
}

fn kill_all() -> MutexGuard<'static, Running> {
    let mut running = running();
    for solver in &running.solvers {
        signal(solver.group, Signal::KILL);
    }
    running.guardian = None;
    for solver in running.solvers.drain(..) {
        _ = waitpid(Some(solver.group), WaitOptions::empty());
    }
    for folder in running.folders.drain(..) {
        _ = std::fs::remove_dir_all(folder);
    }
    running
}

/// Keeps every solver stopped, and any other from starting, for as long as `meanwhile` runs.
pub fn suspend_all_solvers(meanwhile: impl FnOnce()) {
    let running = running();
    for child in running.solvers.iter() {
        signal(child.group, Signal::STOP);
    }
    meanwhile();
    for child in running.solvers.iter().filter(|child| !child.paused) {
        signal(child.group, Signal::CONT);
    }
}

/// Whether this process ignores the signal with this number, as under `nohup`.
pub fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask =
        status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    match mask {
        Some(mask) => (1..=64).contains(&signal) && mask >> (signal - 1) & 1 == 1,
        // Without `/proc`: a child inherits what is ignored, and survives it.
        None if [Signal::HUP, Signal::INT].iter().any(|known| known.as_raw() == signal) => {
            let script = format!("kill -{signal} $$");
            Command::new("sh")
                .args(["-c", &script])
                .stdin(Stdio::null())
                .status()
                .is_ok_and(|end| end.success())
        }
        None => false,
    }
}

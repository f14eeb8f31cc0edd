//! Every running solver, so that a signal to sleepify can reach them all.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpid};

struct Running {
    group: Pid,
    /// To delete if sleepify is interrupted.
    folder: Option<PathBuf>,
    paused: bool,
}

/// None has been reaped, so no id can have gone to another process.
static RUNNING: Mutex<Vec<Running>> = Mutex::new(Vec::new());

fn running() -> MutexGuard<'static, Vec<Running>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A group that has already ended needs no signal.
pub(crate) fn signal(group: Pid, signal: Signal) {
    _ = kill_process_group(group, signal);
}

pub(crate) fn spawn(command: &mut Command, folder: Option<PathBuf>) -> std::io::Result<Child> {
    let mut running = running();
    let child = command.spawn()?;
    running.push(Running { group: Pid::from_child(&child), folder, paused: false });
    Ok(child)
}

/// To call before the child is reaped.
pub(crate) fn forget(group: Pid) {
    running().retain(|child| child.group != group);
}

pub(crate) fn set_paused(group: Pid, paused: bool) {
    if let Some(child) = running().iter_mut().find(|child| child.group == group) {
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

fn kill_all() -> MutexGuard<'static, Vec<Running>> {
    let mut running = running();
    for child in running.drain(..) {
        signal(child.group, Signal::KILL);
        _ = waitpid(Some(child.group), WaitOptions::empty());
        if let Some(folder) = &child.folder {
            _ = std::fs::remove_dir_all(folder);
        }
    }
    running
}

/// Keeps every solver stopped, and any other from starting, for as long as `meanwhile` runs.
pub fn suspend_all_solvers(meanwhile: impl FnOnce()) {
    let running = running();
    for child in running.iter() {
        signal(child.group, Signal::STOP);
    }
    meanwhile();
    for child in running.iter().filter(|child| !child.paused) {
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

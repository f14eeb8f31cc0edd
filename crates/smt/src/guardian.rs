//! A process that kills the solvers if sleepify is killed outright.
//!
//! A paused solver cannot notice that its input has ended or that its time is up. The system wakes it
//! only if its new parent is in another session, and a container's init is not.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::Pid;

const SHELL: &str = "/bin/sh";
/// Each line lists all the process groups. The input ends when sleepify does, however that comes about.
const SCRIPT: &str =
    r#"groups=; while read -r line; do groups=$line; done; [ -z "$groups" ] || kill -9 $groups"#;

/// Runs the program of `command` with its arguments only after a line of input, so that the guardian can
/// be told of it first. `None` where there is no shell, and so no guardian.
pub(crate) fn held_back(command: &Command) -> Option<Command> {
    let mut shell = Command::new(SHELL);
    shell.args(["-c", r#"read -r go && exec "$0" "$@""#]).arg(command.get_program()).args(command.get_args());
    Path::new(SHELL).exists().then_some(shell)
}

pub(crate) struct Guardian(Child);

impl Guardian {
    /// It has a process group of its own, so that a signal to sleepify's does not reach it.
    pub(crate) fn start() -> io::Result<Self> {
        let mut shell = Command::new(SHELL);
        shell.args(["-c", SCRIPT]).env_clear().process_group(0);
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }

    /// From now on, it kills `groups` and no others.
    pub(crate) fn watch(&mut self, groups: impl Iterator<Item = Pid>) -> io::Result<()> {
        let line: String = groups.map(|group| format!("-{} ", group.as_raw_nonzero())).collect();
        self.0.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write_all((line + "\n").as_bytes())
    }
}

impl Drop for Guardian {
    /// While sleepify lives, the solvers are its own business.
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

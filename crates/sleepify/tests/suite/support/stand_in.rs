//! Scripts that take the place of other programs.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::{binary, finish, z3};

/// A folder with one script in it, which notes its process id and those of its children.
pub struct StandIn(TempDir);

impl StandIn {
    pub fn new(name: &str, script: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (path, ids) = (folder.path().join(name), folder.path().join("ids"));
        // A file that this process has open for writing cannot be run, so another one writes it.
        let text = format!("#!/bin/sh\nids={}\necho $$ >> $ids\n{script}\n", ids.display());
        finish(Command::new("tee").arg(&path), text.as_bytes());
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        Self(folder)
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let (mut command, own) = (binary(args), self.0.path().join("z3"));
        // A stand-in for Z3 gets all the work, and one for Yices is the only Yices.
        let yices = self.0.path().join("yices");
        if own.exists() || yices.exists() {
            command.env("SLEEPIFY_YICES", if yices.exists() { yices } else { "none".into() });
        }
        command
            .env("PATH", format!("{}:/usr/bin:/bin", self.0.path().display()))
            .env("SLEEPIFY_Z3", if own.exists() { own } else { z3().path().into() });
        command
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    pub fn ids(&self) -> Vec<String> {
        fs::read_to_string(self.0.path().join("ids")).unwrap_or_default().lines().map(str::to_owned).collect()
    }

    pub fn assert_all_gone(&self) {
        let is_alive = |id: &String| state_of(id).is_some_and(|state| state != 'Z');
        assert!(!self.ids().is_empty());
        eventually(|| !self.ids().iter().any(is_alive));
    }
}

pub fn eventually(condition: impl Fn() -> bool) {
    assert!((0..3000).any(|_| condition() || (std::thread::sleep(Duration::from_millis(10)), false).1));
}

pub const HANG: &str = "sleep 1000 & echo $! >> $ids; wait";

pub fn state_of(id: &str) -> Option<char> {
    fs::read_to_string(format!("/proc/{id}/stat")).ok()?.rsplit(") ").next()?.chars().next()
}

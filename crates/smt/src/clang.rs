//! Finding clang, and having it print the syntax tree of a C file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::children::Scratch;
use crate::pinned::PINNED_CLANG;
use crate::process::Process;
use crate::solvers::on_path;
use crate::{Budget, Error, Result};

/// An older one leaves the names of atomic operations out of its tree.
const OLDEST_VERSION: u32 = 18;
/// Programs named `clang-N` are looked for up to this.
const NEWEST_VERSION: u32 = 30;
const KEPT_DIAGNOSTIC_BYTES: usize = 32 << 10;
const MEMORY_POLL: Duration = Duration::from_millis(20);

/// What is kept of the wheel, which has all of the Zig toolchain. Clang looks for headers in this order.
pub(crate) const PINNED_PROGRAM: &str = "zig";
pub(crate) const PINNED_HEADERS: [&str; 5] = [
    "lib/include",
    "lib/libc/include/x86-linux-gnu",
    "lib/libc/include/generic-glibc",
    "lib/libc/include/x86-linux-any",
    "lib/libc/include/any-linux-any",
];

/// A clang, and the headers that it is to use.
#[derive(Clone, Debug)]
pub struct Clang {
    program: PathBuf,
    /// The folder that [`crate::install_clang`] has made, if that is where it is from.
    pinned: Option<PathBuf>,
}

/// What clang has made of a file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Compiled {
    /// The file, as the tree and the diagnostics name it.
    pub path: String,
    /// The syntax tree in JSON, or else clang's diagnostics.
    pub tree: std::result::Result<Vec<u8>, String>,
}

impl Clang {
    pub(crate) fn pinned_in(folder: &Path) -> Self {
        Self { program: folder.join(PINNED_PROGRAM), pinned: Some(folder.to_owned()) }
    }

    /// Looks in `SLEEPIFY_CLANG`, then where [`crate::install_clang`] puts it, then for a recent one on `PATH`.
    pub fn find(budget: &Budget) -> Result<Self> {
        let own = |program: PathBuf| Self { program, pinned: None };
        if let Some(named) =
            std::env::var_os("SLEEPIFY_CLANG").filter(|named| !named.is_empty()).map(PathBuf::from)
        {
            let found =
                Some(named.clone()).filter(|path| path.is_file()).or_else(|| on_path(named.to_str()?));
            return found.map(own).filter(|clang| clang.is_recent(budget)).ok_or_else(|| {
                Error::Missing(format!(
                    "SLEEPIFY_CLANG is `{}`, which is no clang {OLDEST_VERSION} or later; unset it and run `sleepify setup --c`",
                    named.display()
                ))
            });
        }
        let pinned = PINNED_CLANG
            .location()
            .map(|folder| Self::pinned_in(&folder))
            .filter(|clang| clang.program.is_file());
        let numbered = (OLDEST_VERSION..=NEWEST_VERSION).rev().map(|version| format!("clang-{version}"));
        let mut on_the_path =
            std::iter::once("clang".to_owned()).chain(numbered).filter_map(|name| on_path(&name)).map(own);
        pinned.or_else(|| on_the_path.find(|clang| clang.is_recent(budget))).ok_or_else(|| {
            Error::Missing(format!("C input needs clang; run `sleepify setup --c`, or put clang {OLDEST_VERSION} or later on PATH"))
        })
    }

    fn is_recent(&self, budget: &Budget) -> bool {
        let output = Process::start(Command::new(&self.program).arg("-dumpversion"), budget)
            .and_then(|mut clang| clang.finish());
        let major =
            |output: Vec<u8>| String::from_utf8_lossy(&output).trim().split('.').next()?.parse::<u32>().ok();
        output.ok().and_then(|(output, _)| major(output)).is_some_and(|major| major >= OLDEST_VERSION)
    }

    fn command(&self, flags: &[OsString]) -> Command {
        let mut command = Command::new(&self.program);
        if self.pinned.is_some() {
            command.args(["clang", "-nostdinc", "-D__GLIBC_MINOR__=39"]);
        }
        command.args([
            "-fsyntax-only",
            "-Xclang",
            "-ast-dump=json",
            "-fno-color-diagnostics",
            "-ferror-limit=5",
        ]);
        command.args(["-fno-crash-diagnostics", "-x", "c"]).env_remove("CCC_OVERRIDE_OPTIONS");
        command.args(flags);
        // As with any compiler, the folders that `flags` name come before the system's.
        if let Some(folder) = &self.pinned {
            for headers in PINNED_HEADERS {
                command.arg("-isystem").arg(folder.join(headers));
            }
        }
        command
    }

    /// Compiles the file at `path` with `flags`. Clang is stopped when it has used up the budget's time or memory.
    pub fn compile(&self, path: &Path, flags: &[OsString], budget: &Budget) -> Result<Compiled> {
        // Such a name would be read as a flag, or as a file of flags.
        let is_ambiguous = matches!(path.as_os_str().as_encoded_bytes().first(), Some(b'-' | b'@'));
        let path = if is_ambiguous { Path::new(".").join(path) } else { path.to_owned() };
        let mut clang =
            Process::start_keeping(self.command(flags).arg(&path), budget, KEPT_DIAGNOSTIC_BYTES)?;
        let (done, ended) = channel::<()>();
        let watched = budget.clone();
        let watch = move || {
            while ended.recv_timeout(MEMORY_POLL) == Err(RecvTimeoutError::Timeout) {
                if watched.solver_memory() > watched.megabytes() << 20 {
                    watched.cancel();
                    return true;
                }
            }
            false
        };
        let watchdog = std::thread::Builder::new()
            .spawn(watch)
            .map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))?;
        let outcome = clang.finish();
        drop(done);
        let refused = |why: &str| Err(format!("error: {}: {why}", path.display()));
        let tree = match outcome {
            _ if watchdog.join().unwrap_or(false) => {
                refused("clang needs more memory than `--memory` allows")
            }
            Ok((tree, true)) => Ok(tree),
            Ok((_, false)) if clang.errors().contains("error") => Err(clang.errors()),
            Ok((_, false)) => refused("clang has crashed; the file may be nested too deeply"),
            Err(Error::Stopped) => return Err(Error::Stopped),
            Err(_) => refused(
                "the size of clang's syntax tree is limited to 64 MiB; the file is too long or too deeply nested",
            ),
        };
        Ok(Compiled { path: path.to_string_lossy().into_owned(), tree })
    }

    /// Like [`Self::compile`], for a temporary file that holds `text`.
    pub fn compile_text(&self, text: &str, flags: &[OsString], budget: &Budget) -> Result<Compiled> {
        let failed = |error: std::io::Error| Error::Failed(format!("cannot write a temporary file: {error}"));
        let scratch = Scratch::new(&std::env::temp_dir(), "sleepify").map_err(failed)?;
        let path = scratch.path().join("sleepify-input.c");
        std::fs::write(&path, text).map_err(failed)?;
        self.compile(&path, flags, budget)
    }

    /// Fails unless it can read a file that includes a header.
    pub(crate) fn self_test(&self, budget: &Budget) -> Result<()> {
        let flags = ["-target", "x86_64-linux-gnu"].map(OsString::from);
        self.compile_text("#include <pthread.h>\n", &flags, budget)?.tree.map(drop).map_err(Error::Failed)
    }
}

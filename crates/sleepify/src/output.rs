//! Writing results.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tempfile::NamedTempFile;

use crate::failure::{Failure, Result};

/// The system gives up on a longer chain of symbolic links too.
const MAX_LINKS: usize = 40;

/// Writes to stdout. A reader that has gone away is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(bytes.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::system(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Whether the reader of stdout has gone away.
pub fn is_closed() -> bool {
    let stdout = io::stdout();
    let mut watched = [PollFd::new(&stdout, PollFlags::OUT)];
    poll(&mut watched, Some(&Timespec::default())).is_ok()
        && watched[0].revents().intersects(PollFlags::ERR | PollFlags::HUP)
}

/// Writes to the file at `path`, or else to stdout.
pub fn write(path: Option<&Path>, bytes: impl AsRef<[u8]>) -> Result<()> {
    let Some(path) = path.filter(|path| !is_stdout(path)) else {
        return print(bytes);
    };
    replace(path, bytes.as_ref()).map_err(|error| {
        let message = format!("cannot write {}: {}", path.display(), error.kind());
        match error.kind() {
            ErrorKind::NotFound
            | ErrorKind::IsADirectory
            | ErrorKind::NotADirectory
            | ErrorKind::PermissionDenied => {
                Failure::usage(message, "name a file that you can write to, in a folder that exists")
            }
            _ => Failure::system(message),
        }
    })
}

/// What all names of one file have in common.
pub fn identity(file: &Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}

/// The file behind `stream`.
pub fn file_behind(stream: impl AsFd) -> io::Result<Metadata> {
    File::from(stream.as_fd().try_clone_to_owned()?).metadata()
}

/// Whether `path` leads to the file that `stream` writes to.
fn is_open_as(path: &Path, stream: impl AsFd) -> bool {
    file_behind(stream)
        .is_ok_and(|open| fs::metadata(path).is_ok_and(|file| identity(&file) == identity(&open)))
}

/// Whether what is written to `path` goes to stdout.
pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || is_open_as(path, io::stdout())
}

/// Whether writing to `second` would undo writing to `first`.
pub fn collide(first: &Path, second: &Path) -> bool {
    let place = |path: &Path| {
        let target = destination(path).ok()??;
        Some(fs::canonicalize(target.parent()?).ok()?.join(target.file_name()?))
    };
    if is_stdout(first) || is_stdout(second) {
        return false;
    }
    match (fs::metadata(first), fs::metadata(second)) {
        (Ok(first), Ok(second)) => first.is_file() && identity(&first) == identity(&second),
        _ => place(first).is_some_and(|first| Some(first) == place(second)),
    }
}

/// Where the links at `path` end, whether or not a file is there. `None` for an open descriptor.
fn destination(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let folder = fs::canonicalize(path.parent().unwrap_or(&path))?;
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(link) => path = folder.join(link),
            Err(_) => break,
        }
    }
    Ok(Some(path))
}

/// Gives the file new contents, and keeps its links, owner and permissions.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    if is_open_as(path, io::stderr()) {
        return io::stderr().write_all(bytes);
    }
    let Some(target) = destination(path)? else {
        return OpenOptions::new().append(true).open(path)?.write_all(bytes);
    };
    let existing = match fs::metadata(&target) {
        Err(error) if error.kind() == ErrorKind::NotFound => return persist(&target, draft(&target, bytes)?),
        existing => existing?,
    };
    if !existing.is_file() {
        return fs::write(target, bytes);
    }
    if existing.permissions().readonly() {
        return Err(ErrorKind::PermissionDenied.into());
    }
    let mut file = OpenOptions::new().write(true).open(&target)?;
    // A new file takes the old one's place in one step, so that a failure leaves that whole.
    match draft(&target, bytes) {
        Ok(new)
            if existing.nlink() == 1 && fchown(&new, Some(existing.uid()), Some(existing.gid())).is_ok() =>
        {
            new.as_file().set_permissions(existing.permissions())?;
            return persist(&target, new);
        }
        Err(error) if error.kind() != ErrorKind::PermissionDenied => return Err(error),
        _ => {}
    }
    file.write_all(bytes)?;
    file.set_len(bytes.len() as u64)
}

/// A temporary file beside `target` that holds `bytes`.
fn draft(target: &Path, bytes: &[u8]) -> io::Result<NamedTempFile> {
    let folder = target.parent().unwrap_or(target);
    let mut file =
        tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o666)).tempfile_in(folder)?;
    file.write_all(bytes)?;
    Ok(file)
}

fn persist(target: &Path, file: NamedTempFile) -> io::Result<()> {
    file.persist(target).map(drop).map_err(|error| error.error)
}

//! Installs the pinned Z3 for the user. The `z3-solver` wheel carries the program.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use crate::process::Process;
use crate::{Budget, Error, Result, Session, Z3};

/// The version that [`install_z3`] installs.
pub const Z3_VERSION: &str = "5.5.0";

/// The SHA-256 sums of that version's wheels for Linux and macOS.
const WHEELS: [&str; 5] = [
    "fd14a8733748c4e5a6f8aa458ab592753436c97ee0900a17bcfd6f618bc7d060",
    "c5b8e9128dc835a341ab603541e8439af2c8643ee90900f77dc37e8edd6442f4",
    "239cde079c115b0ae0cc5fea8c1d4e03c2ed769730080465ee8ae0a94205af1f",
    "e891d3a0e31f5899d3beed8345b4565787cb59d9e2bb205ec86a776674096e89",
    "a48f023c77cbd15a9b1a91289e72a4cf186670478a06434e1bc77c98c76b2374",
];

pub(crate) fn location() -> Option<PathBuf> {
    let folder = |name: &str| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let data = folder("XDG_DATA_HOME").or_else(|| Some(folder("HOME")?.join(".local/share")))?;
    Some(data.join(format!("sleepify/z3-{Z3_VERSION}")))
}

fn works(path: &Path) -> Result<()> {
    Session::start(&Z3::at(path), &Budget::of(Duration::from_secs(30)))?.self_test()
}

/// Installs Z3 with `pip`, unless it is there and works. Returns its path, and whether it is new.
pub fn install_z3() -> Result<(PathBuf, bool)> {
    let target = location()
        .ok_or_else(|| Error::Failed("neither XDG_DATA_HOME nor HOME names a folder".to_owned()))?;
    if works(&target).is_ok() {
        return Ok((target, false));
    }
    let parent = target.parent().unwrap_or(&target);
    let failed =
        |error: std::io::Error| Error::Failed(format!("cannot install into {}: {error}", parent.display()));
    std::fs::create_dir_all(parent).map_err(failed)?;
    // Beside the target, so that the last step is one rename, and two runs at once do no harm.
    let scratch = tempfile::tempdir_in(parent).map_err(failed)?;
    let (requirements, unpacked) = (scratch.path().join("requirements.txt"), scratch.path().join("wheel"));
    let hashes: String = WHEELS.iter().map(|sum| format!(" --hash=sha256:{sum}")).collect();
    std::fs::write(&requirements, format!("z3-solver=={Z3_VERSION}.0{hashes}\n")).map_err(failed)?;

    let mut pip = Command::new("python3");
    pip.args("-m pip install --quiet --disable-pip-version-check --no-deps --no-compile --only-binary :all: --require-hashes".split(' '));
    pip.env("PIP_ROOT_USER_ACTION", "ignore")
        .arg("--target")
        .arg(&unpacked)
        .arg("--requirement")
        .arg(&requirements);
    let budget = Budget::of(Duration::from_secs(900));
    let finished = Process::start(&mut pip, Stdio::inherit(), Some(scratch.path().to_owned()), &budget)
        .and_then(|mut pip| pip.finish());
    if !matches!(finished, Ok((_, true))) {
        return Err(Error::Failed(
            "could not download Z3 with `python3 -m pip`; install pip, or install Z3 yourself and put it on PATH".to_owned(),
        ));
    }
    let program = unpacked.join("bin/z3");
    works(&program)?;
    std::fs::rename(program, &target).map_err(failed)?;
    Ok((target, true))
}

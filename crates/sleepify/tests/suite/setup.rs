//! `sleepify setup`.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::stand_in::{HANG, StandIn, eventually};
use crate::support::{binary, finish, z3};

const SAFE: &str = "fixtures/counter.bpl";

#[test]
fn setup_ignores_the_current_folder_and_pips_settings() {
    let (home, here) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    fs::write(here.path().join("pip.py"), "open(__file__ + '.ran', 'w')").unwrap();
    let mut setup = binary(&["setup"]);
    setup.current_dir(here.path()).env("XDG_DATA_HOME", home.path());
    setup.envs([("PIP_USER", "1"), ("PIP_PREFIX", "/nowhere"), ("PIP_REQUIRE_VIRTUALENV", "true")]);
    let output = finish(&mut setup, b"");
    assert!(output.code == Some(0) && !here.path().join("pip.py.ran").exists(), "{output:?}");
}

#[test]
fn setup_says_what_to_install_where_there_is_no_wheel() {
    let home = tempfile::tempdir().unwrap();
    let pip = StandIn::new("python3", "echo 'ERROR: No matching distribution found' >&2; exit 1");
    let output = finish(pip.command(&["setup"]).env("XDG_DATA_HOME", home.path()), b"");
    assert!(output.stderr.contains("no wheel") && output.stderr.contains("apt-get install z3"), "{output:?}");
}

#[test]
fn setup_installs_once() {
    let (home, real) = (tempfile::tempdir().unwrap(), z3());
    let pip = format!(
        "while [ $1 != --target ]; do shift; done; mkdir -p $2/bin; ln -s {} $2/bin/z3",
        real.path().display()
    );
    let setup = |script: &str| {
        finish(StandIn::new("python3", script).command(&["setup"]).env("XDG_DATA_HOME", home.path()), b"")
    };
    assert_eq!(setup("exit 1").code, Some(4));
    assert!(setup(&pip).stdout.contains("is now installed"));
    assert!(setup("exit 1").stdout.contains("is already installed"));
    assert_eq!(
        finish(binary(&["verify", SAFE]).env_clear().env("XDG_DATA_HOME", home.path()), b"").code,
        Some(0)
    );
}

#[test]
fn relative_paths_in_pips_settings_start_from_the_current_folder() {
    let config = "[global]\nfind-links = wheels\n";
    for setting in [("PIP_FIND_LINKS", "wheels"), ("PIP_CONFIG_FILE", "pip.conf")] {
        let here = tempfile::tempdir().unwrap();
        fs::create_dir(here.path().join("wheels")).unwrap();
        fs::write(here.path().join("wheels/z3_solver-5.5.0.0-py3-none-any.whl"), "not the wheel").unwrap();
        fs::write(here.path().join("pip.conf"), config).unwrap();
        let mut setup = binary(&["setup"]);
        setup.current_dir(here.path()).env("XDG_DATA_HOME", here.path()).env_remove("PIP_FIND_LINKS");
        let output = finish(setup.envs([setting, ("PIP_NO_INDEX", "1")]), b"");
        // pip has found the file, and has refused it for its hash.
        assert!(output.code == Some(4) && output.stderr.contains("DO NOT MATCH THE HASHES"), "{output:?}");
    }
}

fn entries(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn an_interrupted_setup_leaves_nothing_behind() {
    let unpack = "while [ $1 != --target ]; do shift; done; mkdir -p $2/bin; mktemp -d";
    let while_pip_runs = format!("{unpack}; {HANG}");
    let while_z3_is_tried =
        format!("{unpack}; printf '#!/bin/sh\\nids=%s\\n{HANG}' $ids > $2/bin/z3; chmod +x $2/bin/z3");
    for script in [while_pip_runs, while_z3_is_tried] {
        for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
            let home = tempfile::tempdir().unwrap();
            let temporary = tempfile::tempdir().unwrap();
            let folders = [("XDG_DATA_HOME", home.path()), ("TMPDIR", temporary.path())];
            let pip = StandIn::new("python3", &script);
            let mut child = pip.command(&["setup"]).envs(folders).stderr(Stdio::null()).spawn().unwrap();
            eventually(|| pip.ids().len() == 2);
            kill_process(Pid::from_child(&child), signal).unwrap();
            assert!(!child.wait().unwrap().success());
            pip.assert_all_gone();
            if signal == Signal::KILL {
                // Only the next run can clear up after that.
                finish(StandIn::new("python3", "exit 1").command(&["setup"]).envs(folders), b"");
            }
            let left = [entries(&home.path().join("sleepify")), entries(temporary.path())];
            assert_eq!(left, [0, 0], "{signal:?}: {script}");
        }
    }
}

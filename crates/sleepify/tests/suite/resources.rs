//! The cores and the memory that `verify` takes.

use std::io::Write;
use std::process::Command;

use sleepify_chc::{Event, Verdict, verify};

use crate::support::{Output, finish, on_path, program, read, roomy_settings, root, z3};

#[test]
fn no_more_attempts_run_at_once_than_there_are_cores() {
    let cores = std::thread::available_parallelism().unwrap().get();
    let mut settings = roomy_settings();
    settings.jobs = 64 * cores;
    let mut most = 0;
    let verdict = verify(&program(&read("fixtures/counter.bpl")), &settings, &z3(), &mut |event| {
        if let Event::Running(attempts) = event {
            most = most.max(attempts.len());
        }
    });
    assert!(matches!(verdict, Ok(Verdict::Safe(_))), "{verdict:?}");
    assert!((1..=cores).contains(&most), "{most}");
}

/// Runs `verify` where `folder` is empty but for what `fill` writes there. No other process sees that.
fn with_own(folder: &str, fill: &str, flags: &str) -> Option<Output> {
    let run = |then: &str| {
        let script = format!("mount -t tmpfs none {folder} && (cd {folder} && {fill}) && {then}");
        let mut unshare = Command::new("unshare");
        unshare.current_dir(root()).args(["-rm", "sh", "-c", &script, env!("CARGO_BIN_EXE_sleepify")]);
        finish(&mut unshare, b"")
    };
    if !on_path("unshare") || run("true").code != Some(0) {
        // The test harness would hide what `eprintln!` says.
        let note = format!("SKIPPED: `unshare` cannot hide {folder} here\n");
        std::io::stderr().write_all(note.as_bytes()).unwrap();
        return None;
    }
    Some(run(&format!("exec \"$0\" verify fixtures/counter.bpl {flags}")))
}

#[test]
fn a_limit_on_memory_that_cannot_be_measured_gets_a_warning() {
    for (flags, warns) in [("--memory 200M", true), ("", false)] {
        let Some(output) = with_own("/proc", "true", flags) else { return };
        assert_eq!((output.code, output.stderr.contains("without /proc")), (Some(0), warns), "{output:?}");
    }
}

#[test]
fn a_cgroup_lowers_the_limit_on_memory() {
    for file in ["memory.max", "memory/memory.limit_in_bytes"] {
        let limit = |megabytes: u64| format!("mkdir memory && echo {} > {file}", megabytes << 20);
        let Some(lowered) = with_own("/sys/fs/cgroup", &limit(700), "--memory 4G") else { return };
        assert!(lowered.code == Some(0) && lowered.stderr.contains("lowered to 700M"), "{lowered:?}");
        let roomy = with_own("/sys/fs/cgroup", &limit(700), "--memory 600M").unwrap();
        assert_eq!((roomy.code, roomy.stderr.as_str()), (Some(0), ""));
        // The default is lowered too. No Z3 can work in that little.
        let starved = with_own("/sys/fs/cgroup", &limit(1), "").unwrap();
        assert!(matches!(starved.code, Some(3 | 4)), "{starved:?}");
    }
}

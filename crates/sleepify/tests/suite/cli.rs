//! The command line.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::support::{binary, finish, piped, read, sleepify, stdout};

const COUNTER: &str = "fixtures/counter.bpl";

#[test]
fn instrument_is_the_default_and_reads_standard_input() {
    let expected = stdout(&["instrument", COUNTER]);
    assert_eq!(stdout(&[COUNTER]), expected);
    let from_pipe = piped(&["-"], read(COUNTER));
    assert_eq!((from_pipe.stdout, from_pipe.stderr.as_str()), (expected, "threads: thread (template)\n"));
}

#[test]
fn a_failed_run_leaves_the_output_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out.bpl");
    fs::write(&out, "precious").unwrap();
    assert_eq!(sleepify(&["fixtures/errors/type-mismatch.bpl", "-o", out.to_str().unwrap()]).code, Some(2));
    assert_eq!(fs::read_to_string(&out).unwrap(), "precious");
    assert_eq!(stdout(&[COUNTER, "-o", out.to_str().unwrap()]), "");
    assert_eq!(fs::read_to_string(&out).unwrap(), stdout(&[COUNTER]));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(sleepify(&[COUNTER, "-o", "no/such/folder/out.bpl"]).code, Some(2));
}

#[test]
fn patch_applies_the_diff() {
    let text = read(COUNTER);
    let with_mark = format!("\u{feff}{text}");
    for variant in [text.clone(), text.trim_end().to_owned(), text.replace('\n', "\r\n"), with_mark] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("my file.bpl"), &variant).unwrap();
        let run = |args: &[&str]| finish(binary(args).current_dir(folder.path()), b"").stdout;
        let (diff, expected) = (run(&["my file.bpl", "--diff"]), run(&["my file.bpl"]));
        let patched = finish(
            Command::new("patch").args(["--binary", "-p0"]).current_dir(folder.path()),
            diff.as_bytes(),
        );
        assert_eq!(patched.code, Some(0), "{patched:?}");
        assert_eq!(
            fs::read_to_string(folder.path().join("my file.bpl")).unwrap().trim_start_matches('\u{feff}'),
            expected
        );
    }
}

#[test]
fn a_closed_pipe_is_no_crash() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    for (args, code) in [
        (&[COUNTER][..], 0),
        (&["--help"], 0),
        (&["completions", "bash"], 0),
        (&["verify", "fixtures/traps/lost-update.bpl"], 1),
        (&["verify", COUNTER, COUNTER], 3),
    ] {
        let status = binary(args).stdout(writer.try_clone().unwrap()).stderr(Stdio::null()).status().unwrap();
        assert_eq!(status.code(), Some(code), "{args:?}");
    }
}

#[test]
fn a_closed_pipe_stops_the_remaining_files_and_leaves_them_unknown() {
    // No search gets far enough to decide this one.
    let deep = tempfile::NamedTempFile::new().unwrap();
    let text = "var x: int; procedure {:single} t() requires x == 0; { while (*) { x := x + 1; assert x < 1000000000; } }";
    fs::write(deep.path(), text).unwrap();
    let mut command = binary(&["verify", COUNTER, deep.path().to_str().unwrap(), "missing.bpl"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(first.contains("counter.bpl: safe"), "{first}");
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert_eq!(output.stderr, b"note: the output was closed, so 2 files are left unverified\n");
}

#[test]
fn the_version_is_that_of_this_release() {
    assert_eq!(stdout(&["--version"]), "sleepify 0.3.0\n");
}

#[test]
fn threads_are_chosen_as_documented() {
    let threads = |text: &str, flags: &[&str]| {
        piped(&[&["check", "-"], flags].concat(), text).stdout.replace("<stdin>: ok; threads: ", "")
    };
    assert_eq!(threads("procedure a() { call b(); } procedure b() { }", &[]), "a (template)\n");
    assert_eq!(
        threads("procedure a() { } procedure ULTIMATE.start() { }", &[]),
        "a (single), ULTIMATE.start (template)\n"
    );
    assert_eq!(
        threads("procedure a() { } procedure main() { fork 1 a(); }", &[]),
        "main (single), a (single)\n"
    );
    let marked = "procedure {:template} a() { } procedure {:single} b() { } procedure c() { }";
    assert_eq!(threads(marked, &[]), "a (template), b (single)\n");
    let flags = ["--single", "a", "--template", "c"];
    assert_eq!(threads(marked, &flags), "a (single), b (single), c (template)\n");
    assert_eq!(
        threads(&piped(&[&["-"], &flags[..]].concat(), marked).stdout, &[]),
        "a (single), b (single), c (template)\n"
    );
}

#[test]
fn bad_usage_is_exit_2_with_a_reason() {
    for (args, reason) in [
        (&[COUNTER, "--order", "fastest"][..], "lockstep"),
        (&[COUNTER, "--order", "ranks=9:1"], "no location"),
        (&[COUNTER, "--template", "thraed"], "did you mean `thread`"),
        (&[COUNTER, "--diff", "--emit", "dot"], "--diff"),
        (&["chc", COUNTER, "--width", "0"], "width"),
        (&["verify", COUNTER, "--timeout", "0"], "positive"),
        (&["verify", COUNTER, COUNTER, "--certificate", "x"], "one file"),
        (&["fixtures/language/synchronous.bpl"], "already instrumented"),
        (&["chc", "fixtures/language/theories.bpl"], "cannot hold the uninterpreted"),
        (&["fixtures/algorithms/philosophers.bpl", "--emit", "cubicle"], "cannot express division"),
        (&["fixtures"], "folder"),
        (&["missing.bpl"], "cannot read"),
    ] {
        let output = sleepify(args);
        assert_eq!((output.code, output.stdout.as_str()), (Some(2), ""), "{args:?}");
        assert!(output.stderr.contains(reason), "{args:?}: {}", output.stderr);
    }
}

#[test]
fn contradicting_preconditions_get_a_warning() {
    let text = "var x: int; procedure t() requires x == 0; requires x > 1; { assert false; }";
    for args in [&["-"][..], &["check", "-"], &["verify", "-"]] {
        let output = piped(args, text);
        assert!(output.code == Some(0) && output.stderr.contains("vacuous"), "{output:?}");
    }
}

#[test]
fn only_a_file_with_nothing_to_check_is_told_so() {
    let warns = |contract: &str, body: &str, rest: &str| {
        let text = format!("var x: int; procedure {{:single}} t() {contract} {{ {body} }} {rest}");
        let output = piped(&["verify", "-"], &text);
        assert_eq!(output.code, Some(0), "{text}: {output:?}");
        output.stderr.contains("nothing to check")
    };
    for (contract, body, rest) in [
        ("", "", ""),
        ("requires x > 0;", "assume x > 1;", ""),
        ("", "while (*) free invariant x > 0; { }", ""),
        ("", "call p();", "procedure p(); ensures x > 0;"),
        ("", "fork 1 p();", "procedure p() free requires x > 0; { }"),
        ("", "", "procedure unused() { assert false; }"),
    ] {
        assert!(warns(contract, body, rest), "{contract} {body} {rest}");
    }
    for (contract, body, rest) in [
        ("", "assert true;", ""),
        ("", "atomic { assert true; }", ""),
        ("", "return; assert x > 0;", ""),
        ("", "while (*) invariant true; { }", ""),
        ("free ensures true;", "", ""),
        ("", "", "invariant true;"),
        ("", "return; call p();", "procedure p(); requires x > 0;"),
        ("", "call p();", "procedure p(); ensures true; implementation p() { }"),
        ("", "return; fork 1 p();", "procedure p() { call q(); } procedure q() { assert false; }"),
    ] {
        assert!(!warns(contract, body, rest), "{contract} {body} {rest}");
    }
}

#[test]
fn check_goes_through_all_files() {
    let output = sleepify(&["check", "fixtures/errors/struct.bpl", COUNTER]);
    assert_eq!((output.code, output.stdout.lines().count()), (Some(2), 1));
    assert_eq!(
        sleepify(&["check", "--syntax-only", "fixtures/errors/struct.bpl", "fixtures/all-syntax.bpl"]).code,
        Some(0)
    );
}

#[test]
fn the_manual_and_the_completions_know_every_flag() {
    assert!(stdout(&["man"]).contains("\\-\\-no\\-counters"));
    ["bash", "zsh", "fish"]
        .iter()
        .for_each(|shell| assert!(stdout(&["completions", shell]).contains("no-counters")));
}

#[test]
fn the_readme_shows_real_output() {
    let (readme, output) = (read("README.md"), stdout(&[COUNTER, "--diff"]));
    let shown = readme.split("```diff\n").nth(1).unwrap().split("```").next().unwrap();
    assert!(shown.len() > 200 && output.contains(shown), "{output}");
}

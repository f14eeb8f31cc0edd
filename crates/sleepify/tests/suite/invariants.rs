//! Invariants in the source, `--engine none`, `--annotate`, and what `unknown` says.

use std::process::Command;

use serde_json::Value as Json;

use crate::support::{
    Output, binary, boogie, finish, fixtures, have, is_safe, labelled, piped, read, sleepify, stdout,
};

const LOCK: &str = "fixtures/invariants/lock.bpl";

fn check(text: &str) -> Output {
    piped(&["verify", "-", "--engine", "none"], text)
}

fn lock_without(part: &str) -> String {
    read(LOCK).lines().filter(|line| !line.contains(part)).map(|line| format!("{line}\n")).collect()
}

#[test]
fn the_search_adds_what_the_file_leaves_out() {
    for path in fixtures("invariants") {
        assert_eq!(sleepify(&["verify", &path, "--timeout", "300"]).code, Some(0), "{path}");
    }
    assert_eq!(check(&read(LOCK)).code, Some(0));
    assert_eq!(piped(&["verify", "-"], lock_without("==> locked")).code, Some(0));
}

#[test]
fn a_false_invariant_is_unsafe_with_a_run() {
    for (claim, threads) in [
        ("users == 0", 1),
        ("(forall t: worker :: at(t, enter) ==> data == mine@t)", 1),
        ("(count t: worker :: !at(t, enter, leave)) <= 2", 3),
        ("(forall s, t: worker :: s != t ==> mine@s != mine@t)", 2),
        ("(exists t: worker :: at(t, leave))", 1),
        ("(forall k: int :: k != data)", 1),
    ] {
        let output = piped(&["verify", "-", "--json"], format!("{}invariant {claim};\n", read(LOCK)));
        let report: Json = serde_json::from_str(&output.stdout).unwrap();
        assert_eq!(
            (output.code, &report["failure"]["line"], &report["instances"]),
            (Some(1), &26.into(), &threads.into()),
            "{claim}"
        );
    }
}

#[test]
fn a_gap_names_the_invariant_the_step_and_the_values() {
    let text = lock_without("==> locked");
    let output = check(&text);
    assert!(
        output.code == Some(3) && output.stdout.contains("takes line 12: atomic { assume !locked;"),
        "{output:?}"
    );
    let report: Json =
        serde_json::from_str(&piped(&["verify", "-", "--engine", "none", "--json"], &text).stdout).unwrap();
    let claim = |line: usize| {
        report["claims"].as_array().unwrap().iter().find(|claim| claim["line"] == line).unwrap().clone()
    };
    assert_eq!([claim(22)["status"].clone(), claim(24)["status"].clone()], ["open", "proved"]);
    let gap = &claim(22)["counterexample"];
    let locked = gap["values"].as_array().unwrap().iter().find(|value| value["name"] == "locked").unwrap();
    assert_eq!((&report["reason"], &gap["step"]["line"]), (&"not-inductive".into(), &12.into()));
    assert_eq!([&locked["before"], &locked["after"]], ["false", "true"]);
    assert_eq!(gap["threads"].as_array().unwrap().len(), 2);
}

#[test]
fn unknown_lists_what_is_proved_and_what_is_open() {
    // `y` is the square of `x`, which no lemma can say.
    let text = "var x, y: int; procedure t() requires x == 0 && y == 0;
        { atomic { x := x + 1; y := y + 2 * x - 1; }
          assert x > 0;
          assert y != 1000003; }";
    let output = piped(
        &["verify", "-", "--json", "--engine", "learn", "--encoding", "unreduced", "--timeout", "300"],
        text,
    );
    let report: Json = serde_json::from_str(&output.stdout).unwrap();
    let claims = report["claims"].as_array().unwrap_or_else(|| panic!("{report}"));
    assert_eq!([&claims[0]["status"], &claims[1]["status"]], ["proved", "open"], "{report}");
    assert!(
        claims[1]["counterexample"]["step"].is_object() && !report["lemmas"].as_array().unwrap().is_empty()
    );
}

#[test]
fn the_template_the_formatter_and_the_export_carry_invariants() {
    let crowded = read(LOCK)
        .replace("var locked: bool;\nvar data", "var locked: bool; var data")
        .replace("at(t, 14, 17)", "at(t, 13, 16)");
    for command in [&["-"][..], &["-", "--order", "rounds"], &["fmt", "-"]] {
        assert_eq!(check(&piped(command, &crowded).stdout).code, Some(0), "{command:?}");
        let wrong = piped(command, crowded.replace("at(t, 13, 16)", "at(t, 13, 14)")).stdout;
        assert_eq!(piped(&["verify", "-"], wrong).code, Some(1), "{command:?}");
    }
    assert!(stdout(&[LOCK]).contains("at(t, leave) ==> data == mine@t"));
    assert!(sleepify(&["chc", LOCK]).stderr.contains("invariants are left out"));
    if have("boogie") {
        let verdict = |text: &str| boogie::report(&[], &piped(&["-", "--emit", "boogie"], text).stdout);
        let without_count = read(LOCK).replace(" && users == 1", "");
        assert!(verdict(&without_count).contains("1 verified, 0 errors"));
        assert!(
            verdict(&without_count.replace("users == (count", "users + 1 == (count")).contains("0 verified")
        );
    }
}

#[test]
fn a_forked_template_has_only_the_threads_that_were_forked() {
    let text = "const N: int; var n: int; procedure w(k: int) { n := n + 1; }
        procedure main() requires n == 0; { var i: int; i := 0; while (i < N) { fork i w(i); i := i + 1; } }
        invariant (forall t: w :: k@t >= 0) && n <= (count t: w :: true);";
    assert_eq!(piped(&["verify", "-"], text).code, Some(0));
    assert_eq!(piped(&["verify", "-"], piped(&["-"], text).stdout).code, Some(0));
    assert_eq!(piped(&["verify", "-"], text.replace(">= 0", "> 0")).code, Some(1));
}

#[test]
fn pc_keeps_its_numbers_where_an_invariant_splits_a_location() {
    let text = "procedure {:template} w() { var {:initially 0} x: int; if (*) { x := 1; one: } else { x := 2; } x := 3; }
        invariant (forall t: w :: (pc@t == 1) == (x@t == 1 || x@t == 2) && at(t, one) == (x@t == 1));
        invariant (forall t: w :: pc@t <= 2);";
    assert_eq!(check(text).code, Some(0));
    assert_eq!(check(&piped(&["-"], text).stdout).code, Some(0));
    assert_eq!(piped(&["verify", "-"], text.replace("<= 2", "<= 1")).code, Some(1));
}

#[test]
fn a_proof_of_release_0_2_is_written_anew_and_a_claim_is_not() {
    // Its lemmas are the same formulas in both meanings, but today's splits the location at `L`.
    let old = read("fixtures/faults/fmt-makes-a-saved-proof.bpl").replace("  invariant", "invariant");
    let saved = piped(&["verify", "-", "--engine", "none", "--annotate", "-"], old.clone());
    let formatted = piped(&["fmt", "-"], old.clone());
    for output in [saved, formatted] {
        assert!(output.code == Some(0) && output.stderr.contains("release 0.2"), "{output:?}");
        let rewritten = check(output.stdout.split("<stdin>").next().unwrap());
        assert_eq!((rewritten.code, rewritten.stderr.as_str()), (Some(0), ""));
    }
    let own = old.replace("invariant g", "// Mine.\ninvariant g");
    assert_eq!(piped(&["verify", "-"], own).code, Some(1));
}

#[test]
fn a_saved_proof_can_name_a_local_whose_name_is_ambiguous() {
    let program = "var {:initially 0} g: int;
        procedure a() { var b_c: int; b_c := 1;
            g := g + b_c; assert g >= 0; }
        procedure a_b() { var c: int; c := 2;
            g := g + c; assert g >= 0; }
        procedure {:template} w() { call a(); call a_b(); }";
    let saved = piped(&["verify", "-", "--annotate", "-"], program).stdout;
    assert!(
        saved.contains("{:lowered}") && saved.contains("a_b_c@") && saved.contains("a_b_c_1@"),
        "{saved}"
    );
    let again = check(saved.split("<stdin>").next().unwrap());
    assert_eq!((again.code, again.stderr.as_str()), (Some(0), ""));
}

#[test]
fn a_mistake_in_an_invariant_says_what_to_write() {
    for (claim, advice) in [
        ("mine == 0", "say whose"),
        ("at(worker, enter)", "(forall t: worker"),
        ("(forall t: worker :: at(t, entre))", "did you mean `enter`"),
        ("(forall t: worker :: at(t, 2))", "never at line 2"),
        ("(forall t: worker :: at(t, leave, enter))", "comes before the first"),
        ("(count k: int :: k > 0) == 0", "threads of one procedure"),
        ("(forall t: worker :: t == 0)", "type mismatch"),
        ("(exists s, t: worker :: s != t)", "unsupported"),
        ("old((count t: worker :: true)) == 0", "`old` around"),
    ] {
        let output = piped(&["check", "-"], format!("{}invariant {claim};", read(LOCK)));
        assert!(output.code == Some(2) && output.stderr.contains(advice), "{claim}: {output:?}");
    }
}

#[test]
fn each_annotated_fixture_is_checked_without_a_search() {
    let out = tempfile::NamedTempFile::new().unwrap();
    let algorithms = ["splitter", "latch", "token-ring", "directory-msi"]
        .map(|name| format!("fixtures/algorithms/{name}.bpl"));
    for path in labelled().into_iter().filter(|path| is_safe(path)).chain(algorithms) {
        let output = sleepify(&[
            "verify",
            &path,
            "--timeout",
            "300",
            "--invariant",
            "--annotate",
            out.path().to_str().unwrap(),
        ]);
        let text = std::fs::read_to_string(out.path()).unwrap();
        assert_eq!((output.code, check(&text).code), (Some(0), Some(0)), "{path}: {output:?}");
        assert!(
            output.stdout.lines().skip(3).all(|line| line.len() <= 112 && text.contains(line.trim())),
            "{path}: {output:?}"
        );
    }
}

#[test]
fn an_assertion_that_no_run_reaches_gets_a_warning() {
    let warns = |body: &str| {
        let output = piped(
            &["verify", "-", "--timeout", "600"],
            format!("var x: int; procedure t() requires x == 0; {{ var k: int; {body} }}"),
        );
        assert_eq!(output.code, Some(0), "{body}: {output:?}");
        output.stderr.contains("no run reaches this assertion")
    };
    assert!(warns("assume k > 0; assume k < 0; assert k == 7;"));
    assert!(warns("x := x + 1; assume x < 0; assert k == 7;"));
    assert!(warns("assume false; assert k == 7;"));
    assert!(!warns("assume k > 0; assume k < 0; assert false;"));
    assert!(!warns("x := x + 1; assume x > 1000; assert x > 7;"));
}

#[test]
fn the_tutorial_runs_as_it_is_written() {
    let (tutorial, folder) = (read("docs/tutorial.md"), tempfile::tempdir().unwrap());
    let own = binary(&[]);
    let path = format!(
        "{}:{}",
        std::path::Path::new(own.get_program()).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let (mut last, mut blocks) = (String::new(), 0);
    for (kind, text) in tutorial.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
    {
        if kind == "sh" {
            let output = finish(
                Command::new("sh").args(["-ec", text]).current_dir(folder.path()).env("PATH", &path),
                b"",
            );
            let expected = text.split_once("# exit code ").map_or(0, |(_, rest)| rest[..1].parse().unwrap());
            assert_eq!(output.code, Some(expected), "{text}{output:?}");
            (last, blocks) = (output.stdout, blocks + 1);
        } else if kind == "text" {
            let verdict = text.lines().next().unwrap().split(" (").next().unwrap();
            assert!(last.contains(verdict), "{verdict}\n{last}");
        }
    }
    assert!(blocks >= 6);
}

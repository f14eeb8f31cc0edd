//! `--check`: verdicts on races and deadlocks, how they are told, and their proofs in other forms.

use serde_json::{Value as Json, json};

use crate::support::{Output, boogie, fixtures, have, piped, read, sleepify, stdout};

const PATIENT: [&str; 2] = ["--timeout", "300"];
const TICKETS: &str = "fixtures/properties/ticket-turns.bpl";
const WORKERS: &str = "fixtures/properties/wait-for-workers.bpl";

/// Each property in the first line of the fixture at `path`, with whether it holds.
fn labels(path: &str) -> Vec<(String, bool)> {
    let text = read(path);
    let pairs = text.lines().next().unwrap().split(' ').filter_map(|word| word.split_once('='));
    pairs.map(|(property, verdict)| (property.to_owned(), verdict == "safe")).collect()
}

fn report(flags: &[&str], text: &str) -> Json {
    let output = piped(&[&["verify", "-", "--json"], &PATIENT[..], flags].concat(), text);
    serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

fn verdict(check: &str, text: &str) -> String {
    report(&["--check", check], text)["verdict"].as_str().unwrap().to_owned()
}

#[test]
fn each_fixture_gets_its_verdicts() {
    for path in fixtures("properties") {
        let labels = labels(&path);
        assert!(!labels.is_empty(), "{path}");
        for (property, holds) in labels {
            assert_eq!(
                verdict(&property, &read(&path)),
                if holds { "safe" } else { "unsafe" },
                "{path}: {property}"
            );
        }
    }
}

#[test]
fn the_provers_alone_accept_no_broken_fixture() {
    for path in fixtures("properties") {
        for (property, _) in labels(&path).into_iter().filter(|(_, holds)| !holds) {
            let output = sleepify(&["verify", &path, "--check", &property, "--no-refute", "--timeout", "2"]);
            assert_eq!(output.code, Some(3), "{path}: {property}: {output:?}");
        }
    }
}

#[test]
fn without_the_flag_only_the_assertions_count() {
    let racy = read("fixtures/properties/bare-counter.bpl");
    let plain = report(&[], &racy);
    assert_eq!((&plain["verdict"], &plain["properties"]), (&json!("safe"), &Json::Null));
    let all = report(&["--check", "all"], &racy);
    assert_eq!(all["verdict"], "unsafe");
    assert_eq!(all["properties"]["races"]["verdict"], "unsafe");
    assert_eq!(all["properties"]["deadlocks"]["verdict"], "safe");
}

#[test]
fn a_claim_that_is_not_checked_has_no_effect() {
    let racy = "var x: int; procedure t() modifies x; { assert false; x := 1; }";
    assert_eq!(report(&["--check", "races"], racy)["race"]["place"], "x");
    let with_false_claims = read(TICKETS).replace("data := data + 1;", "data := data + 1; assert false;")
        + "// This is false.\ninvariant next == 0;\n";
    assert_eq!(verdict("races", &with_false_claims), "safe");
    assert_eq!(verdict("races,assertions", &with_false_claims), "unsafe");
}

#[test]
fn a_race_names_its_cell_and_both_accesses() {
    let text = "var m: [int]int;
procedure {:single} writer() modifies m; { var i: int; i := 7; atomic { m[i] := 1; } }
procedure {:single} reader() { var v: int; v := m[3];
  v := m[3 + 4]; }";
    let accesses = json!([
        { "thread": "writer", "kind": "write", "atomic": true, "line": 2, "expression": "m[i]" },
        { "thread": "reader", "kind": "read", "atomic": false, "line": 4, "expression": "m[3 + 4]" },
    ]);
    let found = report(&["--check", "races"], text);
    assert_eq!(found["race"], json!({ "place": "m[7]", "accesses": accesses }));
    assert_eq!(found["run"].as_array().unwrap().len(), 2);
    let shown = piped(&["verify", "-", "--check", "races"], text).stdout;
    assert!(
        shown.contains("     4 | v := m[3 + 4]; }\n       |      ^^^^^^^^ reader reads m[7]\n"),
        "{shown}"
    );
}

#[test]
fn a_deadlock_names_each_wait_and_the_holder() {
    let text = "var {:initially false} a, b: bool;
procedure {:single} one() modifies a, b; { atomic { assume {:wait} !a; a := true; }
  atomic { assume {:wait} !b; b := true; } b := false; a := false; }
procedure {:single} two() modifies a, b; { atomic { assume {:wait} !b; b := true; }
  atomic { assume {:wait} !a; a := true; } a := false; b := false; }
procedure {:single} idle() { }";
    let waits = |line: usize, lock: &str, holder: &str, since: usize| {
        let cause = json!({ "place": lock, "lock": true, "thread": holder, "line": since });
        json!([{ "line": line, "for": format!("!{lock}"), "causes": [cause] }])
    };
    let threads = json!([
        { "thread": "one", "ended": false, "waits": waits(3, "b", "two", 4) },
        { "thread": "two", "ended": false, "waits": waits(5, "a", "one", 2) },
        { "thread": "idle", "ended": true, "waits": [] },
    ]);
    assert_eq!(report(&["--check", "deadlocks"], text)["deadlock"], threads);
}

#[test]
fn unknown_names_the_open_pairs_and_waits() {
    let found = report(&["--check", "races,deadlocks", "--engine", "none"], &read(TICKETS));
    let open = |property: &str| {
        let claims = found["properties"][property]["claims"].as_array().unwrap().iter();
        Vec::from_iter(
            claims.filter(|claim| claim["status"] == "open").map(|claim| claim["statement"].to_string()),
        )
    };
    assert_eq!(found["verdict"], "unknown");
    assert!(open("races").iter().any(|pair| pair.contains("`data` between the write at line 10")), "{found}");
    assert_eq!(open("deadlocks"), ["\"no deadlock at line 9\""]);
}

#[test]
fn the_first_tier_needs_no_solver() {
    let mut command = crate::support::binary(&[
        "verify",
        "fixtures/properties/ordered-locks.bpl",
        "--check",
        "races,deadlocks",
    ]);
    let output = crate::support::finish(command.env("SLEEPIFY_Z3", "no-such-solver"), b"");
    assert_eq!(output.code, Some(0), "{output:?}");
}

#[test]
fn a_saved_proof_is_checked_without_a_search() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("saved.bpl");
    let saved = saved.to_str().unwrap();
    for path in [TICKETS, WORKERS, "fixtures/properties/tokens-of-forked-threads.bpl"] {
        stdout(
            &[&["verify", path, "--check", "races,deadlocks", "--annotate", saved], &PATIENT[..]].concat(),
        );
        for check in ["races", "deadlocks", "assertions", "all"] {
            stdout(&[&["verify", saved, "--check", check, "--engine", "none"], &PATIENT[..]].concat());
        }
    }
}

/// Its last invariant is a saved lemma about the flag that stands for the forks where nobody counts them.
const GATED: &str = "var {:initially 0} x, tokens: int;
    procedure worker() { assert x == 1; atomic { tokens := tokens + 1; }
        atomic { assume {:wait} tokens > 0; tokens := tokens - 1; } }
    procedure main() { x := 1; while (*) { fork 0 worker(); } }
    invariant tokens >= 0;
    invariant worker_forked ==> x == 1;\n";

#[test]
fn a_saved_lemma_that_does_not_fit_deadlocks_is_left_out_with_a_warning() {
    let is_told =
        |output: &Output, words: &str| output.stderr.contains("<stdin>:6:5") && output.stderr.contains(words);
    assert_eq!(verdict("all", GATED), "safe");

    let template = piped(&["-", "--check", "deadlocks"], GATED);
    assert!(template.code == Some(0) && is_told(&template, "ignores it"), "{template:?}");
    assert!(
        template.stdout.contains("tokens >= 0") && template.stdout.contains("// no deadlock"),
        "{template:?}"
    );
    assert!(template.stdout.contains("invariant {:ignore} worker_forked"), "{template:?}");
    assert_eq!(piped(&["check", "-"], template.stdout).code, Some(0));
    let stuck = piped(&["-", "--check", "deadlocks"], GATED.replace("tokens > 0", "tokens > 1"));
    assert_eq!(report(&[], &stuck.stdout)["verdict"], "unsafe");

    let saving =
        |flag: &str| piped(&[&["verify", "-", "--check", "all", flag, "-"], &PATIENT[..]].concat(), GATED);
    let certified = saving("--certificate");
    assert!(certified.code == Some(0) && is_told(&certified, "ignores it"), "{certified:?}");
    assert!(certified.stdout.contains("// Not covered: the invariant at line 6."), "{certified:?}");
    let annotated = saving("--annotate");
    assert!(annotated.code == Some(2) && is_told(&annotated, "cannot be stated"), "{annotated:?}");
}

#[test]
fn a_mistake_in_an_invariant_is_refused_whatever_is_checked() {
    let text = GATED.replace("tokens >= 0", "missing >= 0");
    for args in [&["-", "--check", "deadlocks"][..], &["verify", "-", "--check", "deadlocks"]] {
        let output = piped(args, &text);
        assert!(output.code == Some(2) && output.stderr.contains("`missing`"), "{output:?}");
    }
}

#[test]
fn only_a_template_is_said_to_be_instrumented() {
    let warns = |check: &str, text: &str| {
        piped(&["verify", "-", "--check", check, "--engine", "none"], text).stderr.contains("is instrumented")
    };
    let template = stdout(&[TICKETS]);
    assert!(warns("races", &template) && !warns("assertions", &template) && !warns("races", &read(TICKETS)));
}

#[test]
fn a_template_carries_the_properties_as_invariants() {
    for path in fixtures("properties") {
        for (property, _) in labels(&path).into_iter().filter(|(_, holds)| !holds) {
            assert_eq!(
                report(&[], &stdout(&[&path, "--check", &property]))["verdict"],
                "unsafe",
                "{path}: {property}"
            );
        }
    }
    let template = stdout(&[TICKETS, "--check", "races"]);
    assert!(template.contains("// no race on `data`"), "{template}");
    assert_eq!(report(&[], &template)["verdict"], "safe");
    assert!(!stdout(&["fixtures/properties/ordered-locks.bpl", "--check", "all"]).contains("invariant"));
}

#[test]
fn a_certificate_says_what_it_leaves_trusted() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("certificate.bpl");
    let cases = [
        (TICKETS, "races", "//   no race on `data`"),
        (TICKETS, "races,deadlocks", "// Trusted: which steps wait"),
        ("fixtures/properties/semaphores.bpl", "deadlocks", "// Trusted: which steps wait"),
        ("fixtures/properties/ordered-locks.bpl", "all", "the locks have an order"),
    ];
    for (path, check, note) in cases {
        stdout(
            &[&["verify", path, "--check", check, "--certificate", file.to_str().unwrap()], &PATIENT[..]]
                .concat(),
        );
        let text = std::fs::read_to_string(&file).unwrap();
        assert!(text.contains(note), "{path}: {check}\n{text}");
        if have("boogie") {
            let command = text.split("Check it with `").nth(1).unwrap().split('`').next().unwrap();
            let flags = Vec::from_iter(command.split(' ').filter(|word| word.starts_with(['-', '/'])));
            let output = boogie::report(&flags, &text);
            assert!(output.contains(" verified, 0 errors"), "{path}: {check}\n{output}");
        }
    }
}

#[test]
fn what_cannot_be_checked_is_refused() {
    let cases: [&[&str]; 4] = [
        &["verify", TICKETS, "--check", "memory"],
        &["verify", TICKETS, "--check", "race"],
        &["verify", TICKETS, "--check", "races", "--engine", "grow"],
        &[TICKETS, "--check", "deadlocks", "--emit", "cubicle"],
    ];
    for args in cases {
        assert_eq!(sleepify(args).code, Some(2), "{args:?}");
    }
}

/// The first wait of the last thread in the deadlock of `text`.
fn last_wait(text: &str) -> Json {
    report(&["--check", "deadlocks"], text)["deadlock"].as_array().unwrap().last().unwrap()["waits"][0]
        .clone()
}

#[test]
fn only_a_thread_that_still_has_a_lock_is_said_to_hold_it() {
    let released = "var m: bool; procedure {:single} a() requires !m;
        { atomic { assume {:wait} !m; m := true; } m := false; assume {:wait} m; }";
    assert_eq!(last_wait(released)["causes"][0]["lock"], false);
    let readers = "var {:initially 0} rw: int; var {:initially false} f, g: bool;
        procedure {:single} stays() { atomic { assume {:wait} rw >= 0; rw := rw + 1; } f := true; }
        procedure {:single} leaves() { assume {:wait} f;
            atomic { assume {:wait} rw >= 0; rw := rw + 1; } atomic { rw := rw - 1; } g := true; }
        procedure {:single} writer() { assume {:wait} g; atomic { assume {:wait} rw == 0; rw := -1; } rw := 0; }";
    assert_eq!(
        last_wait(readers)["causes"],
        json!([{ "place": "rw", "lock": true, "thread": "stays", "line": 2 }])
    );
}

#[test]
fn a_step_with_several_waits_is_shown_whole() {
    let text = "var a, b: bool; procedure {:single} p() requires a && !b; { atomic { assume {:wait} a; assume {:wait} b; } }";
    assert!(last_wait(text)["for"].as_str().unwrap().contains("{:wait} b"));
}

#[test]
fn a_read_under_a_quantifier_is_told_of_the_thread_that_makes_it() {
    let text = "var a: [int]int; var {:initially 0} n: int;
        procedure {:template} p() { var i: int; atomic { i := n; n := n + 1; } assume (forall k: int :: k < i ==> a[k] == 0); }
        procedure {:single} q() { a[0] := 1; }";
    let found = report(&["--check", "races"], text);
    let second = &found["run"].as_array().unwrap().last().unwrap()["thread"];
    assert_eq!(&found["race"]["accesses"][0]["thread"], second, "{found}");
}

#[test]
fn what_a_synchronous_statement_may_read_is_no_certain_race() {
    let text = "var a: [int]int;
        procedure {:template} p() { var v: int; for j != i: v@j := a[0]; }
        procedure {:single} q() { a[1] := 1; }";
    assert_eq!(verdict("races", text), "unknown");
}

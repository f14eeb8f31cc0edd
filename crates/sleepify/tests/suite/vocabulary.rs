//! The words for places, forks and functions over threads, each beside a spelling that must say the same.

use crate::support::piped;

fn exit_code(flags: &[&str], text: &str) -> Option<i32> {
    piped(&[&["verify", "-", "--timeout", "300"], flags].concat(), text).code
}

/// The verdict is `code`, also after `fmt` and for the template.
fn assert_verdict(text: &str, code: i32) {
    for command in [&["fmt", "-"][..], &["-"]] {
        let output = piped(command, text);
        assert_eq!(output.code, Some(0), "{text}\n{output:?}");
        assert_eq!(exit_code(&[], &output.stdout), Some(code), "{}", output.stdout);
    }
    assert_eq!(exit_code(&[], text), Some(code), "{text}");
}

fn assert_refused(text: &str, advice: &str) {
    let output = piped(&["check", "-"], text);
    assert!(output.code == Some(2) && output.stderr.contains(advice), "{text}\n{output:?}");
}

const LOOP: &str = "procedure {:template} w() { var {:initially 0} a: int;
  while (a < 9) /*HEAD*/ {
    a := 1; /*SECOND*/ a := 2; a := 3;
  }
}
";

#[test]
fn a_thread_is_at_a_place_if_it_would_fail_an_assertion_there() {
    for (place, mark, statement) in [("head(2)", "/*HEAD*/", "invariant"), ("3.2", "/*SECOND*/", "assert")] {
        for claim in ["a@t == 0", "a@t == 1", "a@t == 3", "a@t == 0 || a@t == 3"] {
            let asserted = LOOP.replace(mark, &format!("{statement} {};", claim.replace("@t", "")));
            let stated = format!("{LOOP}invariant (forall t: w :: at(t, {place}) ==> {claim});");
            assert_eq!(exit_code(&[], &stated), exit_code(&[], &asserted), "{stated}");
        }
    }
    assert_verdict(
        &format!("{LOOP}invariant (forall t: w :: at(t, head(2), 3.2) == (a@t != 2 || at(t, 3)));"),
        0,
    );
    assert_verdict(&format!("{LOOP}invariant (forall t: w :: at(t, 2, 3.2) == (a@t != 2 || at(t, 3)));"), 1);
    assert_refused(&format!("{LOOP}invariant (forall t: w :: at(t, head(3)));"), "no loop starts at line 3");
    assert_refused(&format!("{LOOP}invariant (forall t: w :: at(t, 3.4));"), "never at line 3.4");
}

#[test]
fn forks_and_joins_are_counted_alike_in_every_lowering() {
    for bound in ["2", "N"] {
        let text = format!(
            "const N: int; procedure w() {{ }}
             procedure main() {{ var {{:initially 0}} f, j: int;
               while (f < {bound}) {{ fork 0 w(); forking: f := f + 1; }}
               while (j < f) {{ join 0; joining: j := j + 1; }} }}\n"
        );
        for (word, counter, label) in [("forked", "f", "forking"), ("joined", "j", "joining")] {
            let exact = format!(
                "{text}invariant {word}(w) == {counter}@main + (if at(main, {label}) then 1 else 0);"
            );
            assert_eq!(exit_code(&[], &exact), Some(0), "{exact}");
            assert_eq!(
                exit_code(&[], &format!("{text}invariant {word}(w) == {counter}@main;")),
                Some(1),
                "{word}"
            );
        }
    }
    let gate = "procedure w() { } procedure main() { while (*) { fork 0 w(); } }\n";
    assert_verdict(&format!("{gate}invariant forked(w) <= 2;"), 1);
    assert_verdict(&format!("{gate}invariant forked(w) == (count t: w :: true) && joined(w) == 0;"), 0);
    assert_refused(&format!("{gate}invariant forked(main) == 0;"), "that some thread forks");
    assert_refused(&format!("{gate}invariant (forall t: w :: !at(t, unstarted));"), "{:lowered}");
}

const LOCK: &str = "var {:initially 0} users: int;
function inside(t: worker): bool { at(t, 7) }
function clash(s, t: worker): bool { s != t && inside(s) && inside(t) }
function others(t: worker, extra: int): int { (count s: worker :: s != t && inside(s)) + extra }
function idle(): bool { users == (count t: worker :: inside(t)) }
procedure {:template} worker() { while (*) { atomic { assume users == 0; users := users + 1; }
  users := users - 1; } }
";

#[test]
fn a_function_over_threads_says_what_its_body_does() {
    for (claim, code) in [
        ("idle() && (forall t, s: worker :: !clash(t, s))", 0),
        // The function's own `s` is not the argument, and its `users` is not the bound one.
        ("(forall s: worker :: others(s, 0) == 0)", 1),
        ("(forall users: int :: idle())", 0),
    ] {
        assert_verdict(&format!("{LOCK}invariant {claim};"), code);
    }
}

#[test]
fn a_function_over_threads_is_only_for_invariants() {
    let doubling = (0..20).map(|n| format!("function f{}(): bool {{ f{n}() && f{n}() }}", n + 1));
    let doubling =
        format!("function f0(): bool {{ idle() }} {} invariant f20();", String::from_iter(doubling));
    for (ending, advice) in [
        ("procedure {:single} p() { assert idle(); }", "only a top-level `invariant`"),
        ("invariant inside(3);", "expected a thread of `worker`"),
        ("procedure {:single} p() { } invariant inside(p);", "expected a thread of `worker`"),
        ("invariant idle(1);", "arguments"),
        ("invariant old(idle());", "`old` around"),
        ("function f(t: worker): bool { f(t) } invariant (forall t: worker :: f(t));", "recursion"),
        ("function idle(): bool { true } invariant idle();", "idle"),
        (&doubling, "uses of functions"),
    ] {
        assert_refused(&format!("{LOCK}{ending}"), advice);
    }
}

const CALLERS: &str = "type State; const unique Idle, Busy: State; const unique Low, High: int;
var state: State; var level, x: int;
procedure bump() { var a: int; a := x; x := a + 1; }
procedure {:template} one() requires x == 0 && state == Idle && level == Low; { call bump(); }
procedure {:template} two() { call bump(); state := Busy; level := High;
  assert state != Busy || level != High || (level == 1000001 && level == 1000002 && level == 1000003); }
";

#[test]
fn runs_and_tables_use_the_names_of_the_source() {
    let run = piped(&["verify", "-"], CALLERS).stdout;
    for part in ["bump_a = ", "level = High"] {
        assert!(run.contains(part), "{part}\n{run}");
    }
    assert!(!run.contains("bump_a_1"), "{run}");
    let table = piped(&["verify", "-", "--engine", "none"], CALLERS).stdout;
    let has_row =
        |start: &str, end: &str| table.lines().any(|row| row.trim().starts_with(start) && row.ends_with(end));
    assert!(has_row("open", "level == 1000003);") && table.contains("line 5."), "{table}");
    assert!(has_row("state", "Busy") && has_row("level", "High"), "{table}");
    let lowered = format!("{CALLERS}invariant {{:lowered}} (forall t: two :: bump_a@t == bump_a_1@t);");
    assert_eq!(piped(&["check", "-"], lowered).code, Some(0));
}

//! What the report of a failing run says of its threads and cells.

use serde_json::{Value as Json, json};

use crate::support::piped;

fn deadlock(text: &str) -> Json {
    let output = piped(&["verify", "-", "--json", "--check", "deadlocks", "--timeout", "300"], text);
    assert_eq!(output.code, Some(1), "{text}: {output:?}");
    serde_json::from_str(&output.stdout).unwrap()
}

/// The causes of the first thread's first wait.
fn causes(report: &Json) -> &Json {
    &report["deadlock"][0]["waits"][0]["causes"]
}

#[test]
fn a_step_on_two_cells_of_a_lock_is_told_for_each() {
    for (one, other) in [(0, 1), (1, 0)] {
        let waiting_for = |condition: &str| {
            deadlock(&format!(
                "var m: [int]bool; procedure {{:single}} a() requires !m[0] && !m[1]; {{ var k: int; k := {one};
                   atomic {{ assume {{:wait}} !m[k]; m[k] := true; }}
                   atomic {{ assume {{:wait}} !m[{other}]; m[{other}] := true; m[k] := false; k := {other}; }}
                   assume {{:wait}} {condition}; }}"
            ))
        };
        let cause = |index: i32, is_held: bool| json!([{ "place": format!("m[{index}]"), "lock": is_held, "thread": "a", "line": 3 }]);
        assert_eq!(*causes(&waiting_for(&format!("m[{one}]"))), cause(one, false));
        assert_eq!(*causes(&waiting_for(&format!("!m[{other}]"))), cause(other, true));
    }
}

#[test]
fn a_thread_that_may_end_waits_only_if_none_of_its_steps_can_run() {
    let waiters = |main: &str| {
        let report = deadlock(&format!(
            "var x: int; procedure w() {{ }} procedure b() {{ assume {{:wait}} false; }}
             procedure main() {{ var i: int; fork 9 b(); {main} }}"
        ));
        let waiting = report["deadlock"].as_array().unwrap().iter().filter(|thread| thread["ended"] == false);
        Vec::from_iter(waiting.map(|thread| thread["thread"].as_str().unwrap().to_owned())).join(" ")
    };
    let two_workers = "i := 0; while (i < 2) { fork i w(); i := i + 1; }";
    for (main, expected) in [
        ("fork 1 w(); if (*) { join 1; }", "b"),
        ("if (*) { join 9; }", "main b"),
        (&format!("{two_workers} if (*) {{ join 1; }}"), "b"),
        (&format!("{two_workers} if (*) {{ join 2; }}"), "main b"),
        ("while (*) { if (*) { assume {:wait} false; } else { x := 1; } }", "b"),
        ("while (*) { if (*) { assume {:wait} false; } else { atomic { havoc x; assume x > 0; } } }", "b"),
        ("if (*) { assume {:wait} false; }", "main b"),
    ] {
        assert_eq!(waiters(main), expected, "{main}");
    }
}

#[test]
fn a_run_shows_only_the_cells_of_the_branch_that_is_taken() {
    // Only the solver knows the value of the second test.
    for test in ["k == 5", "f(k) == 5"] {
        let running = |statement: &str| {
            deadlock(&format!(
                "var d: [int]int; function f(k: int): int; axiom f(1) == 1;
                 procedure {{:single}} a() {{ var k: int; atomic {{ k := 1; d[0] := 1; d[1] := 3; }}
                   atomic {{ if ({test}) {statement} }}
                   assume {{:wait}} d[0] == 7; }}"
            ))
        };
        for (statement, changes, reads) in [
            ("{ d[0] := 2; } else { d[1] := 2; }", json!({ "d[1]": "2" }), json!({})),
            ("{ d[0] := d[1]; }", json!({}), json!({})),
            ("{ k := d[0]; } else { k := d[1]; }", json!({ "k": "3" }), json!({ "d[1]": "3" })),
            ("{ assume d[0] > 0; } else { assume d[1] > 0; }", json!({}), json!({ "d[1]": "3" })),
            ("{ assume d[0] > 0; }", json!({}), json!({})),
        ] {
            let report = running(statement);
            let row = &report["run"][1];
            assert_eq!((&row["changes"], &row["reads"]), (&changes, &reads), "{test} {statement}");
            assert_eq!(causes(&report)[0]["line"], 2, "{test} {statement}");
        }
    }
}

#[test]
fn the_last_change_is_found_for_a_whole_map_and_past_a_write_that_changes_nothing() {
    let whole = deadlock(
        "var a, b: [int]int; procedure {:single} p() requires b[0] == 0; { a := b;
           a[0] := 1;
           assume {:wait} a == b; }",
    );
    assert_eq!(causes(&whole)[0]["line"], 2);
    let twice = deadlock(
        "var a: [int]int; procedure {:single} p() requires a[0] == 0; { a[0] := 1;
           atomic { a[0] := 1; a[1] := 5; }
           assume {:wait} a[0] == 0; }",
    );
    assert_eq!(causes(&twice)[0]["line"], 1);
}

#[test]
fn a_failed_invariant_shows_no_cell_of_an_earlier_state() {
    let text = "var a: [int]int; procedure {:single} w() { var x: int; x := a[3]; a[3] := x + 1; End: }
                invariant at(w, End) ==> x@w + a[3] != 205;";
    let output = piped(&["verify", "-", "--timeout", "300"], text);
    let last_row = output.stdout.lines().rfind(|line| line.contains("a[3] =")).unwrap();
    assert!(last_row.contains("a[3] = 103") && !last_row.contains("102"), "{output:?}");
}

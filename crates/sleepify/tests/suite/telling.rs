//! What the report of a failing run says of its threads and cells.

use serde_json::{Value as Json, json};

use crate::support::piped;

fn deadlock(text: &str) -> Json {
    let output = piped(
        &[
            "verify",
            "-",
            "--json",
            "--check",
            "deadlocks",
            "--timeout",
            "300",
        ],
        text,
    );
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
        assert_eq!(
            *causes(&waiting_for(&format!("m[{one}]"))),
            cause(one, false)
        );
        assert_eq!(
            *causes(&waiting_for(&format!("!m[{other}]"))),
            cause(other, true)
        );
    }
}

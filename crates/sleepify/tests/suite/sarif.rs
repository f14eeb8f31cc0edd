//! `verify --sarif`.

use std::io::Write;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::c::in_a_folder;
use crate::support::{finish, piped, read, sleepify};

/// The crab takes four bytes and two UTF-16 units.
const RACY: &str = "#include <pthread.h>
#include \"count.h\"
int main(void) {
  pthread_t t;
  pthread_create(&t, 0, count, 0);
  /* \u{1f980}\u{e9} */ return hits;
}
";
const HEADER: &str = "\u{feff}int hits; void *count(void *arg) { hits = 1; return arg; }\r\n";

/// Holds `text` against the schema that `SLEEPIFY_SARIF_SCHEMA` names, with Python's `jsonschema`.
fn validate(text: &str) {
    const SCRIPT: &str = "import json, sys, jsonschema
schema = json.load(open(sys.argv[1], encoding='utf-8'))
jsonschema.validate(json.load(sys.stdin.buffer), schema, format_checker=jsonschema.FormatChecker())";
    let Some(schema) = std::env::var_os("SLEEPIFY_SARIF_SCHEMA") else {
        let notice = b"SKIPPED validating a SARIF log: SLEEPIFY_SARIF_SCHEMA names no schema\n";
        return std::io::stderr().write_all(notice).unwrap();
    };
    let output = finish(Command::new("python3").args(["-c", SCRIPT]).arg(schema), text.as_bytes());
    assert_eq!(output.code, Some(0), "{}", output.stderr);
}

fn run_in(text: &str) -> Value {
    validate(text);
    serde_json::from_str::<Value>(text).unwrap()["runs"][0].take()
}

/// The URI, and the line and columns.
fn place(location: &Value) -> Value {
    let physical = &location["physicalLocation"];
    let region = &physical["region"];
    json!([
        physical["artifactLocation"]["uri"],
        region["startLine"],
        region["startColumn"],
        region["endColumn"]
    ])
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

#[test]
fn a_race_has_both_accesses_and_a_flow_for_each_thread() {
    let files = [("a b/x:#\u{e9}.c", RACY.as_bytes()), ("a b/count.h", HEADER.as_bytes())];
    let output =
        in_a_folder(&files, &["verify", "./a b/../a b/x:#\u{e9}.c", "--check", "races", "--sarif", "-"]);
    assert!(output.code == Some(1) && output.stderr.contains("a race on hits"), "{output:?}");
    let run = run_in(&output.stdout);
    let [result] = items(&run["results"]) else { panic!("{run}") };
    assert_eq!(run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"], "races");
    let places = [place(&result["locations"][0]), place(&result["relatedLocations"][0])];
    assert!(places.contains(&json!(["a%20b/x%3A%23%C3%A9.c", 6, 20, 24])), "{places:?}");
    assert!(places.contains(&json!(["a%20b/count.h", 1, 36, 40])), "{places:?}");
    let flows = items(&result["codeFlows"][0]["threadFlows"]);
    assert_eq!(Vec::from_iter(flows.iter().map(|flow| &flow["id"])), ["main", "count"]);
    let steps = flows.iter().flat_map(|flow| items(&flow["locations"]));
    let mut order: Vec<u64> = steps.map(|step| step["executionOrder"].as_u64().unwrap()).collect();
    order.sort_unstable();
    assert!(order.iter().copied().eq(1..=order.len() as u64), "{order:?}");
}

#[test]
fn a_deadlock_has_its_other_waits() {
    let file = "fixtures/properties/ordered-locks-broken.bpl";
    let run = run_in(&sleepify(&["verify", file, "--check", "deadlocks", "--sarif", "-"]).stdout);
    let result = &run["results"][0];
    assert!(result["ruleId"] == "deadlocks" && result["level"] == "error", "{result}");
    assert_eq!(place(&result["locations"][0])[0], file);
    assert!(result["relatedLocations"][0]["message"]["text"].as_str().unwrap().contains("waits"), "{result}");
}

#[test]
fn open_claims_are_results_and_standard_input_has_no_uri() {
    let output = piped(&["verify", "-", "--engine", "none", "--sarif", "-"], read("fixtures/counter.bpl"));
    assert_eq!(output.code, Some(3), "{output:?}");
    let run = run_in(&output.stdout);
    let result = &run["results"][0];
    assert!(result["kind"] == "open" && result["level"] == "none", "{result}");
    let physical = &result["locations"][0]["physicalLocation"];
    assert!(
        physical["artifactLocation"] == json!({ "index": 0 }) && physical["region"].is_object(),
        "{result}"
    );
}

#[test]
fn one_log_has_all_files_and_their_errors_across_restarts() {
    let folder = tempfile::tempdir().unwrap();
    let [log, broken] = ["log", "broken.c"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&broken, "\nint main(void) { return missing; }").unwrap();
    let files =
        ["fixtures/traps/lost-update.bpl", "fixtures/errors/recursion.bpl", &broken, "fixtures/counter.bpl"];
    // With this little memory, sleepify starts afresh after each file.
    let output =
        sleepify(&[&["verify", "--memory", "160M", "--jobs", "1", "--sarif", &log], &files[..]].concat());
    assert!(output.code == Some(2) && output.stdout.contains("line 7 fails"), "{output:?}");
    let run = run_in(&std::fs::read_to_string(&log).unwrap());
    assert_eq!(items(&run["artifacts"]).len(), 4);
    assert_eq!(run["artifacts"][3]["properties"]["verdicts"]["assertions"], "safe");
    let [result] = items(&run["results"]) else { panic!("{run}") };
    assert_eq!(place(&result["locations"][0])[1], 7);
    let invocation = &run["invocations"][0];
    assert_eq!(invocation["executionSuccessful"], false);
    let [refusal, error] = items(&invocation["toolExecutionNotifications"]) else { panic!("{invocation}") };
    assert_eq!(place(&refusal["locations"][0])[0], files[1]);
    assert_eq!(place(&error["locations"][0]), json!([format!("file://{broken}"), 2, null, null]));
}

#[test]
fn the_log_replaces_no_input() {
    let files: [(&str, &[u8]); 4] =
        [("a.c", RACY.as_bytes()), ("count.h", HEADER.as_bytes()), ("b.sarif", b""), ("old", b"{}")];
    let verify =
        |flags: &[&str]| in_a_folder(&files, &[&["verify", "a.c", "--check", "races"], flags].concat());
    for flags in [
        &["--sarif", "./a.c"][..],
        &["--sarif", "count.h"],
        &["--sarif", "b.sarif", "--link", "b.sarif"],
        &["--sarif", "out", "--annotate", "out"],
    ] {
        let output = verify(flags);
        assert!(
            output.code == Some(2) && output.stderr.contains("give `--sarif` another file"),
            "{output:?}"
        );
    }
    assert_eq!(verify(&["--sarif", "old"]).code, Some(1));
}

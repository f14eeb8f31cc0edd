//! What `unknown` prints is true of the file.

use serde_json::{Value as Json, json};

use crate::support::piped;

/// `y` is the square of `x`, which no lemma can say. Shrinking merges the steps on `k` into others.
const SQUARES: &str = "var x, y: int;
procedure {:template} w() requires x == 0 && y == 0; modifies x, y;
{
  var k: int;
  k := 1;
  k := k + 1;
  atomic { x := x + 1; y := y + 2 * x - 1; }
  k := k - 2;
  assert x > k;
  assert y != 1000003;
}
";

fn report(flags: &[&str], text: &str) -> Json {
    let output = piped(&[&["verify", "-", "--json", "--timeout", "300"], flags].concat(), text);
    serde_json::from_str(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"))
}

fn searched(text: &str) -> Json {
    let report = report(&["--engine", "learn", "--encoding", "unreduced"], text);
    assert_eq!(report["verdict"], "unknown", "{report}");
    report
}

fn checked(text: &str) -> Json {
    report(&["--engine", "none"], text)
}

/// The values before and after of the row `name`.
fn row(table: &Json, name: &str) -> [i64; 2] {
    let rows = table["values"].as_array().unwrap_or_else(|| panic!("{table}"));
    let row = rows.iter().find(|row| row["name"] == name).unwrap_or_else(|| panic!("no {name} in {table}"));
    ["before", "after"].map(|column| row[column].as_str().unwrap().parse().unwrap())
}

/// Pastes in the lemmas of `report`, and asserts that each is then proved with no search.
fn assert_lemmas_hold(report: &Json, text: &str) {
    let lemmas: Vec<&str> =
        report["lemmas"].as_array().unwrap().iter().map(|one| one.as_str().unwrap()).collect();
    assert!(!lemmas.is_empty(), "{report}");
    let pasted = checked(&format!("{text}{}\n", lemmas.join("\n")));
    let claims = pasted["claims"].as_array().unwrap_or_else(|| panic!("{pasted}")).iter();
    let new: Vec<&Json> =
        claims.filter(|claim| claim["line"].as_u64() > Some(text.lines().count() as u64)).collect();
    assert_eq!(new.len(), lemmas.len());
    assert!(new.iter().all(|claim| claim["status"] == "proved"), "{lemmas:#?}\n{pasted}");
}

#[test]
fn the_lemmas_and_the_steps_of_a_shrunk_program_are_those_of_the_file() {
    let report = searched(SQUARES);
    assert_eq!([&report["claims"][0]["status"], &report["claims"][1]["status"]], ["proved", "open"]);
    assert_lemmas_hold(&report, SQUARES);
    let table = &report["claims"][1]["counterexample"];
    assert_eq!(row(table, "y")[1], 1000003);
    let mover =
        table["threads"].as_array().unwrap().iter().find(|row| row["before"] != row["after"]).unwrap();
    let line = table["step"]["line"].as_u64().unwrap();
    assert_eq!(
        [&mover["before"], &mover["after"]],
        [&json!(format!("line {line}")), &json!(format!("line {}", line + 1))]
    );
}

/// A postcondition has the search tell a thread that has not started from one that is back at its entry.
#[test]
fn a_lemma_holds_of_a_thread_that_returns_to_its_entry() {
    let text = "var x, y: int;
procedure {:template} w() requires x == 0 && y == 0; modifies x, y; ensures x > 0 && y != 1000003;
{
again:
  atomic { x := x + 1; y := y + 2 * x - 1; }
  goto again, done;
done:
}
";
    assert_lemmas_hold(&searched(text), text);
}

#[test]
fn a_table_has_the_real_remainder() {
    let report = checked(
        "const N: int; axiom N > 0; var x: int;
        procedure {:template} w() requires x == 0; modifies x; { x := 2 * x + 3 * N + 6; }
        invariant x mod N == 0;",
    );
    let table = &report["claims"][0]["counterexample"];
    let [before, after] = row(table, "x");
    let [size, _] = row(table, "N");
    assert!(before % size == 0 && after == 2 * before + 3 * size + 6 && after % size != 0, "{table}");
    assert_eq!(report["message"], "the assertions and invariants are not inductive together");
}

#[test]
fn a_claim_that_is_inductive_beyond_the_checker_has_no_table() {
    for text in [
        // No two threads have `up`, so at most one has.
        "var x: int; procedure {:template} w() requires x == 0; modifies x;
          { var {:initially false} up: bool; x := 1; }
        invariant (forall s, t: w :: s != t ==> !(up@s && up@t));
        invariant x == 1 ==> (count t: w :: up@t) <= 1;",
        // The instance that it needs is nowhere in the text.
        "function f(k: int): int; axiom (forall k: int :: f(k + 50) > 0); var x: int;
        procedure {:template} w() requires x == 1; modifies x; { x := f(x); }
        invariant x > 0;",
    ] {
        let report = checked(text);
        assert_eq!(
            report["message"],
            "the assertions and invariants were not shown to be inductive together"
        );
        assert!(
            report["claims"].as_array().unwrap().iter().all(|claim| claim["counterexample"].is_null()),
            "{report}"
        );
    }
}

#[test]
fn a_row_is_about_one_cell_although_the_index_moves() {
    let report = checked(
        "var a: [int]int; var i: int;
        procedure {:template} w() requires a[i] == 0; modifies i; { i := i + 1; }
        invariant a[i] == 0;",
    );
    let table = &report["claims"][0]["counterexample"];
    let [before, after] = row(table, "i");
    assert_eq!(row(table, &format!("a[{before}]")), [0, 0]);
    assert_ne!(row(table, &format!("a[{after}]"))[0], 0);
}

#[test]
fn a_table_has_as_many_threads_as_a_count_needs() {
    let report = checked(
        "procedure {:template} w() { var v: int; v := 1; done: }
        invariant (count t: w :: at(t, done)) <= 3;",
    );
    let table = &report["claims"][0]["counterexample"];
    let count = table["values"][0]["name"].as_str().unwrap();
    assert!(count.starts_with("(count"), "{table}");
    assert_eq!(row(table, count), [3, 4]);
}

/// The names of the rows in the first table for `text`.
fn row_names(text: &str) -> Vec<String> {
    let report = checked(text);
    let claims = report["claims"].as_array().unwrap();
    let rows = claims.iter().find_map(|claim| claim["counterexample"]["values"].as_array());
    rows.unwrap_or_else(|| panic!("{report}"))
        .iter()
        .map(|row| row["name"].as_str().unwrap().to_owned())
        .collect()
}

#[test]
fn an_index_inside_a_count_is_shown_by_its_value() {
    let names = row_names(
        "procedure {:template} w() { var {:initially 0} x: int; x := 7; }
         invariant (forall a, k: int :: a == 7 && k == 3 ==> (count t: w :: x@t == a) == 0);",
    );
    assert!(
        names.iter().any(|name| name.contains("count") && name.contains('7') && !name.contains('k')),
        "{names:?}"
    );
}

#[test]
fn a_table_has_only_maps_of_the_file() {
    let names = row_names(
        "var m: [int]int;
         procedure {:template} w() requires (forall n: int :: m[n] == 0); modifies m; { var x: int; m[x] := 1; }
         invariant (count t: w :: m[x@t] == 1) == (count t: w :: pc@t == 1);",
    );
    assert!(names.iter().all(|name| name.matches('[').count() == name.matches("m[").count()), "{names:?}");
}

#[test]
fn a_choice_is_told_from_its_variable() {
    let names =
        row_names("var r: int; procedure w() requires r == 0; modifies r; { havoc r; } invariant r == 0;");
    assert_eq!(names.iter().filter(|name| *name == "r").count(), 1, "{names:?}");
}

#[test]
fn a_table_may_need_unequal_numbers_of_threads() {
    let names = row_names(
        "var g, h: int;
         procedure {:template} v() requires g == 0 && h == 0; modifies g; { g := g + 1; }
         procedure {:template} w() ensures g == h; modifies h; { h := h + 1; }
         invariant g == (count t: v :: pc@t == 1) && h == (count t: w :: pc@t == 1);",
    );
    assert!(names.contains(&"g".to_owned()), "{names:?}");
}

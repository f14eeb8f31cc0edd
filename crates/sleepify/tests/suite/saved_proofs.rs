//! Saved proofs are short, and in the words of the source.

use crate::support::piped;

/// The invariants that `--annotate` appends to `text`, which `--engine none` then accepts.
fn proof(text: &str, flags: &[&str]) -> String {
    let output = piped(&[&["verify", "-", "--timeout", "300", "--annotate", "-"], flags].concat(), text);
    let saved = output.stdout.split("<stdin>").next().unwrap();
    assert_eq!(piped(&["verify", "-", "--engine", "none"], saved).code, Some(0), "{output:?}");
    saved.strip_prefix(text).unwrap_or_else(|| panic!("not over the source: {output:?}")).to_owned()
}

#[test]
fn loop_heads_calls_and_crowded_lines_have_names() {
    let text = "var {:initially 0} x: int;
procedure next(a: int) returns (b: int) { b := a + 1; }
procedure {:template} one() { var i: int;
  i := 0; while (i < 5) { i := i + 2; i := i - 1; }
  call i := next(i); call i := next(i); assert i == 7; }
procedure {:template} two() { var i: int; call i := next(0); assert i == 1; }
";
    let proof = proof(text, &[]);
    assert!(proof.contains("head(4.2)") && proof.contains("next_b@"), "{proof}");
    assert!(!proof.contains("pc@") && !proof.contains("next_b_1"), "{proof}");
}

#[test]
fn an_equation_is_one_lemma_for_all_its_lines() {
    let text = "var m: [int]int; function f(k: int): int;
procedure {:template} w() { var {:thread_id} me: int; var v, a: int;
  v := f(me);
  a := 1;
  a := 2;
  m[me] := v;
  assert m[me] <= f(me) && m[me] >= f(me);
}
";
    let proof = proof(text, &[]);
    assert!(proof.matches("invariant").count() == 1 && proof.contains("v@t == f(me@t)"), "{proof}");
}

#[test]
fn a_proof_about_forks_counts_them_by_name() {
    let text = "const N: int; var {:initially 0} done: int;
procedure w() { done := done + 1; }
procedure main() requires N >= 0; { var i: int;
  i := 0;
  while (i < N) { fork 0 w(); i := i + 1; }
  while (i > 0) { join 0; i := i - 1; }
  assert done == N;
}
";
    let proof = proof(text, &[]);
    assert!(proof.contains("forked(w)") && proof.contains("joined(w)") && !proof.contains("pc@"), "{proof}");
    let only_about_main = proof.lines().filter(|line| line.contains("main") && !line.contains(": w"));
    assert!(only_about_main.into_iter().any(|line| !line.contains("{:lowered}")), "{proof}");
}

#[test]
fn a_proof_that_was_found_with_sleep_sets_is_saved_without_them_if_it_can_be() {
    let text = "var {:initially 0} x: int;\nprocedure t() { x := x + 1; assert x > 0; }\n";
    assert!(proof(text, &["--encoding", "explicit"]).contains("invariant x"));
}

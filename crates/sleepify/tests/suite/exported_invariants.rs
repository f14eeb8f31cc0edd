//! What Boogie says of a file's invariants, in `--emit boogie` and in a certificate.

use sleepify_export::lemma_certificate;

use crate::support::{have, piped, program, read, run_tool, source};

/// Whether Boogie verifies `text`, which must be well formed.
fn verifies(text: &str) -> bool {
    let flags: &[&str] = if text.contains("/useArrayTheory") { &["/useArrayTheory"] } else { &[] };
    let output = run_tool("boogie", flags, ".bpl", text).stdout;
    let is_verified = output.contains(" verified, 0 errors") && !output.contains(" 0 verified");
    let is_refuted = output.contains("might not hold") || output.contains("might not be maintained");
    assert_ne!(is_verified, is_refuted, "{output}\n{text}");
    is_verified
}

/// Boogie accepts the invariants of `true_text`, as the checker does, and not those of `false_text`.
fn assert_told_apart(true_text: &str, false_text: &str) {
    let checked = piped(&["verify", "-", "--engine", "none"], true_text);
    assert_eq!(checked.code, Some(0), "{checked:?}");
    let refuted = piped(&["verify", "-"], false_text);
    assert_eq!(refuted.code, Some(1), "{refuted:?}");
    if have("boogie") {
        for (text, is_true) in [(true_text, true), (false_text, false)] {
            let export = piped(&["-", "--emit", "boogie"], text).stdout;
            assert_eq!(verifies(&export), is_true, "{export}");
            let certificate = lemma_certificate(&program(text), None, &[], &source(text));
            assert_eq!(verifies(&certificate), is_true, "{certificate}");
        }
    }
}

fn fault(name: &str) -> String {
    read(&format!("fixtures/faults/{name}.bpl"))
}

/// The fixture `name` is true, and false with `from` replaced by `to`.
fn assert_breaks(name: &str, from: &str, to: &str) {
    let text = fault(name);
    assert_told_apart(&text, &text.replace(from, to));
}

#[test]
fn a_total_has_its_first_value() {
    assert_breaks("exported-count-of-a-local", "{:initially false} ", "");
    assert_breaks("exported-sum-of-ones", "{:initially 1}", "{:initially 2}");
}

#[test]
fn a_total_follows_what_its_quantifiers_read() {
    let stale = fault("exported-count-with-a-quantifier");
    assert_told_apart(&stale.replace("k == 1)) == 0", "k == 1)) <= (count t: w :: at(t, mid))"), &stale);
    assert_breaks("exported-count-for-each-value", "j == k", "j == k + 1");
}

#[test]
fn a_total_follows_synchronous_statements() {
    assert_breaks("certificate-of-a-sum-with-a-synchronous-statement", "x@j := x@j", "x@j := 2 * x@j");
    assert_breaks("certificate-of-a-sum-that-is-reset", "x@j := 0", "x@j := 1");
    assert_breaks("certificate-of-a-count-that-is-handed-over", "leads@j := false", "leads@j := !leads@j");
}

#[test]
fn a_total_serves_assertions_and_postconditions() {
    assert_breaks("exported-count-and-assertion", "assert n > 0", "assert n > 1");
    assert_breaks("exported-count-and-assertion", "ensures n == 0", "ensures n == 1");
}

#[test]
fn a_total_has_its_symbols_and_captures_no_name() {
    assert_breaks("exported-count-with-a-function", "<= n", ">= n");
    assert_breaks("exported-names-of-ghosts", "n := n + 1", "n := n + 2");
}

#[test]
fn mod_by_a_symbol_is_one_function_everywhere() {
    assert_breaks("certificate-with-mod", "slot := head mod N", "slot := (head + 1) mod N");
    assert_breaks("certificate-of-a-count-with-mod", "assume x mod n == 1", "assume x mod n == 0");
    assert_breaks("certificate-with-mod-in-an-axiom", "x@t == 7", "x@t == 8");
    assert_breaks("certificate-with-a-modulus-that-is-set", "n := 4", "n := 3");
}

#[test]
fn a_thread_for_each_id_leaves_room_for_a_template_without_ids() {
    let text = "var m: [int]int; var g: int;
        procedure {:template} a() modifies m; { var {:thread_id} id: int; m[id] := 1; }
        procedure {:template} b() requires g == 0; modifies g; { var x: int; atomic { for j != i in b: x@j := 0; g := 0; } }
        invariant g == 0;";
    assert_told_apart(text, &text.replace("g := 0", "g := 1"));
}

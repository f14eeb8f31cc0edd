//! What Boogie says of a file's invariants, in `--emit boogie` and in a certificate.

use sleepify_export::{boogie, cubicle, lemma_certificate, ultimate};
use sleepify_program::{Program, Properties, Roles, lower_for};

use crate::support::{have, piped, program, read, run_tool, source};

/// Whether Boogie verifies `text`, which must be well formed.
fn verifies(text: &str) -> bool {
    let flags: &[&str] = if text.contains("/useArrayTheory") { &["/useArrayTheory"] } else { &[] };
    let output = run_tool("boogie", &[flags, &["/timeLimit:120"]].concat(), ".bpl", text).stdout;
    let is_verified = output.contains(" verified, 0 errors") && !output.contains(" 0 verified");
    let is_refuted = output.contains("might not hold") || output.contains("might not be maintained");
    assert_ne!(is_verified, is_refuted, "{output}\n{text}");
    is_verified
}

/// Boogie accepts the certificate of `true_text`, as the checker does, and not that of `false_text`.
fn assert_certificates_differ(true_text: &str, false_text: &str) {
    let checked = piped(&["verify", "-", "--engine", "none"], true_text);
    assert_eq!(checked.code, Some(0), "{checked:?}");
    let refuted = piped(&["verify", "-"], false_text);
    assert_eq!(refuted.code, Some(1), "{refuted:?}");
    if have("boogie") {
        for (text, is_true) in [(true_text, true), (false_text, false)] {
            let certificate = lemma_certificate(&program(text), None, &[], &source(text));
            assert_eq!(verifies(&certificate), is_true, "{certificate}");
        }
    }
}

/// The same, and likewise for their exports.
fn assert_told_apart(true_text: &str, false_text: &str) {
    assert_certificates_differ(true_text, false_text);
    if have("boogie") {
        for (text, is_true) in [(true_text, true), (false_text, false)] {
            let export = piped(&["-", "--emit", "boogie"], text).stdout;
            assert_eq!(verifies(&export), is_true, "{export}");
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

#[test]
fn multiples_of_the_modulus_leave_no_remainder() {
    // An export has the exact `mod`, on which Boogie need not end.
    for (name, lemma) in
        [("remainder-in-a-table", "x mod N == 0"), ("remainder-of-multiples", "x mod N == 1")]
    {
        let text = fault(name);
        assert_certificates_differ(&text, &text.replace(lemma, "x mod N == x"));
    }
    let own = "const N: int; axiom N > 1;
        procedure {:template} w() { var {:initially 1} x: int; x := x - 4 * N; }
        invariant (forall t: w :: (x@t + 2 * N) mod N == 1);";
    assert_certificates_differ(own, &own.replace("x - 4 * N", "x - 4 * N - 1"));
}

#[test]
fn at_the_start_no_thread_is_past_its_entry() {
    assert_breaks("count-of-all-threads", "invariant votes +", "invariant 2 * votes +");
    assert_breaks("sum-of-all-threads", "invariant paid +", "invariant 1 + paid +");
}

#[test]
fn a_total_under_exists_finds_its_witness() {
    assert_breaks("count-under-exists", "(forall t", "k > 0 && (forall t");
    assert_breaks("count-under-two-exists", "y@t == l", "y@t == k");
    assert_breaks("count-under-two-exists", "(forall t: w :: up", "!b && (forall t: w :: up");
}

#[test]
fn maps_are_equal_if_their_cells_are() {
    let text = fault("equal-maps-under-a-lock")
        .replace("assert live", "first: assert live")
        .replace("copy[i][j] :=", "between: copy[i][j] :=")
        .replace("lock := false", "last: lock := false")
        + "invariant (count t: w :: at(t, first, last)) == (if lock then 1 else 0);
        invariant (forall t: w :: at(t, between) ==> live[i@t][j@t]);
        invariant (forall t: w, a, b: int :: at(t, between) && (a != i@t || b != j@t) ==> live[a][b] == copy[a][b]);
        invariant (forall a, b: int :: (count t: w :: at(t, between)) == 0 ==> live[a][b] == copy[a][b]);";
    assert_told_apart(&text, &text.replace("a != i@t || b != j@t", "a == i@t || b != j@t"));
    let guarded = "var a, b: [int]int; var bad: bool;
        procedure {:template} w() requires a == b && !bad; modifies bad; { atomic { assume a != b; bad := true; } }
        invariant !bad && (forall k: int :: a[k] == b[k]);";
    assert_told_apart(guarded, &guarded.replace("assume a != b", "assume a == b"));
}

/// The program of `text`, with the claim that it has no deadlock.
fn without_deadlock(text: &str) -> Program {
    let file = sleepify_parser::parse(text).unwrap();
    let (mut program, outline) =
        lower_for(&file, &Roles::default(), None, Properties::new(false, true)).unwrap();
    program.invariants.push(outline.no_deadlock.unwrap().unwrap());
    program
}

/// The invariants of both texts are inductive. Those of `free` rule out a deadlock, and those of `stuck` do not.
fn assert_deadlock_is_seen(free: &str, stuck: &str) {
    for (text, is_free) in [(free, true), (stuck, false)] {
        assert_eq!(piped(&["verify", "-", "--engine", "none"], text).code, Some(0), "{text}");
        if have("boogie") {
            let program = without_deadlock(text);
            let certificate = lemma_certificate(&program, None, &[], &source(text));
            assert_eq!(verifies(&certificate), is_free, "{certificate}");
            let export = boogie(&program, &source(text));
            assert_eq!(verifies(&export), is_free, "{export}");
        }
    }
}

const LOCK: &str = "var {:initially false} mu: bool;
    procedure {:template} w() modifies mu; { atomic { assume {:wait} !mu; mu := true; } held: mu := false; }
    invariant mu ==> (count t: w :: at(t, held)) > 0;";

#[test]
fn a_deadlock_is_ruled_out_only_by_lemmas_that_suffice() {
    assert_deadlock_is_seen(LOCK, &LOCK.replace("> 0;", ">= 0;"));
    let held_twice = LOCK.replace("held: mu := false;", "held: atomic { assume {:wait} !mu; mu := false; }");
    assert_deadlock_is_seen(LOCK, &held_twice);
}

#[test]
fn a_deadlock_may_need_threads_of_several_procedures() {
    let text = "var {:initially 0} turn: int;
        procedure {:template} ping() modifies turn; { while (true) { atomic { assume {:wait} turn == 0; turn := 1; } } }
        procedure {:single} pong() modifies turn; { while (true) { atomic { assume {:wait} turn == 1; turn := 0; } } }
        invariant 0 <= turn && turn <= 1;";
    assert_deadlock_is_seen(text, &text.replace("turn := 0", "turn := 2").replace("<= 1", "<= 2"));
}

#[test]
fn an_idle_thread_hides_no_deadlock() {
    let text = "var up: [int]bool;
        procedure {:template} w() modifies up;
        { var {:thread_id} id: int; up[id] := true; raised: assume {:wait} up[id]; done: }
        invariant (forall t: w :: at(t, raised, done) ==> up[id@t]);";
    assert_deadlock_is_seen(text, &text.replace("{:wait} up[id]", "{:wait} up[id + 1]"));
}

#[test]
fn no_export_loses_the_claim_that_there_is_no_deadlock() {
    let program = without_deadlock(LOCK);
    for refused in [ultimate(&program, &source(LOCK)), cubicle(&program, None, &source(LOCK))] {
        assert!(refused.unwrap_err().message.contains("there is no deadlock"));
    }
}

#[test]
fn a_claim_that_sleepify_has_made_goes_by_its_title() {
    let mut program = program(LOCK);
    program.invariants[0].title = Some("a lock has a holder".to_owned());
    for text in [boogie(&program, &source(LOCK)), lemma_certificate(&program, None, &[], &source(LOCK))] {
        assert!(text.contains("// a lock has a holder\n"), "{text}");
    }
}

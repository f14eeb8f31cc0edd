//! What Boogie says of a file's invariants, in `--emit boogie` and in a certificate.

use sleepify_export::{boogie, cubicle, lemma_certificate, ultimate};
use sleepify_program::{Program, Properties, Roles, lower_for};

use crate::support::boogie::reports;
use crate::support::{have, piped, program, read, source};

/// Boogie verifies just those of `outputs` that are paired with `true`, and refutes the others.
fn assert_judged(outputs: &[(String, bool)]) {
    if !have("boogie") {
        return;
    }
    let (with_arrays, plain): (Vec<_>, Vec<_>) =
        outputs.iter().partition(|(text, _)| text.contains("/useArrayTheory"));
    for (flags, group) in
        [(&["/useArrayTheory", "/timeLimit:120"][..], with_arrays), (&["/timeLimit:120"], plain)]
    {
        let texts = Vec::from_iter(group.iter().map(|(text, _)| text));
        for (report, (text, is_true)) in reports(flags, &texts).iter().zip(group) {
            let is_verified = report.contains(" verified, 0 errors") && !report.contains(" 0 verified");
            let is_refuted = report.contains("might not hold") || report.contains("might not be maintained");
            assert_eq!((is_verified, is_refuted), (*is_true, !is_true), "{report}\n{text}");
        }
    }
}

/// A file whose invariants the checker accepts, and one with a false claim.
type Twins = [String; 2];

/// Their certificates, each with whether it is true.
fn certificates([true_text, false_text]: &Twins) -> [(String, bool); 2] {
    let checked = piped(&["verify", "-", "--engine", "none"], true_text);
    assert_eq!(checked.code, Some(0), "{checked:?}");
    let refuted = piped(&["verify", "-"], false_text);
    assert_eq!(refuted.code, Some(1), "{refuted:?}");
    let certificate = |text: &str| lemma_certificate(&program(text), None, &[], &source(text));
    [(certificate(true_text), true), (certificate(false_text), false)]
}

fn exports([true_text, false_text]: &Twins) -> [(String, bool); 2] {
    let export = |text: &str| piped(&["-", "--emit", "boogie"], text).stdout;
    [(export(true_text), true), (export(false_text), false)]
}

/// Boogie accepts the certificate and the export of the first of each twins, and neither of the second.
fn assert_told_apart(all: &[Twins]) {
    assert_judged(&Vec::from_iter(
        all.iter().flat_map(|twins| [certificates(twins), exports(twins)]).flatten(),
    ));
}

fn fault(name: &str) -> String {
    read(&format!("fixtures/faults/{name}.bpl"))
}

/// `text` is true, and false with `from` replaced by `to`.
fn twins(text: &str, from: &str, to: &str) -> Twins {
    [text.to_owned(), text.replace(from, to)]
}

/// The same for the fixture `name`.
fn broken(name: &str, from: &str, to: &str) -> Twins {
    twins(&fault(name), from, to)
}

#[test]
fn a_total_has_its_first_value() {
    assert_told_apart(&[
        broken("exported-count-of-a-local", "{:initially false} ", ""),
        broken("exported-sum-of-ones", "{:initially 1}", "{:initially 2}"),
    ]);
}

#[test]
fn a_total_follows_what_its_quantifiers_read() {
    let stale = fault("exported-count-with-a-quantifier");
    let mended = stale.replace("k == 1)) == 0", "k == 1)) <= (count t: w :: at(t, mid))");
    assert_told_apart(&[[mended, stale], broken("exported-count-for-each-value", "j == k", "j == k + 1")]);
}

#[test]
fn a_total_follows_synchronous_statements() {
    assert_told_apart(&[
        broken("certificate-of-a-sum-with-a-synchronous-statement", "x@j := x@j", "x@j := 2 * x@j"),
        broken("certificate-of-a-sum-that-is-reset", "x@j := 0", "x@j := 1"),
        broken("certificate-of-a-count-that-is-handed-over", "leads@j := false", "leads@j := !leads@j"),
    ]);
}

#[test]
fn a_total_serves_assertions_and_postconditions() {
    assert_told_apart(&[
        broken("exported-count-and-assertion", "assert n > 0", "assert n > 1"),
        broken("exported-count-and-assertion", "ensures n == 0", "ensures n == 1"),
    ]);
}

#[test]
fn a_total_has_its_symbols_and_captures_no_name() {
    assert_told_apart(&[
        broken("exported-count-with-a-function", "<= n", ">= n"),
        broken("exported-names-of-ghosts", "n := n + 1", "n := n + 2"),
    ]);
}

#[test]
fn mod_by_a_symbol_is_one_function_everywhere() {
    assert_told_apart(&[
        broken("certificate-with-mod", "slot := head mod N", "slot := (head + 1) mod N"),
        broken("certificate-of-a-count-with-mod", "assume x mod n == 1", "assume x mod n == 0"),
        broken("certificate-with-mod-in-an-axiom", "x@t == 7", "x@t == 8"),
        broken("certificate-with-a-modulus-that-is-set", "n := 4", "n := 3"),
    ]);
}

#[test]
fn a_thread_for_each_id_leaves_room_for_a_template_without_ids() {
    let text = "var m: [int]int; var g: int;
        procedure {:template} a() modifies m; { var {:thread_id} id: int; m[id] := 1; }
        procedure {:template} b() requires g == 0; modifies g; { var x: int; atomic { for j != i in b: x@j := 0; g := 0; } }
        invariant g == 0;";
    assert_told_apart(&[twins(text, "g := 0", "g := 1")]);
}

#[test]
fn multiples_of_the_modulus_leave_no_remainder() {
    let own = "const N: int; axiom N > 1;
        procedure {:template} w() { var {:initially 1} x: int; x := x - 4 * N; }
        invariant (forall t: w :: (x@t + 2 * N) mod N == 1);";
    let all = [
        broken("remainder-in-a-table", "x mod N == 0", "x mod N == x"),
        broken("remainder-of-multiples", "x mod N == 1", "x mod N == x"),
        twins(own, "x - 4 * N", "x - 4 * N - 1"),
    ];
    // An export has the exact `mod`, on which Boogie need not end.
    assert_judged(&Vec::from_iter(all.iter().flat_map(certificates)));
}

#[test]
fn at_the_start_no_thread_is_past_its_entry() {
    assert_told_apart(&[
        broken("count-of-all-threads", "invariant votes +", "invariant 2 * votes +"),
        broken("sum-of-all-threads", "invariant paid +", "invariant 1 + paid +"),
    ]);
}

#[test]
fn a_total_under_exists_finds_its_witness() {
    assert_told_apart(&[
        broken("count-under-exists", "(forall t", "k > 0 && (forall t"),
        broken("count-under-two-exists", "y@t == l", "y@t == k"),
        broken("count-under-two-exists", "(forall t: w :: up", "!b && (forall t: w :: up"),
    ]);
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
    let guarded = "var a, b: [int]int; var bad: bool;
        procedure {:template} w() requires a == b && !bad; modifies bad; { atomic { assume a != b; bad := true; } }
        invariant !bad && (forall k: int :: a[k] == b[k]);";
    assert_told_apart(&[
        twins(&text, "a != i@t || b != j@t", "a == i@t || b != j@t"),
        twins(guarded, "assume a != b", "assume a == b"),
    ]);
}

/// The program of `text`, with the claim that it has no deadlock.
fn without_deadlock(text: &str) -> Program {
    let file = sleepify_parser::parse(text).unwrap();
    let (mut program, outline) =
        lower_for(&file, &Roles::default(), None, Properties::new(false, true)).unwrap();
    program.invariants.push(outline.no_deadlock.unwrap().unwrap());
    program
}

/// The invariants of all the texts are inductive. Those of `free` rule out a deadlock, and those of `stuck` do not.
fn assert_deadlock_is_seen(free: &str, stuck: &[&str]) {
    let mut outputs = Vec::new();
    for (text, is_free) in stuck.iter().map(|&text| (text, false)).chain([(free, true)]) {
        assert_eq!(piped(&["verify", "-", "--engine", "none"], text).code, Some(0), "{text}");
        let program = without_deadlock(text);
        outputs.push((lemma_certificate(&program, None, &[], &source(text)), is_free));
        outputs.push((boogie(&program, &source(text)), is_free));
    }
    assert_judged(&outputs);
}

const LOCK: &str = "var {:initially false} mu: bool;
    procedure {:template} w() modifies mu; { atomic { assume {:wait} !mu; mu := true; } held: mu := false; }
    invariant mu ==> (count t: w :: at(t, held)) > 0;";

#[test]
fn a_deadlock_is_ruled_out_only_by_lemmas_that_suffice() {
    let held_twice = LOCK.replace("held: mu := false;", "held: atomic { assume {:wait} !mu; mu := false; }");
    assert_deadlock_is_seen(LOCK, &[&LOCK.replace("> 0;", ">= 0;"), &held_twice]);
}

#[test]
fn a_deadlock_may_need_threads_of_several_procedures() {
    let text = "var {:initially 0} turn: int;
        procedure {:template} ping() modifies turn; { while (true) { atomic { assume {:wait} turn == 0; turn := 1; } } }
        procedure {:single} pong() modifies turn; { while (true) { atomic { assume {:wait} turn == 1; turn := 0; } } }
        invariant 0 <= turn && turn <= 1;";
    assert_deadlock_is_seen(text, &[&text.replace("turn := 0", "turn := 2").replace("<= 1", "<= 2")]);
}

#[test]
fn an_idle_thread_hides_no_deadlock() {
    let text = "var up: [int]bool;
        procedure {:template} w() modifies up;
        { var {:thread_id} id: int; up[id] := true; raised: assume {:wait} up[id]; done: }
        invariant (forall t: w :: at(t, raised, done) ==> up[id@t]);";
    assert_deadlock_is_seen(text, &[&text.replace("{:wait} up[id]", "{:wait} up[id + 1]")]);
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

//! The checker for lemmas, with no search to help it or to hide its mistakes.

use std::time::Duration;

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::{Lemma, Program, ThreadId, in_slot};
use sleepify_proof::{Checked, Extent, Kinds, check_claims};
use sleepify_smt::{Budget, Session};

use crate::support::{piped, program, read, z3};

fn exit_code(text: &str) -> Option<i32> {
    piped(&["verify", "-", "--engine", "none"], text).code
}

fn check(program: &Program, lemma: Lemma) -> Checked {
    let mut solver = Session::start(&z3(), &Budget::of(Duration::from_secs(120))).unwrap();
    let extent = Extent::new(program, &Kinds::new(program), 4);
    check_claims(&mut solver, program, &[lemma], &|_| true, extent).unwrap()
}

fn is_refused(checked: &Checked) -> bool {
    matches!(checked, Checked::Invalid(reason) if reason.contains("does not cover"))
}

#[test]
fn these_are_inductive_as_they_are_and_their_twins_are_not() {
    for (name, right, wrong) in [
        ("count-under-exists", "x@t == k", "x@t == k && k > 0"),
        ("count-under-two-exists", "x := 0", "y := 0"),
        ("count-of-all-threads", "votes == 0", "votes == 1"),
        ("sum-of-all-threads", "paid + weight", "paid + 1"),
        ("existential-invariant", "cell[pos] := true", "cell[pos] := false"),
        ("existential-invariant-of-a-thread", "next := next + 1", "next := next"),
        ("remainder-in-a-table", "2 * N", "2 * N + 1"),
        ("remainder-of-multiples", "i * N", "i * i"),
    ] {
        let text = read(&format!("fixtures/faults/{name}.bpl"));
        assert_eq!(exit_code(&text), Some(0), "{name}");
        assert_eq!(exit_code(&text.replace(right, wrong)), Some(3), "{name}");
    }
}

#[test]
fn a_remainder_that_no_fact_settles_is_the_real_one() {
    let text = "const N, M: int; axiom N > 0 && M == 5 * N; var x: int;
        procedure {:template} w() requires x == 0; modifies x; { x := M; }
        invariant x mod N == 0;";
    assert_eq!(exit_code(text), Some(0));
    assert_eq!(exit_code(&text.replace("5 * N", "5 * N + 1")), Some(3));
}

/// Each invariant is a tautology, in which a count depends on a quantifier inside an atom.
#[test]
fn a_count_under_a_quantifier_has_a_value_for_each_index() {
    let count = |index: &str| format!("(count t: w :: v@t == z@m[{index}])");
    let (k, c, d) = (count("k"), count("c"), count("d"));
    let all = format!("(forall k: int :: (k == c ==> {k} == {c}) && (k == d ==> {k} == {d}))");
    for tautology in [
        format!("(exists j: bool :: j && 1 == (if {all} then 1 else 0))"),
        format!("(exists j: int :: j > 0 && j == (if {all} then 1 else 0))"),
        format!("(exists i: int :: (exists j: int :: i < j && f({all}) == f(true)))"),
        format!("(exists j: int :: j == c && (forall i: int :: i != j || f({all}) == f(true)))"),
    ] {
        let text = format!(
            "const c, d: int; function f(b: bool): int;
            procedure {{:single}} m() {{ var z: [int]int; var x: int; x := 1; done: }}
            procedure {{:template}} w() {{ var v: int; }}
            invariant {tautology};
            invariant at(m, done) ==> {c} == {d};"
        );
        assert_eq!(exit_code(&text), Some(3), "{tautology}");
    }
}

#[test]
fn two_quantifiers_may_share_their_variable() {
    let program = program("var x: int; procedure {:template} w() modifies x; { x := 1; }");
    let k = Var::new("k", Sort::Int, Scope::Bound(0));
    let is_zero = k.term().equals(Term::int(0));
    // "If some k is 0, all k are" is false, unless the witness of the first is put for both.
    let claim = Term::forall(vec![k], is_zero.implies(Term::forall(vec![k], is_zero)));
    let expected = Checked::Invalid("a lemma may fail at the start".to_owned());
    assert_eq!(check(&program, Lemma::new(Vec::new(), claim)), expected);
}

#[test]
fn a_lemma_that_the_argument_does_not_cover_is_refused() {
    let program = program(
        "var x: int; procedure {:template} w() { var v: int; v := x; } procedure {:template} u() { var y: int; }",
    );
    let w = ThreadId(0);
    let v = program[w].locals[0];
    let y = program.threads[1].locals[0];
    let index = Var::new("k", Sort::Int, Scope::SCRATCH);
    let about = |term: Term| Lemma::new(vec![w], term.at_most(term * term));
    let count = w.total(v.term().at_most(index.term()).indicator());
    assert!(!is_refused(&check(&program, about(count + in_slot(v, 0).term()))));
    for term in [
        v.term(),
        in_slot(v, 1).term(),
        in_slot(y, 0).term(),
        Var::new("k", Sort::Int, Scope::Bound(0)).term(),
        count.args()[0],
        index.term() - index.other().term(),
        Var::new("stranger", Sort::Int, Scope::Global).term(),
        Term::apply(Op::Apply(sleepify_logic::Name::new("rest 0")), Vec::new(), Sort::Int),
        w.total(count),
        w.total(y.term()),
        ThreadId(7).total(Term::int(1)),
    ] {
        assert!(is_refused(&check(&program, about(term))), "{term:?}");
    }
    assert!(is_refused(&check(&program, Lemma::new(vec![ThreadId(7)], Term::bool(true)))));
    assert!(is_refused(&check(&program, Lemma::new(Vec::new(), index.term()))));
}

#[test]
fn a_program_that_the_argument_does_not_cover_is_refused() {
    let original = program("var x: int; procedure {:template} w() modifies x; { var v: int; x := v; }");
    let x = original.globals[0].term();
    let v = original.threads[0].locals[0];
    let choice = Var::new("k", Sort::Int, Scope::SCRATCH).term();
    let changes: [&dyn Fn(&mut Program); 4] = [
        &|program| program.axioms.push(x.equals(Term::int(0))),
        &|program| program.threads[0].initial = v.term().equals(choice),
        &|program| program.threads[0].steps[0].action.guard = v.other().term().equals(x),
        &|program| {
            program.threads[0].id = Some(v);
            program.threads[0].steps[0].action.updates.insert(v, x);
        },
    ];
    let truth = || Lemma::new(Vec::new(), Term::bool(true));
    assert_eq!(check(&original, truth()), Checked::Valid(0));
    for (number, change) in changes.into_iter().enumerate() {
        let mut changed = original.clone();
        change(&mut changed);
        assert!(is_refused(&check(&changed, truth())), "change {number}");
    }
}

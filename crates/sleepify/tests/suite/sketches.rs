//! Sketches against their sources: none may be proved if its source fails.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use fastrand::Rng;
use sleepify_chc::{Sketching, Verdict, verify};
use sleepify_logic::Term;
use sleepify_parser::parse;
use sleepify_program::{Program, Properties, Roles, lower_for};
use sleepify_proof::{Bound, Choice, Sketcher, Table};

use crate::support::{piped, roomy_settings, seeds, z3};

/// `` `a|b` `` stands for `a` or `b`.
const THEMES: [&str; 5] = [
    // Arguments go through the queue of forks.
    "var {:initially 0} last, sum: int;
    procedure w(a: int) { `assert a >= 0;|assert a >= last;|assert sum != 1 || a != 0;` atomic { last := a; sum := sum + a; } }
    procedure main() { var i: int; i := 0; while (*) { fork i w(`i|1 - i|i + last`); i := i + 1; } `|assert i < 2 || last > 0;` }",
    // A number is the bound of a loop, and has other uses.
    "var {:initially 0} x: int;
    procedure w() { assert `x <= 14|x < 14|x != 13|x mod 14 == 0|2 * x != 28|x != 15`; }
    procedure main() { var i: int; i := 0; while (i `<|<=|!=` 14) { i := i + 1; } x := `i|i - 1|14|13`; fork 1 w(); }",
    // A table is filled before, or after, something reads it.
    "var {:initially 0} x: int; var t: [int]int;
    procedure w() { assert `t[0] == 1|t[0] == x|t[0] != 2|t[1] == t[0]`; }
    procedure main() `|requires t[1] == 2;` { t[0] := 1; `|x := t[0];|t[1] := t[0];|assume t[0] == 1;` `|t[0] := 2;|if (*) { t[0] := 2; }`
      fork 1 w(); `|t[0] := 2;` }",
    // Tests stand under negations, and in conditionals.
    "var x, y: int; var b: bool;
    procedure w() { assume `!(x > 0 && y > 0)|(if b then x > 0 else y > 0)|b == (x > y)|(b ==> x == 0)|!(b || x < y)`;
      assert `x <= 0|x != 1 || y != 0|b|x <= 0 || y <= 0`; }
    procedure main() { `|x := y;|b := x > 0;` fork 1 w(); }",
    // Threads wait for each other.
    "var {:initially 0} turn: int;
    procedure w(a: int) { atomic { assume {:wait} turn `==|>=|<=` a; turn := turn + 1; } }
    procedure main() { var i: int; i := 0; while (*) { fork i w(`i|i + 1|0|2 * i`); i := i + 1; } `|assume {:wait} turn == i;` }",
];

fn generated(seed: u64) -> (String, Program) {
    let mut rng = Rng::with_seed(seed);
    let mut text = String::new();
    for (number, part) in THEMES[seed as usize % THEMES.len()].replace("||", "OR").split('`').enumerate() {
        let options = Vec::from_iter(part.split('|'));
        text += &options[if number % 2 == 0 { 0 } else { rng.usize(..options.len()) }].replace("OR", "||");
    }
    let properties = Properties::new(false, text.contains("{:wait}"));
    let lowered = parse(&text).and_then(|file| lower_for(&file, &Roles::default(), None, properties));
    let (mut program, outline) = lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    program.invariants.extend(outline.no_deadlock.map(Result::unwrap));
    (text, program)
}

/// Has all tests, or else about half of them.
struct AnyChoice {
    seed: Option<u64>,
    has_the_rest: bool,
}

impl Choice for AnyChoice {
    fn has_test(&self, test: Term) -> bool {
        self.seed.is_none_or(|seed| {
            let mut hasher = DefaultHasher::new();
            (seed, format!("{test:?}")).hash(&mut hasher);
            hasher.finish().is_multiple_of(2)
        })
    }

    fn has_bound(&self, _: Bound) -> bool {
        self.has_the_rest
    }

    fn has_table(&self, _: &Table) -> bool {
        self.has_the_rest
    }
}

fn verdict(program: &Program, sketches: Sketching) -> Verdict {
    let mut settings = roomy_settings();
    (settings.lemmas, settings.sketches, settings.timeout) = (true, sketches, Duration::from_secs(3));
    verify(program, &settings, &z3(), &mut |_| {}).unwrap()
}

#[test]
fn no_sketch_of_a_failing_program_is_proved() {
    let mut failing = 0;
    let mut proved = 0;
    for seed in seeds(50) {
        let (text, source) = generated(seed);
        let with_sketches = verdict(&source, Sketching::Always);
        if !matches!(verdict(&source, Sketching::Never), Verdict::Unsafe(_)) {
            proved += usize::from(matches!(with_sketches, Verdict::Safe(proof) if proof.strategy.sketched));
            continue;
        }
        failing += 1;
        assert!(!matches!(with_sketches, Verdict::Safe(_)), "{text}");
        let sketcher = Sketcher::new(&source).unwrap();
        for (seed, has_the_rest) in [(None, true), (None, false), (Some(seed), true)] {
            let sketch = sketcher.sketch(&AnyChoice { seed, has_the_rest });
            assert!(
                !matches!(verdict(&sketch, Sketching::Never), Verdict::Safe(_)),
                "{seed:?} {has_the_rest}\n{text}"
            );
        }
    }
    assert!(failing >= 15 && proved >= 3, "{failing}, {proved}");
}

#[test]
fn a_long_loop_is_proved_for_any_bound_and_a_bug_behind_it_is_found() {
    for (claim, code) in [("x == 5000", 0), ("x != 5000", 1)] {
        let text = format!(
            "var {{:initially 0}} x: int; procedure w() {{ assert {claim}; }}
             procedure main() {{ while (x < 5000) {{ x := x + 1; }} fork 1 w(); }}"
        );
        assert_eq!(piped(&["verify", "-", "--timeout", "300"], text).code, Some(code), "{claim}");
    }
}

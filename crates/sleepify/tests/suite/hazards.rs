//! Races and deadlocks: what the lowering records and claims, and what the provers say, against the oracle.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use sleepify_parser::parse;
use sleepify_program::Properties;

use crate::support::generate::{Instance, contention};
use crate::support::hazards::Hazards;
use crate::support::oracle::Reachable;
use crate::support::recorded::Recorded;
use crate::support::{piped, seeds};

/// What the oracle finds, unless there are too many states.
fn expected(text: &str, instance: Instance) -> Option<Hazards> {
    let file = parse(text).unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    Some(Reachable::new(&file, text, instance.roots, instance.copies)?.hazards())
}

fn assert_same<T: Ord + Debug>(expected: &BTreeSet<T>, found: &BTreeSet<T>, context: &str) {
    let missing = Vec::from_iter(expected.difference(found));
    let invented = Vec::from_iter(found.difference(expected));
    assert!(
        missing.is_empty() && invented.is_empty(),
        "missing {missing:?}\ninvented {invented:?}\n{context}"
    );
}

/// Compares a lowering with the oracle, and returns what both find. `None` if there are too many states.
fn compare(text: &str, instance: Instance, properties: Properties) -> Option<Hazards> {
    let expected = expected(text, instance)?;
    let found = Recorded::new(text, instance, properties)?;
    assert_same(&expected.accesses, &found.hazards.accesses, text);
    assert_same(&expected.races, &found.hazards.races, text);
    assert_same(&expected.racy_variables(), &found.refuted_variables, text);
    if properties.deadlocks {
        assert_same(&expected.deadlocks, &found.hazards.deadlocks, text);
        assert!(found.has_open_waits || expected.deadlocks.is_empty(), "the first tier clears\n{text}");
    }
    Some(expected)
}

#[test]
fn the_oracle_and_the_lowering_read_the_definitions_as_the_manual_does() {
    let instance = Instance { roots: &["one", "two"], copies: 1, horizon: None };
    for (one, two, races, deadlocks) in [
        ("x := 1;", "y := x;", true, false),
        ("atomic { x := 1; }", "y := x;", true, false),
        ("atomic { x := 1; }", "assume {:wait} x == 1;", false, false),
        ("x := 1;", "assert x == 0;", false, false),
        ("x := 1;", "assume y == 1 && x == 0;", false, false),
        ("x := 1;", "assume y == 0 && x == 0;", true, false),
        ("", "assume {:wait} x == 1;", false, true),
        ("assume false;", "assume {:wait} x == 1;", false, false),
        ("", "atomic { assume y == 1; assume {:wait} x == 1; }", false, false),
        ("", "if (*) { assume {:wait} x == 1; } else { assume true; }", false, false),
        ("", "if (*) { assume {:wait} x == 1; } else { assume {:spurious} true; }", false, true),
        (
            "",
            "atomic { if (*) { assume {:wait} x == 1; } else if (*) { assume {:spurious} true; } }",
            false,
            false,
        ),
        ("", "while (*) { assume {:wait} x == 1; }", false, true),
        ("while (true) { y := 0; }", "assume {:wait} x == 1;", false, false),
    ] {
        let text = format!(
            "var {{:initially 0}} x, y: int;
            procedure {{:single}} one() {{ {one} }} procedure {{:single}} two() {{ {two} }}"
        );
        let found = compare(&text, instance, Properties::new(true, true)).unwrap();
        assert_eq!((!found.races.is_empty(), !found.deadlocks.is_empty()), (races, deadlocks), "{text}");
    }
}

#[test]
fn no_join_counts_on_a_thread_that_may_wait_instead_of_ending() {
    let instance = Instance { roots: &["main"], copies: 1, horizon: None };
    for start in ["fork 1 w();", "while (y < 1) { y := y + 1; fork 1 w(); }"] {
        let text = format!(
            "var {{:initially 0}} x, y: int;
            procedure w() {{ x := 0; while (*) {{ assume {{:wait}} x == 1; }} }}
            procedure main() {{ {start} join 1; x := 1; }}"
        );
        let found = compare(&text, instance, Properties::new(true, true)).unwrap();
        assert!(found.races.is_empty() && !found.deadlocks.is_empty(), "{text}");
    }
}

#[test]
fn accesses_races_and_deadlocks_are_those_of_the_source() {
    let mut tally: BTreeMap<(bool, bool), usize> = BTreeMap::new();
    for seed in seeds(400) {
        let (text, instance) = contention(seed);
        // Without deadlocks, forks may be lowered in another way.
        let properties = Properties::new(true, seed % 5 > 0);
        if let Some(found) = compare(&format!("{text}// seed {seed}\n"), instance, properties) {
            *tally.entry((found.races.is_empty(), found.deadlocks.is_empty())).or_default() += 1;
        }
    }
    println!("{tally:?}");
    assert!(tally.len() == 4 && tally.values().all(|&count| count >= 30), "{tally:?}");
}

/// With the bug finders off, the answer is `unknown`.
#[test]
fn no_prover_clears_what_the_oracle_finds() {
    let mut failures = 0;
    for seed in seeds(24).map(|seed| 120_000 + seed) {
        let (text, instance) = contention(seed);
        let Some(found) = expected(&text, instance) else { continue };
        for (property, fails) in
            [("races", !found.races.is_empty()), ("deadlocks", !found.deadlocks.is_empty())]
        {
            if fails {
                let output =
                    piped(&["verify", "-", "--check", property, "--no-refute", "--timeout", "0.3"], &text);
                assert_eq!(output.code, Some(3), "seed {seed}, {property}: {output:?}\n{text}");
                failures += 1;
            }
        }
    }
    assert!(failures >= 12, "only {failures} fail");
}

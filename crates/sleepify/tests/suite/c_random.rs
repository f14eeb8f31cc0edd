//! The translation of random C programs, against a C compiler and against an exhaustive search.

use std::process::Command;

use crate::support::c::{report, search, sequential, threaded, verdict};
use crate::support::{finish, have, seeds};

/// The values that `program` prints when it is compiled and run.
fn native_values(program: &str) -> Vec<u64> {
    let folder = tempfile::tempdir().unwrap();
    let executable = folder.path().join("program");
    let text = sequential::printing(program);
    let built = finish(
        Command::new("cc").args(["-w", "-fsigned-char", "-x", "c", "-", "-o"]).arg(&executable),
        text.as_bytes(),
    );
    assert_eq!(built.code, Some(0), "{built:?}\n{text}");
    let output = finish(&mut Command::new(executable), b"");
    let values: Vec<u64> = output.stdout.lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(values.len(), sequential::shown_count(), "{output:?}\n{text}");
    values
}

/// Takes every other seed, from `first` on.
fn compare_with_a_compiler(first: u64) {
    if !have("cc") {
        return;
    }
    let mut tried = 0;
    let mut open = Vec::new();
    for seed in seeds(8).map(|seed| 2 * seed + first) {
        let program = sequential::program(seed);
        let mut values = native_values(&program);
        for wanted in ["safe", "unsafe"] {
            let text = sequential::asserting(&program, &values);
            let verdict = verdict(&text, &["--check", "assertions", "--timeout", "10"]);
            assert!(verdict == wanted || verdict == "unknown", "seed {seed} is {verdict}:\n{text}");
            open.extend((verdict == "unknown").then_some((seed, wanted)));
            tried += 1;
            values[seed as usize % sequential::shown_count()] ^= 1;
        }
    }
    println!("{} of {tried} verdicts are open: {open:?}", open.len());
    assert!(open.len() * 8 <= tried, "{open:?}");
}

#[test]
fn even_sequential_programs_have_the_values_that_a_compiler_gives_them() {
    compare_with_a_compiler(0);
}

#[test]
fn odd_sequential_programs_have_the_values_that_a_compiler_gives_them() {
    compare_with_a_compiler(1);
}

#[test]
fn threaded_programs_have_the_failures_that_an_exhaustive_search_finds() {
    let mut outcomes = Vec::new();
    for seed in seeds(10) {
        let program = threaded::program(seed);
        let found = search::search(&program);
        for (property, fails) in
            [("assertions", found.failed_assertion), ("races", found.race), ("deadlocks", found.deadlock)]
        {
            let text = &program.text;
            let verdict = verdict(text, &["--check", property, "--timeout", "10"]);
            assert_ne!(verdict, if fails { "safe" } else { "unsafe" }, "{property} of seed {seed}:\n{text}");
            if fails {
                let provers = report(text, &["--check", property, "--timeout", "0.6", "--no-refute"]);
                assert_ne!(provers["verdict"], "safe", "{property} of seed {seed}:\n{text}");
            }
            outcomes.push(verdict);
        }
    }
    let count = |verdict: &str| outcomes.iter().filter(|outcome| *outcome == verdict).count();
    println!("{} safe, {} unsafe, {} unknown", count("safe"), count("unsafe"), count("unknown"));
    assert!(
        count("safe") >= 5 && count("unsafe") >= 5 && count("unknown") * 8 <= outcomes.len(),
        "{outcomes:?}"
    );
}

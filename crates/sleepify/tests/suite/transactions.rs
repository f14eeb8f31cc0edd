//! Merged and shrunk programs against their sources, by a search of all states of small instances.

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use sleepify_chc::{Shrunk, Verdict, verify};
use sleepify_logic::{Term, Value, Var};
use sleepify_parser::{Span, parse};
use sleepify_program::{Program, Properties, Roles, State, ThreadId, lower_for, slot_of};
use sleepify_rewrite::Transactions;

use crate::support::explore::{Explorer, without_quantifiers};
use crate::support::locking::sections;
use crate::support::{piped, program, read, roomy_settings, seeds, sleepify, stdout, z3};

const PROGRAMS: u64 = 300;
const QUEUE: &str = "fixtures/sections/condvar-queue.bpl";

/// The program for `seed`. Every third also claims that there is no deadlock.
fn generated(seed: u64) -> (String, Program) {
    let text = sections(seed);
    let properties = Properties::new(false, seed.is_multiple_of(3));
    let lowered = parse(&text).and_then(|file| lower_for(&file, &Roles::default(), None, properties));
    let (mut program, outline) = lowered.unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    program.invariants.extend(outline.no_deadlock.map(Result::unwrap));
    (text, program)
}

/// All that an instance with two workers does.
struct Behaviour {
    states: HashSet<State>,
    /// The assertions, postconditions and invariants that fail.
    failures: BTreeSet<Span>,
}

fn behaviour(program: &Program) -> Option<Behaviour> {
    let program = without_quantifiers(program);
    let explorer = Explorer::new(&program);
    let states = explorer.instance(2, usize::MAX, |var| var.name() == "k")?;
    assert!(!states.is_empty());
    let mut failures: BTreeSet<Span> =
        states.iter().flat_map(|state| explorer.failures(state)).map(|(_, span)| span).collect();
    for invariant in &program.invariants {
        let fails = Term::any(invariant.lemmas.iter().map(|lemma| lemma.fails_in(&program.instance(2))));
        let fails_in = |state: &State| {
            let value = |var: Var| {
                let who = slot_of(var).unwrap_or(0);
                if var.own() == state.threads[who].thread.location() {
                    return Some(Value::int(state.threads[who].at.0 as i64));
                }
                explorer.interpreter.get(state, who, var.own()).cloned()
            };
            fails.eval(&value).unwrap() == Value::Bool(true)
        };
        failures.extend(states.iter().any(fails_in).then_some(invariant.span));
    }
    Some(Behaviour { states, failures })
}

#[test]
fn random_programs_keep_their_failures() {
    let mut with_sections = 0;
    let mut with_failures = 0;
    for seed in seeds(PROGRAMS) {
        let (text, source) = generated(seed);
        let Some(mut expected) = behaviour(&source) else { continue };
        let shrunk = Shrunk::new(&source);
        assert_eq!(behaviour(shrunk.program()).unwrap().failures, expected.failures, "seed {seed}:\n{text}");

        let merged = Transactions::new(&source);
        let found = behaviour(merged.program()).unwrap();
        assert_eq!(found.failures, expected.failures, "seed {seed}:\n{text}");
        let kept = Vec::from_iter(merged.program().threads.iter().map(|thread| thread.reachable()));
        expected.states.retain(|state| state.threads.iter().all(|own| kept[own.thread.0].contains(&own.at)));
        assert!(found.states == expected.states, "seed {seed}:\n{text}");

        with_sections += u64::from(shrunk.has_transactions());
        with_failures += u64::from(!expected.failures.is_empty());
    }
    assert!(with_sections > PROGRAMS / 2 && with_failures > PROGRAMS / 4, "{with_sections}, {with_failures}");
}

/// Whether the comparison above notices that `faulty` loses a failure.
fn is_caught(faulty: impl Fn(&Program) -> Program) -> bool {
    seeds(PROGRAMS).any(|seed| {
        let (_, source) = generated(seed);
        let both = behaviour(&source).zip(behaviour(&faulty(&source)));
        both.is_some_and(|(expected, found)| !expected.failures.is_subset(&found.failures))
    })
}

#[test]
fn merging_that_overlooks_a_thread_is_caught() {
    assert!(is_caught(|source| {
        let mut blind = source.clone();
        for location in &mut blind.threads[1].locations {
            location.steps.clear();
            location.assertions.clear();
        }
        blind.threads[1].steps.clear();
        let mut merged = source.clone();
        merged.threads[0] = Transactions::new(&blind).program()[ThreadId(0)].clone();
        merged
    }));
}

#[test]
fn merging_that_overlooks_an_invariant_or_a_standstill_is_caught() {
    for overlooks_standstills in [false, true] {
        assert!(is_caught(|source| {
            let mut blind = source.clone();
            blind.invariants.retain(|invariant| invariant.standstill.is_some() != overlooks_standstills);
            let mut merged = Transactions::new(&blind).program().clone();
            merged.invariants = source.invariants.clone();
            merged
        }));
    }
}

fn verdict(source: &Program) -> Verdict {
    let mut settings = roomy_settings();
    settings.lemmas = true;
    settings.timeout = Duration::from_secs(30);
    verify(source, &settings, &z3(), &mut |_| {}).unwrap()
}

#[test]
fn failing_runs_are_mapped_back_and_replayed() {
    for seed in seeds(60).filter(|seed| !seed.is_multiple_of(3)) {
        let (text, source) = generated(seed);
        if behaviour(&source).is_some_and(|found| !found.failures.is_empty()) {
            assert!(matches!(verdict(&source), Verdict::Unsafe(_)), "seed {seed}:\n{text}");
        }
    }
}

#[test]
fn a_run_takes_the_branches_that_only_a_solver_can_tell() {
    let source = program(
        "var m: bool; var x, y: int; function f(int): bool;
        procedure t() requires !m && x == 0 && y == 0; {
          atomic { assume !m; m := true; }
          if (f(y)) { x := x + 1; } else { x := x + 10; }
          y := y + 1;
          assert x != 11;
          m := false;
        }",
    );
    assert_eq!(Shrunk::new(&source).program().steps().count(), 1);
    assert!(matches!(verdict(&source), Verdict::Unsafe(_)));
}

#[test]
fn a_lock_that_is_never_seen_held_vanishes() {
    let shrunk = Shrunk::new(&program(&read(QUEUE)));
    let is_lock = |var: Var| var.name() == "mu";
    let mut actions = shrunk.program().steps().map(|step| &step.action);
    assert!(
        actions.all(|action| !action.reads().iter().chain(action.updates.keys()).any(|&var| is_lock(var)))
    );
}

#[test]
fn the_flags_of_a_fork_make_no_critical_section() {
    let source = program(
        "var x: int; procedure w() { x := x + 1; x := x + 1; }
        procedure main() { x := 0; fork 1 w(); join 1; assert x == 2; }",
    );
    assert!(!Shrunk::new(&source).has_transactions());
}

#[test]
fn an_invariant_keeps_only_the_locations_where_it_can_fail() {
    let source = program(
        "var x: int; procedure t() { var k: int; x := 0; k := 1; k := k + 1; here: x := k; k := 0; x := 1; }
        invariant (forall s, u: t :: s != u && at(s, here) && at(u, here) ==> k@s == k@u);",
    );
    let thread = Shrunk::new(&source).program()[ThreadId(0)].clone();
    assert_eq!(Vec::from_iter(thread.reachable().iter().map(|at| at.0)), [0, 3]);
}

#[test]
fn a_merged_template_has_at_most_half_as_many_steps() {
    for path in [QUEUE, "fixtures/sections/conn-pool.bpl"] {
        let plain = program(&stdout(&[path])).steps().count();
        let text = stdout(&["--merge", path]);
        assert!(2 * program(&text).steps().count() <= plain, "{plain} steps became\n{text}");
        assert!(
            read(path)
                .lines()
                .filter_map(|line| line.split_once("//"))
                .all(|(_, comment)| text.contains(comment))
        );
    }
}

#[test]
fn a_queue_with_condition_variables_is_proved_saved_and_certified() {
    let folder = tempfile::tempdir().unwrap();
    let [saved, certificate] =
        ["saved.bpl", "proof.bpl"].map(|name| folder.path().join(name).display().to_string());
    stdout(&["verify", QUEUE, "--timeout", "120", "--annotate", &saved, "--certificate", &certificate]);
    assert!(std::fs::read_to_string(certificate).unwrap().contains("Trusted: critical sections are merged"));
    stdout(&["verify", "--engine", "none", &saved]);
    assert_eq!(sleepify(&["verify", "fixtures/sections/condvar-queue-broken.bpl"]).code, Some(1));
}

#[test]
fn a_merged_template_carries_invariants() {
    let text = "var m: bool; var x: int; procedure t() requires !m && x == 0; {
        atomic { assume !m; m := true; } x := x + 1; x := x + 1; here: x := 0; m := false; }
        invariant (forall s: t :: at(s, here) ==> x == VALUE);";
    for (value, code) in [("2", 0), ("1", 1)] {
        let template = piped(&["--merge", "-"], text.replace("VALUE", value)).stdout;
        assert_eq!(program(&template).steps().count(), 2, "{template}");
        assert_eq!(piped(&["verify", "-"], &template).code, Some(code), "{template}");
    }
}

//! Lowering, shrinking and instrumenting, against an interpreter that runs the source directly.

use sleepify_chc::Shrunk;
use sleepify_logic::{Value, Var};
use sleepify_parser::parse;
use sleepify_program::{Program, Roles, lower};
use sleepify_rewrite::Options;

use crate::support::explore::{Explorer, without_quantifiers};
use crate::support::generate::{self, EVERYTHING, Features, PITFALLS};
use crate::support::oracle::{Behaviour, Reachable};
use crate::support::{instrument, program, seeds};

/// What two threads for each template can do. The locals that the template adds for the choices
/// in an assertion have any value.
fn behaviour(program: &Program) -> Option<Behaviour> {
    let program = &without_quantifiers(program);
    let (explorer, mut behaviour) = (Explorer::new(program), Behaviour::default());
    for state in explorer.instance(2, usize::MAX, |var| var.name().starts_with("any_"))? {
        let value = |name| match explorer.interpreter.get(
            &state,
            0,
            program.shared().find(|var: &Var| var.name() == name).unwrap(),
        ) {
            Some(Value::Int(number)) => i64::try_from(number).unwrap(),
            other => i64::from(other == Some(&Value::Bool(true))),
        };
        behaviour.values.insert(["x", "y", "b"].map(value));
        behaviour.failures.extend(explorer.failures(&state).into_iter().map(|(_, span)| span));
    }
    Some(behaviour)
}

/// Compares each stage with the oracle, and returns whether something fails; `None` if too large.
fn compare(text: &str, roots: &[&str]) -> Option<bool> {
    let expected = Reachable::new(&parse(text).unwrap(), text, roots, 2)?.behaviour();
    let lowered = program(text);
    assert_eq!(behaviour(&lowered)?, expected, "lowered:\n{text}");
    assert_eq!(behaviour(Shrunk::new(&lowered).program())?.failures, expected.failures, "shrunk:\n{text}");
    let output = instrument(text, &Options::default());
    let reduced = behaviour(&program(&output))?;
    assert_eq!(
        (reduced.values, reduced.failures.is_empty()),
        (expected.values, expected.failures.is_empty()),
        "{text}\n{output}"
    );
    Some(!expected.failures.is_empty())
}

fn assert_both_kinds(outcomes: impl Iterator<Item = bool>) {
    let (failing, passing): (Vec<bool>, Vec<bool>) = outcomes.partition(|&fails| fails);
    assert!(failing.len() >= 15 && passing.len() >= 15, "{} fail, {} pass", failing.len(), passing.len());
}

fn compare_templates(count: u64, features: impl Fn(u64) -> Features) {
    assert_both_kinds(seeds(count).filter_map(|seed| {
        let text = generate::templates(seed, features(seed));
        let lowered = program(&text);
        compare(
            &text,
            &lowered.instance(2).iter().map(|&thread| lowered[thread].name.as_str()).collect::<Vec<_>>(),
        )
    }));
}

#[test]
fn templates_and_calls_behave_as_when_run_directly() {
    compare_templates(80, |seed| Features { loops: seed % 4 == 0, ..EVERYTHING });
}

#[test]
fn contracts_quantifiers_and_hidden_names_behave_as_when_run_directly() {
    compare_templates(150, |seed| Features { loops: seed % 8 == 0, ..PITFALLS });
}

#[test]
fn atomic_sections_and_procedures_behave_as_when_run_directly() {
    compare_templates(100, |seed| Features {
        loops: false,
        sections: true,
        pitfalls: seed % 2 == 0,
        ..EVERYTHING
    });
}

#[test]
fn every_lowering_of_a_fork_gives_the_same_verdict() {
    assert_both_kinds(seeds(80).filter_map(|seed| {
        let texts = generate::every_lowering(seed);
        let verdicts: Vec<bool> = texts.iter().filter_map(|text| compare(text, &["main"])).collect();
        assert!(verdicts.windows(2).all(|pair| pair[0] == pair[1]), "{verdicts:?}\n{}", texts.concat());
        verdicts.first().copied()
    }));
}

#[test]
fn fork_and_join_behave_as_when_run_directly() {
    assert_both_kinds(seeds(120).filter_map(|seed| compare(&generate::forks(seed), &["main"])));
}

#[test]
fn a_join_compares_every_part_of_an_id() {
    assert_both_kinds(seeds(60).filter_map(|seed| compare(&generate::tuple_ids(seed), &["main"])));
}

#[test]
fn atomic_markers_pair_up_as_they_run() {
    assert_both_kinds(seeds(160).filter_map(|seed| {
        let text = generate::markers(seed);
        match lower(&parse(&text).unwrap(), &Roles::default()) {
            Ok(_) => compare(&text, &["first", "second"]),
            Err(error) => {
                // Only a section that may lie partly inside `atomic` is refused.
                let may_lie_partly = |line: &str| line.starts_with("atomic") && line.contains("if (");
                assert!(text.lines().any(may_lie_partly), "{error:?}\n{text}");
                None
            }
        }
    }));
}

#[test]
fn forks_become_as_few_threads_as_they_can() {
    let threads = |body: &str| {
        program(&format!(
            "const n: int; axiom n == 3; procedure w() {{ }} procedure main() {{ var k: int; k := 0; {body} }}"
        ))
    };
    assert_eq!(
        threads("fork 1 w(); fork 2 w();").describe_threads(),
        "main (single), w (single), w_1 (single)"
    );
    assert_eq!(threads("while (k < n) { fork k w(); k := k + 1; }").threads.len(), 4);
    for free in ["while (*) { fork 0 w(); }", "while (*) { fork k w(); k := k + 1; }"] {
        assert_eq!(threads(free).describe_threads(), "main (single), w (template)");
        assert_eq!(threads(free).globals.len(), 1, "a gate is one Boolean");
    }
    assert_eq!(
        threads("while (*) { fork k w(); k := k + 1; } assert k >= 0;").globals.len(),
        2,
        "the count is observed"
    );
}

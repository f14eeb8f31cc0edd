//! The exports and certificates, in the hands of the tools that they are for.

use std::time::Duration;

use sleepify_chc::{BugFinder, Shrunk};
use sleepify_smt::Budget;

use crate::support::boogie::{counts, reports};
use crate::support::{
    fixtures, have, is_safe, labelled, piped, program, read, run_tool, sleepify, stdout, z3,
};

const COUNTER: &str = "fixtures/counter.bpl";

/// Boogie's numbers of verified procedures and of errors, for each of `texts`.
fn boogie(flags: &[&str], texts: &[String]) -> Vec<(usize, usize)> {
    reports(flags, texts).iter().map(|report| counts(report)).collect()
}

fn export(path: &str) -> String {
    stdout(&[path, "--emit", "boogie"])
}

fn certificate(path: &str, flags: &[&str]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    stdout(
        &[&["verify", path, "--timeout", "300", "--certificate", file.path().to_str().unwrap()], flags]
            .concat(),
    );
    std::fs::read_to_string(file.path()).unwrap()
}

fn unsafe_traps() -> impl Iterator<Item = String> {
    fixtures("traps").into_iter().filter(|path| !is_safe(path))
}

#[test]
fn boogie_type_checks_the_exports() {
    if have("boogie") {
        let paths = [fixtures("language"), fixtures("traps")].concat();
        let exports = Vec::from_iter(paths.iter().filter(|path| is_safe(path)).map(|path| export(path)));
        assert_eq!(boogie(&["/noVerify"], &exports), vec![(0, 0); exports.len()]);
    }
}

#[test]
fn bounded_unrolling_finds_the_bugs_and_no_others() {
    if have("boogie") {
        let assert_each_fails = |texts: &[String], depth: &str| {
            assert!(!texts.is_empty());
            for (text, (_, errors)) in texts.iter().zip(boogie(&[depth, "/errorLimit:1"], texts)) {
                assert_eq!(errors, 1, "{text}");
            }
        };
        let (long, short): (Vec<_>, Vec<_>) = unsafe_traps().partition(|path| path.contains("break-skips"));
        let mut exports = Vec::from_iter(short.iter().map(|path| export(path)));
        let instrumented = stdout(&["fixtures/traps/semi-commutativity-direction.bpl"]);
        exports.push(piped(&["-", "--emit", "boogie"], instrumented).stdout);
        assert_each_fails(&exports, "/loopUnroll:8");
        // Where the run is long, Boogie is told whose turn it is. That only removes runs.
        let guided = long.iter().map(|path| export(path).replace("havoc i;", "havoc i; assume i == x;"));
        assert_each_fails(&Vec::from_iter(guided), "/loopUnroll:17");
        let safe = ["guard-on-a-bystander", "unfinished-loop-is-not-the-end", "assert-ends-a-branch"];
        let exports = safe.map(|name| export(&format!("fixtures/traps/{name}.bpl")));
        assert_eq!(boogie(&["/loopUnroll:4"], &exports), [(1, 0); 3]);
    }
}

/// The runs of an Ultimate export in which the ids are 1 to 6, with its synchronous updates spelled out.
fn first_six_threads(export: &str) -> String {
    let line = |line: &str| match line
        .trim()
        .strip_prefix("assume (forall j: int :: ")
        .and_then(|update| update.split_once("[j] == "))
    {
        Some((map, value)) => {
            let value = |j: u8| {
                value[..value.len() - 2]
                    .replace("[j]", &format!("[{j}]"))
                    .replace(" j ", &format!(" {j} "))
                    .replace("(j ", &format!("({j} "))
            };
            format!(
                "{map} := {map}{};",
                (1..=6).map(|j| format!("[{j} := {}]", value(j))).collect::<String>()
            )
        }
        None => line
            .replace("havoc new_id;", "new_id := last_id + 1; assume new_id <= 6;")
            .replace("last_id: int;", "last_id: int; last_id := 0;"),
    };
    export.lines().map(|text| line(text) + "\n").collect()
}

#[test]
fn the_ultimate_export_is_a_fork_program_with_the_same_bugs() {
    for path in labelled() {
        let export = stdout(&[&path, "--emit", "ultimate"]);
        assert_eq!(piped(&["check", "-"], &export).code, Some(0), "{export}");
    }
    for path in unsafe_traps() {
        // No trap needs this step to fail, and without it random runs get five threads in at once.
        let export = program(&first_six_threads(
            &stdout(&[&path, "--emit", "ultimate"]).replace("x := x - 1;", "assume false;"),
        ));
        let found = BugFinder::Random.search(
            &export,
            &Shrunk::new(&export),
            &z3(),
            &Budget::of(Duration::from_secs(300)),
            &|| {},
        );
        assert!(matches!(found, Ok(Some(_))), "{path}");
    }
}

#[test]
fn an_instrumented_template_exports_the_same_model() {
    let code =
        |text: String| text.lines().filter(|line| !line.trim_start().starts_with("(*")).collect::<String>();
    for path in [COUNTER, "fixtures/programs/initialise-once.bpl"] {
        assert_eq!(
            code(piped(&["-", "--emit", "cubicle"], stdout(&[path])).stdout),
            code(stdout(&[path, "--emit", "cubicle"]))
        );
    }
    assert!(piped(&["-", "--emit", "dot"], stdout(&[COUNTER])).stdout.contains("sleep@j := "));
}

#[test]
fn boogie_verifies_the_certificates() {
    if have("boogie") {
        let reduced = ["--no-counters", "--width", "2", "--encoding"];
        let cases = [
            (
                "fixtures/programs/ticket-lock.bpl",
                [&reduced[..], &["explicit", "--order", "rounds"]].concat(),
            ),
            (COUNTER, [&reduced[..], &["symbolic"]].concat()),
            (COUNTER, [&reduced[..], &["explicit", "--engine", "horn"]].concat()),
            ("fixtures/programs/transfers.bpl", vec![]),
            ("fixtures/programs/bounded-queue.bpl", vec![]),
            ("fixtures/programs/work-queue.bpl", vec![]),
            ("fixtures/language/fork-postcondition.bpl", vec![]),
            ("fixtures/language/synchronous.bpl", vec![]),
            ("fixtures/language/theories.bpl", vec!["--encoding", "explicit"]),
            ("fixtures/traps/name-clashes.bpl", vec![]),
        ];
        let certificates = Vec::from_iter(cases.iter().map(|(path, flags)| certificate(path, flags)));
        for (case, counts) in cases.iter().zip(boogie(&[], &certificates)) {
            assert!(matches!(counts, (1.., 0)), "{case:?}");
        }
    }
}

#[test]
fn boogie_rejects_a_tampered_certificate() {
    if have("boogie") {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            file.path(),
            read(COUNTER).replace("x := x + 1;", "atomic { assume x < 3; x := x + 1; }"),
        )
        .unwrap();
        let flags = [
            "--no-counters",
            "--width",
            "2",
            "--encoding",
            "explicit",
            "--order",
            "sequential",
            "--engine",
            "grow",
        ];
        let proof = certificate(file.path().to_str().unwrap(), &flags);
        let texts = [
            proof.clone(),
            proof.replace("x > 1", "x > 0"),
            proof.replace("x == 2", "x > 0"),
            proof.replace("requires x != 3;", "requires true;"),
            proof.replace("assert pc[i] != 1 || x != 0;", "assert false;"),
        ];
        let [intact, one_way, another_way, commuted, asserted] = boogie(&[], &texts)[..] else { panic!() };
        assert!(matches!(intact, (2.., 0)));
        assert!(one_way.1 > 0 || another_way.1 > 0, "a weakened invariant");
        assert!(commuted.1 > 0, "a false commutativity claim");
        assert!(asserted.1 > 0, "an assertion replaced by false");
    }
}

#[test]
fn cubicle_finds_the_bugs_and_proves_a_lock() {
    if have("cubicle") {
        let says = |model: &str| run_tool("cubicle", &["-quiet", "-nocolor"], ".cub", model).stdout;
        let models = unsafe_traps()
            .map(|path| sleepify(&[&path, "--emit", "cubicle"]))
            .filter(|output| output.code == Some(0));
        assert_eq!(
            models.filter(|model| says(&model.stdout).contains("UNSAFE")).count(),
            unsafe_traps().count()
        );
        assert!(says(&stdout(&["fixtures/programs/spin-lock.bpl", "--emit", "cubicle"])).contains("is SAFE"));
        assert!(says(&certificate(COUNTER, &["--emit", "cubicle"])).contains("is SAFE"));
    }
}

#[test]
fn cubicle_is_never_given_what_it_gets_wrong() {
    for statement in
        ["x := x - y;", "x := 2 * x;", "x := -x;", "assume x + y > 0;", "assume 2 * x > y;", "x := x div 2;"]
    {
        let output = piped(
            &["-", "--emit", "cubicle"],
            format!("var x, y: int;\nprocedure t() modifies x; {{\n{statement}\n}}"),
        );
        assert!(output.code == Some(2) && output.stderr.contains("<stdin>:3:1"), "{statement}: {output:?}");
    }
}

#[test]
fn boogie_verifies_the_certificates_of_races_and_deadlocks() {
    if have("boogie") {
        for (name, property) in [("wait-for-workers", "races"), ("semaphores", "deadlocks")] {
            let proof = certificate(&format!("fixtures/properties/{name}.bpl"), &["--check", property]);
            assert_eq!(proof.contains("procedure standstill()"), property == "deadlocks", "{proof}");
            let without_lemmas = proof.replace("call assume_lemmas();", "");
            assert!(matches!(boogie(&[], &[proof, without_lemmas])[..], [(1.., 0), (_, 1..)]), "{name}");
        }
    }
}

//! The exports and certificates, in the hands of the tools that they are for.

use std::time::Duration;

use sleepify_chc::{BugFinder, Shrunk};
use sleepify_smt::Budget;

use crate::support::{
    fixtures, have, is_safe, labelled, piped, program, read, run_tool, sleepify, stdout, z3,
};

const COUNTER: &str = "fixtures/counter.bpl";

/// Boogie's numbers of verified procedures and of errors. It exits with 0 either way.
fn boogie(flags: &[&str], text: &str) -> (usize, usize) {
    let output = run_tool("boogie", flags, ".bpl", text).stdout;
    let summary = output
        .lines()
        .find_map(|line| line.strip_prefix("Boogie program verifier finished with "))
        .unwrap_or_else(|| panic!("{output}\n{text}"));
    let words: Vec<&str> = summary.split(' ').collect();
    assert_eq!(words.len(), 4, "{summary}");
    (words[0].parse().unwrap(), words[2].parse().unwrap())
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
        for path in fixtures("language").iter().chain(&fixtures("traps")).filter(|path| is_safe(path)) {
            assert_eq!(boogie(&["/noVerify"], &stdout(&[path, "--emit", "boogie"])), (0, 0), "{path}");
        }
    }
}

#[test]
fn bounded_unrolling_finds_the_bugs_and_no_others() {
    if have("boogie") {
        let errors = |text: &str, depth: &str| boogie(&[depth, "/errorLimit:1"], text).1;
        for path in unsafe_traps() {
            let export = stdout(&[&path, "--emit", "boogie"]);
            // This run is long, so Boogie is told whose turn it is. That only removes runs.
            let guided =
                path.contains("break-skips").then(|| export.replace("havoc i;", "havoc i; assume i == x;"));
            assert_eq!(
                guided
                    .map_or_else(|| errors(&export, "/loopUnroll:8"), |text| errors(&text, "/loopUnroll:17")),
                1,
                "{path}"
            );
        }
        let instrumented = stdout(&["fixtures/traps/semi-commutativity-direction.bpl"]);
        assert_eq!(errors(&piped(&["-", "--emit", "boogie"], instrumented).stdout, "/loopUnroll:8"), 1);
        for name in ["guard-on-a-bystander", "unfinished-loop-is-not-the-end", "assert-ends-a-branch"] {
            assert_eq!(
                boogie(
                    &["/loopUnroll:4"],
                    &stdout(&[&format!("fixtures/traps/{name}.bpl"), "--emit", "boogie"])
                ),
                (1, 0),
                "{name}"
            );
        }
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
        for (path, flags) in [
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
        ] {
            assert!(matches!(boogie(&[], &certificate(path, &flags)), (1.., 0)), "{path} {flags:?}");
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
        assert!(matches!(boogie(&[], &proof), (2.., 0)));
        let rejected =
            |from: &str, to: &str| proof.contains(from) && boogie(&[], &proof.replace(from, to)).1 > 0;
        assert!(rejected("x > 1", "x > 0") || rejected("x == 2", "x > 0"), "a weakened invariant");
        assert!(rejected("requires x != 3;", "requires true;"), "a false commutativity claim");
        assert!(rejected("assert pc[i] != 1 || x != 0;", "assert false;"), "an assertion replaced by false");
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
            unsafe_traps().count() - 1,
            "all but the one with a map"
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
            assert!(matches!(boogie(&[], &proof), (1.., 0)), "{name}");
            let without_lemmas = proof.replace("call assume_lemmas();", "");
            assert!(boogie(&[], &without_lemmas).1 > 0, "{name}");
        }
    }
}

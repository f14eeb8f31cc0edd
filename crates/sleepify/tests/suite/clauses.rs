//! The encodings and the checker.

use std::time::Duration;

use sleepify_chc::{Checked, Encoding, Ghostly, Predicates, Sleep, check, clauses};
use sleepify_logic::Term;
use sleepify_program::{View, in_slot};
use sleepify_rewrite::Options;
use sleepify_smt::{Budget, Error, HornAnswer, HornSolver};

use crate::support::explore::finds_failure;
use crate::support::generate::{self, EVERYTHING, Features};
use crate::support::{NOTIONS, have, instrument, orders, program, read, run_tool, seeds, source, stdout, z3};

/// Whether Z3 can solve the clauses; `None` if it does not say in time.
fn solvable(
    text: &str,
    width: usize,
    sleep: Sleep,
    options: &Options,
    predicates: Predicates,
    seconds: u64,
) -> Option<bool> {
    let horn = clauses(&program(text), &source(text), width, sleep, options, predicates).unwrap();
    match HornSolver::Z3.solve(&horn, &z3(), &Budget::of(Duration::from_secs(seconds))) {
        Ok(answer) => Some(answer != HornAnswer::Unsolvable),
        Err(Error::Stopped | Error::Undecided) => None,
        Err(error) => panic!("{error} on\n{text}"),
    }
}

#[test]
fn the_reduction_lowers_the_width() {
    let counter = read("fixtures/counter.bpl");
    let bounded = counter.replace("x := x + 1;", "atomic { assume x < 2; x := x + 1; }");
    for predicates in [Predicates::Single, Predicates::PerView] {
        let answer =
            |text: &str, width, sleep| solvable(text, width, sleep, &Options::default(), predicates, 120);
        assert_eq!([2, 3].map(|width| answer(&bounded, width, Sleep::Unreduced)), [Some(false), Some(true)]);
        assert_eq!(
            [Sleep::Unreduced, Sleep::Symbolic, Sleep::Explicit].map(|sleep| answer(&counter, 2, sleep)),
            [false, true, true].map(Some)
        );
        assert_eq!(answer(&instrument(&counter, &Options::default()), 2, Sleep::Unreduced), Some(true));
    }
}

#[test]
fn the_papers_invariant_passes_and_a_weaker_one_fails() {
    let instrumented = program(&instrument(&read("fixtures/counter.bpl"), &Options::default()));
    let encoding =
        Encoding::new(&instrumented, 2, Sleep::Unreduced, &Options::default(), Ghostly::default()).unwrap();
    let local = |name: &str| {
        [0, 1].map(|slot| {
            in_slot(*instrumented.threads[0].locals.iter().find(|var| var.name() == name).unwrap(), slot)
                .term()
        })
    };
    let (x, [id_i, id_j], [sleep_i, sleep_j]) = (instrumented.globals[0].term(), local("id"), local("sleep"));
    let conjuncts = |view: &View| {
        let [inside_i, inside_j] = [0, 1].map(|slot| Term::bool(view.0[slot].at.0 == 1));
        [
            Term::int(0).at_most(x),
            inside_i.implies(Term::int(1).at_most(x)),
            inside_j.implies(Term::int(1).at_most(x)),
            (id_i.less(id_j) & inside_j).implies(sleep_i),
            (id_j.less(id_i) & inside_i).implies(sleep_j),
            (inside_i & inside_j).implies(Term::int(2).at_most(x) | (sleep_i & sleep_j)),
        ]
    };
    let checked = |kept: usize| {
        let cases = encoding
            .views()
            .unwrap()
            .into_iter()
            .map(|view| (view.clone(), Term::all(conjuncts(&view).into_iter().take(kept))));
        check(&encoding, &encoding.invariant(cases), &z3(), &Budget::of(Duration::from_secs(120))).unwrap()
    };
    assert!(matches!(checked(6), Checked::Valid(clauses) if clauses > 20));
    assert!(
        matches!(checked(5), Checked::Invalid(_)),
        "without the conjunct about two threads at the assertion"
    );
    assert!(matches!(checked(0), Checked::Invalid(_)), "true is not safe");
    let nothing =
        check(&encoding, &encoding.invariant([]), &z3(), &Budget::of(Duration::from_secs(120))).unwrap();
    assert!(matches!(nothing, Checked::Invalid(_)), "false is not initial");
}

#[test]
fn no_encoding_proves_a_failing_program_and_they_agree() {
    let (mut proved, mut refuted) = (0, 0);
    for seed in seeds(24) {
        let text = generate::templates(seed, Features { maps: seed % 3 == 0, calls: false, ..EVERYTHING });
        let (lowered, at) = (program(&text), seed as usize);
        let options = Options::new(orders(&lowered, seed)[at % 4].clone(), NOTIONS[at / 4 % 3]);
        let (width, predicates) = (
            if lowered.threads.len() == 1 { 2 } else { 1 },
            [Predicates::Single, Predicates::PerView][at / 12 % 2],
        );
        let answers = [Sleep::Unreduced, Sleep::Symbolic, Sleep::Explicit]
            .map(|sleep| solvable(&text, width, sleep, &options, predicates, 1));
        if finds_failure(&lowered) {
            refuted += 1;
            assert!(!answers.contains(&Some(true)), "seed {seed}: {answers:?}\n{text}");
        }
        if let [unreduced, Some(symbolic), Some(explicit)] = answers {
            proved += usize::from(explicit);
            assert!(
                symbolic == explicit && (explicit || unreduced != Some(true)),
                "seed {seed}: {answers:?}\n{text}"
            );
        }
    }
    assert!(proved >= 4 && refuted >= 4, "{proved} proved, {refuted} fail");
}

#[test]
fn clauses_are_in_the_competitions_format() {
    for (path, predicates) in [
        ("fixtures/counter.bpl", "single"),
        ("fixtures/traps/lost-update.bpl", "per-view"),
        ("fixtures/programs/work-queue.bpl", "single"),
    ] {
        let text = stdout(&["chc", path, "--predicates", predicates]);
        let code: String =
            text.lines().filter(|line| !line.starts_with(';')).map(|line| format!("{line}\n")).collect();
        let mut commands: Vec<&str> = code
            .lines()
            .filter(|line| line.starts_with('('))
            .map(|line| line.split([' ', ')']).next().unwrap())
            .collect();
        commands.dedup();
        assert_eq!(commands, ["(set-logic", "(declare-fun", "(assert", "(check-sat"]);
        assert!(code.matches("      false)))").count() == 1 && code.ends_with("false)))\n(check-sat)\n"));
        for application in code.split("(Inv").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let arguments: Vec<&str> = application.split(' ').skip(1).collect();
            assert!(
                arguments
                    .iter()
                    .all(|argument| argument.starts_with(['g', 't', 'n', 'c']) && argument.contains('_')),
                "{application}"
            );
            assert!(
                (1..arguments.len()).all(|at| !arguments[..at].contains(&arguments[at])),
                "{application}"
            );
        }
        assert!(text.contains("; safety: line "));
    }
}

#[test]
fn golem_reads_the_clauses() {
    if have("golem") {
        let answer = |encoding| {
            run_tool(
                "golem",
                &["-l", "QF_LIA"],
                ".smt2",
                &stdout(&["chc", "fixtures/counter.bpl", "--encoding", encoding]),
            )
            .stdout
        };
        assert_eq!([answer("explicit"), answer("unreduced")], ["sat\n", "unsat\n"]);
        assert!(stdout(&["verify", "fixtures/counter.bpl", "--solver", "golem"]).contains("engine horn"));
    }
}

//! Proofs by lemmas: the engine `learn`, the induction that the checker states, and their certificates.

use std::time::Duration;

use sleepify_chc::{BugFinder, Engine, Event, Settings, Shrunk, Sleep, Verdict, verify};
use sleepify_program::Program;
use sleepify_smt::Budget;

use crate::support::{
    algorithms, boogie, fixtures, have, is_safe, program, read, roomy_settings, seeds, sleepify, z3,
};

/// Safe, but their lists need lemmas that the search does not find.
const OPEN: [&str; 2] = ["mcs-lock.bpl", "treiber-stack.bpl"];

fn provable() -> impl Iterator<Item = String> {
    fixtures("algorithms")
        .into_iter()
        .filter(|path| is_safe(path) && !OPEN.iter().any(|open| path.ends_with(open)))
}

/// Whether the explorer finds a failing run before its second setback. The run has been replayed.
fn fails(program: &Program) -> bool {
    let (budget, setbacks) = (Budget::of(Duration::from_secs(120)), std::cell::Cell::new(0));
    let setback = || {
        if setbacks.replace(setbacks.get() + 1) > 0 {
            budget.cancel();
        }
    };
    matches!(
        BugFinder::Random.search(program, &Shrunk::unchanged(program), &z3(), &budget, &setback),
        Ok(Some(_))
    )
}

fn without_bug_finders(engine: Engine, time: Duration) -> Settings {
    let mut settings = roomy_settings();
    (settings.engine, settings.sleep, settings.refute, settings.timeout) =
        (Some(engine), Some(Sleep::Unreduced), false, time);
    settings
}

#[test]
fn boogie_verifies_the_proof_of_each_algorithm() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut certificates = Vec::new();
    for path in provable() {
        let output =
            sleepify(&["verify", &path, "--timeout", "300", "--certificate", file.path().to_str().unwrap()]);
        assert_eq!(output.code, Some(0), "{path}: {output:?}");
        certificates.push(std::fs::read_to_string(file.path()).unwrap());
    }
    if have("boogie") {
        for (path, report) in provable().zip(boogie::reports(&[], &certificates)) {
            assert!(matches!(boogie::counts(&report), (1.., 0)), "{path}: {report}");
        }
    }
}

#[test]
fn boogie_rejects_a_certificate_without_a_needed_lemma() {
    let certificate = tempfile::NamedTempFile::new().unwrap();
    for name in ["shared-objects", "splitter"].into_iter().filter(|_| have("boogie")) {
        let (path, out) = (format!("fixtures/algorithms/{name}.bpl"), certificate.path().to_str().unwrap());
        assert_eq!(
            sleepify(&[
                "verify",
                &path,
                "--engine",
                "learn",
                "--encoding",
                "unreduced",
                "--certificate",
                out
            ])
            .code,
            Some(0)
        );
        let text = std::fs::read_to_string(out).unwrap();
        let (before, lemmas) = text.split_once("procedure assume_lemmas();\n").unwrap();
        let count = lemmas.lines().find(|line| line.contains("total_0")).unwrap();
        let weakened = format!("{before}procedure assume_lemmas();\n{}", lemmas.replacen(count, "", 1));
        let report = boogie::report(&[], &weakened);
        assert!(report.contains("might not hold"), "{name}: {report}");
    }
}

#[test]
fn each_twin_fails_and_the_lemmas_of_its_original_do_not_prove_it() {
    for path in fixtures("algorithms").into_iter().filter(|path| !is_safe(path)) {
        assert_eq!(sleepify(&["verify", &path, "--timeout", "300"]).code, Some(1), "{path}");
        let original = program(&read(&path.replace("-broken", "")));
        let mut settings = without_bug_finders(Engine::Learn, Duration::from_millis(600));
        if let Verdict::Safe(proof) = verify(&original, &settings, &z3(), &mut |_| {}).unwrap() {
            settings.hints = proof.as_lemmas();
        }
        let verdict = verify(&program(&read(&path)), &settings, &z3(), &mut |_| {}).unwrap();
        assert!(matches!(verdict, Verdict::Unknown(_)), "{path}: {verdict:?}");
    }
}

#[test]
fn learn_proves_no_failing_program() {
    let (mut proved, mut failing) = (0, 0);
    for text in seeds(35).map(|seed| algorithms::program(seed, true)) {
        let lowered = program(&text);
        let can_fail = fails(&lowered);
        let settings =
            without_bug_finders(Engine::Learn, Duration::from_millis(if can_fail { 300 } else { 2000 }));
        let is_proved = matches!(verify(&lowered, &settings, &z3(), &mut |_| {}).unwrap(), Verdict::Safe(_));
        assert!(!(is_proved && can_fail), "{text}");
        (proved, failing) = (proved + usize::from(is_proved), failing + usize::from(can_fail));
    }
    assert!(proved >= 7 && failing >= 7, "{proved} proved, {failing} fail");
}

/// No sample stands between these claims and the checker, so this tests the induction alone.
#[test]
fn no_invariant_is_accepted_and_false() {
    let (mut accepted, mut refuted) = (0, 0);
    for seed in seeds(20) {
        let (text, mut invariants) = (algorithms::program(seed, false), algorithms::invariants(seed));
        fastrand::Rng::with_seed(seed).shuffle(&mut invariants);
        let (mut proved, all) = (None, program(&(text.clone() + &invariants[..12].concat())));
        let settings = without_bug_finders(Engine::None, Duration::from_secs(300));
        verify(&all, &settings, &z3(), &mut |event| {
            if let Event::Diagnosis(diagnosis) = event {
                proved = Some(Vec::from_iter(diagnosis.claims.iter().map(|claim| claim.is_proved)));
            }
        })
        .unwrap();
        let kept =
            invariants.iter().zip(proved.unwrap_or(vec![true; 12])).filter(|(_, is_proved)| *is_proved);
        let kept: Vec<&str> = kept.map(|(invariant, _)| invariant.as_str()).collect();
        assert!(!fails(&program(&(text.clone() + &kept.concat()))), "seed {seed}:\n{text}{}", kept.concat());
        (accepted, refuted) = (accepted + kept.len(), refuted + usize::from(fails(&all)));
    }
    assert!(accepted >= 20 && refuted >= 10, "{accepted} accepted, {refuted} refuted");
}

//! What invariants mean: the lowering, `fmt`, the template and the prover against the oracle.

use std::collections::BTreeSet;
use std::time::Duration;

use sleepify_chc::{Engine, Event, Settings, Sleep, Verdict, verify};
use sleepify_parser::parse;
use sleepify_program::{Roles, lower};

use crate::support::cases::{Case, Claim, line_of, lowered_failures};
use crate::support::generate::{Instance, Subject, renamed};
use crate::support::{piped, roomy_settings, seeds, z3};

/// Random cases, each with its seed. Each test starts at another one, which also decides how threads are forked.
fn cases(first: u64, count: u64, probes: u64) -> impl Iterator<Item = (u64, Case)> {
    let seeds = seeds(count).map(move |seed| first + seed);
    seeds.filter_map(move |seed| Some((seed, Case::probed(&Subject::new(seed), seed, probes)?)))
}

/// The outcome of many comparisons. One fault should not hide the next, so all are made before any is reported.
#[derive(Default)]
struct Tally {
    true_claims: usize,
    false_claims: usize,
    disagreements: Vec<String>,
}

impl Tally {
    fn count(&mut self, case: &Case) {
        self.true_claims += case.claims.iter().filter(|claim| claim.holds).count();
        self.false_claims += case.claims.iter().filter(|claim| !claim.holds).count();
    }

    fn disagree(&mut self, seed: u64, report: String) {
        self.disagreements.push(format!("seed {seed}: {report}"));
    }

    /// Asserts that all agreed, on at least so many claims of each kind.
    fn finish(self, least: usize) {
        let Self { true_claims, false_claims, disagreements } = self;
        assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
        assert!(true_claims >= least && false_claims >= least, "{true_claims} true, {false_claims} false");
    }

    /// Compares the lowered case with the oracle line by line, unless it has too many states.
    fn compare(&mut self, seed: u64, case: Case) {
        match lowered_failures(&case.text(), case.instance) {
            None => {}
            Some(Ok(found)) if found == case.failures() => self.count(&case),
            Some(Ok(_)) => {
                let small = case.reduced();
                self.disagree(
                    seed,
                    format!("just the lines {:?} should fail in\n{}", small.failures(), small.text()),
                );
            }
            Some(Err(refusal)) => self.disagree(seed, format!("refused: {refusal}\n{}", case.text())),
        }
    }

    /// Checks that `change` keeps the verdict: with the true claims, and with each of two false ones.
    fn compare_verdicts(&mut self, seed: u64, case: &Case, change: impl Fn(&str) -> Result<String, String>) {
        let mut false_claims: Vec<&Claim> = case.claims.iter().filter(|claim| !claim.holds).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut false_claims);
        let mut texts = vec![(case.text_with(|claim| claim.holds), true)];
        for Claim { text, .. } in false_claims.into_iter().take(2) {
            let ignored = if seed.is_multiple_of(2) { "invariant {:ignore} true;\n" } else { "" };
            texts.push((format!("{}{ignored}{text}invariant true;\n", case.program), false));
        }
        for (text, is_safe) in texts {
            let text = if seed.is_multiple_of(3) { text } else { renamed(&text, seed) };
            let changed = match change(&text) {
                Ok(changed) => changed,
                Err(refusal) => return self.disagree(seed, format!("refused: {refusal}\n{text}")),
            };
            let Some(found) = lowered_failures(&changed, case.instance) else { return };
            if !found.as_ref().is_ok_and(|lines| lines.is_empty() == is_safe) {
                return self.disagree(
                    seed,
                    format!("safe is {is_safe} for\n{text}but {found:?} fail in\n{changed}"),
                );
            }
        }
        self.count(case);
    }
}

/// What a command prints for a file with this text, or its complaint.
fn printed(args: &[&str], text: &str) -> Result<String, String> {
    let output = piped(args, text);
    if output.code == Some(0) { Ok(output.stdout) } else { Err(output.stderr) }
}

#[test]
fn the_oracle_and_the_lowering_read_places_as_the_manual_does() {
    let text = "var {:initially 0} x: int;
        procedure raise() {
          x := 5;
        }
        procedure child(n: int) { first: x := 7; }
        procedure main() {
          if (*) { x := 1; one: } else { x := 2; }
          enter: call raise();
          leave: while (x < 6) {
            x := 6;
          }
          fork 1 child(3);
          if (*) { x := 8; stuck: assume false; }
        }\n";
    let instance = Instance { roots: &["main"], copies: 1, horizon: None };
    for (claim, holds) in [
        ("at(main, one) <==> x == 1", true),
        ("at(main, 8) <==> x == 1 || x == 2", true),
        ("at(main, 3) <==> at(main, enter)", true),
        ("at(main, 4) <==> at(main, leave)", true),
        ("at(main, 9) ==> x == 5", true),
        ("at(main, 9, 11) <==> x == 5 || (x == 6 && (count t: child :: true) == 0)", true),
        ("at(main, 11) <==> at(main, 12)", true),
        ("x == 8 ==> at(main, stuck) && at(main, 13, 14)", true),
        ("at(main, 13) ==> (exists t: child :: n@t == 3)", true),
        ("x == 6 && at(main, 13) ==> at(child, first)", true),
        ("at(child, first) ==> x >= 6", true),
        ("old(x) == 0", true),
        ("(count t: child :: true) == 1", false),
        ("x == 2 ==> at(main, one)", false),
        ("x == 6 ==> at(main, 12)", false),
    ] {
        let case = Case::new(text, instance, |_| vec![format!("invariant {claim};\n")]).unwrap();
        assert_eq!(case.claims[0].holds, holds, "{claim}");
        assert_eq!(lowered_failures(&case.text(), instance), Some(Ok(case.failures())), "{claim}");
    }
}

#[test]
fn an_invariant_without_a_meaning_is_refused() {
    let text = "var {:thread_local} own: int; var x: int;
        procedure w() { var k: int; here: atomic { x := 1; inside:
          x := k; } }
        procedure main() { fork 1 w(); fork 2 w(); }\n";
    let is_refused = |claim: &str| {
        lower(&parse(&format!("{text}invariant {claim};")).unwrap(), &Roles::default()).is_err()
    };
    assert!(!is_refused("(forall t: w :: at(t, here) ==> k@t == own@t + old(x))"));
    for claim in [
        "own == 0",
        "(forall t: w :: at(t, inside))",
        "(forall t: w :: at(t, here, 3))",
        "(forall t: w :: old(k@t) == 0)",
        "(forall t: w :: old(x + own@t) == 0)",
        "(forall t: w :: old(at(t, here)))",
        "old((count t: w :: true)) == 0",
    ] {
        assert!(is_refused(claim), "{claim}");
    }
}

#[test]
fn invariants_fail_exactly_if_they_do_in_the_source() {
    let mut tally = Tally::default();
    for (seed, case) in cases(0, 100, 2) {
        tally.compare(seed, case);
    }
    tally.finish(500);
}

#[test]
fn renaming_keeps_each_verdict() {
    let mut tally = Tally::default();
    for (seed, mut case) in cases(100_000, 20, 2) {
        case.program = renamed(&case.program, seed);
        case.claims.iter_mut().for_each(|claim| claim.text = renamed(&claim.text, seed));
        tally.compare(seed, case);
    }
    tally.finish(100);
}

#[test]
fn every_lowering_of_a_fork_gives_an_invariant_the_same_verdict() {
    let mut tally = Tally::default();
    for seed in seeds(10) {
        let spellings = Subject::spellings(seed);
        let Some(first) = Case::probed(&spellings[0], seed, 2) else { continue };
        for spelling in spellings {
            tally.compare(seed, Case { program: spelling.text, ..first.clone() });
        }
    }
    tally.finish(200);
}

#[test]
fn formatting_keeps_the_verdict() {
    let mut tally = Tally::default();
    for (seed, case) in cases(200_000, 20, 1).filter(|(_, case)| case.failing_assertions.is_empty()) {
        tally.compare_verdicts(seed, &case, |text| printed(&["fmt", "-"], text));
    }
    tally.finish(50);
}

#[test]
fn instrumenting_keeps_the_verdict() {
    let mut tally = Tally::default();
    // Ids tell the threads of a template apart, which makes too many states of many threads.
    let is_fit = |case: &Case| case.failing_assertions.is_empty() && case.instance.copies <= 3;
    for (seed, case) in cases(300_010, 20, 1).filter(|(_, case)| is_fit(case)) {
        tally.compare_verdicts(seed, &case, |text| printed(&["-"], text));
    }
    tally.finish(50);
}

/// The verdict for `text`, and the lines that are reported as proved. `Err` if it is refused or a solver fails.
fn prove(text: &str, settings: &Settings) -> Result<(Verdict, BTreeSet<usize>), String> {
    let (program, _) = lower(&parse(text).unwrap(), &Roles::default()).map_err(|error| error.message)?;
    let mut proved = BTreeSet::new();
    let verdict = verify(&program, settings, &z3(), &mut |event| {
        if let Event::Diagnosis(diagnosis) = event {
            let claims = diagnosis.claims.iter().filter(|claim| claim.is_proved);
            proved.extend(claims.map(|claim| line_of(text, claim.span)));
        }
    });
    match verdict.unwrap() {
        Verdict::Failed(error) => Err(error.to_string()),
        safe @ Verdict::Safe(_) => Ok((safe, (1..=text.lines().count()).collect())),
        other => Ok((other, proved)),
    }
}

fn settings(engine: Engine, refute: bool, timeout: Duration) -> Settings {
    let mut settings = roomy_settings();
    settings.engine = Some(engine);
    settings.sleep = Some(Sleep::Unreduced);
    settings.refute = refute;
    settings.timeout = timeout;
    settings
}

/// Neither a sample nor a bug finder stands between these claims and the checker.
#[test]
fn the_checker_accepts_no_false_invariant() {
    let settings = settings(Engine::None, false, Duration::from_secs(20));
    let mut tally = Tally::default();
    let mut accepted_claims = 0;
    for (seed, case) in cases(400_017, 9, 1) {
        let text = case.text();
        match prove(&text, &settings) {
            Ok((_, mut proved)) => {
                // A line of the program may have a true assertion beside a false one.
                let accepted = proved.split_off(&(case.program.lines().count() + 1));
                let wrong = &accepted & &case.failures();
                if !wrong.is_empty() {
                    tally.disagree(seed, format!("the false lines {wrong:?} are accepted in\n{text}"));
                }
                accepted_claims += accepted.len();
                tally.count(&case);
            }
            Err(error) => tally.disagree(seed, format!("refused: {error}\n{text}")),
        }
    }
    tally.finish(20);
    assert!(accepted_claims >= 5, "only {accepted_claims} claims are accepted");
}

/// The tightest invariant is not refuted, and with the bug finders off, a tighter one is not proved.
#[test]
fn no_search_contradicts_the_oracle() {
    let mut tally = Tally::default();
    let is_fit = |case: &Case| case.failing_assertions.is_empty() && case.instance.is_whole();
    for (seed, case) in cases(500_004, 8, 1).filter(|(_, case)| is_fit(case)) {
        let tight = case.text_with(|claim| claim.holds);
        let too_tight =
            case.claims.iter().rfind(|claim| !claim.holds).map(|claim| tight.clone() + &claim.text);
        for (text, is_safe) in [(tight, true)].into_iter().chain(too_tight.map(|text| (text, false))) {
            match prove(&text, &settings(Engine::Learn, is_safe, Duration::from_millis(300))) {
                Ok((Verdict::Safe(_), _)) if !is_safe => tally.disagree(seed, format!("proved:\n{text}")),
                Ok((Verdict::Unsafe(_), _)) if is_safe => tally.disagree(seed, format!("refuted:\n{text}")),
                Ok(_) => {}
                Err(error) => tally.disagree(seed, format!("refused: {error}\n{text}")),
            }
        }
        tally.count(&case);
    }
    tally.finish(10);
}

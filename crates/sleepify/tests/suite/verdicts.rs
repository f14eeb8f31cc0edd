//! `verify`.

use std::time::Duration;

use serde_json::Value as Json;
use sleepify_chc::{BugFinder, Engine, Proof, Shrunk, Sleep, Verdict, verify};
use sleepify_logic::{Value, Var};
use sleepify_program::{Place, State, View, replay, slot_of};
use sleepify_smt::Budget;

use crate::support::explore::{Explorer, finds_failure};
use crate::support::generate::{self, EVERYTHING};
use crate::support::{
    NOTIONS, fixtures, is_safe, labelled, orders, piped, program, read, roomy_settings, seeds, sleepify,
    stdout, z3,
};

fn json(output: &str) -> Vec<Json> {
    output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn every_fixture_gets_its_label() {
    for path in labelled() {
        let output = sleepify(&["verify", &path, "--timeout", "300"]);
        assert_eq!(output.code, Some(i32::from(!is_safe(&path))), "{path}: {output:?}");
    }
}

#[test]
fn traps_keep_their_label_through_the_pipe_under_every_order() {
    for (path, order) in fixtures("traps").iter().flat_map(|path| {
        ["sequential", "lockstep", "rounds", "loops", "ranks=0:1"].map(|order| (path, order))
    }) {
        let output = piped(&["verify", "-", "--timeout", "300"], stdout(&[path, "--order", order]));
        assert_eq!(output.code, Some(i32::from(!is_safe(path))), "{path} under {order}: {output:?}");
    }
}

#[test]
fn the_printed_reduction_proves_what_the_program_alone_cannot() {
    let narrow = ["verify", "-", "--json", "--no-counters", "--width", "2", "--encoding", "unreduced"];
    let alone = piped(&narrow, read("fixtures/counter.bpl"));
    assert_eq!((alone.code, &json(&alone.stdout)[0]["reason"]), (Some(3), &"no-invariant".into()));
    assert_eq!(piped(&narrow, stdout(&["fixtures/counter.bpl"])).code, Some(0));
}

#[test]
fn a_stated_invariant_helps_a_stuck_proof() {
    let (text, args) = (
        read("fixtures/language/needs-a-hint.bpl"),
        ["verify", "-", "--engine", "grow", "--width", "1", "--encoding", "unreduced"],
    );
    assert_eq!(piped(&args, text.replace("invariant a + b >= 2 * c;", "")).code, Some(3));
    assert_eq!(piped(&args, text).code, Some(0));
}

#[test]
fn several_files_give_one_object_each_and_the_highest_code() {
    let files =
        ["fixtures/counter.bpl", "fixtures/errors/struct.bpl", "fixtures/traps/needs-five-threads.bpl"];
    let output = sleepify(&[&["verify", "--json", "--invariant"], &files[..]].concat());
    let reports = json(&output.stdout);
    assert_eq!(output.code, Some(2));
    assert_eq!(Vec::from_iter(reports.iter().map(|report| &report["verdict"])), ["safe", "error", "unsafe"]);
    assert!(
        reports
            .iter()
            .zip(files)
            .all(|(report, file)| report["file"] == file && report["seconds"].is_number())
    );
    assert!(
        reports[0]["width"].is_number()
            && reports[0]["invariant"].as_str().unwrap().starts_with("invariant ")
    );
    assert_eq!(reports[2]["failure"]["line"], 10);
    assert!(
        reports[2]["instances"].as_u64() >= Some(5)
            && reports[2]["run"].as_array().unwrap().last().unwrap()["changes"]["x"] == "5"
    );
}

#[test]
fn a_failing_run_is_a_table_that_ends_at_the_assertion() {
    let output = sleepify(&["verify", "fixtures/traps/write-then-block.bpl"]).stdout;
    let rows: Vec<Vec<&str>> = output
        .lines()
        .skip(3)
        .map(|line| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect())
        .collect();
    assert_eq!(rows[0], ["thread", "line", "statement", "changed values"]);
    assert_eq!(rows[rows.len() - 2][1..], ["13", "x := 1;", "x = 1"]);
    assert_eq!(rows[rows.len() - 1][1..], ["11", "assert x == 0;", "fails"]);
}

/// Each way to fill the slots with distinct threads of `state`.
fn selections(proof: &Proof, state: &State) -> Vec<Vec<usize>> {
    proof.invariant.slots.iter().enumerate().fold(vec![Vec::new()], |all, (slot, thread)| {
        let ascends = slot > 0
            && proof.invariant.slots[slot - 1] == *thread
            && proof.invariant.ordered.contains(thread);
        let fits = |chosen: &Vec<usize>, who: usize| {
            state.threads[who].thread == *thread
                && !chosen.contains(&who)
                && !(ascends && who < chosen[slot - 1])
        };
        all.iter()
            .flat_map(|chosen| {
                (0..state.threads.len())
                    .filter(|&who| fits(chosen, who))
                    .map(|who| [&chosen[..], &[who]].concat())
            })
            .collect()
    })
}

/// The invariant, with its counters and indices, holds in the states of a wider instance.
fn assert_describes_real_states(proof: &Proof, text: &str) {
    let (invariant, reduction) =
        (&proof.invariant, proof.encoding.reduction().filter(|_| proof.strategy.sleep == Sleep::Explicit));
    let runnable =
        reduction.map_or_else(|| proof.encoding.program().clone(), |reduction| reduction.instrumented());
    let explorer = Explorer::new(&runnable);
    for state in explorer.instance(proof.strategy.width + 1, 4, |var| var.name() == "b").unwrap_or_default() {
        for (chosen, index) in selections(proof, &state).iter().zip([0, 1, -1].into_iter().cycle()) {
            let get = |who: usize, var: Var| explorer.interpreter.get(&state, who, var).cloned();
            let asleep = |who: usize| {
                reduction.and_then(|reduction| get(who, reduction.ghosts(state.threads[who].thread).sleep))
                    == Some(Value::Bool(true))
            };
            let view = View(
                chosen.iter().map(|&who| Place { at: state.threads[who].at, asleep: asleep(who) }).collect(),
            );
            let value = |var: Var| match invariant.counters.iter().find(|counter| counter.var == var) {
                Some(counter) => Some(Value::int(
                    state.threads.iter().filter(|thread| counter.counts(thread.thread, thread.at)).count(),
                )),
                None if invariant.indices.contains(&var) => Some(Value::int(index)),
                None => get(slot_of(var).map_or(0, |slot| chosen[slot]), var.own()),
            };
            assert!(
                invariant.cases.get(&view).is_some_and(|formula| formula.holds(&value) != Some(false)),
                "{}: {state:?}\n{text}",
                proof.strategy
            );
        }
    }
}

#[test]
fn no_engine_proves_a_failing_program() {
    let (mut proved, mut failing) = (0, 0);
    for seed in seeds(36) {
        let text = if seed % 6 == 5 { generate::forks(seed) } else { generate::templates(seed, EVERYTHING) };
        let (lowered, mut settings, mut rng) =
            (program(&text), roomy_settings(), fastrand::Rng::with_seed(seed));
        (settings.refute, settings.jobs, settings.timeout) = (false, 1, Duration::from_millis(1000));
        settings.engine = rng.choice([Engine::Grow, Engine::Horn]);
        settings.sleep = rng.choice([Sleep::Unreduced, Sleep::Symbolic, Sleep::Explicit]);
        (settings.width, settings.order) = (Some(rng.usize(1..=2)), rng.choice(orders(&lowered, seed)));
        (settings.commutativity, settings.counters, settings.shrink) =
            (NOTIONS[rng.usize(..3)], rng.bool(), rng.u8(..4) > 0);
        let fails = finds_failure(&lowered);
        failing += usize::from(fails);
        if let Verdict::Safe(proof) = verify(&lowered, &settings, &z3(), &mut |_| {}).unwrap() {
            assert!(!fails, "seed {seed}, {}:\n{text}", proof.strategy);
            assert_describes_real_states(&proof, &text);
            proved += 1;
        }
    }
    assert!(proved >= 3 && failing >= 6, "{proved} proved, {failing} fail");
}

#[test]
fn invariants_over_cells_and_counters_describe_real_states() {
    for (name, width) in [("work-queue", 2), ("semaphore", 1)] {
        let (text, mut settings) = (read(&format!("fixtures/programs/{name}.bpl")), roomy_settings());
        (settings.engine, settings.sleep, settings.width, settings.timeout) =
            (Some(Engine::Grow), Some(Sleep::Unreduced), Some(width), Duration::from_secs(300));
        let Verdict::Safe(proof) = verify(&program(&text), &settings, &z3(), &mut |_| {}).unwrap() else {
            panic!("{name}")
        };
        assert!(proof.strategy.ghostly.cells || proof.strategy.ghostly.counters);
        assert_describes_real_states(&proof, &text);
    }
}

#[test]
fn each_bug_finder_finds_what_the_interpreter_does() {
    let texts = seeds(40).map(|seed| {
        if seed % 3 == 2 { generate::forks(seed) } else { generate::templates(seed, EVERYTHING) }
    });
    for text in texts.filter(|text| finds_failure(&program(text))) {
        for finder in [BugFinder::Random, BugFinder::Bounded] {
            let (lowered, budget) = (program(&text), Budget::of(Duration::from_secs(120)));
            let found = finder.search(&lowered, &Shrunk::new(&lowered), &z3(), &budget, &|| {});
            let mut run = found.ok().flatten().unwrap_or_else(|| panic!("{finder}:\n{text}")).run;
            assert!(replay(&lowered, &run).is_some());
            run.failure.span.start += 1;
            assert!(replay(&lowered, &run).is_none(), "the replay checks what fails");
        }
    }
}

#[test]
fn the_replay_rejects_a_run_that_was_tampered_with() {
    let lowered = program(&read("fixtures/traps/semi-commutativity-direction.bpl"));
    let found = BugFinder::Bounded.search(
        &lowered,
        &Shrunk::new(&lowered),
        &z3(),
        &Budget::of(Duration::from_secs(120)),
        &|| {},
    );
    let run = found.unwrap().unwrap().run;
    let changes: [fn(&mut sleepify_program::Run); 4] = [
        |run| run.moves.swap(0, 1),
        |run| run.moves.truncate(3),
        |run| run.shared.values_mut().for_each(|value| *value = sleepify_logic::Term::int(1)),
        |run| run.threads.push(run.threads[0].clone()),
    ];
    for change in changes {
        let mut tampered = run.clone();
        change(&mut tampered);
        assert!(replay(&lowered, &tampered).is_none());
    }
}

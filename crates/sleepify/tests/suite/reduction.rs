//! The paper's theorems, on the printed template read back: the same states and failures, and
//! under plain commutativity one trace of each class.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Term, Value, Var};
use sleepify_program::{LocationId, Program, State, StepId, ThreadId, ThreadKind};
use sleepify_rewrite::{Commutativity, Options, Order, Reduction, Sleeper, Transactions, as_other};

use crate::support::explore::{Explorer, without_quantifiers};
use crate::support::generate::{self, EVERYTHING, Features};
use crate::support::{
    NOTIONS, instrument, instrument_merged, locking, orders, program, read, reducible, seeds,
};

/// A state in the original's variables and locations.
type Seen = (Vec<Value>, Vec<(usize, Vec<Value>)>);

/// The threads of an instance by name, since the template may declare them in another order.
fn instance(original: &Program, program: &Program, width: usize) -> Vec<ThreadId> {
    let same = |thread: ThreadId| {
        program.thread_ids().find(|&other| program[other].name == original[thread].name).unwrap()
    };
    original.instance(width).into_iter().map(same).collect()
}

/// The states within `depth` steps, each with the threads that fail in it.
fn observe(
    original: &Program,
    program: &Program,
    ids: &[i64],
    width: usize,
    depth: usize,
) -> Option<BTreeMap<Seen, BTreeSet<usize>>> {
    let (explorer, threads, mut seen) =
        (Explorer::new(program), instance(original, program, width), BTreeMap::<_, BTreeSet<_>>::new());
    let shared: Vec<Var> = original.shared().collect();
    let locals = |who: usize| {
        let (theirs, ours) = (&original[original.instance(width)[who]].locals, &program[threads[who]].locals);
        let named = |local: &Var| {
            ours.iter()
                .find(|var| var.name() == local.name())
                .or(ours.iter().find(|var| var.name() == format!("{}_1", local.name())))
        };
        let pc = ours.iter().find(|var| {
            var.name().starts_with("pc") && !theirs.iter().any(|local| local.name() == var.name())
        });
        // The locals of an inlined call get new names each time that a file is read.
        (
            pc.copied(),
            theirs
                .iter()
                .filter(|local| !local.name().contains('_'))
                .map(|local| *named(local).unwrap())
                .collect::<Vec<_>>(),
        )
    };
    let locals: Vec<_> = (0..threads.len()).map(locals).collect();
    let varies =
        |var: Var| var.name() == "b" || var.name().starts_with("any_") || (var.name() == "k" && width == 2);
    for state in explorer.reach(explorer.starts(&threads, ids, varies), depth)? {
        let get = |who: usize, var: Var| explorer.interpreter.get(&state, who, var).unwrap().clone();
        let thread = |(who, (pc, locals)): (usize, &(Option<Var>, Vec<Var>))| {
            let at = match pc.map(|pc| get(who, pc)) {
                Some(Value::Int(number)) => usize::try_from(number).unwrap(),
                _ => state.threads[who].at.0,
            };
            (at, locals.iter().map(|&local| get(who, local)).collect())
        };
        let key = (
            shared.iter().map(|&var| get(0, var)).collect(),
            locals.iter().enumerate().map(thread).collect(),
        );
        seen.entry(key).or_default().extend(explorer.failures(&state).into_iter().map(|(who, _)| who));
    }
    Some(seen)
}

fn shuffled_ids(program: &Program, width: usize, seed: u64) -> Vec<i64> {
    let mut ids = Vec::from_iter(0..program.instance(width).len() as i64);
    fastrand::Rng::with_seed(seed).shuffle(&mut ids);
    ids
}

/// The first of `options` for which `reduce` changes what `text` can do.
fn disagreement(
    text: &str,
    seed: u64,
    options: &[Options],
    reduce: &dyn Fn(&str, &Options) -> Program,
) -> Option<Options> {
    disagreement_with(&program(text), seed, options, &|options| reduce(text, options))
}

fn disagreement_with(
    original: &Program,
    seed: u64,
    options: &[Options],
    reduce: &dyn Fn(&Options) -> Program,
) -> Option<Options> {
    [(2, 6), (3, 4)].into_iter().find_map(|(width, depth)| {
        let ids = shuffled_ids(original, width, seed);
        let expected = observe(original, original, &ids, width, depth)?;
        let differs = |options: &&Options| {
            observe(original, &reduce(options), &ids, width, depth).is_some_and(|found| found != expected)
        };
        options.iter().find(differs).cloned()
    })
}

fn all_options(text: &str, seed: u64) -> Vec<Options> {
    orders(&program(text), seed)
        .into_iter()
        .flat_map(|order| NOTIONS.map(|notion| Options::new(order.clone(), notion)))
        .collect()
}

fn printed(text: &str, options: &Options) -> Program {
    program(&instrument(text, options))
}

#[test]
fn fixtures_keep_their_states_and_failures() {
    for path in reducible().iter().filter(|path| !path.contains("theories") && !path.contains("quantified")) {
        let text = read(path);
        assert_eq!(disagreement(&text, 1, &all_options(&text, 1), &printed), None, "{path}");
    }
}

#[test]
fn random_programs_keep_their_states_and_failures() {
    for seed in seeds(30) {
        let text = generate::templates(seed, EVERYTHING);
        assert_eq!(
            disagreement(&text, seed, &all_options(&text, seed), &printed),
            None,
            "seed {seed}:\n{text}"
        );
    }
}

/// `transactions.rs` compares merged programs with their sources, and this their templates with them.
#[test]
fn merged_templates_keep_the_states_and_failures_of_the_merged_program() {
    let random = seeds(30).flat_map(|seed| [generate::templates(seed, EVERYTHING), locking::sections(seed)]);
    let paths =
        reducible().into_iter().filter(|path| !path.contains("theories") && !path.contains("quantified"));
    for (seed, text) in (0..).zip(random.chain(paths.map(|path| read(&path)))) {
        let merged = without_quantifiers(Transactions::new(&program(&text)).program());
        let options = Vec::from_iter(all_options(&text, seed).into_iter().skip(seed as usize % 7).step_by(7));
        let printed = |options: &Options| without_quantifiers(&program(&instrument_merged(&text, options)));
        assert_eq!(disagreement_with(&merged, seed, &options, &printed), None, "seed {seed}:\n{text}");
    }
}

/// Whether the comparison above notices a faulty instrumentation on the same random programs.
fn is_caught(notion: Commutativity, faulty: &dyn Fn(&str, &Options) -> Program) -> bool {
    let options = [Options::new(Order::Sequential, notion)];
    seeds(30)
        .any(|seed| disagreement(&generate::templates(seed, EVERYTHING), seed, &options, faulty).is_some())
}

/// The instrumented program with the arguments of the commutativity test as given, or swapped.
fn rebuilt(text: &str, options: &Options, swapped: bool) -> Program {
    let reduction = Reduction::new(&program(text), options).unwrap();
    let (original, mut result) = (reduction.program(), reduction.instrumented());
    for (running, other) in original.thread_ids().flat_map(|a| original.thread_ids().map(move |b| (a, b))) {
        let ghosts = reduction.ghosts(other);
        let [id, asleep, pc] = [ghosts.id, ghosts.sleep, ghosts.pc].map(|var| as_other(var).term());
        let sleeper =
            Sleeper { thread: other, pc, asleep, smaller_id: id.less(reduction.ghosts(running).id.term()) };
        let preferred = reduction.preference_test(running, LocationId::ENTRY, &sleeper);
        for a in original[running]
            .step_ids()
            .filter(|_| running != other || original[other].kind == ThreadKind::Template)
        {
            let commutes = |b| {
                if swapped {
                    reduction.condition((other, b), (running, a))
                } else {
                    reduction.condition((running, a), (other, b))
                }
            };
            let test =
                Term::all(original[other].edges().map(|(at, b)| pc.equals(at.term()).implies(commutes(b))));
            result.threads[running.0].steps[a.0]
                .action
                .updates
                .insert(as_other(ghosts.sleep), (asleep | preferred) & test);
        }
    }
    result
}

#[test]
fn flipped_semi_commutativity_is_caught() {
    assert!(!is_caught(Commutativity::Semi, &|text, options| rebuilt(text, options, false)));
    assert!(is_caught(Commutativity::Semi, &|text, options| rebuilt(text, options, true)));
}

#[test]
fn a_sleep_update_after_the_step_is_caught() {
    let moved = |text: &str, options: &Options| {
        let (mut output, mut held) = (String::new(), String::new());
        for line in instrument(text, options).lines().map(|line| format!("{line}\n")) {
            match line.trim_start() {
                code if code.starts_with("for j != i") => held += &line,
                code if code.starts_with("pc := ") => output += &(std::mem::take(&mut held) + &line),
                _ => output += &line,
            }
        }
        program(&output)
    };
    assert!(!is_caught(Commutativity::Semi, &moved), "without conditions, the order does not matter");
    assert!(is_caught(Commutativity::Contextual, &moved));
}

type Trace = Vec<(usize, StepId)>;

fn traces(explorer: &Explorer, state: &State, depth: usize, prefix: &mut Trace, all: &mut Vec<Trace>) {
    all.push(prefix.clone());
    for (who, step, next) in if depth == 0 { Vec::new() } else { explorer.successors(state) } {
        prefix.push((who, step));
        traces(explorer, &next, depth - 1, prefix, all);
        prefix.pop();
    }
}

/// The least trace that swaps of commuting neighbours lead to.
fn representative(mut trace: Trace, commute: &dyn Fn((usize, StepId), (usize, StepId)) -> bool) -> Trace {
    let mut least = Vec::new();
    while let Some(at) = (0..trace.len())
        .filter(|&at| trace[..at].iter().all(|&earlier| commute(earlier, trace[at])))
        .min_by_key(|&at| trace[at])
    {
        least.push(trace.remove(at));
    }
    least
}

#[test]
fn exactly_one_trace_of_each_class_survives() {
    let mut pruned = 0;
    for seed in seeds(60) {
        let text = generate::templates(seed, Features { loops: true, maps: true, ..Features::default() });
        let (original, width) = (program(&text), 2 + (seed % 2) as usize);
        let (threads, ids) = (original.instance(width), shuffled_ids(&original, width, seed));
        let all_traces = |program: &Program| {
            let (explorer, mut all) = (Explorer::new(program), Vec::new());
            traces(
                &explorer,
                &explorer.starts(&threads, &ids, |_| false)[0],
                if threads.len() > 3 { 4 } else { 6 },
                &mut Vec::new(),
                &mut all,
            );
            all
        };
        let unreduced = all_traces(&original);
        for options in orders(&original, seed).map(|order| Options::new(order, Commutativity::Plain)) {
            let reduction = Reduction::new(&original, &options).unwrap();
            let commute = |a: (usize, StepId), b: (usize, StepId)| {
                a.0 != b.0 && reduction.condition((threads[a.0], a.1), (threads[b.0], b.1)).is_true()
            };
            let classes: BTreeSet<Trace> =
                unreduced.iter().map(|trace| representative(trace.clone(), &commute)).collect();
            let mut survivors: Vec<Trace> = all_traces(&printed(&text, &options))
                .into_iter()
                .map(|trace| representative(trace, &commute))
                .collect();
            survivors.sort();
            pruned += unreduced.len() - survivors.len();
            assert!(
                survivors.iter().eq(&classes),
                "seed {seed}, {options:?}: {} for {} classes\n{text}",
                survivors.len(),
                classes.len()
            );
        }
    }
    assert!(pruned > 10_000, "only {pruned} traces were pruned");
}

#[test]
fn a_write_and_a_read_commute_where_their_cells_differ() {
    let output = instrument(
        &read("fixtures/programs/work-queue.bpl").replace("assert jobs[mine] > 0;", "mine := jobs[mine];"),
        &Options::default(),
    );
    assert!(output.contains("for j != i in worker: sleep@j := pc@j != 1 || mine@j != tail;"), "{output}");
}

#[test]
fn threads_with_flags_keep_their_states_though_cases_are_dropped() {
    for seed in seeds(60) {
        let text = crate::support::algorithms::fixed_threads(seed);
        let text = if seed % 2 == 0 { text } else { text.replacen("{:single}", "{:template}", 1) };
        let options = &all_options(&text, seed)[seed as usize % 3..];
        let options: Vec<Options> = options.iter().step_by(3).cloned().collect();
        assert_eq!(disagreement(&text, seed, &options, &printed), None, "seed {seed}:\n{text}");
    }
}

#[test]
fn the_template_has_no_case_that_cannot_arise_and_no_long_line() {
    let text = "var x: int; procedure w() { x := 2 * x; } procedure main() { x := 1; fork 1 w(); join 1; x := x + 3; }";
    let output = instrument(text, &Options::default());
    assert!(!output.contains("pc@j"), "{output}");
    for path in reducible() {
        let (input, output) =
            (read(&path), instrument(&read(&path), &Options::new(Order::Rounds, Commutativity::Contextual)));
        let is_synchronous = |line: &&str| line.contains("@j") && !input.contains(line.trim());
        assert!(output.lines().filter(is_synchronous).all(|line| line.len() <= 110), "{path}");
    }
}

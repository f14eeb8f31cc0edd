//! Reduced products fail the same assertions as the threads that they are made of.

use std::collections::BTreeSet;

use sleepify_parser::Span;
use sleepify_program::{Program, ThreadId};
use sleepify_proof::{Group, Paths, Product, Pruning, Schedule, Swaps};
use sleepify_rewrite::{Options, Order, Reduction};
use sleepify_smt::{Budget, Session};

use crate::support::explore::Explorer;
use crate::support::{NOTIONS, algorithms, program, seeds, z3};

/// What can fail. All states of these programs are within this depth.
fn failures(program: &Program) -> BTreeSet<Span> {
    let explorer = Explorer::new(program);
    let states = explorer.instance(1, 1000, |_| false).unwrap();
    states.iter().flat_map(|state| explorer.failures(state)).map(|(_, span)| span).collect()
}

fn random_schedule(program: &Program, rng: &mut fastrand::Rng) -> Schedule {
    let mut threads: Vec<ThreadId> = program.thread_ids().collect();
    rng.shuffle(&mut threads);
    let groups = threads
        .chunks(rng.usize(1..=3))
        .map(|threads| Group { threads: threads.to_vec(), iterations: rng.usize(1..=2) });
    Schedule::new(program, groups.collect())
}

#[test]
fn no_order_or_pruning_loses_or_adds_a_failure() {
    let (mut failing, mut pruned, mut swapped) = (0, 0, 0);
    let budget = Budget::of(std::time::Duration::from_secs(36_000));
    for seed in seeds(400) {
        let (text, mut rng) = (algorithms::fixed_threads(seed), fastrand::Rng::with_seed(seed));
        let threads = program(&text);
        let (expected, schedule) = (failures(&threads), random_schedule(&threads, &mut rng));
        let reduction =
            Reduction::new(&threads, &Options::new(Order::Sequential, NOTIONS[rng.usize(..3)])).unwrap();
        let swaps = Swaps::new(&reduction, &z3(), &budget).unwrap();
        swapped += usize::from(swaps != Swaps::default());
        let sizes = [(None, false), (Some(&reduction), false), (Some(&reduction), true)].map(
            |(reduction, contextual)| {
                let product = Product::new(
                    &threads,
                    Pruning { reduction, swaps: &swaps, schedule: &schedule, contextual },
                    &|| true,
                )
                .unwrap();
                assert_eq!(failures(product.program()), expected, "seed {seed}, {schedule}:\n{text}");
                product.program().threads[0].locations.len()
            },
        );
        failing += usize::from(!expected.is_empty());
        pruned += usize::from(sizes[1] < sizes[0]);
    }
    assert!(
        failing >= 20 && pruned >= 40 && swapped >= 3,
        "{failing} fail, {pruned} are pruned, {swapped} swap"
    );
}

#[test]
fn one_query_decides_a_product_without_loops() {
    let (mut solver, mut verdicts) =
        (Session::start(&z3(), &Budget::of(std::time::Duration::from_secs(600))).unwrap(), BTreeSet::new());
    for text in seeds(800).map(algorithms::fixed_threads).filter(|text| !text.contains("while")) {
        let threads = program(&text);
        let (reduction, schedule) =
            (Reduction::new(&threads, &Options::default()).unwrap(), Schedule::new(&threads, Vec::new()));
        let product = Product::new(
            &threads,
            Pruning {
                reduction: Some(&reduction),
                swaps: &Swaps::default(),
                schedule: &schedule,
                contextual: false,
            },
            &|| true,
        )
        .unwrap();
        solver.push();
        solver.assert(product.program().precondition() & Paths::new(product.program()).unwrap().failing());
        let can_fail = solver.check().unwrap();
        solver.pop();
        assert_eq!(can_fail, !failures(&threads).is_empty(), "{text}");
        verdicts.insert(can_fail);
    }
    assert_eq!(verdicts.len(), 2);
}

//! Shares the cores and the memory among the attempts.
//!
//! Each attempt has a thread. All but `jobs` of them are paused, with their solvers, and those that
//! have had the least time for their share run next. So no attempt can starve another, and none
//! has to start again. Near the limit on memory, the least promising ones are dropped.

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use sleepify_proof::Schedule;
use sleepify_smt::{Budget, Error, own_memory};

use super::gauge::Gauge;
use super::plan::{self, Planned};
use super::task::{Outcome, Readiness, Task};
use super::{Attempt, Event, Reason, Verdict};
use crate::engine::Evidence;

const TICK: Duration = Duration::from_millis(5);
/// An attempt counts as having run this many seconds already, so that small shares also start late.
const HEAD_START: f64 = 0.03;
/// An attempt that runs keeps its core for about this many seconds more than is fair, since pausing takes time.
const SLICE: f64 = 0.01;
/// What a setback does to an attempt's share of the time to come, and the least that is left.
const SETBACK: f64 = 0.5;
const LEAST_SHARE: f64 = 1.0 / 64.0;
const SUCCESS: f64 = 50.0;
/// How long the bug search goes on alone when the user has narrowed the search for a proof.
const LAST_LOOK: Duration = Duration::from_secs(3);
const WIND_DOWN: Duration = Duration::from_millis(300);
const STACK_BYTES: usize = 32 << 20;
const OUT_OF_MEMORY: &str = "dropped for lack of memory";

enum Message {
    Ready(sleepify_smt::Result<Readiness>),
    Evidence(usize, Evidence),
    /// The order of this attempt's product has led to a better one.
    Order(usize, Schedule),
    Ended(usize, Outcome),
}

struct Runner {
    attempt: Attempt,
    share: f64,
    budget: Budget,
    spent: Duration,
    /// What it had spent at the last setback that counted.
    last_setback: Duration,
    /// The time it has had, divided by its share at the time.
    debt: f64,
    /// What its solvers held when it last ran.
    solver_memory: u64,
    /// Its part of what this process has grown by while it ran.
    own_memory: u64,
    started: bool,
    is_running: bool,
    outcome: Option<Outcome>,
}

struct Scheduler<'a> {
    task: &'a Arc<Task>,
    runners: Vec<Runner>,
    sender: Sender<Message>,
    observer: &'a mut dyn FnMut(Event),
    gauge: Gauge,
    /// How many attempts run at once.
    jobs: usize,
}

fn spawn(work: impl FnOnce() + Send + 'static) -> Result<(), Error> {
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    thread.map(drop).map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))
}

/// With more attempts than cores, the system would share the time evenly, whatever each one promises.
fn within_the_cores(jobs: usize) -> usize {
    std::thread::available_parallelism().map_or(jobs, |cores| jobs.min(cores.get())).max(1)
}

impl Runner {
    /// It joins when the others have a debt of `debt`.
    fn new(Planned { attempt, share }: Planned, budget: &Budget, debt: f64) -> Self {
        Self {
            attempt,
            share,
            budget: budget.unpausable(),
            spent: Duration::ZERO,
            last_setback: Duration::ZERO,
            debt: debt + HEAD_START / share,
            solver_memory: 0,
            own_memory: 0,
            started: false,
            is_running: false,
            outcome: None,
        }
    }

    fn is_prover(&self) -> bool {
        matches!(self.attempt, Attempt::Prove(_))
    }

    /// A setback counts only if the attempt has doubled its time since the last, so quick rounds cost little.
    fn weigh(&mut self, evidence: Evidence) {
        if evidence == Evidence::Success {
            self.share = SUCCESS;
        } else if self.spent >= 2 * self.last_setback {
            self.share = (self.share * SETBACK).max(self.share.min(LEAST_SHARE));
            self.last_setback = self.spent;
        }
    }

    /// The lower, the sooner it runs.
    fn rank(&self) -> f64 {
        if self.is_running { self.debt - SLICE / self.share } else { self.debt }
    }

    fn is_alive(&self) -> bool {
        self.started && self.outcome.is_none()
    }
}

impl Scheduler<'_> {
    /// Lets an attempt run, in a new thread the first time.
    fn resume(&mut self, at: usize) {
        let runner = &mut self.runners[at];
        runner.budget.set_paused(false);
        runner.is_running = true;
        if std::mem::replace(&mut runner.started, true) {
            return;
        }
        let (task, attempt, budget) = (Arc::clone(self.task), runner.attempt.clone(), runner.budget.clone());
        let sender = self.sender.clone();
        // The receiver is gone once there is a verdict.
        let work = move || {
            let look_for_an_order = || {
                if let Some(schedule) = task.next_order(&attempt, &budget) {
                    drop(sender.send(Message::Order(at, schedule)));
                }
            };
            let outcome = task.attempt(&attempt, &budget, &|evidence| {
                if evidence == Evidence::Setback {
                    look_for_an_order();
                }
                drop(sender.send(Message::Evidence(at, evidence)));
            });
            if matches!(outcome, Outcome::Exhausted(_)) {
                look_for_an_order();
            }
            drop(sender.send(Message::Ended(at, outcome)));
        };
        runner.outcome = spawn(work).err().map(Outcome::Failed);
    }

    /// Pauses and resumes attempts, and returns those that run now.
    fn assign_cores(&mut self) -> Vec<usize> {
        let has_room = !self.gauge.is_crowded() || !self.runners.iter().any(Runner::is_alive);
        let is_eligible = |runner: &Runner| runner.outcome.is_none() && (runner.started || has_room);
        let mut running: Vec<usize> =
            (0..self.runners.len()).filter(|&at| is_eligible(&self.runners[at])).collect();
        running.sort_by(|&a, &b| self.runners[a].rank().total_cmp(&self.runners[b].rank()));
        for at in running.split_off(self.jobs.min(running.len())) {
            self.runners[at].budget.set_paused(true);
            self.runners[at].is_running = false;
        }
        for &at in &running {
            self.resume(at);
        }
        (self.observer)(Event::Running(
            &running.iter().map(|&at| &self.runners[at].attempt).collect::<Vec<_>>(),
        ));
        running
    }

    fn end(&mut self, at: usize, outcome: Outcome) {
        let runner = &mut self.runners[at];
        if runner.outcome.is_none() {
            (self.observer)(Event::Ended(&runner.attempt, runner.spent, &describe(&outcome)));
            (runner.outcome, runner.solver_memory) = (Some(outcome), 0);
            runner.budget.cancel();
        }
    }

    /// Adds attempts on `schedule`, which the failure of an attempt has suggested.
    fn add_order(&mut self, failed: usize, schedule: &Schedule) {
        let known: Vec<&Attempt> = self.runners.iter().map(|runner| &runner.attempt).collect();
        let debt = self.runners[failed].debt;
        for planned in plan::with_order(self.task.program(), &known, schedule) {
            self.runners.push(Runner::new(planned, &self.task.budget, debt));
        }
    }

    /// Near the limit, drops the attempt that promises least for the memory that it holds.
    fn limit_memory(&mut self, running: &[usize]) {
        for &at in running {
            self.runners[at].solver_memory = self.runners[at].budget.solver_memory();
        }
        let solvers: u64 = self.runners.iter().map(|runner| runner.solver_memory).sum();
        let growth = self.gauge.read(own_memory(), solvers + self.task.budget.solver_memory());
        for &at in running {
            self.runners[at].own_memory += growth / running.len() as u64;
        }
        if !self.gauge.calls_for_a_drop() {
            return;
        }
        let waste = |runner: &Runner| (runner.solver_memory + runner.own_memory) as f64 / runner.share;
        let alive = (0..self.runners.len()).filter(|&at| self.runners[at].is_alive());
        let worst = alive.max_by(|&a, &b| waste(&self.runners[a]).total_cmp(&waste(&self.runners[b])));
        // With none alive, there is no room for one to start either.
        for at in worst.map_or(0..self.runners.len(), |worst| worst..worst + 1) {
            self.end(at, Outcome::Inconclusive(OUT_OF_MEMORY.to_owned()));
        }
    }

    /// Whether only the bug search is left, and should not take all the remaining time.
    fn is_nearly_over(&self) -> bool {
        let settings = &self.task.settings;
        let has_failed = |runner: &Runner| matches!(runner.outcome, Some(Outcome::Failed(_)));
        self.runners.iter().all(|runner| !runner.is_prover() || runner.outcome.is_some())
            && (settings.width.is_some() || settings.sleep.is_some() || self.runners.iter().any(has_failed))
    }

    fn report(&mut self, readiness: &Readiness) {
        if readiness.is_vacuous {
            (self.observer)(Event::Vacuous);
        }
        if let Some(error) = readiness.broken_yices.as_ref().filter(|error| **error != Error::Stopped) {
            (self.observer)(Event::WithoutYices(error));
        }
    }
}

pub(super) fn run(task: &Arc<Task>, planned: Vec<Planned>, observer: &mut dyn FnMut(Event)) -> Verdict {
    let runners = planned.into_iter().map(|planned| Runner::new(planned, &task.budget, 0.0));
    let (sender, messages) = channel();
    let (shared, ready) = (Arc::clone(task), sender.clone());
    if let Err(error) = spawn(move || drop(ready.send(Message::Ready(shared.prepare())))) {
        return Verdict::Failed(error);
    }
    let mut scheduler = Scheduler {
        task,
        runners: runners.collect(),
        sender,
        observer,
        gauge: Gauge::new(task.settings.memory, own_memory()),
        jobs: within_the_cores(task.settings.jobs),
    };
    let (mut deadline, mut is_ready, mut verdict) = (task.budget.deadline(), false, None);
    let mut last_look_at_memory = Instant::now();
    // No verdict counts before Z3 has been seen to work. That ends by the deadline too.
    while !is_ready
        || verdict.is_none()
            && Instant::now() < deadline
            && scheduler.runners.iter().any(|runner| runner.outcome.is_none())
    {
        if scheduler.is_nearly_over() {
            deadline = deadline.min(Instant::now() + LAST_LOOK);
        }
        let running = if verdict.is_none() { scheduler.assign_cores() } else { Vec::new() };
        let before = Instant::now();
        let message = messages.recv_timeout(TICK);
        for &at in &running {
            let runner = &mut scheduler.runners[at];
            runner.spent += before.elapsed();
            runner.debt += before.elapsed().as_secs_f64() / runner.share;
        }
        match message {
            Ok(Message::Ready(readiness)) => {
                is_ready = true;
                match readiness {
                    Ok(readiness) => scheduler.report(&readiness),
                    Err(Error::Stopped) => verdict = Some(Verdict::Unknown(Reason::Timeout)),
                    Err(error) => verdict = Some(Verdict::Failed(error)),
                }
            }
            Ok(Message::Evidence(at, evidence)) => scheduler.runners[at].weigh(evidence),
            Ok(Message::Order(at, schedule)) => scheduler.add_order(at, &schedule),
            Ok(Message::Ended(at, Outcome::Decided(decided))) => {
                let what = if matches!(decided, Verdict::Safe(_)) { "proved" } else { "found a failing run" };
                scheduler.end(at, Outcome::Exhausted(what.to_owned()));
                verdict = verdict.or(Some(decided));
            }
            Ok(Message::Ended(at, outcome)) => scheduler.end(at, outcome),
            Err(_) => {}
        }
        if last_look_at_memory.elapsed() >= 2 * TICK {
            scheduler.limit_memory(&running);
            last_look_at_memory = Instant::now();
        }
    }
    let verdict = verdict.unwrap_or_else(|| without_verdict(&scheduler.runners));
    for at in 0..scheduler.runners.len() {
        if scheduler.runners[at].is_alive() {
            scheduler.end(at, Outcome::Inconclusive("stopped".to_owned()));
        }
    }
    // The solvers are dead. A thread that is in the middle of a long computation ends on its own.
    task.budget.cancel();
    drop(scheduler);
    let patience = Instant::now() + WIND_DOWN;
    while messages.recv_timeout(patience.saturating_duration_since(Instant::now())).is_ok() {}
    verdict
}

fn describe(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Decided(_) => "decided".to_owned(),
        Outcome::Exhausted(reason) | Outcome::Inconclusive(reason) => reason.clone(),
        Outcome::Failed(error) => error.to_string(),
    }
}

/// What to say when no attempt has decided.
fn without_verdict(runners: &[Runner]) -> Verdict {
    let (mut widths, mut doubts, mut failure, mut is_unfinished) = (Vec::new(), Vec::new(), None, false);
    for runner in runners {
        let Attempt::Prove(strategy) = &runner.attempt else { continue };
        match &runner.outcome {
            None | Some(Outcome::Failed(Error::Stopped)) => is_unfinished = true,
            Some(Outcome::Failed(error)) => failure = Some(error.clone()),
            Some(Outcome::Inconclusive(reason)) => doubts.push(reason.clone()),
            Some(_) => widths.push(strategy.width),
        }
    }
    widths.sort_unstable();
    widths.dedup();
    match (failure, doubts.first()) {
        (Some(error), _) if widths.is_empty() => Verdict::Failed(error),
        (Some(error), _) => Verdict::Unknown(Reason::Inconclusive(error.to_string())),
        (None, _) if is_unfinished => Verdict::Unknown(Reason::Timeout),
        _ if doubts.iter().any(|doubt| doubt == OUT_OF_MEMORY) => {
            Verdict::Unknown(Reason::Inconclusive("out of memory; a larger --memory may help".to_owned()))
        }
        (None, Some(reason)) if widths.is_empty() => Verdict::Unknown(Reason::Inconclusive(reason.clone())),
        _ => Verdict::Unknown(Reason::NoInvariant(widths)),
    }
}

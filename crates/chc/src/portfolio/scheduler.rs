//! Shares the cores among the attempts.
//!
//! Each attempt has a thread. All but `jobs` of them are paused, with their solvers, and those that
//! have had the least time for their share run next. So no attempt can starve another, and none
//! has to start again.

use std::sync::Arc;
use std::sync::mpsc::{Sender, channel};
use std::time::{Duration, Instant};

use sleepify_smt::{Budget, Error};

use super::plan::Planned;
use super::{Attempt, Event, Outcome, Reason, Task, Verdict};

const TICK: Duration = Duration::from_millis(10);
/// An attempt counts as having run this long already, so that small shares also start late.
const HEAD_START: f64 = 0.15;
/// How long the bug search goes on alone when the user has narrowed the search for a proof.
const LAST_LOOK: Duration = Duration::from_secs(3);
const WIND_DOWN: Duration = Duration::from_millis(300);
const STACK_BYTES: usize = 32 << 20;

enum Message {
    Reweigh(f64),
    Ended(Outcome),
}

struct Runner<'a> {
    attempt: &'a Attempt,
    share: f64,
    budget: Budget,
    spent: Duration,
    /// The time it has had, divided by its share at the time.
    debt: f64,
    started: bool,
    outcome: Option<Outcome>,
}

impl Runner<'_> {
    fn is_prover(&self) -> bool {
        matches!(self.attempt, Attempt::Prove(_))
    }

    /// Lets the attempt run, in a new thread the first time.
    fn resume(&mut self, number: usize, task: &Arc<Task>, sender: &Sender<(usize, Message)>) {
        self.budget.set_paused(false);
        if std::mem::replace(&mut self.started, true) {
            return;
        }
        let (task, attempt, budget, sender) =
            (Arc::clone(task), self.attempt.clone(), self.budget.clone(), sender.clone());
        let work = move || {
            let outcome = task
                .attempt(&attempt, &budget, &|factor| _ = sender.send((number, Message::Reweigh(factor))));
            _ = sender.send((number, Message::Ended(outcome)));
        };
        if let Err(error) = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work) {
            self.outcome = Some(Outcome::Failed(Error::Failed(format!("cannot start a thread: {error}"))));
        }
    }
}

pub(super) fn run(
    task: &Arc<Task>,
    planned: &[Planned],
    budget: &Budget,
    observer: &mut dyn FnMut(Event),
) -> Verdict {
    let mut runners = Vec::new();
    for &(ref attempt, share) in planned {
        let (budget, debt) = (Budget::until(budget.deadline()), HEAD_START / share);
        runners.push(Runner {
            attempt,
            share,
            budget,
            spent: Duration::ZERO,
            debt,
            started: false,
            outcome: None,
        });
    }
    let narrowed = task.settings.width.is_some() || task.settings.sleep.is_some();
    let (mut deadline, (sender, messages)) = (budget.deadline(), channel());
    let verdict = loop {
        let mut waiting: Vec<usize> =
            (0..runners.len()).filter(|&at| runners[at].outcome.is_none()).collect();
        if waiting.is_empty() || Instant::now() >= deadline {
            break without_verdict(&runners);
        }
        let has_failed = |runner: &Runner| matches!(runner.outcome, Some(Outcome::Failed(_)));
        if waiting.iter().all(|&at| !runners[at].is_prover()) && (narrowed || runners.iter().any(has_failed))
        {
            deadline = deadline.min(Instant::now() + LAST_LOOK);
        }
        waiting.sort_by(|&a, &b| runners[a].debt.total_cmp(&runners[b].debt));
        let (running, paused) = waiting.split_at(task.settings.jobs.clamp(1, waiting.len()));
        paused.iter().for_each(|&at| runners[at].budget.set_paused(true));
        running.iter().for_each(|&at| runners[at].resume(at, task, &sender));
        observer(Event::Running(&running.iter().map(|&at| runners[at].attempt).collect::<Vec<_>>()));

        let before = Instant::now();
        let message = messages.recv_timeout(TICK);
        for &at in running {
            runners[at].spent += before.elapsed();
            runners[at].debt += before.elapsed().as_secs_f64() / runners[at].share;
        }
        match message {
            Ok((at, Message::Reweigh(factor))) => runners[at].share *= factor,
            Ok((at, Message::Ended(outcome))) => {
                observer(Event::Ended(runners[at].attempt, runners[at].spent, &describe(&outcome)));
                if let Outcome::Decided(verdict) = outcome {
                    runners.remove(at);
                    break verdict;
                }
                runners[at].outcome = Some(outcome);
            }
            Err(_) => {}
        }
    };
    for runner in runners.iter().filter(|runner| runner.started && runner.outcome.is_none()) {
        runner.budget.cancel();
        observer(Event::Ended(runner.attempt, runner.spent, "stopped"));
    }
    // The solvers are dead. A thread that is in the middle of a long computation ends on its own.
    drop(sender);
    let patience = Instant::now() + WIND_DOWN;
    while messages.recv_timeout(patience.saturating_duration_since(Instant::now())).is_ok() {}
    verdict
}

fn describe(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Decided(Verdict::Safe(_)) => "proved".to_owned(),
        Outcome::Decided(_) => "found a failing run".to_owned(),
        Outcome::Exhausted(reason) | Outcome::Inconclusive(reason) => reason.clone(),
        Outcome::Failed(error) => error.to_string(),
    }
}

/// What to say when no attempt has decided.
fn without_verdict(runners: &[Runner]) -> Verdict {
    let (mut widths, mut doubt, mut failure, mut is_unfinished) = (Vec::new(), None, None, false);
    for runner in runners {
        let Attempt::Prove(strategy) = runner.attempt else { continue };
        match &runner.outcome {
            None | Some(Outcome::Failed(Error::Stopped)) => is_unfinished = true,
            Some(Outcome::Failed(error)) => failure = Some(error.clone()),
            Some(Outcome::Inconclusive(reason)) => doubt = doubt.or(Some(reason.clone())),
            Some(_) => widths.push(strategy.width),
        }
    }
    widths.sort_unstable();
    widths.dedup();
    match (failure, doubt) {
        (Some(error), _) if widths.is_empty() => Verdict::Failed(error),
        (Some(error), _) => Verdict::Unknown(Reason::Inconclusive(error.to_string())),
        (None, _) if is_unfinished => Verdict::Unknown(Reason::Timeout),
        (None, Some(reason)) if widths.is_empty() => Verdict::Unknown(Reason::Inconclusive(reason)),
        _ => Verdict::Unknown(Reason::NoInvariant(widths)),
    }
}

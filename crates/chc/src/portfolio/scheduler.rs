//! Shares the cores among the attempts.
//!
//! Each attempt has a thread. All but `jobs` of them are paused, with their solvers, and those that
//! have had the least time for their share run next. So no attempt can starve another, and none
//! has to start again.

use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use sleepify_smt::{Budget, Error};

use super::plan::Planned;
use super::{Attempt, Event, Outcome, Reason, Task, Verdict};

const TICK: Duration = Duration::from_millis(10);
/// An attempt counts as having run this long already, so that small shares also start late.
const HEAD_START: f64 = 0.15;
/// How much more time an attempt gets once it only has to check its invariant.
const CHECKING_BOOST: f64 = 50.0;
/// How long the bug search goes on alone when the user has narrowed the search for a proof.
const LAST_LOOK: Duration = Duration::from_secs(3);
const STACK_BYTES: usize = 32 << 20;

struct Runner<'a> {
    attempt: &'a Attempt,
    share: f64,
    budget: Budget,
    spent: Duration,
    started: bool,
    outcome: Option<Outcome>,
}

impl Runner<'_> {
    fn debt(&self) -> f64 {
        (self.spent.as_secs_f64() + HEAD_START) / self.share
    }

    fn is_prover(&self) -> bool {
        matches!(self.attempt, Attempt::Prove(_))
    }
}

pub(super) fn run(
    task: &Task,
    planned: &[Planned],
    budget: &Budget,
    observer: &mut dyn FnMut(Event),
) -> Verdict {
    let mut runners = Vec::new();
    for (attempt, share) in planned {
        let budget = Budget::until(budget.deadline());
        runners.push(Runner {
            attempt,
            share: *share,
            budget,
            spent: Duration::ZERO,
            started: false,
            outcome: None,
        });
    }
    let narrowed = task.settings.width.is_some() || task.settings.sleep.is_some();
    let (mut deadline, (sender, messages)) = (budget.deadline(), channel());
    std::thread::scope(|scope| {
        let verdict = loop {
            let mut waiting: Vec<usize> =
                (0..runners.len()).filter(|&at| runners[at].outcome.is_none()).collect();
            if waiting.is_empty() || Instant::now() >= deadline {
                break without_verdict(&runners);
            }
            if waiting.iter().all(|&at| !runners[at].is_prover())
                && (narrowed
                    || runners.iter().any(|runner| matches!(runner.outcome, Some(Outcome::Failed(_)))))
            {
                deadline = deadline.min(Instant::now() + LAST_LOOK);
            }
            waiting.sort_by(|&a, &b| runners[a].debt().total_cmp(&runners[b].debt()));
            let (running, paused) = waiting.split_at(task.settings.jobs.clamp(1, waiting.len()));
            paused.iter().for_each(|&at| runners[at].budget.set_paused(true));
            for &at in running {
                let Runner { attempt, budget, started, outcome, .. } = &mut runners[at];
                budget.set_paused(false);
                if !std::mem::replace(started, true) {
                    let (attempt, budget, sender) = (*attempt, budget.clone(), sender.clone());
                    let work = move || {
                        _ = sender
                            .send((at, Some(task.attempt(attempt, &budget, &|| _ = sender.send((at, None))))))
                    };
                    if let Err(error) =
                        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work)
                    {
                        *outcome =
                            Some(Outcome::Failed(Error::Failed(format!("cannot start a thread: {error}"))));
                    }
                }
            }
            observer(Event::Running(&running.iter().map(|&at| runners[at].attempt).collect::<Vec<_>>()));

            let before = Instant::now();
            let message = messages.recv_timeout(TICK);
            running.iter().for_each(|&at| runners[at].spent += before.elapsed());
            let Ok((at, outcome)) = message else { continue };
            let Some(outcome) = outcome else {
                runners[at].share *= CHECKING_BOOST;
                continue;
            };
            observer(Event::Ended(runners[at].attempt, runners[at].spent, &describe(&outcome)));
            match outcome {
                Outcome::Decided(verdict) => break verdict,
                outcome => runners[at].outcome = Some(outcome),
            }
        };
        runners.iter().for_each(|runner| runner.budget.cancel());
        verdict
    })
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
    let (mut widths, mut doubt, mut failure) = (Vec::new(), None, None);
    for runner in runners {
        let Attempt::Prove(strategy) = runner.attempt else { continue };
        match &runner.outcome {
            None | Some(Outcome::Failed(Error::Stopped)) => return Verdict::Unknown(Reason::Timeout),
            Some(Outcome::Failed(error)) => failure = Some(error.clone()),
            Some(Outcome::Inconclusive(reason)) => doubt = Some(reason.clone()),
            Some(_) => widths.push(strategy.width),
        }
    }
    widths.sort_unstable();
    widths.dedup();
    match (failure, doubt) {
        (Some(error), _) if widths.is_empty() => Verdict::Failed(error),
        (Some(error), _) => Verdict::Unknown(Reason::Inconclusive(error.to_string())),
        (None, Some(reason)) if widths.is_empty() => Verdict::Unknown(Reason::Inconclusive(reason)),
        _ => Verdict::Unknown(Reason::NoInvariant(widths)),
    }
}

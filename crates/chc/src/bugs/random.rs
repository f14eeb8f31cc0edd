//! Finds bugs by running small instances at random, and shortens what it finds.

use sleepify_logic::{Substitution, Value, Var};
use sleepify_program::{Failure, Move, Program, Run, State, ThreadKind};
use sleepify_smt::{Budget, Result};

use super::{Bug, Suspect};
use crate::sampler::{Picks, Sampler, Taken, lookup};

const MAX_WALKS: usize = 200_000;
/// After a failure, this many more walks look for a shorter one.
const SHORTENING_WALKS: usize = 400;
/// Failures that the replay rejects, because they rest on an arbitrary function, say.
const MAX_REJECTIONS: usize = 5;

#[derive(Clone)]
struct Walk {
    start: State,
    steps: Vec<Taken>,
    /// The values for the choices in assertions.
    picks: Picks,
}

pub(super) fn search(
    program: &Program,
    budget: &Budget,
    setback: &dyn Fn(),
    confirm: &dyn Fn(Suspect) -> Result<Option<Bug>>,
) -> Result<Option<Bug>> {
    let Some(sampler) = Sampler::new(program) else { return Ok(None) };
    let assertions = program.threads.iter().flat_map(|thread| thread.assertions());
    let choices =
        assertions.flat_map(|assertion| assertion.condition.vars()).filter(|var| var.is_choice()).collect();
    let (mut walker, mut rejections) = (Walker { program, sampler, choices }, 0);
    for round in 0..MAX_WALKS {
        budget.check()?;
        if round >= 256 && round.is_power_of_two() {
            setback();
        }
        // Small instances and short runs first, and often.
        let scale = 1 + (round / 40).min(30);
        let width = walker.sampler.rng.usize(1..=2 + scale);
        let length = walker.sampler.rng.usize(10..=30 * scale);
        let Some(mut walk) = walker.walk(width, length) else { continue };
        for _ in 0..SHORTENING_WALKS {
            let narrower = walker.sampler.rng.usize(1..=width);
            walk = walk
                .steps
                .len()
                .checked_sub(1)
                .and_then(|shorter| walker.walk(narrower, shorter))
                .unwrap_or(walk);
        }
        if let Some(bug) = walker.suspect(&walker.shorten(walk)).map(confirm).transpose()?.flatten() {
            return Ok(Some(bug));
        }
        rejections += 1;
        if rejections == MAX_REJECTIONS {
            break;
        }
    }
    Ok(None)
}

struct Walker<'a> {
    program: &'a Program,
    sampler: Sampler<'a>,
    choices: Vec<Var>,
}

impl Walker<'_> {
    /// A failing run of at most `length` steps.
    fn walk(&mut self, width: usize, length: usize) -> Option<Walk> {
        let start = self.sampler.start(&self.program.instance(width))?;
        let (mut state, mut steps) = (start.clone(), Vec::new());
        loop {
            let picks = self.sampler.picks(self.choices.clone());
            if !self.sampler.interpreter.failures(&state, &lookup(&picks)).is_empty() {
                return Some(Walk { start, steps, picks });
            }
            let (taken, next) = self.sampler.advance(&state).filter(|_| steps.len() < length)?;
            steps.push(taken);
            state = next;
        }
    }

    /// The last state of `walk`, if it is a failing run.
    fn end(&self, walk: &Walk) -> Option<State> {
        let interpreter = &self.sampler.interpreter;
        let end = walk.steps.iter().try_fold(walk.start.clone(), |state, taken| {
            let thread = &state.threads[taken.who];
            self.program[thread.thread][thread.at].steps.contains(&taken.step).then_some(())?;
            interpreter.step(&state, taken.who, taken.step, &lookup(&taken.picks))
        })?;
        (!interpreter.failures(&end, &lookup(&walk.picks)).is_empty()).then_some(end)
    }

    /// Drops threads, and threads' last steps, for as long as the run still fails.
    fn shorten(&self, mut walk: Walk) -> Walk {
        for who in (0..walk.start.threads.len()).rev() {
            let thread = walk.start.threads[who].thread;
            let mut fewer = walk.clone();
            fewer.start.threads.remove(who);
            fewer.steps.retain(|taken| taken.who != who);
            fewer.steps.iter_mut().filter(|taken| taken.who > who).for_each(|taken| taken.who -= 1);
            let spare = self.program[thread].kind == ThreadKind::Template
                && fewer.start.threads.iter().any(|other| other.thread == thread);
            if spare && self.end(&fewer).is_some() {
                walk = fewer;
                continue;
            }
            while let Some(last) = walk.steps.iter().rposition(|taken| taken.who == who) {
                let taken = walk.steps.remove(last);
                if self.end(&walk).is_none() {
                    walk.steps.insert(last, taken);
                    break;
                }
            }
        }
        walk
    }

    fn suspect(&self, walk: &Walk) -> Option<Suspect> {
        fn terms<'v>(values: impl Iterator<Item = (Var, &'v Value)>) -> Substitution {
            values.filter_map(|(var, value)| Some((var, value.to_term(var.sort())?))).collect()
        }
        let picked = |picks: &Picks| terms(picks.iter().map(|(var, value)| (*var, value)));
        let end = self.end(walk)?;
        let &(who, failed) = self.sampler.interpreter.failures(&end, &lookup(&walk.picks)).first()?;
        let (thread, at) = (end.threads[who].thread, end.threads[who].at);
        let threads = walk.start.threads.iter().map(|state| {
            (state.thread, terms(self.program[state.thread].locals.iter().copied().zip(&state.locals)))
        });
        let run = Run {
            shared: terms(self.program.shared().zip(&walk.start.shared)),
            threads: threads.collect(),
            moves: walk
                .steps
                .iter()
                .map(|taken| Move { who: taken.who, step: taken.step, choices: picked(&taken.picks) })
                .collect(),
            failure: Failure { who, span: failed.span, choices: picked(&walk.picks) },
        };
        let assertion = self.program[thread][at].assertions.iter().position(|assertion| *assertion == failed);
        Some(Suspect { run, at, assertion: assertion.unwrap_or(usize::MAX) })
    }
}

//! One exploration of a program, shared by all attempts that work on it.

use std::sync::{Mutex, MutexGuard, PoisonError};

use sleepify_explore::{Explorer, Machine, Samples};
use sleepify_logic::Var;
use sleepify_program::Program;
use sleepify_proof::{Bug, Suspect};
use sleepify_smt::{Result, Session};

/// The lock is held for this many steps at a time.
const STEPS_AT_ONCE: usize = 500;
/// A run may fail only because a quantifier ranged over few values. After this many that the replay
/// rejects, just every so many more are tried.
const MAX_REJECTIONS: usize = 4;

/// Replays a run.
pub(crate) type Replayer<'a> = &'a dyn Fn(Suspect) -> Result<Option<Bug>>;

pub(crate) enum Progress {
    Bug(Box<Bug>),
    Unfinished,
    Finished,
    /// The program cannot be run on machine integers.
    Impossible,
}

#[derive(Default)]
struct Exploration {
    is_started: bool,
    explorer: Option<Explorer>,
    failures: usize,
    /// The samples that were last handed out.
    latest: Option<Samples>,
}

pub(crate) struct Sampler {
    program: Program,
    sleep_flags: Vec<Var>,
    exploration: Mutex<Exploration>,
    /// Held while waiting for the exploration, so that the bug search cannot take that again and again.
    turnstile: Mutex<()>,
}

impl Sampler {
    /// `sleep_flags` are those of each procedure, if `program` is instrumented.
    pub(crate) fn new(program: Program, sleep_flags: Vec<Var>) -> Self {
        Self { program, sleep_flags, exploration: Mutex::default(), turnstile: Mutex::default() }
    }

    /// One that has not explored anything yet.
    pub(crate) fn afresh(&self) -> Self {
        Self::new(self.program.clone(), self.sleep_flags.clone())
    }

    fn lock(&self) -> MutexGuard<'_, Exploration> {
        let _waiting = self.turnstile.lock();
        self.exploration.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Compiles the program and finds initial states, the first time.
    pub(crate) fn start(&self, solver: impl FnOnce() -> Session) -> Result<()> {
        let mut exploration = self.lock();
        if !std::mem::replace(&mut exploration.is_started, true)
            && let Some(machine) = Machine::new(&self.program)
        {
            let explorer = exploration.explorer.insert(Explorer::new(machine, &mut solver())?);
            explorer.set_sleep_flags(self.sleep_flags.clone());
        }
        Ok(())
    }

    /// Goes some way towards `effort` steps in all. A failure goes to `replay` at once.
    pub(crate) fn advance(&self, effort: usize, replay: Option<Replayer>) -> Result<Progress> {
        let mut exploration = self.lock();
        let Exploration { explorer: Some(explorer), failures, .. } = &mut *exploration else {
            return Ok(Progress::Impossible);
        };
        if explorer.effort() >= effort {
            return Ok(Progress::Finished);
        }
        let (Some(walk), Some(replay)) = (explorer.advance(STEPS_AT_ONCE), replay) else {
            return Ok(Progress::Unfinished);
        };
        *failures += 1;
        if *failures > MAX_REJECTIONS && !failures.is_power_of_two() {
            return Ok(Progress::Unfinished);
        }
        let Some(bug) = explorer.suspect(&walk).map(replay).transpose()?.flatten() else {
            return Ok(Progress::Unfinished);
        };
        let shorter = explorer.shortest_suspect(walk).map(replay).transpose()?.flatten();
        Ok(Progress::Bug(Box::new(shorter.unwrap_or(bug))))
    }

    /// The samples. They stay the same until there are half as many again, since sorting them takes long.
    pub(crate) fn samples(&self) -> Option<Samples> {
        let Exploration { explorer: Some(explorer), latest, .. } = &mut *self.lock() else { return None };
        let known = latest.as_ref().map_or(0, |samples| samples.states.len());
        if explorer.states().count() >= known + known / 2 {
            *latest = Some(explorer.samples());
        }
        latest.clone()
    }
}

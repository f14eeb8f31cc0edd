//! Deadlines, cancellation and pausing, for a piece of work and the solvers that it starts.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};

use crate::{Error, Result, children, memory};

const DEFAULT_MEGABYTES: u64 = 1024;

/// The time that a piece of work may take. Clones share their state.
#[derive(Clone, Debug)]
pub struct Budget(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    deadline: Instant,
    megabytes: u64,
    state: Mutex<State>,
    resumed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    cancelled: bool,
    paused: bool,
    /// The process groups of the running solvers. None has been reaped, so no id can be reused.
    groups: Vec<Pid>,
}

impl State {
    /// Kills, stops or continues `group`, as the state calls for.
    fn apply_to(&self, group: Pid) {
        if self.cancelled {
            children::signal(group, Signal::KILL)
        } else {
            children::set_paused(group, self.paused)
        }
    }

    fn apply(&self) {
        for &group in &self.groups {
            self.apply_to(group);
        }
    }
}

impl Budget {
    /// A budget that ends at `deadline`.
    pub fn until(deadline: Instant) -> Self {
        Self::with_memory(deadline, DEFAULT_MEGABYTES << 20)
    }

    /// A budget that ends at `deadline`, and in which each Z3 gives up beyond `bytes`.
    pub fn with_memory(deadline: Instant, bytes: u64) -> Self {
        Self(Arc::new(Shared {
            deadline,
            megabytes: (bytes >> 20).max(1),
            state: Mutex::default(),
            resumed: Condvar::new(),
        }))
    }

    /// A budget with the same limits, which is neither paused nor cancelled with this one.
    pub fn unpausable(&self) -> Self {
        Self::with_memory(self.0.deadline, self.0.megabytes << 20)
    }

    pub(crate) fn megabytes(&self) -> u64 {
        self.0.megabytes
    }

    /// The resident bytes of its solvers.
    pub fn solver_memory(&self) -> u64 {
        let groups = self.state().groups.clone();
        groups.iter().map(|group| memory::of_tree(&group.as_raw_nonzero().to_string())).sum()
    }

    /// A budget that ends after `duration`, or a year if that is longer.
    pub fn of(duration: Duration) -> Self {
        Self::until(Instant::now() + duration.min(Duration::from_secs(365 * 24 * 3600)))
    }

    /// When the budget ends.
    pub fn deadline(&self) -> Instant {
        self.0.deadline
    }

    /// The time until the deadline.
    pub fn remaining(&self) -> Duration {
        self.0.deadline.saturating_duration_since(Instant::now())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits while the budget is paused. Fails once it has ended.
    pub fn check(&self) -> Result<()> {
        let waiting = self
            .0
            .resumed
            .wait_timeout_while(self.state(), self.remaining(), |state| state.paused && !state.cancelled);
        let (state, _) = waiting.unwrap_or_else(PoisonError::into_inner);
        if state.cancelled || self.remaining().is_zero() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Ends the budget now and kills its solvers.
    pub fn cancel(&self) {
        let mut state = self.state();
        state.cancelled = true;
        state.apply();
        self.0.resumed.notify_all();
    }

    /// Freezes or thaws its solvers, and whoever calls [`Self::check`].
    pub fn set_paused(&self, paused: bool) {
        let mut state = self.state();
        if std::mem::replace(&mut state.paused, paused) != paused {
            state.apply();
            self.0.resumed.notify_all();
        }
    }

    pub(crate) fn adopt(&self, group: Pid) {
        let mut state = self.state();
        state.groups.push(group);
        if state.cancelled || state.paused {
            state.apply_to(group);
        }
    }

    pub(crate) fn release(&self, group: Pid) {
        self.state().groups.retain(|&other| other != group);
    }
}

//! Who writes what.
//!
//! Soundness: a variable changes only by an update in some step, and all steps are looked at, reachable or not.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Program, StepId, ThreadId};

use crate::place::alternatives;
use crate::start::Start;

/// A step's update of one global.
#[derive(Clone, Copy)]
pub(crate) struct Write {
    pub(crate) thread: ThreadId,
    pub(crate) step: StepId,
    pub(crate) value: Term,
}

pub(crate) struct Survey {
    pub(crate) start: Start,
    /// All writes but the setup.
    writes: BTreeMap<Var, Vec<Write>>,
    /// The globals that some step writes, and the locals that another thread can write.
    volatile: FxHashSet<Var>,
}

impl Survey {
    pub(crate) fn of(program: &Program) -> Self {
        let start = Start::of(program);
        let mut writes: BTreeMap<Var, Vec<Write>> = BTreeMap::new();
        let mut volatile = FxHashSet::default();
        for thread in program.thread_ids() {
            for step in program[thread].step_ids() {
                for (&var, &value) in &program[thread][step].action.updates {
                    if var.is_global() || var.is_other() {
                        volatile.insert(var.own());
                    }
                    if var.is_global() && !start.is_setup(thread, step, var) {
                        writes.entry(var).or_default().push(Write { thread, step, value });
                    }
                }
            }
        }
        Self { start, writes, volatile }
    }

    /// The globals that are written after their setup.
    pub(crate) fn written(&self) -> impl Iterator<Item = Var> {
        self.writes.keys().copied()
    }

    /// The writes of `var` after its setup.
    pub(crate) fn writes(&self, var: Var) -> &[Write] {
        self.writes.get(&var).map_or(&[], Vec::as_slice)
    }

    /// Whether `var` is a local that only its own thread changes.
    pub(crate) fn is_private(&self, var: Var) -> bool {
        var.is_local() && var.is_own() && !self.volatile.contains(&var)
    }

    /// Whether `var` has one value, for all threads and all time.
    pub(crate) fn is_constant(&self, var: Var) -> bool {
        var.is_global() && !self.volatile.contains(&var)
    }

    /// Whether no step of another thread changes `term`.
    pub(crate) fn is_stable(&self, term: Term) -> bool {
        !term.mentions(|var| !self.is_private(var) && !self.is_constant(var))
    }

    /// Whether `var` is an integer that no write after its setup lowers.
    pub(crate) fn only_grows(&self, var: Var) -> bool {
        let grows = |value: Term| var.term().at_most(value).is_true();
        var.sort() == Sort::Int
            && self.writes(var).iter().all(|write| alternatives(write.value).into_iter().all(grows))
    }
}

//! Steps that always commute, although only a solver sees it: two that each raise a maximum, say.
//!
//! Soundness. The formula is the one that the reduction itself tries to simplify, and a pair counts only
//! if Z3 finds it valid.

use std::collections::BTreeSet;
use std::time::Duration;

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Term};
use sleepify_program::{Action, StepId, ThreadId};
use sleepify_rewrite::{Reduction, as_other};
use sleepify_smt::{Budget, Error, Result, Session, Z3};

/// A step of a thread.
pub(super) type ThreadStep = (ThreadId, StepId);

const MAX_QUESTIONS: usize = 300;
const PATIENCE: Duration = Duration::from_millis(100);

/// Pairs of a running step and one that can always be moved before it.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Swaps(BTreeSet<(ThreadStep, ThreadStep)>);

/// Whether `action` writes a global with something that case splits on comparisons do not see through.
fn is_intricate(action: &Action) -> bool {
    let mut values = action.updates.iter().filter(|(var, _)| var.is_global()).map(|(_, value)| value);
    values.any(|value| value.contains(|part| matches!(part.op(), Op::Ite | Op::Div | Op::Mod)))
}

impl Swaps {
    /// Those of the single threads in `reduction` that it does not know itself.
    pub fn new(reduction: &Reduction, z3: &Z3, budget: &Budget) -> Result<Self> {
        let program = reduction.program();
        let steps: Vec<ThreadStep> =
            program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step))).collect();
        let action = |(id, step): ThreadStep| &program[id][step].action;
        let (mut solver, mut answers) = (Session::for_search(z3, None, budget), FxHashMap::default());
        let mut swaps = Self::default();
        for (&a, &b) in steps.iter().flat_map(|a| steps.iter().map(move |b| (a, b))) {
            let is_open = a.0 != b.0 && !reduction.condition(a, b).is_true();
            if !is_open || !is_intricate(action(a)) && !is_intricate(action(b)) {
                continue;
            }
            let claim = reduction.options().commutativity.claim(action(a), &action(b).rename(as_other));
            if answers.is_empty() {
                solver.self_test()?;
            }
            if answers.len() < MAX_QUESTIONS && !answers.contains_key(&claim) {
                answers.insert(claim, is_valid(claim, &mut solver)?);
            }
            if answers.get(&claim) == Some(&true) {
                swaps.0.insert((a, b));
            }
        }
        Ok(swaps)
    }

    pub(super) fn has(&self, running: ThreadStep, other: ThreadStep) -> bool {
        self.0.contains(&(running, other))
    }
}

fn is_valid(claim: Term, solver: &mut Session) -> Result<bool> {
    solver.push();
    solver.assert(!claim);
    let has_counterexample = solver.check_briefly(PATIENCE);
    solver.pop();
    if has_counterexample == Err(Error::Undecided) { Ok(false) } else { Ok(!has_counterexample?) }
}

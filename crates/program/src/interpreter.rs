//! Runs an instance of a program on concrete values.

use rustc_hash::FxHashMap;
use sleepify_logic::{Term, Value, Var};

use crate::{LocationId, Program, StepId, ThreadId};

/// One thread of an instance.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ThreadState {
    /// Its procedure.
    pub thread: ThreadId,
    /// Where it is.
    pub at: LocationId,
    /// The values of [`crate::Thread::locals`].
    pub locals: Vec<Value>,
}

/// A configuration of an instance.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct State {
    /// The values of [`Program::shared`].
    pub shared: Vec<Value>,
    /// The threads.
    pub threads: Vec<ThreadState>,
}

/// Values for choice variables.
type Choices<'a> = &'a dyn Fn(Var) -> Option<Value>;

/// Evaluates terms and takes steps. What [`Term::eval`] cannot evaluate blocks.
#[derive(Debug)]
pub struct Interpreter<'a> {
    program: &'a Program,
    /// Where each variable's value is kept.
    places: FxHashMap<Var, usize>,
}

impl<'a> Interpreter<'a> {
    /// An interpreter for `program`.
    pub fn new(program: &'a Program) -> Self {
        let mut places: FxHashMap<Var, usize> = program.shared().zip(0..).collect();
        for thread in &program.threads {
            for (place, &local) in thread.locals.iter().enumerate() {
                places.extend([(local, place), (local.other(), place)]);
            }
        }
        Self { program, places }
    }

    /// The value of a shared variable, or of a local of thread number `who`.
    pub fn get<'s>(&self, state: &'s State, who: usize, var: Var) -> Option<&'s Value> {
        let values = if var.is_local() { &state.threads.get(who)?.locals } else { &state.shared };
        values.get(*self.places.get(&var)?)
    }

    /// Sets what [`Self::get`] reads.
    pub fn set(&self, state: &mut State, who: usize, var: Var, value: Value) {
        let values = if var.is_local() { &mut state.threads[who].locals } else { &mut state.shared };
        if let Some(&place) = self.places.get(&var) {
            values[place] = value;
        }
    }

    /// The value of `term` for thread number `who`.
    pub fn eval(&self, state: &State, who: usize, term: Term, choices: Choices) -> Option<Value> {
        self.eval_with_other(state, [who, who], term, choices)
    }

    fn eval_with_other(
        &self,
        state: &State,
        [who, other]: [usize; 2],
        term: Term,
        choices: Choices,
    ) -> Option<Value> {
        term.eval(&|var| match var {
            _ if var.is_choice() => choices(var),
            _ => self.get(state, if var.is_other() { other } else { who }, var).cloned(),
        })
    }

    /// The state after thread number `who` takes `step`, or `None` if it is blocked.
    pub fn step(&self, state: &State, who: usize, step: StepId, choices: Choices) -> Option<State> {
        let step = &self.program[state.threads[who].thread][step];
        if self.eval(state, who, step.action.guard, choices)? != Value::Bool(true) {
            return None;
        }
        let mut next = state.clone();
        for (&var, &value) in &step.action.updates {
            if !var.is_other() {
                self.set(&mut next, who, var, self.eval(state, who, value, choices)?);
                continue;
            }
            for (other, thread) in state.threads.iter().enumerate() {
                if other != who && ThreadId::owning(var) == Some(thread.thread) {
                    self.set(
                        &mut next,
                        other,
                        var,
                        self.eval_with_other(state, [who, other], value, choices)?,
                    );
                }
            }
        }
        next.threads[who].at = step.to;
        Some(next)
    }

    /// The assertions and postconditions that fail in `state`, each with its thread's number.
    pub fn failures(&self, state: &State, choices: Choices) -> Vec<(usize, crate::Assertion)> {
        let threads: Vec<_> = state.threads.iter().map(|thread| (thread.thread, thread.at)).collect();
        let mut failures = self.program.obligations(&threads);
        failures.retain(|(who, assertion)| {
            self.eval(state, *who, assertion.condition, choices) == Some(Value::Bool(false))
        });
        failures
    }
}

impl Program {
    /// What must hold, and for which of them, when `threads` are all the threads there are.
    pub fn obligations(&self, threads: &[(ThreadId, LocationId)]) -> Vec<(usize, crate::Assertion)> {
        let finished = threads.iter().all(|&(thread, at)| self[thread][at].is_final);
        let mut obligations = Vec::new();
        for (who, &(thread, at)) in threads.iter().enumerate() {
            let postconditions = self[thread].postconditions.iter().filter(|_| finished);
            obligations.extend(
                self[thread][at].assertions.iter().chain(postconditions).map(|&assertion| (who, assertion)),
            );
        }
        obligations
    }
}

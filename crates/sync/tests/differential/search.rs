//! The states of a small instance, and which of them are deadlocks.

use rustc_hash::FxHashSet;
use sleepify_logic::{Op, Sort, Term, Value, Var};
use sleepify_program::outline::Outline;
use sleepify_program::{
    Interpreter, LocationId, Program, State, StepId, StepKind, ThreadKind, ThreadState, WaitKind,
};

/// No state is explored in which a global integer is further from 0.
const HORIZON: i64 = 3;

pub type Choices = Vec<(Var, Value)>;

fn domain(sort: Sort) -> Vec<Value> {
    match sort {
        Sort::Bool => vec![Value::Bool(false), Value::Bool(true)],
        Sort::Map(_, cell) => domain(*cell).into_iter().map(Value::constant_map).collect(),
        _ => vec![Value::int(0), Value::int(1)],
    }
}

fn valuations(vars: impl IntoIterator<Item = Var>, domain: impl Fn(Var) -> Vec<Value>) -> Vec<Choices> {
    let mut all = vec![Vec::new()];
    for var in vars {
        let extend = |earlier: &Choices| {
            Vec::from_iter(domain(var).into_iter().map(|value| [&earlier[..], &[(var, value)]].concat()))
        };
        all = all.iter().flat_map(extend).collect();
    }
    all
}

fn is_near(value: &Value) -> bool {
    let Value::Int(number) = value else { return true };
    i64::try_from(number).is_ok_and(|number| number.abs() <= HORIZON)
}

pub fn lookup(choices: &Choices) -> impl Fn(Var) -> Option<Value> {
    |var| choices.iter().find(|(known, _)| *known == var).map(|(_, value)| value.clone())
}

pub struct Search<'a> {
    pub program: &'a Program,
    pub outline: &'a Outline,
    pub interpreter: Interpreter<'a>,
    /// By thread and step.
    choices: Vec<Vec<Vec<Choices>>>,
}

impl<'a> Search<'a> {
    pub fn new(program: &'a Program, outline: &'a Outline) -> Self {
        let choices = program.threads.iter().map(|thread| {
            let steps = thread.steps.iter();
            steps.map(|step| valuations(step.action.choices(), |var| domain(var.sort()))).collect()
        });
        Self { program, outline, interpreter: Interpreter::new(program), choices: choices.collect() }
    }

    /// The first values of `var`. Only locks vary, and maps are constant.
    fn first_values(&self, var: Var) -> Vec<Value> {
        let facts = self.program.precondition().conjuncts().into_iter();
        let facts = Term::all(facts.filter(|fact| fact.mentions(|other| other == var)));
        let facts = facts.rewrite(&mut |part| match (part.op(), part.args()) {
            (Op::Forall(vars), [body]) => Some(body.replace(vars[0].term(), Term::int(0))),
            _ => None,
        });
        let mut values = domain(var.sort());
        match var.sort() {
            Sort::Int => values.extend([Value::int(-1), Value::int(2)]),
            Sort::Map(_, Sort::Int) => values.push(Value::constant_map(Value::int(2))),
            _ => {}
        }
        values.retain(|value| facts.holds(&|_| Some(value.clone())).unwrap());
        if !["m", "n", "mr", "nr"].contains(&var.name()) {
            values.truncate(1);
        }
        values
    }

    fn starts(&self, width: usize) -> Vec<State> {
        let mut threads = Vec::new();
        for (who, thread) in self.program.instance(width).into_iter().enumerate() {
            let first = |&var: &Var| match self.program[thread].id {
                Some(id) if id == var => Value::int(who),
                _ => domain(var.sort()).remove(0),
            };
            let locals = self.program[thread].locals.iter().map(first).collect();
            threads.push(ThreadState { thread, at: LocationId::ENTRY, locals });
        }
        let start = |shared: Choices| State {
            shared: shared.into_iter().map(|(_, value)| value).collect(),
            threads: threads.clone(),
        };
        valuations(self.program.shared(), |var| self.first_values(var)).into_iter().map(start).collect()
    }

    pub fn after(&self, state: &State, who: usize, step: StepId) -> Vec<State> {
        let choices = self.choices[state.threads[who].thread.0][step.0].iter();
        choices.filter_map(|choices| self.interpreter.step(state, who, step, &lookup(choices))).collect()
    }

    pub fn next_steps(&self, state: &State, who: usize) -> &[StepId] {
        &self.program[state.threads[who].thread][state.threads[who].at].steps
    }

    /// The states up to the horizon, but for the order of a template's threads. The search is breadth first, and stops
    /// once it has `limit`.
    pub fn states(&self, width: usize, limit: usize) -> Vec<State> {
        let mut states = self.starts(width);
        assert!(!states.is_empty());
        let mut seen: FxHashSet<State> = states.iter().cloned().collect();
        let mut done = 0;
        while done < states.len() && states.len() < limit {
            let state = states[done].clone();
            for who in 0..state.threads.len() {
                for mut next in
                    self.next_steps(&state, who).iter().flat_map(|&step| self.after(&state, who, step))
                {
                    next.threads.sort();
                    if next.shared.iter().all(is_near) && seen.insert(next.clone()) {
                        states.push(next);
                    }
                }
            }
            done += 1;
        }
        states
    }

    /// The waits that thread number `who` is stuck at. To end is no way out of them, and nor is a spurious way.
    fn stuck_at(&self, state: &State, who: usize) -> Vec<StepId> {
        let thread = state.threads[who].thread;
        let waits = &self.outline.threads[thread.0].waits;
        let mut stuck = self.next_steps(state, who).to_vec();
        stuck.retain(|step| waits[step.0].is_some_and(|wait| wait.kind != WaitKind::Spurious));
        let is_a_way_out = |&step: &StepId| {
            let is_spurious = Term::any(waits[step.0].map(|wait| wait.is_spurious));
            let can_run = self.program[thread][step].action.guard & !is_spurious;
            let holds = |choices| {
                self.interpreter.eval(state, who, can_run, &lookup(choices)) == Some(Value::Bool(true))
            };
            self.program[thread][step].kind != StepKind::Finish
                && self.choices[thread.0][step.0].iter().any(holds)
        };
        if !stuck.is_empty() && self.next_steps(state, who).iter().any(is_a_way_out) {
            stuck.clear();
        }
        stuck
    }

    fn has_ended(&self, state: &State, who: usize) -> bool {
        let ThreadState { thread, at, .. } = state.threads[who];
        if self.outline.threads[thread.0].forked && at == LocationId::ENTRY {
            return self.next_steps(state, who).iter().all(|&step| self.after(state, who, step).is_empty());
        }
        self.program[thread][at].is_final
    }

    /// Whether thread number `who` of a forked template is in the way only for how forks and joins are lowered: the instance
    /// has too few threads for the forks, the thread waits behind another's offer, or its own offer would let a `join` run.
    fn is_an_artefact(&self, state: &State, who: usize) -> bool {
        let id = state.threads[who].thread;
        let thread = &self.program[id];
        if !self.outline.threads[id.0].forked || thread.kind != ThreadKind::Template {
            return false;
        }
        let can_run = |step: StepId| self.interpreter.eval(state, who, thread[step].action.guard, &|_| None);
        let is_unserved =
            thread[LocationId::ENTRY].steps.iter().any(|&step| can_run(step) == Some(Value::Bool(true)));
        let frees = |offered: &State, other: usize| {
            !self.stuck_at(state, other).is_empty() && self.stuck_at(offered, other).is_empty()
        };
        let mut last =
            self.next_steps(state, who).iter().filter(|&&step| thread[step].kind == StepKind::Finish);
        is_unserved
            || last.any(|&step| {
                let offers = self.after(state, who, step);
                offers.is_empty()
                    || offers.iter().any(|offered| {
                        (0..state.threads.len()).any(|other| other != who && frees(offered, other))
                    })
            })
    }

    /// If `state` is a deadlock, each thread's number with its waits.
    pub fn deadlocked(&self, state: &State) -> Vec<(usize, StepId)> {
        let mut waits = Vec::new();
        for who in 0..state.threads.len() {
            let stuck = self.stuck_at(state, who);
            if stuck.is_empty() && !self.has_ended(state, who) {
                return Vec::new();
            }
            waits.extend(stuck.into_iter().map(|step| (who, step)));
        }
        if !waits.is_empty() && (0..state.threads.len()).any(|who| self.is_an_artefact(state, who)) {
            waits.clear();
        }
        waits
    }
}

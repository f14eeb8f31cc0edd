//! Random runs of small instances. Nothing here is trusted: it only suggests states and bugs.

use std::collections::BTreeSet;

use fastrand::Rng;
use sleepify_logic::{Integer, Linear, Op, Sort, Term, Value, Var, is_valid};
use sleepify_program::{
    Action, Interpreter, LocationId, Program, State, StepId, Thread, ThreadId, ThreadKind, ThreadState,
};

/// Evaluation walks terms as trees, so larger ones are left to the solver.
const MAX_TERM_SIZE: usize = 5000;

/// The values of a step's choice variables.
pub(crate) type Picks = Vec<(Var, Value)>;

pub(crate) fn lookup(picks: &Picks) -> impl Fn(Var) -> Option<Value> {
    |var| picks.iter().find(|(picked, _)| *picked == var).map(|(_, value)| value.clone())
}

/// A step that was taken.
#[derive(Clone)]
pub(crate) struct Taken {
    pub(crate) who: usize,
    pub(crate) step: StepId,
    pub(crate) picks: Picks,
}

/// The integers that `program` compares with, adds or assigns.
pub(crate) fn constants(program: &Program) -> BTreeSet<Integer> {
    let mut constants = BTreeSet::new();
    for (term, _) in program.terms() {
        term.visit(&mut |part| {
            constants.extend(part.as_int().cloned());
            true
        });
    }
    constants
}

/// A `main` often states its initial condition by `assume`. Few random states would get past that.
fn opening(program: &Program, thread: &Thread) -> Vec<Term> {
    let (mut action, mut at) = (Action::skip(), LocationId::ENTRY);
    for _ in 0..10 {
        let (ThreadKind::Single, &[only]) = (thread.kind, &thread[at].steps[..]) else { break };
        (action, at) = (action.then(&thread[only].action), thread[only].to);
        if action.terms().any(|term| term.size() > MAX_TERM_SIZE) {
            return Vec::new();
        }
    }
    // A thread that has to wait for another says nothing about the start.
    let waits = is_valid(program.precondition().implies(!action.guard));
    action.guard.conjuncts().into_iter().filter(|part| !waits && !part.mentions(Var::is_choice)).collect()
}

pub(crate) struct Sampler<'a> {
    program: &'a Program,
    pub(crate) interpreter: Interpreter<'a>,
    pub(crate) rng: Rng,
    /// Each procedure's sleep flag, if the program is instrumented. Some runs keep threads awake.
    pub(crate) sleep_flags: Vec<Var>,
    constants: Vec<Integer>,
    /// The choice variables of each procedure's steps.
    choices: Vec<Vec<Vec<Var>>>,
    /// What each procedure's first steps assume.
    openings: Vec<Vec<Term>>,
    /// How the current run draws integers and threads.
    range: i64,
    stickiness: f32,
    favour_first: f32,
    care: f32,
    last: usize,
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(program: &'a Program) -> Option<Self> {
        program.terms().iter().all(|(term, _)| term.size() <= MAX_TERM_SIZE).then(|| Self {
            program,
            interpreter: Interpreter::new(program),
            rng: Rng::with_seed(1),
            sleep_flags: Vec::new(),
            care: 0.0,
            constants: constants(program).into_iter().collect(),
            choices: program
                .threads
                .iter()
                .map(|thread| thread.steps.iter().map(|step| step.action.choices()).collect())
                .collect(),
            openings: program.threads.iter().map(|thread| opening(program, thread)).collect(),
            range: 2,
            stickiness: 0.0,
            favour_first: 0.0,
            last: 0,
        })
    }

    pub(crate) fn value(&mut self, sort: Sort) -> Option<Value> {
        match (sort, self.rng.u8(..8)) {
            (Sort::Int, 0) if !self.constants.is_empty() => Some(Value::Int(
                &self.constants[self.rng.usize(..self.constants.len())] + self.rng.i64(-1..=1),
            )),
            (Sort::Int, 1..=3) => Some(Value::int(self.rng.i64(-1..=4))),
            (Sort::Int, _) => Some(Value::int(self.rng.i64(-self.range..=self.range))),
            (Sort::Map(_, cell), 0) => self.value(*cell).map(Value::constant_map),
            _ => Value::arbitrary(sort, self.rng.u64(..)),
        }
    }

    /// An integer close to one that occurs in `state`, or to zero.
    pub(crate) fn nearby(&mut self, state: &State) -> Value {
        let values = state.shared.iter().chain(state.threads.iter().flat_map(|thread| &thread.locals));
        let numbers =
            values.filter_map(|value| if let Value::Int(number) = value { Some(number) } else { None });
        let base =
            self.rng.choice(numbers.chain([&Integer::ZERO]).collect::<Vec<_>>()).cloned().unwrap_or_default();
        Value::Int(base + [0, 0, 0, -1, -1, 1, -2, 2, -7, 7][self.rng.usize(..10)])
    }

    pub(crate) fn picks(&mut self, choices: impl IntoIterator<Item = Var>) -> Picks {
        choices.into_iter().filter_map(|var| Some((var, self.value(var.sort())?))).collect()
    }

    /// Starts a run: a state that meets the initial condition, with ids that increase.
    pub(crate) fn start(&mut self, threads: &[ThreadId]) -> Option<State> {
        self.range = [2, 6, 40, 1000][self.rng.usize(..4)];
        self.stickiness = [0.0, 0.5, 0.8, 0.95][self.rng.usize(..4)];
        self.favour_first = [0.0, 0.0, 0.6, 0.9][self.rng.usize(..4)];
        self.care =
            if self.sleep_flags.is_empty() { 0.0 } else { [0.0, 0.8, 0.95, 1.0][self.rng.usize(..4)] };
        let program = self.program;
        let shared = program.shared().map(|var| self.value(var.sort())).collect::<Option<_>>()?;
        let (mut state, mut id) =
            (State { shared, threads: Vec::new() }, self.rng.i64(-self.range..=self.range));
        for (who, &thread) in threads.iter().enumerate() {
            let locals =
                program[thread].locals.iter().map(|var| self.value(var.sort())).collect::<Option<_>>()?;
            state.threads.push(ThreadState { thread, at: LocationId::ENTRY, locals });
            id += self.rng.i64(1..=self.range);
            program[thread]
                .id
                .into_iter()
                .for_each(|var| self.interpreter.set(&mut state, who, var, Value::int(id)));
        }
        let global = program.axioms.iter().chain([&program.initial]).map(|&condition| (0, condition));
        let own = threads.iter().enumerate().map(|(who, &thread)| (who, program[thread].initial));
        let conditions: Vec<_> = global
            .chain(own)
            .flat_map(|(who, all)| all.conjuncts().into_iter().map(move |part| (who, part)))
            .collect();
        let wishes = threads
            .iter()
            .enumerate()
            .flat_map(|(who, thread)| self.openings[thread.0].iter().map(move |&wish| (who, wish)));
        let wishes: Vec<_> = wishes.collect();
        (0..3).for_each(|_| _ = self.satisfy(&mut state, &wishes));
        (0..20).find_map(|_| self.satisfy(&mut state, &conditions).filter(|&held| held)).map(|_| state)
    }

    /// Changes a variable for each of `conditions` that fails, and returns whether none did.
    fn satisfy(&mut self, state: &mut State, conditions: &[(usize, Term)]) -> Option<bool> {
        let mut all_hold = true;
        for &(who, condition) in conditions {
            if self.interpreter.eval(state, who, condition, &|_| None)? != Value::Bool(true) {
                all_hold = false;
                let (var, value) = self.repair(condition, |_| true)?;
                let value =
                    self.interpreter.eval(state, who, value, &|_| None).filter(|_| value != var.term());
                let value = value.or_else(|| self.value(var.sort()))?;
                self.interpreter.set(state, who, var, value);
            }
        }
        Some(all_hold)
    }

    /// A variable that passes `changeable`, and a value for it that may make `condition` true.
    /// The variable itself stands for "any value".
    fn repair(&mut self, condition: Term, changeable: impl Fn(Var) -> bool) -> Option<(Var, Term)> {
        let var = self
            .rng
            .choice(condition.vars().into_iter().filter(|&var| changeable(var)).collect::<Vec<_>>())?;
        let (atom, sign) = condition.polarity();
        let value = match (atom.op(), atom.args()) {
            (Op::Var(_), _) => Term::bool(sign),
            (Op::Eq | Op::Le, &[left, right]) if left.sort() == Sort::Int => {
                let slack =
                    if *atom.op() == Op::Eq { 0 } else { self.rng.i64(0..=self.range) * self.rng.i64(0..=1) };
                let gap = right - left + Term::int(if sign { -slack } else { slack + 1 });
                let factor = Linear::of(left)
                    .parts()
                    .iter()
                    .find(|(part, _)| *part == var.term())
                    .map(|(_, factor)| factor.clone());
                factor.map_or(var.term(), |factor| {
                    var.term() + Term::apply(Op::Div, vec![gap, Term::int(factor)], Sort::Int)
                })
            }
            (Op::Eq, &[a, b] | &[b, a]) if sign && a == var.term() => b,
            _ => var.term(),
        };
        Some((var, value))
    }

    /// Some step that some thread can take, and the state after it.
    pub(crate) fn advance(&mut self, state: &State) -> Option<(Taken, State)> {
        let count = state.threads.len();
        let first = match self.rng.f32() {
            _ if self.rng.f32() < self.favour_first => 0,
            draw if draw < self.stickiness => self.last,
            _ => self.rng.usize(..count),
        };
        let mut order = (first..first + count).map(|who| who % count);
        let (taken, next) = if self.rng.f32() < self.care {
            let options: Vec<_> = order.filter_map(|who| self.advance_thread(state, who)).collect();
            options.into_iter().min_by_key(|(_, next)| self.sleepers(next))?
        } else {
            order.find_map(|who| self.advance_thread(state, who))?
        };
        self.last = taken.who;
        Some((taken, next))
    }

    /// The threads that sleep and could still move.
    fn sleepers(&self, state: &State) -> usize {
        let sleeps = |(who, ThreadState { thread, at, .. }): &(usize, &ThreadState)| {
            !self.program[*thread][*at].steps.is_empty()
                && self.interpreter.get(state, *who, self.sleep_flags[thread.0]) == Some(&Value::Bool(true))
        };
        state.threads.iter().enumerate().filter(sleeps).count()
    }

    fn advance_thread(&mut self, state: &State, who: usize) -> Option<(Taken, State)> {
        let ThreadState { thread, at, .. } = state.threads[who];
        let steps = &self.program[thread][at].steps;
        let offset = self.rng.usize(..steps.len().max(1));
        steps.iter().cycle().skip(offset).take(steps.len()).find_map(|&step| self.attempt(state, who, step))
    }

    fn attempt(&mut self, state: &State, who: usize, step: StepId) -> Option<(Taken, State)> {
        let thread = state.threads[who].thread;
        let mut picks = self.picks(self.choices[thread.0][step.0].clone());
        for _ in 0..6 {
            let next = self.interpreter.step(state, who, step, &lookup(&picks));
            if let Some(next) = next {
                return Some((Taken { who, step, picks }, next));
            }
            if picks.is_empty() {
                break;
            }
            let eval =
                |sampler: &Self, term: Term| sampler.interpreter.eval(state, who, term, &lookup(&picks));
            let failed = self.program[thread][step]
                .action
                .guard
                .conjuncts()
                .into_iter()
                .find(|&part| eval(self, part) != Some(Value::Bool(true)))?;
            let (var, value) = self.repair(failed, Var::is_choice)?;
            let value =
                eval(self, value).filter(|_| value != var.term()).or_else(|| self.value(var.sort()))?;
            picks.iter_mut().filter(|(picked, _)| *picked == var).for_each(|(_, old)| *old = value.clone());
        }
        None
    }
}

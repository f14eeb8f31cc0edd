//! The values that globals have when they are first read.
//!
//! A global gets such a value from an initial condition, or from the *prologue*: the steps that one single thread
//! takes in a straight line while every other thread is blocked at its entry.
//!
//! Soundness: every instance has a thread of each procedure, so all initial conditions hold. No step reads a global
//! before the last of its *setup* writes, and those run once. So whoever reasons about steps that read it may leave the
//! setup out, and take the value to be there from the start. A value that the prologue assumes is there if it goes on.

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Linear, Op, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, Program, StepId, Thread, ThreadId, ThreadKind};

use crate::place::Place;

pub(crate) struct Start {
    /// The literal in a global, or in all of its cells.
    values: FxHashMap<Var, Term>,
    setup: FxHashSet<(ThreadId, StepId, Var)>,
}

impl Start {
    pub(crate) fn of(program: &Program) -> Self {
        let values = stated_values(program.precondition()).into_iter().collect();
        let mut start = Self { values, setup: FxHashSet::default() };
        let running: Vec<ThreadId> =
            program.thread_ids().filter(|&id| !start.is_blocked_at_entry(&program[id])).collect();
        if let [only] = running[..]
            && program[only].kind == ThreadKind::Single
        {
            start.run_prologue(program, only);
        }
        start
    }

    /// The literal that `var`, or each of its cells, holds when it is first read.
    pub(crate) fn value(&self, var: Var) -> Option<Term> {
        self.values.get(&var).copied()
    }

    /// Whether the step writes `var` before anything has read it.
    pub(crate) fn is_setup(&self, thread: ThreadId, step: StepId, var: Var) -> bool {
        self.setup.contains(&(thread, step, var))
    }

    fn is_blocked_at_entry(&self, thread: &Thread) -> bool {
        entry_guards(thread).all(|guard| {
            let scalars = guard.vars().into_iter().filter(|var| !var.sort().is_map());
            let values: Substitution = scalars.filter_map(|var| Some((var, self.value(var)?))).collect();
            guard.substitute(&values).is_false()
        })
    }

    fn run_prologue(&mut self, program: &Program, id: ThreadId) {
        let others = program.thread_ids().filter(|&other| other != id);
        let gates: FxHashSet<Var> =
            others.flat_map(|other| entry_guards(&program[other])).flat_map(Term::vars).collect();
        let mut read = gates.clone();
        for step in straight_line(&program[id]) {
            let action = &program[id][step].action;
            if action.updates.keys().any(|var| gates.contains(var)) {
                return;
            }
            self.assume(action, &read);
            read.extend(action.reads());
            for (&var, &value) in &action.updates {
                if !var.is_global() || read.contains(&var) {
                    continue;
                }
                self.setup.insert((id, step, var));
                match uniform_literal(value) {
                    Some(literal) => self.values.insert(var, literal),
                    None => self.values.remove(&var),
                };
            }
        }
    }

    /// A step that also writes the global may be taking a lock, and must not vouch for its being free.
    fn assume(&mut self, action: &Action, read: &FxHashSet<Var>) {
        for (var, value) in stated_values(action.guard) {
            if !read.contains(&var) && !action.updates.contains_key(&var) {
                self.values.entry(var).or_insert(value);
            }
        }
    }
}

fn entry_guards(thread: &Thread) -> impl Iterator<Item = Term> {
    thread[LocationId::ENTRY].steps.iter().map(|&step| thread[step].action.guard)
}

/// The steps that every run of `thread` begins with, and never takes again.
fn straight_line(thread: &Thread) -> Vec<StepId> {
    let sources = thread.sources();
    let mut ways_in = vec![0; thread.locations.len()];
    ways_in[LocationId::ENTRY.0] = 1;
    for (_, step) in thread.edges() {
        ways_in[thread[step].to.0] += 1;
    }
    let mut line = Vec::new();
    let mut at = LocationId::ENTRY;
    while let [step] = thread[at].steps[..]
        && ways_in[at.0] == 1
        && sources[step.0].len() == 1
    {
        line.push(step);
        at = thread[step].to;
    }
    line
}

/// The literal that `value` is, or has in every cell.
fn uniform_literal(mut value: Term) -> Option<Term> {
    while let (Op::ConstMap, &[inner]) = (value.op(), value.args()) {
        value = inner;
    }
    value.is_literal().then_some(value)
}

/// The globals that `formula` fixes, each with the literal in all of its cells.
fn stated_values(formula: Term) -> Vec<(Var, Term)> {
    let mut values = Vec::new();
    let mut pending = vec![formula];
    while let Some(fact) = pending.pop() {
        match fact.op() {
            Op::And | Op::Forall(_) => pending.extend(fact.args()),
            _ => values.extend(stated_value(fact)),
        }
    }
    values
}

/// Every bound variable in `fact` is universal.
fn stated_value(fact: Term) -> Option<(Var, Term)> {
    let (subject, value) = match (fact.op(), fact.args()) {
        (Op::Eq, &[left, right]) => match uniform_literal(right) {
            Some(value) => (left, value),
            None => (right, uniform_literal(left)?),
        },
        _ => {
            let (atom, sign) = fact.polarity();
            (atom, Term::bool(sign))
        }
    };
    let place = Place::read_by(subject)?;
    let is_bound = |index: &&Term| matches!(index.op(), Op::Var(_)) && index.as_var().is_none();
    let bound: FxHashSet<&Term> = place.indices.iter().filter(is_bound).collect();
    (bound.len() == place.indices.len()).then_some((place.var, value))
}

/// An integer term as a variable and the literal that is added to it.
pub(crate) fn shifted_var(term: Term) -> Option<(Var, Term)> {
    let linear = Linear::of(term);
    match linear.parts() {
        [(part, factor)] if factor.is_one() => Some((part.as_var()?, Term::int(linear.constant().clone()))),
        _ => None,
    }
}

//! A fixed set of threads as one sequential program, reduced by sleep sets.
//!
//! A location of the product is the threads' locations, their sleep flags, the control variables
//! and whose turn it is. Its steps are the threads' steps.
//!
//! Soundness. The preference is a total order that the steps so far determine, and a thread goes to
//! sleep, or stays asleep, only where the commutativity test holds. So as for the instrumented
//! program, the least of the shortest runs to any state survives. Waking a thread early only adds
//! runs. Locations are dropped only if no run from them fails.

mod control;
mod prospects;
mod schedule;
mod swaps;

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use sleepify_logic::{Substitution, Term, Var};
use sleepify_program::{
    Action, Assertion, Failure, Location, LocationId, Move, Program, Run, Step, StepId, ThreadId,
};
use sleepify_rewrite::Reduction;

use crate::{Shrunk, Suspect};
pub use control::fixed_values;
use schedule::Turn;
pub use schedule::{Group, Schedule};
pub use swaps::Swaps;
use swaps::ThreadStep;

/// Larger products are not built.
const MAX_LOCATIONS: usize = 20_000;
/// A step is split on the commutativity conditions of this many sleepers at most. The others wake.
const MAX_CONDITIONS: usize = 3;

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    at: Vec<LocationId>,
    asleep: Vec<bool>,
    control: Substitution,
    turn: Turn,
}

/// An assertion of a thread at a location, or with no number a postcondition.
#[derive(Clone, Copy, Debug)]
struct Obligation {
    thread: ThreadId,
    at: LocationId,
    number: Option<usize>,
}

/// How a product is reduced.
#[derive(Clone, Copy)]
pub struct Pruning<'a> {
    /// Which steps commute; without it, the product is not reduced.
    pub reduction: Option<&'a Reduction>,
    /// Which further steps of that reduction commute.
    pub swaps: &'a Swaps,
    /// Which thread goes first.
    pub schedule: &'a Schedule,
    /// Whether steps are split by the conditions under which they commute. If not, only those that
    /// always commute count.
    pub contextual: bool,
}

/// The product, with the way back.
#[derive(Debug)]
pub struct Product {
    shrunk: Shrunk,
    /// The product before it was shrunk.
    whole: Program,
    /// What each of its steps and assertions is in the threads.
    steps: Vec<ThreadStep>,
    obligations: Vec<Vec<Obligation>>,
    /// For each of its variables, the one that it stands for.
    variables: FxHashMap<Var, Var>,
    threads: usize,
    /// Whether some step was split by a condition. If not, asking for that has changed nothing.
    pub has_conditions: bool,
}

struct Edge {
    origin: ThreadStep,
    action: Action,
    to: usize,
}

struct Builder<'a> {
    program: &'a Program,
    pruning: Pruning<'a>,
    /// Each step, with other threads' locals named as their owners name them.
    actions: Vec<Vec<Action>>,
    conditions: RefCell<FxHashMap<(ThreadStep, ThreadId, LocationId), Term>>,
    has_split: Cell<bool>,
}

/// With one thread for each procedure, "the other thread's local" is just that local.
fn as_owned(var: Var) -> Var {
    if var.is_local() { var.own() } else { var }
}

impl<'a> Builder<'a> {
    fn new(program: &'a Program, pruning: Pruning<'a>) -> Self {
        let mut actions = Vec::new();
        for (id, thread) in program.thread_ids().zip(&program.threads) {
            let owned = |step: &Step| {
                let mut action = step.action.clone();
                action.updates.retain(|var, _| !var.is_other() || ThreadId::owning(*var) != Some(id));
                action.rename(as_owned)
            };
            actions.push(thread.steps.iter().map(owned).collect());
        }
        Self { program, pruning, actions, conditions: RefCell::default(), has_split: Cell::default() }
    }

    /// When a thread at `at` can sleep through `running`.
    fn commutes(&self, running: ThreadStep, other: ThreadId, at: LocationId) -> Term {
        let Some(reduction) = self.pruning.reduction else { return Term::bool(false) };
        let compute = || {
            let next = self.program[other][at].steps.iter().map(|&step| (other, step));
            let (swapped, rest): (Vec<_>, Vec<_>) =
                next.partition(|&step| self.pruning.swaps.has(running, step));
            let condition = match swapped.is_empty() {
                true => reduction.condition_at(running, other, at),
                false => Term::all(rest.into_iter().map(|step| reduction.condition(running, step))),
            };
            condition.rename(as_owned)
        };
        *self.conditions.borrow_mut().entry((running, other, at)).or_insert_with(compute)
    }

    /// Threads outside their loops go first, so that all loops start together.
    fn preference(&self, state: &State, in_loop: &[Vec<bool>]) -> Vec<ThreadId> {
        let mut order = self.pruning.schedule.preference(state.turn, self.program.threads.len());
        if self.pruning.schedule.groups.len() > 1 {
            order.sort_by_key(|thread| in_loop[thread.0][state.at[thread.0].0]);
        }
        order
    }

    /// Each way to take `step` of the thread that comes after `preferred`, with the state after it.
    fn successors(&self, state: &State, step: ThreadStep, preferred: &[ThreadId]) -> Vec<(Action, State)> {
        let (mover, stated) = (step.0, &self.actions[step.0.0][step.1.0]);
        let (mut action, mut next) = (Action::assume(stated.guard.substitute(&state.control)), state.clone());
        for (var, value) in &stated.updates {
            let values =
                if state.control.contains_key(var) { &mut next.control } else { &mut action.updates };
            values.insert(*var, value.substitute(&state.control));
        }
        next.at[mover.0] = self.program[mover][step.1].to;
        if self.pruning.schedule.ends_iteration.contains(&step) {
            next.turn = self.pruning.schedule.after_iteration(state.turn, mover);
        }
        let mut undecided = Vec::new();
        for other in self.program.thread_ids().filter(|&other| other != mover) {
            let (at, may_sleep) = (state.at[other.0], state.asleep[other.0] || preferred.contains(&other));
            let test = if may_sleep {
                self.commutes(step, other, at).substitute(&state.control)
            } else {
                Term::bool(false)
            };
            // A thread that has no step left needs no flag.
            next.asleep[other.0] = test.is_true() && !self.program[other][at].steps.is_empty();
            if !test.is_literal() && self.pruning.contextual && undecided.len() < MAX_CONDITIONS {
                undecided.push((other, test));
                self.has_split.set(true);
            }
        }
        let mut ways = vec![(action, next)];
        for (other, test) in undecided {
            for (action, next) in std::mem::take(&mut ways) {
                for asleep in [true, false] {
                    let (mut action, mut next) = (action.clone(), next.clone());
                    (action.guard, next.asleep[other.0]) = (action.guard & test.has_value(asleep), asleep);
                    ways.push((action, next));
                }
            }
        }
        ways.retain(|(action, _)| !action.guard.is_false());
        ways
    }

    /// What must hold in `state`.
    fn obligations(&self, state: &State) -> Vec<(Obligation, Assertion)> {
        let is_over = self.program.thread_ids().all(|id| self.program[id][state.at[id.0]].is_final);
        let mut all = Vec::new();
        for (thread, &at) in self.program.thread_ids().zip(&state.at) {
            let assertions = self.program[thread][at].assertions.iter().zip((0..).map(Some));
            let postconditions =
                self.program[thread].postconditions.iter().filter(|_| is_over).map(|clause| (clause, None));
            for (mut assertion, number) in
                assertions.chain(postconditions).map(|(assertion, number)| (*assertion, number))
            {
                assertion.condition = assertion.condition.substitute(&state.control);
                if !assertion.condition.is_true() {
                    all.push((Obligation { thread, at, number }, assertion));
                }
            }
        }
        all
    }

    /// The states from which something may fail, and the edges from each.
    fn explore(&self, start: State, go_on: &dyn Fn() -> bool) -> Option<(Vec<State>, Vec<Vec<Edge>>)> {
        let in_loop: Vec<Vec<bool>> = self.program.threads.iter().map(|thread| thread.in_loop()).collect();
        let mut numbers: FxHashMap<State, Option<usize>> = [(start.clone(), Some(0))].into_iter().collect();
        let (mut states, mut edges) = (vec![start], Vec::new());
        while let Some(state) = states.get(edges.len()).cloned() {
            let (order, mut own) = (self.preference(&state, &in_loop), Vec::new());
            for (rank, &mover) in order.iter().enumerate().filter(|(_, mover)| !state.asleep[mover.0]) {
                for origin in self.program[mover][state.at[mover.0]].steps.iter().map(|&step| (mover, step)) {
                    for (action, next) in self.successors(&state, origin, &order[..rank]) {
                        let number = *numbers.entry(next).or_insert_with_key(|next| {
                            self.can_fail(next).then(|| {
                                states.push(next.clone());
                                states.len() - 1
                            })
                        });
                        own.extend(number.map(|to| Edge { origin, action, to }));
                    }
                }
            }
            edges.push(own);
            if states.len() > MAX_LOCATIONS || !go_on() {
                return None;
            }
        }
        Some((states, edges))
    }
}

/// For each state, its number among those that lead to one of `targets`. The first always has one.
fn leading_to(edges: &[Vec<Edge>], mut targets: Vec<usize>) -> Vec<Option<LocationId>> {
    let mut sources = vec![Vec::new(); edges.len()];
    for (from, own) in edges.iter().enumerate() {
        for edge in own {
            sources[edge.to].push(from);
        }
    }
    let mut leads = vec![false; edges.len()];
    while let Some(state) = targets.pop() {
        if !std::mem::replace(&mut leads[state], true) {
            targets.extend(&sources[state]);
        }
    }
    leads[0] = true;
    let mut numbers = (0..).map(LocationId);
    leads.into_iter().map(|leads| if leads { numbers.next() } else { None }).collect()
}

impl Product {
    /// The product of `program`, which has single threads only and no invariants. `None` if it is too large, or once
    /// `go_on` says no.
    pub fn new(program: &Program, pruning: Pruning, go_on: &dyn Fn() -> bool) -> Option<Self> {
        if program.has_templates() || !program.invariants.is_empty() {
            return None;
        }
        let (builder, threads) = (Builder::new(program, pruning), program.threads.len());
        let control = control::control_variables(program, builder.actions.iter().flatten());
        let start = State {
            at: vec![LocationId::ENTRY; threads],
            asleep: vec![false; threads],
            control,
            turn: Turn::default(),
        };
        let (states, edges) = builder.explore(start, go_on)?;
        let checked: Vec<_> = states.iter().map(|state| builder.obligations(state)).collect();
        let numbers = leading_to(&edges, (0..states.len()).filter(|&at| !checked[at].is_empty()).collect());

        let (mut whole, renamed) = without_threads(program);
        let rename = |var: Var| renamed.get(&var).copied().unwrap_or(var);
        let (thread, mut steps, mut obligations) = (&mut whole.threads[0], Vec::new(), Vec::new());
        for ((own, checked), _) in
            edges.iter().zip(checked).zip(&numbers).filter(|(_, number)| number.is_some())
        {
            let mut location = Location::default();
            for (edge, to) in own.iter().filter_map(|edge| Some((edge, numbers[edge.to]?))) {
                let shown = &program[edge.origin.0][edge.origin.1];
                location.steps.push(StepId(thread.steps.len()));
                thread.steps.push(Step::new(edge.action.rename(rename), to, shown.kind, shown.span));
                steps.push(edge.origin);
            }
            obligations.push(checked.iter().map(|(obligation, _)| *obligation).collect());
            for (_, mut assertion) in checked {
                assertion.condition = assertion.condition.rename(rename);
                location.assertions.push(assertion);
            }
            thread.locations.push(location);
        }
        let variables = renamed.into_iter().map(|(old, new)| (new, old)).collect();
        Some(Self {
            shrunk: Shrunk::without_transactions(&whole),
            whole,
            steps,
            obligations,
            variables,
            threads,
            has_conditions: builder.has_split.get(),
        })
    }

    /// The sequential program.
    pub fn program(&self) -> &Program {
        self.shrunk.program()
    }

    /// The run of the threads that a run of the product stands for, once for each assertion that it may fail.
    pub fn unfold(&self, suspect: Suspect) -> Vec<Suspect> {
        // Without transactions no step has branches, so there is nothing to decide.
        let Ok(Some(run)) = self.shrunk.source_run(suspect, &mut |_, _| Ok(None)) else { return Vec::new() };
        let thread = &self.whole.threads[0];
        let end = run.moves.last().map_or(LocationId::ENTRY, |last| thread[last.step].to);
        let checked = thread[end].assertions.iter().zip(&self.obligations[end.0]);
        let claimed = checked.filter(|(assertion, _)| assertion.span == run.failure.span);
        claimed.filter_map(|(_, obligation)| self.unfold_to(run.clone(), *obligation)).collect()
    }

    fn unfold_to(&self, run: Run, Obligation { thread: who, at, number }: Obligation) -> Option<Suspect> {
        let mut threads: Vec<_> = (0..self.threads).map(|id| (ThreadId(id), Substitution::new())).collect();
        let mut shared = run.shared;
        for (var, &value) in &run.threads.first()?.1 {
            let original = *self.variables.get(var)?;
            ThreadId::owning(original)
                .map_or(&mut shared, |owner| &mut threads[owner.0].1)
                .insert(original, value);
        }
        let unfolded = |taken: Move| {
            let (mover, step) = self.steps[taken.step.0];
            Move { who: mover.0, step, choices: taken.choices }
        };
        let moves = run.moves.into_iter().map(unfolded).collect();
        let run = Run { shared, threads, moves, failure: Failure { who: who.0, ..run.failure } };
        Some(Suspect { run, at, assertion: number })
    }
}

/// A program whose one thread has no locations yet, and has all of `program`'s variables as locals.
/// With it comes the new variable for each.
fn without_threads(program: &Program) -> (Program, FxHashMap<Var, Var>) {
    let (mut product, mut renamed) = (program.clone(), FxHashMap::default());
    let mut locals = Vec::new();
    for var in program.globals.iter().chain(program.threads.iter().flat_map(|thread| &thread.locals)).copied()
    {
        let name = match ThreadId::owning(var).filter(|_| program.threads.len() > 1) {
            Some(owner) => product.names.fresh(&format!("{}_{}", program[owner].name, var.name())),
            None if var.is_local() && program.globals.iter().any(|global| global.name() == var.name()) => {
                product.names.fresh(var.name())
            }
            None => var.name().to_owned(),
        };
        let local = Var::new(&name, var.sort(), ThreadId(0).scope());
        locals.push(local);
        renamed.insert(var, local);
    }
    let ids: Vec<Term> = program.threads.iter().filter_map(|thread| thread.id).map(Var::term).collect();
    let own = program.threads.iter().map(|thread| thread.initial);
    let initial = Term::all(own.chain([program.initial, Term::distinct(&ids)]));
    product.threads.truncate(1);
    (product.globals, product.initial) = (Vec::new(), Term::bool(true));
    let thread = &mut product.threads[0];
    (thread.locations, thread.steps, thread.postconditions) = Default::default();
    (thread.locals, thread.id) = (locals, None);
    thread.initial = initial.rename(|var| renamed.get(&var).copied().unwrap_or(var));
    if program.threads.len() > 1 {
        thread.name = product.names.fresh("product");
    }
    (product, renamed)
}

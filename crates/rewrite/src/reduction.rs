//! The reduction as data: the preference test, the commutativity test and the sleep update.
//!
//! Soundness. Fix a reachable state and, among the shortest runs to it, the least one when runs are
//! compared by the preference, in the state where they part, of the threads that move. Suppose a
//! sleeping thread `j` took a step `b` in it. Then `j` was preferred at some earlier step, and from
//! there on the commutativity test held before every step. So `b` can be moved back to that point,
//! one swap at a time, which gives a smaller run to the same state. Hence the least run survives,
//! and the reduction reaches every state of the program.

use std::collections::BTreeMap;
use std::sync::Arc;

use sleepify_logic::{Sort, Term, Var, is_valid};
use sleepify_parser::Diagnostic;
use sleepify_program::{LocationId, Program, StepId, ThreadId, ThreadKind};

use crate::conflicts::Conflicts;
use crate::{Commutativity, Ghosts, Order, as_other};

/// Which reduction to build.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The preference order.
    pub order: Order,
    /// The notion of commutativity.
    pub commutativity: Commutativity,
}

impl Options {
    /// Options from their parts.
    pub fn new(order: Order, commutativity: Commutativity) -> Self {
        Self { order, commutativity }
    }
}

/// The thread that takes a step.
#[derive(Clone, Copy, Debug)]
pub struct Mover {
    /// Its procedure.
    pub thread: ThreadId,
    /// Where it is.
    pub from: LocationId,
    /// Its step.
    pub step: StepId,
}

/// Another thread, whose sleep flag the step updates.
#[derive(Clone, Copy, Debug)]
pub struct Sleeper {
    /// Its procedure.
    pub thread: ThreadId,
    /// The number of its location.
    pub pc: Term,
    /// Whether it sleeps.
    pub asleep: Term,
    /// Whether its id is smaller than the mover's.
    pub smaller_id: Term,
}

/// Who sleeps when. In its terms, the other thread's locals are [`as_other`].
#[derive(Debug)]
pub struct Reduction {
    program: Program,
    options: Options,
    conflicts: Arc<Conflicts>,
    ranks: Vec<Vec<i64>>,
    ghosts: Vec<Ghosts>,
}

/// Gives each procedure that has a loop its `round`. That counts its iterations; or with `by_turns`, it is
/// 1 for the thread that last closed a loop and for those before it, and 0 for the others.
fn add_rounds(program: &mut Program, ghosts: &mut [Ghosts], by_turns: bool) {
    let name = program.names.fresh("round");
    let looping: Vec<ThreadId> =
        program.thread_ids().filter(|&id| !program[id].back_edges().is_empty()).collect();
    let round = |id: ThreadId| Var::new(&name, Sort::Int, id.scope());
    for &id in &looping {
        let mut updates =
            vec![(round(id), if by_turns { Term::int(1) } else { round(id).term() + Term::int(1) })];
        for &other in looping.iter().filter(|_| by_turns) {
            let is_earlier = match (other == id, program[id].kind) {
                (false, _) => Term::bool((program[other].kind, other) < (program[id].kind, id)),
                (true, ThreadKind::Template) => as_other(ghosts[id.0].id).term().less(ghosts[id.0].id.term()),
                (true, ThreadKind::Single) => continue,
            };
            updates.push((as_other(round(other)), is_earlier.indicator()));
        }
        let thread = &mut program.threads[id.0];
        if by_turns && thread.id.replace(ghosts[id.0].id).is_none() {
            thread.locals.push(ghosts[id.0].id);
        }
        ghosts[id.0].round = Some(round(id));
        thread.locals.push(round(id));
        thread.initial = thread.initial & round(id).term().equals(Term::int(0));
        for step in thread.back_edges() {
            thread.steps[step.0].action.updates.extend(updates.iter().copied());
        }
    }
}

impl Reduction {
    /// Reduces `program`, which must have no synchronous statements.
    pub fn new(program: &Program, options: &Options) -> Result<Self, Diagnostic> {
        if let Some(step) = program.synchronous_step() {
            return Err(Diagnostic::at(
                step.span,
                "cannot instrument a synchronous statement: it changes other threads' locals, which commutativity takes to be private",
            )
            .help("if the file is already instrumented, pass it to `sleepify verify` or use `--emit`"));
        }
        Self::with_conflicts(program, options, Arc::new(Conflicts::new(program, options.commutativity)?))
    }

    /// The reduction of the same `program` under another order. Commutativity is not computed again.
    pub fn reordered(&self, program: &Program, order: Order) -> Result<Self, Diagnostic> {
        Self::with_conflicts(
            program,
            &Options::new(order, self.options.commutativity),
            Arc::clone(&self.conflicts),
        )
    }

    fn with_conflicts(
        program: &Program,
        options: &Options,
        conflicts: Arc<Conflicts>,
    ) -> Result<Self, Diagnostic> {
        let ranks = options.order.ranks(program)?;
        let mut program = program.clone();
        let mut ghosts = Ghosts::for_threads(&mut program);
        if matches!(options.order, Order::Rounds | Order::Loops) {
            add_rounds(&mut program, &mut ghosts, options.order == Order::Loops);
        }
        Ok(Self { program, options: options.clone(), conflicts, ranks, ghosts })
    }

    /// The program, with a counter of rounds if the order needs one. Nothing sleeps in it.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// What was asked for.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// The variables that the instrumentation adds to a procedure.
    pub fn ghosts(&self, thread: ThreadId) -> Ghosts {
        self.ghosts[thread.0]
    }

    /// The rank of a location. Lower is preferred.
    pub fn rank(&self, thread: ThreadId, at: LocationId) -> i64 {
        self.ranks[thread.0][at.0]
    }

    /// When the step `other` can be moved before the step `running`, given that `running` can run.
    pub fn condition(&self, running: (ThreadId, StepId), other: (ThreadId, StepId)) -> Term {
        self.conflicts.condition(running, other).unwrap_or_else(|| Term::bool(true))
    }

    /// When every next step of a thread at `at` can be moved before the step `running`.
    pub fn condition_at(&self, running: (ThreadId, StepId), other: ThreadId, at: LocationId) -> Term {
        let steps = &self.program[other][at].steps;
        if let [only] = steps[..] {
            return self.condition(running, (other, only));
        }
        let conditions: Vec<Term> =
            steps.iter().filter_map(|&step| self.conflicts.condition(running, (other, step))).collect();
        match conditions[..] {
            [only] => only,
            _ => Some(Term::all(conditions))
                .filter(|all| all.is_true() || !is_valid(!*all))
                .unwrap_or_else(|| Term::bool(false)),
        }
    }

    /// The locations that `pc` can stand for.
    fn candidates(&self, sleeper: &Sleeper) -> Vec<LocationId> {
        match sleeper.pc.as_int().and_then(|number| usize::try_from(number).ok()) {
            Some(number) => vec![LocationId(number)],
            None => self.program[sleeper.thread].location_ids().collect(),
        }
    }

    /// The paper's commutativity test: the sleeper's next steps all commute with `step`.
    pub(crate) fn commutativity_test(&self, running: (ThreadId, StepId), sleeper: &Sleeper) -> Term {
        let mut by_condition: BTreeMap<Term, Vec<LocationId>> = BTreeMap::new();
        for at in self.candidates(sleeper) {
            let condition = self.condition_at(running, sleeper.thread, at);
            if !condition.is_true() {
                by_condition.entry(condition).or_default().push(at);
            }
        }
        let mut groups: Vec<_> = by_condition.into_iter().collect();
        groups.sort_by_key(|(_, locations)| locations[0]);
        let thread = &self.program[sleeper.thread];
        Term::all(
            groups.iter().map(|(condition, locations)| !thread.is_among(sleeper.pc, locations) | *condition),
        )
    }

    /// The paper's preference test: the sleeper goes before a thread of `running` at `from`.
    pub fn preference_test(&self, running: ThreadId, from: LocationId, sleeper: &Sleeper) -> Term {
        let (rank, candidates) = (self.rank(running, from), self.candidates(sleeper));
        let ranked = |test: fn(&i64, &i64) -> bool| {
            let among: Vec<_> = candidates
                .iter()
                .copied()
                .filter(|&at| test(&self.rank(sleeper.thread, at), &rank))
                .collect();
            self.program[sleeper.thread].is_among(sleeper.pc, &among)
        };
        let place = |thread: ThreadId| (self.program[thread].kind, thread);
        let tie = if sleeper.thread == running {
            sleeper.smaller_id
        } else {
            Term::bool(place(sleeper.thread) < place(running))
        };
        let by_rank = if tie.is_true() { ranked(i64::le) } else { ranked(i64::lt) | (ranked(i64::eq) & tie) };
        let [theirs, ours] = [self.ghosts(sleeper.thread).round.map(as_other), self.ghosts(running).round]
            .map(|round| round.map_or_else(|| Term::int(0), Var::term));
        if by_rank.is_true() {
            theirs.at_most(ours)
        } else {
            theirs.less(ours) | (theirs.at_most(ours) & by_rank)
        }
    }

    /// Whether the sleeper sleeps after the step, in terms of the state before it.
    pub fn sleep_update(&self, mover: Mover, sleeper: &Sleeper) -> Term {
        (sleeper.asleep | self.preference_test(mover.thread, mover.from, sleeper))
            & self.commutativity_test((mover.thread, mover.step), sleeper)
    }

    /// Steps with equal keys have equal commutativity tests.
    pub(crate) fn class(&self, thread: ThreadId, step: StepId) -> usize {
        self.conflicts.class(thread, step)
    }
}

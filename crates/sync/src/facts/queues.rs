//! Counts the joins of the threads that a loop forks.
//!
//! A *queue* is a template whose only first step waits for `started < forked` and adds 1 to `started`. Both counters start
//! at 0, `forked` only grows, and nothing else writes `started`. The old value of `started` is the thread's *serial*. Its last
//! step raises the flag `done`, which nothing else does, and a *join* is a step that lowers it.
//!
//! Soundness. No two threads have one serial, and each is below `forked`. Each join needs a last step of its own, and no
//! thread takes two. So while a thread has started and not ended, there have been fewer joins than `forked`. The ghost
//! variables change no run, and what is added to the guard of a join holds for some value of its new choice.

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::{LocationId, Program, StepId, StepKind, ThreadId, ThreadKind};

use super::scope::running_locations;
use crate::place::alternatives;
use crate::survey::Survey;

pub(super) struct Queue {
    pub(super) thread: ThreadId,
    start: StepId,
    pub(super) forked: Var,
    started: Var,
    /// A ghost local.
    pub(super) serial: Var,
    pub(super) exit: Option<Exit>,
    /// By location: whether a thread there has started and not ended.
    pub(super) is_running: Vec<bool>,
}

/// How the threads of a queue are joined.
pub(super) struct Exit {
    pub(super) done: Var,
    /// A ghost global: the number of joins.
    pub(super) joined: Var,
    /// For each part of the id, the global that has it while `done` holds, and the map that has it by serial.
    pub(super) ids: Vec<(Var, Var)>,
    /// The joins, each with the condition under which it takes a thread of this queue.
    pub(super) joins: Vec<(ThreadId, StepId, Term)>,
    /// A choice of each join: the serial of the thread that has raised `done`.
    pub(super) offered: Var,
}

/// No variable of a program has a blank in its name.
fn ghost(what: &str, thread: ThreadId, scope: Scope) -> Var {
    Var::new(&format!("{what} of {}", thread.0), Sort::Int, scope)
}

fn writers(program: &Program, var: Var) -> Vec<(ThreadId, StepId)> {
    let steps = program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step)));
    steps.filter(|&(id, step)| program[id][step].action.updates.contains_key(&var)).collect()
}

impl Queue {
    pub(super) fn all(program: &Program, survey: &Survey) -> Vec<Self> {
        program.thread_ids().filter_map(|id| Self::of(program, survey, id)).collect()
    }

    fn of(program: &Program, survey: &Survey, id: ThreadId) -> Option<Self> {
        let thread = &program[id];
        let [start] = thread[LocationId::ENTRY].steps[..] else { return None };
        let action = &thread[start].action;
        let started =
            action.updates.keys().copied().find(|var| var.is_global() && var.sort() == Sort::Int)?;
        let forked = action.guard.vars().into_iter().find(|&var| var != started && var.is_global())?;
        let is_taken_once = thread.edges().all(|(from, step)| {
            thread[step].to != LocationId::ENTRY && (step != start || from == LocationId::ENTRY)
        });
        let starts_at_zero = |var: Var| {
            let has_no_setup = writers(program, var).len() == survey.writes(var).len();
            has_no_setup && program.initial.conjuncts().contains(&var.term().equals(Term::int(0)))
        };
        let is_a_queue = thread.kind == ThreadKind::Template
            && is_taken_once
            && survey.only_grows(forked)
            && action.guard == started.term().less(forked.term())
            && action.value(started) == started.term() + Term::int(1)
            && writers(program, started) == [(id, start)]
            && [forked, started].into_iter().all(starts_at_zero);
        let mut queue = Self {
            thread: id,
            start,
            forked,
            started,
            serial: ghost("serial", id, id.scope()),
            exit: None,
            is_running: running_locations(thread),
        };
        is_a_queue.then(|| {
            queue.exit = queue.find_exit(program);
            queue
        })
    }

    fn find_exit(&self, program: &Program) -> Option<Exit> {
        let thread = &program[self.thread];
        let last = Vec::from_iter(thread.step_ids().filter(|&step| thread[step].kind == StepKind::Finish));
        let [last] = last[..] else { return None };
        let offer = &thread[last].action;
        let done = (!offer.guard).as_var().filter(|var| var.is_global())?;
        let mut joins = Vec::new();
        for (id, step) in writers(program, done).into_iter().filter(|&writer| writer != (self.thread, last)) {
            let after = program[id][step].action.value(done);
            after.replace(done.term(), Term::bool(false)).is_false().then_some(())?;
            joins.push((id, step, done.term() & !after));
        }
        let is_an_exit = last != self.start
            && thread[thread[last].to].steps.is_empty()
            && thread.step_ids().all(|step| step == last || thread[step].to != thread[last].to)
            && offer.value(done).is_true()
            && program.initial.conjuncts().contains(&!done.term());
        let ids = offer
            .updates
            .iter()
            .filter_map(|(&var, &value)| Some((var, self.map_of_ids(program, last, var, value)?)));
        is_an_exit.then(|| Exit {
            done,
            joined: ghost("joins", self.thread, Scope::Global),
            ids: ids.collect(),
            joins,
            offered: ghost("offer", self.thread, Scope::SCRATCH),
        })
    }

    /// The map whose cell at a thread's serial is always the `value` that the step `last`, and no other, gives to `var`.
    fn map_of_ids(&self, program: &Program, last: StepId, var: Var, value: Term) -> Option<Var> {
        let own = value.as_var().filter(|own| own.is_local() && var.is_global())?;
        let cell = program[self.thread][self.start].action.value(own);
        let (Op::Select, &[map, index]) = (cell.op(), cell.args()) else { return None };
        let map = map.as_var().filter(|map| map.is_global())?;
        let leaves_earlier_cells = |(id, step): (ThreadId, StepId)| {
            alternatives(program[id][step].action.value(map)).into_iter().all(|new| {
                matches!((new.op(), new.args()), (Op::Store, &[old, at, _]) if old == map.term() && at == self.forked.term())
            })
        };
        let is_kept = index == self.started.term()
            && writers(program, own) == [(self.thread, self.start)]
            && writers(program, var) == [(self.thread, last)]
            && writers(program, map).into_iter().all(leaves_earlier_cells);
        is_kept.then_some(map)
    }

    /// Gives `program` the ghost variables.
    pub(super) fn instrument(&self, program: &mut Program) {
        let thread = &mut program.threads[self.thread.0];
        thread.locals.push(self.serial);
        thread.steps[self.start.0].action.updates.insert(self.serial, self.started.term());
        let Some(exit) = &self.exit else { return };
        program.globals.push(exit.joined);
        program.initial = program.initial & exit.joined.term().equals(Term::int(0));
        let is_offered = self.is_a_serial(exit.offered.term()) & exit.has_the_id_of(exit.offered.term());
        for &(id, step, takes) in &exit.joins {
            let action = &mut program.threads[id.0].steps[step.0].action;
            action.guard = action.guard & exit.done.term().implies(is_offered);
            action.updates.insert(exit.joined, exit.joined.term() + takes.indicator());
        }
    }

    fn is_a_serial(&self, number: Term) -> Term {
        Term::int(0).at_most(number) & number.less(self.forked.term())
    }

    pub(super) fn all_are_joined(&self) -> Option<Term> {
        Some(self.forked.term().at_most(self.exit.as_ref()?.joined.term()))
    }

    /// What holds while a thread has started and not ended.
    pub(super) fn while_running(&self) -> Vec<Term> {
        let mut facts = self.is_a_serial(self.serial.term()).conjuncts();
        facts.extend(self.exit.as_ref().map(|exit| exit.joined.term().less(self.forked.term())));
        facts
    }
}

impl Exit {
    /// That the id on offer is that of the thread with this serial.
    pub(super) fn has_the_id_of(&self, serial: Term) -> Term {
        Term::all(self.ids.iter().map(|(offered, map)| offered.term().equals(map.term().select(&[serial]))))
    }
}

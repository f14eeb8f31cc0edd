//! Linear facts about each thread's own variables, and about what its parent has set up.
//!
//! They say that all forked threads have been joined, that two threads were given different indices, and that an index is
//! within its bounds. The threads are taken in order, parents first.
//!
//! Soundness. The facts at a location are inductive for the thread's own steps (`loops`, `steps`), and about variables that
//! no other thread changes while it is there (`scope`). They may rest on a *context*, which holds whenever the thread has
//! started and not ended. That is what `queues` says, and facts about globals that hold wherever one earlier single thread
//! may be at such a time. No thread's facts rest on those of a later one.

mod constraints;
mod forgetting;
mod guesses;
mod loops;
mod prover;
mod queues;
mod scope;
mod steps;

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::rc::Rc;

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, Program, StepId, ThreadId, ThreadKind, in_slot};

use crate::order::{Order, Phase};
use crate::survey::Survey;
use forgetting::without;
use prover::Prover;
use queues::Queue;
pub(crate) use scope::Asked;
use scope::Scope;
use steps::Setting;

/// A program with more steps gets no facts.
const MAX_STEPS: usize = 4000;
/// A join with more choices than this is not understood.
const MAX_CHOICES: usize = 6;

struct ThreadFacts {
    scope: Scope,
    context: Vec<Term>,
    at: Vec<Option<loops::Facts>>,
}

pub(crate) struct Facts {
    /// With the ghost variables of the queues.
    program: Program,
    order: Rc<Order>,
    queues: Vec<Queue>,
    asked: Vec<Asked>,
    relevant: BTreeSet<Var>,
    prover: Prover,
    /// Each is found when it is first needed. There are none if the program is not fit for it.
    threads: Vec<OnceCell<ThreadFacts>>,
}

impl Facts {
    /// `asked` has an entry for each thread, or none.
    pub(crate) fn of(source: &Program, survey: &Survey, order: Rc<Order>, asked: Vec<Asked>) -> Self {
        let is_fit = source.synchronous_step().is_none() && source.steps().count() <= MAX_STEPS;
        let queues = if is_fit { Queue::all(source, survey) } else { Vec::new() };
        let mut program = source.clone();
        for queue in &queues {
            queue.instrument(&mut program);
        }
        let threads = program.threads.iter().filter(|_| is_fit).map(|_| OnceCell::new()).collect();
        let mut relevant = if is_fit { scope::relevant(&program, &asked) } else { BTreeSet::new() };
        relevant.extend(queues.iter().filter_map(|queue| queue.exit.as_ref()).map(|exit| exit.joined));
        Self { program, order, queues, asked, relevant, prover: Prover::default(), threads }
    }

    /// To find them, only those of earlier threads are asked for.
    fn thread(&self, id: ThreadId) -> Option<&ThreadFacts> {
        let solve = || {
            let scope = self.scope(id);
            let context = self.context(id);
            let wishes = Vec::from_iter(self.joined_by(id).filter_map(Queue::all_are_joined));
            let setting = Setting { prover: &self.prover, scope: &scope, context: &context, wishes: &wishes };
            let at = loops::solve(&self.program, &self.program[id], &setting);
            ThreadFacts { scope, context, at }
        };
        Some(self.threads.get(id.0)?.get_or_init(|| self.prover.afresh(solve)))
    }

    fn queue(&self, id: ThreadId) -> Option<&Queue> {
        self.queues.iter().find(|queue| queue.thread == id)
    }

    fn joined_by(&self, id: ThreadId) -> impl Iterator<Item = &Queue> {
        self.queues
            .iter()
            .filter(move |queue| queue.exit.iter().flat_map(|exit| &exit.joins).any(|join| join.0 == id))
    }

    /// The locations that a thread of `other` may be at while another thread, of `id`, has started and not ended.
    fn beside(&self, id: ThreadId, other: ThreadId) -> Vec<LocationId> {
        let Self { program, order, .. } = self;
        let is_running = scope::running_locations(&program[id]);
        let running = program[id].reachable().into_iter().filter(|at| is_running[at.0]);
        let phases: BTreeSet<&Phase> = running.map(|at| order.phase(id, at)).collect();
        let mut locations = program[other].forward_order();
        locations.retain(|&at| {
            phases.iter().any(|phase| !phase.excludes(order.phase(other, at)))
                && (other >= id || self.is_reachable(other, at) && !self.has_joined(other, at, id))
        });
        locations
    }

    fn scope(&self, id: ThreadId) -> Scope {
        let Self { program, relevant, .. } = self;
        let asked = self.asked.get(id.0).map_or(&[][..], Vec::as_slice);
        let mut owned: BTreeSet<Var> = program.shared().filter(|var| relevant.contains(var)).collect();
        let mut frozen = owned.clone();
        for other in
            program.thread_ids().filter(|&other| other != id || program[id].kind == ThreadKind::Template)
        {
            let thread = &program[other];
            let written = |step: &StepId| thread[*step].action.updates.keys();
            for var in thread.step_ids().flat_map(|step| written(&step)) {
                owned.remove(var);
            }
            for at in self.beside(id, other) {
                thread[at].steps.iter().flat_map(written).for_each(|var| _ = frozen.remove(var));
            }
        }
        let serial = Vec::from_iter(self.queue(id).map(|queue| queue.serial));
        Scope::new(&program[id], scope::live_locals(&program[id], asked, relevant, &serial), owned, frozen)
    }

    fn context(&self, id: ThreadId) -> Vec<Term> {
        let program = &self.program;
        let mut context = Vec::new();
        for earlier in (0..id.0).map(ThreadId).filter(|&earlier| program[earlier].kind == ThreadKind::Single)
        {
            context.extend(self.always_at(id, earlier, &self.beside(id, earlier)));
        }
        if let Some(queue) = self.queue(id) {
            context.extend(queue.while_running());
            // The first threads have been joined, so this is none of them.
            if let Some(exit) = queue.exit.as_ref().filter(|_| self.is_joined_in_order(queue)) {
                context.push(exit.joined.term().at_most(queue.serial.term()));
            }
        }
        forgetting::tidied(context)
    }

    /// Facts about globals that hold at all `locations` of `earlier`, and that may matter to `id`.
    fn always_at(&self, id: ThreadId, earlier: ThreadId, locations: &[LocationId]) -> Vec<Term> {
        let program = &self.program;
        let thread = &program[earlier];
        let heads = Vec::from_iter(thread.back_edges().into_iter().map(|step| thread[step].to));
        let telling = locations.iter().filter(|at| heads.contains(at)).chain(locations.first());
        let own = telling.filter_map(|at| self.thread(earlier)?.at[at.0].as_ref());
        let mut guesses: BTreeSet<Term> =
            own.flat_map(|facts| without(facts.to_vec(), &Var::is_local)).collect();
        let halves = Vec::from_iter(guesses.iter().copied().flat_map(forgetting::as_bounds));
        guesses.extend(halves.into_iter().map(|sum| sum.at_most(Term::int(0))));
        // Each thread of a parent has a flag, and most are of no use to the others.
        let read: BTreeSet<Var> = program[id]
            .steps
            .iter()
            .flat_map(|step| step.action.reads())
            .chain(program[id].assertions().flat_map(|assertion| assertion.condition.vars()))
            .collect();
        guesses.retain(|guess| guess.polarity().0.as_var().is_none_or(|flag| read.contains(&flag)));
        guesses
            .into_iter()
            .filter(|&guess| locations.iter().rev().all(|&at| self.holds(earlier, at, guess)))
            .collect()
    }

    fn is_joined_in_order(&self, queue: &Queue) -> bool {
        let program = &self.program;
        queue.exit.as_ref().is_some_and(|exit| {
            exit.joins.iter().all(|&(id, step, takes)| {
                let is_next = exit.offered.term().equals(exit.joined.term());
                let claim = (program[id][step].action.guard & takes).implies(is_next);
                let mut sources = program[id].edges().filter(|edge| edge.1 == step);
                id < queue.thread && sources.all(|(at, _)| self.holds(id, at, claim))
            })
        })
    }

    /// False only if no thread of `id` gets to `at`.
    pub(crate) fn is_reachable(&self, id: ThreadId, at: LocationId) -> bool {
        self.thread(id).is_none_or(|thread| thread.at[at.0].is_some())
    }

    fn known(&self, id: ThreadId, at: LocationId) -> Vec<Term> {
        let Some(thread) = self.thread(id) else { return Vec::new() };
        let context = if thread.scope.is_running(at) { &thread.context[..] } else { &[] };
        thread.at[at.0].iter().flat_map(|facts| facts.iter()).chain(context).copied().collect()
    }

    /// Whether `formula` could be shown for each thread of `id` at `at`, and all values of its choices.
    pub(crate) fn holds(&self, id: ThreadId, at: LocationId, formula: Term) -> bool {
        !self.is_reachable(id, at) || self.prover.follows(formula, &self.known(id, at))
    }

    /// Gives `action` simpler terms, with which it does the same for each thread of `id` at one of `locations`.
    pub(crate) fn simplify(&self, id: ThreadId, locations: &[LocationId], action: &mut Action) {
        if action.is_synchronous() || !action.terms().all(|term| steps::is_usable(&term)) {
            return;
        }
        let holds = |formula| locations.iter().all(|&at| self.holds(id, at, formula));
        let guard = action.guard;
        action.guard = steps::simplified(guard, &holds);
        for value in action.updates.values_mut().filter(|value| value.sort() != Sort::Bool) {
            *value = steps::simplified(*value, &|formula| holds(guard.implies(formula)));
        }
        action.updates.retain(|var, value| var.term() != *value);
    }

    /// Whether a thread of `id` at `at` is one that a loop has forked, and has started and not ended.
    pub(crate) fn is_running(&self, id: ThreadId, at: LocationId) -> bool {
        self.queue(id).is_some_and(|queue| queue.is_running[at.0])
    }

    /// Whether no thread of `template` [is running](Self::is_running) while one of `id` is at `at`.
    fn has_joined(&self, id: ThreadId, at: LocationId, template: ThreadId) -> bool {
        self.queue(template)
            .and_then(Queue::all_are_joined)
            .is_some_and(|are_joined| self.holds(id, at, are_joined))
    }

    /// The templates whose threads `id` joins, and has all joined at `at`.
    pub(crate) fn idle(&self, id: ThreadId, at: LocationId) -> Vec<ThreadId> {
        let joined = self.joined_by(id).map(|queue| queue.thread);
        joined.filter(|&template| self.has_joined(id, at, template)).collect()
    }

    /// Whether `formula` could be shown false for any two distinct threads at these places. It has their variables [by slot](crate::slots::of_slot).
    pub(crate) fn never(&self, places: [(ThreadId, LocationId); 2], formula: Term) -> bool {
        let outlasts =
            |(id, at), (other, theirs)| self.is_running(other, theirs) && self.has_joined(id, at, other);
        if places.iter().any(|&(id, at)| !self.is_reachable(id, at))
            || outlasts(places[0], places[1])
            || outlasts(places[1], places[0])
        {
            return true;
        }
        let mut known = Vec::new();
        for (slot, (id, at)) in places.into_iter().enumerate() {
            known.extend(self.known(id, at).into_iter().map(|fact| fact.rename(|var| in_slot(var, slot))));
        }
        self.prover.charge(known.len());
        if places[0].0 == places[1].0
            && places.iter().all(|&(id, at)| self.is_running(id, at))
            && let Some(queue) = self.queue(places[0].0)
        {
            known.push(Term::distinct(&[0, 1].map(|slot| in_slot(queue.serial, slot).term())));
        }
        known.sort_unstable();
        known.dedup();
        self.prover.follows(!formula, &known)
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.prover.is_exhausted()
    }

    /// A template that has a forked thread which has not been joined, and which the join `step` takes once it has ended.
    pub(crate) fn joined_next(
        &self,
        program: &Program,
        id: ThreadId,
        at: LocationId,
        step: StepId,
    ) -> Option<ThreadId> {
        let guard = program[id][step].action.guard;
        let choices = program[id][step].action.choices();
        if choices.len() > MAX_CHOICES || choices.iter().any(|choice| choice.sort() != Sort::Bool) {
            return None;
        }
        let with_choices = |bits: usize| {
            let values =
                choices.iter().enumerate().map(|(at, &choice)| (choice, Term::bool(bits >> at & 1 == 1)));
            guard.substitute(&Substitution::from_iter(values))
        };
        let is_next = |queue: &&Queue| {
            let Some(exit) = queue.exit.as_ref().filter(|_| self.is_joined_in_order(queue)) else {
                return false;
            };
            let is_offered = exit.done.term() & exit.has_the_id_of(exit.joined.term());
            exit.joins.iter().any(|join| (join.0, join.1) == (id, step))
                && self.holds(id, at, exit.joined.term().less(queue.forked.term()))
                && (0..1 << choices.len())
                    .any(|bits| self.holds(id, at, is_offered.implies(with_choices(bits))))
        };
        self.queues.iter().find(is_next).map(|queue| queue.thread)
    }
}

//! What the [symbols](super::symbols) of an invariant mean in the lowered program.
//!
//! Soundness. Each state of the lowered program stands for a reachable state of the source. It may lag behind that
//! in two ways, or be ahead in one: a forked thread has not started, or has not yet assumed its `{:initially}`
//! values, or has offered itself for a join that has not happened. Each reachable state of the source has one that
//! does none of this, a *settled* one, since these steps never block and can be put off until the join. So an
//! invariant holds of the source exactly if a formula holds of the lowered program which says the same in settled
//! states, and no more in the others.
//!
//! - A single thread that has not started is read from its mailbox, so it is seen exactly.
//! - An outer `forall` skips the threads of a template that have not started. That says less.
//! - A total adds what those threads would. Where that differs from one to the next, the lemma is claimed only
//!   while there are none. A gate does not know how many there are, so it has to give way to a queue.
//! - An offer moves a thread away from all spots but its end. That says less if `at` is only a premise, and
//!   otherwise the lemma is claimed only while no offer stands.
//!
//! `forked(P)` and `joined(P)` are exact in every state. A fork changes its flag or counter in its own step. An offer adds
//! one to the threads that have made one and raises a flag, which only the join lowers, so their difference counts joins.
//!
//! A thread of a template that has not started has the `pc` that starting will give it, so a total sees the same
//! numbers as an outer `forall`. Any other `pc`, and the variables of the lowering, are read as they are.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_parser::Diagnostic;

use super::prenex::is_only_premise;
use super::reader::Statement;
use super::symbols::{Reading, Symbol, parts_of_sum};
use crate::lower::errors::{Result, internal, within_limits};
use crate::lower::threads::{Birth, LoweredThread, Origin, Threads};
use crate::places::{Arrivals, Offshoot};
use crate::{LocationId, ThreadId, ThreadKind, in_slot};

/// What a variable of a thread's sort stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Actor {
    pub(crate) thread: ThreadId,
    pub(crate) part: Casting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Casting {
    /// The thread in this slot of the lemma.
    Slot(usize),
    /// The thread that a total sums over, taken to be none of those in slots.
    Summed,
    /// What the total has added for the thread in this slot: it has that one's locals, but is taken to be another.
    Double(usize),
    /// A thread that has been forked, and that no thread of the template has started to serve.
    Waiting,
}

/// The threads that the variables in scope stand for.
pub(crate) type Cast = BTreeMap<Var, Actor>;

/// Gives one lemma its formula.
pub(crate) struct Meaning<'m> {
    pub(crate) threads: &'m Threads,
    pub(crate) statement: &'m Statement,
    /// The claim, for asking how a symbol occurs in it.
    pub(crate) matrix: Term,
    /// The procedure of each slot. Single threads are added as they come up.
    pub(crate) slots: Vec<ThreadId>,
    /// The lemma is claimed only in states that meet these.
    pub(crate) premises: Vec<Term>,
    /// The procedures whose gates hide something that the lemma needs.
    pub(crate) needs_queue: &'m mut BTreeSet<String>,
}

/// `share` for each of `count` threads, if that is linear.
fn times(share: Term, count: Term) -> Option<Term> {
    match (share.op(), share.args()) {
        (Op::Int(_), _) => Some(share * count),
        (Op::Ite, &[test, then, otherwise]) => Some(test.ite(times(then, count)?, times(otherwise, count)?)),
        _ => None,
    }
}

impl Actor {
    /// The thread's own `local`.
    fn read(self, local: Var) -> Term {
        match self.part {
            Casting::Slot(slot) | Casting::Double(slot) => in_slot(local, slot).term(),
            Casting::Summed | Casting::Waiting => local.term(),
        }
    }

    fn location(self) -> Term {
        if self.part == Casting::Waiting {
            LocationId::ENTRY.term()
        } else {
            self.read(self.thread.location())
        }
    }

    fn is_at(self, locations: &[LocationId]) -> Term {
        self.thread.is_at(locations).replace(self.thread.location().term(), self.location())
    }
}

impl<'m> Meaning<'m> {
    fn lowered(&self, actor: Actor) -> &'m LoweredThread {
        &self.threads.all[actor.thread.0]
    }

    /// How `actor` is forked, if the invariant is to see past that.
    fn birth(&self, actor: Actor) -> Option<&'m Birth> {
        self.lowered(actor).birth.as_ref().filter(|_| self.statement.reading == Reading::Source)
    }

    fn missing(&self, what: &str) -> Diagnostic {
        internal(self.statement.span, what)
    }

    /// `term` without symbols, and without quantifiers over threads.
    pub(crate) fn of(&mut self, term: Term, cast: &Cast) -> Result<Term> {
        let mut failure = None;
        let plain = term.rewrite(&mut |part| {
            self.of_part(part, cast).unwrap_or_else(|error| {
                failure.get_or_insert(error);
                Some(part)
            })
        });
        failure.map_or(Ok(plain), Err)
    }

    /// The meaning of `part`, unless that is made of the meanings of its arguments.
    fn of_part(&mut self, part: Term, cast: &Cast) -> Result<Option<Term>> {
        let symbols = &self.statement.notes.symbols;
        let is_thread = |sort: Sort| symbols.members(sort).is_some();
        Ok(Some(match (symbols.of(part), part.op(), part.args()) {
            _ if part.sort().parts().into_iter().any(is_thread) => return Err(self.no_value()),
            (None, Op::Eq, &[a, b]) if is_thread(a.sort()) => {
                Term::bool(self.actor(a, cast)? == self.actor(b, cast)?)
            }
            (None, Op::Forall(vars), &[body])
                if let Some(&thread) = vars.iter().find(|var| is_thread(var.sort())) =>
            {
                let others = vars.iter().copied().filter(|&var| var != thread).collect();
                self.for_all(thread, Term::forall(others, body), cast)?
            }
            (None, ..) => return Ok(None),
            (Some(Symbol::Sum), ..) => {
                let (thread, summand) =
                    parts_of_sum(part).ok_or_else(|| self.missing("a sum has no summand"))?;
                self.sum(thread, summand, cast)?
            }
            (Some(Symbol::Forked(members)), ..) => Term::sum(members.iter().map(|&id| self.forks(id))),
            (Some(Symbol::Joined(offers)), ..) => {
                let joins = offers.iter().map(|(&id, arrivals)| self.joins(id, arrivals, cast));
                Term::sum(joins.collect::<Result<Vec<_>>>()?)
            }
            (Some(symbol), op, &[thread]) => {
                let actor = self.actor(thread, cast)?;
                self.symbol(symbol, op, actor)?
            }
            (Some(_), ..) => return Err(self.missing("a symbol has no thread")),
        }))
    }

    fn no_value(&self) -> Diagnostic {
        Diagnostic::at(self.statement.span, "a thread is no value")
            .help("use it in `v@t`, `at(t, A)`, `s == t` and `s != t` only")
    }

    fn actor(&mut self, term: Term, cast: &Cast) -> Result<Actor> {
        match (self.statement.notes.symbols.of(term), term.op()) {
            (Some(&Symbol::Single(thread)), _) => Ok(self.single(thread)),
            (_, Op::Var(var)) => cast.get(var).copied().ok_or_else(|| self.missing("a thread is not bound")),
            _ => Err(self.no_value()),
        }
    }

    /// The single `thread`, which gets a slot if it has none.
    fn single(&mut self, thread: ThreadId) -> Actor {
        let slot = self.slots.iter().position(|&known| known == thread).unwrap_or_else(|| {
            self.slots.push(thread);
            self.slots.len() - 1
        });
        Actor { thread, part: Casting::Slot(slot) }
    }

    fn symbol(&mut self, symbol: &Symbol, op: &Op, actor: Actor) -> Result<Term> {
        let stranger = || internal(self.statement.span, "a symbol is applied to another procedure's thread");
        match symbol {
            Symbol::Exists => Ok(self.exists(actor)),
            Symbol::Number => Ok(self.number(actor)),
            Symbol::Local(locals) => {
                let local = *locals.get(&actor.thread).ok_or_else(stranger)?;
                Ok(self.local(actor, local))
            }
            Symbol::At(_, arrivals) => {
                let arrivals = arrivals.get(&actor.thread).ok_or_else(stranger)?;
                self.at(actor, arrivals, op)
            }
            Symbol::Single(_) | Symbol::Forked(_) | Symbol::Joined(_) | Symbol::Sum | Symbol::Summand => {
                Err(stranger())
            }
        }
    }

    /// How many threads of `id` have been forked.
    fn forks(&mut self, id: ThreadId) -> Term {
        let lowered = &self.threads.all[id.0];
        match lowered.birth.as_ref().map(|birth| birth.origin) {
            None => Term::int(0),
            Some(Origin::Once { forked }) => forked.term().indicator(),
            Some(Origin::Queue { forked, .. }) => forked.term(),
            Some(Origin::Gate { .. }) => {
                self.needs_queue.insert(lowered.outline.procedure.clone());
                Term::int(0)
            }
        }
    }

    /// How many threads of `id` have been joined, if they offer themselves for that by `offers`.
    fn joins(&mut self, id: ThreadId, offers: &Arrivals, cast: &Cast) -> Result<Term> {
        let LoweredThread { thread, birth, .. } = &self.threads.all[id.0];
        let finish = birth.as_ref().and_then(|birth| birth.finish.as_ref());
        let finish = finish.ok_or_else(|| self.missing("a thread that is joined makes no offer"))?;
        let locations =
            offers.locations(thread).ok_or_else(|| self.missing("a location has not been split"))?;
        let offered = match thread.kind {
            ThreadKind::Single => self.single(id).is_at(&locations).indicator(),
            ThreadKind::Template => {
                self.refuse_nesting(cast)?;
                id.total(id.is_at(&locations).indicator())
            }
        };
        Ok(offered - finish.is_waiting.term().indicator())
    }

    /// Fails inside a total.
    fn refuse_nesting(&self, cast: &Cast) -> Result<()> {
        if cast.values().all(|actor| matches!(actor.part, Casting::Slot(_))) {
            return Ok(());
        }
        let what = "this nesting of threads in a count, a sum or an `exists`";
        Err(Diagnostic::unsupported(self.statement.span, what)
            .help("there, speak of the one thread and of those that an outer `forall` names"))
    }

    fn exists(&self, actor: Actor) -> Term {
        let origin = self.lowered(actor).birth.as_ref().map(|birth| birth.origin);
        match (origin, self.statement.reading) {
            (None, _) | (_, Reading::Lowered) | (Some(Origin::Once { .. }), Reading::Saved) => {
                Term::bool(true)
            }
            (Some(Origin::Once { forked }), _) => forked.term(),
            _ if actor.part == Casting::Waiting => Term::bool(true),
            _ => !actor.is_at(&[LocationId::ENTRY]),
        }
    }

    /// Whether `actor` has been forked and has not started.
    fn is_waiting(&self, actor: Actor, birth: &Birth) -> Term {
        match birth.origin {
            Origin::Once { forked } => forked.term() & actor.is_at(&[LocationId::ENTRY]),
            Origin::Gate { .. } | Origin::Queue { .. } => Term::bool(actor.part == Casting::Waiting),
        }
    }

    fn number(&self, actor: Actor) -> Term {
        let LoweredThread { thread, outline, .. } = self.lowered(actor);
        if let Some(birth) = self.birth(actor).filter(|_| actor.part == Casting::Waiting) {
            return outline.places.origin(thread[birth.start].to).term();
        }
        let offshoots = outline.places.offshoots();
        let or_else = |other: Term, offshoot: &Offshoot| {
            actor.is_at(&[offshoot.location]).ite(offshoot.origin.term(), other)
        };
        offshoots.iter().fold(actor.location(), or_else)
    }

    fn local(&mut self, actor: Actor, local: Var) -> Term {
        if self.statement.reading == Reading::Source {
            let gates = self.threads.miscounted.iter().filter(|(counter, _)| *counter == local);
            self.needs_queue.extend(gates.map(|(_, procedure)| procedure.clone()));
        }
        let lowered = self.lowered(actor);
        if self.counts_locations(lowered, local) {
            return actor.location();
        }
        let Some(birth) = self.birth(actor) else { return actor.read(local) };
        let is_waiting = self.is_waiting(actor, birth);
        let with_arguments = |var: Var| match birth.arguments.get(&var) {
            Some(&argument) => is_waiting.ite(argument, actor.read(var)),
            None => actor.read(var),
        };
        let Some(first_value) = birth.first_values.get(&local) else { return with_arguments(local) };
        let inputs = first_value.vars().into_iter().filter(|var| var.is_local());
        let first_value =
            first_value.substitute(&inputs.map(|input| (input, with_arguments(input))).collect());
        let has_just_started = actor.is_at(&[lowered.thread[birth.start].to]);
        (is_waiting | has_just_started).ite(first_value, actor.read(local))
    }

    /// Whether `local` always holds the number of its thread's location.
    fn counts_locations(&self, lowered: &LoweredThread, local: Var) -> bool {
        let mut steps = self.threads.all.iter().flat_map(|other| &other.thread.steps);
        lowered.thread.location_counters().any(|counter| counter == local)
            && steps.all(|step| !step.action.updates.contains_key(&local.other()))
    }

    fn at(&mut self, actor: Actor, arrivals: &Arrivals, op: &Op) -> Result<Term> {
        let locations = arrivals.locations(&self.lowered(actor).thread);
        let is_there = actor.is_at(&locations.ok_or_else(|| self.missing("a location has not been split"))?);
        let Some(birth) = self.birth(actor) else { return Ok(is_there) };
        if let Some(finish) = &birth.finish {
            let is_left_by_an_offer =
                !arrivals.has(finish.step) && finish.after.iter().any(|&step| arrivals.has(step));
            if is_left_by_an_offer && !is_only_premise(self.matrix, op) {
                self.premises.push(!finish.is_waiting.term());
            }
        }
        Ok(is_there | (self.is_waiting(actor, birth) & Term::bool(arrivals.has(birth.start))))
    }

    /// The thread procedures that `thread` ranges over: the single ones, and the templates.
    fn range_of(&self, thread: Var) -> Result<(Vec<ThreadId>, Vec<ThreadId>)> {
        let members = self.statement.notes.symbols.members(thread.sort());
        let members = members.ok_or_else(|| self.missing("a variable is no thread"))?;
        Ok(members.iter().partition(|id| self.threads.all[id.0].thread.kind == ThreadKind::Single))
    }

    /// The meaning of `term` if `thread` is `actor`.
    fn with(&mut self, thread: Var, actor: Actor, term: Term, cast: &Cast) -> Result<Term> {
        let mut cast = cast.clone();
        cast.insert(thread, actor);
        within_limits(self.of(term, &cast)?, self.statement.span)
    }

    /// That `body` holds of each single thread, and that it fails of no thread of a template.
    fn for_all(&mut self, thread: Var, body: Term, cast: &Cast) -> Result<Term> {
        let (singles, templates) = self.range_of(thread)?;
        let mut parts = Vec::new();
        for single in singles {
            let actor = self.single(single);
            parts.push(self.with(thread, actor, body, cast)?);
        }
        for template in templates {
            parts.push(self.total(template, thread, (!body).indicator(), cast)?.at_most(Term::int(0)));
        }
        Ok(Term::all(parts))
    }

    fn sum(&mut self, thread: Var, summand: Term, cast: &Cast) -> Result<Term> {
        let (singles, templates) = self.range_of(thread)?;
        let mut parts = Vec::new();
        for single in singles {
            let actor = self.single(single);
            parts.push(self.with(thread, actor, summand, cast)?);
        }
        for template in templates {
            parts.push(self.total(template, thread, summand, cast)?);
        }
        Ok(Term::sum(parts))
    }

    /// The sum of `summand` over the threads of `template`, each as `thread`.
    ///
    /// A total cannot tell which thread is in a slot. So it takes each to be another, and the shares of those in
    /// slots are put right: `count t :: t != s` is `(count t :: true) + (0 - 1)`.
    fn total(&mut self, template: ThreadId, thread: Var, summand: Term, cast: &Cast) -> Result<Term> {
        self.refuse_nesting(cast)?;
        let actor = |part: Casting| Actor { thread: template, part };
        let mut sum = template.total(self.with(thread, actor(Casting::Summed), summand, cast)?);
        for slot in 0..self.slots.len() {
            if self.slots[slot] == template {
                let right = self.with(thread, actor(Casting::Slot(slot)), summand, cast)?;
                let counted = self.with(thread, actor(Casting::Double(slot)), summand, cast)?;
                sum = sum + right - counted;
            }
        }
        let waiting = actor(Casting::Waiting);
        let Some(birth) = self.birth(waiting) else { return Ok(sum) };
        let share = self.with(thread, waiting, summand, cast)?;
        Ok(sum + self.sum_over_waiting(waiting, birth.origin, share))
    }

    /// What all threads that wait to start add to a total, if one of them adds `share`.
    fn sum_over_waiting(&mut self, waiting: Actor, origin: Origin, share: Term) -> Term {
        let nothing = Term::int(0);
        if share == nothing {
            return nothing;
        }
        let Origin::Queue { forked, started } = origin else {
            self.needs_queue.insert(self.lowered(waiting).outline.procedure.clone());
            return nothing;
        };
        let count = forked.term() - started.term();
        let is_the_same_for_all = !share.mentions(|var| var.is_local() && var.is_own());
        times(share, count).filter(|_| is_the_same_for_all).unwrap_or_else(|| {
            self.premises.push(count.equals(nothing));
            nothing
        })
    }
}

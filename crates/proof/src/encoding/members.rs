//! What a clause says about a few distinct threads: their start, their steps, their assertions.

use sleepify_logic::{Role, Substitution, Term, Var};
use sleepify_parser::{Source, Span};
use sleepify_program::{LocationId, StepId, ThreadId, ThreadKind, in_slot, slot_of};
use sleepify_rewrite::{Mover, Sleeper};

use super::shape::Encoding;

/// One of the threads that a clause speaks of. Member `n` has its locals in slot `n`, and members
/// of an ordered template stand in order of their ids.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) thread: ThreadId,
    pub(super) pc: Term,
    pub(super) asleep: Term,
}

/// A step of one member.
pub(super) struct Effect {
    pub(super) guard: Term,
    pub(super) updates: Substitution,
    pub(super) members: Vec<Member>,
}

/// Where a clause comes from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Initial,
    /// A step of a tracked thread.
    Step(ThreadId, StepId),
    /// A step of any other thread.
    Interference(ThreadId, StepId),
    Assertion(Span),
}

/// A variable of the running member `own`, or as [`Role::Other`] of member `other`.
fn seen_by(own: usize, other: usize) -> impl Fn(Var) -> Var {
    move |var| match var.role() {
        Role::Own => in_slot(var, own),
        Role::Other => in_slot(var, other),
        _ => var,
    }
}

/// The values of `parameters` when the slots are filled with the members `chosen`, after `updates`.
pub(super) fn arguments(parameters: &[Var], chosen: &[usize], updates: &Substitution) -> Vec<Term> {
    let value = |&parameter: &Var| {
        let var = slot_of(parameter).map_or(parameter, |slot| in_slot(parameter, chosen[slot]));
        updates.get(&var).copied().unwrap_or_else(|| var.term())
    };
    parameters.iter().map(value).collect()
}

/// All members but one.
pub(super) fn without(members: usize, absent: usize) -> Vec<usize> {
    (0..members).filter(|&member| member != absent).collect()
}

impl Encoding {
    /// Each template with its first slot and the slot after its last.
    pub(super) fn templates(&self) -> impl Iterator<Item = (ThreadId, usize, usize)> {
        let templates = self.program.thread_ids().filter(|&id| self.program[id].kind == ThreadKind::Template);
        templates.map(|id| {
            (
                id,
                self.slots.partition_point(|&slot| slot < id),
                self.slots.partition_point(|&slot| slot <= id),
            )
        })
    }

    /// The initial condition of the members, and the counters' initial values.
    pub(super) fn start(&self, members: &[Member]) -> (Term, Substitution) {
        let own = members
            .iter()
            .enumerate()
            .map(|(at, member)| self.program[member.thread].initial.rename(seen_by(at, at)));
        let condition =
            Term::all(self.program.axioms.iter().copied().chain([self.program.initial]).chain(own));
        (condition, self.counters.iter().map(|counter| (counter.var, Term::int(0))).collect())
    }

    /// What the members' ids satisfy.
    pub(super) fn ids(&self, members: &[Member]) -> Term {
        let id = |(at, member): (usize, &Member)| {
            Some((member.thread, in_slot(self.program[member.thread].id?, at).term()))
        };
        let ids: Vec<_> = members.iter().enumerate().filter_map(id).collect();
        let pairs = ids
            .iter()
            .enumerate()
            .flat_map(|(at, later)| ids[..at].iter().map(move |earlier| (earlier, later)));
        Term::all(pairs.map(|(a, b)| {
            if a.0 == b.0 && self.ordered.contains(&a.0) { a.1.less(b.1) } else { !a.1.equals(b.1) }
        }))
    }

    pub(super) fn effect(&self, members: &[Member], mover: usize, from: LocationId, step: StepId) -> Effect {
        let thread = members[mover].thread;
        let (action, to) = (&self.program[thread][step].action, self.program[thread][step].to);
        let others = || members.iter().enumerate().filter(|&(other, _)| other != mover);
        let mut updates = Substitution::new();
        for (&var, value) in &action.updates {
            let receivers =
                others().filter(|(_, member)| var.is_other() && ThreadId::owning(var) == Some(member.thread));
            for receiver in receivers.map(|(other, _)| other).chain((!var.is_other()).then_some(mover)) {
                updates.insert(in_slot(var, receiver), value.rename(seen_by(mover, receiver)));
            }
        }
        let changes = self.counters.iter().map(|counter| (counter.var, counter.change(thread, from, to)));
        updates.extend(
            changes
                .filter(|&(_, change)| change != 0)
                .map(|(var, change)| (var, var.term() + Term::int(change))),
        );

        let mut after = members.to_vec();
        after[mover] = Member { thread, pc: to.term(), asleep: Term::bool(false) };
        if let Some(reduction) = self.explicit_reduction() {
            for (other, member) in others() {
                let sleeper = Sleeper {
                    thread: member.thread,
                    pc: member.pc,
                    asleep: member.asleep,
                    smaller_id: Term::bool(other < mover),
                };
                after[other].asleep = reduction
                    .sleep_update(Mover { thread, from, step }, &sleeper)
                    .rename(seen_by(mover, other));
            }
        }
        let guard = Term::all([
            members[mover].pc.equals(from.term()),
            !members[mover].asleep,
            action.guard.rename(seen_by(mover, mover)),
        ]);
        Effect { guard, updates, members: after }
    }

    /// The locations that `member` may be at.
    pub(super) fn whereabouts(&self, member: &Member) -> Vec<LocationId> {
        match member.pc.as_int().and_then(|pc| usize::try_from(pc).ok()) {
            Some(known) => vec![LocationId(known)],
            None => self.program[member.thread].location_ids().collect(),
        }
    }

    /// Each way in which an assertion or a postcondition of a member can fail.
    pub(super) fn failures(&self, members: &[Member]) -> Vec<(Term, Origin)> {
        let is_final = |member: &Member| {
            let finals =
                self.whereabouts(member).into_iter().filter(|&at| self.program[member.thread][at].is_final);
            Term::any(finals.map(|at| member.pc.equals(at.term())))
        };
        // No thread is running, and each procedure has one that has finished. The threads that never
        // started are padding. A tracked one that is neither would contradict the counter.
        let resting =
            members.iter().map(|member| is_final(member) | member.pc.equals(LocationId::ENTRY.term()));
        let finished = self
            .program
            .thread_ids()
            .map(|id| Term::any(members.iter().filter(|member| member.thread == id).map(is_final)));
        let idle =
            self.counters.iter().filter(|counter| counter.counts_running).map(|counter| counter.is_zero());
        let all_done = if self.program.has_postconditions() {
            Term::all(finished.chain(resting).chain(idle))
        } else {
            Term::bool(false)
        };

        let mut failures = Vec::new();
        for (slot, member) in members.iter().enumerate() {
            let thread = &self.program[member.thread];
            let here = self.whereabouts(member).into_iter().flat_map(|at| {
                thread[at].assertions.iter().map(move |assertion| (member.pc.equals(at.term()), assertion))
            });
            for (applies, assertion) in
                here.chain(thread.postconditions.iter().map(|clause| (all_done & is_final(member), clause)))
            {
                failures.push((
                    applies & !assertion.condition.rename(seen_by(slot, slot)),
                    Origin::Assertion(assertion.span),
                ));
            }
        }
        failures.retain(|(condition, _)| !condition.is_false());
        failures
    }

    /// A clause's comment.
    pub(super) fn describe(&self, origin: Origin, source: &Source) -> String {
        let step = |kind: &str, thread: ThreadId, step: StepId| {
            let (name, step) = (&self.program[thread].name, &self.program[thread][step]);
            format!("{kind}: {name}, line {}: {}", source.line(step.span), step.describe(source))
        };
        match origin {
            Origin::Initial => "initial".to_owned(),
            Origin::Step(thread, id) => step("inductivity", thread, id),
            Origin::Interference(thread, id) => step("non-interference", thread, id),
            Origin::Assertion(span) => {
                format!("safety: line {}: {}", source.line(span), source.excerpt(span))
            }
        }
    }
}

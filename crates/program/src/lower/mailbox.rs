//! The globals through which a thread is forked and joined.
//!
//! `fork` leaves the arguments, the id and the `old` values in the mailbox, and the thread's first
//! step waits for them. Its last step leaves the results, and `join` takes them, once. A real forked
//! thread may be delayed for any time as well, so the extra steps add no behaviour and hide none.
//!
//! A queue is served in order. That first step only takes a request, which nothing else can see and
//! which never blocks, so the threads may still do their work in any order.
//!
//! The threads of a queue share one place for their ids and results. One that has ended may put them
//! there when it is free, but need not. Any real run can be followed, by letting each thread do so
//! just before it is joined. The number of joins is then a count of threads, whatever their ids.

use sleepify_logic::{Scope, Sort, Term, Var};

use super::body::{Body, Fork, Join};
use super::declarations::{Declarations, declared};
use crate::outline::{DraftId, Item};
use crate::{Action, StepKind};

/// The new globals, each with its initial value if that matters.
pub(super) type Globals = Vec<(Var, Option<Term>)>;

/// One value in a mailbox.
#[derive(Clone, Copy)]
enum Slot {
    /// Every fork passes this constant.
    Fixed(Term),
    /// A global; in a queue, a map with one cell for each fork.
    Stored(Var),
}

impl Slot {
    fn read(self, ticket: Option<Term>) -> Term {
        match (self, ticket) {
            (Slot::Fixed(value), _) => value,
            (Slot::Stored(var), None) => var.term(),
            (Slot::Stored(var), Some(ticket)) => var.term().select(&[ticket]),
        }
    }

    fn write(self, ticket: Option<Term>, value: Term) -> Option<(Var, Term)> {
        let Slot::Stored(var) = self else { return None };
        Some((var, ticket.map_or(value, |ticket| var.term().store(&[ticket], value))))
    }
}

pub(super) struct Mailbox {
    /// Whether the thread was forked; in a queue, how often.
    forked: Var,
    /// In a queue, how many threads have started. The forks are served in order.
    started: Option<Var>,
    args: Vec<Slot>,
    /// Each global that the thread reads under `old`, and its value at the fork.
    olds: Vec<(Var, Slot)>,
    joining: Option<Joining>,
}

struct Joining {
    id: Vec<Slot>,
    /// The id of the thread that can be joined. In a queue, that is not where the forks leave theirs.
    offered_id: Vec<Slot>,
    /// Whether a thread has ended and was not joined yet.
    done: Slot,
    results: Vec<Slot>,
    id_sorts: Vec<Sort>,
    result_sorts: Vec<Sort>,
}

/// Whether `join` could wait for a thread with an id and results of these sorts.
pub(super) fn fits(join: &Join, id: &[Sort], results: &[Sort]) -> bool {
    join.id.iter().map(|part| part.sort()).eq(id.iter().copied())
        && (join.results.is_empty() || join.results.iter().map(|var| var.sort()).eq(results.iter().copied()))
}

impl Mailbox {
    /// A mailbox for one fork, or with `queue` for any number.
    pub(super) fn new(
        declarations: &Declarations,
        globals: &mut Globals,
        child: &Body,
        fork: &Fork,
        queue: bool,
        joined: bool,
    ) -> Self {
        let mut global = |suffix: &str, sort: Sort, initially: Option<Term>| {
            let var =
                Var::new(&declarations.fresh_name(&format!("{}_{suffix}", child.name)), sort, Scope::Global);
            globals.push((var, initially));
            var
        };
        let nothing = if queue { Term::int(0) } else { Term::bool(false) };
        let forked = global("forked", nothing.sort(), Some(nothing));
        let started = queue.then(|| global("started", Sort::Int, Some(nothing)));
        let mut stored = |suffix: &str, sort: Sort| {
            Slot::Stored(global(suffix, if queue { Sort::map(&[Sort::Int], sort) } else { sort }, None))
        };
        let mut passed = |suffix: &str, value: Term| {
            if value.is_literal() && !queue { Slot::Fixed(value) } else { stored(suffix, value.sort()) }
        };
        let contract = fork.procedure.contract;
        let args = declared(&contract.inputs)
            .zip(&fork.args)
            .map(|((name, _), &arg)| passed(&name.text, arg))
            .collect();
        let olds = child
            .saved
            .keys()
            .map(|&global| (global, passed(&format!("old_{}", global.name()), global.term())))
            .collect();
        let id: Vec<Slot> = fork.id.iter().filter(|_| joined).map(|&part| passed("id", part)).collect();
        let joining = joined.then(|| Joining {
            offered_id: match queue {
                true => {
                    fork.id.iter().map(|part| Slot::Stored(global("done_id", part.sort(), None))).collect()
                }
                false => id.clone(),
            },
            id,
            done: Slot::Stored(global("done", Sort::Bool, Some(Term::bool(false)))),
            results: declared(&contract.outputs)
                .zip(&fork.procedure.outputs)
                .map(|((name, _), &sort)| Slot::Stored(global(&name.text, sort, None)))
                .collect(),
            id_sorts: fork.id.iter().map(|part| part.sort()).collect(),
            result_sorts: fork.procedure.outputs.clone(),
        });
        Self { forked, started, args, olds, joining }
    }

    /// Whether a mailbox for one fork is taken.
    pub(super) fn is_taken(&self) -> Term {
        self.forked.term()
    }

    pub(super) fn post(&self, fork: &Fork) -> Action {
        let ticket = self.started.map(|_| self.forked.term());
        let mut slots: Vec<(Slot, Term)> = self.args.iter().copied().zip(fork.args.iter().copied()).collect();
        slots.extend(self.olds.iter().map(|&(global, slot)| (slot, global.term())));
        if let Some(joining) = &self.joining {
            slots.extend(joining.id.iter().copied().zip(fork.id.iter().copied()));
        }
        let forked = (self.forked, ticket.map_or(Term::bool(true), |count| count + Term::int(1)));
        Action::assign(
            slots.into_iter().filter_map(|(slot, value)| slot.write(ticket, value)).chain([forked]),
        )
    }

    /// Makes `body` wait for its fork, and report its end if it can be joined.
    pub(super) fn connect(&self, body: &mut Body) -> super::Result<()> {
        let next = self.started.map(Var::term);
        let mut start =
            Action::assign(body.inputs.iter().zip(&self.args).map(|(&input, slot)| (input, slot.read(next))));
        start.updates.extend(self.olds.iter().map(|(global, slot)| (body.saved[global], slot.read(next))));
        start.guard = next.map_or(self.forked.term(), |next| next.less(self.forked.term()));
        start.updates.extend(self.started.map(|started| (started, started.term() + Term::int(1))));
        if let Some(joining) = &self.joining {
            let results = joining
                .results
                .iter()
                .zip(&body.outputs)
                .map(|(slot, output)| slot.write(None, output.term()));
            let mut finish =
                Action::assign(results.chain([joining.done.write(None, Term::bool(true))]).flatten());
            if next.is_some() {
                finish.guard = !joining.done.read(None);
                for (posted, offered) in joining.id.iter().zip(&joining.offered_id) {
                    let own = body.new_local("", "fork_id", posted.read(next).sort());
                    body.fork_id.push(own);
                    start.updates.insert(own, posted.read(next));
                    finish.updates.extend(offered.write(None, own.term()));
                }
            }
            let step = Item::Step(body.draft(finish, StepKind::Finish, body.procedure.name.span)?);
            body.items.push(if next.is_some() { Item::Branch(None, vec![step], Vec::new()) } else { step });
        }
        body.drafts[START.0].action = start.then(&body.drafts[START.0].action);
        Ok(())
    }

    /// What `join` does if it picks a thread of this mailbox.
    pub(super) fn collect(&self, join: &Join) -> Option<Action> {
        let joining =
            self.joining.as_ref().filter(|joining| fits(join, &joining.id_sorts, &joining.result_sorts))?;
        let same_id =
            joining.offered_id.iter().zip(&join.id).map(|(slot, part)| slot.read(None).equals(*part));
        let results =
            join.results.iter().zip(&joining.results).map(|(&target, slot)| (target, slot.read(None)));
        let mut action = Action::assign(results.chain(joining.done.write(None, Term::bool(false))));
        action.guard = joining.done.read(None) & Term::all(same_id);
        Some(action).filter(|action| !action.guard.is_false())
    }
}

/// The first step of a forked thread.
pub(super) const START: DraftId = DraftId(0);

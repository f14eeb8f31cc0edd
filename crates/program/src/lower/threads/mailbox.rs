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

use sleepify_logic::{Scope, Sort, Substitution, Term, Var};

use super::birth::Origin;
use crate::lower::bodies::{Body, Fork, Join};
use crate::lower::declarations::{Declarations, declared};
use crate::lower::errors::Result;
use crate::outline::{DraftId, Item};
use crate::{Action, StepKind};

/// The new globals, each with its initial value if that matters.
pub(crate) type Globals = Vec<(Var, Option<Term>)>;

/// How forks reach their threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// One fork starts one single thread.
    Once,
    /// The first fork lets any number of threads start, with the same constant arguments.
    Gate,
    /// Each fork lets one more thread start.
    Queue,
}

/// Where a fork leaves one value.
#[derive(Clone, Copy)]
enum Parcel {
    /// Nowhere: every fork passes this constant.
    Fixed(Term),
    Global(Var),
    /// In a map with one cell for each fork, by the counters of the queue.
    Queued {
        cells: Var,
        forked: Var,
        started: Var,
    },
}

impl Parcel {
    /// The value for the thread that starts next.
    fn read(self) -> Term {
        match self {
            Self::Fixed(value) => value,
            Self::Global(var) => var.term(),
            Self::Queued { cells, started, .. } => cells.term().select(&[started.term()]),
        }
    }

    fn write(self, value: Term) -> Option<(Var, Term)> {
        match self {
            Self::Fixed(_) => None,
            Self::Global(var) => Some((var, value)),
            Self::Queued { cells, forked, .. } => Some((cells, cells.term().store(&[forked.term()], value))),
        }
    }
}

/// Where a `join` finds a thread that has ended.
struct Exit {
    /// The parts of the id, as the forks leave them.
    id: Vec<Parcel>,
    /// In a queue, the id of the thread that can be joined. Otherwise that is still where the fork left it.
    offered_id: Option<Vec<Var>>,
    /// Whether a thread has ended and was not joined yet.
    done: Var,
    results: Vec<Var>,
}

impl Exit {
    fn offered_id(&self) -> Vec<Term> {
        match &self.offered_id {
            Some(parts) => parts.iter().map(|part| part.term()).collect(),
            None => self.id.iter().map(|part| part.read()).collect(),
        }
    }
}

pub(crate) struct Mailbox {
    origin: Origin,
    args: Vec<Parcel>,
    /// Each global that the thread reads under `old`, and its value at the fork.
    olds: Vec<(Var, Parcel)>,
    exit: Option<Exit>,
}

/// What connecting a body to its mailbox has added to it.
pub(crate) struct Connection {
    pub(crate) origin: Origin,
    pub(crate) start: DraftId,
    /// What the inputs will get, unless that depends on the place in a queue.
    pub(crate) arguments: Substitution,
    /// The step that offers the thread for a join, and the flag that it sets.
    pub(crate) finish: Option<(DraftId, Var)>,
    pub(crate) id: Vec<Var>,
    pub(crate) joined_as: Option<(Vec<Term>, Vec<Sort>)>,
}

/// Whether `join` could wait for a thread with an id and results of these sorts.
pub(crate) fn fits(join: &Join, id: &[Sort], results: &[Sort]) -> bool {
    join.id.iter().map(|part| part.sort()).eq(id.iter().copied())
        && (join.results.is_empty() || join.results.iter().map(|var| var.sort()).eq(results.iter().copied()))
}

/// Makes the globals of one mailbox. Saved proofs have their names, which depend on the order of making them.
pub(crate) struct Maker<'m> {
    pub(crate) declarations: &'m Declarations<'m>,
    pub(crate) globals: &'m mut Globals,
    /// The name of the thread.
    pub(crate) prefix: &'m str,
}

impl Maker<'_> {
    fn global(&mut self, suffix: &str, sort: Sort, initially: Option<Term>) -> Var {
        let name = self.declarations.fresh_name(&format!("{}_{suffix}", self.prefix));
        let var = Var::new(&name, sort, Scope::Global);
        self.globals.push((var, initially));
        var
    }

    fn flag(&mut self, suffix: &str) -> Var {
        self.global(suffix, Sort::Bool, Some(Term::bool(false)))
    }

    fn counter(&mut self, suffix: &str) -> Var {
        self.global(suffix, Sort::Int, Some(Term::int(0)))
    }

    fn parcel(&mut self, origin: Origin, suffix: &str, value: Term) -> Parcel {
        match origin {
            Origin::Queue { forked, started } => {
                let cells = self.global(suffix, Sort::map(&[Sort::Int], value.sort()), None);
                Parcel::Queued { cells, forked, started }
            }
            _ if value.is_literal() => Parcel::Fixed(value),
            _ => Parcel::Global(self.global(suffix, value.sort(), None)),
        }
    }

    fn exit(&mut self, origin: Origin, fork: &Fork) -> Exit {
        let id = fork.id.iter().map(|&part| self.parcel(origin, "id", part)).collect();
        let offered_id = matches!(origin, Origin::Queue { .. })
            .then(|| fork.id.iter().map(|part| self.global("done_id", part.sort(), None)).collect());
        let done = self.flag("done");
        let outputs = declared(&fork.procedure.contract.outputs).zip(&fork.procedure.outputs);
        let results = outputs.map(|((name, _), &sort)| self.global(&name.text, sort, None)).collect();
        Exit { id, offered_id, done, results }
    }

    /// The mailbox for `fork`, whose threads read the globals `saved` under `old`.
    pub(crate) fn mailbox(&mut self, form: Form, fork: &Fork, saved: &[Var], is_joined: bool) -> Mailbox {
        let origin = match form {
            Form::Once => Origin::Once { forked: self.flag("forked") },
            Form::Gate => Origin::Gate { open: self.flag("forked") },
            Form::Queue => Origin::Queue { forked: self.counter("forked"), started: self.counter("started") },
        };
        let inputs = declared(&fork.procedure.contract.inputs).zip(&fork.args);
        let args = inputs.map(|((name, _), &arg)| self.parcel(origin, &name.text, arg)).collect();
        let old =
            |&global: &Var| (global, self.parcel(origin, &format!("old_{}", global.name()), global.term()));
        let olds = saved.iter().map(old).collect();
        Mailbox { origin, args, olds, exit: is_joined.then(|| self.exit(origin, fork)) }
    }
}

impl Mailbox {
    /// The global that a fork sets or raises.
    pub(crate) fn forked(&self) -> Var {
        match self.origin {
            Origin::Once { forked } | Origin::Gate { open: forked } | Origin::Queue { forked, .. } => forked,
        }
    }

    /// What `fork` does.
    pub(crate) fn post(&self, fork: &Fork) -> Action {
        let mut parcels: Vec<(Parcel, Term)> =
            self.args.iter().copied().zip(fork.args.iter().copied()).collect();
        parcels.extend(self.olds.iter().map(|&(global, parcel)| (parcel, global.term())));
        if let Some(exit) = &self.exit {
            parcels.extend(exit.id.iter().copied().zip(fork.id.iter().copied()));
        }
        let forked = match self.origin {
            Origin::Queue { forked, .. } => forked.term() + Term::int(1),
            Origin::Once { .. } | Origin::Gate { .. } => Term::bool(true),
        };
        let writes = parcels.into_iter().filter_map(|(parcel, value)| parcel.write(value));
        Action::assign(writes.chain([(self.forked(), forked)]))
    }

    /// Makes `body` wait for its fork in the step `start`, and report its end if it can be joined.
    pub(crate) fn connect(&self, body: &mut Body, start: DraftId) -> Result<Connection> {
        let inputs = body.inputs.iter().zip(&self.args);
        let mut arguments: Substitution = inputs.map(|(&input, parcel)| (input, parcel.read())).collect();
        let mut take = Action { guard: self.forked().term(), updates: arguments.clone() };
        take.updates
            .extend(self.olds.iter().map(|(global, parcel)| (body.opening.saved[global], parcel.read())));
        if let Origin::Queue { forked, started } = self.origin {
            take.guard = started.term().less(forked.term());
            take.updates.insert(started, started.term() + Term::int(1));
            arguments.clear();
        }
        body.drafts[start.0].action = take;
        let mut connection = Connection {
            origin: self.origin,
            start,
            arguments,
            finish: None,
            id: Vec::new(),
            joined_as: None,
        };
        if let Some(exit) = &self.exit {
            exit.connect(body, &mut connection)?;
        }
        Ok(connection)
    }

    /// What `join` does if it picks a thread of this mailbox.
    pub(crate) fn collect(&self, join: &Join) -> Option<Action> {
        let exit = self.exit.as_ref()?;
        let id = exit.offered_id();
        let id_sorts = Vec::from_iter(id.iter().map(|part| part.sort()));
        let result_sorts = Vec::from_iter(exit.results.iter().map(|result| result.sort()));
        if !fits(join, &id_sorts, &result_sorts) {
            return None;
        }
        let same_id = id.iter().zip(&join.id).map(|(offered, wanted)| offered.equals(*wanted));
        let results = join.results.iter().zip(&exit.results).map(|(&target, result)| (target, result.term()));
        let mut action = Action::assign(results.chain([(exit.done, Term::bool(false))]));
        action.guard = exit.done.term() & Term::all(same_id);
        Some(action).filter(|action| !action.guard.is_false())
    }
}

impl Exit {
    /// Gives `body` a last step, which offers it for a join.
    fn connect(&self, body: &mut Body, connection: &mut Connection) -> Result<()> {
        let results = self.results.iter().zip(&body.outputs).map(|(&result, output)| (result, output.term()));
        let mut offer = Action::assign(results.chain([(self.done, Term::bool(true))]));
        if let Some(offered_id) = &self.offered_id {
            offer.guard = !self.done.term();
            for (posted, &offered) in self.id.iter().zip(offered_id) {
                let own = body.fresh_local("fork_id", offered.sort());
                connection.id.push(own);
                body.drafts[connection.start.0].action.updates.insert(own, posted.read());
                offer.updates.insert(offered, own.term());
            }
        }
        let finish = body.draft(offer, StepKind::Finish, body.procedure.name.span)?;
        let step = Item::Step(finish);
        body.items.push(if self.offered_id.is_some() {
            Item::Branch(None, vec![step], Vec::new())
        } else {
            step
        });
        let id = match self.offered_id {
            Some(_) => connection.id.iter().map(|part| part.term()).collect(),
            None => self.offered_id(),
        };
        connection.joined_as = Some((id, self.results.iter().map(|result| result.sort()).collect()));
        connection.finish = Some((finish, self.done));
        Ok(())
    }
}

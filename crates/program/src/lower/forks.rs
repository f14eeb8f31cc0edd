//! Lowers `fork` and `join` onto single threads and templates.
//!
//! - A fork that a single thread runs at most `n` times becomes `n` single threads.
//! - A fork that can repeat freely, with constant arguments, no `old` and no join, opens a gate for a
//!   template: whoever forked one such thread could have forked any number in that moment.
//! - Any other fork puts a request in a queue, which the threads of a template serve.

use std::collections::BTreeMap;

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::Diagnostic;

use super::body::{Body, Fork, Join, Mode};
use super::declarations::Declarations;
use super::graph::{self, Graph};
use super::mailbox::{Globals, Mailbox, START, fits};
use super::roles::Roots;
use super::sections::ATOMIC_PREFIX;
use super::{MAX_THREADS, Result, bounds};
use crate::outline::Item;
use crate::{Action, StepId, ThreadId, ThreadKind};

/// What the lowering added.
#[derive(Default)]
pub(super) struct Forks {
    pub(super) globals: Globals,
    pub(super) nothing_pending: Option<Term>,
}

/// Forks with equal keys share a template.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Shared {
    /// By the arguments.
    Gate(Vec<Term>),
    /// By the sorts of the id, if the threads can be joined.
    Queue(Option<Vec<Sort>>),
}

struct Spawner<'s, 'a> {
    declarations: &'a Declarations<'a>,
    /// Every join in the file.
    joins: &'s [Join],
    superseded: &'s [String],
    bodies: Vec<Body<'a>>,
    /// For each thread, the procedures of those that led to it, and its own.
    ancestors: Vec<Vec<&'a str>>,
    mailboxes: Vec<Mailbox>,
    templates: BTreeMap<(&'a str, Shared), usize>,
    /// With postconditions: the number of threads that were forked and have not started.
    pending: Option<Var>,
    forks: Forks,
}

/// Lowers the roots and all threads that they fork.
pub(super) fn start_threads<'a>(
    declarations: &'a Declarations<'a>,
    roots: &Roots<'a>,
    joins: &[Join],
) -> Result<(Vec<Body<'a>>, Forks)> {
    let names: Vec<&str> = roots.names().collect();
    let mut spawner = Spawner {
        declarations,
        joins,
        superseded: &roots.superseded,
        bodies: Vec::new(),
        ancestors: names.iter().map(|&name| vec![name]).collect(),
        mailboxes: Vec::new(),
        templates: BTreeMap::new(),
        pending: None,
        forks: Forks::default(),
    };
    for (at, &(name, kind)) in roots.threads.iter().enumerate() {
        let procedure = declarations.procedure(name)?;
        let mut body = Body::lower(declarations, procedure, ThreadId(at), Mode::Root, &names)?;
        body.kind = kind;
        spawner.bodies.push(body);
    }
    spawner.count_pending();
    let mut parent = 0;
    while parent < spawner.bodies.len() {
        spawner.run_forks(parent)?;
        parent += 1;
    }
    spawner.run_joins();
    Ok((spawner.bodies, spawner.forks))
}

impl<'a> Spawner<'_, 'a> {
    /// A postcondition speaks of the end of all threads that were forked. One that never starts
    /// may count as finished, so the postcondition waits until each forked one has started.
    fn count_pending(&mut self) {
        let any = |test: fn(&Body) -> bool| self.bodies.iter().any(test);
        if any(|body| !body.forks.is_empty()) && any(|body| !body.postconditions.is_empty()) {
            let pending = Var::new(&self.declarations.fresh_name("pending"), Sort::Int, Scope::Global);
            let none = pending.term().equals(Term::int(0));
            self.forks.globals.push((pending, Some(Term::int(0))));
            (self.pending, self.forks.nothing_pending) = (Some(pending), Some(none));
            let postconditions = self.bodies.iter_mut().flat_map(|body| &mut body.postconditions);
            for clause in postconditions {
                clause.condition = none.implies(clause.condition);
            }
        }
    }

    fn id_sorts_if_joined(&self, fork: &Fork) -> Option<Vec<Sort>> {
        let sorts: Vec<Sort> = fork.id.iter().map(|part| part.sort()).collect();
        self.joins.iter().any(|join| fits(join, &sorts, &fork.procedure.outputs)).then_some(sorts)
    }

    fn run_forks(&mut self, parent: usize) -> Result<()> {
        let forks = self.bodies[parent].forks.clone();
        if forks.is_empty() {
            return Ok(());
        }
        let graph = graph::build(&self.bodies[parent])?;
        for fork in &forks {
            let Some(step) = graph.drafts[fork.step.0] else { continue };
            let mut action = match self.copies(parent, &graph, step, fork) {
                Some(copies) => self.fork_singles(parent, fork, copies)?,
                None => {
                    let mailbox = self.template(parent, &graph, step, fork)?;
                    self.mailboxes[mailbox].post(fork)
                }
            };
            action.updates.extend(self.pending.map(|pending| (pending, pending.term() + Term::int(1))));
            self.bodies[parent].drafts[fork.step.0].action = action;
        }
        Ok(())
    }

    /// Synchronous statements change locals behind a thread's back, which the bounds do not see.
    fn locals_are_private(&self) -> bool {
        !self.bodies.iter().flat_map(|body| &body.drafts).any(|draft| draft.action.is_synchronous())
    }

    fn copies(&self, parent: usize, graph: &Graph, step: StepId, fork: &Fork) -> Option<usize> {
        let recursive = self.ancestors[parent].contains(&fork.procedure.name.text.as_str());
        let countable =
            self.bodies[parent].kind == ThreadKind::Single && !recursive && self.locals_are_private();
        countable.then(|| bounds::most_runs(graph, step, &self.declarations.axioms)).flatten()
    }

    /// Each run of the fork takes the first of its mailboxes that is free.
    fn fork_singles(&mut self, parent: usize, fork: &Fork<'a>, copies: usize) -> Result<Action> {
        let (mut action, mut earlier_taken) = (Action::skip(), Term::bool(true));
        for _ in 0..copies {
            let at = self.spawn(parent, fork, ThreadKind::Single, false)?;
            let taken = self.mailboxes[at].is_taken();
            let is_next = if copies == 1 { earlier_taken } else { earlier_taken & !taken };
            for (var, value) in self.mailboxes[at].post(fork).updates {
                let new = if var.term() == taken { earlier_taken } else { is_next.ite(value, var.term()) };
                action.updates.insert(var, new);
            }
            earlier_taken = taken;
        }
        Ok(action)
    }

    fn template(&mut self, parent: usize, graph: &Graph, step: StepId, fork: &Fork<'a>) -> Result<usize> {
        let (body, joined) = (&self.bodies[parent], self.id_sorts_if_joined(fork));
        let mut observed: Vec<Term> = body.outputs.iter().map(|output| output.term()).collect();
        for other in &body.forks {
            observed.extend(
                other.args.iter().chain(other.id.iter().filter(|_| self.id_sorts_if_joined(other).is_some())),
            );
        }
        let open = body.forks.iter().map(|fork| fork.step).chain(body.joins.iter().map(|join| join.step));
        let special: Vec<StepId> = open.filter_map(|draft| graph.drafts[draft.0]).collect();
        let gate = joined.is_none()
            && self.pending.is_none()
            && self.locals_are_private()
            && fork.args.iter().all(|arg| arg.is_literal())
            && !fork.procedure.reads_old()
            && bounds::repeats_freely(graph, step, &observed, &special);
        let key = (
            fork.procedure.name.text.as_str(),
            if gate { Shared::Gate(fork.args.clone()) } else { Shared::Queue(joined) },
        );
        if let Some(&mailbox) = self.templates.get(&key) {
            return Ok(mailbox);
        }
        let mailbox = self.spawn(parent, fork, ThreadKind::Template, !gate)?;
        self.templates.insert(key, mailbox);
        Ok(mailbox)
    }

    /// Adds a thread and returns the number of its mailbox.
    fn spawn(&mut self, parent: usize, fork: &Fork<'a>, kind: ThreadKind, queue: bool) -> Result<usize> {
        let name = fork.procedure.name;
        if self.bodies.len() >= MAX_THREADS {
            return Err(Diagnostic::limit(Some(name.span), "the number of thread procedures", MAX_THREADS));
        }
        let mut body =
            Body::lower(self.declarations, fork.procedure, ThreadId(self.bodies.len()), Mode::Forked, &[])?;
        body.kind = kind;
        if let Some(rest) = name.text.strip_prefix(ATOMIC_PREFIX) {
            // Under its own name, the written-out thread would be one step from its start to its end.
            body.name = self.declarations.fresh_name(&format!("atomic_{rest}"));
        } else if !self.superseded.contains(&name.text)
            || self.bodies.iter().any(|other| other.name == name.text)
        {
            body.name = self.declarations.fresh_name(&name.text);
        }
        let joined = self.id_sorts_if_joined(fork).is_some();
        let mailbox = Mailbox::new(self.declarations, &mut self.forks.globals, &body, fork, queue, joined);
        mailbox.connect(&mut body)?;
        if let Some(pending) = self.pending {
            body.drafts[START.0].action.updates.insert(pending, pending.term() - Term::int(1));
            body.items = vec![Item::Branch(None, std::mem::take(&mut body.items), Vec::new())];
        }
        self.ancestors.push([&self.ancestors[parent][..], &[name.text.as_str()]].concat());
        self.bodies.push(body);
        self.mailboxes.push(mailbox);
        Ok(self.mailboxes.len() - 1)
    }

    /// A join picks any one thread that has ended and has its id.
    fn run_joins(&mut self) {
        let either = |a: Action, b: Action| {
            let first = self.declarations.choice("choice", Sort::Bool);
            let updates = a
                .updates
                .keys()
                .chain(b.updates.keys())
                .map(|&var| (var, first.ite(a.value(var), b.value(var))));
            Action { guard: first.ite(a.guard, b.guard), updates: updates.collect() }
        };
        for body in &mut self.bodies {
            for join in &body.joins {
                let options = self.mailboxes.iter().filter_map(|mailbox| mailbox.collect(join));
                body.drafts[join.step.0].action =
                    options.reduce(either).unwrap_or_else(|| Action::assume(Term::bool(false)));
            }
        }
    }
}

//! Lowers `fork` and `join` onto single threads and templates.
//!
//! - A fork that a single thread runs at most `n` times becomes `n` single threads.
//! - A fork that can repeat freely, with constant arguments, no `old` and no join, opens a gate for a
//!   template: whoever forked one such thread could have forked any number in that moment. The gate forgets how
//!   many were forked and what the parent has counted, so it is not used if an invariant can see either, nor for deadlocks.
//! - Any other fork puts a request in a queue, which the threads of a template serve.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::Diagnostic;

use super::birth::{Birth, Origin};
use super::bounds::{free_repetition, most_runs};
use super::graph::Graph;
use super::mailbox::{Connection, Form, Globals, Mailbox, Maker, fits};
use super::thread::LoweredThread;
use crate::lower::bodies::{Body, Fork, Join, Mode};
use crate::lower::declarations::Declarations;
use crate::lower::errors::{MAX_THREADS, Result};
use crate::lower::expressions::Facts;
use crate::lower::file::{ATOMIC_PREFIX, Roots};
use crate::outline::Item;
use crate::{Action, SharedAccess, StepId, ThreadId, ThreadKind};

/// All threads, and what their lowering has added.
pub(crate) struct Threads {
    /// By their ids.
    pub(crate) all: Vec<LoweredThread>,
    pub(crate) new_globals: Globals,
    pub(crate) nothing_pending: Option<Term>,
    /// The locals that a gate gets wrong, each with the procedure behind that gate.
    pub(crate) miscounted: Vec<(Var, String)>,
}

impl Threads {
    /// The procedures whose threads start behind a gate.
    pub(crate) fn gated(&self) -> BTreeSet<String> {
        let is_gated =
            |one: &&LoweredThread| matches!(one.birth, Some(Birth { origin: Origin::Gate { .. }, .. }));
        self.all.iter().filter(is_gated).map(|one| one.outline.procedure.clone()).collect()
    }
}

/// Forks with equal keys share a template.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Sharing {
    /// By the arguments.
    Gate(Vec<Term>),
    /// By the sorts of the id, if the threads can be joined.
    Queue(Option<Vec<Sort>>),
}

/// A thread while others may still be added.
struct Unfinished<'a> {
    body: Body<'a>,
    connection: Option<Connection>,
    /// The procedures of the threads that led to it, and its own.
    ancestors: Vec<&'a str>,
}

struct Spawner<'s, 'a> {
    declarations: &'a Declarations<'a>,
    facts: &'a Facts,
    /// Every join in the file.
    joins: &'s [Join],
    superseded: &'s [String],
    /// The procedures that get no gate.
    ungated: &'s BTreeSet<String>,
    threads: Vec<Unfinished<'a>>,
    mailboxes: Vec<Mailbox>,
    /// The number of each template's mailbox.
    templates: BTreeMap<(&'a str, Sharing), usize>,
    /// With postconditions: the number of threads that were forked and have not started.
    pending: Option<Var>,
    globals: Globals,
    miscounted: Vec<(Var, String)>,
}

/// Lowers the roots and all threads that they fork.
pub(crate) fn start_threads<'a>(
    declarations: &'a Declarations<'a>,
    facts: &'a Facts,
    roots: &Roots<'a>,
    joins: &[Join],
    ungated: &BTreeSet<String>,
) -> Result<Threads> {
    let mut spawner = Spawner {
        declarations,
        facts,
        joins,
        superseded: &roots.superseded,
        ungated,
        threads: Vec::new(),
        mailboxes: Vec::new(),
        templates: BTreeMap::new(),
        pending: None,
        globals: Vec::new(),
        miscounted: Vec::new(),
    };
    for (at, &(name, kind)) in roots.threads.iter().enumerate() {
        let mut body =
            Body::new(declarations, facts, declarations.procedure(name)?, ThreadId(at), Mode::Root);
        body.roots = roots.names().collect();
        body.kind = kind;
        body.lower_root()?;
        spawner.threads.push(Unfinished { body, connection: None, ancestors: vec![&name.text] });
    }
    let nothing_pending = spawner.count_pending();
    let mut parent = 0;
    while parent < spawner.threads.len() {
        spawner.run_forks(parent)?;
        parent += 1;
    }
    spawner.run_joins();
    let finished =
        spawner.threads.into_iter().map(|thread| LoweredThread::new(thread.body, thread.connection));
    Ok(Threads {
        all: finished.collect::<Result<_>>()?,
        new_globals: spawner.globals,
        nothing_pending,
        miscounted: spawner.miscounted,
    })
}

impl<'a> Spawner<'_, 'a> {
    /// A postcondition speaks of the end of all threads that were forked. One that never starts
    /// may count as finished, so the postcondition waits until each forked one has started.
    fn count_pending(&mut self) -> Option<Term> {
        let has_forks = self.bodies().any(|body| !body.forks.is_empty());
        if !has_forks || self.bodies().all(|body| body.postconditions.is_empty()) {
            return None;
        }
        let pending = Var::new(&self.declarations.fresh_name("pending"), Sort::Int, Scope::Global);
        let nothing_pending = pending.term().equals(Term::int(0));
        self.globals.push((pending, Some(Term::int(0))));
        self.pending = Some(pending);
        for clause in self.threads.iter_mut().flat_map(|thread| &mut thread.body.postconditions) {
            clause.condition = nothing_pending.implies(clause.condition);
        }
        Some(nothing_pending)
    }

    fn bodies(&self) -> impl Iterator<Item = &Body<'a>> {
        self.threads.iter().map(|thread| &thread.body)
    }

    fn id_sorts_if_joined(&self, fork: &Fork) -> Option<Vec<Sort>> {
        let sorts: Vec<Sort> = fork.id.iter().map(|part| part.sort()).collect();
        self.joins.iter().any(|join| fits(join, &sorts, &fork.procedure.outputs)).then_some(sorts)
    }

    fn run_forks(&mut self, parent: usize) -> Result<()> {
        let forks = self.threads[parent].body.forks.clone();
        if forks.is_empty() {
            return Ok(());
        }
        let graph = Graph::of(&self.threads[parent].body)?;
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
            self.threads[parent].body.drafts[fork.step.0].action = action;
        }
        Ok(())
    }

    /// Synchronous statements change locals behind a thread's back, which the bounds do not see.
    fn locals_are_private(&self) -> bool {
        !self.bodies().flat_map(|body| &body.drafts).any(|draft| draft.action.is_synchronous())
    }

    fn copies(&self, parent: usize, graph: &Graph, step: StepId, fork: &Fork) -> Option<usize> {
        let recursive = self.threads[parent].ancestors.contains(&fork.procedure.name.text.as_str());
        let countable =
            self.threads[parent].body.kind == ThreadKind::Single && !recursive && self.locals_are_private();
        countable.then(|| most_runs(graph, step, &self.facts.axioms)).flatten()
    }

    /// Each run of the fork takes the first of its mailboxes that is free.
    fn fork_singles(&mut self, parent: usize, fork: &Fork<'a>, copies: usize) -> Result<Action> {
        let mut action = Action::skip();
        let mut earlier_taken = Term::bool(true);
        for _ in 0..copies {
            let at = self.spawn(parent, fork, Form::Once)?;
            let taken = self.mailboxes[at].forked();
            let is_next = if copies == 1 { earlier_taken } else { earlier_taken & !taken.term() };
            for (var, value) in self.mailboxes[at].post(fork).updates {
                let new = if var == taken { earlier_taken } else { is_next.ite(value, var.term()) };
                action.updates.insert(var, new);
            }
            earlier_taken = taken.term();
        }
        Ok(action)
    }

    /// If a gate can stand for `fork`, the locals of the parent that it gets wrong.
    fn gate(&self, parent: &Body, graph: &Graph, step: StepId, fork: &Fork) -> Option<BTreeSet<Var>> {
        let is_anonymous = self.id_sorts_if_joined(fork).is_none()
            && fork.args.iter().all(|arg| arg.is_literal())
            && !fork.procedure.reads_old();
        let is_counted = self.pending.is_some()
            || self.declarations.properties.deadlocks
            || self.ungated.contains(&fork.procedure.name.text);
        if !is_anonymous || is_counted || !self.locals_are_private() {
            return None;
        }
        let mut observed: Vec<Term> = parent.outputs.iter().map(|output| output.term()).collect();
        observed.extend(parent.drafts.iter().flat_map(|draft| &draft.accesses).flat_map(SharedAccess::terms));
        for other in &parent.forks {
            observed.extend(&other.args);
            if self.id_sorts_if_joined(other).is_some() {
                observed.extend(&other.id);
            }
        }
        let open = parent.forks.iter().map(|fork| fork.step).chain(parent.joins.iter().map(|join| join.step));
        let open: Vec<StepId> = open.filter_map(|draft| graph.drafts[draft.0]).collect();
        free_repetition(graph, step, &observed, &open)
    }

    /// The number of the mailbox of the template that serves `fork`.
    fn template(&mut self, parent: usize, graph: &Graph, step: StepId, fork: &Fork<'a>) -> Result<usize> {
        let name = fork.procedure.name.text.as_str();
        let (form, sharing) = match self.gate(&self.threads[parent].body, graph, step, fork) {
            Some(counters) => {
                self.miscounted.extend(counters.into_iter().map(|counter| (counter, name.to_owned())));
                (Form::Gate, Sharing::Gate(fork.args.clone()))
            }
            None => (Form::Queue, Sharing::Queue(self.id_sorts_if_joined(fork))),
        };
        let key = (name, sharing);
        if let Some(&mailbox) = self.templates.get(&key) {
            return Ok(mailbox);
        }
        let mailbox = self.spawn(parent, fork, form)?;
        self.templates.insert(key, mailbox);
        Ok(mailbox)
    }

    /// What a new thread of `procedure` is called.
    fn thread_name(&self, procedure: &String) -> String {
        if let Some(rest) = procedure.strip_prefix(ATOMIC_PREFIX) {
            // Under its own name, the written-out thread would be one step from its start to its end.
            return self.declarations.fresh_name(&format!("atomic_{rest}"));
        }
        let is_free =
            self.superseded.contains(procedure) && self.bodies().all(|other| other.name != *procedure);
        if is_free { procedure.clone() } else { self.declarations.fresh_name(procedure) }
    }

    /// Adds a thread and returns the number of its mailbox.
    fn spawn(&mut self, parent: usize, fork: &Fork<'a>, form: Form) -> Result<usize> {
        let name = fork.procedure.name;
        if self.threads.len() >= MAX_THREADS {
            return Err(Diagnostic::limit(Some(name.span), "the number of thread procedures", MAX_THREADS));
        }
        let id = ThreadId(self.threads.len());
        let mut body = Body::new(self.declarations, self.facts, fork.procedure, id, Mode::Forked);
        let start = body.lower_forked()?;
        body.kind = if form == Form::Once { ThreadKind::Single } else { ThreadKind::Template };
        body.name = self.thread_name(&name.text);
        let saved = Vec::from_iter(body.opening.saved.keys().copied());
        let is_joined = self.id_sorts_if_joined(fork).is_some();
        let mut maker =
            Maker { declarations: self.declarations, globals: &mut self.globals, prefix: &body.name };
        let mailbox = maker.mailbox(form, fork, &saved, is_joined);
        let connection = mailbox.connect(&mut body, start)?;
        if let Some(pending) = self.pending {
            body.drafts[start.0].action.updates.insert(pending, pending.term() - Term::int(1));
            body.items = vec![Item::Branch(None, std::mem::take(&mut body.items), Vec::new())];
        }
        let ancestors = [&self.threads[parent].ancestors[..], &[name.text.as_str()]].concat();
        self.threads.push(Unfinished { body, connection: Some(connection), ancestors });
        self.mailboxes.push(mailbox);
        Ok(self.mailboxes.len() - 1)
    }

    /// A join picks any one thread that has ended and has its id.
    fn run_joins(&mut self) {
        let either = |a: Action, b: Action| {
            let first = self.declarations.fresh_choice("choice", Sort::Bool).term();
            let updates = a
                .updates
                .keys()
                .chain(b.updates.keys())
                .map(|&var| (var, first.ite(a.value(var), b.value(var))));
            Action { guard: first.ite(a.guard, b.guard), updates: updates.collect() }
        };
        for Unfinished { body, .. } in &mut self.threads {
            for join in &body.joins {
                let options = self.mailboxes.iter().filter_map(|mailbox| mailbox.collect(join));
                let draft = &mut body.drafts[join.step.0];
                draft.action = options.reduce(either).unwrap_or_else(|| Action::assume(Term::bool(false)));
                // It gets to its results only once there is such a thread.
                for access in draft.accesses.iter_mut().filter(|access| access.is_write) {
                    access.condition = access.condition & draft.action.guard;
                }
            }
        }
    }
}

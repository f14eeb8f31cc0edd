//! Which variables the facts at a location may be about.
//!
//! Soundness: no step of another thread changes one of them while the thread is there. Leaving one out only loses facts.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Term, Var};
use sleepify_program::{LocationId, Program, StepKind, Thread};

use super::prover::any_index;

/// For each step of a thread, terms that it does not read but that someone will ask about.
pub(crate) type Asked = Vec<Vec<Term>>;

pub(super) struct Scope {
    /// By location: whether the thread has started and not ended.
    is_running: Vec<bool>,
    /// By location.
    live: Vec<BTreeSet<Var>>,
    /// The globals that no other thread writes.
    owned: BTreeSet<Var>,
    /// Those that no other thread writes while this one runs.
    frozen: BTreeSet<Var>,
}

/// For each location, whether it is after the thread's first step and before its last.
pub(super) fn running_locations(thread: &Thread) -> Vec<bool> {
    let mut is_running = vec![true; thread.locations.len()];
    is_running[LocationId::ENTRY.0] = false;
    for step in thread.steps.iter().filter(|step| step.kind == StepKind::Finish) {
        is_running[step.to.0] = false;
    }
    is_running
}

/// The variables that tests, claims and indices depend on.
pub(super) fn relevant(program: &Program, asked: &[Asked]) -> BTreeSet<Var> {
    let claims = program.threads.iter().flat_map(Thread::assertions).map(|assertion| assertion.condition);
    let mut terms: Vec<Term> = claims.chain(asked.iter().flatten().flatten().copied()).collect();
    let mut sources: BTreeMap<Var, BTreeSet<Var>> = BTreeMap::new();
    for action in program.steps().map(|step| &step.action) {
        terms.push(action.guard);
        for (&var, value) in &action.updates {
            sources.entry(var).or_default().extend(value.vars());
            value.visit(&mut |part| {
                terms.extend(part.args().get(1).filter(|_| matches!(part.op(), Op::Select | Op::Store)));
                true
            });
        }
    }
    let mut pending: Vec<Var> = terms.into_iter().flat_map(Term::vars).collect();
    let mut relevant = BTreeSet::new();
    while let Some(var) = pending.pop() {
        relevant.insert(var);
        pending.extend(sources.remove(&var).into_iter().flatten());
    }
    relevant
}

/// For each location, the `relevant` locals that may be read before they are written, and those of `always`.
pub(super) fn live_locals(
    thread: &Thread,
    asked: &[Vec<Term>],
    relevant: &BTreeSet<Var>,
    always: &[Var],
) -> Vec<BTreeSet<Var>> {
    let locals = |term: Term| term.vars().into_iter().filter(|var| var.is_local() && relevant.contains(var));
    let mut live = vec![BTreeSet::from_iter(always.iter().copied()); thread.locations.len()];
    let mut entering = vec![Vec::new(); thread.locations.len()];
    for at in thread.location_ids() {
        live[at.0].extend(thread[at].assertions.iter().flat_map(|assertion| locals(assertion.condition)));
        for &step in &thread[at].steps {
            let read = thread[step].action.terms().chain(asked.get(step.0).into_iter().flatten().copied());
            live[at.0].extend(read.flat_map(locals));
            entering[thread[step].to.0].push((at, step));
        }
    }
    let mut pending = thread.forward_order();
    while let Some(at) = pending.pop() {
        for &(from, step) in &entering[at.0] {
            let is_new =
                |var: &&Var| !thread[step].action.updates.contains_key(var) && !live[from.0].contains(var);
            let new: Vec<Var> = live[at.0].iter().filter(is_new).copied().collect();
            pending.extend((!new.is_empty()).then_some(from));
            live[from.0].extend(new);
        }
    }
    live
}

impl Scope {
    pub(super) fn new(
        thread: &Thread,
        live: Vec<BTreeSet<Var>>,
        owned: BTreeSet<Var>,
        frozen: BTreeSet<Var>,
    ) -> Self {
        Self { is_running: running_locations(thread), live, owned, frozen }
    }

    pub(super) fn is_running(&self, at: LocationId) -> bool {
        self.is_running[at.0]
    }

    pub(super) fn has(&self, at: LocationId, var: Var) -> bool {
        self.live[at.0].contains(&var)
            || self.owned.contains(&var)
            || self.is_running(at) && self.frozen.contains(&var)
            || var == any_index()
    }
}

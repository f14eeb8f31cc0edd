//! The commutativity condition of every pair of steps, computed for as few pairs as possible.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Diagnostic;
use sleepify_program::{Action, Program, StepId, ThreadId, ThreadKind};

use crate::{Commutativity, as_other};

/// Pairs of different actions that touch the same variable.
const MAX_PAIRS: usize = 4_000_000;

/// How a step uses a global. Two reads commute, and so do two additions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Read,
    Add,
    Write,
}

fn accesses(action: &Action) -> BTreeMap<Var, Access> {
    let (mut reads, mut accesses) = (action.guard.vars(), BTreeMap::new());
    for (&var, &value) in &action.updates {
        let amount = (var.sort() == Sort::Int).then(|| value - var.term());
        let amount = amount.filter(|amount| var.is_global() && !amount.mentions(|read| read == var));
        reads.extend(amount.unwrap_or(value).vars());
        accesses.insert(var, if amount.is_some() { Access::Add } else { Access::Write });
    }
    for var in reads {
        accesses.entry(var).and_modify(|access| *access = Access::Write).or_insert(Access::Read);
    }
    accesses.retain(|var, _| var.is_global());
    accesses
}

/// The literals that `action` stores in globals, if it can always run.
fn stored_literals(action: &Action) -> Vec<(Var, Term)> {
    let stores = action.updates.iter().filter(|(var, value)| var.is_global() && value.is_literal());
    stores.filter(|_| action.guard.is_true()).map(|(&var, &value)| (var, value)).collect()
}

/// Whether two steps store different literals in one global. They then commute in no state, which needs no formula.
fn overwrite_each_other(ours: &[(Var, Term)], theirs: &[(Var, Term)]) -> bool {
    ours.iter().any(|(var, value)| theirs.iter().any(|(same, other)| var == same && value != other))
}

/// Steps of one procedure that other threads cannot tell apart form a class.
#[derive(Debug)]
pub(crate) struct Conflicts {
    /// The class of each step of each procedure.
    classes: Vec<Vec<usize>>,
    /// For a running class, the condition of each class that does not always commute with it, sorted by class.
    conditions: Vec<Vec<(usize, Term)>>,
}

impl Conflicts {
    pub(crate) fn new(program: &Program, notion: Commutativity) -> Result<Self, Diagnostic> {
        let (mut numbers, mut actions) = (FxHashMap::default(), Vec::<(ThreadId, Action)>::new());
        let mut class_of = |thread: ThreadId, action: &Action| {
            // A local that gets its value from locals alone ends up the same in either order.
            let mut visible = action.clone();
            visible.updates.retain(|var, value| var.is_global() || value.mentions(Var::is_global));
            *numbers.entry((thread, visible.clone())).or_insert_with(|| {
                actions.push((thread, visible));
                actions.len() - 1
            })
        };
        let of_thread =
            |id: ThreadId| program[id].steps.iter().map(|step| class_of(id, &step.action)).collect();
        let classes = program.thread_ids().map(of_thread).collect();

        let accesses: Vec<_> = actions.iter().map(|(_, action)| accesses(action)).collect();
        let mut users: BTreeMap<(Var, Access), Vec<usize>> = BTreeMap::new();
        for (class, used) in accesses.iter().enumerate() {
            for (&var, &access) in used.iter() {
                users.entry((var, access)).or_default().push(class);
            }
        }
        let (mut rivals, mut pairs) = (Vec::new(), 0);
        for (used, (thread, _)) in accesses.iter().zip(&actions) {
            let clashing = used.iter().flat_map(|(&var, &own)| {
                let all = [Access::Read, Access::Add, Access::Write].into_iter();
                all.filter(move |&theirs| own != theirs || own == Access::Write)
                    .map(move |theirs| (var, theirs))
            });
            let can_meet =
                |&class: &usize| actions[class].0 != *thread || program[*thread].kind == ThreadKind::Template;
            let mut found: Vec<usize> =
                clashing.filter_map(|key| users.get(&key)).flatten().copied().filter(can_meet).collect();
            found.sort();
            found.dedup();
            pairs += found.len();
            if pairs > MAX_PAIRS {
                return Err(Diagnostic::limit(
                    None,
                    "the number of pairs of steps that share a variable",
                    MAX_PAIRS,
                ));
            }
            rivals.push(found);
        }

        let others: Vec<Action> = actions.iter().map(|(_, action)| action.rename(as_other)).collect();
        let stores: Vec<_> = actions.iter().map(|(_, action)| stored_literals(action)).collect();
        let never = Term::bool(false);
        let condition = |running: usize, other: usize| {
            if overwrite_each_other(&stores[running], &stores[other]) {
                return never;
            }
            let (thread, action) = &actions[running];
            notion.condition(action, &others[other], distinct_ids(program, *thread, actions[other].0))
        };
        let row = |(running, rivals): (usize, &Vec<usize>)| {
            let all = rivals.iter().map(|&other| (other, condition(running, other)));
            all.filter(|(_, condition)| !condition.is_true()).collect()
        };
        Ok(Self { classes, conditions: rivals.iter().enumerate().map(row).collect() })
    }

    pub(crate) fn class(&self, thread: ThreadId, step: StepId) -> usize {
        self.classes[thread.0][step.0]
    }

    pub(crate) fn condition(&self, running: (ThreadId, StepId), other: (ThreadId, StepId)) -> Option<Term> {
        let row = &self.conditions[self.class(running.0, running.1)];
        let at = row.binary_search_by_key(&self.class(other.0, other.1), |(class, _)| *class).ok()?;
        Some(row[at].1)
    }
}

/// That a running and another thread have different ids, if both have one.
fn distinct_ids(program: &Program, running: ThreadId, other: ThreadId) -> Term {
    let ids = program[running].id.zip(program[other].id);
    ids.map_or(Term::bool(true), |(own, theirs)| !own.term().equals(as_other(theirs).term()))
}

//! Habits of concurrent programs, each of which calls for a term that the text does not contain.

use std::collections::BTreeSet;

use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::{Step, ThreadId, ThreadKind, cells};

use sleepify_proof::Encoding;

const MAX_TOKENS: usize = 6;

/// The cells that a step picks freely, named by the local that it keeps the index in.
pub(super) fn picked_cells(encoding: &Encoding) -> Vec<Term> {
    let mut picked = Vec::new();
    for action in encoding.program().steps().map(|step| &step.action) {
        for (local, &choice) in action
            .updates
            .iter()
            .filter(|(var, value)| var.is_local() && value.as_var().is_some_and(Var::is_choice))
        {
            let at_choice =
                cells(action.terms()).into_iter().filter(|cell| cell.contains(|part| part == choice));
            picked.extend(at_choice.map(|cell| cell.replace(choice, local.term())));
        }
    }
    picked
}

/// The cell that a single thread's loop starts at. Another thread may read it before that one begins.
pub(super) fn first_reads(encoding: &Encoding, reads: &[Term]) -> Vec<Term> {
    let singles = encoding.program().threads.iter().filter(|thread| thread.kind == ThreadKind::Single);
    let starts = singles
        .flat_map(|thread| &thread.steps)
        .flat_map(|step| &step.action.updates)
        .filter(|(var, value)| var.is_local() && value.is_literal());
    starts
        .flat_map(|(var, &value)| reads.iter().map(move |read| read.replace(var.term(), value)))
        .filter(|read| read.args().iter().skip(1).all(|index| index.is_literal()))
        .collect()
}

/// That two threads own the same thing: the index of a cell that they write, or a ticket, which is
/// a local set from a global that the same step changes.
pub(super) fn equal_locals(encoding: &Encoding) -> Vec<Term> {
    let locals = encoding.program().threads.iter().flat_map(|thread| &thread.locals);
    let drawn = |local: &&Var| {
        let draws = |step: &Step| {
            step.action.updates.get(local).is_some_and(|value| {
                value.mentions(|var| var.is_global() && step.action.updates.contains_key(&var))
            })
        };
        !local.sort().is_map() && local.sort() != Sort::Bool && encoding.program().steps().any(draws)
    };
    let stores = encoding
        .program()
        .steps()
        .flat_map(|step| step.action.updates.values())
        .filter(|value| *value.op() == Op::Store);
    let indices: Vec<Term> =
        stores.flat_map(|store| &store.args()[1..store.args().len() - 1]).copied().collect();
    let comparable = locals.filter(|local| drawn(local) || indices.contains(&local.term()));
    comparable.map(|local| local.term().equals(local.other().term())).collect()
}

/// The integers that are only ever set to constants, which act as Booleans do, and those that are
/// also copied from one another but never computed, of which only equality matters.
pub(super) fn symbols(encoding: &Encoding) -> (Vec<Var>, Vec<Var>) {
    let updates = || {
        encoding
            .program()
            .steps()
            .flat_map(|step| &step.action.updates)
            .map(|(var, &value)| (var.own(), value))
    };
    let only = |var: &Var, allowed: &dyn Fn(Term) -> bool| {
        updates().all(|(other, value)| other != *var || allowed(value))
    };
    let written: BTreeSet<Var> =
        updates().map(|(var, _)| var).filter(|var| var.sort() == Sort::Int).collect();
    let (flags, rest): (Vec<Var>, Vec<Var>) = written.iter().partition(|var| only(var, &Term::is_literal));
    let copied: Vec<Var> =
        rest.into_iter().filter(|var| only(var, &|value| value.args().is_empty())).collect();
    let is_symbol =
        |value: Term| value.as_var().is_none_or(|from| copied.contains(&from) || flags.contains(&from));
    let tokens = copied.iter().copied().filter(|var| only(var, &is_symbol)).take(MAX_TOKENS).collect();
    (flags, tokens)
}

/// After `v := a + b`, how `v` compares with `a + b`. No bound on two numbers can say that.
pub(super) fn sums(encoding: &Encoding) -> Vec<Term> {
    let updates = encoding
        .program()
        .steps()
        .flat_map(|step| &step.action.updates)
        .map(|(var, &value)| (var.term(), value));
    let sums = updates.filter(|&(var, value)| {
        var.sort() == Sort::Int
            && Linear::of(value - var).parts().len() > 2
            && !value.contains(|part| part == var)
    });
    sums.flat_map(|(var, value)| [var.at_most(value), value.at_most(var)]).collect()
}

/// What the order `rounds` compares.
pub(super) fn preference_atoms(encoding: &Encoding) -> Vec<Term> {
    let round = |thread: ThreadId| encoding.reduction()?.ghosts(thread).round;
    let rounds: Vec<Var> = encoding.program().thread_ids().filter_map(round).collect();
    let pairs =
        rounds.iter().flat_map(|ours| rounds.iter().map(move |theirs| (ours.term(), theirs.other().term())));
    pairs.map(|(ours, theirs)| ours.less(theirs).polarity().0).collect()
}

//! How often a thread can run a `fork`.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Sort, Substitution, Term, Var};

use super::graph::Graph;
use crate::{LocationId, StepId};

/// A loop that forks more often than this is treated as unbounded.
const MAX_COPIES: usize = 8;
const MAX_STATES: usize = 2000;

/// The steps that can come next after `step` and any number of steps that pass `usable`.
fn steps_after(graph: &Graph, step: StepId, usable: impl Fn(StepId) -> bool) -> BTreeSet<StepId> {
    let mut found = BTreeSet::new();
    let mut seen = BTreeSet::new();
    let mut stack = vec![graph.steps[step.0].to];
    while let Some(at) = stack.pop() {
        if seen.insert(at) {
            let next = &graph.locations[at.0].steps;
            found.extend(next);
            stack.extend(next.iter().filter(|&&next| usable(next)).map(|next| graph.steps[next.0].to));
        }
    }
    found
}

/// A thread as far as constants tell: where it is, the values that are known, and how often it has forked.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Sketch {
    at: LocationId,
    known: Substitution,
    runs: usize,
}

/// An upper bound on how often one thread takes `step`, if there is a small one.
///
/// The thread is run on what is known of its own locals. A guard blocks only if that alone makes
/// it false, so every real run is among those explored.
pub(crate) fn most_runs(graph: &Graph, step: StepId, axioms: &[Term]) -> Option<usize> {
    if !steps_after(graph, step, |_| true).contains(&step) {
        return Some(1);
    }
    let tested: BTreeSet<Var> =
        graph.steps.iter().flat_map(|step| step.action.guard.vars()).filter(|var| var.is_local()).collect();
    let constants =
        axioms.iter().flat_map(|axiom| axiom.conjuncts()).filter_map(|fact| match (fact.op(), fact.args()) {
            (Op::Eq, &[var, value]) if value.is_literal() => Some((var.as_var()?, value)),
            _ => None,
        });
    let mut seen = BTreeSet::new();
    let mut stack = vec![Sketch { at: LocationId::ENTRY, known: constants.collect(), runs: 0 }];
    let mut most = 0;
    while let Some(state) = stack.pop() {
        let Sketch { at, known, runs } = &state;
        most = most.max(*runs);
        if most > MAX_COPIES || seen.len() > MAX_STATES {
            return None;
        }
        if !seen.insert(state.clone()) {
            continue;
        }
        for &id in &graph.locations[at.0].steps {
            let action = &graph.steps[id.0].action;
            let mut next = known.clone();
            for (var, value) in action.updates.iter().filter(|(var, _)| tested.contains(var)) {
                match value.substitute(known) {
                    value if value.is_literal() && value.size() == 1 => next.insert(*var, value),
                    _ => next.remove(var),
                };
            }
            if !action.guard.substitute(known).is_false() {
                stack.push(Sketch {
                    at: graph.steps[id.0].to,
                    known: next,
                    runs: runs + usize::from(id == step),
                });
            }
        }
    }
    Some(most)
}

/// The variables that matter to the thread: not those that it only reads in order to count them up or down.
fn variables_in_use(graph: &Graph, observed: &[Term]) -> BTreeSet<Var> {
    let assertions = graph.locations.iter().flat_map(|location| &location.assertions);
    let checked = assertions.map(|assertion| assertion.condition);
    let mut in_use: BTreeSet<Var> = observed.iter().copied().chain(checked).flat_map(Term::vars).collect();
    for step in &graph.steps {
        in_use.extend(step.action.guard.vars());
        for (var, &value) in &step.action.updates {
            let only_counts = var.sort() == Sort::Int && (value - var.term()).is_literal();
            if !only_counts {
                in_use.extend(value.vars());
            }
        }
    }
    in_use
}

/// If a thread that has taken `step` could take it again and again at once, with no effect but more forks,
/// the locals that it may change on the way back. Nothing in the thread reads them, except to count.
///
/// `observed` are terms outside the graph's steps whose value matters, and `open` the steps whose action is not
/// known yet.
pub(crate) fn free_repetition(
    graph: &Graph,
    step: StepId,
    observed: &[Term],
    open: &[StepId],
) -> Option<BTreeSet<Var>> {
    let in_use = variables_in_use(graph, observed);
    let is_unseen = |var: &Var| var.is_local() && var.is_own() && !in_use.contains(var);
    let is_free = |id: StepId| {
        let action = &graph.steps[id.0].action;
        !open.contains(&id) && action.guard.is_true() && action.updates.keys().all(is_unseen)
    };
    let onward = steps_after(graph, step, is_free);
    let changed =
        onward.iter().filter(|&&id| is_free(id)).flat_map(|id| graph.steps[id.0].action.updates.keys());
    onward.contains(&step).then(|| changed.copied().collect())
}

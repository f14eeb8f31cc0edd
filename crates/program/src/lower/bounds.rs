//! How often a thread can run a `fork`.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Sort, Substitution, Term, Var};

use super::graph::Graph;
use crate::{LocationId, StepId};

/// A loop that forks more often than this is treated as unbounded.
const MAX_COPIES: usize = 8;
const MAX_STATES: usize = 2000;

/// Whether steps that pass `usable` lead from `step` back to it.
fn returns_to(graph: &Graph, step: StepId, usable: impl Fn(StepId) -> bool) -> bool {
    let (mut seen, mut stack) = (BTreeSet::new(), vec![graph.steps[step.0].to]);
    while let Some(at) = stack.pop() {
        let next = &graph.locations[at.0].steps;
        if next.contains(&step) {
            return true;
        }
        if seen.insert(at) {
            stack.extend(next.iter().filter(|&&next| usable(next)).map(|next| graph.steps[next.0].to));
        }
    }
    false
}

/// An upper bound on how often one thread takes `step`, if there is a small one.
///
/// The thread is run on what is known of its own locals. A guard blocks only if that alone makes
/// it false, so every real run is among those explored.
pub(super) fn most_runs(graph: &Graph, step: StepId, axioms: &[Term]) -> Option<usize> {
    if !returns_to(graph, step, |_| true) {
        return Some(1);
    }
    let tested: BTreeSet<Var> =
        graph.steps.iter().flat_map(|step| step.action.guard.vars()).filter(|var| var.is_local()).collect();
    let constants =
        axioms.iter().flat_map(|axiom| axiom.conjuncts()).filter_map(|fact| match (fact.op(), fact.args()) {
            (Op::Eq, &[var, value]) if value.is_literal() => Some((var.as_var()?, value)),
            _ => None,
        });
    let (mut seen, mut stack, mut most) =
        (BTreeSet::new(), vec![(LocationId::ENTRY, constants.collect::<Substitution>(), 0)], 0);
    while let Some(state) = stack.pop() {
        let (at, known, runs) = &state;
        most = most.max(*runs);
        if most > MAX_COPIES || seen.len() > MAX_STATES {
            return None;
        }
        if !seen.insert(state.clone()) {
            continue;
        }
        for &id in &graph.locations[at.0].steps {
            let (action, mut next) = (&graph.steps[id.0].action, known.clone());
            for (var, value) in action.updates.iter().filter(|(var, _)| tested.contains(var)) {
                match value.substitute(known) {
                    value if value.is_literal() && value.size() == 1 => next.insert(*var, value),
                    _ => next.remove(var),
                };
            }
            if !action.guard.substitute(known).is_false() {
                stack.push((graph.steps[id.0].to, next, runs + usize::from(id == step)));
            }
        }
    }
    Some(most)
}

/// Whether a thread that has taken `step` could take it again and again at once, with no effect
/// but more forks. `observed` are terms outside the graph's steps whose value matters, and
/// `special` the steps whose action is not known yet.
///
/// The way back may only count: change locals that nothing else reads, such as an unused thread id.
pub(super) fn repeats_freely(graph: &Graph, step: StepId, observed: &[Term], special: &[StepId]) -> bool {
    let assertions =
        graph.locations.iter().flat_map(|location| &location.assertions).map(|assertion| assertion.condition);
    let mut read: BTreeSet<Var> = observed.iter().copied().chain(assertions).flat_map(Term::vars).collect();
    let counts = |var: Var, value: Term| var.sort() == Sort::Int && (value - var.term()).is_literal();
    for step in &graph.steps {
        read.extend(step.action.guard.vars());
        read.extend(
            step.action
                .updates
                .iter()
                .filter(|&(&var, &value)| !counts(var, value))
                .flat_map(|(_, value)| value.vars()),
        );
    }
    returns_to(graph, step, |id| {
        let action = &graph.steps[id.0].action;
        let unseen = |var: &Var| var.is_local() && var.is_own() && !read.contains(var);
        !special.contains(&id) && action.guard.is_true() && action.updates.keys().all(unseen)
    })
}

//! What one step does.

use std::collections::BTreeSet;

use sleepify_logic::{Substitution, Term, Var};

/// What [`Var::copy`] gives for `v@j`, a local of another thread. [`Var::is_other`] asks the same.
pub const OTHER: u32 = 1;

/// A guarded parallel assignment.
///
/// Choice variables take any value that passes the guard. An update of an [other](Var::other) local is a
/// synchronous statement: it happens in every other thread of that local's procedure. Only such
/// updates read other locals.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Action {
    /// When the step can happen.
    pub guard: Term,
    /// The new values, in terms of the old ones.
    pub updates: Substitution,
}

impl Action {
    /// Does nothing.
    pub fn skip() -> Self {
        Self::assume(Term::bool(true))
    }

    /// Waits for `guard`.
    pub fn assume(guard: Term) -> Self {
        Self { guard, updates: Substitution::new() }
    }

    /// Assigns all at once.
    pub fn assign(updates: impl IntoIterator<Item = (Var, Term)>) -> Self {
        Self { guard: Term::bool(true), updates: updates.into_iter().collect() }
    }

    /// The value of `var` afterwards.
    pub fn value(&self, var: Var) -> Term {
        self.updates.get(&var).copied().unwrap_or_else(|| var.term())
    }

    /// This action and then `next`, as one. They must not share choice variables.
    pub fn then(&self, next: &Action) -> Self {
        let mut updates = self.updates.clone();
        updates.extend(next.updates.iter().map(|(&var, value)| (var, value.substitute(&self.updates))));
        Self { guard: self.guard & next.guard.substitute(&self.updates), updates }
    }

    /// What must hold before, for all choices, so that `condition` holds afterwards.
    pub fn weakest_precondition(&self, condition: Term) -> Term {
        self.guard.implies(condition.substitute(&self.updates))
    }

    /// The same action on other variables.
    pub fn rename(&self, rename: impl Fn(Var) -> Var) -> Self {
        let updates = self.updates.iter().map(|(&var, value)| (rename(var), value.rename(&rename))).collect();
        Self { guard: self.guard.rename(&rename), updates }
    }

    /// The guard and the new values.
    pub fn terms(&self) -> impl Iterator<Item = Term> {
        std::iter::once(self.guard).chain(self.updates.values().copied())
    }

    /// The variables it reads, choices included.
    pub fn reads(&self) -> BTreeSet<Var> {
        self.terms().flat_map(Term::vars).collect()
    }

    /// The choice variables.
    pub fn choices(&self) -> Vec<Var> {
        self.reads().into_iter().filter(|var| var.is_choice()).collect()
    }

    /// Whether it writes the locals of other threads.
    pub fn is_synchronous(&self) -> bool {
        self.updates.keys().any(|var| var.is_other())
    }
}

//! Which variables the value of each is computed from.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::Var;
use sleepify_program::Program;

/// The flow of data in a program without synchronous statements.
pub struct DataFlow {
    /// What the new values of each variable read, choices included.
    inputs: BTreeMap<Var, BTreeSet<Var>>,
    /// The variables that an initial condition or an axiom relates each to.
    partners: BTreeMap<Var, BTreeSet<Var>>,
}

impl DataFlow {
    /// That of `program`.
    pub fn of(program: &Program) -> Self {
        let mut flow = Self { inputs: BTreeMap::new(), partners: BTreeMap::new() };
        for (&var, value) in program.steps().flat_map(|step| &step.action.updates) {
            flow.inputs.entry(var).or_default().extend(value.vars());
        }
        for fact in program.precondition().conjuncts() {
            let vars = fact.vars();
            for &var in &vars {
                flow.partners.entry(var).or_default().extend(&vars);
            }
        }
        flow
    }

    /// Each variable that some step writes, with what its new values read.
    pub fn inputs(&self) -> &BTreeMap<Var, BTreeSet<Var>> {
        &self.inputs
    }

    /// `vars`, and all that their values come from.
    pub fn sources(&self, vars: impl IntoIterator<Item = Var>) -> BTreeSet<Var> {
        let mut pending = Vec::from_iter(vars);
        let mut sources = BTreeSet::new();
        while let Some(var) = pending.pop() {
            if sources.insert(var) {
                pending.extend(self.inputs.get(&var).into_iter().chain(self.partners.get(&var)).flatten());
            }
        }
        sources
    }

    /// Whether a new value of `var` may be computed from an old one, as that of a counter is.
    pub fn is_circular(&self, var: Var) -> bool {
        self.inputs.get(&var).is_some_and(|inputs| self.sources(inputs.iter().copied()).contains(&var))
    }
}

//! Control variables: those that start at a constant and only ever get constants, as fork flags do.
//!
//! Their values follow from the steps taken, whatever the data, so a product can keep them in its
//! locations and need not have them as variables.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Sort, Substitution, Term, Var};
use sleepify_program::{Action, Program};

/// The variables to which a conjunct of `condition` gives a constant.
pub fn fixed_values(condition: Term) -> Substitution {
    let mut values = Substitution::new();
    for fact in condition.conjuncts() {
        let (atom, sign) = fact.polarity();
        let is_constant =
            |term: Term| term.is_literal() || *term.op() == Op::ConstMap && !term.mentions(|_| true);
        match (atom.as_var(), fact.op(), fact.args()) {
            (Some(var), ..) => _ = values.insert(var, Term::bool(sign)),
            (_, Op::Eq, &[a, b]) => {
                let (var, value) = if is_constant(b) { (a, b) } else { (b, a) };
                values.extend(var.as_var().filter(|_| is_constant(value)).map(|var| (var, value)));
            }
            _ => {}
        }
    }
    values
}

/// The control variables of `program`, with their initial values. `actions` are all its steps.
pub(super) fn control_variables<'a>(
    program: &Program,
    actions: impl Iterator<Item = &'a Action>,
) -> Substitution {
    let mut control = fixed_values(program.precondition());
    control.retain(|var, _| !var.sort().is_map());
    let mut updates: BTreeMap<Var, BTreeSet<Term>> = BTreeMap::new();
    for (var, value) in actions.flat_map(|action| &action.updates) {
        updates.entry(*var).or_default().insert(*value);
    }
    control.retain(|var, _| updates.contains_key(var));
    loop {
        let follows = |value: &Term| {
            let is_plain = |part: Term| match part.op() {
                Op::Var(var) => control.contains_key(var),
                op => {
                    part.is_literal() || matches!(op, Op::Not | Op::And | Op::Or | Op::Eq | Op::Le | Op::Ite)
                }
            };
            value.is_literal() || value.sort() == Sort::Bool && !value.contains(|part| !is_plain(part))
        };
        let Some(&data) = control.keys().find(|var| !updates[var].iter().all(follows)) else {
            return control;
        };
        control.remove(&data);
    }
}

//! The cells at integers that are no process.
//!
//! A map has infinitely many cells, and Cubicle finitely many processes. No step writes one of the other cells by its
//! index, so they can all keep one *blank* value for each map. If that value passes every `forall` of the initial
//! condition and of the guards, leaving those cells out changes no run.

use std::collections::BTreeMap;

use sleepify_logic::{Linear, Op, Role, Sort, Term, is_valid};
use sleepify_program::Program;

use super::process::{Result, process};
use super::rule::Rule;

/// The blank value of each map.
pub(super) struct Blanks {
    /// By the cell of the other process. A map that is not here has 0 or `false`.
    values: BTreeMap<Term, Term>,
    /// The axioms without quantifiers.
    axioms: Term,
}

fn other() -> Term {
    process(Role::Other).term()
}

fn is_cell_of_other(term: Term) -> bool {
    *term.op() == Op::Select && term.args()[1..] == [other()]
}

/// A value that `fact`, in which `atom` occurs, suggests for a cell.
fn suggestion(fact: Term, atom: Term) -> Option<(Term, Term)> {
    match (atom.op(), atom.args()) {
        _ if is_cell_of_other(atom) => {
            let [if_false, if_true] = [false, true].map(|value| fact.replace(atom, Term::bool(value)));
            Some((atom, Term::bool(is_valid(if_false.implies(if_true)))))
        }
        (Op::Eq, &[left, right]) if left.sort() == Sort::Int => {
            let linear = Linear::of(left);
            let (cell, factor) = linear.parts().iter().find(|(part, _)| is_cell_of_other(*part))?;
            Some((*cell, if factor.is_one() { *cell - left + right } else { *cell + left - right }))
        }
        _ => None,
    }
}

impl Blanks {
    /// `facts` hold of the other process at the start, for every integer. They only guide the choice.
    pub(super) fn new(program: &Program, facts: &[Term]) -> Self {
        let is_fixed =
            |value: Term| !value.mentions(|var| !program.constants.contains(&var) || var.sort().is_map());
        let mut values = BTreeMap::new();
        for fact in facts.iter().flat_map(|fact| fact.conjuncts()) {
            for (cell, value) in fact.atoms().into_iter().filter_map(|atom| suggestion(fact, atom)) {
                if is_fixed(value) {
                    values.entry(cell).or_insert(value);
                }
            }
        }
        Self {
            values,
            axioms: Term::all(program.axioms.iter().copied().filter(|axiom| !axiom.has_quantifier())),
        }
    }

    fn holds(&self, formula: Term) -> bool {
        let blank = formula.rewrite(&mut |part| match part.sort() {
            _ if !is_cell_of_other(part) => None,
            _ if let Some(&value) = self.values.get(&part) => Some(value),
            Sort::Bool => Some(Term::bool(false)),
            Sort::Int => Some(Term::int(0)),
            _ => None,
        });
        is_valid(self.axioms.implies(blank))
    }

    /// Fails unless blank cells pass `fact`, whatever their index is.
    pub(super) fn check_fact(&self, fact: Term) -> Result<()> {
        if self.holds(fact) {
            return Ok(());
        }
        Err("a `forall` that may be false of a cell which no step has written".to_owned())
    }

    /// Fails unless blank cells pass the guard of `rule`, and stay blank.
    pub(super) fn check_rule(&self, rule: &Rule) -> Result<()> {
        let premise = rule.other_is_new() & rule.guard;
        if !rule.for_all.is_true() {
            self.check_fact(premise.implies(rule.for_all))?;
        }
        for (map, value) in rule.updates.iter().filter(|(var, _)| var.sort().is_map()) {
            let is_kept = value.select(&[other()]).equals(map.term().select(&[other()]));
            if !self.holds(premise.implies(is_kept)) {
                return Err(format!(
                    "a change to all cells of `{}`, in a program that waits for a `forall`",
                    map.name()
                ));
            }
        }
        Ok(())
    }
}

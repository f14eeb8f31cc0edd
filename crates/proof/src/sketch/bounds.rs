//! Gives the bounds of long loops names, so that a proof is about a loop of any length, and a small sample gets past it.
//!
//! Soundness. Each literal that changes becomes a term with the same value if each new constant has the value of its
//! bound. That value meets the one axiom about the constant.

use std::collections::BTreeSet;
use std::ops::Range;

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::Program;

use super::{DataFlow, tests};

/// A sample gets past a shorter loop, and a larger number is the limit of a type.
const LARGE: Range<i64> = 13..1 << 29;
/// A loop that is this long can start two threads.
const LEAST: i64 = 2;
const MAX_BOUNDS: usize = 4;

/// A large number, and the constant that stands for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bound {
    /// The constant.
    pub constant: Var,
    /// The number.
    pub value: i64,
}

impl Bound {
    /// Gives the constant its value, which every run of the source has.
    pub(super) fn put_back(self, program: &mut Program) {
        let with_value = |term: Term| term.replace(self.constant.term(), Term::int(self.value));
        change_terms(program, &with_value);
        program.axioms.retain(|axiom| !axiom.mentions(|var| var == self.constant));
        program.constants.retain(|&var| var != self.constant);
    }
}

/// Changes the initial conditions, the steps and the assertions.
fn change_terms(program: &mut Program, change: &dyn Fn(Term) -> Term) {
    program.initial = change(program.initial);
    for thread in &mut program.threads {
        thread.initial = change(thread.initial);
        for action in thread.steps.iter_mut().map(|step| &mut step.action) {
            action.guard = change(action.guard);
            action.updates.values_mut().for_each(|value| *value = change(*value));
        }
        let assertions = thread.locations.iter_mut().flat_map(|location| &mut location.assertions);
        for assertion in assertions.chain(&mut thread.postconditions) {
            assertion.condition = change(assertion.condition);
        }
    }
}

fn number(term: Term) -> Option<i64> {
    i64::try_from(term.as_int()?).ok()
}

/// The numbers that a test compares a counter with, or that the variables in such a test are set to.
fn candidates(program: &Program) -> BTreeSet<i64> {
    let flow = DataFlow::of(program);
    let all: BTreeSet<Term> = program.steps().flat_map(|step| tests(step.action.guard)).collect();
    let is_counter = |var: Var| var.sort() == Sort::Int && flow.is_circular(var);
    let mut numbers = BTreeSet::new();
    let mut compared = BTreeSet::new();
    for test in all.into_iter().filter(|test| test.mentions(is_counter)) {
        if let (Op::Le | Op::Eq, &[_, bound]) = (test.op(), test.args()) {
            // `i < 100` is kept as `i <= 99`.
            numbers.extend(number(bound).map(|bound| bound.saturating_add((*test.op() == Op::Le).into())));
            compared.extend(test.vars());
        }
    }
    let compared = flow.sources(compared);
    let initial = crate::fixed_values(program.precondition());
    let values = program.steps().flat_map(|step| &step.action.updates).chain(&initial);
    numbers.extend(values.filter(|(var, _)| compared.contains(var)).filter_map(|(_, &value)| number(value)));
    numbers.retain(|number| LARGE.contains(number));
    numbers
}

pub(super) fn name_large_bounds(program: &mut Program) -> Vec<Bound> {
    let mut bounds: Vec<Bound> = Vec::new();
    for value in candidates(program).into_iter().rev() {
        if bounds.len() < MAX_BOUNDS && bounds.last().is_none_or(|larger| larger.value - value > 2) {
            let name = program.names.fresh(&format!("bound_{value}"));
            bounds.push(Bound { constant: Var::new(&name, Sort::Int, Scope::Global), value });
        }
    }
    let named = |part: Term| match number(part) {
        // These stay linear.
        _ if matches!(part.op(), Op::Mul | Op::Div | Op::Mod) => Some(part),
        Some(value) => {
            let near = bounds.iter().find(|bound| bound.value.abs_diff(value) <= 1)?;
            Some(near.constant.term() + Term::int(value - near.value))
        }
        None => None,
    };
    if !bounds.is_empty() {
        change_terms(program, &|term| term.rewrite(&mut named.clone()));
    }
    for bound in &bounds {
        program.constants.push(bound.constant);
        program.axioms.push(Term::int(LEAST).at_most(bound.constant.term()));
    }
    bounds
}

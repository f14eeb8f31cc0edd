//! The variables and functions that the formulas add to a program's.
//!
//! The variables have a scope or a role of their own, and the functions names that no source can have.
//! No program or lemma with one of those is admitted, so a helper is never mistaken for anything else.

use std::cell::Cell;

use sleepify_logic::{Name, Op, Role, Scope, Sort, Var};

use crate::{Kind, Kinds};

const NUMBER_OF_THE_SCOPES: u32 = u32::MAX - 2;
const FREE: Scope = Scope::Choice(NUMBER_OF_THE_SCOPES);
const BOUND: Scope = Scope::Bound(NUMBER_OF_THE_SCOPES);

const REST: &str = "rest ";
const REMAINDER: &str = "mod n";

/// The role of a lemma's index at which the lemma fails. An assertion may share a choice with a step,
/// but has to hold for all its values. In this role it keeps its kind.
const OF_THE_FAILURE: Role = Role::Numbered(0);

/// Whether only this file may make `var`.
pub(super) fn is_reserved(var: Var) -> bool {
    [FREE, BOUND].contains(&var.scope()) || var.role() == OF_THE_FAILURE
}

/// Whether only this file may make `function`.
pub(super) fn is_reserved_function(function: Name) -> bool {
    function.as_str().starts_with(REST) || function.as_str() == REMAINDER
}

/// The value of a lemma's `index` at which the lemma fails.
pub(super) fn failing_index(index: Var) -> Var {
    index.in_role(OF_THE_FAILURE)
}

/// One of the values at which each `forall` over `kind` is instantiated.
pub(super) fn generic_index(kind: Kind, number: usize, kinds: &Kinds) -> Var {
    Var::new(&format!("index {} {number}", kind.0), kinds.sort(kind), FREE)
}

/// What stands for a free variable of a summand, where its name must not matter.
pub(super) fn parameter(position: usize, sort: Sort) -> Var {
    Var::new(&format!("parameter {position}"), sort, FREE)
}

/// The value of the bound variable at `position` for which the quantified formula with this number fails.
pub(super) fn shared_witness(formula: usize, position: usize, sort: Sort) -> Var {
    Var::new(&format!("against {formula} {position}"), sort, FREE)
}

/// The function that stands for the rest with this number.
pub(super) fn rest_function(number: usize) -> Name {
    Name::new(&format!("{REST}{number}"))
}

/// The function that stands for `mod` by a symbol.
pub(super) fn remainder_function() -> Op {
    Op::Apply(Name::new(REMAINDER))
}

/// Hands out variables that no formula has yet.
#[derive(Default)]
pub(super) struct Supply {
    used: Cell<usize>,
}

impl Supply {
    pub(super) fn fresh(&self, sort: Sort) -> Var {
        Var::new(&self.fresh_name(), sort, FREE)
    }

    pub(super) fn fresh_bound(&self, sort: Sort) -> Var {
        Var::new(&self.fresh_name(), sort, BOUND)
    }

    fn fresh_name(&self) -> String {
        let number = self.used.get();
        self.used.set(number + 1);
        format!("new {number}")
    }
}

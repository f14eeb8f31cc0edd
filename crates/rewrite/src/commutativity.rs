//! When two steps of different threads commute.
//!
//! Thread `j` may sleep through step `a` only if its own step `b` could have come first: every
//! outcome of `a; b` must be an outcome of `b; a`. Both orders are run symbolically. Giving each
//! choice the same value in both is one way to match the outcomes, so the resulting formula is
//! sufficient. Whatever replaces that formula below implies it, given that `a` can run.

use std::fmt;
use std::str::FromStr;

use sleepify_logic::{Integer, Op, Term, Var, implicants, is_valid};
use sleepify_program::Action;

/// A condition has at most this many comparisons.
const MAX_LITERALS: usize = 6;
/// No comparison in a condition has more symbols.
const MAX_LITERAL_SIZE: usize = 40;

/// The notion of commutativity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Commutativity {
    /// Both orders have the same outcomes, in every state.
    Plain,
    /// One order has all outcomes of the other, in every state.
    Semi,
    /// One order has all outcomes of the other, in the states that meet a condition.
    #[default]
    Contextual,
}

impl FromStr for Commutativity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named =
            [Self::Plain, Self::Semi, Self::Contextual].into_iter().find(|notion| notion.to_string() == text);
        named.ok_or_else(|| "expected `plain`, `semi` or `contextual`".to_owned())
    }
}

impl fmt::Display for Commutativity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plain => "plain",
            Self::Semi => "semi",
            Self::Contextual => "contextual",
        })
    }
}

/// A variable as the other thread has it.
pub fn as_other(var: Var) -> Var {
    if var.is_global() { var } else { var.other() }
}

/// That every outcome of `ab` is an outcome of `ba`.
fn covered(ab: &Action, ba: &Action) -> Term {
    let agree = Term::all(ab.updates.iter().map(|(&var, value)| value.equals(ba.value(var))));
    ab.guard.implies(ba.guard & agree)
}

impl Commutativity {
    /// A formula that is valid only if `a; b` can always be replaced by `b; a`. The variables of `b` are
    /// already [`as_other`].
    pub fn claim(self, a: &Action, b: &Action) -> Term {
        let (ab, ba) = (a.then(b), b.then(a));
        let converse = if self == Self::Plain { ba.guard.implies(ab.guard) } else { Term::bool(true) };
        covered(&ab, &ba) & converse
    }

    /// A condition on the state before `a` under which `a; b` can be replaced by `b; a`.
    /// The variables of `b` are already [`as_other`], and `known` holds in every state.
    pub(crate) fn condition(self, a: &Action, b: &Action, known: Term) -> Term {
        let claim = self.claim(a, b);
        if claim.is_literal() || self != Self::Contextual {
            return Term::bool(is_valid(known.implies(claim)));
        }
        let on_maps = a.updates.keys().chain(b.updates.keys()).any(|var| var.sort().is_map());
        abduce(claim, known & a.guard, on_maps)
    }
}

/// The commonest goals, in their shortest form without any search: one comparison, or
/// `x <= low || x > high`, which is what a bound on a counter and a change of it give.
fn outside_a_gap(goal: Term) -> Option<Term> {
    let (Op::Or, &[a, b]) = (goal.op(), goal.args()) else {
        return goal.polarity().0.is_atom().then_some(goal);
    };
    let (((below, true), (above, false)) | ((above, false), (below, true))) = (a.polarity(), b.polarity())
    else {
        return None;
    };
    let ((Op::Le, &[x, low]), (Op::Le, &[same, high])) =
        ((below.op(), below.args()), (above.op(), above.args()))
    else {
        return None;
    };
    let gap = high.as_int()? - low.as_int().filter(|_| x == same)?;
    Some(if gap.is_one() {
        !x.equals(high)
    } else if gap > Integer::ZERO {
        goal
    } else {
        Term::bool(true)
    })
}

/// A short condition, free of choices, that implies `goal` where `context` holds.
fn abduce(goal: Term, context: Term, on_maps: bool) -> Term {
    let usable = |literal: Term| {
        literal.size() <= MAX_LITERAL_SIZE
            && !literal.contains(|part| {
                matches!(part.op(), Op::Forall(_)) || part.as_var().is_some_and(Var::is_choice)
            })
    };
    let is_plain = usable(goal) && !goal.contains(|part| *part.op() == Op::Ite);
    if let Some(condition) =
        outside_a_gap(goal).filter(|condition| is_plain && (condition.is_true() || context.is_true()))
    {
        return condition;
    }
    let mut cases = implicants(goal, context, usable);
    // "The cells differ" is a reason. "The cell happens to hold that value already" is luck.
    let reads_a_map =
        |case: &Vec<Term>| case.iter().any(|literal| literal.contains(|part| *part.op() == Op::Select));
    let separates = |case: &Vec<Term>| {
        case.iter().all(|literal| matches!(literal.polarity(), (atom, false) if *atom.op() == Op::Eq))
    };
    if on_maps && cases.iter().any(|case| separates(case) && !reads_a_map(case)) {
        cases.retain(|case| separates(case) && !reads_a_map(case));
    }
    let mut literals = 0;
    let fits = |case: &Vec<Term>| {
        literals += case.len();
        literals <= MAX_LITERALS
    };
    let condition = Term::any(cases.into_iter().take_while(fits).map(Term::all));
    if is_valid(context.implies(condition)) { Term::bool(true) } else { condition }
}

//! The tests of a guard: the formulas that its connectives join.
//!
//! Soundness. A test under an even number of negations becomes one that follows from it, and any other becomes one that
//! implies it. So the guard implies the result.

use sleepify_logic::{Op, Term};

/// A larger formula counts as one test, since it is walked as a tree.
const MAX_SIZE: usize = 2000;

/// The operands of `formula`, if it is made by a connective.
fn operands(formula: Term) -> Option<&'static [Term]> {
    let is_connective = matches!(formula.op(), Op::Bool(_) | Op::Not | Op::Or | Op::Ite);
    (*formula.op() == Op::And || is_connective && formula.size() <= MAX_SIZE).then(|| formula.args())
}

/// The tests of `guard`.
pub fn tests(guard: Term) -> Vec<Term> {
    let mut tests = Vec::new();
    guard.visit(&mut |part| {
        let is_a_test = operands(part).is_none();
        tests.extend(is_a_test.then_some(part));
        !is_a_test
    });
    tests
}

/// `guard`, in which a test counts only where the formula that `counts` gives for it holds.
pub fn relaxed(guard: Term, counts: &dyn Fn(Term) -> Term) -> Term {
    if tests(guard).into_iter().all(|test| counts(test).is_true()) {
        return guard;
    }
    match guard.op() {
        Op::And => Term::all(guard.args().iter().map(|&part| relaxed(part, counts))),
        _ => moved(guard, true, counts),
    }
}

/// A weaker formula than `formula`, or else a stronger one.
fn moved(formula: Term, is_weaker: bool, counts: &dyn Fn(Term) -> Term) -> Term {
    let same = |&part: &Term| moved(part, is_weaker, counts);
    let negated = |&part: &Term| !moved(part, !is_weaker, counts);
    match (formula.op(), operands(formula)) {
        (Op::Bool(_), _) => formula,
        (Op::Not, Some([inner])) => negated(inner),
        (Op::And, Some(parts)) => Term::all(parts.iter().map(same)),
        (Op::Or, Some(parts)) => Term::any(parts.iter().map(same)),
        (Op::Ite, Some([test, yes, no])) if tests(*test) == [*test] => {
            (same(test) & same(yes)) | (negated(test) & same(no))
        }
        (Op::Ite, Some(_)) => {
            let all_count = Term::all(tests(formula).into_iter().map(counts));
            if is_weaker { all_count.implies(formula) } else { all_count & formula }
        }
        _ if is_weaker => counts(formula).implies(formula),
        _ => counts(formula) & formula,
    }
}

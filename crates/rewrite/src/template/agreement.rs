//! Whether two terms mean the same, after one of them has been printed and read back.
//!
//! That round trip regroups negations and renumbers bound variables, so the terms are compared by
//! their values in some states. A difference in value is a real one. What has no value here, such
//! as a bit-vector, passes.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use sleepify_logic::{Op, Sort, Substitution, Term, Value, Var};

const MAX_STATES: usize = 48;
/// Symbols evaluated for one comparison. Large terms get fewer states.
const EFFORT: usize = 20_000;

/// `term` with each quantified integer or Boolean ranging over two values.
fn without_quantifiers(term: Term) -> Term {
    term.rewrite(&mut |part| {
        let (Op::Forall(vars), &[body]) = (part.op(), part.args()) else { return None };
        let mut body = without_quantifiers(body);
        for &var in vars {
            let values = match var.sort() {
                _ if body.size() > EFFORT => return Some(part),
                Sort::Int => [0, 1].map(Term::int),
                Sort::Bool => [false, true].map(Term::bool),
                _ => return Some(part),
            };
            body = Term::all(values.map(|value| body.substitute(&Substitution::from([(var, value)]))));
        }
        Some(body)
    })
}

/// Small integers, and those that `term` compares with.
fn telling_numbers(term: Term) -> Vec<Value> {
    let mut numbers = Vec::from([-1, 0, 0, 1, 1, 2].map(Value::int));
    term.visit(&mut |part| {
        numbers.extend(part.as_int().cloned().map(Value::Int));
        true
    });
    numbers
}

pub(super) fn agree(a: Term, b: Term) -> bool {
    if a == b || a.sort() != b.sort() {
        return a == b;
    }
    let [a, b] = [a, b].map(without_quantifiers);
    let numbers = telling_numbers(a);
    (0..(EFFORT / a.size().max(b.size())).clamp(1, MAX_STATES)).all(|state| {
        let value = |var: Var| {
            let seed = FxBuildHasher.hash_one((state, var.name(), var.scope(), var.role()));
            match var.sort() {
                Sort::Int => Some(numbers[(seed >> 16) as usize % numbers.len()].clone()),
                sort => Value::arbitrary(sort, seed),
            }
        };
        a.eval(&value).zip(b.eval(&value)).is_none_or(|(a, b)| a == b)
    })
}

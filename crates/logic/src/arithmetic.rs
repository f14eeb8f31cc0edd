//! Arithmetic on integers and reals.

use std::ops::{Add, Mul, Neg, Sub};

use dashu_int::ops::{DivEuclid, RemEuclid};

use crate::{Integer, Linear, Op, Rational, Sort, Term};

impl Term {
    /// The sum of integer terms, or of real terms. The empty sum is the integer 0.
    pub fn sum(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut terms = terms.into_iter().peekable();
        if terms.peek().is_some_and(|term| term.sort() == Sort::Real) {
            return real_sum(terms);
        }
        let mut linear = Linear::default();
        for term in terms {
            linear.add(term, &Integer::ONE);
        }
        linear.term()
    }

    /// `self <= other`.
    pub fn at_most(self, other: Term) -> Self {
        match (self.op(), other.op()) {
            _ if self.sort() == Sort::Int => Linear::difference(self, other).is_at_most_zero(),
            (Op::Real(a), Op::Real(b)) => Self::bool(a <= b),
            _ => Self::raw(Op::Le, vec![self, other], Sort::Bool),
        }
    }

    /// `self < other`.
    pub fn less(self, other: Term) -> Self {
        !other.at_most(self)
    }

    /// Division by zero has some fixed, unknown value, as in SMT-LIB, so it stays unevaluated.
    pub(crate) fn divide(op: Op, a: Term, b: Term) -> Self {
        match (&op, a.op(), b.op()) {
            (Op::Div, Op::Int(a), Op::Int(b)) if !b.is_zero() => Self::int(a.div_euclid(b)),
            (Op::Mod, Op::Int(a), Op::Int(b)) if !b.is_zero() => Self::int(a.rem_euclid(b)),
            (Op::Quotient, Op::Real(a), Op::Real(b)) if !b.is_zero() => Self::real(a / b),
            _ => Self::raw(op, vec![a, b], a.sort()),
        }
    }

    pub(crate) fn convert(op: Op, a: Term, sort: Sort) -> Self {
        match (&op, a.op()) {
            (Op::ToReal, Op::Int(value)) => Self::real(value.clone().into()),
            (Op::ToInt, Op::Real(value)) => Self::int(value.floor()),
            _ => Self::raw(op, vec![a], sort),
        }
    }
}

fn real_sum(terms: impl Iterator<Item = Term>) -> Term {
    let mut constant = Rational::ZERO;
    let mut parts = Vec::new();
    for part in terms.flat_map(|term| if *term.op() == Op::Add { term.args().to_vec() } else { vec![term] }) {
        match part.op() {
            Op::Real(value) => constant += value,
            _ => parts.push(part),
        }
    }
    parts.sort();
    if !constant.is_zero() || parts.is_empty() {
        parts.push(Term::real(constant));
    }
    if parts.len() == 1 { parts[0] } else { Term::raw(Op::Add, parts, Sort::Real) }
}

impl Add for Term {
    type Output = Term;

    fn add(self, other: Term) -> Term {
        Term::sum([self, other])
    }
}

impl Neg for Term {
    type Output = Term;

    fn neg(self) -> Term {
        self * if self.sort() == Sort::Real { Term::real(Rational::NEG_ONE) } else { Term::int(-1) }
    }
}

impl Sub for Term {
    type Output = Term;

    fn sub(self, other: Term) -> Term {
        if self.sort() == Sort::Int {
            Linear::difference(self, other).term()
        } else {
            Term::sum([self, -other])
        }
    }
}

impl Mul for Term {
    type Output = Term;

    fn mul(self, other: Term) -> Term {
        let scaled = |term, factor| {
            let mut linear = Linear::default();
            linear.add(term, factor);
            linear.term()
        };
        match (self.op(), other.op()) {
            (Op::Int(factor), _) => scaled(other, factor),
            (_, Op::Int(factor)) => scaled(self, factor),
            (Op::Real(a), Op::Real(b)) => Term::real(a * b),
            _ => Term::raw(Op::Mul, vec![self.min(other), self.max(other)], self.sort()),
        }
    }
}

//! Boolean connectives, equality and quantifiers.

use std::ops::{BitAnd, BitOr, Not};

use rustc_hash::FxHashSet;

use crate::{Linear, Op, Sort, Term, Var};

impl Term {
    /// The conjunction of `terms`, in their order.
    pub fn all(terms: impl IntoIterator<Item = Term>) -> Self {
        junction(Op::And, true, terms)
    }

    /// The disjunction of `terms`, in their order.
    pub fn any(terms: impl IntoIterator<Item = Term>) -> Self {
        junction(Op::Or, false, terms)
    }

    /// `self ==> conclusion`.
    pub fn implies(self, conclusion: Term) -> Self {
        if conclusion.is_true() || self == conclusion { Self::bool(true) } else { !self | conclusion }
    }

    /// `if self then a else b`.
    pub fn ite(self, a: Term, b: Term) -> Self {
        match (self.as_bool(), a.as_bool(), b.as_bool()) {
            (Some(true), ..) => a,
            (Some(false), ..) => b,
            _ if a == b => a,
            (_, Some(true), _) => self | b,
            (_, Some(false), _) => !self & b,
            (_, _, Some(true)) => !self | a,
            (_, _, Some(false)) => self & a,
            _ if *self.op() == Op::Not => self.args()[0].ite(b, a),
            _ => Self::raw(Op::Ite, vec![self, a, b], a.sort()),
        }
    }

    /// `self == other`, for any sort.
    pub fn equals(self, other: Term) -> Self {
        if self == other || (self.is_literal() && other.is_literal()) {
            return Self::bool(self == other);
        }
        match (self.as_bool(), other.as_bool()) {
            (Some(value), _) => return other.has_value(value),
            (_, Some(value)) => return self.has_value(value),
            _ => {}
        }
        if self.sort() == Sort::Int {
            return Linear::difference(self, other).is_zero();
        }
        Self::equal_updates(self, other)
            .unwrap_or_else(|| Self::raw(Op::Eq, vec![self.min(other), self.max(other)], Sort::Bool))
    }

    /// This formula if `value` is true, else its negation.
    pub fn has_value(self, value: bool) -> Self {
        if value { self } else { !self }
    }

    /// That no two of `terms` are equal.
    pub fn distinct(terms: &[Term]) -> Self {
        Self::all(terms.iter().enumerate().flat_map(|(n, a)| terms[..n].iter().map(|b| !b.equals(*a))))
    }

    /// `forall vars :: body`. The variables must have scope [`crate::Scope::Bound`].
    pub fn forall(vars: Vec<Var>, body: Term) -> Self {
        if vars.is_empty() || body.is_literal() {
            return body;
        }
        let body = body.binding_none_of(&vars.iter().copied().collect());
        Self::raw(Op::Forall(vars), vec![body], Sort::Bool)
    }

    /// The parts of a conjunction; none for `true`.
    pub fn conjuncts(self) -> Vec<Term> {
        match self.op() {
            Op::And => self.args().to_vec(),
            Op::Bool(true) => Vec::new(),
            _ => vec![self],
        }
    }

    /// Splits off a negation: the formula under it, and whether there was none.
    pub fn polarity(self) -> (Term, bool) {
        if *self.op() == Op::Not { (self.args()[0], false) } else { (self, true) }
    }
}

fn junction(op: Op, neutral: bool, terms: impl IntoIterator<Item = Term>) -> Term {
    let mut parts = Vec::new();
    for term in terms {
        match term.as_bool() {
            Some(value) if value == neutral => {}
            Some(_) => return term,
            None if *term.op() == op => parts.extend(term.args()),
            None => parts.push(term),
        }
    }
    if parts.len() > 1 {
        let mut seen = FxHashSet::default();
        parts.retain(|part| seen.insert(part.polarity()));
        if seen.iter().any(|&(atom, sign)| !sign && seen.contains(&(atom, true))) {
            return Term::bool(!neutral);
        }
    }
    match parts.as_slice() {
        [] => Term::bool(neutral),
        [only] => *only,
        _ => Term::raw(op, parts, Sort::Bool),
    }
}

impl Not for Term {
    type Output = Term;

    fn not(self) -> Term {
        match self.op() {
            Op::Bool(value) => Term::bool(!value),
            Op::Not => self.args()[0],
            _ => Term::raw(Op::Not, vec![self], Sort::Bool),
        }
    }
}

impl BitAnd for Term {
    type Output = Term;

    fn bitand(self, other: Term) -> Term {
        Term::all([self, other])
    }
}

impl BitOr for Term {
    type Output = Term;

    fn bitor(self, other: Term) -> Term {
        Term::any([self, other])
    }
}

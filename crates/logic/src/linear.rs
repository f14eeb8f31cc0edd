//! The linear normal form of integer terms and comparisons.

use dashu_int::ops::{DivEuclid, Gcd};

use crate::{Integer, Op, Sort, Term};

/// The non-negative greatest common divisor.
pub fn gcd(a: &Integer, b: &Integer) -> Integer {
    if a.is_zero() && b.is_zero() { Integer::ZERO } else { a.gcd(b).into() }
}

/// A constant plus multiples of terms that are neither sums nor constants.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    parts: Vec<(Term, Integer)>,
    constant: Integer,
}

impl Linear {
    /// The linear form of an integer term.
    pub fn of(term: Term) -> Self {
        let mut linear = Self::default();
        linear.add(term, &Integer::ONE);
        linear
    }

    pub(crate) fn difference(a: Term, b: Term) -> Self {
        let mut linear = Self::of(a);
        linear.add(b, &Integer::NEG_ONE);
        linear
    }

    /// Adds `factor * term`.
    pub fn add(&mut self, term: Term, factor: &Integer) {
        match (term.op(), term.args()) {
            _ if factor.is_zero() => {}
            (Op::Int(value), _) => self.constant += value * factor,
            (Op::Add, args) => args.iter().for_each(|&arg| self.add(arg, factor)),
            (Op::Mul, &[scale, rest]) if scale.as_int().is_some() => {
                self.add(rest, &scale.as_int().map_or(Integer::ZERO, |scale| scale * factor));
            }
            _ => match self.parts.binary_search_by(|(part, _)| part.cmp(&term)) {
                Ok(at) => {
                    self.parts[at].1 += factor;
                    if self.parts[at].1.is_zero() {
                        self.parts.remove(at);
                    }
                }
                Err(at) => self.parts.insert(at, (term, factor.clone())),
            },
        }
    }

    /// The terms with their non-zero coefficients.
    pub fn parts(&self) -> &[(Term, Integer)] {
        &self.parts
    }

    /// The constant.
    pub fn constant(&self) -> &Integer {
        &self.constant
    }

    /// The form as a term.
    pub fn term(&self) -> Term {
        let scaled = |(term, factor): &(Term, Integer)| {
            if factor.is_one() {
                *term
            } else {
                Term::raw(Op::Mul, vec![Term::int(factor.clone()), *term], Sort::Int)
            }
        };
        let mut args: Vec<Term> = self.parts.iter().map(scaled).collect();
        if !self.constant.is_zero() || args.is_empty() {
            args.push(Term::int(self.constant.clone()));
        }
        if args.len() == 1 { args[0] } else { Term::raw(Op::Add, args, Sort::Int) }
    }

    /// Writes the form as `scale * direction + constant`, where the direction has coprime
    /// coefficients and a positive first one. Comparisons along one direction then share a term.
    fn factor(mut self) -> Option<(Integer, Term, Integer)> {
        let mut scale = self.parts.iter().fold(Integer::ZERO, |all, (_, factor)| gcd(&all, factor));
        if self.parts.first()?.1 < Integer::ZERO {
            scale = -scale;
        }
        for (_, factor) in self.parts.iter_mut() {
            *factor /= &scale;
        }
        let constant = std::mem::take(&mut self.constant);
        Some((scale, self.term(), constant))
    }

    /// The formula `self == 0`.
    pub fn is_zero(self) -> Term {
        let trivially = self.constant.is_zero();
        match self.factor() {
            None => Term::bool(trivially),
            Some((scale, _, constant)) if !(&constant % &scale).is_zero() => Term::bool(false),
            Some((scale, direction, constant)) => {
                Term::raw(Op::Eq, vec![direction, Term::int(-constant / scale)], Sort::Bool)
            }
        }
    }

    /// The formula `self <= 0`.
    pub fn is_at_most_zero(self) -> Term {
        let trivially = self.constant <= Integer::ZERO;
        let at_most =
            |direction, bound: Integer| Term::raw(Op::Le, vec![direction, Term::int(bound)], Sort::Bool);
        match self.factor() {
            None => Term::bool(trivially),
            Some((scale, direction, constant)) if scale > Integer::ZERO => {
                at_most(direction, (-constant).div_euclid(scale))
            }
            Some((scale, direction, constant)) => {
                !at_most(direction, (constant - Integer::ONE).div_euclid(-scale))
            }
        }
    }
}

//! Offsets as sums, so that dividing one by the size of an element leaves the plain index.

use super::expr::{Expr, Op};

/// A larger factor is not multiplied out, so that nothing overflows.
const MAX_FACTOR: i128 = 1 << 70;

pub(crate) fn gcd(first: i128, second: i128) -> i128 {
    if second == 0 { first.abs() } else { gcd(second, first % second) }
}

struct Sum {
    terms: Vec<(Expr, i128)>,
    constant: i128,
}

impl Sum {
    fn of(expr: &Expr) -> Self {
        let mut sum = Self { terms: Vec::new(), constant: 0 };
        sum.add(expr, 1);
        sum.terms.retain(|(_, factor)| *factor != 0);
        sum
    }

    fn add(&mut self, expr: &Expr, factor: i128) {
        let times = |other: &Expr| {
            other
                .constant()?
                .checked_mul(factor)
                .filter(|product| product.unsigned_abs() < MAX_FACTOR as u128)
        };
        match expr {
            _ if let Some(constant) = times(expr) => self.constant += constant,
            Expr::Binary(op @ (Op::Add | Op::Sub), left, right) => {
                self.add(left, factor);
                self.add(right, if *op == Op::Add { factor } else { -factor });
            }
            Expr::Binary(Op::Mul, left, right) if let Some(factor) = times(right) => self.add(left, factor),
            Expr::Binary(Op::Mul, left, right) if let Some(factor) = times(left) => self.add(right, factor),
            Expr::If(test, then, otherwise) => {
                let arms = [then, otherwise].map(|arm| Self::of(arm));
                let common = gcd(arms[0].common_factor(), arms[1].common_factor()).max(1);
                match times(&Expr::Int(common)) {
                    Some(factor) => {
                        let [then, otherwise] = arms.map(|arm| arm.split(common).0.expr());
                        self.add_term(Expr::clone(test).choose(then, otherwise), factor);
                    }
                    None => self.add_term(expr.clone(), factor),
                }
            }
            _ => self.add_term(expr.clone(), factor),
        }
    }

    fn add_term(&mut self, term: Expr, factor: i128) {
        match self.terms.iter_mut().find(|(known, _)| *known == term) {
            Some((_, known)) => *known += factor,
            None => self.terms.push((term, factor)),
        }
    }

    fn common_factor(&self) -> i128 {
        self.terms.iter().fold(self.constant, |factor, term| gcd(factor, term.1)).abs()
    }

    fn expr(self) -> Expr {
        let signed = |sum: Expr, (term, factor): (Expr, i128)| {
            if factor < 0 && sum != Expr::Int(0) {
                sum - Expr::Int(-factor) * term
            } else {
                sum + Expr::Int(factor) * term
            }
        };
        self.terms.into_iter().chain([(Expr::Int(1), self.constant)]).fold(Expr::Int(0), signed)
    }

    /// The terms whose factors are multiples of `divisor`, divided by it, and the others.
    fn split(self, divisor: i128) -> (Self, Self) {
        let (multiples, others): (Vec<_>, Vec<_>) =
            self.terms.into_iter().partition(|(_, factor)| factor % divisor == 0);
        let terms = multiples.into_iter().map(|(term, factor)| (term, factor / divisor)).collect();
        (
            Self { terms, constant: self.constant.div_euclid(divisor) },
            Self { terms: others, constant: self.constant.rem_euclid(divisor) },
        )
    }
}

/// `expr div divisor`, for a positive `divisor`.
pub(crate) fn divided(expr: &Expr, divisor: i128) -> Expr {
    let (whole, rest) = Sum::of(expr).split(divisor);
    whole.expr() + Expr::binary(Op::Div, rest.expr(), Expr::Int(divisor))
}

/// `expr mod divisor`, for a positive `divisor`.
pub(crate) fn remainder(expr: &Expr, divisor: i128) -> Expr {
    let (_, rest) = Sum::of(expr).split(divisor);
    Expr::binary(Op::Mod, rest.expr(), Expr::Int(divisor))
}

/// `left op right`, with what they have in common cancelled.
pub(crate) fn compared(op: Op, left: &Expr, right: &Expr) -> Expr {
    let difference = Sum::of(&(left.clone() - right.clone()));
    let factor = difference.common_factor().max(1);
    let (Sum { terms, constant }, _) = difference.split(factor);
    let (positive, negative): (Vec<_>, Vec<_>) = terms.into_iter().partition(|(_, factor)| *factor > 0);
    let negative = negative.into_iter().map(|(term, factor)| (term, -factor)).collect();
    let moved = if positive.is_empty() { 0 } else { constant };
    let left = Sum { terms: positive, constant: constant - moved };
    Expr::binary(op, left.expr(), Sum { terms: negative, constant: -moved }.expr())
}

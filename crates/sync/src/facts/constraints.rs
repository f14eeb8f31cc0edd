//! Linear constraints over the integers, and Fourier and Motzkin's test of whether they can all hold.
//!
//! Soundness: each new constraint is a sum of multiples of two others, with no negative multiple of an inequality, and is
//! rounded only as far as integers allow. So a contradiction among the new ones is one among the old. Constraints that
//! are too many or too large are dropped.

use rustc_hash::FxHashMap;

/// The most constraints that one elimination adds.
const MAX_COMBINATIONS: usize = 64;
/// A constraint with a larger number is dropped, so that none is too large to negate.
const LARGEST: u128 = 1 << 100;

/// An unknown, by its number.
pub(super) type Unknown = usize;

/// Values for the unknowns. One that is missing is 0.
pub(super) type Point = FxHashMap<Unknown, i128>;

/// That a sum of multiples of unknowns and a constant is 0, or at most 0.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Constraint {
    /// Sorted, and without zeros.
    factors: Vec<(Unknown, i128)>,
    is_equation: bool,
    constant: i128,
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl Constraint {
    /// `None` if a number is too large.
    pub(super) fn new(mut terms: Vec<(Unknown, i128)>, constant: i128, is_equation: bool) -> Option<Self> {
        let mut numbers = terms.iter().map(|term| term.1).chain([constant]);
        numbers.all(|number| number.unsigned_abs() <= LARGEST).then_some(())?;
        terms.sort_unstable();
        let mut factors: Vec<(Unknown, i128)> = Vec::with_capacity(terms.len());
        for (unknown, factor) in terms {
            match factors.last_mut() {
                Some(last) if last.0 == unknown => last.1 += factor,
                _ => factors.push((unknown, factor)),
            }
        }
        factors.retain(|term| term.1 != 0);
        Some(Self { factors, is_equation, constant }.in_lowest_terms())
    }

    fn in_lowest_terms(mut self) -> Self {
        let divisor = self.factors.iter().fold(0, |all, term| gcd(all, term.1));
        if divisor <= 1 {
            return self;
        }
        if self.is_equation && self.constant % divisor != 0 {
            return Self { factors: Vec::new(), is_equation: true, constant: 1 };
        }
        for term in &mut self.factors {
            term.1 /= divisor;
        }
        self.constant = -(-self.constant).div_euclid(divisor);
        self
    }

    fn factor(&self, unknown: Unknown) -> i128 {
        self.factors.iter().find(|term| term.0 == unknown).map_or(0, |term| term.1)
    }

    fn sum_at(&self, point: &Point) -> i128 {
        let value = |unknown| point.get(unknown).copied().unwrap_or(0);
        let products = self.factors.iter().map(|(unknown, factor)| factor.saturating_mul(value(unknown)));
        products.fold(self.constant, i128::saturating_add)
    }

    pub(super) fn holds_at(&self, point: &Point) -> bool {
        let sum = self.sum_at(point);
        if self.is_equation { sum == 0 } else { sum <= 0 }
    }

    /// The sum in which `unknown` cancels. `other` is an equation, or else bounds `unknown` from the other side.
    fn without(&self, unknown: Unknown, other: &Self) -> Option<Self> {
        let own_multiple = other.factor(unknown).abs();
        let other_multiple = -self.factor(unknown) * other.factor(unknown).signum();
        let mut terms = Vec::with_capacity(self.factors.len() + other.factors.len());
        let mut constant: i128 = 0;
        for (part, multiple) in [(self, own_multiple), (other, other_multiple)] {
            for &(unknown, factor) in &part.factors {
                terms.push((unknown, factor.checked_mul(multiple)?));
            }
            constant = constant.checked_add(part.constant.checked_mul(multiple)?)?;
        }
        Self::new(terms, constant, self.is_equation && other.is_equation)
    }
}

/// The unknown that is cheapest to eliminate: one of an equation, or else the one with fewest pairs of bounds.
fn next_unknown(constraints: &[Constraint]) -> Option<Unknown> {
    let equations = constraints.iter().filter(|constraint| constraint.is_equation);
    if let Some(term) = equations.flat_map(|equation| &equation.factors).min_by_key(|term| term.1.abs()) {
        return Some(term.0);
    }
    let mut bounds: FxHashMap<Unknown, (usize, usize)> = FxHashMap::default();
    for &(unknown, factor) in constraints.iter().flat_map(|constraint| &constraint.factors) {
        let (upper, lower) = bounds.entry(unknown).or_default();
        *(if factor > 0 { upper } else { lower }) += 1;
    }
    bounds.into_iter().min_by_key(|&(unknown, (upper, lower))| (upper * lower, unknown)).map(|pair| pair.0)
}

/// What `constraints`, which all have `unknown`, say about the others.
fn eliminated(unknown: Unknown, constraints: &[Constraint]) -> Vec<Constraint> {
    let equations = constraints.iter().filter(|constraint| constraint.is_equation);
    if let Some(pivot) = equations.min_by_key(|equation| equation.factor(unknown).abs()) {
        return constraints.iter().filter_map(|constraint| constraint.without(unknown, pivot)).collect();
    }
    let (upper, lower): (Vec<_>, Vec<_>) = constraints.iter().partition(|bound| bound.factor(unknown) > 0);
    let pairs = upper.iter().flat_map(|upper| lower.iter().map(move |lower| (upper, lower)));
    pairs.take(MAX_COMBINATIONS).filter_map(|(upper, lower)| upper.without(unknown, lower)).collect()
}

/// The value nearest to 0 that `constraints` leave for `unknown`, given the others.
fn value_for(unknown: Unknown, constraints: &[Constraint], point: &Point) -> i128 {
    let mut low = i128::MIN;
    let mut high = i128::MAX;
    for constraint in constraints {
        let factor = constraint.factor(unknown);
        let room = constraint.sum_at(point).saturating_neg().div_euclid(factor.abs());
        let bound = if factor > 0 { room } else { room.saturating_neg() };
        if factor > 0 || constraint.is_equation {
            high = high.min(bound);
        }
        if factor < 0 || constraint.is_equation {
            low = low.max(bound);
        }
    }
    low.max(0).min(high)
}

/// `None` only if no integers meet all `constraints`. Otherwise a point that is likely to.
pub(super) fn likely_solution(mut constraints: Vec<Constraint>) -> Option<Point> {
    let mut point = Point::default();
    let mut eliminations = Vec::new();
    loop {
        if constraints.iter().any(|constraint| constraint.factors.is_empty() && !constraint.holds_at(&point))
        {
            return None;
        }
        constraints.retain(|constraint| !constraint.factors.is_empty());
        let Some(unknown) = next_unknown(&constraints) else { break };
        let mut own: Vec<Constraint> =
            constraints.extract_if(.., |constraint| constraint.factor(unknown) != 0).collect();
        // Of the bounds on one sum, the tightest comes first and stays.
        own.sort_unstable_by(|a, b| b.cmp(a));
        own.dedup_by(|a, b| !a.is_equation && !b.is_equation && a.factors == b.factors);
        constraints.extend(eliminated(unknown, &own));
        eliminations.push((unknown, own));
    }
    for (unknown, own) in eliminations.into_iter().rev() {
        point.insert(unknown, value_for(unknown, &own, &point));
    }
    Some(point)
}

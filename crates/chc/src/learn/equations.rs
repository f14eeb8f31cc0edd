//! The linear equations that all of some rows of integers satisfy.

use sleepify_explore::Word;

/// Equations with larger coefficients are accidents of the samples.
const MAX_COEFFICIENT: i128 = 100;

/// A sum of multiples of columns that has been 0 in every row.
#[derive(Clone)]
pub(super) struct Equation {
    /// The last column in it. The others are ones that no equation determines.
    pub(super) column: usize,
    pub(super) factors: Vec<i128>,
}

/// A basis of the equations among the columns.
pub(super) struct Equations(Vec<Equation>);

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

impl Equation {
    fn residue(&self, row: &[Word]) -> Option<i128> {
        let mut products = self.factors.iter().zip(row).filter(|(factor, _)| **factor != 0);
        products.try_fold(0i128, |sum, (factor, &value)| sum.checked_add(factor.checked_mul(value.into())?))
    }

    /// `own * self - theirs * other`, in lowest terms.
    fn combine(&mut self, own: i128, other: &Equation, theirs: i128) -> Option<()> {
        for (factor, other) in self.factors.iter_mut().zip(&other.factors) {
            *factor = factor.checked_mul(own)?.checked_sub(other.checked_mul(theirs)?)?;
        }
        let divisor = self.factors.iter().fold(0, |all, &factor| gcd(all, factor)).max(1);
        let divisor = divisor * self.factors[self.column].signum();
        for factor in &mut self.factors {
            *factor = factor.checked_div(divisor)?;
        }
        Some(())
    }
}

impl Equations {
    /// Before any row, every column is 0.
    pub(super) fn new(columns: usize) -> Self {
        let is_zero =
            |column| Equation { column, factors: (0..columns).map(|at| i128::from(at == column)).collect() };
        Self((0..columns).map(is_zero).collect())
    }

    /// Keeps the equations that `row` satisfies too.
    pub(super) fn add(&mut self, row: &[Word]) {
        let mut pivot: Option<(Equation, i128)> = None;
        self.0.retain_mut(|equation| match (equation.residue(row), &pivot) {
            (Some(0), _) => true,
            (None, _) => false,
            (Some(residue), Some((other, theirs))) => equation.combine(*theirs, other, residue).is_some(),
            (Some(residue), None) => {
                pivot = Some((equation.clone(), residue));
                false
            }
        });
    }

    /// Those with small coefficients.
    pub(super) fn small(self) -> impl Iterator<Item = Equation> {
        self.0
            .into_iter()
            .filter(|equation| equation.factors.iter().all(|factor| factor.abs() <= MAX_COEFFICIENT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_equation_gives_a_column_in_terms_of_earlier_ones() {
        let mut equations = Equations::new(4);
        for (x, y) in [(0, 0), (1, 5), (2, 3), (7, 1)] {
            equations.add(&[1, x, y, 2 * x - y + 3]);
        }
        let found: Vec<_> = equations.small().map(|equation| (equation.column, equation.factors)).collect();
        assert_eq!(found, [(3, vec![-3, -2, 1, 1])]);
    }
}

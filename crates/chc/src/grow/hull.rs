//! The affine hull of a set of points.

/// The equations that all points so far satisfy. Each row has one coefficient for every coordinate,
/// and one coordinate that no other row uses. Coordinate 0 of a point stands for the constant 1.
#[derive(Clone)]
pub(super) struct Hull {
    pub(super) rows: Vec<Vec<i64>>,
}

fn residue(row: &[i64], point: &[i64]) -> i128 {
    let products =
        row.iter().zip(point).skip(1).map(|(&factor, &value)| i128::from(factor) * i128::from(value));
    products.fold(i128::from(row[0]), i128::saturating_add)
}

fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The combination of two rows that vanishes at the new point, unless its numbers grow too large.
fn combine((row, off): &(Vec<i64>, i128), (pivot, pivot_off): &(Vec<i64>, i128)) -> Option<Vec<i64>> {
    let mix = |(&a, &b): (&i64, &i64)| {
        i128::from(a).checked_mul(*pivot_off)?.checked_sub(i128::from(b).checked_mul(*off)?)
    };
    let mixed: Vec<i128> = row.iter().zip(pivot).map(mix).collect::<Option<_>>()?;
    let divisor =
        i128::try_from(mixed.iter().fold(0, |all, value| gcd(all, value.unsigned_abs())).max(1)).ok()?;
    mixed.into_iter().map(|value| i64::try_from(value / divisor).ok()).collect()
}

impl Hull {
    pub(super) fn of(point: &[i64]) -> Self {
        let row = |at: usize| {
            let mut row = vec![0; point.len()];
            (row[0], row[at]) = (-point[at], 1);
            row
        };
        Self { rows: (1..point.len()).map(row).collect() }
    }

    pub(super) fn contains(&self, point: &[i64]) -> bool {
        self.rows.iter().all(|row| residue(row, point) == 0)
    }

    /// Returns whether the hull grew. Each family of coordinates has a hull of its own.
    pub(super) fn add(&mut self, point: &[i64], families: &[usize]) -> bool {
        if self.contains(point) {
            return false;
        }
        let family = |row: &[i64]| (1..row.len()).find(|&at| row[at] != 0).map(|at| families[at]);
        let rows: Vec<_> =
            self.rows.drain(..).map(|row| (residue(&row, point), row)).map(|(off, row)| (row, off)).collect();
        for row in &rows {
            // The smallest step keeps the coefficients small.
            let broken = rows.iter().filter(|other| other.1 != 0 && family(&other.0) == family(&row.0));
            match broken.min_by_key(|other| other.1.unsigned_abs()).filter(|_| row.1 != 0) {
                Some(pivot) if pivot == row => {}
                Some(pivot) => self.rows.extend(combine(row, pivot)),
                None => self.rows.push(row.0.clone()),
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::Hull;

    #[test]
    fn points_on_a_line_keep_its_equation() {
        // x, then y == 2 * x + 1.
        let mut hull = Hull::of(&[0, 0, 1]);
        assert!(hull.add(&[0, 3, 7], &[0, 1, 1]));
        assert!(hull.contains(&[0, -5, -9]) && !hull.contains(&[0, 1, 1]));
    }
}

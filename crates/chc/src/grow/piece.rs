//! A convex set of states: equations, bounds on differences, and facts that always held.

use sleepify_logic::{Integer, Linear, Term};

use super::bounds::{Bounds, UNBOUNDED};
use super::hull::Hull;
use super::shape::{Point, Shape};

#[derive(Clone)]
pub(super) struct Piece {
    hull: Hull,
    /// Row `i`, column `j` bounds coordinate `i` minus coordinate `j`. Here coordinate 0 is zero.
    bounds: Vec<i64>,
    /// For each fact of the shape, its value if it has had only one.
    facts: Vec<Option<bool>>,
    formula: Option<Term>,
}

fn differences(point: &Point) -> impl Iterator<Item = i64> {
    point.numbers.iter().flat_map(|a| point.numbers.iter().map(move |b| a - b))
}

impl Piece {
    pub(super) fn of(point: &Point, shape: &Shape, bounds: &Bounds) -> Self {
        let size = point.numbers.len();
        let bound = |(at, difference): (usize, i64)| {
            if shape.relates(at / size, at % size, bounds.distant) {
                bounds.round_up(difference)
            } else {
                UNBOUNDED
            }
        };
        Self {
            hull: Hull::of(&point.numbers),
            bounds: differences(point).enumerate().map(bound).collect(),
            facts: shape.facts.iter().map(|fact| Some(fact.holds(point))).collect(),
            formula: None,
        }
    }

    pub(super) fn contains(&self, point: &Point, shape: &Shape) -> bool {
        self.hull.contains(&point.numbers)
            && differences(point).zip(&self.bounds).all(|(difference, &bound)| difference <= bound)
            && self
                .facts
                .iter()
                .zip(&shape.facts)
                .all(|(known, fact)| known.is_none_or(|known| known == fact.holds(point)))
    }

    /// Widens the piece to cover `point`, and returns whether it grew.
    pub(super) fn add(&mut self, point: &Point, shape: &Shape, bounds: &Bounds) -> bool {
        let mut grew = self.hull.add(&point.numbers, &shape.families);
        for (row, a) in self.bounds.chunks_mut(point.numbers.len()).zip(&point.numbers) {
            for (bound, b) in row.iter_mut().zip(&point.numbers).filter(|(bound, b)| a - **b > **bound) {
                (*bound, grew) = (bounds.round_up(a - b), true);
            }
        }
        for (known, fact) in self.facts.iter_mut().zip(&shape.facts) {
            grew |= known.take_if(|known| *known != fact.holds(point)).is_some();
        }
        if grew {
            self.formula = None;
        }
        grew
    }

    pub(super) fn formula(&mut self, shape: &Shape) -> Term {
        if let Some(formula) = self.formula {
            return formula;
        }
        let equation = |row: &Vec<i64>| {
            let mut sum = Linear::of(Term::int(row[0]));
            for (&number, &factor) in shape.numbers.iter().zip(row).skip(1) {
                sum.add(number, &Integer::from(factor));
            }
            sum.is_zero()
        };
        let size = shape.numbers.len();
        let tight = self.tightest(size);
        let bounds = self
            .needed(&tight, size)
            .into_iter()
            .map(|(i, j)| (shape.numbers[i] - shape.numbers[j]).at_most(Term::int(tight[i * size + j])));
        let facts = self.facts.iter().zip(&shape.facts).filter_map(|(known, fact)| {
            let implied = fact
                .difference()
                .is_some_and(|(i, j, value)| tight[i * size + j] < value || tight[j * size + i] < -value);
            Some(fact.term.has_value((*known)?)).filter(|_| !implied)
        });
        *self.formula.insert(Term::all(self.hull.rows.iter().map(equation).chain(bounds).chain(facts)))
    }

    /// The bounds with all that follows from them and from the equations `x - y == c`.
    fn tightest(&self, size: usize) -> Vec<i64> {
        let mut tight = self.bounds.clone();
        for (i, j, value) in self.fixed_differences() {
            (tight[i * size + j], tight[j * size + i]) = (value, -value);
        }
        for via in 0..size {
            for i in 0..size {
                let first = tight[i * size + via];
                for j in (0..size).filter(|_| first != UNBOUNDED) {
                    if tight[via * size + j] != UNBOUNDED {
                        tight[i * size + j] =
                            tight[i * size + j].min(first.saturating_add(tight[via * size + j]));
                    }
                }
            }
        }
        tight
    }

    fn fixed_differences(&self) -> impl Iterator<Item = (usize, usize, i64)> {
        self.hull.rows.iter().filter_map(|row| {
            let used: Vec<usize> = (1..row.len()).filter(|&at| row[at] != 0).collect();
            match used[..] {
                [i] if row[i].abs() == 1 => Some((i, 0, -row[0] * row[i])),
                [i, j] if row[i].abs() == 1 && row[i] == -row[j] => Some((i, j, -row[0] * row[i])),
                _ => None,
            }
        })
    }

    /// The bounds that, with the equations, imply all others.
    fn needed(&self, tight: &[i64], size: usize) -> Vec<(usize, usize)> {
        let bound = |i: usize, j: usize| {
            Some(tight[i * size + j]).filter(|&bound| bound != UNBOUNDED).map(i128::from)
        };
        let via = |i: usize, k: usize, j: usize| Some(bound(i, k)? + bound(k, j)?);
        // Coordinates at a fixed distance from an earlier one follow it.
        let leaders: Vec<usize> = (0..size).filter(|&i| (0..i).all(|j| via(i, j, i) != Some(0))).collect();
        let pairs = leaders
            .iter()
            .flat_map(|&i| leaders.iter().map(move |&j| (i, j)))
            .filter(|&(i, j)| i != j && bound(i, j).is_some());
        pairs
            .filter(|&(i, j)| leaders.iter().all(|&k| k == i || k == j || via(i, k, j) != bound(i, j)))
            .collect()
    }
}

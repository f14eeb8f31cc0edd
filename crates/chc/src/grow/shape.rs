//! What is measured of the states in one view.

use std::collections::BTreeSet;

use sleepify_explore::{Code, Env};
use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::View;

use super::bounds::{MAX_MAGNITUDE, small};
use super::hints::Hints;

const MAX_NUMBERS: usize = 48;

/// One state, as measured.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Point {
    pub(super) numbers: Vec<i64>,
    pub(super) truths: Vec<bool>,
}

/// A formula that can be evaluated on points.
#[derive(Clone)]
pub(super) struct Test {
    pub(super) term: Term,
    how: How,
}

#[derive(Clone)]
enum How {
    Truth(usize),
    /// A weighted sum of numbers, compared with a bound by `==` or by `<=`.
    Sum {
        weights: Vec<(usize, i64)>,
        bound: i64,
        exact: bool,
    },
}

impl Test {
    pub(super) fn holds(&self, point: &Point) -> bool {
        match &self.how {
            How::Truth(at) => point.truths[*at],
            How::Sum { weights, bound, exact } => {
                let sum: i128 = weights
                    .iter()
                    .map(|&(at, weight)| i128::from(weight) * i128::from(point.numbers[at]))
                    .sum();
                if *exact { sum == i128::from(*bound) } else { sum <= i128::from(*bound) }
            }
        }
    }

    /// If the test compares number `i` minus number `j` with a constant: those three.
    pub(super) fn difference(&self) -> Option<(usize, usize, i64)> {
        let How::Sum { weights, bound, .. } = &self.how else { return None };
        match weights[..] {
            [(i, 1)] => Some((i, 0, *bound)),
            [(i, 1), (j, -1)] => Some((i, j, *bound)),
            _ => None,
        }
    }
}

/// A point and the number of its view.
#[derive(Clone)]
pub(super) struct ViewPoint {
    pub(super) view: usize,
    pub(super) point: Point,
}

pub(super) struct Shape {
    /// The integer terms; the first is 0.
    pub(super) numbers: Vec<Term>,
    /// The formulas whose value does not follow from the numbers.
    pub(super) truths: Vec<Term>,
    /// The map reads in both.
    pub(super) reads: Vec<Term>,
    /// The pairs of numbers that meet in the program, smaller place first.
    close: BTreeSet<(usize, usize)>,
    /// The family of each number.
    pub(super) families: Vec<usize>,
    /// The formulas that a piece keeps if they always hold, or never do.
    pub(super) facts: Vec<Test>,
}

impl Shape {
    pub(super) fn new(view: &View, parameters: &[Var], hints: &Hints) -> Self {
        let written =
            hints.written.iter().filter(|write| view.0[write.slot].at == write.at).map(|write| write.cell);
        let in_view = |term: &Term| !term.mentions(|var| !parameters.contains(&var));
        let measured: Vec<Term> = parameters
            .iter()
            .map(|var| var.term())
            .chain(hints.numbers.iter().copied().chain(written).filter(in_view))
            .collect();
        let of_sort = |sort: Sort| measured.iter().copied().filter(move |term| term.sort() == sort);
        let numbers: Vec<Term> =
            std::iter::once(Term::int(0)).chain(of_sort(Sort::Int)).take(MAX_NUMBERS).collect();
        let families = hints.families.of(&numbers);
        let pairs = (0..numbers.len()).flat_map(|j| (0..=j).map(move |i| (i, j)));
        let close =
            pairs.filter(|&(i, j)| i == j || hints.families.are_close(numbers[i], numbers[j])).collect();
        let mut shape =
            Self { numbers, families, close, reads: Vec::new(), truths: Vec::new(), facts: Vec::new() };
        for fact in of_sort(Sort::Bool).chain(hints.facts.iter().copied().filter(in_view)) {
            if shape.test(fact).is_none() {
                shape.truths.push(fact);
            }
            let Some(test) = shape.test(fact) else { continue };
            match test.difference().filter(|_| *fact.op() == Op::Le) {
                // A bound says more than the inequality would.
                Some((i, j, _)) => {
                    shape.close.insert((i.min(j), i.max(j)));
                }
                None if shape.facts.iter().all(|known| known.term != fact) => shape.facts.push(test),
                None => {}
            }
        }
        shape.reads = super::reads::outermost(shape.terms());
        shape
    }

    /// Whether the difference of two numbers is worth a bound.
    pub(super) fn relates(&self, i: usize, j: usize, distant: bool) -> bool {
        i == 0
            || j == 0
            || self.close.contains(&(i.min(j), i.max(j)))
            || (distant && self.families[i] == self.families[j])
    }

    /// `term` as a test, if points determine it.
    pub(super) fn test(&self, term: Term) -> Option<Test> {
        let sum = || {
            let (Op::Eq | Op::Le, &[direction, bound]) = (term.op(), term.args()) else { return None };
            let bound = small(bound.as_int()?)?;
            let weight = |(part, factor): &(Term, _)| {
                Some((
                    self.numbers.iter().position(|number| number == part)?,
                    i64::from(i32::try_from(factor).ok()?),
                ))
            };
            Some(How::Sum {
                weights: Linear::of(direction).parts().iter().map(weight).collect::<Option<_>>()?,
                bound,
                exact: *term.op() == Op::Eq,
            })
        };
        let how = sum().or_else(|| self.truths.iter().position(|&truth| truth == term).map(How::Truth))?;
        Some(Test { term, how })
    }

    /// Everything that a point records.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> {
        self.numbers.iter().chain(&self.truths).copied()
    }

    /// The point at which [`Self::terms`] have the values of `measures`.
    pub(super) fn point(&self, measures: &[Code], env: &mut Env) -> Option<Point> {
        let (numbers, truths) = measures.split_at(self.numbers.len());
        let number = |code: &Code| {
            code.eval(env).filter(|number| number.unsigned_abs() <= MAX_MAGNITUDE.unsigned_abs())
        };
        let numbers = numbers.iter().map(number).collect::<Option<_>>()?;
        Some(Point {
            numbers,
            truths: truths.iter().map(|code| Some(code.eval(env)? != 0)).collect::<Option<_>>()?,
        })
    }
}

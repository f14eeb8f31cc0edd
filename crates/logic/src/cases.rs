//! Reasoning by case splits, without a solver.
//!
//! A formula is split on one atom at a time and simplified under what has been assumed, until it is
//! a constant. Every simplification replaces a term by one that is equal under the assumptions, so
//! a leaf `true` means that the assumptions imply the formula. The theory reasoning is incomplete:
//! a leaf `false` may be unreachable, which only loses precision.

use crate::{Integer, Linear, Op, Sort, Term};

/// The search gives up after this many splits.
const MAX_SPLITS: usize = 400;
/// The search does not start on larger formulas.
const MAX_SIZE: usize = 20_000;

/// Whether `formula` could be shown to hold in every state. `false` means "not shown".
pub fn is_valid(formula: Term) -> bool {
    Search::run(formula, &mut |_, holds| holds)
}

/// Conjunctions of literals each of which, together with `context`, implies `formula`.
/// No literal can be shown redundant, and every one passes `usable`. Shorter ones come first.
pub fn implicants(formula: Term, context: Term, usable: impl Fn(Term) -> bool) -> Vec<Vec<Term>> {
    let goal = context.implies(formula);
    let mut leaves = Vec::new();
    Search::run(goal, &mut |path, holds| {
        if holds {
            leaves.push(path.to_vec());
        }
        true
    });
    let suffices = |cube: &[Term], goal| is_valid(Term::all(cube.iter().copied()).implies(goal));
    let mut cubes: Vec<Vec<Term>> = Vec::new();
    for mut cube in leaves {
        let found = cube.len();
        cube.retain(|&literal| usable(literal));
        if cubes.iter().any(|known| known.iter().all(|literal| cube.contains(literal)))
            || suffices(&cube, !context)
            || (cube.len() < found && !suffices(&cube, goal))
        {
            continue;
        }
        for at in (0..cube.len().saturating_sub(usize::from(cube.len() == found))).rev() {
            let literal = cube.remove(at);
            if !suffices(&cube, goal) {
                cube.insert(at, literal);
            }
        }
        for at in 0..cube.len() {
            let Some(weaker) = just_outside(cube[at]) else { continue };
            let literal = std::mem::replace(&mut cube[at], weaker);
            if !suffices(&cube, goal) {
                cube[at] = literal;
            }
        }
        cubes.retain(|known| !cube.iter().all(|literal| known.contains(literal)));
        cubes.push(cube);
    }
    cubes.sort_by_key(Vec::len);
    cubes
}

/// For `x < c` or `x > c`, the weaker `x != c`.
fn just_outside(literal: Term) -> Option<Term> {
    let (atom, sign) = literal.polarity();
    let (direction, bound) = comparison(atom).filter(|_| *atom.op() == Op::Le)?;
    Some(!direction.equals(Term::int(bound + Integer::from(sign))))
}

struct Search<'a> {
    path: Vec<Term>,
    splits: usize,
    /// Hears of each leaf and its value, and says whether to go on.
    leaf: &'a mut dyn FnMut(&[Term], bool) -> bool,
}

impl Search<'_> {
    /// Returns whether every leaf was reached.
    fn run(formula: Term, leaf: &mut dyn FnMut(&[Term], bool) -> bool) -> bool {
        formula.size() <= MAX_SIZE && Search { path: Vec::new(), splits: 0, leaf }.split(formula, &[])
    }

    fn split(&mut self, formula: Term, facts: &[Term]) -> bool {
        if let Some(holds) = formula.as_bool() {
            return (self.leaf)(&self.path, holds);
        }
        self.splits += 1;
        let simple =
            |atom: &Term| matches!(atom.op(), Op::Forall(_)) || !atom.contains(|part| *part.op() == Op::Ite);
        let Some(atom) = formula.atoms().into_iter().find(simple).filter(|_| self.splits <= MAX_SPLITS)
        else {
            return false;
        };
        [!atom, atom].into_iter().all(|literal| {
            let Some((formula, facts)) = assume(formula, facts, literal) else { return true };
            self.path.push(literal);
            let complete = self.split(formula, &facts);
            self.path.pop();
            complete
        })
    }
}

/// The formula and the facts once `literal` is known, or `None` if it contradicts the facts.
fn assume(mut formula: Term, facts: &[Term], literal: Term) -> Option<(Term, Vec<Term>)> {
    let mut facts = facts.to_vec();
    match solve(literal) {
        Some((from, to)) => {
            formula = formula.replace(from, to);
            for fact in std::mem::take(&mut facts).into_iter().map(|fact| fact.replace(from, to)) {
                let (atom, sign) = fact.polarity();
                match atom.as_bool().or_else(|| decide(atom, &facts)) {
                    Some(value) if value != sign => return None,
                    Some(_) => {}
                    None => facts.push(fact),
                }
            }
        }
        None => facts.push(literal),
    }
    // Resolving a condition can turn the atom around it into one that the facts decide.
    loop {
        let next = formula
            .rewrite(&mut |part| if part.is_atom() { decide(part, &facts).map(Term::bool) } else { None });
        if next == formula {
            return Some((formula, facts));
        }
        formula = next;
    }
}

/// Reads an equation as "this term may be replaced by that one".
fn solve(literal: Term) -> Option<(Term, Term)> {
    let (Op::Eq, &[left, right]) = (literal.op(), literal.args()) else { return None };
    let mut options = vec![(left, right), (right, left)];
    if left.sort() == Sort::Int {
        let unit = |(part, factor): &(Term, Integer)| match factor {
            _ if factor.is_one() => Some((*part, *part - left + right)),
            _ if *factor == Integer::NEG_ONE => Some((*part, *part + left - right)),
            _ => None,
        };
        options = Linear::of(left).parts().iter().filter_map(unit).collect();
    }
    options.into_iter().find(|&(from, to)| from.as_var().is_some() && !to.contains(|part| part == from))
}

/// An integer comparison as its direction and its constant.
fn comparison(atom: Term) -> Option<(Term, &'static Integer)> {
    match (atom.op(), atom.args()) {
        (Op::Eq | Op::Le, &[direction, bound]) => Some((direction, bound.as_int()?)),
        _ => None,
    }
}

/// The value of `atom`, if it is among the facts or follows from bounds in its own direction.
fn decide(atom: Term, facts: &[Term]) -> Option<bool> {
    let known = || facts.iter().map(|fact| fact.polarity());
    if let Some((_, sign)) = known().find(|(fact, _)| *fact == atom) {
        return Some(sign);
    }
    let (direction, bound) = comparison(atom)?;
    let mut lows = Vec::new();
    let mut highs = Vec::new();
    let mut holes = Vec::new();
    for (fact, sign) in known() {
        let Some((_, value)) = comparison(fact).filter(|(other, _)| *other == direction) else { continue };
        match (fact.op(), sign) {
            (Op::Le, true) => highs.push(value.clone()),
            (Op::Le, false) => lows.push(value + Integer::ONE),
            (_, true) => {
                lows.push(value.clone());
                highs.push(value.clone());
            }
            (_, false) => holes.push(value),
        }
    }
    let skip_holes = |mut end: Integer, step: Integer| {
        while holes.contains(&&end) {
            end += &step;
        }
        end
    };
    let low = lows.into_iter().max().map(|low| skip_holes(low, Integer::ONE));
    let high = highs.into_iter().min().map(|high| skip_holes(high, Integer::NEG_ONE));
    match (atom.op(), &low, &high) {
        (_, Some(low), _) if low > bound => Some(false),
        (Op::Le, _, Some(high)) if high <= bound => Some(true),
        (Op::Eq, _, Some(high)) if high < bound => Some(false),
        (Op::Eq, Some(low), Some(high)) if low == high => Some(true),
        _ => None,
    }
}

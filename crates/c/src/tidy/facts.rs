//! What is known of the scalar locals at one place: their ranges, and which are copies of others.
//!
//! Soundness: each fact holds in all runs that get there and that C defines. An assignment forgets what depends on its
//! target, and where paths meet only what holds on each is kept.

use std::collections::BTreeMap;

use super::{arithmetic, ranges};
use crate::ir::{Expr, Interval, Op, VarId, Variable};

#[derive(Clone, Default, PartialEq)]
pub(super) struct Facts {
    /// Where one is missing, the variable has the range of its type.
    ranges: BTreeMap<VarId, Interval>,
    copies: BTreeMap<VarId, Expr>,
}

impl Facts {
    fn range(&self, var: VarId, variables: &[Variable]) -> Interval {
        self.ranges.get(&var).copied().unwrap_or(variables[var.0].range)
    }

    /// A simpler expression with the same value, and its range.
    pub(super) fn simplified(&self, expr: &Expr, variables: &[Variable]) -> (Expr, Interval) {
        let part = |operand: &Expr| self.simplified(operand, variables);
        let (simpler, range) = match expr {
            Expr::Int(value) => (expr.clone(), Interval::just(*value)),
            Expr::Var(var) => {
                let own = self.range(*var, variables);
                let copy = self.copies.get(var).map(part);
                copy.map_or((expr.clone(), own), |(copy, range)| (copy, range.meet(own).unwrap_or(range)))
            }
            Expr::Not(operand) => {
                let (operand, range) = part(operand);
                (!operand, ranges::negated(range))
            }
            Expr::Binary(op, left, right) => {
                let [(left, of_left), (right, of_right)] = [part(left), part(right)];
                (
                    arithmetic::operation(*op, [left, right], [of_left, of_right]),
                    ranges::of_operation(*op, of_left, of_right),
                )
            }
            Expr::If(test, then, otherwise) => {
                let [(test, _), then, otherwise] = [part(test), part(then), part(otherwise)];
                match test.constant() {
                    Some(0) => otherwise,
                    Some(_) => then,
                    None => (test.choose(then.0, otherwise.0), then.1.join(otherwise.1)),
                }
            }
            Expr::Wrap(integer, operand) => {
                let (operand, range) = part(operand);
                arithmetic::wrapped(operand, range, *integer)
            }
            Expr::Address(_) | Expr::Moved(..) | Expr::Cell(..) => {
                (expr.rebuilt(&mut |operand| part(operand).0), Interval::ANY)
            }
        };
        match (simpler.constant(), range.single()) {
            (Some(value), _) | (_, Some(value)) => (Expr::Int(value), Interval::just(value)),
            _ => (simpler, range),
        }
    }

    /// After `var` has got a value in `range`, which `copy` also has.
    pub(super) fn assign(
        &mut self,
        var: VarId,
        range: Interval,
        copy: Option<&Expr>,
        variables: &[Variable],
    ) {
        self.copies.retain(|own, copy| *own != var && !copy.mentions(var));
        self.copies.extend(copy.filter(|copy| !copy.mentions(var)).map(|copy| (var, copy.clone())));
        self.ranges.insert(var, range.meet(variables[var.0].range).unwrap_or(range));
    }

    /// Adds that the simplified `condition` holds. Returns whether it can.
    pub(super) fn assume(&mut self, condition: &Expr, variables: &[Variable]) -> bool {
        match condition {
            Expr::Int(value) => *value != 0,
            Expr::Binary(Op::And, left, right) => {
                self.assume(left, variables) && self.assume(right, variables)
            }
            Expr::Not(inner) if let Expr::Binary(Op::Or, left, right) = &**inner => {
                self.assume(&!Expr::clone(left), variables) && self.assume(&!Expr::clone(right), variables)
            }
            Expr::Binary(op, left, right) if op.is_comparison() => {
                self.narrow(left, *op, right, variables) && self.narrow(right, mirrored(*op), left, variables)
            }
            _ => true,
        }
    }

    fn narrow(&mut self, subject: &Expr, op: Op, other: &Expr, variables: &[Variable]) -> bool {
        let Expr::Var(var) = subject else { return true };
        let narrower = ranges::narrowed(op, self.range(*var, variables), self.simplified(other, variables).1);
        narrower.inspect(|range| _ = self.ranges.insert(*var, *range)).is_some()
    }

    /// Forgets what says nothing about the variables that are live.
    pub(super) fn restrict(&mut self, is_live: &dyn Fn(VarId) -> bool) {
        self.copies.retain(|var, _| is_live(*var));
        self.ranges.retain(|var, _| is_live(*var) || self.copies.values().any(|copy| copy.mentions(*var)));
    }

    /// Keeps what also holds by `other`. With `gives_up`, a bound that moves goes as far as the type allows.
    pub(super) fn join(&mut self, other: &Self, gives_up: bool, variables: &[Variable]) {
        self.copies.retain(|var, copy| other.copies.get(var) == Some(copy));
        self.ranges.retain(|var, own| {
            let Some(other) = other.ranges.get(var) else { return false };
            let both = own.join(*other);
            let widest =
                if both.is_within(variables[var.0].range) { variables[var.0].range } else { Interval::ANY };
            *own = Interval {
                low: if gives_up && both.low < own.low { widest.low } else { both.low },
                high: if gives_up && both.high > own.high { widest.high } else { both.high },
            };
            true
        });
    }
}

/// The comparison that says the same with the operands swapped.
fn mirrored(op: Op) -> Op {
    match op {
        Op::Less => Op::Greater,
        Op::Greater => Op::Less,
        Op::AtMost => Op::AtLeast,
        Op::AtLeast => Op::AtMost,
        other => other,
    }
}

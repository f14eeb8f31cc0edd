//! Expressions that may be pointers, as pairs of plain ones.
//!
//! Soundness: nothing is known of the addresses of objects, but that each differs from the other live ones and from each number
//! which the program makes up. Their order is any, by [`Extra::Rank`], which also tells where an address is used again. An
//! offset that may wrap is kept as a signed word. Objects lie in the lower half of memory, so one that is not negative has not
//! wrapped, unless the address is taken as signed. Arithmetic on a pointer, unlike that on an integer, is assumed not to wrap.
//! Whatever else is computed from an address is inexact.

use super::analysis::keeps_the_object;
use super::lowering::{Extra, Lowering};
use super::pointees::{Pointees, Progression};
use super::regions::RegionId;
use super::slots::Pair;
use crate::ir::linear::{compared, divided, remainder};
use crate::ir::{Expr, Interval, Motion, Object, Op, ProcedureId, Storage};
use crate::syntax::Integer;

const ADDRESSES: &str = "the address of an object, as a number";
const NO_WRAP: &str = "pointer arithmetic does not wrap around";

fn is_number(pair: &Pair) -> Expr {
    pair.object.clone().equals(Expr::Int(0))
}

impl Lowering<'_> {
    pub(super) fn pair(&mut self, expr: &Expr) -> Pair {
        match expr {
            Expr::Var(var) => self.slots[var.0].decode(Expr::Var),
            Expr::Address(object) => {
                let number = self.regions.number(self.regions.of(*object));
                let object =
                    number.map_or_else(|| Expr::Var(self.extra(Extra::Instance(*object))), Expr::Int);
                Pair { object, offset: Expr::Int(0) }
            }
            Expr::Moved(pointer, motion) => {
                let Pair { object, offset } = self.pair(pointer);
                let bytes = match motion {
                    Motion::Shift(bytes) => Expr::int(*bytes),
                    Motion::Decay { .. } | Motion::Widen(_) => Expr::Int(0),
                    Motion::Index { stride, count } => Expr::int(*stride) * self.number(count),
                };
                Pair { object, offset: offset + bytes }
            }
            Expr::If(test, then, otherwise) => {
                let test = self.number(test);
                let [then, otherwise] = [self.pair(then), self.pair(otherwise)];
                Pair {
                    object: test.clone().choose(then.object, otherwise.object),
                    offset: test.choose(then.offset, otherwise.offset),
                }
            }
            Expr::Wrap(integer, operand) if integer.bits >= self.program.model.word_bits() => {
                let pair = self.pair(operand);
                rewrapped(pair, &self.analysis.value(operand), *integer)
            }
            Expr::Binary(op, left, right) => self.operation(*op, left, right),
            _ => Pair::number(expr.rebuilt(&mut |operand| self.number(operand))),
        }
    }

    /// The value of `expr` as an integer.
    pub(super) fn number(&mut self, expr: &Expr) -> Expr {
        let pair = self.pair(expr);
        self.as_number(pair)
    }

    fn as_number(&mut self, pair: Pair) -> Expr {
        if pair.object == Expr::Int(0) {
            return pair.offset;
        }
        let address = self.inexact(Interval::ANY, ADDRESSES);
        is_number(&pair).choose(pair.offset, address)
    }

    fn operation(&mut self, op: Op, left: &Expr, right: &Expr) -> Pair {
        let pairs = [self.pair(left), self.pair(right)];
        if pairs.iter().all(|pair| pair.object == Expr::Int(0)) {
            let [left, right] = pairs;
            return Pair::number(Expr::binary(
                if op == Op::Distance { Op::Sub } else { op },
                left.offset,
                right.offset,
            ));
        }
        let values = [self.analysis.value(left), self.analysis.value(right)];
        let is_indexed =
            values.iter().flat_map(|value| &value.targets).any(|target| !target.steps.is_empty());
        let measures =
            matches!(op, Op::Less | Op::AtMost | Op::Greater | Op::AtLeast | Op::Distance | Op::Sub);
        if is_indexed && measures {
            self.program.assumptions.insert(NO_WRAP.to_owned());
        }
        if op.is_comparison() {
            return Pair::number(self.comparison(op, pairs, &values));
        }
        let [left, right] = pairs;
        let is_same_object = left.object.clone().equals(right.object.clone());
        let distance = divided(&(left.offset.clone() - right.offset.clone()), 1);
        match op {
            Op::Add | Op::Sub if keeps_the_object(op, &values[0], &values[1]) => Pair {
                object: left.object + right.object,
                offset: Expr::binary(op, left.offset, right.offset),
            },
            Op::Distance | Op::Sub => {
                let is_exact = is_same_object.and(!self.are_in_two_arguments([&left, &right], &values));
                Pair::number(is_exact.choose(distance, self.inexact(Interval::ANY, ADDRESSES)))
            }
            _ => Pair::number(Expr::binary(op, self.as_number(left), self.as_number(right))),
        }
    }

    /// That two pointers to one object are in different strings of `argv`, whose distance the model has made up.
    fn are_in_two_arguments(&mut self, pairs: [&Pair; 2], values: &[Pointees; 2]) -> Expr {
        let may_both_be_in = |id: &_| values.iter().all(|value| value.objects().contains(id));
        let Some(strings) = self.analysis.arguments.filter(may_both_be_in) else { return Expr::FALSE };
        let is_an_argument = pairs[0].object.clone().equals(self.pair(&Expr::Address(strings)).object);
        let [own, other] = pairs.map(|pair| divided(&pair.offset, Object::ARGUMENT_DISTANCE.into()));
        is_an_argument.and(compared(Op::Unequal, &own, &other))
    }

    fn comparison(&mut self, op: Op, [left, right]: [Pair; 2], values: &[Pointees; 2]) -> Expr {
        let is_same_object = left.object.clone().equals(right.object.clone());
        let mut within = compared(op, &left.offset, &right.offset);
        let foreign = |value: &Pointees| {
            value.objects().into_iter().find(|id| self.program[*id].storage == Storage::Foreign)
        };
        if let Some((system, _)) = foreign(&values[0]).zip(foreign(&values[1])) {
            let is_foreign = left.object.clone().equals(self.pair(&Expr::Address(system)).object);
            within = is_foreign.choose(
                self.inexact(Interval::TRUTH, "the addresses that the system returns").truth(),
                within,
            );
        }
        let is_order = !matches!(op, Op::Equal | Op::Unequal);
        let mut is_made_up = self.are_in_two_arguments([&left, &right], values);
        if !is_order {
            // The starts of two strings differ, wherever they lie.
            let [own, other] =
                [&left, &right].map(|pair| remainder(&pair.offset, Object::ARGUMENT_DISTANCE.into()).truth());
            is_made_up = is_made_up.and(own.or(other));
        }
        if is_made_up != Expr::FALSE {
            within = is_made_up.choose(self.inexact(Interval::TRUTH, ADDRESSES).truth(), within);
        }
        if is_order && values.iter().any(|value| value.may_wrap) {
            let own = self.has_not_wrapped(&left, &values[0]);
            let other = self.has_not_wrapped(&right, &values[1]);
            return is_same_object
                .and(own)
                .and(other)
                .choose(within, self.inexact(Interval::TRUTH, ADDRESSES).truth());
        }
        if is_same_object == Expr::TRUE {
            return within;
        }
        // A local has one number in all threads, though they need not agree on where it lies.
        let is_local = values
            .iter()
            .flat_map(|value| self.regions.reached_by(value))
            .any(|region| self.regions[region].owner.is_some_and(|owner| owner != ProcedureId::MAIN));
        let mut across = if is_order && is_local {
            self.inexact(Interval::TRUTH, ADDRESSES).truth()
        } else if is_order {
            self.order(op, [&left, &right], values)
        } else {
            self.reuse(op, [&left, &right], values, is_local)
        };
        for (pair, value) in [&left, &right].into_iter().zip(values) {
            if value.is_lost
                || (is_order && value.numbers.is_some_and(|numbers| numbers != Progression::ZERO))
            {
                let is_vague = is_number(pair).and(pair.offset.clone().truth());
                across = is_vague.choose(self.inexact(Interval::TRUTH, ADDRESSES).truth(), across);
            }
        }
        match across {
            Expr::FALSE => is_same_object.and(within),
            Expr::TRUE => (!is_same_object).or(within),
            across => is_same_object.choose(within, across),
        }
    }

    /// Holds only if the address of `pair`, which is one of `values`, is that of its object plus its offset.
    fn has_not_wrapped(&mut self, pair: &Pair, values: &Pointees) -> Expr {
        if values.may_turn_negative {
            self.is_at_its_object(pair, values)
        } else {
            Expr::Int(0).at_most(pair.offset.clone())
        }
    }

    /// That one of two different objects is gone, and may have left its address to the other. `None` if neither can.
    fn is_one_gone(&mut self, pairs: [&Pair; 2], values: &[Pointees; 2]) -> Option<Expr> {
        let mortal = values.each_ref().map(|value| {
            let reached = self.regions.reached_by(value).into_iter();
            reached.filter(|region| self.regions[*region].may_dangle).collect::<Vec<_>>()
        });
        let is_on_a_stack = |value: &Pointees| {
            value.objects().into_iter().any(|id| matches!(self.program[id].storage, Storage::Automatic(..)))
        };
        if mortal.iter().any(Vec::is_empty) && !values.iter().all(is_on_a_stack) {
            return None;
        }
        let mut is_gone = Expr::FALSE;
        for (pair, regions) in pairs.into_iter().zip(&mortal) {
            for &region in regions {
                let flags = self.extra(Extra::Dead(region));
                let is_dead = self.read(flags, self.instance(region, &pair.object)).truth();
                is_gone = is_gone.or(self.may_be_in(region, pair).and(is_dead));
            }
        }
        Some((!is_number(pairs[0])).and(!is_number(pairs[1])).and(is_gone))
    }

    /// Holds at least if `pair` points into `region`.
    fn may_be_in(&self, region: RegionId, pair: &Pair) -> Expr {
        self.regions.number(region).map_or(Expr::TRUE, |number| pair.object.clone().equals(Expr::Int(number)))
    }

    /// `==` or `!=` on pointers to two different objects.
    /// `is_local` is whether one may be a local that each thread has at a place of its own.
    fn reuse(&mut self, op: Op, pairs: [&Pair; 2], values: &[Pointees; 2], is_local: bool) -> Expr {
        let is_reused = self.is_one_gone(pairs, values).map_or(Expr::FALSE, |is_gone| {
            is_gone.and(if is_local {
                self.inexact(Interval::TRUTH, ADDRESSES).truth()
            } else {
                let [own, other] =
                    [0, 1].map(|side| self.rank(pairs[side], &values[side]) + pairs[side].offset.clone());
                compared(Op::Equal, &own, &other)
            })
        });
        if op == Op::Equal { is_reused } else { !is_reused }
    }

    /// Holds only if `pair`, which is one of `values`, is in its object or just past it.
    fn is_at_its_object(&mut self, pair: &Pair, values: &Pointees) -> Expr {
        let is_at_the_start = compared(Op::Equal, &pair.offset, &Expr::Int(0));
        if is_at_the_start == Expr::TRUE {
            return Expr::TRUE;
        }
        let mut is_within = Expr::TRUE;
        for region in self.regions.reached_by(values) {
            let has_a_size = !self.is_foreign(region) && self.regions[region].storage != Storage::Function;
            let is_inside = if has_a_size { self.is_inside(region, pair, Expr::Int(0)) } else { Expr::FALSE };
            is_within = is_within.and((!self.may_be_in(region, pair)).or(is_inside));
        }
        is_at_the_start.or(is_within)
    }

    /// Where the object of `pair`, which is one of `values`, lies among the others.
    fn rank(&mut self, pair: &Pair, values: &Pointees) -> Expr {
        let families: Vec<_> =
            self.regions.reached_by(values).into_iter().map(|region| self.regions[region].family).collect();
        let mut rank_in = |family| {
            let ranks = self.extra(Extra::Rank(family));
            self.read(ranks, vec![pair.object.clone()])
        };
        match families.iter().find_map(|family| *family) {
            Some(family) if families.contains(&None) => {
                Expr::Int(0).less(pair.object.clone()).choose(rank_in(Some(family)), rank_in(None))
            }
            family => rank_in(family),
        }
    }

    /// Compares the addresses of two different objects. Null is below all. The order of the objects decides only if each
    /// address is at its own, and if they cannot have had one place.
    fn order(&mut self, op: Op, [left, right]: [&Pair; 2], values: &[Pointees; 2]) -> Expr {
        let own = self.rank(left, &values[0]);
        let other = self.rank(right, &values[1]);
        let is_tied = own.clone().equals(other.clone()).and(left.object.clone().less(right.object.clone()));
        let is_below = is_number(left).or((!is_number(right)).and(own.less(other).or(is_tied)));
        let by_rank = if matches!(op, Op::Less | Op::AtMost) { is_below } else { !is_below };
        let are_apart = !self.is_one_gone([left, right], values).unwrap_or(Expr::FALSE);
        let are_at_home =
            self.is_at_its_object(left, &values[0]).and(self.is_at_its_object(right, &values[1]));
        match are_apart.and(are_at_home) {
            Expr::TRUE => by_rank,
            is_exact => is_exact.choose(by_rank, self.inexact(Interval::TRUTH, ADDRESSES).truth()),
        }
    }
}

/// `pair`, which is one of `values`, after a conversion to `integer` that keeps all the bits of an address.
pub(super) fn rewrapped(pair: Pair, values: &Pointees, integer: Integer) -> Pair {
    if !values.is_plain()
        && !values.may_wrap
        && values.numbers.is_none_or(|numbers| numbers == Progression::ZERO)
    {
        return pair;
    }
    let in_an_object = if values.may_wrap {
        pair.offset.clone().wrapped(Integer::signed(integer.bits))
    } else {
        pair.offset.clone()
    };
    let offset = is_number(&pair).choose(pair.offset.wrapped(integer), in_an_object);
    Pair { object: pair.object, offset }
}

//! Conversions, and the operators on numbers and pointers.
//!
//! Soundness: a value of an integer type is in that type's range. Each unsigned result and each conversion is wrapped
//! into it. A signed result is not: C does not define an overflow, so either it is claimed not to happen, or that is
//! assumed. A floating-point number is not followed at all, so whatever integer comes out of one is inexact.

use super::builder::Builder;
use super::value::Value;
use crate::ir::{Claim, Expr, Memory, Motion, Op};
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Type};

const FLOATS: &str = "a floating-point number";
const NO_OVERFLOW: &str = "signed arithmetic does not overflow";
const NO_DIVISION_BY_ZERO: &str = "nothing is divided by zero";
const NO_FAR_SHIFT: &str = "no shift is by a negative distance, or by the width of its type or more";

/// Whether one of [`crate::Translation::assumptions`] is what [`crate::Checks::overflow`] checks.
pub fn is_about_overflows(assumption: &str) -> bool {
    [NO_OVERFLOW, NO_DIVISION_BY_ZERO, NO_FAR_SHIFT].contains(&assumption)
}

/// The type that an operand of type `ty` is computed in.
pub(super) fn promoted(ty: &Type) -> Type {
    match ty.plain() {
        small if small.integer().is_some_and(|integer| integer.bits < 32) => Type::INT,
        other => other.clone(),
    }
}

fn comparison(opcode: &str) -> Option<Op> {
    Some(match opcode {
        "==" => Op::Equal,
        "!=" => Op::Unequal,
        "<" => Op::Less,
        "<=" => Op::AtMost,
        ">" => Op::Greater,
        ">=" => Op::AtLeast,
        _ => return None,
    })
}

impl Builder<'_> {
    /// That `value` is not zero.
    pub(super) fn truth(&mut self, value: Value) -> Result<Expr> {
        Ok(self.convert(value, &Type::Bool)?.expr.truth())
    }

    pub(super) fn convert(&mut self, value: Value, to: &Type) -> Result<Value> {
        let to = to.plain();
        let mut expr = match (value.ty.integer(), to.integer()) {
            _ if matches!(to, Type::Void) => Expr::Int(0),
            _ if matches!((&value.ty, to), (Type::Record(_), Type::Record(_)))
                && value.ty.size() == to.size() =>
            {
                value.expr
            }
            _ if !value.ty.is_scalar() => return Err(value.ty.refusal()),
            _ if !to.is_scalar() => return Err(to.refusal()),
            (_, None) => Expr::Int(0),
            (None, Some(_)) => self.inexact(to, FLOATS).expr,
            _ if to.is_bool() && !value.ty.is_bool() => value.expr.truth(),
            (Some(from), Some(integer)) if integer.covers(from) => value.expr,
            (Some(_), Some(integer)) => value.expr.wrapped(integer),
        };
        let from = value.ty.pointee();
        let mut viewed = None;
        match to.pointee() {
            Some(Type::Void) => {
                viewed = value.viewed.or(from.filter(|ty| !matches!(ty, Type::Void)).cloned())
            }
            Some(ty) if from.is_some_and(Type::is_byte) && !ty.is_byte() && ty.size().is_ok() => {
                self.emit_memory(Memory::View(expr.clone(), ty.clone()));
            }
            _ => {}
        }
        if let Some(record @ Type::Record(_)) =
            to.pointee().filter(|to| from.is_none_or(|from| !from.is_same(to)))
            && let Ok(size) = record.size()
            && !self.is_in_library()
        {
            expr = expr.moved(Motion::Widen(size));
        }
        Ok(Value { expr, ty: to.clone(), viewed })
    }

    /// The exact result `expr` as a value of `integer`.
    fn fitted(&mut self, expr: Expr, integer: Integer) -> Expr {
        if !integer.is_signed {
            return expr.wrapped(integer);
        }
        self.rule_out_an_overflow(expr.clone().between(integer.min(), integer.max()));
        expr
    }

    /// Claims that a result `fits`, or else lists that as assumed. The library lists its own assumptions.
    fn rule_out_an_overflow(&mut self, fits: Expr) {
        if !self.program.checks.overflow && fits != Expr::TRUE && !self.is_in_library() {
            self.assumes(NO_OVERFLOW);
        }
        self.claim(fits, Claim::Overflow("a signed overflow"));
    }

    /// `left opcode right`, where clang has converted the operands and the result has the type `ty`.
    /// `counts_bytes` is whether a pointer was just cast to bytes, as in `container_of`.
    pub(super) fn operate(
        &mut self,
        opcode: &str,
        [left, right]: [Value; 2],
        ty: &Type,
        counts_bytes: bool,
    ) -> Result<Value> {
        if let Some(operand) = [&left, &right].into_iter().find(|operand| !operand.ty.is_scalar()) {
            return Err(operand.ty.refusal());
        }
        if let Some(op) = comparison(opcode) {
            return Ok(Value::int(self.compare(op, left, right)));
        }
        match (opcode, left.ty.pointee(), right.ty.pointee()) {
            ("-", Some(element), Some(_)) => {
                self.claim_within_their_objects([&left, &right]);
                let bytes = Expr::binary(Op::Distance, left.expr, right.expr);
                return Ok(Value::new(Expr::binary(Op::Div, bytes, Expr::int(element.size()?)), ty.clone()));
            }
            ("-", Some(_), None) => return advanced(left, Expr::Int(0) - right.expr, counts_bytes),
            ("+", Some(_), None) => return advanced(left, right.expr, counts_bytes),
            ("+", None, Some(_)) => return advanced(right, left.expr, counts_bytes),
            _ if ty.is_float() => return Ok(Value::new(Expr::Int(0), ty.clone())),
            _ => {}
        }
        let integer = ty.integer().ok_or_else(|| ty.refusal())?;
        Ok(Value::new(self.integer_operation(opcode, left.expr, right.expr, integer)?, ty.plain().clone()))
    }

    /// C defines order and distance only there. Elsewhere an address may have wrapped, which its offset does not show.
    fn claim_within_their_objects(&mut self, pointers: [&Value; 2]) {
        if self.program.checks.memory && !self.is_in_library() {
            for pointer in pointers {
                self.emit_memory(Memory::Within(pointer.expr.clone()));
            }
        }
    }

    fn compare(&mut self, op: Op, left: Value, right: Value) -> Expr {
        match left.ty.plain() {
            _ if left.ty.is_float() || right.ty.is_float() => self.inexact(&Type::Bool, FLOATS).expr.truth(),
            Type::Pointer(_, bits) if !matches!(op, Op::Equal | Op::Unequal) => {
                let address = Integer::unsigned(*bits);
                self.claim_within_their_objects([&left, &right]);
                Expr::binary(op, left.expr.wrapped(address), right.expr.wrapped(address))
            }
            _ => Expr::binary(op, left.expr, right.expr),
        }
    }

    pub(super) fn integer_operation(
        &mut self,
        opcode: &str,
        left: Expr,
        right: Expr,
        integer: Integer,
    ) -> Result<Expr> {
        Ok(match opcode {
            "+" => self.fitted(left + right, integer),
            "-" => self.fitted(left - right, integer),
            "*" => self.fitted(left * right, integer),
            "/" | "%" => self.division(opcode == "/", left, right, integer),
            "&" => Expr::binary(Op::BitAnd(integer), left, right),
            "|" => Expr::binary(Op::BitOr(integer), left, right),
            "^" => Expr::binary(Op::BitXor(integer), left, right),
            "<<" | ">>" => self.shift(opcode == "<<", left, right, integer),
            _ => return Err(Refusal::unsupported(format!("the operator `{opcode}`"))),
        })
    }

    fn division(&mut self, is_quotient: bool, left: Expr, right: Expr, integer: Integer) -> Expr {
        self.claim(right.clone().truth(), Claim::Overflow("a division by zero"));
        if !self.program.checks.overflow && right.constant().is_none_or(|divisor| divisor == 0) {
            self.assumes(NO_DIVISION_BY_ZERO);
        }
        if !integer.is_signed {
            return Expr::binary(if is_quotient { Op::Div } else { Op::Mod }, left, right);
        }
        let overflows =
            left.clone().equals(Expr::Int(integer.min())).and(right.clone().equals(Expr::Int(-1)));
        self.rule_out_an_overflow(!overflows);
        Expr::binary(if is_quotient { Op::Quotient } else { Op::Remainder }, left, right)
    }

    /// A signed shift to the left wraps, as compilers promise.
    fn shift(&mut self, is_left: bool, value: Expr, distance: Expr, integer: Integer) -> Expr {
        let is_near = distance.clone().between(0, i128::from(integer.bits) - 1);
        if !self.program.checks.overflow && is_near != Expr::TRUE {
            self.assumes(NO_FAR_SHIFT);
        }
        self.claim(is_near, Claim::Overflow("a shift that is too far"));
        if !is_left {
            return Expr::binary(Op::ShiftRight, value, distance);
        }
        let exact = Expr::binary(Op::ShiftLeft, value, distance);
        if integer.is_signed {
            self.claim(
                exact.clone().between(0, integer.max()),
                Claim::Overflow("a signed overflow in a shift"),
            );
        }
        exact.wrapped(integer)
    }

    /// `-`, `+` or `~` on an operand that clang has promoted.
    pub(super) fn unary(&mut self, opcode: &str, operand: Value) -> Result<Value> {
        if operand.ty.is_float() || opcode == "+" {
            return Ok(operand);
        }
        let integer = operand.ty.integer().ok_or_else(|| operand.ty.refusal())?;
        let expr = match opcode {
            "-" => self.fitted(Expr::Int(0) - operand.expr, integer),
            "~" => Expr::Int(integer.wrap(-1)) - operand.expr,
            _ => return Err(Refusal::unsupported(format!("the operator `{opcode}`"))),
        };
        Ok(Value::new(expr, operand.ty))
    }
}

fn advanced(pointer: Value, count: Expr, counts_bytes: bool) -> Result<Value> {
    let stride = pointer.ty.pointee().ok_or_else(|| pointer.ty.refusal())?.size()?;
    let expr = match count.constant().and_then(|bytes| i64::try_from(bytes).ok()) {
        Some(bytes) if counts_bytes && stride == 1 => pointer.expr.moved(Motion::Shift(bytes)),
        _ => pointer.expr.indexed(stride, count),
    };
    Ok(Value::new(expr, pointer.ty))
}

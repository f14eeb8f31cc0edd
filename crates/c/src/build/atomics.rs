//! `<stdatomic.h>`, and the `__atomic` and `__sync` built-ins. Each is sequentially consistent.

use super::builder::Builder;
use super::value::{Place, Value};
use crate::ir::{Exit, Expr, Instruction, Manner};
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Node, Type};

const SEQUENTIALLY_CONSISTENT: i128 = 5;

/// What `pointer` points to, for an access inside a section that is atomic already.
fn cell(pointer: &Value) -> Result<Place> {
    let ty = pointer.target().filter(|ty| ty.is_scalar());
    let ty = ty.ok_or_else(|| Refusal::unsupported("an atomic operation on a value that is no scalar"))?;
    Ok(Place::at(pointer.expr.clone(), ty.plain().clone()))
}

/// The byte that `__atomic_test_and_set` and `__atomic_clear` work on.
fn flag(pointer: &Value) -> Place {
    let is_bool = pointer.target().is_some_and(Type::is_bool);
    Place::at(pointer.expr.clone(), if is_bool { Type::Bool } else { Type::CHAR })
}

impl<'a> Builder<'a> {
    /// Clang lists the operands as pointer, order, value, order on failure, second value, and whether it is weak.
    pub(super) fn atomic_expression(&mut self, node: &'a Node) -> Result<Value> {
        let operands: Vec<Value> = node.inner.iter().map(|operand| self.value(operand)).collect();
        let unsupported = || Refusal::unsupported(format!("the atomic operation `{}`", node.name));
        let c11 = node.name.strip_prefix("__c11_atomic_");
        let name = c11.or_else(|| node.name.strip_prefix("__atomic_")).ok_or_else(unsupported)?;
        let [pointer, order, rest @ ..] = &operands[..] else { return Err(unsupported()) };
        if name == "init" {
            return self.store(&cell(pointer)?, order.clone());
        }
        self.warn_if_weak(order);
        // GNU's forms without `_n` pass their values by pointer.
        let is_by_pointer = c11.is_none() && !name.ends_with("_n");
        let operand = |builder: &mut Self, value: &Value| {
            if is_by_pointer { builder.load(&cell(value)?) } else { Ok(value.clone()) }
        };
        match (name.trim_end_matches("_n"), rest) {
            ("test_and_set" | "clear", []) => {
                self.exchange(&flag(pointer), Value::int(Expr::int(name != "clear")))
            }
            ("load", []) => self.atomically(|builder| builder.load(&cell(pointer)?)),
            ("load", [result]) => {
                let value = self.atomically(|builder| builder.load(&cell(pointer)?))?;
                self.store(&cell(result)?, value)
            }
            ("store", [value]) => {
                let value = operand(self, value)?;
                self.atomically(|builder| builder.store(&cell(pointer)?, value))
            }
            ("exchange", [value, result @ ..]) => {
                let value = operand(self, value)?;
                let old = self.exchange(&cell(pointer)?, value)?;
                result.first().map_or(Ok(old.clone()), |result| self.store(&cell(result)?, old))
            }
            (exchange, [expected, failure_order, desired, weak @ ..])
                if exchange.starts_with("compare_exchange") =>
            {
                self.warn_if_weak(failure_order);
                let desired = operand(self, desired)?;
                let is_weak = weak
                    .first()
                    .map_or(Expr::int(exchange.ends_with("weak")), |weak| weak.expr.clone().truth());
                let expected = cell(expected)?;
                let wanted = self.load(&expected)?;
                let (old, has_swapped) = self.compare_and_swap(&cell(pointer)?, wanted, desired, is_weak)?;
                self.when(!has_swapped.clone(), |builder| builder.store(&expected, old).map(drop));
                Ok(Value::new(has_swapped, Type::Bool))
            }
            (update, [value]) => {
                let opcode = update
                    .strip_prefix("fetch_")
                    .or(update.strip_suffix("_fetch"))
                    .ok_or_else(unsupported)?;
                self.fetch_and_update(
                    &cell(pointer)?,
                    opcode,
                    value.clone(),
                    update.starts_with("fetch_"),
                    c11.is_some(),
                )
            }
            _ => Err(unsupported()),
        }
        .and_then(|value| self.convert(value, &self.type_of(node)?))
    }

    /// One that clang shows as a call. It has appended the size to the name of a `__sync` function.
    pub(super) fn atomic_function(&mut self, name: &str, arguments: &[Value], ty: &Type) -> Result<Value> {
        let plain = name.trim_end_matches(|c: char| c.is_ascii_digit()).trim_end_matches('_');
        let update = plain.strip_prefix("__sync_");
        match (plain, arguments) {
            ("__sync_synchronize", _) => Ok(Value::void()),
            (_, [_]) if plain.ends_with("_fence") => Ok(Value::void()),
            (_, _) if plain.ends_with("_lock_free") => Ok(self.inexact(ty, "whether an atomic is lock-free")),
            ("__sync_lock_test_and_set" | "__sync_swap", [pointer, value, ..]) => {
                self.exchange(&cell(pointer)?, value.clone())
            }
            ("__sync_lock_release", [pointer, ..]) => {
                self.atomically(|builder| builder.store(&cell(pointer)?, Value::int(Expr::Int(0))))
            }
            ("__atomic_test_and_set" | "__atomic_clear", [pointer, order]) => {
                self.warn_if_weak(order);
                self.exchange(&flag(pointer), Value::int(Expr::int(plain != "__atomic_clear")))
            }
            (
                "__sync_bool_compare_and_swap" | "__sync_val_compare_and_swap",
                [pointer, wanted, desired, ..],
            ) => {
                let (old, has_swapped) =
                    self.compare_and_swap(&cell(pointer)?, wanted.clone(), desired.clone(), Expr::FALSE)?;
                Ok(if plain.contains("bool") { Value::new(has_swapped, Type::Bool) } else { old })
            }
            (_, [pointer, value, ..])
                if let Some(opcode) = update.and_then(|name| name.strip_prefix("fetch_and_")) =>
            {
                self.fetch_and_update(&cell(pointer)?, opcode, value.clone(), true, false)
            }
            (_, [pointer, value, ..])
                if let Some(opcode) = update.and_then(|name| name.strip_suffix("_and_fetch")) =>
            {
                self.fetch_and_update(&cell(pointer)?, opcode, value.clone(), false, false)
            }
            _ => Err(Refusal::unsupported(format!("`{name}`"))),
        }
    }

    fn warn_if_weak(&mut self, order: &Value) {
        if order.expr.constant() != Some(SEQUENTIALLY_CONSISTENT) && self.warnings.is_empty() {
            let warning = Refusal::new(
                "this memory order is taken to be sequentially consistent, so `safe` does not cover the weaker one",
            );
            self.warnings.push(warning.or_at(self.origin.expression.as_ref()));
            self.assumes("all atomics are sequentially consistent");
        }
    }

    /// Runs either `outcome(true)` or `outcome(false)`, each as an atomic step of its own, so that one which takes a lock has
    /// the shape that a lock is known by. Returns what that gives, which is a `ty`, and which it was.
    fn in_two_steps(
        &mut self,
        ty: &Type,
        outcome: impl Fn(&mut Self, bool) -> Result<Value>,
    ) -> Result<(Value, Expr)> {
        let result = self.temporary(ty);
        let is_first = self.temporary(&Type::Bool);
        let [first, second, after] = [(); 3].map(|()| self.fresh_block());
        self.exit(Exit::Either([first, second]));
        for (block, which) in [(first, true), (second, false)] {
            self.block = block;
            let value = self.atomically(|builder| outcome(builder, which))?;
            self.emit(Instruction::Assign(result, value.expr));
            self.emit(Instruction::Assign(is_first, Expr::int(which)));
            self.flow_into(after);
        }
        Ok((Value::new(Expr::Var(result), ty.clone()), Expr::Var(is_first).truth()))
    }

    fn exchange(&mut self, cell: &Place, value: Value) -> Result<Value> {
        let swap = |builder: &mut Self, finds_zero: Option<bool>| {
            let old = builder.load(cell)?;
            if let Some(finds_zero) = finds_zero {
                let is_set = old.expr.clone().truth();
                builder.emit(Instruction::Assume(if finds_zero { !is_set } else { is_set }, Manner::Plain));
            }
            builder.store(cell, value.clone())?;
            Ok(old)
        };
        let may_take_a_lock = value.expr.constant().is_some_and(|new| new != 0) && !cell.ty().is_float();
        if may_take_a_lock {
            return Ok(self
                .in_two_steps(cell.ty(), |builder, finds_zero| swap(builder, Some(finds_zero)))?
                .0);
        }
        self.atomically(|builder| swap(builder, None))
    }

    /// Returns the old value, and whether it was replaced.
    fn compare_and_swap(
        &mut self,
        cell: &Place,
        wanted: Value,
        desired: Value,
        is_weak: Expr,
    ) -> Result<(Value, Expr)> {
        let wanted = self.convert(wanted, cell.ty())?;
        self.in_two_steps(cell.ty(), |builder, swaps| {
            let old = builder.load(cell)?;
            let is_wanted =
                builder.operate("==", [old.clone(), wanted.clone()], &Type::INT, false)?.expr.truth();
            let condition = if swaps { is_wanted } else { is_weak.clone().or(!is_wanted) };
            builder.emit(Instruction::Assume(condition, Manner::Plain));
            if swaps {
                builder.store(cell, desired.clone())?;
            }
            Ok(old)
        })
    }

    /// `counts_elements` is whether a pointer moves by elements, and not by bytes.
    fn fetch_and_update(
        &mut self,
        cell: &Place,
        name: &str,
        operand: Value,
        returns_old: bool,
        counts_elements: bool,
    ) -> Result<Value> {
        let opcode = match name {
            "add" => "+",
            "sub" => "-",
            "and" | "nand" => "&",
            "or" => "|",
            "xor" => "^",
            _ => return Err(Refusal::unsupported(format!("the atomic operation `{name}`"))),
        };
        let ty = cell.ty().clone();
        self.atomically(|builder| {
            let old = builder.load(cell)?;
            let mut new = match ty.integer() {
                _ if ty.is_float() || (counts_elements && ty.pointee().is_some()) => {
                    builder.operate(opcode, [old.clone(), operand], &ty, false)?
                }
                Some(integer) if !ty.is_bool() => {
                    let operand = builder.convert(operand, &Type::Integer(integer))?.expr;
                    Value::new(builder.wrapping(opcode, old.expr.clone(), operand, integer)?, ty.clone())
                }
                _ => return Err(ty.refusal()),
            };
            if name == "nand" {
                new = builder.unary("~", new)?;
            }
            let new = builder.store(cell, new)?;
            Ok(if returns_old { old } else { new })
        })
    }

    /// Atomic arithmetic wraps, also if it is signed. Unless overflows are asked about, one of an `int` or `long` is assumed
    /// not to happen, like any other.
    fn wrapping(&mut self, opcode: &str, left: Expr, right: Expr, integer: Integer) -> Result<Expr> {
        let wraps = self.program.checks.overflow_is_asked || integer.bits < 32;
        match opcode {
            "+" if wraps => Ok((left + right).wrapped(integer)),
            "-" if wraps => Ok((left - right).wrapped(integer)),
            _ => self.integer_operation(opcode, left, right, integer),
        }
    }
}

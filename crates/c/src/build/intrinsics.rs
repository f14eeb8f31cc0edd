//! The functions whose meaning cannot be written in C: those that the library is built from, SV-COMP's conventions,
//! and the compiler's built-ins.

use std::rc::Rc;

use super::builder::{Builder, Seeding};
use super::places::first_element;
use super::value::{Address, Place, Value};
use crate::ir::{Claim, Exit, Expr, Instruction, Interval, Manner, Memory, Object, Storage, Touch, Unknown};
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Length, Node, Type};

/// These mean what SV-COMP says, even where the program defines them.
const CONVENTIONS: [&str; 3] = ["reach_error", "__VERIFIER_atomic_begin", "__VERIFIER_atomic_end"];
const PREFIXES: [&str; 6] =
    ["__sleepify_", "__VERIFIER_nondet_", "__sync_", "__atomic_", "__c11_atomic_", "__builtin_va_"];

pub(super) fn is_intrinsic(name: &str, is_defined: bool) -> bool {
    let is_built_in =
        name == "__builtin_constant_p" || PREFIXES.iter().any(|prefix| name.starts_with(prefix));
    CONVENTIONS.contains(&name) || (is_built_in && !is_defined)
}

/// Holds any integer or pointer that is passed for `...`.
const EXTRA: Type = Type::Integer(Integer::signed(64));

impl<'a> Builder<'a> {
    /// The characters of the literal that `value` points to the start of.
    pub(super) fn text(&self, value: &Value) -> Option<String> {
        let (object, 0) = value.expr.constant_address()? else { return None };
        let Storage::Literal(units) = &self.program[object].storage else { return None };
        units
            .iter()
            .take_while(|unit| **unit != 0)
            .map(|&unit| u8::try_from(unit).ok().map(char::from))
            .collect()
    }

    /// A call whose arguments are not just evaluated, if `name` is one.
    pub(super) fn intrinsic_on_syntax(&mut self, name: &str, node: &'a Node) -> Result<Option<Value>> {
        match name {
            "__builtin_constant_p" => return Ok(Some(self.inexact(&Type::Bool, "`__builtin_constant_p`"))),
            "__builtin_va_end" => {}
            "__builtin_va_start" => {
                let cursor = self.cursor(node.child(1)?)?;
                let first = self.spill_extras()?;
                self.store(&cursor, first)?;
            }
            "__builtin_va_copy" => {
                let to = self.cursor(node.child(1)?)?;
                let from = self.cursor(node.child(2)?)?;
                let value = self.load(&from)?;
                self.store(&to, value)?;
            }
            "__sleepify_print_list" => {
                let format = self.value(node.child(2)?);
                self.rule_out_counting(&format)?;
                let cursor = self.cursor(node.child(1)?)?;
                let next = self.load(&cursor)?.expr;
                self.read_any_extra(next)?;
            }
            _ => return Ok(None),
        }
        Ok(Some(Value::void()))
    }

    /// The word in a `va_list` that points to the next argument.
    fn cursor(&mut self, list: &'a Node) -> Result<Place> {
        let is_lvalue = !list.bare().is("ImplicitCastExpr");
        let pointer = if is_lvalue { self.address(list)?.pointer } else { self.value(list).expr };
        Ok(Place::at(pointer, self.pointer_to(EXTRA)))
    }

    /// Puts the arguments for `...` in an array, and returns a pointer to the first.
    fn spill_extras(&mut self) -> Result<Value> {
        let extras = self.frame.extras.clone();
        let length = i64::try_from(extras.len()).map_err(|_| Refusal::malformed("CallExpr"))?;
        let ty = Type::Array(Rc::new(EXTRA), Length::Fixed(length.max(1)));
        let object = self.automatic("extras", self.frame.call.frame, &ty)?;
        self.program[object].is_internal = true;
        self.emit_memory(Memory::Reset { object, is_zeroed: true, bytes: None });
        let (first, _) = first_element(&Address::new(Expr::Address(object), ty))?;
        for (index, extra) in (0_i64..).zip(extras).filter(|(_, extra)| !extra.ty.is_float()) {
            self.store(&Place::at(first.clone().indexed(EXTRA.size()?, Expr::int(index)), EXTRA), extra)?;
        }
        Ok(Value::new(first, self.pointer_to(EXTRA)))
    }

    /// `va_arg`.
    pub(super) fn next_extra(&mut self, node: &'a Node) -> Result<Value> {
        let cursor = self.cursor(node.child(0)?)?;
        let next = self.load(&cursor)?;
        let value = self.load(&Place::at(next.expr.clone(), EXTRA))?;
        self.store(&cursor, Value::new(next.expr.indexed(EXTRA.size()?, Expr::Int(1)), next.ty))?;
        self.convert(value, &self.type_of(node)?)
    }

    /// May read any string among the arguments from `next` on.
    fn read_any_extra(&mut self, next: Expr) -> Result<()> {
        if self.program.checks.races {
            let which =
                self.any_within(Interval::new(0, 127), Unknown::Inexact("which strings are printed".into()));
            let checks = self.program.checks;
            self.program.checks.memory = false;
            let extra = self.load(&Place::at(next.indexed(EXTRA.size()?, which), EXTRA));
            self.program.checks = checks;
            self.emit_memory(Memory::Touch(Touch {
                pointer: extra?.expr,
                bytes: None,
                is_write: false,
                is_optional: true,
            }));
        }
        self.assumes("the strings that are printed from a `va_list` are valid");
        Ok(())
    }

    pub(super) fn intrinsic(&mut self, name: &str, arguments: &[Value], ty: &Type) -> Result<Value> {
        match name {
            "__VERIFIER_atomic_begin" => self.emit(Instruction::Begin),
            "__VERIFIER_atomic_end" => self.emit(Instruction::End),
            "reach_error" => return self.primitive("fail", &[], ty),
            _ if name.starts_with("__VERIFIER_nondet_") && ty.pointee().is_some() => {
                return Ok(self.inexact(ty, "an arbitrary pointer"));
            }
            _ if name.starts_with("__VERIFIER_nondet_") && ty.is_scalar() => {
                return Ok(self.any(&nondet_type(name, ty, self.program.model.word_bits()), Unknown::Input));
            }
            _ => {
                return match name.strip_prefix("__sleepify_") {
                    Some(primitive) => self.primitive(primitive, arguments, ty),
                    None => self.atomic_function(name, arguments, ty),
                };
            }
        }
        Ok(Value::void())
    }

    /// One of the functions that `library/primitives.h` describes.
    fn primitive(&mut self, name: &str, arguments: &[Value], ty: &Type) -> Result<Value> {
        let malformed = || Refusal::unsupported(format!("this call of `__sleepify_{name}`"));
        let range = |low: &Value, high: &Value| {
            low.expr
                .constant()
                .zip(high.expr.constant())
                .map(|(low, high)| Interval::new(low, high))
                .ok_or_else(malformed)
        };
        let expr = match (name, arguments) {
            ("input", [low, high]) => self.any_within(range(low, high)?, Unknown::Input),
            ("inexact", [what, low, high]) => {
                let what = self.text(what).ok_or_else(malformed)?;
                self.any_within(range(low, high)?, Unknown::Inexact(what.into()))
            }
            ("either", []) => self.either_way(),
            ("checks_deadlocks", []) => Expr::int(self.program.checks.deadlocks),
            ("checks_overflow", []) => Expr::int(self.program.checks.overflow),
            ("is_repeatable", []) => Expr::int(self.seeding == Seeding::Repeatably),
            ("self", []) => self.threads[self.procedure.0].handle.clone(),
            ("new_handle", []) => self.new_handle(),
            ("join", [handle]) => self.join(handle.expr.clone()).expr,
            ("foreign", []) => self.system_object("system", Storage::Foreign),
            ("allocate", [bytes, is_zeroed]) => {
                self.allocate(bytes.expr.clone(), is_zeroed.expr != Expr::FALSE, ty)
            }
            ("size", [pointer]) => self.size_of(pointer.expr.clone()),
            ("is_opaque" | "number", [pointer]) => {
                let target = self.temporary(ty);
                let pointer = pointer.expr.clone();
                self.emit_memory(if name == "number" {
                    Memory::Number { target, pointer }
                } else {
                    Memory::IsOpaque { target, pointer }
                });
                Expr::Var(target)
            }
            ("scan", [format]) => self.scan(format, Unknown::Input)?,
            ("scan_string", [string, format]) => self.scan_string(string, format)?,
            _ => {
                return self.primitive_effect(name, arguments).ok_or_else(malformed)?.map(|()| Value::void());
            }
        };
        Ok(Value::new(expr, ty.clone()))
    }

    /// `None` if there is no such primitive.
    fn primitive_effect(&mut self, name: &str, arguments: &[Value]) -> Option<Result<()>> {
        let touch = |pointer: &Value, bytes: Option<&Value>, is_write| {
            let bytes = bytes.map(|bytes| bytes.expr.clone());
            Memory::Touch(Touch { pointer: pointer.expr.clone(), bytes, is_write, is_optional: false })
        };
        match (name, arguments) {
            ("begin", []) => self.emit(Instruction::Begin),
            ("end", []) => self.emit(Instruction::End),
            ("assume", [condition]) => return Some(self.assume(condition, Manner::Plain)),
            ("wait", [condition]) => return Some(self.assume(condition, Manner::Wait)),
            ("spurious", [condition]) => return Some(self.assume(condition, Manner::Spurious)),
            ("stop", []) => self.exit(Exit::Stop),
            ("fail", []) => {
                self.claim(Expr::FALSE, Claim::Assertion);
                self.exit(Exit::Stop);
            }
            ("refuse", [what]) => return Some(Err(Refusal::unsupported(self.text(what)?))),
            ("assumes", [what]) => self.assumes(self.text(what)?),
            ("fork", [handle, function, argument]) => {
                return Some(self.fork(handle.expr.clone(), function.expr.clone(), argument.clone()));
            }
            ("exit_thread", [result]) => return Some(self.exit_thread_early(result.expr.clone())),
            ("needs", [pointer]) => {
                if self.program.checks.memory {
                    self.emit_memory(Memory::Alive(pointer.expr.clone()));
                }
            }
            ("seed", [seed]) => {
                let is_fresh = self.seeding == Seeding::Never && seed.expr.constant().is_none();
                self.seeding = if is_fresh { Seeding::Once } else { Seeding::Repeatably };
            }
            ("free", [pointer]) => self.emit_memory(Memory::Free(pointer.expr.clone())),
            ("reads_string", [pointer]) => self.emit_memory(touch(pointer, None, false)),
            ("reads", [pointer, bytes]) => self.emit_memory(touch(pointer, Some(bytes), false)),
            ("writes", [pointer, bytes]) => self.emit_memory(touch(pointer, Some(bytes), true)),
            ("copy", [to, from, bytes, is_downwards]) => {
                return Some(self.copy_bytes(to, from, bytes.expr.clone(), is_downwards.expr != Expr::FALSE));
            }
            ("fill", [to, byte, bytes]) => {
                return Some(self.fill_bytes(to, byte.expr.clone(), bytes.expr.clone()));
            }
            ("print", [format]) => return Some(self.print(format)),
            _ => return None,
        }
        Some(Ok(()))
    }

    /// 0 or 1, by a choice that is no step.
    fn either_way(&mut self) -> Expr {
        let choice = self.temporary(&Type::Bool);
        let [first, second, after] = [(); 3].map(|()| self.fresh_block());
        self.exit(Exit::Either([first, second]));
        for (block, value) in [(first, Expr::TRUE), (second, Expr::FALSE)] {
            self.block = block;
            self.emit(Instruction::Assign(choice, value));
            self.flow_into(after);
        }
        Expr::Var(choice)
    }

    fn allocate(&mut self, bytes: Expr, is_zeroed: bool, ty: &Type) -> Expr {
        self.assumes("allocation succeeds");
        let size = bytes.constant().and_then(|size| i64::try_from(size).ok());
        let object =
            Object { ty: self.measured.take(), size, ..Object::new("", Storage::Heap { is_zeroed }) };
        let object = self.fresh_object(object);
        let target = self.temporary(ty);
        self.emit_memory(Memory::Allocate { target, object, bytes });
        Expr::Var(target)
    }
}

/// The type whose values `name` returns. Where it is not declared, clang takes that to be `int`.
fn nondet_type(name: &str, declared: &Type, word_bits: u32) -> Type {
    let named = match name.trim_start_matches("__VERIFIER_nondet_") {
        "bool" | "_Bool" => return Type::Bool,
        "char" => Integer::signed(8),
        "uchar" => Integer::unsigned(8),
        "short" => Integer::signed(16),
        "ushort" => Integer::unsigned(16),
        "long" => Integer::signed(word_bits),
        _ => return declared.clone(),
    };
    Type::Integer(named)
}

//! Copying and filling structs and arrays, scalar by scalar.
//!
//! Soundness: `memcpy` and `memset` guess a type from their arguments, and cover a whole number of its objects. The
//! accesses that they make are checked like any others, so a wrong guess is refused as punning. The guessed type's padding is not
//! written, so it has to be padding in the object too. A copy goes in one direction at all levels, so `memmove` reads each
//! scalar before it is overwritten.

use super::builder::Builder;
use super::places::{first_element, member};
use super::value::{Address, Place, Value};
use crate::ir::{Exit, Expr, Instruction, Memory, Motion, Op, Role};
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Length, Type};

/// A longer array gets a loop.
const MAX_WRITTEN_ELEMENTS: i128 = 8;

/// What is done at the same scalar of one or two objects.
type Visit<'v, 'a> = &'v dyn Fn(&mut Builder<'a>, &[Address]) -> Result<()>;

/// The type of the objects that `bytes` bytes at pointers to `candidates` most likely are.
fn element_type(candidates: &[Option<&Type>], bytes: &Expr) -> Type {
    let mut ty =
        candidates.iter().flatten().find(|ty| !ty.is_byte()).map_or(Type::CHAR, |ty| Type::clone(ty));
    while let Type::Array(element, _) = &ty
        && bytes.constant() != ty.size().ok().map(i128::from)
    {
        ty = Type::clone(element);
    }
    ty
}

impl<'a> Builder<'a> {
    /// Calls `visit` with each scalar of `objects`, which have one type. With `is_downwards`, the last comes first.
    fn each_scalar(&mut self, objects: &[Address], is_downwards: bool, visit: Visit<'_, 'a>) -> Result<()> {
        if let Some(limit) = &self.fatal {
            return Err(limit.clone());
        }
        match objects.first().map(|first| &first.ty) {
            Some(Type::Record(record)) => {
                let fields = &record.layout()?.fields;
                let mut in_order: Vec<_> = fields.iter().filter(|field| !field.is_padding()).collect();
                if is_downwards {
                    in_order.reverse();
                }
                for field in in_order {
                    let members: Vec<Address> =
                        objects.iter().map(|object| member(object, fields, field)).collect();
                    self.or_refuse(None, |builder| builder.each_scalar(&members, is_downwards, visit));
                }
                Ok(())
            }
            Some(Type::Array(_, Length::Open)) | None => Ok(()),
            Some(Type::Array(element, Length::Fixed(length))) => {
                let firsts: Result<Vec<Expr>> =
                    objects.iter().map(|object| Ok(first_element(object)?.0)).collect();
                self.each_element(&firsts?, element, Expr::int(*length), is_downwards, visit)
            }
            Some(_) => {
                let plain = |object: &Address| Address { ty: object.ty.plain().clone(), ..object.clone() };
                visit(self, &objects.iter().map(plain).collect::<Vec<_>>())
            }
        }
    }

    fn each_element(
        &mut self,
        firsts: &[Expr],
        ty: &Type,
        count: Expr,
        is_downwards: bool,
        visit: Visit<'_, 'a>,
    ) -> Result<()> {
        let stride = ty.size()?;
        let at = |round: Expr| -> Vec<Address> {
            let index = if is_downwards { count.clone() - Expr::Int(1) - round } else { round };
            firsts
                .iter()
                .map(|first| Address::new(first.clone().indexed(stride, index.clone()), ty.clone()))
                .collect()
        };
        if let Some(count @ ..=MAX_WRITTEN_ELEMENTS) = count.constant() {
            return (0..count)
                .try_for_each(|round| self.each_scalar(&at(Expr::Int(round)), is_downwards, visit));
        }
        let round = self.fresh_variable("k", Role::Temporary, &Type::Integer(Integer::unsigned(64)));
        let [head, body, after] = [(); 3].map(|()| self.fresh_block());
        self.emit(Instruction::Assign(round, Expr::Int(0)));
        self.flow_into(head);
        self.exit(Exit::branch(Expr::Var(round).less(count.clone()), body, after));
        self.block = body;
        self.or_refuse(None, |builder| builder.each_scalar(&at(Expr::Var(round)), is_downwards, visit));
        self.emit(Instruction::Assign(round, Expr::Var(round) + Expr::Int(1)));
        self.exit(Exit::Goto(head));
        self.block = after;
        Ok(())
    }

    fn copy_scalar(&mut self, pair: &[Address]) -> Result<()> {
        let [to, from] = pair else { return Err(Refusal::malformed("copy")) };
        let value = self.load(&Place::Memory(from.clone()))?;
        self.store(&Place::Memory(to.clone()), value).map(drop)
    }

    /// Gives each byte of the scalar at `address` the value `byte`, which is from 0 to 255.
    fn fill_scalar(&mut self, address: &Address, byte: &Expr) -> Result<()> {
        let size = u32::try_from(address.ty.size()?).map_err(|_| address.ty.refusal())?;
        let value = match address.ty.integer() {
            _ if *byte == Expr::Int(0) || address.ty.is_float() => Expr::Int(0),
            Some(integer) if address.bits.is_none() => {
                if address.ty.is_bool() {
                    self.cover(byte.clone().at_most(Expr::Int(1)), "a `_Bool` that is neither 0 nor 1")?;
                }
                (byte.clone() * Expr::Int((0..size).map(|at| 1 << (8 * at)).sum())).wrapped(integer)
            }
            _ => return Err(Refusal::unsupported("filling bit-fields with anything but 0")),
        };
        self.store(&Place::Memory(address.clone()), Value::new(value, address.ty.clone())).map(drop)
    }

    /// Copies the struct at `from` to `to`.
    pub(super) fn copy_whole(&mut self, to: &Address, from: Expr) -> Result<()> {
        let pair = [to.pointer.clone(), from].map(|pointer| Address::new(pointer, to.ty.clone()));
        self.each_scalar(&pair, false, &Self::copy_scalar)
    }

    pub(super) fn fill_whole(&mut self, address: &Address, byte: u8) -> Result<()> {
        let byte = Expr::int(byte);
        self.each_scalar(std::slice::from_ref(address), false, &|builder, one| {
            builder.fill_scalar(&one[0], &byte)
        })
    }

    /// The accesses to the members of `count` structs do not show that their padding is in bounds too.
    fn claim_extent(&mut self, pointer: &Expr, ty: &Type, count: &Expr) -> Result<()> {
        if self.program.checks.memory && !ty.is_scalar() {
            self.emit_memory(Memory::Extent {
                pointer: pointer.clone(),
                bytes: count.clone() * Expr::int(ty.size()?),
            });
        }
        Ok(())
    }

    /// Notes the padding of the `ty` at `pointer`. That of an array's first element stands for all.
    fn skip_padding(&mut self, pointer: &Expr, ty: &Type) -> Result<()> {
        let record = match ty {
            Type::Array(element, Length::Fixed(1..)) => return self.skip_padding(pointer, element),
            Type::Record(record) if !record.is_model => record,
            _ => return Ok(()),
        };
        let layout = record.layout()?;
        let mut covered = 0;
        let mut gaps = Vec::new();
        for field in &layout.fields {
            self.skip_padding(&pointer.clone().moved(Motion::Shift(field.offset)), &field.ty)?;
            gaps.push(covered..field.offset);
            covered = covered.max(field.offset + field.bits.map_or(field.ty.size()?, |_| 1));
        }
        for gap in gaps.into_iter().chain(std::iter::once(covered..layout.size)).filter(|gap| !gap.is_empty())
        {
            let pointer = pointer.clone().moved(Motion::Shift(gap.start));
            self.emit_memory(Memory::Padding { pointer, bytes: gap.end - gap.start });
        }
        Ok(())
    }

    /// How many objects of `ty` take `bytes` bytes.
    fn count(&mut self, ty: &Type, bytes: Expr) -> Result<Expr> {
        let size = Expr::int(ty.size()?.max(1));
        let is_whole = Expr::binary(Op::Mod, bytes.clone(), size.clone()).equals(Expr::Int(0));
        self.cover(is_whole, "copying or filling only a part of a value")?;
        Ok(Expr::binary(Op::Div, bytes, size))
    }

    /// `memcpy`, or with `is_downwards` one that starts at the end.
    pub(super) fn copy_bytes(
        &mut self,
        to: &Value,
        from: &Value,
        bytes: Expr,
        is_downwards: bool,
    ) -> Result<()> {
        let ty = element_type(&[to.target(), from.target()], &bytes);
        let count = self.count(&ty, bytes)?;
        self.claim_extent(&to.expr, &ty, &count)?;
        self.claim_extent(&from.expr, &ty, &count)?;
        self.skip_padding(&to.expr, &ty)?;
        if !ty.is_byte() {
            self.emit_memory(Memory::View(to.expr.clone(), ty.clone()));
        }
        self.each_element(&[to.expr.clone(), from.expr.clone()], &ty, count, is_downwards, &Self::copy_scalar)
    }

    /// `memset`.
    pub(super) fn fill_bytes(&mut self, to: &Value, byte: Expr, bytes: Expr) -> Result<()> {
        let byte = byte.wrapped(Integer::unsigned(8));
        let ty = element_type(&[to.target()], &bytes);
        let count = self.count(&ty, bytes)?;
        self.claim_extent(&to.expr, &ty, &count)?;
        self.skip_padding(&to.expr, &ty)?;
        let fill = |builder: &mut Self, one: &[Address]| builder.fill_scalar(&one[0], &byte);
        self.each_element(std::slice::from_ref(&to.expr), &ty, count, false, &fill)
    }

    pub(super) fn size_of(&mut self, pointer: Expr) -> Expr {
        let target = self.temporary(&Type::Integer(Integer::unsigned(self.program.model.word_bits())));
        self.emit_memory(Memory::Size { target, pointer });
        Expr::Var(target)
    }
}

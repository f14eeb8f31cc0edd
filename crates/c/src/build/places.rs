//! Lvalues: what they designate, and reading and writing it.

use super::builder::Builder;
use super::value::{Address, Place, Value};
use crate::ir::{Claim, Expr, Instruction, Memory, Motion, Scalar};
use crate::source::{Refusal, Result};
use crate::syntax::{Field, Length, Node, Type};

/// The member `field` of the record at `record`, whose members are `fields`.
pub(super) fn member(record: &Address, fields: &[Field], field: &Field) -> Address {
    let is_neighbour =
        |other: &&Field| other.offset == field.offset && other.bits.is_some() && !other.is_padding();
    let first =
        fields.iter().find(is_neighbour).filter(|first| field.bits.is_some() && first.bits != field.bits);
    Address {
        pointer: record.pointer.clone().moved(Motion::Shift(field.offset)),
        ty: field.ty.clone(),
        bits: field.bits,
        first_neighbour: first.and_then(|first| Scalar::of(&first.ty, first.bits)),
        is_in_bounds: record.is_in_bounds.clone(),
    }
}

/// A pointer to the first element of the array at `array`, and that element's type.
pub(super) fn first_element(array: &Address) -> Result<(Expr, Type)> {
    let Type::Array(element, length) = &array.ty else { return Err(array.ty.refusal()) };
    let extent = if matches!(length, Length::Fixed(1..)) { Some(array.ty.size()?) } else { None };
    let decay = Motion::Decay { stride: element.size()?, extent };
    Ok((array.pointer.clone().moved(decay), Type::clone(element)))
}

fn scalar(address: &Address) -> Result<Scalar> {
    Scalar::of(&address.ty, address.bits).ok_or_else(|| address.ty.refusal())
}

impl<'a> Builder<'a> {
    pub(super) fn place(&mut self, node: &'a Node) -> Result<Place> {
        let node = node.bare();
        match node.kind.as_str() {
            "DeclRefExpr" => self.named_place(node),
            "UnaryOperator" if node.opcode == "*" => {
                let pointer = self.value(node.child(0)?);
                Ok(Place::at(pointer.expr.clone(), self.pointee(&pointer, node)?))
            }
            "ArraySubscriptExpr" => self.element(node).map(Place::Memory),
            "MemberExpr" => self.member(node).map(Place::Memory),
            "StringLiteral" => self.literal(node),
            "CompoundLiteralExpr" => self.compound_literal(node),
            // A struct that is the result of a call or an assignment has members too.
            _ => match self.value(node) {
                Value { expr, ty: ty @ Type::Record(_), .. } => Ok(Place::at(expr, ty)),
                _ => Err(Refusal::unsupported(format!("this kind of expression (`{}`)", node.kind))),
            },
        }
    }

    /// What `pointer` points to, where `node` stands for that.
    fn pointee(&self, pointer: &Value, node: &Node) -> Result<Type> {
        match pointer.ty.pointee() {
            Some(Type::Unknown(_)) | None => self.type_of(node),
            Some(ty) => Ok(ty.clone()),
        }
    }

    pub(super) fn address(&mut self, node: &'a Node) -> Result<Address> {
        match self.place(node)? {
            Place::Memory(address) => Ok(address),
            _ => Err(Refusal::unsupported("this way of taking a variable's address")),
        }
    }

    fn element(&mut self, node: &'a Node) -> Result<Address> {
        let base = node.child(0)?.bare();
        if base.cast_kind != "ArrayToPointerDecay" {
            let left = self.value(base);
            let right = self.value(node.child(1)?);
            let (pointer, index) = if left.ty.pointee().is_some() { (left, right) } else { (right, left) };
            let ty = self.pointee(&pointer, node)?;
            return Ok(Address::new(pointer.expr.indexed(ty.size()?, index.expr), ty));
        }
        let array = self.address(base.child(0)?)?;
        let index = self.value(node.child(1)?).expr;
        let (first, ty) = first_element(&array)?;
        let is_in_bounds = match array.ty {
            Type::Array(_, Length::Fixed(length @ 1..)) => index.clone().between(0, i128::from(length) - 1),
            _ => Expr::TRUE,
        };
        let is_in_bounds = array.is_in_bounds.and(is_in_bounds);
        Ok(Address { is_in_bounds, ..Address::new(first.indexed(ty.size()?, index), ty) })
    }

    fn member(&mut self, node: &'a Node) -> Result<Address> {
        let base = node.child(0)?;
        let outer = if node.is_arrow {
            let pointer = self.value(base);
            let ty = pointer.ty.pointee().ok_or_else(|| pointer.ty.refusal())?.clone();
            Address::new(pointer.expr, ty)
        } else {
            self.address(base)?
        };
        let Type::Record(record) = &outer.ty else { return Err(outer.ty.refusal()) };
        let fields = &record.layout()?.fields;
        let field = fields.iter().find(|field| field.id == node.referenced_member_decl);
        let field = field.ok_or_else(|| Refusal::unsupported(format!("a look into `{}`", record.name())))?;
        Ok(member(&outer, fields, field))
    }

    /// Reads `place`, atomically if its type says so.
    pub(super) fn load(&mut self, place: &Place) -> Result<Value> {
        let ty = place.ty().plain().clone();
        let address = match place {
            Place::Variable(var, _) => return Ok(Value::new(self.saved(Expr::Var(*var), &ty), ty)),
            Place::Argument(value) => return Ok(value.clone()),
            Place::Memory(address) => address,
        };
        if matches!(ty, Type::Void) {
            return Ok(Value::void());
        }
        self.claim(address.is_in_bounds.clone(), Claim::Memory("an index out of bounds"));
        if matches!(ty, Type::Record(_)) {
            return Ok(Value::new(address.pointer.clone(), ty));
        }
        let scalar = scalar(address)?;
        if let Some(scalar) = address.first_neighbour.filter(|_| self.program.checks.races) {
            let target = self.temporary(&Type::Void);
            self.emit_memory(Memory::Load { target, pointer: address.pointer.clone(), scalar });
        }
        let target = self.temporary(&ty);
        self.atomically_if(address, |builder| {
            builder.emit_memory(Memory::Load { target, pointer: address.pointer.clone(), scalar });
        });
        Ok(Value::new(if ty.is_float() { Expr::Int(0) } else { Expr::Var(target) }, ty))
    }

    /// Converts `value` and writes it to `place`. Returns what the place then holds.
    pub(super) fn store(&mut self, place: &Place, value: Value) -> Result<Value> {
        let mut value = self.convert(value, place.ty())?;
        let address = match place {
            Place::Variable(var, _) => {
                self.emit(Instruction::Assign(*var, value.expr.clone()));
                return Ok(value);
            }
            Place::Argument(_) => return Err(Refusal::unsupported("this way of assigning a parameter")),
            Place::Memory(address) => address,
        };
        self.claim(address.is_in_bounds.clone(), Claim::Memory("an index out of bounds"));
        if matches!(address.ty, Type::Record(_)) {
            self.copy_whole(address, value.expr)?;
            return Ok(Value::new(address.pointer.clone(), address.ty.clone()));
        }
        let scalar = scalar(address)?;
        if let Some(integer) = scalar.integer.filter(|_| address.bits.is_some()) {
            value.expr = value.expr.wrapped(integer);
        }
        if let Some(scalar) = address.first_neighbour {
            self.emit_memory(Memory::Rewrite { pointer: address.pointer.clone(), scalar });
        }
        self.atomically_if(address, |builder| {
            builder.emit_memory(Memory::Store {
                pointer: address.pointer.clone(),
                scalar,
                value: value.expr.clone(),
            });
        });
        Ok(value)
    }

    fn atomically_if(&mut self, address: &Address, access: impl FnOnce(&mut Self)) {
        if matches!(address.ty, Type::Atomic(_)) { self.atomically(access) } else { access(self) }
    }

    pub(super) fn atomically<T>(&mut self, section: impl FnOnce(&mut Self) -> T) -> T {
        self.emit(Instruction::Begin);
        let result = section(self);
        self.emit(Instruction::End);
        result
    }

    /// Runs `access` with the text of `node` as what it is about.
    pub(super) fn about<T>(&mut self, node: &Node, access: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.origin.expression.clone();
        if !self.is_in_library() && node.region.is_some() {
            self.origin.expression.clone_from(&node.region);
        }
        let result = access(self);
        self.origin.expression = outer;
        result
    }
}

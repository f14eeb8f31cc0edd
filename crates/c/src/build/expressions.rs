//! Expressions.

use super::arithmetic::promoted;
use super::builder::Builder;
use super::facts::Facts;
use super::places::first_element;
use super::value::{Place, Value};
use crate::ir::{BlockId, Exit, Expr, Instruction, Role};
use crate::options::DataModel;
use crate::source::{Refusal, Result};
use crate::syntax::{Length, Node, Type};

/// An expression with more symbols is put in a temporary.
const MAX_EXPRESSION_SIZE: usize = 24;

/// An operand that only some runs evaluate, with the blocks in which that starts and ends.
struct Arm {
    first: BlockId,
    last: BlockId,
    value: Value,
}

/// Whether `node` casts a pointer to bytes, or is one to `void`. A cast on the other side is how `offsetof` looks.
fn counts_bytes(node: &Node, value: &Value) -> bool {
    matches!(value.ty.pointee(), Some(Type::Void)) || node.bare().is("CStyleCastExpr")
}

impl<'a> Builder<'a> {
    /// Emits what `node` does, and returns its value.
    pub(super) fn value(&mut self, node: &'a Node) -> Value {
        let node = node.bare();
        let value = self.or_refuse(Some(node), |builder| builder.expression(node));
        let mut value = value.unwrap_or_else(|| Value::int(Expr::Int(0)));
        if value.expr.size() > MAX_EXPRESSION_SIZE {
            value.expr = self.saved(value.expr, &value.ty);
        }
        value
    }

    /// That the value of `node` is not zero.
    pub(super) fn condition(&mut self, node: &'a Node) -> Expr {
        let value = self.value(node);
        self.or_refuse(Some(node), |builder| builder.truth(value)).unwrap_or(Expr::FALSE)
    }

    pub(super) fn constant(&mut self, node: &'a Node) -> Result<i128> {
        let value = self.value(node).expr.constant();
        value.ok_or_else(|| Refusal::unsupported("a constant of this form").or_at(node.region.as_ref()))
    }

    fn expression(&mut self, node: &'a Node) -> Result<Value> {
        match node.kind.as_str() {
            "IntegerLiteral" | "CharacterLiteral" | "ConstantExpr" | "TypeTraitExpr"
            | "CXXBoolLiteralExpr"
                if let Some(number) = node.number() =>
            {
                self.number(number, node)
            }
            "ConstantExpr" => Ok(self.value(node.child(0)?)),
            "FloatingLiteral" | "ImplicitValueInitExpr" => self.number(0, node),
            "ImplicitCastExpr" | "CStyleCastExpr" => self.cast(node),
            "UnaryOperator" if node.opcode != "*" => self.unary_operator(node),
            "BinaryOperator" => self.binary_operator(node),
            "CompoundAssignOperator" => self.compound_assignment(node),
            "ConditionalOperator" => {
                let test = self.condition(node.child(0)?);
                self.conditional(test, node.child(1)?, node.child(2)?, node)
            }
            "BinaryConditionalOperator" => self.first_that_is_set(node),
            "OpaqueValueExpr" => {
                self.frame.shared_operands.last().cloned().ok_or_else(|| Refusal::malformed(&node.kind))
            }
            "UnaryExprOrTypeTraitExpr" => self.measure(node),
            "CallExpr" => self.call(node),
            "AtomicExpr" => self.atomic_expression(node),
            "VAArgExpr" => self.next_extra(node),
            "StmtExpr" => self.statement_expression(node.child(0)?),
            "DeclRefExpr"
                if let Some(named) = node.named().filter(|named| named.kind == "EnumConstantDecl") =>
            {
                let number = self.types().enumerator(&named.id);
                self.number(
                    number.ok_or_else(|| Refusal::unsupported(format!("the enumerator `{}`", named.name)))?,
                    node,
                )
            }
            // The member of a struct that is itself a result is no lvalue. An lvalue here is not read.
            "MemberExpr" => self.read(node),
            "DeclRefExpr"
            | "UnaryOperator"
            | "ArraySubscriptExpr"
            | "StringLiteral"
            | "CompoundLiteralExpr" => self.place(node).map(|_| Value::void()),
            kind => Err(Refusal::unsupported(format!("this kind of expression (`{kind}`)"))),
        }
    }

    fn number(&self, number: i128, node: &Node) -> Result<Value> {
        let ty = self.type_of(node)?.plain().clone();
        match ty.integer() {
            Some(integer) => Ok(Value::new(Expr::Int(integer.wrap(number)), ty)),
            None if ty.is_float() => Ok(Value::new(Expr::Int(0), ty)),
            None => Err(ty.refusal()),
        }
    }

    fn read(&mut self, node: &'a Node) -> Result<Value> {
        let place = self.place(node)?;
        self.about(node, |builder| {
            let value = builder.load(&place)?;
            if !matches!(value.ty, Type::Record(_)) {
                return Ok(value);
            }
            let copy = builder.scratch_object("copy", &value.ty)?;
            builder.store(&copy, value)
        })
    }

    /// Like [`Self::value`], for one that is stored at once. A struct then needs no copy in between.
    pub(super) fn value_to_store(&mut self, node: &'a Node) -> Result<Value> {
        let node = node.bare();
        if node.cast_kind != "LValueToRValue" || !matches!(self.type_of(node)?, Type::Record(_)) {
            return Ok(self.value(node));
        }
        let place = self.place(node.child(0)?)?;
        self.load(&place)
    }

    fn cast(&mut self, node: &'a Node) -> Result<Value> {
        let operand = node.inner.last().ok_or_else(|| Refusal::malformed(&node.kind))?;
        match node.cast_kind.as_str() {
            "LValueToRValue" => self.read(operand),
            "ArrayToPointerDecay" => {
                let (pointer, element) = first_element(&self.address(operand)?)?;
                Ok(Value::new(pointer, self.pointer_to(element)))
            }
            "FunctionToPointerDecay" | "BuiltinFnToFnPtr" => self.address_of(operand),
            "AtomicToNonAtomic" | "NonAtomicToAtomic" => Ok(self.value(operand)),
            "NoOp" if node.is("ImplicitCastExpr") => Ok(self.value(operand)),
            _ => {
                let ty = self.written_type(node)?;
                let value = self.value(operand);
                self.convert(value, &ty)
            }
        }
    }

    fn address_of(&mut self, node: &'a Node) -> Result<Value> {
        let address = self.address(node)?;
        Ok(Value::new(address.pointer, self.pointer_to(address.ty)))
    }

    fn unary_operator(&mut self, node: &'a Node) -> Result<Value> {
        let operand = node.child(0)?;
        match node.opcode.as_str() {
            "&" => self.address_of(operand),
            "!" => Ok(Value::int(!self.condition(operand))),
            "++" | "--" => {
                let place = self.place(operand)?;
                let ty = promoted(place.ty());
                let [old, new] =
                    self.update(&place, operand, &node.opcode[..1], Value::int(Expr::Int(1)), &ty)?;
                Ok(if node.is_postfix { old } else { new })
            }
            opcode => {
                let value = self.value(operand);
                self.unary(opcode, value)
            }
        }
    }

    fn binary_operator(&mut self, node: &'a Node) -> Result<Value> {
        let left = node.child(0)?;
        let right = node.child(1)?;
        match node.opcode.as_str() {
            "," => {
                self.value(left);
                Ok(self.value(right))
            }
            "=" => {
                let place = self.place(left)?;
                let value = self.value(right);
                let stored = self.about(left, |builder| builder.store(&place, value.clone()))?;
                // The copy of a struct stays as it is, whatever happens to the place.
                Ok(if matches!(value.ty, Type::Record(_)) { value } else { stored })
            }
            "&&" | "||" => {
                let test = self.condition(left);
                let is_and = node.opcode == "&&";
                let test = if is_and { test } else { !test };
                let rest = self.arm(test != Expr::FALSE, |builder| Value::int(builder.condition(right)));
                let shortcut = self.arm(true, |_| Value::int(Expr::int(!is_and)));
                Ok(self.either(test, rest, shortcut, &Type::INT))
            }
            opcode => {
                let operands = [self.value(left), self.value(right)];
                let counts_bytes =
                    counts_bytes(left, &operands[0]) || right.unconverted().is("CStyleCastExpr");
                self.operate(opcode, operands, &self.type_of(node)?, counts_bytes)
            }
        }
    }

    /// An assignment whose value is not used.
    pub(super) fn assignment(&mut self, node: &'a Node) -> Result<()> {
        let target = node.child(0)?;
        let place = self.place(target)?;
        let value = self.value_to_store(node.child(1)?)?;
        self.about(target, |builder| builder.store(&place, value)).map(drop)
    }

    /// The right operand runs first, so that an atomic update is one step and a call in it cannot fall in between.
    fn compound_assignment(&mut self, node: &'a Node) -> Result<Value> {
        let target = node.child(0)?;
        let place = self.place(target)?;
        let operand = self.value(node.child(1)?);
        let spelling = node.compute_result_type.as_ref().ok_or_else(|| Refusal::malformed(&node.kind))?;
        let ty =
            if place.ty().pointee().is_some() { place.ty().clone() } else { self.types().type_of(spelling) };
        let [_, new] = self.update(&place, target, node.opcode.trim_end_matches('='), operand, &ty)?;
        Ok(new)
    }

    /// Applies `opcode` in the type `ty` to what `place` holds. Returns the old and the new value.
    fn update(
        &mut self,
        place: &Place,
        target: &Node,
        opcode: &str,
        operand: Value,
        ty: &Type,
    ) -> Result<[Value; 2]> {
        let update = |builder: &mut Self| {
            let old = builder.load(place)?;
            let left = builder.convert(old.clone(), ty)?;
            let result = builder.operate(opcode, [left, operand], ty, false)?;
            Ok([old, builder.store(place, result)?])
        };
        self.about(target, |builder| {
            if matches!(place.ty(), Type::Atomic(_)) { builder.atomically(update) } else { update(builder) }
        })
    }

    /// Translates an operand off to the side, unless no run evaluates it.
    fn arm(&mut self, is_needed: bool, operand: impl FnOnce(&mut Self) -> Value) -> Arm {
        let outer = self.block;
        let first = self.fresh_block();
        if self.is_reachable() {
            self.resume(first);
        }
        self.block = first;
        let value = if is_needed { operand(self) } else { Value::int(Expr::Int(0)) };
        Arm { first, last: std::mem::replace(&mut self.block, outer), value }
    }

    /// Whether all that `arm` does is to compute temporaries, which any run may as well do.
    fn is_harmless(&self, arm: &Arm) -> bool {
        let statements = &self.program[self.procedure].blocks[arm.first.0].statements;
        let is_copy = |instruction: &Instruction| matches!(instruction, Instruction::Assign(target, _) if self.program[*target].role == Role::Temporary && self.program[*target].name.is_empty());
        arm.first == arm.last && statements.iter().all(|statement| is_copy(&statement.instruction))
    }

    fn either(&mut self, test: Expr, then: Arm, otherwise: Arm, ty: &Type) -> Value {
        if self.is_harmless(&then) && self.is_harmless(&otherwise) {
            for arm in [&then, &otherwise] {
                let statements = std::mem::take(&mut self.block_mut(arm.first).statements);
                self.block_mut(self.block).statements.extend(statements);
            }
            let expr = match (then.value.expr, otherwise.value.expr) {
                (then, Expr::FALSE) if then.is_condition() => test.and(then),
                (then, Expr::TRUE) if then.is_condition() => (!test).or(then),
                (then, otherwise) => test.choose(then, otherwise),
            };
            return Value::new(expr, ty.clone());
        }
        let result = self.temporary(ty);
        let after = self.fresh_block();
        self.exit(Exit::branch(test, then.first, otherwise.first));
        for arm in [then, otherwise] {
            self.block = arm.last;
            self.emit(Instruction::Assign(result, arm.value.expr));
            self.flow_into(after);
        }
        Value::new(Expr::Var(result), ty.clone())
    }

    fn conditional(&mut self, test: Expr, then: &'a Node, otherwise: &'a Node, node: &Node) -> Result<Value> {
        let ty = self.type_of(node)?;
        let then = self.arm(test != Expr::FALSE, |builder| builder.value(then));
        let otherwise = self.arm(test != Expr::TRUE, |builder| builder.value(otherwise));
        Ok(self.either(test, then, otherwise, &ty))
    }

    /// GNU's `a ?: b`.
    fn first_that_is_set(&mut self, node: &'a Node) -> Result<Value> {
        let [common, test, then, otherwise] = &node.inner[..] else {
            return Err(Refusal::malformed(&node.kind));
        };
        let common = self.value(common);
        self.frame.shared_operands.push(common);
        let test = self.condition(test);
        let value = self.conditional(test, then, otherwise, node);
        self.frame.shared_operands.pop();
        value
    }

    /// `sizeof` and `_Alignof`.
    fn measure(&mut self, node: &'a Node) -> Result<Value> {
        let operand = node.inner.first().map(Node::bare).filter(|_| node.arg_type.is_none());
        let variable =
            operand.and_then(Node::named).and_then(|named| self.frame.locals.get(named.id.as_str())).cloned();
        let ty = match (&variable, &node.arg_type) {
            (Some(variable), _) => variable.ty().clone(),
            (None, Some(spelling)) => {
                self.refuse_a_definition(node)?;
                self.types().type_of(spelling)
            }
            (None, None) => self.type_of(node.child(0)?)?,
        };
        let is_inferred =
            node.arg_type.as_ref().is_some_and(|spelling| spelling.qual_type.contains("typeof"));
        let is_local = !ty.is_scalar() && operand.is_some_and(|operand| !Facts::of(operand).types.is_empty());
        if is_local || (is_inferred && node.name != "sizeof") {
            return Err(Refusal::unsupported(format!("this use of `{}`", node.name)));
        }
        let size = match (node.name.as_str(), &ty, variable) {
            ("sizeof", Type::Array(_, Length::Variable(_)), Some(Place::Memory(array))) => {
                self.size_of(array.pointer)
            }
            ("sizeof", ..) => Expr::int(ty.size()?),
            ("alignof" | "_Alignof", ..) if operand.is_none() => Expr::int(ty.alignment(self.program.model)?),
            ("__alignof", ..)
                if operand.is_none() && (self.program.model == DataModel::Lp64 || ty.size()? <= 4) =>
            {
                Expr::int(ty.alignment(self.program.model)?)
            }
            (name, ..) => return Err(Refusal::unsupported(format!("this use of `{name}`"))),
        };
        if matches!(ty, Type::Record(_)) {
            self.measured = Some(ty);
        }
        Ok(Value::new(size, self.type_of(node)?))
    }
}

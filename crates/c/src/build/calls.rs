//! Calls, which are inlined.
//!
//! Soundness: a call through a pointer tests for each function that is known for it, and ends in a [`Memory::Call`] for
//! any other. The translation is finished only when the points-to analysis knows of no other function there.

use std::rc::Rc;

use super::builder::{Builder, Function, Indirect, Purpose};
use super::frame::{Call, Frame};
use super::intrinsics::is_intrinsic;
use super::link::Definition;
use super::value::{Place, Value};
use crate::ir::{Exit, Expr, Instruction, Memory, Object, ObjectId, Role, Storage, Unknown};
use crate::library::BUILT_IN;
use crate::source::{Refusal, Result};
use crate::syntax::{Node, Reference, Type, declare};

/// A larger argument gets a variable, so that nested calls cannot double its size.
const MAX_SUBSTITUTED_SIZE: usize = 6;

impl Function<'_> {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Defined(definition) => &definition.node.name,
            Self::Intrinsic(name) | Self::Unknown { name, .. } => name,
        }
    }

    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Defined(own), Self::Defined(other)) => std::ptr::eq(own.node, other.node),
            (Self::Defined(_), _) | (_, Self::Defined(_)) => false,
            _ => self.name() == other.name(),
        }
    }
}

pub(super) fn parameters(function: &Node) -> impl Iterator<Item = &Node> {
    function.inner.iter().filter(|child| child.is("ParmVarDecl"))
}

pub(super) fn result_type(definition: Definition) -> Type {
    if let Type::Function(result) = definition.ty { Type::clone(result) } else { definition.ty.clone() }
}

impl<'a> Builder<'a> {
    fn resolve(&self, named: &'a Reference) -> Result<Function<'a>> {
        let name = named.name.as_str();
        let find = |name: &str| -> Result<_> {
            Ok(self.linker.find(self.frame.unit, name)?.filter(|found| found.node.is("FunctionDecl")))
        };
        let mut definition = find(name)?;
        if is_intrinsic(name, definition.is_some()) {
            return Ok(Function::Intrinsic(name));
        }
        let plain = name.strip_prefix("__builtin_");
        if let Some(plain) = plain.filter(|_| definition.is_none()) {
            definition = find(&format!("{BUILT_IN}{plain}"))?.or(find(plain)?);
        }
        if let Some(definition) = definition {
            return Ok(Function::Defined(definition));
        }
        if plain.is_some() {
            return Err(Refusal::unsupported(format!("`{name}`")));
        }
        let is_marked =
            |kind| self.linker.unit(self.frame.unit).declarations(name).any(|(node, _)| node.has(kind));
        if is_marked("WeakAttr") {
            return Err(Refusal::unsupported(format!("the weak function `{name}`, which is not defined,")));
        }
        // In the type of a function that returns a pointer to one, the attribute at the end is the latter's.
        let is_in_the_type = named.ty.as_ref().is_some_and(|spelling| {
            let result =
                if let Type::Function(result) = self.types().type_of(spelling) { Some(result) } else { None };
            spelling.qual_type.ends_with("__attribute__((noreturn))")
                && result.is_some_and(|result| result.pointee().is_none())
        });
        let never_returns = is_in_the_type || is_marked("C11NoReturnAttr");
        Ok(Function::Unknown { name, never_returns })
    }

    pub(super) fn function_object(&mut self, function: Function<'a>) -> ObjectId {
        if let Some((object, _)) = self.functions.iter().find(|(_, known)| known.is_same(&function)) {
            return *object;
        }
        let object = self.fresh_object(Object::new(function.name(), Storage::Function));
        self.functions.push((object, function));
        object
    }

    pub(super) fn function_named(&mut self, named: &'a Reference) -> Result<ObjectId> {
        let function = self.resolve(named)?;
        Ok(self.function_object(function))
    }

    pub(super) fn function_at(&self, pointer: &Expr) -> Option<(ObjectId, Function<'a>)> {
        self.functions.iter().find(|(object, _)| *pointer == Expr::Address(*object)).copied()
    }

    pub(super) fn call(&mut self, node: &'a Node) -> Result<Value> {
        let pointer = self.value(node.child(0)?).expr;
        let function = self.function_at(&pointer);
        if let Some((_, Function::Intrinsic(name))) = function
            && let Some(value) = self.intrinsic_on_syntax(name, node)?
        {
            return Ok(value);
        }
        let arguments = node.inner[1..].iter().map(|argument| self.value(argument)).collect();
        let ty = self.type_of(node)?;
        if let Some((_, function)) = function {
            return self.invoke(function, arguments, &ty, Some(node));
        }
        let result = self.room_for_result("", &ty)?;
        self.through_pointer(pointer, Purpose::Call { site: node, arguments, result: result.clone() });
        result.map_or(Ok(Value::void()), |result| self.load(&result))
    }

    /// Calls `function`, and converts its result to `ty`.
    pub(super) fn invoke(
        &mut self,
        function: Function<'a>,
        arguments: Vec<Value>,
        ty: &Type,
        site: Option<&'a Node>,
    ) -> Result<Value> {
        let value = match function {
            Function::Defined(definition) if definition.node.name.starts_with("__VERIFIER_atomic_") => {
                self.atomically(|builder| builder.inline(definition, arguments, site))?
            }
            Function::Defined(definition) => self.inline(definition, arguments, site)?,
            Function::Intrinsic(name) => self.intrinsic(name, &arguments, ty)?,
            Function::Unknown { name, never_returns } => self.unknown(name, never_returns, arguments, ty)?,
        };
        match (&value.ty, ty) {
            (Type::Void, ty) if ty.is_scalar() => Ok(self.any(ty, Unknown::Uninitialized)),
            _ => self.convert(value, ty),
        }
    }

    fn unknown(
        &mut self,
        name: &str,
        never_returns: bool,
        arguments: Vec<Value>,
        ty: &Type,
    ) -> Result<Value> {
        if matches!(ty, Type::Record(_)) || arguments.iter().any(|argument| !argument.ty.is_scalar()) {
            return Err(Refusal::unsupported(format!(
                "passing a struct to or from the unknown function `{name}`"
            )));
        }
        for argument in arguments {
            self.emit_memory(Memory::Escape(argument.expr, name.into()));
        }
        self.assumes(format!("`{name}`, which is not defined, does not wait and changes nothing"));
        if never_returns {
            self.exit(Exit::Stop);
        }
        Ok(self.inexact(ty, &format!("the result of `{name}`")))
    }

    fn room_for_result(&mut self, name: &str, ty: &Type) -> Result<Option<Place>> {
        Ok(match ty {
            Type::Void => None,
            _ if ty.is_scalar() => {
                let result = self.fresh_variable(&format!("{name}_result"), Role::Temporary, ty);
                Some(Place::Variable(result, ty.plain().clone()))
            }
            _ => Some(self.scratch_object(&format!("{name}_result"), ty)?),
        })
    }

    fn inline(
        &mut self,
        definition: Definition<'a>,
        arguments: Vec<Value>,
        site: Option<&'a Node>,
    ) -> Result<Value> {
        let Definition { unit, node, .. } = definition;
        if self
            .frame
            .call
            .chain()
            .any(|call| call.function.is_some_and(|running| std::ptr::eq(running, node)))
            && unit != self.linker.library()
        {
            return Err(Refusal::unsupported(format!("recursion, as of `{}`,", node.name)));
        }
        let result = self.room_for_result(&node.name, &result_type(definition))?;
        if !self.is_reachable() {
            return result.map_or(Ok(Value::void()), |result| self.load(&result));
        }
        // `main` may lack a `return`. For any other function, that leaves the result undefined.
        result
            .iter()
            .filter(|result| result.ty().is_scalar())
            .for_each(|result| self.reset(result, false, None));
        let caller = Rc::clone(&self.frame.call);
        let id = self.fresh_frame(Some(caller.frame));
        let call = Call { function: Some(node), site, frame: id, caller: Some(caller) };
        let mut frame = Frame::new(call, unit, self.linker, self.facts_of(node));
        let body = self.fresh_block();
        frame.prologue = self.fresh_block();
        frame.epilogue = self.fresh_block();
        frame.result.clone_from(&result);
        self.flow_into(frame.prologue);
        self.resume(frame.prologue);
        let outer = std::mem::replace(&mut self.frame, frame);
        self.emit_memory(Memory::Enter(id));
        self.flow_into(body);
        self.or_refuse(None, |builder| builder.bind(node, arguments));
        node.first("CompoundStmt").into_iter().for_each(|body| self.statement(body));
        self.flow_into(self.frame.epilogue);
        // The process ends with `main`, and its variables last until then.
        if !self.is_last_call_of_the_process() {
            self.emit_memory(Memory::Leave(id));
        }
        self.frame = outer;
        result.map_or(Ok(Value::void()), |result| self.load(&result))
    }

    fn is_last_call_of_the_process(&self) -> bool {
        self.frame.call.site.is_none()
            && self.frame.call.function.is_some_and(|function| function.name == "main")
    }

    fn bind(&mut self, function: &'a Node, arguments: Vec<Value>) -> Result<()> {
        self.refuse_unseen_tags(function)?;
        let mut arguments = arguments.into_iter();
        for parameter in parameters(function) {
            let ty = declare(parameter, self.types());
            self.evaluate_a_parameter_type(parameter, &ty)?;
            self.frame.braces.last_mut().into_iter().for_each(|braces| braces.names.push(parameter));
            let Some(argument) = arguments.next() else {
                return Err(Refusal::new(format!("`{}` is called with too few arguments", function.name)));
            };
            let mut argument = self.convert(argument, &ty)?;
            let facts = &self.frame.facts;
            let id = parameter.id.as_str();
            if !ty.is_scalar() || facts.addressed.contains(id) || facts.assigned.contains(id) {
                let place = self.local(parameter, &ty)?;
                self.store(&place, argument)?;
                continue;
            }
            if argument.expr.size() > MAX_SUBSTITUTED_SIZE {
                argument.expr = self.saved(argument.expr, &ty);
            }
            self.frame.locals.insert(id, Place::Argument(argument));
        }
        self.frame.extras = arguments.collect();
        Ok(())
    }

    pub(super) fn through_pointer(&mut self, pointer: Expr, purpose: Purpose<'a>) {
        let [otherwise, after] = [(); 2].map(|()| self.fresh_block());
        self.flow_into(otherwise);
        self.emit(Instruction::Memory(Memory::Call {
            number: self.indirect.len(),
            pointer: pointer.clone(),
        }));
        self.flow_into(after);
        let frame = self.frame.clone();
        let origin = self.origin.clone();
        let procedure = self.procedure;
        self.indirect.push(Indirect {
            pointer,
            purpose,
            procedure,
            frame,
            origin,
            otherwise,
            after,
            known: Vec::new(),
        });
    }

    /// Whether `object` is a function that the call through a pointer with this `number` has no branch for.
    pub(crate) fn is_new_callee(&self, number: usize, object: ObjectId) -> bool {
        self.function_at(&Expr::Address(object)).is_some() && !self.indirect[number].known.contains(&object)
    }

    /// Lets the call through a pointer with this `number` go to the function `object`. Returns whether that is new.
    pub(crate) fn add_callee(&mut self, number: usize, object: ObjectId) -> Result<bool> {
        let function =
            self.function_at(&Expr::Address(object)).filter(|_| self.is_new_callee(number, object));
        let Some((_, function)) = function else { return Ok(false) };
        let call = self.indirect[number].clone();
        self.procedure = call.procedure;
        self.frame = call.frame;
        self.origin = call.origin;
        let [matched, otherwise] = [(); 2].map(|()| self.fresh_block());
        *self.block_mut(otherwise) = std::mem::take(self.block_mut(call.otherwise));
        self.indirect[number].otherwise = otherwise;
        self.indirect[number].known.push(object);
        self.resume(call.otherwise);
        self.exit(Exit::branch(call.pointer.equals(Expr::Address(object)), matched, otherwise));
        self.block = matched;
        self.or_refuse(None, |builder| match call.purpose {
            Purpose::Call { site, arguments, result } => {
                let ty = result.as_ref().map_or(Type::Void, |result| result.ty().clone());
                let value = builder.invoke(function, arguments, &ty, Some(site))?;
                result.map_or(Ok(()), |result| builder.store(&result, value).map(drop))
            }
            Purpose::Fork { handle, argument } => builder.fork_function(object, function, handle, argument),
        });
        self.exit(Exit::Goto(call.after));
        self.fatal.clone().map_or(Ok(true), Err)
    }
}

//! Where variables and literals live.

use std::rc::Rc;

use super::builder::Builder;
use super::frame::Frame;
use super::initializers::refuse_shared_effects;
use super::link::Definition;
use super::value::{Address, Place};
use crate::ir::{
    BlockId, Claim, Expr, FrameId, Instruction, Memory, Object, ObjectId, Origin, ProcedureId, Role,
    Statement, Storage, Unknown,
};
use crate::source::{Refusal, Result};
use crate::syntax::{Length, Node, Type, declare, string_units};

/// The library's variables that a program can access itself, and so race on.
const PUBLIC_VARIABLES: [&str; 4] = ["errno", "stdin", "stdout", "stderr"];

impl<'a> Builder<'a> {
    /// The variable or function that `node` names.
    pub(super) fn named_place(&mut self, node: &'a Node) -> Result<Place> {
        let named = node.named().ok_or_else(|| Refusal::malformed(&node.kind))?;
        if named.kind == "FunctionDecl" {
            let object = self.function_named(named)?;
            return Ok(Place::at(Expr::Address(object), Type::Function(Rc::new(Type::Void))));
        }
        match self.frame.locals.get(named.id.as_str()) {
            Some(place) => Ok(place.clone()),
            None if self
                .frame
                .braces
                .iter()
                .flat_map(|braces| &braces.names)
                .any(|local| local.id == named.id) =>
            {
                Err(Refusal::unsupported(format!("the declaration of `{}`", named.name)))
            }
            None => self.global(&named.name),
        }
    }

    pub(super) fn global(&mut self, name: &str) -> Result<Place> {
        let definition = self.linker.find(self.frame.unit, name)?.filter(|found| found.node.is("VarDecl"));
        let Some(Definition { unit, node, ty }) = definition else {
            return Err(Refusal::new(format!(
                "`{name}` is not defined; name the file that defines it with `--link`"
            )));
        };
        let outside = Frame::outermost(self.threads[self.procedure.0].frame, unit, self.linker);
        let inside = std::mem::replace(&mut self.frame, outside);
        // A later declaration may give an array its length.
        let types = self.linker.unit(unit).declarations(&node.name).map(|(_, ty)| ty);
        let sized = types.filter(|ty| matches!(ty, Type::Array(..))).max_by_key(|ty| ty.size().ok());
        let place = self.static_variable(node, sized.unwrap_or(ty));
        self.frame = inside;
        // Each file has its own idea of a struct, and finds members by that.
        let own = self.linker.unit(self.frame.unit).declarations(name).next_back();
        match (place?, own) {
            (Place::Memory(address), Some((_, ty))) if unit != self.frame.unit => {
                Ok(Place::at(address.pointer, ty.clone()))
            }
            (place, _) => Ok(place),
        }
    }

    /// The object that `node` defines, which is static or thread-local.
    fn static_variable(&mut self, node: &'a Node, ty: &Type) -> Result<Place> {
        let key = (std::ptr::from_ref(node), node.tls.as_ref().map(|_| self.procedure));
        if let Some(place) = self.statics.get(&key) {
            return Ok(place.clone());
        }
        let thread = self.threads[self.procedure.0].frame;
        let storage =
            if node.tls.is_some() { Storage::Automatic(self.procedure, thread) } else { Storage::Static };
        let ty = match ty {
            Type::Array(element, Length::Open) => Type::Array(Rc::clone(element), Length::Fixed(1)),
            complete => complete.clone(),
        };
        let object = self.typed_object(&node.name, storage, &ty)?;
        let address = Address::new(Expr::Address(object), ty);
        self.statics.insert(key, Place::Memory(address.clone()));
        let stores = self.constant_stores(&address, node.initializer());
        let stores =
            stores.inspect_err(|refusal| self.fatal = Some(refusal.clone().or_at(node.region.as_ref())))?;
        if node.tls.is_some() {
            let reset = Instruction::Memory(Memory::Reset { object, is_zeroed: true, bytes: None });
            let reset = Statement { instruction: reset, origin: Origin::default() };
            self.block_mut(BlockId::ENTRY).statements.extend(std::iter::once(reset).chain(stores));
        } else {
            self.program.initializers.extend(stores);
        }
        Ok(Place::Memory(address))
    }

    /// The stores that turn zeros at `address` into what `initializer` says.
    fn constant_stores(
        &mut self,
        address: &Address,
        initializer: Option<&'a Node>,
    ) -> Result<Vec<Statement>> {
        let Some(initializer) = initializer else { return Ok(Vec::new()) };
        refuse_shared_effects(initializer)?;
        let outer = self.block;
        let first = self.fresh_block();
        self.resume(first);
        let was_static = std::mem::replace(&mut self.is_in_static_initializer, true);
        let outcome =
            self.as_statement(initializer, |builder| builder.initialize(address, initializer, true));
        self.is_in_static_initializer = was_static;
        let is_straight = std::mem::replace(&mut self.block, outer) == first;
        outcome?;
        let mut stores = Vec::new();
        for statement in std::mem::take(&mut self.block_mut(first).statements) {
            match &statement.instruction {
                Instruction::Refuse(refusal) => return Err(Refusal::clone(refusal)),
                Instruction::Assert(Expr::FALSE, Claim::Overflow(_)) => {
                    self.program[ProcedureId::MAIN].blocks[BlockId::ENTRY.0].statements.push(statement)
                }
                Instruction::Begin
                | Instruction::End
                | Instruction::Memory(Memory::View(..) | Memory::Rewrite { .. }) => {}
                Instruction::Memory(Memory::Store { value, .. })
                    if is_straight && (value.constant().is_some() || value.constant_address().is_some()) =>
                {
                    stores.push(statement);
                }
                _ => return Err(Refusal::unsupported("a static initialiser of this form")),
            }
        }
        if is_straight { Ok(stores) } else { Err(Refusal::unsupported("a static initialiser of this form")) }
    }

    fn typed_object(&mut self, name: &str, storage: Storage, ty: &Type) -> Result<ObjectId> {
        let size = match ty {
            Type::Array(element, Length::Variable(_)) => element.size().map(|_| None)?,
            fixed => Some(fixed.size()?),
        };
        let is_internal = self.is_in_library() && !PUBLIC_VARIABLES.contains(&name);
        Ok(self.fresh_object(Object {
            ty: Some(ty.clone()),
            size,
            is_internal,
            ..Object::new(name, storage)
        }))
    }

    /// An object that lives as long as the call `frame`.
    pub(super) fn automatic(&mut self, name: &str, frame: FrameId, ty: &Type) -> Result<ObjectId> {
        self.typed_object(name, Storage::Automatic(self.procedure, frame), ty)
    }

    /// An object of our own for an intermediate value.
    pub(super) fn scratch_object(&mut self, name: &str, ty: &Type) -> Result<Place> {
        let object = self.automatic(name, self.frame.call.frame, ty)?;
        self.program[object].is_internal = true;
        Ok(Place::at(Expr::Address(object), ty.clone()))
    }

    /// Makes room for the local or parameter `node`. It is uninitialised, also where a jump skips its declaration.
    pub(super) fn local(&mut self, node: &'a Node, ty: &Type) -> Result<Place> {
        if let Some(place) = self.frame.locals.get(node.id.as_str()) {
            if let Place::Memory(Address { pointer: Expr::Address(object), .. }) = place {
                self.program[*object].is_declared_again = true;
            }
            return Ok(place.clone());
        }
        let place = if ty.is_scalar() && !self.frame.facts.addressed.contains(node.id.as_str()) {
            let role = if self.is_in_library() { Role::Temporary } else { Role::User };
            Place::Variable(self.fresh_variable(&node.name, role, ty), ty.plain().clone())
        } else {
            Place::at(Expr::Address(self.automatic(&node.name, self.frame.call.frame, ty)?), ty.clone())
        };
        self.frame.locals.insert(&node.id, place.clone());
        if node.is("VarDecl") && (self.frame.facts.has_labels || !self.frame.switches.is_empty()) {
            let outer = std::mem::replace(&mut self.block, self.frame.prologue);
            self.reset(&place, false, None);
            self.block = outer;
        }
        Ok(place)
    }

    /// Makes all of a local 0, or else uninitialised.
    pub(super) fn reset(&mut self, place: &Place, is_zeroed: bool, bytes: Option<Expr>) {
        match place {
            Place::Variable(var, _) if is_zeroed => self.emit(Instruction::Assign(*var, Expr::Int(0))),
            Place::Variable(var, _) => self.emit(Instruction::Havoc(*var, Unknown::Uninitialized)),
            Place::Memory(Address { pointer: Expr::Address(object), .. }) => {
                self.emit_memory(Memory::Reset { object: *object, is_zeroed, bytes });
            }
            Place::Memory(_) | Place::Argument(_) => {}
        }
    }

    pub(super) fn local_declaration(&mut self, node: &'a Node) -> Result<()> {
        let ty = declare(node, self.types());
        if node.is("TypedefDecl") && self.types().type_named(&node.name).variable_lengths().next().is_some() {
            return Err(Refusal::unsupported("a typedef of a variable-length array"));
        }
        if (node.is("FunctionDecl") || node.storage_class == "extern") && node.mangled_name != node.name {
            // A jump past the declaration does not undo it.
            self.fatal = Some(
                Refusal::unsupported("a label in `asm` on a declaration inside a function")
                    .or_at(node.region.as_ref()),
            );
        }
        if !node.is("VarDecl") || node.storage_class == "extern" {
            return Ok(());
        }
        let length = match &ty {
            Type::Array(element, Length::Variable(length)) => {
                Some((element.size(), self.variable_length(length)))
            }
            other => self.read_lengths(other).map(|()| None)?,
        };
        self.frame.braces.last_mut().into_iter().for_each(|braces| braces.names.push(node));
        if node.has("CleanupAttr") {
            return Err(Refusal::unsupported("the attribute `cleanup`"));
        }
        if node.storage_class == "static" {
            // Its initialiser may take its address.
            let object = Expr::Address(ObjectId(self.program.objects.len()));
            self.frame.locals.insert(&node.id, Place::at(object, ty.clone()));
            let place = self.static_variable(node, &ty);
            self.frame.locals.remove(node.id.as_str());
            self.frame.locals.insert(&node.id, place?);
            return Ok(());
        }
        let place = self.local(node, &ty)?;
        let bytes =
            length.map(|(stride, length)| Ok::<_, Refusal>(length? * Expr::int(stride?))).transpose()?;
        match node.initializer() {
            Some(initializer) => {
                let mut mentions_itself = false;
                initializer.walk(&mut |part| {
                    mentions_itself |= part.referenced_decl.as_ref().is_some_and(|named| named.id == node.id)
                });
                if mentions_itself {
                    self.reset(&place, false, None);
                }
                self.initialize_local(&place, initializer)
            }
            None => {
                self.reset(&place, false, bytes);
                Ok(())
            }
        }
    }

    pub(super) fn compound_literal(&mut self, node: &'a Node) -> Result<Place> {
        let ty = self.written_type(node)?;
        if self.is_in_static_initializer {
            let object = self.typed_object("literal", Storage::Static, &ty)?;
            let address = Address::new(Expr::Address(object), ty);
            let stores = self.constant_stores(&address, Some(node.child(0)?))?;
            self.program.initializers.extend(stores);
            return Ok(Place::Memory(address));
        }
        let place = Place::at(Expr::Address(self.automatic("literal", self.frame.call.frame, &ty)?), ty);
        self.initialize_local(&place, node.child(0)?)?;
        Ok(place)
    }

    pub(super) fn literal(&mut self, node: &Node) -> Result<Place> {
        let printed = node.value.as_str().ok_or_else(|| Refusal::malformed(&node.kind))?;
        let ty = self.type_of(node)?;
        let key = format!("{printed} {}", ty.size()?);
        let object = match self.interned.get(&key) {
            Some(object) => *object,
            None => self.typed_object(printed, Storage::Literal(string_units(printed)?), &ty)?,
        };
        self.interned.insert(key, object);
        Ok(Place::at(Expr::Address(object), ty))
    }

    /// A pointer to the one object of the system's that has this name.
    pub(super) fn system_object(&mut self, name: &str, storage: Storage) -> Expr {
        let object =
            self.interned.get(name).copied().unwrap_or_else(|| self.fresh_object(Object::new(name, storage)));
        self.interned.insert(name.to_owned(), object);
        Expr::Address(object)
    }
}

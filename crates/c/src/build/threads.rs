//! The start and the end of the process and of its threads.

use super::builder::{Builder, ForkKey, Function, Purpose, Thread};
use super::calls::{parameters, result_type};
use super::frame::Frame;
use super::link::{Definition, UnitId};
use super::value::Value;
use crate::ir::{
    Block, BlockId, Exit, Expr, Instruction, Interval, Manner, Memory, Motion, ObjectId, Origin, Procedure,
    ProcedureId, Role, Storage, Unknown, Variable, Written,
};
use crate::library::END_OF_A_THREAD;
use crate::options::Options;
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Type, declare};

/// The library has the same number.
const MAIN_HANDLE: i128 = 1;
const MAX_PROCEDURES: usize = 256;

impl<'a> Builder<'a> {
    /// Translates `main`, and all that it calls by name.
    pub(crate) fn start(&mut self, options: &Options) -> Result<()> {
        self.linker.refuse_hidden_calls()?;
        self.begin_thread(None, Expr::Int(MAIN_HANDLE));
        self.has_named_threads = !options.templates.is_empty() || !options.singles.is_empty();
        match self.linker.find(UnitId::FIRST, "main")?.filter(|main| main.node.is("FunctionDecl")) {
            Some(main) => _ = self.or_refuse(Some(main.node), |builder| builder.run_main(main)),
            None if self.has_named_threads => {}
            None => {
                return Err(Refusal::new(
                    "there is no `main`; name the function that threads run with `--template`",
                ));
            }
        }
        if self.has_named_threads {
            self.fork_named_threads(options)?;
            self.exit(Exit::Return(vec![Expr::Int(0)]));
        } else {
            self.exit(Exit::Stop);
        }
        self.end_thread();
        self.fatal.clone().map_or(Ok(()), Err)
    }

    fn run_main(&mut self, main: Definition<'a>) -> Result<()> {
        let mut arguments = Vec::new();
        if parameters(main.node).next().is_some() {
            self.origin.statement = parameters(main.node).next().and_then(|count| count.region.clone());
            let range = Interval::new(1, Integer::INT.max());
            let count = self.fresh_variable("argc", Role::User, &Type::INT);
            self.program[count].range = range;
            self.emit(Instruction::Havoc(count, Unknown::Input));
            let count = Expr::Var(count);
            let var = self
                .program
                .fresh_variable(Variable { range, ..Variable::new("argument_count", None, Role::Internal) });
            self.program.argument_count = Some(var);
            self.emit(Instruction::Write { var, indices: Vec::new(), value: Written::Value(count.clone()) });
            self.origin.statement = None;
            let stride = i64::from(self.program.model.word_bits() / 8);
            let vector = self
                .system_object("argv", Storage::ArgumentVector)
                .moved(Motion::Decay { stride, extent: None });
            self.system_object("arguments", Storage::Arguments);
            let environment = self.system_object("system", Storage::Foreign);
            let strings = self.pointer_to(self.pointer_to(Type::CHAR));
            arguments = vec![
                Value::int(count),
                Value::new(vector, strings.clone()),
                Value::new(environment, strings),
            ];
        }
        self.invoke(Function::Defined(main), arguments, &Type::Void, None).map(drop)
    }

    fn fork_named_threads(&mut self, options: &Options) -> Result<()> {
        let roles = options
            .singles
            .iter()
            .map(|name| (name, false))
            .chain(options.templates.iter().map(|name| (name, true)));
        for (name, is_template) in roles {
            let definition = self.linker.named_by_the_user(name)?;
            let function = Function::Defined(definition);
            let object = self.function_object(function);
            self.origin = Origin { statement: definition.node.region.clone(), ..Origin::default() };
            let procedure = self.procedure_for(object, function, false)?;
            let [head, body, after] = [(); 3].map(|()| self.fresh_block());
            self.flow_into(head);
            self.exit(if is_template { Exit::Either([body, after]) } else { Exit::Goto(body) });
            self.block = body;
            let handle = self.new_handle();
            self.emit(Instruction::Fork {
                handle: handle.clone(),
                procedure,
                arguments: vec![handle, Expr::Int(0)],
            });
            self.exit(Exit::Goto(if is_template { head } else { after }));
            self.block = after;
        }
        Ok(())
    }

    fn handle_type(&self) -> Type {
        Type::Integer(Integer::unsigned(self.program.model.word_bits()))
    }

    pub(super) fn new_handle(&mut self) -> Expr {
        let handle = self.fresh_variable("handle", Role::Temporary, &self.handle_type());
        self.emit_memory(Memory::NewHandle(handle));
        Expr::Var(handle)
    }

    /// The entry block is kept for what sets up the thread-locals.
    fn begin_thread(&mut self, start: Option<(ObjectId, ProcedureId)>, handle: Expr) {
        let frame = self.frame.call.frame;
        let result = self.fresh_variable("result", Role::Temporary, &self.pointer_to(Type::Void));
        let [first, end] = [(); 2].map(|()| self.fresh_block());
        self.threads.push(Thread { start, handle, frame, end, result });
        self.emit_memory(Memory::Enter(frame));
        self.flow_into(first);
    }

    /// Translates what follows the return from a thread's function, and `pthread_exit`.
    fn end_thread(&mut self) {
        let Thread { frame, end, result, .. } = self.threads[self.procedure.0];
        // A call through a pointer may yet turn out to end the thread.
        self.resume(end);
        let result = Value::new(Expr::Var(result), self.pointer_to(Type::Void));
        let hook = self.linker.find(self.linker.library(), END_OF_A_THREAD).ok().flatten();
        self.or_refuse(None, |builder| {
            let hook = hook.ok_or_else(|| Refusal::malformed("library"))?;
            builder.invoke(Function::Defined(hook), vec![result.clone()], &Type::Void, None)
        });
        self.emit_memory(Memory::Leave(frame));
        self.exit(Exit::Return(vec![result.expr]));
    }

    /// `pthread_exit`.
    pub(super) fn exit_thread_early(&mut self, value: Expr) -> Result<()> {
        if self.procedure == ProcedureId::MAIN && self.has_named_threads {
            return Err(Refusal::unsupported("ending the thread of `main` under `--template` or `--single`"));
        }
        if self
            .frame
            .call
            .chain()
            .any(|call| call.function.is_some_and(|function| function.name == "pthread_once"))
        {
            return Err(Refusal::unsupported("ending a thread inside `pthread_once`"));
        }
        self.exit_thread(value);
        Ok(())
    }

    fn exit_thread(&mut self, value: Expr) {
        let Thread { frame, end, result, .. } = self.threads[self.procedure.0];
        self.emit(Instruction::Assign(result, value));
        let calls: Vec<_> =
            self.frame.call.chain().map(|call| call.frame).filter(|call| *call != frame).collect();
        calls.into_iter().for_each(|call| self.emit_memory(Memory::Leave(call)));
        self.exit(Exit::Goto(end));
    }

    pub(super) fn fork(&mut self, handle: Expr, pointer: Expr, argument: Value) -> Result<()> {
        self.assumes("creating a thread succeeds");
        match self.function_at(&pointer) {
            Some((object, function)) => self.fork_function(object, function, handle, argument)?,
            None => self.through_pointer(pointer, Purpose::Fork { handle, argument }),
        }
        Ok(())
    }

    /// Each fork has a procedure of its own, so that each argument is followed on its own. Any sharing is sound.
    pub(super) fn fork_function(
        &mut self,
        object: ObjectId,
        function: Function<'a>,
        handle: Expr,
        argument: Value,
    ) -> Result<()> {
        let ancestors = std::iter::successors(Some(self.procedure), |id| Some(self.threads[id.0].start?.1));
        let is_of_the_function =
            |id: &ProcedureId| self.threads[id.0].start.is_some_and(|start| start.0 == object);
        let ancestor = ancestors.into_iter().find(is_of_the_function);
        let key = match argument.expr.constant() {
            Some(_) => ForkKey::Number,
            None => {
                let sites = self.frame.call.chain().filter_map(|call| call.site);
                ForkKey::Path(self.procedure, sites.map(std::ptr::from_ref).collect())
            }
        };
        let key = (object, key);
        let procedure = match ancestor.or(self.forks.get(&key).copied()) {
            Some(procedure) => procedure,
            None => self.procedure_for(object, function, true)?,
        };
        self.forks.insert(key, procedure);
        self.emit(Instruction::Fork {
            handle: handle.clone(),
            procedure,
            arguments: vec![handle, argument.expr],
        });
        Ok(())
    }

    /// A new procedure for threads that run `function`, with the argument of the fork or else with any arguments.
    fn procedure_for(
        &mut self,
        object: ObjectId,
        function: Function<'a>,
        takes_the_argument: bool,
    ) -> Result<ProcedureId> {
        let Function::Defined(definition) = function else {
            return Err(Refusal::unsupported(format!(
                "a thread that runs the unknown function `{}`",
                function.name()
            )));
        };
        if self.program.procedures.len() >= MAX_PROCEDURES {
            return Err(Refusal::limit("the number of different threads", MAX_PROCEDURES));
        }
        let id = ProcedureId(self.program.procedures.len());
        let name = definition.node.name.clone();
        self.program.procedures.push(Procedure {
            name,
            parameters: Vec::new(),
            blocks: vec![Block::default()],
        });
        let frame = Frame::outermost(self.fresh_frame(None), definition.unit, self.linker);
        let outer_frame = std::mem::replace(&mut self.frame, frame);
        let outer_origin = std::mem::take(&mut self.origin);
        let outer_block = std::mem::replace(&mut self.block, BlockId::ENTRY);
        let parent = std::mem::replace(&mut self.procedure, id);

        let pointer = self.pointer_to(Type::Void);
        let handle = self.fresh_variable("self", Role::Temporary, &self.handle_type());
        let name = parameters(definition.node).next().map_or("argument", |first| &first.name);
        let argument = self.fresh_variable(name, Role::User, &pointer);
        self.program[id].parameters = vec![handle, argument];
        self.begin_thread(Some((object, parent)), Expr::Var(handle));
        self.or_refuse(Some(definition.node), |builder| {
            let given = vec![Value::new(Expr::Var(argument), pointer.clone())];
            let arguments = if takes_the_argument { given } else { builder.any_arguments(definition)? };
            let has_result = result_type(definition).integer().is_some();
            let value =
                builder.invoke(function, arguments, if has_result { &pointer } else { &Type::Void }, None)?;
            builder.exit_thread(value.expr);
            Ok(())
        });
        self.end_thread();

        self.procedure = parent;
        self.block = outer_block;
        self.origin = outer_origin;
        self.frame = outer_frame;
        Ok(id)
    }

    fn any_arguments(&mut self, definition: Definition<'a>) -> Result<Vec<Value>> {
        let mut arguments = Vec::new();
        for parameter in parameters(definition.node) {
            self.origin.statement.clone_from(&parameter.region);
            arguments.push(match declare(parameter, self.types()) {
                ty @ Type::Pointer(..) => self.inexact(&ty, &format!("the pointer `{}`", parameter.name)),
                ty if ty.is_scalar() => self.any(&ty, Unknown::Input),
                ty => return Err(ty.refusal()),
            });
        }
        Ok(arguments)
    }

    /// Waits for the thread with `handle`, and returns its result.
    pub(super) fn join(&mut self, handle: Expr) -> Value {
        let ty = self.pointer_to(Type::Void);
        let result = self.fresh_variable("joined", Role::Temporary, &ty);
        self.emit(Instruction::Join { handle, results: vec![result] });
        Value::new(Expr::Var(result), ty)
    }

    pub(super) fn assume(&mut self, value: &Value, manner: Manner) -> Result<()> {
        let condition = self.truth(value.clone())?;
        self.emit(Instruction::Assume(condition, manner));
        Ok(())
    }
}

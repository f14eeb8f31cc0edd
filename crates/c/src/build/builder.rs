//! The state of the translation, and how instructions and blocks are added.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::facts::Facts;
use super::frame::Frame;
use super::link::{Definition, Linker, UnitId};
use super::value::{Place, Value};
use crate::ir::{
    Block, BlockId, Claim, Exit, Expr, FrameId, Instruction, Interval, Manner, Memory, Object, ObjectId,
    Origin, Procedure, ProcedureId, Program, Role, Statement, Unknown, VarId, Variable,
};
use crate::options::Checks;
use crate::source::{Refusal, Result, Texts};
use crate::syntax::{Node, Scope, Type};

/// How many instructions and calls all threads may have, once calls are inlined.
const MAX_INSTRUCTIONS: usize = 400_000;
/// How deep statements, expressions and calls may be nested, once calls are inlined.
const MAX_DEPTH: usize = 2000;

/// What every call of one thread procedure shares.
#[derive(Clone)]
pub(super) struct Thread {
    /// The function that it starts with, and the procedure that first forks it.
    pub(super) start: Option<(ObjectId, ProcedureId)>,
    pub(super) handle: Expr,
    /// Lasts as long as the thread, and holds its thread-locals.
    pub(super) frame: FrameId,
    pub(super) end: BlockId,
    pub(super) result: VarId,
}

#[derive(Clone, Copy)]
pub(super) enum Function<'a> {
    Defined(Definition<'a>),
    /// The translator itself says what it does.
    Intrinsic(&'a str),
    Unknown {
        name: &'a str,
        never_returns: bool,
    },
}

/// What is done with a function that only a pointer names.
#[derive(Clone)]
pub(super) enum Purpose<'a> {
    Call { site: &'a Node, arguments: Vec<Value>, result: Option<Place> },
    Fork { handle: Expr, argument: Value },
}

/// A call through a pointer. It gets a branch for each function that the pointer turns out to point to.
#[derive(Clone)]
pub(super) struct Indirect<'a> {
    pub(super) pointer: Expr,
    pub(super) purpose: Purpose<'a>,
    pub(super) procedure: ProcedureId,
    pub(super) frame: Frame<'a>,
    pub(super) origin: Origin,
    /// Where a run gets if the pointer is none of the `known`.
    pub(super) otherwise: BlockId,
    pub(super) after: BlockId,
    pub(super) known: Vec<ObjectId>,
}

/// Forks with the same key share a procedure.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum ForkKey {
    /// The argument is a constant number.
    Number,
    /// The procedure, and the calls that lead to the fork.
    Path(ProcedureId, Vec<*const Node>),
}

/// How `rand` is seeded, in what has been translated so far.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Seeding {
    Never,
    Once,
    /// With a constant or for a second time, so that the program may know the numbers.
    Repeatably,
}

pub(crate) struct Builder<'a> {
    pub(crate) program: Program,
    pub(crate) warnings: Vec<Refusal>,
    pub(super) linker: &'a Linker<'a>,
    pub(super) texts: &'a Texts,
    pub(super) procedure: ProcedureId,
    pub(super) block: BlockId,
    pub(super) frame: Frame<'a>,
    pub(super) origin: Origin,
    pub(super) threads: Vec<Thread>,
    pub(super) forks: FxHashMap<(ObjectId, ForkKey), ProcedureId>,
    /// By definition, and for a thread-local by procedure too.
    pub(super) statics: FxHashMap<(*const Node, Option<ProcedureId>), Place>,
    /// The objects that are made once for each name: literals, and what the system has.
    pub(super) interned: FxHashMap<String, ObjectId>,
    pub(super) functions: Vec<(ObjectId, Function<'a>)>,
    pub(super) facts: FxHashMap<*const Node, Rc<Facts<'a>>>,
    pub(super) indirect: Vec<Indirect<'a>>,
    /// The struct that the last `sizeof` of this statement was about.
    pub(super) measured: Option<Type>,
    pub(super) is_in_static_initializer: bool,
    pub(super) seeding: Seeding,
    /// Whether `main` only sets things up for threads that the user has named.
    pub(super) has_named_threads: bool,
    /// The blocks that a jump from a reachable block leads to, so far.
    reached: FxHashSet<(ProcedureId, BlockId)>,
    size: usize,
    depth: usize,
    /// A limit that was passed. From then on, nothing is translated.
    pub(super) fatal: Option<Refusal>,
}

impl<'a> Builder<'a> {
    pub(crate) fn new(linker: &'a Linker<'a>, texts: &'a Texts, checks: Checks) -> Self {
        let model = linker.unit(linker.library()).model();
        let main =
            Procedure { name: "main".to_owned(), parameters: Vec::new(), blocks: vec![Block::default()] };
        Self {
            program: Program {
                model,
                checks,
                procedures: vec![main],
                callers: vec![None],
                ..Program::default()
            },
            warnings: Vec::new(),
            linker,
            texts,
            procedure: ProcedureId::MAIN,
            block: BlockId::ENTRY,
            frame: Frame::outermost(FrameId(0), UnitId::FIRST, linker),
            origin: Origin::default(),
            threads: Vec::new(),
            forks: FxHashMap::default(),
            statics: FxHashMap::default(),
            interned: FxHashMap::default(),
            functions: Vec::new(),
            facts: FxHashMap::default(),
            indirect: Vec::new(),
            measured: None,
            is_in_static_initializer: false,
            seeding: Seeding::Never,
            has_named_threads: false,
            reached: FxHashSet::default(),
            size: 0,
            depth: 0,
            fatal: None,
        }
    }

    pub(super) fn is_in_library(&self) -> bool {
        self.frame.unit == self.linker.library()
    }

    pub(super) fn types(&self) -> &Rc<Scope> {
        self.frame.braces.last().map_or(&self.linker.unit(self.frame.unit).scope, |braces| &braces.types)
    }

    pub(super) fn type_of(&self, node: &Node) -> Result<Type> {
        let spelling = node.ty.as_ref().ok_or_else(|| Refusal::malformed(&node.kind))?;
        Ok(self.types().type_of(spelling))
    }

    pub(super) fn pointer_to(&self, ty: Type) -> Type {
        ty.pointer(self.program.model)
    }

    pub(super) fn facts_of(&mut self, code: &'a Node) -> Rc<Facts<'a>> {
        Rc::clone(self.facts.entry(code).or_insert_with(|| Rc::new(Facts::of(code))))
    }

    pub(super) fn assumes(&mut self, assumption: impl Into<String>) {
        self.program.assumptions.insert(assumption.into());
    }

    pub(super) fn fresh_frame(&mut self, caller: Option<FrameId>) -> FrameId {
        self.program.callers.push(caller);
        FrameId(self.program.callers.len() - 1)
    }

    pub(super) fn fresh_object(&mut self, object: Object) -> ObjectId {
        self.program.objects.push(object);
        ObjectId(self.program.objects.len() - 1)
    }

    pub(super) fn fresh_variable(&mut self, name: &str, role: Role, ty: &Type) -> VarId {
        let variable = Variable::new(name, Some(self.procedure), role).of_type(ty);
        self.program.fresh_variable(Variable { frame: Some(self.frame.call.frame), ..variable })
    }

    pub(super) fn temporary(&mut self, ty: &Type) -> VarId {
        self.fresh_variable("", Role::Temporary, ty)
    }

    /// A temporary that holds `expr`, unless that is a constant.
    pub(super) fn saved(&mut self, expr: Expr, ty: &Type) -> Expr {
        if expr.constant().is_some() || expr.constant_address().is_some() {
            return expr;
        }
        let copy = self.temporary(ty);
        self.emit(Instruction::Assign(copy, expr));
        Expr::Var(copy)
    }

    /// Any value of `ty`.
    pub(super) fn any(&mut self, ty: &Type, why: Unknown) -> Value {
        if ty.integer().is_none() {
            return Value::new(Expr::Int(0), ty.clone());
        }
        let target = self.temporary(ty);
        self.emit(Instruction::Havoc(target, why));
        Value::new(Expr::Var(target), ty.clone())
    }

    pub(super) fn any_within(&mut self, range: Interval, why: Unknown) -> Expr {
        let target = self.temporary(&Type::Void);
        self.program[target].range = range;
        self.emit(Instruction::Havoc(target, why));
        Expr::Var(target)
    }

    pub(super) fn inexact(&mut self, ty: &Type, what: &str) -> Value {
        self.any(ty, Unknown::Inexact(what.into()))
    }

    pub(super) fn fresh_block(&mut self) -> BlockId {
        self.program[self.procedure].fresh_block()
    }

    pub(super) fn block_mut(&mut self, block: BlockId) -> &mut Block {
        &mut self.program[self.procedure].blocks[block.0]
    }

    pub(super) fn emit(&mut self, instruction: Instruction) {
        self.size += 1;
        let statement = Statement { instruction, origin: self.origin.clone() };
        self.block_mut(self.block).statements.push(statement);
    }

    pub(super) fn emit_memory(&mut self, memory: Memory) {
        self.emit(Instruction::Memory(memory));
    }

    /// Claims `condition`, if that kind of claim is checked. The run goes on either way.
    pub(super) fn claim(&mut self, condition: Expr, claim: Claim) {
        if claim.is_checked(self.program.checks) && condition != Expr::TRUE {
            self.emit(Instruction::Assert(condition, claim));
        }
    }

    /// Ends the runs in which `condition` fails, since `what` is then not modelled, and claims that there are none.
    pub(super) fn cover(&mut self, condition: Expr, what: &'static str) -> Result<()> {
        match condition.constant() {
            Some(0) => return Err(Refusal::unsupported(what)),
            Some(_) => {}
            None => {
                self.emit(Instruction::Assert(condition.clone(), Claim::Coverage(what)));
                self.emit(Instruction::Assume(condition, Manner::Plain));
            }
        }
        Ok(())
    }

    /// Whether a run may get here. That is only known where no later jump can lead back.
    pub(super) fn is_reachable(&self) -> bool {
        self.block == BlockId::ENTRY
            || self.frame.facts.has_labels
            || !self.frame.switches.is_empty()
            || self.reached.contains(&(self.procedure, self.block))
    }

    /// Ends the current block, and goes on in one that nothing leads to.
    pub(super) fn exit(&mut self, exit: Exit) {
        if self.is_reachable() {
            self.reached.extend(exit.successors().iter().map(|&next| (self.procedure, next)));
        }
        let origin = self.origin.clone();
        let block = self.block_mut(self.block);
        block.exit = exit;
        block.exit_origin = origin;
        self.block = self.fresh_block();
    }

    /// Goes on in `block`, which is taken to be reachable.
    pub(super) fn resume(&mut self, block: BlockId) {
        self.reached.insert((self.procedure, block));
        self.block = block;
    }

    /// Ends the current block with a jump to `next`, and goes on there.
    pub(super) fn flow_into(&mut self, next: BlockId) {
        self.exit(Exit::Goto(next));
        self.block = next;
    }

    /// Runs `then` if `test` holds.
    pub(super) fn when(&mut self, test: Expr, then: impl FnOnce(&mut Self) -> Result<()>) {
        let inside = self.fresh_block();
        let after = self.fresh_block();
        self.exit(Exit::branch(test, inside, after));
        self.block = inside;
        self.or_refuse(None, then);
        self.flow_into(after);
    }

    /// The result of `translate`. If that fails, a run that gets here refuses the program.
    pub(super) fn or_refuse<T>(
        &mut self,
        at: Option<&Node>,
        translate: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Option<T> {
        let outer = self.origin.expression.clone();
        if let Some(region) = at.and_then(|node| node.region.as_ref()).filter(|_| !self.is_in_library()) {
            self.origin.expression = Some(region.clone());
        }
        self.size += 1;
        self.depth += 1;
        let limit = match () {
            () if self.depth > MAX_DEPTH => Some(Refusal::limit("the nesting after inlining", MAX_DEPTH)),
            () if self.size > MAX_INSTRUCTIONS => {
                Some(Refusal::limit("the size after inlining", MAX_INSTRUCTIONS))
            }
            () => None,
        };
        self.fatal = self.fatal.take().or(limit.map(|limit| limit.or_at(self.origin.expression.as_ref())));
        let result = match self.fatal.is_none().then(|| translate(self)) {
            Some(Err(refusal)) => {
                let refusal = refusal.or_at(self.origin.expression.as_ref());
                self.emit(Instruction::Refuse(Box::new(refusal)));
                self.exit(Exit::Stop);
                None
            }
            result => result.and_then(Result::ok),
        };
        self.depth -= 1;
        self.origin.expression = outer;
        result
    }
}

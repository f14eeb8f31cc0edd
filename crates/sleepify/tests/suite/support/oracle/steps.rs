//! Takes steps, and checks the assertions and contracts on the way.

use std::collections::BTreeSet;
use std::rc::Rc;

use sleepify_parser::Span;
use sleepify_parser::ast::{Call, Expr, ExprKind, Ident, SpecKind, Stmt, StmtKind};

use super::code::{Code, Kind, Label, Silent, Step};
use super::declarations::{Declarations, Variable};
use super::evaluate::Scope;
use super::places::{Outlooks, is_end, outlook, silent_moves};
use super::world::{Cell, Frame, IdPart, Origin, Stack, Store, Thread, World, moved, top};

pub struct Machine<'m, 'a> {
    declarations: &'m Declarations<'a>,
    code: &'m Code<'a>,
    /// The most threads of one procedure.
    copies: usize,
    nothing: Store<'a>,
    /// Of each thread of each world whose successors were asked for.
    pub outlooks: Outlooks,
    pub failures: BTreeSet<Span>,
}

/// A thread, and the procedure that it is in.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    pub who: usize,
    pub procedure: &'a str,
}

impl<'m, 'a> Machine<'m, 'a> {
    pub fn new(declarations: &'m Declarations<'a>, code: &'m Code<'a>, copies: usize) -> Self {
        Self {
            declarations,
            code,
            copies,
            nothing: Store::new(),
            outlooks: Outlooks::new(),
            failures: BTreeSet::new(),
        }
    }

    pub fn start(&self, roots: &[&'a str]) -> World<'a> {
        let globals = self.first_values(self.declarations.globals.iter());
        let root = |&name: &&'a str| {
            self.thread(name, Origin::Root, Label::Body(name), self.frame(name, &[], &globals))
        };
        let mut threads: Vec<Thread> = roots.iter().map(root).collect();
        threads.sort();
        World { globals, threads }
    }

    /// The worlds after one step, each with its threads sorted.
    pub fn successors(&mut self, world: &World<'a>) -> Vec<World<'a>> {
        let mut successors = Vec::new();
        for (who, thread) in world.threads.iter().enumerate() {
            let known = self.outlooks.entry(thread.stack.clone());
            let ahead = Rc::clone(known.or_insert_with(|| outlook(self.code, &thread.stack)));
            for stack in ahead.iter().filter(|_| thread.origin != Origin::Joined) {
                self.visit(world, who, stack, &mut successors);
            }
        }
        if world.threads.iter().all(|thread| self.has_ended(thread)) {
            for (who, thread) in world.threads.iter().enumerate() {
                if thread.origin == Origin::Root {
                    self.check_ensures(world, Actor { who, procedure: thread.procedure });
                }
            }
        }
        successors
    }

    pub fn has_ended(&self, thread: &Thread) -> bool {
        outlook(self.code, &thread.stack).iter().any(|stack| is_end(self.code, stack))
    }

    /// Whether the instruction at `stack` belongs to an atomic step that `thread` has begun.
    pub fn is_within_a_step(&self, thread: &Thread, stack: &Stack) -> bool {
        let is_atomic = thread.sections > 0 || stack.iter().any(|&at| self.code.instructions[at].is_atomic);
        is_atomic && !is_end(self.code, stack)
    }

    /// Checks what is stated at `stack`, or takes the step that starts there.
    fn visit(&mut self, world: &World<'a>, who: usize, stack: &Stack, successors: &mut Vec<World<'a>>) {
        if matches!(self.code.instructions[top(stack)].kind, Kind::Silent(_)) {
            return self.check(world, who, stack);
        }
        let mut work = self.instruction(world, who, stack);
        while let Some(mut next) = work.pop() {
            let thread = &next.threads[who];
            if self.is_within_a_step(thread, &thread.stack) {
                work.extend(self.instruction(&next, who, &thread.stack));
            } else {
                let Thread { stack, sections, frames, .. } = &mut next.threads[who];
                *sections = 0;
                // A callee's results outlive it until the step that assigns them.
                if !matches!(self.code.instructions[top(stack)].kind, Kind::Step(Step::Results(_))) {
                    frames.retain(|name, _| {
                        stack.iter().any(|&at| self.code.instructions[at].procedure == *name)
                    });
                }
                next.threads.sort();
                successors.push(next);
            }
        }
    }

    /// The worlds after the instruction at `stack`.
    pub fn instruction(&mut self, world: &World<'a>, who: usize, stack: &Stack) -> Vec<World<'a>> {
        let at = |stack: Stack| changed(world, |world| world.threads[who].stack = stack);
        let instruction = &self.code.instructions[top(stack)];
        match &instruction.kind {
            Kind::Silent(_) => {
                self.check(world, who, stack);
                silent_moves(self.code, stack).into_iter().map(at).collect()
            }
            Kind::Step(step) => {
                let actor = Actor { who, procedure: instruction.procedure };
                self.step(at(moved(stack, top(stack) + 1)), actor, step)
            }
        }
    }

    fn first_values<'v>(&self, variables: impl Iterator<Item = &'v Variable<'a>>) -> Store<'a>
    where
        'a: 'v,
    {
        let scope = Scope::constant(self.declarations, &self.nothing);
        let first = |variable: &Variable<'a>| variable.initially.map_or(0, |value| scope.value(value));
        variables.map(|variable| (Cell::named(variable.name), first(variable))).collect()
    }

    fn frame(&self, name: &str, args: &[i64], globals: &Store<'a>) -> Frame<'a> {
        let procedure = &self.declarations.procedures[name];
        let mut locals = self.first_values(procedure.variables());
        locals.extend(procedure.inputs.iter().zip(args).map(|(input, &arg)| (Cell::named(input.name), arg)));
        Frame { locals, old: if procedure.reads_old { globals.clone() } else { Store::new() } }
    }

    fn frame_of_call(&self, world: &World<'a>, actor: Actor, call: &Call) -> Frame<'a> {
        let scope = self.scope(world, actor);
        let args: Vec<i64> = call.args.iter().map(|arg| scope.value(arg)).collect();
        self.frame(&call.name.text, &args, &world.globals)
    }

    fn thread(&self, procedure: &'a str, origin: Origin, entry: Label, frame: Frame<'a>) -> Thread<'a> {
        Thread {
            procedure,
            origin,
            stack: vec![self.code.labels[&entry]],
            frames: [(procedure, frame)].into(),
            thread_locals: self.first_values(self.declarations.thread_locals.iter()),
            sections: 0,
        }
    }

    pub fn scope<'s>(&'s self, world: &'s World, actor: Actor) -> Scope<'s> {
        let thread = &world.threads[actor.who];
        let frame = thread.frames.get(actor.procedure);
        Scope {
            old: frame.map_or(&self.nothing, |frame| &frame.old),
            locals: frame.map_or(&self.nothing, |frame| &frame.locals),
            thread_locals: &thread.thread_locals,
            globals: &world.globals,
            ..Scope::constant(self.declarations, &self.nothing)
        }
    }

    fn check(&mut self, world: &World<'a>, who: usize, stack: &Stack) {
        let instruction = &self.code.instructions[top(stack)];
        let actor = Actor { who, procedure: instruction.procedure };
        let is_root = stack.len() == 1 && world.threads[who].origin == Origin::Root;
        match instruction.kind {
            Kind::Silent(Silent::Assert(condition, span)) if !self.scope(world, actor).holds(condition) => {
                self.failures.insert(span);
            }
            Kind::Silent(Silent::Requires(call, span)) => {
                let frame = self.frame_of_call(world, actor, call);
                let specs = &self.declarations.procedures[call.name.text.as_str()].syntax.specs;
                for spec in specs.iter().filter(|spec| !spec.free) {
                    let SpecKind::Requires(condition) = &spec.kind else { continue };
                    if !self.contract_holds(world, who, &call.name.text, &frame, condition) {
                        self.failures.insert(span);
                    }
                }
            }
            Kind::Silent(Silent::Ensures) if !is_root => self.check_ensures(world, actor),
            _ => {}
        }
    }

    fn check_ensures(&mut self, world: &World<'a>, Actor { who, procedure }: Actor) {
        for spec in self.declarations.procedures[procedure].syntax.specs.iter().filter(|spec| !spec.free) {
            let SpecKind::Ensures(condition) = &spec.kind else { continue };
            if !self.contract_holds(world, who, procedure, &world.threads[who].frames[procedure], condition) {
                self.failures.insert(spec.span);
            }
        }
    }

    /// A contract does not see the body's locals.
    fn contract_holds(
        &self,
        world: &World,
        who: usize,
        procedure: &str,
        frame: &Frame,
        clause: &Expr,
    ) -> bool {
        let hidden = &self.declarations.procedures[procedure].locals;
        let mut visible = frame.locals.clone();
        visible.retain(|cell, _| hidden.iter().all(|local| local.name != cell.name));
        Scope { locals: &visible, old: &frame.old, ..self.scope(world, Actor { who, procedure }) }
            .holds(clause)
    }

    fn can_start(&self, world: &World, actor: Actor) -> bool {
        let scope = self.scope(world, actor);
        self.declarations.procedures[actor.procedure].assumptions().all(|condition| scope.holds(condition))
    }

    /// In `world`, the thread is past the instruction already.
    fn step(&self, mut world: World<'a>, actor: Actor<'a>, step: &Step<'a>) -> Vec<World<'a>> {
        let thread = &mut world.threads[actor.who];
        let mut is_enabled = true;
        match *step {
            Step::Do(stmt) => return self.statement(world, actor, stmt),
            Step::Pass(call, _) => return Vec::from_iter(self.call(world, actor, call)),
            Step::Test(guard, outcome) => is_enabled = self.scope(&world, actor).holds(guard) == outcome,
            Step::Atomic => {}
            Step::BeginSection => thread.sections += 1,
            Step::EndSection => thread.sections = thread.sections.saturating_sub(1),
            Step::Results(call) => {
                let results = self.results(thread, &call.name.text);
                assign(&mut world, actor, &call.results, &results);
            }
            Step::Start => {
                // A thread keeps the `old` values of its fork, and an atomic callee takes those of its step.
                if thread.stack.len() > 1 && self.declarations.procedures[actor.procedure].reads_old {
                    thread.frames.get_mut(actor.procedure).unwrap().old = world.globals.clone();
                }
                is_enabled = self.can_start(&world, actor);
            }
        }
        Vec::from_iter(is_enabled.then_some(world))
    }

    fn results(&self, thread: &Thread<'a>, procedure: &str) -> Vec<i64> {
        let outputs = self.declarations.procedures[procedure].outputs.iter();
        outputs.map(|output| thread.frames[procedure].locals[&Cell::named(output.name)]).collect()
    }

    fn call(&self, mut world: World<'a>, actor: Actor, call: &'a Call) -> Option<World<'a>> {
        let procedure = call.name.text.as_str();
        let is_atomic = self.declarations.procedures[procedure].is_atomic;
        let entry = if is_atomic { Label::Start(procedure) } else { Label::Body(procedure) };
        let frame = self.frame_of_call(&world, actor, call);
        let thread = &mut world.threads[actor.who];
        thread.frames.insert(procedure, frame);
        thread.stack = moved(&thread.stack, top(&thread.stack) - 1);
        thread.stack.push(self.code.labels[&entry]);
        (is_atomic || self.can_start(&world, Actor { procedure, ..actor })).then_some(world)
    }

    fn statement(&self, world: World<'a>, actor: Actor<'a>, stmt: &'a Stmt) -> Vec<World<'a>> {
        let scope = self.scope(&world, actor);
        match &stmt.kind {
            StmtKind::Assume(_, condition) => Vec::from_iter(scope.holds(condition).then_some(world)),
            StmtKind::Havoc(names) => self.havoc(&world, actor, names),
            StmtKind::Assign(assignment) => {
                let mut next = world.clone();
                for (target, value) in assignment.targets.iter().zip(&assignment.values) {
                    next.set(actor.who, actor.procedure, scope.cell(target), scope.value(value));
                }
                vec![next]
            }
            StmtKind::Call { call, .. } => Vec::from_iter(self.fork(&world, actor, Vec::new(), call)),
            StmtKind::Fork { id, call } => Vec::from_iter(self.fork(&world, actor, id_of(&scope, id), call)),
            StmtKind::Join { id, results, .. } => self.join(&world, actor, id_of(&scope, id), results),
            other => panic!("the generator does not write {other:?}"),
        }
    }

    fn havoc(&self, world: &World<'a>, actor: Actor, names: &'a [Ident]) -> Vec<World<'a>> {
        let [name] = names else { panic!("the generator havocs one variable") };
        let mut variables = self.declarations.procedures[actor.procedure].variables();
        let clause = variables.find(|variable| variable.name == name.text).and_then(|own| own.condition);
        let worlds = [0, 1].map(|any| changed(world, |world| assign(world, actor, names, &[any])));
        let is_allowed = |world: &World| clause.is_none_or(|clause| self.scope(world, actor).holds(clause));
        worlds.into_iter().filter(is_allowed).collect()
    }

    fn fork(&self, world: &World<'a>, actor: Actor, id: Vec<IdPart>, call: &'a Call) -> Option<World<'a>> {
        let name = call.name.text.as_str();
        let procedure = &self.declarations.procedures[name];
        let waits = procedure.is_atomic || procedure.assumptions().next().is_some();
        let entry = if waits { Label::Start(name) } else { Label::Body(name) };
        let child = self.thread(name, Origin::Forked(id), entry, self.frame_of_call(world, actor, call));
        let siblings = world.threads.iter().filter(|thread| thread.procedure == name).count();
        (siblings < self.copies).then(|| changed(world, |world| world.threads.push(child)))
    }

    fn join(&self, world: &World<'a>, actor: Actor, id: Vec<IdPart>, targets: &'a [Ident]) -> Vec<World<'a>> {
        let wanted = Origin::Forked(id);
        let mut worlds = Vec::new();
        for (other, thread) in world.threads.iter().enumerate() {
            let results = self.results(thread, thread.procedure);
            let fits = thread.origin == wanted && (targets.is_empty() || targets.len() == results.len());
            if fits && self.has_ended(thread) {
                let mut next = world.clone();
                next.threads[other].origin = Origin::Joined;
                assign(&mut next, actor, targets, &results);
                worlds.push(next);
            }
        }
        worlds
    }
}

/// The generator writes a Boolean part as a literal.
fn id_of(scope: &Scope, parts: &[Expr]) -> Vec<IdPart> {
    let part = |expr: &Expr| match expr.kind {
        ExprKind::Bool(truth) => IdPart::Bool(truth),
        _ => IdPart::Int(scope.value(expr)),
    };
    parts.iter().map(part).collect()
}

fn assign<'a>(world: &mut World<'a>, actor: Actor, targets: &'a [Ident], values: &[i64]) {
    for (target, &value) in targets.iter().zip(values) {
        world.set(actor.who, actor.procedure, Cell::named(&target.text), value);
    }
}

fn changed<'a>(world: &World<'a>, change: impl FnOnce(&mut World<'a>)) -> World<'a> {
    let mut world = world.clone();
    change(&mut world);
    world
}

//! A second interpreter, which runs the syntax tree directly: with a call stack, real `fork` and
//! `join`, and machine integers. It shares no code with the lowering or the terms.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use sleepify_parser::Span;
use sleepify_parser::ast::{
    Binding, Block, DeclKind, Else, Expr, ExprKind, File, Procedure, SpecKind, Stmt, StmtKind,
};

use super::evaluate::{Store, eval, place};

const MAX_STATES: usize = 40_000;
/// `while (*)` may fork a procedure this often.
const MAX_COPIES: usize = 2;

/// The line of a forked thread or an atomic procedure that has yet to start.
const NOT_STARTED: usize = usize::MAX - 1;

enum Instruction<'a> {
    Do(&'a Stmt),
    Check(&'a Expr, Span),
    Test(&'a Expr, bool),
    Jump(Vec<String>),
}

/// Each instruction, with whether it is inside `atomic`, and where the labels are.
#[derive(Default)]
struct Code<'a> {
    lines: Vec<(Instruction<'a>, bool)>,
    labels: BTreeMap<String, usize>,
}

impl<'a> Code<'a> {
    fn place(&mut self, label: &str) {
        self.labels.insert(label.to_owned(), self.lines.len());
    }

    fn block(&mut self, block: &'a Block, exit: &str, atomic: bool) {
        block.stmts.iter().for_each(|stmt| self.statement(stmt, exit, atomic));
    }

    fn statement(&mut self, stmt: &'a Stmt, exit: &str, atomic: bool) {
        let [top, yes, no, end] =
            ["top", "yes", "no", "end"].map(|part| format!("{part} {}", stmt.span.start));
        let jump = |code: &mut Self, labels: &[&str]| {
            code.lines
                .push((Instruction::Jump(labels.iter().map(|&label| label.to_owned()).collect()), atomic))
        };
        let arm = |code: &mut Self, label: &str, guard: &'a Expr, outcome: bool| {
            code.place(label);
            code.lines.push((Instruction::Test(guard, outcome), atomic));
        };
        match &stmt.kind {
            StmtKind::Label(label) => self.place(&label.text),
            StmtKind::Goto(labels) => {
                jump(self, &labels.iter().map(|label| label.text.as_str()).collect::<Vec<_>>())
            }
            StmtKind::Break(_) => jump(self, &[exit]),
            StmtKind::Return(_) => jump(self, &["return"]),
            StmtKind::Assert(_, condition) => {
                self.lines.push((Instruction::Check(condition, stmt.span), atomic))
            }
            StmtKind::Atomic(block) => {
                // The line before the block is the last place where others may run.
                jump(self, &[&top]);
                self.place(&top);
                self.block(block, exit, true);
            }
            StmtKind::If { guard, then, otherwise } => {
                jump(self, &[&yes, &no]);
                arm(self, &yes, guard, true);
                self.block(then, exit, atomic);
                jump(self, &[&end]);
                arm(self, &no, guard, false);
                match otherwise {
                    Some(Else::Block(block)) => self.block(block, exit, atomic),
                    Some(Else::If(next)) => self.statement(next, exit, atomic),
                    None => {}
                }
            }
            StmtKind::While { guard, invariants, body } => {
                self.place(&top);
                for invariant in invariants {
                    let SpecKind::Invariant(condition) = &invariant.kind else { unreachable!() };
                    self.lines.push((Instruction::Check(condition, invariant.span), atomic));
                }
                jump(self, &[&yes, &no]);
                arm(self, &yes, guard, true);
                self.block(body, &end, atomic);
                jump(self, &[&top]);
                arm(self, &no, guard, false);
            }
            _ => self.lines.push((Instruction::Do(stmt), atomic)),
        }
        self.place(&end);
    }
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Frame {
    procedure: String,
    line: usize,
    /// Holds `old x` and `old y` too.
    locals: Store,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Thread {
    stack: Vec<Frame>,
    /// The id, with whether it is a Boolean; none once joined, and for a thread that was not forked.
    id: Option<(bool, i64)>,
    forked: bool,
    ended: bool,
    /// The atomic sections that it has begun and not ended.
    sections: usize,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct World {
    globals: Store,
    threads: Vec<Thread>,
}

impl World {
    fn frame(&mut self, who: usize) -> &mut Frame {
        self.threads[who].stack.last_mut().unwrap()
    }

    fn set(&mut self, who: usize, name: &str, value: i64) {
        match self.frame(who).locals.get_mut(name) {
            Some(local) => *local = value,
            None if value == 0 => _ = self.globals.remove(name),
            None => _ = self.globals.insert(name.to_owned(), value),
        }
    }
}

/// What a program can do: the values of `x`, `y` and `b`, and the assertions that fail.
#[derive(Debug, Default, PartialEq)]
pub struct Behaviour {
    pub values: BTreeSet<[i64; 3]>,
    pub failures: BTreeSet<Span>,
}

struct Oracle<'a> {
    procedures: BTreeMap<String, (&'a Procedure, Code<'a>)>,
    atomic: BTreeSet<String>,
    behaviour: Behaviour,
}

/// All that `roots` can do from the state in which everything is 0, unless it is too much.
pub fn run(file: &File, roots: &[&str]) -> Option<Behaviour> {
    let mut oracle =
        Oracle { procedures: BTreeMap::new(), atomic: BTreeSet::new(), behaviour: Behaviour::default() };
    for decl in &file.decls {
        if let DeclKind::Procedure(procedure) = &decl.kind {
            let mut code = Code::default();
            code.block(&procedure.body.as_ref().unwrap().block, "", false);
            code.place("return");
            if decl.attributes.iter().any(|attribute| attribute.name == "atomic") {
                oracle.atomic.insert(procedure.name.text.clone());
            }
            oracle.procedures.insert(procedure.name.text.clone(), (procedure, code));
        }
    }
    let thread = |name: &&str| Thread {
        stack: vec![oracle.frame(name, 0, &Store::new())],
        id: None,
        forked: false,
        ended: false,
        sections: 0,
    };
    let (mut seen, mut work) =
        (HashSet::new(), vec![World { globals: Store::new(), threads: roots.iter().map(thread).collect() }]);
    while let Some(mut world) = work.pop() {
        world.threads.sort();
        if !seen.insert(world.clone()) {
            continue;
        }
        if seen.len() > MAX_STATES {
            return None;
        }
        oracle
            .behaviour
            .values
            .insert(["x", "y", "b"].map(|name| world.globals.get(name).copied().unwrap_or(0)));
        if world.threads.iter().all(|thread| thread.ended) {
            world
                .threads
                .iter()
                .filter(|thread| !thread.forked)
                .for_each(|thread| oracle.contract(&thread.stack[0], &world.globals, None));
        }
        (0..world.threads.len())
            .filter(|&who| !world.threads[who].ended)
            .for_each(|who| oracle.turn(world.clone(), who, &mut work));
    }
    Some(oracle.behaviour)
}

fn variables(procedure: &Procedure) -> impl Iterator<Item = &Binding> {
    let locals = procedure.body.iter().flat_map(|body| &body.locals).flat_map(|decl| match &decl.kind {
        DeclKind::Var(bindings) => bindings,
        _ => unreachable!(),
    });
    procedure.inputs.iter().chain(&procedure.outputs).chain(locals)
}

impl Oracle<'_> {
    fn frame(&self, procedure: &str, argument: i64, globals: &Store) -> Frame {
        let old = ["x", "y"].map(|name| (format!("old {name}"), globals.get(name).copied().unwrap_or(0)));
        let names = variables(self.procedures[procedure].0).flat_map(|binding| &binding.names);
        let locals = names.map(|name| (name.text.clone(), 0)).chain(old).chain([("n".to_owned(), argument)]);
        Frame { procedure: procedure.to_owned(), line: 0, locals: locals.collect() }
    }

    /// Whether the `where` clauses and the `free requires` hold.
    fn can_start(&self, frame: &Frame, globals: &Store) -> bool {
        let procedure = self.procedures[&frame.procedure].0;
        let free = procedure.specs.iter().filter_map(|spec| match &spec.kind {
            SpecKind::Requires(condition) if spec.free => Some(condition),
            _ => None,
        });
        let mut assumed = variables(procedure).flat_map(|binding| &binding.condition).chain(free);
        assumed.all(|condition| eval(condition, globals, &frame.locals) == 1)
    }

    /// Checks the `requires` clauses for the call at `site`, or else the `ensures` clauses.
    fn contract(&mut self, frame: &Frame, globals: &Store, site: Option<Span>) {
        // A contract does not see the body's locals.
        let mut visible = frame.locals.clone();
        visible.remove("y");
        for spec in &self.procedures[&frame.procedure].0.specs {
            match (&spec.kind, site) {
                (SpecKind::Requires(condition), Some(_)) | (SpecKind::Ensures(condition), None)
                    if !spec.free && eval(condition, globals, &visible) == 0 =>
                {
                    self.behaviour.failures.insert(site.unwrap_or(spec.span));
                }
                _ => {}
            }
        }
    }

    /// Runs one instruction, and more for as long as the thread is inside `atomic`.
    fn turn(&mut self, world: World, who: usize, work: &mut Vec<World>) {
        for next in self.instruction(world, who) {
            let is_atomic = |frame: &Frame| {
                let lines = &self.procedures[&frame.procedure].1.lines;
                lines.get(frame.line).is_some_and(|line| line.1)
                    || self.atomic.contains(&frame.procedure) && frame.line <= lines.len()
            };
            let Thread { stack, sections, ended, .. } = &next.threads[who];
            if stack.iter().any(is_atomic) || *sections > 0 && !ended {
                self.turn(next, who, work)
            } else {
                work.push(next)
            }
        }
    }

    fn instruction(&mut self, mut world: World, who: usize) -> Vec<World> {
        let (current, globals) = (world.frame(who).clone(), world.globals.clone());
        let value = |expr: &Expr| eval(expr, &globals, &current.locals);
        let code = &self.procedures[&current.procedure].1;
        world.frame(who).line += 1;
        let stmt = match code.lines.get(current.line).map(|line| &line.0) {
            None => return self.leave(world, who),
            Some(Instruction::Do(stmt)) => *stmt,
            Some(Instruction::Check(condition, span)) => {
                self.behaviour.failures.extend((value(condition) == 0).then_some(*span));
                return vec![world];
            }
            Some(Instruction::Test(guard, outcome)) => {
                return Vec::from_iter(
                    (matches!(guard.kind, ExprKind::Star) || value(guard) == i64::from(*outcome))
                        .then_some(world),
                );
            }
            Some(Instruction::Jump(labels)) => {
                return labels
                    .iter()
                    .map(|label| changed(&world, |world| world.frame(who).line = code.labels[label]))
                    .collect();
            }
        };
        let id = |parts: &[Expr]| Some((matches!(parts[0].kind, ExprKind::Bool(_)), value(&parts[0])));
        match &stmt.kind {
            StmtKind::Assume(_, condition) => {
                return Vec::from_iter((value(condition) == 1).then_some(world));
            }
            StmtKind::Havoc(names) => {
                let worlds = [0, 1].map(|any| changed(&world, |world| world.set(who, &names[0].text, any)));
                let is_allowed = |world: &World| {
                    let bindings = variables(self.procedures[&current.procedure].0);
                    let own = bindings.filter(|binding| binding.names[0].text == names[0].text);
                    let locals = &world.threads[who].stack.last().unwrap().locals;
                    own.flat_map(|binding| &binding.condition)
                        .all(|clause| eval(clause, &world.globals, locals) == 1)
                };
                return worlds.into_iter().filter(is_allowed).collect();
            }
            StmtKind::Assign(assignment) => {
                let pairs = assignment.targets.iter().zip(&assignment.values);
                pairs.for_each(|(target, new)| {
                    world.set(who, &place(target, &globals, &current.locals), value(new))
                });
            }
            StmtKind::Call { call, .. } if call.name.text.ends_with("_atomic_begin") => {
                world.threads[who].sections += 1
            }
            StmtKind::Call { call, .. } if call.name.text.ends_with("_atomic_end") => {
                world.threads[who].sections = world.threads[who].sections.saturating_sub(1)
            }
            StmtKind::Call { call, .. } | StmtKind::Fork { call, .. } => {
                let mut callee = self.frame(&call.name.text, call.args.first().map_or(0, value), &globals);
                self.contract(&callee, &globals, Some(stmt.span));
                if let StmtKind::Call { asynchronous: false, .. } = stmt.kind {
                    if self.atomic.contains(&callee.procedure) {
                        callee.line = NOT_STARTED;
                    } else if !self.can_start(&callee, &globals) {
                        return Vec::new();
                    }
                    world.frame(who).line -= 1;
                    world.threads[who].stack.push(callee);
                    return vec![world];
                }
                if world.threads.iter().filter(|thread| thread.stack[0].procedure == "visitor").count()
                    == MAX_COPIES
                {
                    return Vec::new();
                }
                world.threads.push(Thread {
                    stack: vec![Frame { line: NOT_STARTED, ..callee }],
                    id: if let StmtKind::Fork { id: parts, .. } = &stmt.kind { id(parts) } else { None },
                    forked: true,
                    ended: false,
                    sections: 0,
                });
            }
            StmtKind::Join { id: parts, results, .. } => {
                let fits = |thread: &Thread| {
                    thread.ended
                        && thread.id == id(parts)
                        && (results.is_empty()
                            || !self.procedures[&thread.stack[0].procedure].0.outputs.is_empty())
                };
                let join = |other: usize| {
                    changed(&world, |world| {
                        let result = world.threads[other].stack[0].locals.get("r").copied().unwrap_or(0);
                        world.threads[other].id = None;
                        results.iter().for_each(|target| world.set(who, &target.text, result));
                    })
                };
                return (0..world.threads.len())
                    .filter(|&other| fits(&world.threads[other]))
                    .map(join)
                    .collect();
            }
            other => panic!("the generator does not write {other:?}"),
        }
        vec![world]
    }

    /// Starts a procedure, or goes through the two stages of a return: the contract, then the result.
    fn leave(&mut self, mut world: World, who: usize) -> Vec<World> {
        let (current, is_last) = (world.frame(who).clone(), world.threads[who].stack.len() == 1);
        if current.line == NOT_STARTED + 1 {
            // A thread keeps the `old` values of its fork.
            let globals = world.globals.clone();
            let frame = if is_last {
                Frame { line: 0, ..current }
            } else {
                self.frame(&current.procedure, current.locals["n"], &globals)
            };
            if !self.can_start(&frame, &globals) {
                return Vec::new();
            }
            *world.frame(who) = frame;
        } else if current.line == self.procedures[&current.procedure].1.lines.len() + 1 {
            if !is_last || world.threads[who].forked {
                self.contract(&current, &world.globals, None);
            }
        } else if is_last {
            world.threads[who].ended = true;
        } else {
            world.threads[who].stack.pop();
            let caller = world.frame(who);
            let Instruction::Do(Stmt { kind: StmtKind::Call { call, .. }, .. }) =
                self.procedures[&caller.procedure].1.lines[caller.line].0
            else {
                unreachable!()
            };
            caller.line += 1;
            world.set(who, &call.results[0].text, current.locals.get("r").copied().unwrap_or(0));
        }
        vec![world]
    }
}

fn changed(world: &World, change: impl FnOnce(&mut World)) -> World {
    let mut world = world.clone();
    change(&mut world);
    world
}

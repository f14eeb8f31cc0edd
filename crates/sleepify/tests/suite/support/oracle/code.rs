//! The procedures as one list of instructions.

use std::collections::BTreeMap;

use sleepify_parser::Span;
use sleepify_parser::ast::{Block, Call, Else, Expr, ExprKind, SpecKind, Stmt, StmtKind};

use super::declarations::Declarations;

/// The number of an instruction.
pub type Address = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Label<'a> {
    /// Where a procedure waits until it can start.
    Start(&'a str),
    Body(&'a str),
    Return(&'a str),
    /// A label of the source, after the name of its procedure.
    Named(&'a str, &'a str),
    /// A part of the statement at this offset.
    Part(usize, &'static str),
}

/// What needs no step. Where it leads depends on no value.
pub enum Silent<'a> {
    /// Where an `assert false` could be put: before a statement or a closing brace, at this offset.
    Place(usize),
    Jump(Vec<Label<'a>>),
    Assert(&'a Expr, Span),
    Requires(&'a Call, Span),
    Ensures,
    /// A call with nothing to pass, and its offset.
    Enter(Label<'a>, usize),
    End,
}

pub enum Step<'a> {
    Do(&'a Stmt),
    Test(&'a Expr, bool),
    /// The step goes on for as long as the instructions are atomic.
    Atomic,
    BeginSection,
    EndSection,
    /// Any other call, and its offset.
    Pass(&'a Call, usize),
    Results(&'a Call),
    Start,
}

pub enum Kind<'a> {
    Silent(Silent<'a>),
    Step(Step<'a>),
}

pub struct Instruction<'a> {
    pub kind: Kind<'a>,
    pub procedure: &'a str,
    pub is_atomic: bool,
}

#[derive(Default)]
pub struct Code<'a> {
    pub instructions: Vec<Instruction<'a>>,
    pub labels: BTreeMap<Label<'a>, Address>,
    /// By their offsets.
    pub landmarks: BTreeMap<usize, Landmark>,
}

/// What a line can stand for, with the address of its place.
#[derive(Clone, Copy)]
pub enum Landmark {
    Statement(Address),
    /// Its place is right after it.
    Label(Address),
    EndOfBody(Address),
}

impl<'a> Code<'a> {
    pub fn new(declarations: &Declarations<'a>) -> Self {
        let mut code = Code::default();
        for (&name, procedure) in &declarations.procedures {
            let Some(body) = &procedure.syntax.body else { continue };
            let mut writer =
                Writer { declarations, code: &mut code, procedure: name, is_atomic: false, exit: None };
            writer.procedure(&body.block, procedure.is_atomic);
        }
        code
    }
}

struct Writer<'w, 'a> {
    declarations: &'w Declarations<'a>,
    code: &'w mut Code<'a>,
    procedure: &'a str,
    is_atomic: bool,
    /// Where `break` leads.
    exit: Option<Label<'a>>,
}

impl<'a> Writer<'_, 'a> {
    fn push(&mut self, kind: Kind<'a>) {
        self.code.instructions.push(Instruction {
            kind,
            procedure: self.procedure,
            is_atomic: self.is_atomic,
        });
    }

    fn silent(&mut self, silent: Silent<'a>) {
        self.push(Kind::Silent(silent));
    }

    fn step(&mut self, step: Step<'a>) {
        self.push(Kind::Step(step));
    }

    fn label(&mut self, label: Label<'a>) {
        self.code.labels.insert(label, self.code.instructions.len());
    }

    fn jump(&mut self, labels: &[Label<'a>]) {
        self.silent(Silent::Jump(labels.to_vec()));
    }

    /// `landmark` gets the address of the place.
    fn place(&mut self, offset: usize, landmark: impl FnOnce(Address) -> Landmark) {
        self.code.landmarks.insert(offset, landmark(self.code.instructions.len()));
        self.silent(Silent::Place(offset));
    }

    fn procedure(&mut self, body: &'a Block, is_atomic: bool) {
        self.label(Label::Start(self.procedure));
        self.step(Step::Start);
        self.is_atomic = is_atomic;
        self.label(Label::Body(self.procedure));
        body.stmts.iter().for_each(|stmt| self.statement(stmt));
        // A `return` would skip an assertion at the end of the body.
        self.place(body.span.end - 1, Landmark::EndOfBody);
        self.label(Label::Return(self.procedure));
        self.silent(Silent::Ensures);
        self.is_atomic = false;
        self.silent(Silent::End);
    }

    fn block(&mut self, block: &'a Block) {
        block.stmts.iter().for_each(|stmt| self.statement(stmt));
        self.silent(Silent::Place(block.span.end - 1));
    }

    fn arm(&mut self, label: Label<'a>, guard: &'a Expr, outcome: bool) {
        self.label(label);
        if !matches!(guard.kind, ExprKind::Star) {
            self.step(Step::Test(guard, outcome));
        }
    }

    fn statement(&mut self, stmt: &'a Stmt) {
        let [top, yes, no, end] = ["top", "yes", "no", "end"].map(|part| Label::Part(stmt.span.start, part));
        self.place(stmt.span.start, |before| match stmt.kind {
            StmtKind::Label(_) => Landmark::Label(before + 1),
            _ => Landmark::Statement(before),
        });
        match &stmt.kind {
            StmtKind::Label(label) => self.label(Label::Named(self.procedure, &label.text)),
            StmtKind::Goto(labels) => {
                self.jump(&Vec::from_iter(labels.iter().map(|to| Label::Named(self.procedure, &to.text))));
            }
            StmtKind::Break(None) => self.jump(&[self.exit.expect("`break` is in a loop")]),
            StmtKind::Return(None) => self.jump(&[Label::Return(self.procedure)]),
            StmtKind::Assert(_, condition) => self.silent(Silent::Assert(condition, stmt.span)),
            StmtKind::Atomic(block) => {
                self.step(Step::Atomic);
                let outer = std::mem::replace(&mut self.is_atomic, true);
                self.block(block);
                self.is_atomic = outer;
            }
            StmtKind::If { guard, then, otherwise } => {
                self.jump(&[yes, no]);
                self.arm(yes, guard, true);
                self.block(then);
                self.jump(&[end]);
                self.arm(no, guard, false);
                match otherwise {
                    Some(Else::Block(block)) => self.block(block),
                    Some(Else::If(next)) => self.statement(next),
                    None => {}
                }
            }
            StmtKind::While { guard, invariants, body } => {
                self.label(top);
                for clause in invariants {
                    let SpecKind::Invariant(condition) = &clause.kind else { panic!("{clause:?}") };
                    self.silent(Silent::Assert(condition, clause.span));
                }
                self.jump(&[yes, no]);
                self.arm(yes, guard, true);
                let outer = self.exit.replace(end);
                self.block(body);
                self.exit = outer;
                self.jump(&[top]);
                self.arm(no, guard, false);
            }
            StmtKind::Call { asynchronous: false, call, .. } => self.call_or_marker(call, stmt.span),
            StmtKind::Call { call, .. } | StmtKind::Fork { call, .. } => {
                self.silent(Silent::Requires(call, stmt.span));
                self.step(Step::Do(stmt));
            }
            _ => self.step(Step::Do(stmt)),
        }
        self.label(end);
    }

    /// A marker need not be declared. If it has a body, that runs inside the section.
    fn call_or_marker(&mut self, call: &'a Call, span: Span) {
        let name = call.name.text.as_str();
        if name.ends_with("_atomic_begin") {
            self.step(Step::BeginSection);
        }
        if self.declarations.procedures.get(name).is_some_and(|callee| callee.syntax.body.is_some()) {
            self.call(call, span);
        }
        if name.ends_with("_atomic_end") {
            self.step(Step::EndSection);
        }
    }

    fn call(&mut self, call: &'a Call, span: Span) {
        let name = call.name.text.as_str();
        let callee = &self.declarations.procedures[name];
        self.silent(Silent::Requires(call, span));
        if callee.is_entered_without_a_step() {
            let entry = if callee.is_atomic { Label::Start(name) } else { Label::Body(name) };
            self.silent(Silent::Enter(entry, span.start));
        } else {
            self.step(Step::Pass(call, span.start));
        }
        if !call.results.is_empty() {
            self.step(Step::Results(call));
        }
    }
}

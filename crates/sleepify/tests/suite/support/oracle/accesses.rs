//! What one instruction reads and writes.

use sleepify_parser::Span;
use sleepify_parser::ast::{BinOp, Expr, ExprKind, Ident, Stmt, StmtKind};

use super::code::Step;
use super::evaluate::Scope;
use super::world::Cell;
use crate::support::hazards::Access;

/// The accesses so far.
pub struct Footprint {
    pub is_atomic: bool,
    pub accesses: Vec<Access>,
}

impl Footprint {
    /// Adds all that `step` gets to, whether or not it can run. So that is not the results of a `join`.
    pub fn step<'a>(&mut self, scope: &Scope<'a>, step: &Step<'a>) {
        match *step {
            Step::Do(stmt) => self.statement(scope, stmt),
            Step::Test(guard, _) => self.read(scope, guard),
            Step::Pass(call, _) => self.read_all(scope, &call.args),
            Step::Results(call) => self.write_all(scope, &call.results),
            Step::Atomic | Step::BeginSection | Step::EndSection | Step::Start => {}
        }
    }

    pub fn write_all(&mut self, scope: &Scope, names: &[Ident]) {
        for name in names {
            self.note(scope, Cell::named(&name.text), name.span, true);
        }
    }

    fn statement<'a>(&mut self, scope: &Scope<'a>, stmt: &'a Stmt) {
        match &stmt.kind {
            StmtKind::Assume(_, condition) => self.read(scope, condition),
            StmtKind::Havoc(names) => self.write_all(scope, names),
            StmtKind::Assign(assignment) => {
                self.read_all(scope, &assignment.values);
                for target in &assignment.targets {
                    self.place(scope, target, true);
                }
            }
            StmtKind::Call { call, .. } => self.read_all(scope, &call.args),
            StmtKind::Fork { id, call } => {
                self.read_all(scope, id);
                self.read_all(scope, &call.args);
            }
            StmtKind::Join { id, .. } => self.read_all(scope, id),
            other => panic!("the generator does not write {other:?}"),
        }
    }

    fn read_all<'a>(&mut self, scope: &Scope<'a>, exprs: &'a [Expr]) {
        for expr in exprs {
            self.read(scope, expr);
        }
    }

    fn read<'a>(&mut self, scope: &Scope<'a>, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Bool(_) | ExprKind::Number(_) => {}
            ExprKind::Name(_) | ExprKind::Select(..) => self.place(scope, expr, false),
            ExprKind::Not(operand) => self.read(scope, operand),
            ExprKind::Apply(_, args) => self.read_all(scope, args),
            ExprKind::Conditional(parts) => {
                let [test, yes, no] = &**parts;
                self.read(scope, test);
                self.read(scope, if scope.holds(test) { yes } else { no });
            }
            ExprKind::Binary(op, left, right) => {
                self.read(scope, left);
                let matters = match op {
                    BinOp::And | BinOp::Implies => scope.holds(left),
                    BinOp::Or => !scope.holds(left),
                    _ => true,
                };
                if matters {
                    self.read(scope, right);
                }
            }
            ExprKind::Quantifier(quantifier) => {
                for inner in scope.instances(&quantifier.bindings) {
                    self.read(&inner, &quantifier.body);
                }
            }
            other => panic!("the generator does not write {other:?}"),
        }
    }

    /// `place` is a name or a cell, whose index is read.
    fn place<'a>(&mut self, scope: &Scope<'a>, place: &'a Expr, is_write: bool) {
        if let ExprKind::Select(_, indices) = &place.kind {
            self.read_all(scope, indices);
        }
        self.note(scope, scope.cell(place), place.span, is_write);
    }

    fn note(&mut self, scope: &Scope, Cell { name, index }: Cell, span: Span, is_write: bool) {
        let is_hidden = scope.locals.contains_key(&Cell::named(name))
            || scope.bound.iter().any(|(bound, _)| *bound == name);
        let can_race =
            scope.declarations.globals.iter().any(|global| global.name == name && !global.is_ghost);
        if can_race && !is_hidden {
            self.accesses.push(Access {
                span,
                name: name.to_owned(),
                index,
                is_write,
                is_atomic: self.is_atomic,
            });
        }
    }
}

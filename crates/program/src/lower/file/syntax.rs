//! A walk over every part of a declaration.

use sleepify_parser::ast::{
    Attribute, Binding, Body, Call, Decl, DeclKind, Expr, ExprKind, Ident, Procedure, Spec, SpecKind, Stmt,
    StmtKind, Type, TypeKind,
};

/// What the walk comes across.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Decl(&'a Decl),
    Attribute(&'a Attribute),
    Spec(&'a Spec),
    Stmt(&'a Stmt),
    Expr(&'a Expr),
    Type(&'a Type),
    /// A name that a binding, a `let` or a label introduces.
    Declared(&'a Ident),
    /// A variable that is named outside an expression, as in `havoc` and `modifies`.
    Variable(&'a Ident),
    Call(&'a Call),
}

/// Calls `visit` on `decl` and all its parts, outermost first.
pub(crate) fn walk<'a>(decl: &'a Decl, visit: &mut dyn FnMut(Part<'a>)) {
    Walker(visit).decl(decl);
}

/// Like [`walk`], without the declaration's own attributes.
pub(crate) fn walk_procedure<'a>(procedure: &'a Procedure, visit: &mut dyn FnMut(Part<'a>)) {
    Walker(visit).procedure(procedure);
}

/// Like [`walk`], for an expression.
pub(crate) fn walk_expr<'a>(expr: &'a Expr, visit: &mut dyn FnMut(Part<'a>)) {
    Walker(visit).expr(expr);
}

/// Whether `decl` is an invariant, or a function, in which some `at` has a line number.
pub fn names_lines(decl: &Decl) -> bool {
    let is_line = |place: &Expr| match &place.kind {
        ExprKind::Apply(name, _) => name == "head",
        kind => matches!(kind, ExprKind::Number(_)),
    };
    let mut found = false;
    let mut visit = |part: Part| {
        if let Part::Expr(Expr { kind: ExprKind::Apply(name, arguments), .. }) = part
            && let [Expr { kind: ExprKind::Name(_), .. }, places @ ..] = &arguments[..]
        {
            found |= name == "at" && places.iter().any(is_line);
        }
    };
    walk(decl, &mut visit);
    found && matches!(decl.kind, DeclKind::Invariant(_) | DeclKind::Function(_))
}

struct Walker<'w, 'a>(&'w mut dyn FnMut(Part<'a>));

impl<'a> Walker<'_, 'a> {
    fn decl(&mut self, decl: &'a Decl) {
        self.0(Part::Decl(decl));
        self.attributes(&decl.attributes);
        match &decl.kind {
            DeclKind::Type { defs, .. } => {
                for synonym in defs.iter().filter_map(|def| def.synonym.as_ref()) {
                    self.ty(synonym);
                }
            }
            DeclKind::Const { binding, .. } => self.bindings([binding]),
            DeclKind::Var(bindings) => self.bindings(bindings),
            DeclKind::Axiom(condition) => self.exprs([condition]),
            DeclKind::Invariant(invariant) => self.exprs([&invariant.condition]),
            DeclKind::Function(function) => {
                self.bindings(function.formals.iter().chain([&*function.result]));
                self.exprs(&function.body);
            }
            DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) => self.procedure(procedure),
            DeclKind::Qualified(_, inner) => self.decl(inner),
            DeclKind::Uses(inner, axioms) => {
                for decl in std::iter::once(&**inner).chain(axioms) {
                    self.decl(decl);
                }
            }
            _ => {}
        }
    }

    fn procedure(&mut self, procedure: &'a Procedure) {
        self.bindings(procedure.inputs.iter().chain(&procedure.outputs));
        self.specs(&procedure.specs);
        if let Some(body) = &procedure.body {
            self.body(body);
        }
    }

    fn body(&mut self, body: &'a Body) {
        for local in &body.locals {
            self.decl(local);
        }
        body.block.walk(&mut |stmt| self.stmt(stmt));
    }

    fn attributes(&mut self, attributes: &'a [Attribute]) {
        for attribute in attributes {
            self.0(Part::Attribute(attribute));
            self.exprs(&attribute.args);
        }
    }

    fn bindings(&mut self, bindings: impl IntoIterator<Item = &'a Binding>) {
        for binding in bindings {
            self.attributes(&binding.attributes);
            for name in &binding.names {
                self.0(Part::Declared(name));
            }
            self.ty(&binding.ty);
            self.exprs(&binding.condition);
        }
    }

    fn variables(&mut self, names: &'a [Ident]) {
        for name in names {
            self.0(Part::Variable(name));
        }
    }

    fn specs(&mut self, specs: &'a [Spec]) {
        for spec in specs {
            self.0(Part::Spec(spec));
            self.attributes(&spec.attributes);
            match &spec.kind {
                SpecKind::Requires(condition)
                | SpecKind::Ensures(condition)
                | SpecKind::Invariant(condition) => self.exprs([condition]),
                SpecKind::Modifies(names) => self.variables(names),
                _ => {}
            }
        }
    }

    fn call(&mut self, call: &'a Call) {
        self.0(Part::Call(call));
        self.variables(&call.results);
        self.exprs(&call.args);
    }

    /// Without the statements nested in `stmt`.
    fn stmt(&mut self, stmt: &'a Stmt) {
        self.0(Part::Stmt(stmt));
        match &stmt.kind {
            StmtKind::Label(label) => self.0(Part::Declared(label)),
            StmtKind::Assert(attributes, condition) | StmtKind::Assume(attributes, condition) => {
                self.attributes(attributes);
                self.exprs([condition]);
            }
            StmtKind::Havoc(names) => self.variables(names),
            StmtKind::Assign(assignment) | StmtKind::Synchronous { assignment, .. } => {
                self.exprs(assignment.targets.iter().chain(&assignment.values))
            }
            StmtKind::If { guard, .. } => self.exprs([guard]),
            StmtKind::While { guard, invariants, .. } => {
                self.exprs([guard]);
                self.specs(invariants);
            }
            StmtKind::Call { attributes, call, .. } => {
                self.attributes(attributes);
                self.call(call);
            }
            StmtKind::Fork { id, call } => {
                self.exprs(id);
                self.call(call);
            }
            StmtKind::Join { id, results, .. } => {
                self.exprs(id);
                self.variables(results);
            }
            StmtKind::Attributed(attributes, _) | StmtKind::Measure(attributes, _) => {
                self.attributes(attributes)
            }
            _ => {}
        }
    }

    fn ty(&mut self, ty: &'a Type) {
        self.0(Part::Type(ty));
        match &ty.kind {
            TypeKind::Named(_, args) => args.iter().for_each(|arg| self.ty(arg)),
            TypeKind::Map { indices, value, .. } => {
                indices.iter().chain([&**value]).for_each(|part| self.ty(part))
            }
            TypeKind::Struct(fields) => self.bindings(fields),
            _ => {}
        }
    }

    fn exprs(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        for expr in exprs {
            self.expr(expr);
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        self.0(Part::Expr(expr));
        match &expr.kind {
            ExprKind::Not(inner)
            | ExprKind::Negate(inner)
            | ExprKind::Old(inner)
            | ExprKind::Extract(inner, ..)
            | ExprKind::Field(inner, _)
            | ExprKind::Is(inner, _) => self.expr(inner),
            ExprKind::Binary(_, left, right) => self.exprs([&**left, right]),
            ExprKind::Conditional(parts) => self.exprs(&**parts),
            ExprKind::Apply(_, args) => self.exprs(args),
            ExprKind::Select(map, indices) => self.exprs(indices.iter().chain([&**map])),
            ExprKind::Store(map, indices, value) => self.exprs(indices.iter().chain([&**map, value])),
            ExprKind::Member(record, _, value) => self.exprs(value.as_deref().into_iter().chain([&**record])),
            ExprKind::Struct(fields) => self.exprs(fields.iter().map(|(_, value)| value)),
            ExprKind::Code(body) => self.body(body),
            ExprKind::Coercion(value, ty) => {
                self.expr(value);
                self.ty(ty);
            }
            ExprKind::Quantifier(quantifier) => {
                self.bindings(&quantifier.bindings);
                self.attributes(&quantifier.attributes);
                self.expr(&quantifier.body);
            }
            ExprKind::Total(_, bindings, summand) => {
                self.bindings(bindings);
                self.expr(summand);
            }
            ExprKind::Let(definitions) => {
                for (attributes, name) in &definitions.names {
                    self.attributes(attributes);
                    self.0(Part::Declared(name));
                }
                self.attributes(&definitions.attributes);
                self.exprs(definitions.values.iter().chain([&definitions.body]));
            }
            _ => {}
        }
    }
}

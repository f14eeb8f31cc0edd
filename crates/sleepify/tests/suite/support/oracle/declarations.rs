//! What a file declares, by name.

use std::collections::BTreeMap;

use sleepify_parser::ast::{self, Attribute, BinOp, Binding, DeclKind, Expr, ExprKind, File, SpecKind};

/// A global, parameter or local.
pub struct Variable<'a> {
    pub name: &'a str,
    pub initially: Option<&'a Expr>,
    /// Its `where` clause.
    pub condition: Option<&'a Expr>,
    pub is_ghost: bool,
}

pub struct Procedure<'a> {
    pub syntax: &'a ast::Procedure,
    pub inputs: Vec<Variable<'a>>,
    pub outputs: Vec<Variable<'a>>,
    pub locals: Vec<Variable<'a>>,
    pub is_atomic: bool,
    pub reads_old: bool,
}

#[derive(Default)]
pub struct Declarations<'a> {
    pub procedures: BTreeMap<&'a str, Procedure<'a>>,
    pub functions: BTreeMap<&'a str, &'a ast::Function>,
    /// Each has an axiom `name == value`.
    pub constants: BTreeMap<&'a str, &'a Expr>,
    pub globals: Vec<Variable<'a>>,
    pub thread_locals: Vec<Variable<'a>>,
}

pub fn is_marked(attributes: &[Attribute], name: &str) -> bool {
    attributes.iter().any(|attribute| attribute.name == name)
}

/// `shared` are the attributes of the whole declaration.
fn variables<'a>(bindings: &'a [Binding], shared: &'a [Attribute]) -> Vec<Variable<'a>> {
    let mut variables = Vec::new();
    for binding in bindings {
        let first = shared.iter().chain(&binding.attributes).find(|attribute| attribute.name == "initially");
        variables.extend(binding.names.iter().map(|name| Variable {
            name: &name.text,
            initially: first.map(|attribute| &attribute.args[0]),
            condition: binding.condition.as_ref(),
            is_ghost: is_marked(shared, "ghost"),
        }));
    }
    variables
}

impl<'a> Procedure<'a> {
    fn new(decl: &'a ast::Decl, syntax: &'a ast::Procedure, text: &str) -> Self {
        let mut locals = Vec::new();
        for local in syntax.body.iter().flat_map(|body| &body.locals) {
            let DeclKind::Var(bindings) = &local.kind else { panic!("{local:?} is no variable") };
            locals.extend(variables(bindings, &local.attributes));
        }
        Self {
            syntax,
            inputs: variables(&syntax.inputs, &[]),
            outputs: variables(&syntax.outputs, &[]),
            locals,
            is_atomic: is_marked(&decl.attributes, "atomic"),
            reads_old: decl.span.of(text).contains("old("),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &Variable<'a>> {
        self.inputs.iter().chain(&self.outputs).chain(&self.locals)
    }

    /// The `where` clauses and the `free requires`.
    pub fn assumptions(&self) -> impl Iterator<Item = &'a Expr> {
        let free = self.syntax.specs.iter().filter_map(|spec| match &spec.kind {
            SpecKind::Requires(condition) if spec.free => Some(condition),
            _ => None,
        });
        self.variables().filter_map(|variable| variable.condition).chain(free)
    }

    /// Whether a call has nothing to pass, to set up or to wait for.
    pub fn is_entered_without_a_step(&self) -> bool {
        self.variables().next().is_none() && self.assumptions().next().is_none() && !self.reads_old
    }
}

impl<'a> Declarations<'a> {
    pub fn new(file: &'a File, text: &str) -> Self {
        let mut all = Self::default();
        for decl in &file.decls {
            match &decl.kind {
                DeclKind::Procedure(syntax) => {
                    all.procedures.insert(&syntax.name.text, Procedure::new(decl, syntax, text));
                }
                DeclKind::Function(function) => {
                    all.functions.insert(&function.name.text, function);
                }
                DeclKind::Axiom(Expr { kind: ExprKind::Binary(BinOp::Eq, constant, value), .. }) => {
                    all.constants.insert(name_of(constant), value);
                }
                DeclKind::Var(bindings) if is_marked(&decl.attributes, "thread_local") => {
                    all.thread_locals.extend(variables(bindings, &decl.attributes));
                }
                DeclKind::Var(bindings) => all.globals.extend(variables(bindings, &decl.attributes)),
                DeclKind::Const { .. } | DeclKind::Invariant(_) => {}
                other => panic!("the generator does not write {other:?}"),
            }
        }
        all
    }
}

pub fn name_of(expr: &Expr) -> &str {
    let ExprKind::Name(name) = &expr.kind else { panic!("{expr:?} is no name") };
    name
}

//! Functions: built in, or else inlined if they have a body, or else uninterpreted.

use std::cell::{Cell, OnceCell};

use sleepify_logic::{Name, Op, Term, Var};
use sleepify_parser::ast::{self, Attribute};

use super::builtins::built_in;
use super::types::{Types, refuse_polymorphism};
use crate::Function;
use crate::lower::errors::Result;

/// What an inlined function stands for.
pub(crate) struct Definition {
    pub(crate) parameters: Vec<Var>,
    pub(crate) body: Term,
}

pub(crate) struct FunctionEntry<'a> {
    pub(crate) signature: Function,
    pub(crate) syntax: &'a ast::Function,
    pub(crate) smt_definition: Option<&'a Attribute>,
    /// Filled in when expressions are read.
    pub(crate) definition: OnceCell<Definition>,
    pub(crate) is_being_defined: Cell<bool>,
}

impl<'a> FunctionEntry<'a> {
    pub(crate) fn new(syntax: &'a ast::Function, attributes: &'a [Attribute], types: &Types) -> Result<Self> {
        refuse_polymorphism(&syntax.type_params)?;
        let arguments = (0..syntax.formals.len()).map(|at| types.sort(formal_type(syntax, at)));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let name = &syntax.name.text;
        let result = types.sort(&syntax.result.ty)?;
        let op = built_in(attributes, &arguments, result)?.unwrap_or(Op::Apply(Name::new(name)));
        Ok(Self {
            signature: Function { name: name.clone(), op, arguments, result },
            syntax,
            smt_definition: attributes.iter().find(|attribute| attribute.name == "smtdefined"),
            definition: OnceCell::new(),
            is_being_defined: Cell::new(false),
        })
    }

    fn is_built_in(&self) -> bool {
        !matches!(self.signature.op, Op::Apply(_))
    }

    pub(crate) fn ignores_its_body(&self) -> bool {
        self.syntax.body.is_some() && (self.smt_definition.is_some() || self.is_built_in())
    }

    /// Whether it has a body, and no built-in takes the place of that.
    pub(crate) fn is_inlined(&self) -> bool {
        (self.syntax.body.is_some() || self.smt_definition.is_some()) && !self.is_built_in()
    }

    /// The name of the parameter at the position `at`, if it has one.
    pub(crate) fn parameter_name(&self, at: usize) -> Option<&'a str> {
        formal_name(self.syntax, at)
    }
}

fn is_built_in_type(name: &str) -> bool {
    ["int", "bool", "real"].contains(&name)
        || name.strip_prefix("bv").is_some_and(|width| width.parse::<u32>().is_ok())
}

/// In `f(a, b: int)`, which the grammar reads as a type `a` and a name `b`, both are names.
pub(crate) fn formal_type(function: &ast::Function, at: usize) -> &ast::Type {
    let next_named = function.formals[at..].iter().find(|later| !later.names.is_empty());
    &next_named.filter(|_| formal_name(function, at).is_some()).unwrap_or(&function.formals[at]).ty
}

pub(crate) fn formal_name(function: &ast::Function, at: usize) -> Option<&str> {
    let formal = &function.formals[at];
    let last_is_named = function.formals.last().is_some_and(|last| !last.names.is_empty());
    match (formal.names.first(), &formal.ty.kind) {
        (Some(name), _) => Some(&name.text),
        (None, ast::TypeKind::Named(name, args))
            if args.is_empty() && last_is_named && !is_built_in_type(name) =>
        {
            Some(name)
        }
        _ => None,
    }
}

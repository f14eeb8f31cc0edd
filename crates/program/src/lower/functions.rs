//! Functions: built in, or else inlined if they have a body, or else uninterpreted.

use std::cell::{Cell, OnceCell};

use sleepify_logic::{Name, Op, Scope, Sort, Term, Var};
use sleepify_parser::ast::{self, DeclKind, File};
use sleepify_parser::{Diagnostic, Span};

use super::builtins::built_in;
use super::declarations::Declarations;
use super::exprs::{Reach, Translator};
use super::{Result, declared_twice};
use crate::Function;

pub(super) struct FunctionEntry<'a> {
    pub(super) signature: Function,
    syntax: &'a ast::Function,
    smt_definition: Option<&'a ast::Attribute>,
    /// The parameters and the body, once translated.
    definition: OnceCell<(Vec<Var>, Term)>,
    in_progress: Cell<bool>,
}

impl FunctionEntry<'_> {
    /// Whether it has a body, and no built-in takes the place of that.
    fn is_inlined(&self) -> bool {
        (self.syntax.body.is_some() || self.smt_definition.is_some())
            && matches!(self.signature.op, Op::Apply(_))
    }
}

impl<'a> Declarations<'a> {
    pub(super) fn collect_functions(&mut self, file: &'a File) -> Result<()> {
        let mut in_order = Vec::new();
        for decl in &file.decls {
            let DeclKind::Function(syntax) = &decl.kind else { continue };
            super::types::refuse_polymorphism(&syntax.type_params)?;
            // In `f(a, b: int)`, which the grammar reads as a type `a` and a name `b`, both are names.
            let mut arguments = Vec::new();
            for (at, formal) in syntax.formals.iter().enumerate() {
                let typed =
                    syntax.formals[at..].iter().find(|later| !later.names.is_empty()).unwrap_or(formal);
                arguments.push(self.types.sort(if formal_name(syntax, at).is_some() {
                    &typed.ty
                } else {
                    &formal.ty
                })?);
            }
            let (name, result) = (&syntax.name, self.types.sort(&syntax.result.ty)?);
            let op =
                built_in(&decl.attributes, &arguments, result)?.unwrap_or(Op::Apply(Name::new(&name.text)));
            let smt_definition = decl.attributes.iter().find(|attribute| attribute.name == "smtdefined");
            if syntax.body.is_some() && (smt_definition.is_some() || !matches!(op, Op::Apply(_))) {
                self.warn(Diagnostic::at(
                    name.span,
                    format!("`{}` is built in, so its body has no effect", name.text),
                ));
            }
            let signature = Function { name: name.text.clone(), op, arguments, result };
            let entry = FunctionEntry {
                signature,
                syntax,
                smt_definition,
                definition: OnceCell::new(),
                in_progress: Cell::new(false),
            };
            if self.functions.insert(&name.text, entry).is_some() {
                return Err(declared_twice(&name.text, name.span));
            }
            in_order.push(name);
        }
        in_order
            .into_iter()
            .try_for_each(|name| self.definition(&self.functions[name.text.as_str()], name.span).map(drop))
    }

    fn definition<'e>(
        &self,
        entry: &'e FunctionEntry,
        used_at: Span,
    ) -> Result<Option<&'e (Vec<Var>, Term)>> {
        if !entry.is_inlined() || entry.definition.get().is_some() {
            return Ok(entry.definition.get());
        }
        if entry.in_progress.replace(true) {
            let what = format!("recursion (the function `{}` uses itself)", entry.signature.name);
            return Err(Diagnostic::unsupported(used_at, &what)
                .help("drop the body and state what you need as axioms"));
        }
        let parameter = |(at, &sort): (usize, &Sort)| {
            Var::new(formal_name(entry.syntax, at).unwrap_or_default(), sort, Scope::Bound(self.unique()))
        };
        let parameters: Vec<Var> = entry.signature.arguments.iter().enumerate().map(parameter).collect();
        let mut translator = Translator::new(self, Reach::Constants);
        translator.bound.clone_from(&parameters);
        let body = match (entry.smt_definition, &entry.syntax.body) {
            (Some(attribute), _) => super::smt_defined::body(attribute, &parameters, entry.signature.result)?,
            (None, Some(body)) => translator.typed(body, entry.signature.result)?,
            (None, None) => return Ok(None),
        };
        Ok(Some(entry.definition.get_or_init(|| (parameters, body))))
    }

    /// A function applied to arguments of the right sorts.
    pub(super) fn apply(&self, entry: &FunctionEntry, args: Vec<Term>, span: Span) -> Result<Term> {
        Ok(match self.definition(entry, span)? {
            Some((parameters, body)) => body.substitute(&parameters.iter().copied().zip(args).collect()),
            None => Term::apply(entry.signature.op.clone(), args, entry.signature.result),
        })
    }

    pub(super) fn uninlined_functions(&self) -> Vec<Function> {
        self.functions
            .values()
            .filter(|entry| !entry.is_inlined())
            .map(|entry| entry.signature.clone())
            .collect()
    }
}

fn is_built_in_type(name: &str) -> bool {
    ["int", "bool", "real"].contains(&name)
        || name.strip_prefix("bv").is_some_and(|width| width.parse::<u32>().is_ok())
}

fn formal_name(function: &ast::Function, at: usize) -> Option<&str> {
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

//! Functions: one with a body is inlined, and the others are built in or uninterpreted.

use std::cell::{Cell, OnceCell};

use sleepify_logic::{Name, Op, Scope, Sort, Term, Var};
use sleepify_parser::ast::{self, Attribute, DeclKind, ExprKind, File};
use sleepify_parser::{Diagnostic, Span};

use super::declarations::Declarations;
use super::exprs::{Reach, Translator};
use super::{Result, declared_twice};
use crate::Function;

const BIT_ARITHMETIC: &str = "bvadd bvsub bvmul bvudiv bvurem bvsdiv bvsrem bvsmod bvand bvor bvxor bvnand bvnor bvxnor bvshl bvlshr bvashr";
const BIT_COMPARISONS: &str = "bvult bvule bvugt bvuge bvslt bvsle bvsgt bvsge";

pub(super) struct FunctionEntry<'a> {
    pub(super) signature: Function,
    syntax: &'a ast::Function,
    /// The parameters and the body, once translated.
    definition: OnceCell<(Vec<Var>, Term)>,
    in_progress: Cell<bool>,
}

/// The operation that an attribute makes of a function with this signature.
fn built_in(attribute: &Attribute, arguments: &[Sort], result: Sort) -> Result<Option<Op>> {
    let name = match (attribute.name.as_str(), attribute.args.first().map(|arg| &arg.kind)) {
        ("const_array", _) => "const_array",
        ("builtin" | "bvbuiltin", Some(ExprKind::String(name))) => name.trim_matches('"'),
        ("builtin" | "bvbuiltin" | "smtdefined" | "constructor", _) => &attribute.name,
        _ => return Ok(None),
    };
    let among = |list: &str| list.split(' ').any(|known| known == name);
    let extension = ["zero_extend", "sign_extend"].into_iter().find(|kind| name.contains(kind));
    let op = match (name, arguments, result, extension) {
        ("const_array" | "MapConst", [value], Sort::Map(_, cell), _) if value == cell => Op::ConstMap,
        ("div", [Sort::Int, Sort::Int], Sort::Int, _) => Op::Div,
        ("mod", [Sort::Int, Sort::Int], Sort::Int, _) => Op::Mod,
        ("concat", &[Sort::Bits(a), Sort::Bits(b)], Sort::Bits(c), _) if a + b == c => Op::Concat,
        ("bvnot" | "bvneg", &[a], Sort::Bits(_), _) if a == result => Op::BitOp(Name::new(name)),
        (_, &[a, b], Sort::Bits(_), _) if a == b && b == result && among(BIT_ARITHMETIC) => {
            Op::BitOp(Name::new(name))
        }
        (_, &[a @ Sort::Bits(_), b], Sort::Bool, _) if a == b && among(BIT_COMPARISONS) => {
            Op::BitOp(Name::new(name))
        }
        (_, &[Sort::Bits(from)], Sort::Bits(to), Some(kind)) if from <= to => {
            Op::BitOp(Name::new(&format!("{kind} {}", to - from)))
        }
        _ => {
            return Err(Diagnostic::unsupported(
                attribute.span,
                &format!("the built-in function `{name}` with this signature"),
            ));
        }
    };
    Ok(Some(op))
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
            let mut op = Op::Apply(Name::new(&name.text));
            for attribute in &decl.attributes {
                op = built_in(attribute, &arguments, result)?.unwrap_or(op);
            }
            let signature = Function { name: name.text.clone(), op, arguments, result };
            let entry = FunctionEntry {
                signature,
                syntax,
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
        let (Some(body), None) = (&entry.syntax.body, entry.definition.get()) else {
            return Ok(entry.definition.get());
        };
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
        let body = translator.typed(body, entry.signature.result)?;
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
            .filter(|entry| entry.syntax.body.is_none())
            .map(|entry| entry.signature.clone())
            .collect()
    }
}

fn formal_name(function: &ast::Function, at: usize) -> Option<&str> {
    let formal = &function.formals[at];
    let last_is_named = function.formals.last().is_some_and(|last| !last.names.is_empty());
    match (formal.names.first(), &formal.ty.kind) {
        (Some(name), _) => Some(&name.text),
        (None, ast::TypeKind::Named(name, args))
            if args.is_empty() && last_is_named && !sleepify_parser::is_reserved(name) =>
        {
            Some(name)
        }
        _ => None,
    }
}

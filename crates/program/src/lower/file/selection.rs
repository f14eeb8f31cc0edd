//! Which declarations count, and which of those the threads may depend on.
//!
//! This goes by names alone, so that a declaration that sleepify cannot model does no harm as long
//! as nothing uses it. It errs on the side of keeping; `relevance` then looks at the axioms' terms.

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_parser::ast::{
    Attribute, BinOp, Decl, DeclKind, Expr, ExprKind, File, SpecKind, StmtKind, TypeKind,
};
use sleepify_parser::{Diagnostic, Span};

use super::attributes::has;
use super::syntax::{Part, walk};
use crate::Names;
use crate::lower::errors::Result;

/// A top-level name in its namespace.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol<'a> {
    Type(&'a str),
    Value(&'a str),
    Function(&'a str),
    Procedure(&'a str),
    /// What all `unique` constants have in common.
    Uniqueness,
    /// The unknown results of a division by zero, which every division that may be one shares.
    DivisionByZero,
}

/// Whether `divisor` is not plainly other than zero.
fn may_be_zero(divisor: &Expr) -> bool {
    let ExprKind::Number(text) = &divisor.kind else { return true };
    !text.chars().take_while(|&c| c.is_ascii_digit() || c == '.').any(|c| c.is_ascii_digit() && c != '0')
}

/// Whether `attribute` makes a function one of the solver's divisions.
fn names_a_division(attribute: &Attribute) -> bool {
    let divides = |arg: &Expr| matches!(&arg.kind, ExprKind::String(text) if ["div", "mod", "rem", "/"].iter().any(|word| text.contains(word)));
    ["builtin", "bvbuiltin", "smtdefined"].contains(&attribute.name.as_str())
        && attribute.args.iter().any(divides)
}

fn declares(decl: &Decl) -> Vec<Symbol<'_>> {
    match &decl.kind {
        DeclKind::Type { defs, .. } => defs.iter().map(|def| Symbol::Type(&def.name.text)).collect(),
        DeclKind::Const { binding, .. } => {
            binding.names.iter().map(|name| Symbol::Value(&name.text)).collect()
        }
        DeclKind::Var(bindings) => {
            bindings.iter().flat_map(|binding| &binding.names).map(|name| Symbol::Value(&name.text)).collect()
        }
        DeclKind::Function(function) => vec![Symbol::Function(&function.name.text)],
        DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) => {
            vec![Symbol::Procedure(&procedure.name.text)]
        }
        _ => Vec::new(),
    }
}

fn mentions(decl: &Decl) -> FxHashSet<Symbol<'_>> {
    let mut symbols = FxHashSet::default();
    walk(decl, &mut |part| {
        let symbol = match part {
            Part::Variable(name) => Symbol::Value(&name.text),
            Part::Call(call) => Symbol::Procedure(&call.name.text),
            Part::Type(ty) => match &ty.kind {
                TypeKind::Named(name, _) => Symbol::Type(name),
                _ => return,
            },
            Part::Expr(expr) => match &expr.kind {
                ExprKind::Name(name) | ExprKind::Other(name, _) => Symbol::Value(name),
                ExprKind::Apply(name, _) => Symbol::Function(name),
                ExprKind::Binary(BinOp::Div | BinOp::Mod | BinOp::Slash | BinOp::Percent, _, divisor)
                    if may_be_zero(divisor) =>
                {
                    Symbol::DivisionByZero
                }
                _ => return,
            },
            Part::Stmt(stmt) => match &stmt.kind {
                StmtKind::Synchronous { thread: Some(name), .. } => Symbol::Procedure(&name.text),
                _ => return,
            },
            Part::Attribute(attribute) if names_a_division(attribute) => Symbol::DivisionByZero,
            Part::Decl(Decl { kind: DeclKind::Const { unique: true, .. }, .. }) => Symbol::Uniqueness,
            _ => return,
        };
        symbols.insert(symbol);
    });
    symbols
}

/// Whether `decl` constrains the symbols that it mentions.
fn is_fact(decl: &Decl) -> bool {
    match &decl.kind {
        DeclKind::Axiom(_) | DeclKind::Const { unique: true, .. } => true,
        DeclKind::Var(bindings) => {
            !decl.attributes.is_empty()
                || bindings
                    .iter()
                    .any(|binding| binding.condition.is_some() || !binding.attributes.is_empty())
        }
        _ => false,
    }
}

/// The declarations that count.
pub(crate) struct InForce {
    pub(crate) file: File,
    /// Those that do not: `{:ignore}` ones, and `{:extern}` ones that another replaces.
    pub(crate) void: Vec<Span>,
    /// Every name that the file declares, void or not, down to bound variables.
    pub(crate) names: Names,
}

impl InForce {
    pub(crate) fn of(file: &File) -> Result<Self> {
        let all = file.declarations();
        let mut this = Self { file: File::default(), void: Vec::new(), names: Names::default() };
        let is_extern = |decl: &Decl| has(&decl.attributes, "extern");
        let is_ignored = |decl: &Decl| has(&decl.attributes, "ignore");
        let is_implementation = |decl: &Decl| matches!(decl.kind, DeclKind::Implementation(_));
        let firm =
            all.iter().filter(|decl| !is_extern(decl) && !is_ignored(decl) && !is_implementation(decl));
        let mut taken: FxHashSet<Symbol> = firm.flat_map(|decl| declares(decl)).collect();
        for decl in all {
            if let DeclKind::Datatype(datatype) = &decl.kind {
                return Err(Diagnostic::unsupported(datatype.name.span, "datatypes")
                    .help("use an integer for the constructor, and one variable for each field"));
            }
            reserve_names(decl, &mut this.names);
            let kept = if is_ignored(decl) {
                None
            } else if is_extern(decl) && !is_implementation(decl) {
                without(decl, &mut taken)
            } else {
                Some(decl.clone())
            };
            match kept {
                Some(kept) => this.file.decls.push(kept),
                None => this.void.push(decl.span),
            }
        }
        Ok(this)
    }

    /// Whether the file lists what procedures change: it has a `modifies` clause, or nothing to list.
    pub(crate) fn has_modifies(&self) -> bool {
        let has_globals = self.file.decls.iter().any(|decl| matches!(decl.kind, DeclKind::Var(_)));
        !has_globals
            || self.file.decls.iter().any(|decl| match &decl.kind {
                DeclKind::Procedure(procedure) => {
                    procedure.specs.iter().any(|spec| matches!(spec.kind, SpecKind::Modifies(_)))
                }
                _ => false,
            })
    }

    /// What the procedures called `roots` name, directly or not, and each fact that touches it.
    pub(crate) fn used_by<'a>(&'a self, roots: impl Iterator<Item = &'a str>) -> File {
        let decls = &self.file.decls;
        let mut declarers: FxHashMap<Symbol, Vec<usize>> = FxHashMap::default();
        let mut users: FxHashMap<Symbol, Vec<usize>> = FxHashMap::default();
        for (at, decl) in decls.iter().enumerate() {
            for symbol in declares(decl) {
                declarers.entry(symbol).or_default().push(at);
            }
        }
        let mut mentioned: Vec<_> = decls.iter().map(mentions).collect();
        let mut to_keep = Vec::new();
        for (at, symbols) in mentioned.iter_mut().enumerate() {
            symbols.retain(|symbol| {
                matches!(symbol, Symbol::Uniqueness | Symbol::DivisionByZero)
                    || declarers.contains_key(symbol)
            });
            for &symbol in symbols.iter() {
                users.entry(symbol).or_default().push(at);
            }
            let kind = &decls[at].kind;
            let names_nothing = symbols.iter().all(|symbol| *symbol == Symbol::DivisionByZero);
            if names_nothing && matches!(kind, DeclKind::Axiom(_)) || matches!(kind, DeclKind::Invariant(_)) {
                to_keep.push(at);
            }
        }
        for root in roots {
            to_keep.extend(declarers.remove(&Symbol::Procedure(root)).unwrap_or_default());
        }

        // A symbol is touched if it is used, or declared in terms of one that is touched.
        let mut is_kept = vec![false; decls.len()];
        let mut touched = Vec::new();
        loop {
            if let Some(at) = to_keep.pop() {
                if std::mem::replace(&mut is_kept[at], true) {
                    continue;
                }
                touched.extend(declares(&decls[at]));
                for &symbol in &mentioned[at] {
                    to_keep.extend(declarers.remove(&symbol).unwrap_or_default());
                    touched.push(symbol);
                }
            } else if let Some(symbol) = touched.pop() {
                for user in users.remove(&symbol).unwrap_or_default() {
                    if is_fact(&decls[user]) {
                        to_keep.push(user);
                    }
                    touched.extend(declares(&decls[user]));
                }
            } else {
                break;
            }
        }
        let kept = decls.iter().zip(is_kept).filter(|(_, is_kept)| *is_kept);
        File { decls: kept.map(|(decl, _)| decl.clone()).collect(), comments: Vec::new() }
    }
}

fn reserve_names(decl: &Decl, names: &mut Names) {
    for symbol in declares(decl) {
        match symbol {
            Symbol::Type(name) | Symbol::Procedure(name) => names.reserve(name),
            Symbol::Function(name) => names.note_function(name),
            Symbol::Value(name) => names.note_global(name),
            Symbol::Uniqueness | Symbol::DivisionByZero => {}
        }
    }
    walk(decl, &mut |part| {
        if let Part::Declared(name) = part {
            names.reserve(&name.text);
        }
    });
}

/// An `{:extern}` declaration without the names that are `taken`, unless none is left.
fn without<'a>(decl: &'a Decl, taken: &mut FxHashSet<Symbol<'a>>) -> Option<Decl> {
    let symbols = declares(decl);
    let free: Vec<Symbol> = symbols.iter().copied().filter(|&symbol| taken.insert(symbol)).collect();
    let mut rest = decl.clone();
    match &mut rest.kind {
        DeclKind::Type { defs, .. } => defs.retain(|def| free.contains(&Symbol::Type(&def.name.text))),
        DeclKind::Const { binding, .. } => {
            binding.names.retain(|name| free.contains(&Symbol::Value(&name.text)))
        }
        DeclKind::Var(bindings) => {
            for binding in bindings.iter_mut() {
                binding.names.retain(|name| free.contains(&Symbol::Value(&name.text)));
            }
            bindings.retain(|binding| !binding.names.is_empty());
        }
        _ => {}
    }
    (symbols.is_empty() || !free.is_empty()).then_some(rest)
}

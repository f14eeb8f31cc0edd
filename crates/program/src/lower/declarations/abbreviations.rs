//! Finds the functions that speak of threads. They are abbreviations for invariants, and nothing else can use them.
//!
//! Each has something that no other function may have, so no file that has only others changes its meaning.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_parser::ast::{DeclKind, ExprKind, File, Function, Type, TypeKind};

use super::types::Types;
use crate::lower::file::{Part, walk_expr};

/// What an invariant can apply without a declaration.
const BUILT_IN: [&str; 3] = ["at", "forked", "joined"];

struct Finder<'f> {
    types: &'f Types<'f>,
    functions: BTreeSet<&'f str>,
    procedures: BTreeSet<&'f str>,
}

impl<'f> Finder<'f> {
    fn is_a_procedure(&self, ty: &Type) -> bool {
        matches!(&ty.kind, TypeKind::Named(name, _) if self.procedures.contains(name.as_str()) && !self.types.has(name))
    }

    /// Whether `function` itself speaks of threads, and which functions it applies.
    fn read(&self, function: &'f Function) -> (bool, Vec<&'f str>) {
        let mut speaks =
            function.formals.iter().any(|formal| !formal.names.is_empty() && self.is_a_procedure(&formal.ty));
        let mut applied = Vec::new();
        let Some(body) = &function.body else { return (false, applied) };
        walk_expr(body, &mut |part| match part {
            Part::Type(ty) => speaks |= self.is_a_procedure(ty),
            Part::Expr(expr) => match &expr.kind {
                ExprKind::Other(..) | ExprKind::Total(..) => speaks = true,
                ExprKind::Apply(name, _) if self.functions.contains(name.as_str()) => {
                    applied.push(name.as_str())
                }
                ExprKind::Apply(name, _) => speaks |= BUILT_IN.contains(&name.as_str()),
                _ => {}
            },
            _ => {}
        });
        (speaks, applied)
    }
}

/// The names of the functions of `file` that speak of threads, or apply one that does.
pub(super) fn abbreviations<'f>(file: &'f File, types: &'f Types<'f>) -> BTreeSet<&'f str> {
    let mut finder = Finder { types, functions: BTreeSet::new(), procedures: BTreeSet::new() };
    let mut functions = Vec::new();
    for decl in &file.decls {
        match &decl.kind {
            DeclKind::Function(function) => {
                finder.functions.insert(&function.name.text);
                functions.push(function);
            }
            DeclKind::Procedure(procedure) => _ = finder.procedures.insert(&procedure.name.text),
            _ => {}
        }
    }
    let mut users: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    let mut open = Vec::new();
    for function in functions {
        let name = function.name.text.as_str();
        let (speaks, applied) = finder.read(function);
        open.extend(speaks.then_some(name));
        for used in applied {
            users.entry(used).or_default().push(name);
        }
    }
    let mut found = BTreeSet::new();
    while let Some(name) = open.pop() {
        found.insert(name);
        open.extend(users.remove(name).unwrap_or_default());
    }
    found
}

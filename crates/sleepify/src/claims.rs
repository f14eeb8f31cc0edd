//! Whether a file states anything for `verify` to check.
//!
//! This reads the syntax tree, since the program has lost what is trivial or cannot run, and the user
//! has written that all the same.

use std::collections::BTreeSet;

use sleepify_parser::ast::{Decl, DeclKind, File, Procedure, Spec, SpecKind, Stmt, StmtKind};
use sleepify_program::Program;
use sleepify_program::outline::Outline;

/// The declaration and the implementation of the procedure `name`.
fn parts<'a>(decls: &[&'a Decl], name: &str) -> Vec<&'a Procedure> {
    let procedures = decls.iter().filter_map(|decl| match &decl.kind {
        DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) => Some(procedure),
        _ => None,
    });
    procedures.filter(|procedure| procedure.name.text == name).collect()
}

fn is_claim(stmt: &Stmt) -> bool {
    match &stmt.kind {
        StmtKind::Assert(..) => true,
        StmtKind::While { invariants, .. } => {
            invariants.iter().any(|spec| !spec.free && matches!(spec.kind, SpecKind::Invariant(_)))
        }
        _ => false,
    }
}

/// Whether a call or a fork checks a clause of the procedure with these `parts`.
fn checks_contract(parts: &[&Procedure]) -> bool {
    let has_body = parts.iter().any(|part| part.body.is_some());
    let is_checked = |spec: &Spec| match spec.kind {
        SpecKind::Requires(_) => !spec.free,
        SpecKind::Ensures(_) => !spec.free && has_body,
        _ => false,
    };
    parts.iter().flat_map(|part| &part.specs).any(is_checked)
}

/// Whether the procedures `roots`, or any that they call or fork, make a claim.
fn reach_a_claim<'a>(decls: &[&'a Decl], roots: &[&'a str]) -> bool {
    let mut unread = roots.to_vec();
    let mut called = BTreeSet::new();
    while let Some(name) = unread.pop() {
        let mut statements = Vec::new();
        for body in parts(decls, name).into_iter().filter_map(|part| part.body.as_ref()) {
            body.block.walk(&mut |stmt| statements.push(stmt));
        }
        for stmt in statements {
            if is_claim(stmt) {
                return true;
            }
            if let StmtKind::Call { call, .. } | StmtKind::Fork { call, .. } = &stmt.kind
                && called.insert(&call.name.text)
            {
                if checks_contract(&parts(decls, &call.name.text)) {
                    return true;
                }
                unread.push(&call.name.text);
            }
        }
    }
    false
}

/// Whether the threads have an assertion, a contract that is checked, or an invariant.
pub fn has_claims(file: &File, program: &Program, outline: &Outline) -> bool {
    let mut decls = file.declarations();
    decls.retain(|decl| !outline.void.contains(&decl.span));
    let roots: Vec<&str> =
        outline.threads.iter().filter(|thread| !thread.forked).map(|thread| &*thread.procedure).collect();
    // What such a thread requires is the initial condition, and what it ensures is checked even if free.
    let mut clauses = roots.iter().flat_map(|name| parts(&decls, name)).flat_map(|part| &part.specs);
    program.threads.iter().any(|thread| thread.assertions().next().is_some())
        || decls.iter().any(|decl| matches!(decl.kind, DeclKind::Invariant(_)))
        || clauses.any(|spec| matches!(spec.kind, SpecKind::Ensures(_)))
        || reach_a_claim(&decls, &roots)
}

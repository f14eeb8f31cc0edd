//! Where release 0.2 put a proof that it saved, and how it worded one.
//!
//! Each test here is passed by all that it wrote. They keep what a person has written from being taken for that.

use sleepify_parser::Span;
use sleepify_parser::ast::{BinOp, Binder, DeclKind, Expr, ExprKind, File, Quantifier};

use super::names::{as_name, is_number_name};
use crate::lower::declarations::declared;
use crate::lower::file::{Part, is_numbered, walk_expr};

/// The invariants that end `file`, if they are laid out as a saved proof: after a blank line, each at the start
/// of a line and right below the one before, with no attribute and no comment, and worded as a lemma.
pub(crate) fn saved_block(file: &File) -> Option<Span> {
    let end = file.decls.last()?.span.end;
    for pair in file.decls.array_windows().rev() {
        let [before, decl] = pair;
        let DeclKind::Invariant(invariant) = &decl.kind else { return None };
        let line = invariant.line_starts.binary_search(&decl.span.start).ok()?;
        if !decl.attributes.is_empty() || file.comments.iter().any(|comment| comment.end > decl.span.start) {
            return None;
        }
        if !is_worded_as_a_lemma(&invariant.condition) {
            return None;
        }
        let line_above = invariant.line_starts[line.checked_sub(1)?];
        if line_above + 1 == decl.span.start {
            return Some(Span::new(decl.span.start, end));
        }
        if before.span.end + 1 != decl.span.start {
            return None;
        }
    }
    None
}

/// Whether `condition` is `(forall VARIABLES :: PREMISES ==> CONCLUSION)`, or a part of that. The premises first
/// tell the threads apart, and what says where a thread is comes before all that speaks of data.
fn is_worded_as_a_lemma(condition: &Expr) -> bool {
    let (threads, body) = match &condition.kind {
        ExprKind::Quantifier(outer) if outer.binder == Binder::Forall => {
            let Some(threads) = generated_threads(outer) else { return false };
            (threads, &outer.body)
        }
        _ => (Vec::new(), condition),
    };
    let mut parts = Vec::new();
    if let ExprKind::Binary(BinOp::Implies, premises, conclusion) = &body.kind {
        operands(premises, BinOp::And, &mut parts);
        parts.push(conclusion);
    } else {
        parts.push(body);
    }
    let is_thread = |expr: &Expr| as_name(expr).is_some_and(|name| threads.contains(&name));
    let tells_apart = |part: &&&Expr| matches!(&part.kind, ExprKind::Binary(BinOp::Ne, s, t) if is_thread(s) && is_thread(t));
    let rest = Vec::from_iter(parts.iter().skip_while(tells_apart).copied());
    let mut from_the_data_on = rest.iter().skip_while(|part| !has_part(part, is_data));
    let is_never_written = |expr: &Expr| {
        is_thread(expr) || matches!(expr.kind, ExprKind::Binary(BinOp::Implies | BinOp::Explies, ..))
    };
    !from_the_data_on.any(|part| is_place(part)) && !rest.iter().any(|part| has_part(part, is_never_written))
}

/// The threads that `outer` binds, if it has the generated names: `t` or `s, t, u, v`, and then `k, l, m` for values.
fn generated_threads(outer: &Quantifier) -> Option<Vec<&str>> {
    let mut names = Vec::from_iter(declared(&outer.bindings).map(|(name, _)| name.text.as_str()));
    while names.last().is_some_and(|name| ["k", "l", "m"].iter().any(|letter| is_numbered(name, letter))) {
        names.pop();
    }
    let letters = if names.len() == 1 { &["t"][..] } else { &["s", "t", "u", "v"] };
    let is_generated =
        names.iter().zip(letters.iter().cycle()).all(|(name, letter)| is_numbered(name, letter));
    (is_generated && outer.triggers.is_empty() && outer.attributes.is_empty()).then_some(names)
}

fn operands<'e>(expr: &'e Expr, op: BinOp, parts: &mut Vec<&'e Expr>) {
    match &expr.kind {
        ExprKind::Binary(own, left, right) if *own == op => {
            operands(left, op, parts);
            operands(right, op, parts);
        }
        _ => parts.push(expr),
    }
}

/// The thread that `expr` asks about, if it is an `at`.
fn thread_of_at(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        ExprKind::Apply(function, args) if function == "at" => as_name(args.first()?),
        _ => None,
    }
}

/// Whether `test` holds of a part of `expr`, apart from the arguments of an `at`.
fn has_part(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    let mut ats = Vec::new();
    let mut found = Vec::new();
    walk_expr(expr, &mut |part| match part {
        Part::Expr(part) if thread_of_at(part).is_some() => ats.push(part.span),
        Part::Expr(part) if test(part) => found.push(part.span),
        _ => {}
    });
    found.iter().any(|&span| !ats.iter().any(|at| at.encloses(span)))
}

fn is_data(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Other(local, _) => !is_number_name(local),
        kind => matches!(kind, ExprKind::Name(_) | ExprKind::Total(..)),
    }
}

/// Whether `expr` says that one thread is, or is not, at one of some labels and lines.
fn is_place(expr: &Expr) -> bool {
    let inner = if let ExprKind::Not(inner) = &expr.kind { inner } else { expr };
    let mut alternatives = Vec::new();
    operands(inner, BinOp::Or, &mut alternatives);
    let threads = Vec::from_iter(alternatives.into_iter().map(thread_of_at));
    threads.iter().all(|thread| thread.is_some() && *thread == threads[0])
}

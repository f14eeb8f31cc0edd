//! The names by which an invariant speaks of threads and their locals.

use std::collections::BTreeSet;

use sleepify_logic::Var;
use sleepify_parser::Span;
use sleepify_parser::ast::{BinOp, Expr, ExprKind};

use super::symbols::Reading;
use crate::lower::declarations::declared;
use crate::lower::file::{Part, walk_expr};
use crate::lower::threads::{LoweredThread, Threads};
use crate::{ThreadId, ThreadKind};

/// The thread procedures that `name` stands for. In the source, a procedure stands for all that it is lowered to.
pub(crate) fn threads_called(threads: &Threads, name: &str, reading: Reading) -> Vec<ThreadId> {
    let those = |test: &dyn Fn(&LoweredThread) -> bool| -> Vec<ThreadId> {
        (0..threads.all.len()).map(ThreadId).filter(|id| test(&threads.all[id.0])).collect()
    };
    let of_procedure = those(&|one| reading == Reading::Source && one.outline.procedure == name);
    if of_procedure.is_empty() { those(&|one| one.thread.name == name) } else { of_procedure }
}

/// The single thread that `name` stands for without a quantifier.
pub(crate) fn single_called(threads: &Threads, name: &str, reading: Reading) -> Option<ThreadId> {
    let members = threads_called(threads, name, reading);
    let meant = match members[..] {
        [only] => only,
        _ => members.into_iter().find(|id| threads.all[id.0].thread.name == name)?,
    };
    (threads.all[meant.0].thread.kind == ThreadKind::Single).then_some(meant)
}

/// The locals that `name` may stand for.
pub(crate) fn locals_called(lowered: &LoweredThread, name: &str, reading: Reading) -> Vec<Var> {
    match lowered.source_names.get(name).filter(|_| reading == Reading::Source) {
        Some(as_in_source) => as_in_source.iter().copied().collect(),
        None => {
            let is_meant = |local: &Var| {
                local.name() == name
                    || reading == Reading::Lowered
                        && lowered.outline.source_names.get(local).is_some_and(|own| own == name)
            };
            Vec::from_iter(lowered.thread.locals.iter().copied().find(is_meant))
        }
    }
}

/// Whether `name`, which no local has, is that of the location's number.
pub(crate) fn is_number_name(name: &str) -> bool {
    name.strip_prefix("pc").is_some_and(|rest| rest.chars().all(|letter| letter == '_'))
}

/// Each name that a quantifier, a total or a `let` in `body` binds, with its scope. Outer ones come first.
fn binders(body: &Expr) -> Vec<(&str, Span)> {
    let mut binders = Vec::new();
    walk_expr(body, &mut |part| {
        let Part::Expr(expr) = part else { return };
        let bindings = match &expr.kind {
            ExprKind::Quantifier(quantifier) => &quantifier.bindings[..],
            ExprKind::Total(_, bindings, _) => &bindings[..],
            ExprKind::Let(binding) => {
                return binders
                    .extend(binding.names.iter().map(|(_, name)| (name.text.as_str(), binding.body.span)));
            }
            _ => return,
        };
        binders.extend(declared(bindings).map(|(name, _)| (name.text.as_str(), expr.span)));
    });
    binders.sort_by_key(|(_, span)| span.start);
    binders
}

/// Whether `body` treats `name` as a thread: it asks for its place or a local, or compares it with such a one.
/// If the file has a function `at` of its own, an application of that says nothing.
pub(crate) fn is_used_as_thread(name: &str, body: &Expr, has_own_at: bool) -> bool {
    // A variable is a name and its binder within `body`, if it has one.
    let binders = binders(body);
    let binder_of = |name: &str, usage: &Expr| {
        binders.iter().rposition(|(bound, span)| *bound == name && span.encloses(usage.span))
    };
    let mut threads = BTreeSet::new();
    let mut compared = BTreeSet::from([(name, None)]);
    walk_expr(body, &mut |part| {
        let Part::Expr(expr) = part else { return };
        let variable = |name| (name, binder_of(name, expr));
        match &expr.kind {
            ExprKind::Other(_, thread) => _ = threads.insert(variable(thread.as_str())),
            ExprKind::Apply(function, args) if function == "at" && !has_own_at => {
                threads.extend(args.first().and_then(as_name).map(variable))
            }
            ExprKind::Binary(BinOp::Eq | BinOp::Ne, left, right) => {
                let sides = [as_name(left).map(variable), as_name(right).map(variable)];
                if sides.contains(&Some((name, None))) {
                    compared.extend(sides.into_iter().flatten());
                }
            }
            _ => {}
        }
    });
    !threads.is_disjoint(&compared)
}

pub(crate) fn as_name(expr: &Expr) -> Option<&str> {
    if let ExprKind::Name(name) = &expr.kind { Some(name) } else { None }
}

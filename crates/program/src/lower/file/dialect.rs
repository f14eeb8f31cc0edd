//! What `/` means on two integers, which is the one thing that the dialects read differently.

use sleepify_parser::ast::{BinOp, Binder, Decl, DeclKind, ExprKind, File, StmtKind, TypeKind};
use sleepify_parser::{Diagnostic, Span};

use super::attributes::has;
use super::conventions::is_numbered;
use super::roles::ULTIMATE_START;
use super::selection::InForce;
use super::syntax::{Part, walk};
use crate::Dialect;
use crate::lower::errors::Result;

/// What a file's text says about its dialect.
#[derive(Default)]
pub(crate) struct Evidence {
    /// By `{:dialect "..."}`.
    pub(crate) stated: Option<Dialect>,
    /// By syntax that only one dialect has.
    pub(crate) suggested: Option<Dialect>,
    pub(crate) has_slash: bool,
    /// Whether the file is instrumented, so that its syntax suggests nothing.
    pub(crate) is_template: bool,
}

/// The dialect that alone has `part`.
fn owner(part: Part) -> Option<Dialect> {
    let (ultimate, microsoft) = match part {
        Part::Decl(decl) => match &decl.kind {
            DeclKind::Procedure(procedure) => (procedure.name.text == ULTIMATE_START, false),
            _ => return None,
        },
        Part::Attribute(attribute) if has([attribute], &attribute.name) => (
            ["const_array", "smtdefined"].contains(&attribute.name.as_str()),
            ["bvbuiltin", "entrypoint"].contains(&attribute.name.as_str()),
        ),
        Part::Stmt(stmt) => (
            matches!(stmt.kind, StmtKind::Atomic(_) | StmtKind::Fork { .. } | StmtKind::Join { .. }),
            matches!(stmt.kind, StmtKind::Call { asynchronous: true, .. } | StmtKind::Attributed(..)),
        ),
        Part::Type(ty) => (matches!(ty.kind, TypeKind::Struct(_)), false),
        Part::Expr(expr) => match &expr.kind {
            ExprKind::Binary(op, ..) => (*op == BinOp::Percent, matches!(op, BinOp::Div | BinOp::Mod)),
            ExprKind::Apply(name, _) => (false, name == "int" || name == "real"),
            ExprKind::Quantifier(quantifier) => (false, quantifier.binder == Binder::Lambda),
            kind => (false, matches!(kind, ExprKind::Let(_) | ExprKind::Code(_))),
        },
        _ => return None,
    };
    if ultimate { Some(Dialect::Ultimate) } else { microsoft.then_some(Dialect::Microsoft) }
}

/// Whether `decl` is a thread of an instrumented template: it declares `sleep` and `pc` with their first values,
/// one after the other, as the instrumentation does.
fn is_instrumented(decl: &Decl) -> bool {
    let (DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure)) = &decl.kind else {
        return false;
    };
    let declares = |local: &Decl, base: &str| {
        let DeclKind::Var(bindings) = &local.kind else { return false };
        let names: Vec<_> = bindings.iter().flat_map(|binding| &binding.names).collect();
        local.attributes.iter().any(|attribute| attribute.name == "initially")
            && matches!(names[..], [name] if is_numbered(&name.text, base))
    };
    let mut pairs = procedure.body.iter().flat_map(|body| body.locals.array_windows());
    pairs.any(|[first, second]| declares(first, "sleep") && declares(second, "pc"))
}

/// Whether `decl` is one that counts, with a qualifier or `uses`. Only Microsoft's dialect has those.
fn is_wrapped(decl: &Decl, void: &[Span]) -> bool {
    let mut inner = decl;
    while let DeclKind::Qualified(_, next) | DeclKind::Uses(next, _) = &inner.kind {
        inner = next;
    }
    !std::ptr::eq(inner, decl) && !void.contains(&inner.span)
}

impl Evidence {
    /// `written` is the whole file, of which only what is `in_force` counts.
    pub(crate) fn of(written: &File, in_force: &InForce) -> Result<Self> {
        let file = &in_force.file;
        let mut evidence = Self::default();
        let mut statements = Vec::new();
        let mut ultimate = false;
        let mut microsoft = written.decls.iter().any(|decl| is_wrapped(decl, &in_force.void));
        let mut has_assignment = false;
        for decl in &file.decls {
            walk(decl, &mut |part| {
                ultimate |= owner(part) == Some(Dialect::Ultimate);
                microsoft |= owner(part) == Some(Dialect::Microsoft);
                match part {
                    Part::Attribute(attribute) if attribute.name == "dialect" => statements.push(attribute),
                    Part::Stmt(stmt) => has_assignment |= matches!(stmt.kind, StmtKind::Assign(..)),
                    Part::Expr(expr) => {
                        evidence.has_slash |= matches!(expr.kind, ExprKind::Binary(BinOp::Slash, ..))
                    }
                    _ => {}
                }
            });
        }
        for attribute in statements {
            let named = attribute.args.first().and_then(|arg| match &arg.kind {
                ExprKind::String(name) => name.trim_matches('"').parse().ok(),
                _ => None,
            });
            if named.is_none() || evidence.stated.is_some_and(|earlier| Some(earlier) != named) {
                return Err(Diagnostic::at(
                    attribute.span,
                    "a file has one dialect, \"ultimate\" or \"microsoft\"",
                ));
            }
            evidence.stated = named;
        }
        // A template has `atomic` whatever it was made from, unless it assigns nothing. It states its dialect if that was known.
        let has_id = |decl: &Decl| {
            let mut found = false;
            walk(decl, &mut |part| found |= matches!(part, Part::Attribute(one) if one.name == "thread_id"));
            found
        };
        evidence.is_template = (ultimate || !has_assignment)
            && file.decls.iter().any(is_instrumented)
            && file.decls.iter().any(has_id);
        if ultimate != microsoft && !evidence.is_template {
            evidence.suggested = Some(if ultimate { Dialect::Ultimate } else { Dialect::Microsoft });
        }
        Ok(evidence)
    }
}

/// The warning for a `/` that both dialects accept.
pub(crate) fn ambiguous_slash(slash: Span) -> Diagnostic {
    Diagnostic::at(slash, "`/` is read as integer division, but gives a real in Microsoft's dialect")
        .help("pass `--dialect ultimate` or `--dialect microsoft`, or write `div`")
}

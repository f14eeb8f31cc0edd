//! What `/` means on two integers, which is the one thing that the dialects read differently.

use std::fmt;
use std::str::FromStr;

use sleepify_parser::ast::{BinOp, Binder, DeclKind, ExprKind, File, StmtKind, TypeKind};
use sleepify_parser::{Diagnostic, Span};

use super::Result;
use super::attributes::has;
use super::syntax::{Part, walk};

/// A dialect of Boogie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Ultimate's, where `/` on two integers is integer division.
    #[default]
    Ultimate,
    /// Microsoft's, where `/` always gives a real.
    Microsoft,
}

impl Dialect {
    pub(super) fn other(self) -> Self {
        if self == Self::Ultimate { Self::Microsoft } else { Self::Ultimate }
    }
}

impl FromStr for Dialect {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let named = [Self::Ultimate, Self::Microsoft].into_iter().find(|dialect| dialect.to_string() == text);
        named.ok_or_else(|| "expected `ultimate` or `microsoft`".to_owned())
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ultimate { "ultimate" } else { "microsoft" })
    }
}

/// What a file's text says about its dialect.
#[derive(Default)]
pub(super) struct Evidence {
    /// By `{:dialect "..."}`.
    pub(super) stated: Option<Dialect>,
    /// By syntax that only one dialect has.
    pub(super) suggested: Option<Dialect>,
    pub(super) has_slash: bool,
}

/// The dialect that alone has `part`.
fn owner(part: Part) -> Option<Dialect> {
    let (ultimate, microsoft) = match part {
        Part::Decl(decl) => match &decl.kind {
            DeclKind::Procedure(procedure) => (procedure.name.text == super::roles::ULTIMATE_START, false),
            kind => (false, matches!(kind, DeclKind::Uses(..) | DeclKind::Qualified(..))),
        },
        Part::Attribute(attribute) => (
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

/// Whether `part` declares the sleep flag of an instrumented template.
fn is_sleep_flag(part: Part) -> bool {
    let Part::Decl(decl) = part else { return false };
    let DeclKind::Var(bindings) = &decl.kind else { return false };
    let mut names = bindings.iter().flat_map(|binding| &binding.names);
    has(&decl.attributes, "initially") && names.all(|name| name.text.starts_with("sleep"))
}

impl Evidence {
    pub(super) fn of(file: &File) -> Result<Self> {
        let (mut evidence, mut statements) = (Self::default(), Vec::new());
        let (mut ultimate, mut microsoft, mut is_template) = (false, false, false);
        for decl in &file.decls {
            walk(decl, &mut |part| {
                ultimate |= owner(part) == Some(Dialect::Ultimate);
                microsoft |= owner(part) == Some(Dialect::Microsoft);
                is_template |= is_sleep_flag(part);
                match part {
                    Part::Attribute(attribute) if attribute.name == "dialect" => statements.push(attribute),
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
        // A template has `atomic` whatever it was made from. It states its dialect if that was known.
        if ultimate != microsoft && !is_template {
            evidence.suggested = Some(if ultimate { Dialect::Ultimate } else { Dialect::Microsoft });
        }
        Ok(evidence)
    }
}

/// The warning for a `/` that both dialects accept.
pub(super) fn ambiguous(slash: Span) -> Diagnostic {
    Diagnostic::at(slash, "`/` is read as integer division, but gives a real in Microsoft's dialect")
        .help("pass `--dialect ultimate` or `--dialect microsoft`, or write `div`")
}

//! The errors and limits that several passes share.

use sleepify_logic::Term;
use sleepify_parser::{Diagnostic, Span};

pub(crate) type Result<T> = std::result::Result<T, Diagnostic>;

const MAX_TERM_SIZE: usize = 1_000_000;
pub(crate) const MAX_TERM_DEPTH: usize = 6000;
pub(crate) const MAX_THREADS: usize = 256;

/// Refuses a term that later stages could not print or recurse on.
pub(crate) fn within_limits(term: Term, span: Span) -> Result<Term> {
    if term.size() > MAX_TERM_SIZE {
        return Err(Diagnostic::limit(Some(span), "the number of symbols in one formula", MAX_TERM_SIZE));
    }
    if term.depth() > MAX_TERM_DEPTH {
        return Err(Diagnostic::limit(Some(span), "the depth of one formula", MAX_TERM_DEPTH));
    }
    Ok(term)
}

/// "There is no such `what`", suggesting the closest of `known`.
pub(crate) fn unknown<'a>(
    what: &str,
    name: &str,
    span: Span,
    known: impl Iterator<Item = &'a str>,
) -> Diagnostic {
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let most = name.len().div_ceil(3);
    let near = known.filter(|other| other.len().abs_diff(name.len()) <= most && name.len() < 200);
    let help = match near.map(|other| (distance(other), other)).min() {
        Some((distance, other)) if distance <= most && distance < name.len() => {
            format!("did you mean `{other}`?")
        }
        _ => format!("declare the {what}, or check its spelling"),
    };
    Diagnostic::at(span, format!("unknown {what} `{name}`")).help(help)
}

pub(crate) fn declared_twice(name: &str, span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("`{name}` is declared twice")).help("rename or remove one of the two")
}

pub(crate) fn check_count(what: &str, expected: usize, found: usize, span: Span) -> Result<()> {
    if expected == found {
        return Ok(());
    }
    let help = if found < expected { "add what is missing" } else { "remove what is too much" };
    Err(Diagnostic::at(span, format!("wrong number of {what}: expected {expected}, found {found}"))
        .help(help))
}

/// Something that an earlier pass should have made sure of is missing.
pub(crate) fn internal(span: Span, what: &str) -> Diagnostic {
    Diagnostic::at(span, format!("internal error: {what}")).help("please report it with the input file")
}

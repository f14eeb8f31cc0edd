//! Where release 0.2 put a proof that it saved.

use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};

/// The invariants that end `file`, if they are laid out as a saved proof: after a blank line, each at the start
/// of a line and right below the one before, with no attribute and no comment.
pub(crate) fn saved_block(file: &File) -> Option<Span> {
    let end = file.decls.last()?.span.end;
    for pair in file.decls.array_windows().rev() {
        let [before, decl] = pair;
        let DeclKind::Invariant(invariant) = &decl.kind else { return None };
        let line = invariant.line_starts.binary_search(&decl.span.start).ok()?;
        if !decl.attributes.is_empty() || file.comments.iter().any(|comment| comment.end > decl.span.start) {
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

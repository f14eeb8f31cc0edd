//! Questions about the layout of the source.

use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};

pub(super) struct Text<'a> {
    pub(super) all: &'a str,
    comments: &'a [Span],
    /// One level of indentation, as the file does it.
    pub(super) unit: &'a str,
}

impl<'a> Text<'a> {
    pub(super) fn new(all: &'a str, file: &'a File) -> Self {
        let mut text = Self { all, comments: &file.comments, unit: "" };
        let bodies = file.decls.iter().filter_map(|decl| match &decl.kind {
            DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure) => procedure.body.as_ref(),
            _ => None,
        });
        let mut indents =
            bodies.flat_map(|body| &body.block.stmts).filter_map(|stmt| text.indent(stmt.span.start));
        text.unit = indents.find(|indent| !indent.is_empty()).unwrap_or("  ");
        text
    }

    /// The blanks that directly precede `at` on its line.
    pub(super) fn gap_before(&self, at: usize) -> Span {
        Span::new(self.all[..at].trim_end_matches([' ', '\t']).len(), at)
    }

    /// The indentation, if what starts at `at` is the first thing on its line.
    pub(super) fn indent(&self, at: usize) -> Option<&'a str> {
        let gap = self.gap_before(at);
        (gap.start == 0 || self.all[..gap.start].ends_with('\n')).then(|| gap.of(self.all))
    }

    /// The end of the last code or comment before `at`.
    pub(super) fn end_before(&self, at: usize) -> usize {
        self.all[..at].trim_ascii_end().len()
    }

    /// Where a new line after `at` goes: behind a `//` comment on the same line, if there is one.
    pub(super) fn line_end_after(&self, at: usize) -> usize {
        let rest = self.all[at..].trim_start_matches([' ', '\t']);
        if rest.starts_with("//") {
            at + self.all[at..].split('\n').next().map_or(0, |line| line.trim_ascii_end().len())
        } else {
            at
        }
    }

    /// The comments inside `span`.
    pub(super) fn comments(&self, span: Span) -> &'a [Span] {
        let [first, last] =
            [span.start, span.end].map(|at| self.comments.partition_point(|comment| comment.start < at));
        &self.comments[first..last.max(first)]
    }

    /// The starts of the lines after the first in `span`, unless empty or inside a comment.
    pub(super) fn line_starts(&self, span: Span) -> Vec<usize> {
        let in_comment = |at: usize| {
            self.comments(Span::new(span.start, at)).last().is_some_and(|comment| at < comment.end)
        };
        let starts = span.of(self.all).match_indices('\n').map(|(at, _)| span.start + at + 1);
        starts.filter(|&at| !self.all[at..].starts_with('\n') && !in_comment(at)).collect()
    }
}

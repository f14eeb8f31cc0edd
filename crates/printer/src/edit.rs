//! Edits on source text that leave the rest as it was.

use std::cmp::Reverse;

use sleepify_parser::{Source, Span};

/// Replacements of spans. Insertions at one position appear in the order they were made, and an
/// edit inside a replaced span goes with it.
#[derive(Debug, Default)]
pub struct Edits(Vec<(Span, String)>);

impl Edits {
    /// Replaces `span` by `text`, whose line ends are `\n`.
    pub fn replace(&mut self, span: Span, text: impl Into<String>) {
        self.0.push((span, text.into()));
    }

    /// Inserts `text` at the offset `at`.
    pub fn insert(&mut self, at: usize, text: impl Into<String>) {
        self.replace(Span::new(at, at), text);
    }

    /// Like [`Self::insert`], but ahead of all other insertions at `at`.
    pub fn insert_first(&mut self, at: usize, text: impl Into<String>) {
        self.0.insert(0, (Span::new(at, at), text.into()));
    }

    /// The edited text, with the file's line ends and one after the last line.
    pub fn apply(mut self, source: &Source) -> String {
        self.0.sort_by_key(|(span, _)| (span.start, span.end > span.start, Reverse(span.end)));
        let (line_end, mut out, mut done) = (source.line_end(), String::new(), 0);
        for (span, text) in &self.0 {
            if span.start < done {
                continue;
            }
            out += &source.original(Span::new(done, span.start));
            out += &text.replace('\n', line_end);
            done = span.end;
        }
        out += &source.original(Span::new(done, source.text().len()));
        if !out.ends_with(['\n', '\r']) {
            out += line_end;
        }
        out
    }
}

//! A line of the source with a label under a part of it.

use sleepify_parser::{Source, Span};

/// At most this many characters are shown on either side of the part.
const MAX_CONTEXT: usize = 70;

/// `text` with a blank for each tab or control character, so that every character takes one column.
fn printable(text: impl Iterator<Item = char>) -> String {
    text.map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// The first line of `span`, and under it carets and `label`.
pub fn labelled_line(source: &Source, span: Span, label: &str) -> String {
    let text = source.text();
    let before = Span::new(0, span.start).of(text).rsplit('\n').next().unwrap_or_default().trim_start();
    let skipped = before.chars().count().saturating_sub(MAX_CONTEXT);
    let before = if skipped > 0 { "..." } else { "" }.to_owned() + &printable(before.chars().skip(skipped));
    let part = span.of(text).lines().next().unwrap_or_default();
    let after = Span::new(span.start + part.len(), text.len()).of(text).lines().next().unwrap_or_default();
    let line = format!("{before}{}{}", printable(part.chars()), printable(after.chars().take(MAX_CONTEXT)));
    let indent = " ".repeat(before.chars().count());
    let carets = "^".repeat(part.chars().count().max(1));
    format!("  {:>4} | {}\n       | {indent}{carets} {label}\n", source.line(span), line.trim_end())
}

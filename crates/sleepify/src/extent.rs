//! Where on its lines a piece of source text lies, in the columns that editors count.

use std::ops::Range;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Columns are counted from 1, in UTF-16 units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub start_column: usize,
    /// How many lines below its first it ends.
    pub further_lines: usize,
    /// The column after its last character.
    pub end_column: usize,
}

/// The column of what follows `before`. A byte that is no UTF-8 takes one.
fn column_after(before: &[u8]) -> usize {
    let before = before.strip_prefix(BYTE_ORDER_MARK).unwrap_or(before);
    let line = before.rsplit(|byte| *byte == b'\n').next().unwrap_or(before);
    1 + line
        .utf8_chunks()
        .map(|part| part.valid().encode_utf16().count() + part.invalid().len())
        .sum::<usize>()
}

impl Extent {
    /// `None` if `range` is not a part of `text`.
    pub fn of(text: &[u8], range: Range<usize>) -> Option<Self> {
        Some(Self {
            further_lines: text.get(range.clone())?.iter().filter(|byte| **byte == b'\n').count(),
            start_column: column_after(&text[..range.start]),
            end_column: column_after(&text[..range.end]),
        })
    }
}

//! Places in C files, and the text at them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;

/// A longer excerpt is cut.
const MAX_EXCERPT_CHARS: usize = 72;

/// Some bytes of one file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    /// The file, as clang calls it.
    pub(crate) file: Arc<str>,
    pub(crate) start: usize,
    pub(crate) end: usize,
    /// Whether the last token is the name of a macro, whose arguments may follow.
    pub(crate) ends_in_macro: bool,
}

/// Why a program is not translated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// One line, without position.
    pub message: String,
    /// Where, if it is about one place.
    pub at: Option<Region>,
}

pub(crate) type Result<T> = std::result::Result<T, Refusal>;

impl Refusal {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), at: None }
    }

    pub(crate) fn unsupported(what: impl AsRef<str>) -> Self {
        Self::new(format!("{} is not supported", what.as_ref()))
    }

    pub(crate) fn limit(what: &str, limit: usize) -> Self {
        Self::new(format!("{what} is limited to {limit}"))
    }

    /// A tree that clang does not write.
    pub(crate) fn malformed(kind: &str) -> Self {
        Self::new(format!("this clang describes a `{kind}` in a way that sleepify does not know"))
    }

    /// With the place `at`, unless it has one.
    pub(crate) fn or_at(self, at: Option<&Region>) -> Self {
        Self { at: self.at.or_else(|| at.cloned()), ..self }
    }
}

/// One file's text.
pub struct Text {
    /// What the user calls the file.
    pub name: String,
    /// The bytes that clang has read.
    pub bytes: Vec<u8>,
    line_starts: Vec<usize>,
}

impl Text {
    fn new(name: &str, bytes: Vec<u8>) -> Self {
        let ends = bytes.iter().enumerate().filter(|(_, byte)| **byte == b'\n').map(|(at, _)| at + 1);
        Self { name: name.to_owned(), line_starts: std::iter::once(0).chain(ends).collect(), bytes }
    }

    /// The line, counted from 1, that has the byte at `offset`.
    pub fn line(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// The offsets of `region`, with the arguments of a macro at its end.
    pub fn bounds(&self, region: &Region) -> std::ops::Range<usize> {
        let end = region.end.min(self.bytes.len());
        let arguments = if region.ends_in_macro { parenthesized_length(&self.bytes[end..]) } else { 0 };
        region.start.min(end)..end + arguments
    }
}

/// The length of the blanks and the one pair of parentheses that `bytes` start with, or else 0.
fn parenthesized_length(bytes: &[u8]) -> usize {
    let mut depth = 0_usize;
    let mut quote = None;
    let mut is_escaped = false;
    for (at, &byte) in bytes.iter().enumerate() {
        match (quote, byte) {
            (Some(_), _) if is_escaped => is_escaped = false,
            (Some(_), b'\\') => is_escaped = true,
            (Some(open), _) if open == byte => quote = None,
            (Some(_), _) => {}
            (None, b'(') => depth += 1,
            (None, _) if depth == 0 && !byte.is_ascii_whitespace() => return 0,
            (None, b')') if depth == 1 => return at + 1,
            (None, b')') => depth -= 1,
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, _) => {}
        }
    }
    0
}

/// The files that a translation is about. A header is read when it is first quoted.
#[derive(Default)]
pub struct Texts(RefCell<FxHashMap<Arc<str>, Rc<Text>>>);

impl Texts {
    /// Says that what clang has read as `path` is `bytes`, and that the user calls it `name`.
    pub fn insert(&self, path: &str, name: &str, bytes: Vec<u8>) {
        self.0.borrow_mut().insert(path.into(), Rc::new(Text::new(name, bytes)));
    }

    /// The file that `region` is in. One that cannot be read is empty.
    pub fn of(&self, region: &Region) -> Rc<Text> {
        let read = || {
            let path = std::path::Path::new(&*region.file);
            let bytes = if path.is_file() { std::fs::read(path).unwrap_or_default() } else { Vec::new() };
            Rc::new(Text::new(&region.file, bytes))
        };
        Rc::clone(self.0.borrow_mut().entry(Arc::clone(&region.file)).or_insert_with(read))
    }

    /// The line on which `region` starts.
    pub fn line(&self, region: &Region) -> usize {
        self.of(region).line(region.start)
    }

    /// All the code at `region`.
    pub(crate) fn code(&self, region: &Region) -> String {
        let text = self.of(region);
        String::from_utf8_lossy(&text.bytes[text.bounds(region)]).into_owned()
    }

    /// The code at `region` on one line, without control characters, cut if it is long.
    pub fn excerpt(&self, region: &Region) -> String {
        let code = self.code(region);
        let words = code.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        let line = words.take(MAX_EXCERPT_CHARS).collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(MAX_EXCERPT_CHARS) {
            Some((cut, _)) => format!("{}...", &line[..cut]),
            None => line,
        }
    }
}

//! Places in what is verified, as places in the user's files. For C, these are not the same.

use std::cmp::Ordering;
use std::fmt;
use std::rc::Rc;

use serde_json::{Value, json};
use sleepify_c::{Claim, Region, Texts, Translation};
use sleepify_parser::{Source, Span};

use crate::extent::Extent;
use crate::quote::labelled_line;

/// The C program that a Boogie text is the translation of.
pub struct Translated {
    pub translation: Translation,
    pub texts: Rc<Texts>,
    /// What the user calls the first file.
    pub main: String,
}

/// A line of one of the user's files. Two are equal whatever parts of the line they mean.
#[derive(Clone)]
pub struct Line {
    /// Unless it is the file that was named first.
    pub file: Option<String>,
    pub number: usize,
    /// The part that is meant, which starts on this line.
    pub extent: Option<Extent>,
}

/// What a thread does at a place.
pub struct Remark {
    pub thread: String,
    pub line: Line,
    /// A sentence without its full stop.
    pub text: String,
}

impl Line {
    /// For a row that stands for no line.
    pub const NONE: Self = Self { file: None, number: 0, extent: None };

    /// Where `span` of the first file is.
    pub fn of(source: &Source, span: Span) -> Self {
        let extent = Extent::of(source.text().as_bytes(), span.start..span.end);
        Self { file: None, number: source.line(span), extent }
    }

    /// `fields`, which is an object, with this line's.
    pub fn added_to(&self, mut fields: Value) -> Value {
        fields["line"] = json!(self.number);
        if let Some(file) = &self.file {
            fields["file"] = json!(file);
        }
        fields
    }
}

impl Ord for Line {
    fn cmp(&self, other: &Self) -> Ordering {
        (&self.file, self.number).cmp(&(&other.file, other.number))
    }
}

impl PartialOrd for Line {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Line {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Line {}

impl fmt::Display for Line {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match &self.file {
            Some(file) => out.pad(&format!("{file}:{}", self.number)),
            None if *self == Self::NONE => Ok(()),
            None => self.number.fmt(out),
        }
    }
}

/// The file that has `region`: its name, its text, and the region as a span of that.
pub fn located(texts: &Texts, region: &Region) -> Option<(String, Source, Span)> {
    let text = texts.of(region);
    let source = Source::decode(&text.bytes).ok()?;
    let bounds = text.bounds(region);
    // Decoding may change the length of what comes before.
    let offset = |at: usize| Source::decode(&text.bytes[..at]).map_or(at, |before| before.text().len());
    let [start, end] = [bounds.start, bounds.end].map(|at| source.text().floor_char_boundary(offset(at)));
    Some((text.name.clone(), source, Span::new(start, end)))
}

impl Translated {
    pub fn line(&self, region: &Region) -> Line {
        let text = self.texts.of(region);
        Line {
            file: (text.name != self.main).then(|| text.name.clone()),
            number: self.texts.line(region),
            extent: Extent::of(&text.bytes, text.bounds(region)),
        }
    }
}

/// Quotes the user's source for spans of a Boogie text.
#[derive(Clone, Copy)]
pub struct Citer<'a> {
    pub source: &'a Source,
    pub c: Option<&'a Translated>,
}

impl<'a> Citer<'a> {
    /// The C statement that `span` is a part of.
    pub fn statement(&self, span: Span) -> Option<&'a Region> {
        self.c?.translation.statement(self.source.line(span))
    }

    /// The C expression that `span` stands for, or the one there that reads the variable `read`.
    pub fn expression(&self, span: Span, read: Option<&str>) -> Option<&'a Region> {
        self.c?.translation.expression(self.source.line(span), read)
    }

    /// The C function that `procedure` runs, or else its own name.
    pub fn function(&self, procedure: &'a str) -> &'a str {
        self.c.and_then(|c| c.translation.function(procedure)).unwrap_or(procedure)
    }

    /// What the assertion at `span` stands for in C.
    pub fn claim(&self, span: Span) -> Option<Claim> {
        self.c?.translation.claim(self.source.line(span))
    }

    /// The source line of `region`, or else of `span`, with `label` under that part.
    pub fn labelled(&self, span: Span, region: Option<&Region>, label: &str) -> String {
        let Some((c, (name, source, span))) =
            self.c.zip(region).and_then(|(c, region)| Some((c, located(&c.texts, region)?)))
        else {
            return labelled_line(self.source, span, label);
        };
        let heading = if name == c.main { String::new() } else { format!("  in {name}:\n") };
        heading + &labelled_line(&source, span, label)
    }

    /// The line and the text of `region`, or else of `span`.
    pub fn quote(&self, span: Span, region: Option<&Region>) -> (Line, String) {
        match self.c.zip(region) {
            Some((c, region)) => (c.line(region), c.texts.excerpt(region)),
            None => (Line::of(self.source, span), self.source.excerpt(span)),
        }
    }

    pub fn line(&self, span: Span) -> Line {
        self.quote(span, self.statement(span)).0
    }
}

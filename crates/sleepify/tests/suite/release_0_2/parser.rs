//! `sleepify_parser` as release 0.2 had it.

use std::fmt::{Debug, Display};
use std::hash::Hash;

use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, MAX_FILE_BYTES, Source, Span, is_reserved, parse};

const _: fn(&str) -> Result<File, Diagnostic> = parse;
const _: fn(&str) -> bool = is_reserved;
const _: usize = MAX_FILE_BYTES;

implements!(Span: Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync, Debug);
is_made_of!(Span { start: usize, end: usize });
const _: fn(usize, usize) -> Span = Span::new;
const _: fn(Span, Span) -> Span = Span::to;
const _: fn(Span, Span) -> bool = Span::encloses;
const _: fn(Span, &str) -> &str = Span::of;

implements!(Diagnostic: Clone, Debug, PartialEq, Eq, Send, Sync, Display, std::error::Error);
has_fields!(Diagnostic { message: String, span: Option<Span>, help: Option<String> });
const _: fn(Span, String) -> Diagnostic = Diagnostic::at;
const _: fn(String) -> Diagnostic = Diagnostic::general;
const _: fn(Span, &str) -> Diagnostic = Diagnostic::unsupported;
const _: fn(Option<Span>, &str, usize) -> Diagnostic = Diagnostic::limit;
const _: fn(Diagnostic, String) -> Diagnostic = Diagnostic::help;

implements!(Source: Clone, Debug, Send, Sync);
const _: fn(&[u8]) -> Result<Source, Diagnostic> = Source::decode;
const _: fn(&Source) -> &str = Source::text;
const _: fn(&Source) -> bool = Source::is_legacy;
const _: fn(&Source, Span) -> usize = Source::line;
const _: fn(&Source, Span) -> String = Source::excerpt;
const _: fn(&Source) -> &'static str = Source::line_end;
const _: fn(&Source, Span) -> String = Source::original;
const _: fn(&Source, &str) -> Vec<u8> = Source::encode;

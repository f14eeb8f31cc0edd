//! `sleepify_printer` as release 0.2 had it.

use std::fmt::Debug;

use sleepify_parser::ast::{Expr, File, Type};
use sleepify_parser::{Source, Span};
use sleepify_printer::{Edits, expr_text, format, type_text, unified_diff, wrap};

const _: fn(&str, &Source, &str, bool) -> Vec<u8> = unified_diff;
const _: fn(&Expr) -> String = expr_text;
const _: fn(&Type) -> String = type_text;
const _: fn(&File, &str) -> String = format;
const _: fn(&str, usize, usize) -> Vec<&str> = wrap;

implements!(Edits: Debug, Default, Send, Sync);
const _: fn(&mut Edits, Span, String) = Edits::replace;
const _: fn(&mut Edits, usize, String) = Edits::insert;
const _: fn(&mut Edits, usize, String) = Edits::insert_first;
const _: fn(Edits, &Source) -> String = Edits::apply;

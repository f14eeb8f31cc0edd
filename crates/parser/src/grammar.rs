//! The parser that pest generates, and its rules.

#[derive(pest_derive::Parser)]
#[grammar = "boogie.pest"]
pub(crate) struct Grammar;

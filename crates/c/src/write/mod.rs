//! From graphs of instructions to Boogie text, with a note for each line on what it stands for.

mod document;
mod functions;
mod names;
mod steps;
mod structure;
mod terms;

pub(crate) use document::{Document, Note, write};

//! The top-level names of a file, with their sorts. No expression is read yet.

mod abbreviations;
mod builtins;
mod functions;
mod procedures;
mod table;
mod types;
mod variables;

pub(crate) use functions::{Definition, FunctionEntry, formal_name, formal_type};
pub(crate) use procedures::Procedure;
pub(crate) use table::Declarations;
pub(crate) use types::{bit_width, bits, refuse_polymorphism, show};
pub(crate) use variables::{declared, old_value, parameters, variables};

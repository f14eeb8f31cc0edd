//! Clang's syntax tree, and C's types. Nothing here knows what a statement does.

mod declarations;
mod layout;
mod literal;
mod node;
mod scope;
mod spelling;
mod types;
mod unit;

pub(crate) use declarations::declare;
pub(crate) use literal::string_units;
pub(crate) use node::{Node, Reference};
pub(crate) use scope::Scope;
pub(crate) use spelling::{Token, tokens};
pub(crate) use types::{Bits, Field, Integer, Length, Type};
pub use unit::{Tree, Unit};

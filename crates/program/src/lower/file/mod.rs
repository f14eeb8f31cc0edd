//! What the syntax alone tells: which declarations count, which procedures are threads, and the dialect.

mod attributes;
mod conventions;
mod dialect;
mod roles;
mod selection;
mod syntax;

pub(crate) use attributes::{check_attributes, has};
pub(crate) use conventions::{ATOMIC_PREFIX, Marker, is_numbered};
pub(crate) use dialect::{Evidence, ambiguous_slash};
pub use roles::Roles;
pub(crate) use roles::Roots;
pub(crate) use selection::InForce;
pub use syntax::names_lines;
pub(crate) use syntax::{Part, walk_expr, walk_procedure};

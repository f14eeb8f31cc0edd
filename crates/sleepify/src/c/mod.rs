//! C input: compiling and translating it, and telling results in its terms.

mod commands;
mod compile;
mod doubt;
mod open;
mod run;

pub use compile::{CProgram, checks_for};
pub use doubt::doubt;
pub use open::open_claims;
pub use run::{folded, rows};

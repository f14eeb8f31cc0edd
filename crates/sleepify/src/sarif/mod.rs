//! The findings of `verify` as a log in SARIF 2.1.0.

mod destination;
mod locations;
mod log;
mod results;

pub use destination::check_destination;
pub use log::Log;

//! Seeded random programs, and random things to claim of them.

mod bodies;
mod contention;
mod dice;
mod ids;
mod markers;
mod observations;
mod probes;
mod programs;
mod renaming;
mod statements;
mod subjects;

pub use contention::contention;
pub use ids::tuple_ids;
pub use markers::markers;
pub use probes::Probe;
pub use programs::{every_lowering, forks, templates};
pub use renaming::renamed;
pub use statements::{EVERYTHING, Features, PITFALLS};
pub use subjects::{Instance, Subject};

//! Runs many attempts side by side, until one proves or refutes the program.

mod decide;
mod gauge;
mod given;
mod orders;
mod plan;
mod rebalance;
mod scheduler;
mod settings;
mod sketches;
mod subject;
mod task;
mod traits;
mod vacuity;
mod verdict;

pub use decide::verify;
pub use settings::{Attempt, Engine, Interleaving, Settings, Sketching, Strategy};
pub use vacuity::unreachable_assertions;
pub use verdict::{Event, Proof, Reason, Verdict};

//! What each property asks of the engines, and how a violation is told.

mod asking;
mod deadlock;
mod final_state;
mod joint;
mod question;
mod race;
mod rounds;

pub use asking::{questions, warn_of_a_reduction};
pub use deadlock::Deadlock;
pub use joint::Joint;
pub use question::{Question, Support};
pub use race::RaceWitness;
pub use rounds::{Outcome, Proved, answer};

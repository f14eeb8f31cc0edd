//! What each property asks of the engines, and how a violation is told.

mod asking;
mod deadlock;
mod final_state;
mod joint;
mod lowered;
mod question;
mod race;
mod rounds;

pub use asking::{questions, warn_of_the_file};
pub use deadlock::Deadlock;
pub use joint::Joint;
pub use lowered::{Lowered, misfit};
pub use question::{Question, Support, span_of};
pub use race::RaceWitness;
pub use rounds::{Outcome, Proved, answer};

//! Finds a sketch that is small, and in which no claim fails.
//!
//! The first one has little more than what the claims read. A run that fails in it is played on the whole program, with
//! all values open. If a solver finds values for it, it is a bug. Otherwise the next sketch gets the cheapest details that
//! rule it out. Nothing here is trusted: every sketch is sound, and a bug is replayed.

mod details;
mod objection;
mod refiner;

pub(crate) use refiner::{Lesson, Refiner};

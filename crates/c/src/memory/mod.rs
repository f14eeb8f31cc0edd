//! From pointers and objects to plain variables and maps.
//!
//! A pointer is a pair of an object's number and an offset in bytes; a plain integer has the number 0. `analysis` finds
//! what each variable and cell may point to. `regions` then gives each object its variables, `slots` leaves out the parts
//! of a pair that are known, and `lowering` rewrites the instructions.

mod access;
mod analysis;
mod leaves;
mod legend;
mod lifetimes;
mod lowering;
mod pointees;
mod regions;
mod rewriting;
mod slots;
mod strings;
mod values;

pub(crate) use analysis::Analysis;
pub(crate) use legend::Legend;
pub(crate) use rewriting::lower;

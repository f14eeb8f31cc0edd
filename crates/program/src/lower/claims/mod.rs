//! Top-level invariants and freedom from [deadlock], as lemmas.
//!
//! An invariant is first [read](reader) as one formula about the threads of the source, with [symbols] for what it
//! says of them. Its outer quantifiers are [pulled to the front](prenex), and each way to [cast](lemmas) threads
//! of the program for them makes one lemma, in which the symbols get their [meaning].

mod deadlock;
mod invariants;
mod lemmas;
mod meaning;
mod names;
mod prenex;
mod ranges;
mod reader;
mod saved;
mod symbols;

pub(crate) use deadlock::no_deadlock;
pub(crate) use invariants::{Claims, lower_invariants};
pub(crate) use saved::saved_block;

//! Lemmas in Microsoft Boogie: as a certificate, and as the invariants of the scheduler's loop.
//!
//! Both assume all lemmas, for all threads and indices, and assert each for arbitrary ones. The
//! predicates `is_index_N` are true of everything, and only tell Boogie where to use a lemma.
//!
//! Each variable that is made up here has a blank in its name, which no variable of a program has.

mod cells;
mod certificate;
mod claims;
mod contracts;
mod remainders;
mod standstill;
mod stated;
mod sums;
mod system;
mod totals;

pub use certificate::lemma_certificate;
pub(crate) use stated::Stated;
pub(crate) use system::System;

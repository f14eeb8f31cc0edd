//! Passes that make a program smaller and keep exactly its failures: of each assertion, invariant
//! and postcondition. Each pass has its own argument; that for merging is in [`Transactions`].
//!
//! No pass renames a variable or renumbers a location, so the invariants stay as they are, and an
//! invariant of the shrunk program reads as a statement about the source. Runs are mapped back through
//! `Shrunk::source_run`.

mod constant_maps;
mod slice;
mod unfold;

use sleepify_program::{Program, Run};
use sleepify_rewrite::{Merging, Sight, Trail, Transactions};
use sleepify_smt::Result;

pub(crate) use unfold::Decide;
pub use unfold::Suspect;

/// A shrunk program, with the way back.
#[derive(Clone, Debug)]
pub struct Shrunk {
    program: Program,
    /// The same steps, which still update all that the source's branches depend on.
    merged: Program,
    trails: Vec<Trail>,
    has_transactions: bool,
}

impl Shrunk {
    /// Runs all passes.
    pub fn new(source: &Program) -> Self {
        Self::with(source, Merging::ForProofs)
    }

    /// Runs all passes, but merges only steps that touch nothing shared.
    pub fn without_transactions(source: &Program) -> Self {
        Self::with(source, Merging::LocalSteps)
    }

    fn with(source: &Program, merging: Merging) -> Self {
        let sight = Sight::new(source);
        let mut sliced = source.clone();
        constant_maps::drop_quantifiers(&mut sliced);
        slice::drop_irrelevant_updates(&mut sliced, &sight);
        let transactions = Transactions::with(&sliced, &sight, merging);
        let merged = transactions.program().clone();
        let mut program = merged.clone();
        slice::drop_irrelevant_updates(&mut program, &sight);
        Self {
            program,
            merged,
            trails: transactions.trails().to_vec(),
            has_transactions: transactions.has_sections(),
        }
    }

    /// Runs no pass.
    pub fn unchanged(source: &Program) -> Self {
        Self {
            program: source.clone(),
            merged: source.clone(),
            trails: source.threads.iter().map(Trail::unchanged).collect(),
            has_transactions: false,
        }
    }

    /// The shrunk program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Whether steps that touch what is shared have been merged.
    pub fn has_transactions(&self) -> bool {
        self.has_transactions
    }

    /// The run of the source that a run of the shrunk program stands for, unless it is plainly none.
    pub(crate) fn source_run(&self, suspect: Suspect, decide: Decide) -> Result<Option<Run>> {
        unfold::source_run(&self.merged, &self.trails, suspect, decide)
    }
}

//! Transactions (Lipton 1975): a critical section, or a run of local steps, as one step.
//!
//! Soundness. The merged program fails exactly the assertions, invariants and postconditions that
//! the source fails, and has the same standstills.
//!
//! - Each of its steps is some steps of one thread in a row, and a [`Trail`] says which. So each of its
//!   runs is a run of the source.
//! - `sight` finds what the invariants can see. `movers` finds the steps that change none of that, and
//!   can change places with the steps and assertions of all other threads.
//! - `merger` removes one location at a time, and shows that no failure goes with it.
//! - `branches` and `vanish` restate steps, and leave the reachable states as they are.
//!
//! No variable is renamed and no location renumbered.

mod branches;
mod merger;
mod movers;
mod outline;
mod piece;
mod sight;
mod trail;
mod vanish;

use sleepify_parser::ast::File;
use sleepify_program::Program;
use sleepify_program::outline::Outline;
use sleepify_sync::Separation;

use branches::Joiner;
use merger::Merger;
use movers::Movers;
pub use sight::Sight;
pub use trail::{Part, Trail};

/// How far merging goes.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merging {
    /// Only steps that touch nothing shared.
    LocalSteps,
    /// Critical sections too. Without locks and invariants it is the same as [`Self::LocalSteps`]: the
    /// engines align such threads by their shared steps.
    ForProofs,
    /// All that can be merged, and threads still end where they did.
    ForTemplates,
}

/// A program in which a critical section, or a run of local steps, is one step.
#[derive(Clone, Debug)]
pub struct Transactions {
    program: Program,
    trails: Vec<Trail>,
    /// For each procedure, whether it differs from the source.
    is_changed: Vec<bool>,
    has_sections: bool,
}

impl Transactions {
    /// Merges the steps of `source`, as `sleepify --merge` does.
    pub fn new(source: &Program) -> Self {
        Self::with(source, &Sight::new(source), Merging::ForTemplates)
    }

    /// Merges the steps of `source`, whose invariants have this `sight`.
    #[doc(hidden)]
    pub fn with(source: &Program, sight: &Sight, merging: Merging) -> Self {
        let is_for_templates = merging == Merging::ForTemplates;
        let separation = (merging != Merging::LocalSteps).then(|| Separation::new(source));
        let locks = separation.as_ref().map_or(Vec::new(), |known| movers::locks(source, known));
        let has_use = is_for_templates || !locks.is_empty() || !source.invariants.is_empty();
        let mut movers = Movers::new(source, sight, separation.as_ref().filter(|_| has_use));
        let mut joiner = Joiner::new(source, is_for_templates);
        let keeps_ends = is_for_templates || source.has_postconditions();

        let mut program = source.clone();
        let mut trails = Vec::new();
        let mut has_sections = false;
        for (id, thread) in source.thread_ids().zip(&mut program.threads) {
            let mut candidates = Vec::from_iter(thread.location_ids().skip(1));
            candidates.retain(|&at| !(sight.watches(id, at) || keeps_ends && thread[at].is_final));
            let mut merger = Merger::new(thread, movers.of(id), &mut joiner);
            merger.merge(&candidates);
            has_sections |= merger.has_sections();
            trails.push(merger.finish(thread));
        }
        vanish::drop_free_locks(&mut program, &locks);
        for (thread, trail) in program.threads.iter_mut().zip(&mut trails) {
            vanish::drop_idle_steps(thread, trail);
        }
        let pairs = source.threads.iter().zip(&program.threads);
        let is_changed = pairs.map(|(before, after)| outline::differs(before, after)).collect();
        Self { program, trails, is_changed, has_sections }
    }

    /// The merged program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The outline for a [template](crate::template) of the merged program. `file` and `outline` are the source's.
    pub fn outline(&self, file: &File, outline: &Outline) -> Outline {
        outline::rewritten(file, outline, &self.program, &self.is_changed)
    }

    /// For each procedure, what its steps and assertions stand for.
    #[doc(hidden)]
    pub fn trails(&self) -> &[Trail] {
        &self.trails
    }

    /// Whether more than local steps have been merged.
    #[doc(hidden)]
    pub fn has_sections(&self) -> bool {
        self.has_sections
    }
}

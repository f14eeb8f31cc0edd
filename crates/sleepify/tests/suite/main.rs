//! The tests of the whole product, in one binary so that it is linked once.

mod claims;
mod clauses;
mod cli;
mod exported_invariants;
mod exports;
mod faults;
mod files;
mod induction;
mod invariants;
mod lemmas;
mod lowering;
mod mutations;
mod output;
mod printing;
mod products;
mod properties;
mod reduction;
mod release_0_1;
mod release_0_2;
mod reports;
mod resources;
mod setup;
mod snapshots;
mod solvers;
mod support;
mod verdicts;

//! The tests of the whole product, in one binary so that it is linked once.

mod clauses;
mod cli;
mod exports;
mod faults;
mod files;
mod lowering;
mod mutations;
mod output;
mod printing;
mod reduction;
mod snapshots;
mod solvers;
mod support;
mod verdicts;

//! The file's own invariants and its assertions, as invariants of the scheduler's loop.
//!
//! Soundness. Boogie checks each claim for threads and indices that are arbitrary constants, since
//! what is known of a total has to name them. It assumes each for all threads and indices, as a `free`
//! invariant. If a claim fails, take a shortest run to a failure, and let the constants be where it
//! fails. All that is assumed before the last check holds on that run, so that check is reported.

use sleepify_program::{StepId, ThreadId};

use super::contracts::{Contracts, NO_DEADLOCK};
use super::system::System;
use crate::dialect::Writer;
use crate::lines::Lines;
use crate::scheduler::Annotations;

pub(crate) struct Stated<'a>(Contracts<'a>);

impl<'a> Stated<'a> {
    pub(crate) fn new(writer: &'a Writer<'a>, system: &'a System<'a>) -> Self {
        Self(Contracts { writer, system })
    }
}

impl Annotations for Stated<'_> {
    fn declare(&self, out: &mut Lines) -> Vec<String> {
        let variables = self.0.declare(out);
        if let Some(remainders) = &self.0.system.remainders {
            remainders.definition(self.0.writer, out);
        }
        variables
    }

    fn locals(&self) -> Vec<String> {
        self.0.sums().helpers()
    }

    fn start(&self) -> Vec<String> {
        [self.0.assume_ids(), self.0.assume_sums()].into_iter().chain(self.0.assume_contributors()).collect()
    }

    fn invariants(&self, out: &mut Lines) {
        let system = self.0.system;
        for (origin, claim) in &system.claims {
            let origin = origin.as_deref().unwrap_or("Where a thread can be.");
            out.line(format!("// {origin}"));
            out.line(format!("invariant {};", self.0.goal(claim)));
        }
        out.line("// What holds of arbitrary threads and indices holds of all.");
        for claim in system.inductive() {
            if self.0.hypothesis(claim) != self.0.goal(claim) {
                out.line(format!("free invariant {};", self.0.hypothesis(claim)));
            }
        }
    }

    fn checks_obligations(&self) -> bool {
        true
    }

    fn before_turn(&self, out: &mut Lines) {
        for query in &self.0.system.standstills {
            out.line(format!("// {NO_DEADLOCK}"));
            out.block("if (*) {", |out| {
                out.line(self.0.assume_sums());
                self.0.check_standstill(out, query);
                out.line("return;");
            });
        }
        if self.0.system.postconditions.is_empty() {
            return;
        }
        out.line("// The postconditions hold once all threads that have started have finished.");
        out.block("if (*) {", |out| {
            out.line(self.0.assume_sums());
            self.0.check_postconditions(out);
            out.line("return;");
        });
    }

    fn before_updates(&self, out: &mut Lines, thread: ThreadId, step: StepId) {
        out.line(self.0.assume_sums());
        self.0.before_updates(out, thread, step);
    }
}

//! A thread's graph as labels and jumps: one block for each location, and one for each step.

use sleepify_program::{LocationId, StepId, ThreadId};

use crate::dialect::Writer;
use crate::lines::{Lines, commas};

impl Writer<'_> {
    pub(crate) fn location_label(&self, at: LocationId) -> String {
        self.spelling.of(&format!("location{}", at.0))
    }

    fn step_label(&self, step: StepId) -> String {
        self.spelling.of(&format!("step{}", step.0))
    }

    /// The blocks of the reachable locations of `id`, with what `assertions` writes for each, and
    /// then those of `steps`, which include all that can follow these locations.
    pub(crate) fn jumps(
        &self,
        out: &mut Lines,
        id: ThreadId,
        steps: impl IntoIterator<Item = StepId>,
        assertions: impl Fn(&mut Lines, LocationId),
    ) {
        let thread = &self.model.program[id];
        for at in thread.reachable() {
            out.line(format!("{}:", self.location_label(at)));
            out.indented(|out| {
                assertions(out, at);
                let next = commas(thread[at].steps.iter().map(|&step| self.step_label(step)));
                out.line(if next.is_empty() { "return;".to_owned() } else { format!("goto {next};") });
            });
        }
        for number in steps {
            let step = &thread[number];
            out.line(format!("{}: // {}", self.step_label(number), self.model.step_comment(step)));
            out.indented(|out| {
                out.block("atomic {", |out| {
                    self.guard(out, &step.action);
                    self.updates(out, id, &step.action);
                });
                out.line(format!("goto {};", self.location_label(step.to)));
            });
        }
    }
}

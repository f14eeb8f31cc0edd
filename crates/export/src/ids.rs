//! How Boogie text speaks of threads: by their ids.

use sleepify_logic::{Term, Var};
use sleepify_program::{ThreadId, in_slot, slot_of};

use crate::dialect::{FIRST_WITNESS, Writer};
use crate::lines::Lines;

impl Writer<'_> {
    /// That `index` is the id of a thread of `template`.
    pub(crate) fn runs(&self, template: ThreadId, index: &str) -> String {
        format!(
            "{}({index})",
            self.spelling
                .keyed(&format!("runs {}", template.0), &format!("is_{}", self.model.program[template].name))
        )
    }

    /// Declares the predicates of [`Self::runs`].
    pub(crate) fn declare_threads(&self, out: &mut Lines) {
        for template in self.model.templates() {
            out.line(format!("// The ids of the threads that run {}.", self.model.program[template].name));
            out.line(format!("function {} returns (bool);", self.runs(template, "id: int")));
        }
    }

    /// `body` for all threads of `template`, as slot 0.
    pub(crate) fn for_each(&self, template: ThreadId, body: &str) -> String {
        let (t, runs) = (self.slot(0), self.runs(template, &self.slot(0)));
        format!("(forall {t}: int :: {{ {runs} }} {runs} ==> ({body}))")
    }

    /// The slot whose thread stands for a finished thread of `template` in a postcondition.
    pub(crate) fn witness(&self, template: ThreadId) -> usize {
        FIRST_WITNESS + template.0
    }

    /// An obligation's other threads as witnesses, and the templates that these belong to.
    pub(crate) fn with_witnesses(&self, condition: Term) -> (Term, Vec<ThreadId>) {
        let other = |var: Var| {
            ThreadId::owning(var)
                .filter(|&owner| !var.is_own() && slot_of(var).is_none() && self.model.is_template(owner))
        };
        let templates = condition.vars().into_iter().filter_map(other).collect();
        (condition.rename(|var| other(var).map_or(var, |owner| in_slot(var, self.witness(owner)))), templates)
    }

    /// The declarations of the witnesses, if there are postconditions to need them.
    pub(crate) fn witnesses(&self) -> Vec<String> {
        let needed = self.model.program.has_postconditions() && self.model.program.threads.len() > 1;
        self.model
            .templates()
            .filter(|_| needed)
            .map(|template| format!("var {}: int;", self.slot(self.witness(template))))
            .collect()
    }

    /// The ids of the single threads.
    pub(crate) fn single_ids(&self) -> Vec<Term> {
        let singles = self.model.program.thread_ids().filter(|&thread| !self.model.is_template(thread));
        singles.filter_map(|thread| self.model.program[thread].id.map(Var::term)).collect()
    }
}

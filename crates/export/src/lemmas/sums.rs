//! What Boogie is told about totals: what is true of any finite sum, and how a step changes one.
//!
//! Soundness. The *named* threads are the running one and those in the slots. A sum is what they add,
//! each once, and a rest; and if the rest is not 0, some other thread adds to it with the same sign. The
//! rest has a part for each location, and if that is not 0, some thread there adds to it. In every state of
//! a finite instance, the true sums, rests and witnesses satisfy this, whichever threads are named. Nothing
//! else is assumed of a ghost, so its first value follows from the initial condition.

use sleepify_logic::{Term, Var};
use sleepify_program::{StepId, ThreadId, Vocabulary, in_slot, term_text};

use super::system::System;
use super::totals::{Broadcast, Total, at_parameters, parameters_of};
use crate::dialect::{Writer, respelled};
use crate::lines::{Lines, commas};

pub(super) struct Sums<'a> {
    pub(super) writer: &'a Writer<'a>,
    pub(super) system: &'a System<'a>,
}

impl Sums<'_> {
    /// Declares the ghost variables and their auxiliaries.
    pub(super) fn declare(&self, out: &mut Lines) {
        let writer = self.writer;
        for total in self.system.totals.all() {
            let name = &writer.model.program[total.thread].name;
            out.line(format!("// The sum of {} over all {name} threads.", writer.text(total.summand)));
            out.line(format!("var {};", writer.typed(total.ghost)));
            out.line(format!("var {};", writer.typed(total.witness)));
        }
        for (&(_, location, summand), &rest) in &self.system.totals.unknowns {
            out.line(format!(
                "var {}; // of {}, at location {}",
                writer.typed(rest),
                writer.text(summand),
                location.0
            ));
        }
    }

    /// The declarations of the variables that [`Self::update`] uses.
    pub(super) fn helpers(&self) -> Vec<String> {
        self.system
            .totals
            .all()
            .iter()
            .map(|total| format!("var {};", self.writer.typed(total.next)))
            .collect()
    }

    /// The slots of the threads that run `template`.
    pub(super) fn slots_of(&self, template: ThreadId) -> impl Iterator<Item = usize> {
        (0..self.system.slots.len()).filter(move |&slot| self.system.slots[slot] == template)
    }

    /// `body` for all values of the parameters at which `variable` is read.
    fn for_all(&self, variable: Var, body: String) -> String {
        let parameters = parameters_of(variable);
        if parameters.is_empty() {
            return body;
        }
        let declared = commas(parameters.iter().map(|&parameter| self.writer.typed(parameter)));
        format!("(forall {declared} :: {{ {} }} {body})", self.writer.text(at_parameters(variable)))
    }

    /// What the named threads of `template` add: `own` for the running one, and `share` for each slot.
    fn named_part(&self, template: ThreadId, own: Term, share: impl Fn(usize) -> Term) -> String {
        let writer = self.writer;
        let mut named = vec![writer.running()];
        let mut parts = vec![format!(
            "(if {} then {} else 0)",
            writer.runs(template, &writer.running()),
            writer.text(own)
        )];
        for slot in self.slots_of(template) {
            let thread = writer.slot(slot);
            let is_new: Vec<String> = named.iter().map(|earlier| format!("{thread} != {earlier}")).collect();
            parts.push(format!("(if {} then {} else 0)", is_new.join(" && "), writer.text(share(slot))));
            named.push(thread);
        }
        parts.join(" + ")
    }

    /// That the witness of `total` has no name and adds to the rest, unless that is 0.
    fn witness_adds(&self, total: &Total) -> String {
        let writer = self.writer;
        let rest = writer.text(total.rest.sum);
        let witness = writer.text(at_parameters(total.witness));
        let runs = writer.runs(total.thread, &witness);
        let named =
            [writer.running()].into_iter().chain(self.slots_of(total.thread).map(|slot| writer.slot(slot)));
        let is_other: String = named.map(|thread| format!(" && {witness} != {thread}")).collect();
        let share = term_text(total.summand, &as_thread(writer, &witness));
        format!("{rest} != 0 ==> {runs}{is_other} && (if {rest} > 0 then ({share}) > 0 else ({share}) < 0)")
    }

    /// What holds of each total in every state.
    pub(super) fn facts(&self) -> Vec<String> {
        let writer = self.writer;
        let fact = |total: &Total| {
            let share = |slot: usize| total.summand.rename(|var| in_slot(var, slot));
            let named = self.named_part(total.thread, total.summand, share);
            let [bounds, value, rest] =
                [total.rest.bounds, total.value(), total.rest.sum].map(|term| writer.text(term));
            let body = format!("({bounds}) && {value} == {named} + {rest} && ({})", self.witness_adds(total));
            self.for_all(total.ghost, body)
        };
        self.system.totals.all().iter().map(fact).collect()
    }

    /// That each part of a rest is 0 unless a thread at its location adds to it. This is needed where
    /// something is known of all threads, and would only slow down the steps.
    pub(super) fn contributors(&self) -> Vec<String> {
        let writer = self.writer;
        let thread = writer.slot(0);
        let mut facts = Vec::new();
        for (&(template, location, summand), &part) in &self.system.totals.unknowns {
            let is_there = writer.model.pcs[template.0].term().equals(location.term());
            let adds = term_text(is_there & !summand.equals(Term::int(0)), &as_thread(writer, &thread));
            let runs = writer.runs(template, &thread);
            let value = writer.text(at_parameters(part));
            facts.push(
                self.for_all(part, format!("{value} != 0 ==> (exists {thread}: int :: {runs} && ({adds}))")),
            );
        }
        facts
    }

    /// Brings the ghost variables up to date, just before the updates of `step`.
    pub(super) fn update(&self, out: &mut Lines, mover: ThreadId, step: StepId) {
        let writer = self.writer;
        for total in self.system.totals.all() {
            // A summand has only its own thread's locals, so another procedure's updates leave it as it is.
            let own = total.summand.substitute(&writer.model.program[mover][step].action.updates);
            let new = writer.text(at_parameters(total.next));
            let definition = match total.broadcasts.get(&(mover, step)) {
                Some(broadcast) => {
                    let own = (mover == total.thread).then_some(own);
                    let bounds = writer.text(broadcast.rest.bounds);
                    format!("({bounds}) && {new} == {}", self.after_broadcast(total.thread, broadcast, own))
                }
                None if own == total.summand => continue,
                None => format!("{new} == {}", writer.text(total.value() + own - total.summand)),
            };
            let next = writer.var(total.next);
            out.line(format!("havoc {next};"));
            out.line(format!("assume {};", self.for_all(total.next, definition)));
            out.line(format!("{} := {next};", writer.var(total.ghost)));
        }
    }

    /// The sum over `template` after `broadcast`. `own` is what the mover adds, if it is one of them. If it
    /// is not, a thread that has the running thread's name is reached like any other.
    fn after_broadcast(&self, template: ThreadId, broadcast: &Broadcast, own: Option<Term>) -> String {
        let share = |place: &dyn Fn(Var) -> Var| {
            broadcast.summand.rename(|var| if var.is_other() { place(var) } else { var })
        };
        let own = own.unwrap_or_else(|| share(&|var| var.own()));
        let named = self.named_part(template, own, |slot| share(&|var| in_slot(var, slot)));
        format!("{named} + {}", self.writer.text(broadcast.rest.sum))
    }
}

/// Spells the running thread's locals as those of `thread`.
fn as_thread(writer: &Writer, thread: &str) -> impl Vocabulary {
    respelled(writer, move |var| match var.is_local() {
        true if writer.mapped.contains(&var) => format!("{}[{thread}]", writer.spelling.var(var)),
        true => thread.to_owned(),
        false => writer.var(var),
    })
}

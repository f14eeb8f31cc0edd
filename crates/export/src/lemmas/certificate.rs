//! A proof by lemmas that Microsoft Boogie checks: one procedure for the start, and one for each step.

use sleepify_logic::{Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Lemma, Program, StepId, ThreadId, in_slot};
use sleepify_rewrite::Reduction;

use super::contracts::{Contracts, NO_DEADLOCK};
use super::standstill::LastQuery;
use super::system::System;
use crate::array_theory::{instruction, needs_array_theory};
use crate::dialect::{Dialect, Writer};
use crate::lines::{Lines, commas};

struct Certificate<'a> {
    writer: &'a Writer<'a>,
    contracts: Contracts<'a>,
    /// The variables that procedures modify.
    state: Vec<String>,
}

/// The certificate for `lemmas`, which are inductive together with the assertions of `program`. That is
/// the instrumented program if there is a `reduction`.
pub fn lemma_certificate(
    program: &Program,
    reduction: Option<&Reduction>,
    lemmas: &[Lemma],
    source: &Source,
) -> String {
    let system = System::new(program, lemmas, source);
    let writer = Writer::new(&system.model, Dialect::Microsoft, |_| true);
    let contracts = Contracts { writer: &writer, system: &system };
    let terms = system.terms();
    let mut out = Lines::default();
    out.line(instruction(needs_array_theory(&system.model, &terms)));
    out.line(format!("// Threads: {}.", program.describe_threads()));
    writer.symbols(&mut out, &terms);
    let mut state = writer.state(&mut out, |_| true);
    writer.declare_threads(&mut out);
    out.line("// The running thread.");
    out.line(format!("const {}: int;", writer.running()));
    state.extend(contracts.declare(&mut out));
    if let Some(remainders) = &system.remainders {
        remainders.shift_axiom(&writer, &mut out);
    }

    let certificate = Certificate { writer: &writer, contracts, state };
    certificate.lemmas(&mut out);
    certificate.start(&mut out);
    for id in program.thread_ids() {
        for step in program[id].step_ids() {
            certificate.step(&mut out, id, step);
        }
    }
    if !system.postconditions.is_empty() {
        certificate.end(&mut out);
    }
    for query in &system.standstills {
        certificate.standstill(&mut out, query);
    }
    if let Some(reduction) = reduction {
        crate::commutation::write(&writer, &mut out, reduction);
    }
    out.finish()
}

impl Certificate<'_> {
    fn lemmas(&self, out: &mut Lines) {
        let claims = || self.contracts.system.inductive();
        out.line("\n// The assertions and the lemmas, for all threads and indices.");
        out.line(format!("procedure {}();", self.writer.spelling.of("assume_lemmas")));
        out.indented(|out| {
            out.lines(claims().map(|claim| format!("ensures {};", self.contracts.hypothesis(claim))))
        });
        out.line("\n// The same, for the arbitrary ones.");
        out.line(format!("procedure {}();", self.writer.spelling.of("check_lemmas")));
        out.indented(|out| {
            for (origin, claim) in &self.contracts.system.claims {
                out.lines(origin.iter().map(|origin| format!("// {origin}")));
                out.line(format!("requires {};", self.contracts.goal(claim)));
            }
        });
    }

    fn call(&self, name: &str) -> String {
        format!("call {}();", self.writer.spelling.of(name))
    }

    /// A procedure with `locals`, in which what holds of any state is assumed before `write` goes on.
    fn procedure(
        &self,
        out: &mut Lines,
        comment: &str,
        name: &str,
        locals: Vec<String>,
        write: impl FnOnce(&mut Lines),
    ) {
        out.line(format!("\n// {comment}"));
        out.line(format!("procedure {}()", self.writer.spelling.fresh(name)));
        out.indented(|out| out.line(format!("modifies {};", commas(self.state.clone()))));
        out.block("{", |out| {
            out.lines(locals);
            out.lines([self.contracts.assume_ids(), self.contracts.assume_sums()]);
            write(out);
        });
    }

    fn start(&self, out: &mut Lines) {
        let writer = self.writer;
        let model = writer.model;
        self.procedure(out, "The lemmas hold at the start.", "start", Vec::new(), |out| {
            out.lines(self.contracts.assume_contributors());
            out.line(format!("assume {};", writer.text(model.program.initial)));
            for id in model.program.thread_ids() {
                let is_own = |part: &Term| model.is_template(id) && part.mentions(Var::is_local);
                let (own, shared): (Vec<Term>, Vec<Term>) =
                    model.program[id].initial.conjuncts().into_iter().partition(is_own);
                out.line(format!("assume {};", writer.text(Term::all(shared))));
                if model.is_template(id) {
                    out.line(format!(
                        "assume {};",
                        writer.for_each(id, &writer.text(Term::all(own).rename(|var| in_slot(var, 0))))
                    ));
                }
            }
            out.line(self.call("check_lemmas"));
        });
    }

    fn step(&self, out: &mut Lines, thread: ThreadId, number: StepId) {
        let writer = self.writer;
        let step = &writer.model.program[thread][number];
        let locals = [writer.helpers(&[thread]), self.contracts.sums().helpers()].concat();
        self.procedure(out, &writer.model.step_comment(step), "step", locals, |out| {
            out.line(self.call("assume_lemmas"));
            if writer.model.is_template(thread) {
                out.line(format!("assume {};", writer.runs(thread, &writer.running())));
            }
            writer.guard(out, &step.action);
            self.contracts.shift_remainders(out, &step.action);
            self.contracts.before_updates(out, thread, number);
            writer.updates(out, thread, &step.action);
            out.line(self.call("check_lemmas"));
        });
    }

    fn end(&self, out: &mut Lines) {
        let comment = "The postconditions hold once all threads that have started have finished.";
        self.procedure(out, comment, "end", Vec::new(), |out| {
            out.line(self.call("assume_lemmas"));
            self.contracts.check_postconditions(out);
        });
    }

    fn standstill(&self, out: &mut Lines, query: &LastQuery) {
        self.procedure(out, NO_DEADLOCK, "standstill", Vec::new(), |out| {
            out.line(self.call("assume_lemmas"));
            self.contracts.check_standstill(out, query);
        });
    }
}

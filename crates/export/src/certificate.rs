//! A proof that Microsoft Boogie checks: the scheduler loop, with the Ashcroft invariant.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_parser::Source;
use sleepify_program::{
    Ashcroft, Counter, Program, StepId, ThreadId, Vocabulary, cells, in_slot, path, slot_of, sort_text,
    term_text,
};
use sleepify_rewrite::Reduction;

use crate::array_theory::{instruction, needs_array_theory};
use crate::dialect::{Dialect, Writer, respelled};
use crate::invariant::Subject;
use crate::lines::{Lines, commas};
use crate::model::{Model, is_at};
use crate::scheduler::{Annotations, scheduler};

/// The certificate for `invariant`. It is an invariant of the instrumented program if there is a
/// `reduction`, and else of `program`.
pub fn certificate(
    program: &Program,
    reduction: Option<&Reduction>,
    invariant: &Ashcroft,
    source: &Source,
) -> String {
    let subject = Subject::new(program, reduction, invariant, source);
    let (writer, mut out) = (Writer::new(&subject.model, Dialect::Microsoft, |_| true), Lines::default());
    let cases: Vec<Term> = subject.cases().into_iter().map(|(places, formula)| places & formula).collect();
    let proof =
        Proof { writer: &writer, invariant, parameters: cases.iter().flat_map(|case| case.vars()).collect() };
    out.line(instruction(needs_array_theory(&subject.model, &cases)));
    out.line(format!("// Threads: {}.", program.describe_threads()));
    writer.symbols(&mut out, &cases);
    proof.declarations(&mut out, &cases);
    scheduler(&writer, &mut out, &proof);
    crate::properties::write_as_open(&writer, &mut out);
    if let Some(reduction) = reduction {
        crate::commutation::write(&writer, &mut out, reduction);
    }
    out.finish()
}

struct Proof<'a> {
    writer: &'a Writer<'a>,
    invariant: &'a Ashcroft,
    /// What the invariant's function takes.
    parameters: BTreeSet<Var>,
}

/// Spells every variable as a parameter of the invariant's function.
fn as_formals(writer: &Writer) -> impl Vocabulary {
    respelled(writer, |var| {
        let name = writer.spelling.var(var);
        slot_of(var).map_or(name.clone(), |slot| {
            writer.spelling.keyed(&format!("{name} in {slot}"), &format!("{name}#{slot}"))
        })
    })
}

impl Proof<'_> {
    fn model(&self) -> &Model<'_> {
        self.writer.model
    }

    fn next(&self, template: ThreadId, after: &str) -> String {
        let base = format!("next_{}", self.model().program[template].name);
        format!("{}({after})", self.writer.spelling.keyed(&format!("next {}", template.0), &base))
    }

    /// A predicate that is always true, and makes Boogie use the invariant at this index.
    fn index_mark(&self, dimension: usize, index: &str) -> String {
        format!("{}({index})", self.writer.spelling.of(&format!("is_index_{dimension}")))
    }

    fn declarations(&self, out: &mut Lines, cases: &[Term]) {
        let writer = self.writer;
        let formals = as_formals(writer);
        let t = writer.slot(0);
        // Inlined, its cases are split by the prover's SAT core and not by quantifier instantiation.
        out.line("// The Ashcroft invariant, one line for each view.");
        let declared = commas(
            self.parameters
                .iter()
                .map(|&var| format!("{}: {}", formals.var(var), sort_text(var.sort(), writer))),
        );
        out.block(
            format!("function {{:inline}} {}({declared}) returns (bool) {{", writer.spelling.of("Ashcroft")),
            |out| {
                out.line("false");
                out.lines(cases.iter().map(|&case| format!("|| ({})", term_text(case, &formals))));
            },
        );
        for template in self.model().templates() {
            let next = self.next(template, &t);
            out.line("// There are always more threads, with larger ids. They need not move.");
            out.line(format!("function {} returns (int);", self.next(template, "id: int")));
            out.line(format!(
                "axiom (forall {t}: int :: {{ {next} }} {t} < {next} && {});",
                writer.runs(template, &next)
            ));
        }
        for dimension in 0..self.invariant.indices.len() {
            out.line(format!(
                "function {} returns (bool) {{ true }}",
                self.index_mark(dimension, "index: int")
            ));
        }
    }

    fn ashcroft(&self) -> String {
        let (writer, invariant) = (self.writer, self.invariant);
        let slots: Vec<_> = invariant
            .slots
            .iter()
            .copied()
            .enumerate()
            .filter(|&(_, thread)| self.model().is_template(thread))
            .collect();
        let mut bound: Vec<String> = slots.iter().map(|&(slot, _)| writer.slot(slot)).collect();
        let mut marks: Vec<String> =
            slots.iter().map(|&(slot, thread)| writer.runs(thread, &writer.slot(slot))).collect();
        for (dimension, &index) in invariant.indices.iter().enumerate() {
            bound.push(writer.var(index));
            marks.push(self.index_mark(dimension, &writer.var(index)));
        }
        let mut premises = marks.clone();
        for (at, &(slot, thread)) in slots.iter().enumerate() {
            let relation = if invariant.ordered.contains(&thread) { "<" } else { "!=" };
            let peers = slots[..at].iter().filter(|&&(_, other)| other == thread);
            premises.extend(
                peers.map(|&(earlier, _)| {
                    format!("{} {relation} {}", writer.slot(earlier), writer.slot(slot))
                }),
            );
        }
        let holds = format!(
            "{}({})",
            writer.spelling.of("Ashcroft"),
            commas(self.parameters.iter().map(|&var| writer.var(var)))
        );
        if bound.is_empty() {
            return holds;
        }
        format!(
            "(forall {}: int :: {{ {} }} {} ==> {holds})",
            commas(bound),
            commas(marks),
            premises.join(" && ")
        )
    }

    /// The map that numbers a counter's threads from 0, which shows that it counts each of them.
    fn numbering(&self, counter: &Counter) -> String {
        self.writer.spelling.of(&format!("number_in_{}", self.writer.spelling.var(counter.var)))
    }

    fn counted(&self, counter: &Counter, slot: Option<usize>) -> String {
        let pc = self.model().pcs[counter.thread.0];
        format!(
            "({})",
            self.writer
                .text(is_at(slot.map_or(pc, |slot| in_slot(pc, slot)), counter.locations.iter().copied()))
        )
    }

    fn counting(&self, counter: &Counter) -> [String; 3] {
        let (writer, number, count) = (self.writer, self.numbering(counter), self.writer.var(counter.var));
        let ([a, b], [counts_a, counts_b]) =
            ([0, 1].map(|slot| writer.slot(slot)), [0, 1].map(|slot| self.counted(counter, Some(slot))));
        let [runs_a, runs_b] = [&a, &b].map(|t| writer.runs(counter.thread, t));
        [
            format!("0 <= {count}"),
            writer.for_each(
                counter.thread,
                &format!("{counts_a} ==> 0 <= {number}[{a}] && {number}[{a}] < {count}"),
            ),
            format!(
                "(forall {a}, {b}: int :: {{ {runs_a}, {runs_b} }} {runs_a} && {runs_b} && {a} < {b} && {counts_a} && {counts_b} ==> {number}[{a}] != {number}[{b}])"
            ),
        ]
    }

    fn mark_cells(&self, out: &mut Lines, terms: impl IntoIterator<Item = Term>) {
        let paths = cells(terms).into_iter().filter(|_| !self.invariant.indices.is_empty()).filter_map(path);
        let marks: BTreeSet<String> = paths
            .flat_map(|path| path.into_iter().enumerate())
            .map(|(dimension, index)| self.index_mark(dimension, &self.writer.text(index)))
            .collect();
        out.lines(marks.into_iter().map(|mark| format!("assume {mark};")));
    }
}

impl Annotations for Proof<'_> {
    fn locals(&self) -> Vec<String> {
        let maps = self.invariant.counters.iter().map(|counter| self.numbering(counter));
        maps.chain([self.writer.spelling.of("renumbered")])
            .map(|map| format!("var {map}: [int]int;"))
            .collect()
    }

    fn invariants(&self, out: &mut Lines) {
        let counting = self.invariant.counters.iter().flat_map(|counter| self.counting(counter));
        out.lines(counting.chain([self.ashcroft()]).map(|invariant| format!("invariant {invariant};")));
    }

    /// Names enough threads and indices to fill the invariant's slots. What it assumes are axioms.
    fn before_assertion(&self, out: &mut Lines, condition: Term) {
        self.mark_cells(out, [condition]);
        out.lines(
            (0..self.invariant.indices.len())
                .map(|dimension| format!("assume {};", self.index_mark(dimension, "0"))),
        );
        for template in self.model().templates() {
            let mut thread = self.writer.running();
            for _ in self.invariant.slots.iter().filter(|&&slot| slot == template) {
                thread = self.next(template, &thread);
                out.line(format!("assume {};", self.writer.runs(template, &thread)));
            }
        }
    }

    fn before_updates(&self, out: &mut Lines, thread: ThreadId, step: StepId) {
        let step = &self.model().program[thread][step];
        let own = cells(self.model().program[thread].steps.iter().flat_map(|step| step.action.terms()));
        let later = own
            .into_iter()
            .filter(|cell| !cell.mentions(|var| var.is_choice() || !var.is_own()))
            .filter_map(path)
            .flat_map(|path| path.into_iter().enumerate());
        for (dimension, index) in
            later.filter(|_| !self.invariant.indices.is_empty()).collect::<BTreeSet<_>>()
        {
            let next = index.substitute(&step.action.updates);
            if next != index
                && step.action.updates.iter().any(|(var, value)| {
                    index.vars().contains(var) && var.is_local() && value.mentions(Var::is_global)
                })
            {
                out.line(format!("assume {};", self.index_mark(dimension, &self.writer.text(next))));
            }
        }
        self.mark_cells(out, step.action.terms().filter(|term| !term.mentions(|var| !var.is_own())));

        let (i, j, new) =
            (self.writer.running(), self.writer.spelling.of("j"), self.writer.spelling.of("renumbered"));
        for counter in
            self.invariant.counters.iter().filter(|counter| step.action.updates.contains_key(&counter.var))
        {
            let (number, was_counted) = (self.numbering(counter), self.counted(counter, None));
            if counter.counts(thread, step.to) {
                out.line(format!(
                    "if (!{was_counted}) {{ {number}[{i}] := {}; }}",
                    self.writer.var(counter.var)
                ));
                continue;
            }
            out.block(format!("if {was_counted} {{"), |out| {
                let closed_up =
                    format!("if {number}[{j}] > {number}[{i}] then {number}[{j}] - 1 else {number}[{j}]");
                out.line(format!("havoc {new};"));
                out.line(format!(
                    "assume (forall {j}: int :: {{ {new}[{j}] }} {new}[{j}] == ({closed_up}));"
                ));
                out.line(format!("{number} := {new};"));
            });
        }
    }
}

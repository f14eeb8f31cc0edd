//! A proof by lemmas that Microsoft Boogie checks: one procedure for the start, and one for each step.
//!
//! Each assumes all lemmas, for all threads and indices, and asserts each for arbitrary ones. The
//! predicates `is_index_N` are true of everything, and only tell Boogie where to use a lemma.

mod claims;
mod stated;
mod totals;

use std::collections::BTreeSet;

use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Lemma, LocationId, Program, Step, ThreadId, Vocabulary, in_slot, sort_text};
use sleepify_proof::{Kind, Kinds};
use sleepify_rewrite::Reduction;

use crate::boogie::needs_array_theory;
use crate::dialect::{Dialect, Writer};
use crate::lines::{Lines, commas};
use crate::model::{Model, is_at};
use claims::{Claim, any_mark, marks, postconditions, ring, with_marks, with_ring_function, with_witnesses};
pub(crate) use stated::Stated;
use totals::Totals;

struct Certificate<'a> {
    writer: &'a Writer<'a>,
    kinds: &'a Kinds,
    /// The template of each named thread.
    slots: &'a [ThreadId],
    totals: &'a Totals,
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
    let (kinds, mut plain, mut witnesses) = (Kinds::new(program), program.clone(), 0);
    for step in plain.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
        step.action.guard = with_marks(with_witnesses(step.action.guard, &mut witnesses), &kinds);
    }
    plain.invariants.clear();
    let mut model = Model::with_counters(plain, Vec::new(), source);
    let mut all: Vec<Lemma> = program.claims().into_iter().map(|(_, lemma)| lemma).collect();
    all.extend_from_slice(lemmas);
    for id in program.thread_ids() {
        let mut reachable = program[id].reachable();
        reachable.sort_unstable();
        all.push(Lemma::new(vec![id], id.is_at(&reachable).rename(|var| in_slot(var, 0))));
    }
    let mut slots = Vec::new();
    for id in model.templates() {
        let width = |lemma: &Lemma| lemma.threads.iter().filter(|&&thread| thread == id).count();
        slots.extend(std::iter::repeat_n(id, all.iter().map(width).max().unwrap_or(1)));
    }
    let mut totals = Totals::default();
    let mut claim = |lemma: &Lemma| Claim::new(lemma, &model, &kinds, &slots, &mut totals, &mut witnesses);
    let claims: Vec<Claim> = all.iter().map(&mut claim).collect();
    let postconditions: Vec<Claim> = postconditions(program).iter().map(claim).collect();
    for step in model.program.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
        for term in std::iter::once(&mut step.action.guard).chain(step.action.updates.values_mut()) {
            *term = with_ring_function(*term);
        }
    }

    let (writer, mut out) = (Writer::new(&model, Dialect::Microsoft, |_| true), Lines::default());
    let formulas: Vec<Term> = claims.iter().chain(&postconditions).map(|claim| claim.formula).collect();
    out.line(crate::certificate::instruction(needs_array_theory(&model, &formulas)));
    out.line(format!("// Threads: {}.", program.describe_threads()));
    writer.symbols(&mut out, &Vec::from_iter(kinds.all().map(|kind| any_mark(kind, &kinds)).chain(formulas)));
    let mut state = writer.state(&mut out, |_| true);
    state.extend(totals.ghosts().map(|ghost| writer.var(ghost)));
    let certificate = Certificate { writer: &writer, kinds: &kinds, slots: &slots, totals: &totals, state };
    certificate.declarations(&mut out, &claims, &postconditions);
    certificate.contracts(&mut out, &claims);
    certificate.start(&mut out);
    for id in program.thread_ids() {
        for step in &model.program[id].steps {
            certificate.step(&mut out, id, step);
        }
    }
    certificate.end(&mut out, &postconditions);
    if let Some(reduction) = reduction {
        crate::commutation::write(&writer, &mut out, reduction);
    }
    out.finish()
}

impl Certificate<'_> {
    fn model(&self) -> &Model<'_> {
        self.writer.model
    }

    fn mark(&self, kind: Kind, index: &str) -> String {
        format!("{}({index})", self.writer.function(any_mark(kind, self.kinds)))
    }

    /// The marks of those `terms` whose kinds are quantified over.
    fn marks(&self, terms: impl IntoIterator<Item = (Kind, Term)>) -> BTreeSet<String> {
        let is_fit =
            |(kind, term): &(Kind, Term)| self.kinds.sort(*kind) == term.sort() && !term.has_quantifier();
        terms
            .into_iter()
            .filter(is_fit)
            .map(|(kind, term)| self.mark(kind, &self.writer.text(term)))
            .collect()
    }

    fn declarations(&self, out: &mut Lines, claims: &[Claim], postconditions: &[Claim]) {
        let (writer, model) = (self.writer, self.model());
        for template in model.templates() {
            out.line(format!("// The ids of the threads that run {}.", model.program[template].name));
            out.line(format!("function {} returns (bool);", writer.runs(template, "id: int")));
        }
        out.line("// The running thread, and arbitrary threads and indices.");
        out.line(format!("const {}: int;", writer.running()));
        for (slot, &template) in self.slots.iter().enumerate() {
            out.line(format!(
                "const {0}: int; axiom {1};",
                writer.slot(slot),
                writer.runs(template, &writer.slot(slot))
            ));
        }
        let ghosts: Vec<Var> = self.totals.ghosts().collect();
        let free = claims.iter().chain(postconditions).flat_map(|claim| claim.goal.vars());
        for var in free.filter(|var| var.is_choice() && !ghosts.contains(var)).collect::<BTreeSet<Var>>() {
            out.line(format!("const {};", writer.typed(var)));
        }
        for kind in self.kinds.all() {
            let (sort, mark) = (sort_text(self.kinds.sort(kind), writer), self.mark(kind, "index"));
            out.line(format!("axiom (forall index: {sort} :: {{ {mark} }} {mark});"));
        }
        self.ids(out);
        let modulo = ring(Term::int(0), Term::int(0));
        let terms = model
            .program
            .terms()
            .into_iter()
            .map(|(term, _)| term)
            .chain(claims.iter().map(|claim| claim.formula));
        if terms.into_iter().any(|term| term.contains(|part| part.op() == modulo.op())) {
            let (f, wraps) = (writer.function(modulo), "(r == 0 || r == n || r == -n)");
            out.line(format!("// Trusted: {f}(a, n) is a mod n, of which this much is true."));
            let near_zero = wraps.replace('r', &format!("{f}(a, n) - a"));
            out.line(format!("axiom (forall a, n: int :: {{ {f}(a, n) }} n > 0 ==> 0 <= {f}(a, n) && {f}(a, n) < n && (-n <= a && a <= n ==> {near_zero}));"));
            let near_other = wraps.replace('r', &format!("{f}(a, n) - {f}(b, n) - a + b"));
            out.line(format!("axiom (forall a, b, n: int :: {{ {f}(a, n), {f}(b, n) }} n > 0 && -n <= a - b && a - b <= n ==> {near_other});"));
        }
    }

    /// That ids differ, and that every id which indexes a map is in use.
    fn ids(&self, out: &mut Lines) {
        let (writer, model, t) = (self.writer, self.model(), self.writer.slot(0));
        let with_ids: Vec<ThreadId> =
            model.templates().filter(|&template| model.program[template].id.is_some()).collect();
        for (at, &template) in with_ids.iter().enumerate() {
            for &other in &with_ids[..at] {
                out.line(format!(
                    "axiom {};",
                    writer.for_each(template, &format!("!{}", writer.runs(other, &t)))
                ));
            }
        }
        let kinds = with_ids.iter().filter_map(|&template| self.kinds.of(model.program[template].id?.term()));
        let kinds: BTreeSet<Kind> = kinds
            .filter(|&kind| self.kinds.usage(kind).is_index && self.totals.ignore_idle_threads(model))
            .collect();
        let singles = writer.single_ids();
        let mut facts: Vec<String> = vec![writer.text(Term::distinct(&singles))];
        for single in singles.iter().map(|&single| writer.text(single)) {
            facts.extend(with_ids.iter().map(|&template| format!("!{}", writer.runs(template, &single))));
        }
        let owners = with_ids.iter().map(|&template| writer.runs(template, &t));
        let owners: Vec<String> =
            owners.chain(singles.iter().map(|&single| format!("{t} == {}", writer.text(single)))).collect();
        facts.extend(kinds.into_iter().map(|kind| {
            format!("(forall {t}: int :: {{ {} }} {})", self.mark(kind, &t), owners.join(" || "))
        }));
        out.line("// Trusted: ids differ, and for each id there is a thread, which need not move.");
        out.line(format!("procedure {}();", writer.spelling.of("assume_ids")));
        out.indented(|out| out.lines(facts.into_iter().map(|fact| format!("ensures {fact};"))));
    }

    /// That the threads in `slots` are distinct.
    fn distinctness(&self, slots: &[usize]) -> Vec<String> {
        let mut differences = Vec::new();
        for (at, &slot) in slots.iter().enumerate() {
            for &other in slots[..at].iter().filter(|&&other| self.slots[other] == self.slots[slot]) {
                differences.push(format!("{} != {}", self.writer.slot(other), self.writer.slot(slot)));
            }
        }
        differences
    }

    fn hypothesis(&self, claim: &Claim) -> String {
        let (writer, mut bound) = (self.writer, Vec::new());
        let runs: Vec<String> =
            claim.slots.iter().map(|&slot| writer.runs(self.slots[slot], &writer.slot(slot))).collect();
        bound.extend(claim.slots.iter().map(|&slot| format!("{}: int", writer.slot(slot))));
        let mut triggers = vec![runs.clone()];
        for (index, kinds) in &claim.indices {
            bound.push(writer.typed(*index));
            let with = |trigger: &Vec<String>| {
                kinds
                    .iter()
                    .map(|&kind| [trigger.clone(), vec![self.mark(kind, &writer.var(*index))]].concat())
                    .collect::<Vec<_>>()
            };
            triggers = triggers.iter().flat_map(with).collect();
        }
        let body = implication([runs, self.distinctness(&claim.slots)].concat(), writer.text(claim.formula));
        let triggers: String =
            triggers.into_iter().map(|trigger| format!("{{ {} }} ", commas(trigger))).collect();
        if bound.is_empty() { body } else { format!("(forall {} :: {triggers}{body})", commas(bound)) }
    }

    fn goal(&self, claim: &Claim) -> String {
        let marks = self.marks(claim.marks.iter().copied());
        implication(
            self.distinctness(&claim.slots).into_iter().chain(marks).collect(),
            self.writer.text(claim.goal),
        )
    }

    fn contracts(&self, out: &mut Lines, claims: &[Claim]) {
        let (writer, program) = (self.writer, &self.model().program);
        let tracked =
            |thread: ThreadId| (0..self.slots.len()).filter(|&slot| self.slots[slot] == thread).collect();
        let facts = self.totals.declare(writer, out, &tracked);
        let mut values: Vec<Term> = program.shared().map(Var::term).collect();
        for id in program.thread_ids() {
            let slots: Vec<usize> = tracked(id);
            for &local in &program[id].locals {
                values.extend(slots.iter().map(|&slot| in_slot(local, slot).term()).chain([local.term()]));
            }
        }
        let is_quantified = |kind: &Kind| {
            self.kinds.usage(*kind).is_index
                || claims.iter().any(|claim| claim.indices.iter().any(|(_, kinds)| kinds.contains(kind)))
        };
        let mut terms: Vec<(Kind, Term)> =
            values.into_iter().filter_map(|term| Some((self.kinds.of(term)?, term))).collect();
        terms.extend(
            self.kinds
                .all()
                .flat_map(|kind| self.kinds.usage(kind).constants.iter().map(move |&term| (kind, term))),
        );
        terms.retain(|(kind, _)| is_quantified(kind));
        if !self.totals.is_empty() {
            out.line("// Trusted: a sum over finitely many threads is what the named ones add, and a rest. If that is not 0, some other thread adds to it.");
        }
        out.line(format!("procedure {}();", writer.spelling.of("assume_sums")));
        out.indented(|out| {
            out.lines(facts.into_iter().chain(self.marks(terms)).map(|fact| format!("ensures {fact};")))
        });
        out.line("\n// The assertions and the lemmas, for all threads and indices.");
        out.line(format!("procedure {}();", writer.spelling.of("assume_lemmas")));
        out.indented(|out| {
            out.lines(claims.iter().map(|claim| format!("ensures {};", self.hypothesis(claim))))
        });
        out.line("\n// The same, for the arbitrary ones.");
        out.line(format!("procedure {}();", writer.spelling.of("check_lemmas")));
        out.indented(|out| out.lines(claims.iter().map(|claim| format!("requires {};", self.goal(claim)))));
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
            out.lines(["assume_ids", "assume_sums"].map(|name| self.call(name)));
            write(out);
        });
    }

    fn start(&self, out: &mut Lines) {
        let (writer, model) = (self.writer, self.model());
        self.procedure(out, "The lemmas hold at the start.", "start", Vec::new(), |out| {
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

    fn step(&self, out: &mut Lines, thread: ThreadId, step: &Step) {
        let (writer, model) = (self.writer, self.model());
        self.procedure(
            out,
            &model.step_comment(step),
            "step",
            [writer.helpers(&[thread]), self.totals.helpers(writer)].concat(),
            |out| {
                out.line(self.call("assume_lemmas"));
                if model.is_template(thread) {
                    out.line(format!("assume {};", writer.runs(thread, &writer.running())));
                }
                writer.guard(out, &step.action);
                let own = step.action.terms().filter(|term| !term.mentions(|var| !var.is_own()));
                let mut terms: Vec<(Kind, Term)> = own.flat_map(|term| marks(term, self.kinds)).collect();
                let values = step.action.updates.iter().filter(|(var, _)| var.is_own());
                terms.extend(values.filter_map(|(var, &value)| Some((self.kinds.of(var.term())?, value))));
                terms.retain(|(kind, _)| self.kinds.sort(*kind) != Sort::Bool);
                out.lines(self.marks(terms).into_iter().map(|mark| format!("assume {mark};")));
                self.totals.update(writer, out, thread, step);
                writer.updates(out, thread, &step.action);
                out.line(self.call("check_lemmas"));
            },
        );
    }

    fn end(&self, out: &mut Lines, postconditions: &[Claim]) {
        let (writer, model) = (self.writer, self.model());
        if postconditions.is_empty() {
            return;
        }
        self.procedure(
            out,
            "The postconditions hold once all threads that have started have finished.",
            "end",
            Vec::new(),
            |out| {
                out.line(self.call("assume_lemmas"));
                for id in model.templates() {
                    let resting = model.program[id]
                        .location_ids()
                        .filter(|&at| at == LocationId::ENTRY || model.program[id][at].is_final);
                    out.line(format!(
                        "assume {};",
                        writer.for_each(id, &writer.text(is_at(in_slot(model.pcs[id.0], 0), resting)))
                    ));
                }
                out.lines(postconditions.iter().map(|claim| format!("assert {};", self.goal(claim))));
            },
        );
    }
}

fn implication(premises: Vec<String>, conclusion: String) -> String {
    if premises.is_empty() { conclusion } else { format!("{} ==> ({conclusion})", premises.join(" && ")) }
}

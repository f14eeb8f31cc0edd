//! The declarations, formulas and statements that a certificate and the scheduler's loop have in common.

use std::collections::BTreeSet;

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_program::{Action, LocationId, StepId, ThreadId, Vocabulary, in_slot, sort_text};
use sleepify_proof::Kind;

use super::claims::{Claim, any_mark, marks};
use super::remainders::{as_functions, new_shifts};
use super::standstill::LastQuery;
use super::sums::Sums;
use super::system::System;
use crate::dialect::Writer;
use crate::lines::{Lines, commas};
use crate::model::is_at;

/// The comment on [`Contracts::check_standstill`].
pub(super) const NO_DEADLOCK: &str = "There is no deadlock: if each thread waits or has ended, none waits.";

pub(super) struct Contracts<'a> {
    pub(super) writer: &'a Writer<'a>,
    pub(super) system: &'a System<'a>,
}

impl Contracts<'_> {
    pub(super) fn sums(&self) -> Sums<'_> {
        Sums { writer: self.writer, system: self.system }
    }

    fn mark(&self, kind: Kind, index: &str) -> String {
        format!("{}({index})", self.writer.function(any_mark(kind, &self.system.kinds)))
    }

    /// The marks of those `terms` whose kinds are quantified over.
    fn marks(&self, terms: impl IntoIterator<Item = (Kind, Term)>) -> BTreeSet<String> {
        let is_fit = |(kind, term): &(Kind, Term)| {
            self.system.kinds.sort(*kind) == term.sort() && !term.has_quantifier()
        };
        terms
            .into_iter()
            .filter(is_fit)
            .map(|(kind, term)| self.mark(kind, &self.writer.text(term)))
            .collect()
    }

    /// The arbitrary threads and indices, the ghost variables, and the procedures that say what holds of
    /// any state. Returns the names of the variables.
    pub(super) fn declare(&self, out: &mut Lines) -> Vec<String> {
        let writer = self.writer;
        let system = self.system;
        out.line("// Arbitrary threads and indices.");
        for (slot, &template) in system.slots.iter().enumerate() {
            let thread = writer.slot(slot);
            out.line(format!("const {thread}: int; axiom {};", writer.runs(template, &thread)));
        }
        let ghosts: Vec<Var> = system.totals.variables().collect();
        let free = system.all_claims().flat_map(|claim| claim.goal.vars());
        for var in free.filter(|var| var.is_choice() && !ghosts.contains(var)).collect::<BTreeSet<Var>>() {
            out.line(format!("const {};", writer.typed(var)));
        }
        for kind in system.kinds.all() {
            let sort = sort_text(system.kinds.sort(kind), writer);
            let mark = self.mark(kind, "index");
            out.line(format!("axiom (forall index: {sort} :: {{ {mark} }} {mark});"));
        }
        self.declare_ids(out);
        if let Some(remainders) = &system.remainders {
            remainders.axioms(writer, out);
        }
        self.declare_sums(out);
        ghosts.into_iter().map(|ghost| writer.var(ghost)).collect()
    }

    /// That ids differ, and that every id which indexes a map is in use.
    fn declare_ids(&self, out: &mut Lines) {
        let writer = self.writer;
        let model = writer.model;
        let t = writer.slot(0);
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
        let kinds =
            with_ids.iter().filter_map(|&template| self.system.kinds.of(model.program[template].id?.term()));
        let kinds: BTreeSet<Kind> = kinds
            .filter(|&kind| {
                self.system.kinds.usage(kind).is_index && self.system.totals.ignore_idle_threads(model)
            })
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
            for &other in
                slots[..at].iter().filter(|&&other| self.system.slots[other] == self.system.slots[slot])
            {
                differences.push(format!("{} != {}", self.writer.slot(other), self.writer.slot(slot)));
            }
        }
        differences
    }

    /// That `claim` holds of all threads and indices.
    pub(super) fn hypothesis(&self, claim: &Claim) -> String {
        let writer = self.writer;
        let mut bound = Vec::new();
        let runs: Vec<String> = claim
            .slots
            .iter()
            .map(|&slot| writer.runs(self.system.slots[slot], &writer.slot(slot)))
            .collect();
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

    /// That `claim` holds of the arbitrary ones.
    pub(super) fn goal(&self, claim: &Claim) -> String {
        let marks = self.marks(claim.marks.iter().copied());
        implication(
            self.distinctness(&claim.slots).into_iter().chain(marks).collect(),
            self.writer.text(claim.goal),
        )
    }

    /// The variables and constants at which a lemma may be needed in any state.
    fn standing_indices(&self) -> Vec<(Kind, Term)> {
        let program = &self.writer.model.program;
        let kinds = &self.system.kinds;
        let mut values: Vec<Var> = program.shared().collect();
        for id in program.thread_ids() {
            for &local in &program[id].locals {
                values.extend(self.sums().slots_of(id).map(|slot| in_slot(local, slot)).chain([local]));
            }
        }
        let mut terms: Vec<(Kind, Term)> =
            values.into_iter().filter_map(|var| Some((kinds.of(var.term())?, var.term()))).collect();
        for kind in kinds.all() {
            terms.extend(kinds.usage(kind).constants.iter().map(|&term| (kind, as_functions(term))));
        }
        let quantified = self.quantified_kinds();
        terms.retain(|(kind, _)| kinds.usage(*kind).is_index || quantified.contains(kind));
        for kind in quantified.into_iter().filter(|&kind| kinds.sort(kind) == Sort::Bool) {
            terms.extend([false, true].map(|value| (kind, Term::bool(value))));
        }
        terms
    }

    /// The kinds of the claims' indices, and of the variables that are bound in claims and totals.
    fn quantified_kinds(&self) -> BTreeSet<Kind> {
        let system = self.system;
        let indices = system.inductive().flat_map(|claim| &claim.indices);
        let mut quantified: BTreeSet<Kind> = indices.flat_map(|(_, kinds)| kinds).copied().collect();
        let summands = system.totals.all().iter().map(|total| total.summand);
        for term in summands.chain(system.all_claims().map(|claim| claim.formula)) {
            let is_marked = |&kind: &Kind| {
                let mark = any_mark(kind, &system.kinds);
                term.has_quantifier() && term.contains(|part| part.op() == mark.op())
            };
            quantified.extend(system.kinds.all().filter(is_marked));
        }
        quantified
    }

    fn declare_sums(&self, out: &mut Lines) {
        let writer = self.writer;
        let totals = &self.system.totals;
        self.sums().declare(out);
        if !totals.all().is_empty() {
            out.line("// Trusted: a sum over finitely many threads is what the named ones add, and a rest. If that is not 0, some other thread adds to it.");
        }
        out.line(format!("procedure {}({}: int);", writer.spelling.of("assume_sums"), writer.running()));
        out.indented(|out| {
            if !totals.all().is_empty() {
                out.line(format!("modifies {};", commas(totals.auxiliaries().map(|var| writer.var(var)))));
            }
            let facts = self.sums().facts().into_iter().chain(self.marks(self.standing_indices()));
            out.lines(facts.map(|fact| format!("ensures {fact};")));
        });
        if !totals.all().is_empty() {
            out.line(
                "// Trusted: what the threads at a location add is 0, unless one of them adds something.",
            );
            out.line(format!("procedure {}();", writer.spelling.of("assume_contributors")));
            out.indented(|out| {
                out.lines(self.sums().contributors().iter().map(|fact| format!("ensures {fact};")))
            });
        }
    }

    pub(super) fn assume_ids(&self) -> String {
        format!("call {}();", self.writer.spelling.of("assume_ids"))
    }

    pub(super) fn assume_sums(&self) -> String {
        format!("call {}({});", self.writer.spelling.of("assume_sums"), self.writer.running())
    }

    /// The call that may follow [`Self::assume_sums`], if there are totals.
    pub(super) fn assume_contributors(&self) -> Option<String> {
        let has_totals = !self.system.totals.all().is_empty();
        has_totals.then(|| format!("call {}();", self.writer.spelling.of("assume_contributors")))
    }

    /// The values that `action` gives to the variables of claims and summands, if the mover is in the
    /// slot `mover`, or in none.
    fn new_values(&self, action: &Action, mover: Option<usize>) -> Substitution {
        let mut values = Substitution::new();
        for (&var, &value) in action.updates.iter().filter(|(var, _)| var.is_other()) {
            for slot in (0..=self.system.slots.len()).filter(|&slot| Some(slot) != mover) {
                let value = value.rename(|var| if var.is_other() { in_slot(var, slot) } else { var });
                values.insert(in_slot(var, slot), value);
            }
        }
        for (&var, &value) in action.updates.iter().filter(|(var, _)| var.is_own()) {
            values.insert(var, value);
            values.extend(mover.map(|slot| (in_slot(var, slot), value)));
        }
        values
    }

    /// Shows Boogie the multiples of a modulus that `action` puts into the remainders of the claims.
    pub(super) fn shift_remainders(&self, out: &mut Lines, action: &Action) {
        let system = self.system;
        if system.remainders.is_none() {
            return;
        }
        let summands = system.totals.all().iter().map(|total| total.summand);
        let terms: Vec<Term> = summands.chain(system.inductive().map(|claim| claim.goal)).collect();
        let mut equations = BTreeSet::new();
        // The slot after the last is that of the single threads.
        for mover in (0..=system.slots.len()).map(Some).chain([None]) {
            let values = self.new_values(action, mover);
            equations.extend(terms.iter().flat_map(|term| new_shifts(term.substitute(&values))));
        }
        out.lines(equations.into_iter().map(|equation| format!("assert {};", self.writer.text(equation))));
    }

    /// Marks the indices of `step` and updates the ghost variables, between its guard and its updates.
    pub(super) fn before_updates(&self, out: &mut Lines, thread: ThreadId, step: StepId) {
        let kinds = &self.system.kinds;
        let action = &self.writer.model.program[thread][step].action;
        let own = action.terms().filter(|term| !term.mentions(|var| !var.is_own()));
        let mut terms: Vec<(Kind, Term)> = own.flat_map(|term| marks(term, kinds)).collect();
        let values = action.updates.iter().filter(|(var, _)| var.is_own());
        terms.extend(values.filter_map(|(var, &value)| Some((kinds.of(var.term())?, value))));
        terms.retain(|(kind, _)| kinds.sort(*kind) != Sort::Bool);
        out.lines(self.marks(terms).into_iter().map(|mark| format!("assume {mark};")));
        self.sums().update(out, thread, step);
    }

    /// Asserts the postconditions, for a state in which all threads that have started have finished.
    pub(super) fn check_postconditions(&self, out: &mut Lines) {
        let writer = self.writer;
        let model = writer.model;
        for id in model.templates() {
            let thread = &model.program[id];
            let resting = thread.location_ids().filter(|&at| at == LocationId::ENTRY || thread[at].is_final);
            let rests = writer.text(is_at(in_slot(model.pcs[id.0], 0), resting));
            out.line(format!("assume {};", writer.for_each(id, &rests)));
        }
        out.lines(self.system.postconditions.iter().map(|claim| format!("assert {};", self.goal(claim))));
    }

    /// Asserts that no thread waits, for a state in which all threads rest.
    pub(super) fn check_standstill(&self, out: &mut Lines, query: &LastQuery) {
        out.lines(self.assume_contributors());
        for claim in &query.first_rest {
            let marks = self.marks(claim.marks.iter().copied());
            out.lines(marks.into_iter().map(|mark| format!("assume {mark};")));
            out.line(format!("assume {};", self.writer.text(claim.formula)));
        }
        out.line("// A thread at its entry may be an idle one that was added, so it need not rest.");
        out.lines(query.others_rest.iter().map(|claim| format!("assume {};", self.hypothesis(claim))));
        out.lines(query.goals.iter().map(|claim| format!("assert {};", self.goal(claim))));
    }
}

fn implication(premises: Vec<String>, conclusion: String) -> String {
    if premises.is_empty() { conclusion } else { format!("{} ==> ({conclusion})", premises.join(" && ")) }
}

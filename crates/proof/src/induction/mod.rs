//! What it takes for lemmas to be inductive together, as formulas without quantifiers.
//!
//! Suppose that some lemma fails in a reachable state, and take a shortest run, of any instance, to
//! such a state. Either the run has no step, or all lemmas hold before its last one. Put the mover
//! and the threads of the failing lemma in [slots](slots), and let each generic index be the term that
//! the violation binds it to. That satisfies the background, the start or all hypotheses, and one
//! violation. So if no such combination is satisfiable, the lemmas hold in all reachable states.
//!
//! Everything else only weakens what is assumed: a `forall` is replaced by some of its
//! [instances](instances), and what is known of [totals](totals) and [remainders](remainders) is a few
//! true facts. A counterexample to induction may therefore be spurious, but a proof never is.

mod instances;
mod remainders;
mod slots;
mod totals;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Role, Substitution, Term, Var};
use sleepify_program::{Assertion, Lemma, LocationId, Program, StepId, ThreadId, in_slot, in_slots};

use crate::{Kind, Kinds};
pub use slots::Slot;
use totals::Rests;

/// The role of an index at which a lemma fails. No variable of a step has it.
const OF_THE_CLAIM: Role = Role::Numbered(0);

/// What leads to a state in which a lemma may fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// The state is initial.
    Start,
    /// A step from a state in which all lemmas hold.
    Step(ThreadId, StepId),
}

/// One way for a lemma or a postcondition to fail.
#[derive(Clone, Debug)]
pub struct Violation {
    /// What a solver has to refute.
    pub formula: Term,
    /// Its essence, with quantifiers and totals: the step can be taken, and then the claim fails.
    pub preimage: Term,
    /// The slot of each of the claim's threads.
    pub threads: Vec<usize>,
    /// The slot of the thread that moves.
    pub mover: Option<usize>,
    /// The variables that stand for the claim's indices.
    pub free: Vec<Var>,
    /// The terms at which quantifiers are instantiated.
    pub indices: BTreeMap<Kind, Vec<Term>>,
}

/// What the formulas have to provide for. It only grows with more lemmas.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    /// The most threads of each procedure in one lemma.
    widths: BTreeMap<ThreadId, usize>,
    /// The kinds that are quantified over.
    kinds: BTreeSet<Kind>,
    /// The totals, in the form of [`totals::pattern`].
    totals: BTreeSet<(Term, Option<Kind>)>,
    /// The quantified formulas over shared variables in lemmas. Each has one witness against it.
    quantified: BTreeSet<Term>,
    /// How many terms of one kind a quantifier is instantiated with.
    breadth: usize,
}

impl Extent {
    /// Enough for the quantifiers of `program`, with `breadth` instances of each.
    pub fn new(program: &Program, kinds: &Kinds, breadth: usize) -> Self {
        let indices = kinds.all().filter(|&kind| kinds.usage(kind).is_index).collect();
        let mut extent = Self { breadth, kinds: indices, ..Self::default() };
        for (term, _) in program.terms() {
            extent.include_quantifiers(term, kinds);
        }
        extent
    }

    fn include_quantifiers(&mut self, formula: Term, kinds: &Kinds) {
        formula.visit(&mut |part| {
            if let (Op::Forall(vars), &[body]) = (part.op(), part.args()) {
                self.kinds.extend(vars.iter().flat_map(|&var| kinds.of_quantified(var, body)));
            }
            true
        });
    }

    /// Provides for `lemma` too.
    pub fn include(&mut self, lemma: &Lemma, kinds: &Kinds) {
        for &thread in &lemma.threads {
            let width = self.widths.entry(thread).or_default();
            *width = lemma.threads.iter().filter(|&&other| other == thread).count().max(*width);
        }
        self.kinds
            .extend(lemma.indices().into_iter().flat_map(|var| kinds.of_quantified(var, lemma.formula)));
        self.include_quantifiers(lemma.formula, kinds);
        lemma.formula.map_quantifiers(&mut |vars, body, is_universal| {
            let formula = Term::forall(vars.to_vec(), body);
            if !is_universal && !formula.mentions(|var| !var.is_global()) {
                self.quantified.insert(formula);
            }
            formula
        });
        for total in lemma.formula.totals() {
            let (pattern, kind) = totals::pattern(total, kinds);
            self.kinds.extend(kind);
            self.totals.insert((pattern, kind));
        }
    }
}

/// The formulas for one program and extent.
pub struct Induction<'a> {
    program: &'a Program,
    kinds: &'a Kinds,
    extent: Extent,
    slots: Vec<Slot>,
    /// For each step of each procedure, the locations that it can follow.
    sources: Vec<Vec<Vec<LocationId>>>,
    rests: RefCell<Rests>,
    fresh_names: Cell<usize>,
}

/// A variable of a step that the thread in slot `mover` takes, with `other` as the other thread.
fn seen_by(mover: usize, other: usize) -> impl Fn(Var) -> Var {
    move |var| in_slot(var, if var.is_other() { other } else { mover })
}

impl<'a> Induction<'a> {
    /// `program` has separate entries. `kinds` are its own.
    pub fn new(program: &'a Program, kinds: &'a Kinds, extent: Extent) -> Self {
        let sources = program.threads.iter().map(|thread| thread.sources()).collect();
        let (slots, rests, fresh_names) = Default::default();
        let mut induction = Self { program, kinds, extent, slots, sources, rests, fresh_names };
        induction.slots = induction.lay_out_slots();
        induction
    }

    /// What it provides for.
    pub fn extent(&self) -> &Extent {
        &self.extent
    }

    /// The threads that the formulas speak of.
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// The steps of all procedures.
    pub fn steps(&self) -> Vec<Cause> {
        let own = |id: ThreadId| self.program[id].step_ids().map(move |step| Cause::Step(id, step));
        self.program.thread_ids().flat_map(own).collect()
    }

    /// What holds in every state, reachable or not.
    pub fn background(&self) -> Term {
        self.ground(Term::all(self.program.axioms.iter().copied()) & self.slot_facts())
    }

    /// What holds in an initial state.
    pub fn start(&self) -> Term {
        let threads = self.slots.iter().enumerate().map(|(slot, Slot { thread, .. })| {
            let initial = thread.is_at(&[LocationId::ENTRY]) & self.program[*thread].initial;
            self.is_filled(slot).implies(initial.rename(|var| in_slot(var, slot)))
        });
        self.ground(self.program.initial & Term::all(threads))
    }

    /// What follows from `lemma`.
    pub fn hypothesis(&self, lemma: &Lemma) -> Term {
        let instances = self.with_shared_witnesses(self.index_instances(lemma));
        let for_slots = |slots: &Vec<usize>| {
            let filled = Term::all(slots.iter().map(|&slot| self.is_filled(slot)));
            filled.implies(in_slots(instances, slots))
        };
        self.ground(Term::all(self.tuples(&lemma.threads).iter().map(for_slots)))
    }

    /// The ways in which `lemma` can fail by `cause`, up to symmetry.
    pub fn violations(&self, lemma: &Lemma, cause: Cause) -> Vec<Violation> {
        let mover = if let Cause::Step(thread, _) = cause { self.tracked(thread).next() } else { None };
        // An assertion may share a choice with a step, but has to hold for all its values.
        let apart = |var: Var| if var.is_choice() { var.in_role(OF_THE_CLAIM) } else { var };
        let (mut violations, indices) = (Vec::new(), Vec::from_iter(lemma.indices().into_iter().map(apart)));
        for threads in self.placements(&lemma.threads, mover) {
            let claim = in_slots(lemma.formula, &threads).rename(apart);
            let preimage = match (cause, mover) {
                (Cause::Step(thread, step), Some(mover)) => {
                    let (after, definitions) = self.after(claim, mover, step);
                    // What a step leaves as it is still holds.
                    if after == claim {
                        continue;
                    }
                    let enabled = thread.is_at(&self.sources[thread.0][step.0])
                        & self.program[thread][step].action.guard;
                    let defined = Term::all(definitions.iter().map(|(var, &value)| var.term().equals(value)));
                    enabled.rename(|var| in_slot(var, mover)) & defined & !after
                }
                _ => !claim,
            };
            violations.extend(self.violation(preimage, threads, mover, &indices));
        }
        violations
    }

    /// The ways in which a postcondition can fail in a state where all lemmas hold.
    ///
    /// As in an [`Encoding`](crate::Encoding), each procedure has a thread that has finished, and the
    /// threads that have not finished have not started.
    pub fn unmet_postconditions(&self) -> Vec<(Assertion, Violation)> {
        let finished: Vec<usize> =
            self.program.thread_ids().filter_map(|id| self.tracked(id).next()).collect();
        let mut is_over = Vec::new();
        for (slot, &Slot { thread, .. }) in self.slots.iter().enumerate() {
            let may_be_at = |at: &LocationId| {
                self.program[thread][*at].is_final || *at == LocationId::ENTRY && !finished.contains(&slot)
            };
            let locations: Vec<LocationId> = self.program[thread].location_ids().filter(may_be_at).collect();
            is_over.push(
                self.is_filled(slot).implies(thread.is_at(&locations).rename(|var| in_slot(var, slot))),
            );
        }
        for thread in self.program.thread_ids() {
            let is_running =
                |at: &LocationId| *at != LocationId::ENTRY && !self.program[thread][*at].is_final;
            let running: Vec<LocationId> = self.program[thread].location_ids().filter(is_running).collect();
            is_over.push(thread.total(thread.is_at(&running).indicator()).equals(Term::int(0)));
        }
        let mut unmet = Vec::new();
        for (thread, &slot) in self.program.threads.iter().zip(&finished) {
            for clause in &thread.postconditions {
                let fails =
                    Term::all(is_over.iter().copied()) & !clause.condition.rename(|var| in_slot(var, slot));
                let choices: Vec<Var> = fails.vars().into_iter().filter(|var| var.is_choice()).collect();
                if let Some(violation) = self.violation(fails, finished.clone(), None, &choices) {
                    unmet.push((*clause, violation));
                }
            }
        }
        unmet
    }

    fn violation(
        &self,
        preimage: Term,
        threads: Vec<usize>,
        mover: Option<usize>,
        free: &[Var],
    ) -> Option<Violation> {
        if preimage.is_false() {
            return None;
        }
        let preimage = self.with_witnesses(preimage);
        let involved: Vec<usize> = threads.iter().copied().chain(mover).collect();
        let indices = self.index_terms(preimage, free, &involved);
        let formula = self.ground(self.only_these(&involved) & self.bindings(&indices) & preimage);
        let formula = formula & self.remainder_differences(formula, &involved);
        Some(Violation { formula, preimage, threads, mover, free: free.to_vec(), indices })
    }

    /// The new value of each variable that the step of the thread in slot `mover` changes.
    fn updates(&self, mover: usize, step: StepId) -> Substitution {
        let thread = self.slots[mover].thread;
        let step = &self.program[thread][step];
        let mut updates = Substitution::from([(in_slot(thread.location(), mover), step.to.term())]);
        for (&var, value) in &step.action.updates {
            let Some(owner) = ThreadId::owning(var).filter(|_| var.is_other()) else {
                updates.insert(in_slot(var, mover), value.rename(seen_by(mover, mover)));
                continue;
            };
            for other in
                (0..self.slots.len()).filter(|&slot| slot != mover && self.slots[slot].thread == owner)
            {
                updates.insert(in_slot(var, other), value.rename(seen_by(mover, other)));
            }
        }
        updates
    }

    /// Like [`Self::after_in_place`], with new variables for the parameters of totals, and their values.
    fn after(&self, term: Term, mover: usize, step: StepId) -> (Term, Substitution) {
        let (updates, mut definitions) = (self.updates(mover, step), Substitution::new());
        let after = term.rewrite(&mut |part| match part.op() {
            Op::Var(var) => updates.get(var).copied(),
            Op::Total(_) => self.total_after(part, mover, step, &updates, &mut definitions),
            _ => None,
        });
        (after, definitions)
    }

    /// The value of `term` after the thread in slot `mover` has taken `step`, in terms of the state before.
    pub fn after_in_place(&self, term: Term, mover: usize, step: StepId) -> Term {
        let (after, definitions) = self.after(term, mover, step);
        after.substitute(&definitions)
    }

    /// `term` as the solver knows it, for asking a model. What no formula constrains counts as 0.
    pub fn reading(&self, term: Term) -> Term {
        remainders::as_functions(self.without_totals(term, false))
    }

    /// A formula for the solver that has a model wherever `formula` holds.
    fn ground(&self, formula: Term) -> Term {
        let plain = remainders::as_functions(self.without_totals(self.without_quantifiers(formula), true));
        // A summand may have had a quantifier.
        let plain = self.without_quantifiers(plain);
        plain & self.rests.borrow().bounds(plain) & remainders::facts(plain)
    }
}

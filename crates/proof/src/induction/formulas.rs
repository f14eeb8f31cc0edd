//! The formulas of the argument: the background, the start, the hypotheses and the violations.

use std::cell::RefCell;
use std::collections::BTreeMap;

use sleepify_logic::{Term, Var};
use sleepify_program::{Assertion, Lemma, LocationId, Program, Standstill, StepId, ThreadId, in_slots};

use super::assumptions::{Result, check_lemma, check_program, require};
use super::extent::{Extent, denied_quantifiers};
use super::helpers::{self, Supply};
use super::indices::IndexChoice;
use super::quantifiers::Quantifiers;
use super::slots::{Slot, Slots, for_slot};
use super::steps::Transition;
use super::totals::Totals;
use super::{binders, remainders};
use crate::{Kind, Kinds};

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

/// A violation before its quantifiers and totals are taken out.
struct Failure {
    preimage: Term,
    /// What the hypotheses say, repeated so that its witnesses can serve as instances.
    reminder: Term,
    threads: Vec<usize>,
    mover: Option<usize>,
    free: Vec<Var>,
}

/// The formulas for one program and extent. None has a quantifier, a total or a bound variable.
pub struct Induction<'a> {
    program: &'a Program,
    kinds: &'a Kinds,
    extent: Extent,
    slots: Slots<'a>,
    /// For each step of each procedure, the locations that it can follow.
    sources: Vec<Vec<Vec<LocationId>>>,
    totals: RefCell<Totals>,
    supply: Supply,
}

/// That no thread of `procedure` is at any of `locations`.
fn is_none_at(procedure: ThreadId, locations: &[LocationId]) -> Term {
    procedure.total(procedure.is_at(locations).indicator()).equals(Term::int(0))
}

/// Whether `claim` has an `exists` whose witness depends on its threads or indices.
fn has_own_witness(claim: Term) -> bool {
    denied_quantifiers(claim).into_iter().any(|formula| formula.mentions(|var| !var.is_global()))
}

impl<'a> Induction<'a> {
    /// `kinds` are those of `program`. Postconditions are easier to prove if it has separate entries.
    pub fn new(program: &'a Program, kinds: &'a Kinds, extent: Extent) -> Result<Self> {
        check_program(program)?;
        Ok(Self {
            program,
            kinds,
            slots: Slots::new(program, kinds, &extent)?,
            extent,
            sources: program.threads.iter().map(|thread| thread.sources()).collect(),
            totals: RefCell::default(),
            supply: Supply::default(),
        })
    }

    /// What it provides for.
    pub fn extent(&self) -> &Extent {
        &self.extent
    }

    /// The threads that the formulas speak of.
    pub fn slots(&self) -> &[Slot] {
        self.slots.all()
    }

    /// The steps of all procedures.
    pub fn steps(&self) -> Vec<Cause> {
        let own = |id: ThreadId| self.program[id].step_ids().map(move |step| Cause::Step(id, step));
        self.program.thread_ids().flat_map(own).collect()
    }

    /// What holds in every state of an instance, reachable or not.
    pub fn background(&self) -> Result<Term> {
        let mut facts = self.program.axioms.clone();
        for (number, slot) in self.slots().iter().enumerate() {
            facts.push(self.slots.facts(number));
            if let Some(summand) = slot.witnessed_summand() {
                facts.push(self.totals.borrow_mut().contribution(number, summand, &self.slots)?);
            }
        }
        self.ground(Term::all(facts))
    }

    /// What holds in an initial state.
    pub fn start(&self) -> Result<Term> {
        let mut facts = vec![self.program.initial];
        for (number, slot) in self.slots().iter().enumerate() {
            let is_at_entry = self.slots.is_at(number, &[LocationId::ENTRY]);
            let initial = for_slot(self.program[slot.thread].initial, number);
            facts.push(self.slots.is_filled(number).implies(is_at_entry & initial));
        }
        if self.extent.totals().next().is_some() {
            for template in self.slots.templates() {
                let mut later = self.program[template].reachable();
                later.retain(|&at| at != LocationId::ENTRY);
                facts.push(is_none_at(template, &later));
            }
        }
        self.ground(Term::all(facts))
    }

    /// What follows from `lemma`.
    pub fn hypothesis(&self, lemma: &Lemma) -> Result<Term> {
        self.check_is_covered(lemma)?;
        let instances = self.quantifiers().generic_instances(&lemma.indices(), lemma.formula);
        let instances = self.quantifiers().with_shared_witnesses(instances);
        let for_tuple = |tuple: Vec<usize>| {
            let are_filled = Term::all(tuple.iter().map(|&slot| self.slots.is_filled(slot)));
            are_filled.implies(in_slots(instances, &tuple))
        };
        self.ground(Term::all(self.slots.tuples(&lemma.threads).into_iter().map(for_tuple)))
    }

    /// The ways in which `lemma` can fail by `cause`, up to symmetry. Before a step, it is taken to hold.
    pub fn violations(&self, lemma: &Lemma, cause: Cause) -> Result<Vec<Violation>> {
        self.check_is_covered(lemma)?;
        let mover = match cause {
            Cause::Start => None,
            Cause::Step(thread, _) => Some(self.slots.first(thread)),
        };
        let formula =
            lemma.formula.rename(|var| if var.is_choice() { helpers::failing_index(var) } else { var });
        let free: Vec<Var> = lemma.indices().into_iter().map(helpers::failing_index).collect();
        let mut violations = Vec::new();
        for threads in self.slots.placements(&lemma.threads, mover)? {
            let claim = in_slots(formula, &threads);
            let preimage = match cause {
                Cause::Start => !claim,
                Cause::Step(thread, step) => self.is_broken_by(claim, thread, step),
            };
            if !preimage.is_false() {
                let reminder =
                    if mover.is_some() && has_own_witness(claim) { claim } else { Term::bool(true) };
                violations.push(self.violation(Failure {
                    preimage,
                    reminder,
                    threads,
                    mover,
                    free: free.clone(),
                })?);
            }
        }
        Ok(violations)
    }

    /// That the step can be taken, and that `claim`, which holds before, fails afterwards.
    fn is_broken_by(&self, claim: Term, thread: ThreadId, step: StepId) -> Term {
        let transition = self.transition(thread, step);
        let after = transition.after(claim, &self.supply);
        if after.term == claim {
            return Term::bool(false);
        }
        let is_there = self.slots.is_at(transition.mover, &self.sources[thread.0][step.0]);
        let guard = for_slot(self.program[thread][step].action.guard, transition.mover);
        let definitions = after.definitions.iter().map(|(var, &value)| var.term().equals(value));
        is_there & guard & Term::all(definitions) & !after.term
    }

    /// The ways in which a postcondition can fail, or a standstill occur, in a state where all lemmas hold.
    pub fn unmet_postconditions(&self) -> Result<Vec<(Assertion, Violation)>> {
        let finished: Vec<usize> = self.program.thread_ids().map(|id| self.slots.first(id)).collect();
        let is_over = self.is_over(&finished);
        let mut preimages = Vec::new();
        for id in self.program.thread_ids() {
            for &clause in &self.program[id].postconditions {
                preimages.push((clause, is_over & !for_slot(clause.condition, self.slots.first(id))));
            }
        }
        for (span, standstill) in self.program.standstills() {
            for waiter in self.program.thread_ids() {
                let claim = Assertion::new(!standstill.waits[waiter.0], span);
                preimages.push((claim, self.is_standstill(standstill, waiter)?));
            }
        }
        let mut unmet = Vec::new();
        for (claim, preimage) in preimages.into_iter().filter(|(_, preimage)| !preimage.is_false()) {
            let failure = Failure {
                preimage,
                reminder: Term::bool(true),
                threads: finished.clone(),
                mover: None,
                free: preimage.vars().into_iter().filter(|var| var.is_choice()).collect(),
            };
            unmet.push((claim, self.violation(failure)?));
        }
        Ok(unmet)
    }

    /// What holds in a `standstill` in which a thread of `waiter` waits, if the first slot of each procedure has one of
    /// its threads, and that of `waiter` the one that waits.
    ///
    /// Padding would end a standstill, since the idle thread could move. So nothing is said of a witness that is at its
    /// entry, and no total may count one there. With that, it holds of the padded instance too.
    fn is_standstill(&self, standstill: &Standstill, waiter: ThreadId) -> Result<Term> {
        let waits = for_slot(standstill.waits[waiter.0], self.slots.first(waiter));
        let mut facts = vec![standstill.premise, waits];
        for (number, slot) in self.slots().iter().enumerate() {
            let may_be_idle = Term::bool(slot.is_witness()) & self.slots.is_at(number, &[LocationId::ENTRY]);
            let rests = for_slot(standstill.rests[slot.thread.0], number);
            facts.push(self.slots.is_filled(number).implies(rests | may_be_idle));
        }
        for template in self.slots.templates() {
            for at in self.program[template].reachable().into_iter().filter(|&at| at != LocationId::ENTRY) {
                let rests = standstill.rests[template.0].replace(template.location().term(), at.term());
                facts.push(if rests.mentions(Var::is_local) {
                    template.total((template.is_at(&[at]) & !rests).indicator()).equals(Term::int(0))
                } else {
                    rests | is_none_at(template, &[at])
                });
            }
        }
        let formula = Term::all(facts);
        require(!formula.mentions(Var::is_choice), "a choice in a standstill")?;
        self.slots.check_padding(&Lemma::new(Vec::new(), formula))?;
        Ok(formula)
    }

    /// That the threads in the slots `finished` have finished, and each other has finished or is at its
    /// entry. So it is when all have finished, also after padding.
    fn is_over(&self, finished: &[usize]) -> Term {
        let mut facts = Vec::new();
        for (number, slot) in self.slots().iter().enumerate() {
            let thread = &self.program[slot.thread];
            let may_be_idle = !finished.contains(&number);
            let may_be_at = |at: &LocationId| thread[*at].is_final || may_be_idle && *at == LocationId::ENTRY;
            let locations: Vec<LocationId> = thread.location_ids().filter(may_be_at).collect();
            facts.push(self.slots.is_filled(number).implies(self.slots.is_at(number, &locations)));
        }
        for id in self.program.thread_ids() {
            let is_running = |at: &LocationId| *at != LocationId::ENTRY && !self.program[id][*at].is_final;
            let running: Vec<LocationId> = self.program[id].location_ids().filter(is_running).collect();
            facts.push(is_none_at(id, &running));
        }
        Term::all(facts)
    }

    fn violation(&self, Failure { preimage, reminder, threads, mover, free }: Failure) -> Result<Violation> {
        let preimage = self.quantifiers().with_witnesses(preimage);
        let known = preimage & self.quantifiers().with_witnesses(reminder);
        let involved: Vec<usize> = threads.iter().copied().chain(mover).collect();
        let choice = IndexChoice {
            program: self.program,
            kinds: self.kinds,
            extent: &self.extent,
            slots: &self.slots,
            formula: known,
            free: &free,
            involved: &involved,
        };
        let indices = choice.terms();
        let formula = self.ground(self.slots.only_these(&involved) & self.bindings(&indices) & known)?;
        let computed = involved.iter().flat_map(|&slot| self.computed_by(slot));
        let formula = formula & remainders::relations(formula, computed);
        Ok(Violation { formula, preimage, threads, mover, free, indices })
    }

    /// That the generic indices are these terms. Spare ones repeat the last.
    fn bindings(&self, indices: &BTreeMap<Kind, Vec<Term>>) -> Term {
        let mut bindings = Vec::new();
        for (&kind, terms) in indices {
            let values = terms.iter().chain(terms.last().into_iter().cycle());
            let pairs = self.generic_indices(kind).into_iter().zip(values);
            bindings.extend(pairs.map(|(generic, &value)| generic.equals(value)));
        }
        Term::all(bindings)
    }

    /// The guards and values of the steps that the thread in `slot` takes on its own.
    fn computed_by(&self, slot: usize) -> impl Iterator<Item = Term> {
        let steps = self.program[self.slots()[slot].thread].steps.iter();
        let own = steps.filter(|step| !step.action.is_synchronous());
        own.flat_map(|step| step.action.terms()).map(move |term| for_slot(term, slot))
    }

    /// A formula for the solver that has a model wherever `formula` holds.
    fn ground(&self, formula: Term) -> Result<Term> {
        let formula = self.quantifiers().eliminate(formula);
        let formula = self.totals.borrow_mut().eliminate(formula, &self.slots)?;
        // A summand may have had a quantifier.
        let formula = remainders::as_functions(self.quantifiers().eliminate(formula));
        require(binders::is_closed(formula), "a bound variable outside its quantifier or total")?;
        Ok(formula & self.totals.borrow().facts(formula) & remainders::facts(formula))
    }

    fn check_is_covered(&self, lemma: &Lemma) -> Result<()> {
        check_lemma(lemma, self.program)?;
        self.slots.check_padding(lemma)
    }

    fn quantifiers(&self) -> Quantifiers<'_> {
        Quantifiers { kinds: self.kinds, extent: &self.extent, supply: &self.supply }
    }

    fn transition(&self, thread: ThreadId, step: StepId) -> Transition<'a> {
        Transition::new(thread, &self.program[thread][step], &self.slots)
    }
}

/// For a search, which reads models of the formulas. No verdict depends on these.
impl Induction<'_> {
    /// Whether `lemma` is about the program, so that some extent provides for it.
    pub fn admits(&self, lemma: &Lemma) -> bool {
        check_lemma(lemma, self.program).is_ok()
    }

    /// The location of the thread in `slot`. It is negative if there is none.
    pub fn location(&self, slot: usize) -> Term {
        self.slots.location(slot)
    }

    /// Its id, if it has one.
    pub fn id(&self, slot: usize) -> Option<Term> {
        self.slots.id(slot)
    }

    /// The variables that each `forall` over `kind` is instantiated with.
    pub fn generic_indices(&self, kind: Kind) -> Vec<Term> {
        self.extent.generic_indices(kind, self.kinds)
    }

    /// `body` for each way to give `vars` some of the `values` of their kinds.
    pub fn instantiate(&self, vars: &[Var], body: Term, values: &dyn Fn(Kind) -> Vec<Term>) -> Term {
        self.quantifiers().instances(vars, body, values)
    }

    /// The value of `term` after `cause`, in terms of the state before.
    pub fn value_after(&self, term: Term, cause: Cause) -> Term {
        let Cause::Step(thread, step) = cause else { return term };
        let after = self.transition(thread, step).after(term, &self.supply);
        after.term.substitute(&after.definitions)
    }

    /// `term` as the solver knows it. The part of a total that no formula mentions is left out.
    pub fn in_solver_terms(&self, term: Term) -> Term {
        remainders::as_functions(self.totals.borrow().known_parts(term, &self.slots))
    }
}

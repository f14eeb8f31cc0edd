//! What a thread knows of its own locals: which are copies of which, and what it has tested.
//!
//! Soundness: all that is known is over private locals and constants, so only the thread's own steps can make it
//! false. A step keeps a formula only if it can be said in the state afterwards, with each overwritten local replaced by a
//! term for its old value. Forgetting is always allowed.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Op, Sort, Substitution, Term, Var, is_valid};
use sleepify_program::{Action, StepId, Thread};

use crate::flow::Flow;
use crate::survey::Survey;

/// Of more definitions or facts, the oldest are forgotten.
const MAX_ENTRIES: usize = 64;
/// The longest chain of copies that is followed.
const MAX_UNFOLDINGS: usize = 12;
/// No larger term is remembered or unfolded.
const MAX_SIZE: usize = 200;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Known {
    /// Each local is equal to its term.
    definitions: Vec<(Var, Term)>,
    facts: Vec<Term>,
}

impl Known {
    fn unfold(&self, term: Term) -> Term {
        if self.definitions.is_empty() || term.size() > MAX_SIZE {
            return term;
        }
        term.rewrite(&mut |part| {
            let var = part.as_var()?;
            self.definitions.iter().find(|(defined, _)| *defined == var).map(|&(_, value)| value)
        })
    }

    /// `term`, and equal terms over ever older locals.
    pub(crate) fn unfoldings(&self, term: Term) -> impl Iterator<Item = Term> {
        let next = |&term: &Term| Some(self.unfold(term)).filter(|&unfolded| unfolded != term);
        std::iter::successors(Some(term), next).take(MAX_UNFOLDINGS)
    }

    /// An equal term over the oldest locals.
    pub(crate) fn resolve(&self, term: Term) -> Term {
        self.unfoldings(term).fold(term, |_, unfolded| unfolded)
    }

    pub(crate) fn are_equal(&self, a: Term, b: Term) -> bool {
        a == b || self.resolve(a) == self.resolve(b)
    }

    /// Whether `formula` could be shown to follow.
    pub(crate) fn implies(&self, formula: Term) -> bool {
        if self.facts.contains(&formula) {
            return true;
        }
        let formula = self.resolve(formula);
        let vars = formula.vars();
        let facts = self.facts.iter().map(|&fact| self.resolve(fact));
        is_valid(Term::all(facts.filter(|fact| fact.mentions(|var| vars.contains(&var)))).implies(formula))
    }

    fn add_fact(&mut self, fact: Term) {
        if !fact.is_true() && !self.facts.contains(&fact) {
            self.facts.push(fact);
        }
    }

    /// Also says of `copy` what is known of `original`, which a join of paths can then keep.
    fn copy_facts(&mut self, original: Var, copy: Var) {
        let about = self.facts.iter().filter(|fact| fact.mentions(|var| var == original));
        let copied: Vec<Term> = about.map(|fact| fact.replace(original.term(), copy.term())).collect();
        for fact in copied {
            self.add_fact(fact);
        }
    }

    fn forget_oldest(&mut self) {
        self.definitions.drain(..self.definitions.len().saturating_sub(MAX_ENTRIES));
        self.facts.drain(..self.facts.len().saturating_sub(MAX_ENTRIES));
    }
}

/// Says terms about the state before a step in the state after it.
pub(crate) struct Passage<'a> {
    survey: &'a Survey,
    action: &'a Action,
    before: &'a Known,
}

impl<'a> Passage<'a> {
    pub(crate) fn new(survey: &'a Survey, action: &'a Action, before: &'a Known) -> Self {
        Self { survey, action, before }
    }

    fn survives(&self, var: Var) -> bool {
        let is_stable = self.survey.is_private(var) || self.survey.is_constant(var);
        is_stable && !self.action.updates.contains_key(&var)
    }

    /// A stable term that has afterwards the value that `term` has before.
    pub(crate) fn carry(&self, term: Term) -> Option<Term> {
        if term.size() > MAX_SIZE || term.has_quantifier() {
            return None;
        }
        if !term.mentions(|var| !self.survives(var)) {
            return Some(term);
        }
        let gone = term.vars().into_iter().filter(|&var| !self.survives(var));
        let old_values: Option<Substitution> = gone.map(|var| Some((var, self.old_value(var)?))).collect();
        Some(term.substitute(&old_values?))
    }

    fn old_value(&self, var: Var) -> Option<Term> {
        self.by_update(var).or_else(|| self.by_definition(var)).or_else(|| self.by_copy(var))
    }

    /// After `w := v + 1`, the old `v` is `w - 1`.
    fn by_update(&self, var: Var) -> Option<Term> {
        let mut private = self.action.updates.iter().filter(|(target, _)| self.survey.is_private(**target));
        private.find_map(|(&target, &value)| invert(target, value, var))
    }

    fn by_definition(&self, var: Var) -> Option<Term> {
        self.before.unfoldings(var.term()).find(|term| !term.mentions(|other| !self.survives(other)))
    }

    fn by_copy(&self, var: Var) -> Option<Term> {
        let mut surviving = self.before.definitions.iter().filter(|(copy, _)| self.survives(*copy));
        surviving.find_map(|&(copy, value)| invert(copy, value, var))
    }
}

/// `var` in terms of `target`, if `value`, which `target` equals, is `var` plus a literal.
fn invert(target: Var, value: Term, var: Var) -> Option<Term> {
    if value == var.term() {
        return Some(target.term());
    }
    if value.sort() != Sort::Int || var.sort() != Sort::Int {
        return None;
    }
    let shift = value - var.term();
    shift.is_literal().then(|| target.term() - shift)
}

/// The analysis of one thread.
pub(crate) struct Knowing<'a> {
    pub(crate) survey: &'a Survey,
    pub(crate) thread: &'a Thread,
    /// The locals that are worth following.
    relevant: FxHashSet<Var>,
}

impl<'a> Knowing<'a> {
    pub(crate) fn new(survey: &'a Survey, thread: &'a Thread) -> Self {
        let mut relevant = relevant_locals(thread);
        relevant.retain(|&var| survey.is_private(var));
        Self { survey, thread, relevant }
    }

    fn is_relevant(&self, term: Term) -> bool {
        term.mentions(|var| self.relevant.contains(&var))
    }
}

/// The locals that indices, or the values that a step puts in a global that it tests, are computed from.
fn relevant_locals(thread: &Thread) -> FxHashSet<Var> {
    let mut pending = Vec::new();
    let mut sources: FxHashMap<Var, BTreeSet<Var>> = FxHashMap::default();
    for action in thread.steps.iter().map(|step| &step.action) {
        for term in action.terms() {
            term.visit(&mut |part| {
                if let (Op::Select, [_, indices @ ..]) | (Op::Store, [_, indices @ .., _]) =
                    (part.op(), part.args())
                {
                    pending.extend(indices.iter().flat_map(|index| index.vars()));
                }
                true
            });
        }
        for (&var, value) in &action.updates {
            if var.is_local() {
                sources.entry(var).or_default().extend(value.vars());
            } else if action.guard.mentions(|tested| tested == var) {
                pending.extend(value.vars());
            }
        }
    }
    let mut relevant = FxHashSet::default();
    while let Some(var) = pending.pop() {
        if relevant.insert(var) {
            pending.extend(sources.get(&var).into_iter().flatten());
        }
    }
    relevant
}

impl Flow for Knowing<'_> {
    type Value = Rc<Known>;

    fn entry(&self) -> Rc<Known> {
        let mut facts = self.thread.initial.conjuncts();
        facts.retain(|&fact| self.is_relevant(fact) && self.survey.is_stable(fact));
        Rc::new(Known { definitions: Vec::new(), facts })
    }

    fn unknown(&self) -> Rc<Known> {
        Rc::default()
    }

    fn after(&self, before: &Rc<Known>, step: StepId) -> Rc<Known> {
        let action = &self.thread[step].action;
        let passage = Passage::new(self.survey, action, before);
        let mut tested: Vec<Term> =
            action.guard.conjuncts().into_iter().filter_map(|fact| passage.carry(fact)).collect();
        tested.retain(|&fact| self.is_relevant(fact));
        if tested.is_empty() && !action.updates.keys().any(|var| self.survey.is_private(*var)) {
            return before.clone();
        }
        let mut after = Known::default();
        for fact in before.facts.iter().filter_map(|&fact| passage.carry(fact)).chain(tested) {
            after.add_fact(fact);
        }
        let kept = before.definitions.iter().copied().filter(|&(var, _)| passage.survives(var));
        let assigned = action.updates.iter().map(|(&var, &value)| (var, value));
        for (var, value) in kept.chain(assigned.filter(|(var, _)| self.relevant.contains(var))) {
            let Some(value) = passage.carry(value) else { continue };
            if value.mentions(|other| other == var) {
                continue;
            }
            after.definitions.push((var, value));
            if let Some(original) = value.as_var().filter(|_| !passage.survives(var)) {
                after.copy_facts(original, var);
            }
        }
        after.forget_oldest();
        if after == **before { before.clone() } else { Rc::new(after) }
    }

    fn meet(&self, old: &Rc<Known>, new: &Rc<Known>) -> Rc<Known> {
        if old == new {
            return old.clone();
        }
        let mut common = Known::clone(old);
        common.definitions.retain(|&(var, value)| new.are_equal(var.term(), value));
        common.facts.retain(|&fact| new.implies(fact));
        Rc::new(common)
    }
}

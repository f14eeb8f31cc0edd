//! A program as rules over processes, before any of it is spelled.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Role, Sort, Substitution, Term, Var};
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::{Place, Step, ThreadId, View, in_slot};

use super::blank::Blanks;
use super::counts::Count;
use super::pointers::Pointers;
use super::process::{Ids, Refusal, Result, process};
use super::rule::Rule;
use crate::invariant::Subject;
use crate::model::Model;

/// Views that cannot occur are listed only up to this many views in all.
const MAX_VIEWS: usize = 20_000;

/// What a Cubicle model says.
pub(super) struct System<'a> {
    /// What holds of each process at the start, with where that is stated.
    pub(super) initial: Vec<(Term, Option<Span>)>,
    /// The ways in which each assertion and postcondition fails.
    pub(super) failures: Vec<(Span, Vec<Rule>)>,
    /// The ways in which a proof's invariant fails. They only make Cubicle's task stricter, so any may be left out.
    pub(super) violations: Option<Vec<Rule>>,
    pub(super) transitions: Vec<Transition<'a>>,
    /// The globals that are left out, since they only [count threads](super::counts).
    pub(super) counts: Vec<Var>,
}

/// The cases of one step.
pub(super) struct Transition<'a> {
    pub(super) thread: ThreadId,
    pub(super) number: usize,
    pub(super) step: &'a Step,
    pub(super) cases: Vec<Rule>,
}

pub(super) fn refuse(span: Option<Span>) -> impl Fn(Refusal) -> Diagnostic {
    move |what| {
        let mut error = Diagnostic::general(format!("unsupported: Cubicle cannot express {what}"));
        error.span = span;
        error.help(
            "a Cubicle term is a constant, or one variable or cell plus a constant; `--emit boogie` has no such limit",
        )
    }
}

impl<'a> System<'a> {
    pub(super) fn new(
        model: &'a Model<'a>,
        subject: Option<&Subject>,
    ) -> std::result::Result<Self, Diagnostic> {
        let ids = Ids::new(model);
        let mut failures = Vec::new();
        for thread in model.program.thread_ids() {
            for obligation in model.obligations(thread) {
                // Each procedure's thread is a process of its own.
                let apart = |var: Var| ThreadId::owning(var).map_or(var, |owner| in_slot(var, owner.0));
                let fails = !model.everywhere(thread, &obligation).rename(apart);
                let rule = states(model, &ids, fails).map_err(refuse(Some(obligation.span)))?;
                failures.push((obligation.span, vec![rule]));
            }
        }
        let mut transitions = Vec::new();
        for thread in model.program.thread_ids() {
            for (number, step) in model.program[thread].steps.iter().enumerate() {
                let cases = cases(model, &ids, thread, step).map_err(refuse(Some(step.span)))?;
                transitions.push(Transition { thread, number, step, cases });
            }
        }
        let (initial, blanks) = initial(model, &ids)?;
        let violations = subject.map(|subject| violations(subject, &ids));
        let mut system = Self { initial, failures, violations, transitions, counts: Vec::new() };
        // Only a `forall` in a guard can tell what has become of the blank cells.
        if system.has_a_forall() {
            for Transition { step, cases, .. } in &system.transitions {
                cases.iter().try_for_each(|rule| blanks.check_rule(rule)).map_err(refuse(Some(step.span)))?;
            }
        }
        if system.has_a_forall() || ids.are_data() {
            for count in model.program.globals.iter().filter_map(|&var| Count::of(var, model)) {
                system.try_without(&count);
            }
        }
        for (span, rules) in &mut system.failures {
            *rules = failing_cases(rules).map_err(refuse(Some(*span)))?;
        }
        Ok(system)
    }

    pub(super) fn has_a_forall(&self) -> bool {
        self.transitions.iter().flat_map(|transition| &transition.cases).any(|rule| !rule.for_all.is_true())
    }

    /// Leaves `count` out, if every failure can do without it.
    fn try_without(&mut self, count: &Count) {
        let spelled_out = |(span, rules): &(Span, Vec<Rule>)| {
            let ways = rules.iter().map(|rule| count.spelled_out(rule)).collect::<Option<Vec<_>>>()?;
            Some((*span, ways.concat()))
        };
        let Some(failures) = self.failures.iter().map(spelled_out).collect() else { return };
        let reads_it = |term: Term| term.mentions(|var| var == count.var);
        self.failures = failures;
        self.initial.retain(|&(fact, _)| !reads_it(fact));
        if let Some(violations) = &mut self.violations {
            violations.retain(|rule| !reads_it(rule.guard));
        }
        for rule in self.transitions.iter_mut().flat_map(|transition| &mut transition.cases) {
            rule.updates.remove(&count.var);
        }
        self.counts.push(count.var);
    }

    pub(super) fn pointers(&self) -> Pointers {
        let failures = self.failures.iter().flat_map(|(_, rules)| rules);
        let steps = self.transitions.iter().flat_map(|transition| &transition.cases);
        Pointers::new(failures.chain(steps), self.initial.iter().map(|&(fact, _)| fact))
    }
}

/// The states that meet `condition`, whose threads are in slots.
fn states(model: &Model, ids: &Ids, condition: Term) -> Result<Rule> {
    let is_of_a_template = |var: &Var| ThreadId::owning(*var).is_some_and(|owner| model.is_template(owner));
    let slots: BTreeSet<Var> =
        condition.vars().into_iter().filter(is_of_a_template).map(|var| process(var.role())).collect();
    Ok(Rule::new(slots.into_iter().rev().collect(), ids.as_processes(condition)?, Substitution::new()))
}

/// The cases of `rules`, for `unsafe` clauses.
fn failing_cases(rules: &[Rule]) -> Result<Vec<Rule>> {
    let cases = rules.iter().cloned().map(Rule::cases).collect::<Result<Vec<_>>>()?.concat();
    if cases.iter().any(|case| !case.for_all.is_true()) {
        return Err("a claim that something exists".to_owned());
    }
    Ok(cases)
}

fn cases(model: &Model, ids: &Ids, thread: ThreadId, step: &Step) -> Result<Vec<Rule>> {
    let parameters = Vec::from_iter(model.is_template(thread).then(|| process(Role::Own)));
    let updates = step.action.updates.iter().map(|(&var, &value)| Ok((var, ids.as_processes(value)?)));
    let whole = Rule::new(parameters, ids.as_processes(step.action.guard)?, updates.collect::<Result<_>>()?);
    let branches = whole.by_branches(&step.action.choices()).into_iter().map(Rule::cases);
    Ok(branches.collect::<Result<Vec<_>>>()?.concat())
}

/// If `fact` says something of every integer, what it says of the other process.
fn of_every_integer(fact: Term) -> Option<Term> {
    let other = process(Role::Other).term();
    match (fact.op(), fact.args()) {
        (Op::Forall(vars), &[body]) => match vars[..] {
            [var] if var.sort() == Sort::Int => Some(body.replace(var.term(), other)),
            _ => None,
        },
        (Op::Eq, &[a, b]) if matches!(a.sort(), Sort::Map([Sort::Int], _)) => {
            Some(a.select(&[other]).equals(b.select(&[other])))
        }
        _ => None,
    }
}

type Facts = Vec<(Term, Option<Span>)>;

fn initial(model: &Model, ids: &Ids) -> std::result::Result<(Facts, Blanks), Diagnostic> {
    let program = &model.program;
    let shared = program.axioms.iter().chain([&program.initial]).map(|&fact| (fact, None));
    let stated = shared.chain(program.threads.iter().map(|thread| (thread.initial, Some(thread.span))));
    let stated: Facts =
        stated.flat_map(|(fact, span)| fact.conjuncts().into_iter().map(move |part| (part, span))).collect();
    let blanks =
        Blanks::new(program, &Vec::from_iter(stated.iter().filter_map(|&(fact, _)| of_every_integer(fact))));
    let of_one_process = |fact: Term| match of_every_integer(fact) {
        None => ids.as_processes(fact),
        Some(body)
            if body.mentions(|var| ThreadId::owning(var).is_some_and(|owner| model.is_template(owner))) =>
        {
            Err("an initial condition on both a thread and all cells".to_owned())
        }
        Some(body) => {
            blanks.check_fact(body)?;
            ids.as_processes(body.replace(process(Role::Other).term(), process(Role::Own).term()))
        }
    };
    let facts =
        stated.into_iter().map(|(fact, span)| Ok((of_one_process(fact).map_err(refuse(span))?, span)));
    Ok((facts.collect::<std::result::Result<_, _>>()?, blanks))
}

fn views(subject: &Subject) -> Vec<View> {
    let flags = if subject.has_flags() { &[false, true][..] } else { &[false] };
    let mut views = vec![Vec::new()];
    for &thread in &subject.invariant.slots {
        let places: Vec<Place> = subject.model.program[thread]
            .location_ids()
            .flat_map(|at| flags.iter().map(move |&asleep| Place { at, asleep }))
            .collect();
        views = views
            .iter()
            .flat_map(|view| places.iter().map(move |&place| [&view[..], &[place]].concat()))
            .take(MAX_VIEWS)
            .collect();
    }
    views.into_iter().map(View).collect()
}

fn violations(subject: &Subject, ids: &Ids) -> Vec<Rule> {
    let invariant = subject.invariant;
    let is_ordered = |&slot: &usize| {
        invariant.slots[slot - 1] == invariant.slots[slot]
            && invariant.ordered.contains(&invariant.slots[slot])
    };
    let in_slot = |slot: usize| process(Role::Slot(slot)).term();
    let ascending = Term::all(
        (1..invariant.slots.len()).filter(is_ordered).map(|slot| in_slot(slot - 1).less(in_slot(slot))),
    );
    let mut rules = Vec::new();
    for view in views(subject) {
        let formula = invariant.cases.get(&view).copied().unwrap_or_else(|| Term::bool(false));
        for part in formula.conjuncts() {
            if !part.mentions(|var| invariant.indices.contains(&var))
                && let Ok(rule) = states(&subject.model, ids, ascending & subject.places(&view) & !part)
                && let Ok(cases) = failing_cases(&[rule])
            {
                rules.extend(cases);
            }
        }
    }
    rules
}

//! Programs: threads as graphs of steps between locations.

use std::collections::BTreeSet;
use std::ops::{Index, Range};

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_parser::{Source, Span};

use crate::{Action, Invariant, LocationId, Names, StepId, ThreadId};

/// A parameterized program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Program {
    /// Shared variables. One named `old(x)` holds the value that `x` started with.
    pub globals: Vec<Var>,
    /// Shared values that never change.
    pub constants: Vec<Var>,
    /// What holds of constants and functions.
    pub axioms: Vec<Term>,
    /// The functions that were not inlined.
    pub functions: Vec<Function>,
    /// What holds of the globals at the start, besides each thread's initial condition.
    pub initial: Term,
    /// The thread procedures.
    pub threads: Vec<Thread>,
    /// What the file claims of all reachable states.
    pub invariants: Vec<Invariant>,
    /// Every name in use.
    pub names: Names,
}

/// A function that is uninterpreted or built in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its name in the source.
    pub name: String,
    /// What an application of it is in a term.
    pub op: Op,
    /// The sorts of its arguments.
    pub arguments: Vec<Sort>,
    /// The sort of its result.
    pub result: Sort,
}

/// How many threads run a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ThreadKind {
    /// Any number.
    Template,
    /// Exactly one.
    Single,
}

/// A thread procedure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Thread {
    /// The procedure's name; numbered if it is forked in several places.
    pub name: String,
    /// How many threads run it.
    pub kind: ThreadKind,
    /// Its variables, parameters included.
    pub locals: Vec<Var>,
    /// The local that differs between any two threads, never changes and is otherwise arbitrary.
    pub id: Option<Var>,
    /// What holds at the start.
    pub initial: Term,
    /// Its locations.
    pub locations: Vec<Location>,
    /// Its steps.
    pub steps: Vec<Step>,
    /// What holds once all threads have finished.
    pub postconditions: Vec<Assertion>,
    /// The name in its declaration.
    pub span: Span,
}

/// A point between steps. It stands for everywhere the thread can get without taking one.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Location {
    /// The steps that can come next. A step may follow several locations.
    pub steps: Vec<StepId>,
    /// What holds for as long as a thread is here.
    pub assertions: Vec<Assertion>,
    /// Whether a thread here counts as finished.
    pub is_final: bool,
    /// The labels that lead here.
    pub labels: Vec<String>,
}

/// An atomic step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// What it does.
    pub action: Action,
    /// Where it leads.
    pub to: LocationId,
    /// What it is in the source.
    pub kind: StepKind,
    /// Where it is in the source.
    pub span: Span,
}

/// What a step is in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// A statement.
    Statement,
    /// A branch or loop test, with its outcome.
    Test(bool),
    /// The return from an inlined call.
    Return,
    /// The start of a forked thread.
    Start,
    /// The end of a thread.
    Finish,
}

/// A condition that must hold, for every value of the choice variables in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Assertion {
    /// The condition.
    pub condition: Term,
    /// The statement or clause that states it.
    pub span: Span,
}

impl Assertion {
    /// An assertion from its parts.
    pub fn new(condition: Term, span: Span) -> Self {
        Self { condition, span }
    }
}

impl Step {
    /// A step from its parts.
    pub fn new(action: Action, to: LocationId, kind: StepKind, span: Span) -> Self {
        Self { action, to, kind, span }
    }

    /// The step in the user's words, on one line.
    pub fn describe(&self, source: &Source) -> String {
        let text = source.excerpt(self.span);
        match self.kind {
            StepKind::Statement => text,
            StepKind::Test(_) if self.action.guard.is_true() && ["true", "false"].contains(&&*text) => {
                format!("go on ({text})")
            }
            StepKind::Test(outcome) => format!("{text} is {outcome}"),
            StepKind::Return => format!("return from {text}"),
            StepKind::Start => format!("{text} starts"),
            StepKind::Finish => format!("{text} ends"),
        }
    }
}

impl Thread {
    /// All location ids.
    pub fn location_ids(&self) -> impl Iterator<Item = LocationId> + Clone + use<> {
        (0..self.locations.len()).map(LocationId)
    }

    /// All step ids.
    pub fn step_ids(&self) -> impl Iterator<Item = StepId> + Clone + use<> {
        (0..self.steps.len()).map(StepId)
    }

    /// Every pair of a location and a step that can follow it.
    pub fn edges(&self) -> impl Iterator<Item = (LocationId, StepId)> {
        self.location_ids().flat_map(|from| self[from].steps.iter().map(move |&step| (from, step)))
    }

    /// For each step, the locations it can follow.
    pub fn sources(&self) -> Vec<Vec<LocationId>> {
        let mut sources = vec![Vec::new(); self.steps.len()];
        for (from, step) in self.edges() {
            sources[step.0].push(from);
        }
        sources
    }

    /// The locals that start at 0, and that each step sets to the number of the location that it leads to.
    pub(crate) fn location_counters(&self) -> impl Iterator<Item = Var> {
        let starts = self.initial.conjuncts();
        self.locals.iter().copied().filter(move |local| {
            local.sort() == Sort::Int
                && starts.contains(&local.term().equals(LocationId::ENTRY.term()))
                && self.steps.iter().all(|step| step.action.updates.get(local) == Some(&step.to.term()))
        })
    }

    /// The assertions of all locations, then the postconditions.
    pub fn assertions(&self) -> impl Iterator<Item = &Assertion> {
        self.locations.iter().flat_map(|location| &location.assertions).chain(&self.postconditions)
    }

    /// The formula "`pc` is one of `locations`", short for runs of numbers. `locations` is sorted,
    /// and `pc` is taken to be some location of this thread.
    pub fn is_among(&self, pc: Term, locations: &[LocationId]) -> Term {
        let count = self.locations.len();
        let runs: Vec<_> =
            locations.chunk_by(|a, b| a.0 + 1 == b.0).map(|run| run[0].0..run[0].0 + run.len()).collect();
        let starts = std::iter::once(0).chain(runs.iter().map(|run| run.end));
        let ends = runs.iter().map(|run| run.start).chain([count]);
        let gaps: Vec<_> =
            starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect();
        let comparisons = |run: &Range<usize>| match run.len() {
            length if length == count => 0,
            1 => 1,
            _ => usize::from(run.start > 0) + usize::from(run.end < count),
        };
        let cost = |runs: &[Range<usize>]| {
            (runs.iter().map(comparisons).sum::<usize>(), runs.iter().map(Range::len).sum::<usize>())
        };
        let spell = |run: &Range<usize>| {
            if run.len() == 1 && count > 1 {
                return pc.equals(Term::int(run.start));
            }
            let from = (run.start > 0).then(|| Term::int(run.start).at_most(pc));
            Term::all(from.into_iter().chain((run.end < count).then(|| pc.less(Term::int(run.end)))))
        };
        if cost(&runs) <= cost(&gaps) {
            Term::any(runs.iter().map(spell))
        } else {
            !Term::any(gaps.iter().map(spell))
        }
    }
}

impl Program {
    /// All thread ids.
    pub fn thread_ids(&self) -> impl Iterator<Item = ThreadId> + Clone + use<> {
        (0..self.threads.len()).map(ThreadId)
    }

    /// The globals, then the constants.
    pub fn shared(&self) -> impl Iterator<Item = Var> {
        self.globals.iter().chain(&self.constants).copied()
    }

    /// The steps of all threads.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.threads.iter().flat_map(|thread| &thread.steps)
    }

    /// Every formula and expression, each with the source it came from if it has one.
    pub fn terms(&self) -> Vec<(Term, Option<Span>)> {
        let mut terms: Vec<_> = self.axioms.iter().chain([&self.initial]).map(|&term| (term, None)).collect();
        for thread in &self.threads {
            terms.push((thread.initial, Some(thread.span)));
            terms.extend(
                thread.steps.iter().flat_map(|step| step.action.terms().map(|term| (term, Some(step.span)))),
            );
            terms.extend(thread.assertions().map(|assertion| (assertion.condition, Some(assertion.span))));
        }
        for invariant in &self.invariants {
            terms.extend(invariant.lemmas.iter().map(|lemma| (lemma.formula, Some(invariant.span))));
        }
        terms
    }

    /// The declared function that `application` applies.
    pub fn function(&self, application: Term) -> Option<&Function> {
        let arguments: Vec<Sort> = application.args().iter().map(|arg| arg.sort()).collect();
        let matches = |known: &&Function| {
            (&known.op, known.result, &known.arguments) == (application.op(), application.sort(), &arguments)
        };
        self.functions.iter().find(matches)
    }

    /// The first step that writes another thread's locals.
    pub fn synchronous_step(&self) -> Option<&Step> {
        self.steps().find(|step| step.action.is_synchronous())
    }

    /// The locals that synchronous statements read or write in other threads.
    pub fn exposed_locals(&self) -> BTreeSet<Var> {
        let touched = self
            .steps()
            .flat_map(|step| step.action.reads().into_iter().chain(step.action.updates.keys().copied()));
        touched.filter(|var| var.is_other()).map(|var| var.own()).collect()
    }

    /// A local that always holds the number of its thread's location, as `pc` does in a template.
    pub fn location_variable(&self, id: ThreadId) -> Option<Var> {
        let is_private =
            |local: &Var| self.steps().all(|step| !step.action.updates.contains_key(&local.other()));
        self[id].location_counters().find(is_private)
    }

    /// The thread procedures, as in "worker (template), server (single)".
    pub fn describe_threads(&self) -> String {
        let kind = |thread: &Thread| if thread.kind == ThreadKind::Template { "template" } else { "single" };
        self.threads
            .iter()
            .map(|thread| format!("{} ({})", thread.name, kind(thread)))
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Whether some thread has an `ensures` clause.
    pub fn has_postconditions(&self) -> bool {
        self.threads.iter().any(|thread| !thread.postconditions.is_empty())
    }

    /// Whether there is a template, as opposed to single threads only.
    pub fn has_templates(&self) -> bool {
        self.threads.iter().any(|thread| thread.kind == ThreadKind::Template)
    }

    /// The procedure of each thread when every template has `width` threads.
    pub fn instance(&self, width: usize) -> Vec<ThreadId> {
        let copies = |id: ThreadId| if self[id].kind == ThreadKind::Template { width } else { 1 };
        self.thread_ids().flat_map(|id| std::iter::repeat_n(id, copies(id))).collect()
    }

    /// The axioms and all initial conditions, for one thread of each procedure.
    pub fn precondition(&self) -> Term {
        let threads = self.threads.iter().map(|thread| thread.initial);
        Term::all(self.axioms.iter().copied().chain([self.initial]).chain(threads))
    }
}

impl Index<ThreadId> for Program {
    type Output = Thread;

    fn index(&self, id: ThreadId) -> &Thread {
        &self.threads[id.0]
    }
}

impl Index<LocationId> for Thread {
    type Output = Location;

    fn index(&self, id: LocationId) -> &Location {
        &self.locations[id.0]
    }
}

impl Index<StepId> for Thread {
    type Output = Step;

    fn index(&self, id: StepId) -> &Step {
        &self.steps[id.0]
    }
}

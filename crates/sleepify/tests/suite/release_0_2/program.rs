//! `sleepify_program` as release 0.2 had it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Index;
use std::str::FromStr;

use sleepify_logic::{Op, Scope, Sort, Substitution, Term, Value, Var};
use sleepify_parser::ast::{Decl, File};
use sleepify_parser::{Diagnostic, Source, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{
    Access, Action, Ashcroft, Assertion, Counter, Dialect, Failure, Function, Interpreter, Invariant, Lemma,
    Location, LocationId, Move, Names, OTHER, Place, Places, Program, Replay, Roles, Run, State, Step,
    StepId, StepKind, Thread, ThreadId, ThreadKind, ThreadState, View, Vocabulary, Wording, assignments,
    cells, conjunction, in_slot, in_slots, lower, lower_in_dialect, names_lines, path, replay, slot_of,
    sort_text, term_text,
};

const _: u32 = OTHER;
const _: fn(Var, usize) -> Var = in_slot;
const _: fn(Var) -> Option<usize> = slot_of;
const _: fn(Vec<Term>) -> BTreeSet<Term> = cells;
const _: fn(Term) -> Option<Vec<Term>> = path;
const _: fn(Term, &[usize]) -> Term = in_slots;
const _: fn(&File, &Roles) -> Result<(Program, Outline), Diagnostic> = lower;
const _: fn(&File, &Roles, Option<Dialect>) -> Result<(Program, Outline), Diagnostic> = lower_in_dialect;
const _: fn(&Decl) -> bool = names_lines;
const _: fn(&Program, &Run) -> Option<Replay> = replay;
const _: fn(Term, &dyn Vocabulary) -> String = term_text;
const _: fn(Sort, &dyn Vocabulary) -> String = sort_text;
const _: fn(&[(Var, Term)], &dyn Vocabulary) -> Vec<String> = assignments;
const _: fn(&[String]) -> String = conjunction;

implements!(Action: Clone, Debug, PartialEq, Eq, Hash, Send, Sync);
is_made_of!(Action { guard: Term, updates: Substitution });
const _: fn() -> Action = Action::skip;
const _: fn(Term) -> Action = Action::assume;
const _: fn(Vec<(Var, Term)>) -> Action = Action::assign;
const _: fn(&Action, Var) -> Term = Action::value;
const _: fn(&Action, &Action) -> Action = Action::then;
const _: fn(&Action, Term) -> Term = Action::weakest_precondition;
const _: fn(&Action, fn(Var) -> Var) -> Action = Action::rename;
const _: fn(&Action) -> Vec<Term> = |this| Action::terms(this).collect();
const _: fn(&Action) -> BTreeSet<Var> = Action::reads;
const _: fn(&Action) -> Vec<Var> = Action::choices;
const _: fn(&Action) -> bool = Action::is_synchronous;

implements!(Place: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
is_made_of!(Place { at: LocationId, asleep: bool });

implements!(View: Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(Vec<Place>) -> View = View;

implements!(Ashcroft: Clone, Debug, Default, Send, Sync);
is_made_of!(Ashcroft {
    slots: Vec<ThreadId>, ordered: Vec<ThreadId>, counters: Vec<Counter>, indices: Vec<Var>,
    cases: BTreeMap<View, Term>,
});

implements!(Counter: Clone, Debug, Send, Sync);
has_fields!(Counter { var: Var, thread: ThreadId, locations: Vec<LocationId>, counts_running: bool });
const _: fn(&Counter, ThreadId, LocationId, LocationId) -> i32 = Counter::change;
const _: fn(&Counter, ThreadId, LocationId) -> bool = Counter::counts;
const _: fn(&Counter) -> Term = Counter::is_zero;

implements!(ThreadState: Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
is_made_of!(ThreadState { thread: ThreadId, at: LocationId, locals: Vec<Value> });

implements!(State: Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
is_made_of!(State { shared: Vec<Value>, threads: Vec<ThreadState> });

implements!(Interpreter<'static>: Debug, Send, Sync);
const _: fn(&'static Program) -> Interpreter<'static> = Interpreter::new;
const _: for<'s> fn(&Interpreter<'static>, &'s State, usize, Var) -> Option<&'s Value> = Interpreter::get;
const _: fn(&Interpreter<'static>, &mut State, usize, Var, Value) = Interpreter::set;
const _: fn(&Interpreter<'static>, &State, usize, Term, &dyn Fn(Var) -> Option<Value>) -> Option<Value> =
    Interpreter::eval;
const _: fn(&Interpreter<'static>, &State, usize, StepId, &dyn Fn(Var) -> Option<Value>) -> Option<State> =
    Interpreter::step;
const _: fn(&Interpreter<'static>, &State, &dyn Fn(Var) -> Option<Value>) -> Vec<(usize, Assertion)> =
    Interpreter::failures;

implements!(Lemma: Clone, Debug, PartialEq, Eq, Hash, Send, Sync);
has_fields!(Lemma { threads: Vec<ThreadId>, formula: Term });
const _: fn(&Lemma, &[ThreadId]) -> Term = Lemma::fails_in;
const _: fn(Vec<ThreadId>, Term) -> Lemma = Lemma::new;
const _: fn(&Lemma) -> Vec<Var> = Lemma::indices;
const _: fn(&Lemma) -> BTreeSet<Var> = Lemma::reads;

implements!(Invariant: Clone, Debug, Send, Sync);
has_fields!(Invariant { lemmas: Vec<Lemma>, span: Span });

implements!(Dialect: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: &[Dialect] = &[Dialect::Ultimate, Dialect::Microsoft];

implements!(Roles: Clone, Debug, Default, Send, Sync);
is_made_of!(Roles { templates: Vec<String>, singles: Vec<String> });

implements!(ThreadId: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(usize) -> ThreadId = ThreadId;
const _: fn(ThreadId, Term) -> Term = ThreadId::total;
const _: fn(Term) -> Option<(ThreadId, Term)> = ThreadId::of_total;
const _: fn(ThreadId, &[LocationId]) -> Term = ThreadId::is_at;
const _: fn(ThreadId) -> Scope = ThreadId::scope;
const _: fn(ThreadId) -> Var = ThreadId::location;
const _: fn(Var) -> Option<ThreadId> = ThreadId::owning;

implements!(LocationId: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(usize) -> LocationId = LocationId;
const _: fn(LocationId) -> Term = LocationId::term;
const _: LocationId = LocationId::ENTRY;

implements!(StepId: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(usize) -> StepId = StepId;

implements!(Program: Clone, Debug, Send, Sync, Index<ThreadId>);
has_fields!(Program {
    globals: Vec<Var>, constants: Vec<Var>, axioms: Vec<Term>, functions: Vec<Function>, initial: Term,
    threads: Vec<Thread>, invariants: Vec<Invariant>, names: Names,
});
const _: fn(&mut Program) = Program::separate_entries;
const _: fn(&Program, bool) -> Vec<Counter> = Program::counters;
const _: fn(&Program, &[(ThreadId, LocationId)]) -> Vec<(usize, Assertion)> = Program::obligations;
const _: fn(&Program) -> Vec<&Lemma> = |this| Program::invariant_lemmas(this).collect();
const _: fn(&Program) -> Vec<(Span, Lemma)> = Program::claims;
const _: fn(&Program) -> Vec<ThreadId> = |this| Program::thread_ids(this).collect();
const _: fn(&Program) -> Vec<Var> = |this| Program::shared(this).collect();
const _: fn(&Program) -> Vec<&Step> = |this| Program::steps(this).collect();
const _: fn(&Program) -> Vec<(Term, Option<Span>)> = Program::terms;
const _: fn(&Program, Term) -> Option<&Function> = Program::function;
const _: fn(&Program) -> Option<&Step> = Program::synchronous_step;
const _: fn(&Program) -> BTreeSet<Var> = Program::exposed_locals;
const _: fn(&Program, ThreadId) -> Option<Var> = Program::location_variable;
const _: fn(&Program) -> String = Program::describe_threads;
const _: fn(&Program) -> bool = Program::has_postconditions;
const _: fn(&Program) -> bool = Program::has_templates;
const _: fn(&Program, usize) -> Vec<ThreadId> = Program::instance;
const _: fn(&Program) -> Term = Program::precondition;

implements!(Function: Clone, Debug, Send, Sync);
has_fields!(Function { name: String, op: Op, arguments: Vec<Sort>, result: Sort });

implements!(ThreadKind: Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Send, Sync);
const _: fn(ThreadKind) = |(ThreadKind::Template | ThreadKind::Single)| ();

implements!(Thread: Clone, Debug, Send, Sync, Index<LocationId>, Index<StepId>);
has_fields!(Thread {
    name: String, kind: ThreadKind, locals: Vec<Var>, id: Option<Var>, initial: Term,
    locations: Vec<Location>, steps: Vec<Step>, postconditions: Vec<Assertion>, span: Span,
});
const _: fn(&Thread, LocationId) -> Vec<Option<usize>> = Thread::distances;
const _: fn(&Thread) -> Vec<LocationId> = Thread::reachable;
const _: fn(&Thread) -> Vec<LocationId> = Thread::forward_order;
const _: fn(&Thread) -> Vec<StepId> = Thread::back_edges;
const _: fn(&Thread) -> Vec<bool> = Thread::in_loop;
const _: fn(&Thread) -> Vec<LocationId> = |this| Thread::location_ids(this).collect();
const _: fn(&Thread) -> Vec<StepId> = |this| Thread::step_ids(this).collect();
const _: fn(&Thread) -> Vec<(LocationId, StepId)> = |this| Thread::edges(this).collect();
const _: fn(&Thread) -> Vec<Vec<LocationId>> = Thread::sources;
const _: fn(&Thread) -> Vec<&Assertion> = |this| Thread::assertions(this).collect();
const _: fn(&Thread, Term, &[LocationId]) -> Term = Thread::is_among;

implements!(Location: Clone, Debug, Default, Send, Sync);
has_fields!(Location { steps: Vec<StepId>, assertions: Vec<Assertion>, is_final: bool, labels: Vec<String> });

implements!(Step: Clone, Debug, Send, Sync);
has_fields!(Step { action: Action, to: LocationId, kind: StepKind, span: Span });
const _: fn(Action, LocationId, StepKind, Span) -> Step = Step::new;
const _: fn(&Step, &Source) -> String = Step::describe;

implements!(StepKind: Clone, Copy, Debug, PartialEq, Eq, Send, Sync);
const _: fn(bool) -> StepKind = StepKind::Test;
const _: &[StepKind] = &[StepKind::Statement, StepKind::Return, StepKind::Start, StepKind::Finish];

implements!(Assertion: Clone, Copy, Debug, PartialEq, Eq, Send, Sync);
has_fields!(Assertion { condition: Term, span: Span });
const _: fn(Term, Span) -> Assertion = Assertion::new;

implements!(Names: Clone, Debug, Default, Send, Sync);
const _: fn(&mut Names, &str) = Names::reserve;
const _: fn(&mut Names, &str) -> String = Names::fresh;
const _: fn(&Names, &str) -> String = Names::peek;

implements!(Places: Clone, Debug, Default, Send, Sync);

implements!(Run: Clone, Debug, Default, Send, Sync);
is_made_of!(Run {
    shared: Substitution, threads: Vec<(ThreadId, Substitution)>, moves: Vec<Move>, failure: Failure,
});

implements!(Move: Clone, Debug, Send, Sync);
is_made_of!(Move { who: usize, step: StepId, choices: Substitution });

implements!(Failure: Clone, Debug, Default, Send, Sync);
is_made_of!(Failure { who: usize, span: Span, choices: Substitution });

implements!(Replay: Clone, Debug, Send, Sync);
has_fields!(Replay {
    remainder: Term, initial: Vec<(Option<usize>, Var, Term)>, changes: Vec<Vec<(Option<usize>, Var, Term)>>,
    reads: Vec<Vec<Access>>, writes: Vec<Vec<Access>>,
});

implements!(Access: Clone, Debug, PartialEq, Eq, Send, Sync);
has_fields!(Access { map: Var, indices: Vec<Term>, value: Term });

const _: fn(&'static Program, &Outline, &Source, &'static dyn Vocabulary) -> Wording<'static> = Wording::new;
const _: fn(&'static Program, Vec<String>, &'static dyn Vocabulary) -> Wording<'static> = Wording::by_number;
const _: fn(&Wording<'static>, &[ThreadId]) -> Vec<String> = Wording::thread_names;
const _: fn(&Wording<'static>, Term, &[ThreadId]) -> String = Wording::term;
const _: fn(&Wording<'static>, &Lemma) -> String = Wording::lemma;

/// A client's own vocabulary, which has every method.
const _: &dyn Vocabulary = &Spelled;

struct Spelled;

impl Vocabulary for Spelled {
    fn var(&self, var: Var) -> String {
        var.name().to_owned()
    }

    fn function(&self, application: Term) -> String {
        format!("{application:?}")
    }

    fn sort(&self, name: &str) -> String {
        name.to_uppercase()
    }

    fn slash_division(&self) -> bool {
        true
    }

    fn whole(&self, _: Term) -> Option<String> {
        None
    }
}

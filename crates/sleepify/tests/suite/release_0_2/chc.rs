//! `sleepify_chc` as release 0.2 had it.

use std::fmt::{Debug, Display};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sleepify_chc::{
    Attempt, Bug, BugFinder, Checked, Diagnosis, Encoding, Engine, Event, Gap, GhostState, Ghostly,
    Interleaving, MAX_WIDTH, Observed, Predicates, Proof, Reason, Settings, Shrunk, Sleep, Standing,
    Strategy, Verdict, check, clauses, unreachable_assertions, verify,
};
use sleepify_logic::{Term, Var};
use sleepify_parser::{Diagnostic, Source, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{Ashcroft, Lemma, LocationId, Program, Replay, Run, StepId, ThreadId, View};
use sleepify_rewrite::{Commutativity, Options, Order, Reduction};
use sleepify_smt::{Budget, Error, Horn, HornSolver, Yices, Z3};

const _: fn(&Program, &Settings, &Z3, &mut dyn FnMut(Event)) -> Result<Verdict, Diagnostic> = verify;
const _: fn(&Program, &Outline, &Settings, &Z3) -> Vec<Span> = unreachable_assertions;
const _: fn(&Encoding, &Ashcroft, &Z3, &Budget) -> Result<Checked, Error> = check;
const _: fn(&Program, &Source, usize, Sleep, &Options, Predicates) -> Result<Horn, Diagnostic> = clauses;
const _: usize = MAX_WIDTH;
const _: fn(Ghostly) -> GhostState = |same| same;

implements!(BugFinder: Clone, Copy, Debug, PartialEq, Eq, Send, Sync, Display);
const _: &[BugFinder] = &[BugFinder::Random, BugFinder::Bounded];
const _: fn(BugFinder, &Program, &Shrunk, &Z3, &Budget, &dyn Fn()) -> Result<Option<Bug>, Error> =
    BugFinder::search;

implements!(Diagnosis: Clone, Debug, Send, Sync);
has_fields!(Diagnosis { program: Program, claims: Vec<Standing>, lemmas: Vec<Lemma> });

implements!(Standing: Clone, Debug, Send, Sync);
has_fields!(Standing { span: Span, is_proved: bool, gap: Option<Gap>, rests_on_others: bool });

implements!(Gap: Clone, Debug, Send, Sync);
has_fields!(Gap {
    threads: Vec<(ThreadId, LocationId)>, step: Option<(usize, StepId)>, is_initial: bool,
    values: Vec<Observed>,
});

implements!(Observed: Clone, Debug, Send, Sync);
has_fields!(Observed { term: Term, before: Term, after: Term });

implements!(Proof: Debug, Send, Sync);
has_fields!(Proof {
    strategy: Strategy, encoding: Encoding, invariant: Ashcroft, lemmas: Option<Vec<Lemma>>, clauses: usize,
});
const _: fn(&Proof) -> Vec<Lemma> = Proof::as_lemmas;
const _: fn(&Proof, &Program, &Settings, &Z3) -> Vec<Lemma> = Proof::hints_for;
const _: fn(&Proof, &Settings, &Z3) -> Vec<Lemma> = Proof::shortest_lemmas;

implements!(Reason: Clone, Debug, PartialEq, Eq, Send, Sync);
const _: fn(Vec<usize>) -> Reason = Reason::NoInvariant;
const _: fn(String) -> Reason = Reason::Inconclusive;
const _: &[Reason] = &[Reason::Timeout, Reason::NotInductive];

implements!(Verdict: Debug, Send, Sync);
const _: fn(Box<Proof>) -> Verdict = Verdict::Safe;
const _: fn(Box<Bug>) -> Verdict = Verdict::Unsafe;
const _: fn(Reason) -> Verdict = Verdict::Unknown;
const _: fn(Error) -> Verdict = Verdict::Failed;
const _: fn(Verdict) =
    |(Verdict::Safe(..) | Verdict::Unsafe(..) | Verdict::Unknown(..) | Verdict::Failed(..))| ();

implements!(Event<'static>: Debug, Send, Sync);
const _: fn(&'static Error) -> Event<'static> = Event::WithoutYices;
const _: fn(&'static Diagnosis) -> Event<'static> = Event::Diagnosis;
const _: fn(&'static [&'static Attempt]) -> Event<'static> = Event::Running;
const _: fn(&'static Attempt, Duration, &'static str) -> Event<'static> = Event::Ended;
const _: &[Event<'static>] = &[Event::Vacuous];

implements!(Settings: Clone, Debug, Send, Sync, Default);
has_fields!(Settings {
    timeout: Duration, jobs: usize, width: Option<usize>, sleep: Option<Sleep>, order: Option<Order>,
    commutativity: Commutativity, engine: Option<Engine>, solver: HornSolver, counters: bool, shrink: bool,
    refute: bool, memory: u64, lemmas: bool, products: bool, diagnose: bool, hints: Vec<Lemma>,
    yices: Option<Yices>,
});

implements!(Engine: Clone, Copy, Debug, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: &[Engine] = &[Engine::Grow, Engine::Horn, Engine::Paths, Engine::Learn, Engine::None];

implements!(Interleaving: Clone, Debug, PartialEq, Eq, Send, Sync, Display);

implements!(Strategy: Clone, Debug, PartialEq, Eq, Send, Sync, Display);
has_fields!(Strategy {
    engine: Engine, width: usize, sleep: Sleep, options: Options, ghostly: GhostState,
    product: Option<Interleaving>,
});

implements!(Attempt: Clone, Debug, PartialEq, Eq, Send, Sync, Display);
const _: fn(Strategy) -> Attempt = Attempt::Prove;
const _: fn(BugFinder) -> Attempt = Attempt::Refute;
const _: fn(Attempt) = |(Attempt::Prove(..) | Attempt::Refute(..))| ();

implements!(Checked: Clone, Debug, PartialEq, Eq, Send, Sync);
const _: fn(usize) -> Checked = Checked::Valid;
const _: fn(String) -> Checked = Checked::Invalid;
const _: fn(Checked) = |(Checked::Valid(..) | Checked::Invalid(..))| ();

implements!(Bug: Clone, Debug, Send, Sync);
has_fields!(Bug { run: Run, replay: Replay });

implements!(Sleep: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: &[Sleep] = &[Sleep::Unreduced, Sleep::Symbolic, Sleep::Explicit];

implements!(Predicates: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync, FromStr);
const _: &[Predicates] = &[Predicates::Single, Predicates::PerView];

implements!(GhostState: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync);
is_made_of!(GhostState { counters: bool, cells: bool });

implements!(Encoding: Debug, Send, Sync);
const _: fn(&Program, usize, Sleep, &Options, GhostState) -> Result<Encoding, Diagnostic> = Encoding::new;
const _: fn(Program, usize, Sleep, Option<Arc<Reduction>>, GhostState) -> Result<Encoding, Diagnostic> =
    Encoding::with_reduction;
const _: fn(&Encoding) -> &Program = Encoding::program;
const _: fn(&Encoding) -> Option<&Reduction> = Encoding::reduction;
const _: fn(&Encoding) -> Option<&Reduction> = Encoding::explicit_reduction;
const _: fn(&Encoding, &View) -> Vec<Var> = Encoding::parameters;
const _: fn(&Encoding, Vec<(View, Term)>) -> Ashcroft = Encoding::invariant;
const _: fn(&Encoding) -> Ashcroft = Encoding::anything_at_entry;
const _: fn(&Encoding) -> Result<(), Diagnostic> = Encoding::fits_horn_format;
const _: fn(&Encoding, Option<&Source>, &dyn Fn() -> bool) -> Result<(Horn, Vec<View>), Diagnostic> =
    Encoding::per_view;
const _: fn(&Encoding) -> Result<Vec<View>, Diagnostic> = Encoding::views;

implements!(Shrunk: Clone, Debug, Send, Sync);
const _: fn(&Program) -> Shrunk = Shrunk::new;
const _: fn(&Program) -> Shrunk = Shrunk::unchanged;
const _: fn(&Shrunk) -> &Program = Shrunk::program;

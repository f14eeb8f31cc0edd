//! `sleepify_rewrite` as release 0.2 had it.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use sleepify_logic::{Term, Var};
use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::outline::Outline;
use sleepify_program::{Action, LocationId, Program, StepId, ThreadId, Vocabulary};
use sleepify_rewrite::{
    Commutativity, Ghosts, Meetings, Mover, Options, Order, ReadBack, Reduction, Sleeper, SourceNames,
    as_other, checked_template, template,
};

const _: fn(Var) -> Var = as_other;
const _: fn(&Source, &File, &Outline, &Reduction) -> String = template;
const _: fn(&Source, &File, &Outline, &Reduction) -> (String, ReadBack) = checked_template;

implements!(Commutativity: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: &[Commutativity] = &[Commutativity::Plain, Commutativity::Semi, Commutativity::Contextual];
const _: fn(Commutativity, &Action, &Action) -> Term = Commutativity::claim;

implements!(Meetings: Debug, Send, Sync);
const _: fn(&Program) -> Meetings = Meetings::new;
const _: fn(&Meetings, (ThreadId, StepId), (ThreadId, StepId), LocationId) -> bool = Meetings::may_follow;

implements!(Order: Clone, Debug, Default, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: fn(Vec<(String, i64)>) -> Order = Order::Ranks;
const _: &[Order] = &[Order::Sequential, Order::Lockstep, Order::Rounds, Order::Loops];

implements!(Options: Clone, Debug, Default, PartialEq, Eq, Send, Sync);
has_fields!(Options { order: Order, commutativity: Commutativity });
const _: fn(Order, Commutativity) -> Options = Options::new;

implements!(Mover: Clone, Copy, Debug, Send, Sync);
is_made_of!(Mover { thread: ThreadId, from: LocationId, step: StepId });

implements!(Sleeper: Clone, Copy, Debug, Send, Sync);
is_made_of!(Sleeper { thread: ThreadId, pc: Term, asleep: Term, smaller_id: Term });

implements!(Reduction: Debug, Send, Sync);
const _: fn(&Program, &Options) -> Result<Reduction, Diagnostic> = Reduction::new;
const _: fn(&Reduction, &Program, Order) -> Result<Reduction, Diagnostic> = Reduction::reordered;
const _: fn(&Reduction) -> &Program = Reduction::program;
const _: fn(&Reduction) -> &Options = Reduction::options;
const _: fn(&Reduction, ThreadId) -> Ghosts = Reduction::ghosts;
const _: fn(&Reduction, ThreadId, LocationId) -> i64 = Reduction::rank;
const _: fn(&Reduction, (ThreadId, StepId), (ThreadId, StepId)) -> Term = Reduction::condition;
const _: fn(&Reduction, (ThreadId, StepId), ThreadId, LocationId) -> Term = Reduction::condition_at;
const _: fn(&Reduction, ThreadId, LocationId, &Sleeper) -> Term = Reduction::preference_test;
const _: fn(&Reduction, Mover, &Sleeper) -> Term = Reduction::sleep_update;
const _: fn(&Reduction) -> Program = Reduction::instrumented;
const _: fn(&Reduction) -> Program = Reduction::as_in_template;

implements!(Ghosts: Clone, Copy, Debug, Send, Sync);
has_fields!(Ghosts { id: Var, sleep: Var, pc: Var, round: Option<Var> });

implements!(SourceNames<'static>: Debug, Send, Sync, Vocabulary);
const _: fn(&'static Program, &Outline) -> SourceNames<'static> = SourceNames::new;

implements!(ReadBack: Clone, Debug, PartialEq, Eq, Send, Sync);
const _: fn(String) -> ReadBack = ReadBack::TooLarge;
const _: fn(String) -> ReadBack = ReadBack::Different;
const _: &[ReadBack] = &[ReadBack::Same];

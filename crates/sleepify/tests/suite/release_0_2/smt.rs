//! `sleepify_smt` as release 0.2 had it.

use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, Instant};

use sleepify_logic::{Op, Term, Var};
use sleepify_smt::{
    Application, Budget, Clause, Error, Horn, HornAnswer, HornSolver, Predicate, Session, YICES_VERSION,
    Yices, Z3, Z3_VERSION, install_yices, install_z3, is_ignored, own_memory, read_horn_answer,
    stop_all_solvers, suspend_all_solvers, without_solvers,
};

const _: fn() = stop_all_solvers;
const _: fn(fn()) = without_solvers;
const _: fn(fn()) = suspend_all_solvers;
const _: fn(i32) -> bool = is_ignored;
const _: fn() -> Result<(PathBuf, bool), Error> = install_z3;
const _: fn() -> Result<(PathBuf, bool), Error> = install_yices;
const _: &str = Z3_VERSION;
const _: &str = YICES_VERSION;
const _: fn() -> u64 = own_memory;
const _: fn(&[u8], &Horn) -> Result<HornAnswer, Error> = read_horn_answer;
const _: fn(sleepify_smt::Result<bool>) -> Result<bool, Error> = |same| same;

implements!(Budget: Clone, Debug, Send, Sync);
const _: fn(Instant) -> Budget = Budget::until;
const _: fn(Instant, u64) -> Budget = Budget::with_memory;
const _: fn(&Budget) -> Budget = Budget::unpausable;
const _: fn(&Budget) -> u64 = Budget::solver_memory;
const _: fn(Duration) -> Budget = Budget::of;
const _: fn(&Budget) -> Instant = Budget::deadline;
const _: fn(&Budget) -> Duration = Budget::remaining;
const _: fn(&Budget) -> Result<(), Error> = Budget::check;
const _: fn(&Budget) = Budget::cancel;
const _: fn(&Budget, bool) = Budget::set_paused;

implements!(Predicate: Clone, Debug, Send, Sync);
is_made_of!(Predicate { name: String, parameters: Vec<Var>, comment: String });

implements!(Application: Clone, Debug, PartialEq, Eq, Send, Sync);
is_made_of!(Application { predicate: usize, arguments: Vec<Term> });

implements!(Clause: Clone, Debug, Send, Sync);
is_made_of!(Clause {
    premises: Vec<Application>, constraint: Term, head: Option<Application>, comment: String,
});

implements!(Horn: Clone, Debug, Default, Send, Sync, Display);
is_made_of!(Horn { predicates: Vec<Predicate>, clauses: Vec<Clause> });
const _: fn(Term) -> Option<String> = Horn::obstacle;

implements!(Error: Clone, Debug, PartialEq, Eq, std::error::Error, Send, Sync);
const _: fn(String) -> Error = Error::Missing;
const _: fn(String) -> Error = Error::Failed;
const _: &[Error] = &[Error::Undecided, Error::Stopped];

implements!(Session: Send, Sync);
const _: fn(&Z3, &Budget) -> Result<Session, Error> = Session::start;
const _: fn(&Z3, Option<&Yices>, &Budget) -> Session = Session::for_search;
const _: fn(&mut Session) -> Result<(), Error> = Session::self_test;
const _: fn(&mut Session) = Session::reset;
const _: fn(&mut Session, &[Var], Term) -> Op = Session::define;
const _: fn(&mut Session) = Session::push;
const _: fn(&mut Session) = Session::pop;
const _: fn(&mut Session, Term) = Session::assert;
const _: fn(&mut Session, Term) = Session::will_ask;
const _: fn(&mut Session) -> Result<bool, Error> = Session::check;
const _: fn(&mut Session, Duration) -> Result<bool, Error> = Session::check_briefly;
const _: fn(&mut Session, &[Term]) -> Result<Vec<Option<Term>>, Error> = Session::values;
const _: fn(&mut Session, &[Term]) -> Result<Vec<Option<i64>>, Error> = Session::numbers;

implements!(Z3: Clone, Debug, Send, Sync);
const _: fn(PathBuf) -> Z3 = Z3::at;
const _: fn() -> Result<Z3, Error> = Z3::find;
const _: fn(&Z3) -> &Path = Z3::path;

implements!(Yices: Clone, Debug, Send, Sync);
const _: fn(PathBuf) -> Yices = Yices::at;
const _: fn() -> Option<Yices> = Yices::find;
const _: fn(&Yices) -> &Path = Yices::path;

implements!(HornSolver: Clone, Copy, Debug, Default, PartialEq, Eq, Send, Sync, FromStr, Display);
const _: &[HornSolver] = &[HornSolver::Z3, HornSolver::Golem, HornSolver::Eldarica];
const _: fn(HornSolver, &Z3) -> Result<PathBuf, Error> = HornSolver::find;
const _: fn(HornSolver, &Horn, &Z3, &Budget) -> Result<HornAnswer, Error> = HornSolver::solve;
const _: fn(HornSolver, &Horn, &Z3, &[&str], &Budget) -> Result<HornAnswer, Error> = HornSolver::solve_with;

implements!(HornAnswer: Clone, Debug, PartialEq, Eq, Send, Sync);
const _: fn(Vec<Term>) -> HornAnswer = HornAnswer::Solved;
const _: fn(HornAnswer) = |(HornAnswer::Solved(..) | HornAnswer::Unsolvable)| ();

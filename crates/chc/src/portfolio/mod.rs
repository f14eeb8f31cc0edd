//! Runs many attempts side by side, until one proves or refutes the program.

mod plan;
mod scheduler;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sleepify_parser::Diagnostic;
use sleepify_program::{Ashcroft, Program};
use sleepify_rewrite::{Commutativity, Options, Order};
use sleepify_smt::{Budget, Error, HornSolver, Session, Z3};

use crate::{Bug, BugFinder, Checked, Encoding, Ghostly, Shrunk, Sleep, check, grow, spacer};

/// An attempt that only has to check its invariant gets this many times its share.
const CHECKING: f64 = 50.0;
/// Each failure makes an attempt less promising than those that have had none.
const SETBACK: f64 = 0.6;

/// What `verify` may try. It searches over whatever is `None`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The time for everything.
    pub timeout: Duration,
    /// How many attempts run at any moment.
    pub jobs: usize,
    /// The number of tracked threads of each template.
    pub width: Option<usize>,
    /// The treatment of sleep sets.
    pub sleep: Option<Sleep>,
    /// The preference order.
    pub order: Option<Order>,
    /// The notion of commutativity.
    pub commutativity: Commutativity,
    /// The engine.
    pub engine: Option<Engine>,
    /// The solver behind [`Engine::Horn`]. Any but Z3 turns the other engine off.
    pub solver: HornSolver,
    /// Whether invariants may count the threads at each location.
    pub counters: bool,
    /// Whether the program is shrunk first.
    pub shrink: bool,
    /// Whether bugs are looked for.
    pub refute: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(60),
            jobs: std::thread::available_parallelism().map_or(1, usize::from),
            width: None,
            sleep: None,
            order: None,
            commutativity: Commutativity::default(),
            engine: None,
            solver: HornSolver::default(),
            counters: true,
            shrink: true,
            refute: true,
        }
    }
}

/// A way to find invariants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Grows the invariant from reachable states.
    Grow,
    /// Hands the per-view clauses to a Horn solver.
    Horn,
}

/// One way to look for a proof.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strategy {
    /// The engine.
    pub engine: Engine,
    /// The number of tracked threads of each template.
    pub width: usize,
    /// The treatment of sleep sets.
    pub sleep: Sleep,
    /// The reduction, unless unreduced.
    pub options: Options,
    /// The ghost state.
    pub ghostly: Ghostly,
}

/// One member of the portfolio.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Attempt {
    /// Looks for a proof.
    Prove(Strategy),
    /// Looks for a bug.
    Refute(BugFinder),
}

/// A checked invariant.
#[derive(Debug)]
#[non_exhaustive]
pub struct Proof {
    /// How it was found.
    pub strategy: Strategy,
    /// The clauses that it solves.
    pub encoding: Encoding,
    /// The invariant.
    pub invariant: Ashcroft,
    /// How many clauses the checker confirmed.
    pub clauses: usize,
}

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Every search for an invariant ended without one, at these widths.
    NoInvariant(Vec<usize>),
    /// Time ran out first.
    Timeout,
    /// The solver could not decide the queries, or its invariant did not pass the checker.
    Inconclusive(String),
}

/// The result of [`verify`].
#[derive(Debug)]
pub enum Verdict {
    /// No assertion fails, for any number of threads.
    Safe(Box<Proof>),
    /// This run fails.
    Unsafe(Box<Bug>),
    /// Neither was shown.
    Unknown(Reason),
    /// The solver or the system failed.
    Failed(Error),
}

/// Progress of [`verify`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The initial conditions contradict each other.
    Vacuous,
    /// These attempts are running now.
    Running(&'a [&'a Attempt]),
    /// An attempt ended after running for this long, with this outcome.
    Ended(&'a Attempt, Duration, &'a str),
}

/// What an engine claims.
pub(crate) enum Found {
    Invariant(Ashcroft),
    /// The clauses have no solution.
    NoInvariant,
    /// The engine gave up, for this reason.
    Nothing(String),
}

/// How an attempt ended.
enum Outcome {
    Decided(Verdict),
    /// It ran to its end and found nothing.
    Exhausted(String),
    Inconclusive(String),
    Failed(Error),
}

/// What every attempt needs.
struct Task {
    source: Program,
    shrunk: Shrunk,
    settings: Settings,
    z3: Z3,
}

/// Decides `program` if it can. `Err` means that the settings do not fit the program.
pub fn verify(
    program: &Program,
    settings: &Settings,
    z3: &Z3,
    observer: &mut dyn FnMut(Event),
) -> Result<Verdict, Diagnostic> {
    let budget = Budget::of(settings.timeout);
    let shrunk = if settings.shrink { Shrunk::new(program) } else { Shrunk::unchanged(program) };
    let attempts = plan::attempts(program, shrunk.program(), settings)?;
    match settings.solver.find(z3).and_then(|_| is_vacuous(program, z3, &budget)) {
        Ok(true) => observer(Event::Vacuous),
        Ok(false) | Err(Error::Undecided) => {}
        Err(Error::Stopped) => return Ok(Verdict::Unknown(Reason::Timeout)),
        Err(error) => return Ok(Verdict::Failed(error)),
    }
    Ok(scheduler::run(
        &Arc::new(Task { source: program.clone(), shrunk, settings: settings.clone(), z3: z3.clone() }),
        &attempts,
        &budget,
        observer,
    ))
}

/// Also makes sure that the solver works at all.
fn is_vacuous(program: &Program, z3: &Z3, budget: &Budget) -> sleepify_smt::Result<bool> {
    let mut solver = Session::start(z3, budget)?;
    solver.self_test()?;
    // A model of quantified axioms can take for ever, and this is only a warning.
    let is_plain = |fact: &sleepify_logic::Term| !fact.has_quantifier();
    program.precondition().conjuncts().into_iter().filter(is_plain).for_each(|fact| solver.assert(fact));
    solver.check().map(|satisfiable| !satisfiable)
}

impl Task {
    /// `reweigh` multiplies the attempt's share of the time to come.
    fn attempt(&self, attempt: &Attempt, budget: &Budget, reweigh: &dyn Fn(f64)) -> Outcome {
        let outcome = match attempt {
            Attempt::Prove(strategy) => self.prove(strategy, budget, reweigh),
            Attempt::Refute(finder) => finder
                .search(&self.source, &self.shrunk, &self.z3, budget, &|| reweigh(SETBACK))
                .map(|bug| match bug {
                    Some(bug) => Outcome::Decided(Verdict::Unsafe(Box::new(bug))),
                    None => Outcome::Exhausted("no failing run".to_owned()),
                }),
        };
        outcome.unwrap_or_else(|error| match error {
            Error::Undecided => Outcome::Inconclusive(error.to_string()),
            _ => Outcome::Failed(error),
        })
    }

    fn prove(
        &self,
        strategy: &Strategy,
        budget: &Budget,
        reweigh: &dyn Fn(f64),
    ) -> sleepify_smt::Result<Outcome> {
        let encoding = match Encoding::new(
            self.shrunk.program(),
            strategy.width,
            strategy.sleep,
            &strategy.options,
            strategy.ghostly,
        ) {
            Ok(encoding) => encoding,
            Err(obstacle) => return Ok(Outcome::Inconclusive(obstacle.message)),
        };
        let found = match strategy.engine {
            Engine::Grow => grow::search(&encoding, &self.z3, budget, &|| reweigh(SETBACK))?,
            Engine::Horn => spacer::solve(&encoding, self.settings.solver, &self.z3, budget)?,
        };
        let invariant = match found {
            Found::Invariant(invariant) => invariant,
            Found::NoInvariant => {
                return Ok(Outcome::Exhausted("no invariant of this width exists".to_owned()));
            }
            Found::Nothing(reason) if strategy.engine == Engine::Horn => {
                return Ok(Outcome::Inconclusive(reason));
            }
            Found::Nothing(reason) => return Ok(Outcome::Exhausted(reason)),
        };
        reweigh(CHECKING);
        Ok(match check(&encoding, &invariant, &self.z3, budget)? {
            Checked::Valid(clauses) => Outcome::Decided(Verdict::Safe(Box::new(Proof {
                strategy: strategy.clone(),
                encoding,
                invariant,
                clauses,
            }))),
            Checked::Invalid(_) => {
                Outcome::Inconclusive("the engine's invariant did not pass the checker".to_owned())
            }
        })
    }
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        [Self::Grow, Self::Horn]
            .into_iter()
            .find(|engine| engine.to_string() == text)
            .ok_or_else(|| "expected `grow` or `horn`".to_owned())
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Grow { "grow" } else { "horn" })
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "width {}, encoding {}, order ", self.width, self.sleep)?;
        if self.sleep == Sleep::Unreduced {
            f.write_str("none")?
        } else {
            self.options.order.fmt(f)?
        }
        let ghosts = [(self.ghostly.counters, ", counters"), (self.ghostly.cells, ", cells")];
        ghosts.iter().filter(|(used, _)| *used).try_for_each(|(_, name)| f.write_str(name))?;
        write!(f, ", engine {}", self.engine)
    }
}

impl fmt::Display for Attempt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Prove(strategy) => strategy.fmt(f),
            Self::Refute(finder) => finder.fmt(f),
        }
    }
}

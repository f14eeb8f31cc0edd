//! What `verify` may try, and the attempts that it makes.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, Instant};

use sleepify_program::Lemma;
use sleepify_proof::{GhostState, Schedule, Sleep};
use sleepify_rewrite::{Commutativity, Options, Order};
use sleepify_smt::{HornSolver, Yices};

use crate::BugFinder;

/// A longer time limit counts as this.
const A_YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

/// What `verify` may try. It searches over whatever is `None`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The time for everything.
    pub timeout: Duration,
    /// How many attempts run at any moment, if there are that many cores.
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
    /// The solver behind [`Engine::Horn`]. Any but Z3 turns the other engines off.
    pub solver: HornSolver,
    /// Whether invariants may count the threads at each location.
    pub counters: bool,
    /// Whether the program is shrunk first.
    pub shrink: bool,
    /// Whether shrinking also makes a critical section one step.
    pub transactions: bool,
    /// When a proof may be about a sketch: the program without the tests and variables that its claims do not need.
    /// Never by default, since such a proof cannot be restated for the program itself.
    pub sketches: Sketching,
    /// Whether bugs are looked for.
    pub refute: bool,
    /// The bytes that this process and all its solvers may hold together.
    pub memory: u64,
    /// Whether a proof may consist of [lemmas](crate::Proof::lemmas). Off by default, since a program
    /// that was written before there were any looks for the proof in [`crate::Proof::invariant`].
    pub lemmas: bool,
    /// Whether a fixed set of threads may be made one sequential program, which a proof is then about.
    pub products: bool,
    /// Whether some of the time goes to a [diagnosis](crate::Event::Diagnosis) if there is no verdict.
    pub diagnose: bool,
    /// Lemmas to start from, such as those of a proof of the shrunk program. They may be false.
    pub hints: Vec<Lemma>,
    /// The faster solver for searches, if there is one.
    pub yices: Option<Yices>,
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
            transactions: true,
            sketches: Sketching::Never,
            refute: true,
            memory: 1 << 30,
            lemmas: false,
            products: true,
            diagnose: false,
            hints: Vec::new(),
            yices: Yices::find(),
        }
    }
}

impl Settings {
    /// When work that starts now has to end.
    pub(super) fn deadline(&self) -> Instant {
        Instant::now() + self.timeout.min(A_YEAR)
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
    /// Asks about all runs at once, where there is no loop and no template.
    Paths,
    /// Learns short lemmas from samples and counterexamples to induction.
    Learn,
    /// Searches for nothing, and checks that the program's assertions and invariants are inductive.
    None,
}

const ENGINES: [(Engine, &str); 5] = [
    (Engine::Grow, "grow"),
    (Engine::Horn, "horn"),
    (Engine::Paths, "paths"),
    (Engine::Learn, "learn"),
    (Engine::None, "none"),
];

/// How a fixed set of threads is made one sequential program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Interleaving {
    pub(crate) schedule: Schedule,
    /// Whether steps also commute under conditions on the data.
    pub(crate) contextual: bool,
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
    pub ghostly: GhostState,
    /// If the engine works on the product of the threads, how that is reduced.
    pub product: Option<Interleaving>,
    /// Whether it works on the program as it is written, while other attempts have a shrunk one.
    pub as_written: bool,
    /// Whether it works on a [sketch](Settings::sketches).
    pub sketched: bool,
}

/// When [sketches](Settings::sketches) are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sketching {
    /// The program is taken as it is.
    Never,
    /// If it has a long loop, a table or tests for the limits of types. Few programs that people write in Boogie do.
    WhereLikely,
    /// Whenever it forks.
    Always,
}

/// One member of the portfolio.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Attempt {
    /// Looks for a proof.
    Prove(Strategy),
    /// Looks for a bug.
    Refute(BugFinder),
}

impl FromStr for Engine {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = ENGINES.iter().find(|(_, name)| *name == text).map(|(engine, _)| *engine);
        named.ok_or_else(|| format!("expected one of: {}", ENGINES.map(|(_, name)| name).join(", ")))
    }
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(ENGINES.iter().find(|(engine, _)| engine == self).map_or("", |(_, name)| name))
    }
}

impl fmt::Display for Interleaving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.schedule, if self.contextual { " with conditions" } else { "" })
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
        for (_, name) in ghosts.iter().filter(|(used, _)| *used) {
            f.write_str(name)?;
        }
        if let Some(product) = &self.product {
            write!(f, ", product {product}")?;
        }
        if self.as_written && self.engine != Engine::None {
            f.write_str(", as written")?;
        }
        if self.sketched {
            f.write_str(", sketch")?;
        }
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

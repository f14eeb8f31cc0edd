//! Which attempts the portfolio makes, and with what share of the time each starts.
//!
//! Each thing that an attempt adds to the simplest one of its engine, such as a tracked thread or
//! sleep flags, multiplies its work, and so halves its first share. From then on evidence decides.

use sleepify_parser::Diagnostic;
use sleepify_program::Program;
use sleepify_proof::{Encoding, GhostState, Schedule, Sleep, is_loop_free};
use sleepify_rewrite::{Options, Order, Reduction};
use sleepify_smt::HornSolver;

use super::traits::{folds_input, has_waiting_loop, is_reactive, writes_cells};
use super::{Attempt, Engine, Interleaving, Settings, Strategy, orders};
use crate::BugFinder;

/// The widest invariant that is tried unless one asks for more.
const MAX_WIDTH: usize = 3;
/// An attempt that adds more than this is not made.
const MAX_HALVINGS: usize = 7;

/// An attempt and its share of the time, relative to the others.
pub(super) struct Planned {
    pub(super) attempt: Attempt,
    pub(super) share: f64,
}

struct Plan<'a> {
    program: &'a Program,
    settings: &'a Settings,
    /// The only engine to use, if there is just one.
    engine: Option<Engine>,
    /// Whether the program has no synchronous statements.
    is_reducible: bool,
    planned: Vec<Planned>,
}

/// `waits` is whether the program [has a waiting loop](has_waiting_loop).
fn product_halvings(waits: bool, engine: Engine, contextual: bool) -> usize {
    usize::from(contextual != waits) + 2 * usize::from(engine != Engine::Grow)
}

impl Planned {
    /// With `halvings` of the full share.
    fn new(attempt: Attempt, halvings: usize) -> Self {
        Self { attempt, share: 0.5f64.powi(halvings as i32) }
    }
}

/// The attempts on products among `known`, with `schedule` as their order, unless they are known too.
pub(super) fn with_order(program: &Program, known: &[&Attempt], schedule: &Schedule) -> Vec<Planned> {
    let (mut planned, waits) = (Vec::<Planned>::new(), has_waiting_loop(program));
    for attempt in known {
        let Attempt::Prove(strategy @ Strategy { product: Some(Interleaving { contextual, .. }), .. }) =
            attempt
        else {
            continue;
        };
        let product = Some(Interleaving { schedule: schedule.clone(), contextual: *contextual });
        let attempt = Attempt::Prove(Strategy { product, ..strategy.clone() });
        if !known.contains(&&attempt) && planned.iter().all(|other| other.attempt != attempt) {
            planned.push(Planned::new(attempt, product_halvings(waits, strategy.engine, *contextual)));
        }
    }
    planned
}

impl Plan<'_> {
    /// `halvings` of the full share.
    fn add(&mut self, attempt: Attempt, halvings: usize) {
        let is_wanted = match &attempt {
            Attempt::Prove(strategy) => self.engine.is_none_or(|engine| engine == strategy.engine),
            Attempt::Refute(_) => self.settings.refute,
        };
        if is_wanted && self.planned.iter().all(|known| known.attempt != attempt) {
            self.planned.push(Planned::new(attempt, halvings));
        }
    }

    /// The reductions to try, each with its halvings. `None` is no reduction.
    fn orders(&self) -> Vec<(Option<Order>, usize)> {
        let Settings { sleep, order, .. } = self.settings;
        if !self.is_reducible || *sleep == Some(Sleep::Unreduced) {
            return vec![(None, 0)];
        }
        if order.is_some() {
            return vec![(order.clone(), 0)];
        }
        let mut orders = Vec::from_iter(sleep.is_none().then_some((None, 0)));
        if sleep.is_some() || self.program.instance(2).len() > 1 {
            orders.push((Some(Order::Sequential), 1));
            if !is_loop_free(self.program) {
                orders.push((Some(Order::Rounds), 1));
            }
            orders.push((Some(Order::Lockstep), 5));
        }
        orders
    }

    fn ghost_states(&self, engine: Engine) -> Vec<GhostState> {
        let mut all = vec![GhostState::default()];
        if self.settings.counters && self.program.has_templates() {
            all.push(GhostState { counters: true, cells: false });
        }
        if engine == Engine::Grow && writes_cells(self.program) {
            all.push(GhostState { counters: false, cells: true });
        }
        all
    }

    fn strategy(&self, engine: Engine, width: usize, order: Option<Order>, ghostly: GhostState) -> Strategy {
        let sleep =
            if order.is_some() { self.settings.sleep.unwrap_or(Sleep::Explicit) } else { Sleep::Unreduced };
        let options = Options::new(order.unwrap_or_default(), self.settings.commutativity);
        Strategy { engine, width, sleep, options, ghostly, product: None, as_written: false, sketched: false }
    }

    /// Attempts at an Ashcroft invariant of the threads as they are.
    fn add_views(&mut self, engine: Engine, base: usize) {
        let widest = if self.program.has_templates() { MAX_WIDTH } else { 1 };
        let widths = self.settings.width.map_or(1..=widest, |width| width..=width);
        let has_lemmas = self.planned.iter().any(
            |known| matches!(&known.attempt, Attempt::Prove(strategy) if strategy.engine == Engine::Learn),
        );
        let folds = folds_input(self.program);
        for (wider, width) in widths.enumerate() {
            for (order, for_order) in self.orders() {
                for ghosts in self.ghost_states(engine) {
                    // Each tracked thread multiplies the views by more than the one before, and ghost state multiplies that.
                    let for_width = 4 * wider.saturating_sub(1);
                    let for_ghosts = usize::from(ghosts.counters) * 3 * (wider + for_order)
                        + usize::from(ghosts.cells) * (1 + 3 * for_order);
                    // Lemmas say the same in fewer words.
                    let for_rivalry =
                        if has_lemmas && (ghosts.cells || order.is_none() && wider > 0) { 3 } else { 0 };
                    // Among a fixed set of threads, running one after another leaves fewer views, not more,
                    // and products align loops without counting rounds.
                    let for_order = match order {
                        Some(Order::Sequential) if !self.program.has_templates() => 0,
                        Some(Order::Rounds) if !self.program.has_templates() => 3,
                        Some(Order::Rounds) if folds => 0,
                        _ if folds => for_order + 2,
                        _ => for_order,
                    };
                    let halvings = for_width + for_order + for_ghosts + for_rivalry;
                    if halvings <= MAX_HALVINGS {
                        self.add(
                            Attempt::Prove(self.strategy(engine, width, order.clone(), ghosts)),
                            base + halvings,
                        );
                    }
                }
            }
        }
    }

    /// Attempts at lemmas, which choose their own width and ghost state.
    fn add_lemmas(&mut self, base: usize) {
        for (order, halvings) in self.orders().into_iter().filter(|(_, halvings)| *halvings <= 1) {
            let mut strategy = self.strategy(Engine::Learn, 2, order, GhostState::default());
            if strategy.sleep != Sleep::Unreduced {
                strategy.sleep = Sleep::Symbolic;
            }
            self.add(Attempt::Prove(strategy), base + 4 * halvings);
        }
    }

    /// An attempt on the program before it was shrunk.
    fn add_as_written(&mut self, engine: Engine, halvings: usize) {
        let width = if engine == Engine::None { 1 } else { 2 };
        let strategy = self.strategy(engine, width, None, GhostState::default());
        self.add(Attempt::Prove(Strategy { as_written: true, ..strategy }), halvings);
    }

    fn add_product(&mut self, engine: Engine, interleaving: Interleaving, halvings: usize) {
        let is_reduced = self.is_reducible && self.program.threads.len() > 1 && self.settings.sleep.is_none();
        let strategy =
            self.strategy(engine, 1, is_reduced.then_some(Order::Sequential), GhostState::default());
        self.add(Attempt::Prove(Strategy { product: Some(interleaving), ..strategy }), halvings);
    }

    /// Attempts on a fixed set of threads as one sequential program.
    fn add_products(&mut self, engines: &[Engine]) {
        if is_loop_free(self.program) {
            let schedule = orders::sequential(self.program);
            return self.add_product(Engine::Paths, Interleaving { schedule, contextual: false }, 0);
        }
        let waits = has_waiting_loop(self.program);
        let base = if is_reactive(self.program) { 4 } else { 1 };
        for (rank, schedule) in orders::schedules(self.program).into_iter().enumerate() {
            for contextual in [false, true] {
                for &engine in engines {
                    let halvings = base + rank.min(3) + product_halvings(waits, engine, contextual);
                    self.add_product(
                        engine,
                        Interleaving { schedule: schedule.clone(), contextual },
                        halvings,
                    );
                }
            }
        }
    }
}

/// Whether shrinking has removed a location.
fn is_merged(source: &Program, shrunk: &Program) -> bool {
    source.thread_ids().any(|id| source[id].reachable() != shrunk[id].reachable())
}

pub(super) fn attempts(
    source: &Program,
    program: &Program,
    settings: &Settings,
) -> Result<Vec<Planned>, Diagnostic> {
    // A program with synchronous statements is taken as it is, unless a reduction is asked for.
    let wants_reduction = settings.sleep.is_some_and(|sleep| sleep != Sleep::Unreduced);
    let is_reducible = source.synchronous_step().is_none();
    if wants_reduction && !is_reducible || is_reducible && matches!(settings.order, Some(Order::Ranks(_))) {
        Reduction::new(
            source,
            &Options::new(settings.order.clone().unwrap_or_default(), settings.commutativity),
        )?;
    }
    let width = settings.width.unwrap_or(1);
    let plain = Encoding::new(program, width, Sleep::Unreduced, &Options::default(), GhostState::default())?;
    let engine = if settings.solver == HornSolver::Z3 { settings.engine } else { Some(Engine::Horn) };
    let fits_horn = plain.fits_horn_format();
    if engine == Some(Engine::Horn) && program.invariants.is_empty() {
        fits_horn.clone()?;
    }
    if engine == Some(Engine::Paths) && (program.has_templates() || !is_loop_free(program)) {
        return Err(Diagnostic::general("the engine `paths` takes neither loops nor templates")
            .help("drop `--engine`"));
    }

    let mut plan = Plan { program, settings, engine, is_reducible, planned: Vec::new() };
    plan.add(Attempt::Refute(BugFinder::Random), 0);
    // Only lemmas can state the program's own invariants, or build on them.
    if !program.invariants.is_empty() {
        if engine.is_some_and(|engine| engine != Engine::Learn) {
            return Err(Diagnostic::at(
                program.invariants[0].span,
                "only the engines `learn` and `none` can prove an `invariant`",
            )
            .help("drop `--engine` and `--solver`"));
        }
        plan.add_as_written(Engine::None, 0);
        plan.add_lemmas(0);
        // The user's invariants were written for the user's steps, and may help more there.
        let is_stated = program.invariants.iter().any(|invariant| invariant.title.is_none());
        if is_stated && is_merged(source, program) && plan.orders().contains(&(None, 0)) {
            plan.add_as_written(Engine::Learn, 1);
        }
        plan.add(Attempt::Refute(BugFinder::Bounded), 2);
        return Ok(plan.planned);
    }
    let fixes_encoding = settings.width.is_some() || settings.sleep == Some(Sleep::Explicit);
    let may_learn = engine == Some(Engine::Learn) || settings.lemmas && !fixes_encoding;
    let keeps_threads = !settings.shrink || !settings.products || settings.order.is_some() || wants_reduction;
    let has_products = !program.has_templates() && (!keeps_threads || engine == Some(Engine::Paths));
    if has_products {
        let engines = [(Engine::Grow, true), (Engine::Learn, may_learn), (Engine::Horn, fits_horn.is_ok())];
        plan.add_products(&Vec::from_iter(
            engines.into_iter().filter(|(_, fits)| *fits).map(|(engine, _)| engine),
        ));
    }
    // What the threads as they are start with: for lemmas, and for views.
    let (for_lemmas, for_views) = match has_products {
        false if folds_input(program) => (1, 0),
        false => (0, 2),
        true if is_reactive(program) && !is_loop_free(program) => (0, 0),
        true => (2, 3),
    };
    if may_learn {
        plan.add_lemmas(for_lemmas);
    }
    plan.add_views(Engine::Grow, for_views);
    // A Horn solver gives no evidence, and its process alone costs more than most searches.
    if fits_horn.is_ok() {
        plan.add_views(Engine::Horn, 6);
    }
    plan.add(Attempt::Refute(BugFinder::Bounded), 2);
    // Whatever the flags have left of the proofs starts at once.
    let is_proof = |known: &Planned| matches!(known.attempt, Attempt::Prove(_));
    let largest =
        plan.planned.iter().filter(|known| is_proof(known)).fold(0.0, |most, known| known.share.max(most));
    for known in plan.planned.iter_mut().filter(|known| is_proof(known)) {
        known.share /= largest;
    }
    Ok(plan.planned)
}

//! Which attempts the portfolio makes, and how much time each gets.

use sleepify_logic::Term;
use sleepify_parser::Diagnostic;
use sleepify_program::{Program, cells, path};
use sleepify_rewrite::{Options, Order, Reduction};
use sleepify_smt::HornSolver;

use super::{Attempt, Engine, Settings, Strategy};
use crate::{BugFinder, Encoding, Ghostly, Sleep};

/// An attempt and its share of the time, relative to the others.
pub(super) type Planned = (Attempt, f64);

const PLAIN: Ghostly = Ghostly { counters: false, cells: false };
const COUNTERS: Ghostly = Ghostly { counters: true, cells: false };
const CELLS: Ghostly = Ghostly { counters: false, cells: true };

/// Engine, width, order (none is unreduced), ghost state and share.
const MENU: [(Engine, usize, Option<Order>, Ghostly, f64); 22] = [
    (Engine::Grow, 1, None, COUNTERS, 6.0),
    (Engine::Grow, 2, Some(Order::Sequential), PLAIN, 6.0),
    (Engine::Grow, 2, None, PLAIN, 6.0),
    (Engine::Grow, 1, Some(Order::Sequential), PLAIN, 4.0),
    (Engine::Grow, 1, None, PLAIN, 2.0),
    (Engine::Grow, 2, Some(Order::Rounds), PLAIN, 2.0),
    (Engine::Grow, 1, Some(Order::Rounds), PLAIN, 1.0),
    (Engine::Grow, 2, None, CELLS, 2.0),
    (Engine::Grow, 1, None, CELLS, 0.3),
    (Engine::Grow, 2, None, COUNTERS, 1.0),
    (Engine::Grow, 2, Some(Order::Lockstep), PLAIN, 0.5),
    (Engine::Horn, 1, None, PLAIN, 1.0),
    (Engine::Horn, 1, None, COUNTERS, 0.5),
    (Engine::Horn, 2, None, PLAIN, 0.7),
    (Engine::Horn, 1, Some(Order::Sequential), PLAIN, 0.5),
    (Engine::Horn, 2, Some(Order::Sequential), PLAIN, 0.7),
    (Engine::Horn, 2, Some(Order::Lockstep), PLAIN, 0.1),
    (Engine::Horn, 2, Some(Order::Rounds), PLAIN, 0.1),
    (Engine::Grow, 2, Some(Order::Sequential), COUNTERS, 0.3),
    (Engine::Grow, 3, None, PLAIN, 0.5),
    (Engine::Grow, 3, Some(Order::Sequential), PLAIN, 0.3),
    (Engine::Horn, 3, None, PLAIN, 0.1),
];

/// How many times its share an attempt gets if the program has what it is made for.
const GOOD_FIT: f64 = 10.0;

/// How the program uses its maps.
struct Maps {
    /// Some map with integer indices is written.
    written: bool,
    /// A loop reads cells of such a map that it does not write, so they carry data between threads.
    consumed: bool,
    /// A loop reads a map that nobody writes, so threads may compute the same from it.
    traversed: bool,
}

impl Maps {
    fn of(program: &Program) -> Self {
        let updates =
            || program.steps().flat_map(|step| &step.action.updates).filter(|(var, _)| var.sort().is_map());
        let (mut maps, stored) = (
            Self { written: false, consumed: false, traversed: false },
            cells(updates().map(|(_, &value)| value)),
        );
        for thread in &program.threads {
            for (step, sources) in thread.steps.iter().zip(thread.sources()) {
                let used: Vec<Term> =
                    cells(step.action.terms()).into_iter().filter(|&cell| path(cell).is_some()).collect();
                let distances = if used.is_empty() { continue } else { thread.distances(step.to) };
                let repeats = sources.iter().any(|from| distances[from.0].is_some());
                for cell in used {
                    let is_written = cell.args()[0].mentions(|map| updates().any(|(var, _)| *var == map));
                    maps.written |= is_written;
                    maps.consumed |= repeats && is_written && !stored.contains(&cell);
                    maps.traversed |= repeats && !is_written;
                }
            }
        }
        maps
    }
}

pub(super) fn attempts(
    source: &Program,
    program: &Program,
    settings: &Settings,
) -> Result<Vec<Planned>, Diagnostic> {
    // A program with synchronous statements is taken as it is, unless a reduction is asked for.
    let wants_reduction = settings.sleep.is_some_and(|sleep| sleep != Sleep::Unreduced);
    let reducible = source.synchronous_step().is_none();
    if wants_reduction && !reducible || reducible && matches!(settings.order, Some(Order::Ranks(_))) {
        Reduction::new(
            source,
            &Options::new(settings.order.clone().unwrap_or_default(), settings.commutativity),
        )?;
    }
    let plain =
        Encoding::new(program, settings.width.unwrap_or(1), Sleep::Unreduced, &Options::default(), PLAIN)?;
    let engine = if settings.solver == HornSolver::Z3 { settings.engine } else { Some(Engine::Horn) };
    if engine == Some(Engine::Horn) {
        plain.fits_horn_format()?;
    }
    let maps = Maps::of(program);

    let mut planned: Vec<Planned> = Vec::new();
    for (own_engine, width, order, ghostly, share) in MENU {
        let fits = own_engine == Engine::Grow
            && (ghostly.cells && maps.consumed || order == Some(Order::Rounds) && maps.traversed);
        let sleep = match settings.sleep {
            Some(sleep) => sleep,
            None if reducible && (order.is_some() || settings.order.is_some()) => Sleep::Explicit,
            None => Sleep::Unreduced,
        };
        let order =
            settings.order.clone().or(order).filter(|_| sleep != Sleep::Unreduced).unwrap_or_default();
        let attempt = Attempt::Prove(Strategy {
            engine: own_engine,
            width: settings.width.unwrap_or(if program.has_templates() { width } else { 1 }),
            sleep,
            options: Options::new(order, settings.commutativity),
            ghostly: Ghostly {
                counters: ghostly.counters && settings.counters && program.has_templates(),
                cells: ghostly.cells && maps.written,
            },
        });
        if engine.is_none_or(|engine| engine == own_engine)
            && planned.iter().all(|(known, _)| *known != attempt)
        {
            planned.push((attempt, if fits { share * GOOD_FIT } else { share }));
        }
    }
    if settings.refute {
        planned
            .extend([(Attempt::Refute(BugFinder::Random), 10.0), (Attempt::Refute(BugFinder::Bounded), 1.5)]);
    }
    Ok(planned)
}

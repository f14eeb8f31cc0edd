//! Which attempts the portfolio makes, and how much time each gets.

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
    (Engine::Grow, 1, None, COUNTERS, 8.0),
    (Engine::Grow, 2, Some(Order::Sequential), PLAIN, 8.0),
    (Engine::Grow, 1, None, PLAIN, 4.0),
    (Engine::Grow, 2, None, PLAIN, 6.0),
    (Engine::Grow, 1, Some(Order::Sequential), PLAIN, 4.0),
    (Engine::Grow, 2, Some(Order::Rounds), PLAIN, 6.0),
    (Engine::Grow, 1, Some(Order::Rounds), PLAIN, 2.0),
    (Engine::Grow, 2, None, CELLS, 4.0),
    (Engine::Grow, 1, None, CELLS, 1.0),
    (Engine::Grow, 2, None, COUNTERS, 2.0),
    (Engine::Grow, 2, Some(Order::Lockstep), PLAIN, 1.0),
    (Engine::Horn, 1, None, PLAIN, 2.0),
    (Engine::Horn, 1, None, COUNTERS, 1.0),
    (Engine::Horn, 2, None, PLAIN, 1.0),
    (Engine::Horn, 1, Some(Order::Sequential), PLAIN, 1.0),
    (Engine::Horn, 2, Some(Order::Sequential), PLAIN, 1.0),
    (Engine::Horn, 2, Some(Order::Lockstep), PLAIN, 0.3),
    (Engine::Horn, 2, Some(Order::Rounds), PLAIN, 0.3),
    (Engine::Grow, 2, Some(Order::Sequential), COUNTERS, 0.5),
    (Engine::Grow, 3, None, PLAIN, 0.5),
    (Engine::Grow, 3, Some(Order::Sequential), PLAIN, 0.5),
    (Engine::Horn, 3, None, PLAIN, 0.2),
];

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
    let has_cells =
        cells(program.terms().into_iter().map(|(term, _)| term)).into_iter().any(|cell| path(cell).is_some());

    let mut planned =
        vec![(Attempt::Refute(BugFinder::Random), 2.0), (Attempt::Refute(BugFinder::Bounded), 2.0)];
    let mut provers: Vec<Planned> = Vec::new();
    for (own_engine, width, order, ghostly, share) in MENU {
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
                cells: ghostly.cells && has_cells,
            },
        });
        if engine.is_none_or(|engine| engine == own_engine)
            && provers.iter().all(|(known, _)| *known != attempt)
        {
            provers.push((attempt, share));
        }
    }
    provers.append(&mut planned);
    Ok(provers)
}

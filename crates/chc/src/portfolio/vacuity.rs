//! Assertions that hold only because no run gets to them.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use sleepify_explore::{Explorer, Machine};
use sleepify_logic::Term;
use sleepify_parser::Span;
use sleepify_program::outline::{Item, Outline};
use sleepify_program::{LocationId, Program, Thread};
use sleepify_smt::{Budget, Session, Z3};

use super::{Settings, Verdict, verify};

/// The explorer's steps for showing that assertions are reached, in portions.
const PORTIONS: usize = 20;
const PORTION: usize = 200;
/// The assertions that it does not reach get this part of the time limit, within these bounds. Each gets a quarter of it.
const PART_OF_THE_TIME: u32 = 30;
const MIN_TIME: Duration = Duration::from_secs(2);
const MAX_TIME: Duration = Duration::from_secs(20);

fn spans_at(thread: &Thread, at: LocationId) -> impl Iterator<Item = Span> {
    thread[at].assertions.iter().map(|assertion| assertion.span)
}

/// Removes from `spans` the assertions that a short exploration gets to.
fn remove_reached(spans: &mut BTreeSet<Span>, program: &Program, solver: &mut Session) -> Option<()> {
    let mut explorer = Explorer::new(Machine::new(program)?, solver).ok()?;
    for _ in 0..PORTIONS {
        explorer.advance(PORTION);
        for state in explorer.states() {
            for (who, &id) in state.threads().iter().enumerate() {
                for span in spans_at(&program[id], state.location(who)) {
                    spans.remove(&span);
                }
            }
        }
        if spans.is_empty() {
            break;
        }
    }
    Some(())
}

/// The assertions of the safe `program` that are proved to be out of reach, apart from `assert false`.
/// This gives up after a moment, so there may be more.
pub fn unreachable_assertions(
    program: &Program,
    outline: &Outline,
    settings: &Settings,
    z3: &Z3,
) -> Vec<Span> {
    let (mut written, mut meant_to_be) = (BTreeSet::new(), BTreeSet::new());
    for thread in &outline.threads {
        Item::walk(&thread.items, &mut |item| {
            if let Item::Assert(assertion) = item {
                if assertion.condition.is_false() { &mut meant_to_be } else { &mut written }
                    .insert(assertion.span);
            }
        });
    }
    let placed: BTreeSet<Span> =
        program.threads.iter().flat_map(Thread::assertions).map(|assertion| assertion.span).collect();
    let (mut doubtful, mut unreachable): (BTreeSet<Span>, BTreeSet<Span>) =
        written.difference(&meant_to_be).partition(|span| placed.contains(span));
    let for_all = MIN_TIME.max(settings.timeout / PART_OF_THE_TIME).min(MAX_TIME);
    let end = settings.deadline().min(Instant::now() + for_all);
    if !doubtful.is_empty() {
        remove_reached(
            &mut doubtful,
            program,
            &mut Session::for_search(z3, settings.yices.as_ref(), &Budget::until(end)),
        );
    }
    for span in doubtful.into_iter().take_while(|_| Instant::now() < end) {
        let (mut changed, mut brief) = (program.clone(), settings.clone());
        let locations = changed.threads.iter_mut().flat_map(|thread| &mut thread.locations);
        for assertion in
            locations.flat_map(|location| &mut location.assertions).filter(|assertion| assertion.span == span)
        {
            assertion.condition = Term::bool(false);
        }
        (brief.timeout, brief.diagnose) =
            ((for_all / 4).min(end.saturating_duration_since(Instant::now())), false);
        if matches!(verify(&changed, &brief, z3, &mut |_| {}), Ok(Verdict::Safe(_))) {
            unreachable.insert(span);
        }
    }
    unreachable.into_iter().collect()
}

//! The waits that may be where a thread stays in a deadlock.
//!
//! Soundness: fix a deadlock. Every thread in it waits or has ended, and a thread that waits has no next step that can
//! run, spurious ones aside. A [`Goal`] is shown by ruling out each location at which a thread would make it false:
//! the thread cannot end there, and it either has no wait or has a step that can run, given the goals shown before.
//!
//! - A lock that starts free is free if nobody holds it, and then a step that asks no more than that can run.
//! - If some cell of a map of locks is held, one is the highest. Its holder does not wait for a higher one. Likewise for
//!   the lowest.
//! - A thread that was forked, and rests nowhere before its last step, has offered itself. The offer stands if only one
//!   `join` can take it, and that has not run. Of the threads that a loop forks, the next one is there to be joined
//!   if all joins so far have taken them in order, and have been fewer than the forks.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::outline::Outline;
use sleepify_program::{LocationId, Program, StepId, StepKind, Thread, ThreadId, ThreadKind, WaitKind};

use crate::holding::Holdings;
use crate::operations::Direction;
use crate::place::Place;
use crate::separation::Separation;

/// The waits that are left, of a program that is lowered for deadlocks. If there are none, it is free of deadlocks.
pub fn open_waits(program: &Program, outline: &Outline, separation: &Separation) -> Vec<(ThreadId, StepId)> {
    let analysis = Analysis { program, outline, separation };
    let stops: Vec<Stop> = program.thread_ids().flat_map(|thread| analysis.stops(thread)).collect();
    let shown = show(analysis.obstacles(&stops));
    let possible = stops.iter().filter(|stop| !stop.has_way_out(|need| need.is_met(&shown)));
    let waits = possible.flat_map(|stop| stop.waits.iter().map(|&step| (stop.thread, step)));
    waits.collect::<BTreeSet<_>>().into_iter().collect()
}

/// Something that holds in every deadlock.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Goal {
    /// Nobody holds any cell of this lock.
    AllFree(Var),
    /// Nobody holds this cell, whose indices are literals.
    CellFree(Place),
    /// Each thread of this forked procedure is at its entry, or has ended and can be joined.
    Ended(ThreadId),
}

/// What a step needs in order to run.
struct Need {
    /// Any of them will do.
    goals: Vec<Goal>,
    /// If it is a cell of a lock, whether it is above all cells of that lock that the thread holds, or below.
    rank: Option<(Var, Rank)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Rank {
    Above,
    Below,
}

impl Need {
    fn is_met(&self, shown: &BTreeSet<Goal>) -> bool {
        self.goals.iter().any(|goal| shown.contains(goal))
    }
}

/// A location at which a thread may wait or end.
struct Stop<'a> {
    thread: ThreadId,
    at: LocationId,
    holdings: &'a Holdings,
    is_final: bool,
    waits: Vec<StepId>,
    /// For each next step that is understood, all that it needs.
    ways_out: Vec<Vec<Need>>,
}

impl Stop<'_> {
    fn has_way_out(&self, is_met: impl Fn(&Need) -> bool) -> bool {
        self.ways_out.iter().any(|needs| needs.iter().all(&is_met))
    }
}

/// The goals that follow from each other, given the stops that would make each false.
fn show(mut pending: BTreeMap<Goal, Vec<&Stop>>) -> BTreeSet<Goal> {
    let mut shown = BTreeSet::new();
    loop {
        let count = pending.len();
        pending.retain(|goal, stops| {
            let follows = [Rank::Above, Rank::Below].into_iter().any(|rank| {
                let is_beyond =
                    |need: &Need| matches!(goal, Goal::AllFree(var) if need.rank == Some((*var, rank)));
                let is_met = |need: &Need| need.is_met(&shown) || is_beyond(need);
                stops.iter().all(|stop| !stop.is_final && stop.has_way_out(is_met))
            });
            if follows {
                shown.insert(goal.clone());
            }
            !follows
        });
        if pending.len() == count {
            return shown;
        }
    }
}

struct Analysis<'a> {
    program: &'a Program,
    outline: &'a Outline,
    separation: &'a Separation,
}

impl<'a> Analysis<'a> {
    fn wait_kind(&self, thread: ThreadId, step: StepId) -> Option<WaitKind> {
        self.outline.threads[thread.0].waits[step.0].map(|wait| wait.kind)
    }

    fn may_be_spurious(&self, thread: ThreadId, step: StepId) -> bool {
        self.outline.threads[thread.0].waits[step.0].is_some_and(|wait| !wait.is_spurious.is_false())
    }

    fn stops(&self, thread: ThreadId) -> Vec<Stop<'a>> {
        let graph = &self.program[thread];
        let in_loop = graph.in_loop();
        let mut stops = Vec::new();
        for at in graph.location_ids() {
            let Some(holdings) = self.separation.locks.holdings(thread, at) else { continue };
            let is_real = |&step: &StepId| {
                self.wait_kind(thread, step) != Some(WaitKind::Spurious)
                    && graph[step].kind != StepKind::Finish
            };
            let steps: Vec<StepId> = graph[at].steps.iter().copied().filter(is_real).collect();
            let waits: Vec<StepId> =
                steps.iter().copied().filter(|&step| self.wait_kind(thread, step).is_some()).collect();
            let is_final = graph[at].is_final;
            if waits.is_empty() && !is_final {
                continue;
            }
            let needs = |&step: &StepId| match self.wait_kind(thread, step) {
                Some(WaitKind::Join) => {
                    let single = self.needs_of_join(thread, at, step).filter(|_| !in_loop[at.0]);
                    single.or_else(|| self.needs_of_next_join(thread, at, step))
                }
                _ if self.may_be_spurious(thread, step) => None,
                _ => self.needs_of_locks(thread, at, step, holdings),
            };
            let ways_out = steps.iter().filter_map(needs).collect();
            stops.push(Stop { thread, at, holdings, is_final, waits, ways_out });
        }
        stops
    }

    /// The locks that `step` takes, if it can run whenever they are free.
    fn needs_of_locks(
        &self,
        thread: ThreadId,
        at: LocationId,
        step: StepId,
        holdings: &Holdings,
    ) -> Option<Vec<Need>> {
        let operations = self.separation.lock_operations(thread, step).iter();
        let mut needs = Vec::new();
        let mut are_free = Term::bool(true);
        for operation in operations.filter(|operation| operation.direction == Direction::Acquire) {
            let lock = &operation.lock;
            let scheme = self.separation.locks.scheme(lock.var).filter(|scheme| scheme.starts_free)?;
            are_free = are_free & scheme.is_at_rest(lock);
            let cell = literal_cell(holdings, lock).map(Goal::CellFree);
            let goals = cell.into_iter().chain([Goal::AllFree(lock.var)]).collect();
            let holds =
                |formula| holdings.known.implies(formula) || self.separation.holds(thread, at, formula);
            needs.push(Need { goals, rank: rank(holdings, lock, &holds).map(|rank| (lock.var, rank)) });
        }
        holdings.known.implies(are_free.implies(self.program[thread][step].action.guard)).then_some(needs)
    }

    /// The thread that `step`, which `thread` has not taken before it is at `at`, certainly joins once that has ended.
    fn needs_of_join(&self, thread: ThreadId, at: LocationId, step: StepId) -> Option<Vec<Need>> {
        let survey = &self.separation.survey;
        let graph = &self.program[thread];
        let done = graph[step].action.guard.as_var().filter(|_| graph.kind == ThreadKind::Single)?;
        let others = survey.writes(done).iter().filter(|write| (write.thread, write.step) != (thread, step));
        let [offer] = others.collect::<Vec<_>>()[..] else { return None };
        let child = &self.program[offer.thread];
        let is_offer = offer.value.is_true() && child[offer.step].kind == StepKind::Finish;
        let [start] = child[LocationId::ENTRY].steps[..] else { return None };
        let forked = child[start].action.guard.as_var()?;
        let forks = survey.writes(forked);
        let is_own_fork = |step: StepId| forks.iter().any(|fork| (fork.thread, fork.step) == (thread, step));
        let is_forked = self.outline.threads[offer.thread.0].forked
            && child.kind == ThreadKind::Single
            && forks.iter().all(|fork| fork.value.is_true())
            && !reached_without(graph, is_own_fork)[at.0];
        (is_offer && is_forked).then(|| vec![Need { goals: vec![Goal::Ended(offer.thread)], rank: None }])
    }

    /// The same, if the facts show that it is the next of the threads that a loop has forked.
    fn needs_of_next_join(&self, thread: ThreadId, at: LocationId, step: StepId) -> Option<Vec<Need>> {
        let template = self.separation.facts.joined_next(self.program, thread, at, step)?;
        Some(vec![Need { goals: vec![Goal::Ended(template)], rank: None }])
    }

    /// Each goal that some step needs, with the stops at which a thread would make it false.
    fn obstacles<'s>(&self, stops: &'s [Stop<'a>]) -> BTreeMap<Goal, Vec<&'s Stop<'a>>> {
        let needs = stops.iter().flat_map(|stop| stop.ways_out.iter().flatten());
        let goals: BTreeSet<&Goal> = needs.flat_map(|need| &need.goals).collect();
        let mut holders: BTreeMap<Var, Holders> = BTreeMap::new();
        for stop in stops {
            for held in stop.holdings.held.iter() {
                let holders = holders.entry(held.lock.var).or_default();
                match literal_cell(stop.holdings, &held.lock) {
                    Some(cell) => holders.of_cell.entry(cell).or_default().push(stop),
                    None => holders.of_any.push(stop),
                }
            }
            for &var in stop.holdings.untracked.iter() {
                holders.entry(var).or_default().of_any.push(stop);
            }
        }
        let mut obstacles = BTreeMap::new();
        for goal in goals {
            let in_the_way = match goal {
                Goal::AllFree(var) => holders.entry(*var).or_default().of_all(),
                Goal::CellFree(cell) => holders.entry(cell.var).or_default().of(cell),
                Goal::Ended(thread) => {
                    let graph = &self.program[*thread];
                    let is_early = reached_without(graph, |step| graph[step].kind == StepKind::Finish);
                    let own =
                        stops.iter().filter(|stop| stop.thread == *thread && stop.at != LocationId::ENTRY);
                    // The threads of a template have ended before they offer themselves, one at a time.
                    let can_finish = |at: LocationId| {
                        graph[at].steps.iter().any(|&step| graph[step].kind == StepKind::Finish)
                    };
                    let has_ended = |stop: &Stop| {
                        graph.kind == ThreadKind::Template && stop.waits.is_empty() && can_finish(stop.at)
                    };
                    own.filter(|stop| is_early[stop.at.0] && !has_ended(stop)).collect()
                }
            };
            obstacles.insert(goal.clone(), in_the_way);
        }
        obstacles
    }
}

/// The stops at which a thread may hold one lock.
#[derive(Default)]
struct Holders<'s, 'a> {
    of_cell: BTreeMap<Place, Vec<&'s Stop<'a>>>,
    /// Where it is not known which cell.
    of_any: Vec<&'s Stop<'a>>,
}

impl<'s, 'a> Holders<'s, 'a> {
    fn of(&self, cell: &Place) -> Vec<&'s Stop<'a>> {
        self.of_cell.get(cell).into_iter().flatten().chain(&self.of_any).copied().collect()
    }

    fn of_all(&self) -> Vec<&'s Stop<'a>> {
        self.of_cell.values().flatten().chain(&self.of_any).copied().collect()
    }
}

/// `lock` with literals for its indices, if they are known.
fn literal_cell(holdings: &Holdings, lock: &Place) -> Option<Place> {
    let indices: Vec<Term> = lock.indices.iter().map(|&index| holdings.known.resolve(index)).collect();
    indices.iter().all(|index| index.is_literal()).then_some(Place { var: lock.var, indices })
}

/// How the first index of `lock` stands to those of all held cells of its variable.
fn rank(holdings: &Holdings, lock: &Place, holds: &dyn Fn(Term) -> bool) -> Option<Rank> {
    let wanted = *lock.indices.first().filter(|index| index.sort() == Sort::Int)?;
    let same = holdings.held.iter().filter(|held| held.lock.var == lock.var);
    let held: Vec<Term> = same.map(|held| held.lock.indices.first().copied()).collect::<Option<_>>()?;
    if holdings.untracked.contains(&lock.var) {
        None
    } else if held.iter().all(|index| holds(index.less(wanted))) {
        Some(Rank::Above)
    } else {
        held.iter().all(|&index| holds(wanted.less(index))).then_some(Rank::Below)
    }
}

/// For each location, whether a path leads to it that has no step that `is_barred`.
fn reached_without(thread: &Thread, is_barred: impl Fn(StepId) -> bool) -> Vec<bool> {
    let mut is_reached = vec![false; thread.locations.len()];
    let mut pending = vec![LocationId::ENTRY];
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut is_reached[at.0], true) {
            pending.extend(
                thread[at].steps.iter().filter(|&&step| !is_barred(step)).map(|&step| thread[step].to),
            );
        }
    }
    is_reached
}

#[cfg(test)]
mod tests {
    use crate::testing::waits;

    fn with_locks(body: &str) -> usize {
        waits(&format!(
            "var m: [int]bool; var go: bool;
             procedure lock(k: int) {{ atomic {{ assume {{:wait}} !m[k]; m[k] := true; }} }}
             procedure unlock(k: int) {{ atomic {{ m[k] := false; }} }}
             procedure both(k: int, l: int) {{ call lock(k); call lock(l); call unlock(k); call unlock(l); }}
             procedure {{:template}} t() requires (forall k: int :: !m[k]); {{ var a, b, c, d: int; {body} }}"
        ))
    }

    #[test]
    fn locks_with_an_order_are_no_part_of_a_deadlock() {
        for body in [
            "while (*) { havoc a, b; assume a < b; call both(a, b); }",
            "assume a > b; call both(a, b);",
            "call both(2, 1); call both(2, 3);",
            "assume a != b; if (a < b) { c := a; d := b; } else { c := b; d := a; } call both(c, d);",
        ] {
            assert_eq!(with_locks(body), 0, "{body}");
        }
        assert_eq!(with_locks("call both(1, 2); assume {:wait} go;"), 1);
        assert_eq!(with_locks("assume a <= b; call both(a, b);"), 2);
        assert_eq!(with_locks("call both(1, 2); call both(2, 1); call both(3, 4);"), 4);
        assert_eq!(with_locks("call lock(1); while (*) { a := 1; }"), 1);
        assert_eq!(with_locks("call lock(1); if (*) { call unlock(1); }"), 1);
        assert_eq!(with_locks("call lock(1); assume {:wait} go; call unlock(1);"), 2);
    }

    #[test]
    fn a_join_needs_a_thread_that_is_forked_and_ends() {
        let with_main = |body: &str| {
            waits(&format!(
                "var m: bool;
                 procedure lock() {{ atomic {{ assume {{:wait}} !m; m := true; }} }}
                 procedure w() {{ call lock(); m := false; }}
                 procedure main() {{ {body} }}"
            ))
        };
        assert_eq!(with_main("m := false; fork 1 w(); fork 2 w(); join 1; join 2;"), 0);
        assert_eq!(with_main("fork 1 w(); join 1;"), 2);
        assert_eq!(with_main("var b: bool; m := false; if (b) { fork 1 w(); } join 1;"), 1);
        assert_eq!(with_main("m := false; fork 1 w(); while (*) { join 1; }"), 1);
        assert_eq!(with_main("m := false; fork 1 w(); call lock(); join 1; m := false;"), 3);
    }
}

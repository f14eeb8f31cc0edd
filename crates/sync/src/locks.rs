//! The globals that are locks: those that nobody but a holder releases.
//!
//! Soundness: the invariant of `operations.rs` holds up to the first release by a thread that does not hold the lock.
//! Here each release is shown to have an entry among what its thread certainly holds, so there is no such first one.
//! The exception is an initialisation: a write of the free value while no thread can hold the cell, which keeps the
//! invariant too. Locks are independent of each other, so one that fails takes no other with it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_logic::{Term, Var};
use sleepify_program::{LocationId, Program, StepId, ThreadId, ThreadKind};

use crate::draws::{Claim, Draws, Series};
use crate::facts::Facts;
use crate::flow::{Flow, before_steps};
use crate::holding::{Holding, Holdings};
use crate::known::Knowing;
use crate::operations::{Candidate, Direction, LockOperation, Mode, Reader, Scheme};
use crate::order::{Order, Phase};
use crate::place::Place;
use crate::survey::Survey;

pub(crate) struct Locks {
    schemes: BTreeMap<Var, Scheme>,
    /// The counts of readers that stand beside a flag.
    counters: FxHashSet<Var>,
    /// By thread and step.
    operations: Vec<Vec<Vec<LockOperation>>>,
    /// By thread and location.
    holdings: Vec<Vec<Option<Holdings>>>,
}

impl Locks {
    pub(crate) fn of(
        program: &Program,
        survey: &Survey,
        order: &Order,
        draws: &Draws,
        facts: &Facts,
    ) -> Self {
        let knowing: Vec<Knowing> =
            program.threads.iter().map(|thread| Knowing::new(survey, thread)).collect();
        let known: Vec<_> =
            knowing.iter().map(|flow| before_steps(flow, flow.thread, &flow.solve(flow.thread))).collect();
        let reader = Reader { program, survey, known: &known };
        let mut candidates: Vec<Candidate> =
            survey.written().filter_map(|var| reader.candidate(var, true)).collect();
        // Each round but the last drops a candidate, or takes the count of readers from one.
        loop {
            let mut locks = Self::supposing(program, &knowing, &candidates);
            let audit = Audit { program, order, draws, facts, locks: &locks };
            let findings = audit.run();
            if findings.broken.is_empty() {
                for (thread, step, lock) in findings.initialisations {
                    locks.operations[thread.0][step.0].retain(|operation| operation.lock != lock);
                }
                for ((thread, step, lock), mode) in findings.releases {
                    let own = locks.operations[thread.0][step.0].iter_mut();
                    own.filter(|operation| operation.lock == lock)
                        .for_each(|operation| operation.mode = mode);
                }
                return locks;
            }
            let retry = |candidate: Candidate| match candidate.scheme {
                scheme if !findings.broken.contains(&scheme.var) => Some(candidate),
                scheme => scheme.counter().and_then(|_| reader.candidate(scheme.var, false)),
            };
            candidates = candidates.into_iter().filter_map(retry).collect();
        }
    }

    fn supposing(program: &Program, knowing: &[Knowing], candidates: &[Candidate]) -> Self {
        let mut operations: Vec<_> =
            program.threads.iter().map(|thread| vec![Vec::new(); thread.steps.len()]).collect();
        for (thread, step, operation) in candidates.iter().flat_map(|candidate| &candidate.operations) {
            operations[thread.0][step.0].push(operation.clone());
        }
        let flows =
            knowing.iter().zip(&operations).map(|(knowing, operations)| Holding { knowing, operations });
        let holdings = flows.map(|flow| flow.solve(flow.knowing.thread)).collect();
        let schemes = candidates.iter().map(|candidate| (candidate.scheme.var, candidate.scheme)).collect();
        let counters = candidates.iter().filter_map(|candidate| candidate.scheme.counter()).collect();
        Self { schemes, counters, operations, holdings }
    }

    pub(crate) fn is_lock(&self, var: Var) -> bool {
        self.schemes.contains_key(&var) || self.counters.contains(&var)
    }

    pub(crate) fn scheme(&self, var: Var) -> Option<&Scheme> {
        self.schemes.get(&var)
    }

    pub(crate) fn operations(&self, thread: ThreadId, step: StepId) -> &[LockOperation] {
        &self.operations[thread.0][step.0]
    }

    /// `None` where the thread cannot get.
    pub(crate) fn holdings(&self, thread: ThreadId, at: LocationId) -> Option<&Holdings> {
        self.holdings[thread.0][at.0].as_ref()
    }
}

#[derive(Default)]
struct Findings {
    broken: BTreeSet<Var>,
    /// The mode in which each release finds its lock held.
    releases: BTreeMap<(ThreadId, StepId, Place), Mode>,
    initialisations: Vec<(ThreadId, StepId, Place)>,
}

/// A release with no entry to show for it.
struct Stray<'a> {
    thread: ThreadId,
    from: LocationId,
    step: StepId,
    lock: &'a Place,
    holdings: &'a Holdings,
}

/// Where the threads may be that hold one lock, and what they know of the cells that they take.
#[derive(Default)]
struct Holders<'a> {
    /// The locations in each phase.
    phases: FxHashMap<(ThreadId, &'a Phase), Vec<LocationId>>,
    /// For each acquire, the series that its indices are tracked in, by position.
    tracked: BTreeSet<Vec<(usize, Series)>>,
}

struct Audit<'a> {
    program: &'a Program,
    order: &'a Order,
    draws: &'a Draws,
    facts: &'a Facts,
    locks: &'a Locks,
}

impl<'a> Audit<'a> {
    fn run(&self) -> Findings {
        let mut findings = Findings::default();
        let mut strays = Vec::new();
        let mut holders: BTreeMap<Var, Holders> = BTreeMap::new();
        for thread in self.program.thread_ids() {
            for from in self.program[thread].location_ids() {
                let Some(holdings) = self.locks.holdings(thread, from) else { continue };
                for var in
                    holdings.held.iter().map(|held| held.lock.var).chain(holdings.untracked.iter().copied())
                {
                    let phase = (thread, self.order.phase(thread, from));
                    holders.entry(var).or_default().phases.entry(phase).or_default().push(from);
                }
                for &step in &self.program[thread][from].steps {
                    let mut left = holdings.clone();
                    for operation in self.locks.operations(thread, step) {
                        let lock = &operation.lock;
                        if operation.direction == Direction::Acquire {
                            let claims = self.claims(thread, from, lock).into_iter();
                            let tracked = claims.map(|(position, series, _)| (position, series)).collect();
                            holders.entry(lock.var).or_default().tracked.insert(tracked);
                        } else if let Some(mode) = left.release(operation) {
                            // A step has one mode, whichever location it follows.
                            if findings
                                .releases
                                .insert((thread, step, lock.clone()), mode)
                                .is_some_and(|known| known != mode)
                            {
                                findings.broken.insert(lock.var);
                            }
                        } else {
                            strays.push(Stray { thread, from, step, lock, holdings });
                        }
                    }
                }
            }
        }
        for stray in strays {
            // A step is one or the other, whichever location it follows.
            let is_also_release =
                findings.releases.contains_key(&(stray.thread, stray.step, stray.lock.clone()));
            if !is_also_release && self.initialises(&stray, holders.entry(stray.lock.var).or_default()) {
                findings.initialisations.push((stray.thread, stray.step, stray.lock.clone()));
            } else {
                findings.broken.insert(stray.lock.var);
            }
        }
        findings
    }

    fn claims(&self, thread: ThreadId, at: LocationId, lock: &Place) -> Vec<(usize, Series, Claim)> {
        let mut claims = Vec::new();
        for (position, index) in lock.indices.iter().enumerate() {
            let own = index.as_var().into_iter().flat_map(|local| self.draws.claims(thread, at, local));
            claims.extend(own.map(|(series, claim)| (position, series, claim)));
        }
        claims
    }

    fn initialises(&self, stray: &Stray, holders: &Holders) -> bool {
        let &Stray { thread, from, step, lock, holdings } = stray;
        let Some(scheme) = self.locks.scheme(lock.var) else { return false };
        let phase = self.order.phase(thread, from);
        let is_single = self.program[thread].kind == ThreadKind::Single;
        let mut rivals = holders
            .phases
            .iter()
            .filter(|((other, theirs), _)| !(*other == thread && is_single || phase.excludes(theirs)));
        let is_unpublished = self.claims(thread, from, lock).into_iter().any(|(position, series, claim)| {
            claim == Claim::Unpublished && holders.tracked.iter().all(|own| own.contains(&(position, series)))
        });
        !holdings.may_hold(lock.var)
            && holdings.known.implies(scheme.resets(&self.program[thread][step].action, lock))
            && (is_unpublished
                || rivals.all(|(&(other, _), locations)| {
                    locations.iter().all(|&at| self.holds_other_cells(stray, other, at))
                }))
    }

    /// Whether a thread of `other` at `at` certainly does not hold the cell of `stray`.
    fn holds_other_cells(&self, stray: &Stray, other: ThreadId, at: LocationId) -> bool {
        let Some(holdings) = self.locks.holdings(other, at) else { return true };
        let held = holdings.held.iter().filter(|held| held.lock.var == stray.lock.var);
        let is_held = Term::any(held.map(|held| held.lock.of_slot(1).overlaps(&stray.lock.of_slot(0))));
        !holdings.untracked.contains(&stray.lock.var)
            && !stray.lock.indices.is_empty()
            && self.facts.never([(stray.thread, stray.from), (other, at)], is_held)
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{locks, racy};

    const NONE: [&str; 0] = [];

    fn section(declarations: &str, take: &str, give: &str) -> String {
        format!(
            "var x: int; {declarations}
             procedure {{:template}} t() {{
               var {{:thread_id}} id: int;
               assume id > 0;
               while (*) {{ atomic {{ {take} }} x := x + 1; atomic {{ {give} }} }}
             }}"
        )
    }

    #[test]
    fn a_lock_is_known_by_its_use() {
        for (declarations, take, give) in [
            ("var m: bool;", "assume !m; m := true;", "m := false;"),
            ("var m: bool;", "assume m; m := false;", "m := true;"),
            ("var m: int;", "assume m == 0; m := 1;", "m := 0;"),
            ("var m: int;", "assume m == 0; m := id;", "m := 0;"),
            ("var {:initially 1} m: int;", "assume m > 0; m := m - 1;", "m := m + 1;"),
            ("var m: [int]bool;", "assume !m[7]; m[7] := true;", "m[7] := false;"),
        ] {
            let text = section(declarations, take, give);
            assert_eq!(locks(&text), ["m"], "{take}");
            assert_eq!(racy(&text), NONE, "{take}");
        }
    }

    #[test]
    fn what_lets_two_in_is_no_lock() {
        for (declarations, take, give) in [
            ("var {:initially 2} m: int;", "assume m > 0; m := m - 1;", "m := m + 1;"),
            ("var m: int;", "assume m == 0; m := id - 1;", "m := 0;"),
            (
                "var m: bool; procedure {:single} u() { atomic { m := false; } }",
                "assume !m; m := true;",
                "m := false;",
            ),
            ("var m: [int]bool;", "assume !m[7]; m[7] := true;", "m[id] := false;"),
        ] {
            let text = section(declarations, take, give);
            assert_eq!(locks(&text), NONE, "{take}");
            assert_eq!(racy(&text), ["x"], "{take}");
        }
    }

    #[test]
    fn readers_exclude_writers_but_not_each_other() {
        for (declarations, write, unwrite, read, unread) in [
            (
                "var m: int;",
                "assume m == 0; m := -1;",
                "m := 0;",
                "assume m >= 0; m := m + 1;",
                "m := m - 1;",
            ),
            (
                "var w: bool; var {:initially 0} r: int;",
                "assume !w && r == 0; w := true;",
                "w := false;",
                "assume !w; r := r + 1;",
                "r := r - 1;",
            ),
        ] {
            let reader = format!(
                "var y: int; procedure {{:template}} u() {{ atomic {{ {read} }} y := x; atomic {{ {unread} }} }}"
            );
            assert_eq!(racy(&(section(declarations, write, unwrite) + &reader)), ["y"]);
        }
    }

    #[test]
    fn one_writer_that_ignores_the_readers_spoils_their_lock() {
        let flag = "var w: bool; var {:initially 0} r: int;";
        let others = "procedure {:template} u() {
                        atomic { assume !w; r := r + 1; } assume x > 0; atomic { r := r - 1; }
                      }
                      procedure {:single} v() { atomic { assume !w; w := true; } x := 1; atomic { w := false; } }";
        let text = section(flag, "assume !w && r == 0; w := true;", "w := false;") + others;
        assert_eq!(locks(&text), ["w"]);
        assert_eq!(racy(&text), ["x"]);
    }

    #[test]
    fn a_lock_may_be_initialised_while_nobody_can_hold_it() {
        let with_main = |body: &str| {
            locks(&format!(
                "var m: [int]bool;
                 procedure t() {{ atomic {{ assume !m[0]; m[0] := true; }} atomic {{ m[0] := false; }} }}
                 procedure main() {{ {body} }}"
            ))
        };
        assert_eq!(with_main("m[0] := false; fork 1 t(); fork 2 t();"), ["m"]);
        assert_eq!(with_main("fork 1 t(); join 1; m[0] := false; fork 2 t();")[0], "m");
        assert_eq!(with_main("fork 1 t(); m[0] := false; fork 2 t();"), NONE);
        let may_release = "if (*) { atomic { assume !m[0]; m[0] := true; } } m[0] := false; fork 1 t();";
        assert_eq!(with_main(may_release), NONE);
    }

    #[test]
    fn a_cell_that_is_lost_from_sight_is_still_held() {
        let text = "var m: [int]bool; var {:initially false} go: bool;
            procedure {:single} t() { var a: int; atomic { assume !m[a]; m[a] := true; } havoc a; go := true; }
            procedure {:single} u() { assume go; m[0] := false; }";
        assert!(!locks(text).contains(&"m"));
    }

    #[test]
    fn the_lock_of_a_cell_is_followed_through_copies() {
        let with_body = |body: &str| {
            racy(&format!(
                "var m: [int]bool; var d: [int]int;
                 procedure lock(k: int) {{ atomic {{ assume !m[k]; m[k] := true; }} }}
                 procedure unlock(k: int) {{ atomic {{ m[k] := false; }} }}
                 procedure {{:template}} t() {{ var a, b: int; {body} }}"
            ))
        };
        for body in [
            "call lock(a); call lock(b); d[a] := d[b]; call unlock(a); call unlock(b);",
            "call lock(a mod 4); d[a] := 1; call unlock(a mod 4);",
            "call lock(a); a := a + 1; d[a] := 1; call unlock(a - 1);",
            "call lock(0); d[0] := 1; call unlock(0); call lock(a); d[a] := 1; call unlock(a);",
            "call lock(a); while (*) { b := d[a]; call lock(b); call unlock(a); a := b; d[a] := 0; } call unlock(a);",
        ] {
            assert_eq!(with_body(body), NONE, "{body}");
        }
        for body in [
            "call lock(a); d[b] := 1; call unlock(a);",
            "call lock(a); b := a; havoc a; d[a] := 1; call unlock(b);",
            "call lock(a); d[a] := d[a + 1]; call unlock(a);",
            "call lock(a); for j != i: a@j := 0; d[a] := 1;",
        ] {
            assert_eq!(with_body(body), ["d"], "{body}");
        }
    }
}

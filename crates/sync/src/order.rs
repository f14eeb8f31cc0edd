//! What must have happened before a thread gets somewhere: the order of forks, joins and flags.
//!
//! A *signal* is a global with a known first value that blocks some step. To *raise* it is to write anything but that
//! value. `fork` raises a signal that the thread's first step needs, and its last step raises one that `join` needs.
//!
//! Soundness: a step that needs a signal runs only after it has been raised, and so after all that must precede its
//! first raising. If only one single thread can be the first to raise it, and no path to that thread's location has a
//! step that does, then it has never been raised. No state has both.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{LocationId, Program, StepId, Thread, ThreadId, ThreadKind};

use crate::flow::{Flow, before_steps};
use crate::survey::{Survey, Write};

/// A signal, by the order in which they were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Signal(usize);

type Signals = Rc<BTreeSet<Signal>>;

/// How far a run has come, as one thread's location tells.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Phase {
    raised: Signals,
    never_raised: Signals,
}

impl Phase {
    /// Whether no state is in both.
    pub(crate) fn excludes(&self, other: &Self) -> bool {
        !self.raised.is_disjoint(&other.never_raised) || !other.raised.is_disjoint(&self.never_raised)
    }
}

pub(crate) struct Order {
    /// By thread and location.
    phases: Vec<Vec<Phase>>,
}

impl Order {
    pub(crate) fn of(program: &Program, survey: &Survey) -> Self {
        let mut events = Events::of(program, survey);
        let passed: Vec<_> = program.thread_ids().map(|id| events.passed(program, id)).collect();
        events.keep_first_raisings(&passed);
        let earlier = events.earlier(&passed);
        let mut closed: FxHashMap<Signals, Signals> = FxHashMap::default();
        let mut phases = Vec::new();
        for id in program.thread_ids() {
            let phase = |(raised, never_raised): (&Option<Signals>, Option<Signals>)| {
                let (Some(raised), Some(never_raised)) = (raised, never_raised) else {
                    return Phase::default();
                };
                let raised = closed.entry(raised.clone()).or_insert_with(|| Rc::new(close(raised, &earlier)));
                Phase { raised: raised.clone(), never_raised }
            };
            phases.push(passed[id.0].at.iter().zip(events.never_raised(program, id)).map(phase).collect());
        }
        Self { phases }
    }

    pub(crate) fn phase(&self, thread: ThreadId, at: LocationId) -> &Phase {
        &self.phases[thread.0][at.0]
    }
}

/// `signals`, and all that must have been raised before them.
fn close(signals: &BTreeSet<Signal>, earlier: &[BTreeSet<Signal>]) -> BTreeSet<Signal> {
    let mut closed = signals.clone();
    for signal in signals {
        closed.extend(&earlier[signal.0]);
    }
    closed
}

/// The signals that a thread has needed on every path.
struct Passed {
    at: Vec<Option<Signals>>,
    /// For each step, with those that it needs itself.
    by_step: Vec<Option<Signals>>,
}

struct Events {
    /// By thread and step.
    needs: Vec<Vec<Vec<Signal>>>,
    /// By signal.
    raisings: Vec<Vec<Write>>,
}

impl Events {
    fn of(program: &Program, survey: &Survey) -> Self {
        let mut signals: BTreeMap<Var, Signal> = BTreeMap::new();
        let mut raisings = Vec::new();
        let mut intern = |var: Var| {
            *signals.entry(var).or_insert_with(|| {
                let writes = survey.writes(var).iter().copied();
                raisings.push(writes.filter(|write| Some(write.value) != survey.start.value(var)).collect());
                Signal(raisings.len() - 1)
            })
        };
        let mut by_guard: FxHashMap<Term, Vec<Signal>> = FxHashMap::default();
        let mut needs = Vec::new();
        for thread in &program.threads {
            let of_guard = |guard: Term| {
                let signals = || needed(guard, survey).into_iter().map(&mut intern).collect();
                by_guard.entry(guard).or_insert_with(signals).clone()
            };
            needs.push(thread.steps.iter().map(|step| step.action.guard).map(of_guard).collect());
        }
        Self { needs, raisings }
    }

    fn passed(&self, program: &Program, id: ThreadId) -> Passed {
        let flow = Gathering { needs: &self.needs[id.0] };
        let at = flow.solve(&program[id]);
        let before = before_steps(&flow, &program[id], &at);
        let with_own = |(step, before): (StepId, Option<Signals>)| Some(flow.after(&before?, step));
        Passed { at, by_step: program[id].step_ids().zip(before).map(with_own).collect() }
    }

    /// Drops the raisings that cannot run, or only after another.
    fn keep_first_raisings(&mut self, passed: &[Passed]) {
        for (number, raisings) in self.raisings.iter_mut().enumerate() {
            raisings.retain(|write| {
                let before = &passed[write.thread.0].by_step[write.step.0];
                before.as_ref().is_some_and(|before| !before.contains(&Signal(number)))
            });
        }
    }

    /// For each signal, some that are raised before it is. Each round adds only what follows from the last.
    fn earlier(&self, passed: &[Passed]) -> Vec<BTreeSet<Signal>> {
        let mut earlier = vec![BTreeSet::new(); self.raisings.len()];
        loop {
            let mut has_grown = false;
            for (number, raisings) in self.raisings.iter().enumerate() {
                let before =
                    raisings.iter().filter_map(|write| passed[write.thread.0].by_step[write.step.0].as_ref());
                let common = before.map(|signals| close(signals, &earlier)).reduce(|a, b| &a & &b);
                if let Some(common) = common.filter(|common| common.len() > earlier[number].len()) {
                    earlier[number] = common;
                    has_grown = true;
                }
            }
            if !has_grown {
                return earlier;
            }
        }
    }

    fn never_raised(&self, program: &Program, id: ThreadId) -> Vec<Option<Signals>> {
        let thread: &Thread = &program[id];
        let mut flow = Spending { own: BTreeSet::new(), raises: vec![Vec::new(); thread.steps.len()] };
        for (number, raisings) in self.raisings.iter().enumerate() {
            if thread.kind == ThreadKind::Single && raisings.iter().all(|write| write.thread == id) {
                flow.own.insert(Signal(number));
                for write in raisings {
                    flow.raises[write.step.0].push(Signal(number));
                }
            }
        }
        flow.solve(thread)
    }
}

/// The globals that must have left their first value for `guard` to hold.
fn needed(guard: Term, survey: &Survey) -> Vec<Var> {
    let is_needed = |&var: &Var| {
        let Some(first) = survey.start.value(var).filter(|_| !var.sort().is_map()) else { return false };
        let rest = guard.replace(var.term(), first);
        rest.is_false() || rest.conjuncts().into_iter().any(|part| is_outgrown(part, survey))
    };
    guard.vars().into_iter().filter(is_needed).collect()
}

/// Whether `formula` is an upper bound that a growing counter has passed from the start, as `started < 0` is.
fn is_outgrown(formula: Term, survey: &Survey) -> bool {
    let (Op::Le, &[counter, bound]) = (formula.op(), formula.args()) else { return false };
    let Some(counter) = counter.as_var().filter(|var| var.sort() == Sort::Int) else { return false };
    let is_above = survey.start.value(counter).is_some_and(|first| bound.less(first).is_true());
    is_above && survey.only_grows(counter)
}

fn common(old: &Signals, new: &Signals) -> Signals {
    if Rc::ptr_eq(old, new) || old.is_subset(new) { old.clone() } else { Rc::new(&**old & &**new) }
}

/// The signals that every path has needed.
struct Gathering<'a> {
    needs: &'a [Vec<Signal>],
}

impl Flow for Gathering<'_> {
    type Value = Signals;

    fn entry(&self) -> Signals {
        Signals::default()
    }

    fn unknown(&self) -> Signals {
        Signals::default()
    }

    fn after(&self, before: &Signals, step: StepId) -> Signals {
        let mut after = before.clone();
        for &signal in self.needs[step.0].iter().filter(|signal| !before.contains(signal)) {
            Rc::make_mut(&mut after).insert(signal);
        }
        after
    }

    fn meet(&self, old: &Signals, new: &Signals) -> Signals {
        common(old, new)
    }
}

/// The thread's own signals that no path has raised.
struct Spending {
    own: BTreeSet<Signal>,
    raises: Vec<Vec<Signal>>,
}

impl Flow for Spending {
    type Value = Signals;

    fn entry(&self) -> Signals {
        Rc::new(self.own.clone())
    }

    fn unknown(&self) -> Signals {
        Signals::default()
    }

    fn after(&self, before: &Signals, step: StepId) -> Signals {
        let mut after = before.clone();
        for signal in self.raises[step.0].iter().filter(|signal| before.contains(signal)) {
            Rc::make_mut(&mut after).remove(signal);
        }
        after
    }

    fn meet(&self, old: &Signals, new: &Signals) -> Signals {
        common(old, new)
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::racy;

    fn may_race(main: &str) -> bool {
        let threads =
            "procedure w() { x := 1; } procedure r() { assume x > 0; } procedure f() { fork 9 w(); }";
        !racy(&format!("var x: int; {threads} procedure main() {{ var i: int; {main} }}")).is_empty()
    }

    #[test]
    fn forks_and_joins_order_accesses() {
        for main in [
            "x := 0; fork 1 w(); join 1; x := 2;",
            "fork 1 w(); join 1; fork 2 w();",
            "x := 0; while (*) { fork i r(); i := i + 1; }",
            "x := 0; i := 0; while (i < 3) { fork i r(); i := i + 1; }",
            "x := 0; fork 1 f();",
        ] {
            assert!(!may_race(main), "{main}");
        }
        for main in [
            "fork 1 w(); x := 2;",
            "fork 1 w(); if (*) { join 1; } x := 2;",
            "fork 1 w(); fork 1 r(); join 1; x := 2;",
            "while (*) { x := 0; fork i r(); }",
            "while (*) { fork 1 r(); } join 1; x := 2;",
            "fork 1 f(); join 1; x := 2;",
        ] {
            assert!(may_race(main), "{main}");
        }
    }
}

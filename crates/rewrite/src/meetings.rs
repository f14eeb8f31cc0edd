//! Which locations can hold at the same time, as far as forks, joins and other flags tell.
//!
//! A *fact* is that some thread of a procedure is at a location, or that a flag has a value. A flag is a
//! Boolean global with a known initial value. Two facts are *compatible* if they may hold together, of
//! two distinct threads if both are locations.
//!
//! Soundness. The initial facts are compatible. If what a step needs is compatible, pair by pair, then
//! its effects are compatible with each other, and with each fact that it leaves alone and that is
//! compatible with all that it needs. By induction, any two facts of a reachable state are compatible.

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_program::{LocationId, Program, StepId, ThreadId};

/// With more facts than this, everything is taken to meet.
const MAX_FACTS: usize = 600;

/// A fact, by its number.
type Fact = usize;

/// A step from one location.
struct Transition {
    needs: Vec<Fact>,
    /// What may hold afterwards, the new location first.
    effects: Vec<Fact>,
    /// The flags' values that no longer hold.
    undone: Vec<Fact>,
    /// The procedure, if it has no other thread.
    single: Option<ThreadId>,
}

/// The pairs of facts that may hold together.
#[derive(Debug)]
pub struct Meetings {
    flags: Vec<Var>,
    /// The first fact of each procedure. Those of the flags come before all.
    firsts: Vec<Fact>,
    /// Empty if everything is taken to meet.
    compatible: Vec<Vec<bool>>,
    /// For each procedure and step.
    steps: Vec<Vec<StepFacts>>,
}

/// The locations that a step follows, the flags' values that it needs, and those that it may give.
#[derive(Debug)]
struct StepFacts {
    sources: Vec<LocationId>,
    needs: Vec<Fact>,
    gives: Vec<Fact>,
}

/// The flags to which a conjunct of `formula` gives a value.
fn literals(formula: Term) -> impl Iterator<Item = (Var, bool)> {
    formula.conjuncts().into_iter().filter_map(|part| Some((part.polarity().0.as_var()?, part.polarity().1)))
}

/// The fact that the same flag has the other value.
fn opposite(fact: Fact) -> Fact {
    fact ^ 1
}

impl Meetings {
    /// Analyses `program`.
    pub fn new(program: &Program) -> Self {
        let mut initial: Vec<(Var, bool)> = literals(program.precondition())
            .filter(|(var, _)| var.is_global() && var.sort() == Sort::Bool)
            .collect();
        initial.sort_unstable();
        initial.dedup_by_key(|(var, _)| *var);
        let mut firsts = vec![2 * initial.len()];
        for thread in &program.threads {
            firsts.push(firsts[firsts.len() - 1] + thread.locations.len());
        }
        let facts = firsts[program.threads.len()];
        let mut meetings = Self {
            flags: initial.iter().map(|(var, _)| *var).collect(),
            firsts,
            compatible: Vec::new(),
            steps: Vec::new(),
        };
        meetings.steps = program.thread_ids().map(|id| meetings.step_facts(program, id)).collect();
        if !initial.is_empty() && facts <= MAX_FACTS {
            meetings.compatible = vec![vec![false; facts]; facts];
            let mut start: Vec<Fact> =
                initial.iter().filter_map(|&(var, value)| meetings.flag(var, value)).collect();
            start.extend(program.thread_ids().map(|id| meetings.at(id, LocationId::ENTRY)));
            meetings.saturate(program, &start);
        }
        meetings
    }

    fn flag(&self, var: Var, value: bool) -> Option<Fact> {
        Some(2 * self.flags.binary_search(&var).ok()? + usize::from(value))
    }

    fn at(&self, thread: ThreadId, at: LocationId) -> Fact {
        self.firsts[thread.0] + at.0
    }

    fn step_facts(&self, program: &Program, id: ThreadId) -> Vec<StepFacts> {
        let mut all = Vec::new();
        for (step, sources) in program[id].steps.iter().zip(program[id].sources()) {
            let needs =
                literals(step.action.guard).filter_map(|(var, value)| self.flag(var, value)).collect();
            let mut gives = Vec::new();
            for (&var, new) in &step.action.updates {
                let values = [false, true].into_iter().filter(|&value| new.as_bool() != Some(!value));
                gives.extend(values.filter_map(|value| self.flag(var, value)));
            }
            all.push(StepFacts { sources, needs, gives });
        }
        all
    }

    fn transitions(&self, program: &Program) -> Vec<Transition> {
        let mut transitions = Vec::new();
        for (id, thread) in program.thread_ids().zip(&program.threads) {
            for (step, StepFacts { sources, needs, gives }) in thread.steps.iter().zip(&self.steps[id.0]) {
                transitions.extend(sources.iter().map(|&from| Transition {
                    needs: [&[self.at(id, from)], &needs[..]].concat(),
                    effects: [&[self.at(id, step.to)], &gives[..]].concat(),
                    undone: gives.iter().map(|&fact| opposite(fact)).collect(),
                    single: (thread.kind == sleepify_program::ThreadKind::Single).then_some(id),
                }));
            }
        }
        transitions
    }

    /// Notes that two facts are compatible, and returns whether that is new.
    fn join(&mut self, a: Fact, b: Fact) -> bool {
        let is_new = !self.compatible[a][b];
        (self.compatible[a][b], self.compatible[b][a]) = (true, true);
        is_new
    }

    fn saturate(&mut self, program: &Program, start: &[Fact]) {
        // A location is compatible with itself if two threads can be there. This says whether one can.
        let mut is_reached = vec![false; self.compatible.len()];
        for &a in start {
            is_reached[a] = true;
            for &b in start {
                self.join(a, b);
            }
        }
        let (transitions, mut has_changed) = (self.transitions(program), true);
        while std::mem::take(&mut has_changed) {
            for Transition { needs, effects, undone, single } in &transitions {
                if !is_reached[needs[0]] || !self.fit(needs) {
                    continue;
                }
                let is_own = |fact: &Fact| {
                    single.is_some_and(|id| (self.firsts[id.0]..self.firsts[id.0 + 1]).contains(fact))
                };
                let stays =
                    |fact: &Fact| !undone.contains(fact) && !is_own(fact) && self.fits_all(*fact, needs);
                let kept: Vec<Fact> = (0..self.compatible.len()).filter(stays).collect();
                has_changed |= !std::mem::replace(&mut is_reached[effects[0]], true);
                for &effect in effects {
                    for &other in kept.iter().chain(&effects[1..]) {
                        has_changed |= self.join(effect, other);
                    }
                }
            }
        }
    }

    fn fits_all(&self, fact: Fact, others: &[Fact]) -> bool {
        self.compatible.get(fact).is_none_or(|row| others.iter().all(|&other| row[other]))
    }

    /// Whether each two of `facts` are compatible.
    fn fit(&self, facts: &[Fact]) -> bool {
        (1..facts.len()).all(|at| self.fits_all(facts[at], &facts[..at]))
    }

    /// For each way in which the step can be taken while a thread of `other` is at `at`, what holds then.
    fn situations(
        &self,
        (thread, step): (ThreadId, StepId),
        other: ThreadId,
        at: LocationId,
    ) -> Vec<Vec<Fact>> {
        let StepFacts { sources, needs, .. } = &self.steps[thread.0][step.0];
        let with = |&from: &LocationId| [&[self.at(thread, from), self.at(other, at)], &needs[..]].concat();
        sources.iter().map(with).filter(|facts| self.fit(facts)).collect()
    }

    /// Whether the step `running` may be taken while a thread of `other` is at `at`.
    pub(crate) fn may_meet(&self, running: (ThreadId, StepId), other: ThreadId, at: LocationId) -> bool {
        !self.situations(running, other, at).is_empty()
    }

    /// Whether everything is taken to meet.
    pub(crate) fn is_trivial(&self) -> bool {
        self.compatible.is_empty()
    }

    /// Whether a thread at `at` may be able to take its step `next` right after the step `running`.
    pub fn may_follow(
        &self,
        running: (ThreadId, StepId),
        (other, next): (ThreadId, StepId),
        at: LocationId,
    ) -> bool {
        let gives = &self.steps[running.0.0][running.1.0].gives;
        let holds_after = |need: &Fact, before: &[Fact]| {
            gives.contains(need) || !gives.contains(&opposite(*need)) && self.fits_all(*need, before)
        };
        let needs = &self.steps[other.0][next.0].needs;
        self.is_trivial()
            || self
                .situations(running, other, at)
                .iter()
                .any(|before| needs.iter().all(|need| holds_after(need, before)))
    }

    /// The flags that have just one value when `running` is taken while a thread of `other` is at `at`.
    pub(crate) fn known_flags(
        &self,
        running: (ThreadId, StepId),
        other: ThreadId,
        at: LocationId,
        among: Term,
    ) -> Substitution {
        let situations =
            if self.is_trivial() { return Substitution::new() } else { self.situations(running, other, at) };
        let is_possible = |fact: Fact| situations.iter().any(|facts| self.fits_all(fact, facts));
        let value = |var: Var| {
            let [no, yes] = [false, true].map(|value| self.flag(var, value).is_none_or(is_possible));
            (no != yes).then(|| (var, Term::bool(yes)))
        };
        among.vars().into_iter().filter_map(value).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the statement `first` can be followed at once by another thread's `second`.
    fn follows(text: &str, first: &str, second: &str) -> bool {
        let (program, _) =
            sleepify_program::lower(&sleepify_parser::parse(text).unwrap(), &Default::default()).unwrap();
        let find = |statement: &str| {
            let edges = program.thread_ids().flat_map(|id| program[id].edges().map(move |edge| (id, edge)));
            edges.into_iter().find(|&(id, (_, step))| program[id][step].span.of(text) == statement).unwrap()
        };
        let ((running, (_, step)), (other, (at, next))) = (find(first), find(second));
        Meetings::new(&program).may_follow((running, step), (other, next), at)
    }

    #[test]
    fn a_child_runs_only_between_its_fork_and_its_join() {
        let text = "var x: int; procedure w() { x := 9; } procedure main() { x := 1; fork 1 w(); x := 2; join 1; x := 3; }";
        assert_eq!(
            ["x := 1;", "x := 2;", "x := 3;"].map(|own| follows(text, own, "x := 9;")),
            [false, true, false]
        );
    }

    #[test]
    fn a_lock_keeps_threads_of_a_template_apart() {
        let text = "var x: int; var lock: bool; procedure t() requires !lock;
            { x := 1; atomic { assume !lock; lock := true; } x := 2; x := 3; lock := false; }";
        assert!(follows(text, "x := 2;", "x := 1;") && !follows(text, "x := 2;", "x := 3;"));
    }
}

//! Facts for each location of one thread.
//!
//! Soundness. The loops are taken in an order in which nothing leads back. The rounds over one end only when the facts at
//! each of its locations have been shown for every way into it, from the facts that then stand at the start of that way. So
//! they are inductive. Where the candidates come from does not matter.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{LocationId, Program, StepId, Thread};

use super::forgetting::{as_bounds, as_equation};
use super::guesses::{self, reads_a_cell};
use super::prover::is_general;
use super::steps::Setting;

/// The head of a loop takes on new facts so often. After that it only loses some.
const INVENTIVE_ROUNDS: usize = 3;

pub(super) type Facts = Rc<Vec<Term>>;

/// The strongly connected parts of `thread`, each after all that lead to it, by Kosaraju's method.
fn components(thread: &Thread, entering: &[Vec<(LocationId, StepId)>]) -> Vec<Vec<LocationId>> {
    let order = thread.forward_order();
    let mut numbers: Vec<Option<usize>> = vec![None; thread.locations.len()];
    let mut components: Vec<Vec<LocationId>> = Vec::new();
    for &root in &order {
        if numbers[root.0].is_none() {
            let mut pending = vec![root];
            while let Some(at) = pending.pop() {
                if numbers[at.0].is_none() {
                    numbers[at.0] = Some(components.len());
                    pending.extend(entering[at.0].iter().map(|(from, _)| from));
                }
            }
            components.push(Vec::new());
        }
        numbers[root.0].into_iter().for_each(|number| components[number].push(root));
    }
    components
}

struct Solver<'a> {
    setting: &'a Setting<'a>,
    thread: &'a Thread,
    at_entry: Facts,
    /// By location, the edges from locations that a path leads to.
    entering: Vec<Vec<(LocationId, StepId)>>,
    /// By location; `None` where the thread cannot get.
    facts: Vec<Option<Facts>>,
    /// What holds after each edge that can be taken.
    arrivals: BTreeMap<(LocationId, StepId), Facts>,
}

/// For each location, what holds there, or `None` if the thread cannot get there.
pub(super) fn solve(program: &Program, thread: &Thread, setting: &Setting) -> Vec<Option<Facts>> {
    let mut entering = vec![Vec::new(); thread.locations.len()];
    for from in thread.reachable() {
        for &step in &thread[from].steps {
            entering[thread[step].to.0].push((from, step));
        }
    }
    let components = components(thread, &entering);
    let mut solver = Solver {
        setting,
        thread,
        at_entry: Rc::new(setting.at_entry(program)),
        entering,
        facts: vec![None; thread.locations.len()],
        arrivals: BTreeMap::new(),
    };
    for component in components {
        solver.settle(&component, &[]);
        let cells = solver.guesses_about_cells(&component);
        if !cells.is_empty() {
            solver.settle(&component, &cells);
        }
    }
    solver.facts
}

impl Solver<'_> {
    /// The edges that stay in `component`.
    fn inner_edges(&self, component: &[LocationId]) -> Vec<(LocationId, StepId)> {
        let members = BTreeSet::from_iter(component);
        let edges = component.iter().flat_map(|at| &self.entering[at.0]);
        edges.copied().filter(|(from, _)| members.contains(from)).collect()
    }

    fn changed_in(&self, edges: &[(LocationId, StepId)]) -> BTreeSet<Var> {
        edges.iter().flat_map(|&(_, step)| self.thread[step].action.updates.keys().copied()).collect()
    }

    fn ways_into(&self, at: LocationId) -> Vec<Facts> {
        let arrivals = self.entering[at.0].iter().filter_map(|edge| self.arrivals.get(edge));
        (at == LocationId::ENTRY).then_some(&self.at_entry).into_iter().chain(arrivals).cloned().collect()
    }

    /// Returns whether that is news.
    fn set(&mut self, at: LocationId, facts: Option<Facts>) -> bool {
        if self.facts[at.0] == facts {
            return false;
        }
        for &step in &self.thread[at].steps {
            match facts.as_ref().and_then(|facts| self.setting.after(facts, at, &self.thread[step])) {
                Some(after) => self.arrivals.insert((at, step), Rc::new(after)),
                None => self.arrivals.remove(&(at, step)),
            };
        }
        self.facts[at.0] = facts;
        true
    }

    /// Finds the facts in `component` afresh. `hints` may hold at the heads of its loops.
    fn settle(&mut self, component: &[LocationId], hints: &[Term]) {
        let inner = self.inner_edges(component);
        let positions: BTreeMap<LocationId, usize> = component.iter().copied().zip(0..).collect();
        let closing =
            inner.iter().filter(|(from, step)| positions[from] >= positions[&self.thread[*step].to]);
        let mut heads: BTreeMap<LocationId, usize> =
            closing.map(|&(_, step)| (self.thread[step].to, 0)).collect();
        let changed = self.changed_in(&inner);
        let tests: BTreeSet<Term> =
            inner.iter().flat_map(|&(_, step)| self.thread[step].action.guard.atoms()).collect();
        let tests = Vec::from_iter(tests);
        let claims = component.iter().flat_map(|at| &self.thread[*at].assertions);
        let hints =
            Vec::from_iter(claims.flat_map(|claim| claim.condition.conjuncts()).chain(hints.iter().copied()));
        for &at in component {
            self.set(at, None);
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &at in component {
                let ways = self.ways_into(at);
                let facts = match (heads.get_mut(&at), self.facts[at.0].clone()) {
                    (Some(_), Some(old)) if old.iter().all(|&fact| self.holds_on_all(fact, &ways, at)) => {
                        Some(old)
                    }
                    (Some(rounds), Some(old)) if *rounds >= INVENTIVE_ROUNDS => Some(Rc::new(
                        old.iter().copied().filter(|&fact| self.holds_on_all(fact, &ways, at)).collect(),
                    )),
                    (Some(rounds), Some(old)) => {
                        *rounds += 1;
                        let first = ways.first().unwrap_or(&old);
                        let mut guesses = guesses::from_tests(&tests, first, &|var| changed.contains(&var));
                        guesses.extend(hints.iter().chain(old.iter()));
                        Some(Rc::new(self.with_guesses(self.common(&ways, at), guesses, &ways, at)))
                    }
                    _ if ways.len() > 1 => Some(Rc::new(self.common(&ways, at))),
                    _ => ways.first().cloned(),
                };
                has_changed |= self.set(at, facts) && !heads.is_empty();
            }
        }
        self.prune(heads.into_keys());
    }

    fn holds_on_all(&self, fact: Term, ways: &[Facts], at: LocationId) -> bool {
        let follows = |way: &Facts| {
            self.setting.prover.follows(fact, &[&way[..], self.setting.context_at(at)].concat())
        };
        ways.iter().all(|way| way.contains(&fact) || follows(way))
    }

    /// What holds on all `ways`, of the facts on each and of the simplest that those imply.
    fn common(&self, ways: &[Facts], at: LocationId) -> Vec<Term> {
        let Some((first, later)) = ways.split_first() else { return Vec::new() };
        let holds = |fact: &Term| self.holds_on_all(*fact, ways, at);
        // The cells that a loop has written so far are told of all at once, or not at all.
        let others =
            later.iter().flat_map(|way| way.iter()).filter(|&&fact| !reads_a_cell(fact) || is_general(fact));
        let own: BTreeSet<Term> = first.iter().chain(others).copied().collect();
        let (mut facts, failed): (Vec<Term>, Vec<Term>) = own.into_iter().partition(holds);
        let equations = failed.into_iter().filter(|&fact| as_equation(fact).is_some() && !reads_a_cell(fact));
        facts.extend(equations.flat_map(as_bounds).map(|sum| sum.at_most(Term::int(0))).filter(holds));
        facts.extend(later.iter().flat_map(|way| guesses::in_step(first, way)).filter(holds));
        self.setting.restricted(facts, at)
    }

    /// `facts`, and those of `guesses` that hold on all `ways` and say something new.
    fn with_guesses(
        &self,
        mut facts: Vec<Term>,
        guesses: Vec<Term>,
        ways: &[Facts],
        at: LocationId,
    ) -> Vec<Term> {
        for guess in guesses {
            let is_usable =
                !guess.mentions(|var| !self.setting.scope.has(at, var)) && !guess.has_quantifier();
            if is_usable && !facts.contains(&guess) && self.holds_on_all(guess, ways, at) {
                facts.push(guess);
            }
        }
        self.setting.restricted(facts, at)
    }

    /// Drops what says nothing new from the facts at the `heads` of loops, which all later steps would carry along.
    fn prune(&mut self, heads: impl Iterator<Item = LocationId>) {
        for at in heads {
            let Some(mut facts) = self.facts[at.0].as_deref().cloned() else { continue };
            facts.sort_by_key(|fact| fact.size());
            for place in (0..facts.len()).rev() {
                let fact = facts.remove(place);
                if as_equation(fact).is_some()
                    || fact.vars().len() == 1
                    || !self.setting.prover.follows(fact, &facts)
                {
                    facts.insert(place, fact);
                }
            }
            self.set(at, Some(Rc::new(facts)));
        }
    }

    fn guesses_about_cells(&self, component: &[LocationId]) -> Vec<Term> {
        let inner = self.inner_edges(component);
        let changed = self.changed_in(&inner);
        let updates = inner.iter().flat_map(|&(_, step)| &self.thread[step].action.updates);
        let counts =
            |(var, value): &(&Var, &Term)| var.sort() == Sort::Int && **value == var.term() + Term::int(1);
        let counters: BTreeSet<Var> = updates.filter(counts).map(|(&var, _)| var).collect();
        let mut all = Vec::new();
        for (from, step) in inner {
            let Some(facts) = &self.facts[from.0] else { continue };
            let mut action = self.thread[step].action.clone();
            action.updates.retain(|&var, _| var.sort().is_map() && self.setting.scope.has(from, var));
            all.extend(guesses::filled_cells(&action, facts, &counters, &|var| changed.contains(&var)));
        }
        all
    }
}

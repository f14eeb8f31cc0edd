//! The engine that grows an invariant from below.
//!
//! Every view starts with the states of the samples. While some clause is violated, the
//! solver's model gives a successor state, and its view is widened to cover it. Widening moves
//! through finitely many formulas, so this ends, in an invariant or at a failing assertion. In the
//! second case the views are split on one more atom, and the search starts again.

mod ask;
mod bounds;
mod families;
mod hints;
mod hull;
mod idioms;
mod model;
mod neighbours;
mod piece;
mod query;
mod reads;
mod refine;
mod region;
mod seeds;
mod shape;
mod state;

use std::collections::VecDeque;

use fastrand::Rng;
use rustc_hash::FxHashMap;
use sleepify_logic::Term;
use sleepify_proof::{Encoding, Symmetry, Unfolding};
use sleepify_smt::Error;

use crate::engine::{Context, Evidence, Found, Result};
use hints::Hints;
use model::Prepared;
use refine::Refinement;
use region::Region;
use seeds::Seeds;
use shape::ViewPoint;
use state::{Derivation, Search};

const MAX_ROUNDS: usize = 14;
/// From this many views on, each doubling is a setback.
const MANY_VIEWS: usize = 1024;
const FIRST_PATIENCE: usize = 600;

enum Outcome {
    Closed,
    Failed(Vec<ViewPoint>),
    GaveUp(String),
}

pub(crate) fn search(encoding: &Encoding, context: &Context) -> Result<Found> {
    let mut unfolding = Unfolding::new(encoding);
    unfolding.symmetry = Symmetry::of(encoding);
    let mut search = Search {
        encoding,
        context,
        solver: context.solver(),
        hints: Hints::new(encoding),
        splits: Vec::new(),
        rules: vec![unfolding.initial()],
        unfolding,
        regions: Vec::new(),
        users: Vec::new(),
        open: VecDeque::new(),
        log: Vec::new(),
        prepared: FxHashMap::default(),
        queries: 0,
        patience: FIRST_PATIENCE,
        rng: Rng::with_seed(1),
    };
    search.add_regions();
    let (mut seeds, mut failures) = (Seeds::default(), Vec::new());
    for _ in 0..MAX_ROUNDS {
        search.seed(&mut seeds)?;
        search.replay_log();
        let refinement = match search.close()? {
            Outcome::Closed => {
                let formulas = search.regions.iter_mut().map(Region::formula);
                return Ok(Found::Invariant(encoding.invariant(
                    search.unfolding.symmetry.spread(search.unfolding.views.iter().cloned().zip(formulas)),
                )));
            }
            Outcome::GaveUp(reason) => return Ok(Found::Nothing(reason)),
            Outcome::Failed(failure) => search.refinement(&failure)?,
        };
        match refinement {
            Some(Refinement::Split(remedies)) => failures.push(remedies),
            Some(Refinement::DistantBounds) => search.hints.bounds.distant = true,
            None => break,
        }
        context.report(Evidence::Setback);
        search.splits = refine::choose_splits(&failures);
        for region in search.regions.iter_mut() {
            region.restart(&search.splits, &search.hints.bounds);
        }
    }
    Ok(Found::Nothing("no split of the views helps".to_owned()))
}

impl Search<'_> {
    /// Gives each view that has a number a region.
    fn add_regions(&mut self) {
        for (view, parameters) in
            self.unfolding.views.iter().zip(&self.unfolding.parameters).skip(self.regions.len())
        {
            // A postcondition is about the case that no thread but the tracked ones is running.
            let alone =
                self.encoding.counters.iter().filter(|counter| counter.counts_running).map(|counter| {
                    let tracked = self
                        .encoding
                        .slots
                        .iter()
                        .zip(&view.0)
                        .filter(|(thread, place)| counter.counts(**thread, place.at));
                    counter.var.term().at_most(Term::int(tracked.count()))
                });
            let mut region = Region::new(view, parameters, &self.hints, alone.collect());
            region.restart(&self.splits, &self.hints.bounds);
            self.regions.push(region);
            if self.regions.len() >= MANY_VIEWS && self.regions.len().is_power_of_two() {
                self.context.report(Evidence::Setback);
            }
        }
        self.users.resize(self.regions.len(), Vec::new());
    }

    /// Repeats the derivations whose premises are still covered, without asking the solver.
    fn replay_log(&mut self) {
        self.log.retain(|Derivation { premises, head }| {
            premises.iter().all(|premise| self.regions[premise.view].contains(&premise.point))
                && self.regions[head.view].add(&head.point, &self.hints.bounds)
        });
    }

    fn reopen(&mut self, rule: usize) {
        // Assertions come first, to end a hopeless round early.
        match (self.open.contains(&rule), &self.rules[rule].cases[0].head) {
            (true, _) => {}
            (false, None) => self.open.push_front(rule),
            (false, Some(_)) => self.open.push_back(rule),
        }
    }

    /// Reopens the rules that rest on `view`, after generating any that are new.
    fn grew(&mut self, view: usize) -> std::result::Result<(), String> {
        let new = self.unfolding.include(view).map_err(|limit| limit.message)?;
        self.add_regions();
        for rule in new {
            for premise in rule.premises.iter() {
                self.users[premise.predicate].push(self.rules.len());
            }
            self.rules.push(rule);
        }
        for rule in self.users[view].clone() {
            self.reopen(rule);
        }
        Ok(())
    }

    /// Widens until no clause is violated or an assertion fails.
    fn close(&mut self) -> Result<Outcome> {
        let mut grown: Vec<usize> =
            (0..self.regions.len()).filter(|&view| !self.regions[view].is_empty()).collect();
        self.reopen(0);
        loop {
            for view in grown.drain(..) {
                self.context.budget.check()?;
                if let Err(reason) = self.grew(view) {
                    return Ok(Outcome::GaveUp(reason));
                }
            }
            let Some(rule) = self.open.pop_front() else { return Ok(Outcome::Closed) };
            if self.rules[rule].premises.iter().any(|premise| self.regions[premise.predicate].is_empty()) {
                continue;
            }
            let query =
                self.prepared.remove(&rule).unwrap_or_else(|| Prepared::new(self.query(&self.rules[rule])));
            let outcome = self.repair(&query, &mut grown)?;
            self.prepared.insert(rule, query);
            if let Some(outcome) = outcome {
                return Ok(outcome);
            }
            if !grown.is_empty() {
                self.open.push_front(rule);
            }
        }
    }

    /// Covers some successors that violate `query`. If no view grows, there are none.
    fn repair(&mut self, query: &Prepared, grown: &mut Vec<usize>) -> Result<Option<Outcome>> {
        if self.queries >= self.patience {
            self.context.report(Evidence::Setback);
            self.patience *= 2;
        }
        let Some(mut model) = self.ask(query)? else { return Ok(None) };
        let premises = model.premises(&self.regions, |_| true).ok_or(Error::Undecided)?;
        let heads = model.successors(&self.regions).ok_or(Error::Undecided)?;
        if heads.is_empty() {
            return Ok(Some(Outcome::Failed(premises)));
        }
        if !self.cover(&premises, heads, grown) {
            return Ok(Some(Outcome::GaveUp("the solver's model violates no clause".to_owned())));
        }
        self.cover_neighbours(&mut model, grown);
        Ok(None)
    }

    /// Widens the views over `heads`, and returns whether any grew.
    fn cover(&mut self, premises: &[ViewPoint], heads: Vec<ViewPoint>, grown: &mut Vec<usize>) -> bool {
        let before = self.log.len();
        for head in heads {
            if !self.regions[head.view].add(&head.point, &self.hints.bounds) {
                continue;
            }
            if !grown.contains(&head.view) {
                grown.push(head.view);
            }
            self.log.push(Derivation { premises: premises.to_vec(), head });
        }
        self.log.len() > before
    }
}

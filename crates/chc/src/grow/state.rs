//! What a search keeps from one query to the next.

use std::collections::VecDeque;

use fastrand::Rng;
use rustc_hash::FxHashMap;
use sleepify_logic::Term;
use sleepify_proof::{Encoding, Rule, Unfolding};
use sleepify_smt::Session;

use super::hints::Hints;
use super::model::Prepared;
use super::region::Region;
use super::shape::ViewPoint;
use crate::engine::Context;

/// A state that the solver derived from others.
pub(super) struct Derivation {
    pub(super) premises: Vec<ViewPoint>,
    pub(super) head: ViewPoint,
}

pub(super) struct Search<'a> {
    pub(super) encoding: &'a Encoding,
    pub(super) context: &'a Context<'a>,
    pub(super) solver: Session,
    pub(super) hints: Hints,
    /// The atoms that failures have called for.
    pub(super) splits: Vec<Term>,
    pub(super) unfolding: Unfolding<'a>,
    /// For each view, its states and the rules that it is a premise of.
    pub(super) regions: Vec<Region>,
    pub(super) users: Vec<Vec<usize>>,
    pub(super) rules: Vec<Rule>,
    /// The rules that may be violated. Taking them in turn lets changes pile up between two checks.
    pub(super) open: VecDeque<usize>,
    pub(super) log: Vec<Derivation>,
    /// For each rule, its query, once it has been asked.
    pub(super) prepared: FxHashMap<usize, Prepared>,
    pub(super) queries: usize,
    /// The number of queries at which it reports the next setback.
    pub(super) patience: usize,
    pub(super) rng: Rng,
}

//! A rule as a question to the solver: which states satisfy its premises and violate a clause?

use sleepify_logic::Term;

use super::reads::Reads;

/// A view applied to terms, with map reads as variables.
pub(super) struct Occurrence {
    pub(super) view: usize,
    /// The arguments of the view's formula.
    pub(super) arguments: Vec<Term>,
    /// What a point of the view records.
    pub(super) measures: Vec<Term>,
}

/// One clause of a query.
pub(super) struct Conclusion {
    pub(super) constraint: Term,
    /// None where an assertion fails.
    pub(super) head: Option<Occurrence>,
}

pub(super) struct Query {
    pub(super) premises: Vec<Occurrence>,
    /// What holds besides the premises.
    pub(super) side: Term,
    pub(super) cases: Vec<Conclusion>,
    pub(super) reads: Reads,
}

impl Query {
    /// The measures of all its occurrences.
    pub(super) fn measures(&self) -> impl Iterator<Item = Term> {
        let heads = self.cases.iter().filter_map(|case| case.head.as_ref());
        self.premises.iter().chain(heads).flat_map(|occurrence| occurrence.measures.iter().copied())
    }
}

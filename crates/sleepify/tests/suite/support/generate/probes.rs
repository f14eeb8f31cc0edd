//! Invariants that are fitted to the states of a [`Subject`].
//!
//! A random invariant is false at once, and shows little. So a probe cuts the states into cells by what it
//! observes, and claims of each cell that it is never reached. The true claims together are the tightest
//! invariant over those observations, and each false one tightens that by one cell.

use fastrand::Rng;

use super::observations::{FIRST, Observation, SECOND, Thread, Writer};
use super::subjects::Subject;

/// No count or sum is larger.
const LARGEST: i64 = 19;

pub struct Probe {
    /// The threads that all its claims are about.
    threads: Vec<Thread>,
    horizon: Option<&'static str>,
    /// The observation that may have binders.
    focus: Observation,
    /// A formula that does not speak of the second thread.
    context: String,
    /// Its value is 0, 1 or 2.
    variable: String,
    nests_quantifiers: bool,
}

impl Probe {
    pub fn new(subject: &Subject, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let most = if matches!(subject.instance.copies, 2 | 3) { 2 } else { 1 };
        let threads = [FIRST, SECOND][..rng.usize(..=most)].to_vec();
        let mut writer = Writer { rng, subject };
        Self {
            horizon: subject.instance.horizon,
            focus: writer.focus(threads.last().copied()),
            context: writer.context(threads.first().copied()),
            variable: writer.variable(threads.last().copied()),
            nests_quantifiers: writer.rng.bool(),
            threads,
        }
    }

    /// One invariant for each cell, each on a line. `holds` tells whether an invariant is true.
    pub fn claims(&self, holds: impl Fn(&str) -> bool) -> Vec<String> {
        let cells = match &self.focus {
            Observation::Formula(formula) => both_ways(formula).to_vec(),
            Observation::Total(total) => {
                let is_bound = |bound: &i64| holds(&self.never("true", &format!("{total} > {bound}")));
                let largest = (0..=LARGEST).find(is_bound).expect("a total is small");
                let mut cells = vec![format!("{total} < 0"), format!("{total} > {largest}")];
                let near_an_end = (0..=largest).filter(|&value| value <= 1 || value >= largest - 1);
                cells.extend(near_an_end.map(|value| format!("{total} == {value}")));
                cells
            }
        };
        let mut claims = Vec::new();
        for cell in &cells {
            // A cell that is never reached needs no cutting.
            let whole = self.never("true", cell);
            if holds(&whole) {
                claims.push(whole);
                continue;
            }
            for context in both_ways(&self.context) {
                let part = |value| self.never(&context, &format!("{} == {value} && {cell}", self.variable));
                claims.extend((0..=2).map(part));
            }
        }
        claims
    }

    fn never(&self, context: &str, cell: &str) -> String {
        let claim = match self.threads.len() {
            0 => format!("{context} ==> !({cell})"),
            1 => format!("(forall s: w :: !({context} && {cell}))"),
            _ if self.nests_quantifiers => {
                format!("(forall s: w :: {context} ==> (forall t: w :: !({cell})))")
            }
            _ => format!("(forall s, t: w :: s != t && {context} ==> !({cell}))"),
        };
        match self.horizon {
            Some(horizon) => format!("invariant {horizon} ==> {claim};\n"),
            None => format!("invariant {claim};\n"),
        }
    }
}

fn both_ways(formula: &str) -> [String; 2] {
    [format!("({formula})"), format!("!({formula})")]
}

//! The two accesses at the end of a run that races.

use serde_json::{Value, json};
use sleepify_chc::Bug;
use sleepify_logic::{Term, is_valid};
use sleepify_parser::Span;
use sleepify_sync::{Accesses, Race};

use super::final_state::FinalState;
use super::question::{Question, span_of};
use crate::cite::{Line, Remark};
use crate::teller::Teller;

/// One access of a race.
struct Side {
    thread: String,
    is_write: bool,
    is_atomic: bool,
    line: Line,
    expression: String,
    /// Who does what.
    label: String,
    quoted: String,
}

/// A race, in the user's terms.
pub struct RaceWitness {
    /// The variable or cell.
    pub place: String,
    sides: [Side; 2],
}

/// A thread that stands at an access.
#[derive(Clone, Copy)]
struct Accessor<'a> {
    who: usize,
    accesses: &'a Accesses,
    span: Span,
}

impl<'a> Accessor<'a> {
    fn all(accesses: &'a Accesses, bug: &Bug, state: &FinalState) -> Vec<Self> {
        let mut all = Vec::new();
        for (who, (thread, _)) in bug.run.threads.iter().enumerate() {
            let is_here = |at| *thread == accesses.thread && state.locations[who] == at;
            let sites = accesses.sites.iter().filter(|site| is_here(site.0));
            all.extend(sites.map(|&(_, span)| Self { who, accesses, span }));
        }
        all
    }

    fn indices(&self, state: &FinalState) -> Vec<Term> {
        self.accesses.access.indices.iter().map(|&index| state.value(self.who, index)).collect()
    }

    /// That both get to their accesses, and that those overlap.
    fn meets(&self, other: &Self, state: &FinalState) -> Term {
        let happens = |side: &Self| state.value(side.who, side.accesses.access.condition);
        let overlap =
            self.indices(state).into_iter().zip(other.indices(state)).map(|(own, other)| own.equals(other));
        happens(self) & happens(other) & Term::all(overlap)
    }

    fn side(&self, place: &str, teller: &Teller) -> Side {
        let access = &self.accesses.access;
        let thread = teller.thread(self.who).to_owned();
        let verb = if access.is_write { "writes" } else { "reads" };
        let manner = if access.is_atomic { " atomically" } else { "" };
        let region = teller.citer.expression(self.span, (!access.is_write).then(|| access.var.name()));
        let (line, expression) = teller.citer.quote(self.span, region);
        let label = format!("{thread} {verb} {place}{manner}");
        Side {
            quoted: teller.citer.labelled(self.span, region, &label),
            label,
            thread,
            is_write: access.is_write,
            is_atomic: access.is_atomic,
            line,
            expression,
        }
    }
}

/// The two threads that race. The replay has shown that some do, but a value that it leaves open may hide which.
fn racing_pair<'a>(
    races: impl Iterator<Item = &'a Race>,
    bug: &Bug,
    state: &FinalState,
) -> Option<[Accessor<'a>; 2]> {
    let mut possible = None;
    for race in races {
        for first in Accessor::all(&race.first, bug, state) {
            for second in
                Accessor::all(&race.second, bug, state).into_iter().filter(|side| side.who != first.who)
            {
                let meets = first.meets(&second, state);
                if meets.is_true() {
                    return Some([first, second]);
                }
                if !is_valid(!meets) {
                    possible = possible.or(Some([first, second]));
                }
            }
        }
    }
    possible
}

impl RaceWitness {
    pub fn new(bug: &Bug, question: &Question, teller: &Teller) -> Option<Self> {
        let state = FinalState::new(bug, &question.program);
        let broken = question.races.iter().filter(|race| span_of(race) == bug.run.failure.span);
        let mut pair = racing_pair(broken, bug, &state)?;
        pair.sort_by_key(|side| (side.span, side.who));
        let [first, second] = pair.map(|side| side.indices(&state));
        let known =
            |indices: &Vec<Term>| (indices.len(), indices.iter().filter(|index| index.is_literal()).count());
        let indices = std::cmp::max_by_key(first, second, known);
        let place = teller.place(pair[0].accesses.access.var, &indices);
        Some(Self { sides: pair.map(|side| side.side(&place, teller)), place })
    }

    /// The thread, line and expression of the first access.
    pub fn first(&self) -> (&str, &Line, &str) {
        (&self.sides[0].thread, &self.sides[0].line, &self.sides[0].expression)
    }

    pub fn remarks(&self) -> Vec<Remark> {
        let remark = |side: &Side| Remark {
            thread: side.thread.clone(),
            line: side.line.clone(),
            text: side.label.clone(),
        };
        self.sides.iter().map(remark).collect()
    }

    pub fn text(&self) -> String {
        self.sides.iter().map(|side| side.quoted.as_str()).collect()
    }

    pub fn json(&self) -> Value {
        let side = |side: &Side| {
            let kind = if side.is_write { "write" } else { "read" };
            let mut fields =
                side.line.added_to(json!({ "thread": side.thread, "kind": kind, "atomic": side.is_atomic }));
            fields["expression"] = json!(side.expression);
            fields
        };
        json!({ "place": self.place, "accesses": Vec::from_iter(self.sides.iter().map(side)) })
    }
}

//! The engine that learns lemmas from samples and counterexamples to induction.
//!
//! It asks for a state that meets all claims and steps to breaking one. It then forbids the cheapest
//! cube that holds in that state and in no sample, as a new lemma. If there is no such cube, or a lemma
//! fails at the start, the state becomes a sample, and the lemma goes with those that only supported it.

mod balances;
mod brief;
mod counterexample;
mod cover;
mod equations;
mod evidence;
mod generalize;
mod language;
mod ledger;
mod quantities;
mod quantity;
mod relations;
mod search;
mod table;
mod viewpoints;
mod vocabulary;

use sleepify_program::Program;
use sleepify_proof::Kinds;
use sleepify_smt::Error;

use crate::engine::{self, Context, Found, Result};
use crate::lemmas::sufficient_part;
pub(crate) use brief::Brief;
use evidence::Evidence;
use generalize::{Generalizer, Limits};
use search::{Progress, Search};

/// The explorer's steps for the first samples, and for the last.
const FIRST_EFFORT: usize = 10_000;
const MAX_EFFORT: usize = 300_000;
/// After this many counterexamples the samples are doubled. Each further stretch is a quarter longer.
const FIRST_PATIENCE: usize = 40;
/// A search that is getting on goes on for up to this many more stretches.
const EXTRA_STRETCHES: usize = 3;
/// Simple lemmas first. Where they do not suffice, the search starts again with the next limits.
const LIMITS: [Limits; 3] =
    [Limits { width: 2, cost: 22 }, Limits { width: 2, cost: 29 }, Limits { width: 3, cost: 40 }];
const MAX_LEMMAS: usize = 400;

/// Searches for lemmas that make the assertions and invariants of `program` inductive.
///
/// Its course depends on the samples. So it starts with an exploration of its own, which is the same in each run. If that
/// comes to nothing, it gets a second chance with all that the bug search has seen by then.
pub(crate) fn search(program: &Program, brief: &Brief, context: &Context) -> Result<Found> {
    match search_once(program, brief, &Context { sampler: &context.sampler.afresh(), ..*context })? {
        Found::Nothing(_) => search_once(program, brief, context),
        found => Ok(found),
    }
}

fn search_once(program: &Program, brief: &Brief, context: &Context) -> Result<Found> {
    let (kinds, mut effort, mut patience, mut level) = (Kinds::new(program), FIRST_EFFORT, FIRST_PATIENCE, 0);
    let Some(mut evidence) = context.samples(effort)?.map(Evidence::new) else {
        return Ok(Found::Unfit("the program cannot be run on machine integers".to_owned()));
    };
    let has_standstills = program.standstills().next().is_some();
    let guesses =
        if has_standstills && brief.may_count { balances::suggestions(program) } else { Vec::new() };
    // An early lemma that is true but hard to prove can keep a search busy for ever, so each starts
    // again after some stretches, with the better samples.
    for stretches in 3.. {
        let mut search = Search::new(
            program,
            &kinds,
            Generalizer::new(program, &kinds, brief, LIMITS[level], evidence),
            context,
        )?;
        for hint in brief.hints.iter().chain(&guesses) {
            search.suggest(hint)?;
        }
        let (mut left, mut extra) = (stretches, EXTRA_STRETCHES);
        evidence = loop {
            let progress = search.run(patience).inspect_err(|_| (brief.keep)(search.lemmas()))?;
            let lemmas = search.lemmas();
            if progress == Progress::Inductive {
                return Ok(Found::Lemmas(lemmas, search.extent()));
            }
            // What is still open may be lemmas that the proof can do without.
            if let Some(part) = sufficient_part(program, &kinds, &lemmas, context.solver())? {
                return Ok(Found::Lemmas(part, search.extent()));
            }
            level += usize::from(progress == Progress::Stuck);
            let is_hopeless = lemmas.len() > MAX_LEMMAS || level == LIMITS.len();
            (brief.keep)(lemmas);
            if is_hopeless {
                return Ok(Found::Nothing("no lemmas make the assertions inductive".to_owned()));
            }
            if left == 1 && extra > 0 && search.is_steady() {
                (left, extra) = (2, extra - 1);
            }
            if progress == Progress::Stuck || left == 1 {
                context.report(engine::Evidence::Setback);
            }
            (effort, patience, left) = (MAX_EFFORT.min(effort * 2), patience + patience / 4, left - 1);
            let known = search.generalizer.evidence.samples.states.len();
            let more = context.samples(effort)?.filter(|more| more.states.len() > known);
            if progress == Progress::Stuck || left == 0 {
                break more.map_or(search.generalizer.evidence, Evidence::new);
            }
            if let Some(more) = more {
                if !search.generalizer.resample(more) {
                    break search.generalizer.evidence;
                }
                search.drop_where(Generalizer::is_refuted);
            }
        };
    }
    Err(Error::Undecided.into())
}

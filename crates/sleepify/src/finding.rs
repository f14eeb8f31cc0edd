//! What `verify` has found out about one property.

use serde_json::{Value, json};
use sleepify_chc::{Proof, Reason, Sleep};

use crate::c::open_claims;
use crate::cite::Citer;
use crate::diagnosis::Explanation;
use crate::properties::{Outcome, Question};
use crate::trace::Trace;

pub enum Finding {
    /// With a proof for each part that the first tier has left.
    Safe(Vec<Proof>),
    Unsafe(Box<Trace>),
    Unknown(Reason, Option<Explanation>),
    /// The search ended because another property failed.
    NotDecided,
}

const ADVICE_FOR_C: &str = "a longer --timeout, or --check with one property; or write the program out with \
                            `sleepify translate`, and add an `invariant` there that states why the open claims hold";

/// The word for JSON, what happened, and what to try.
fn explain(reason: &Reason, explanation: Option<&Explanation>) -> (&'static str, String, &'static str) {
    match reason {
        Reason::NoInvariant(widths) => (
            "no-invariant",
            format!(
                "no invariant found at width {}, and no failing run",
                widths.iter().map(usize::to_string).collect::<Vec<_>>().join(" or ")
            ),
            "an `invariant` that states a fact the proof needs, a larger --width, or another --order",
        ),
        Reason::NotInductive if !explanation.is_some_and(Explanation::has_first_cause) => (
            "not-inductive",
            "the assertions and invariants were not shown to be inductive together".to_owned(),
            "an `invariant` that states the instance or the arithmetic that the proof needs; or drop `--engine none`",
        ),
        Reason::NotInductive => (
            "not-inductive",
            "the assertions and invariants are not inductive together".to_owned(),
            "if no run gets to such a state, an `invariant` that excludes it; or drop `--engine none`",
        ),
        Reason::Inconclusive(why) => {
            ("inconclusive", why.clone(), "--verbose to see each attempt, or another --solver")
        }
        _ => (
            "timeout",
            "out of time, with neither a proof nor a failing run".to_owned(),
            "a longer --timeout, or an `invariant` that states a fact the proof needs",
        ),
    }
}

fn proof_json(proof: &Proof) -> Value {
    let strategy = &proof.strategy;
    json!({
        "width": strategy.width,
        "encoding": strategy.sleep.to_string(),
        "order": if strategy.sleep == Sleep::Unreduced { "none".to_owned() } else { strategy.options.order.to_string() },
        "engine": strategy.engine.to_string(),
        "counters": strategy.ghostly.counters,
        "cells": strategy.ghostly.cells,
        "product": strategy.product.as_ref().map(ToString::to_string),
        "clauses": proof.clauses,
    })
}

/// What is known of the parts of `question`, of which some are open.
fn explanation(question: &Question, outcomes: &[Outcome], citer: Citer) -> Option<Explanation> {
    let mut explanation = Explanation::default();
    if citer.c.is_some() {
        explanation.is_about_c = true;
        open_claims(question, outcomes, citer)
            .into_iter()
            .for_each(|claim| explanation.add_claim(claim, false));
        return Some(explanation);
    }
    let source = citer.source;
    let describe = |span| question.describe(span, source);
    for (part, outcome) in question.parts.iter().zip(outcomes) {
        if let Outcome::Open(_, Some(diagnosis)) = outcome {
            explanation.add(diagnosis, question, source);
            continue;
        }
        for claim in &part.claims {
            explanation.add_claim(describe(claim.span), matches!(outcome, Outcome::Proved(_)));
        }
    }
    if question.obstacle.is_some() {
        for &wait in &question.waits {
            explanation.add_claim(describe(wait), false);
        }
    }
    let is_diagnosed = outcomes.iter().any(|outcome| matches!(outcome, Outcome::Open(_, Some(_))));
    (is_diagnosed || !explanation.is_empty()).then_some(explanation)
}

impl Finding {
    /// From the `outcomes` of the parts of `question`. `was_cut_short` is whether some property has failed.
    pub fn new(question: &Question, outcomes: Vec<Outcome>, was_cut_short: bool, citer: Citer) -> Self {
        let mut reason =
            question.obstacle.as_ref().map(|obstacle| Reason::Inconclusive(obstacle.message.clone()));
        for outcome in &outcomes {
            match outcome {
                Outcome::Proved(_) => {}
                Outcome::Refuted(bug, program) => {
                    return Self::Unsafe(Box::new(Trace::new(bug, program, question, citer)));
                }
                Outcome::Open(why, _) => reason = reason.or(Some(why.clone())),
                Outcome::NotTried | Outcome::Failed(_) => reason = reason.or(Some(Reason::Timeout)),
            }
        }
        match reason {
            Some(Reason::Timeout) if was_cut_short => Self::NotDecided,
            Some(reason) => Self::Unknown(reason, explanation(question, &outcomes, citer)),
            None => Self::Safe(outcomes.into_iter().filter_map(Outcome::into_proof).collect()),
        }
    }

    /// Its proofs, if it is safe.
    pub fn proofs(&self) -> Option<&[Proof]> {
        if let Self::Safe(proofs) = self { Some(proofs) } else { None }
    }

    /// Of several findings, the heaviest speaks for the file.
    pub fn weight(&self) -> u8 {
        match self {
            Self::Safe(proofs) => u8::from(!proofs.is_empty()),
            Self::NotDecided => 2,
            Self::Unknown(..) => 3,
            Self::Unsafe(_) => 4,
        }
    }

    pub fn verdict(&self) -> &'static str {
        match self {
            Self::Safe(_) => "safe",
            Self::Unsafe(_) => "unsafe",
            Self::Unknown(..) | Self::NotDecided => "unknown",
        }
    }

    /// For a property that is not decided: the word for JSON, what happened, and what to try.
    pub fn reason(&self) -> (&'static str, String, &'static str) {
        match self {
            Self::Unknown(reason, explanation) => {
                let (word, what, advice) = explain(reason, explanation.as_ref());
                (
                    word,
                    what,
                    if explanation.as_ref().is_some_and(|known| known.is_about_c) {
                        ADVICE_FOR_C
                    } else {
                        advice
                    },
                )
            }
            _ => (
                "stopped",
                "the search ended when another property failed".to_owned(),
                "`--check` with this one alone",
            ),
        }
    }

    /// How a property that is safe was proved.
    pub fn proof_text(&self) -> String {
        match self {
            Self::Safe(proofs) if let [proof] = &proofs[..] => {
                format!("{}; {} clauses checked", proof.strategy, proof.clauses)
            }
            Self::Safe(proofs) if !proofs.is_empty() => {
                let clauses: usize = proofs.iter().map(|proof| proof.clauses).sum();
                format!("a proof for each of {} variables; {clauses} clauses checked", proofs.len())
            }
            _ => "no solver was needed".to_owned(),
        }
    }

    /// The verdict, and a few words on it.
    pub fn summary(&self) -> String {
        let detail = match self {
            Self::Safe(_) => self.proof_text(),
            Self::Unsafe(trace) => trace.headline(),
            Self::Unknown(..) | Self::NotDecided => self.reason().1,
        };
        format!("{} ({detail})", self.verdict())
    }

    pub fn explanation_text(&self) -> String {
        match self {
            Self::Unknown(_, Some(explanation)) => explanation.text(),
            _ => String::new(),
        }
    }

    /// The fields that go with the verdict.
    pub fn json(&self) -> Value {
        match self {
            Self::Safe(proofs) => {
                let mut fields = proofs.first().map_or_else(|| json!({ "engine": "first-tier" }), proof_json);
                fields["clauses"] = json!(proofs.iter().map(|proof| proof.clauses).sum::<usize>());
                fields
            }
            Self::Unsafe(trace) => trace.json(),
            Self::Unknown(..) | Self::NotDecided => {
                let (word, what, advice) = self.reason();
                let [claims, lemmas] = match self {
                    Self::Unknown(_, Some(explanation)) => explanation.json(),
                    _ => Default::default(),
                };
                json!({ "reason": word, "message": what, "advice": advice, "claims": claims, "lemmas": lemmas })
            }
        }
    }
}

//! What `verify` says about one file, as text and as JSON.

use std::time::Duration;

use serde_json::{Map, Value, json};
use sleepify_chc::{Proof, Reason, Sleep};
use sleepify_program::{Program, ThreadKind};

use crate::diagnosis::Explanation;
use crate::failure::{Exit, Failure};
use crate::trace::{Row, Trace};

pub enum Finding {
    /// With the invariant's text, if it was asked for.
    Safe(Box<Proof>, Option<String>),
    Unsafe(Trace),
    Unknown(Reason, Option<Explanation>),
    Error(Failure),
}

pub struct Report {
    pub program: Option<Program>,
    pub finding: Finding,
    pub vacuous: bool,
    /// The lines of the assertions that no run reaches.
    pub unreached: Vec<usize>,
}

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

impl Report {
    pub fn exit(&self) -> Exit {
        match &self.finding {
            Finding::Safe(..) => Exit::Done,
            Finding::Unsafe(_) => Exit::Unsafe,
            Finding::Unknown(..) => Exit::Unknown,
            Finding::Error(failure) => failure.exit,
        }
    }

    /// Empty for an error, which goes to stderr.
    pub fn text(&self, name: &str, time: Duration) -> String {
        let Some(program) = &self.program else { return String::new() };
        let (verdict, details) = match &self.finding {
            Finding::Safe(proof, invariant) => {
                let invariant: String = invariant
                    .iter()
                    .flat_map(|text| text.lines())
                    .map(|line| format!("  {line}\n"))
                    .collect();
                let scope = if program.has_templates() { "safe for every number of threads" } else { "safe" };
                (
                    scope.to_owned(),
                    format!("  proof: {}; {} clauses checked\n{invariant}", proof.strategy, proof.clauses),
                )
            }
            Finding::Unsafe(trace) => {
                let plural = if trace.threads == 1 { "" } else { "s" };
                (
                    format!(
                        "unsafe: line {} fails with {} thread{plural}",
                        trace.failure.line, trace.threads
                    ),
                    format!("\n{}", trace.table()),
                )
            }
            Finding::Unknown(reason, explanation) => {
                let (_, what, advice) = explain(reason, explanation.as_ref());
                let details = explanation.as_ref().map(Explanation::text).unwrap_or_default();
                (format!("unknown: {what}"), format!("{details}  try: {advice}\n"))
            }
            Finding::Error(_) => return String::new(),
        };
        format!(
            "{name}: {verdict} ({:.2} s)\n  threads: {}\n{details}",
            time.as_secs_f64(),
            program.describe_threads()
        )
    }

    pub fn json(&self, file: &str, time: Duration) -> String {
        let values = |pairs: &[(String, String)]| {
            Map::from_iter(pairs.iter().map(|(name, value)| (name.clone(), json!(value))))
        };
        let row = |row: &Row| json!({ "thread": row.thread, "line": row.line, "statement": row.statement, "changes": values(&row.changes), "reads": values(&row.reads) });
        let (verdict, details) = match &self.finding {
            Finding::Safe(proof, invariant) => {
                let strategy = &proof.strategy;
                let details = json!({
                    "width": strategy.width,
                    "encoding": strategy.sleep.to_string(),
                    "order": if strategy.sleep == Sleep::Unreduced { "none".to_owned() } else { strategy.options.order.to_string() },
                    "engine": strategy.engine.to_string(),
                    "counters": strategy.ghostly.counters,
                    "cells": strategy.ghostly.cells,
                    "product": strategy.product.as_ref().map(ToString::to_string),
                    "clauses": proof.clauses,
                    "vacuous": self.vacuous,
                    "unreached": self.unreached,
                    "invariant": invariant,
                });
                ("safe", details)
            }
            Finding::Unsafe(trace) => {
                let steps: Vec<Value> = trace.steps.iter().map(row).collect();
                (
                    "unsafe",
                    json!({ "instances": trace.threads, "initial": values(&trace.initial), "run": steps, "failure": row(&trace.failure) }),
                )
            }
            Finding::Unknown(reason, explanation) => {
                let (word, what, advice) = explain(reason, explanation.as_ref());
                let [claims, lemmas] = explanation.as_ref().map(Explanation::json).unwrap_or_default();
                (
                    "unknown",
                    json!({ "reason": word, "message": what, "advice": advice, "claims": claims, "lemmas": lemmas }),
                )
            }
            Finding::Error(failure) => ("error", json!({ "message": failure.message, "line": failure.line })),
        };
        let threads = self.program.as_ref().map(|program| {
            let kind = |kind: ThreadKind| if kind == ThreadKind::Template { "template" } else { "single" };
            program
                .threads
                .iter()
                .map(|thread| json!({ "name": thread.name, "kind": kind(thread.kind) }))
                .collect::<Vec<_>>()
        });
        let head = json!({ "file": file, "verdict": verdict, "seconds": (time.as_secs_f64() * 1000.0).round() / 1000.0, "threads": threads });
        let fields = [head, details]
            .into_iter()
            .filter_map(|part| if let Value::Object(fields) = part { Some(fields) } else { None });
        format!("{}\n", Value::Object(fields.flatten().filter(|(_, value)| !value.is_null()).collect()))
    }
}

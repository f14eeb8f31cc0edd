//! What `verify` says about one file, as text and as JSON.

use std::time::Duration;

use serde_json::{Map, Value, json};
use sleepify_program::ThreadKind;

use crate::failure::{Exit, Failure};
use crate::finding::Finding;
use crate::property::Property;

pub struct Report {
    pub threads: Vec<(String, ThreadKind)>,
    /// For C, what the verdict takes for granted.
    pub assumptions: Option<Vec<String>>,
    /// There is at least one.
    pub findings: Vec<(Property, Finding)>,
    /// Whether the text has a line for each property.
    pub lists_properties: bool,
    /// The text for `--invariant`.
    pub invariant: Option<String>,
    pub vacuous: bool,
    /// The lines of the assertions that no run reaches.
    pub unreached: Vec<usize>,
}

/// The fields of `parts` that have a value, as one object.
fn merged(parts: impl IntoIterator<Item = Value>) -> Value {
    let fields = parts
        .into_iter()
        .filter_map(|part| if let Value::Object(fields) = part { Some(fields) } else { None });
    Value::Object(fields.flatten().filter(|(_, value)| !value.is_null()).collect())
}

fn in_a_word(kind: ThreadKind) -> &'static str {
    if kind == ThreadKind::Template { "template" } else { "single" }
}

fn head(file: &str, verdict: &str, time: Duration) -> Value {
    json!({ "file": file, "verdict": verdict, "seconds": (time.as_secs_f64() * 1000.0).round() / 1000.0 })
}

/// The JSON for a file that has no report.
pub fn error_json(file: &str, failure: &Failure, time: Duration) -> String {
    format!(
        "{}\n",
        merged([head(file, "error", time), json!({ "message": failure.message, "line": failure.line })])
    )
}

impl Report {
    /// The finding that speaks for the file: the worst, and of those the first that has most to say.
    fn deciding(&self) -> &Finding {
        let worst =
            self.findings.iter().map(|(_, finding)| finding).rev().max_by_key(|finding| finding.weight());
        worst.unwrap_or(&Finding::NotDecided)
    }

    pub fn exit(&self) -> Exit {
        match self.deciding() {
            Finding::Safe(_) => Exit::Done,
            Finding::Unsafe(_) => Exit::Unsafe,
            Finding::Unknown(..) | Finding::NotDecided => Exit::Unknown,
        }
    }

    fn describe_threads(&self) -> String {
        let describe = |alike: &[(String, ThreadKind)]| match alike {
            [(name, ThreadKind::Template)] if self.assumptions.is_some() => format!("{name} (any number)"),
            [(name, _)] if self.assumptions.is_some() => name.clone(),
            [(name, kind)] => format!("{name} ({})", in_a_word(*kind)),
            _ => format!("{} ({})", alike[0].0, alike.len()),
        };
        self.threads.chunk_by(|one, other| one == other).map(describe).collect::<Vec<_>>().join(", ")
    }

    fn property_lines(&self) -> String {
        let line = |(property, finding): &(Property, Finding)| {
            format!("  {}: {}\n", property.name(), finding.summary())
        };
        self.findings.iter().map(line).collect()
    }

    pub fn text(&self, name: &str, time: Duration) -> String {
        let deciding = self.deciding();
        let mut details = if self.lists_properties { self.property_lines() } else { String::new() };
        let verdict = match deciding {
            Finding::Safe(_) => {
                if !self.lists_properties {
                    details += &format!("  proof: {}\n", deciding.proof_text());
                }
                details.extend(
                    self.invariant.iter().flat_map(|text| text.lines()).map(|line| format!("  {line}\n")),
                );
                details.extend(
                    self.assumptions.iter().flatten().map(|assumption| format!("  assumed: {assumption}\n")),
                );
                if self.threads.iter().any(|(_, kind)| *kind == ThreadKind::Template) {
                    "safe for every number of threads"
                } else {
                    "safe"
                }
                .to_owned()
            }
            Finding::Unsafe(trace) => {
                details += &format!("\n{}", trace.text());
                format!("unsafe: {}", trace.headline())
            }
            Finding::Unknown(..) | Finding::NotDecided => {
                details.extend(self.findings.iter().map(|(_, finding)| finding.explanation_text()));
                let (_, what, advice) = deciding.reason();
                details += &format!("  try: {advice}\n");
                format!("unknown: {what}")
            }
        };
        let threads = self.describe_threads();
        format!("{name}: {verdict} ({:.2} s)\n  threads: {threads}\n{details}", time.as_secs_f64())
    }

    pub fn json(&self, file: &str, time: Duration) -> String {
        let threads =
            self.threads.iter().map(|(name, kind)| json!({ "name": name, "kind": in_a_word(*kind) }));
        let deciding = self.deciding();
        let mut parts = vec![
            head(file, deciding.verdict(), time),
            json!({ "threads": Vec::from_iter(threads), "assumptions": self.assumptions }),
            deciding.json(),
        ];
        if let Finding::Safe(_) = deciding {
            parts.push(
                json!({ "vacuous": self.vacuous, "unreached": self.unreached, "invariant": self.invariant }),
            );
        }
        if self.lists_properties {
            let entry = |(property, finding): &(Property, Finding)| {
                (
                    property.name().to_owned(),
                    merged([json!({ "verdict": finding.verdict() }), finding.json()]),
                )
            };
            parts.push(json!({ "properties": Map::from_iter(self.findings.iter().map(entry)) }));
        }
        format!("{}\n", merged(parts))
    }
}

//! One run of `verify`, file by file.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::locations::{Locator, artifact_location, bases, message};
use super::results::{results, rule};
use crate::failure::{Exit, Failure, Result};
use crate::input::display_name;
use crate::property::Property;
use crate::report::Report;

const SCHEMA: &str =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";

/// What there is to say about the files so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Log {
    artifacts: Vec<Value>,
    results: Vec<Value>,
    notifications: Vec<Value>,
}

/// The entry for the file at `path`. A safe one has no result, so only this shows what was proved of it.
fn artifact(path: &Path, report: Option<&Report>) -> Value {
    let mut artifact = if path == Path::new("-") {
        json!({ "description": { "text": "standard input" } })
    } else {
        json!({ "location": artifact_location(path) })
    };
    artifact["roles"] = json!(["analysisTarget"]);
    if let Some(report) = report {
        let verdicts = report
            .findings
            .iter()
            .map(|(property, finding)| (property.name().to_owned(), json!(finding.verdict())));
        let assumptions = report.assumptions.as_deref().unwrap_or(&[]);
        artifact["properties"] = json!({ "verdicts": Map::from_iter(verdicts), "assumptions": assumptions });
    }
    artifact
}

impl Log {
    /// Adds the `outcome` for the file at `path`, with which the files `linked` make a program.
    pub fn add(&mut self, path: &Path, linked: &[PathBuf], outcome: &Result<Report>) {
        let artifact = artifact(path, outcome.as_ref().ok());
        let known = self.artifacts.iter().position(|known| known.get("location") == artifact.get("location"));
        let index = known.unwrap_or(self.artifacts.len());
        // Standard input has no URI.
        let main = artifact.get("location").cloned().unwrap_or_else(|| json!({ "index": index }));
        self.artifacts.extend(known.is_none().then_some(artifact));
        let locator = Locator { main, name: display_name(path), linked };
        match outcome {
            Ok(report) => {
                for (property, finding) in &report.findings {
                    self.results.extend(results(*property, finding, &locator));
                }
            }
            Err(Failure { message: text, place, .. }) => {
                let location = place.as_ref().map_or_else(|| locator.whole(), |place| locator.at(place));
                self.notifications
                    .push(json!({ "level": "error", "message": message(text), "locations": [location] }));
            }
        }
    }

    /// Adds an error that is about no one file.
    pub fn add_error(&mut self, text: &str) {
        self.notifications.push(json!({ "level": "error", "message": message(text) }));
    }

    /// The log of a run that ends with `exit`.
    pub fn text(&self, exit: Exit) -> String {
        let driver = json!({
            "name": "sleepify",
            "version": env!("CARGO_PKG_VERSION"),
            "semanticVersion": env!("CARGO_PKG_VERSION"),
            "rules": Property::OF_C.map(rule),
        });
        let invocation = json!({
            "executionSuccessful": self.notifications.is_empty(),
            "exitCode": exit.code(),
            "toolExecutionNotifications": self.notifications,
        });
        let run = json!({
            "tool": { "driver": driver },
            "invocations": [invocation],
            "originalUriBaseIds": bases(),
            "columnKind": "utf16CodeUnits",
            "artifacts": self.artifacts,
            "results": self.results,
        });
        format!("{:#}\n", json!({ "$schema": SCHEMA, "version": "2.1.0", "runs": [run] }))
    }
}

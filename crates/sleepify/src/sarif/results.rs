//! The rules, and the results for each finding.

use serde_json::{Value, json};

use super::locations::{Locator, message};
use crate::cite::{Line, Remark};
use crate::finding::Finding;
use crate::property::Property;
use crate::table::{Row, listed};
use crate::trace::Trace;

/// The rule for `property`.
pub fn rule(property: Property) -> Value {
    let (name, short, full) = match property {
        Property::Assertions => (
            "FailedAssertion",
            "An assertion fails.",
            "In some run, an assertion, a contract or an invariant fails.",
        ),
        Property::Races => (
            "DataRace",
            "Two accesses race.",
            "Two threads are at accesses to one place, of which one writes and one is not atomic.",
        ),
        Property::Deadlocks => {
            ("Deadlock", "Threads deadlock.", "Some thread waits, and every other has ended or waits.")
        }
        Property::Memory => (
            "MemoryError",
            "An access to memory is invalid.",
            "An access is through a null pointer, out of bounds or after the end of its object, or `free` gets what is not allocated.",
        ),
        Property::Overflow => (
            "ArithmeticError",
            "Arithmetic is undefined.",
            "Signed arithmetic overflows, something is divided by zero, or a shift is too far.",
        ),
    };
    json!({
        "id": property.name(),
        "name": name,
        "shortDescription": { "text": short },
        "fullDescription": { "text": full },
        "defaultConfiguration": { "level": "error" },
    })
}

fn result(property: Property, kind: &str, level: &str, text: &str, location: Value) -> Value {
    json!({
        "ruleId": property.name(),
        "ruleIndex": Property::OF_C.iter().position(|listed| *listed == property),
        "kind": kind,
        "level": level,
        "message": message(text),
        "locations": [location],
    })
}

/// The statement of `row`, and what it changes and reads.
fn step_text(row: &Row) -> String {
    let parts =
        [("sets", &row.changes), ("reads", &row.reads)].into_iter().filter(|(_, values)| !values.is_empty());
    let effects: String = parts.map(|(verb, values)| format!(" ({verb} {})", listed(values))).collect();
    format!("{}{effects}", row.statement)
}

/// The steps of a run, sorted by thread.
#[derive(Default)]
struct Flows<'a> {
    threads: Vec<(&'a str, Vec<Value>)>,
    steps: usize,
    /// The position of the thread that has moved last.
    last: usize,
}

impl<'a> Flows<'a> {
    /// A step of no thread, such as folded rounds or a broken invariant, goes with the step before it.
    fn add(&mut self, thread: &'a str, location: Value, importance: &str) {
        if !thread.is_empty() || self.threads.is_empty() {
            self.last =
                self.threads.iter().position(|(name, _)| *name == thread).unwrap_or(self.threads.len());
        }
        self.steps += 1;
        let step = json!({ "location": location, "executionOrder": self.steps, "importance": importance });
        match self.threads.get_mut(self.last) {
            Some((_, steps)) => steps.push(step),
            None => self.threads.push((thread, vec![step])),
        }
    }
}

fn thread_flow((name, steps): (&str, Vec<Value>)) -> Value {
    let name = if name.is_empty() { "(start)" } else { name };
    json!({ "id": name, "message": message(name), "locations": steps })
}

/// The run, which ends with the `culprits`.
fn code_flow(trace: &Trace, culprits: &[Remark], locator: &Locator) -> Value {
    let rows = trace.shown_steps();
    let mut flows = Flows::default();
    let mut line = &Line::NONE;
    for row in &rows {
        if row.line != Line::NONE {
            line = &row.line;
        }
        flows.add(&row.thread, locator.labelled(line, &step_text(row)), "important");
    }
    for culprit in culprits {
        flows.add(&culprit.thread, locator.labelled(&culprit.line, &culprit.text), "essential");
    }
    let title = match trace.initial() {
        values if values.is_empty() => "A failing run.".to_owned(),
        values => format!("A failing run, from {}.", listed(values)),
    };
    json!({ "message": message(&title), "threadFlows": Vec::from_iter(flows.threads.into_iter().map(thread_flow)) })
}

fn failed(property: Property, trace: &Trace, locator: &Locator) -> Value {
    let culprits = trace.culprits();
    let details: Vec<&str> = culprits.iter().map(|culprit| culprit.text.as_str()).collect();
    let text = format!("Unsafe: {}. {}.", trace.headline(), details.join(". "));
    let place =
        culprits.first().map_or_else(|| locator.whole(), |first| locator.labelled(&first.line, &first.text));
    let mut result = result(property, "fail", "error", &text, place);
    let related = |(id, culprit): (usize, &Remark)| {
        let mut location = locator.labelled(&culprit.line, &culprit.text);
        location["id"] = json!(id);
        location
    };
    if culprits.len() > 1 {
        result["relatedLocations"] = culprits.iter().enumerate().skip(1).map(related).collect();
    }
    result["codeFlows"] = json!([code_flow(trace, &culprits, locator)]);
    result
}

/// One result for each open claim, or one for the file if no claim is singled out.
fn open(property: Property, finding: &Finding, locator: &Locator) -> Vec<Value> {
    let (_, why, advice) = finding.reason();
    let open = |what: &str, location| {
        result(property, "open", "none", &format!("Open: {what}. Reason: {why}. Try {advice}."), location)
    };
    let claims = match finding {
        Finding::Unknown(_, Some(explanation)) => explanation.open_claims(),
        _ => Vec::new(),
    };
    if claims.is_empty() {
        return vec![open(property.name(), locator.whole())];
    }
    claims.into_iter().map(|(line, claim)| open(claim, locator.at(line))).collect()
}

pub fn results(property: Property, finding: &Finding, locator: &Locator) -> Vec<Value> {
    match finding {
        Finding::Safe(_) => Vec::new(),
        Finding::Unsafe(trace) => vec![failed(property, trace, locator)],
        Finding::Unknown(..) | Finding::NotDecided => open(property, finding, locator),
    }
}

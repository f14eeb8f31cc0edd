//! The steps of a run, as a table.

use serde_json::{Map, Value, json};

use crate::cite::Line;
use crate::teller::Values;

#[derive(Clone)]
pub struct Row {
    pub thread: String,
    pub line: Line,
    pub statement: String,
    /// The cells of maps that it reads; for C, all that is shared.
    pub reads: Values,
    /// Each changed variable or cell, and its new value.
    pub changes: Values,
}

pub fn values_json(pairs: &Values) -> Value {
    Value::Object(Map::from_iter(pairs.iter().map(|(name, value)| (name.clone(), json!(value)))))
}

pub fn listed(pairs: &Values) -> String {
    pairs.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
}

impl Row {
    pub fn json(&self) -> Value {
        let mut fields = self.line.added_to(json!({ "thread": self.thread }));
        fields["statement"] = json!(self.statement);
        fields["changes"] = values_json(&self.changes);
        fields["reads"] = values_json(&self.reads);
        fields
    }

    fn cells(&self, mut last: String) -> [String; 4] {
        if !self.reads.is_empty() {
            last = format!("{last} (reads {})", listed(&self.reads)).trim_start().to_owned();
        }
        [self.thread.clone(), self.line.to_string(), self.statement.clone(), last]
    }
}

/// The values at the start, the steps, and the claim that fails after them.
pub fn table(initial: &Values, steps: &[Row], failure: Option<&Row>) -> String {
    let mut rows = vec![["thread", "line", "statement", "changed values"].map(str::to_owned)];
    if !initial.is_empty() {
        rows.push([String::new(), String::new(), "(start)".to_owned(), listed(initial)]);
    }
    rows.extend(steps.iter().map(|row| row.cells(listed(&row.changes))));
    rows.extend(failure.map(|row| row.cells("fails".to_owned())));
    let [a, b, c] =
        [0, 1, 2].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    rows.iter()
        .map(|[thread, line, statement, last]| {
            format!("  {thread:a$}  {line:>b$}  {statement:c$}  {last}").trim_end().to_owned() + "\n"
        })
        .collect()
}

//! Files and lines, as SARIF names them.

use std::path::{Component, Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};

use crate::cite::Line;
use crate::input::display_name;

/// The name of the working folder, which relative references start from.
const BASE: &str = "%SRCROOT%";
/// All but the unreserved characters of RFC 3986, and the slash.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'/');

fn escaped(path: &Path) -> String {
    percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED).to_string()
}

/// The run's `originalUriBaseIds`.
pub fn bases() -> Value {
    let Ok(folder) = std::env::current_dir() else { return json!({}) };
    json!({ BASE: { "uri": format!("file://{}/", escaped(&folder).trim_end_matches('/')) } })
}

/// `path` from the root, without `.` and `..`. Only the file system knows where `..` leads after a link.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let mut resolved = PathBuf::new();
    for part in absolute.components() {
        if part == Component::ParentDir {
            resolved = resolved.canonicalize().unwrap_or(resolved);
            resolved.pop();
        } else {
            resolved.push(part);
        }
    }
    resolved
}

/// An `artifactLocation`. It is relative for a file in the working folder, so that it fits any checkout.
pub fn artifact_location(path: &Path) -> Value {
    let path = resolved(path);
    match std::env::current_dir().ok().and_then(|folder| path.strip_prefix(folder).ok()) {
        Some(relative) => json!({ "uri": escaped(relative), "uriBaseId": BASE }),
        None => json!({ "uri": format!("file://{}", escaped(&path)) }),
    }
}

/// A `message`. Braces would be a placeholder in it, and `[1](2)` a link.
pub fn message(text: &str) -> Value {
    let mut text = text.replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    }
    json!({ "text": text })
}

/// Finds the files that the report on one file speaks of.
pub struct Locator<'a> {
    /// The `artifactLocation` of that file.
    pub main: Value,
    /// What messages call it.
    pub name: String,
    pub linked: &'a [PathBuf],
}

impl Locator<'_> {
    fn file(&self, line: &Line) -> Value {
        let Some(name) = line.file.as_ref().filter(|name| **name != self.name) else {
            return self.main.clone();
        };
        let linked = self.linked.iter().find(|path| display_name(path) == *name);
        artifact_location(linked.map_or(Path::new(name), PathBuf::as_path))
    }

    /// The `location` of the file as a whole.
    pub fn whole(&self) -> Value {
        self.at(&Line::NONE)
    }

    /// The `location` of `line`.
    pub fn at(&self, line: &Line) -> Value {
        let mut physical = json!({ "artifactLocation": self.file(line) });
        if line.number > 0 {
            physical["region"] = match line.extent {
                Some(extent) => json!({
                    "startLine": line.number,
                    "startColumn": extent.start_column,
                    "endLine": line.number + extent.further_lines,
                    "endColumn": extent.end_column,
                }),
                None => json!({ "startLine": line.number }),
            };
        }
        json!({ "physicalLocation": physical })
    }

    /// The `location` of `line`, with what happens there.
    pub fn labelled(&self, line: &Line, text: &str) -> Value {
        let mut location = self.at(line);
        location["message"] = message(text);
        location
    }
}

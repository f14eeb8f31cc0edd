//! From a command to the words that the compiler reads. No shell runs.

use std::path::Path;

/// Files of flags may name each other.
const MAX_RESPONSE_FILES: usize = 64;
/// These hand the next word on to a part of the compiler, which reads it much as the compiler would.
const WRAPPERS: [&str; 2] = ["-Xclang", "-Xpreprocessor"];

/// Splits `command` at blanks, and takes out quotes and backslashes as a shell does.
pub fn split(command: &str) -> Result<Vec<String>, String> {
    let words = shlex::split(command).ok_or("a quote is not closed")?;
    if needs_expansion(command) {
        return Err("`$` or a backquote needs a shell, which is never run".to_owned());
    }
    Ok(words)
}

/// Whether a shell would put something else in the place of a part of `command`.
fn needs_expansion(command: &str) -> bool {
    let mut quote = None;
    let mut rest = command.chars();
    while let Some(c) = rest.next() {
        match (quote, c) {
            (Some(open), _) if open == c => quote = None,
            (Some('\''), _) => {}
            (_, '\\') => _ = rest.next(),
            (_, '$' | '`') => return true,
            (None, '\'' | '"') => quote = Some(c),
            _ => {}
        }
    }
    false
}

fn response_file(path: &Path) -> Result<Vec<String>, String> {
    let text = path.is_file().then(|| std::fs::read_to_string(path).ok()).flatten();
    let words = text.and_then(|text| shlex::split(&text));
    words.ok_or_else(|| format!("the flags in {} cannot be read", path.display()))
}

/// `words`, with the contents of each `@FILE` and `-Wp,` in its place, and without the [`WRAPPERS`].
pub fn expanded(mut words: Vec<String>, directory: &Path) -> Result<Vec<String>, String> {
    let mut done = Vec::new();
    let mut files = 0;
    words.reverse();
    while let Some(word) = words.pop() {
        if let Some(name) = word.strip_prefix('@') {
            files += 1;
            if files > MAX_RESPONSE_FILES {
                return Err(format!("the number of files of flags is limited to {MAX_RESPONSE_FILES}"));
            }
            words.extend(response_file(&directory.join(name))?.into_iter().rev());
        } else if let Some(list) = word.strip_prefix("-Wp,") {
            words.extend(list.rsplit(',').map(str::to_owned));
        } else if !WRAPPERS.contains(&word.as_str()) {
            done.push(word);
        }
    }
    Ok(done)
}

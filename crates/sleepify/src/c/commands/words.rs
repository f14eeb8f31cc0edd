//! From a command to the words that the compiler reads. No shell runs.

use std::path::Path;

/// Files of flags may name each other.
const MAX_RESPONSE_FILES: usize = 64;

/// The part of the compiler that a word is for. Each reads it much alike, but the words take effect in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reader {
    Driver,
    Preprocessor,
    FrontEnd,
}

impl Reader {
    /// The one that `flag` hands the next word on to.
    fn named_by(flag: &str) -> Option<Self> {
        match flag {
            "-Xpreprocessor" => Some(Self::Preprocessor),
            "-Xclang" => Some(Self::FrontEnd),
            _ => None,
        }
    }
}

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

/// `words`, with the contents of each `@FILE` in its place, and with what is handed on to a later [`Reader`] at the end.
pub fn expanded(words: Vec<String>, directory: &Path) -> Result<Vec<String>, String> {
    let mut open: Vec<_> = words.into_iter().rev().map(|word| (Reader::Driver, word)).collect();
    let mut done = Vec::new();
    let mut files = 0;
    while let Some((reader, word)) = open.pop() {
        if let Some(name) = word.strip_prefix('@') {
            files += 1;
            if files > MAX_RESPONSE_FILES {
                return Err(format!("the number of files of flags is limited to {MAX_RESPONSE_FILES}"));
            }
            open.extend(response_file(&directory.join(name))?.into_iter().rev().map(|word| (reader, word)));
        } else if let Some(list) = word.strip_prefix("-Wp,") {
            open.extend(list.rsplit(',').map(|word| (Reader::Preprocessor, word.to_owned())));
        } else if let Some(later) = Reader::named_by(&word) {
            let (_, handed_on) = open.pop().ok_or_else(|| format!("`{word}` lacks its value"))?;
            open.push((later, handed_on));
        } else {
            done.push((reader, word));
        }
    }
    done.sort_by_key(|(reader, _)| *reader);
    Ok(done.into_iter().map(|(_, word)| word).collect())
}

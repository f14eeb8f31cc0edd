//! One pass before the grammar: it finds the comments and bounds the nesting.

use crate::conditional::Conditionals;
use crate::words::is_name_char;
use crate::{Diagnostic, Span};

/// How deep brackets, blocks and `else if` chains may nest. The grammar recurses on them.
const MAX_NESTING: usize = 1000;

/// The parser needs some hundred bytes for each byte of code.
const MAX_CODE_BYTES: usize = 2 << 20;

/// The text with its comments blanked out, byte for byte, and where they were.
pub(crate) fn scan(text: &str) -> Result<(String, Vec<Span>), Diagnostic> {
    // Comments nest in Microsoft's dialect only. A file is read flat if nesting leaves one open.
    let comments = find_comments(text, true).or_else(|_| find_comments(text, false))?;
    let mut code = String::with_capacity(text.len());
    for comment in &comments {
        code.push_str(&text[code.len()..comment.start]);
        code.extend(std::iter::repeat_n(' ', comment.end - comment.start));
    }
    code.push_str(&text[code.len()..]);
    if code.bytes().filter(|byte| !byte.is_ascii_whitespace()).count() > MAX_CODE_BYTES {
        return Err(Diagnostic::limit(None, "the size in bytes without comments and blanks", MAX_CODE_BYTES));
    }
    check_nesting(&code)?;
    Ok((code, comments))
}

/// The offset after the string that starts at `start`, or after its line if it never ends.
fn string_end(bytes: &[u8], start: usize) -> usize {
    let mut at = start + 1;
    while at < bytes.len() && !matches!(bytes[at], b'"' | b'\n') {
        at += if bytes[at..].starts_with(b"\\\"") { 2 } else { 1 };
    }
    at + 1
}

fn find_comments(text: &str, nested: bool) -> Result<Vec<Span>, Diagnostic> {
    let (bytes, mut comments, mut at) = (text.as_bytes(), Vec::new(), 0);
    let mut conditionals = Conditionals::new(text);
    while at < bytes.len() {
        let start = at;
        match &bytes[at..] {
            [b'"', ..] => at = string_end(bytes, at),
            [b'#', ..] => match conditionals.skip(at)? {
                Some(skipped) => {
                    at = skipped.end;
                    comments.push(skipped);
                }
                None => at += 1,
            },
            [b'/', b'/', ..] => {
                at = text[at..].find('\n').map_or(text.len(), |length| at + length);
                comments.push(Span::new(start, at));
            }
            [b'/', b'*', ..] => {
                at += 2;
                let mut depth = 1usize;
                while depth > 0 {
                    (at, depth) = match &bytes[at..] {
                        [b'*', b'/', ..] => (at + 2, depth - 1),
                        [b'/', b'*', ..] if nested => (at + 2, depth + 1),
                        [_, ..] => (at + 1, depth),
                        [] => {
                            let error =
                                Diagnostic::at(Span::new(start, start + 2), "this comment never ends");
                            return Err(error.help("close it with `*/`"));
                        }
                    };
                }
                comments.push(Span::new(start, at));
            }
            _ => at += 1,
        }
    }
    conditionals.finish()?;
    Ok(comments)
}

fn check_nesting(code: &str) -> Result<(), Diagnostic> {
    let bytes = code.as_bytes();
    // The depth at which each open bracket's contents start; an unfinished `if` adds one level.
    let (mut floors, mut depth, mut at, mut previous) = (Vec::new(), 0, 0, b';');
    while let Some(&byte) = bytes.get(at) {
        let start = at;
        at += 1;
        let floor = floors.last().map_or(0, |outer| outer + 1);
        match byte {
            b'"' => at = string_end(bytes, start),
            b'(' | b'[' | b'{' => {
                floors.push(depth);
                depth += 1;
            }
            b')' | b']' | b'}' => depth = floors.pop().unwrap_or(0),
            b';' | b',' => depth = floor,
            b'a'..=b'z' => {
                at +=
                    bytes[at..].iter().take_while(|b| b.is_ascii() && is_name_char(char::from(**b))).count();
                if &bytes[start..at] == b"if" {
                    depth = 1 + if previous == b'}' { floor } else { depth };
                }
            }
            _ if byte.is_ascii_whitespace() => continue,
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err(Diagnostic::limit(Some(Span::new(start, at)), "the nesting depth", MAX_NESTING));
        }
        previous = byte;
    }
    Ok(())
}

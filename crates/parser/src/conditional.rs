//! Conditional compilation: `#if`, `#elsif`, `#else` and `#endif`, with no symbol defined.

use crate::words::is_name_char;
use crate::{Diagnostic, Span};

#[derive(Clone, Copy)]
enum Directive {
    /// With whether the condition holds.
    If(bool),
    /// `#elsif`, with whether the condition holds, or `#else`.
    Else(bool),
    End,
    /// `#line`, which only renumbers Boogie's messages.
    Line,
}

fn directive(line: &str) -> Option<Directive> {
    let line = line.trim_ascii_start();
    let (word, condition) = line.split_at(line.find(|c| !is_name_char(c)).unwrap_or(line.len()));
    let negations = condition.chars().take_while(|c| " \t!".contains(*c)).filter(|&c| c == '!').count();
    match word {
        "#if" => Some(Directive::If(negations % 2 == 1)),
        "#elsif" => Some(Directive::Else(negations % 2 == 1)),
        "#else" => Some(Directive::Else(true)),
        "#endif" => Some(Directive::End),
        "#line" => Some(Directive::Line),
        _ => None,
    }
}

/// Follows the directives of a text from top to bottom.
pub(crate) struct Conditionals<'a> {
    text: &'a str,
    /// The `#if` lines of the branches that are being read, outermost first.
    open: Vec<Span>,
}

impl<'a> Conditionals<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, open: Vec::new() }
    }

    fn line_from(&self, start: usize) -> Span {
        Span::new(start, self.text[start..].find('\n').map_or(self.text.len(), |length| start + length))
    }

    /// If a directive starts at `at`: its line, and all that it leaves out.
    pub(crate) fn skip(&mut self, at: usize) -> Result<Option<Span>, Diagnostic> {
        let before = self.text[..at].trim_end_matches([' ', '\t']);
        if !before.is_empty() && !before.ends_with('\n') {
            return Ok(None);
        }
        let line = self.line_from(at);
        let last = match directive(line.of(self.text)) {
            None => return Ok(None),
            Some(Directive::Line) => line,
            Some(Directive::If(holds)) => {
                self.open.push(line);
                if holds { line } else { self.leave_out(line, true)? }
            }
            Some(_) if self.open.is_empty() => {
                return Err(
                    Diagnostic::at(line, "no `#if` comes before this").help("add one, or remove the line")
                );
            }
            Some(Directive::Else(_)) => self.leave_out(line, false)?,
            Some(Directive::End) => {
                self.open.pop();
                line
            }
        };
        Ok(Some(line.to(last)))
    }

    /// The directive after `line` at which reading goes on: the `#endif`, or a branch if one `is_wanted`.
    fn leave_out(&mut self, mut line: Span, is_wanted: bool) -> Result<Span, Diagnostic> {
        let mut nested = 0usize;
        while line.end < self.text.len() {
            line = self.line_from(line.end + 1);
            match directive(line.of(self.text)) {
                Some(Directive::If(_)) => nested += 1,
                Some(Directive::End) if nested > 0 => nested -= 1,
                Some(Directive::End) => {
                    self.open.pop();
                    return Ok(line);
                }
                Some(Directive::Else(true)) if nested == 0 && is_wanted => return Ok(line),
                _ => {}
            }
        }
        self.finish().map(|()| line)
    }

    /// Fails if an `#if` is still open.
    pub(crate) fn finish(&self) -> Result<(), Diagnostic> {
        match self.open.last() {
            Some(&line) => Err(Diagnostic::at(line, "this `#if` never ends").help("close it with `#endif`")),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    fn kept(lines: &str) -> Result<String, String> {
        let (code, _) = crate::scan::scan(&lines.replace('|', "\n")).map_err(|error| error.message)?;
        Ok(code.split_whitespace().collect())
    }

    #[test]
    fn no_symbol_is_defined() {
        assert_eq!(kept("a|#if X|b /*|#else|c|#endif|d").unwrap(), "acd");
        assert_eq!(kept("  #if !X|a|#elsif !Y|b|#else|c|#endif").unwrap(), "a");
        assert_eq!(kept("#if X|#if !Y|a|#else|b|#endif|#elsif Y|c|#elsif !Z|d|#endif").unwrap(), "d");
        assert_eq!(kept("#iffy|a #if").unwrap(), "#iffya#if");
    }

    #[test]
    fn directives_must_match() {
        assert_eq!(kept("#if X|a").unwrap_err(), "this `#if` never ends");
        assert_eq!(kept("#if !X|a").unwrap_err(), "this `#if` never ends");
        assert_eq!(kept("a|#else").unwrap_err(), "no `#if` comes before this");
    }
}

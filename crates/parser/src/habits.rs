//! What other languages have and Boogie has not, each with the Boogie way of saying it.

use crate::words::is_name_char;
use crate::{Diagnostic, Span};

/// Words that only Civl has at the start of a declaration or a clause.
const CIVL_WORDS: [&str; 9] =
    ["yield", "action", "left", "right", "both", "refines", "preserves", "creates", "asserts"];

/// The statement or declaration in which a syntax error was found.
struct Sentence<'a> {
    /// From its start to the end of the file.
    rest: &'a str,
    /// Up to its `;`.
    text: &'a str,
    words: Vec<&'a str>,
    span: Span,
}

impl<'a> Sentence<'a> {
    fn around(code: &'a str, at: usize) -> Self {
        let rest = code[start_before(code, at)..].trim_start();
        let text = rest.split([';', '\n']).next().unwrap_or_default().trim_end();
        let words = text.split(|c| !is_name_char(c)).filter(|word| !word.is_empty()).collect();
        let start = code.len() - rest.len();
        Self { rest, text, words, span: Span::new(start, start + text.len()) }
    }

    fn is_civl(&self, at_top_level: bool) -> bool {
        match self.words[..] {
            _ if self
                .words
                .windows(2)
                .any(|pair| matches!(pair, ["requires" | "ensures" | "invariant", "call"])) =>
            {
                true
            }
            ["pure" | "atomic" | "async", "action" | "left" | "right" | "both" | "atomic", ..] => true,
            ["call", ..] => self.text.split(')').skip(1).any(is_parallel_bar),
            ["invariant", _, ..] => at_top_level && self.rest.contains("preserves"),
            [first, ..] => at_top_level && CIVL_WORDS.contains(&first),
            [] => false,
        }
    }

    /// What is wrong, and what to write.
    fn habit(&self) -> Option<(&'static str, String)> {
        let first = *self.words.first()?;
        let after_first = self.text.strip_prefix(first)?.trim_start();
        let is_assigned = after_first.starts_with([':', '[', ',']);
        let (problem, help) = match first {
            "var" if self.has_initializer() => (
                "a declaration cannot assign",
                "give the first value as `var {:initially 0} x: int;`, or assign it in a statement",
            ),
            "const" if self.has_initializer() => {
                ("a declaration cannot assign", "write `const c: int; axiom c == 0;`")
            }
            "await" | "wait" if !is_assigned => (
                "Boogie has no statement of this name",
                "`assume c;` waits until `c` holds, and `atomic { assume c; ... }` then acts in the same step",
            ),
            "continue" if !is_assigned => {
                ("Boogie has no `continue`", "put a label at the end of the loop's body, and `goto` it")
            }
            "for" if after_first.starts_with('(') || !self.text.contains(['!', '≠']) && !is_assigned => {
                ("Boogie has no `for` loop", "write `n := 0; while (n < 3) { ...; n := n + 1; }`")
            }
            "do" if after_first.starts_with('{') => {
                ("Boogie has no `do` loop", "write `while (true) { ...; if (!c) { break; } }`")
            }
            _ => return None,
        };
        Some((problem, help.to_owned()))
    }

    fn has_initializer(&self) -> bool {
        let declared = self.text.split("where").next().unwrap_or_default();
        declared.rsplit('}').next().is_some_and(|rest| rest.contains('='))
    }

    /// `x++`, `--x`, `x += e` and the like.
    fn shorthand(&self) -> Option<(&'static str, String)> {
        if self.text.contains(":=") {
            return None;
        }
        let (target, operator, amount) = ["++", "--", "+=", "-=", "*="].into_iter().find_map(|symbol| {
            let (before, after) = self.text.split_once(symbol)?;
            match (before.trim(), after.trim(), symbol.ends_with('=')) {
                (target, amount, true) => Some((target, &symbol[..1], amount)),
                (target, "", false) | ("", target, false) => Some((target, &symbol[..1], "1")),
                _ => None,
            }
        })?;
        let amount = if amount.chars().all(is_name_char) { amount.to_owned() } else { format!("({amount})") };
        let is_target = !target.is_empty() && !target.split('[').next()?.contains([' ', '(']);
        is_target.then(|| {
            ("Boogie has no such shorthand", format!("write `{target} := {target} {operator} {amount};`"))
        })
    }
}

fn is_parallel_bar(text: &str) -> bool {
    text.trim_start().strip_prefix('|').is_some_and(|rest| !rest.starts_with(['|', '{']))
}

/// The offset after the last `;` or brace before `at`. The braces of attributes do not count.
fn start_before(code: &str, at: usize) -> usize {
    let mut end = at;
    while let Some(found) = code[..end].rfind([';', '{', '}']) {
        match code[..found].rfind(['{', ';', '}']) {
            Some(open) if code[found..].starts_with('}') && code[open..].starts_with("{:") => end = open,
            _ => return found + 1,
        }
    }
    0
}

/// The error for a habit of another language that explains a syntax error at `at`.
pub(crate) fn recognise(code: &str, at: usize, at_top_level: bool) -> Option<Diagnostic> {
    let sentence = Sentence::around(code, at);
    if sentence.is_civl(at_top_level) {
        return Some(
            Diagnostic::unsupported(sentence.span, "Civl")
                .help("write each thread as a plain `procedure`, and each action as `atomic { ... }`"),
        );
    }
    let (problem, help) = sentence.habit().or_else(|| sentence.shorthand())?;
    Some(Diagnostic::at(sentence.span, format!("syntax error: {problem}")).help(help))
}

#[cfg(test)]
mod tests {
    use crate::parse;

    #[test]
    fn each_habit_gets_the_boogie_way() {
        for (body, advice) in [
            ("var x: int := 0;", "{:initially 0}"),
            ("var {:a} x: int = 0;", "{:initially 0}"),
            ("await x > 0;", "assume c;"),
            ("await (x > 0);", "assume c;"),
            ("x++;", "`x := x + 1;`"),
            ("x := 0; --x;", "`x := x - 1;`"),
            ("m[k] -= a + b;", "`m[k] := m[k] - (a + b);`"),
            ("while (*) { continue; }", "`goto`"),
            ("for (n := 0; n < 3; n := n + 1) { }", "while (n < 3)"),
            ("for (int n = 0; n != 3; n++) { }", "while (n < 3)"),
            ("do { } while (*);", "break;"),
            ("f(x);", "`call`"),
        ] {
            let help = parse(&format!("procedure t() {{ {body} }}")).unwrap_err().help.unwrap();
            assert!(help.contains(advice), "{body}: {help}");
        }
    }

    #[test]
    fn civl_is_refused_by_name() {
        for text in [
            "yield procedure {:layer 1} t() { }",
            "var x: int; atomic action {:layer 1} A() { }",
            "left action A() { }",
            "pure action A() { }",
            "yield invariant {:layer 1} I(); preserves true;",
            "procedure t() requires call I(); { }",
            "procedure t() { call a() | b(); }",
        ] {
            assert_eq!(parse(text).unwrap_err().message, "unsupported: Civl", "{text}");
        }
    }
}

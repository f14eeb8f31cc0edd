//! Turns the grammar's failures into messages that name the likely fix.

use pest::error::{Error, ErrorVariant, InputLocation};

use crate::grammar::Rule;
use crate::words::{is_keyword, is_name_char};
use crate::{Diagnostic, Span, habits};

/// What to say was expected; the first rule that was tried wins.
const EXPECTED: [(Rule, &str); 19] = [
    (Rule::operand, "an expression"),
    (Rule::expr, "an expression"),
    (Rule::becomes, "`:=`"),
    (Rule::kw_assert, "a statement or `}`"),
    (Rule::EOI, "a declaration"),
    (Rule::file, "a declaration"),
    (Rule::semicolon, "`;`"),
    (Rule::close_paren, "`)`"),
    (Rule::close_bracket, "`]`"),
    (Rule::close_brace, "`}`"),
    (Rule::kw_then, "`then`"),
    (Rule::kw_else, "`else`"),
    (Rule::such_that, "`::`"),
    (Rule::colon, "`:` and a type"),
    (Rule::ty, "a type"),
    (Rule::name, "a name"),
    (Rule::open_paren, "`(`"),
    (Rule::open_brace, "`{`"),
    (Rule::result, "`:` and the result type"),
];

/// The rule that a reported rule starts with.
fn first_token(rule: Rule) -> Rule {
    match rule {
        Rule::guard | Rule::parameters | Rule::arguments => Rule::open_paren,
        Rule::block | Rule::body => Rule::open_brace,
        Rule::binding | Rule::type_def | Rule::target | Rule::variable | Rule::invocation => Rule::name,
        Rule::stored => Rule::expr,
        other => other,
    }
}

fn keyword_as_name(span: Span, word: &str) -> Diagnostic {
    Diagnostic::at(span, format!("`{word}` is a keyword and cannot be used as a name"))
        .help(format!("rename it, for example to `{word}_`"))
}

pub(crate) fn explain(code: &str, error: &Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let mut tried: Vec<Rule> = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.iter().copied().map(first_token).collect(),
        ErrorVariant::CustomError { message } => return Diagnostic::at(Span::new(at, at), message.clone()),
    };
    if tried.contains(&Rule::operator) {
        tried.retain(|rule| *rule != Rule::becomes);
    }
    let (before, rest) = (code[..at].trim_end(), code[at..].trim_start());
    let word = rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
    let token = &rest[..word.max(rest.chars().next().map_or(0, char::len_utf8))];
    let end_of_previous = Span::new(before.len(), before.len());
    let start = code.len() - rest.len();
    let span = if token.is_empty() { end_of_previous } else { Span::new(start, start + token.len()) };
    let found = if token.is_empty() {
        "the end of the file".to_owned()
    } else {
        format!("`{}`", token.escape_debug())
    };
    let expected =
        EXPECTED.iter().find(|(rule, _)| tried.contains(rule)).map_or("something else", |(_, text)| text);
    let error = Diagnostic::at(span, format!("syntax error: expected {expected}, found {found}"));

    let at_top_level = tried.contains(&Rule::EOI) || tried.contains(&Rule::file);
    if let Some(habit) = habits::recognise(code, at, at_top_level) {
        return habit;
    }
    let previous = &before[before.trim_end_matches(is_name_char).len()..];
    let after = rest[token.len()..].trim_start();
    if at_top_level
        && ["#include", "#define", "#pragma", "typedef", "extern", "static", "void", "int"].contains(&token)
    {
        Diagnostic::at(span, "this looks like C, not Boogie")
            .help("sleepify reads Boogie, where a variable is `var x: int;` and code stands in a `procedure`")
    } else if token == "var" && tried.contains(&Rule::kw_assert) && !after.starts_with(':') {
        error.help("declare local variables at the top of the body, before the first statement")
    } else if is_keyword(token)
        && (tried.contains(&Rule::name)
            && !tried.contains(&Rule::semicolon)
            && !tried.contains(&Rule::kw_assert)
            || after.starts_with([':', ',']))
    {
        keyword_as_name(span, token)
    } else if is_keyword(previous) && rest.starts_with(":=") {
        keyword_as_name(Span::new(before.len() - previous.len(), before.len()), previous)
    } else if token == "=" {
        error.help(if expected == "`:=`" { "assignment is written `:=`" } else { "equality is written `==`" })
    } else if expected == "`;`" {
        Diagnostic { span: Some(end_of_previous), ..error }.help("add `;` here")
    } else if token == "(" && expected == "`:=`" {
        error.help("a procedure call starts with `call`")
    } else if token.is_empty() && tried.contains(&Rule::close_brace) {
        error.help("a `{` is still open; add the missing `}`")
    } else if at_top_level {
        error.help(
            "a file holds `var`, `const`, `type`, `function`, `axiom`, `procedure` and `implementation`",
        )
    } else {
        error.help(format!("write {expected} here"))
    }
}

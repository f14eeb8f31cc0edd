//! Reads a type from the way clang prints it, which is all that its tree has for most nodes.
//!
//! Soundness: whatever is not understood makes the type [`Type::Unknown`], whose size and values are refused.

use std::rc::Rc;

use super::types::{Integer, Length, Type};
use crate::options::DataModel;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Token<'a> {
    /// A name, keyword or number.
    Word(&'a str),
    /// The place that stands for the name of a struct, union or enum without one.
    Unnamed(&'a str),
    Sign(char),
}

/// The place in `(unnamed struct at a.c:3:9)` at the start of `text`, and what follows.
fn unnamed(text: &str) -> Option<(&str, &str)> {
    let rest = text.strip_prefix("(unnamed ").or_else(|| text.strip_prefix("(anonymous "))?;
    let (_, place) = rest.split_once("at ")?;
    let ends_with_line_and_column = |end: &usize| {
        let mut parts = place[..*end].rsplit(':');
        parts.by_ref().take(2).all(|part| part.parse::<u32>().is_ok()) && parts.next().is_some()
    };
    let end = place.match_indices(')').map(|(at, _)| at).find(ends_with_line_and_column)?;
    Some((&place[..end], &place[end + 1..]))
}

pub(crate) fn tokens(mut text: &str) -> Vec<Token<'_>> {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$' || !c.is_ascii();
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        if let Some((place, rest)) = unnamed(text) {
            tokens.push(Token::Unnamed(place));
            text = rest;
        } else if is_in_word(first) {
            let (word, rest) = text.split_at(text.find(|c| !is_in_word(c)).unwrap_or(text.len()));
            tokens.push(Token::Word(word));
            text = rest;
        } else if let Some(rest) = text.strip_prefix("::") {
            // The enclosing struct is no part of a name in C.
            tokens.pop();
            text = rest;
        } else {
            tokens.extend((first != ' ').then_some(Token::Sign(first)));
            text = &text[first.len_utf8()..];
        }
    }
    tokens
}

/// What the names in a type mean.
pub(super) trait Names {
    fn model(&self) -> DataModel;
    fn typedef(&self, name: &str) -> Option<Type>;
    /// `name` is a tag, or the place of an unnamed type.
    fn tagged(&self, name: &str) -> Option<Type>;
}

const QUALIFIERS: [&str; 7] =
    ["const", "volatile", "restrict", "__restrict", "_Nonnull", "_Nullable", "_Null_unspecified"];
const KEYWORDS: [&str; 12] = [
    "void", "_Bool", "char", "short", "int", "long", "signed", "unsigned", "float", "double", "_Complex",
    "__int128",
];

struct Reader<'a> {
    rest: &'a [Token<'a>],
    names: &'a dyn Names,
}

impl<'a> Reader<'a> {
    fn peek(&self) -> Option<Token<'a>> {
        self.rest.first().copied()
    }

    fn next(&mut self) -> Option<Token<'a>> {
        let (first, rest) = self.rest.split_first()?;
        self.rest = rest;
        Some(*first)
    }

    /// What stands between `open`, which is next, and its partner.
    fn group(&mut self, open: char, close: char) -> Option<&'a [Token<'a>]> {
        let mut depth = 0;
        let end = self.rest.iter().position(|token| {
            depth += i32::from(*token == Token::Sign(open)) - i32::from(*token == Token::Sign(close));
            depth == 0
        })?;
        let inside = self.rest.get(1..end)?;
        self.rest = &self.rest[end + 1..];
        Some(inside)
    }

    fn within(&self, tokens: &'a [Token<'a>]) -> Self {
        Self { rest: tokens, names: self.names }
    }

    fn skip_qualifiers(&mut self) {
        while matches!(self.peek(), Some(Token::Word(word)) if QUALIFIERS.contains(&word)) {
            self.next();
        }
    }

    fn whole(mut self) -> Option<Type> {
        self.skip_qualifiers();
        let base = self.base()?;
        self.declarator(base)
    }

    fn base(&mut self) -> Option<Type> {
        let mut keywords = Vec::new();
        while let Some(Token::Word(word)) = self.peek()
            && KEYWORDS.contains(&word)
        {
            keywords.push(word);
            self.next();
        }
        if !keywords.is_empty() {
            return Some(basic(&keywords, self.names.model()));
        }
        let unknown = |name: &str| Type::Unknown(name.into());
        Some(match self.next()? {
            Token::Word("struct" | "union" | "enum") => match self.next()? {
                Token::Word(name) | Token::Unnamed(name) => {
                    self.names.tagged(name).unwrap_or_else(|| unknown(name))
                }
                Token::Sign(_) => return None,
            },
            Token::Word("_Atomic") => {
                let inside = self.group('(', ')')?;
                let inside = self.within(inside).whole()?;
                if inside.is_scalar() { Type::Atomic(Rc::new(inside)) } else { unknown("_Atomic(struct)") }
            }
            Token::Word(name @ ("typeof" | "typeof_unqual" | "_BitInt" | "_ExtInt")) => {
                self.group('(', ')')?;
                unknown(name)
            }
            Token::Word(name) => self.names.typedef(name).unwrap_or_else(|| unknown(name)),
            Token::Unnamed(_) | Token::Sign(_) => return None,
        })
    }

    /// Applies all the remaining tokens to `ty`.
    fn declarator(mut self, mut ty: Type) -> Option<Type> {
        self.skip_qualifiers();
        while self.peek() == Some(Token::Sign('*')) {
            self.next();
            self.skip_qualifiers();
            ty = ty.pointer(self.names.model());
        }
        if !matches!(self.rest, [Token::Sign('('), Token::Sign('*' | '(' | '['), ..]) {
            return self.suffixes(ty);
        }
        let inside = self.group('(', ')')?;
        self.within(inside).declarator(self.suffixes(ty)?)
    }

    fn suffixes(&mut self, ty: Type) -> Option<Type> {
        match self.peek() {
            None => Some(ty),
            Some(Token::Sign('[')) => {
                let length = length(self.group('[', ']')?);
                Some(Type::Array(Rc::new(self.suffixes(ty)?), length))
            }
            // What follows the parameters are attributes of the function.
            Some(Token::Sign('(')) => Some(Type::Function(Rc::new(ty))),
            Some(_) => None,
        }
    }
}

fn length(tokens: &[Token]) -> Length {
    let word = |token: &Token| match token {
        Token::Word(word) | Token::Unnamed(word) => format!(" {word} "),
        Token::Sign(sign) => sign.to_string(),
    };
    match tokens {
        [] => Length::Open,
        [Token::Word(digits)] if let Ok(length) = digits.parse() => Length::Fixed(length),
        _ => Length::Variable(tokens.iter().map(word).collect::<String>().into()),
    }
}

fn basic(keywords: &[&str], model: DataModel) -> Type {
    let count = |keyword: &str| keywords.iter().filter(|word| **word == keyword).count();
    let has = |keyword: &str| count(keyword) > 0;
    let bits = match count("long") {
        _ if has("_Complex") || has("__int128") => return Type::Unknown(keywords.join(" ").into()),
        _ if has("void") => return Type::Void,
        _ if has("_Bool") => return Type::Bool,
        _ if has("float") => return Type::Float(4),
        0 if has("double") => return Type::Float(8),
        _ if has("double") => return Type::Float(if model == DataModel::Lp64 { 16 } else { 12 }),
        0 if has("char") => 8,
        0 if has("short") => 16,
        0 => 32,
        1 => model.word_bits(),
        _ => 64,
    };
    Type::Integer(Integer { bits, is_signed: !has("unsigned") })
}

pub(super) fn read(spelling: &str, names: &dyn Names) -> Type {
    Reader { rest: &tokens(spelling), names }.whole().unwrap_or_else(|| Type::Unknown(spelling.into()))
}

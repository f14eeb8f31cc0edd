//! What a type does when it is evaluated, above all the length of a variable-length array. Clang's tree has that only as text.
//!
//! Soundness: names, members, casts and the arithmetic operators are read as C reads them. Anything else is refused. The
//! first length of a parameter is only in the source, where a macro may hide what it does. The manual assumes that none does.

use super::arithmetic::promoted;
use super::builder::Builder;
use super::places::member;
use super::value::{Address, Place, Value};
use crate::ir::Expr;
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Node, Token, Type, tokens};

/// The operators that bind least come first.
const LEVELS: [&[char]; 2] = [&['+', '-'], &['*', '/', '%']];

fn too_complex() -> Refusal {
    Refusal::new("this length of an array is not supported; put it in a variable first")
}

/// Whether the C in `text` may assign or call.
fn may_have_effects(text: &str) -> bool {
    ["++", "--", "=", "("].iter().any(|sign| text.contains(sign))
}

/// What stands in each outermost pair of brackets in `text`, with blanks for white space.
fn bracketed(text: &str) -> Vec<String> {
    let mut lengths = Vec::new();
    let mut inside = String::new();
    let mut depth = 0_usize;
    for c in text.chars() {
        depth = depth.saturating_sub(usize::from(c == ']'));
        if depth > 0 {
            inside.push(if c.is_whitespace() { ' ' } else { c });
        } else if c == ']' {
            lengths.push(std::mem::take(&mut inside));
        }
        depth += usize::from(c == '[');
    }
    lengths
}

/// Whether `token` may stand before the length of a parameter.
fn is_qualifier(token: &Token) -> bool {
    matches!(token, Token::Word(word) if ["static", "const", "volatile", "restrict", "__restrict", "__restrict__", "_Atomic"].contains(word))
}

/// A length whose value is not used must not do anything but read, nor overflow.
fn refuse_effects(ty: &Type) -> Result<()> {
    if ty
        .variable_lengths()
        .any(|length| length.contains(['+', '-', '*', '/', '%', '<']) || may_have_effects(length))
    {
        Err(too_complex())
    } else {
        Ok(())
    }
}

/// The usual arithmetic conversions.
fn common_type(left: &Type, right: &Type) -> Option<Integer> {
    let [left, right] = [left, right].map(|ty| promoted(ty).integer().filter(|_| ty.pointee().is_none()));
    Some(std::cmp::max_by_key(left?, right?, |integer| (integer.bits, !integer.is_signed)))
}

impl Builder<'_> {
    /// The source of `node`, where its tokens stand.
    fn spelling(&self, node: &Node) -> String {
        node.spelled_at.as_ref().map_or_else(String::new, |region| self.texts.code(region))
    }

    /// Clang's tree lacks a struct that is defined in the parentheses of a cast or the like.
    pub(super) fn refuse_a_definition(&self, node: &Node) -> Result<()> {
        let defines_one = self.spelling(node).split(')').next().is_some_and(|written| written.contains('{'));
        if defines_one {
            Err(Refusal::unsupported("a type that is defined inside an expression"))
        } else {
            Ok(())
        }
    }

    /// The same for all of the running `function`, where its text gives a new meaning to a tag that is visible outside.
    pub(super) fn refuse_unseen_tags(&self, function: &Node) -> Result<()> {
        // If a macro writes only its head, all from that macro's definition on would count as its spelling.
        let written = function.region.as_ref().filter(|region| !region.ends_in_macro);
        let text = written.map_or_else(|| self.spelling(function), |region| self.texts.code(region));
        let text = text.replace(char::is_whitespace, " ");
        let mut unseen = Vec::new();
        for part in tokens(&text).windows(3) {
            if let [Token::Word("struct" | "union" | "enum"), Token::Word(name), Token::Sign('{')] = part {
                unseen.extend(self.types().has_tag(name).then_some(*name));
            }
        }
        let is_declared = |name: &&str| {
            let count = |names: &[&str]| names.iter().filter(|other| *other == name).count();
            count(&self.frame.facts.types) >= count(&unseen)
        };
        match unseen.iter().find(|name| !is_declared(name)) {
            Some(name) => Err(Refusal::unsupported(format!("a second definition of the tag `{name}`"))),
            None => Ok(()),
        }
    }

    /// The type of a cast or of a compound literal.
    pub(super) fn written_type(&mut self, node: &Node) -> Result<Type> {
        let ty = self.type_of(node)?;
        if !node.is("ImplicitCastExpr") {
            self.refuse_a_definition(node)?;
            self.read_lengths(&ty)?;
        }
        Ok(ty)
    }

    /// The type of a parameter has lost its first length.
    pub(super) fn evaluate_a_parameter_type(&mut self, parameter: &Node, ty: &Type) -> Result<()> {
        for text in bracketed(&self.spelling(parameter)) {
            if may_have_effects(&text) {
                return Err(too_complex());
            }
            let length: Vec<Token> = tokens(&text).into_iter().skip_while(is_qualifier).collect();
            // One without a variable is made of numbers, enumerators and macros.
            if length.iter().any(|token| matches!(token, Token::Word(name) if self.visible(name).is_ok())) {
                self.length_from(&length)?;
            } else if matches!(length.first(), Some(Token::Sign('*')))
                || length.iter().any(|token| matches!(token, Token::Sign('[' | '.' | '>')))
            {
                return Err(too_complex());
            }
        }
        refuse_effects(ty)
    }

    /// Reads what the lengths in `ty` are made of, since that may race.
    pub(super) fn read_lengths(&mut self, ty: &Type) -> Result<()> {
        refuse_effects(ty)?;
        ty.variable_lengths().try_for_each(|length| self.variable_length(length).map(drop))
    }

    pub(super) fn variable_length(&mut self, text: &str) -> Result<Expr> {
        self.length_from(&tokens(text))
    }

    fn length_from<'t>(&mut self, mut rest: &'t [Token<'t>]) -> Result<Expr> {
        let length = self.operations(&mut rest, &LEVELS)?;
        if rest.is_empty() && length.ty.integer().is_some() { Ok(length.expr) } else { Err(too_complex()) }
    }

    fn operations<'t>(&mut self, rest: &mut &'t [Token<'t>], levels: &[&[char]]) -> Result<Value> {
        let Some((own, tighter)) = levels.split_first() else { return self.operand(rest) };
        let mut left = self.operations(rest, tighter)?;
        while let [Token::Sign(sign), after @ ..] = *rest
            && own.contains(sign)
        {
            *rest = after;
            let right = self.operations(rest, tighter)?;
            let ty = Type::Integer(common_type(&left.ty, &right.ty).ok_or_else(too_complex)?);
            let operands = [self.convert(left, &ty)?, self.convert(right, &ty)?];
            left = self.operate(&sign.to_string(), operands, &ty, false)?;
        }
        Ok(left)
    }

    fn operand<'t>(&mut self, rest: &mut &'t [Token<'t>]) -> Result<Value> {
        if let Some((ty, after)) = self.cast_at(rest) {
            *rest = after;
            let operand = self.operand(rest)?;
            return self.convert(operand, &ty);
        }
        let (first, after) = rest.split_first().ok_or_else(too_complex)?;
        *rest = after;
        match *first {
            Token::Sign('(') => {
                let inside = self.operations(rest, &LEVELS)?;
                *rest = rest.strip_prefix(&[Token::Sign(')')]).ok_or_else(too_complex)?;
                Ok(inside)
            }
            Token::Word(digits) if let Ok(number) = digits.parse::<i32>() => {
                Ok(Value::int(Expr::int(number)))
            }
            Token::Word(name) if !matches!(rest.first(), Some(Token::Sign('(' | '['))) => {
                let place = self.visible(name)?;
                let place = self.members(place, rest)?;
                self.load(&place)
            }
            _ => Err(too_complex()),
        }
    }

    /// The integer type of a cast at the start of `tokens`, and what follows it.
    fn cast_at<'t>(&self, tokens: &'t [Token<'t>]) -> Option<(Type, &'t [Token<'t>])> {
        let rest = tokens.strip_prefix(&[Token::Sign('(')])?;
        let end = rest.iter().position(|token| !matches!(token, Token::Word(_)))?;
        let words = rest[..end]
            .iter()
            .filter_map(|token| if let Token::Word(word) = token { Some(*word) } else { None });
        let words: Vec<&str> = words.collect();
        let is_a_variable = self
            .frame
            .braces
            .iter()
            .flat_map(|braces| &braces.names)
            .any(|local| words.contains(&local.name.as_str()));
        let ty = self.types().type_named(&words.join(" "));
        let after = rest[end..].strip_prefix(&[Token::Sign(')')])?;
        let is_before_an_operand = matches!(after.first(), Some(Token::Word(_) | Token::Sign('(')));
        (ty.integer().is_some() && is_before_an_operand && !is_a_variable).then_some((ty, after))
    }

    fn visible(&mut self, name: &str) -> Result<Place> {
        if self.types().may_hide(name) {
            return Err(too_complex());
        }
        let local =
            self.frame.braces.iter().flat_map(|braces| &braces.names).rfind(|local| local.name == name);
        match local {
            Some(local) => self.frame.locals.get(local.id.as_str()).cloned().ok_or_else(too_complex),
            None => self.global(name).map_err(|_| too_complex()),
        }
    }

    fn members(&mut self, mut place: Place, rest: &mut &[Token]) -> Result<Place> {
        loop {
            let (outer, name) = match (*rest, &place) {
                ([Token::Sign('.'), Token::Word(name), after @ ..], Place::Memory(outer)) => {
                    *rest = after;
                    (outer.clone(), name)
                }
                ([Token::Sign('-'), Token::Sign('>'), Token::Word(name), after @ ..], _) => {
                    *rest = after;
                    let pointer = self.load(&place)?;
                    (Address::new(pointer.expr, pointer.ty.pointee().ok_or_else(too_complex)?.clone()), name)
                }
                _ => return Ok(place),
            };
            let Type::Record(record) = &outer.ty else { return Err(too_complex()) };
            let fields = &record.layout()?.fields;
            let field = fields
                .iter()
                .find(|field| field.name == *name && field.bits.is_none())
                .ok_or_else(too_complex)?;
            place = Place::Memory(member(&outer, fields, field));
        }
    }
}

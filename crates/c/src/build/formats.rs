//! What `printf` and `scanf` do with their arguments.

use super::builder::Builder;
use super::value::{Place, Value};
use crate::ir::{Expr, Instruction, Interval, Manner, Memory, Touch, Unknown};
use crate::source::{Refusal, Result};
use crate::syntax::{Integer, Type};

const HARMLESS_FORMAT: &str = "a format that is no literal has no `%n`, and the strings for it are valid";

/// One `%` of a format, and what follows it.
struct Directive {
    /// The flags, width, precision and length.
    details: String,
    conversion: char,
}

fn directives(format: &str) -> Result<Vec<Directive>> {
    let mut directives = Vec::new();
    let mut rest = format.chars();
    while rest.any(|c| c == '%') {
        let details: String = rest.clone().take_while(|c| "-+ #'0123456789.*$hlLqjzt".contains(*c)).collect();
        let conversion = rest.nth(details.len()).unwrap_or('%');
        if conversion == 'n' || details.contains('$') {
            return Err(Refusal::unsupported("`%n` or `$` in a format"));
        }
        if conversion == '[' {
            rest.next().filter(|first| *first == '^').and_then(|_| rest.next());
            rest.find(|c| *c == ']');
        }
        if conversion != '%' {
            directives.push(Directive { details, conversion });
        }
    }
    Ok(directives)
}

/// The type that `format` stores, if all that it converts is one decimal number at the very start.
fn lone_decimal(format: &str, word_bits: u32) -> Option<Integer> {
    let [directive] = &directives(format).ok()?[..] else { return None };
    let Directive { details, conversion } = directive;
    let is_first = format.trim_ascii_start().starts_with(&format!("%{details}{conversion}"));
    if !is_first || !["", "hh", "h", "l", "ll", "j", "z", "t"].contains(&details.as_str()) {
        return None;
    }
    match conversion {
        'd' => Some(Integer::signed(directive.bits(word_bits))),
        'u' => Some(Integer::unsigned(directive.bits(word_bits))),
        _ => None,
    }
}

/// What scanning `number` into an `integer` stores. Glibc calls `strtol` or its like, which saturates, and converts that.
fn as_glibc_stores(number: Expr, integer: Integer, word_bits: u32) -> Expr {
    let wide = Integer { bits: integer.bits.max(word_bits), ..integer };
    let is_signed = wide.min() < 0;
    // `strtoul` takes a minus sign too, and has one result for all that is too large.
    let least = if is_signed { wide.min() } else { -wide.max() };
    let below = if is_signed { wide.min() } else { wide.max() };
    let capped = Expr::Int(wide.max()).less(number.clone()).choose(Expr::Int(wide.max()), number.clone());
    number.less(Expr::Int(least)).choose(Expr::Int(below), capped).wrapped(integer)
}

impl Directive {
    /// The number after the point.
    fn precision(&self) -> Option<&str> {
        self.details.split_once('.').map(|(_, precision)| precision.trim_end_matches(char::is_alphabetic))
    }

    /// For `scanf`, how many characters it takes at most.
    fn width(&self) -> Option<u32> {
        self.details.trim_end_matches(char::is_alphabetic).parse().ok()
    }

    /// For `scanf`, the size of the integer that it stores.
    fn bits(&self, word_bits: u32) -> u32 {
        match self.details.trim_start_matches(|c: char| !c.is_alphabetic()) {
            "hh" => 8,
            "h" => 16,
            "" => 32,
            "l" | "z" | "t" => word_bits,
            _ => 64,
        }
    }
}

impl Builder<'_> {
    fn touch(&mut self, pointer: Expr, bytes: Option<Expr>, is_write: bool, is_optional: bool) {
        self.emit_memory(Memory::Touch(Touch { pointer, bytes, is_write, is_optional }));
    }

    /// Reads the strings among the running function's arguments for `...`.
    pub(super) fn print(&mut self, format: &Value) -> Result<()> {
        let mut extras = self.frame.extras.clone().into_iter();
        let Some(text) = self.text(format) else {
            self.assumes(HARMLESS_FORMAT);
            self.touch(format.expr.clone(), None, false, false);
            extras.for_each(|extra| self.touch(extra.expr, None, false, true));
            return Ok(());
        };
        for directive in directives(&text)?.into_iter().filter(|directive| directive.conversion != 'm') {
            let counted = extras.by_ref().take(directive.details.matches('*').count()).last();
            let value = extras
                .next()
                .ok_or_else(|| Refusal::new("the format asks for more arguments than there are"))?;
            if directive.conversion != 's' {
                continue;
            }
            // With a precision, the characters need not end in a zero, and none may be read at all.
            let may_read_nothing = match directive.precision() {
                Some("*") => counted.map_or(Expr::TRUE, |count| count.expr.equals(Expr::Int(0))),
                Some(digits) => Expr::int(digits.parse::<u32>().is_err() || digits == "0"),
                None => Expr::FALSE,
            };
            self.when(!may_read_nothing, |builder| {
                builder.touch(value.expr, None, false, false);
                Ok(())
            });
        }
        Ok(())
    }

    /// Rules out that `format` writes through the arguments in a `va_list`.
    pub(super) fn rule_out_counting(&mut self, format: &Value) -> Result<()> {
        match self.text(format) {
            Some(text) => _ = directives(&text)?,
            None => self.assumes(HARMLESS_FORMAT),
        }
        Ok(())
    }

    fn spelled_number(&mut self, pointer: Expr) -> Expr {
        let target = self.temporary(&Type::Integer(Integer::signed(64)));
        self.emit_memory(Memory::Number { target, pointer });
        Expr::Var(target)
    }

    fn form(&mut self, string: &Value) -> Expr {
        let target = self.temporary(&Type::Integer(Integer::signed(64)));
        self.emit_memory(Memory::Form { target, pointer: string.expr.clone() });
        Expr::Var(target)
    }

    /// What `string` spells, if `number` is the nearest signed number of 64 bits. At a limit, the form says how far beyond.
    fn unsaturated(&mut self, number: Expr, string: &Value) -> Expr {
        let form = self.form(string);
        let excess = form.clone().less(Expr::Int(0)).choose(Expr::Int(0) - form.clone(), form);
        let is_at = |limit: i64| number.clone().equals(Expr::int(limit));
        let below = is_at(i64::MIN).choose(Expr::Int(0) - excess.clone(), Expr::Int(0));
        number.clone() + is_at(i64::MAX).choose(excess, below)
    }

    /// `sscanf`. A lone decimal number is the one that `atoi` finds, and all else is inexact.
    ///
    /// Soundness: if that number is not 0, the string starts with it. Otherwise the string starts with a zero, starts with
    /// no number, or is blank, and the result is 1, 0 or -1. [`Memory::Form`] tells which.
    pub(super) fn scan_string(&mut self, string: &Value, format: &Value) -> Result<Expr> {
        let integer = self.text(format).and_then(|text| lone_decimal(&text, self.program.model.word_bits()));
        let Some((integer, target)) = integer.zip(self.frame.extras.first().cloned()) else {
            return self.scan(format, Unknown::Inexact("what is scanned from a string".into()));
        };
        let number = self.spelled_number(string.expr.clone());
        let count = self.temporary(&Type::Integer(Integer::INT));
        self.emit(Instruction::Assign(count, Expr::Int(1)));
        self.when(number.clone().equals(Expr::Int(0)), |builder| {
            let form = builder.form(string);
            let failure = form.clone().less(Expr::Int(0)).choose(Expr::Int(-1), Expr::Int(0));
            builder.emit(Instruction::Assign(count, form.truth().choose(failure, Expr::Int(1))));
            Ok(())
        });
        self.when(Expr::Var(count).equals(Expr::Int(1)), |builder| {
            let ty = Type::Integer(integer);
            let word_bits = builder.program.model.word_bits();
            let sees_further = !integer.is_signed && integer.bits.max(word_bits) == 64;
            let number = if sees_further { builder.unsaturated(number, string) } else { number };
            let value = as_glibc_stores(number, integer, word_bits);
            builder.store(&Place::at(target.expr, ty.clone()), Value::new(value, ty)).map(drop)
        });
        Ok(Expr::Var(count))
    }

    /// Stores to the first few of the running function's arguments for `...`, and returns how many, or -1.
    /// `why` says whether the characters can be any, so that each result can really occur.
    pub(super) fn scan(&mut self, format: &Value, why: Unknown) -> Result<Expr> {
        let text =
            self.text(format).ok_or_else(|| Refusal::unsupported("a format for input that is no literal"))?;
        let mut directives = directives(&text)?;
        directives.retain(|directive| !directive.details.contains('*'));
        if directives.len() > self.frame.extras.len() {
            return Err(Refusal::new("the format asks for more arguments than there are"));
        }
        let count = self.any_within(Interval::new(-1, directives.len() as i128), why.clone());
        // Any character matches these, so only the end of the input stops them.
        if directives.first().is_some_and(|first| "cs".contains(first.conversion))
            && text.trim_start().starts_with('%')
            && !text.contains("%*")
            && !text.contains("%%")
        {
            self.emit(Instruction::Assume(count.clone().truth(), Manner::Plain));
        }
        for ((number, directive), target) in (0..).zip(directives).zip(self.frame.extras.clone()) {
            // What comes before a `%c` takes some characters, which are then not left for it.
            let is_restricted = directive.conversion == 'c' && (number > 0 || !text.starts_with("%c"));
            let why = if is_restricted {
                Unknown::Inexact("the character that is left for `%c`".into())
            } else {
                why.clone()
            };
            self.when(Expr::Int(number).less(count.clone()), |builder| {
                builder.scan_one(&directive, target, why)
            });
        }
        Ok(count)
    }

    fn scan_one(&mut self, directive: &Directive, target: Value, why: Unknown) -> Result<()> {
        let width = directive.width();
        let ty = match directive.conversion {
            'd' | 'i' => Type::Integer(Integer::signed(directive.bits(self.program.model.word_bits()))),
            'u' | 'x' | 'X' | 'o' => {
                Type::Integer(Integer::unsigned(directive.bits(self.program.model.word_bits())))
            }
            'c' if directive.details.is_empty() => Type::CHAR,
            'a' | 'e' | 'f' | 'g' | 'E' | 'G' => {
                self.types().type_named(match directive.details.chars().next_back() {
                    Some('L') => "long double",
                    Some('l') => "double",
                    _ => "float",
                })
            }
            's' | '[' if !directive.details.contains('l') => {
                let most = width.map_or(Integer::INT.max(), i128::from) + 1;
                let bytes = self.any_within(Interval::new(2, most), why);
                self.touch(target.expr, Some(bytes), true, false);
                return Ok(());
            }
            other => {
                return Err(Refusal::unsupported(format!(
                    "`%{}{other}` in a format for input",
                    directive.details
                )));
            }
        };
        let value = match (width, ty.integer()) {
            (Some(width @ 1..=18), Some(integer)) if directive.conversion == 'd' => {
                let range = Interval::new(1 - 10_i128.pow(width - 1), 10_i128.pow(width) - 1);
                Value::new(self.any_within(range, why).wrapped(integer), ty.clone())
            }
            (Some(_), _) => self.inexact(&ty, "a number of limited width"),
            (None, _) => self.any(&ty, why),
        };
        self.store(&Place::at(target.expr, ty), value).map(drop)
    }
}

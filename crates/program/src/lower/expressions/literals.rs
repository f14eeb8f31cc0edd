//! Numbers as they are written.

use sleepify_logic::{Integer, Op, Rational, Term};
use sleepify_parser::{Diagnostic, Span};

use crate::lower::declarations::{bit_width, bits};
use crate::lower::errors::Result;

const MAX_DIGITS: usize = 10_000;

/// An integer, a real or a bit-vector.
pub(crate) fn literal(text: &str, span: Span) -> Result<Term> {
    let too_long = || Diagnostic::limit(Some(span), "the number of digits", MAX_DIGITS);
    let digits = |text: &str| text.parse::<Integer>().map_err(|_| too_long());
    if text.len() > MAX_DIGITS {
        return Err(too_long());
    }
    if text.contains(['f', 'x', 'o', 'a']) {
        return Err(Diagnostic::unsupported(span, "floating-point numbers"));
    }
    if let Some((value, width)) = text.split_once("bv") {
        let width = bit_width(width, span)?;
        let value = digits(value)? % (Integer::ONE << width as usize);
        return Ok(Term::apply(Op::Bits(value), Vec::new(), bits(width, span)?));
    }
    if !text.contains(['.', 'e']) {
        return Ok(Term::int(digits(text)?));
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let shift = exponent
        .trim_start_matches('-')
        .parse()
        .ok()
        .filter(|&shift| shift <= MAX_DIGITS)
        .ok_or_else(too_long)?;
    let (up, down) = if exponent.starts_with('-') { (0, shift) } else { (shift, 0) };
    let power = |exponent: usize| Rational::from(Integer::from(10).pow(exponent));
    Ok(Term::real(
        Rational::from(digits(&format!("{whole}{fraction}"))?) * power(up) / power(down + fraction.len()),
    ))
}

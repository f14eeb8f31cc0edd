//! The characters of a string literal.

use crate::source::{Refusal, Result};

/// The code units of a literal as clang prints it, such as `L"a\n"`, without the final zero.
pub(crate) fn string_units(printed: &str) -> Result<Vec<i128>> {
    let malformed = || Refusal::malformed("StringLiteral");
    let (prefix, rest) = printed.split_once('"').ok_or_else(malformed)?;
    let is_wide = !matches!(prefix, "" | "u8");
    let mut bytes = rest.strip_suffix('"').ok_or_else(malformed)?.bytes();
    let mut units = Vec::new();
    while let Some(byte) = bytes.next() {
        if byte != b'\\' {
            units.push(byte.into());
            continue;
        }
        units.push(match bytes.next().ok_or_else(malformed)? {
            b'a' => 7,
            b'b' => 8,
            b't' => 9,
            b'n' => 10,
            b'v' => 11,
            b'f' => 12,
            b'r' => 13,
            itself @ (b'\\' | b'"' | b'\'') => itself.into(),
            first @ b'0'..=b'7' => {
                let digits: String =
                    std::iter::once(first).chain(bytes.by_ref().take(2)).map(char::from).collect();
                i128::from_str_radix(&digits, 8).map_err(|_| malformed())?
            }
            _ if is_wide => return Err(Refusal::unsupported("a wide string with characters past Latin-1")),
            _ => return Err(malformed()),
        });
    }
    Ok(units)
}

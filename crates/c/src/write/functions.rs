//! Boogie functions for those of C's operations that Boogie lacks. Each is exact.

use crate::syntax::Integer;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Function {
    Quotient,
    Remainder,
    /// For any argument.
    Wrap(Integer),
    /// For an argument that is at most one period too large, too small, or either.
    WrapDown(Integer),
    WrapUp(Integer),
    WrapOnce(Integer),
    And(Integer),
    Or(Integer),
    Xor(Integer),
    ShiftLeft,
    ShiftRight,
    /// A constant map with so many indices, of Booleans or not.
    Filled(usize, bool),
}

pub(super) fn sort(dimensions: usize, is_bool: bool) -> String {
    "[int]".repeat(dimensions) + if is_bool { "bool" } else { "int" }
}

fn suffix(integer: Integer) -> String {
    format!("{}int{}", if integer.is_signed { "" } else { "u" }, integer.bits)
}

/// `term(2^n)`, for each `n` from 0 to 63.
fn by_exponent(term: impl Fn(u128) -> String) -> String {
    let cases: String =
        (0..63).map(|exponent| format!("\n  if n == {exponent} then {} else", term(1 << exponent))).collect();
    format!("{cases}\n  {}", term(1 << 63))
}

impl Function {
    pub(super) fn name(self) -> String {
        match self {
            Self::Quotient => "c_div".to_owned(),
            Self::Remainder => "c_rem".to_owned(),
            Self::Wrap(integer) => format!("c_to_{}", suffix(integer)),
            Self::WrapDown(integer) => format!("c_down_to_{}", suffix(integer)),
            Self::WrapUp(integer) => format!("c_up_to_{}", suffix(integer)),
            Self::WrapOnce(integer) => format!("c_near_{}", suffix(integer)),
            Self::And(integer) => format!("c_and_{}", suffix(integer)),
            Self::Or(integer) => format!("c_or_{}", suffix(integer)),
            Self::Xor(integer) => format!("c_xor_{}", suffix(integer)),
            Self::ShiftLeft => "c_shift_left".to_owned(),
            Self::ShiftRight => "c_shift_right".to_owned(),
            Self::Filled(dimensions, is_bool) => {
                format!("c_{}{}", "all_".repeat(dimensions), sort(0, is_bool))
            }
        }
    }

    /// The function that its body calls.
    pub(super) fn needs(self) -> Option<Self> {
        if let Self::Or(integer) | Self::Xor(integer) = self { Some(Self::And(integer)) } else { None }
    }

    pub(super) fn declaration(self) -> String {
        let too_large =
            |integer: Integer| format!("if a > {} then a - {} else", integer.max(), integer.period());
        let too_small =
            |integer: Integer| format!("if a < {} then a + {} else", integer.min(), integer.period());
        let (parameters, body) = match self {
            Self::Quotient => ("a: int, b: int", "if a >= 0 then a div b else -((-a) div b)".to_owned()),
            Self::Remainder => ("a: int, b: int", "if a >= 0 then a mod b else -((-a) mod b)".to_owned()),
            Self::Wrap(integer) if integer.is_signed => {
                ("a: int", format!("(a + {half}) mod {} - {half}", integer.period(), half = -integer.min()))
            }
            Self::Wrap(integer) => ("a: int", format!("a mod {}", integer.period())),
            Self::WrapDown(integer) => ("a: int", format!("{} a", too_large(integer))),
            Self::WrapUp(integer) => ("a: int", format!("{} a", too_small(integer))),
            Self::WrapOnce(integer) => ("a: int", format!("{} {} a", too_large(integer), too_small(integer))),
            Self::And(integer) => {
                let term = |bit: u32| {
                    let weight = 1_i128 << bit;
                    let value = if integer.is_signed && bit + 1 == integer.bits { -weight } else { weight };
                    format!(
                        "\n  (if (a div {weight}) mod 2 == 1 && (b div {weight}) mod 2 == 1 then {value} else 0)"
                    )
                };
                ("a: int, b: int", (0..integer.bits).map(term).collect::<Vec<_>>().join(" +"))
            }
            Self::Or(integer) => ("a: int, b: int", format!("a + b - {}(a, b)", Self::And(integer).name())),
            Self::Xor(integer) => {
                ("a: int, b: int", format!("a + b - 2 * {}(a, b)", Self::And(integer).name()))
            }
            Self::ShiftLeft => ("a: int, n: int", by_exponent(|power| format!("a * {power}"))),
            Self::ShiftRight => ("a: int, n: int", by_exponent(|power| format!("a div {power}"))),
            Self::Filled(dimensions, is_bool) => {
                let [cell, map] = [dimensions - 1, dimensions].map(|dimensions| sort(dimensions, is_bool));
                return format!("function {{:const_array}} {}(v: {cell}): {map};", self.name());
            }
        };
        let blank = if body.starts_with('\n') { "" } else { " " };
        format!("function {}({parameters}): int {{{blank}{body} }}", self.name())
    }
}

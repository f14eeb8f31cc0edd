//! How the binary operators are spelled, and how they group.

use crate::ast::BinOp;

/// Each operator with its spelling, its Unicode spelling and its precedence, in declaration order.
const OPERATORS: [(BinOp, &str, &str, u8); 21] = [
    (BinOp::Iff, "<==>", "⇔", 1),
    (BinOp::Implies, "==>", "⇒", 2),
    (BinOp::Explies, "<==", "⇐", 2),
    (BinOp::And, "&&", "∧", 3),
    (BinOp::Or, "||", "∨", 3),
    (BinOp::Eq, "==", "", 4),
    (BinOp::Ne, "!=", "≠", 4),
    (BinOp::Lt, "<", "", 4),
    (BinOp::Le, "<=", "≤", 4),
    (BinOp::Gt, ">", "", 4),
    (BinOp::Ge, ">=", "≥", 4),
    (BinOp::Subtype, "<:", "", 4),
    (BinOp::Concat, "++", "", 5),
    (BinOp::Add, "+", "", 6),
    (BinOp::Sub, "-", "", 6),
    (BinOp::Mul, "*", "", 7),
    (BinOp::Div, "div", "", 7),
    (BinOp::Mod, "mod", "", 7),
    (BinOp::Slash, "/", "", 7),
    (BinOp::Percent, "%", "", 7),
    (BinOp::Power, "**", "", 8),
];

impl BinOp {
    pub(crate) fn spelled(text: &str) -> Option<Self> {
        OPERATORS
            .iter()
            .find(|(_, ascii, unicode, _)| text == *ascii || text == *unicode)
            .map(|entry| entry.0)
    }

    /// The ASCII spelling.
    pub fn symbol(self) -> &'static str {
        OPERATORS[self as usize].1
    }

    /// Higher binds tighter.
    pub fn precedence(self) -> u8 {
        OPERATORS[self as usize].3
    }

    /// Whether `a op b op c` means `a op (b op c)`.
    pub fn groups_right(self) -> bool {
        matches!(self, Self::Implies | Self::Power)
    }

    /// Whether `a self b next c` is legal without parentheses, given equal precedence.
    pub fn chains_with(self, next: BinOp) -> bool {
        match self.precedence() {
            2 | 3 => self == next,
            4 => false,
            _ => true,
        }
    }
}

//! The dialects of Boogie.

use std::fmt;
use std::str::FromStr;

/// A dialect of Boogie.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// Ultimate's, where `/` on two integers is integer division.
    #[default]
    Ultimate,
    /// Microsoft's, where `/` always gives a real.
    Microsoft,
}

impl Dialect {
    pub(crate) fn other(self) -> Self {
        if self == Self::Ultimate { Self::Microsoft } else { Self::Ultimate }
    }
}

impl FromStr for Dialect {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = [Self::Ultimate, Self::Microsoft].into_iter().find(|dialect| dialect.to_string() == text);
        named.ok_or_else(|| "expected `ultimate` or `microsoft`".to_owned())
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ultimate { "ultimate" } else { "microsoft" })
    }
}

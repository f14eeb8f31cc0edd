//! What a translation depends on, besides the program.

/// The sizes of `long` and of pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DataModel {
    /// 64 bits, as on x86-64.
    #[default]
    Lp64,
    /// 32 bits, as on i386.
    Ilp32,
}

impl DataModel {
    pub(crate) fn word_bits(self) -> u32 {
        match self {
            Self::Lp64 => 64,
            Self::Ilp32 => 32,
        }
    }

    /// The target that clang is to compile for.
    pub fn target(self) -> &'static str {
        match self {
            Self::Lp64 => "x86_64-linux-gnu",
            Self::Ilp32 => "i386-linux-gnu",
        }
    }
}

/// The properties that the Boogie program has to preserve. What none of them needs is left out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Checks {
    /// `assert` and `reach_error`.
    pub assertions: bool,
    /// Data races.
    pub races: bool,
    /// Deadlocks.
    pub deadlocks: bool,
    /// Null, bounds, use after free or return, and double free.
    pub memory: bool,
    /// Signed overflow, division by zero, and shifts that are too far.
    pub overflow: bool,
    /// Whether the user has asked about overflows, if only of another translation. None is then assumed away where C
    /// defines it, as in an atomic.
    pub overflow_is_asked: bool,
    /// That no run gets to an access which cannot be modelled. Without this, such a run just ends.
    pub coverage: bool,
}

/// How to translate.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The properties.
    pub checks: Checks,
    /// The functions that any number of threads run, after `main`.
    pub templates: Vec<String>,
    /// The functions that one thread runs, after `main`.
    pub singles: Vec<String>,
}

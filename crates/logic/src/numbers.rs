//! Numbers of any size.

pub use dashu_int::IBig as Integer;
pub use dashu_ratio::RBig as Rational;

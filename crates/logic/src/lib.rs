//! First-order terms over integers, reals, bit-vectors and maps.
//!
//! Terms are interned, so they are `Copy` and compare in constant time, and they live until the
//! process ends. Every constructor returns a normal form. The crate knows no Boogie and does no I/O.
//!
//! ```
//! use sleepify_logic::{Scope, Sort, Term, Var, is_valid};
//!
//! let x = Var::new("x", Sort::Int, Scope::Global).term();
//! assert_eq!(x + Term::int(1) - x, Term::int(1));
//! assert!(is_valid(x.less(Term::int(3)).implies(x.at_most(Term::int(7)))));
//! ```

mod arithmetic;
mod binders;
mod bits;
mod boolean;
mod cases;
mod linear;
mod maps;
mod numbers;
mod quantifiers;
mod sort;
mod term;
mod totals;
mod traverse;
mod value;
mod var;

pub use cases::{implicants, is_valid};
pub use linear::{Linear, gcd};
pub use numbers::{Integer, Rational};
pub use sort::{Name, Sort};
pub use term::{Op, Term};
pub use traverse::Substitution;
pub use value::{MapValue, Value};
pub use var::{Role, Scope, Var};

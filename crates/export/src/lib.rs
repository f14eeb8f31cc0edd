//! Writes a program in the languages of other tools.
//!
//! Every export takes a program that may have synchronous statements. That is either
//! [`sleepify_rewrite::Reduction::instrumented`], or a template that was read back.
//!
//! ```
//! use sleepify_parser::{Source, parse};
//! use sleepify_program::{Roles, lower};
//! use sleepify_rewrite::Reduction;
//!
//! let source = Source::decode(b"var x: int; procedure t() modifies x; { x := x + 1; }")?;
//! let (program, _) = lower(&parse(source.text())?, &Roles::default())?;
//! let reduced = Reduction::new(&program, &Default::default())?.instrumented();
//! assert!(sleepify_export::boogie(&reduced, &source).contains("var sleep: [int]bool;"));
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod array_theory;
mod boogie;
mod certificate;
mod commutation;
mod cubicle;
mod dialect;
mod dot;
mod ids;
mod invariant;
mod jumps;
mod lemmas;
mod lines;
mod model;
mod properties;
mod scheduler;
mod sequential;
mod spelling;
mod ultimate;

pub use boogie::boogie;
pub use certificate::certificate;
pub use cubicle::cubicle;
pub use dot::dot;
pub use invariant::invariant_text;
pub use lemmas::lemma_certificate;
pub use sequential::sequential;
pub use ultimate::ultimate;

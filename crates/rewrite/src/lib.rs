//! The sleep-set reduction: which steps commute, which thread goes first, and who sleeps when.
//!
//! A [`Reduction`] is computed once, as data and without a solver. The printed template, the
//! exports and the Horn clauses all read that value. [`Transactions`] are a second reduction, which
//! can come first: they make a critical section one step.
//!
//! ```
//! use sleepify_parser::{Source, parse};
//! use sleepify_program::{Roles, lower};
//! use sleepify_rewrite::{Options, Reduction, template};
//!
//! let source = Source::decode(b"var x: int;\nprocedure t()\n  modifies x;\n{\n  x := x + 1;\n}\n")?;
//! let file = parse(source.text())?;
//! let (program, outline) = lower(&file, &Roles::default())?;
//! let reduction = Reduction::new(&program, &Options::default())?;
//! let text = template(&source, &file, &outline, &reduction);
//! assert!(text.contains("for j != i: sleep@j := sleep@j || id@j < id;"));
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod asleep;
mod commutativity;
mod conflicts;
mod ghosts;
mod meetings;
mod preference;
mod reduction;
mod shorten;
mod sleep;
mod template;
mod transactions;

pub use commutativity::{Commutativity, as_other};
pub use ghosts::Ghosts;
pub use meetings::Meetings;
pub use preference::Order;
pub use reduction::{Mover, Options, Reduction, Sleeper};
pub use template::{ReadBack, SourceNames, checked_template, template};
pub use transactions::Transactions;
#[doc(hidden)]
pub use transactions::{Merging, Part, Sight, Trail};

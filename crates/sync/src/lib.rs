//! What keeps threads apart, found without a solver. **Internal to sleepify**: anything here may
//! change in any release.
//!
//! A [`Separation`] knows a program's locks, the order of its forks and joins, and the indices that belong to
//! one thread. It gives each access a [`Protection`], and tells which two protections exclude each other. [`open_races`]
//! and [`open_waits`] list what that leaves to the engines. A verdict trusts these answers.
//!
//! ```
//! use sleepify_program::{LocationId, Roles, ThreadId, lower};
//! use sleepify_sync::{Place, Separation};
//!
//! let file = sleepify_parser::parse(
//!     "var x: int; var m: bool;
//!      procedure t() modifies x, m; { atomic { assume !m; m := true; } x := x + 1; m := false; }",
//! )?;
//! let (program, _) = lower(&file, &Roles::default())?;
//! let separation = Separation::new(&program);
//! let inside = separation.protection(ThreadId(0), LocationId(1), &Place::whole(program.globals[0]));
//! assert!(separation.keeps_apart(&inside, &inside));
//! # Ok::<(), sleepify_parser::Diagnostic>(())
//! ```

mod draws;
mod facts;
mod flow;
mod holding;
mod known;
mod locks;
mod operations;
mod order;
mod place;
mod protection;
mod races;
mod separation;
mod slots;
mod start;
mod survey;
#[cfg(test)]
mod testing;
mod waits;

pub use operations::{Direction, LockOperation, Mode};
pub use place::{Place, places_of};
pub use protection::{Protection, Reason};
pub use races::{Accesses, Guard, Race, guards, open_races};
pub use separation::Separation;
pub use waits::open_waits;

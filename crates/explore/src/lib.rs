//! Concrete states of small instances. **Internal to sleepify**: anything here may change in any
//! release.
//!
//! A [`Machine`] is a program whose steps are compiled to closures over machine integers. An
//! [`Explorer`] visits its states, which gives the searches for a proof their [`Samples`], and finds
//! most bugs. Nothing trusts this crate: a failing run counts only once it has been replayed.
//!
//! ```
//! use std::time::Duration;
//! use sleepify_explore::{Explorer, Machine};
//! use sleepify_smt::{Budget, Session, Z3};
//!
//! let text = "var x: int; procedure t() requires x == 0; { x := x + 1; assert x < 3; }";
//! let (program, _) = sleepify_program::lower(&sleepify_parser::parse(text)?, &Default::default())?;
//! // An initial condition as plain as this one starts no solver.
//! let mut solver = Session::for_search(&Z3::at("z3"), None, &Budget::of(Duration::from_secs(60)));
//! let mut explorer = Explorer::new(Machine::new(&program).ok_or("cannot compile")?, &mut solver)?;
//! let walk = explorer.advance(10_000).ok_or("no failure")?;
//! assert_eq!(explorer.shortest_suspect(walk).ok_or("no run")?.run.threads.len(), 3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod compile;
mod explorer;
mod follow;
mod machine;
mod maps;
mod picker;
mod search;
mod shorten;
mod starts;
mod state;

pub use compile::{Code, Env};
pub use explorer::{Explorer, Samples};
pub use machine::{Machine, always_live};
pub use maps::Maps;
pub use state::{State, Walk, Word};

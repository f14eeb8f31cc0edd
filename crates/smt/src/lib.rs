//! Solver processes, and SMT-LIB in both directions. Clang runs here too.
//!
//! This is the only crate that starts a process, and it knows no programs. Every process belongs
//! to a [`Budget`], which kills it at the deadline. A solver that dies or talks nonsense is an
//! [`Error`], never an answer.
//!
//! ```
//! use sleepify_logic::{Scope, Sort, Term, Var};
//! use sleepify_smt::{Application, Clause, Horn, Predicate};
//!
//! let x = Var::new("x", Sort::Int, Scope::Global);
//! let predicate = Predicate { name: "Inv".into(), parameters: vec![x], comment: "x counts up".into() };
//! let head = Some(Application { predicate: 0, arguments: vec![Term::int(0)] });
//! let start = Clause { premises: vec![], constraint: Term::bool(true), head, comment: "start".into() };
//! let text = Horn { predicates: vec![predicate], clauses: vec![start] }.to_string();
//! assert!(text.starts_with("(set-logic HORN)"));
//! ```

mod budget;
mod cgroup;
mod children;
mod clang;
mod connection;
mod error;
mod guardian;
mod horn;
mod install;
mod memory;
mod pinned;
mod process;
mod read;
mod script;
mod session;
mod sexp;
mod solvers;
mod write;

pub use budget::Budget;
pub use cgroup::cgroup_memory;
pub use children::{is_ignored, stop_all_solvers, suspend_all_solvers, without_solvers};
pub use clang::{Clang, Compiled};
pub use error::{Error, Result};
pub use horn::{Application, Clause, Horn, Predicate};
pub use install::{install_clang, install_yices, install_z3};
pub use memory::own_memory;
pub use pinned::{CLANG_VERSION, YICES_VERSION, Z3_VERSION};
pub use session::Session;
pub use solvers::{HornAnswer, HornSolver, Yices, Z3, read_horn_answer};

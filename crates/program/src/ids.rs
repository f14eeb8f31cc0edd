//! The numbers of threads, locations and steps.

use sleepify_logic::{Scope, Sort, Term, Var};

/// A thread procedure, by its place in [`crate::Program::threads`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ThreadId(pub usize);

/// A location, by its place in [`crate::Thread::locations`]. This is the value of `pc` there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocationId(pub usize);

/// A step, by its place in [`crate::Thread::steps`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct StepId(pub usize);

impl ThreadId {
    /// The scope of this procedure's locals.
    pub fn scope(self) -> Scope {
        Scope::Local(u32::try_from(self.0).unwrap_or(u32::MAX))
    }

    /// The number of a thread's location, as a local that no program can name.
    pub fn location(self) -> Var {
        Var::new("at location", Sort::Int, self.scope())
    }

    /// The procedure that `var` is a local of.
    pub fn owning(var: Var) -> Option<Self> {
        if let Scope::Local(owner) = var.scope() { Some(Self(owner as usize)) } else { None }
    }
}

impl LocationId {
    /// Where every thread starts.
    pub const ENTRY: Self = Self(0);

    /// The number as a term.
    pub fn term(self) -> Term {
        Term::int(self.0)
    }
}

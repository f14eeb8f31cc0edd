//! Variables.

use std::cmp::Reverse;
use std::fmt;

use internment::Intern;

use crate::{Name, Op, Sort, Term};

/// What a variable belongs to. Equal names in different scopes are different variables.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
#[non_exhaustive]
pub enum Scope {
    /// Private to each instance of the owner with this number.
    Local(u32),
    /// Shared by everyone.
    Global,
    /// A value picked freely each time it is used; the number makes it unique.
    Choice(u32),
    /// Bound by a quantifier; the number makes it unique, so substitution cannot capture it.
    Bound(u32),
}

impl Scope {
    /// For helper variables of a query or a clause, which their names keep apart.
    pub const SCRATCH: Self = Self::Choice(u32::MAX);
}

// The field order puts other copies first in a linear form, which prints as `id@j < id`.
#[derive(PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Data {
    copy: Reverse<u32>,
    scope: Scope,
    name: Name,
    sort: Sort,
}

/// A variable. Its numbered copies stand for the same variable in other threads or states.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(Intern<Data>);

impl Var {
    /// Copy 0 of a variable.
    pub fn new(name: &str, sort: Sort, scope: Scope) -> Self {
        Self(Intern::new(Data { copy: Reverse(0), scope, name: Name::new(name), sort }))
    }

    /// The name it was given.
    pub fn name(self) -> &'static str {
        self.0.name.as_str()
    }

    /// Its sort.
    pub fn sort(self) -> Sort {
        self.0.sort
    }

    /// Its scope.
    pub fn scope(self) -> Scope {
        self.0.scope
    }

    /// Which copy this is.
    pub fn copy(self) -> u32 {
        self.0.copy.0
    }

    /// Another copy of the same variable.
    pub fn with_copy(self, copy: u32) -> Self {
        if copy == self.copy() { self } else { Self(Intern::new(Data { copy: Reverse(copy), ..*self.0 })) }
    }

    /// Whether the scope is [`Scope::Global`].
    pub fn is_global(self) -> bool {
        self.scope() == Scope::Global
    }

    /// Whether the scope is [`Scope::Local`].
    pub fn is_local(self) -> bool {
        matches!(self.scope(), Scope::Local(_))
    }

    /// Whether the scope is [`Scope::Choice`].
    pub fn is_choice(self) -> bool {
        matches!(self.scope(), Scope::Choice(_))
    }

    /// The variable as a term.
    pub fn term(self) -> Term {
        Term::raw(Op::Var(self), Vec::new(), self.sort())
    }
}

impl fmt::Debug for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.copy() {
            0 => f.write_str(self.name()),
            copy => write!(f, "{}@{copy}", self.name()),
        }
    }
}

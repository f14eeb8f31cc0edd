//! Variables.

use std::cmp::Reverse;
use std::fmt;

use internment::Intern;

use crate::{Name, Sort};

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
    /// Bound by a quantifier; the number tells the uses of one name apart.
    Bound(u32),
}

impl Scope {
    /// For helper variables of a query or a clause, which their names keep apart.
    pub const SCRATCH: Self = Self::Choice(u32::MAX);
}

/// Which of the things that one name can stand for a variable is.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum Role {
    /// The variable as it is declared. For a local, that of the running thread.
    Own,
    /// That of another thread, as `v@j` in a synchronous statement or a commutativity condition.
    Other,
    /// That of the thread in this slot of a formula.
    Slot(usize),
    /// That of the thread that a total sums over, which binds it.
    Summed,
    /// One of several unrelated values, such as what a choice is at one time. It belongs to no thread.
    Numbered(usize),
}

const FIRST_SLOT: u32 = 2;
const FIRST_NUMBERED: u32 = 1 << 24;
const SUMMED: u32 = u32::MAX;

impl Role {
    /// Its number, which orders variables. No formula that fits in memory has slots or numbers past their range.
    fn code(self) -> u32 {
        let within = |first: u32, number: usize, end: u32| {
            u32::try_from(number).map_or(end - 1, |number| first.saturating_add(number).min(end - 1))
        };
        match self {
            Self::Own => 0,
            Self::Other => 1,
            Self::Slot(slot) => within(FIRST_SLOT, slot, FIRST_NUMBERED),
            Self::Numbered(number) => within(FIRST_NUMBERED, number, SUMMED),
            Self::Summed => SUMMED,
        }
    }

    fn from_code(code: u32) -> Self {
        match code {
            0 => Self::Own,
            1 => Self::Other,
            FIRST_SLOT..FIRST_NUMBERED => Self::Slot((code - FIRST_SLOT) as usize),
            SUMMED => Self::Summed,
            _ => Self::Numbered((code - FIRST_NUMBERED) as usize),
        }
    }
}

// The field order puts other copies first in a linear form, which prints as `id@j < id`.
#[derive(PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Data {
    copy: Reverse<u32>,
    scope: Scope,
    name: Name,
    sort: Sort,
}

/// A variable. In another [`Role`] it stands for the same variable in another thread or state.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(Intern<Data>);

impl Var {
    /// A variable in its [own](Role::Own) role.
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

    /// Its role.
    pub fn role(self) -> Role {
        Role::from_code(self.0.copy.0)
    }

    /// The same variable in another role.
    pub fn in_role(self, role: Role) -> Self {
        self.with_code(role.code())
    }

    /// The same variable as it is declared.
    pub fn own(self) -> Self {
        self.in_role(Role::Own)
    }

    /// The same variable in another thread.
    pub fn other(self) -> Self {
        self.in_role(Role::Other)
    }

    /// Whether the role is [`Role::Own`].
    pub fn is_own(self) -> bool {
        self.role() == Role::Own
    }

    /// Whether the role is [`Role::Other`].
    pub fn is_other(self) -> bool {
        self.role() == Role::Other
    }

    /// Its role as a number: 0, 1, and from 2 on the slots. [`Self::role`] says the same by name.
    pub fn copy(self) -> u32 {
        self.0.copy.0
    }

    /// [`Self::in_role`], with the role as the number that [`Self::copy`] gives.
    pub fn with_copy(self, copy: u32) -> Self {
        self.with_code(copy)
    }

    fn with_code(self, code: u32) -> Self {
        if code == self.0.copy.0 { self } else { Self(Intern::new(Data { copy: Reverse(code), ..*self.0 })) }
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
}

impl fmt::Debug for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.copy.0 {
            0 => f.write_str(self.name()),
            code => write!(f, "{}@{code}", self.name()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_roles_are_one_variable() {
        let var = Var::new("x", Sort::Int, Scope::Local(0));
        let numbered = (0..4).flat_map(|number| [Role::Slot(number), Role::Numbered(number)]);
        for role in numbered.chain([Role::Own, Role::Other, Role::Summed]) {
            assert_eq!(var.in_role(role).role(), role);
            assert_eq!(var.in_role(role).own(), var);
        }
    }
}

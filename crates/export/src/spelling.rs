//! Names that are legal, and distinct, in another language.

use std::cell::RefCell;
use std::collections::BTreeMap;

use sleepify_logic::Var;
use sleepify_program::{Names, Program, ThreadId};

/// Hands out each name once, and remembers which variable got which.
pub(crate) struct Spelling {
    /// Makes a legal name of any text.
    legalise: fn(&str) -> String,
    supply: RefCell<Names>,
    vars: RefCell<BTreeMap<Var, String>>,
    others: RefCell<BTreeMap<String, String>>,
}

impl Spelling {
    /// Shared variables choose first. Locals carry their procedure's name if there are several.
    pub(crate) fn new(program: &Program, legalise: fn(&str) -> String, reserved: &[&str]) -> Self {
        let (mut supply, vars, others) = (Names::default(), RefCell::default(), RefCell::default());
        for name in reserved.iter() {
            supply.reserve(name);
        }
        let spelling = Self { legalise, supply: RefCell::new(supply), vars, others };
        for var in program.shared() {
            spelling.var(var);
        }
        for &local in program.threads.iter().flat_map(|thread| &thread.locals) {
            let owner = ThreadId::owning(local).filter(|_| program.threads.len() > 1);
            let base = owner
                .map_or(local.name().to_owned(), |owner| format!("{}_{}", program[owner].name, local.name()));
            spelling.vars.borrow_mut().insert(local, spelling.fresh(&base));
        }
        spelling
    }

    pub(crate) fn fresh(&self, base: &str) -> String {
        self.supply.borrow_mut().fresh(&(self.legalise)(base))
    }

    /// The name of a variable, the same for all its copies.
    pub(crate) fn var(&self, var: Var) -> String {
        self.vars.borrow_mut().entry(var.own()).or_insert_with(|| self.fresh(var.name())).clone()
    }

    /// The one name for the thing that `key` identifies, as close to `base` as possible.
    pub(crate) fn keyed(&self, key: &str, base: &str) -> String {
        self.others.borrow_mut().entry(key.to_owned()).or_insert_with(|| self.fresh(base)).clone()
    }

    /// The one name for the thing called `base`.
    pub(crate) fn of(&self, base: &str) -> String {
        self.keyed(base, base)
    }
}

/// `name` with every character that is neither alphanumeric ASCII nor in `allowed` as `_`.
pub(crate) fn keep(name: &str, allowed: &str) -> String {
    name.trim_end_matches(')')
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() || allowed.contains(c) { c } else { '_' })
        .collect()
}

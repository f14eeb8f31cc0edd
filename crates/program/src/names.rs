//! Fresh names.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_parser::is_reserved;

/// The names in use, and a supply of others.
#[derive(Clone, Debug, Default)]
pub struct Names {
    /// Each name, with the last number that was appended to it.
    used: BTreeMap<String, usize>,
    /// The names of threads that a type has too.
    also_types: BTreeSet<String>,
    /// The names of the file's globals and constants, used or not.
    globals: BTreeSet<String>,
    /// The names of its functions, used or not.
    functions: BTreeSet<String>,
}

/// A leading backslash would not be part of a new name once that is read back.
fn unescaped(base: &str) -> &str {
    base.trim_start_matches('\\')
}

impl Names {
    /// Marks `name` as used.
    pub fn reserve(&mut self, name: &str) {
        self.used.entry(name.to_owned()).or_insert(0);
    }

    pub(crate) fn note_global(&mut self, name: &str) {
        self.globals.insert(name.to_owned());
    }

    pub(crate) fn globals(&self) -> impl Iterator<Item = &str> {
        self.globals.iter().map(String::as_str)
    }

    pub(crate) fn note_function(&mut self, name: &str) {
        self.reserve(name);
        self.functions.insert(name.to_owned());
    }

    pub(crate) fn is_a_function(&self, name: &str) -> bool {
        self.functions.contains(name)
    }

    pub(crate) fn note_also_a_type(&mut self, thread: &str) {
        self.also_types.insert(thread.to_owned());
    }

    pub(crate) fn is_also_a_type(&self, thread: &str) -> bool {
        self.also_types.contains(thread)
    }

    /// `base`, or else `base_1`, `base_2` and so on: the first that is neither used nor a keyword.
    pub fn fresh(&mut self, base: &str) -> String {
        let (name, number) = self.next(base);
        self.used.insert(unescaped(base).to_owned(), number);
        self.reserve(&name);
        name
    }

    /// What [`Self::fresh`] would return, without using it up.
    pub fn peek(&self, base: &str) -> String {
        self.next(base).0
    }

    fn next(&self, base: &str) -> (String, usize) {
        let base = unescaped(base);
        let mut name = base.to_owned();
        let mut number = self.used.get(base).copied().unwrap_or(0);
        while self.used.contains_key(&name) || is_reserved(&name) {
            number += 1;
            name = format!("{base}_{number}");
        }
        (name, number)
    }
}

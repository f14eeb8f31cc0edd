//! How terms are spelled in the user's own names.

use std::collections::BTreeMap;

use sleepify_logic::{Scope, Term, Var};
use sleepify_program::outline::{Outline, Site};
use sleepify_program::{Names, Program, Vocabulary};

use crate::sleep::SleepUpdates;

/// Spells variables as the source does, and the other thread's locals as `v@j`.
#[derive(Debug)]
pub struct SourceNames<'a> {
    program: &'a Program,
    slash_division: bool,
    pub(super) supply: Names,
    pub(super) renamed: BTreeMap<Var, String>,
}

impl<'a> SourceNames<'a> {
    /// The names of `program`, which `outline` came with.
    pub fn new(program: &'a Program, outline: &Outline) -> Self {
        Self {
            program,
            slash_division: outline.slash_division,
            supply: program.names.clone(),
            renamed: BTreeMap::new(),
        }
    }

    /// A local that hides a global is renamed if new code in its procedure may need the global.
    pub(super) fn for_template(
        program: &'a Program,
        outline: &Outline,
        updates: &[Vec<SleepUpdates>],
    ) -> Self {
        let mut names = Self::new(program, outline);
        for (thread, updates) in outline.threads.iter().zip(updates) {
            let expands = thread.sites.iter().any(|site| matches!(site, Site::Expanded(..)));
            for &local in thread.hiding.keys() {
                let is_hidden = |var: Var| {
                    var.is_global()
                        && var.name().trim_start_matches("old(").trim_end_matches(')') == local.name()
                };
                if expands || updates.iter().flatten().any(|(_, update)| update.mentions(is_hidden)) {
                    names.renamed.insert(local, names.supply.fresh(local.name()));
                }
            }
        }
        names
    }
}

impl Vocabulary for SourceNames<'_> {
    fn var(&self, var: Var) -> String {
        let name = self.renamed.get(&var.own()).map_or(var.name(), String::as_str);
        match var.scope() {
            Scope::Bound(number) => self.supply.peek(&format!("{name}#{number}")),
            _ if var.is_other() => format!("{name}@j"),
            _ => name.to_owned(),
        }
    }

    fn function(&self, application: Term) -> String {
        self.program
            .function(application)
            .map_or_else(|| "constant_map".to_owned(), |function| function.name.clone())
    }

    fn slash_division(&self) -> bool {
        self.slash_division
    }
}

//! How terms are spelled in the user's own names.

use std::collections::BTreeMap;

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::outline::{Outline, Site};
use sleepify_program::{Names, Program, Vocabulary};

use crate::sleep::SleepUpdates;

const CONSTANT_MAP: &str = "constant_map";

/// Spells variables as the source does, and the other thread's locals as `v@j`.
#[derive(Debug)]
pub struct SourceNames<'a> {
    program: &'a Program,
    slash_division: bool,
    pub(super) supply: Names,
    pub(super) renamed: BTreeMap<Var, String>,
    /// A new function for each sort of constant map that the file has no `{:const_array}` function for.
    pub(super) constant_maps: BTreeMap<Sort, String>,
}

impl<'a> SourceNames<'a> {
    /// The names of `program`, which `outline` came with.
    pub fn new(program: &'a Program, outline: &Outline) -> Self {
        Self {
            program,
            slash_division: outline.slash_division,
            supply: program.names.clone(),
            renamed: BTreeMap::new(),
            constant_maps: BTreeMap::new(),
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
        names.name_constant_maps();
        names
    }

    /// Those that come from `{:smtdefined}` terms.
    fn name_constant_maps(&mut self) {
        for (term, _) in self.program.terms() {
            term.visit(&mut |part| {
                if *part.op() == Op::ConstMap && self.program.function(part).is_none() {
                    self.constant_maps.entry(part.sort()).or_insert_with(|| self.supply.fresh(CONSTANT_MAP));
                }
                true
            });
        }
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
        let declared = self.program.function(application).map(|function| &function.name);
        let name = declared.or_else(|| self.constant_maps.get(&application.sort()));
        name.map_or(CONSTANT_MAP, String::as_str).to_owned()
    }

    fn slash_division(&self) -> bool {
        self.slash_division
    }
}

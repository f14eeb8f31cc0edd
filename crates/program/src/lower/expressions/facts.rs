//! What the top-level declarations say: axioms, and the first values and `where` clauses of globals.

use rustc_hash::FxHashMap;
use sleepify_logic::{Term, Var};
use sleepify_parser::ast::{DeclKind, File};

use super::translator::{Reach, Translator};
use crate::lower::declarations::{Declarations, variables};
use crate::lower::errors::Result;

#[derive(Default)]
pub(crate) struct Facts {
    pub(crate) axioms: Vec<Term>,
    /// The `where` clauses of globals.
    pub(crate) conditions: FxHashMap<Var, Term>,
    pub(crate) initial: Vec<Term>,
}

impl Facts {
    /// Reads each expression of `file` that stands outside procedures and invariants.
    pub(crate) fn of(file: &File, declarations: &Declarations) -> Result<Self> {
        let mut facts = Self::default();
        for decl in &file.decls {
            match &decl.kind {
                DeclKind::Function(function) => {
                    let name = &function.name;
                    if let Some(entry) = declarations.functions.get(name.text.as_str()) {
                        declarations.definition(entry, name.span)?;
                    }
                }
                DeclKind::Axiom(axiom) => {
                    facts.axioms.push(Translator::new(declarations, Reach::Constants).formula(axiom)?);
                }
                _ => {}
            }
        }
        for variable in variables(&file.decls) {
            let var = declarations.global(variable.name)?;
            let mut translator = Translator::new(declarations, Reach::State);
            let first_values = translator.initially(var, variable.attributes())?;
            if let Some(condition) = &variable.binding.condition {
                let condition = translator.formula(condition)?;
                facts.conditions.insert(var, condition);
                facts.initial.push(condition);
            }
            facts.initial.extend(first_values.into_iter().map(|value| var.term().equals(value)));
        }
        Ok(facts)
    }
}

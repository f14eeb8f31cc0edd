//! What a thread's own contract and attributes say.

use sleepify_logic::Sort;
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::{Attribute, SpecKind};

use super::Result;
use super::body::{Body, Frame};
use super::declarations::variables;
use super::exprs::Reach;
use crate::Assertion;

impl<'a> Body<'a> {
    pub(super) fn initial_condition(&mut self, frame: &mut Frame<'a>) -> Result<()> {
        let requires = self.clauses(frame, false)?;
        self.initial.extend(
            requires.iter().map(|(clause, _)| clause.condition).chain(frame.conditions.values().copied()),
        );
        let mut id = None;
        for (name, _, attributes) in variables(frame.procedure.body().map_or(&[], |body| &body.locals)) {
            let var = frame.locals[name.text.as_str()];
            let initially = self.translate(frame, Reach::State, false, |t| t.initially(var, attributes))?;
            self.initial.push(initially);
            if is_thread_id(attributes) && (id.replace((var, name.span)).is_some() || var.sort() != Sort::Int)
            {
                return Err(Diagnostic::at(
                    name.span,
                    "a thread has one `{:thread_id}` at most, of type `int`",
                )
                .help("declare it on its own, as `var {:thread_id} id: int;`"));
            }
        }
        self.id = id.map(|(var, _)| var);
        // Proofs pad small instances with idle threads, which needs an endless supply of ids.
        match id.filter(|&(id, _)| self.initial.iter().any(|condition| condition.mentions(|var| var == id))) {
            Some((_, span)) => Err(Diagnostic::unsupported(span, "an initial condition on a `{:thread_id}`")
                .help("`assume` it in the thread's first step instead")),
            None => Ok(()),
        }
    }

    /// The `ensures` or the `requires` clauses, each with whether it is free.
    pub(super) fn clauses(&mut self, frame: &mut Frame<'a>, ensures: bool) -> Result<Vec<(Assertion, bool)>> {
        let mut clauses = Vec::new();
        for spec in &frame.procedure.contract.specs {
            let (condition, reach) = match &spec.kind {
                SpecKind::Requires(condition) if !ensures => (condition, Reach::State),
                SpecKind::Ensures(condition) if ensures => (condition, Reach::History),
                _ => continue,
            };
            let condition = self.translate(frame, reach, true, |t| t.formula(condition))?;
            clauses.push((
                Assertion { condition: self.resolve_old(frame, condition), span: spec.span },
                spec.free,
            ));
        }
        Ok(clauses)
    }
}

pub(super) fn is_thread_id(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| attribute.name == "thread_id")
}

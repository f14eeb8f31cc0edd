//! What a procedure's contract and attributes say.

use sleepify_logic::{Sort, Term};
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::SpecKind;

use super::Result;
use super::body::{Body, Frame, Mark};
use super::exprs::Reach;
use crate::Assertion;

impl<'a> Body<'a> {
    pub(super) fn initial_condition(&mut self, frame: &mut Frame<'a>) -> Result<()> {
        let requires = self.clauses(frame, false)?;
        let first_values = self.first_values(frame)?;
        self.initial.extend(requires.iter().map(|(clause, _)| clause.condition));
        self.initial.extend(frame.conditions.values().copied().chain([first_values]));
        for &Mark { var, attribute, .. } in
            frame.marks.iter().filter(|mark| mark.attribute.name == "thread_id")
        {
            if self.id.replace(var).is_some_and(|earlier| earlier != var) || var.sort() != Sort::Int {
                return Err(Diagnostic::at(
                    attribute.span,
                    "a thread has one `{:thread_id}` at most, of type `int`",
                )
                .help("declare it on its own, as `var {:thread_id} id: int;`"));
            }
            // Proofs pad small instances with idle threads, which needs an endless supply of ids.
            if self.initial.iter().any(|condition| condition.mentions(|read| read == var)) {
                return Err(Diagnostic::unsupported(
                    attribute.span,
                    "an initial condition on a `{:thread_id}`",
                )
                .help("`assume` it in the thread's first step instead"));
            }
        }
        Ok(())
    }

    /// What the `{:initially}` attributes of the frame's variables say.
    fn first_values(&mut self, frame: &mut Frame<'a>) -> Result<Term> {
        let mut equations = Vec::new();
        for Mark { var, attribute, in_contract } in frame.marks.clone() {
            let attributes = std::iter::once(attribute);
            equations
                .push(self.translate(frame, Reach::State, in_contract, |t| t.initially(var, attributes))?);
        }
        Ok(Term::all(equations))
    }

    /// What a called or forked procedure assumes when it starts.
    pub(super) fn entry_condition(&mut self, frame: &mut Frame<'a>) -> Result<Term> {
        for Mark { var, attribute, .. } in &frame.marks {
            let what = match attribute.name.as_str() {
                "thread_id" => "`{:thread_id}` in a called or forked procedure",
                "initially" if frame.inputs.contains(var) => {
                    "`{:initially}` on an input that a call or fork passes"
                }
                _ => continue,
            };
            return Err(Diagnostic::unsupported(attribute.span, what).help("pass the value as an argument"));
        }
        let free = self.clauses(frame, false)?.into_iter().filter(|(_, free)| *free);
        let stated =
            Term::all(free.map(|(clause, _)| clause.condition).chain(frame.conditions.values().copied()));
        Ok(stated & self.first_values(frame)?)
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

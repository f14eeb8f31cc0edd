//! What a procedure's contract and attributes say.

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_parser::ast::SpecKind;
use sleepify_parser::{Diagnostic, Span};

use super::body::Body;
use super::frame::{Attributed, Frame};
use crate::Assertion;
use crate::SharedAccess;
use crate::lower::errors::Result;
use crate::lower::expressions::Reach;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ClauseKind {
    Requires,
    Ensures,
}

pub(crate) struct Clause {
    pub(crate) claim: Assertion,
    pub(crate) is_free: bool,
}

/// What a called or forked procedure assumes when it starts.
pub(crate) struct EntryCondition {
    /// What the first values read.
    pub(crate) reads: Vec<SharedAccess>,
    /// The `free requires` and `where` clauses.
    stated: Term,
    /// Each `{:initially}`.
    first_values: Vec<(Var, Term)>,
}

fn equations(values: impl IntoIterator<Item = (Var, Term)>) -> Term {
    Term::all(values.into_iter().map(|(var, value)| var.term().equals(value)))
}

impl EntryCondition {
    pub(crate) fn formula(&self) -> Term {
        self.stated & equations(self.first_values.iter().copied())
    }

    /// The first values that mention only variables which pass `is_fixed`.
    pub(crate) fn values_over(&self, is_fixed: impl Fn(Var) -> bool) -> Substitution {
        self.first_values.iter().copied().filter(|(_, value)| !value.mentions(|var| !is_fixed(var))).collect()
    }

    /// Whether it says no more than `values`, which [`Self::values_over`] gave.
    pub(crate) fn is_just(&self, values: &Substitution) -> bool {
        self.stated.is_true() && self.reads.is_empty() && values.len() == self.first_values.len()
    }
}

impl<'a> Body<'a> {
    pub(crate) fn initial_condition(&mut self, frame: &mut Frame<'a>) -> Result<()> {
        let requires = self.clauses(frame, ClauseKind::Requires)?;
        let first_values = equations(self.first_values(frame)?);
        self.initial.extend(requires.iter().map(|clause| clause.claim.condition));
        self.initial.extend(frame.conditions.values().copied().chain([first_values]));
        for &Attributed { var, attribute, .. } in &frame.attributes {
            if attribute.name == "thread_id" {
                self.declare_id(var, attribute.span)?;
            }
        }
        Ok(())
    }

    fn declare_id(&mut self, var: Var, span: Span) -> Result<()> {
        if self.id.replace(var).is_some_and(|earlier| earlier != var) || var.sort() != Sort::Int {
            return Err(Diagnostic::at(span, "a thread has one `{:thread_id}` at most, of type `int`")
                .help("declare it on its own, as `var {:thread_id} id: int;`"));
        }
        // Proofs pad small instances with idle threads, which needs an endless supply of ids.
        if self.initial.iter().any(|condition| condition.mentions(|read| read == var)) {
            return Err(Diagnostic::unsupported(span, "an initial condition on a `{:thread_id}`")
                .help("`assume` it in the thread's first step instead"));
        }
        Ok(())
    }

    /// What the `{:initially}` attributes of the frame's variables say.
    fn first_values(&mut self, frame: &Frame<'a>) -> Result<Vec<(Var, Term)>> {
        let mut all = Vec::new();
        for &Attributed { var, attribute, in_contract } in &frame.attributes {
            let attributes = std::iter::once(attribute);
            let values =
                self.translate(frame, Reach::State, in_contract, |t| t.initially(var, attributes))?;
            all.extend(values.into_iter().map(|value| (var, value)));
        }
        Ok(all)
    }

    pub(crate) fn entry_condition(&mut self, frame: &mut Frame<'a>) -> Result<EntryCondition> {
        for Attributed { var, attribute, .. } in &frame.attributes {
            let what = match attribute.name.as_str() {
                "thread_id" => "`{:thread_id}` in a called or forked procedure",
                "initially" if frame.inputs.contains(var) => {
                    "`{:initially}` on an input that a call or fork passes"
                }
                _ => continue,
            };
            return Err(Diagnostic::unsupported(attribute.span, what).help("pass the value as an argument"));
        }
        let requires = self.clauses(frame, ClauseKind::Requires)?;
        let free = requires.iter().filter(|clause| clause.is_free).map(|clause| clause.claim.condition);
        let stated = Term::all(free.chain(frame.conditions.values().copied()));
        let (first_values, mut reads) = self.accessing(frame, |body, frame| body.first_values(frame))?;
        // Nothing is read unless the procedure can start. An index may have a first value itself, and so on.
        let can_start = stated & equations(first_values.iter().copied());
        let values: Substitution = first_values.iter().copied().collect();
        for read in &mut reads {
            read.condition = read.condition & can_start;
            for _ in &values {
                read.change_terms(|term| term.substitute(&values));
            }
        }
        Ok(EntryCondition { reads, stated, first_values })
    }

    pub(crate) fn clauses(&mut self, frame: &mut Frame<'a>, kind: ClauseKind) -> Result<Vec<Clause>> {
        let mut clauses = Vec::new();
        for spec in &frame.procedure.contract.specs {
            let (condition, reach) = match (&spec.kind, kind) {
                (SpecKind::Requires(condition), ClauseKind::Requires) => (condition, Reach::State),
                (SpecKind::Ensures(condition), ClauseKind::Ensures) => (condition, Reach::History),
                _ => continue,
            };
            let condition = self.translate(frame, reach, true, |t| t.formula(condition))?;
            let claim = Assertion::new(self.resolve_old(frame, condition), spec.span);
            clauses.push(Clause { claim, is_free: spec.free });
        }
        Ok(clauses)
    }
}

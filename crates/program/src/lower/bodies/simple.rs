//! Statements that are one action: `assume`, `havoc`, assignments and synchronous statements.

use sleepify_logic::{Term, Var};
use sleepify_parser::ast::{Assignment, Expr, ExprKind, Ident, Stmt, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::body::{Body, Mode};
use super::frame::Frame;
use crate::lower::declarations::parameters;
use crate::lower::errors::{Result, check_count};
use crate::lower::expressions::{Locals, Reach, Translator};
use crate::lower::file::has;
use crate::{Action, SharedAccess, ThreadId};

fn refuse_repeats(targets: &[(Var, Span)]) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    match targets.iter().find(|(var, _)| !seen.insert(*var)) {
        Some((var, span)) => {
            Err(Diagnostic::at(*span, format!("`{}` is assigned twice in one statement", var.name()))
                .help("split the statement in two, inside `atomic` if they must be one step"))
        }
        None => Ok(()),
    }
}

/// The variable that `target := value` changes, and its whole new value.
fn store(translator: &mut Translator, target: &Expr, value: Term) -> Result<(Var, Term)> {
    match &target.kind {
        ExprKind::Name(name) => Ok((translator.variable(name, target.span)?, value)),
        ExprKind::Other(name, thread) => Ok((translator.other_variable(name, thread, target.span)?, value)),
        ExprKind::Select(map, indices) => {
            let (old, indices) = translator.cell(map, indices, target.span)?;
            store(translator, map, old.store(&indices, value))
        }
        _ => {
            Err(Diagnostic::at(target.span, "cannot assign to this")
                .help("assign to a variable or a map's cell"))
        }
    }
}

fn updates(
    translator: &mut Translator,
    assignment: &Assignment,
    span: Span,
) -> Result<Vec<(Var, Term, Span)>> {
    check_count("values", assignment.targets.len(), assignment.values.len(), span)?;
    let update = |(target, value): (&Expr, &Expr)| {
        let sort = translator.access(target, true)?.sort();
        let value = translator.typed(value, sort)?;
        translator
            .unnoticed(|inside| store(inside, target, value))
            .map(|(var, value)| (var, value, target.span))
    };
    let updates: Vec<_> =
        assignment.targets.iter().zip(&assignment.values).map(update).collect::<Result<_>>()?;
    refuse_repeats(&updates.iter().map(|&(var, _, span)| (var, span)).collect::<Vec<_>>())?;
    Ok(updates)
}

impl<'a> Body<'a> {
    pub(crate) fn simple(&mut self, frame: &mut Frame<'a>, stmt: &'a Stmt) -> Result<Action> {
        let span = stmt.span;
        match &stmt.kind {
            StmtKind::Assume(_, condition) => Ok(Action::assume(self.formula(frame, condition)?)),
            StmtKind::Havoc(names) => {
                let vars = names.iter().map(|name| self.target(frame, name)).collect::<Result<Vec<_>>>()?;
                Ok(self.havoc(frame, &vars))
            }
            StmtKind::Assign(assignment) => {
                let updates =
                    self.translate(frame, Reach::History, false, |t| updates(t, assignment, span))?;
                updates.iter().try_for_each(|&(var, _, span)| self.check_writable(frame, var, span))?;
                Ok(Action::assign(
                    updates.into_iter().map(|(var, value, _)| (var, self.resolve_old(frame, value))),
                ))
            }
            StmtKind::Synchronous { other, thread, assignment, .. } => {
                self.synchronous(frame, &other.text, thread.as_ref(), assignment, span)
            }
            StmtKind::Call { forall: true, .. } => Err(Diagnostic::unsupported(span, "`call forall`")),
            StmtKind::Join { .. } => {
                Err(Diagnostic::unsupported(span, "`async join`").help("use `fork` and `join`"))
            }
            StmtKind::Parallel(..) => {
                Err(Diagnostic::unsupported(span, "Civl's `par`").help("use `fork` and `join`"))
            }
            _ => Err(Diagnostic::unsupported(span, "Civl's `yield`")
                .help("drop it: threads may switch after every step")),
        }
    }

    /// Gives `vars` any values that meet their `where` clauses.
    pub(crate) fn havoc(&self, frame: &Frame, vars: &[Var]) -> Action {
        let condition =
            |var: &Var| frame.conditions.get(var).or_else(|| self.facts.conditions.get(var)).copied();
        self.arbitrary(vars).then(&Action::assume(Term::all(vars.iter().filter_map(condition))))
    }

    /// Gives `vars` any values at all.
    pub(crate) fn arbitrary(&self, vars: &[Var]) -> Action {
        Action::assign(
            vars.iter().map(|&var| (var, self.declarations.fresh_choice(var.name(), var.sort()).term())),
        )
    }

    fn target(&mut self, frame: &mut Frame<'a>, name: &Ident) -> Result<Var> {
        let var = self.translate(frame, Reach::State, false, |t| t.variable(&name.text, name.span))?;
        self.note_write(var, name.span);
        self.check_writable(frame, var, name.span).map(|()| var)
    }

    /// The variables that receive a call's or a join's results.
    pub(crate) fn targets(&mut self, frame: &mut Frame<'a>, names: &[Ident]) -> Result<Vec<Var>> {
        let targets = names
            .iter()
            .map(|name| Ok((self.target(frame, name)?, name.span)))
            .collect::<Result<Vec<_>>>()?;
        refuse_repeats(&targets)?;
        Ok(targets.into_iter().map(|(var, _)| var).collect())
    }

    pub(crate) fn check_writable(&self, frame: &Frame, var: Var, span: Span) -> Result<()> {
        let name = var.name();
        let procedure = &frame.procedure.name.text;
        let (problem, help) = if var.is_global()
            && self.declarations.shared.get(name).is_some_and(|shared| shared.is_constant)
        {
            ("is a constant".to_owned(), "declare it with `var`".to_owned())
        } else if var.is_global()
            && self.declarations.has_modifies
            && !frame.procedure.modifies.contains(&var)
        {
            (
                format!("is not in the `modifies` clause of `{procedure}`"),
                format!("add `modifies {name};` to `{procedure}`"),
            )
        } else if frame.inputs.contains(&var) {
            ("is an input parameter".to_owned(), "copy it to a local variable first".to_owned())
        } else if self.id == Some(var) {
            ("is the thread's id".to_owned(), "use another variable".to_owned())
        } else {
            return Ok(());
        };
        Err(Diagnostic::at(span, format!("cannot change `{name}`, which {problem}")).help(help))
    }

    fn synchronous(
        &mut self,
        frame: &mut Frame<'a>,
        other: &str,
        thread: Option<&Ident>,
        assignment: &Assignment,
        span: Span,
    ) -> Result<Action> {
        if !self.in_place() {
            return Err(Diagnostic::unsupported(
                span,
                "a synchronous statement in a called or forked procedure",
            ));
        }
        let procedure = thread.map_or(Ok(self.procedure), |name| self.declarations.procedure(name))?;
        let owner = match self.roots.iter().position(|root| *root == procedure.name.text) {
            Some(at) => ThreadId(at),
            None if self.mode == Mode::Check => self.thread,
            None => {
                return Err(Diagnostic::at(
                    span,
                    format!("`{}` is not a thread procedure", procedure.name.text),
                )
                .help("mark it `{:template}` or `{:single}`"));
            }
        };
        let mut locals = Locals::default();
        let mut fixed = Vec::new();
        let theirs = |name: &str, sort| Var::new(name, sort, owner.scope()).other();
        for global in &self.declarations.thread_locals {
            locals.insert(global.name(), theirs(global.name(), global.sort()));
        }
        let promised = Vec::from_iter(parameters(procedure.contract));
        for (at, variable) in procedure.variables().into_iter().enumerate() {
            let var = theirs(&variable.name.text, self.declarations.types.sort(&variable.binding.ty)?);
            locals.insert(&variable.name.text, var);
            let attributes = promised.get(at).into_iter().chain([&variable]).flat_map(|one| one.attributes());
            if at < procedure.inputs.len() || has(attributes, "thread_id") {
                fixed.push(var);
            }
        }
        let mut translator = Translator::new(self.declarations, Reach::History);
        translator.locals = Some(&frame.locals);
        translator.other = Some((other, &locals));
        translator.accesses = self.accesses.as_ref().map(|_| Vec::new());
        let updates = updates(&mut translator, assignment, span)?;
        if let Some(accesses) = &mut self.accesses {
            // What it reads depends on the other threads, so it is taken to read all of each global.
            let whole = |access: SharedAccess| SharedAccess::new(access.var, Vec::new(), false, access.span);
            accesses.extend(translator.take_accesses().into_iter().map(whole));
        }
        for (var, span) in translator.hiding {
            self.hiding.entry(var).and_modify(|spans| spans.push(span));
        }
        match updates.iter().find(|(var, ..)| !var.is_other() || fixed.contains(var)) {
            Some(&(_, _, span)) => Err(Diagnostic::at(span, "a synchronous statement cannot change this")
                .help(format!(
                    "assign to `v@{other}`, a local of the other thread that is neither its id nor an input"
                ))),
            None => Ok(Action::assign(updates.into_iter().map(|(var, value, _)| (var, value)))),
        }
    }
}

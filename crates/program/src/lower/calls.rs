//! Calls, and the places where threads are forked and joined.

use std::collections::BTreeMap;

use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::ast::{Call, Expr, Ident, SpecKind};
use sleepify_parser::{Diagnostic, Span};

use super::body::{Body, Fork, Frame, Join, Mode};
use super::declarations::{Procedure, declared};
use super::exprs::{Locals, Reach, Translator, expect, old_value};
use super::{Result, check_count};
use crate::outline::{DraftId, Item};
use crate::{Action, Assertion, StepKind};

/// Procedures that other verifiers give a meaning by their name alone.
const UNMODELLED: [&str; 7] = [
    "__VERIFIER_assume",
    "__VERIFIER_assert",
    "__VERIFIER_error",
    "reach_error",
    "abort",
    "corral_getThreadID",
    "corral_getChildThreadID",
];

/// A contract over stand-ins for the parameters.
struct Contract {
    inputs: Vec<Var>,
    outputs: Vec<Var>,
    /// The `requires` clauses that are not free.
    checked: Vec<Term>,
    /// The `ensures` clauses and the outputs' `where` clauses.
    promised: Vec<Term>,
}

impl<'a> Body<'a> {
    fn contract(&self, procedure: &Procedure) -> Result<Contract> {
        let syntax = procedure.contract;
        let (mut locals, mut vars) = (Locals::default(), Vec::new());
        let sorts = procedure.inputs.iter().chain(&procedure.outputs);
        for ((name, _), &sort) in declared(&syntax.inputs).chain(declared(&syntax.outputs)).zip(sorts) {
            vars.extend(self.declarations.choice(&name.text, sort).as_var());
            locals.extend(vars.last().map(|&var| (name.text.as_str(), var)));
        }
        let mut translator = Translator::new(self.declarations, Reach::History);
        translator.locals = Some(&locals);
        let outputs = vars.split_off(procedure.inputs.len());
        let mut contract = Contract { inputs: vars, outputs, checked: Vec::new(), promised: Vec::new() };
        for spec in &syntax.specs {
            match &spec.kind {
                SpecKind::Requires(condition) if !spec.free => {
                    contract.checked.push(translator.formula(condition)?)
                }
                SpecKind::Ensures(condition) => contract.promised.push(translator.formula(condition)?),
                _ => {}
            }
        }
        for condition in syntax.outputs.iter().filter_map(|binding| binding.condition.as_ref()) {
            contract.promised.push(translator.formula(condition)?);
        }
        Ok(contract)
    }

    fn arguments(
        &mut self,
        frame: &mut Frame<'a>,
        call: &Call,
        callee: &Procedure,
        span: Span,
    ) -> Result<Vec<Term>> {
        check_count("arguments", callee.inputs.len(), call.args.len(), span)?;
        call.args.iter().zip(&callee.inputs).map(|(arg, &sort)| self.term(frame, arg, Some(sort))).collect()
    }

    pub(super) fn call(
        &mut self,
        frame: &mut Frame<'a>,
        call: &Call,
        free: bool,
        span: Span,
    ) -> Result<Vec<Item>> {
        let callee = self.declarations.procedure(&call.name)?;
        let args = self.arguments(frame, call, callee, span)?;
        check_count("results", callee.outputs.len(), call.results.len(), span)?;
        let targets = self.targets(frame, &call.results)?;
        for ((target, name), &sort) in targets.iter().zip(&call.results).zip(&callee.outputs) {
            expect(target.term(), sort, name.span)?;
        }
        callee.modifies.iter().try_for_each(|&global| self.check_writable(frame, global, span))?;

        if callee.body().is_none()
            && callee.contract.specs.is_empty()
            && UNMODELLED.contains(&callee.name.text.as_str())
        {
            let message = format!(
                "`{}` has no body and no contract, so it has no effect and returns any value",
                callee.name.text
            );
            self.declarations.warn(
                Diagnostic::at(callee.name.span, message).help("give it the body or contract that you mean"),
            );
        }
        let contract = self.contract(callee)?;
        let mut items = if free { Vec::new() } else { precondition(&contract, &args, span) };
        if self.mode == Mode::Check || callee.body().is_none() {
            let action = self.by_contract(frame, callee, &contract, &args, &targets);
            items.push(Item::Step(self.draft(action, StepKind::Statement, span)?));
        } else {
            items.extend(self.inline(callee, &args, &targets, span)?);
        }
        Ok(items)
    }

    /// One step that changes what the callee may change, to anything that its contract allows.
    fn by_contract(
        &self,
        frame: &Frame,
        callee: &Procedure,
        contract: &Contract,
        args: &[Term],
        targets: &[Var],
    ) -> Action {
        let mut action = self.havoc(frame, &callee.modifies);
        let mut meaning: Substitution = contract.inputs.iter().copied().zip(args.iter().copied()).collect();
        meaning.extend(action.updates.clone());
        let promised = Term::all(contract.promised.iter().copied());
        if promised.mentions(|var| var.name().starts_with("old(")) {
            meaning
                .extend(self.declarations.globals.iter().map(|&global| (old_value(global), global.term())));
        }
        action.guard = action.guard & promised.substitute(&meaning);
        action
            .updates
            .extend(targets.iter().zip(&contract.outputs).map(|(&target, output)| (target, output.term())));
        action
    }

    fn inline(
        &mut self,
        callee: &'a Procedure<'a>,
        args: &[Term],
        targets: &[Var],
        span: Span,
    ) -> Result<Vec<Item>> {
        let name = callee.name.text.as_str();
        if self.calls.contains(&name) || name == self.procedure.name.text {
            return Err(Diagnostic::unsupported(span, &format!("recursion (`{name}` calls itself)"))
                .help("rewrite it as a loop"));
        }
        self.calls.push(name);
        let mut frame = self.frame(callee)?;
        let pass = Action::assign(frame.inputs.iter().copied().zip(args.iter().copied()));
        // The variables start with any value, whatever an earlier call left in them.
        let entry = self.draft(pass.then(&self.arbitrary(&frame.variables)), StepKind::Statement, span)?;
        let mut items = self.activation(&mut frame, entry)?;
        self.calls.pop();
        if self.in_atomic {
            let saved = frame.saved.iter().flat_map(BTreeMap::values);
            self.inlined_in_atomic
                .push((name, frame.inputs.iter().chain(&frame.variables).chain(saved).copied().collect()));
        }
        if self.drafts[entry.0].action == Action::skip() {
            items.remove(0);
        }
        if !targets.is_empty() {
            let results = Action::assign(
                targets.iter().zip(&frame.outputs).map(|(&target, output)| (target, output.term())),
            );
            items.push(Item::Step(self.draft(results, StepKind::Return, span)?));
        }
        Ok(items)
    }

    /// The step `entry`, the body and the `ensures` clauses of a called or forked procedure.
    pub(super) fn activation(&mut self, frame: &mut Frame<'a>, entry: DraftId) -> Result<Vec<Item>> {
        let items = self.atomic_if_declared(frame, |body, frame| {
            let mut items = body.procedure_body(frame)?;
            items.extend(body.ensures(frame)?);
            let (prologue, span) = (body.prologue(frame)?, body.drafts[entry.0].span);
            // Starting a thread must not block: one that waits its turn would hold up the others.
            let is_separate = body.calls.is_empty() || frame.procedure.is_atomic();
            if !is_separate {
                body.drafts[entry.0].action = body.drafts[entry.0].action.then(&prologue);
            } else if prologue != Action::skip() {
                items.insert(0, Item::Step(body.draft(prologue, StepKind::Start, span)?));
            }
            Ok(items)
        })?;
        Ok([vec![Item::Step(entry)], items].concat())
    }

    fn ensures(&mut self, frame: &mut Frame<'a>) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for (clause, free) in self.clauses(frame, true)? {
            items.push(match free {
                true => Item::Step(self.draft(
                    Action::assume(clause.condition),
                    StepKind::Statement,
                    clause.span,
                )?),
                false => Item::Assert(clause),
            });
        }
        Ok(items)
    }

    /// Assumes what is free and saves `old` values. A forked thread gets the shared ones from its fork.
    fn prologue(&mut self, frame: &mut Frame<'a>) -> Result<Action> {
        let mut action = Action::assume(self.entry_condition(frame)?);
        for (&global, &local) in frame.saved.iter().flatten() {
            if self.calls.is_empty() && !self.declarations.thread_locals.contains(&global) {
                self.saved.insert(global, local);
            } else {
                action.updates.insert(local, global.term());
            }
        }
        Ok(action)
    }

    fn thread_id(&mut self, frame: &mut Frame<'a>, id: &[Expr]) -> Result<Vec<Term>> {
        id.iter().map(|part| self.term(frame, part, None)).collect()
    }

    pub(super) fn fork(
        &mut self,
        frame: &mut Frame<'a>,
        id: &[Expr],
        call: &Call,
        free: bool,
        span: Span,
    ) -> Result<Vec<Item>> {
        let procedure = self.declarations.procedure(&call.name)?;
        if let Some(result) = call.results.first() {
            return Err(Diagnostic::unsupported(result.span, "a result of `async call`")
                .help("use `fork`, and `join ... assign` for the result"));
        }
        if procedure.body().is_none() {
            return Err(Diagnostic::unsupported(call.name.span, "forking a procedure without a body")
                .help("fork a procedure that calls it"));
        }
        let (id, args) = (self.thread_id(frame, id)?, self.arguments(frame, call, procedure, span)?);
        let contract = self.contract(procedure)?;
        if contract.checked.iter().any(|&clause| self.declarations.is_per_thread(clause)) {
            return Err(Diagnostic::unsupported(
                span,
                "forking a procedure that `requires` something of a `{:thread_local}` global",
            )
            .help("`assert` it at the start of the body"));
        }
        let mut items = if free { Vec::new() } else { precondition(&contract, &args, span) };
        let step = self.draft(Action::skip(), StepKind::Statement, span)?;
        self.forks.push(Fork { step, procedure, id, args });
        items.push(Item::Step(step));
        Ok(items)
    }

    pub(super) fn join(
        &mut self,
        frame: &mut Frame<'a>,
        id: &[Expr],
        results: &[Ident],
        span: Span,
    ) -> Result<Vec<Item>> {
        let (id, results) = (self.thread_id(frame, id)?, self.targets(frame, results)?);
        // Until all threads are known, the step says what it reads and writes, and no more.
        let mut action = self.arbitrary(&results);
        action.guard =
            Term::all(id.iter().map(|part| part.equals(self.declarations.choice("id", part.sort()))));
        let step = self.draft(action, StepKind::Statement, span)?;
        self.joins.push(Join { step, id, results });
        Ok(vec![Item::Step(step)])
    }
}

/// The callee's `requires` clauses as assertions at the call or fork.
fn precondition(contract: &Contract, args: &[Term], span: Span) -> Vec<Item> {
    let arguments = contract.inputs.iter().copied().zip(args.iter().copied()).collect();
    contract
        .checked
        .iter()
        .map(|clause| Item::Assert(Assertion { condition: clause.substitute(&arguments), span }))
        .collect()
}

//! Calls, and the places where threads are forked and joined.

use std::collections::BTreeMap;

use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::ast::{Call, Expr, Ident, SpecKind};
use sleepify_parser::{Diagnostic, Span};

use super::body::{Body, Fork, Join, Mode};
use super::contracts::{Clause, ClauseKind};
use super::frame::Frame;
use crate::lower::declarations::{Procedure, declared, old_value};
use crate::lower::errors::{Result, check_count};
use crate::lower::expressions::{Locals, Reach, Translator, expect};
use crate::outline::{DraftId, Item};
use crate::places::CallId;
use crate::{Action, Assertion, SharedAccess, StepKind, WaitKind};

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

/// What a call passes in and gets back, with the accesses of each.
struct Passed {
    args: Vec<Term>,
    reads: Vec<SharedAccess>,
    targets: Vec<Var>,
    writes: Vec<SharedAccess>,
}

impl<'a> Body<'a> {
    fn contract(&self, procedure: &Procedure) -> Result<Contract> {
        let syntax = procedure.contract;
        let mut locals = Locals::default();
        let mut vars = Vec::new();
        let sorts = procedure.inputs.iter().chain(&procedure.outputs);
        for ((name, _), &sort) in declared(&syntax.inputs).chain(declared(&syntax.outputs)).zip(sorts) {
            let var = self.declarations.fresh_choice(&name.text, sort);
            vars.push(var);
            locals.insert(name.text.as_str(), var);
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

    pub(crate) fn call(
        &mut self,
        frame: &mut Frame<'a>,
        call: &Call,
        free: bool,
        span: Span,
    ) -> Result<Vec<Item>> {
        let callee = self.declarations.procedure(&call.name)?;
        let (args, reads) = self.accessing(frame, |body, frame| body.arguments(frame, call, callee, span))?;
        check_count("results", callee.outputs.len(), call.results.len(), span)?;
        let (targets, writes) = self.accessing(frame, |body, frame| body.targets(frame, &call.results))?;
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
            let step = self.draft(action, StepKind::Statement, span)?;
            self.add_modifications(frame, step, callee, span)?;
            self.add_accesses(step, &[reads, writes].concat());
            items.push(Item::Step(step));
        } else {
            let passed = Passed { args, reads, targets, writes };
            items.extend(self.inline(frame.call, callee, &passed, span)?);
        }
        Ok(items)
    }

    /// Notes that `step`, which has no accesses yet, writes what `callee` may change.
    fn add_modifications(
        &mut self,
        frame: &mut Frame<'a>,
        step: DraftId,
        callee: &Procedure,
        span: Span,
    ) -> Result<()> {
        let ((), writes) = self.accessing(frame, |body, _| {
            callee.modifies.iter().for_each(|&global| body.note_write(global, span));
            Ok(())
        })?;
        self.add_accesses(step, &writes);
        if callee.is_atomic() {
            self.make_atomic(step);
        }
        Ok(())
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
        if promised.mentions(|var| self.declarations.global_behind(var).is_some()) {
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
        outer: Option<CallId>,
        callee: &'a Procedure<'a>,
        Passed { args, reads, targets, writes }: &Passed,
        span: Span,
    ) -> Result<Vec<Item>> {
        let name = callee.name.text.as_str();
        if self.calls.contains(&name) || name == self.procedure.name.text {
            return Err(Diagnostic::unsupported(span, &format!("recursion (`{name}` calls itself)"))
                .help("rewrite it as a loop"));
        }
        self.calls.push(name);
        let call = self.places.add_call(span.start, outer);
        let mut frame = self.frame(callee, Some(call))?;
        let pass = Action::assign(frame.inputs.iter().copied().zip(args.iter().copied()));
        // The variables start with any value, whatever an earlier call left in them.
        let entry = self.draft(pass.then(&self.arbitrary(&frame.variables)), StepKind::Statement, span)?;
        self.add_accesses(entry, reads);
        let mut items = self.activation(&mut frame, entry)?;
        self.calls.pop();
        if self.in_atomic {
            let saved = frame.saved.iter().flat_map(BTreeMap::values);
            self.inlined_in_atomic
                .push((name, frame.inputs.iter().chain(&frame.variables).chain(saved).copied().collect()));
        }
        if self.drafts[entry.0].action != Action::skip() {
            items.insert(0, Item::Step(entry));
        }
        if !targets.is_empty() {
            let results = targets.iter().zip(&frame.outputs).map(|(&target, output)| (target, output.term()));
            items.extend(self.spot_in_call(&frame));
            let step = self.draft(Action::assign(results), StepKind::Return, span)?;
            self.add_accesses(step, writes);
            items.push(Item::Step(step));
        }
        Ok(items)
    }

    /// What follows the step `entry` of a called or forked procedure: its body and its `ensures` clauses.
    pub(crate) fn activation(&mut self, frame: &mut Frame<'a>, entry: DraftId) -> Result<Vec<Item>> {
        let mut items = Vec::from_iter(self.spot_in_call(frame));
        items.extend(self.atomic_if_declared(frame, |body, frame| {
            let mut items = body.procedure_body(frame)?;
            items.extend(body.ensures(frame)?);
            let prologue = body.prologue(frame, entry)?;
            Ok(prologue.map(Item::Step).into_iter().chain(items).collect())
        })?);
        Ok(items)
    }

    fn ensures(&mut self, frame: &mut Frame<'a>) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for Clause { claim, is_free } in self.clauses(frame, ClauseKind::Ensures)? {
            if is_free {
                items.extend(self.spot_in_call(frame));
                let assume = Action::assume(claim.condition);
                let step = self.draft(assume, StepKind::Statement, claim.span)?;
                if frame.call.is_none() && !self.in_atomic {
                    self.closing.push(step);
                }
                items.push(Item::Step(step));
            } else {
                items.push(Item::Assert(claim));
            }
        }
        Ok(items)
    }

    /// Assumes what is free and saves `old` values: as a part of `entry`, or in the step that it returns.
    fn prologue(&mut self, frame: &mut Frame<'a>, entry: DraftId) -> Result<Option<DraftId>> {
        let is_forked = self.calls.is_empty();
        let mut condition = self.entry_condition(frame)?;
        let mut action = Action::assume(condition.formula());
        for (&global, &local) in frame.saved.iter().flatten() {
            // A forked thread gets the shared values from its fork.
            if is_forked && !self.declarations.thread_locals.contains(&global) {
                self.opening.saved.insert(global, local);
            } else {
                action.updates.insert(local, global.term());
            }
        }
        // Starting a thread must not block: one that waits its turn would hold up the others.
        if !is_forked && !frame.procedure.is_atomic() {
            for read in &mut condition.reads {
                read.change_terms(|term| term.substitute(&self.drafts[entry.0].action.updates));
            }
            self.add_accesses(entry, &condition.reads);
            self.drafts[entry.0].action = self.drafts[entry.0].action.then(&action);
            return Ok(None);
        }
        if action == Action::skip() && condition.reads.is_empty() {
            return Ok(None);
        }
        let step = self.draft(action, StepKind::Start, self.drafts[entry.0].span)?;
        self.add_accesses(step, &condition.reads);
        if is_forked {
            let is_fixed =
                |var: Var| frame.inputs.contains(&var) || self.declarations.constants.contains(&var);
            self.opening.first_values = condition.values_over(is_fixed);
            self.opening.formality = condition.is_just(&self.opening.first_values).then_some(step);
        }
        Ok(Some(step))
    }

    fn thread_id(&mut self, frame: &mut Frame<'a>, id: &[Expr]) -> Result<Vec<Term>> {
        id.iter().map(|part| self.term(frame, part, None)).collect()
    }

    pub(crate) fn fork(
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
        let ((id, args), accesses) = self.accessing(frame, |body, frame| {
            Ok((body.thread_id(frame, id)?, body.arguments(frame, call, procedure, span)?))
        })?;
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
        self.add_accesses(step, &accesses);
        self.forks.push(Fork { step, procedure, id, args });
        items.push(Item::Step(step));
        Ok(items)
    }

    pub(crate) fn join(
        &mut self,
        frame: &mut Frame<'a>,
        id: &[Expr],
        results: &[Ident],
        span: Span,
    ) -> Result<Vec<Item>> {
        let ((id, results), accesses) = self.accessing(frame, |body, frame| {
            Ok((body.thread_id(frame, id)?, body.targets(frame, results)?))
        })?;
        // Until all threads are known, the step says what it reads and writes, and no more.
        let mut action = self.arbitrary(&results);
        action.guard = Term::all(
            id.iter().map(|part| part.equals(self.declarations.fresh_choice("id", part.sort()).term())),
        );
        let step = self.draft(action, StepKind::Statement, span)?;
        self.add_accesses(step, &accesses);
        self.add_wait(step, WaitKind::Join, span);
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

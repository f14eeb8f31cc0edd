//! Calls, and the places where threads are forked and joined.

use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::ast::{Call, Expr, Ident, SpecKind};
use sleepify_parser::{Diagnostic, Span};

use super::body::{Body, Fork, Frame, Join, Mode};
use super::declarations::{Procedure, declared};
use super::exprs::{Locals, Reach, Translator, expect, old_value};
use super::{Result, check_count};
use crate::outline::{DraftId, Item};
use crate::{Action, Assertion, StepKind};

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
    /// The entry is extended to save `old` values and to assume what is free.
    pub(super) fn activation(&mut self, frame: &mut Frame<'a>, entry: DraftId) -> Result<Vec<Item>> {
        let mut items = vec![Item::Step(entry)];
        items.extend(self.procedure_body(frame)?);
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
        let free = self
            .clauses(frame, false)?
            .into_iter()
            .filter(|(_, free)| *free)
            .map(|(clause, _)| clause.condition);
        let rest = Action {
            guard: Term::all(free.chain(frame.conditions.values().copied())),
            updates: frame.saved.iter().flatten().map(|(global, &local)| (local, global.term())).collect(),
        };
        self.drafts[entry.0].action = self.drafts[entry.0].action.then(&rest);
        Ok(items)
    }

    fn thread_id(&mut self, frame: &mut Frame<'a>, id: &[Expr]) -> Result<Vec<Term>> {
        id.iter().map(|part| self.term(frame, part, None)).collect()
    }

    pub(super) fn fork(
        &mut self,
        frame: &mut Frame<'a>,
        id: &[Expr],
        call: &Call,
        span: Span,
    ) -> Result<Vec<Item>> {
        let procedure = self.declarations.procedure(&call.name)?;
        if procedure.body().is_none() {
            return Err(Diagnostic::unsupported(call.name.span, "forking a procedure without a body")
                .help("fork a procedure that calls it"));
        }
        let (id, args) = (self.thread_id(frame, id)?, self.arguments(frame, call, procedure, span)?);
        let mut items = precondition(&self.contract(procedure)?, &args, span);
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

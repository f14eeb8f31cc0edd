//! The variables of an activation, and expressions over them.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::{Expr, Ident, StmtKind};

use super::body::{Body, Mode};
use super::frame::{Attributed, Frame};
use crate::lower::declarations::{Procedure, old_value, parameters};
use crate::lower::errors::{Result, declared_twice};
use crate::lower::expressions::{Locals, Reach, Translator};
use crate::outline::LabelId;
use crate::places::CallId;

impl<'a> Body<'a> {
    /// A new local that the source does not declare in this thread.
    pub(crate) fn fresh_local(&mut self, base: &str, sort: Sort) -> Var {
        let var = Var::new(&self.declarations.fresh_name(base), sort, self.thread.scope());
        self.locals.push(var);
        self.new_locals.push(var);
        var
    }

    /// What the variable `name` of the innermost procedure being lowered is called in the thread.
    fn qualified(&self, procedure: &str, name: &str) -> String {
        if self.calls.is_empty() { name.to_owned() } else { format!("{procedure}_{name}") }
    }

    /// The local that stands for `purpose` in all calls of `procedure`, made from `name` at the first.
    fn intern_local(&mut self, procedure: &'a str, purpose: String, name: &str, sort: Sort) -> Var {
        let key = (procedure, purpose);
        if let Some(&known) = self.interned.get(&key) {
            return known;
        }
        let var = self.fresh_local(&self.qualified(procedure, name), sort);
        self.interned.insert(key, var);
        var
    }

    fn declare(&mut self, procedure: &'a str, name: &Ident, sort: Sort) -> Result<Var> {
        let hidden = self.declarations.shared.get(name.text.as_str());
        let var = if !self.calls.is_empty() || (hidden.is_some() && self.mode == Mode::Forked) {
            self.intern_local(procedure, name.text.clone(), &name.text, sort)
        } else {
            self.declare_in_place(name, sort, hidden.map(|shared| shared.var))?
        };
        if self.calls.is_empty() {
            self.own_names.insert(name.text.clone(), var);
        } else {
            self.callee_names.entry(self.qualified(procedure, &name.text)).or_default().insert(var);
        }
        Ok(var)
    }

    /// A local that keeps its name, though it may hide the global `hidden`.
    fn declare_in_place(&mut self, name: &Ident, sort: Sort, hidden: Option<Var>) -> Result<Var> {
        let var = Var::new(&name.text, sort, self.thread.scope());
        self.locals.push(var);
        if let Some(global) = hidden {
            if self.mode == Mode::Root && self.declarations.thread_locals.contains(&global) {
                let what = "a thread's local that hides a `{:thread_local}` global";
                return Err(Diagnostic::unsupported(name.span, what).help("rename one of the two"));
            }
            self.hiding.insert(var, vec![name.span]);
        }
        Ok(var)
    }

    /// An activation of `procedure`, for the thread itself or for a `call`.
    pub(crate) fn frame(&mut self, procedure: &'a Procedure<'a>, call: Option<CallId>) -> Result<Frame<'a>> {
        let own = procedure.variables();
        let promised = Vec::from_iter(parameters(procedure.contract));
        let mut locals = Locals::default();
        let mut vars = Vec::new();
        for variable in &own {
            let name = variable.name;
            let sort = self.declarations.types.sort(&variable.binding.ty)?;
            let var = self.declare(&procedure.name.text, name, sort)?;
            vars.push(var);
            if locals.insert(&name.text, var).is_some() {
                return Err(declared_twice(&name.text, name.span));
            }
        }
        let (inputs, variables) = vars.split_at(procedure.inputs.len());
        let contract_names = promised.iter().map(|parameter| parameter.name.text.as_str());
        let mut frame = Frame {
            procedure,
            locals,
            parameters: contract_names.zip(vars.iter().copied()).collect(),
            inputs: inputs.to_vec(),
            outputs: variables[..procedure.outputs.len()].to_vec(),
            variables: variables.to_vec(),
            conditions: BTreeMap::new(),
            attributes: Vec::new(),
            labels: self.declare_labels(procedure)?,
            end: self.fresh_label(&format!("{}_end", procedure.name.text)),
            enclosing: Vec::new(),
            saved: (!self.in_place()).then(BTreeMap::new),
            call,
        };
        // A procedure with a body of its own declares its parameters once.
        let repeated =
            if procedure.contract.body.is_some() || procedure.body().is_none() { promised.len() } else { 0 };
        let in_contract = promised.iter().zip(&vars).map(|(variable, &var)| (variable, var, true));
        let in_body = own.iter().zip(&vars).skip(repeated).map(|(variable, &var)| (variable, var, false));
        for (variable, var, in_contract) in in_contract.chain(in_body) {
            let attributes =
                variable.attributes().map(|attribute| Attributed { var, attribute, in_contract });
            frame.attributes.extend(attributes);
            if let Some(condition) = &variable.binding.condition {
                let condition =
                    self.translate(&frame, Reach::State, in_contract, |t| t.formula(condition))?;
                frame.conditions.insert(var, condition);
            }
        }
        Ok(frame)
    }

    fn declare_labels(&mut self, procedure: &Procedure<'a>) -> Result<FxHashMap<&'a str, LabelId>> {
        let mut names = Vec::new();
        if let Some(body) = procedure.body() {
            body.block.walk(&mut |stmt| {
                if let StmtKind::Label(name) = &stmt.kind {
                    names.push(name);
                }
            });
        }
        let mut labels = FxHashMap::default();
        for name in names {
            if labels.insert(name.text.as_str(), self.fresh_label(&name.text)).is_some() {
                return Err(declared_twice(&name.text, name.span));
            }
        }
        Ok(labels)
    }

    /// Runs `job` on a translator that sees the frame's locals, or only the contract's parameters.
    pub(crate) fn translate<T>(
        &mut self,
        frame: &Frame<'a>,
        reach: Reach,
        in_contract: bool,
        job: impl FnOnce(&mut Translator) -> Result<T>,
    ) -> Result<T> {
        let mut translator = Translator::new(self.declarations, reach);
        translator.locals = Some(if in_contract { &frame.parameters } else { &frame.locals });
        translator.accesses = self.accesses.as_ref().map(|_| Vec::new());
        let result = job(&mut translator);
        if let Some(accesses) = &mut self.accesses {
            accesses.append(&mut translator.take_accesses());
        }
        if !in_contract || frame.procedure.contract.body.is_some() {
            for (var, span) in translator.hiding {
                self.hiding.entry(var).and_modify(|spans| spans.push(span));
            }
        }
        result
    }

    /// An expression of the body, of `sort` if one is given.
    pub(crate) fn term(&mut self, frame: &mut Frame<'a>, expr: &Expr, sort: Option<Sort>) -> Result<Term> {
        let term = self.translate(frame, Reach::History, false, |t| match sort {
            Some(sort) => t.typed(expr, sort),
            None => t.term(expr),
        })?;
        Ok(self.resolve_old(frame, term))
    }

    pub(crate) fn formula(&mut self, frame: &mut Frame<'a>, expr: &Expr) -> Result<Term> {
        self.term(frame, expr, Some(Sort::Bool))
    }

    /// In a called or forked procedure, replaces each `old(g)` by a local that saves `g` on entry.
    pub(crate) fn resolve_old(&mut self, frame: &mut Frame<'a>, term: Term) -> Term {
        let Some(saved) = &mut frame.saved else { return term };
        for old in term.vars() {
            if let Some(global) = self.declarations.global_behind(old) {
                let name = format!("old_{}", global.name());
                let local =
                    self.intern_local(&frame.procedure.name.text, old.name().to_owned(), &name, old.sort());
                saved.insert(global, local);
            }
        }
        term.substitute(&saved.iter().map(|(&global, local)| (old_value(global), local.term())).collect())
    }
}

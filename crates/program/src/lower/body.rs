//! One thread procedure while it is being lowered.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::ast::{Attribute, Expr, Ident, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::declarations::{Declarations, Procedure, parameters};
use super::exprs::{Locals, Reach, Translator, old_value};
use super::sections::Marker;
use super::{Result, declared_twice, within_limits};
use crate::outline::{DraftId, Item, LabelId, Site};
use crate::{Action, Assertion, StepKind, ThreadId, ThreadKind};

/// Statements in all threads together, after inlining.
const MAX_STEPS: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Only names and types matter, so calls are not followed.
    Check,
    /// The thread runs from the start.
    Root,
    /// `fork` starts the thread.
    Forked,
}

#[derive(Clone)]
pub(super) struct Draft {
    pub(super) action: Action,
    pub(super) kind: StepKind,
    pub(super) span: Span,
}

/// A `fork`. Its step is filled in once all threads are known.
#[derive(Clone)]
pub(super) struct Fork<'a> {
    pub(super) step: DraftId,
    pub(super) procedure: &'a Procedure<'a>,
    pub(super) id: Vec<Term>,
    pub(super) args: Vec<Term>,
}

/// A `join`. Its step is filled in once all threads are known.
#[derive(Clone)]
pub(super) struct Join {
    pub(super) step: DraftId,
    pub(super) id: Vec<Term>,
    pub(super) results: Vec<Var>,
}

/// A statement that `break` can leave.
pub(super) struct Enclosing<'a> {
    pub(super) label: Option<&'a str>,
    pub(super) is_loop: bool,
    pub(super) end: LabelId,
    pub(super) breaks: Vec<Span>,
}

/// An attribute of a variable.
#[derive(Clone, Copy)]
pub(super) struct Mark<'a> {
    pub(super) var: Var,
    pub(super) attribute: &'a Attribute,
    /// Whether it stands in the contract, which has its own names for the parameters.
    pub(super) in_contract: bool,
}

/// One activation of a procedure: the thread's own, or an inlined call.
pub(super) struct Frame<'a> {
    pub(super) procedure: &'a Procedure<'a>,
    /// By the implementation's names.
    pub(super) locals: Locals<'a>,
    /// The parameters by the contract's names.
    pub(super) parameters: Locals<'a>,
    pub(super) inputs: Vec<Var>,
    pub(super) outputs: Vec<Var>,
    /// The outputs and the declared locals.
    pub(super) variables: Vec<Var>,
    /// The `where` clauses.
    pub(super) conditions: BTreeMap<Var, Term>,
    /// The attributes of the variables.
    pub(super) marks: Vec<Mark<'a>>,
    pub(super) labels: FxHashMap<&'a str, LabelId>,
    pub(super) end: LabelId,
    pub(super) enclosing: Vec<Enclosing<'a>>,
    /// For each global under `old`, the local that saves it. `None` if `old` means the program's start.
    pub(super) saved: Option<BTreeMap<Var, Var>>,
}

pub(super) struct Body<'a> {
    pub(super) declarations: &'a Declarations<'a>,
    pub(super) procedure: &'a Procedure<'a>,
    pub(super) thread: ThreadId,
    pub(super) mode: Mode,
    /// The procedures that run from the start, in the order of their ids.
    pub(super) roots: Vec<&'a str>,
    pub(super) name: String,
    pub(super) kind: ThreadKind,
    pub(super) locals: Vec<Var>,
    pub(super) new_locals: Vec<Var>,
    pub(super) hiding: BTreeMap<Var, Vec<Span>>,
    pub(super) id: Option<Var>,
    pub(super) initial: Vec<Term>,
    pub(super) postconditions: Vec<Assertion>,
    pub(super) items: Vec<Item>,
    pub(super) sites: Vec<Site>,
    pub(super) drafts: Vec<Draft>,
    pub(super) labels: Vec<String>,
    /// The label at the end. Those before it are the procedure's own.
    pub(super) end: LabelId,
    pub(super) exits: BTreeMap<Span, LabelId>,
    pub(super) forks: Vec<Fork<'a>>,
    pub(super) joins: Vec<Join>,
    pub(super) inputs: Vec<Var>,
    pub(super) outputs: Vec<Var>,
    /// In a forked thread, each global under `old`, with the local that holds its value at the fork.
    pub(super) saved: BTreeMap<Var, Var>,
    /// In a thread that serves a queue, the id that it was forked with.
    pub(super) fork_id: Vec<Var>,
    /// The labels that stand for calls which begin or end an atomic section.
    pub(super) markers: BTreeMap<LabelId, (Marker, Span)>,
    /// The procedures that were inlined in the current atomic block, with their variables.
    pub(super) inlined_in_atomic: Vec<(&'a str, Vec<Var>)>,
    /// The procedures being inlined, outermost first.
    pub(super) calls: Vec<&'a str>,
    pub(super) in_atomic: bool,
    pub(super) depth: usize,
    /// Calls of one procedure never overlap, so they share its locals.
    inlined: FxHashMap<(&'a str, String), Var>,
}

impl<'a> Body<'a> {
    pub(super) fn lower(
        declarations: &'a Declarations<'a>,
        procedure: &'a Procedure<'a>,
        thread: ThreadId,
        mode: Mode,
        roots: &[&'a str],
    ) -> Result<Self> {
        let mut body = Self {
            declarations,
            procedure,
            thread,
            mode,
            roots: roots.to_vec(),
            name: procedure.name.text.clone(),
            kind: ThreadKind::Single,
            locals: Vec::new(),
            new_locals: Vec::new(),
            hiding: BTreeMap::new(),
            id: None,
            initial: Vec::new(),
            postconditions: Vec::new(),
            items: Vec::new(),
            sites: Vec::new(),
            drafts: Vec::new(),
            labels: Vec::new(),
            end: LabelId(0),
            exits: BTreeMap::new(),
            forks: Vec::new(),
            joins: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            saved: BTreeMap::new(),
            fork_id: Vec::new(),
            markers: BTreeMap::new(),
            inlined_in_atomic: Vec::new(),
            calls: Vec::new(),
            in_atomic: false,
            depth: 0,
            inlined: FxHashMap::default(),
        };
        let mut frame = body.frame(procedure)?;
        body.end = frame.end;
        if mode == Mode::Forked {
            let start = body.draft(Action::skip(), StepKind::Start, procedure.name.span)?;
            body.items = body.activation(&mut frame, start)?;
        } else {
            body.initial_condition(&mut frame)?;
            body.items = body.atomic_if_declared(&mut frame, Self::procedure_body)?;
            body.postconditions =
                body.clauses(&mut frame, true)?.into_iter().map(|(clause, _)| clause).collect();
        }
        (body.inputs, body.outputs) = (frame.inputs, frame.outputs);
        if mode != Mode::Check && (procedure.is_atomic() || !body.markers.is_empty()) {
            body.fuse_sections()?;
            body.expand_whole_body();
        }
        Ok(body)
    }

    /// Notes that no statement of the body can be instrumented where it stands.
    fn expand_whole_body(&mut self) {
        let stmts = self.procedure.body().map_or(&[][..], |body| &body.block.stmts);
        (self.sites, self.exits) = Default::default();
        if let (Some(first), Some(last)) = (stmts.first(), stmts.last()) {
            self.site(Site::Expanded(first.span.to(last.span), self.items.clone()));
        }
    }

    pub(super) fn procedure_body(&mut self, frame: &mut Frame<'a>) -> Result<Vec<Item>> {
        let mut items =
            self.statements(frame, frame.procedure.body().map_or(&[], |body| &body.block.stmts))?;
        items.push(Item::Label(frame.end));
        Ok(items)
    }

    /// Whether statements stand in the thread's own text, where they can be edited.
    pub(super) fn in_place(&self) -> bool {
        self.mode != Mode::Forked && self.calls.is_empty()
    }

    pub(super) fn draft(&mut self, action: Action, kind: StepKind, span: Span) -> Result<DraftId> {
        action.terms().try_for_each(|term| within_limits(term, span).map(drop))?;
        self.drafts.push(Draft { action, kind, span });
        Ok(DraftId(self.drafts.len() - 1))
    }

    pub(super) fn count_statement(&self, span: Span) -> Result<()> {
        let steps = &self.declarations.steps;
        if self.mode != Mode::Check && steps.replace(steps.get() + 1) >= MAX_STEPS {
            return Err(Diagnostic::limit(
                Some(span),
                "the number of steps and assertions after inlining",
                MAX_STEPS,
            ));
        }
        Ok(())
    }

    pub(super) fn label(&mut self, name: &str) -> LabelId {
        self.labels.push(name.to_owned());
        LabelId(self.labels.len() - 1)
    }

    /// A local that the source does not declare in this thread.
    pub(super) fn new_local(&mut self, procedure: &'a str, name: &str, sort: Sort) -> Var {
        *self.inlined.entry((procedure, name.to_owned())).or_insert_with(|| {
            let base = if self.calls.is_empty() { name.to_owned() } else { format!("{procedure}_{name}") };
            let var =
                Var::new(&self.declarations.fresh_name(&base.replace(' ', "_")), sort, self.thread.scope());
            self.locals.push(var);
            self.new_locals.push(var);
            var
        })
    }

    fn declare(&mut self, procedure: &'a str, name: &Ident, sort: Sort) -> Result<Var> {
        let hidden = self.declarations.shared.get(name.text.as_str());
        if !self.calls.is_empty() || (hidden.is_some() && self.mode == Mode::Forked) {
            return Ok(self.new_local(procedure, &name.text, sort));
        }
        let var = Var::new(&name.text, sort, self.thread.scope());
        self.locals.push(var);
        if let Some((global, _)) = hidden {
            if self.mode == Mode::Root && self.declarations.thread_locals.contains(global) {
                return Err(Diagnostic::unsupported(
                    name.span,
                    "a thread's local that hides a `{:thread_local}` global",
                )
                .help("rename one of the two"));
            }
            self.hiding.insert(var, vec![name.span]);
        }
        Ok(var)
    }

    pub(super) fn frame(&mut self, procedure: &'a Procedure<'a>) -> Result<Frame<'a>> {
        let (own, promised) = (procedure.variables(), Vec::from_iter(parameters(procedure.contract)));
        let (mut locals, mut vars) = (Locals::default(), Vec::new());
        for variable in &own {
            let (name, sort) = (variable.name, self.declarations.types.sort(&variable.binding.ty)?);
            let var = self.declare(&procedure.name.text, name, sort)?;
            vars.push(var);
            if locals.insert(&name.text, var).is_some() {
                return Err(declared_twice(&name.text, name.span));
            }
        }
        let (inputs, variables) = vars.split_at(procedure.inputs.len());
        let mut frame = Frame {
            procedure,
            locals,
            parameters: promised
                .iter()
                .map(|parameter| parameter.name.text.as_str())
                .zip(vars.iter().copied())
                .collect(),
            inputs: inputs.to_vec(),
            outputs: variables[..procedure.outputs.len()].to_vec(),
            variables: variables.to_vec(),
            conditions: BTreeMap::new(),
            marks: Vec::new(),
            labels: self.declare_labels(procedure)?,
            end: self.label(&format!("{}_end", procedure.name.text)),
            enclosing: Vec::new(),
            saved: (!self.in_place()).then(BTreeMap::new),
        };
        // A procedure with a body of its own declares its parameters once.
        let repeated =
            if procedure.contract.body.is_some() || procedure.body().is_none() { promised.len() } else { 0 };
        let in_contract = promised.iter().zip(&vars).map(|(variable, &var)| (variable, var, true));
        let in_body = own.iter().zip(&vars).skip(repeated).map(|(variable, &var)| (variable, var, false));
        for (variable, var, in_contract) in in_contract.chain(in_body) {
            frame.marks.extend(variable.attributes().map(|attribute| Mark { var, attribute, in_contract }));
            if let Some(condition) = &variable.binding.condition {
                let condition =
                    self.translate(&mut frame, Reach::State, in_contract, |t| t.formula(condition))?;
                frame.conditions.insert(var, condition);
            }
        }
        Ok(frame)
    }

    fn declare_labels(&mut self, procedure: &Procedure<'a>) -> Result<FxHashMap<&'a str, LabelId>> {
        let (mut labels, mut twice) = (FxHashMap::default(), None);
        if let Some(body) = procedure.body() {
            body.block.walk(&mut |stmt| {
                if let StmtKind::Label(name) = &stmt.kind
                    && labels.insert(name.text.as_str(), self.label(&name.text)).is_some()
                {
                    twice.get_or_insert(declared_twice(&name.text, name.span));
                }
            });
        }
        twice.map_or(Ok(labels), Err)
    }

    /// Runs `job` on a translator that sees the frame's locals, or only the contract's parameters.
    pub(super) fn translate<T>(
        &mut self,
        frame: &mut Frame<'a>,
        reach: Reach,
        in_contract: bool,
        job: impl FnOnce(&mut Translator) -> Result<T>,
    ) -> Result<T> {
        let mut translator = Translator::new(self.declarations, reach);
        translator.locals = Some(if in_contract { &frame.parameters } else { &frame.locals });
        let result = job(&mut translator);
        if !in_contract || frame.procedure.contract.body.is_some() {
            for (var, span) in translator.hiding {
                self.hiding.entry(var).and_modify(|spans| spans.push(span));
            }
        }
        result
    }

    /// An expression of the body, of `sort` if one is given.
    pub(super) fn term(&mut self, frame: &mut Frame<'a>, expr: &Expr, sort: Option<Sort>) -> Result<Term> {
        let term = self.translate(frame, Reach::History, false, |t| match sort {
            Some(sort) => t.typed(expr, sort),
            None => t.term(expr),
        })?;
        Ok(self.resolve_old(frame, term))
    }

    pub(super) fn formula(&mut self, frame: &mut Frame<'a>, expr: &Expr) -> Result<Term> {
        self.term(frame, expr, Some(Sort::Bool))
    }

    /// In a called or forked procedure, replaces each `old(g)` by a local that saves `g` on entry.
    pub(super) fn resolve_old(&mut self, frame: &mut Frame<'a>, term: Term) -> Term {
        let Some(saved) = &mut frame.saved else { return term };
        for old in term.vars() {
            let name = old.name().strip_prefix("old(").and_then(|rest| rest.strip_suffix(')'));
            if let Some(&(global, _)) = name.and_then(|name| self.declarations.shared.get(name)) {
                // No local of the procedure has a blank in its name.
                let name = format!("old {}", global.name());
                saved.insert(global, self.new_local(&frame.procedure.name.text, &name, old.sort()));
            }
        }
        term.substitute(&saved.iter().map(|(&global, local)| (old_value(global), local.term())).collect())
    }
}

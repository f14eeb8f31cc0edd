//! One thread procedure while it is being lowered.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sleepify_logic::{Substitution, Term, Var};
use sleepify_parser::{Diagnostic, Span};

use crate::lower::declarations::{Declarations, Procedure};
use crate::lower::errors::{Result, within_limits};
use crate::lower::expressions::Facts;
use crate::lower::file::Marker;
use crate::outline::{DraftId, Item, LabelId, Site};
use crate::places::SpotId;
use crate::{Action, Assertion, Places, SharedAccess, StepKind, ThreadId, ThreadKind, Wait};

/// Statements in all threads together, after inlining.
const MAX_STEPS: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    /// Only names and types matter, so calls are not followed.
    Check,
    /// The thread runs from the start.
    Root,
    /// `fork` starts the thread.
    Forked,
}

#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) action: Action,
    pub(crate) kind: StepKind,
    pub(crate) span: Span,
    pub(crate) accesses: Vec<SharedAccess>,
    pub(crate) wait: Option<Wait>,
}

impl Draft {
    /// Whether a thread can race or wait before it, even if it cannot run.
    pub(crate) fn matters_if_blocked(&self) -> bool {
        !self.accesses.is_empty() || self.wait.is_some()
    }
}

/// A `fork`. Its step is filled in once all threads are known.
#[derive(Clone)]
pub(crate) struct Fork<'a> {
    pub(crate) step: DraftId,
    pub(crate) procedure: &'a Procedure<'a>,
    pub(crate) id: Vec<Term>,
    pub(crate) args: Vec<Term>,
}

/// A `join`. Its step is filled in once all threads are known.
#[derive(Clone)]
pub(crate) struct Join {
    pub(crate) step: DraftId,
    pub(crate) id: Vec<Term>,
    pub(crate) results: Vec<Var>,
}

/// What happens between the fork of a thread and its first statement.
#[derive(Default)]
pub(crate) struct Opening {
    /// Each global under `old`, with the local that holds its value at the fork.
    pub(crate) saved: BTreeMap<Var, Var>,
    /// The `{:initially}` values that depend only on constants and inputs.
    pub(crate) first_values: Substitution,
    /// The step after the start, if all that it assumes are those values.
    pub(crate) formality: Option<DraftId>,
}

pub(crate) struct Body<'a> {
    pub(crate) declarations: &'a Declarations<'a>,
    pub(crate) facts: &'a Facts,
    pub(crate) procedure: &'a Procedure<'a>,
    pub(crate) thread: ThreadId,
    pub(crate) mode: Mode,
    /// The procedures that run from the start, in the order of their ids.
    pub(crate) roots: Vec<&'a str>,
    pub(crate) name: String,
    pub(crate) kind: ThreadKind,
    pub(crate) locals: Vec<Var>,
    pub(crate) new_locals: Vec<Var>,
    /// The variables of the thread's own procedure, by their names in the source.
    pub(crate) own_names: BTreeMap<String, Var>,
    /// Those of called procedures, by names like `lock_x`, which several may share.
    pub(crate) callee_names: BTreeMap<String, BTreeSet<Var>>,
    /// The steps that assume the `free ensures` clauses of a forked thread, in order.
    pub(crate) closing: Vec<DraftId>,
    pub(crate) hiding: BTreeMap<Var, Vec<Span>>,
    pub(crate) id: Option<Var>,
    pub(crate) initial: Vec<Term>,
    pub(crate) postconditions: Vec<Assertion>,
    pub(crate) items: Vec<Item>,
    pub(crate) sites: Vec<Site>,
    pub(crate) drafts: Vec<Draft>,
    pub(crate) labels: Vec<String>,
    /// The label at the end. Those before it are the procedure's own.
    pub(crate) end: LabelId,
    /// The label after the `ensures` clauses of a forked thread that may end in an atomic section.
    pub(crate) after_clauses: Option<LabelId>,
    pub(crate) exits: BTreeMap<Span, LabelId>,
    pub(crate) forks: Vec<Fork<'a>>,
    pub(crate) joins: Vec<Join>,
    pub(crate) inputs: Vec<Var>,
    pub(crate) outputs: Vec<Var>,
    pub(crate) opening: Opening,
    /// The spots and calls so far.
    pub(crate) places: Places,
    /// The spot that a label stands at.
    pub(crate) spots: FxHashMap<LabelId, SpotId>,
    /// The labels that stand for calls which begin or end an atomic section.
    pub(crate) markers: BTreeMap<LabelId, (Marker, Span)>,
    /// The procedures that were inlined in the current atomic block, with their variables.
    pub(crate) inlined_in_atomic: Vec<(&'a str, Vec<Var>)>,
    /// The procedures being inlined, outermost first.
    pub(crate) calls: Vec<&'a str>,
    pub(crate) in_atomic: bool,
    /// While a statement is read for races, its accesses so far.
    pub(crate) accesses: Option<Vec<SharedAccess>>,
    pub(crate) depth: usize,
    /// Calls of one procedure never overlap, so they share its locals.
    pub(crate) interned: FxHashMap<(&'a str, String), Var>,
}

impl<'a> Body<'a> {
    pub(crate) fn new(
        declarations: &'a Declarations<'a>,
        facts: &'a Facts,
        procedure: &'a Procedure<'a>,
        thread: ThreadId,
        mode: Mode,
    ) -> Self {
        Self {
            declarations,
            facts,
            procedure,
            thread,
            mode,
            roots: Vec::new(),
            name: procedure.name.text.clone(),
            kind: ThreadKind::Single,
            locals: Vec::new(),
            new_locals: Vec::new(),
            own_names: BTreeMap::new(),
            callee_names: BTreeMap::new(),
            closing: Vec::new(),
            hiding: BTreeMap::new(),
            id: None,
            initial: Vec::new(),
            postconditions: Vec::new(),
            items: Vec::new(),
            sites: Vec::new(),
            drafts: Vec::new(),
            labels: Vec::new(),
            end: LabelId(0),
            after_clauses: None,
            exits: BTreeMap::new(),
            forks: Vec::new(),
            joins: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            opening: Opening::default(),
            places: Places::default(),
            spots: FxHashMap::default(),
            markers: BTreeMap::new(),
            inlined_in_atomic: Vec::new(),
            calls: Vec::new(),
            in_atomic: false,
            accesses: None,
            depth: 0,
            interned: FxHashMap::default(),
        }
    }

    /// Whether statements stand in the thread's own text, where they can be edited.
    pub(crate) fn in_place(&self) -> bool {
        self.mode != Mode::Forked && self.calls.is_empty()
    }

    pub(crate) fn draft(&mut self, action: Action, kind: StepKind, span: Span) -> Result<DraftId> {
        action.terms().try_for_each(|term| within_limits(term, span).map(drop))?;
        self.drafts.push(Draft { action, kind, span, accesses: Vec::new(), wait: None });
        Ok(DraftId(self.drafts.len() - 1))
    }

    pub(crate) fn count_statement(&self, span: Span) -> Result<()> {
        let steps = &self.declarations.steps;
        if self.mode != Mode::Check && steps.replace(steps.get() + 1) >= MAX_STEPS {
            let what = "the number of steps and assertions after inlining";
            return Err(Diagnostic::limit(Some(span), what, MAX_STEPS));
        }
        Ok(())
    }

    pub(crate) fn fresh_label(&mut self, name: &str) -> LabelId {
        self.labels.push(name.to_owned());
        LabelId(self.labels.len() - 1)
    }
}

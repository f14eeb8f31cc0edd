//! Gives drafts their accesses and waits, if a property needs them.

use sleepify_logic::{Term, Var};
use sleepify_parser::Span;
use sleepify_parser::ast::{Stmt, StmtKind};

use super::body::{Body, Mode};
use super::frame::Frame;
use crate::lower::errors::Result;
use crate::lower::file::has;
use crate::outline::DraftId;
use crate::{SharedAccess, Wait, WaitKind};

impl<'a> Body<'a> {
    /// What `job` gives, and the accesses of the expressions and targets that it reads.
    pub(crate) fn accessing<T>(
        &mut self,
        frame: &mut Frame<'a>,
        job: impl FnOnce(&mut Self, &mut Frame<'a>) -> Result<T>,
    ) -> Result<(T, Vec<SharedAccess>)> {
        self.accesses = (self.declarations.properties.races && self.mode != Mode::Check).then(Vec::new);
        let result = job(self, frame);
        let mut accesses = Vec::from_iter(self.accesses.take().into_iter().flatten());
        for access in &mut accesses {
            access.change_terms(|term| self.resolve_old(frame, term));
        }
        accesses.retain(|access| !access.condition.is_false());
        Ok((result?, accesses))
    }

    /// Notes that the statement being read writes all of `var`.
    pub(crate) fn note_write(&mut self, var: Var, span: Span) {
        if let Some(accesses) = self.accesses.as_mut().filter(|_| self.declarations.can_race(var)) {
            accesses.push(SharedAccess::new(var, Vec::new(), true, span));
        }
    }

    pub(crate) fn add_accesses(&mut self, draft: DraftId, accesses: &[SharedAccess]) {
        self.drafts[draft.0].accesses.extend_from_slice(accesses);
    }

    pub(crate) fn make_atomic(&mut self, draft: DraftId) {
        for access in &mut self.drafts[draft.0].accesses {
            access.is_atomic = true;
        }
    }

    /// Notes what `draft` waits for, which is written at `span`. A wait's accesses are atomic.
    pub(crate) fn add_wait(&mut self, draft: DraftId, kind: WaitKind, span: Span) {
        if kind != WaitKind::Spurious {
            self.make_atomic(draft);
        }
        if self.declarations.properties.deadlocks {
            let draft = &mut self.drafts[draft.0];
            let is_stopped =
                if kind == WaitKind::Condition { !draft.action.guard } else { Term::bool(false) };
            let is_spurious = Term::bool(kind == WaitKind::Spurious || draft.wait.is_some());
            draft.wait = Some(Wait { kind, span, is_stopped, is_spurious });
        }
    }

    /// Notes the wait of `draft`, if `stmt` is an `assume` that says it is one.
    pub(crate) fn add_stated_wait(&mut self, draft: DraftId, stmt: &Stmt) {
        let StmtKind::Assume(attributes, condition) = &stmt.kind else { return };
        // One that says both is a wait, and stays spurious.
        for (name, kind) in [("spurious", WaitKind::Spurious), ("wait", WaitKind::Condition)] {
            if has(attributes, name) {
                self.add_wait(draft, kind, condition.span);
            }
        }
    }
}

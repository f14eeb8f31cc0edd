//! A whole procedure, as a thread or just for its names and types.

use sleepify_parser::ast::SpecKind;

use super::body::{Body, Join, Mode};
use super::contracts::ClauseKind;
use super::frame::Frame;
use crate::lower::declarations::Declarations;
use crate::lower::errors::Result;
use crate::lower::expressions::Facts;
use crate::outline::{DraftId, Item, Site};
use crate::places::SpotKind;
use crate::{Action, StepKind, ThreadId};

/// Checks the names and types in every body, and returns all joins.
pub(crate) fn check_bodies(declarations: &Declarations, facts: &Facts) -> Result<Vec<Join>> {
    let mut joins = Vec::new();
    for procedure in &declarations.procedures {
        let mut body = Body::new(declarations, facts, procedure, ThreadId(0), Mode::Check);
        body.lower_root()?;
        joins.extend(body.joins);
    }
    Ok(joins)
}

impl<'a> Body<'a> {
    /// Lowers the procedure of a thread that runs from the start.
    pub(crate) fn lower_root(&mut self) -> Result<()> {
        let mut frame = self.frame(self.procedure, None)?;
        self.end = frame.end;
        self.initial_condition(&mut frame)?;
        self.items = self.atomic_if_declared(&mut frame, Self::procedure_body)?;
        let clauses = self.clauses(&mut frame, ClauseKind::Ensures)?;
        self.postconditions = clauses.into_iter().map(|clause| clause.claim).collect();
        self.conclude(frame)
    }

    /// Lowers the procedure of a forked thread, and returns its first step, which does nothing yet.
    pub(crate) fn lower_forked(&mut self) -> Result<DraftId> {
        let mut frame = self.frame(self.procedure, None)?;
        self.end = frame.end;
        let start = self.draft(Action::skip(), StepKind::Start, self.procedure.name.span)?;
        let rest = self.activation(&mut frame, start)?;
        self.items = [vec![Item::Step(start)], rest].concat();
        if !self.markers.is_empty()
            && self.procedure.contract.specs.iter().any(|spec| matches!(spec.kind, SpecKind::Ensures(_)))
        {
            self.after_clauses = Some(self.fresh_label("thread_end"));
            self.items.extend(self.after_clauses.map(Item::Label));
        }
        self.conclude(frame).map(|()| start)
    }

    fn conclude(&mut self, frame: Frame) -> Result<()> {
        self.inputs = frame.inputs;
        self.outputs = frame.outputs;
        if self.mode != Mode::Check && (self.procedure.is_atomic() || !self.markers.is_empty()) {
            self.fuse_sections()?;
            self.expand_whole_body();
        }
        Ok(())
    }

    /// Notes that no statement of the body can be instrumented where it stands.
    fn expand_whole_body(&mut self) {
        let stmts = self.procedure.body().map_or(&[][..], |body| &body.block.stmts);
        self.sites.clear();
        self.exits.clear();
        if let (Some(first), Some(last)) = (stmts.first(), stmts.last()) {
            self.site(Site::Expanded(first.span.to(last.span), self.items.clone()));
        }
    }

    /// The statements of the frame's procedure, and the label that `return` jumps to.
    pub(crate) fn procedure_body(&mut self, frame: &mut Frame<'a>) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        if let Some(body) = frame.procedure.body() {
            items = self.statements(frame, &body.block.stmts)?;
            items.extend(self.spot(frame, SpotKind::EndOfBody, body.block.span.end - 1));
        }
        items.push(Item::Label(frame.end));
        Ok(items)
    }
}

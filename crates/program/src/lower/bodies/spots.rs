//! Notes the [spots](crate::places) of a body among its items, each as a label that nothing jumps to.

use sleepify_parser::ast::{Stmt, StmtKind};

use super::body::{Body, Mode};
use super::frame::Frame;
use crate::outline::{Item, LabelId};
use crate::places::{Spot, SpotId, SpotKind};

impl<'a> Body<'a> {
    fn note(&mut self, frame: &Frame, kind: SpotKind, offset: usize) -> Option<SpotId> {
        let body = frame.procedure.body().filter(|_| self.mode != Mode::Check)?.block.span;
        Some(self.places.add_spot(Spot { kind, offset, body, call: frame.call, is_atomic: self.in_atomic }))
    }

    /// The item that stands for a new spot. Inside an atomic block, where no thread ever is, there is none.
    pub(crate) fn spot(&mut self, frame: &Frame, kind: SpotKind, offset: usize) -> Option<Item> {
        let spot = self.note(frame, kind, offset).filter(|_| !self.in_atomic)?;
        let label = self.fresh_label("");
        self.spots.insert(label, spot);
        Some(Item::Label(label))
    }

    /// A spot that only tells that the frame's call is going on.
    pub(crate) fn spot_in_call(&mut self, frame: &Frame) -> Option<Item> {
        frame.call?;
        self.spot(frame, SpotKind::InCall, frame.procedure.name.span.start)
    }

    /// Makes a spot of `label`, which `stmt` declares as `name`.
    pub(crate) fn spot_at_label(&mut self, frame: &Frame, label: LabelId, name: &str, stmt: &Stmt) {
        let stmts = frame.procedure.body().map_or(&[][..], |body| &body.block.stmts);
        let mut last_labels = stmts.iter().rev().take_while(|last| matches!(last.kind, StmtKind::Label(_)));
        let kind = SpotKind::Label {
            name: name.to_owned(),
            is_last: last_labels.any(|last| last.span == stmt.span),
        };
        if let Some(spot) = self.note(frame, kind, stmt.span.start) {
            self.spots.insert(label, spot);
        }
    }
}

//! The calls that begin and end an atomic section.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sleepify_parser::ast::{Call, Stmt, StmtKind};
use sleepify_parser::{Diagnostic, Span};

use super::body::Body;
use super::frame::Frame;
use crate::lower::declarations::Procedure;
use crate::lower::errors::Result;
use crate::lower::file::Marker;
use crate::outline::{Item, LabelId};

/// How many sections may be open at some point of an atomic block, each number with the begin of the innermost.
type Depths = BTreeMap<usize, Span>;

/// Follows the control flow of an atomic block, which only jumps forward, through its markers.
///
/// Soundness. The depths at a point include that of each run which gets there. If none is ever negative,
/// and all are 0 wherever the block is left, the markers close just what they opened on every run.
struct Balance<'m> {
    markers: &'m mut BTreeMap<LabelId, (Marker, Span)>,
    /// What waits at a label further down, or outside the block.
    jumps: BTreeMap<LabelId, Depths>,
}

fn partly_inside(span: Span) -> Diagnostic {
    Diagnostic::unsupported(span, "an atomic section that may lie partly inside `atomic`")
        .help("begin and end it inside the block on every path, or outside")
}

impl Balance<'_> {
    /// The depths after `items`, given those before.
    fn after(&mut self, items: &[Item], mut depths: Depths) -> Result<Depths> {
        for item in items {
            match item {
                Item::Label(label) => {
                    depths.extend(self.jumps.remove(label).into_iter().flatten());
                    if let Some((marker, span)) = self.markers.remove(label) {
                        depths = passing(marker, span, depths)?;
                    }
                }
                Item::Branch(_, then, otherwise) => {
                    let after_then = self.after(then, depths.clone())?;
                    depths = self.after(otherwise, depths)?;
                    depths.extend(after_then);
                }
                Item::Goto(labels) => {
                    for label in labels {
                        self.jumps.entry(*label).or_default().extend(&depths);
                    }
                    depths.clear();
                }
                Item::Step(_) | Item::Assert(_) | Item::Loop(..) => {}
            }
        }
        Ok(depths)
    }
}

fn passing(marker: Marker, span: Span, depths: Depths) -> Result<Depths> {
    let pass = |(depth, begin): (usize, Span)| match marker {
        Marker::Begin => Ok((depth + 1, span)),
        Marker::End => Ok((depth.checked_sub(1).ok_or_else(|| partly_inside(span))?, begin)),
    };
    depths.into_iter().map(pass).collect()
}

impl<'a> Body<'a> {
    /// Whether `call`, of a marker, does nothing but mark. A marker need not be declared.
    fn only_marks(&self, call: &Call) -> bool {
        let callee = self.declarations.find_procedure(&call.name.text);
        call.args.is_empty() && call.results.is_empty() && callee.is_none_or(Procedure::is_empty)
    }

    /// The label that stands for `marker`. Whatever else the call does happens inside the section.
    pub(crate) fn marker(
        &mut self,
        frame: &mut Frame<'a>,
        marker: Marker,
        call: &Call,
        free: bool,
        span: Span,
    ) -> Result<Vec<Item>> {
        let mut items = if self.only_marks(call) { Vec::new() } else { self.call(frame, call, free, span)? };
        let label = self.fresh_label("after_atomic");
        self.markers.insert(label, (marker, span));
        items.insert(if marker == Marker::Begin { 0 } else { items.len() }, Item::Label(label));
        Ok(items)
    }

    /// If `stmts` start with a section that can only be left at its end, the position of that end.
    pub(crate) fn plain_section(&self, stmts: &'a [Stmt]) -> Option<usize> {
        if Marker::of(stmts.first()?) != Some(Marker::Begin) {
            return None;
        }
        let end = 1 + stmts[1..].iter().position(|stmt| Marker::of(stmt).is_some())?;
        let mut is_plain = Marker::of(&stmts[end]) == Some(Marker::End);
        for marker in [&stmts[0], &stmts[end]] {
            is_plain &= matches!(&marker.kind, StmtKind::Call { call, .. } if self.only_marks(call));
        }
        let mut callees = Vec::new();
        for stmt in &stmts[1..end] {
            stmt.walk(&mut |stmt| match stmt.kind {
                StmtKind::Label(_) | StmtKind::Goto(_) | StmtKind::Break(_) | StmtKind::Return(_) => {
                    is_plain = false
                }
                _ => callees.push(stmt),
            });
        }
        (is_plain && !self.reaches_marker(callees)).then_some(end)
    }

    /// Whether one of `stmts` is a marker, or calls a procedure that leads to one.
    fn reaches_marker(&self, mut stmts: Vec<&'a Stmt>) -> bool {
        let mut seen = FxHashSet::default();
        while let Some(stmt) = stmts.pop() {
            if Marker::of(stmt).is_some() {
                return true;
            }
            if let StmtKind::Call { call, .. } = &stmt.kind
                && seen.insert(&call.name.text)
                && let Some(body) =
                    self.declarations.find_procedure(&call.name.text).and_then(|callee| callee.body())
            {
                body.block.walk(&mut |stmt| stmts.push(stmt));
            }
        }
        false
    }

    /// Forgets the markers among `inner`, the inside of the atomic block at `span`, where a whole section
    /// changes nothing.
    pub(crate) fn absorb_markers(&mut self, inner: &[Item], span: Span) -> Result<()> {
        let mut balance = Balance { markers: &mut self.markers, jumps: BTreeMap::new() };
        let at_the_end = balance.after(inner, Depths::from([(0, span)]))?;
        let mut ways_out = balance.jumps.into_values().chain([at_the_end]).flatten();
        ways_out.find(|(depth, _)| *depth > 0).map_or(Ok(()), |(_, begin)| Err(partly_inside(begin)))
    }
}

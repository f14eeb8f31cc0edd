//! The labels and lines in an `at`.

use std::cmp::Ordering;
use std::ops::Range;

use sleepify_parser::ast::{Expr, ExprKind};
use sleepify_parser::{Diagnostic, Span};

use crate::lower::errors::{Result, unknown};
use crate::lower::threads::{EarlierAnchor, LoweredThread};
use crate::places::{Anchor, Arrivals};

/// One end of a range as it is written.
pub(crate) struct End<'e> {
    /// The label, or the line's number.
    pub(crate) text: &'e str,
    pub(crate) span: Span,
    /// The offsets of the line, if it is one.
    pub(crate) line: Option<Range<usize>>,
    /// Which of the line's statements it is, from 0, if it says so.
    position: Option<usize>,
    /// Whether it is the head of the loop there.
    is_head: bool,
}

/// A number that counts from 1, as an index.
fn index(number: &str) -> Option<usize> {
    number.parse::<usize>().ok()?.checked_sub(1)
}

impl<'e> End<'e> {
    pub(crate) fn new(expr: &'e Expr, line_starts: &[usize]) -> Result<Self> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Name(text) => Ok(Self { text, span, line: None, position: None, is_head: false }),
            ExprKind::Number(text) => {
                let missing = || Diagnostic::at(span, format!("the file has no line {text}"));
                let (number, position) = match text.split_once('.') {
                    Some((number, position)) => (number, Some(index(position).ok_or_else(missing)?)),
                    None => (text.as_str(), None),
                };
                let index = index(number).ok_or_else(missing)?;
                let start = *line_starts.get(index).ok_or_else(missing)?;
                let line = start..line_starts.get(index + 1).copied().unwrap_or(usize::MAX);
                Ok(Self { text, span, line: Some(line), position, is_head: false })
            }
            ExprKind::Apply(name, args)
                if name == "head"
                    && let [line @ Expr { kind: ExprKind::Number(_), .. }] = &args[..] =>
            {
                Ok(Self { is_head: true, ..Self::new(line, line_starts)? })
            }
            _ => Err(Diagnostic::at(span, "expected a label or a line number")
                .help("write `at(t, A)` or `at(t, A, B)`")),
        }
    }

    /// How it is written.
    pub(crate) fn spelling(&self) -> String {
        if self.is_head { format!("head({})", self.text) } else { self.text.to_owned() }
    }

    /// If it is no label of the thread `lowered`, the stage of its fork that it names.
    pub(crate) fn stage<'l>(&self, lowered: &'l LoweredThread) -> Option<&'l Arrivals> {
        let places = &lowered.outline.places;
        places.stage(self.text).filter(|_| places.labels().all(|(name, _)| name != self.text))
    }

    /// What it stands for in the thread `lowered`.
    pub(crate) fn anchor(&self, lowered: &LoweredThread) -> Result<Anchor> {
        let places = &lowered.outline.places;
        let mut anchor = match (&self.line, self.position) {
            (Some(line), None) => places.line(line.clone()).ok_or_else(|| self.never_there(lowered))?,
            (Some(line), Some(position)) => {
                *places.statements_on(line.clone()).get(position).ok_or_else(|| self.never_there(lowered))?
            }
            (None, _) if self.stage(lowered).is_some() => {
                return Err(Diagnostic::at(self.span, format!("`{}` is no place of the source", self.text))
                    .help(format!("write `at(t, {})`, in an `invariant {{:lowered}}`", self.text)));
            }
            (None, _) => {
                let found = places.labels().find(|(name, _)| *name == self.text).map(|(_, anchor)| anchor);
                found.ok_or_else(|| {
                    unknown("label", self.text, self.span, places.labels().map(|(name, _)| name))
                })?
            }
        };
        if self.is_head {
            anchor = places.head(anchor).ok_or_else(|| {
                Diagnostic::at(self.span, format!("no loop starts at line {}", self.text))
                    .help("name the line of a `while`")
            })?;
        }
        if places.is_atomic(anchor) {
            return Err(Diagnostic::at(
                self.span,
                "this place is inside an atomic block, where no thread ever is",
            )
            .help("name a place before or after the block"));
        }
        Ok(anchor)
    }

    fn never_there(&self, lowered: &LoweredThread) -> Diagnostic {
        let message = format!("a `{}` thread is never at line {}", lowered.outline.procedure, self.text);
        Diagnostic::at(self.span, message).help("name a line that has one of its statements, or use a label")
    }

    fn earlier_anchor<'l>(&self, lowered: &'l LoweredThread) -> Option<EarlierAnchor<'l>> {
        let places = &lowered.earlier_places;
        match &self.line {
            _ if self.is_head || self.position.is_some() => None,
            Some(line) => Some(EarlierAnchor::Line(line.clone()))
                .filter(|line| !places.at(&lowered.thread, line).is_empty()),
            None => places.labels.iter().find(|label| label.name == self.text).map(EarlierAnchor::Label),
        }
    }
}

/// The arrivals of the thread `lowered` anywhere from `first` to `last`.
pub(crate) fn arrivals_between(lowered: &LoweredThread, first: &End, last: &End) -> Result<Arrivals> {
    let span = first.span.to(last.span);
    let from = first.anchor(lowered)?;
    let to = last.anchor(lowered)?;
    if from.body != to.body {
        return Err(Diagnostic::at(span, "the two places are in different procedures")
            .help("a range includes the calls in it; for a part of a call, join two ranges with `||`"));
    }
    if from.offset > to.offset {
        return Err(Diagnostic::at(span, "the second place comes before the first")
            .help("a range follows the text; for one that wraps around a loop, join two with `||`"));
    }
    Ok(lowered.outline.places.between(from, to))
}

/// Like [`arrivals_between`], as release 0.2 read it.
pub(crate) fn earlier_arrivals_between(lowered: &LoweredThread, first: &End, last: &End) -> Result<Arrivals> {
    let from = first.earlier_anchor(lowered).ok_or_else(|| first.never_there(lowered))?;
    let to = last.earlier_anchor(lowered).ok_or_else(|| last.never_there(lowered))?;
    let places = &lowered.earlier_places;
    let locations = match from.offsets().start.cmp(&to.offsets().start) {
        _ if first.span == last.span => places.at(&lowered.thread, &from),
        Ordering::Less => places.between(&lowered.thread, &from, &to),
        Ordering::Equal | Ordering::Greater => return Err(last.never_there(lowered)),
    };
    Ok(Arrivals::at(&lowered.thread, &locations))
}

//! `sleepify_program::outline` as release 0.2 had it.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::hash::Hash;

use sleepify_logic::{Term, Var};
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::outline::{DraftId, InvariantOutline, Item, LabelId, Outline, Site, ThreadOutline};
use sleepify_program::{Assertion, Dialect, LocationId, Places, StepId, ThreadId};

implements!(InvariantOutline: Clone, Debug, Send, Sync);
has_fields!(InvariantOutline { labelled: Option<Vec<(ThreadId, Vec<LocationId>)>> });

implements!(Outline: Clone, Debug, Send, Sync);
has_fields!(Outline {
    threads: Vec<ThreadOutline>, invariants: Vec<InvariantOutline>, new_globals: Vec<(Var, Option<Term>)>,
    plumbing: Vec<Var>, nothing_pending: Option<Term>, superseded: Vec<String>, inferred: bool,
    slash_division: bool, dialect: Option<Dialect>, has_modifies: bool, void: Vec<Span>,
    warnings: Vec<Diagnostic>,
});

implements!(ThreadOutline: Clone, Debug, Send, Sync);
has_fields!(ThreadOutline {
    procedure: String, forked: bool, items: Vec<Item>, sites: Vec<Site>, steps: Vec<Option<StepId>>,
    labels: Vec<String>, end: LabelId, exits: BTreeMap<Span, LabelId>, new_locals: Vec<Var>,
    hiding: BTreeMap<Var, Vec<Span>>, thread_locals: Vec<Var>, places: Places,
});

implements!(DraftId: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(usize) -> DraftId = DraftId;

implements!(LabelId: Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync);
const _: fn(usize) -> LabelId = LabelId;

implements!(Item: Clone, Debug, Send, Sync);
const _: fn(DraftId) -> Item = Item::Step;
const _: fn(Assertion) -> Item = Item::Assert;
const _: fn(Option<Term>, Vec<Item>, Vec<Item>) -> Item = Item::Branch;
const _: fn(Vec<Assertion>, Vec<Item>) -> Item = Item::Loop;
const _: fn(LabelId) -> Item = Item::Label;
const _: fn(Vec<LabelId>) -> Item = Item::Goto;
const _: fn(&[Item], &mut dyn FnMut(&Item)) = Item::walk;

implements!(Site: Clone, Debug, Send, Sync);
const _: fn(Span, DraftId) -> Site = Site::Simple;
is_made_of!(Site::Atomic { span: Span, step: DraftId, asserts: bool });
const _: fn(Span, [DraftId; 2]) -> Site = Site::If;
const _: fn(Span, [DraftId; 2], Vec<Span>) -> Site = Site::While;
const _: fn(Span, Vec<Item>) -> Site = Site::Expanded;

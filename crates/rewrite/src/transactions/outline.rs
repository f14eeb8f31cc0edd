//! The outline of a merged program. A procedure that has changed is written anew, as its locations and
//! the jumps between them.
//!
//! Nothing here is trusted: a template is read back and compared with the merged program.

use std::collections::BTreeMap;

use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};
use sleepify_program::outline::{DraftId, Item, LabelId, Outline, Site, ThreadOutline};
use sleepify_program::{LocationId, Program, Thread};

/// Whether merging has done anything to a procedure.
pub(super) fn differs(before: &Thread, after: &Thread) -> bool {
    let mut locations = before.locations.iter().zip(&after.locations);
    let mut steps = before.steps.iter().zip(&after.steps);
    before.steps.len() != after.steps.len()
        || locations.any(|(a, b)| a.steps != b.steps || a.assertions != b.assertions)
        || steps.any(|(a, b)| a.to != b.to || a.action != b.action)
}

pub(super) fn rewritten(file: &File, outline: &Outline, merged: &Program, is_changed: &[bool]) -> Outline {
    let mut result = outline.clone();
    for (id, own) in merged.thread_ids().zip(&mut result.threads).filter(|(id, _)| is_changed[id.0]) {
        own.items = items(&merged[id], own);
        own.exits.clear();
        let replaced = statements(file, outline, &own.procedure).filter(|_| !own.forked);
        own.sites = Vec::from_iter(replaced.map(|span| Site::Expanded(span, own.items.clone())));
    }
    for invariant in &mut result.invariants {
        invariant.labelled.take_if(|places| places.iter().any(|(id, _)| is_changed[id.0]));
    }
    result
}

/// The statements in the body of the procedure `name`.
fn statements(file: &File, outline: &Outline, name: &str) -> Option<Span> {
    file.declarations().into_iter().filter(|decl| !outline.void.contains(&decl.span)).find_map(|decl| {
        let (DeclKind::Procedure(procedure) | DeclKind::Implementation(procedure)) = &decl.kind else {
            return None;
        };
        let all = &procedure.body.as_ref().filter(|_| procedure.name.text == name)?.block.stmts;
        Some(Span::new(all.first()?.span.start, all.last()?.span.end))
    })
}

/// The user's label for `at`, or else a new one. Locations that an invariant has split share their labels, and only
/// the first gets one. No invariant depends on which: those of a changed procedure are written anew, with `pc`.
fn label_for(
    thread: &Thread,
    at: LocationId,
    given: &BTreeMap<LocationId, LabelId>,
    own: &mut ThreadOutline,
) -> LabelId {
    let written = own.labels[..own.end.0].iter().position(|label| thread[at].labels.contains(label));
    let unused = written.filter(|&label| given.values().all(|other| other.0 != label));
    LabelId(unused.unwrap_or_else(|| {
        own.labels.push(format!("at_{}", at.0));
        own.labels.len() - 1
    }))
}

/// The body of `thread`. Gives `own` its drafts: one for each step, and a last one that cannot run.
fn items(thread: &Thread, own: &mut ThreadOutline) -> Vec<Item> {
    own.steps = thread.step_ids().map(Some).chain([None]).collect();
    let order = thread.reachable();
    let mut labels = BTreeMap::new();
    for &at in &order {
        labels.insert(at, label_for(thread, at, &labels, own));
    }
    let mut items = Vec::new();
    for (number, &at) in order.iter().enumerate() {
        items.push(Item::Label(labels[&at]));
        items.extend(thread[at].assertions.iter().copied().map(Item::Assert));
        let steps = thread[at].steps.iter().map(|&step| (Some(DraftId(step.0)), labels[&thread[step].to]));
        let mut ways = Vec::from_iter(steps.chain(thread[at].is_final.then_some((None, own.end))));
        let Some((last_step, last_target)) = ways.pop() else {
            items.push(Item::Step(DraftId(thread.steps.len())));
            continue;
        };
        for (step, target) in ways {
            let arm = step.map(Item::Step).into_iter().chain([Item::Goto(vec![target])]);
            items.push(Item::Branch(None, arm.collect(), Vec::new()));
        }
        items.extend(last_step.map(Item::Step));
        if last_target != order.get(number + 1).map_or(own.end, |next| labels[next]) {
            items.push(Item::Goto(vec![last_target]));
        }
    }
    items.push(Item::Label(own.end));
    items
}

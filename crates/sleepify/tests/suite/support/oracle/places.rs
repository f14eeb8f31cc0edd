//! Where a thread can get without a step, and what labels and lines stand for.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use super::code::{Address, Code, Kind, Label, Landmark, Silent, Step};
use super::world::{Stack, moved, top};

/// For a stack, all that follow from it without a step, itself too.
pub type Outlooks = HashMap<Stack, Rc<[Stack]>>;

/// What follows from `stack` by one instruction that is no step.
pub fn silent_moves(code: &Code, stack: &[Address]) -> Vec<Stack> {
    let Kind::Silent(silent) = &code.instructions[top(stack)].kind else { return Vec::new() };
    match silent {
        Silent::Jump(labels) => labels.iter().map(|label| moved(stack, code.labels[label])).collect(),
        Silent::Enter(entry, _) => vec![[stack, &[code.labels[entry]]].concat()],
        Silent::End => match &stack[..stack.len() - 1] {
            [] => Vec::new(),
            callers => vec![moved(callers, top(callers) + 1)],
        },
        _ => vec![moved(stack, top(stack) + 1)],
    }
}

pub fn outlook(code: &Code, stack: &[Address]) -> Rc<[Stack]> {
    let mut found = Vec::new();
    let mut work = vec![stack.to_vec()];
    while let Some(next) = work.pop() {
        if !found.contains(&next) {
            work.extend(silent_moves(code, &next));
            found.push(next);
        }
    }
    found.into()
}

/// Whether this is the end of a thread.
pub fn is_end(code: &Code, stack: &[Address]) -> bool {
    stack.len() == 1 && matches!(code.instructions[top(stack)].kind, Kind::Silent(Silent::End))
}

fn offset_of(code: &Code, place: Address) -> usize {
    let instruction = &code.instructions[place];
    assert!(!instruction.is_atomic, "no invariant names a place inside `atomic`");
    let Kind::Silent(Silent::Place(offset)) = instruction.kind else { panic!("{place} is no place") };
    offset
}

/// The offset of the place right after a label.
pub fn label_offset(code: &Code, procedure: &str, label: &str) -> usize {
    offset_of(code, code.labels[&Label::Named(procedure, label)])
}

/// The offset of the place that a line stands for: its first statement, or else what comes first from its start on.
pub fn line_offset(code: &Code, line: Range<usize>) -> usize {
    let statement =
        code.landmarks.range(line.clone()).find(|(_, mark)| matches!(mark, Landmark::Statement(_)));
    let next = code.landmarks.range(line.start..).next();
    let (_, &landmark) = statement.or(next).expect("the line is in a procedure");
    let (Landmark::Statement(place) | Landmark::Label(place) | Landmark::EndOfBody(place)) = landmark;
    offset_of(code, place)
}

/// Whether `stack` is at a place in `range`, or in a call that is made in it and before its last place.
pub fn is_within(code: &Code, stack: &[Address], range: &RangeInclusive<usize>) -> bool {
    let is_in_call = |&call: &Address| match code.instructions[call].kind {
        Kind::Silent(Silent::Enter(_, offset)) | Kind::Step(Step::Pass(_, offset)) => {
            range.contains(&offset) && offset < *range.end()
        }
        _ => panic!("{call} is no call"),
    };
    match code.instructions[top(stack)].kind {
        Kind::Silent(Silent::Place(offset)) => {
            range.contains(&offset) || stack[..stack.len() - 1].iter().any(is_in_call)
        }
        _ => false,
    }
}

//! Turns the statements of an atomic block into one step.
//!
//! The block is run symbolically, once, from top to bottom. A path is the condition under which
//! control is at the current statement, with the values there. The conditions of different paths
//! exclude each other, because each split is on a test or on a fresh choice. So paths can be
//! joined by if-then-else, and an `assume` adds "on this path, it holds" to the one guard.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Sort, Substitution, Term, Var};
use sleepify_parser::ast::Block;
use sleepify_parser::{Diagnostic, Span};

use super::body::Body;
use super::frame::Frame;
use crate::lower::errors::{Result, within_limits};
use crate::outline::{DraftId, Item, LabelId, Site};
use crate::{Action, Assertion, SharedAccess, StepKind, Wait, WaitKind};

pub(crate) fn loop_inside(span: Span) -> Diagnostic {
    Diagnostic::unsupported(span, "a loop inside `atomic`")
        .help("unroll it, or state its effect with `havoc` and `assume`")
}

pub(crate) fn fork_inside(span: Span) -> Diagnostic {
    Diagnostic::unsupported(span, "`fork`, `join` or `async call` inside `atomic`")
        .help("move it out of the block")
}

#[derive(Clone)]
struct Path {
    condition: Term,
    values: Substitution,
}

impl Path {
    fn under(&self, condition: Term) -> Path {
        Path { condition: self.condition & condition, values: self.values.clone() }
    }

    /// The values of `self` where `selector` holds, and else those of `other`.
    fn select(mut self, selector: Term, other: &Path, condition: Term) -> Path {
        for &var in other.values.keys() {
            self.values.entry(var).or_insert_with(|| var.term());
        }
        for (var, value) in &mut self.values {
            *value = selector.ite(*value, other.values.get(var).copied().unwrap_or_else(|| var.term()));
        }
        Path { condition, values: self.values }
    }
}

fn join(a: Option<Path>, b: Option<Path>) -> Option<Path> {
    match (a, b) {
        (Some(a), Some(b)) => {
            // What the two have in common is stated once, or it would double with each branch.
            let ours = a.condition.conjuncts();
            let theirs = b.condition.conjuncts();
            let common = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
            let [selector, other] = [&ours, &theirs].map(|parts| Term::all(parts[common..].iter().copied()));
            Some(a.select(selector, &b, Term::all(ours[..common].iter().copied()) & (selector | other)))
        }
        (a, b) => a.or(b),
    }
}

struct Execution<'e, 'a> {
    body: &'e Body<'a>,
    span: Span,
    guard: Term,
    assertions: Vec<Assertion>,
    accesses: Vec<SharedAccess>,
    wait: Option<Wait>,
    /// The paths that wait at a label further down, or outside the block.
    jumps: BTreeMap<LabelId, Path>,
    passed: BTreeSet<LabelId>,
}

impl Execution<'_, '_> {
    fn run(&mut self, items: &[Item], mut path: Option<Path>) -> Result<Option<Path>> {
        for item in items {
            path = match (item, path) {
                (Item::Label(label), path) => {
                    self.passed.insert(*label);
                    join(self.jumps.remove(label), path)
                }
                (Item::Branch(test, then, otherwise), path) => self.branch(*test, then, otherwise, path)?,
                (Item::Step(step), Some(mut path)) => {
                    self.note_footprint(*step, &path);
                    let action = &self.body.drafts[step.0].action;
                    self.guard = self.guard & path.condition.implies(action.guard.substitute(&path.values));
                    let updates: Vec<_> = action
                        .updates
                        .iter()
                        .map(|(&var, value)| (var, value.substitute(&path.values)))
                        .collect();
                    updates.iter().try_for_each(|&(_, value)| within_limits(value, self.span).map(drop))?;
                    path.values.extend(updates);
                    Some(path)
                }
                (Item::Assert(Assertion { condition, span }), Some(path)) => {
                    let condition = (self.guard & path.condition).implies(condition.substitute(&path.values));
                    self.assertions
                        .push(Assertion { condition: within_limits(condition, *span)?, span: *span });
                    Some(path)
                }
                (Item::Goto(labels), Some(path)) => self.jump(labels, path).map(|()| None)?,
                (Item::Loop(..), _) => return Err(loop_inside(self.span)),
                (_, None) => None,
            };
            within_limits(self.guard, self.span)?;
        }
        Ok(path)
    }

    /// Adds the accesses and the wait of `step`, which happen if the block gets to it along `path`.
    fn note_footprint(&mut self, step: DraftId, path: &Path) {
        let draft = &self.body.drafts[step.0];
        if !draft.matters_if_blocked() {
            return;
        }
        let is_reached = self.guard & path.condition;
        for mut access in draft.accesses.iter().cloned() {
            access.change_terms(|term| term.substitute(&path.values));
            access.condition = is_reached & access.condition;
            access.is_atomic = true;
            self.accesses.extend(Some(access).filter(|access| !access.condition.is_false()));
        }
        if let Some(inner) = draft.wait {
            let never = Term::bool(false);
            let wait = self.wait.get_or_insert(Wait { is_stopped: never, is_spurious: never, ..inner });
            wait.is_stopped = wait.is_stopped | (is_reached & inner.is_stopped.substitute(&path.values));
            wait.is_spurious =
                wait.is_spurious | (path.condition & inner.is_spurious.substitute(&path.values));
            if inner.kind == WaitKind::Condition && wait.span != inner.span {
                wait.span = if wait.kind == WaitKind::Condition { self.span } else { inner.span };
                wait.kind = WaitKind::Condition;
            }
        }
    }

    fn coin(&self) -> Term {
        self.body.declarations.fresh_choice("choice", Sort::Bool).term()
    }

    fn jump(&mut self, labels: &[LabelId], mut path: Path) -> Result<()> {
        for (at, label) in labels.iter().enumerate() {
            if self.passed.contains(label) {
                return Err(loop_inside(self.span));
            }
            let taken = if at + 1 == labels.len() { Term::bool(true) } else { self.coin() };
            let waiting = join(self.jumps.remove(label), Some(path.under(taken)));
            self.jumps.extend(waiting.map(|waiting| (*label, waiting)));
            path = path.under(!taken);
        }
        Ok(())
    }

    fn branch(
        &mut self,
        test: Option<Term>,
        then: &[Item],
        otherwise: &[Item],
        path: Option<Path>,
    ) -> Result<Option<Path>> {
        let test = match (test, &path) {
            (Some(test), Some(path)) => test.substitute(&path.values),
            _ => self.coin(),
        };
        let [yes, no] = [test, !test].map(|outcome| path.as_ref().map(|path| path.under(outcome)));
        let entered = [&yes, &no].map(|arm| arm.as_ref().map(|arm| arm.condition));
        Ok(match (self.run(then, yes)?, self.run(otherwise, no)?, path) {
            // Nothing jumped into or out of either arm.
            (Some(yes), Some(no), Some(path)) if [Some(yes.condition), Some(no.condition)] == entered => {
                Some(yes.select(test, &no, path.condition))
            }
            (yes, no, _) => join(yes, no),
        })
    }
}

impl<'a> Body<'a> {
    pub(crate) fn atomic_block(
        &mut self,
        frame: &mut Frame<'a>,
        block: &'a Block,
        span: Span,
    ) -> Result<Vec<Item>> {
        let items = self.atomically(span, |body| body.statements(frame, &block.stmts))?;
        // A thread procedure gets instrumented, so a call of one cannot stay.
        let calls_a_thread = self.inlined_in_atomic.iter().any(|(callee, _)| self.roots.contains(callee));
        let is_straight = items.iter().all(|item| matches!(item, Item::Step(_) | Item::Assert(_)));
        match items.last() {
            Some(&Item::Step(step)) if is_straight && !calls_a_thread => {
                self.site(Site::Atomic { span, step, asserts: items.len() > 1 });
                Ok(items)
            }
            _ => Ok(self.expanded(span, items)),
        }
    }

    /// What `lower` gives for the frame's procedure, as one step if that is declared atomic.
    pub(crate) fn atomic_if_declared(
        &mut self,
        frame: &mut Frame<'a>,
        lower: impl FnOnce(&mut Self, &mut Frame<'a>) -> Result<Vec<Item>>,
    ) -> Result<Vec<Item>> {
        if frame.procedure.is_atomic() {
            self.atomically(frame.procedure.name.span, |body| lower(body, frame))
        } else {
            lower(self, frame)
        }
    }

    /// The assertions in what `lower` gives, then one step for each place that it can be left for.
    pub(crate) fn atomically(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Result<Vec<Item>>,
    ) -> Result<Vec<Item>> {
        if self.in_atomic {
            return lower(self);
        }
        self.inlined_in_atomic.clear();
        self.in_atomic = true;
        let inner = lower(self)?;
        self.in_atomic = false;
        self.absorb_markers(&inner, span)?;
        // A call sets its variables before it reads them, so they are dead after the block.
        let dead: Vec<Var> = self.inlined_in_atomic.iter().flat_map(|(_, vars)| vars).copied().collect();
        self.fuse(&inner, &dead, span)
    }

    /// `inner` as one step for each way out, which leaves the variables `dead` as they were.
    pub(crate) fn fuse(&mut self, inner: &[Item], dead: &[Var], span: Span) -> Result<Vec<Item>> {
        let mut execution = Execution {
            body: self,
            span,
            guard: Term::bool(true),
            assertions: Vec::new(),
            accesses: Vec::new(),
            wait: None,
            jumps: BTreeMap::new(),
            passed: BTreeSet::new(),
        };
        let end =
            execution.run(inner, Some(Path { condition: Term::bool(true), values: Substitution::new() }))?;
        let Execution { guard, assertions, accesses, wait, jumps, .. } = execution;
        let first = self.drafts.len();

        let mut ways_out = Vec::new();
        for (label, mut path) in
            jumps.into_iter().map(|(label, path)| (Some(label), path)).chain(end.map(|path| (None, path)))
        {
            for var in dead {
                path.values.remove(var);
            }
            let action = Action { guard: guard & path.condition, updates: path.values };
            let step = Item::Step(self.draft(action, StepKind::Statement, span)?);
            ways_out.push(std::iter::once(step).chain(label.map(|label| Item::Goto(vec![label]))).collect());
        }
        let choice =
            match ways_out.into_iter().rev().reduce(|rest, first| vec![Item::Branch(None, first, rest)]) {
                Some(choice) => choice,
                None => vec![Item::Step(self.draft(
                    Action::assume(Term::bool(false)),
                    StepKind::Statement,
                    span,
                )?)],
            };
        for draft in &mut self.drafts[first..] {
            draft.accesses.clone_from(&accesses);
            draft.wait = wait;
        }
        Ok(assertions.into_iter().map(Item::Assert).chain(choice).collect())
    }
}

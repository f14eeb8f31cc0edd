//! Loops.
//!
//! A short counted loop that starts or joins threads has its rounds written out, so that each thread has a constant
//! handle. Soundness: each written round tests the condition as the loop would, and the loop itself follows. So the
//! number of rounds is only a guess, and a wrong one changes nothing.

use super::builder::Builder;
use super::facts::Facts;
use super::link::UnitId;
use crate::ir::BlockId;
use crate::source::{Refusal, Result};
use crate::syntax::Node;

const MAX_WRITTEN_ROUNDS: i128 = 8;
/// How many calls deep a loop is searched for threads.
const MAX_CALL_DEPTH: usize = 3;
const THREAD_FUNCTIONS: [&str; 4] = ["pthread_create", "pthread_join", "thrd_create", "thrd_join"];

#[derive(Clone, Copy)]
struct Loop<'a> {
    test: &'a Node,
    body: &'a Node,
    step: Option<&'a Node>,
}

impl<'a> Builder<'a> {
    pub(super) fn any_loop(&mut self, node: &'a Node) -> Result<()> {
        let [head, after] = [(); 2].map(|()| self.fresh_block());
        match (node.kind.as_str(), &node.inner[..]) {
            ("WhileStmt", [test, body]) => {
                self.flow_into(head);
                self.round(Loop { test, body, step: None }, head, after);
            }
            ("DoStmt", [body, test]) => {
                self.flow_into(head);
                self.body(body, after);
                self.branch_on(test, head, after);
            }
            ("ForStmt", [start, _, test, step, body]) => {
                self.statement(start);
                let parts = Loop { test, body, step: Some(step) };
                for _ in 0..self.rounds_to_write_out(start, parts).unwrap_or(0) {
                    let next = self.fresh_block();
                    self.round(parts, next, after);
                }
                self.flow_into(head);
                self.round(parts, head, after);
            }
            _ => return Err(Refusal::malformed(&node.kind)),
        }
        self.block = after;
        Ok(())
    }

    /// One test, body and step, which lead to `next`.
    fn round(&mut self, parts: Loop<'a>, next: BlockId, after: BlockId) {
        let inside = self.fresh_block();
        self.branch_on(parts.test, inside, after);
        self.block = inside;
        self.body(parts.body, after);
        parts.step.into_iter().for_each(|step| self.statement(step));
        self.flow_into(next);
    }

    fn body(&mut self, body: &'a Node, after: BlockId) {
        let end = self.fresh_block();
        self.frame.breaks.push(after);
        self.frame.continues.push(end);
        self.statement(body);
        self.frame.continues.pop();
        self.frame.breaks.pop();
        self.flow_into(end);
    }

    /// The value of `node`, if it is made of literals.
    fn guess(&self, node: &Node) -> Option<i128> {
        let node = node.unconverted();
        let operand = |number: usize| self.guess(node.inner.get(number)?);
        match node.opcode.as_str() {
            "+" => operand(0)?.checked_add(operand(1)?),
            "-" => operand(0)?.checked_sub(operand(1)?),
            "*" => operand(0)?.checked_mul(operand(1)?),
            _ => node.number().or_else(|| self.types().enumerator(&node.named()?.id)),
        }
    }

    fn rounds_to_write_out(&mut self, start: &'a Node, parts: Loop<'a>) -> Option<i128> {
        let first = match start.kind.as_str() {
            "DeclStmt" => start.inner.first()?.initializer()?,
            _ => start.inner.get(1).filter(|_| start.opcode == "=")?,
        };
        let distance = self.guess(parts.test.inner.get(1)?)?.checked_sub(self.guess(first)?)?;
        let rounds = match (parts.test.opcode.as_str(), parts.step?.opcode.as_str()) {
            ("<" | "!=", "++") | (">", "--") => distance.checked_abs()?,
            ("<=", "++") | (">=", "--") => distance.checked_abs()?.checked_add(1)?,
            _ => return None,
        };
        let facts = self.facts_of(parts.body);
        let is_copyable = !facts.has_labels && !facts.has_cases;
        let is_worthwhile =
            rounds <= MAX_WRITTEN_ROUNDS && self.has_threads(&facts, self.frame.unit, MAX_CALL_DEPTH);
        (is_copyable && is_worthwhile).then_some(rounds)
    }

    fn has_threads(&mut self, facts: &Facts<'a>, unit: UnitId, depth: usize) -> bool {
        facts.functions.iter().any(|name| {
            let callee = self.linker.find(unit, name).ok().flatten().filter(|_| depth > 0);
            THREAD_FUNCTIONS.contains(name)
                || callee.is_some_and(|callee| {
                    let facts = self.facts_of(callee.node);
                    self.has_threads(&facts, callee.unit, depth - 1)
                })
        })
    }
}

//! Statements, except for loops.

use super::builder::Builder;
use super::frame::{Braces, Cases};
use super::value::Value;
use crate::ir::{BlockId, Exit, Expr};
use crate::source::{Refusal, Result};
use crate::syntax::Node;

/// Instructions that change nothing in sequentially consistent memory.
const IDLE_INSTRUCTIONS: [&str; 8] = ["", "nop", "pause", "rep;nop", "yield", "mfence", "lfence", "sfence"];

impl<'a> Builder<'a> {
    pub(super) fn statement(&mut self, node: &'a Node) {
        if !self.is_reachable() || node.kind.is_empty() {
            return;
        }
        self.as_statement(node, |builder| {
            builder.or_refuse(Some(node), |builder| builder.any_statement(node))
        });
    }

    /// Runs `translate` with `node` as the statement that a run shows.
    pub(super) fn as_statement<T>(&mut self, node: &Node, translate: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.origin.statement.clone();
        if !self.is_in_library() && node.region.is_some() {
            self.origin.statement.clone_from(&node.region);
            self.measured = None;
        }
        let result = translate(self);
        self.origin.statement = outer;
        result
    }

    pub(super) fn in_braces<T>(&mut self, translate: impl FnOnce(&mut Self) -> T) -> T {
        let types = self.types().inner();
        self.frame.braces.push(Braces { types, names: Vec::new() });
        let result = translate(self);
        self.frame.braces.pop();
        result
    }

    fn any_statement(&mut self, node: &'a Node) -> Result<()> {
        let last = || node.operands().last().ok_or_else(|| Refusal::malformed(&node.kind));
        let innermost =
            |targets: &[BlockId]| targets.last().copied().ok_or_else(|| Refusal::malformed(&node.kind));
        match node.kind.as_str() {
            "NullStmt" => {}
            "CompoundStmt" => {
                self.in_braces(|builder| node.inner.iter().for_each(|inner| builder.statement(inner)))
            }
            "DeclStmt" => {
                for declaration in &node.inner {
                    self.or_refuse(Some(declaration), |builder| builder.local_declaration(declaration));
                }
            }
            "AttributedStmt" => self.statement(last()?),
            "IfStmt" => self.branches(node)?,
            "WhileStmt" | "DoStmt" | "ForStmt" => self.in_braces(|builder| builder.any_loop(node))?,
            "SwitchStmt" => self.switch(node)?,
            "CaseStmt" | "DefaultStmt" => self.case(node)?,
            "LabelStmt" => {
                let block = self.label(&node.decl_id);
                self.flow_into(block);
                self.statement(last()?);
            }
            "GotoStmt" => {
                let block = self.label(&node.target_label_decl_id);
                self.exit(Exit::Goto(block));
            }
            "BreakStmt" => self.exit(Exit::Goto(innermost(&self.frame.breaks)?)),
            "ContinueStmt" => self.exit(Exit::Goto(innermost(&self.frame.continues)?)),
            "ReturnStmt" => {
                let value = node.inner.first().map(|operand| self.value(operand));
                if let Some((value, result)) = value.zip(self.frame.result.clone()) {
                    self.store(&result, value)?;
                }
                self.exit(Exit::Goto(self.frame.epilogue));
            }
            "BinaryOperator" if node.opcode == "=" => self.assignment(node)?,
            "GCCAsmStmt" if self.is_idle_assembly(node) => {}
            "GCCAsmStmt" | "MSAsmStmt" => return Err(Refusal::unsupported("inline assembly")),
            "IndirectGotoStmt" => return Err(Refusal::unsupported("a computed `goto`")),
            _ => _ = self.value(node),
        }
        Ok(())
    }

    fn label(&mut self, id: &'a str) -> BlockId {
        let fresh = self.fresh_block();
        *self.frame.labels.entry(id).or_insert(fresh)
    }

    /// Goes on in `then` if the value of `test` is not zero. A test that is left out always holds.
    pub(super) fn branch_on(&mut self, test: &'a Node, then: BlockId, otherwise: BlockId) {
        self.as_statement(test, |builder| {
            let condition = if test.kind.is_empty() { Expr::TRUE } else { builder.condition(test) };
            builder.exit(Exit::branch(condition, then, otherwise));
        });
    }

    fn branches(&mut self, node: &'a Node) -> Result<()> {
        let [then, otherwise, after] = [(); 3].map(|()| self.fresh_block());
        self.branch_on(node.child(0)?, then, otherwise);
        for (block, branch) in [(then, Some(node.child(1)?)), (otherwise, node.inner.get(2))] {
            self.block = block;
            branch.into_iter().for_each(|branch| self.statement(branch));
            self.flow_into(after);
        }
        Ok(())
    }

    fn switch(&mut self, node: &'a Node) -> Result<()> {
        let [subject, body] = &node.inner[..] else { return Err(Refusal::malformed(&node.kind)) };
        let value = self.as_statement(subject, |builder| builder.value(subject));
        let integer = value.ty.integer().ok_or_else(|| value.ty.refusal())?;
        let [dispatch, after] = [(); 2].map(|()| self.fresh_block());
        self.exit(Exit::Goto(dispatch));
        self.frame.switches.push(Cases::default());
        self.frame.breaks.push(after);
        self.statement(body);
        self.flow_into(after);
        self.frame.breaks.pop();
        let cases = self.frame.switches.pop().ok_or_else(|| Refusal::malformed(&node.kind))?;
        self.block = dispatch;
        self.as_statement(subject, |builder| {
            for (low, high, block) in cases.ranges {
                let [low, high] = [low, high].map(|bound| integer.wrap(bound));
                let value = value.expr.clone();
                let test = if low == high { value.equals(Expr::Int(low)) } else { value.between(low, high) };
                let next = builder.fresh_block();
                builder.exit(Exit::branch(test, block, next));
                builder.block = next;
            }
            builder.exit(Exit::Goto(cases.default.unwrap_or(after)));
        });
        self.block = after;
        Ok(())
    }

    fn case(&mut self, node: &'a Node) -> Result<()> {
        let Some((body, bounds)) = node.inner.split_last() else {
            return Err(Refusal::malformed(&node.kind));
        };
        let block = self.fresh_block();
        self.flow_into(block);
        let before = self.block;
        let bounds: Result<Vec<i128>> = bounds.iter().map(|bound| self.constant(bound)).collect();
        // No run need get here for a lost case to matter.
        let bounds = bounds.and_then(|bounds| {
            (self.block == before)
                .then_some(bounds)
                .ok_or_else(|| Refusal::unsupported("a `case` of this form"))
        });
        let bounds =
            bounds.inspect_err(|refusal| self.fatal = Some(refusal.clone().or_at(node.region.as_ref())))?;
        let cases = self.frame.switches.last_mut().ok_or_else(|| Refusal::malformed(&node.kind))?;
        match bounds.first().zip(bounds.last()) {
            Some((&low, &high)) => cases.ranges.push((low, high, block)),
            None => cases.default = Some(block),
        }
        self.statement(body);
        Ok(())
    }

    /// GNU's `({ ...; value; })`.
    pub(super) fn statement_expression(&mut self, body: &'a Node) -> Result<Value> {
        let Some((last, others)) = body.inner.split_last() else { return Ok(Value::void()) };
        if last.is("LabelStmt") && !last.has("NullStmt") {
            return Err(Refusal::unsupported("a label on the last part of a statement expression"));
        }
        Ok(self.in_braces(|builder| {
            others.iter().for_each(|statement| builder.statement(statement));
            if last.kind.ends_with("Stmt") {
                builder.statement(last);
                return Value::void();
            }
            builder.value(last)
        }))
    }

    /// Whether `node` has no operands, and is only a barrier or a pause. Clang's tree lacks the text.
    fn is_idle_assembly(&self, node: &Node) -> bool {
        let Some(region) = node.spelled_at.as_ref().filter(|_| node.inner.is_empty()) else { return false };
        let code = self.texts.code(region).replace(char::is_whitespace, "");
        let template = code.split_once("(\"").and_then(|(_, rest)| rest.split_once('"'));
        template.is_some_and(|(template, rest)| {
            IDLE_INSTRUCTIONS.contains(&template) && rest.starts_with([':', ')'])
        })
    }
}

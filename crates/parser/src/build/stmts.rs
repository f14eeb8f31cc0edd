//! Statements.

use super::{Node, Result, Rule};
use crate::Diagnostic;
use crate::ast::{Assignment, Block, Body, Call, Else, Expr, Stmt, StmtKind};

impl Node<'_> {
    pub(super) fn body(&self) -> Result<Body> {
        Ok(Body { locals: self.each(Rule::var_decl, Node::decl)?, block: self.block()? })
    }

    fn block(&self) -> Result<Block> {
        let is_statement =
            |node: &Node| !matches!(node.rule(), Rule::open_brace | Rule::close_brace | Rule::var_decl);
        let stmts = self.children().filter(is_statement).map(|node| node.stmt()).collect::<Result<_>>()?;
        Ok(Block { stmts, span: self.span() })
    }

    fn stmt(&self) -> Result<Stmt> {
        let kind = match self.rule() {
            Rule::label => StmtKind::Label(self.name()?),
            Rule::assert => StmtKind::Assert(self.attributes()?, self.get(Rule::expr)?.expr()?),
            Rule::assume => StmtKind::Assume(self.attributes()?, self.get(Rule::expr)?.expr()?),
            Rule::havoc => StmtKind::Havoc(self.names()),
            Rule::assignment => StmtKind::Assign(self.assignment()?),
            Rule::if_else => self.if_else()?,
            Rule::while_loop => StmtKind::While {
                guard: self.guard()?,
                invariants: self.each(Rule::invariant, Node::spec)?,
                body: self.get(Rule::block)?.block()?,
            },
            Rule::break_out => StmtKind::Break(self.names().pop()),
            Rule::return_from => StmtKind::Return(self.optional(Rule::expr, Node::expr)?),
            Rule::goto => StmtKind::Goto(self.names()),
            Rule::atomic => StmtKind::Atomic(self.get(Rule::block)?.block()?),
            Rule::call => StmtKind::Call {
                attributes: self.attributes()?,
                asynchronous: self.has(Rule::kw_async),
                free: self.has(Rule::kw_free),
                forall: self.has(Rule::kw_forall),
                call: self.get(Rule::invocation)?.call()?,
            },
            Rule::parallel => {
                StmtKind::Parallel(self.attributes()?, self.each(Rule::invocation, Node::call)?)
            }
            Rule::yield_point => StmtKind::Yield,
            Rule::fork_thread => StmtKind::Fork { id: self.exprs()?, call: self.call()? },
            Rule::join_thread => StmtKind::Join {
                asynchronous: self.has(Rule::kw_async),
                id: self.exprs()?,
                results: self.names(),
            },
            Rule::synchronous => {
                if let Some(attribute) = self.get(Rule::assignment)?.find(Rule::attribute) {
                    return Err(Diagnostic::at(
                        attribute.span(),
                        "a synchronous statement takes no attribute",
                    )
                    .help("remove it"));
                }
                let mut names = self.names().into_iter();
                StmtKind::Synchronous {
                    other: names.next().unwrap_or_default(),
                    running: names.next().unwrap_or_default(),
                    thread: names.next(),
                    assignment: self.get(Rule::assignment)?.assignment()?,
                }
            }
            Rule::unpack => StmtKind::Assign(Assignment {
                targets: vec![self.get(Rule::application)?.primary()?.0],
                values: self.exprs()?,
            }),
            Rule::measure => StmtKind::Measure(self.attributes()?, self.exprs()?),
            Rule::hint => {
                let keyword = self.children().next().ok_or_else(|| self.malformed())?;
                let subject = self.find(Rule::name).or_else(|| self.find(Rule::star));
                StmtKind::Hint(keyword.text().to_owned(), subject.map(|subject| subject.ident()))
            }
            _ => return Err(self.malformed()),
        };
        let (stmt, span) = (Stmt { kind, span: self.span() }, self.span());
        let has_no_field = matches!(
            self.rule(),
            Rule::if_else | Rule::goto | Rule::return_from | Rule::assignment | Rule::unpack
        );
        if has_no_field && self.has(Rule::attribute) {
            return Ok(Stmt { kind: StmtKind::Attributed(self.attributes()?, Box::new(stmt)), span });
        }
        Ok(stmt)
    }

    fn if_else(&self) -> Result<StmtKind> {
        let mut blocks = self.each(Rule::block, Node::block)?.into_iter();
        let then = blocks.next().ok_or_else(|| self.malformed())?;
        let chained = self.optional(Rule::if_else, Node::stmt)?.map(|stmt| Else::If(Box::new(stmt)));
        Ok(StmtKind::If { guard: self.guard()?, then, otherwise: blocks.next().map(Else::Block).or(chained) })
    }

    fn guard(&self) -> Result<Expr> {
        self.get(Rule::guard)?.exprs()?.pop().ok_or_else(|| self.malformed())
    }

    fn assignment(&self) -> Result<Assignment> {
        let targets = self.get(Rule::targets)?.each(Rule::target, |target| Ok(target.operand()?.0))?;
        Ok(Assignment { targets, values: self.exprs()? })
    }

    fn call(&self) -> Result<Call> {
        let results =
            self.all(Rule::results).flat_map(|list| list.children()).map(|name| name.ident()).collect();
        Ok(Call { results, name: self.name()?, args: self.get(Rule::arguments)?.exprs()? })
    }
}

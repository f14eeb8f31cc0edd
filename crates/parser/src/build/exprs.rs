//! Expressions, with operator precedence.

use super::{Node, Result, Rule};
use crate::ast::{BinOp, Binder, Expr, ExprKind, Let, Quantifier};
use crate::{Diagnostic, Span};

/// Later stages recurse on expressions, and `a + b + c + ...` is as deep as it is long.
const MAX_DEPTH: usize = 5000;

/// An expression and a bound on its depth.
type Measured = (Expr, usize);

fn measured(kind: ExprKind, span: Span, below: usize) -> Result<Measured> {
    if below >= MAX_DEPTH {
        return Err(Diagnostic::limit(Some(span), "the depth of an expression", MAX_DEPTH));
    }
    Ok((Expr { kind, span }, below + 1))
}

impl Node<'_> {
    pub(super) fn expr(&self) -> Result<Expr> {
        Ok(self.operators()?.0)
    }

    /// The children that are expressions or `*`.
    pub(super) fn exprs(&self) -> Result<Vec<Expr>> {
        Ok(self.measured_exprs()?.0)
    }

    fn measured_exprs(&self) -> Result<(Vec<Expr>, usize)> {
        let (mut exprs, mut deepest) = (Vec::new(), 0);
        for child in self.children() {
            let (expr, depth) = match child.rule() {
                Rule::expr => child.operators()?,
                Rule::star => measured(ExprKind::Star, child.span(), 0)?,
                _ => continue,
            };
            exprs.push(expr);
            deepest = deepest.max(depth);
        }
        Ok((exprs, deepest))
    }

    fn operators(&self) -> Result<Measured> {
        // Each waiting left operand with its operator, loosest first.
        let mut waiting: Vec<(Measured, BinOp)> = Vec::new();
        let combine = |((left, a), op): (Measured, BinOp), (right, b): Measured| {
            let span = left.span.to(right.span);
            measured(ExprKind::Binary(op, Box::new(left), Box::new(right)), span, a.max(b))
        };
        let mut children = self.children();
        let mut right = children.next().ok_or_else(|| self.malformed())?.operand()?;
        while let (Some(symbol), Some(operand)) = (children.next(), children.next()) {
            let op = BinOp::spelled(symbol.text()).ok_or_else(|| symbol.malformed())?;
            while let Some(left) = waiting.pop_if(|(_, before)| {
                before.precedence() >= op.precedence() && !(*before == op && op.groups_right())
            }) {
                if left.1.precedence() == op.precedence() && !left.1.chains_with(op) {
                    let message =
                        format!("`{}` cannot follow `{}` without parentheses", op.symbol(), left.1.symbol());
                    return Err(Diagnostic::at(symbol.span(), message)
                        .help("add parentheses to say which comes first"));
                }
                right = combine(left, right)?;
            }
            waiting.push((right, op));
            right = operand.operand()?;
        }
        waiting.into_iter().rev().try_fold(right, |right, left| combine(left, right))
    }

    pub(super) fn operand(&self) -> Result<Measured> {
        let mut parts = self
            .children()
            .filter(|part| !matches!(part.rule(), Rule::prefix | Rule::close_paren | Rule::is_test));
        let mut result = parts.next().ok_or_else(|| self.malformed())?.primary()?;
        let prefixes: Vec<Node> = self.all(Rule::prefix).collect();
        for postfix in parts {
            result = postfix.postfix(result)?;
        }
        for prefix in prefixes.iter().rev() {
            let wrap = if prefix.text() == "-" { ExprKind::Negate } else { ExprKind::Not };
            result = measured(wrap(Box::new(result.0)), prefix.span().to(self.span()), result.1)?;
        }
        if let Some(test) = self.find(Rule::is_test) {
            result = measured(ExprKind::Is(Box::new(result.0), test.name()?.text), self.span(), result.1)?;
        }
        // The span takes in any parentheses, so that its text is an expression of its own.
        result.0.span = self.span();
        Ok(result)
    }

    fn postfix(&self, (base, depth): Measured) -> Result<Measured> {
        let span = base.span.to(self.span());
        let base = Box::new(base);
        let (indices, mut deepest) = self.measured_exprs()?;
        let stored = self.optional(Rule::stored, |stored| stored.get(Rule::expr)?.operators())?;
        deepest = deepest.max(stored.as_ref().map_or(0, |(_, depth)| *depth));
        let stored = stored.map(|(value, _)| Box::new(value));
        let kind = match self.rule() {
            Rule::field => ExprKind::Field(base, self.name()?.text),
            Rule::member => ExprKind::Member(base, self.name()?.text, stored),
            Rule::coercion => ExprKind::Coercion(base, self.get(Rule::ty)?.ty()?),
            Rule::extract => {
                let mut ends = self.children().map(|end| end.text().to_owned());
                ExprKind::Extract(base, ends.next().unwrap_or_default(), ends.next().unwrap_or_default())
            }
            _ => match stored {
                Some(value) => ExprKind::Store(base, indices, value),
                None => ExprKind::Select(base, indices),
            },
        };
        measured(kind, span, depth.max(deepest))
    }

    pub(super) fn primary(&self) -> Result<Measured> {
        if self.rule() == Rule::expr {
            return self.operators();
        }
        let (mut args, depth) = self.measured_exprs()?;
        let kind = match self.rule() {
            Rule::number => ExprKind::Number(self.text().to_owned()),
            Rule::string => ExprKind::String(self.text().to_owned()),
            Rule::let_in => ExprKind::Let(Box::new(Let {
                names: self.each(Rule::let_name, |bound| Ok((bound.attributes()?, bound.name()?)))?,
                body: args.pop().ok_or_else(|| self.malformed())?,
                values: args,
                attributes: self.attributes()?,
            })),
            Rule::kw_true | Rule::kw_false => ExprKind::Bool(self.rule() == Rule::kw_true),
            Rule::variable => match self.text().split_once('@') {
                Some((name, thread)) => ExprKind::Other(self.unescaped(name), self.unescaped(thread)),
                None => ExprKind::Name(self.unescaped(self.text())),
            },
            Rule::application => ExprKind::Apply(self.name()?.text, args),
            Rule::cast => {
                ExprKind::Apply(if self.has(Rule::kw_int) { "int" } else { "real" }.to_owned(), args)
            }
            Rule::old => ExprKind::Old(Box::new(args.pop().ok_or_else(|| self.malformed())?)),
            Rule::conditional => ExprKind::Conditional(args.try_into().map_err(|_| self.malformed())?),
            Rule::structure => ExprKind::Struct(self.names().into_iter().zip(args).collect()),
            Rule::total => {
                let summand = Box::new(args.pop().ok_or_else(|| self.malformed())?);
                ExprKind::Total(self.get(Rule::total_word)?.text().to_owned(), self.bindings()?, summand)
            }
            Rule::code => ExprKind::Code(Box::new(self.body()?)),
            _ => {
                ExprKind::Quantifier(Box::new(self.quantifier(args.pop().ok_or_else(|| self.malformed())?)?))
            }
        };
        measured(kind, self.span(), depth)
    }

    fn quantifier(&self, body: Expr) -> Result<Quantifier> {
        let binder = match self.children().next().map(|keyword| keyword.rule()) {
            Some(Rule::kw_forall) => Binder::Forall,
            Some(Rule::kw_exists) => Binder::Exists,
            _ => Binder::Lambda,
        };
        Ok(Quantifier {
            binder,
            type_params: self.type_params(),
            bindings: self.bindings()?,
            attributes: self.attributes()?,
            triggers: self.each(Rule::trigger, Node::exprs)?,
            body,
        })
    }
}

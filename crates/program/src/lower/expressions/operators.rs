//! Binary operators.

use sleepify_logic::{Op, Sort, Term};
use sleepify_parser::ast::{BinOp, Expr, ExprKind};
use sleepify_parser::{Diagnostic, Span};

use super::translator::{Translator, mismatch};
use crate::Dialect;
use crate::lower::declarations::bits;
use crate::lower::errors::Result;

impl Translator<'_> {
    /// An integer or a real.
    pub(crate) fn number(&mut self, expr: &Expr) -> Result<Term> {
        let term = self.term(expr)?;
        if matches!(term.sort(), Sort::Int | Sort::Real) {
            Ok(term)
        } else {
            Err(mismatch(expr.span, "`int`", term.sort()))
        }
    }

    pub(crate) fn binary(&mut self, op: BinOp, left: &Expr, right: &Expr, span: Span) -> Result<Term> {
        match op {
            BinOp::And => Ok(Term::all(self.chain(op, left, right)?)),
            BinOp::Or => Ok(Term::any(self.chain(op, left, right)?)),
            BinOp::Iff => Ok(self.formula(left)?.equals(self.formula(right)?)),
            BinOp::Implies => {
                let premise = self.formula(left)?;
                Ok(premise.implies(self.only_if(premise, |inside| inside.formula(right))?))
            }
            BinOp::Explies => Ok(self.formula(left)? | !self.formula(right)?),
            BinOp::Eq | BinOp::Ne => {
                let left = self.term(left)?;
                Ok(left.equals(self.typed(right, left.sort())?).has_value(op == BinOp::Eq))
            }
            BinOp::Concat => {
                let args = vec![self.term(left)?, self.term(right)?];
                match (args[0].sort(), args[1].sort()) {
                    (Sort::Bits(a), Sort::Bits(b)) => Ok(Term::apply(Op::Concat, args, bits(a + b, span)?)),
                    (Sort::Bits(_), other) | (other, _) => Err(mismatch(span, "bit-vectors", other)),
                }
            }
            BinOp::Div | BinOp::Mod | BinOp::Percent => {
                self.declarations.slash_division.update(|seen| seen || op == BinOp::Percent);
                let args = vec![self.typed(left, Sort::Int)?, self.typed(right, Sort::Int)?];
                Ok(Term::apply(if op == BinOp::Div { Op::Div } else { Op::Mod }, args, Sort::Int))
            }
            BinOp::Slash => self.slash(left, right, span),
            BinOp::Subtype => Err(Diagnostic::unsupported(span, "the partial order `<:`")),
            BinOp::Power => Err(Diagnostic::unsupported(span, "the power operator `**`")),
            _ => self.arithmetic(op, left, right),
        }
    }

    /// All operands of `a op b op c ...`, without recursion.
    fn chain<'e>(&mut self, op: BinOp, mut left: &'e Expr, right: &'e Expr) -> Result<Vec<Term>> {
        let mut operands = vec![right];
        while let ExprKind::Binary(inner, rest, last) = &left.kind
            && *inner == op
        {
            operands.push(last);
            left = rest;
        }
        let mut terms = Vec::new();
        let mut is_undecided = Term::bool(true);
        for operand in std::iter::once(left).chain(operands.into_iter().rev()) {
            let term = self.only_if(is_undecided, |inside| inside.formula(operand))?;
            if self.accesses.is_some() {
                is_undecided = is_undecided & term.has_value(op == BinOp::And);
            }
            terms.push(term);
        }
        Ok(terms)
    }

    fn slash(&mut self, left: &Expr, right: &Expr, span: Span) -> Result<Term> {
        let args = [self.number(left)?, self.number(right)?];
        if args.iter().all(|arg| arg.sort() == Sort::Int) {
            self.declarations.slash_division.set(true);
            self.declarations.integer_slash.update(|first| first.or(Some(span)));
            if self.declarations.dialect == Dialect::Ultimate {
                return Ok(Term::apply(Op::Div, args.into(), Sort::Int));
            }
        }
        let real = |arg: Term| {
            if arg.sort() == Sort::Int { Term::apply(Op::ToReal, vec![arg], Sort::Real) } else { arg }
        };
        Ok(Term::apply(Op::Quotient, args.map(real).into(), Sort::Real))
    }

    fn arithmetic(&mut self, op: BinOp, left: &Expr, right: &Expr) -> Result<Term> {
        let a = self.number(left)?;
        let b = self.typed(right, a.sort())?;
        Ok(match op {
            BinOp::Lt => a.less(b),
            BinOp::Le => a.at_most(b),
            BinOp::Gt => b.less(a),
            BinOp::Ge => b.at_most(a),
            BinOp::Add => a + b,
            BinOp::Sub => a - b,
            _ => a * b,
        })
    }
}

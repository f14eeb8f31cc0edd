//! Terms as Boogie text, the way a person would write them.

use std::collections::BTreeSet;

use sleepify_logic::{Integer, Linear, Op, Rational, Sort, Term, Var};
use sleepify_parser::Span;
use sleepify_parser::ast::{BinOp, Binder, Binding, Expr, ExprKind, Ident, Quantifier, Type, TypeKind};
use sleepify_printer::{expr_text, type_text};

/// How an output spells what terms leave open.
pub trait Vocabulary {
    /// The text for a variable; it must bind as tightly as a name.
    fn var(&self, var: Var) -> String;

    /// The name of the function that `application` applies.
    fn function(&self, application: Term) -> String;

    /// The name of an uninterpreted sort.
    fn sort(&self, name: &str) -> String {
        name.to_owned()
    }

    /// Whether integers divide with `/` and `%`, and not `div` and `mod`.
    fn slash_division(&self) -> bool;

    /// The text for a term that the output has its own words for; it must bind as tightly as a name.
    fn whole(&self, _term: Term) -> Option<String> {
        None
    }
}

/// A term as a Boogie expression.
pub fn term_text(term: Term, vocabulary: &dyn Vocabulary) -> String {
    expr_text(&Unparser(vocabulary).expr(term))
}

/// A sort as a Boogie type.
pub fn sort_text(sort: Sort, vocabulary: &dyn Vocabulary) -> String {
    type_text(&Unparser(vocabulary).ty(sort))
}

/// Statements that perform `updates` as if all at once.
pub fn assignments(updates: &[(Var, Term)], vocabulary: &dyn Vocabulary) -> Vec<String> {
    let sides = |&(var, mut value): &(Var, Term)| {
        let mut target = var.term();
        while let (Op::Store, [map, indices @ .., cell]) = (value.op(), value.args())
            && *map == target
        {
            target = target.select(indices);
            value = *cell;
        }
        (term_text(target, vocabulary), term_text(value, vocabulary))
    };
    let (targets, values): (Vec<String>, Vec<String>) = updates.iter().map(sides).unzip();
    let mut written = BTreeSet::new();
    if updates
        .iter()
        .all(|&(var, value)| !value.mentions(|read| written.contains(&read)) && written.insert(var))
    {
        targets.iter().zip(&values).map(|(target, value)| format!("{target} := {value};")).collect()
    } else {
        vec![format!("{} := {};", targets.join(", "), values.join(", "))]
    }
}

struct Unparser<'a>(&'a dyn Vocabulary);

fn binary(op: BinOp, left: Expr, right: Expr) -> Expr {
    ExprKind::Binary(op, Box::new(left), Box::new(right)).into()
}

/// A number with `suffix`. Boogie has no negative literals.
fn number(value: &Integer, suffix: &str) -> Expr {
    if *value < Integer::ZERO {
        return ExprKind::Negate(Box::new(number(&-value, suffix))).into();
    }
    ExprKind::Number(format!("{value}{suffix}")).into()
}

fn real(value: &Rational) -> Expr {
    let [above, below] =
        [value.numerator().clone(), value.denominator().clone().into()].map(|part| number(&part, ".0"));
    if value.denominator().is_one() { above } else { binary(BinOp::Slash, above, below) }
}

impl Unparser<'_> {
    fn ty(&self, sort: Sort) -> Type {
        let named = |name: &str| TypeKind::Named(name.to_owned(), Vec::new());
        let kind = match sort {
            Sort::Bool => named("bool"),
            Sort::Real => named("real"),
            Sort::Bits(width) => named(&format!("bv{width}")),
            Sort::Opaque(name) => named(&self.0.sort(name.as_str())),
            Sort::Map(indices, value) => TypeKind::Map {
                params: Vec::new(),
                indices: indices.iter().map(|&index| self.ty(index)).collect(),
                value: Box::new(self.ty(*value)),
            },
            _ => named("int"),
        };
        Type { kind, span: Span::default() }
    }

    fn all(&self, terms: &[Term]) -> Vec<Expr> {
        terms.iter().map(|&term| self.expr(term)).collect()
    }

    fn chain(&self, op: BinOp, terms: &[Term]) -> Expr {
        // Halves keep the tree shallow; `&&` and `||` are associative, so only the parentheses differ.
        const LONGEST_CHAIN: usize = 500;
        if terms.len() > LONGEST_CHAIN {
            let (left, right) = terms.split_at(terms.len() / 2);
            return binary(op, self.chain(op, left), self.chain(op, right));
        }
        let chained = self.all(terms).into_iter().reduce(|left, right| binary(op, left, right));
        chained.unwrap_or_else(|| ExprKind::Bool(op == BinOp::And).into())
    }

    fn expr(&self, term: Term) -> Expr {
        if let Some(text) = self.0.whole(term) {
            return ExprKind::Name(text).into();
        }
        let args = term.args();
        let boxed = |at: usize| Box::new(self.expr(args[at]));
        let slash = self.0.slash_division();
        let kind = match term.op() {
            Op::Not | Op::And | Op::Or | Op::Eq | Op::Le | Op::Forall(_) => return self.formula(term),
            Op::Var(var) => ExprKind::Name(self.0.var(*var)),
            Op::Bool(value) => ExprKind::Bool(*value),
            Op::Int(value) => return number(value, ""),
            Op::Real(value) => return real(value),
            Op::Bits(value) => return number(value, &type_text(&self.ty(term.sort()))),
            Op::Add | Op::Mul
                if term.sort() == Sort::Int && (*term.op() == Op::Add || args[0].as_int().is_some()) =>
            {
                let linear = Linear::of(term);
                return self.sum(linear.parts(), linear.constant());
            }
            Op::Add => return self.chain(BinOp::Add, args),
            Op::Mul => return self.chain(BinOp::Mul, args),
            Op::Div => return self.chain(if slash { BinOp::Slash } else { BinOp::Div }, args),
            Op::Mod => return self.chain(if slash { BinOp::Percent } else { BinOp::Mod }, args),
            Op::Quotient => return self.chain(BinOp::Slash, args),
            Op::Concat => return self.chain(BinOp::Concat, args),
            Op::Ite => ExprKind::Conditional(Box::new([0, 1, 2].map(|at| self.expr(args[at])))),
            Op::ToReal => ExprKind::Apply("real".to_owned(), self.all(args)),
            Op::ToInt => ExprKind::Apply("int".to_owned(), self.all(args)),
            Op::Select => ExprKind::Select(boxed(0), self.all(&args[1..])),
            Op::Store => ExprKind::Store(boxed(0), self.all(&args[1..args.len() - 1]), boxed(args.len() - 1)),
            Op::Extract(high, low) => ExprKind::Extract(boxed(0), high.to_string(), low.to_string()),
            _ => ExprKind::Apply(self.0.function(term), self.all(args)),
        };
        kind.into()
    }

    /// A formula, with negations pushed into the comparisons.
    fn formula(&self, term: Term) -> Expr {
        let (inner, positive) = term.polarity();
        let pick = |yes: BinOp, no: BinOp| if positive { yes } else { no };
        match (inner.op(), inner.args()) {
            (Op::And | Op::Or, _) => {
                let conjunction = (*inner.op() == Op::And) == positive;
                let mut parts = Vec::new();
                flatten(term, conjunction, &mut parts);
                self.chain(if conjunction { BinOp::And } else { BinOp::Or }, &parts)
            }
            (Op::Eq | Op::Le, &[left, right]) if right.as_int().is_some() => {
                self.comparison(inner, left, right, positive)
            }
            (Op::Eq, args) => self.chain(pick(BinOp::Eq, BinOp::Ne), args),
            (Op::Le, args) => self.chain(pick(BinOp::Le, BinOp::Gt), args),
            (Op::Forall(vars), &[body]) => {
                let binding = |&var: &Var| Binding {
                    attributes: Vec::new(),
                    names: vec![Ident { text: self.0.var(var), span: Span::default() }],
                    ty: self.ty(var.sort()),
                    condition: None,
                };
                ExprKind::Quantifier(Box::new(Quantifier {
                    binder: if positive { Binder::Forall } else { Binder::Exists },
                    type_params: Vec::new(),
                    bindings: vars.iter().map(binding).collect(),
                    attributes: Vec::new(),
                    triggers: Vec::new(),
                    body: self.expr(body.has_value(positive)),
                }))
                .into()
            }
            _ => ExprKind::Not(Box::new(self.expr(inner))).into(),
        }
    }

    /// An integer comparison, with what is subtracted moved to the right.
    fn comparison(&self, atom: Term, direction: Term, bound: Term, positive: bool) -> Expr {
        let (left, mut right): (Vec<_>, Vec<_>) =
            Linear::of(direction).parts().iter().cloned().partition(|(_, factor)| *factor > Integer::ZERO);
        for (_, factor) in right.iter_mut() {
            *factor = -&*factor;
        }
        let mut bound = bound.as_int().cloned().unwrap_or_default();
        let (yes, no) = match atom.op() {
            Op::Eq => (BinOp::Eq, BinOp::Ne),
            _ if bound < Integer::ZERO => {
                bound += Integer::ONE;
                (BinOp::Lt, BinOp::Ge)
            }
            _ => (BinOp::Le, BinOp::Gt),
        };
        binary(if positive { yes } else { no }, self.sum(&left, &Integer::ZERO), self.sum(&right, &bound))
    }

    fn sum(&self, parts: &[(Term, Integer)], constant: &Integer) -> Expr {
        let mut summands: Vec<(Option<Term>, &Integer)> =
            parts.iter().map(|(term, factor)| (Some(*term), factor)).collect();
        if !constant.is_zero() {
            summands.push((None, constant));
        }
        summands.sort_by_key(|(_, factor)| **factor < Integer::ZERO);
        let summand = |term: Option<Term>, factor: &Integer| match term {
            None => number(factor, ""),
            Some(term) if factor.is_one() => self.expr(term),
            Some(term) if *factor == Integer::NEG_ONE => ExprKind::Negate(Box::new(self.expr(term))).into(),
            Some(term) => binary(BinOp::Mul, number(factor, ""), self.expr(term)),
        };
        let sum = summands.into_iter().fold(None, |sum, (term, factor)| {
            Some(match sum {
                None => summand(term, factor),
                Some(sum) if *factor < Integer::ZERO => binary(BinOp::Sub, sum, summand(term, &-factor)),
                Some(sum) => binary(BinOp::Add, sum, summand(term, factor)),
            })
        });
        sum.unwrap_or_else(|| number(constant, ""))
    }
}

/// The conjuncts or disjuncts of `term`, looking through negations.
fn flatten(term: Term, conjunction: bool, parts: &mut Vec<Term>) {
    let (inner, positive) = term.polarity();
    match inner.op() {
        Op::And | Op::Or if ((*inner.op() == Op::And) == positive) == conjunction => {
            for arg in inner.args().iter() {
                flatten(arg.has_value(positive), conjunction, parts);
            }
        }
        _ => parts.push(term),
    }
}

//! The representation of terms.

use std::cmp::Ordering;
use std::fmt;
use std::sync::LazyLock;

use dashu_int::ops::BitTest;
use internment::Intern;

use crate::{Integer, Name, Rational, Scope, Sort, Var};

/// The head symbol of a term.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
#[non_exhaustive]
pub enum Op {
    /// A variable.
    Var(Var),
    /// A truth value.
    Bool(bool),
    /// An integer.
    Int(Integer),
    /// A real number.
    Real(Rational),
    /// A bit-vector; the term's sort has the width.
    Bits(Integer),
    /// Negation.
    Not,
    /// Conjunction of two or more terms.
    And,
    /// Disjunction of two or more terms.
    Or,
    /// If-then-else.
    Ite,
    /// Equality. On integers: a linear form without constant, and a constant.
    Eq,
    /// Less or equal. On integers: a linear form without constant, and a constant.
    Le,
    /// Sum of two or more terms.
    Add,
    /// Product of two terms.
    Mul,
    /// Euclidean division.
    Div,
    /// Euclidean remainder.
    Mod,
    /// Division of reals.
    Quotient,
    /// An integer as a real.
    ToReal,
    /// The floor of a real.
    ToInt,
    /// Map read: the map, then the indices.
    Select,
    /// Map update: the map, the indices, the value.
    Store,
    /// The map with the argument at every index.
    ConstMap,
    /// An uninterpreted function.
    Apply(Name),
    /// A bit-vector operation, by its SMT-LIB name.
    BitOp(Name),
    /// The bits from the second number up to, and without, the first.
    Extract(u32, u32),
    /// Concatenation of bit-vectors.
    Concat,
    /// Universal quantification.
    Forall(Vec<Var>),
    /// The sum of the argument over all instances of the owner with this number.
    Total(u32),
}

#[derive(PartialEq, Eq, Hash)]
struct Node {
    op: Op,
    args: Box<[Term]>,
    sort: Sort,
    size: u32,
    depth: u32,
    has_quantifier: bool,
    has_bound_variable: bool,
}

/// An interned term in normal form. Constructors expect well-sorted arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Term(Intern<Node>);

impl Term {
    pub(crate) fn raw(op: Op, args: Vec<Term>, sort: Sort) -> Self {
        let own = match &op {
            Op::Int(value) => value.bit_len(),
            Op::Real(value) => value.numerator().bit_len() + value.denominator().bit_len(),
            _ => 0,
        };
        let own = u32::try_from(1 + own / 64 * 64).unwrap_or(u32::MAX);
        let size = args.iter().fold(own, |sum, arg| sum.saturating_add(arg.0.size));
        let depth = 1 + args.iter().map(|arg| arg.0.depth).max().unwrap_or(0);
        let has_quantifier = matches!(op, Op::Forall(_)) || args.iter().any(|arg| arg.0.has_quantifier);
        let has_bound_variable = matches!(&op, Op::Var(var) if matches!(var.scope(), Scope::Bound(_)))
            || args.iter().any(|arg| arg.0.has_bound_variable);
        Self(Intern::new(Node {
            op,
            args: args.into(),
            sort,
            size,
            depth,
            has_quantifier,
            has_bound_variable,
        }))
    }

    /// Applies `op` to `args` and normalises. `sort` is the sort of the result.
    pub fn apply(op: Op, args: Vec<Term>, sort: Sort) -> Self {
        match (&op, args.as_slice()) {
            (Op::Not, &[a]) => !a,
            (Op::And, _) => Self::all(args),
            (Op::Or, _) => Self::any(args),
            (Op::Ite, &[c, a, b]) => c.ite(a, b),
            (Op::Eq, &[a, b]) => a.equals(b),
            (Op::Le, &[a, b]) => a.at_most(b),
            (Op::Add, _) => Self::sum(args),
            (Op::Mul, &[a, b]) => a * b,
            (Op::Div | Op::Mod | Op::Quotient, &[a, b]) => Self::divide(op, a, b),
            (Op::ToReal | Op::ToInt, &[a]) => Self::convert(op, a, sort),
            (Op::Select, [map, indices @ ..]) => map.select(indices),
            (Op::Store, [map, indices @ .., value]) => map.store(indices, *value),
            (Op::Forall(vars), &[body]) => Self::forall(vars.clone(), body),
            (Op::Total(_), &[summand]) if summand == Self::int(0) => summand,
            _ => Self::raw(op, args, sort),
        }
    }

    /// `true` or `false`.
    pub fn bool(value: bool) -> Self {
        static BOTH: LazyLock<[Term; 2]> =
            LazyLock::new(|| [false, true].map(|value| Term::raw(Op::Bool(value), Vec::new(), Sort::Bool)));
        BOTH[usize::from(value)]
    }

    /// An integer constant.
    pub fn int(value: impl Into<Integer>) -> Self {
        Self::raw(Op::Int(value.into()), Vec::new(), Sort::Int)
    }

    /// A real constant.
    pub fn real(value: Rational) -> Self {
        Self::raw(Op::Real(value), Vec::new(), Sort::Real)
    }

    /// The head symbol.
    pub fn op(self) -> &'static Op {
        &self.0.as_ref().op
    }

    /// The arguments.
    pub fn args(self) -> &'static [Term] {
        &self.0.as_ref().args
    }

    /// The sort.
    pub fn sort(self) -> Sort {
        self.0.sort
    }

    /// The number of symbols when written out. A number of 64 bits or more counts by its length.
    pub fn size(self) -> usize {
        self.0.size as usize
    }

    /// The length of the longest path to a leaf.
    pub fn depth(self) -> usize {
        self.0.depth as usize
    }

    /// Whether some subterm is quantified.
    pub fn has_quantifier(self) -> bool {
        self.0.has_quantifier
    }

    /// Whether some variable in it has the scope [`Scope::Bound`].
    pub(crate) fn has_bound_variable(self) -> bool {
        self.0.has_bound_variable
    }

    /// The value, if this is `true` or `false`.
    pub fn as_bool(self) -> Option<bool> {
        if let Op::Bool(value) = self.op() { Some(*value) } else { None }
    }

    /// Whether this is the constant `true`.
    pub fn is_true(self) -> bool {
        self.as_bool() == Some(true)
    }

    /// Whether this is the constant `false`.
    pub fn is_false(self) -> bool {
        self.as_bool() == Some(false)
    }

    /// The value, if this is an integer constant.
    pub fn as_int(self) -> Option<&'static Integer> {
        if let Op::Int(value) = self.op() { Some(value) } else { None }
    }

    /// The variable, if this is one that no quantifier or total binds.
    pub fn as_var(self) -> Option<Var> {
        match self.op() {
            Op::Var(var) if !matches!(var.scope(), Scope::Bound(_)) && !var.is_summed() => Some(*var),
            _ => None,
        }
    }

    /// Whether this is a truth value, number or bit-vector constant.
    pub fn is_literal(self) -> bool {
        matches!(self.op(), Op::Bool(_) | Op::Int(_) | Op::Real(_) | Op::Bits(_))
    }
}

impl Var {
    /// The variable as a term.
    pub fn term(self) -> Term {
        Term::raw(Op::Var(self), Vec::new(), self.sort())
    }
}

// By structure, never by address, so that output is the same on every run.
impl Ord for Term {
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other {
            return Ordering::Equal;
        }
        (self.op(), self.args(), self.sort()).cmp(&(other.op(), other.args(), other.sort()))
    }
}

impl PartialOrd for Term {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.op() {
            Op::Var(var) => var.fmt(f),
            Op::Bool(value) => value.fmt(f),
            Op::Int(value) => write!(f, "{value}"),
            op => write!(f, "{op:?}{:?}", self.args()),
        }
    }
}

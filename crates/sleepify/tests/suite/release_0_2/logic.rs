//! `sleepify_logic` as release 0.2 had it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::hash::Hash;
use std::ops::{Add, BitAnd, BitOr, Mul, Neg, Not, Sub};
use std::sync::Arc;

use sleepify_logic::{
    Integer, Linear, MapValue, Name, Op, Rational, Scope, Sort, Substitution, Term, Value, Var, gcd,
    implicants, is_valid,
};

const _: fn(Term) -> bool = is_valid;
const _: fn(Term, Term, fn(Term) -> bool) -> Vec<Vec<Term>> = implicants;
const _: fn(&Integer, &Integer) -> Integer = gcd;
const _: fn(Substitution) -> BTreeMap<Var, Term> = |same| same;
const _: fn(i64) -> Integer = Integer::from;
const _: fn(Integer) -> Rational = Rational::from;

implements!(Linear: Clone, Debug, Default, PartialEq, Eq, Send, Sync);
const _: fn(Term) -> Linear = Linear::of;
const _: fn(&mut Linear, Term, &Integer) = Linear::add;
const _: fn(&Linear) -> &[(Term, Integer)] = Linear::parts;
const _: fn(&Linear) -> &Integer = Linear::constant;
const _: fn(&Linear) -> Term = Linear::term;
const _: fn(Linear) -> Term = Linear::is_zero;
const _: fn(Linear) -> Term = Linear::is_at_most_zero;

implements!(Name: Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync, Debug);
const _: fn(&str) -> Name = Name::new;
const _: fn(Name) -> &'static str = Name::as_str;

implements!(Sort: Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Send, Sync);
const _: fn(u32) -> Sort = Sort::Bits;
const _: fn(Name) -> Sort = Sort::Opaque;
const _: fn(&'static [Sort], &'static Sort) -> Sort = Sort::Map;
const _: &[Sort] = &[Sort::Bool, Sort::Int, Sort::Real];
const _: fn(&[Sort], Sort) -> Sort = Sort::map;
const _: fn(Sort) -> bool = Sort::is_map;
const _: fn(Sort) -> Vec<Sort> = Sort::parts;

implements!(Op: Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Send, Sync);
const _: fn(Var) -> Op = Op::Var;
const _: fn(bool) -> Op = Op::Bool;
const _: fn(Integer) -> Op = Op::Int;
const _: fn(Rational) -> Op = Op::Real;
const _: fn(Integer) -> Op = Op::Bits;
const _: fn(Name) -> Op = Op::Apply;
const _: fn(Name) -> Op = Op::BitOp;
const _: fn(u32, u32) -> Op = Op::Extract;
const _: fn(Vec<Var>) -> Op = Op::Forall;
const _: fn(u32) -> Op = Op::Total;
const _: &[Op] = &[
    Op::Not,
    Op::And,
    Op::Or,
    Op::Ite,
    Op::Eq,
    Op::Le,
    Op::Add,
    Op::Mul,
    Op::Div,
    Op::Mod,
    Op::Quotient,
    Op::ToReal,
    Op::ToInt,
    Op::Select,
    Op::Store,
    Op::ConstMap,
    Op::Concat,
];
const _: fn(&str, &[u32], &[Sort]) -> Option<(Op, Sort)> = Op::on_bits;

implements!(Term:
    Clone, Copy, PartialEq, Eq, Hash, Send, Sync, Add, Neg, Sub, Mul, Not, BitAnd, BitOr, Ord, PartialOrd,
    Debug,
);
const _: fn(Vec<Term>) -> Term = Term::sum;
const _: fn(Term, Term) -> Term = Term::at_most;
const _: fn(Term, Term) -> Term = Term::less;
const _: fn(Vec<Term>) -> Term = Term::all;
const _: fn(Vec<Term>) -> Term = Term::any;
const _: fn(Term, Term) -> Term = Term::implies;
const _: fn(Term, Term, Term) -> Term = Term::ite;
const _: fn(Term, Term) -> Term = Term::equals;
const _: fn(Term, bool) -> Term = Term::has_value;
const _: fn(&[Term]) -> Term = Term::distinct;
const _: fn(Vec<Var>, Term) -> Term = Term::forall;
const _: fn(Term) -> Vec<Term> = Term::conjuncts;
const _: fn(Term) -> (Term, bool) = Term::polarity;
const _: fn(Term, &[Term]) -> Term = Term::select;
const _: fn(Term, &[Term], Term) -> Term = Term::store;
const _: fn(Term) -> Option<Term> = Term::maps_as_functions;
const _: fn(Term, &mut dyn FnMut(&[Var], Term, bool) -> Term) -> Term = Term::map_quantifiers;
const _: fn(Term, &mut dyn FnMut(Var) -> Var) -> Term = Term::skolemize;
const _: fn(Op, Vec<Term>, Sort) -> Term = Term::apply;
const _: fn(bool) -> Term = Term::bool;
const _: fn(Integer) -> Term = Term::int;
const _: fn(Rational) -> Term = Term::real;
const _: fn(Term) -> &'static Op = Term::op;
const _: fn(Term) -> &'static [Term] = Term::args;
const _: fn(Term) -> Sort = Term::sort;
const _: fn(Term) -> usize = Term::size;
const _: fn(Term) -> usize = Term::depth;
const _: fn(Term) -> Option<bool> = Term::as_bool;
const _: fn(Term) -> bool = Term::is_true;
const _: fn(Term) -> bool = Term::is_false;
const _: fn(Term) -> Option<&'static Integer> = Term::as_int;
const _: fn(Term) -> Option<Var> = Term::as_var;
const _: fn(Term) -> bool = Term::is_literal;
const _: fn(u32, Term) -> Term = Term::total;
const _: fn(Term) -> Term = Term::indicator;
const _: fn(Term) -> Option<(u32, Term)> = Term::as_total;
const _: fn(Term) -> Vec<Term> = Term::totals;
const _: fn(Term, &mut dyn FnMut(Term) -> Option<Term>) -> Term = Term::rewrite;
const _: fn(Term, Term, Term) -> Term = Term::replace;
const _: fn(Term, &Substitution) -> Term = Term::substitute;
const _: fn(Term, fn(Var) -> Var) -> Term = Term::rename;
const _: fn(Term, &mut dyn FnMut(Term) -> bool) = Term::visit;
const _: fn(Term, fn(Term) -> bool) -> bool = Term::contains;
const _: fn(Term) -> bool = Term::has_quantifier;
const _: fn(Term, fn(Var) -> bool) -> bool = Term::mentions;
const _: fn(Term) -> BTreeSet<Var> = Term::vars;
const _: fn(Term) -> bool = Term::is_atom;
const _: fn(Term) -> Vec<Term> = Term::atoms;
const _: fn(Term, &dyn Fn(Var) -> Option<Value>) -> Option<Value> = Term::eval;
const _: fn(Term, &dyn Fn(Var) -> Option<Value>) -> Option<bool> = Term::holds;

implements!(Value: Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Send, Sync);
const _: fn(bool) -> Value = Value::Bool;
const _: fn(Integer) -> Value = Value::Int;
const _: fn(Arc<MapValue>) -> Value = Value::Map;
const _: fn(Integer) -> Value = Value::int;
const _: fn(Value) -> Value = Value::constant_map;
const _: fn(Sort, u64) -> Option<Value> = Value::arbitrary;
const _: fn(&Value, Sort) -> Option<Term> = Value::to_term;

implements!(MapValue: Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Send, Sync);

implements!(Scope: Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug, Send, Sync);
const _: fn(u32) -> Scope = Scope::Local;
const _: fn(u32) -> Scope = Scope::Choice;
const _: fn(u32) -> Scope = Scope::Bound;
const _: &[Scope] = &[Scope::Global];
const _: Scope = Scope::SCRATCH;

implements!(Var: Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Send, Sync, Debug);
const _: fn(Var) -> bool = Var::is_summed;
const _: fn(&str, Sort, Scope) -> Var = Var::new;
const _: fn(Var) -> &'static str = Var::name;
const _: fn(Var) -> Sort = Var::sort;
const _: fn(Var) -> Scope = Var::scope;
#[allow(clippy::disallowed_methods)]
const _: fn(Var) -> u32 = Var::copy;
#[allow(clippy::disallowed_methods)]
const _: fn(Var, u32) -> Var = Var::with_copy;
const _: fn(Var) -> bool = Var::is_global;
const _: fn(Var) -> bool = Var::is_local;
const _: fn(Var) -> bool = Var::is_choice;
const _: fn(Var) -> Term = Var::term;

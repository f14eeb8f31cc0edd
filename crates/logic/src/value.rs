//! Concrete values and evaluation.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use dashu_int::ops::{BitTest, DivEuclid, RemEuclid};
use rustc_hash::FxBuildHasher;

use crate::{Integer, Op, Sort, Term, Var};

/// Evaluation gives up on longer products: repeated squaring would exhaust memory.
const MAX_PRODUCT_BITS: usize = 4096;

/// A concrete value. Members of an uninterpreted sort are integers.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
#[non_exhaustive]
pub enum Value {
    /// A truth value.
    Bool(bool),
    /// An integer.
    Int(Integer),
    /// A map.
    Map(Arc<MapValue>),
}

/// A total map: finitely many written cells over a background.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct MapValue {
    background: Background,
    /// Only cells that differ from the background, so that equal maps compare equal.
    cells: BTreeMap<Vec<Value>, Value>,
}

#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
enum Background {
    Constant(Value),
    Noise(u64, Sort),
}

impl Background {
    fn at(&self, indices: &[Value]) -> Option<Value> {
        match self {
            Self::Constant(value) => Some(value.clone()),
            Self::Noise(seed, sort) => Value::arbitrary(*sort, FxBuildHasher.hash_one((seed, indices))),
        }
    }
}

impl Value {
    /// An integer.
    pub fn int(value: impl Into<Integer>) -> Self {
        Self::Int(value.into())
    }

    /// The map with `value` in every cell.
    pub fn constant_map(value: Value) -> Self {
        Self::map(Background::Constant(value))
    }

    fn map(background: Background) -> Self {
        Self::Map(Arc::new(MapValue { background, cells: BTreeMap::new() }))
    }

    /// A small value of `sort` that depends only on `seed`; `None` for reals and bit-vectors.
    pub fn arbitrary(sort: Sort, seed: u64) -> Option<Self> {
        let mixed = (seed ^ (seed >> 29)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33;
        match sort {
            Sort::Bool => Some(Self::Bool(mixed.is_multiple_of(2))),
            Sort::Int => Some(Self::int(Integer::from(mixed % 41) - 20)),
            Sort::Opaque(_) => Some(Self::int(mixed % 3)),
            Sort::Map(_, value) => Some(Self::map(Background::Noise(seed, *value))),
            Sort::Real | Sort::Bits(_) => None,
        }
    }

    /// The value as a term of `sort`, if a finite term denotes it.
    pub fn to_term(&self, sort: Sort) -> Option<Term> {
        match (self, sort) {
            (Self::Bool(value), _) => Some(Term::bool(*value)),
            (Self::Int(value), Sort::Int) => Some(Term::int(value.clone())),
            (Self::Map(map), Sort::Map(index_sorts, &value_sort)) => {
                let Background::Constant(background) = &map.background else { return None };
                let empty = Term::apply(Op::ConstMap, vec![background.to_term(value_sort)?], sort);
                map.cells.iter().try_fold(empty, |term, (indices, value)| {
                    let indices = indices.iter().zip(index_sorts).map(|(index, sort)| index.to_term(*sort));
                    Some(term.store(&indices.collect::<Option<Vec<_>>>()?, value.to_term(value_sort)?))
                })
            }
            _ => None,
        }
    }
}

impl Term {
    /// The value under `env`. An uninterpreted function gets one fixed, arbitrary meaning.
    /// `None` for quantifiers, reals, bit-vectors, division by zero and missing variables.
    pub fn eval(self, env: &dyn Fn(Var) -> Option<Value>) -> Option<Value> {
        let args = self.args();
        let int = |term: &Term| if let Value::Int(value) = term.eval(env)? { Some(value) } else { None };
        let all = |terms: &[Term]| terms.iter().map(|term| term.eval(env)).collect::<Option<Vec<_>>>();
        let divisor = || int(&args[1]).filter(|value| !value.is_zero());
        Some(match self.op() {
            Op::Var(var) => env(*var)?,
            Op::Bool(value) => Value::Bool(*value),
            Op::Int(value) => Value::Int(value.clone()),
            Op::Not => Value::Bool(!args[0].holds(env)?),
            Op::And => Value::Bool(args.iter().try_fold(true, |all, arg| Some(all && arg.holds(env)?))?),
            Op::Or => Value::Bool(args.iter().try_fold(false, |any, arg| Some(any || arg.holds(env)?))?),
            Op::Ite => args[if args[0].holds(env)? { 1 } else { 2 }].eval(env)?,
            Op::Eq => Value::Bool(args[0].eval(env)? == args[1].eval(env)?),
            Op::Le => Value::Bool(int(&args[0])? <= int(&args[1])?),
            Op::Add => Value::Int(args.iter().try_fold(Integer::ZERO, |sum, arg| Some(sum + int(arg)?))?),
            Op::Mul => {
                Value::Int(Some(int(&args[0])? * int(&args[1])?).filter(|n| n.bit_len() <= MAX_PRODUCT_BITS)?)
            }
            Op::Div => Value::int(int(&args[0])?.div_euclid(divisor()?)),
            Op::Mod => Value::int(int(&args[0])?.rem_euclid(divisor()?)),
            Op::ConstMap => Value::constant_map(args[0].eval(env)?),
            Op::Select => {
                let (Value::Map(map), indices) = (args[0].eval(env)?, all(&args[1..])?) else { return None };
                map.cells.get(&indices).cloned().or_else(|| map.background.at(&indices))?
            }
            Op::Store => {
                let (Value::Map(mut map), mut indices) = (args[0].eval(env)?, all(&args[1..])?) else {
                    return None;
                };
                let value = indices.pop()?;
                if map.background.at(&indices)? == value {
                    Arc::make_mut(&mut map).cells.remove(&indices);
                } else {
                    Arc::make_mut(&mut map).cells.insert(indices, value);
                }
                Value::Map(map)
            }
            Op::Apply(name) => {
                Value::arbitrary(self.sort(), FxBuildHasher.hash_one((name.as_str(), all(args)?)))?
            }
            _ => return None,
        })
    }

    /// The truth value of a formula under `env`; see [`Term::eval`].
    pub fn holds(self, env: &dyn Fn(Var) -> Option<Value>) -> Option<bool> {
        if let Value::Bool(value) = self.eval(env)? { Some(value) } else { None }
    }
}

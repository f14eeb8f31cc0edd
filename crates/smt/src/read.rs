//! A solver's formulas and values as terms. Whatever is ill-sorted or unknown reads as `None`.

use sleepify_logic::{Integer, Op, Rational, Scope, Sort, Term, Var};

use crate::sexp::Sexp;

const MAX_SIZE: usize = 2_000_000;
const MAX_DEPTH: usize = 4000;
const MAX_BITS: u32 = 1 << 16;
const MAX_DISTINCT: usize = 100;
const MAX_DIGITS: usize = 10_000;
/// Numbers for the variables that a solver binds, above those that a program can use.
const FIRST_BOUND: u32 = 1 << 30;

/// Names in scope, innermost last.
#[derive(Default)]
pub(crate) struct Scopes<'a> {
    names: Vec<(&'a str, Term)>,
    bound: u32,
}

fn sort(sexp: &Sexp) -> Option<Sort> {
    match (sexp.atom(), sexp.list()) {
        (Some("Int"), _) => Some(Sort::Int),
        (Some("Bool"), _) => Some(Sort::Bool),
        (Some("Real"), _) => Some(Sort::Real),
        (_, Some([_, name, width])) if name.atom() == Some("BitVec") => {
            width.atom()?.parse().ok().filter(|&width| width > 0).map(Sort::Bits)
        }
        (_, Some([head, index, value])) if head.atom() == Some("Array") => {
            Some(Sort::map(&[sort(index)?], sort(value)?))
        }
        _ => None,
    }
}

fn literal(text: &str) -> Option<Term> {
    let digits = |text: &str, radix: u32| {
        let plain = text.len() <= MAX_DIGITS && text.chars().all(|c| c.is_digit(radix));
        Integer::from_str_radix(text, radix).ok().filter(|_| plain)
    };
    let bits = |text: &str, each: u32| {
        Some(Term::apply(
            Op::Bits(digits(text, 1 << each)?),
            Vec::new(),
            Sort::Bits(each * u32::try_from(text.len()).ok()?),
        ))
    };
    match (text, text.split_at_checked(2), text.split_once('.')) {
        ("true" | "false", ..) => Some(Term::bool(text == "true")),
        (_, Some(("#x", rest)), _) => bits(rest, 4),
        (_, Some(("#b", rest)), _) => bits(rest, 1),
        (_, _, Some((whole, fraction))) => {
            let scaled = Rational::from(digits(&format!("{whole}{fraction}"), 10)?);
            Some(Term::real(scaled / Rational::from(Integer::from(10).pow(fraction.len()))))
        }
        _ => Some(Term::int(digits(text, 10)?)),
    }
}

/// The names and the second parts of `((name x) ...)`.
pub(crate) fn pairs(list: &Sexp) -> Option<Vec<(&str, &Sexp)>> {
    list.list()?
        .iter()
        .map(|pair| if let [name, second] = pair.list()? { Some((name.atom()?, second)) } else { None })
        .collect()
}

impl<'a> Scopes<'a> {
    pub(crate) fn within(&mut self, names: Vec<(&'a str, Term)>, body: &'a Sexp) -> Option<Term> {
        let outer = self.names.len();
        self.names.extend(names);
        let term = self.term(body);
        self.names.truncate(outer);
        term
    }

    pub(crate) fn term(&mut self, sexp: &'a Sexp) -> Option<Term> {
        let (head, rest) = match sexp {
            Sexp::Atom(text) => {
                return self
                    .names
                    .iter()
                    .rfind(|(name, _)| name == text)
                    .map(|entry| entry.1)
                    .or_else(|| literal(text));
            }
            Sexp::List(items) => items.split_first()?,
        };
        let term = match (head.atom(), rest) {
            (Some("let"), [bindings, body]) => {
                let values = pairs(bindings)?
                    .into_iter()
                    .map(|(name, value)| Some((name, self.term(value)?)))
                    .collect::<Option<_>>()?;
                self.within(values, body)
            }
            (Some(binder @ ("forall" | "exists")), [bindings, body]) => {
                self.quantifier(binder == "forall", bindings, body)
            }
            (Some("_"), [name, width]) => bits_literal(name, width),
            (Some("!"), [body, ..]) => self.term(body),
            (Some("select"), [_, _]) => self.select(sexp),
            (Some(name), _) => apply(name, rest.iter().map(|arg| self.term(arg)).collect::<Option<_>>()?),
            (None, [argument]) => indexed(head.list()?, self.term(argument)?),
            _ => None,
        };
        term.filter(|term| term.size() <= MAX_SIZE && term.depth() <= MAX_DEPTH)
    }

    fn quantifier(&mut self, universal: bool, bindings: &'a Sexp, body: &'a Sexp) -> Option<Term> {
        let mut vars = Vec::new();
        for (name, declared) in pairs(bindings)? {
            self.bound += 1;
            vars.push((name, Var::new("v", sort(declared)?, Scope::Bound(FIRST_BOUND + self.bound))));
        }
        let body = self.within(vars.iter().map(|&(name, var)| (name, var.term())).collect(), body)?;
        let vars = vars.into_iter().map(|(_, var)| var).collect();
        (body.sort() == Sort::Bool)
            .then(|| Term::forall(vars, body.has_value(universal)).has_value(universal))
    }

    /// Nested reads, regrouped for maps with several indices.
    fn select(&mut self, mut sexp: &'a Sexp) -> Option<Term> {
        let mut indices = Vec::new();
        while let Some([head, map, index]) = sexp.list()
            && head.atom() == Some("select")
        {
            indices.insert(0, self.term(index)?);
            sexp = map;
        }
        let (mut term, mut rest) = (self.term(sexp)?, indices.as_slice());
        while !rest.is_empty() {
            let Sort::Map(sorts, _) = term.sort() else { return None };
            let (now, later) = rest
                .split_at_checked(sorts.len())
                .filter(|(now, _)| now.iter().map(|index| index.sort()).eq(sorts.iter().copied()))?;
            (term, rest) = (term.select(now), later);
        }
        Some(term)
    }
}

/// The numbers in `(_ name 1 2)`.
fn indices(numbers: &[Sexp]) -> Option<Vec<u32>> {
    numbers.iter().map(|number| number.atom()?.parse().ok()).collect()
}

/// `(_ bv5 8)`.
fn bits_literal(name: &Sexp, width: &Sexp) -> Option<Term> {
    let value = literal(name.atom()?.strip_prefix("bv")?)?.as_int()?;
    let width = width.atom()?.parse::<u32>().ok().filter(|width| (1..=MAX_BITS).contains(width))?;
    Some(Term::apply(Op::Bits(value % (Integer::ONE << width as usize)), Vec::new(), Sort::Bits(width)))
}

/// `((as const S) v)`, and indexed operations such as `((_ extract h l) v)`.
fn indexed(head: &[Sexp], argument: Term) -> Option<Term> {
    match (head.get(1)?.atom()?, &head[2..]) {
        ("const", [declared]) => {
            let map = sort(declared)
                .filter(|map| matches!(map, Sort::Map(_, cell) if **cell == argument.sort()))?;
            Some(Term::apply(Op::ConstMap, vec![argument], map))
        }
        ("bit2bool", bit @ [_]) => {
            let bit = on_bits("extract", &indices(bit)?.repeat(2), vec![argument])?;
            Some(bit.equals(Term::apply(Op::Bits(Integer::ONE), Vec::new(), Sort::Bits(1))))
        }
        (name, numbers) => on_bits(name, &indices(numbers)?, vec![argument]),
    }
}

fn on_bits(name: &str, indices: &[u32], args: Vec<Term>) -> Option<Term> {
    // Z3 has its own names for division by something that is not zero.
    let name = name.strip_suffix("_i").unwrap_or(name);
    let (op, result) = Op::on_bits(name, indices, &args.iter().map(|arg| arg.sort()).collect::<Vec<_>>())?;
    Some(Term::apply(op, args, result))
}

fn apply(name: &str, mut args: Vec<Term>) -> Option<Term> {
    // Solvers write `1` for `1.0` where the meaning is plain.
    if name == "/" || (name != "store" && args.iter().any(|arg| arg.sort() == Sort::Real)) {
        for arg in args.iter_mut().filter(|arg| arg.sort() == Sort::Int) {
            *arg = Term::apply(Op::ToReal, vec![*arg], Sort::Real);
        }
    }
    let first = args.first()?.sort();
    let uniform = args.iter().all(|arg| arg.sort() == first);
    let (numbers, formulas) =
        (uniform && matches!(first, Sort::Int | Sort::Real), uniform && first == Sort::Bool);
    Some(match (name, args.as_slice()) {
        ("not", &[a]) if formulas => !a,
        ("and", _) if formulas => Term::all(args),
        ("or", _) if formulas => Term::any(args),
        ("=>", &[a, b]) if formulas => a.implies(b),
        ("xor" | "distinct", &[a, b]) if uniform => !a.equals(b),
        ("=", &[a, b]) if uniform => a.equals(b),
        ("ite", &[c, a, b]) if first == Sort::Bool && a.sort() == b.sort() => c.ite(a, b),
        ("<=", &[a, b]) | (">=", &[b, a]) if numbers => a.at_most(b),
        ("<", &[a, b]) | (">", &[b, a]) if numbers => a.less(b),
        ("+", _) if numbers => Term::sum(args),
        ("-", &[a]) if numbers => -a,
        ("-", [a, rest @ ..]) if numbers => *a - Term::sum(rest.iter().copied()),
        ("*", [a, rest @ ..]) if numbers => rest
            .iter()
            .try_fold(*a, |product, b| Some(product * *b).filter(|term| term.size() <= MAX_SIZE))?,
        ("div", [_, _]) if uniform && first == Sort::Int => Term::apply(Op::Div, args, first),
        ("mod", [_, _]) if uniform && first == Sort::Int => Term::apply(Op::Mod, args, first),
        ("/", [_, _]) if numbers => Term::apply(Op::Quotient, args, first),
        ("to_real", [_]) if first == Sort::Int => Term::apply(Op::ToReal, args, Sort::Real),
        ("to_int", [_]) if first == Sort::Real => Term::apply(Op::ToInt, args, Sort::Int),
        ("store", &[map, index, value]) if first == Sort::map(&[index.sort()], value.sort()) => {
            map.store(&[index], value)
        }
        ("abs", &[a]) if numbers => (-a).at_most(a).ite(a, -a),
        ("distinct", _) if uniform && args.len() <= MAX_DISTINCT => Term::distinct(&args),
        (_, [a, rest @ ..]) if !rest.is_empty() => {
            rest.iter().try_fold(*a, |left, right| on_bits(name, &[], vec![left, *right]))?
        }
        _ => on_bits(name, &[], args)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sexp::Reader;

    /// `text` read and written again, with `x` a bit-vector of width 8.
    fn round_trip(text: &str) -> Option<String> {
        let sexp = Reader::new(text.as_bytes()).next().unwrap().unwrap();
        let x = Var::new("x", Sort::Bits(8), Scope::Global).term();
        Scopes::default()
            .within(vec![("x", x)], &sexp)
            .map(|term| crate::write::text(term).replace("g0_x", "x"))
    }

    #[test]
    fn bit_vector_operations_are_read() {
        for text in
            ["(bvnot x)", "(concat x (_ bv5 8))", "((_ rotate_left 3) x)", "(bvsge x x)", "(bv2nat x)"]
        {
            assert_eq!(round_trip(text).as_deref(), Some(text));
        }
        assert_eq!(round_trip("(concat x #b1 #x2)").unwrap(), "(concat (concat x (_ bv1 1)) (_ bv2 4))");
        assert_eq!(round_trip("(bvudiv_i x x)").unwrap(), "(bvudiv x x)");
    }

    #[test]
    fn ill_sorted_terms_are_not() {
        for text in ["(bvadd x #b1)", "(bvnot 1)", "((_ extract 8 0) x)", "(_ bv5 0)", "(bvult x x x)"] {
            assert_eq!(round_trip(text), None, "{text}");
        }
    }
}

//! Ultimate's `{:smtdefined "TERM"}`: a function whose body is an SMT-LIB term over its parameters.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use sleepify_logic::{Integer, Op, Sort, Term, Var};
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::{Attribute, ExprKind};

use crate::lower::errors::Result;

const MAX_DEPTH: usize = 200;

struct Reader<'a> {
    words: Peekable<SplitWhitespace<'a>>,
    parameters: &'a [Var],
}

/// `name` applied to `args`, if that is an operation on integers, Booleans or maps, and has types.
fn apply(name: &str, args: &[Term]) -> Option<Term> {
    let all = |sort: Sort| args.iter().all(|arg| arg.sort() == sort);
    let chain =
        |relation: fn(Term, Term) -> Term| Term::all(args.windows(2).map(|pair| relation(pair[0], pair[1])));
    Some(match (name, args) {
        ("not", &[a]) if all(Sort::Bool) => !a,
        ("and", _) if all(Sort::Bool) => Term::all(args.iter().copied()),
        ("or", _) if all(Sort::Bool) => Term::any(args.iter().copied()),
        ("=>", &[a, b]) if all(Sort::Bool) => a.implies(b),
        ("xor", &[a, b]) if all(Sort::Bool) => !a.equals(b),
        ("=", [first, _, ..]) if all(first.sort()) => chain(Term::equals),
        ("distinct", [first, _, ..]) if all(first.sort()) => Term::distinct(args),
        ("ite", &[test, a, b]) if test.sort() == Sort::Bool && a.sort() == b.sort() => test.ite(a, b),
        ("select", &[map, index]) if matches!(map.sort(), Sort::Map(sorts, _) if *sorts == [index.sort()]) => {
            map.select(&[index])
        }
        ("store", &[map, index, value]) if map.sort() == Sort::map(&[index.sort()], value.sort()) => {
            map.store(&[index], value)
        }
        _ if !all(Sort::Int) => return None,
        ("+", _) => Term::sum(args.iter().copied()),
        ("-", &[a]) => -a,
        ("-", [first, rest @ ..]) => *first - Term::sum(rest.iter().copied()),
        ("*", _) => args.iter().copied().reduce(|a, b| a * b)?,
        ("div", [_, _]) => Term::apply(Op::Div, args.to_vec(), Sort::Int),
        ("mod", [_, _]) => Term::apply(Op::Mod, args.to_vec(), Sort::Int),
        ("abs", &[a]) => a.less(Term::int(0)).ite(-a, a),
        ("<=", [_, _, ..]) => chain(Term::at_most),
        ("<", [_, _, ..]) => chain(Term::less),
        (">=", [_, _, ..]) => chain(|a, b| b.at_most(a)),
        (">", [_, _, ..]) => chain(|a, b| b.less(a)),
        _ => return None,
    })
}

impl Reader<'_> {
    fn expect(&mut self, words: &[&str]) -> Option<()> {
        words.iter().all(|word| self.words.next() == Some(word)).then_some(())
    }

    fn sort(&mut self, depth: usize) -> Option<Sort> {
        match self.words.next().filter(|_| depth < MAX_DEPTH)? {
            "Int" => Some(Sort::Int),
            "Bool" => Some(Sort::Bool),
            "(" => {
                self.expect(&["Array"])?;
                let sort = Sort::map(&[self.sort(depth + 1)?], self.sort(depth + 1)?);
                self.expect(&[")"]).map(|()| sort)
            }
            _ => None,
        }
    }

    fn term(&mut self, depth: usize) -> Option<Term> {
        let word = self.words.next().filter(|_| depth < MAX_DEPTH)?;
        if word != "(" {
            let parameter = self
                .parameters
                .iter()
                .find(|parameter| parameter.name() == word)
                .map(|parameter| parameter.term());
            return parameter
                .or(word.parse().ok().map(Term::bool))
                .or(word.parse::<Integer>().ok().map(Term::int));
        }
        let name = self.words.next()?;
        if name == "(" {
            self.expect(&["as", "const"])?;
            let sort = self.sort(depth)?;
            self.expect(&[")"])?;
            let value = self
                .term(depth + 1)
                .filter(|value| matches!(sort, Sort::Map(_, cell) if *cell == value.sort()))?;
            return self.expect(&[")"]).map(|()| Term::apply(Op::ConstMap, vec![value], sort));
        }
        let mut args = Vec::new();
        while self.words.next_if_eq(&")").is_none() {
            args.push(self.term(depth + 1)?);
        }
        apply(name, &args)
    }
}

/// The body that `attribute` gives a function with these `parameters` and this `result`.
pub(crate) fn smt_defined_body(attribute: &Attribute, parameters: &[Var], result: Sort) -> Result<Term> {
    let text = match attribute.args.first().map(|arg| &arg.kind) {
        Some(ExprKind::String(text)) => text.trim_matches('"').replace('(', " ( ").replace(')', " ) "),
        _ => String::new(),
    };
    let mut reader = Reader { words: text.split_whitespace().peekable(), parameters };
    // Ultimate lets spare closing parentheses pass.
    let term = reader.term(0).filter(|term| term.sort() == result && reader.words.all(|word| word == ")"));
    term.ok_or_else(|| {
        Diagnostic::unsupported(attribute.span, "this `{:smtdefined}` term")
            .help("use integers, Booleans, arrays and the function's parameters, or give the function a body")
    })
}

#[cfg(test)]
mod tests {
    use crate::lower;

    fn assertion(function: &str, condition: &str) -> Result<Option<bool>, String> {
        let text = format!("function {{:smtdefined {function}; procedure t() {{ assert {condition}; }}");
        let (program, _) = lower(&sleepify_parser::parse(&text).unwrap(), &Default::default())
            .map_err(|error| error.message)?;
        Ok(program.threads[0]
            .assertions()
            .next()
            .map_or(Some(true), |assertion| assertion.condition.as_bool()))
    }

    #[test]
    fn the_term_is_the_body() {
        assert_eq!(
            assertion(r#""((as const (Array Int Int)) 7))"} f(): [int]int"#, "f()[3] == 7"),
            Ok(Some(true))
        );
        assert_eq!(
            assertion(r#""(ite (< a b 9) (- b a) (* 2 a))"} f(a, b: int): int"#, "f(1, 9) == 8"),
            Ok(Some(false))
        );
    }

    #[test]
    fn a_term_without_types_is_refused() {
        for term in ["(+ a true)", "(< a 1)", "(str.len a)", "(+ a", "b"] {
            assert!(
                assertion(&format!(r#""{term}"}} f(a: int): int"#), "f(1) == 1")
                    .is_err_and(|message| message.starts_with("unsupported"))
            );
        }
    }
}

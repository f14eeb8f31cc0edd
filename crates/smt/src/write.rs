//! Terms as SMT-LIB.

use std::fmt::Write;

use rustc_hash::FxHashMap;
use sleepify_logic::{Integer, Op, Role, Scope, Sort, Term, Var};

/// The formula of a long run is far smaller as a graph than as a tree. From this size on it is written with `let`.
const HUGE: usize = 50_000;
/// The size of the parts that then get a name.
const WORTH_A_NAME: usize = 60;

/// Appends `name` with everything but letters, digits and `_` escaped. Different names stay
/// different, and none can break the syntax.
fn escape(out: &mut String, name: &str) {
    for c in name.chars() {
        if c.is_ascii_alphanumeric() || c == '_' {
            out.push(c)
        } else {
            _ = write!(out, "${:x}$", u32::from(c))
        }
    }
}

/// A prefix keeps each kind of name apart from the others and from SMT-LIB's own.
pub(crate) fn symbol(out: &mut String, prefix: &str, name: &str) {
    out.push_str(prefix);
    out.push('_');
    escape(out, name);
}

pub(crate) fn var(out: &mut String, var: Var) {
    _ = match var.scope() {
        Scope::Local(owner) => write!(out, "t{owner}."),
        Scope::SCRATCH => write!(out, "n"),
        Scope::Choice(number) => write!(out, "c{number}."),
        Scope::Bound(number) => write!(out, "b{number}."),
        _ => write!(out, "g"),
    };
    _ = match var.role() {
        Role::Own => write!(out, "0"),
        Role::Other => write!(out, "1"),
        Role::Slot(slot) => write!(out, "{}", slot + 2),
        Role::Numbered(number) => write!(out, "v{number}"),
        role => write!(out, "{role:?}"),
    };
    symbol(out, "", var.name());
}

pub(crate) fn sort(out: &mut String, of: Sort) {
    match of {
        Sort::Bool => out.push_str("Bool"),
        Sort::Real => out.push_str("Real"),
        Sort::Bits(width) => _ = write!(out, "(_ BitVec {width})"),
        Sort::Opaque(name) => symbol(out, "S", name.as_str()),
        Sort::Map(indices, value) => curried(out, indices, *value),
        _ => out.push_str("Int"),
    }
}

/// SMT-LIB's arrays have one index, so a map with several is nested.
fn curried(out: &mut String, indices: &[Sort], value: Sort) {
    let Some((&first, rest)) = indices.split_first() else { return sort(out, value) };
    out.push_str("(Array ");
    sort(out, first);
    out.push(' ');
    curried(out, rest, value);
    out.push(')');
}

/// `((x Int) (b Bool))`.
pub(crate) fn bindings(out: &mut String, vars: impl IntoIterator<Item = Var>) {
    out.push('(');
    for (at, bound) in vars.into_iter().enumerate() {
        out.push_str(if at == 0 { "(" } else { " (" });
        var(out, bound);
        out.push(' ');
        sort(out, bound.sort());
        out.push(')');
    }
    out.push(')');
}

/// `(Int Bool)`.
pub(crate) fn sorts(out: &mut String, all: impl IntoIterator<Item = Sort>) {
    out.push('(');
    for (at, one) in all.into_iter().enumerate() {
        out.push_str(if at == 0 { "" } else { " " });
        sort(out, one);
    }
    out.push(')');
}

fn number(value: &Integer, suffix: &str) -> String {
    if *value < Integer::ZERO { format!("(- {}{suffix})", -value) } else { format!("{value}{suffix}") }
}

/// `(head args)`, or just `head` without arguments.
pub(crate) fn application(out: &mut String, head: &str, args: &[Term]) {
    out.extend([if args.is_empty() { "" } else { "(" }, head]);
    for &arg in args {
        out.push(' ');
        term(out, arg);
    }
    out.push_str(if args.is_empty() { "" } else { ")" });
}

pub(crate) fn text(of: Term) -> String {
    let mut out = String::new();
    term(&mut out, of);
    out
}

/// `of`, with a name for each large part. `lets` gets the names with their meanings, the innermost first.
fn with_names(of: Term, lets: &mut Vec<(Var, Term)>, done: &mut FxHashMap<Term, Term>) -> Term {
    if of.size() <= WORTH_A_NAME || matches!(of.op(), Op::Forall(_)) {
        return of;
    }
    if let Some(&known) = done.get(&of) {
        return known;
    }
    let args = of.args().iter().map(|&arg| with_names(arg, lets, done)).collect();
    let mut result = Term::apply(of.op().clone(), args, of.sort());
    // A product has to show its literal factor, or it is not linear.
    if result.size() > WORTH_A_NAME && !result.is_literal() {
        // No variable of a program has a blank in its name.
        let name = Var::new(&format!("part {}", lets.len()), of.sort(), Scope::SCRATCH);
        lets.push((name, result));
        result = name.term();
    }
    done.insert(of, result);
    result
}

/// As [`term`], but a huge term has each of its large parts once.
pub(crate) fn with_sharing(out: &mut String, of: Term) {
    let mut lets = Vec::new();
    let body = if of.size() < HUGE { of } else { with_names(of, &mut lets, &mut FxHashMap::default()) };
    for &(name, meaning) in &lets {
        out.push_str("(let ((");
        var(out, name);
        out.push(' ');
        term(out, meaning);
        out.push_str(")) ");
    }
    term(out, body);
    out.push_str(&")".repeat(lets.len()));
}

pub(crate) fn term(out: &mut String, of: Term) {
    let args = of.args();
    let mut text = String::new();
    let head = match of.op() {
        Op::Var(name) => return var(out, *name),
        Op::Select => return select(out, args),
        Op::Store => return store(out, args),
        Op::ConstMap => return constant_map(out, of.sort(), args[0]),
        Op::Int(value) => &number(value, ""),
        Op::Real(value) if value.denominator().is_one() => &number(value.numerator(), ".0"),
        Op::Real(value) => &format!("(/ {} {}.0)", number(value.numerator(), ".0"), value.denominator()),
        Op::Bits(value) => {
            &format!("(_ bv{value} {})", if let Sort::Bits(width) = of.sort() { width } else { 0 })
        }
        Op::Bool(true) => "true",
        Op::Bool(false) => "false",
        Op::Not => "not",
        Op::And => "and",
        Op::Or => "or",
        Op::Ite => "ite",
        Op::Eq => "=",
        Op::Le => "<=",
        Op::Add => "+",
        Op::Mul => "*",
        Op::Div => "div",
        Op::Mod => "mod",
        Op::Quotient => "/",
        Op::ToReal => "to_real",
        Op::ToInt => "to_int",
        Op::Concat => "concat",
        Op::Extract(high, low) => &format!("(_ extract {} {low})", high.saturating_sub(1)),
        Op::BitOp(name) if name.as_str().contains(' ') => &format!("(_ {})", name.as_str()),
        Op::BitOp(name) => name.as_str(),
        Op::Apply(name) => {
            symbol(&mut text, "f", name.as_str());
            &text
        }
        Op::Forall(vars) => {
            text.push_str("forall ");
            bindings(&mut text, vars.iter().copied());
            &text
        }
        _ => "unsupported",
    };
    application(out, head, args);
}

fn select(out: &mut String, args: &[Term]) {
    out.push_str(&"(select ".repeat(args.len() - 1));
    term(out, args[0]);
    for &index in &args[1..] {
        out.push(' ');
        term(out, index);
        out.push(')');
    }
}

fn store(out: &mut String, args: &[Term]) {
    let [map, indices @ .., value] = args else { return };
    if indices.len() == 1 {
        return application(out, "store", args);
    }
    // `m` and `k` bind nothing that the operands mention, since every other name has a prefix.
    out.push_str("(let ((m ");
    term(out, *map);
    for &index in indices {
        out.push_str(") (k ");
        term(out, index);
        out.push_str(")) (store m k (let ((m (select m k)");
    }
    out.push_str(")) ");
    term(out, *value);
    out.push_str(&"))".repeat(indices.len()));
    out.push(')');
}

fn constant_map(out: &mut String, of: Sort, value: Term) {
    let Sort::Map(indices, cell) = of else { return };
    for skipped in 0..indices.len() {
        out.push_str("((as const ");
        curried(out, &indices[skipped..], *cell);
        out.push_str(") ");
    }
    term(out, value);
    out.push_str(&")".repeat(indices.len()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_term_that_doubles_in_each_round_is_written_in_linear_space() {
        let mut value = Var::new("x", Sort::Int, Scope::Global).term();
        for round in 0..40 {
            value = value.less(Term::int(round)).ite(value + Term::int(1), value + Term::int(2));
        }
        let mut out = String::new();
        with_sharing(&mut out, value);
        assert!(out.starts_with("(let ") && out.len() < 100_000, "{}", out.len());
    }
}

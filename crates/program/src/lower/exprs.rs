//! Expressions to terms, with name resolution and type checking.

use rustc_hash::FxHashMap;
use sleepify_logic::{Integer, Op, Rational, Scope, Sort, Term, Var};
use sleepify_parser::ast::{Attribute, Binder, Expr, ExprKind, Let, Quantifier};
use sleepify_parser::{Diagnostic, Span};

use super::declarations::{Declarations, declared};
use super::invariants::Threads;
use super::types::{bit_width, bits, refuse_polymorphism, show};
use super::{MAX_TERM_DEPTH, Result, check_count, unknown, within_limits};

const MAX_DIGITS: usize = 10_000;

/// Locals by the name they have in the source.
pub(super) type Locals<'a> = FxHashMap<&'a str, Var>;

/// What an expression may refer to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    Constants,
    State,
    /// Also `old`.
    History,
}

/// The variable for `old(global)`. No identifier has this form.
pub(super) fn old_value(global: Var) -> Var {
    Var::new(&format!("old({})", global.name()), global.sort(), Scope::Global)
}

pub(super) struct Translator<'t> {
    pub(super) declarations: &'t Declarations<'t>,
    reach: Reach,
    pub(super) locals: Option<&'t Locals<'t>>,
    /// In a synchronous statement: the name of the other thread, and its locals.
    pub(super) other: Option<(&'t str, &'t Locals<'t>)>,
    pub(super) bound: Vec<Var>,
    /// Where locals that hide a global were named.
    pub(super) hiding: Vec<(Var, Span)>,
    /// In a top-level invariant.
    pub(super) threads: Option<Threads<'t>>,
}

pub(super) fn mismatch(span: Span, expected: &str, found: Sort) -> Diagnostic {
    let help = match (expected, found) {
        ("`bool`", Sort::Int) => "compare it, as in `x != 0`".to_owned(),
        ("`int`", Sort::Bool) => "convert it with `if b then 1 else 0`".to_owned(),
        ("`real`", Sort::Int) => "write `1.0` for `1`, or convert with `real(x)`".to_owned(),
        (_, Sort::Map(..)) => "read one cell, as in `m[k]`".to_owned(),
        _ => format!("use {expected} here, or change the declaration"),
    };
    Diagnostic::at(span, format!("type mismatch: expected {expected}, found `{}`", show(found))).help(help)
}

pub(super) fn expect(term: Term, sort: Sort, span: Span) -> Result<Term> {
    if term.sort() == sort {
        Ok(term)
    } else {
        Err(mismatch(span, &format!("`{}`", show(sort)), term.sort()))
    }
}

impl<'t> Translator<'t> {
    pub(super) fn new(declarations: &'t Declarations<'t>, reach: Reach) -> Self {
        Self {
            declarations,
            reach,
            locals: None,
            other: None,
            bound: Vec::new(),
            hiding: Vec::new(),
            threads: None,
        }
    }

    pub(super) fn formula(&mut self, expr: &Expr) -> Result<Term> {
        self.typed(expr, Sort::Bool)
    }

    pub(super) fn typed(&mut self, expr: &Expr, sort: Sort) -> Result<Term> {
        expect(self.term(expr)?, sort, expr.span)
    }

    pub(super) fn arguments(
        &mut self,
        what: &str,
        exprs: &[Expr],
        sorts: &[Sort],
        span: Span,
    ) -> Result<Vec<Term>> {
        check_count(what, sorts.len(), exprs.len(), span)?;
        exprs.iter().zip(sorts).map(|(expr, &sort)| self.typed(expr, sort)).collect()
    }

    /// What `{:initially e}` among `attributes` says of `var`.
    pub(super) fn initially<'m>(
        &mut self,
        var: Var,
        attributes: impl Iterator<Item = &'m Attribute>,
    ) -> Result<Term> {
        let mut conditions = Vec::new();
        for attribute in attributes.filter(|attribute| attribute.name == "initially") {
            let value = self.arguments("arguments", &attribute.args, &[var.sort()], attribute.span)?;
            conditions.push(var.term().equals(value[0]));
        }
        Ok(Term::all(conditions))
    }

    pub(super) fn term(&mut self, expr: &Expr) -> Result<Term> {
        let depth = &self.declarations.depth;
        if depth.replace(depth.get() + 1) > MAX_TERM_DEPTH {
            return Err(Diagnostic::limit(Some(expr.span), "the depth of one formula", MAX_TERM_DEPTH));
        }
        let term = self.translate(expr)?;
        depth.set(depth.get() - 1);
        within_limits(term, expr.span)
    }

    fn translate(&mut self, expr: &Expr) -> Result<Term> {
        if let Some(term) = self.about_threads(expr)? {
            return Ok(term);
        }
        let span = expr.span;
        match &expr.kind {
            ExprKind::Bool(value) => Ok(Term::bool(*value)),
            ExprKind::Number(text) => number(text, span),
            ExprKind::Name(name) => Ok(self.variable(name, span)?.term()),
            ExprKind::Other(name, thread) => Ok(self.other_variable(name, thread, span)?.term()),
            ExprKind::Not(operand) => Ok(!self.formula(operand)?),
            ExprKind::Negate(operand) => Ok(-self.number(operand)?),
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, span),
            ExprKind::Conditional(parts) => {
                let (condition, then) = (self.formula(&parts[0])?, self.term(&parts[1])?);
                Ok(condition.ite(then, self.typed(&parts[2], then.sort())?))
            }
            ExprKind::Apply(name, args) => self.application(name, args, span),
            ExprKind::Old(inner) => self.old(inner, span),
            ExprKind::Select(map, indices) => {
                self.cell(map, indices, span).map(|(map, indices)| map.select(&indices))
            }
            ExprKind::Store(map, indices, value) => {
                let (map, indices) = self.cell(map, indices, span)?;
                Ok(map.store(&indices, self.typed(value, map.select(&indices).sort())?))
            }
            ExprKind::Extract(vector, high, low) => {
                self.extract(vector, bit_width(high, span)?, bit_width(low, span)?, span)
            }
            ExprKind::Coercion(value, ty) => self.typed(value, self.declarations.types.sort(ty)?),
            ExprKind::Quantifier(quantifier) => self.quantifier(quantifier, span),
            ExprKind::Let(definitions) => self.let_in(definitions, span),
            ExprKind::Member(..) | ExprKind::Is(..) => Err(Diagnostic::unsupported(span, "datatypes")),
            ExprKind::String(_) => Err(Diagnostic::unsupported(span, "strings")),
            ExprKind::Field(..) | ExprKind::Struct(_) => Err(Diagnostic::unsupported(span, "structs")),
            ExprKind::Code(_) => Err(Diagnostic::unsupported(span, "code expressions")),
            _ => Err(Diagnostic::at(span, "expected an expression")
                .help("for an arbitrary value, `havoc` a variable")),
        }
    }

    pub(super) fn variable(&mut self, name: &str, span: Span) -> Result<Var> {
        let shared = &self.declarations.shared;
        if let Some(&var) = self.bound.iter().rev().find(|var| var.name() == name) {
            return Ok(var);
        }
        if let Some(&var) = self.locals.and_then(|locals| locals.get(name)) {
            if shared.contains_key(name) {
                self.hiding.push((var, span));
            }
            return Ok(var);
        }
        match shared.get(name) {
            Some((_, false)) if self.reach == Reach::Constants => {
                Err(Diagnostic::at(span, format!("an axiom or a function cannot read the variable `{name}`"))
                    .help("declare it `const`, or pass it as an argument"))
            }
            Some(&(var, _)) => Ok(var),
            None => {
                let locals = self.locals.into_iter().flat_map(|locals| locals.keys());
                Err(unknown("variable", name, span, locals.chain(shared.keys()).copied()))
            }
        }
    }

    pub(super) fn other_variable(&self, name: &str, thread: &str, span: Span) -> Result<Var> {
        let Some((_, locals)) = self.other.filter(|(other, _)| *other == thread) else {
            return Err(Diagnostic::at(span, format!("no other thread is called `{thread}` here"))
                .help(format!("`{name}@{thread}` belongs in `for {thread} != i: ...`")));
        };
        locals
            .get(name)
            .copied()
            .ok_or_else(|| unknown("local of the other thread", name, span, locals.keys().copied()))
    }

    /// A map and indices into it.
    pub(super) fn cell(&mut self, map: &Expr, indices: &[Expr], span: Span) -> Result<(Term, Vec<Term>)> {
        let term = self.term(map)?;
        let Sort::Map(sorts, _) = term.sort() else { return Err(mismatch(map.span, "a map", term.sort())) };
        Ok((term, self.arguments("indices", indices, sorts, span)?))
    }

    fn application(&mut self, name: &str, args: &[Expr], span: Span) -> Result<Term> {
        let functions = &self.declarations.functions;
        let (op, from, to) = match (name, functions.get(name)) {
            ("int", _) => (Op::ToInt, Sort::Real, Sort::Int),
            ("real", _) => (Op::ToReal, Sort::Int, Sort::Real),
            (_, Some(entry)) => {
                let args = self.arguments("arguments", args, &entry.signature.arguments, span)?;
                return self.declarations.apply(entry, args, span);
            }
            (_, None) if self.declarations.find_procedure(name).is_some() => {
                return Err(Diagnostic::at(span, format!("`{name}` is a procedure, not a function"))
                    .help(format!("write `call result := {name}(...);`")));
            }
            (_, None) => return Err(unknown("function", name, span, functions.keys().copied())),
        };
        Ok(Term::apply(op, self.arguments("arguments", args, &[from], span)?, to))
    }

    fn old(&mut self, inner: &Expr, span: Span) -> Result<Term> {
        if self.reach != Reach::History {
            return Err(Diagnostic::at(span, "`old` is allowed only in `ensures` and in a body")
                .help("drop the `old`"));
        }
        let term = self.term(inner)?;
        Ok(term.rename(|var| {
            if self.declarations.shared.get(var.name()) == Some(&(var, false)) { old_value(var) } else { var }
        }))
    }

    fn extract(&mut self, vector: &Expr, high: u32, low: u32, span: Span) -> Result<Term> {
        let term = self.term(vector)?;
        match term.sort() {
            Sort::Bits(width) if low <= high && high <= width => {
                Ok(Term::apply(Op::Extract(high, low), vec![term], bits(high - low, span)?))
            }
            other => Err(mismatch(span, &format!("a bit-vector that has bits {high}:{low}"), other)),
        }
    }

    fn let_in(&mut self, Let { names, values, body, .. }: &Let, span: Span) -> Result<Term> {
        check_count("values", names.len(), values.len(), span)?;
        let mut meanings = Vec::new();
        for ((_, name), value) in names.iter().zip(values) {
            let value = self.term(value)?;
            meanings
                .push((Var::new(&name.text, value.sort(), Scope::Bound(self.declarations.unique())), value));
        }
        let outer = self.bound.len();
        self.bound.extend(meanings.iter().map(|(var, _)| *var));
        let body = self.term(body)?;
        self.bound.truncate(outer);
        Ok(body.substitute(&meanings.into_iter().collect()))
    }

    fn quantifier(&mut self, quantifier: &Quantifier, span: Span) -> Result<Term> {
        refuse_polymorphism(&quantifier.type_params)?;
        if quantifier.binder == Binder::Lambda {
            return Err(Diagnostic::unsupported(span, "`lambda`")
                .help("`havoc` the map and `assume` a `forall` about it"));
        }
        let outer = self.bound.len();
        for (name, binding) in declared(&quantifier.bindings) {
            if let Some(condition) = &binding.condition {
                return Err(Diagnostic::unsupported(condition.span, "`where` on a bound variable"));
            }
            let var = match self.thread_variable(name, binding) {
                Some(thread) => thread,
                None => Var::new(
                    &name.text,
                    self.declarations.types.sort(&binding.ty)?,
                    Scope::Bound(self.declarations.unique()),
                ),
            };
            self.bound.push(var);
        }
        let (body, universal) = (self.formula(&quantifier.body)?, quantifier.binder == Binder::Forall);
        let vars = self.bound.split_off(outer);
        let body = self.threads_exist(&vars).implies(body.has_value(universal));
        Ok(Term::forall(vars, body).has_value(universal))
    }
}

fn number(text: &str, span: Span) -> Result<Term> {
    let too_long = || Diagnostic::limit(Some(span), "the number of digits", MAX_DIGITS);
    let digits = |text: &str| text.parse::<Integer>().map_err(|_| too_long());
    if text.len() > MAX_DIGITS {
        return Err(too_long());
    }
    if text.contains(['f', 'x', 'o', 'a']) {
        return Err(Diagnostic::unsupported(span, "floating-point numbers"));
    }
    if let Some((value, width)) = text.split_once("bv") {
        let width = bit_width(width, span)?;
        let value = digits(value)? % (Integer::ONE << width as usize);
        return Ok(Term::apply(Op::Bits(value), Vec::new(), bits(width, span)?));
    }
    if !text.contains(['.', 'e']) {
        return Ok(Term::int(digits(text)?));
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let shift = exponent
        .trim_start_matches('-')
        .parse()
        .ok()
        .filter(|&shift| shift <= MAX_DIGITS)
        .ok_or_else(too_long)?;
    let (up, down) = if exponent.starts_with('-') { (0, shift) } else { (shift, 0) };
    let power = |exponent: usize| Rational::from(Integer::from(10).pow(exponent));
    Ok(Term::real(
        Rational::from(digits(&format!("{whole}{fraction}"))?) * power(up) / power(down + fraction.len()),
    ))
}

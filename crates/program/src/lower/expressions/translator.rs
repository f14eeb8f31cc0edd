//! Expressions to terms, with name resolution and type checking.

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_parser::ast::{Attribute, Binder, Binding, Expr, ExprKind, Ident, Let, Quantifier};
use sleepify_parser::{Diagnostic, Span};

use super::literals::literal;
use crate::SharedAccess;
use crate::lower::declarations::{
    Declarations, bit_width, bits, declared, old_value, refuse_polymorphism, show,
};
use crate::lower::errors::{MAX_TERM_DEPTH, Result, check_count, unknown, within_limits};

/// Locals by the name they have in the source.
pub(crate) type Locals<'a> = FxHashMap<&'a str, Var>;

/// What an expression may refer to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    Constants,
    State,
    /// Also `old`.
    History,
}

/// Forms of expression that only some parts of a file have.
pub(crate) trait Extension {
    /// The meaning of `expr`, if it is such a form.
    fn translate(&self, translator: &mut Translator, expr: &Expr) -> Result<Option<Term>>;
}

pub(crate) struct Translator<'t> {
    pub(crate) declarations: &'t Declarations<'t>,
    reach: Reach,
    pub(crate) locals: Option<&'t Locals<'t>>,
    /// In a synchronous statement: the name of the other thread, and its locals.
    pub(crate) other: Option<(&'t str, &'t Locals<'t>)>,
    pub(crate) extension: Option<&'t dyn Extension>,
    /// What quantifiers, `let`s and parameters have given names to, innermost last.
    bound: Vec<(String, Term)>,
    pub(crate) is_under_old: bool,
    /// The accesses so far, if they are wanted.
    pub(crate) accesses: Option<Vec<SharedAccess>>,
    /// Where locals that hide a global were named.
    pub(crate) hiding: Vec<(Var, Span)>,
}

pub(crate) fn mismatch(span: Span, expected: &str, found: Sort) -> Diagnostic {
    let help = match (expected, found) {
        ("`bool`", Sort::Int) => "compare it, as in `x != 0`".to_owned(),
        ("`int`", Sort::Bool) => "convert it with `if b then 1 else 0`".to_owned(),
        ("`real`", Sort::Int) => "write `1.0` for `1`, or convert with `real(x)`".to_owned(),
        (_, Sort::Map(..)) => "read one cell, as in `m[k]`".to_owned(),
        _ => format!("use {expected} here, or change the declaration"),
    };
    Diagnostic::at(span, format!("type mismatch: expected {expected}, found `{}`", show(found))).help(help)
}

pub(crate) fn expect(term: Term, sort: Sort, span: Span) -> Result<Term> {
    if term.sort() == sort {
        Ok(term)
    } else {
        Err(mismatch(span, &format!("`{}`", show(sort)), term.sort()))
    }
}

impl<'t> Translator<'t> {
    pub(crate) fn new(declarations: &'t Declarations<'t>, reach: Reach) -> Self {
        Self {
            declarations,
            reach,
            locals: None,
            other: None,
            bound: Vec::new(),
            hiding: Vec::new(),
            extension: None,
            is_under_old: false,
            accesses: None,
        }
    }

    pub(crate) fn formula(&mut self, expr: &Expr) -> Result<Term> {
        self.typed(expr, Sort::Bool)
    }

    pub(crate) fn typed(&mut self, expr: &Expr, sort: Sort) -> Result<Term> {
        expect(self.term(expr)?, sort, expr.span)
    }

    pub(crate) fn arguments(
        &mut self,
        what: &str,
        exprs: &[Expr],
        sorts: &[Sort],
        span: Span,
    ) -> Result<Vec<Term>> {
        check_count(what, sorts.len(), exprs.len(), span)?;
        exprs.iter().zip(sorts).map(|(expr, &sort)| self.typed(expr, sort)).collect()
    }

    /// The value of each `{:initially e}` among `attributes`, which are those of `var`.
    pub(crate) fn initially<'m>(
        &mut self,
        var: Var,
        attributes: impl Iterator<Item = &'m Attribute>,
    ) -> Result<Vec<Term>> {
        let mut values = Vec::new();
        for attribute in attributes.filter(|attribute| attribute.name == "initially") {
            values.extend(self.arguments("arguments", &attribute.args, &[var.sort()], attribute.span)?);
        }
        Ok(values)
    }

    pub(crate) fn term(&mut self, expr: &Expr) -> Result<Term> {
        let depth = &self.declarations.depth;
        if depth.replace(depth.get() + 1) > MAX_TERM_DEPTH {
            return Err(Diagnostic::limit(Some(expr.span), "the depth of one formula", MAX_TERM_DEPTH));
        }
        let term = self.translate(expr)?;
        depth.set(depth.get() - 1);
        within_limits(term, expr.span)
    }

    fn translate(&mut self, expr: &Expr) -> Result<Term> {
        if let Some(extension) = self.extension
            && let Some(term) = extension.translate(self, expr)?
        {
            return Ok(term);
        }
        let span = expr.span;
        match &expr.kind {
            ExprKind::Bool(value) => Ok(Term::bool(*value)),
            ExprKind::Number(text) => literal(text, span),
            ExprKind::Name(_) | ExprKind::Select(..) if self.accesses.is_some() => self.access(expr, false),
            ExprKind::Name(name) => self.value(name, span),
            ExprKind::Other(name, thread) => Ok(self.other_variable(name, thread, span)?.term()),
            ExprKind::Not(operand) => Ok(!self.formula(operand)?),
            ExprKind::Negate(operand) => Ok(-self.number(operand)?),
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right, span),
            ExprKind::Conditional(parts) => {
                let condition = self.formula(&parts[0])?;
                let then = self.only_if(condition, |inside| inside.term(&parts[1]))?;
                let otherwise = self.only_if(!condition, |inside| inside.typed(&parts[2], then.sort()))?;
                Ok(condition.ite(then, otherwise))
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
            ExprKind::Total(word, ..) => {
                Err(Diagnostic::at(span, format!("`{word}` is allowed only in a top-level `invariant`"))
                    .help("state it outside all procedures"))
            }
            ExprKind::Member(..) | ExprKind::Is(..) => Err(Diagnostic::unsupported(span, "datatypes")),
            ExprKind::String(_) => Err(Diagnostic::unsupported(span, "strings")),
            ExprKind::Field(..) | ExprKind::Struct(_) => Err(Diagnostic::unsupported(span, "structs")),
            ExprKind::Code(_) => Err(Diagnostic::unsupported(span, "code expressions")),
            _ => Err(Diagnostic::at(span, "expected an expression")
                .help("for an arbitrary value, `havoc` a variable")),
        }
    }

    /// What the innermost binding of `name` gives it.
    pub(crate) fn binding(&self, name: &str) -> Option<Term> {
        self.bound.iter().rev().find(|(known, _)| known == name).map(|(_, value)| *value)
    }

    /// Runs `job` with `bindings` in scope.
    pub(crate) fn with_bindings<T>(
        &mut self,
        bindings: impl IntoIterator<Item = (String, Term)>,
        job: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.bound.len();
        self.bound.extend(bindings);
        let result = job(self);
        self.bound.truncate(outer);
        result
    }

    /// Runs `job` with each of `vars` in scope under its own name.
    pub(crate) fn with_variables<T>(&mut self, vars: &[Var], job: impl FnOnce(&mut Self) -> T) -> T {
        self.with_bindings(vars.iter().map(|var| (var.name().to_owned(), var.term())), job)
    }

    fn value(&mut self, name: &str, span: Span) -> Result<Term> {
        if let Some(value) = self.binding(name) {
            return Ok(value);
        }
        let var = self.variable(name, span)?;
        let is_earlier = self.is_under_old && var.is_global() && !self.declarations.shared[name].is_constant;
        Ok(if is_earlier { old_value(var) } else { var }.term())
    }

    /// The local, global or constant called `name`.
    pub(crate) fn variable(&mut self, name: &str, span: Span) -> Result<Var> {
        let shared = &self.declarations.shared;
        if let Some(&var) = self.locals.and_then(|locals| locals.get(name)) {
            if shared.contains_key(name) {
                self.hiding.push((var, span));
            }
            return Ok(var);
        }
        match shared.get(name) {
            Some(found) if !found.is_constant && self.reach == Reach::Constants => {
                Err(Diagnostic::at(span, format!("an axiom or a function cannot read the variable `{name}`"))
                    .help("declare it `const`, or pass it as an argument"))
            }
            Some(found) => Ok(found.var),
            None => {
                let locals = self.locals.into_iter().flat_map(|locals| locals.keys());
                Err(unknown("variable", name, span, locals.chain(shared.keys()).copied()))
            }
        }
    }

    pub(crate) fn other_variable(&self, name: &str, thread: &str, span: Span) -> Result<Var> {
        let Some((_, locals)) = self.other.filter(|(other, _)| *other == thread) else {
            return Err(Diagnostic::at(span, format!("no other thread is called `{thread}` here"))
                .help(format!("`{name}@{thread}` belongs in `for {thread} != i: ...`")));
        };
        if self.is_under_old && self.declarations.thread_locals.iter().any(|global| global.name() == name) {
            return Err(Diagnostic::unsupported(span, "`old` of another thread's `{:thread_local}` global"));
        }
        locals
            .get(name)
            .copied()
            .ok_or_else(|| unknown("local of the other thread", name, span, locals.keys().copied()))
    }

    /// A map and indices into it.
    pub(crate) fn cell(&mut self, map: &Expr, indices: &[Expr], span: Span) -> Result<(Term, Vec<Term>)> {
        let term = self.term(map)?;
        Ok((term, self.indices(term, map.span, indices, span)?))
    }

    /// `indices` into `map`, which is written at `map_span`.
    pub(crate) fn indices(
        &mut self,
        map: Term,
        map_span: Span,
        indices: &[Expr],
        span: Span,
    ) -> Result<Vec<Term>> {
        let Sort::Map(sorts, _) = map.sort() else { return Err(mismatch(map_span, "a map", map.sort())) };
        self.arguments("indices", indices, sorts, span)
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
            (_, None) if self.declarations.abbreviations.contains_key(name) => {
                return Err(Diagnostic::at(span, format!("the function `{name}` speaks of threads"))
                    .help("only a top-level `invariant` can use it"));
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
        let outer = std::mem::replace(&mut self.is_under_old, true);
        let term = self.term(inner);
        self.is_under_old = outer;
        term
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
        let mut bindings = Vec::new();
        for ((_, name), value) in names.iter().zip(values) {
            bindings.push((name.text.clone(), self.term(value)?));
        }
        self.with_bindings(bindings, |inside| inside.term(body))
    }

    fn quantifier(&mut self, quantifier: &Quantifier, span: Span) -> Result<Term> {
        let types = &self.declarations.types;
        let vars = self.bound_variables(quantifier, span, |_, binding| types.sort(&binding.ty))?;
        let body = self.with_variables(&vars, |inside| inside.formula(&quantifier.body))?;
        let is_universal = quantifier.binder == Binder::Forall;
        Ok(Term::forall(vars, body.has_value(is_universal)).has_value(is_universal))
    }

    /// New variables for those that `quantifier` binds, of the sorts that `sort_of` gives.
    pub(crate) fn bound_variables(
        &self,
        quantifier: &Quantifier,
        span: Span,
        sort_of: impl Fn(&Ident, &Binding) -> Result<Sort>,
    ) -> Result<Vec<Var>> {
        refuse_polymorphism(&quantifier.type_params)?;
        if quantifier.binder == Binder::Lambda {
            return Err(Diagnostic::unsupported(span, "`lambda`")
                .help("`havoc` the map and `assume` a `forall` about it"));
        }
        let mut vars = Vec::new();
        for (name, binding) in declared(&quantifier.bindings) {
            refuse_bound_where(binding)?;
            vars.push(self.declarations.fresh_bound(&name.text, sort_of(name, binding)?));
        }
        Ok(vars)
    }
}

pub(crate) fn refuse_bound_where(binding: &Binding) -> Result<()> {
    match &binding.condition {
        Some(condition) => Err(Diagnostic::unsupported(condition.span, "`where` on a bound variable")),
        None => Ok(()),
    }
}

//! The values of expressions. A Boolean is 0 or 1, and a thread is its number.

use sleepify_parser::ast::{BinOp, Binder, Binding, Expr, ExprKind, TypeKind};

use super::code::Code;
use super::declarations::{Declarations, name_of};
use super::places::{Outlooks, is_within, label_offset, line_offset};
use super::world::{Cell, Store, Thread};

/// What only a top-level invariant can see.
pub struct Observer<'a> {
    /// All that exist: the roots, and each one that was forked.
    pub threads: &'a [Thread<'a>],
    pub code: &'a Code<'a>,
    pub outlooks: &'a Outlooks,
    pub line_starts: &'a [usize],
}

/// What names mean. Each of the fields from `bound` on hides those after it.
#[derive(Clone)]
pub struct Scope<'a> {
    pub declarations: &'a Declarations<'a>,
    pub observer: Option<&'a Observer<'a>>,
    /// What `old` puts in the place of the globals.
    pub old: &'a Store<'a>,
    /// Innermost last.
    pub bound: Vec<(&'a str, i64)>,
    pub locals: &'a Store<'a>,
    pub thread_locals: &'a Store<'a>,
    pub globals: &'a Store<'a>,
}

impl<'a> Scope<'a> {
    /// A scope with just the constants and functions. `nothing` is empty.
    pub fn constant(declarations: &'a Declarations<'a>, nothing: &'a Store<'a>) -> Self {
        Self {
            declarations,
            observer: None,
            old: nothing,
            bound: Vec::new(),
            locals: nothing,
            thread_locals: nothing,
            globals: nothing,
        }
    }

    pub fn holds(&self, expr: &'a Expr) -> bool {
        self.value(expr) == 1
    }

    pub fn value(&self, expr: &'a Expr) -> i64 {
        match &expr.kind {
            ExprKind::Bool(truth) => i64::from(*truth),
            ExprKind::Number(digits) => digits.parse().unwrap(),
            ExprKind::Name(name) => self.variable(name),
            ExprKind::Select(..) => self.globals.get(&self.cell(expr)).copied().unwrap_or(0),
            ExprKind::Other(name, thread) => self.local_of(thread, name),
            ExprKind::Old(inner) => Self { globals: self.old, observer: None, ..self.clone() }.value(inner),
            ExprKind::Not(operand) => i64::from(!self.holds(operand)),
            ExprKind::Conditional(parts) => {
                let [test, yes, no] = &**parts;
                self.value(if self.holds(test) { yes } else { no })
            }
            ExprKind::Binary(op, left, right) => self.binary(*op, left, right),
            ExprKind::Apply(name, args) if name == "at" => i64::from(self.is_at(args)),
            ExprKind::Apply(name, args) => self.apply(name, args),
            ExprKind::Let(binding) => {
                let mut inner = self.clone();
                for ((_, name), value) in binding.names.iter().zip(&binding.values) {
                    inner.bound.push((&name.text, self.value(value)));
                }
                inner.value(&binding.body)
            }
            ExprKind::Quantifier(quantifier) => {
                let instances = self.instances(&quantifier.bindings);
                let holds = |inner: &Self| inner.holds(&quantifier.body);
                i64::from(match quantifier.binder {
                    Binder::Forall => instances.iter().all(holds),
                    Binder::Exists => instances.iter().any(holds),
                    Binder::Lambda => panic!("the generator does not write `lambda`"),
                })
            }
            ExprKind::Total(_, bindings, summand) => {
                self.instances(bindings).iter().map(|inner| inner.value(summand)).sum()
            }
            other => panic!("the generator does not write {other:?}"),
        }
    }

    /// What an assignment to `target` changes.
    pub fn cell<'e: 'a>(&self, target: &'e Expr) -> Cell<'e> {
        match &target.kind {
            ExprKind::Select(map, indices) => {
                Cell { name: name_of(map), index: Some(self.value(&indices[0])) }
            }
            _ => Cell::named(name_of(target)),
        }
    }

    fn bound_value(&self, name: &str) -> Option<i64> {
        self.bound.iter().rev().find(|(known, _)| *known == name).map(|&(_, value)| value)
    }

    fn variable(&self, name: &'a str) -> i64 {
        let stores = [self.locals, self.thread_locals, self.globals];
        self.bound_value(name)
            .or_else(|| stores.iter().find_map(|store| store.get(&Cell::named(name)).copied()))
            .or_else(|| Some(self.value(self.declarations.constants.get(name)?)))
            .or_else(|| Some(self.thread_number(name)? as i64))
            .unwrap_or_else(|| panic!("`{name}` has no value"))
    }

    /// The right side is evaluated only if it matters.
    fn binary(&self, op: BinOp, left: &'a Expr, right: &'a Expr) -> i64 {
        let left = self.value(left);
        i64::from(match op {
            BinOp::Add => return left + self.value(right),
            BinOp::Sub => return left - self.value(right),
            BinOp::And => left == 1 && self.holds(right),
            BinOp::Or => left == 1 || self.holds(right),
            BinOp::Implies => left == 0 || self.holds(right),
            BinOp::Eq | BinOp::Iff => left == self.value(right),
            BinOp::Ne => left != self.value(right),
            BinOp::Lt => left < self.value(right),
            BinOp::Le => left <= self.value(right),
            BinOp::Gt => left > self.value(right),
            BinOp::Ge => left >= self.value(right),
            other => panic!("the generator does not write {other:?}"),
        })
    }

    fn apply(&self, name: &str, args: &'a [Expr]) -> i64 {
        let function = self.declarations.functions[name];
        let nothing = Store::new();
        let mut inner = Scope::constant(self.declarations, &nothing);
        for (formal, arg) in function.formals.iter().zip(args) {
            inner.bound.push((&formal.names[0].text, self.value(arg)));
        }
        inner.value(function.body.as_ref().expect("a function has a body"))
    }

    /// This scope with each choice of values for `bindings`.
    pub fn instances(&self, bindings: &'a [Binding]) -> Vec<Self> {
        let mut scopes = vec![self.clone()];
        for binding in bindings {
            let TypeKind::Named(type_name, _) = &binding.ty.kind else { panic!("{:?}", binding.ty) };
            let values: Vec<i64> = match type_name.as_str() {
                "int" | "bool" => vec![0, 1],
                procedure => self.threads_of(procedure).into_iter().map(|who| who as i64).collect(),
            };
            for name in &binding.names {
                let choices = scopes.iter().flat_map(|scope| values.iter().map(move |&value| (scope, value)));
                scopes = choices.map(|(scope, value)| scope.with(&name.text, value)).collect();
            }
        }
        scopes
    }

    fn with(&self, name: &'a str, value: i64) -> Self {
        let mut inner = self.clone();
        inner.bound.push((name, value));
        inner
    }

    fn observer(&self) -> &'a Observer<'a> {
        self.observer.expect("only an invariant speaks of threads, and not under `old`")
    }

    fn threads_of(&self, procedure: &str) -> Vec<usize> {
        assert!(self.declarations.procedures.contains_key(procedure), "`{procedure}` is no procedure");
        let threads = self.observer().threads;
        (0..threads.len()).filter(|&who| threads[who].procedure == procedure).collect()
    }

    /// A bound thread, or the only one of a procedure, if it exists.
    fn thread_number(&self, name: &str) -> Option<usize> {
        if let Some(who) = self.bound_value(name) {
            return Some(who as usize);
        }
        let threads = self.threads_of(name);
        assert!(threads.len() <= 1, "`{name}` has several threads");
        threads.first().copied()
    }

    fn local_of(&self, thread: &str, name: &'a str) -> i64 {
        let who = self.thread_number(thread).expect("no invariant depends on a thread that does not exist");
        let thread = &self.observer().threads[who];
        let cell = Cell::named(name);
        let local = thread.frames[thread.procedure].locals.get(&cell);
        local.copied().unwrap_or_else(|| thread.thread_locals[&cell])
    }

    /// Whether the thread would fail an `assert false` at some place from the first mark to the last.
    fn is_at(&self, args: &[Expr]) -> bool {
        let Observer { threads, code, outlooks, line_starts } = self.observer();
        let ([thread, first @ last] | [thread, first, last]) = args else { panic!("{args:?}") };
        let Some(who) = self.thread_number(name_of(thread)) else { return false };
        let offset = |mark: &Expr| match &mark.kind {
            ExprKind::Number(digits) => {
                let line: usize = digits.parse().unwrap();
                line_offset(code, line_starts[line - 1]..line_starts[line])
            }
            _ => label_offset(code, threads[who].procedure, name_of(mark)),
        };
        let range = offset(first)..=offset(last);
        outlooks[&threads[who].stack].iter().any(|stack| is_within(code, stack, &range))
    }
}

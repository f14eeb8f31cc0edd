//! Reads an invariant as a formula with [symbols](super::symbols) for what it says of threads.
//!
//! Soundness. A function that speaks of threads is read anew at each use, by a translator that sees only its
//! parameters. These stand for terms, and each quantifier gets variables of its own, so nothing is captured.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::ast::{self, Binder, Binding, Expr, ExprKind, Ident, Quantifier, Type, TypeKind};
use sleepify_parser::{Diagnostic, Span};

use super::names::{
    as_name, is_number_name, is_used_as_thread, locals_called, single_called, threads_called,
};
use super::ranges::{End, arrivals_between, earlier_arrivals_between};
use super::symbols::{ByThread, Reading, Symbol, Symbols};
use crate::ThreadId;
use crate::lower::declarations::{Declarations, declared, formal_name, formal_type, old_value};
use crate::lower::errors::{Result, check_count, declared_twice, unknown};
use crate::lower::expressions::{Extension, Reach, Translator, refuse_bound_where};
use crate::lower::file::is_numbered;
use crate::lower::threads::Threads;
use crate::places::{Arrivals, OFFERED};

/// How often one invariant may use functions that speak of threads, directly or not.
const MAX_EXPANSIONS: usize = 10_000;

/// An invariant that has been read.
pub(crate) struct Statement {
    pub(crate) formula: Term,
    pub(crate) span: Span,
    pub(crate) reading: Reading,
    pub(crate) notes: Notes,
}

/// What comes up while an invariant is read.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) symbols: Symbols,
    /// Each `at`, in the order of the text.
    pub(crate) ranges: Vec<ByThread<Arrivals>>,
    /// Each line number, with the offset that it stands for.
    pub(crate) lines: Vec<(Span, usize)>,
    /// Whether its text would mean something else in the instrumented template.
    pub(crate) is_bound_to_the_file: bool,
}

struct Reader<'r> {
    threads: &'r Threads,
    line_starts: &'r [usize],
    reading: Reading,
    notes: RefCell<Notes>,
    /// The functions whose bodies are being read.
    expanding: RefCell<Vec<Span>>,
    expansions: Cell<usize>,
}

/// A term that is a thread, and the procedures that it may belong to.
struct Subject {
    term: Term,
    members: Vec<ThreadId>,
}

pub(crate) fn read_invariant(
    invariant: &ast::Invariant,
    span: Span,
    reading: Reading,
    declarations: &Declarations,
    threads: &Threads,
) -> Result<Statement> {
    let notes = Notes { is_bound_to_the_file: reading != Reading::Source, ..Notes::default() };
    let reader = Reader {
        threads,
        line_starts: &invariant.line_starts,
        reading,
        notes: RefCell::new(notes),
        expanding: RefCell::default(),
        expansions: Cell::new(0),
    };
    let mut translator = Translator::new(declarations, Reach::History);
    translator.extension = Some(&reader);
    let formula = translator.formula(&invariant.condition)?;
    Ok(Statement { formula, span, reading, notes: reader.notes.into_inner() })
}

impl Extension for Reader<'_> {
    fn translate(&self, translator: &mut Translator, expr: &Expr) -> Result<Option<Term>> {
        let span = expr.span;
        let term = match &expr.kind {
            ExprKind::Name(name) if translator.binding(name).is_none() => {
                self.global(translator, name, span)?
            }
            ExprKind::Other(name, thread) => {
                let subject = self.subject(translator, thread, span)?;
                if translator.is_under_old
                    && self.reading != Reading::Saved
                    && let Some(old) = self.old_copy(translator.declarations, &subject, name)
                {
                    return self.local(&subject, old.name(), span).map(Some);
                }
                Some(self.local(&subject, name, span)?)
            }
            ExprKind::Apply(name, args)
                if self.reading != Reading::Saved
                    && let Some(function) = translator.declarations.abbreviations.get(name.as_str()) =>
            {
                Some(self.expansion(translator, function, args, span)?)
            }
            ExprKind::Apply(name, args) if name == "at" && self.is_own_at(translator, args) => {
                Some(self.at(translator, args, span)?)
            }
            ExprKind::Apply(name, args)
                if ["forked", "joined"].contains(&name.as_str())
                    && self.reading != Reading::Saved
                    && !translator.declarations.functions.contains_key(name.as_str()) =>
            {
                Some(self.tally(name, args, span)?)
            }
            ExprKind::Total(word, bindings, summand) => {
                Some(self.total(translator, word, bindings, summand, span)?)
            }
            ExprKind::Quantifier(quantifier) => self.quantifier(translator, quantifier, span)?,
            _ => None,
        };
        if term.is_some() && translator.is_under_old {
            return Err(Diagnostic::unsupported(span, "`old` around anything but the file's globals")
                .help("move the `old` inward, or keep the first value in a variable of its own"));
        }
        Ok(term)
    }
}

impl Reader<'_> {
    fn apply(&self, symbol: Symbol, args: Vec<Term>, result: Sort) -> Term {
        self.notes.borrow_mut().symbols.apply(symbol, args, result)
    }

    fn bind_to_the_file(&self, is_bound: bool) {
        self.notes.borrow_mut().is_bound_to_the_file |= is_bound;
    }

    fn sort_of(&self, name: &str, members: &[ThreadId]) -> Sort {
        self.bind_to_the_file(members.iter().any(|id| self.threads.all[id.0].birth.is_some()));
        self.notes.borrow_mut().symbols.intern_sort(name, members)
    }

    /// The global of the fork lowering that is called `name`. Any other variable is the translator's to find.
    fn global(&self, translator: &Translator, name: &str, span: Span) -> Result<Option<Term>> {
        let declarations = translator.declarations;
        if declarations
            .shared
            .get(name)
            .is_some_and(|shared| !declarations.thread_locals.contains(&shared.var))
        {
            return Ok(None);
        }
        if let Some(owner) =
            self.threads.all.iter().find(|one| !locals_called(one, name, self.reading).is_empty())
        {
            let procedure = &owner.outline.procedure;
            return Err(Diagnostic::at(span, format!("`{name}` is a local"))
                .help(format!("say whose, as in `(forall t: {procedure} :: ... {name}@t ...)`")));
        }
        Ok(self.threads.new_globals.iter().find(|(var, _)| var.name() == name).map(|(var, _)| var.term()))
    }

    /// The thread called `name`: a variable, or else a single thread.
    fn subject(&self, translator: &Translator, name: &str, span: Span) -> Result<Subject> {
        if let Some(term) = translator.binding(name) {
            let members = self.notes.borrow().symbols.members(term.sort()).map(<[ThreadId]>::to_vec);
            return members
                .map(|members| Subject { term, members })
                .ok_or_else(|| self.no_thread(name, span));
        }
        let single =
            single_called(self.threads, name, self.reading).ok_or_else(|| self.no_thread(name, span))?;
        let count = threads_called(self.threads, name, self.reading).len();
        if count > 1 {
            let message = format!("`{name}` is only the first of the threads that run this procedure");
            let help = format!("for all of them, write `(forall t: {name} :: ...)`");
            translator.declarations.warn(Diagnostic::at(span, message).help(help));
        }
        let sort = self.sort_of(&format!("{name} itself"), &[single]);
        Ok(Subject { term: self.apply(Symbol::Single(single), Vec::new(), sort), members: vec![single] })
    }

    fn no_thread(&self, name: &str, span: Span) -> Diagnostic {
        let help = if threads_called(self.threads, name, self.reading).is_empty() {
            let names: BTreeSet<&str> =
                self.threads.all.iter().map(|one| one.outline.procedure.as_str()).collect();
            format!(
                "quantify over a procedure, or name a single thread; threads run {}",
                Vec::from_iter(names).join(", ")
            )
        } else {
            format!("several threads may run it: write `(forall t: {name} :: ...)`")
        };
        Diagnostic::at(span, format!("no thread is called `{name}` here")).help(help)
    }

    /// The first value of the `{:thread_local}` global `name`, if `subject` keeps that in a local. No step writes it.
    fn old_copy(&self, declarations: &Declarations, subject: &Subject, name: &str) -> Option<Var> {
        let old = old_value(*declarations.thread_locals.iter().find(|global| global.name() == name)?);
        let keeps_it =
            |id: &ThreadId| !locals_called(&self.threads.all[id.0], old.name(), self.reading).is_empty();
        subject.members.iter().all(keeps_it).then_some(old)
    }

    fn local(&self, subject: &Subject, name: &str, span: Span) -> Result<Term> {
        let mut locals = ByThread::new();
        for &id in &subject.members {
            let lowered = &self.threads.all[id.0];
            let candidates = locals_called(lowered, name, self.reading);
            if candidates.len() > 1 {
                let message = format!("`{name}` could be a local of more than one called procedure");
                return Err(Diagnostic::at(span, message).help("rename one of these locals"));
            }
            let Some(&local) = candidates.first() else {
                if locals.is_empty() && is_number_name(name) {
                    self.bind_to_the_file(true);
                    return Ok(self.apply(Symbol::Number, vec![subject.term], Sort::Int));
                }
                return Err(unknown(
                    "local",
                    name,
                    span,
                    lowered.thread.locals.iter().map(|local| local.name()),
                ));
            };
            self.bind_to_the_file(local.name() != name || is_number_name(name));
            locals.insert(id, local);
        }
        let sorts: BTreeSet<Sort> = locals.values().map(|local| local.sort()).collect();
        match Vec::from_iter(sorts)[..] {
            [sort] => Ok(self.apply(Symbol::Local(locals), vec![subject.term], sort)),
            _ => Err(Diagnostic::at(span, format!("`{name}` is not the same local in all these threads"))),
        }
    }

    /// Whether an application of `at` to `args` is ours, and not that of a function of the file.
    fn is_own_at(&self, translator: &Translator, args: &[Expr]) -> bool {
        let is_thread = |name: &str| match translator.binding(name) {
            Some(term) => self.notes.borrow().symbols.members(term.sort()).is_some(),
            None => !translator.declarations.shared.contains_key(name),
        };
        !translator.declarations.functions.contains_key("at")
            || args.first().and_then(as_name).is_some_and(is_thread)
    }

    fn at(&self, translator: &Translator, args: &[Expr], span: Span) -> Result<Term> {
        let misuse = || {
            Diagnostic::at(span, "`at` takes a thread and one or two places")
                .help("write `at(t, A)` or `at(t, A, B)`")
        };
        let (thread, places) = args.split_first().ok_or_else(misuse)?;
        let subject = self.subject(translator, as_name(thread).ok_or_else(misuse)?, thread.span)?;
        let ends =
            places.iter().map(|place| End::new(place, self.line_starts)).collect::<Result<Vec<_>>>()?;
        let (first, last) = match &ends[..] {
            [only] => (only, only),
            [first, last] => (first, last),
            _ => return Err(misuse()),
        };
        let mut arrivals = ByThread::new();
        for &id in &subject.members {
            let lowered = &self.threads.all[id.0];
            if self.reading == Reading::Saved {
                arrivals.insert(id, earlier_arrivals_between(lowered, first, last)?);
                continue;
            }
            if let [only] = &ends[..]
                && let Some(stage) = only.stage(lowered).filter(|_| self.reading == Reading::Lowered)
            {
                arrivals.insert(id, stage.clone());
                continue;
            }
            arrivals.insert(id, arrivals_between(lowered, first, last)?);
            for end in ends.iter().filter(|end| end.line.is_some() && arrivals.len() == 1) {
                self.notes.borrow_mut().lines.push((end.span, end.anchor(lowered)?.offset));
                self.bind_to_the_file(true);
            }
        }
        self.notes.borrow_mut().ranges.push(arrivals.clone());
        let text = Vec::from_iter(ends.iter().map(End::spelling)).join(", ");
        Ok(self.apply(Symbol::At(text, arrivals), vec![subject.term], Sort::Bool))
    }

    /// The value of `arg` for a parameter of type `ty`.
    fn argument(&self, translator: &mut Translator, arg: &Expr, ty: &Type) -> Result<Term> {
        let types = &translator.declarations.types;
        let name = if let TypeKind::Named(name, _) = &ty.kind { name.as_str() } else { "" };
        let wanted = threads_called(self.threads, name, self.reading);
        if wanted.is_empty() || types.has(name) {
            return translator.typed(arg, types.sort(ty)?);
        }
        let mismatch = || {
            Diagnostic::at(arg.span, format!("type mismatch: expected a thread of `{name}`")).help(format!(
                "pass a variable, as in `(forall t: {name} :: ...)`, or the name of a single thread"
            ))
        };
        let subject = self.subject(translator, as_name(arg).ok_or_else(mismatch)?, arg.span)?;
        if subject.members.iter().all(|id| wanted.contains(id)) { Ok(subject.term) } else { Err(mismatch()) }
    }

    /// What `function`, which speaks of threads, says of `args`.
    fn expansion(
        &self,
        translator: &mut Translator,
        function: &ast::Function,
        args: &[Expr],
        span: Span,
    ) -> Result<Term> {
        let declarations = translator.declarations;
        check_count("arguments", function.formals.len(), args.len(), span)?;
        let mut bindings = Vec::new();
        for (at, arg) in args.iter().enumerate() {
            let value = self.argument(translator, arg, formal_type(function, at))?;
            bindings.extend(formal_name(function, at).map(|name| (name.to_owned(), value)));
        }
        let name = &function.name;
        if self.expanding.borrow().contains(&name.span) {
            let what = format!("recursion (the function `{}` uses itself)", name.text);
            return Err(Diagnostic::unsupported(span, &what).help("write a `count` or a `sum`"));
        }
        if self.expansions.replace(self.expansions.get() + 1) >= MAX_EXPANSIONS {
            return Err(Diagnostic::limit(
                Some(span),
                "the uses of functions in one invariant",
                MAX_EXPANSIONS,
            ));
        }
        let body = function.body.as_ref().ok_or_else(|| declared_twice(&name.text, name.span))?;
        let result = declarations.types.sort(&function.result.ty)?;
        let mut inside = Translator::new(declarations, Reach::History);
        inside.extension = Some(self);
        self.expanding.borrow_mut().push(name.span);
        let value = inside.with_bindings(bindings, |inside| inside.typed(body, result));
        self.expanding.borrow_mut().pop();
        value
    }

    /// `forked(P)` or `joined(P)`, as `word` says.
    fn tally(&self, word: &str, args: &[Expr], span: Span) -> Result<Term> {
        let name = if let [only] = args { as_name(only) } else { None };
        let members = name.map(|name| threads_called(self.threads, name, self.reading)).unwrap_or_default();
        if members.iter().all(|id| self.threads.all[id.0].birth.is_none()) {
            return Err(Diagnostic::at(span, format!("`{word}` takes a procedure that some thread forks"))
                .help(format!("write `{word}(PROCEDURE)`")));
        }
        self.bind_to_the_file(true);
        let offers =
            |&id: &ThreadId| Some((id, self.threads.all[id.0].outline.places.stage(OFFERED)?.clone()));
        let symbol = match word {
            "forked" => Symbol::Forked(members),
            _ => Symbol::Joined(members.iter().filter_map(offers).collect()),
        };
        Ok(self.apply(symbol, Vec::new(), Sort::Int))
    }

    /// The sort of the threads of the procedure that `ty` names.
    fn procedure_sort(&self, ty: &Type) -> Option<Sort> {
        let TypeKind::Named(name, args) = &ty.kind else { return None };
        let members = threads_called(self.threads, name, self.reading);
        (!members.is_empty() && args.is_empty()).then(|| self.sort_of(name, &members))
    }

    /// Refuses to read a thread variable as release 0.2 did unless it has a name that its proofs would give it.
    fn check_saved_name(&self, thread: Var, letters: &[&str], span: Span) -> Result<()> {
        let is_generated = letters.iter().any(|letter| is_numbered(thread.name(), letter));
        if self.reading == Reading::Saved && !is_generated {
            return Err(Diagnostic::at(span, "no saved proof calls a thread that"));
        }
        Ok(())
    }

    fn exists(&self, thread: Var) -> Term {
        self.apply(Symbol::Exists, vec![thread.term()], Sort::Bool)
    }

    /// The meaning of `quantifier`, if it ranges over some threads.
    fn quantifier(
        &self,
        translator: &mut Translator,
        quantifier: &Quantifier,
        span: Span,
    ) -> Result<Option<Term>> {
        let types = &translator.declarations.types;
        let has_own_at = translator.declarations.functions.contains_key("at");
        let sort_of = |name: &Ident, binding: &Binding| {
            // Types and procedures have separate names. If both have this one, the use decides.
            let is_type = matches!(&binding.ty.kind, TypeKind::Named(ty, _) if types.has(ty));
            let may_be_thread = !is_type || is_used_as_thread(&name.text, &quantifier.body, has_own_at);
            let as_thread = if may_be_thread { self.procedure_sort(&binding.ty) } else { None };
            as_thread.map_or_else(|| types.sort(&binding.ty), Ok)
        };
        let vars = translator.bound_variables(quantifier, span, sort_of)?;
        let is_thread = |var: &Var| self.notes.borrow().symbols.members(var.sort()).is_some();
        let threads: Vec<Var> = vars.iter().copied().filter(is_thread).collect();
        if threads.is_empty() {
            return Ok(None);
        }
        threads.iter().try_for_each(|&thread| self.check_saved_name(thread, &["s", "t", "u", "v"], span))?;
        let body = translator.with_variables(&vars, |inside| inside.formula(&quantifier.body))?;
        let all_exist = Term::all(threads.into_iter().map(|thread| self.exists(thread)));
        let is_universal = quantifier.binder == Binder::Forall;
        Ok(Some(Term::forall(vars, all_exist.implies(body.has_value(is_universal))).has_value(is_universal)))
    }

    fn total(
        &self,
        translator: &mut Translator,
        word: &str,
        bindings: &[Binding],
        summand: &Expr,
        span: Span,
    ) -> Result<Term> {
        let misuse = || {
            Diagnostic::at(span, format!("`{word}` ranges over the threads of one procedure"))
                .help(format!("write `({word} t: PROCEDURE :: ...)`, for a procedure that some thread runs"))
        };
        let [(name, binding)] = declared(bindings).collect::<Vec<_>>()[..] else { return Err(misuse()) };
        refuse_bound_where(binding)?;
        let sort = self.procedure_sort(&binding.ty).ok_or_else(misuse)?;
        let thread = translator.declarations.fresh_bound(&name.text, sort);
        self.check_saved_name(thread, &["w"], span)?;
        let share = translator.with_variables(&[thread], |inside| match word {
            "count" => inside.formula(summand).map(Term::indicator),
            _ => inside.typed(summand, Sort::Int),
        })?;
        let summand = self.exists(thread).ite(share, Term::int(0));
        Ok(self.notes.borrow_mut().symbols.sum(thread, summand))
    }
}

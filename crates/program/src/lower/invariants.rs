//! Top-level invariants, as lemmas.
//!
//! While an invariant is translated, each thread variable is a bound variable of a type of its own, and
//! has the slot of its number for its locals. The quantifiers over threads are then pulled to the front,
//! and each way for the variables to be equal or distinct makes one lemma.

use sleepify_logic::{Name, Op, Scope, Sort, Term, Var};
use sleepify_parser::ast::{self, Binding, DeclKind, Expr, ExprKind, File, Ident, TypeKind};
use sleepify_parser::{Diagnostic, Span};

use super::declarations::{Declarations, declared};
use super::exprs::{Reach, Translator};
use super::{Result, unknown};
use crate::outline::ThreadOutline;
use crate::places::Anchor;
use crate::{Invariant, Lemma, LocationId, Program, ThreadId, ThreadKind, in_slot, in_slots, slot_of};

/// The most threads that one lemma speaks of, besides the single ones.
const MAX_QUANTIFIED: usize = 4;

/// What an invariant can name besides the globals.
pub(super) struct Threads<'a> {
    program: &'a Program,
    outlines: &'a [ThreadOutline],
    line_starts: &'a [usize],
    /// The variable and the procedure of each slot.
    slots: Vec<(Var, ThreadId)>,
    /// The locations of each `at`.
    labelled: Vec<(ThreadId, Vec<LocationId>)>,
    /// Whether it has neither a line, nor a location's number, nor a forked thread.
    is_portable: bool,
}

/// How an invariant names locations, for whoever has to carry it into another text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InvariantOutline {
    /// The locations of each `at`, if it has only labels and speaks of no forked thread.
    pub labelled: Option<Vec<(ThreadId, Vec<LocationId>)>>,
}

impl Threads<'_> {
    fn procedure(&self, name: &str) -> Option<ThreadId> {
        self.program.thread_ids().find(|&id| self.program[id].name == name)
    }

    fn add(&mut self, name: &str, id: ThreadId, unique: u32) -> Var {
        // No type of a program has a blank in its name.
        let var = Var::new(
            name,
            Sort::Opaque(Name::new(&format!("thread {}", self.program[id].name))),
            Scope::Bound(unique),
        );
        self.is_portable &= !self.outlines[id.0].forked;
        self.slots.push((var, id));
        var
    }

    fn slot(&self, var: Var) -> Option<usize> {
        self.slots.iter().position(|(known, _)| *known == var)
    }

    /// That the thread in `slot` is one: a template has as many as were forked.
    fn exists(&self, slot: usize) -> Term {
        let id = self.slots[slot].1;
        let is_spare = self.outlines[id.0].forked && self.program[id].kind == ThreadKind::Template;
        Term::bool(is_spare).implies(!in_slot(id.location(), slot).term().equals(LocationId::ENTRY.term()))
    }

    fn anchor(&self, id: ThreadId, expr: &Expr) -> Result<Anchor<'_>> {
        let (places, name) = (&self.outlines[id.0].places, &self.program[id].name);
        match &expr.kind {
            ExprKind::Name(label) => {
                let known = places.labels.iter().find(|known| known.name == *label).map(Anchor::Label);
                known.ok_or_else(|| {
                    unknown("label", label, expr.span, places.labels.iter().map(|known| known.name.as_str()))
                })
            }
            ExprKind::Number(number) => {
                let line = number.parse::<usize>().ok().and_then(|line| line.checked_sub(1));
                let offsets = line.and_then(|line| {
                    Some(
                        *self.line_starts.get(line)?
                            ..self.line_starts.get(line + 1).copied().unwrap_or(usize::MAX),
                    )
                });
                let anchor =
                    offsets.map(Anchor::Line).filter(|line| !places.at(&self.program[id], line).is_empty());
                anchor.ok_or_else(|| {
                    Diagnostic::at(expr.span, format!("a `{name}` thread is never at line {number}"))
                        .help("name a line that has one of its statements, or use a label")
                })
            }
            _ => Err(Diagnostic::at(expr.span, "expected a label or a line number")
                .help("write `at(t, A)` or `at(t, A, B)`")),
        }
    }

    /// The sum of `summand` over the threads that `var` can be. It may compare `var` with one other thread.
    fn total(&self, var: Var, summand: Term, span: Span) -> Result<Term> {
        let (slot, mut others) = (self.slot(var).unwrap_or_default(), Vec::new());
        summand.visit(&mut |part| {
            match part.op() {
                Op::Var(other) if *other != var && other.sort() == var.sort() && !others.contains(other) => {
                    others.push(*other)
                }
                _ => {}
            }
            true
        });
        let is_thread = |part: Term| matches!(part.op(), Op::Var(var) if self.slot(*var).is_some());
        let own = |term: Term, copy: &dyn Fn(Var) -> Var| {
            term.rename(|var| if slot_of(var) == Some(slot) { copy(var) } else { var })
        };
        let with = |is_same: bool| {
            others.first().map_or(summand, |other| {
                summand.replace(var.term().equals(other.term()), Term::bool(is_same))
            })
        };
        if !summand.totals().is_empty() || with(false).contains(is_thread) {
            return Err(Diagnostic::unsupported(
                span,
                "this nesting of threads in a count, a sum or an `exists`",
            )
            .help("there, speak of the one thread, and compare it with one other at most"));
        }
        let apart = self.exists(slot).ite(with(false), Term::int(0));
        let all = self.slots[slot].1.total(own(apart, &|var| var.own()));
        let other = others.first().and_then(|&other| self.slot(other));
        Ok(all
            + other.map_or(Term::int(0), |other| own(with(true) - with(false), &|var| in_slot(var, other))))
    }

    /// `formula` without the quantifiers that can stand at the front. Their variables are free afterwards.
    /// A quantifier that counts against the formula (`sign` is false) cannot.
    fn pull(&self, formula: Term, sign: bool, span: Span) -> Result<Term> {
        match (formula.op(), formula.args()) {
            (Op::Not, &[inner]) => Ok(!self.pull(inner, !sign, span)?),
            (op @ (Op::And | Op::Or), parts) => {
                let parts = parts.iter().map(|&part| self.pull(part, sign, span)).collect::<Result<_>>()?;
                Ok(Term::apply(op.clone(), parts, Sort::Bool))
            }
            (Op::Forall(vars), &[body]) if sign => {
                let freed = vars.iter().filter(|&&var| self.slot(var).is_none()).filter_map(|&var| match var
                    .scope()
                {
                    Scope::Bound(number) => {
                        Some((var, Var::new(var.name(), var.sort(), Scope::Choice(number)).term()))
                    }
                    _ => None,
                });
                self.pull(body.substitute(&freed.collect()), sign, span)
            }
            _ => self.as_counts(formula, span),
        }
    }

    /// `formula` with "no thread fails it" for each quantifier over threads.
    fn as_counts(&self, formula: Term, span: Span) -> Result<Term> {
        let mut outcome = Ok(());
        let counted = formula.rewrite(&mut |part| {
            let (Op::Forall(vars), &[body]) = (part.op(), part.args()) else { return None };
            let thread = *vars.iter().find(|&&var| self.slot(var).is_some())?;
            let rest = Term::forall(vars.iter().copied().filter(|&var| var != thread).collect(), body);
            let count =
                self.as_counts(rest, span).and_then(|rest| self.total(thread, (!rest).indicator(), span));
            count.map(|count| count.at_most(Term::int(0))).map_err(|error| outcome = Err(error)).ok()
        });
        outcome.map(|()| counted)
    }

    /// One lemma for each way in which the threads of `formula` can be the same.
    fn lemmas(&self, formula: Term, span: Span) -> Result<Vec<Lemma>> {
        let is_used = |slot: &usize| {
            formula.contains(|part| {
                part == self.slots[*slot].0.term() || part.as_var().and_then(slot_of) == Some(*slot)
            })
        };
        let mut used: Vec<usize> = (0..self.slots.len()).filter(is_used).collect();
        used.sort_by_key(|&slot| self.slots[slot].1);
        if used.iter().filter(|&&slot| self.program[self.slots[slot].1].kind == ThreadKind::Template).count()
            > MAX_QUANTIFIED
        {
            return Err(Diagnostic::limit(
                Some(span),
                "the number of threads in one invariant",
                MAX_QUANTIFIED,
            ));
        }
        // The lemma's threads, and which of them each slot is.
        let mut ways = vec![(Vec::<ThreadId>::new(), vec![0; self.slots.len()])];
        for slot in used {
            let id = self.slots[slot].1;
            for (threads, numbers) in std::mem::take(&mut ways) {
                let can_be_new = self.program[id].kind == ThreadKind::Template || !threads.contains(&id);
                for number in (0..threads.len())
                    .filter(|&at| threads[at] == id)
                    .chain(can_be_new.then_some(threads.len()))
                {
                    let (mut threads, mut numbers) = (threads.clone(), numbers.clone());
                    threads.resize(threads.len().max(number + 1), id);
                    numbers[slot] = number;
                    ways.push((threads, numbers));
                }
            }
        }
        let lemma = |(threads, numbers): (Vec<ThreadId>, Vec<usize>)| {
            let number = |term: &Term| {
                if let Op::Var(var) = term.op() { self.slot(*var).map(|slot| numbers[slot]) } else { None }
            };
            let compared = formula.rewrite(&mut |part| match (part.op(), part.args()) {
                (Op::Eq, [a, b]) => Some(Term::bool(number(a)? == number(b)?)),
                _ => None,
            });
            Lemma::new(threads, in_slots(compared, &numbers))
        };
        let lemmas: Vec<Lemma> =
            ways.into_iter().map(lemma).filter(|lemma| !lemma.formula.is_true()).collect();
        let is_thread = |part: Term| matches!(part.op(), Op::Var(var) if self.slot(*var).is_some());
        if lemmas.iter().any(|lemma| lemma.formula.contains(is_thread)) {
            return Err(Diagnostic::at(span, "a thread is no value")
                .help("use it in `v@t`, `at(t, A)`, `s == t` and `s != t` only"));
        }
        Ok(lemmas)
    }
}

impl Translator<'_> {
    /// The slot of the thread called `name`: a variable, or else a single thread.
    fn thread(&mut self, name: &str, span: Span) -> Result<(usize, ThreadId)> {
        let bound = self.bound.iter().rev().find(|var| var.name() == name).copied();
        let Some(threads) = &mut self.threads else {
            return Err(only_in_invariants("a thread's name", span));
        };
        let procedure = threads.procedure(name);
        let var = bound.or_else(|| {
            let single = procedure.filter(|&id| threads.program[id].kind == ThreadKind::Single)?;
            Some(threads.add(name, single, self.declarations.unique()))
        });
        let slot = var.and_then(|var| threads.slot(var)).ok_or_else(|| {
            let help = match procedure {
                Some(_) => format!("any number of threads run it: write `(forall t: {name} :: ...)`"),
                None => format!(
                    "quantify over a procedure, or name a single thread; the threads are {}",
                    threads.program.describe_threads()
                ),
            };
            Diagnostic::at(span, format!("no thread is called `{name}` here")).help(help)
        })?;
        Ok((slot, threads.slots[slot].1))
    }

    /// A variable for `name`, if `binding` gives it a thread procedure as its type.
    pub(super) fn thread_variable(&mut self, name: &Ident, binding: &Binding) -> Option<Var> {
        let (threads, TypeKind::Named(procedure, _)) = (self.threads.as_mut()?, &binding.ty.kind) else {
            return None;
        };
        Some(threads.add(&name.text, threads.procedure(procedure)?, self.declarations.unique()))
    }

    /// That those of `vars` which are threads exist.
    pub(super) fn threads_exist(&self, vars: &[Var]) -> Term {
        let each = |threads: &Threads| {
            Term::all(vars.iter().filter_map(|&var| threads.slot(var)).map(|slot| threads.exists(slot)))
        };
        self.threads.as_ref().map_or(Term::bool(true), each)
    }

    /// The meaning of `expr`, if only an invariant can have it.
    pub(super) fn about_threads(&mut self, expr: &Expr) -> Result<Option<Term>> {
        let Some(program) = self.threads.as_ref().map(|threads| threads.program) else {
            return if let ExprKind::Total(word, ..) = &expr.kind {
                Err(only_in_invariants(&format!("`{word}`"), expr.span))
            } else {
                Ok(None)
            };
        };
        Ok(match &expr.kind {
            ExprKind::Other(name, thread) => {
                let (slot, id) = self.thread(thread, expr.span)?;
                let local = program[id].locals.iter().copied().find(|local| local.name() == name);
                let var = match local.filter(|&local| program.location_variable(id) != Some(local)) {
                    Some(local) => local,
                    None if local.is_some() || *name == program.location_name(id) => id.location(),
                    None => {
                        return Err(unknown(
                            "local",
                            name,
                            expr.span,
                            program[id].locals.iter().map(|local| local.name()),
                        ));
                    }
                };
                if let Some(threads) = &mut self.threads {
                    threads.is_portable &= var != id.location();
                }
                Some(in_slot(var, slot).term())
            }
            ExprKind::Name(name)
                if !self.declarations.shared.contains_key(name.as_str())
                    && !self.bound.iter().any(|var| var.name() == name) =>
            {
                if let Some(owner) = program
                    .threads
                    .iter()
                    .find(|thread| thread.locals.iter().any(|local| local.name() == name))
                {
                    return Err(Diagnostic::at(expr.span, format!("`{name}` is a local"))
                        .help(format!("say whose, as in `(forall t: {} :: ... {name}@t ...)`", owner.name)));
                }
                program.globals.iter().find(|global| global.name() == name).map(|global| global.term())
            }
            ExprKind::Apply(name, arguments)
                if name == "at"
                    && (!self.declarations.functions.contains_key("at") || self.is_thread(arguments)) =>
            {
                Some(self.at(arguments, expr.span)?)
            }
            ExprKind::Total(word, bindings, summand) => Some(self.total(word, bindings, summand, expr.span)?),
            _ => None,
        })
    }

    fn is_thread(&mut self, arguments: &[Expr]) -> bool {
        matches!(arguments.first(), Some(Expr { kind: ExprKind::Name(name), span }) if self.thread(name, *span).is_ok())
    }

    fn at(&mut self, arguments: &[Expr], span: Span) -> Result<Term> {
        let misuse = || {
            Diagnostic::at(span, "`at` takes a thread and one or two places")
                .help("write `at(t, A)` or `at(t, A, B)`")
        };
        let [Expr { kind: ExprKind::Name(name), span: thread }, places @ ..] = arguments else {
            return Err(misuse());
        };
        let (slot, id) = self.thread(name, *thread)?;
        let threads = self.threads.as_mut().ok_or_else(misuse)?;
        let (thread, own) = (&threads.program[id], &threads.outlines[id.0].places);
        let locations =
            match &places.iter().map(|place| threads.anchor(id, place)).collect::<Result<Vec<_>>>()?[..] {
                [only] => own.at(thread, only),
                [first, last] if first.offsets().start <= last.offsets().start => {
                    own.between(thread, first, last)
                }
                [_, _] => {
                    return Err(Diagnostic::at(span, "the second place comes before the first").help(
                        "a range follows the text; for one that wraps around a loop, join two with `||`",
                    ));
                }
                _ => return Err(misuse()),
            };
        threads.is_portable &= places.iter().all(|place| matches!(place.kind, ExprKind::Name(_)));
        threads.labelled.push((id, locations.clone()));
        Ok(id.is_at(&locations).rename(|var| in_slot(var, slot)))
    }

    fn total(&mut self, word: &str, bindings: &[Binding], summand: &Expr, span: Span) -> Result<Term> {
        let misuse = || {
            Diagnostic::at(span, format!("`{word}` ranges over the threads of one procedure"))
                .help(format!("write `({word} t: PROCEDURE :: ...)`"))
        };
        let [(name, binding)] = declared(bindings).collect::<Vec<_>>()[..] else { return Err(misuse()) };
        let var = self.thread_variable(name, binding).ok_or_else(misuse)?;
        self.bound.push(var);
        let summand = if word == "count" {
            self.formula(summand)?.indicator()
        } else {
            self.typed(summand, Sort::Int)?
        };
        self.bound.pop();
        self.threads.as_ref().ok_or_else(misuse)?.total(var, summand, span)
    }
}

fn only_in_invariants(what: &str, span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("{what} is allowed only in a top-level `invariant`"))
        .help("state it outside all procedures")
}

fn lower(
    invariant: &ast::Invariant,
    span: Span,
    declarations: &Declarations,
    program: &Program,
    outlines: &[ThreadOutline],
) -> Result<(Invariant, InvariantOutline)> {
    let mut translator = Translator::new(declarations, Reach::History);
    let line_starts = &invariant.line_starts;
    translator.threads = Some(Threads {
        program,
        outlines,
        line_starts,
        slots: Vec::new(),
        labelled: Vec::new(),
        is_portable: true,
    });
    let formula = translator.formula(&invariant.condition)?;
    let threads = translator.threads.ok_or_else(|| only_in_invariants("this", span))?;
    let mut lemmas = Vec::new();
    for part in threads.pull(formula, true, span)?.conjuncts() {
        lemmas.extend(threads.lemmas(part, span)?);
    }
    let labelled = Some(threads.labelled).filter(|_| threads.is_portable);
    Ok((Invariant { lemmas, span }, InvariantOutline { labelled }))
}

/// The invariants of `file`, whose threads are those of `program`.
pub(super) fn lower_all(
    file: &File,
    declarations: &Declarations,
    program: &Program,
    outlines: &[ThreadOutline],
) -> Result<(Vec<Invariant>, Vec<InvariantOutline>)> {
    let lowered = file.decls.iter().filter_map(|decl| match &decl.kind {
        DeclKind::Invariant(invariant) => Some(lower(invariant, decl.span, declarations, program, outlines)),
        _ => None,
    });
    lowered.collect()
}

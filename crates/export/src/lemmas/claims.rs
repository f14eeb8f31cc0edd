//! Lemmas and postconditions, in a form that Boogie's prover can work with.

use std::collections::BTreeSet;

use sleepify_logic::{Name, Op, Scope, Sort, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, ThreadId, in_slot, in_slots, slot_of};
use sleepify_proof::{Kind, Kinds};

use super::cells::with_differing_cells;
use super::remainders::as_functions;
use super::totals::Totals;
use crate::model::Model;

/// A lemma or postcondition in the model's terms.
pub(super) struct Claim {
    /// The slots of its templates' threads.
    pub(super) slots: Vec<usize>,
    pub(super) formula: Term,
    /// The kinds of each index.
    pub(super) indices: Vec<(Var, BTreeSet<Kind>)>,
    /// The same, with a name for each variable that a `forall` in it fails at, and its index terms.
    pub(super) goal: Term,
    pub(super) marks: Vec<(Kind, Term)>,
}

/// `formula` with a choice for each witness, numbered from `count`.
pub(super) fn with_witnesses(formula: Term, count: &mut usize) -> Term {
    with_differing_cells(formula).skolemize(&mut |bound| {
        *count += 1;
        Var::new(&format!("some {} {count}", bound.name()), bound.sort(), Scope::SCRATCH)
    })
}

fn mark(kind: Kind, index: Term) -> Term {
    Term::apply(Op::Apply(Name::new(&format!("is index {}", kind.0))), vec![index], Sort::Bool)
}

pub(super) fn any_mark(kind: Kind, kinds: &Kinds) -> Term {
    mark(kind, Var::new("an index", kinds.sort(kind), Scope::SCRATCH).term())
}

/// The same as `forall vars :: body`, since a mark is true of everything.
fn marked_forall(vars: &[Var], body: Term, kinds: &Kinds) -> Term {
    // Boogie's prover would wait for a total at these very values, which nothing else mentions. A
    // quantifier for each variable leaves it only the marks to go by.
    if let [first, others @ ..] = vars
        && !others.is_empty()
        && body.contains(|part| part.as_total().is_some() && !part.dangling().is_empty())
    {
        return marked_forall(&[*first], marked_forall(others, body, kinds), kinds);
    }
    let marks = vars
        .iter()
        .flat_map(|&var| kinds.of_quantified(var, body).into_iter().map(move |kind| mark(kind, var.term())));
    Term::forall(vars.to_vec(), Term::all(marks).implies(body))
}

/// An equivalent formula, whose quantifiers Boogie uses at all marked indices.
pub(super) fn with_marks(formula: Term, kinds: &Kinds) -> Term {
    formula.map_quantifiers(&mut |vars, body, _| marked_forall(vars, body, kinds))
}

/// The same for the quantifiers in totals, which [`with_marks`] does not enter.
fn with_marks_in_totals(formula: Term, kinds: &Kinds) -> Term {
    formula.rewrite(&mut |part| {
        let (thread, summand) = ThreadId::of_total(part)?;
        Some(thread.total(summand.rewrite(&mut |inner| match (inner.op(), inner.args()) {
            (Op::Forall(vars), &[body]) => Some(marked_forall(vars, body, kinds)),
            _ => None,
        })))
    })
}

/// The index terms of `formula`, and its choices.
pub(super) fn marks(formula: Term, kinds: &Kinds) -> Vec<(Kind, Term)> {
    let is_bound = |part: Term| matches!(part.op(), Op::Var(_)) && part.as_var().is_none();
    let mut marks = kinds.indices(formula);
    marks.retain(|(_, term)| !term.contains(is_bound));
    for var in formula.vars().into_iter().filter(|var| var.is_choice()) {
        marks.extend(kinds.of_quantified(var, formula).into_iter().map(|kind| (kind, var.term())));
    }
    marks
}

/// Each postcondition as a lemma about one finished thread of each procedure, while none is running.
pub(super) fn postconditions(program: &Program) -> Vec<Lemma> {
    let mut is_over = Vec::new();
    for (id, thread) in program.thread_ids().zip(&program.threads) {
        let (finals, running): (Vec<LocationId>, Vec<LocationId>) =
            thread.location_ids().partition(|&at| thread[at].is_final);
        let running: Vec<LocationId> = running.into_iter().filter(|&at| at != LocationId::ENTRY).collect();
        is_over.push(id.is_at(&finals).rename(|var| in_slot(var, id.0)));
        is_over.push(id.total(id.is_at(&running).indicator()).equals(Term::int(0)));
    }
    let clauses = program
        .thread_ids()
        .flat_map(|id| program[id].postconditions.iter().map(move |clause| (id, clause.condition)));
    let lemma = |(id, condition): (ThreadId, Term)| {
        let formula = Term::all(is_over.iter().copied()).implies(condition.rename(|var| in_slot(var, id.0)));
        Lemma::new(program.thread_ids().collect(), formula)
    };
    clauses.map(lemma).collect()
}

impl Claim {
    pub(super) fn new(
        lemma: &Lemma,
        model: &Model,
        kinds: &Kinds,
        named: &[ThreadId],
        totals: &mut Totals,
        witnesses: &mut usize,
    ) -> Self {
        let mut slots: Vec<usize> = Vec::new();
        for &thread in &lemma.threads {
            // A single thread's variables are the same in any slot.
            slots.push(
                (0..named.len())
                    .find(|slot| named[*slot] == thread && !slots.contains(slot))
                    .unwrap_or(named.len()),
            );
        }
        // A step may have the same choices as an assertion.
        let apart = |var: Var| match var.is_choice() {
            true => Var::new(&format!("any {}", var.name()), var.sort(), var.scope()),
            false => var,
        };
        let formula = in_slots(lemma.formula, &slots);
        let indices =
            lemma.indices().into_iter().map(|var| (apart(var), kinds.of_quantified(var, formula))).collect();
        let formula = with_marks_in_totals(formula.rename(apart), kinds);
        let goal = !with_witnesses(!formula, witnesses);
        let marks = marks(goal, kinds)
            .into_iter()
            .filter(|(_, term)| !term.contains(|part| part.as_total().is_some()));
        let mut spelled = |term: Term| {
            let pc = |var: Var| {
                let owner = ThreadId::owning(var).filter(|owner| owner.location() == var.own());
                owner.zip(slot_of(var)).map_or(var, |(owner, slot)| in_slot(model.pcs[owner.0], slot))
            };
            totals.name(as_functions(term.rename(pc)), model)
        };
        let marks = marks.map(|(kind, term)| (kind, spelled(term))).collect();
        slots.retain(|&slot| slot < named.len());
        Self {
            slots,
            formula: spelled(with_marks(with_differing_cells(formula), kinds)),
            indices,
            goal: spelled(with_marks(goal, kinds)),
            marks,
        }
    }
}

//! What the soundness argument assumes of a program and of a lemma, as checks.

use std::fmt;

use sleepify_logic::{Op, Scope, Sort, Term, Var};
use sleepify_program::{Lemma, Program, Step, ThreadId, ThreadKind, slot_of};

use super::{binders, helpers};

/// Something that the soundness argument does not cover. Nothing is proved about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Uncovered(&'static str);

pub(super) type Result<T> = std::result::Result<T, Uncovered>;

impl Uncovered {
    pub(super) fn new(what: &'static str) -> Self {
        Self(what)
    }
}

impl fmt::Display for Uncovered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the checker does not cover {}", self.0)
    }
}

impl std::error::Error for Uncovered {}

/// To a search, it is a question without an answer.
impl From<Uncovered> for sleepify_smt::Error {
    fn from(_: Uncovered) -> Self {
        Self::Undecided
    }
}

/// An error that names `otherwise`, unless `holds`.
pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Uncovered(otherwise)) }
}

/// That `term` has a value in each state, and shares no symbol with the helpers.
fn check_symbols(term: Term) -> Result<()> {
    let is_reserved = |part: Term| match part.op() {
        Op::Var(var) => helpers::is_reserved(*var),
        Op::Apply(function) => helpers::is_reserved_function(*function),
        _ => false,
    };
    let binds_a_free_variable = |part: Term| match part.op() {
        Op::Forall(vars) => vars.iter().any(|var| !matches!(var.scope(), Scope::Bound(_))),
        _ => false,
    };
    require(!term.contains(is_reserved), "a name that it uses itself")?;
    require(!term.contains(binds_a_free_variable), "a quantifier over a variable of the state")?;
    require(binders::is_closed(term), "a bound variable outside its quantifier or total")
}

/// That `term` is about the shared state, choices, and the locals for which `is_visible` holds.
fn check_program_term(term: Term, is_visible: impl Fn(Var) -> bool) -> Result<()> {
    check_symbols(term)?;
    require(term.totals().is_empty(), "a total outside an invariant")?;
    require(!term.mentions(|var| var.is_local() && !is_visible(var)), "a read of another thread's local")
}

fn is_own(var: Var, thread: ThreadId) -> bool {
    ThreadId::owning(var) == Some(thread) && var.is_own()
}

fn check_step(step: &Step, thread: ThreadId, program: &Program) -> Result<()> {
    check_program_term(step.action.guard, |var| is_own(var, thread))?;
    for (&target, &value) in &step.action.updates {
        let written = target.own();
        let owner = ThreadId::owning(target);
        let is_synchronous = owner.is_some() && target.is_other();
        let is_theirs = |var: Var| is_synchronous && var.is_other() && ThreadId::owning(var) == owner;
        check_program_term(value, |var| is_own(var, thread) || is_theirs(var))?;
        require(
            target.is_global() || is_own(target, thread) || is_synchronous,
            "a write to another thread's local",
        )?;
        require(owner.is_none_or(|owner| written != owner.location()), "a write to a location")?;
        require(program.threads.iter().all(|any| any.id != Some(written)), "an id that changes")?;
    }
    Ok(())
}

/// That the axioms hold in every state, that a step sees only its own thread unless it is synchronous,
/// and that threads start independently of each other.
pub(super) fn check_program(program: &Program) -> Result<()> {
    let is_written = |var: Var| program.steps().any(|step| step.action.updates.contains_key(&var));
    for &axiom in &program.axioms {
        check_program_term(axiom, |_| false)?;
        require(!axiom.mentions(|var| var.is_choice() || is_written(var)), "an axiom about what can change")?;
    }
    check_program_term(program.initial, |_| false)?;
    for (id, thread) in program.thread_ids().zip(&program.threads) {
        check_program_term(thread.initial, |var| is_own(var, id))?;
        require(
            thread.kind == ThreadKind::Single || !thread.initial.mentions(Var::is_choice),
            "a choice in the initial condition of a template",
        )?;
        for step in &thread.steps {
            check_step(step, id, program)?;
        }
        for clause in &thread.postconditions {
            check_program_term(clause.condition, |var| is_own(var, id))?;
        }
    }
    Ok(())
}

/// That `total` is a sum of integers over the threads of a procedure of `program`. Returns those two.
pub(super) fn check_total(total: Term, program: &Program) -> Result<(ThreadId, Term)> {
    let (thread, summand) = ThreadId::of_total(total).ok_or(Uncovered("a total without one summand"))?;
    require(thread.0 < program.threads.len(), "a total over an unknown procedure")?;
    require(summand.sort() == Sort::Int, "a total of something other than integers")?;
    require(summand.totals().is_empty(), "a total inside a total")?;
    // It would pass for one of the summed thread's.
    require(!total.mentions(|var| var.is_local() && slot_of(var).is_none()), "a local without a thread")?;
    Ok((thread, summand))
}

/// That `lemma` speaks only of its own threads, the program's variables and indices of its own.
pub(super) fn check_lemma(lemma: &Lemma, program: &Program) -> Result<()> {
    let formula = lemma.formula;
    require(formula.sort() == Sort::Bool, "a lemma that is no formula")?;
    require(
        lemma.threads.iter().all(|thread| thread.0 < program.threads.len()),
        "a lemma about an unknown procedure",
    )?;
    check_symbols(formula)?;
    for var in formula.vars() {
        if let Some(owner) = ThreadId::owning(var) {
            let holder = slot_of(var).and_then(|slot| lemma.threads.get(slot));
            require(holder == Some(&owner), "a local without a thread")?;
        } else {
            // Two roles of one index would fail at the same value.
            require(var.is_own(), "an index or a shared variable in another role")?;
            require(var.is_choice() || program.shared().any(|known| known == var), "an unknown variable")?;
        }
    }
    for total in formula.totals() {
        check_total(total, program)?;
    }
    Ok(())
}

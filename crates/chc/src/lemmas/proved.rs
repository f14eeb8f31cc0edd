//! The part of a program's claims, and of some lemmas, that the checker confirms.

use std::collections::BTreeSet;

use sleepify_parser::Span;
use sleepify_program::{Assertion, Lemma, Program};
use sleepify_proof::{Checked, Kinds, check_claims};
use sleepify_smt::{Error, Result, Session};

use super::questions::Questions;

/// What a fresh Z3 has confirmed of one program.
pub(crate) struct Proved {
    /// The assertions, invariants and postconditions that it has not.
    pub(crate) open: BTreeSet<Span>,
    pub(crate) lemmas: Vec<Lemma>,
    pub(crate) clauses: usize,
}

/// Drops from `lemmas` and the claims of `program` what is not inductive, until the rest is, and has
/// the checker confirm that rest.
pub(crate) fn proved_part(
    program: &Program,
    lemmas: &[Lemma],
    breadth: usize,
    solver: Session,
    fresh_z3: impl FnOnce() -> Result<Session>,
) -> Result<Proved> {
    let kinds = Kinds::new(program);
    let mut questions = Questions::new(program, &kinds, lemmas, breadth, solver)?;
    let mut standing = questions.goals();
    let mut open = BTreeSet::new();
    while let Some(failed) = questions.next_to_fall(&standing)? {
        standing.retain(|&goal| goal != failed);
        open.extend(questions.span(failed));
    }
    if standing.is_empty()
        && !open.is_empty()
        && !program.has_postconditions()
        && program.standstills().next().is_none()
    {
        return Ok(Proved { open, lemmas: Vec::new(), clauses: 0 });
    }
    let is_wanted = |clause: &Assertion| !open.contains(&clause.span);
    let extent = questions.induction.extent().clone();
    match check_claims(&mut fresh_z3()?, program, &questions.claims(&standing), &is_wanted, extent)? {
        Checked::Valid(clauses) => Ok(Proved { open, lemmas: questions.lemmas(&standing), clauses }),
        Checked::Invalid(_) => Err(Error::Undecided),
    }
}

//! Makes a proof short: drops the lemmas that it does not need.

use sleepify_program::{Lemma, Program};
use sleepify_proof::Kinds;
use sleepify_smt::{Error, Result, Session};

use super::merge::{cube, merged};
use super::questions::{BREADTHS, Questions};

/// From the goals `needed`, adds for each counterexample the first claim that excludes it.
fn close(questions: &mut Questions, mut needed: Vec<usize>) -> Result<Vec<usize>> {
    let mut shown = 0;
    while shown < needed.len() {
        let goals = needed[shown..].to_vec();
        shown = needed.len();
        for cause in questions.causes() {
            while let Some(denied) = questions.denied_by_a_failure(cause, &needed, &goals)? {
                needed
                    .push(denied.into_iter().find(|claim| !needed.contains(claim)).ok_or(Error::Undecided)?);
            }
        }
    }
    Ok(needed)
}

/// Whether `goals`, which hold at the start, are inductive together.
fn are_inductive(questions: &mut Questions, goals: &[usize]) -> Result<bool> {
    for cause in questions.causes().into_iter().skip(1) {
        if questions.failing_goal(cause, goals, goals)?.is_some() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Those of `lemmas` that are inductive together, if they prove all claims of `program`.
pub(crate) fn sufficient_part(
    program: &Program,
    kinds: &Kinds,
    lemmas: &[Lemma],
    solver: Session,
) -> Result<Option<Vec<Lemma>>> {
    let mut questions = Questions::new(program, kinds, lemmas, BREADTHS[0], solver)?;
    let mut standing = questions.goals();
    while let Some(failed) = questions.next_to_fall(&standing)? {
        if questions.span(failed).is_some() {
            return Ok(None);
        }
        standing.retain(|&goal| goal != failed);
    }
    Ok(Some(questions.lemmas(&standing)))
}

/// Questions about `lemmas`, and the goals that the claims of `program` rest on. Short lemmas are preferred.
fn used_goals<'a>(
    program: &'a Program,
    kinds: &'a Kinds,
    lemmas: &[Lemma],
    solver: Session,
) -> Result<(Questions<'a>, Vec<usize>)> {
    let mut lemmas = merged(lemmas.to_vec(), 1);
    lemmas.sort_by_key(|lemma| (lemma.threads.len() + lemma.indices().len(), cube(lemma).1.len()));
    let mut questions = Questions::new(program, kinds, &lemmas, BREADTHS[0], solver)?;
    let mut stated = questions.goals();
    stated.retain(|&goal| questions.span(goal).is_some());
    let mut used = close(&mut questions, stated)?;
    used.sort_unstable();
    Ok((questions, used))
}

/// Like [`minimize`], but quicker, since it does not try to do without a lemma that it has used once.
pub(crate) fn used_part(program: &Program, lemmas: &[Lemma], solver: Session) -> Result<Vec<Lemma>> {
    let kinds = Kinds::new(program);
    let (questions, used) = used_goals(program, &kinds, lemmas, solver)?;
    Ok(questions.lemmas(&used))
}

/// Few of `lemmas` that are still inductive together with the claims of `program`. If time runs out,
/// there may be more of them than needed. [`Error::Undecided`] if not even all of them are.
pub(crate) fn minimize(program: &Program, lemmas: &[Lemma], solver: Session) -> Result<Vec<Lemma>> {
    let kinds = Kinds::new(program);
    let (mut questions, mut needed) = used_goals(program, &kinds, lemmas, solver)?;
    let mut candidates = needed.clone();
    candidates.retain(|&goal| questions.span(goal).is_none());
    // Dropping one lemma can leave another without a use, so each that stays gets a second look.
    candidates.extend(candidates.clone());
    while let Some(candidate) = candidates.pop() {
        let others: Vec<usize> = needed.iter().copied().filter(|&goal| goal != candidate).collect();
        match if others.len() < needed.len() { are_inductive(&mut questions, &others) } else { Ok(false) } {
            Ok(true) => needed = others,
            Ok(false) => {}
            Err(_) => break,
        }
    }
    Ok(questions.lemmas(&needed))
}

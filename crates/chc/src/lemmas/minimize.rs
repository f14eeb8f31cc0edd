//! Makes a proof short: drops the lemmas that it does not need, and merges those that say the same
//! of different locations.

use sleepify_logic::{Op, Term, Var};
use sleepify_program::{Lemma, Program, ThreadId};
use sleepify_proof::Kinds;
use sleepify_smt::{Error, Result, Session};

use super::{BREADTHS, Questions, flag};

/// The cube that `lemma` forbids: what it says of locations, and its other literals, sorted.
fn cube(lemma: &Lemma) -> (Term, Vec<Term>) {
    let parts: Vec<Term> = match lemma.formula.op() {
        Op::Or => lemma.formula.args().iter().flat_map(|&part| (!part).conjuncts()).collect(),
        _ => (!lemma.formula).conjuncts(),
    };
    let is_data = |var: Var| ThreadId::owning(var).is_none_or(|id| id.location() != var.own());
    let (mut literals, places): (Vec<Term>, Vec<Term>) =
        parts.into_iter().partition(|part| part.mentions(is_data) || !part.totals().is_empty());
    literals.sort_unstable();
    (Term::all(places), literals)
}

/// The conjuncts of `places` that are not among `others`.
fn without(places: Term, others: Term) -> Term {
    Term::all(places.conjuncts().into_iter().filter(|part| !others.conjuncts().contains(part)))
}

/// One lemma for all that differ only in the locations of up to `most` threads.
pub(super) fn merged(lemmas: impl IntoIterator<Item = Lemma>, most: usize) -> Vec<Lemma> {
    let mut cubes: Vec<(Vec<ThreadId>, Term, Vec<Term>)> = Vec::new();
    for lemma in lemmas {
        let (places, literals) = cube(&lemma);
        let is_close =
            |known: Term| without(places, known).vars().union(&without(known, places).vars()).count() <= most;
        match cubes
            .iter_mut()
            .find(|(threads, known, own)| *threads == lemma.threads && *own == literals && is_close(*known))
        {
            Some((_, known, _)) => {
                let (own, theirs) = (without(places, *known), without(*known, places));
                *known = without(places, own) & (theirs | own);
            }
            None => cubes.push((lemma.threads, places, literals)),
        }
    }
    cubes
        .into_iter()
        .map(|(threads, places, literals)| Lemma::new(threads, !(places & Term::all(literals))))
        .collect()
}

impl Questions<'_> {
    /// From the claims `needed`, adds for each counterexample the first claim that excludes it.
    fn close(&mut self, mut needed: Vec<usize>) -> Result<Vec<usize>> {
        let flags: Vec<Term> = (0..self.claims.len()).map(|number| flag("holds", number)).collect();
        let mut shown = 0;
        while shown < needed.len() {
            let goals = needed[shown..].to_vec();
            shown = needed.len();
            for cause in self.causes() {
                while let Some(values) =
                    self.ask(cause, &needed, &goals, |questions, _| questions.solver.numbers(&flags))?
                {
                    let excludes = |number: &usize| values[*number] == Some(0) && !needed.contains(number);
                    needed.push((0..flags.len()).find(excludes).ok_or(Error::Undecided)?);
                }
            }
        }
        Ok(needed)
    }

    fn are_inductive(&mut self, claims: &[usize]) -> Result<bool> {
        for cause in self.causes().into_iter().skip(1) {
            if self.ask(cause, claims, claims, |_, _| Ok(()))?.is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Those of `lemmas` that are inductive together, if they prove all claims of `program`.
pub(crate) fn sufficient_part(
    program: &Program,
    kinds: &Kinds,
    lemmas: &[Lemma],
    solver: Session,
) -> Result<Option<Vec<Lemma>>> {
    let mut claims: Vec<Lemma> = program.claims().into_iter().map(|(_, lemma)| lemma).collect();
    let optional = claims.len()..claims.len() + lemmas.len();
    claims.extend_from_slice(lemmas);
    let mut questions = Questions::new(program, kinds, &claims, BREADTHS[0], solver);
    let mut standing: Vec<usize> =
        (0..claims.len() + questions.induction.unmet_postconditions().len()).collect();
    loop {
        let before = standing.len();
        for cause in questions.causes() {
            while let Some(failed) =
                questions.ask(cause, &standing, &standing, |_, (number, _)| Ok(number))?
            {
                if !optional.contains(&failed) {
                    return Ok(None);
                }
                standing.retain(|&number| number != failed);
            }
        }
        if standing.len() == before {
            return Ok(Some(
                standing
                    .into_iter()
                    .filter(|number| optional.contains(number))
                    .map(|number| claims[number].clone())
                    .collect(),
            ));
        }
    }
}

/// Few of `lemmas` that are still inductive together with the claims of `program`. If time runs out,
/// there may be more of them than needed. [`Error::Undecided`] if not even all of them are.
pub(crate) fn minimize(program: &Program, lemmas: &[Lemma], solver: Session) -> Result<Vec<Lemma>> {
    let mut claims: Vec<Lemma> = program.claims().into_iter().map(|(_, lemma)| lemma).collect();
    let (kinds, own, mut lemmas) = (Kinds::new(program), claims.len(), merged(lemmas.to_vec(), 1));
    lemmas.sort_by_key(|lemma| (lemma.threads.len() + lemma.indices().len(), cube(lemma).1.len()));
    claims.extend(lemmas);
    let mut questions = Questions::new(program, &kinds, &claims, BREADTHS[0], solver);
    let postconditions = claims.len()..claims.len() + questions.induction.unmet_postconditions().len();
    let mut needed = questions.close((0..own).chain(postconditions).collect())?;
    needed.sort_unstable();
    let mut candidates: Vec<usize> =
        needed.iter().copied().filter(|number| (own..claims.len()).contains(number)).collect();
    // Dropping one lemma can leave another without a use, so each that stays gets a second look.
    candidates.extend(candidates.clone());
    while let Some(candidate) = candidates.pop() {
        let others: Vec<usize> = needed.iter().copied().filter(|&number| number != candidate).collect();
        match if others.len() < needed.len() { questions.are_inductive(&others) } else { Ok(false) } {
            Ok(true) => needed = others,
            Ok(false) => {}
            Err(_) => break,
        }
    }
    Ok(needed
        .into_iter()
        .filter(|&number| number >= own)
        .filter_map(|number| claims.get(number).cloned())
        .collect())
}

#[cfg(test)]
mod tests {
    use sleepify_logic::{Scope, Sort};
    use sleepify_program::{LocationId, in_slot};

    use super::*;

    #[test]
    fn lemmas_that_differ_in_their_locations_become_one() {
        let (id, x) = (ThreadId(0), Var::new("x", Sort::Bool, Scope::Global).term());
        let at = |number| id.is_at(&[LocationId(number)]).rename(|var| in_slot(var, 0));
        let lemma = |formula| Lemma::new(vec![id], formula);
        let all = merged([lemma(at(1).implies(x)), lemma(at(3).implies(!x)), lemma(at(2).implies(x))], 1);
        assert_eq!(all, [lemma(!((at(1) | at(2)) & !x)), lemma(!(at(3) & x))]);
    }
}

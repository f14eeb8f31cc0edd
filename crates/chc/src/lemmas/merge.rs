//! Lemmas that say the same of different locations, as one.

use sleepify_logic::{Op, Term, Var};
use sleepify_program::{Lemma, ThreadId};

/// The cube that `lemma` forbids: what it says of locations, and its other literals, sorted.
pub(super) fn cube(lemma: &Lemma) -> (Term, Vec<Term>) {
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

//! Lemmas with the same premises, as one.

use sleepify_logic::Term;
use sleepify_program::{Lemma, Program};

use super::cube::{Cube, as_difference, everywhere};

/// More conclusions than this are easier to read as two lemmas.
const MAX_CONCLUSIONS: usize = 3;

/// One literal that says what `a || b` does, or none if that is always true.
fn either(a: Term, b: Term) -> Option<Option<Term>> {
    match as_difference(a) {
        _ if a == !b => Some(None),
        Some(difference) if as_difference(b) == Some(difference) => Some(Some(difference)),
        _ => None,
    }
}

/// `cubes`, with an equation for each `<=` and `>=`, and without a case split whose cases say the same.
pub(super) fn with_halves_joined(cubes: impl IntoIterator<Item = Cube>) -> Vec<Cube> {
    let mut joined: Vec<Cube> = Vec::new();
    for cube in cubes {
        let whole = |(position, known): (usize, &Cube)| {
            let (own, theirs) = known.only_difference(&cube)?;
            Some((position, known.replacing(own, either(own, theirs)?)))
        };
        match joined.iter().enumerate().find_map(whole) {
            Some((position, whole)) => joined[position] = whole,
            None => joined.push(cube),
        }
    }
    joined
}

/// Lemmas that say what `lemmas` do, in the order of their threads and places.
pub(crate) fn conjoined(program: &Program, lemmas: &[Lemma]) -> Vec<Lemma> {
    let mut open = with_halves_joined(lemmas.iter().map(|lemma| Cube::of(lemma, program)));
    open.sort_by_cached_key(|cube| {
        (cube.threads.len(), cube.threads.clone(), cube.places.clone(), cube.literals.len())
    });
    let mut done = Vec::new();
    while !open.is_empty() {
        let cube = open.remove(0);
        let is_placed =
            cube.threads.iter().zip(&cube.places).any(|(&id, places)| *places != everywhere(program, id));
        let has_premise = is_placed || cube.literals.len() > 1;
        let Some((own, _)) =
            open.iter().find_map(|other| cube.only_difference(other)).filter(|_| has_premise)
        else {
            done.push(cube);
            continue;
        };
        let mut alternatives = vec![own];
        open.retain(|other| match cube.only_difference(other) {
            Some((differing, theirs)) if differing == own && alternatives.len() < MAX_CONCLUSIONS => {
                alternatives.push(theirs);
                false
            }
            _ => true,
        });
        done.push(cube.replacing(own, Some(Term::any(alternatives))));
    }
    done.iter().map(|cube| cube.lemma(program)).collect()
}

#[cfg(test)]
mod tests {
    use sleepify_logic::is_valid;
    use sleepify_program::{LocationId, ThreadId, in_slot};

    use super::*;

    #[test]
    fn halves_and_conclusions_become_one_lemma_that_says_the_same() {
        let file = sleepify_parser::parse("var x, y: int; procedure t() { x := y; y := x; }").unwrap();
        let (program, _) = sleepify_program::lower(&file, &Default::default()).unwrap();
        let id = ThreadId(0);
        let [x, y] = [0, 1].map(|number| program.globals[number].term());
        let is_there = id.is_at(&[LocationId(1)]).rename(|var| in_slot(var, 0));
        let facts = [x.at_most(y), Term::int(0).at_most(x), y.at_most(x)];
        let lemmas = facts.map(|fact| Lemma::new(vec![id], is_there.implies(fact)));
        let [only] = &conjoined(&program, &lemmas)[..] else { panic!() };
        assert!(only.formula.atoms().contains(&x.equals(y)), "{only:?}");
        assert!(is_valid(only.formula.equals(is_there.implies(Term::all(facts)))), "{only:?}");
    }
}

//! Lemmas as the text of `invariant` declarations.

use sleepify_logic::{Term, is_valid};
use sleepify_printer::wrap;
use sleepify_program::{Invariant, Lemma, Program, ThreadId, Wording, in_slot};

const WIDTH: usize = 110;
const INDENT: &str = "    ";

fn wrapped(declaration: &str) -> String {
    wrap(declaration, WIDTH, WIDTH - INDENT.len()).join(&format!("\n{INDENT}")) + "\n"
}

/// Each of `lemmas` as a declaration that starts a line.
pub fn declarations(lemmas: &[Lemma], wording: &Wording) -> String {
    lemmas.iter().map(|lemma| wrapped(&wording.declaration(lemma))).collect()
}

/// Whether the invariants `one` and `other`, which have the same text, plainly say the same of `program`.
fn say_the_same(one: &Invariant, other: &Invariant, program: &Program) -> bool {
    let ([one], [other]) = (&one.lemmas[..], &other.lemmas[..]) else { return one.lemmas == other.lemmas };
    let is_a_location = |(slot, &id): (usize, &ThreadId)| {
        let location = in_slot(id.location(), slot).term();
        Term::int(0).at_most(location) & location.less(Term::int(program[id].locations.len()))
    };
    let are_locations = Term::all(one.threads.iter().enumerate().map(is_a_location));
    one.threads == other.threads && is_valid(are_locations.implies(one.formula.equals(other.formula)))
}

/// Like [`declarations`], with `{:lowered}` only where it makes a difference. `lower` gives the program of the file with
/// some invariants at its end.
pub fn without_needless_attributes(
    lemmas: &[Lemma],
    wording: &Wording,
    lower: &dyn Fn(&str) -> Option<Program>,
) -> String {
    let is_the_same = |marked: &str, plain: &str| {
        let [marked, plain] = [lower(marked)?, lower(plain)?];
        let mut invariants = marked.invariants.iter().zip(&plain.invariants);
        Some(
            marked.globals == plain.globals
                && invariants.all(|(one, other)| say_the_same(one, other, &plain)),
        )
    };
    let shortest = |lemma: &Lemma| {
        let marked = wrapped(&wording.declaration(lemma));
        let plain = wrapped(&format!("invariant {};", wording.lemma(lemma)));
        if marked == plain || is_the_same(&marked, &plain) == Some(true) { plain } else { marked }
    };
    lemmas.iter().map(shortest).collect()
}

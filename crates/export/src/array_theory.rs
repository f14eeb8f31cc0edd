//! When Boogie 2 needs `/useArrayTheory`.

use sleepify_logic::{Op, Sort, Term};

use crate::model::Model;

/// Whether the program or `more` takes a map as a whole, to compare it or as an argument.
/// By default, Boogie 2 does not know that maps with equal cells are equal.
pub(crate) fn needs_array_theory(model: &Model, more: &[Term]) -> bool {
    let takes_a_map = |part: Term| match part.op() {
        Op::Eq | Op::Apply(_) => part.args().iter().any(|arg| arg.sort().is_map()),
        Op::Select | Op::Store => {
            matches!(part.args()[0].sort(), Sort::Map(indices, _) if indices.iter().any(|index| index.is_map()))
        }
        _ => false,
    };
    // An initial `m == constant` only gives the cells their values.
    let sets_cells =
        |fact: &Term| *fact.op() == Op::Eq && fact.args().iter().any(|arg| *arg.op() == Op::ConstMap);
    let starts: Vec<Term> = model.program.precondition().conjuncts().into_iter().filter(sets_cells).collect();
    let terms = model
        .program
        .terms()
        .into_iter()
        .flat_map(|(term, _)| term.conjuncts())
        .filter(|term| !starts.contains(term));
    let asserted = model
        .program
        .threads
        .iter()
        .flat_map(|thread| thread.assertions())
        .map(|assertion| assertion.condition);
    terms.chain(asserted).chain(more.iter().copied()).any(|term| term.contains(takes_a_map))
}

/// The first lines of a certificate.
pub(crate) fn instruction(needs_array_theory: bool) -> &'static str {
    if needs_array_theory {
        "// A sleepify certificate. Check it with `boogie /useArrayTheory FILE`, which must report 0 errors.\n\
         // Boogie 3 needs no flag."
    } else {
        "// A sleepify certificate. Check it with `boogie FILE`, which must report 0 errors."
    }
}

//! Carries lemmas from a program to its template, which numbers its locations anew.

use sleepify_logic::{Op, Term, Var};
use sleepify_program::{Lemma, LocationId, Program, Thread, ThreadId};
use sleepify_rewrite::Reduction;

/// The number that the reduced program has for the location `at` of a thread of the template.
fn former_number(thread: &Thread, pc: Var, at: Term) -> Term {
    let mut arrivals = Vec::from_iter(
        thread.steps.iter().filter_map(|step| Some((step.to, *step.action.updates.get(&pc)?))),
    );
    arrivals.sort();
    arrivals.dedup();
    arrivals
        .into_iter()
        .fold(LocationId::ENTRY.term(), |other, (to, number)| at.equals(to.term()).ite(number, other))
}

/// What `lemmas` about the program of `reduction` suggest for `template`, which is its text read back.
pub fn for_template(lemmas: &[Lemma], reduction: &Reduction, template: &Program) -> Vec<Lemma> {
    let names = |program: &Program| Vec::from_iter(program.threads.iter().map(|thread| thread.name.clone()));
    if names(reduction.program()) != names(template) {
        return Vec::new();
    }
    let is_declared = |var: Var| match ThreadId::owning(var) {
        Some(id) => var == id.location() || template[id].locals.contains(&var),
        None => template.shared().any(|shared| shared == var),
    };
    let renumber = |lemma: &Lemma| {
        let formula = lemma.formula.rewrite(&mut |part| {
            let Op::Var(var) = part.op() else { return None };
            let id = ThreadId::owning(*var).filter(|id| var.own() == id.location())?;
            Some(former_number(&template[id], reduction.ghosts(id).pc, part))
        });
        Lemma::new(lemma.threads.clone(), formula)
    };
    lemmas.iter().filter(|lemma| lemma.reads().into_iter().all(is_declared)).map(renumber).collect()
}

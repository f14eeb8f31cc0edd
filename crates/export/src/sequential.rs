//! A program with one thread, such as a product, and its proof, as input for sleepify.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Scope, Substitution, Term, Var};
use sleepify_parser::Source;
use sleepify_printer::wrap;
use sleepify_program::{Lemma, LocationId, Program, StepId, ThreadId};

use crate::dialect::{Dialect, Writer};
use crate::lines::{Lines, commas};
use crate::model::Model;

const ONLY: ThreadId = ThreadId(0);
const WIDTH: usize = 110;

/// `formula` for all values of its choices and indices. Each gets a bound variable of its own, with a
/// number that no quantifier in `formula` has.
fn closed(formula: Term) -> Term {
    let mut taken = BTreeSet::new();
    formula.visit(&mut |part| {
        if let Op::Forall(vars) = part.op() {
            taken.extend(vars.iter().map(|var| var.scope()));
        }
        true
    });
    let unused = (0..).map(Scope::Bound).filter(|scope| !taken.contains(scope));
    let choices = formula.vars().into_iter().filter(|var| var.is_choice());
    let mut bound = Vec::new();
    let mut renaming = Substitution::new();
    for (choice, scope) in choices.zip(unused) {
        let var = Var::new(choice.name(), choice.sort(), scope);
        bound.push(var);
        renaming.insert(choice, var.term());
    }
    Term::forall(bound, formula.substitute(&renaming))
}

/// What `lemma` says of a thread at `at`.
fn fact_at(lemma: &Lemma, at: LocationId) -> Term {
    let formula = lemma.formula.rename(|var| if var.is_local() { var.own() } else { var });
    closed(formula.replace(ONLY.location().term(), at.term()))
}

fn body(writer: &Writer, lemmas: &[Lemma], out: &mut Lines) {
    let thread = &writer.model.program[ONLY];
    let steps: BTreeSet<StepId> =
        thread.reachable().iter().flat_map(|&at| &thread[at].steps).copied().collect();
    out.lines(writer.helpers(&[ONLY]));
    writer.jumps(out, ONLY, steps, |out, at| {
        // Where no run gets, the stronger `assert false` spares a warning that says so.
        let is_reached = !lemmas.iter().any(|lemma| fact_at(lemma, at).is_false());
        for assertion in &thread[at].assertions {
            let condition = writer.text(closed(assertion.condition) & Term::bool(is_reached));
            out.line(format!("assert {condition}; // {}", writer.model.span_comment(assertion.span)));
        }
    });
}

/// Each fact of `lemmas` once, for the locations where it is claimed.
fn invariants(writer: &Writer, name: &str, lemmas: &[Lemma]) -> String {
    let mut places: BTreeMap<Term, Vec<LocationId>> = BTreeMap::new();
    for at in writer.model.program[ONLY].reachable() {
        for lemma in lemmas {
            let own = places.entry(fact_at(lemma, at)).or_default();
            if !own.contains(&at) {
                own.push(at);
            }
        }
    }
    places.remove(&Term::bool(true));
    let mut declarations = Vec::new();
    for (fact, locations) in places {
        let tests: Vec<String> =
            locations.iter().map(|&at| format!("at({name}, {})", writer.location_label(at))).collect();
        let text = format!("invariant {} ==> ({});", tests.join(" || "), writer.text(fact));
        declarations.push((locations, wrap(&text, WIDTH, WIDTH - 4).join("\n    ") + "\n"));
    }
    declarations.sort();
    declarations.into_iter().map(|(_, text)| text).collect()
}

/// `program`, which has one single thread and no postcondition, and then its `lemmas` as invariants.
pub fn sequential(program: &Program, lemmas: &[Lemma], source: &Source) -> [String; 2] {
    let model = Model { program: program.clone(), pcs: Vec::new(), counters: Vec::new(), source };
    let (writer, mut out) = (Writer::new(&model, Dialect::Ultimate, |_| true), Lines::default());
    let name = writer.spelling.keyed("procedure 0", &program[ONLY].name.replace("ULTIMATE.start", "thread"));
    writer.symbols(&mut out, &Vec::from_iter(lemmas.iter().map(|lemma| lemma.formula)));
    let variables = writer.state(&mut out, |_| true);
    out.lines([String::new(), format!("procedure {{:single}} {name}()")]);
    out.line(format!("  requires {};", writer.text(program.initial & program[ONLY].initial)));
    if !variables.is_empty() {
        out.line(format!("  modifies {};", commas(variables)));
    }
    out.block("{", |out| body(&writer, lemmas, out));
    [out.finish(), invariants(&writer, &name, lemmas)]
}

#[cfg(test)]
mod tests {
    use sleepify_logic::Sort;

    use super::*;

    #[test]
    fn namesakes_stay_apart_when_they_are_bound() {
        let [a, b, inner] = [Scope::Choice(1), Scope::Choice(2), Scope::Bound(0)]
            .map(|scope| Var::new("k", Sort::Int, scope));
        let formula = closed(Term::forall(vec![inner], (a.term() + inner.term()).at_most(b.term())));
        let Op::Forall(bound) = formula.op() else { panic!("{formula:?}") };
        assert_eq!(BTreeSet::from_iter(bound.iter().chain([&inner])).len(), 3);
    }
}

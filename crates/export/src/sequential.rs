//! A program with one thread, such as a product, and its proof, as input for sleepify.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Scope, Term, Var};
use sleepify_parser::Source;
use sleepify_printer::wrap;
use sleepify_program::{Lemma, LocationId, Program, StepId, ThreadId};

use crate::dialect::{Dialect, Writer};
use crate::lines::{Lines, commas};
use crate::model::Model;

const ONLY: ThreadId = ThreadId(0);
const WIDTH: usize = 110;

/// `formula` for all values of its choices and indices.
fn closed(formula: Term) -> Term {
    let bound = |var: Var| {
        if var.is_choice() { Var::new(var.name(), var.sort(), Scope::Bound(u32::MAX)) } else { var }
    };
    let choices = formula.vars().into_iter().filter(|var| var.is_choice());
    Term::forall(choices.map(bound).collect(), formula.rename(bound))
}

fn label(writer: &Writer, kind: &str, number: usize) -> String {
    writer.spelling.of(&format!("{kind}{number}"))
}

/// What `lemma` says of a thread at `at`.
fn fact_at(lemma: &Lemma, at: LocationId) -> Term {
    let formula = lemma.formula.rename(|var| if var.is_local() { var.own() } else { var });
    closed(formula.replace(ONLY.location().term(), at.term()))
}

fn body(writer: &Writer, lemmas: &[Lemma], out: &mut Lines) {
    let (model, thread) = (writer.model, &writer.model.program[ONLY]);
    out.lines(writer.helpers(&[ONLY]));
    for at in thread.reachable() {
        out.line(format!("{}:", label(writer, "location", at.0)));
        out.indented(|out| {
            // Where no run gets, the stronger `assert false` spares a warning that says so.
            let is_reached = !lemmas.iter().any(|lemma| fact_at(lemma, at).is_false());
            for assertion in &thread[at].assertions {
                let condition = writer.text(closed(assertion.condition) & Term::bool(is_reached));
                out.line(format!("assert {condition}; // {}", model.span_comment(assertion.span)));
            }
            let next = commas(thread[at].steps.iter().map(|step| label(writer, "step", step.0)));
            out.line(if next.is_empty() { "return;".to_owned() } else { format!("goto {next};") });
        });
    }
    let reachable: BTreeSet<StepId> =
        thread.reachable().iter().flat_map(|&at| &thread[at].steps).copied().collect();
    for number in reachable {
        let step = &thread[number];
        out.line(format!("{}: // {}", label(writer, "step", number.0), model.step_comment(step)));
        out.indented(|out| {
            out.block("atomic {", |out| {
                writer.guard(out, &step.action);
                writer.updates(out, ONLY, &step.action);
            });
            out.line(format!("goto {};", label(writer, "location", step.to.0)));
        });
    }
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
            locations.iter().map(|at| format!("at({name}, {})", label(writer, "location", at.0))).collect();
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

//! One procedure for each claim that two steps commute. Boogie runs both orders itself.

use std::collections::BTreeSet;

use sleepify_logic::{Sort, Term, Var};
use sleepify_program::{Action, StepId, ThreadId, Vocabulary, assignments, sort_text, term_text};
use sleepify_rewrite::{Reduction, as_other};

use crate::dialect::{Writer, respelled};
use crate::lines::{Lines, commas};

/// Spells a variable that is `written` as its copy for one `order`, and the rest as parameters.
fn in_order(writer: &Writer, written: &BTreeSet<Var>, order: &str) -> impl Vocabulary {
    respelled(writer, move |var| {
        let name = writer.spelling.var(var);
        let owner = if var.is_own() { "" } else { "#j" };
        match if written.contains(&var) { order } else { "" } {
            "" if owner.is_empty() => name,
            order => {
                writer.spelling.keyed(&format!("{name} {owner} {order}"), &format!("{name}{owner}{order}"))
            }
        }
    })
}

pub(crate) fn write(writer: &Writer, out: &mut Lines, reduction: &Reduction) {
    let program = reduction.program();
    let steps: Vec<(ThreadId, StepId)> =
        program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step))).collect();
    for (&running, &other) in steps.iter().flat_map(|running| steps.iter().map(move |other| (running, other)))
    {
        let condition = reduction.condition(running, other);
        if !condition.is_false() && (running.0 != other.0 || writer.model.is_template(running.0)) {
            let [a, b] = [running, other].map(|(thread, step)| &program[thread][step]);
            let ids = program[running.0]
                .id
                .zip(program[other.0].id)
                .map(|(own, theirs)| !own.term().equals(as_other(theirs).term()));
            out.lines([
                String::new(),
                format!("// i: {}", writer.model.step_comment(a)),
                format!("// j: {}", writer.model.step_comment(b)),
            ]);
            claim(writer, out, Term::all(ids) & condition, &a.action, &b.action.rename(as_other));
        }
    }
}

/// Where `condition` holds and `a; b` can run, `b; a` can run too, and ends in the same state.
fn claim(writer: &Writer, out: &mut Lines, condition: Term, a: &Action, b: &Action) {
    let written: BTreeSet<Var> = a.updates.keys().chain(b.updates.keys()).copied().collect();
    let [start, ab, ba] = ["", "#ij", "#ji"].map(|order| in_order(writer, &written, order));
    let inputs: BTreeSet<Var> =
        [condition.vars(), a.reads(), b.reads(), written.clone()].into_iter().flatten().collect();
    let declare =
        |run: &dyn Vocabulary, var: Var| format!("{}: {}", run.var(var), sort_text(var.sort(), writer));
    let parameters = inputs
        .iter()
        .filter(|var| !writer.model.program.constants.contains(var))
        .map(|&var| declare(&start, var));
    out.line(format!("procedure {}({})", writer.spelling.fresh("commute"), commas(parameters)));
    out.line(format!("  requires {};", term_text(condition, &start)));
    out.block("{", |out| {
        out.lines(written.iter().map(|&var| format!("var {}, {};", ab.var(var), declare(&ba, var))));
        for (run, steps, check) in [(&ab, [a, b], "assume"), (&ba, [b, a], "assert")] {
            out.lines(written.iter().map(|&var| format!("{} := {};", run.var(var), start.var(var))));
            for step in steps {
                out.lines(
                    (!step.guard.is_true()).then(|| format!("{check} {};", term_text(step.guard, run))),
                );
                out.lines(assignments(&Vec::from_iter(step.updates.clone()), run));
            }
        }
        out.lines(
            written
                .iter()
                .map(|&var| format!("assert {};", same(writer, &ab.var(var), &ba.var(var), var.sort()))),
        );
    });
}

/// Equality, cell by cell for maps: Boogie's maps are not extensional.
fn same(writer: &Writer, a: &str, b: &str, sort: Sort) -> String {
    let Sort::Map(indices, value) = sort else { return format!("{a} == {b}") };
    let (bound, keys) = writer.keys(indices);
    format!("(forall {bound} :: {})", same(writer, &format!("{a}[{keys}]"), &format!("{b}[{keys}]"), *value))
}

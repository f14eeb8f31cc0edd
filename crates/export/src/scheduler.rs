//! One loop that picks a thread and lets it take a step.

use sleepify_logic::{Term, Var};
use sleepify_program::{StepId, ThreadId, in_slot};

use crate::dialect::Writer;
use crate::lines::{Lines, commas};

/// What a proof adds to the scheduler.
pub(crate) trait Annotations {
    /// Writes declarations of its own. Returns the names of the variables among them.
    fn declare(&self, _out: &mut Lines) -> Vec<String> {
        Vec::new()
    }

    /// Declarations of local variables.
    fn locals(&self) -> Vec<String> {
        Vec::new()
    }

    /// Statements before the loop.
    fn start(&self) -> Vec<String> {
        Vec::new()
    }

    /// The clauses of the loop.
    fn invariants(&self, _out: &mut Lines) {}

    /// Whether it checks the assertions and postconditions itself.
    fn checks_obligations(&self) -> bool {
        false
    }

    /// The first statements in the loop.
    fn before_turn(&self, _out: &mut Lines) {}

    /// Statements before an assertion.
    fn before_assertion(&self, _out: &mut Lines, _condition: Term) {}

    /// Statements between the guard and the updates of a step.
    fn before_updates(&self, _out: &mut Lines, _thread: ThreadId, _step: StepId) {}
}

/// Adds nothing.
pub(crate) struct Unannotated;

impl Annotations for Unannotated {}

pub(crate) fn scheduler(writer: &Writer, out: &mut Lines, annotations: &dyn Annotations) {
    let program = &writer.model.program;
    let i = writer.running();
    let mut modified = writer.state(out, |_| true);
    writer.declare_threads(out);
    modified.extend(annotations.declare(out));
    out.line("");
    out.line("procedure main()");
    out.indented(|out| out.line(format!("modifies {};", commas(modified))));
    out.block("{", |out| {
        out.line(format!("var {i}: int;"));
        out.lines(
            writer
                .witnesses()
                .into_iter()
                .chain(writer.helpers(&program.thread_ids().collect::<Vec<_>>()))
                .chain(annotations.locals()),
        );
        start(writer, out);
        out.lines(annotations.start());
        out.line("while (true)");
        out.indented(|out| annotations.invariants(out));
        out.block("{", |out| {
            annotations.before_turn(out);
            let turn = |out: &mut Lines, &thread: &ThreadId| turn(writer, out, thread, annotations);
            any_of(writer, out, &program.thread_ids().collect::<Vec<_>>(), &turn);
        });
    });
}

fn start(writer: &Writer, out: &mut Lines) {
    let (model, program) = (writer.model, &writer.model.program);
    let (mut shared, mut each) = (vec![program.initial, Term::distinct(&writer.single_ids())], Vec::new());
    for id in program.thread_ids() {
        let is_own = |part: &Term| model.is_template(id) && part.mentions(Var::is_local);
        let (own, rest): (Vec<_>, Vec<_>) = program[id].initial.conjuncts().into_iter().partition(is_own);
        shared.extend(rest);
        if model.is_template(id) {
            let own = writer.text(Term::all(own).rename(|var| in_slot(var, 0)));
            each.push(format!(
                "assume {};",
                writer.for_each(id, &format!("({own}){}", has_its_own_id(writer, id)))
            ));
            // A condition on locals may constrain the globals, so some thread must exist.
            each.extend([
                format!("havoc {};", writer.running()),
                format!("assume {};", writer.runs(id, &writer.running())),
            ]);
        }
    }
    out.line(format!("assume {};", writer.text(Term::all(shared))));
    out.lines(each);
}

/// Conjuncts that keep the id of the thread in slot 0 from single threads and earlier templates. A
/// template without ids needs none, since no other thread indexes its maps.
fn has_its_own_id(writer: &Writer, template: ThreadId) -> String {
    let has_ids = |thread: ThreadId| writer.model.program[thread].id.is_some();
    if !has_ids(template) {
        return String::new();
    }
    let t = writer.slot(0);
    let singles = writer.single_ids().into_iter().map(|single| format!(" && {t} != {}", writer.text(single)));
    let earlier = writer.model.templates().filter(|&other| other < template && has_ids(other));
    singles.chain(earlier.map(|other| format!(" && !{}", writer.runs(other, &t)))).collect()
}

/// One of `options`, by a flat jump, since Boogie recurses on `else if`.
fn any_of<T>(writer: &Writer, out: &mut Lines, options: &[T], write: &dyn Fn(&mut Lines, &T)) {
    if options.len() < 2 {
        return options.iter().for_each(|only| write(out, only));
    }
    let (labels, done): (Vec<String>, _) =
        (options.iter().map(|_| writer.spelling.fresh("option")).collect(), writer.spelling.fresh("chosen"));
    out.line(format!("goto {};", commas(labels.clone())));
    for (label, option) in labels.iter().zip(options) {
        out.line(format!("{label}:"));
        out.indented(|out| {
            write(out, option);
            out.line(format!("goto {done};"));
        });
    }
    out.line(format!("{done}:"));
}

/// Picks a thread of `thread`, checks its assertions, and lets it take a step.
fn turn(writer: &Writer, out: &mut Lines, thread: ThreadId, annotations: &dyn Annotations) {
    let (model, i) = (writer.model, writer.running());
    out.line(format!("// {}", model.program[thread].name));
    if model.is_template(thread) {
        out.lines([format!("havoc {i};"), format!("assume {};", writer.runs(thread, &i))]);
    }
    if !annotations.checks_obligations() {
        obligations(writer, out, thread, annotations);
    }
    any_of(writer, out, &Vec::from_iter(model.program[thread].step_ids()), &|out, &number| {
        let step = &model.program[thread][number];
        out.line(format!("// {}", model.step_comment(step)));
        writer.guard(out, &step.action);
        annotations.before_updates(out, thread, number);
        writer.updates(out, thread, &step.action);
    });
}

fn obligations(writer: &Writer, out: &mut Lines, thread: ThreadId, annotations: &dyn Annotations) {
    let model = writer.model;
    for obligation in model.obligations(thread) {
        let (condition, templates) = writer.with_witnesses(model.everywhere(thread, &obligation));
        out.line(format!("// {}", model.span_comment(obligation.span)));
        for template in templates {
            let witness = writer.slot(writer.witness(template));
            out.lines([format!("havoc {witness};"), format!("assume {};", writer.runs(template, &witness))]);
        }
        writer.havoc(out, condition.vars());
        annotations.before_assertion(out, condition);
        out.line(format!("assert {};", writer.text(condition)));
    }
}

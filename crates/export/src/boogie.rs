//! Plain Boogie 2: one scheduler loop over all threads.

use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Program, Step, ThreadId, in_slot, slot_of};

use crate::dialect::{Dialect, FIRST_WITNESS, Writer};
use crate::lemmas::Stated;
use crate::lines::{Lines, commas};
use crate::model::Model;

/// `program` as one sequential procedure that Microsoft Boogie accepts.
pub fn boogie(program: &Program, source: &Source) -> String {
    let model = Model::new(program, source);
    let (writer, mut out) = (Writer::new(&model, Dialect::Microsoft, |_| true), Lines::default());
    out.line(format!("// Threads: {}.", program.describe_threads()));
    if needs_array_theory(&model, &[]) {
        out.line("// It compares maps, so Boogie 2 needs /useArrayTheory.");
    }
    writer.symbols(&mut out, &[]);
    scheduler(&writer, &mut out, &Stated::new(&model).annotations(&writer));
    out.finish()
}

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

/// What a proof adds to the scheduler.
pub(crate) trait Annotations {
    /// Declarations of local variables.
    fn locals(&self) -> Vec<String> {
        Vec::new()
    }

    /// Statements before the loop.
    fn start(&self) -> Vec<String> {
        Vec::new()
    }

    fn invariants(&self) -> Vec<String> {
        Vec::new()
    }

    /// Statements before an assertion.
    fn before_assertion(&self, _out: &mut Lines, _condition: Term) {}

    /// Statements between the guard and the updates of a step.
    fn before_updates(&self, _out: &mut Lines, _thread: ThreadId, _step: &Step) {}
}

impl Writer<'_> {
    /// That `index` is the id of a thread of `template`.
    pub(crate) fn runs(&self, template: ThreadId, index: &str) -> String {
        format!(
            "{}({index})",
            self.spelling
                .keyed(&format!("runs {}", template.0), &format!("is_{}", self.model.program[template].name))
        )
    }

    /// `body` for all threads of `template`, as slot 0.
    pub(crate) fn for_each(&self, template: ThreadId, body: &str) -> String {
        let (t, runs) = (self.slot(0), self.runs(template, &self.slot(0)));
        format!("(forall {t}: int :: {{ {runs} }} {runs} ==> ({body}))")
    }

    /// The slot whose thread stands for a finished thread of `template` in a postcondition.
    pub(crate) fn witness(&self, template: ThreadId) -> usize {
        FIRST_WITNESS + template.0
    }

    /// An obligation's other threads as witnesses, and the templates that these belong to.
    pub(crate) fn with_witnesses(&self, condition: Term) -> (Term, Vec<ThreadId>) {
        let other = |var: Var| {
            ThreadId::owning(var)
                .filter(|&owner| !var.is_own() && slot_of(var).is_none() && self.model.is_template(owner))
        };
        let templates = condition.vars().into_iter().filter_map(other).collect();
        (condition.rename(|var| other(var).map_or(var, |owner| in_slot(var, self.witness(owner)))), templates)
    }

    /// The declarations of the witnesses, if there are postconditions to need them.
    pub(crate) fn witnesses(&self) -> Vec<String> {
        let needed = self.model.program.has_postconditions() && self.model.program.threads.len() > 1;
        self.model
            .templates()
            .filter(|_| needed)
            .map(|template| format!("var {}: int;", self.slot(self.witness(template))))
            .collect()
    }

    /// The ids of the single threads.
    pub(crate) fn single_ids(&self) -> Vec<Term> {
        let singles = self.model.program.thread_ids().filter(|&thread| !self.model.is_template(thread));
        singles.filter_map(|thread| self.model.program[thread].id.map(Var::term)).collect()
    }
}

pub(crate) fn scheduler(writer: &Writer, out: &mut Lines, annotations: &dyn Annotations) {
    let (model, program, i) = (writer.model, &writer.model.program, writer.running());
    let modified = writer.state(out, |_| true);
    for template in model.templates() {
        out.line(format!("// The ids of the threads that run {}.", program[template].name));
        out.line(format!("function {} returns (bool);", writer.runs(template, "id: int")));
    }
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
        out.indented(|out| {
            out.lines(annotations.invariants().into_iter().map(|invariant| format!("invariant {invariant};")))
        });
        out.block("{", |out| {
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
            let t = writer.slot(0);
            let taken =
                writer.single_ids().into_iter().map(|single| format!(" && {t} != {}", writer.text(single)));
            let others = model
                .templates()
                .filter(|&other| other < id)
                .map(|other| format!(" && !{}", writer.runs(other, &t)));
            let own = writer.text(Term::all(own).rename(|var| in_slot(var, 0)));
            each.push(format!(
                "assume {};",
                writer.for_each(id, &format!("({own}){}", taken.chain(others).collect::<String>()))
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
    any_of(writer, out, &model.program[thread].steps, &|out, step| {
        out.line(format!("// {}", model.step_comment(step)));
        writer.guard(out, &step.action);
        annotations.before_updates(out, thread, step);
        writer.updates(out, thread, &step.action);
    });
}

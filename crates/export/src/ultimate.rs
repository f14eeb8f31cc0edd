//! Ultimate's dialect: real threads, started by a `fork` loop.
//!
//! What other threads can see of a thread is kept in maps, whose cells have their initial values
//! from the start. A thread that is not forked yet is therefore a thread at its entry, and a
//! synchronous statement reaches it like any other.

use std::collections::BTreeSet;

use sleepify_logic::{Op, Term, Var};
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{Program, ThreadId, in_slot};

use crate::dialect::{Dialect, Writer};
use crate::lines::{Lines, commas};
use crate::model::{Model, Obligation};

/// `program` for Ultimate's verifiers of concurrent Boogie.
pub fn ultimate(program: &Program, source: &Source) -> Result<String, Diagnostic> {
    crate::properties::refuse(program, "Ultimate")?;
    let converts = |term: &Term| term.contains(|part| matches!(part.op(), Op::ToInt | Op::ToReal));
    if let Some((_, span)) = program.terms().into_iter().find(|(term, _)| converts(term)) {
        let mut error =
            Diagnostic::general("unsupported: Ultimate has no conversion between `int` and `real`");
        error.span = span;
        return Err(error.help("`--emit boogie` can say it"));
    }
    let model = Model::new(program, source);
    // An initial condition has to be assumed at the very start, so its locals must exist by then.
    let mut visible: BTreeSet<Var> = model.program.exposed_locals();
    visible.extend(
        model.program.threads.iter().flat_map(|thread| thread.initial.vars().into_iter().chain(thread.id)),
    );
    let (writer, mut out) =
        (Writer::new(&model, Dialect::Ultimate, |local| visible.contains(&local)), Lines::default());
    out.line(format!("// Threads: {}.", program.describe_threads()));
    writer.symbols(&mut out, &[]);
    let modifies = format!("modifies {};", commas(writer.state(&mut out, |local| visible.contains(&local))));
    main(&writer, &mut out, &modifies);
    for thread in model.program.thread_ids() {
        procedure(&writer, &mut out, thread, &modifies, &visible);
    }
    Ok(out.finish())
}

fn name(writer: &Writer, thread: ThreadId) -> String {
    writer.spelling.keyed(
        &format!("procedure {}", thread.0),
        &writer.model.program[thread].name.replace("ULTIMATE.start", "thread"),
    )
}

fn main(writer: &Writer, out: &mut Lines, modifies: &str) {
    let (model, program) = (writer.model, &writer.model.program);
    let [id, last] = ["new_id", "last_id"].map(|name| writer.spelling.fresh(name));
    out.lines([String::new(), "procedure ULTIMATE.start()".to_owned(), format!("  {modifies}")]);
    out.block("{", |out| {
        out.line(format!("var {id}, {last}: int;"));
        out.line(format!("assume {};", writer.text(program.initial & Term::distinct(&writer.single_ids()))));
        for thread in program.thread_ids() {
            let is_own = |part: &Term| model.is_template(thread) && part.mentions(Var::is_local);
            let (own, rest): (Vec<_>, Vec<_>) =
                program[thread].initial.conjuncts().into_iter().partition(is_own);
            out.lines((!rest.is_empty()).then(|| format!("assume {};", writer.text(Term::all(rest)))));
            let own = own.into_iter().map(|part| writer.text(part.rename(|var| in_slot(var, 0))));
            out.lines(own.map(|part| format!("assume (forall {}: int :: {part});", writer.slot(0))));
        }
        out.lines(
            program
                .thread_ids()
                .filter(|&thread| !model.is_template(thread))
                .map(|thread| format!("fork {} {}();", thread.0, name(writer, thread))),
        );
        if program.has_templates() {
            out.block("while (*) {", |out| {
                for template in model.templates() {
                    let taken: String = writer
                        .single_ids()
                        .into_iter()
                        .map(|single| format!(" && {id} != {}", writer.text(single)))
                        .collect();
                    out.block("if (*) {", |out| {
                        out.line("// Ids increase, so they are distinct.");
                        out.lines([
                            format!("havoc {id};"),
                            format!("assume {id} > {last}{taken};"),
                            format!("{last} := {id};"),
                        ]);
                        out.line(format!("fork {} {}({id});", template.0, name(writer, template)));
                    });
                }
            });
        }
    });
}

fn procedure(writer: &Writer, out: &mut Lines, id: ThreadId, modifies: &str, visible: &BTreeSet<Var>) {
    let (model, thread) = (writer.model, &writer.model.program[id]);
    let parameter = if model.is_template(id) { format!("{}: int", writer.running()) } else { String::new() };
    let obligations = model.obligations(id);
    out.lines([
        String::new(),
        format!("procedure {}({parameter})", name(writer, id)),
        format!("  {modifies}"),
    ]);
    out.block("{", |out| {
        out.lines(
            thread
                .locals
                .iter()
                .filter(|local| !visible.contains(local))
                .map(|&local| format!("var {};", writer.typed(local))),
        );
        out.lines(writer.witnesses().into_iter().chain(writer.helpers(&[id])));
        writer.jumps(out, id, thread.step_ids(), |out, at| {
            let applies =
                |obligation: &&Obligation| obligation.at.map_or(thread[at].is_final, |own| own == at);
            for obligation in obligations.iter().filter(applies) {
                // A witness is never assigned, so it is any thread.
                let (condition, _) = writer.with_witnesses(obligation.condition);
                out.line(format!("// {}", model.span_comment(obligation.span)));
                writer.havoc(out, condition.vars());
                out.line(format!("assert {};", writer.text(condition)));
            }
        });
    });
}

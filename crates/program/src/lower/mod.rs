//! From a syntax tree to a program.

mod atomic;
mod body;
mod bounds;
mod calls;
mod contracts;
mod declarations;
mod exprs;
mod forks;
mod functions;
mod graph;
mod mailbox;
mod operators;
mod roles;
mod simple;
mod statements;
mod types;

use sleepify_logic::{Term, Var};
use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, Span};

use crate::outline::{Outline, ThreadOutline};
use crate::{Program, Thread, ThreadId};
use body::{Body, Mode};
use declarations::Declarations;
pub use roles::Roles;

type Result<T> = std::result::Result<T, Diagnostic>;

const MAX_TERM_SIZE: usize = 1_000_000;
const MAX_TERM_DEPTH: usize = 6000;
const MAX_THREADS: usize = 256;

/// Checks all of `file` and builds the program that its threads form.
pub fn lower(file: &File, roles: &Roles) -> Result<(Program, Outline)> {
    let declarations = Declarations::collect(file)?;
    let mut joins = Vec::new();
    for procedure in &declarations.procedures {
        joins.extend(Body::lower(&declarations, procedure, ThreadId(0), Mode::Check, &[])?.joins);
    }
    let (roots, inferred) = roles::choose(&declarations, roles)?;
    let (bodies, forks) = forks::start_threads(&declarations, &roots, &joins)?;

    let mut program = Program {
        globals: declarations.globals.clone(),
        constants: declarations.constants.clone(),
        axioms: declarations.axioms.clone(),
        functions: declarations.uninlined_functions(),
        initial: Term::all(declarations.initial.iter().copied()),
        threads: Vec::new(),
        names: declarations.names.take(),
    };
    let mut outlines = Vec::new();
    for body in bodies {
        let (thread, outline) = finish(body)?;
        program.threads.push(thread);
        outlines.push(outline);
    }
    program.globals.extend(forks.globals.iter().map(|(var, _)| *var));
    let initially = forks.globals.iter().filter_map(|(var, value)| Some(var.term().equals((*value)?)));
    program.initial = program.initial & Term::all(initially);
    add_old_values(&mut program);
    let outline = Outline {
        threads: outlines,
        new_globals: forks.globals,
        nothing_pending: forks.nothing_pending,
        superseded: forks.superseded,
        inferred,
        slash_division: declarations.slash_division.get(),
    };
    Ok((program, outline))
}

fn finish(body: Body) -> Result<(Thread, ThreadOutline)> {
    let graph = graph::build(&body)?;
    let thread = Thread {
        name: body.name,
        kind: body.kind,
        locals: body.locals,
        id: body.id,
        initial: Term::all(body.initial),
        locations: graph.locations,
        steps: graph.steps,
        postconditions: body.postconditions,
        span: body.procedure.name.span,
    };
    let outline = ThreadOutline {
        procedure: body.procedure.name.text.clone(),
        forked: body.mode == Mode::Forked,
        items: body.items,
        sites: body.sites,
        steps: graph.drafts,
        labels: body.labels,
        end: body.end,
        exits: body.exits,
        new_locals: body.new_locals,
        hiding: body.hiding,
    };
    Ok((thread, outline))
}

/// Adds a global for each `old(x)` that refers to the start of the program.
fn add_old_values(program: &mut Program) {
    let used: std::collections::BTreeSet<Var> =
        program.terms().into_iter().flat_map(|(term, _)| term.vars()).collect();
    for global in program.globals.clone() {
        let old = exprs::old_value(global);
        if used.contains(&old) {
            program.globals.push(old);
            program.initial = program.initial & old.term().equals(global.term());
        }
    }
}

/// Refuses a term that later stages could not print or recurse on.
fn within_limits(term: Term, span: Span) -> Result<Term> {
    if term.size() > MAX_TERM_SIZE {
        return Err(Diagnostic::limit(Some(span), "the number of symbols in one formula", MAX_TERM_SIZE));
    }
    if term.depth() > MAX_TERM_DEPTH {
        return Err(Diagnostic::limit(Some(span), "the depth of one formula", MAX_TERM_DEPTH));
    }
    Ok(term)
}

/// "There is no such `what`", suggesting the closest of `known`.
fn unknown<'a>(what: &str, name: &str, span: Span, known: impl Iterator<Item = &'a str>) -> Diagnostic {
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    let most = name.len().div_ceil(3);
    let near = known.filter(|other| other.len().abs_diff(name.len()) <= most && name.len() < 200);
    let help = match near.map(|other| (distance(other), other)).min() {
        Some((distance, other)) if distance <= most && distance < name.len() => {
            format!("did you mean `{other}`?")
        }
        _ => format!("declare the {what}, or check its spelling"),
    };
    Diagnostic::at(span, format!("unknown {what} `{name}`")).help(help)
}

fn declared_twice(name: &str, span: Span) -> Diagnostic {
    Diagnostic::at(span, format!("`{name}` is declared twice")).help("rename or remove one of the two")
}

fn check_count(what: &str, expected: usize, found: usize, span: Span) -> Result<()> {
    if expected == found {
        return Ok(());
    }
    let help = if found < expected { "add what is missing" } else { "remove what is too much" };
    Err(Diagnostic::at(span, format!("wrong number of {what}: expected {expected}, found {found}"))
        .help(help))
}

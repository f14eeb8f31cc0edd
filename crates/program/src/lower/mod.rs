//! From a syntax tree to a program.

mod atomic;
mod attributes;
mod body;
mod bounds;
mod builtins;
mod calls;
mod contracts;
mod declarations;
mod dialect;
mod exprs;
mod flow;
mod forks;
mod functions;
mod graph;
mod invariants;
mod mailbox;
mod operators;
mod relevance;
mod roles;
mod sections;
mod selection;
mod simple;
mod smt_defined;
mod statements;
mod syntax;
mod thread_local;
mod types;

use sleepify_logic::{Term, Var};
use sleepify_parser::ast::File;
use sleepify_parser::{Diagnostic, Span};

use crate::outline::{Outline, ThreadOutline};
use crate::{Program, Thread, ThreadId};
use body::{Body, Join, Mode};
use declarations::Declarations;
pub use dialect::Dialect;
use dialect::Evidence;
pub use invariants::InvariantOutline;
pub use roles::Roles;
use roles::Roots;
use selection::InForce;
pub use syntax::names_lines;

type Result<T> = std::result::Result<T, Diagnostic>;

const MAX_TERM_SIZE: usize = 1_000_000;
const MAX_TERM_DEPTH: usize = 6000;
const MAX_THREADS: usize = 256;

/// Checks all of `file` and builds the program that its threads form.
pub fn lower(file: &File, roles: &Roles) -> Result<(Program, Outline)> {
    lower_in_dialect(file, roles, None)
}

/// Like [`lower`]. Without a `dialect`, the file's syntax decides, and then which reading has types.
pub fn lower_in_dialect(file: &File, roles: &Roles, dialect: Option<Dialect>) -> Result<(Program, Outline)> {
    let in_force = InForce::of(file)?;
    let mut warnings = attributes::check(&in_force.file)?;
    let evidence = Evidence::of(file)?;
    let stated = dialect.or(evidence.stated);
    let preferred = stated.or(evidence.suggested).unwrap_or_default();
    let read = |dialect: Dialect| build(&in_force, roles, dialect);

    let mut reading = match read(preferred) {
        Err(error) if evidence.has_slash && stated.is_none() => read(preferred.other()).map_err(|_| error)?,
        reading => reading?,
    };
    if let Some(slash) = reading.integer_slash
        && read(reading.dialect.other()).is_ok()
    {
        match stated.or(evidence.suggested) {
            Some(_) => reading.outline.dialect = Some(reading.dialect),
            None => warnings.push(dialect::ambiguous(slash)),
        }
    }
    reading.outline.warnings.extend(warnings);
    reading.outline.warnings.sort_by_key(|warning| warning.span);
    reading.outline.warnings.dedup();
    Ok((reading.program, reading.outline))
}

/// A file as one dialect reads it.
struct Reading {
    program: Program,
    outline: Outline,
    dialect: Dialect,
    /// The first `/` on two integers.
    integer_slash: Option<Span>,
}

/// Checks the names and types in every body, and returns all joins.
fn check_bodies(declarations: &Declarations) -> Result<Vec<Join>> {
    let mut joins = Vec::new();
    for procedure in &declarations.procedures {
        joins.extend(Body::lower(declarations, procedure, ThreadId(0), Mode::Check, &[])?.joins);
    }
    Ok(joins)
}

/// Whether `error` is about what sleepify can model, as opposed to a mistake in the file.
fn is_out_of_scope(error: &Diagnostic) -> bool {
    error.message.starts_with("unsupported") || error.message.starts_with("limit exceeded")
}

fn build(in_force: &InForce, roles: &Roles, dialect: Dialect) -> Result<Reading> {
    let check_everything = || check_bodies(&Declarations::collect(&in_force.file, in_force, dialect)?);
    let roots = Roots::choose(&in_force.file, roles).or_else(|error| check_everything().and(Err(error)))?;
    let used = in_force.used_by(roots.names());
    if used.decls.len() < in_force.file.decls.len()
        && let Err(error) = check_everything()
        && !is_out_of_scope(&error)
    {
        return Err(error);
    }
    let declarations = Declarations::collect(&used, in_force, dialect)?;
    let (bodies, forks) = forks::start_threads(&declarations, &roots, &check_bodies(&declarations)?)?;

    let mut program = Program {
        globals: declarations
            .globals
            .iter()
            .copied()
            .filter(|var| !declarations.thread_locals.contains(var))
            .collect(),
        constants: declarations.constants.clone(),
        axioms: Vec::new(),
        functions: declarations.uninlined_functions(),
        initial: Term::all(
            declarations.initial.iter().copied().filter(|&fact| !declarations.is_per_thread(fact)),
        ),
        threads: Vec::new(),
        invariants: Vec::new(),
        names: declarations.names.take(),
    };
    let (mut outlines, mut plumbing) =
        (Vec::new(), Vec::from_iter(forks.globals.iter().map(|(var, _)| *var)));
    for body in bodies {
        plumbing.extend(&body.fork_id);
        let (thread, outline) = finish(body)?;
        program.threads.push(thread);
        outlines.push(outline);
    }
    program.globals.extend(forks.globals.iter().map(|(var, _)| *var));
    let initially = forks.globals.iter().filter_map(|(var, value)| Some(var.term().equals((*value)?)));
    program.initial = program.initial & Term::all(initially);
    let (claimed, invariants) = invariants::lower_all(&used, &declarations, &program, &outlines)?;
    // An invariant may be the first to apply a function.
    (program.invariants, program.functions) = (claimed, declarations.uninlined_functions());
    add_old_values(&mut program);
    relevance::add_axioms(&mut program, &declarations.axioms, &declarations.unique_constants)?;
    let outline = Outline {
        threads: outlines,
        invariants,
        new_globals: forks.globals,
        plumbing,
        nothing_pending: forks.nothing_pending,
        superseded: roots.superseded.clone(),
        inferred: roots.inferred,
        slash_division: dialect == Dialect::Ultimate && declarations.slash_division.get(),
        dialect: None,
        has_modifies: declarations.has_modifies,
        void: in_force.void.clone(),
        warnings: declarations.warnings.take(),
    };
    Ok(Reading { program, outline, dialect, integer_slash: declarations.integer_slash.get() })
}

fn finish(mut body: Body) -> Result<(Thread, ThreadOutline)> {
    let thread_locals = body.adopt_thread_locals()?;
    let mut graph = graph::build(&body)?;
    let places = graph.places(&body);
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
        thread_locals,
        places,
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

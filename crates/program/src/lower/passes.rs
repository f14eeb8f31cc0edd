//! Runs the passes in their order.

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_parser::ast::{DeclKind, File};
use sleepify_parser::{Diagnostic, Span};

use super::bodies::check_bodies;
use super::claims::{Claims, lower_invariants, no_deadlock, saved_block};
use super::declarations::{Declarations, old_value};
use super::errors::{Result, internal};
use super::expressions::Facts;
use super::file::{Evidence, InForce, Roles, Roots, ambiguous_slash, check_attributes};
use super::relevance::add_axioms;
use super::threads::{Threads, start_threads};
use crate::outline::{InvariantOutline, Outline, ThreadOutline};
use crate::{Dialect, Invariant, Program, Properties, SharedAccess};

/// Checks all of `file` and builds the program that its threads form.
pub fn lower(file: &File, roles: &Roles) -> Result<(Program, Outline)> {
    lower_in_dialect(file, roles, None)
}

/// Like [`lower`]. Without a `dialect`, the file's syntax decides, and then which reading has types.
pub fn lower_in_dialect(file: &File, roles: &Roles, dialect: Option<Dialect>) -> Result<(Program, Outline)> {
    lower_for(file, roles, dialect, Properties::default())
}

/// Like [`lower_in_dialect`], with what `properties` need in the outline.
pub fn lower_for(
    file: &File,
    roles: &Roles,
    dialect: Option<Dialect>,
    properties: Properties,
) -> Result<(Program, Outline)> {
    lower_with(file, roles, dialect, properties, None).or_else(|error| {
        let saved = saved_block(file)
            .and_then(|proof| lower_with(file, roles, dialect, properties, Some(proof)).ok());
        let (program, mut outline) = saved.ok_or(error)?;
        outline.warnings.extend(outline.saved_proof.map(Outline::saved_proof_warning));
        Ok((program, outline))
    })
}

/// Like [`lower_in_dialect`], if `file` may end in a proof that release 0.2 saved. The invariants of that
/// proof then name places and threads as they did in that release.
pub fn lower_saved_proof(file: &File, roles: &Roles, dialect: Option<Dialect>) -> Option<(Program, Outline)> {
    lower_with(file, roles, dialect, Properties::default(), Some(saved_block(file)?)).ok()
}

fn lower_with(
    file: &File,
    roles: &Roles,
    dialect: Option<Dialect>,
    properties: Properties,
    saved_proof: Option<Span>,
) -> Result<(Program, Outline)> {
    let in_force = InForce::of(file)?;
    let mut warnings = check_attributes(&in_force.file)?;
    let evidence = Evidence::of(file, &in_force)?;
    let stated = dialect.or(evidence.stated);
    let known = stated.or(evidence.suggested);
    let preferred = known.unwrap_or_default();
    let read =
        |dialect: Dialect| Passes { in_force: &in_force, roles, dialect, properties, saved_proof }.run();

    let mut lowered = match read(preferred) {
        Err(error) if evidence.has_slash && stated.is_none() => read(preferred.other()).map_err(|_| error)?,
        lowered => lowered?,
    };
    lowered.outline.dialect = match lowered.integer_slash {
        None => evidence.stated.and(stated),
        Some(slash) if known.is_none() && read(lowered.dialect.other()).is_ok() => {
            warnings.push(ambiguous_slash(slash));
            None
        }
        Some(_) => Some(lowered.dialect),
    };
    lowered.outline.instrumented =
        lowered.program.threads.first().map(|thread| thread.span).filter(|_| evidence.is_template);
    lowered.outline.warnings.extend(warnings);
    lowered.outline.warnings.sort_by_key(|warning| warning.span);
    lowered.outline.warnings.dedup();
    Ok((lowered.program, lowered.outline))
}

/// A file as one dialect reads it.
struct Lowered {
    program: Program,
    outline: Outline,
    dialect: Dialect,
    /// The first `/` on two integers.
    integer_slash: Option<Span>,
}

struct Passes<'a> {
    in_force: &'a InForce,
    roles: &'a Roles,
    dialect: Dialect,
    properties: Properties,
    saved_proof: Option<Span>,
}

/// Whether `error` is about what sleepify can model, as opposed to a mistake in the file.
fn is_out_of_scope(error: &Diagnostic) -> bool {
    error.message.starts_with("unsupported") || error.message.starts_with("limit exceeded")
}

impl Passes<'_> {
    /// Checks the names and types in all declarations, used or not.
    fn check_everything(&self) -> Result<()> {
        let declarations = Declarations::collect(&self.in_force.file, self.in_force, self.dialect)?;
        let facts = Facts::of(&self.in_force.file, &declarations)?;
        check_bodies(&declarations, &facts).map(drop)
    }

    fn run(&self) -> Result<Lowered> {
        let file = &self.in_force.file;
        let roots =
            Roots::choose(file, self.roles).or_else(|error| self.check_everything().and(Err(error)))?;
        let used = self.in_force.used_by(roots.names());
        if used.decls.len() < file.decls.len()
            && let Err(error) = self.check_everything()
            && !is_out_of_scope(&error)
        {
            return Err(error);
        }
        // Only the invariants, which come last, show that they can see through a gate. Each round rules out
        // the gates of one more procedure at least.
        let mut ungated = BTreeSet::new();
        loop {
            let mut declarations = Declarations::collect(&used, self.in_force, self.dialect)?;
            declarations.properties = self.properties;
            let facts = Facts::of(&used, &declarations)?;
            let joins = check_bodies(&declarations, &facts)?;
            let mut threads = start_threads(&declarations, &facts, &roots, &joins, &ungated)?;
            let claims = match lower_invariants(&used, &declarations, &mut threads, self.saved_proof) {
                // A saved proof of freedom from deadlock names the variables of queues.
                Err(_)
                    if let gated = threads.gated()
                        && !gated.is_empty() =>
                {
                    Claims::SeeThroughGates(gated)
                }
                claims => claims?,
            };
            match claims {
                Claims::Lowered(invariants) => {
                    return self.assemble(&declarations, &facts, &roots, threads, invariants);
                }
                Claims::SeeThroughGates(procedures) if procedures.is_subset(&ungated) => {
                    return Err(internal(Span::default(), "a gate is used where it was ruled out"));
                }
                Claims::SeeThroughGates(procedures) => ungated.extend(procedures),
            }
        }
    }

    fn assemble(
        &self,
        declarations: &Declarations,
        facts: &Facts,
        roots: &Roots,
        threads: Threads,
        invariants: Vec<(Invariant, InvariantOutline)>,
    ) -> Result<Lowered> {
        let no_deadlock = self.properties.deadlocks.then(|| no_deadlock(&threads, declarations));
        let new_globals: Vec<Var> = threads.new_globals.iter().map(|(var, _)| *var).collect();
        let declared = declarations.globals.iter().filter(|var| !declarations.thread_locals.contains(var));
        let stated = facts.initial.iter().copied().filter(|&fact| !declarations.is_per_thread(fact));
        let added = threads.new_globals.iter().filter_map(|(var, value)| Some(var.term().equals((*value)?)));
        let ids = threads.all.iter().filter_map(|thread| thread.birth.as_ref()).flat_map(|birth| &birth.id);
        let plumbing = new_globals.iter().chain(ids).copied().collect();
        let (invariants, invariant_outlines) = invariants.into_iter().unzip();
        let (graphs, outlines): (_, Vec<ThreadOutline>) =
            threads.all.into_iter().map(|one| (one.thread, one.outline)).unzip();
        let mut program = Program {
            globals: declared.chain(&new_globals).copied().collect(),
            constants: declarations.constants.clone(),
            axioms: Vec::new(),
            functions: declarations.uninlined_functions(),
            initial: Term::all(stated.chain(added)),
            threads: graphs,
            invariants,
            names: declarations.names.take(),
        };
        for thread in &program.threads {
            if declarations.types.has(&thread.name) || declares_type(&self.in_force.file, &thread.name) {
                program.names.note_also_a_type(&thread.name);
            }
        }
        // What a property reads may have been simplified out of the steps.
        let accesses = outlines.iter().flat_map(|outline| outline.accesses.iter().flatten());
        let waits = outlines.iter().flat_map(|outline| outline.waits.iter().flatten());
        let mut terms = BTreeSet::from_iter(program.terms().into_iter().map(|(term, _)| term));
        terms.extend(
            accesses
                .flat_map(SharedAccess::terms)
                .chain(waits.flat_map(|wait| [wait.is_stopped, wait.is_spurious])),
        );
        add_old_values(&mut program, &terms);
        add_axioms(&mut program, &terms, &facts.axioms, &declarations.unique_constants)?;
        let outline = Outline {
            threads: outlines,
            invariants: invariant_outlines,
            new_globals: threads.new_globals,
            plumbing,
            nothing_pending: threads.nothing_pending,
            superseded: roots.superseded.clone(),
            inferred: roots.inferred,
            slash_division: self.dialect == Dialect::Ultimate && declarations.slash_division.get(),
            dialect: None,
            has_modifies: declarations.has_modifies,
            void: self.in_force.void.clone(),
            warnings: declarations.warnings.take(),
            saved_proof: self.saved_proof,
            instrumented: None,
            no_deadlock,
        };
        Ok(Lowered {
            program,
            outline,
            dialect: self.dialect,
            integer_slash: declarations.integer_slash.get(),
        })
    }
}

/// Whether `file` declares the type `name`. If nothing uses it yet, a new invariant would.
fn declares_type(file: &File, name: &str) -> bool {
    file.decls.iter().any(|decl| {
        matches!(&decl.kind, DeclKind::Type { defs, .. } if defs.iter().any(|def| def.name.text == name))
    })
}

/// Adds a global for each `old(x)` in `terms`, which refers to the start of the program.
fn add_old_values(program: &mut Program, terms: &BTreeSet<Term>) {
    let used: BTreeSet<Var> = terms.iter().flat_map(|term| term.vars()).collect();
    for global in program.globals.clone() {
        let old = old_value(global);
        if used.contains(&old) {
            program.globals.push(old);
            program.initial = program.initial & old.term().equals(global.term());
        }
    }
}

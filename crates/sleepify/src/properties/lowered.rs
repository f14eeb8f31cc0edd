//! The file as it is lowered for some properties.
//!
//! Deadlocks need a lowering of `fork` that counts the threads, and a saved proof may name the variables of one that
//! does not. Such invariants are left out. Soundness: no step assumes an invariant, so the runs stay the same.

use sleepify_parser::ast::{Decl, DeclKind};
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{Program, Properties, lower_for};

use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;
use crate::property::{Property, lowering_for};

pub struct Lowered {
    pub program: Program,
    pub outline: Outline,
    /// The invariants that fit only the plain lowering, and are not in `program`.
    pub misfits: Vec<Span>,
}

impl Lowered {
    pub fn new(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Self> {
        let lowering = lowering_for(properties);
        match input.lowered(threads, lowering) {
            Ok((program, outline)) => Ok(Self { program, outline, misfits: Vec::new() }),
            Err(failure) if !lowering.deadlocks => Err(failure),
            Err(_) => {
                // An invariant that fits no lowering is a mistake.
                input.lowered(threads, Properties::default())?;
                Self::without_misfits(input, threads, lowering)
            }
        }
    }

    fn without_misfits(input: &Input, threads: &Threads, lowering: Properties) -> Result<Self> {
        let mut file = input.file.clone();
        let mut misfits = Vec::new();
        loop {
            let error = match lower_for(&file, &threads.roles(), threads.dialect, lowering) {
                Ok((program, mut outline)) => {
                    outline.void.extend(&misfits);
                    return Ok(Self { program, outline, misfits });
                }
                Err(error) => error,
            };
            let is_to_blame = |decl: &Decl| {
                matches!(decl.kind, DeclKind::Invariant(_))
                    && error.span.is_some_and(|span| decl.span.encloses(span))
            };
            let at = file.decls.iter().position(is_to_blame).ok_or_else(|| input.failure(&error))?;
            misfits.push(file.decls.remove(at).span);
        }
    }
}

/// What is wrong with one of the [`Lowered::misfits`], and what follows from that.
pub fn misfit(invariant: Span, consequence: &str) -> Diagnostic {
    let problem =
        "this invariant names a variable of `fork` that a proof of freedom from deadlock does not have";
    Diagnostic::at(invariant, format!("{problem}, so {consequence}"))
        .help("remove it, and save one proof of all properties with `verify --check all --annotate`")
}

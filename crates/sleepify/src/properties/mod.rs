//! The properties that `--check` names: what each asks of the engines, and how a violation is told.

mod deadlock;
mod final_state;
mod joint;
mod question;
mod race;
mod rounds;

use clap::ValueEnum;
use sleepify_chc::Proof;
use sleepify_logic::Var;
use sleepify_parser::Diagnostic;
use sleepify_parser::ast::DeclKind;
use sleepify_program::outline::Outline;
use sleepify_program::{Program, Properties, lower_for};

pub use deadlock::Deadlock;
pub use joint::Joint;
pub use question::{Question, Support};
pub use race::RaceWitness;
pub use rounds::{Outcome, answer};

use crate::args::Threads;
use crate::failure::{Failure, Result};
use crate::input::Input;

/// One word of `--check`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Check {
    /// Assertions, contracts and invariants
    Assertions,
    /// Two threads at accesses to one place, of which one writes and one is not atomic
    Races,
    /// Some thread waits, and every other has ended or waits
    Deadlocks,
    /// Every property that the file's language has
    All,
    #[value(hide = true)]
    Memory,
    #[value(hide = true)]
    Overflow,
}

/// Something that a program has or lacks, and that gets a verdict of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Property {
    Assertions,
    Races,
    Deadlocks,
}

impl Property {
    const ALL: [Self; 3] = [Self::Assertions, Self::Races, Self::Deadlocks];

    /// The properties that `checks` name, each once and in a fixed order. No word means the assertions.
    pub fn selected(checks: &[Check]) -> Result<Vec<Self>> {
        let mut selected = Vec::new();
        for check in checks {
            match check {
                Check::Assertions => selected.push(Self::Assertions),
                Check::Races => selected.push(Self::Races),
                Check::Deadlocks => selected.push(Self::Deadlocks),
                Check::All => selected.extend(Self::ALL),
                Check::Memory | Check::Overflow => {
                    return Err(Failure::usage(
                        "`memory` and `overflow` are properties of C: Boogie has no pointers, and its integers have no bounds",
                        "check `assertions`, `races`, `deadlocks` or `all`",
                    ));
                }
            }
        }
        if selected.is_empty() {
            selected.push(Self::Assertions);
        }
        selected.sort_unstable();
        selected.dedup();
        Ok(selected)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Assertions => "assertions",
            Self::Races => "races",
            Self::Deadlocks => "deadlocks",
        }
    }
}

/// What a file has to be lowered for, so that `properties` can be asked of it.
pub fn lowering_for(properties: &[Property]) -> Properties {
    let deadlocks = properties.contains(&Property::Deadlocks);
    // Locks are recognised by their accesses.
    Properties::new(deadlocks || properties.contains(&Property::Races), deadlocks)
}

/// A property that holds, with a proof for each of its parts.
#[derive(Clone, Copy)]
pub struct Proved<'a> {
    pub question: &'a Question,
    pub proofs: &'a [Proof],
}

/// Warns if the threads of `program` are reduced already, which leaves out runs that races and deadlocks need.
pub fn warn_of_a_reduction(input: &Input, program: &Program) {
    let is_sleep_flag = |var: &Var| var.is_other() && var.name().starts_with("sleep");
    let has_ids = program.threads.iter().all(|thread| thread.id.is_some());
    if let Some(step) = program.steps().find(|step| has_ids && step.action.updates.keys().any(is_sleep_flag))
    {
        let warning = Diagnostic::at(
            step.span,
            "this file is instrumented, so its steps are atomic and its waits are gone",
        );
        input.warn(
            &warning
                .help("check races and deadlocks on the original, or pass `--check` when you instrument it"),
        );
    }
}

fn lowered_for(input: &Input, threads: &Threads, property: Property) -> Result<(Program, Outline)> {
    let lowering = lowering_for(&[property]);
    input.lowered(threads, lowering).or_else(|failure| {
        // A saved proof may name variables of another lowering of `fork`. It would only be a support here.
        let mut bare = input.file.clone();
        bare.decls.retain(|decl| !matches!(decl.kind, DeclKind::Invariant(_)));
        lower_for(&bare, &threads.roles(), threads.dialect, lowering).map_err(|_| failure)
    })
}

/// A question for each of `properties`, each on the lowering that suits it.
pub fn questions(input: &Input, threads: &Threads, properties: &[Property]) -> Result<Vec<Question>> {
    let mut plain = Some(input.program(threads)?);
    let mut questions = Vec::new();
    for &property in properties {
        let (program, outline) = match plain.take() {
            Some(lowered) if property == Property::Assertions => lowered,
            _ => lowered_for(input, threads, property)?,
        };
        questions.push(Question::new(property, program, outline, &input.source));
    }
    if let Some(question) = questions.iter().find(|question| question.property != Property::Assertions) {
        warn_of_a_reduction(input, &question.program);
    }
    Ok(questions)
}

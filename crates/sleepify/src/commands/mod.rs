//! The commands.

mod certificate;
mod check;
mod explain;
mod format;
mod instrument;
mod manual;
mod proofs;
mod search;
mod translate;
mod verify;
mod verify_c;

use std::path::PathBuf;

use sleepify_chc::Sleep;
use sleepify_logic::{Op, Term};
use sleepify_parser::Diagnostic;
use sleepify_smt::{CLANG_VERSION, YICES_VERSION, Z3_VERSION, install_clang, install_yices, install_z3};

use crate::args::{Chc, Command};
use crate::failure::{Exit, Failure, Result};
use crate::opening::as_boogie;
use crate::{console, output, overwrite, signals};

pub fn run(command: Command) -> Result<Exit> {
    match command {
        Command::Check(args) => return Ok(check::run(&args)),
        Command::Verify(args) => return verify::run(&args),
        Command::Instrument(args) => instrument::run(&args),
        Command::Explain(args) => explain::run(&args),
        Command::Fmt(args) => format::run(&args),
        Command::Chc(args) => clauses(&args),
        Command::Translate(args) => translate::run(&args),
        Command::Setup { c } => setup(c),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::page(),
    }
    .map(|()| Exit::Done)
}

fn clauses(args: &Chc) -> Result<()> {
    let input = as_boogie(&args.file, &args.threads, args.output.as_deref())?;
    overwrite::refuse_source(args.output.as_deref(), &input, "-o", "the clauses")?;
    let (program, _) = input.checked_program(&args.threads)?;
    let program = input.without_invariants(program, "the clauses");
    let sleep = args.encoding.unwrap_or(if program.synchronous_step().is_some() {
        Sleep::Unreduced
    } else {
        Sleep::default()
    });
    let horn = sleepify_chc::clauses(
        &program,
        &input.source,
        args.width,
        sleep,
        &args.reduce.options(),
        args.predicates,
    );
    let text = horn.map_err(|error| input.failure(&error))?.to_string();
    if let Some((_, span)) = program.terms().into_iter().find(|(term, _)| is_nonlinear(*term)) {
        let mut warning =
            Diagnostic::general("the clauses are nonlinear, which is outside CHC-COMP's linear arithmetic");
        warning.span = span;
        input.warn(&warning.help("Z3 and Eldarica may still take them"));
    }
    let (logic, rest) = text.split_once('\n').unwrap_or_default();
    let threads = program.describe_threads().replace(|c: char| !c.is_ascii(), "?");
    output::write(
        args.output.as_deref(),
        format!("{logic}\n; threads: {threads}; encoding {sleep}, width {}\n{rest}", args.width),
    )
}

/// Whether `term` multiplies two variables, or divides by one.
fn is_nonlinear(term: Term) -> bool {
    term.contains(|part| match (part.op(), part.args()) {
        (Op::Mul, [a, b]) => !a.is_literal() && !b.is_literal(),
        (Op::Div | Op::Mod | Op::Quotient, [_, divisor]) => !divisor.is_literal(),
        _ => false,
    })
}

fn setup(with_clang: bool) -> Result<()> {
    signals::forward_to_solvers()?;
    let say = |solver: &str, version: &str, (path, is_new): (PathBuf, bool)| {
        let when = if is_new { "now" } else { "already" };
        format!("{solver} {version} is {when} installed at {}", path.display())
    };
    let z3 = install_z3().map_err(|error| Failure::system(error.to_string()))?;
    output::print(say("Z3", Z3_VERSION, z3) + "\n")?;
    // Scripts read Z3's path from the output, so what is optional goes to stderr.
    console::note(
        &install_yices()
            .map_or_else(|error| format!("note: {error}"), |yices| say("Yices", YICES_VERSION, yices)),
    );
    if with_clang {
        let clang = install_clang().map_err(|error| Failure::system(error.to_string()))?;
        console::note(&say("Clang", CLANG_VERSION, clang));
    }
    Ok(())
}

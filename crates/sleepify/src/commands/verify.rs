//! `sleepify verify`.

use std::path::Path;
use std::time::{Duration, Instant};

use sleepify_c::Checks;
use sleepify_chc::{Engine, Settings, Shrunk, Sketching, unreachable_assertions};
use sleepify_parser::Diagnostic;
use sleepify_program::Program;
use sleepify_smt::{Budget, HornSolver};

use super::search::{find_z3, search};
use super::{certificate, proofs, verify_c};
use crate::annotate::Annotator;
use crate::args::{CertificateFormat, Verify};
use crate::c::{CProgram, checks_for};
use crate::claims::has_claims;
use crate::failure::{Exit, Failure, Result};
use crate::finding::Finding;
use crate::input::{Input, Loaded, display_name, is_named_like_c};
use crate::memory::Allowance;
use crate::migrate::migrated;
use crate::opening::{Opened, open};
use crate::properties::{Proved, Question, questions};
use crate::property::Property;
use crate::report::{Report, error_json};
use crate::restart::Resumption;
use crate::sarif::{self, Log};
use crate::{console, output, overwrite, signals};

/// Restating a proof has a time limit of its own: `--timeout` once more, up to this.
const MAX_ANNOTATION_TIME: Duration = Duration::from_secs(24 * 3600);

pub fn run(args: &Verify) -> Result<Exit> {
    proofs::check_flags(args)?;
    if let Some(out) = &args.sarif {
        sarif::check_destination(out, args)?;
    }
    if !args.files.iter().any(|path| is_named_like_c(path)) {
        check_engines(args, &Property::selected(&args.check)?)?;
    }
    signals::forward_to_solvers()?;
    let resumption = Resumption::from_environment();
    let mut log = args.sarif.as_ref().map(|_| resumption.log()).transpose()?;
    let Resumption { files_done, mut exit } = resumption;
    let memory = Allowance::new(args.memory);
    for warning in memory.warnings.iter().filter(|_| files_done == 0) {
        console::note(&format!("warning: {warning}"));
    }
    let settings = settings(args, memory.bytes);
    for (at, path) in args.files.iter().enumerate().skip(files_done) {
        // A lone file is verified for its exit code, whether or not anyone reads the report.
        let stop_if_unread = || {
            if args.files.len() > 1 && output::is_closed() {
                abandon(args, args.files.len() - at, exit, log.clone());
            }
        };
        stop_if_unread();
        if at > files_done {
            Resumption { files_done: at, exit }.restart_if_grown(memory.bytes, log.as_ref());
        }
        let started = Instant::now();
        let report = examine(args, &settings, path, &stop_if_unread);
        let time = started.elapsed();
        let file = path.to_string_lossy();
        exit = exit.max(report.as_ref().map_or_else(Failure::report, Report::exit));
        if let Some(log) = &mut log {
            log.add(path, &args.threads.c.link, &report);
        }
        let text = match report {
            Ok(report) if args.json => report.json(&file, time),
            Ok(report) => report.text(&display_name(path), time),
            Err(failure) if args.json => error_json(&file, &failure, time),
            Err(_) => String::new(),
        };
        // A log has to be alone in its file.
        if !args.sarif.as_deref().is_some_and(output::is_stdout) {
            output::print(text)?;
        } else if !text.is_empty() {
            console::note(text.trim_end());
        }
    }
    write_log(args, log, exit)?;
    Ok(exit)
}

fn write_log(args: &Verify, log: Option<Log>, exit: Exit) -> Result<()> {
    log.map_or(Ok(()), |log| output::write(args.sarif.as_deref(), log.text(exit)))
}

/// Ends the run, which has got `exit` so far, with files left. Their verdict is unknown.
fn abandon(args: &Verify, files_left: usize, exit: Exit, mut log: Option<Log>) -> ! {
    sleepify_smt::stop_all_solvers();
    let files = if files_left == 1 { "1 file is".to_owned() } else { format!("{files_left} files are") };
    let why = format!("the output was closed, so {files} left unverified");
    console::note(&format!("note: {why}"));
    if let Some(log) = &mut log {
        log.add_error(&why);
    }
    let exit = exit.max(Exit::Unknown);
    let exit = write_log(args, log, exit).map_or_else(|failure| exit.max(failure.report()), |()| exit);
    std::process::exit(exit.code().into())
}

fn saves_a_proof(args: &Verify) -> bool {
    args.invariant || args.annotate.is_some() || args.certificate.is_some()
}

fn settings(args: &Verify, memory: u64) -> Settings {
    let (search, mut settings) = (&args.search, Settings::default());
    (settings.timeout, settings.memory) = (args.timeout, memory);
    settings.jobs = args.jobs.map_or(settings.jobs, usize::from);
    (settings.width, settings.sleep, settings.engine, settings.solver) =
        (search.width, search.encoding, search.engine, search.solver);
    (settings.order, settings.commutativity) = (args.reduce.order.clone(), args.reduce.commutativity);
    // Cubicle cannot show that a counter counts, so it could not use a proof that relies on that.
    settings.counters = !search.no_counters && args.emit != Some(CertificateFormat::Cubicle);
    settings.shrink = !search.no_shrink;
    if settings.shrink && !saves_a_proof(args) {
        settings.sketches = Sketching::WhereLikely;
    }
    settings.refute = !search.no_refute;
    settings.lemmas = args.emit != Some(CertificateFormat::Cubicle);
    (settings.products, settings.diagnose) = (settings.lemmas, true);
    settings
}

/// Fails if the flags leave only engines that cannot state `properties`.
fn check_engines(args: &Verify, properties: &[Property]) -> Result<()> {
    if properties == [Property::Assertions] {
        return Ok(());
    }
    let has_lemmas = matches!(args.search.engine, None | Some(Engine::Learn | Engine::None));
    if !has_lemmas || args.search.solver != HornSolver::Z3 {
        return Err(Failure::usage(
            "only the engines `learn` and `none` can prove that there is no race or deadlock",
            "drop `--engine` and `--solver`",
        ));
    }
    if args.emit == Some(CertificateFormat::Cubicle) {
        return Err(Failure::usage(
            "a certificate for Cubicle covers only assertions",
            "drop `--emit cubicle`",
        ));
    }
    Ok(())
}

/// Fails if Cubicle could not take a proof of `program`.
fn check_for_cubicle(input: &Input, program: &Program) -> Result<()> {
    if let Some(invariant) = program.invariants.first() {
        return Err(input.failure(
            &Diagnostic::unsupported(invariant.span, "`invariant` in a certificate for Cubicle")
                .help("drop `--emit cubicle`"),
        ));
    }
    let model = sleepify_export::cubicle(Shrunk::new(program).program(), None, &input.source);
    model.map(drop).map_err(|error| input.failure(&error))
}

/// `input`, with a proof that an earlier release has saved in today's terms.
fn brought_up_to_date(args: &Verify, settings: &Settings, input: Input) -> Result<Input> {
    overwrite::refuse_source(args.certificate.as_deref(), &input, "--certificate", "the certificate")?;
    let Some(migrated) = migrated(&input, &args.threads, settings)? else { return Ok(input) };
    overwrite::refuse_source(args.annotate.as_deref(), &input, "--annotate", "the rewritten proof")?;
    Ok(migrated)
}

/// Warns of each assertion that no run reaches, as far as the time of `settings` shows, and returns their lines.
fn warn_of_unreached(input: &Input, question: &Question, settings: &Settings) -> Result<Vec<usize>> {
    let spans = unreachable_assertions(&question.program, &question.outline, settings, &find_z3()?);
    for &span in &spans {
        let warning = Diagnostic::at(span, "no run reaches this assertion, so it holds vacuously");
        input
            .warn(&warning.help(
                "check the `assume`s and `requires` before it; if that is meant, write `assert false`",
            ));
    }
    Ok(spans.into_iter().map(|span| input.source.line(span)).collect())
}

/// `meanwhile` is called every few milliseconds of the search.
fn examine(args: &Verify, settings: &Settings, path: &Path, meanwhile: &dyn Fn()) -> Result<Report> {
    match open(path, &args.threads)? {
        Opened::C(file) => examine_c(args, settings, file, meanwhile),
        Opened::Boogie(input) => {
            let properties = Property::selected(&args.check)?;
            check_engines(args, &properties)?;
            examine_boogie(args, settings, &properties, brought_up_to_date(args, settings, input)?, meanwhile)
        }
    }
}

/// A proof is saved as one of the translation for all the properties, so that is proved once more.
fn examine_c(args: &Verify, settings: &Settings, file: Loaded, meanwhile: &dyn Fn()) -> Result<Report> {
    let properties = Property::selected_for_c(&args.check, &Property::USUAL_FOR_C);
    check_engines(args, &Property::translated(&properties))?;
    let budget = Budget::with_memory(Budget::of(settings.timeout).deadline(), settings.memory);
    let program = CProgram::compile(file, &args.threads, &budget)?;
    overwrite::refuse_c_source(args.certificate.as_deref(), program.files(), "--certificate")?;
    overwrite::refuse_c_source(args.annotate.as_deref(), program.files(), "--annotate")?;
    let mut report = verify_c::examine(args, settings, &program, &properties, &budget, meanwhile)?;
    if report.exit() == Exit::Done && saves_a_proof(args) {
        let input = program.translated(Checks { coverage: true, ..checks_for(&properties) })?;
        let lost = format!(
            "{}: safe, but no one proof of all the properties was found; a longer --timeout may help",
            input.name
        );
        let saved = examine_boogie(args, settings, &Property::translated(&properties), input, meanwhile)?;
        if saved.exit() != Exit::Done {
            return Err(Failure::system(lost));
        }
        report.invariant = saved.invariant;
    }
    Ok(report)
}

fn examine_boogie(
    args: &Verify,
    settings: &Settings,
    properties: &[Property],
    input: Input,
    meanwhile: &dyn Fn(),
) -> Result<Report> {
    let questions = questions(&input, &args.threads, properties)?;
    let first = questions.first().ok_or_else(|| input.internal_error("no property is selected"))?;
    if properties == [Property::Assertions]
        && input.c.is_none()
        && !has_claims(&input.file, &first.program, &first.outline)
    {
        input.warn(
            &Diagnostic::general("there is nothing to check, so `safe` says nothing about this program")
                .help("state what must hold with `assert` or `ensures` in a procedure that runs, or with `invariant`"),
        );
    }
    if args.emit == Some(CertificateFormat::Cubicle) {
        check_for_cubicle(&input, &first.program)?;
    }
    let started = Instant::now();
    let (findings, vacuous) = search(args, settings, &vec![&input; questions.len()], &questions, meanwhile)?;
    let mut unreached = Vec::new();
    let mut invariant = None;
    if let Some(proofs) = findings.iter().map(Finding::proofs).collect::<Option<Vec<_>>>() {
        let proved: Vec<Proved> =
            questions.iter().zip(proofs).map(|(question, proofs)| Proved { question, proofs }).collect();
        if args.certificate.is_some() {
            certificate::write(args, &input, &proved, settings, &find_z3()?)?;
        }
        if first.property == Property::Assertions && !vacuous && input.c.is_none() {
            let mut rest = settings.clone();
            rest.timeout = settings.timeout.saturating_sub(started.elapsed());
            unreached = warn_of_unreached(&input, first, &rest)?;
        }
        if args.invariant || args.annotate.is_some() {
            let annotator = Annotator {
                input: &input,
                threads: &args.threads,
                settings,
                z3: &find_z3()?,
                deadline: Instant::now() + settings.timeout.min(MAX_ANNOTATION_TIME),
                in_place: args.annotate.as_deref().is_some_and(|out| overwrite::is_source(out, &input)),
                selected: properties,
                property: first.property,
            };
            invariant = proofs::state(args, &annotator, &proved)?;
        }
    }
    Ok(Report {
        threads: first.program.threads.iter().map(|thread| (thread.name.clone(), thread.kind)).collect(),
        assumptions: None,
        findings: properties.iter().copied().zip(findings).collect(),
        lists_properties: !args.check.is_empty(),
        invariant,
        vacuous,
        unreached,
    })
}

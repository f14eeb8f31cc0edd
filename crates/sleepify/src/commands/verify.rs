//! `sleepify verify`.

use std::path::Path;
use std::time::{Duration, Instant};

use sleepify_chc::{Event, Settings, Shrunk, Verdict, unreachable_assertions, verify};
use sleepify_parser::Diagnostic;
use sleepify_program::Wording;
use sleepify_rewrite::SourceNames;
use sleepify_smt::Z3;

use super::proofs;
use crate::annotate::Annotator;
use crate::args::{CertificateFormat, Verify};
use crate::claims::has_claims;
use crate::diagnosis::Explanation;
use crate::failure::{Exit, Failure, Result};
use crate::input::{Input, display_name};
use crate::memory::Allowance;
use crate::migrate::migrated;
use crate::progress::Progress;
use crate::report::{Finding, Report};
use crate::restart::Resumption;
use crate::trace::Trace;
use crate::{console, output, overwrite, signals};

/// Restating a proof has a time limit of its own: `--timeout` once more, up to this.
const MAX_ANNOTATION_TIME: Duration = Duration::from_secs(24 * 3600);

pub fn run(args: &Verify) -> Result<Exit> {
    proofs::check_flags(args)?;
    signals::forward_to_solvers()?;
    let Resumption { files_done, mut exit } = Resumption::from_environment();
    let memory = Allowance::new(args.memory);
    for warning in memory.warnings.iter().filter(|_| files_done == 0) {
        console::note(&format!("warning: {warning}"));
    }
    let settings = settings(args, memory.bytes);
    for (at, path) in args.files.iter().enumerate().skip(files_done) {
        // A lone file is verified for its exit code, whether or not anyone reads the report.
        let stop_if_unread = || {
            if args.files.len() > 1 && output::is_closed() {
                abandon(args.files.len() - at, exit);
            }
        };
        stop_if_unread();
        if at > files_done {
            Resumption { files_done: at, exit }.restart_if_grown(memory.bytes);
        }
        let started = Instant::now();
        let report = examine(args, &settings, path, &stop_if_unread).unwrap_or_else(|failure| Report {
            program: None,
            finding: Finding::Error(failure),
            vacuous: false,
            unreached: Vec::new(),
        });
        if let Finding::Error(failure) = &report.finding {
            failure.report();
        }
        let time = started.elapsed();
        output::print(if args.json {
            report.json(&path.to_string_lossy(), time)
        } else {
            report.text(&display_name(path), time)
        })?;
        exit = exit.max(report.exit());
    }
    Ok(exit)
}

/// Ends the run, which has got `exit` so far, with files left. Their verdict is unknown.
fn abandon(files_left: usize, exit: Exit) -> ! {
    sleepify_smt::stop_all_solvers();
    let files = if files_left == 1 { "1 file is".to_owned() } else { format!("{files_left} files are") };
    console::note(&format!("note: the output was closed, so {files} left unverified"));
    std::process::exit(exit.max(Exit::Unknown).code().into())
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
    settings.lemmas = args.emit != Some(CertificateFormat::Cubicle);
    (settings.products, settings.diagnose) = (settings.lemmas, true);
    settings
}

/// `meanwhile` is called every few milliseconds of the search.
fn examine(args: &Verify, settings: &Settings, path: &Path, meanwhile: &dyn Fn()) -> Result<Report> {
    let input = Input::read(path)?;
    overwrite::refuse_source(args.certificate.as_deref(), &input, "--certificate", "the certificate")?;
    let in_place = args.annotate.as_deref().is_some_and(|out| overwrite::is_source(out, &input));
    let migrated = migrated(&input, &args.threads, settings)?;
    if migrated.is_some() {
        overwrite::refuse_source(args.annotate.as_deref(), &input, "--annotate", "the rewritten proof")?;
    }
    let input = migrated.unwrap_or(input);
    let (program, outline) = input.program(&args.threads)?;
    if !has_claims(&input.file, &program, &outline) {
        input.warn(
            &Diagnostic::general("there is nothing to check, so `safe` says nothing about this program")
                .help("state what must hold with `assert` or `ensures` in a procedure that runs, or with `invariant`"),
        );
    }
    if args.emit == Some(CertificateFormat::Cubicle) {
        if let Some(invariant) = program.invariants.first() {
            return Err(input.failure(
                &Diagnostic::unsupported(invariant.span, "`invariant` in a certificate for Cubicle")
                    .help("drop `--emit cubicle`"),
            ));
        }
        sleepify_export::cubicle(Shrunk::new(&program).program(), None, &input.source)
            .map_err(|error| input.failure(&error))?;
    }
    let z3 = Z3::find().map_err(|error| Failure::system(error.to_string()))?;
    let started = Instant::now();
    let (mut progress, mut vacuous, mut diagnosis) = (Progress::new(), false, None);
    let verdict = verify(&program, settings, &z3, &mut |event| match event {
        Event::Vacuous => {
            vacuous = true;
            input.warn_vacuous();
        }
        Event::WithoutYices(error) => console::note(&format!("warning: going on with Z3 alone: {error}")),
        Event::Diagnosis(known) => diagnosis = Some(known.clone()),
        Event::Running(attempts) => {
            meanwhile();
            progress.show(attempts);
        }
        Event::Ended(attempt, time, outcome) if args.verbose => {
            progress.clear();
            console::note(&format!("  {:5.2} s  {attempt}: {outcome}", time.as_secs_f64()));
        }
        _ => {}
    });
    progress.clear();
    let (names, mut unreached) = (SourceNames::new(&program, &outline), Vec::new());
    let finding = match verdict.map_err(|error| input.failure(&error))? {
        Verdict::Safe(proof) => {
            proofs::certify(args, &input, &proof)?;
            let mut rest = settings.clone();
            rest.timeout = settings.timeout.saturating_sub(started.elapsed());
            for span in
                if vacuous { Vec::new() } else { unreachable_assertions(&program, &outline, &rest, &z3) }
            {
                let warning = Diagnostic::at(span, "no run reaches this assertion, so it holds vacuously");
                input.warn(&warning.help(
                    "check the `assume`s and `requires` before it; if that is meant, write `assert false`",
                ));
                unreached.push(input.source.line(span));
            }
            let deadline = Instant::now() + settings.timeout.min(MAX_ANNOTATION_TIME);
            let annotator =
                Annotator { input: &input, threads: &args.threads, settings, z3: &z3, deadline, in_place };
            let text = proofs::state(args, &annotator, (&program, &outline), &proof)?;
            Finding::Safe(proof, text)
        }
        Verdict::Unsafe(bug) => Finding::Unsafe(Trace::new(&bug, &program, &outline, &input.source, &names)),
        Verdict::Unknown(reason) => {
            let explain = |diagnosis| {
                Explanation::new(
                    &diagnosis,
                    &Wording::new(&program, &outline, &input.source, &names),
                    &input.source,
                )
            };
            Finding::Unknown(reason, diagnosis.map(explain))
        }
        Verdict::Failed(error) => Finding::Error(Failure::system(format!("{}: {error}", input.name))),
    };
    Ok(Report { program: Some(program), finding, vacuous, unreached })
}

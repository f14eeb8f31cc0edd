//! `sleepify verify`.

use std::path::Path;
use std::time::Instant;

use sleepify_chc::{Event, Proof, Settings, Shrunk, Verdict, verify};
use sleepify_program::Program;
use sleepify_rewrite::SourceNames;
use sleepify_smt::Z3;

use crate::args::{CertificateFormat, Verify};
use crate::failure::{Exit, Failure, Result};
use crate::input::{Input, display_name};
use crate::progress::Progress;
use crate::report::{Finding, Report};
use crate::restart::Resumption;
use crate::trace::Trace;
use crate::{output, signals};

const TRUSTED_PRODUCT: &str = "
// Trusted: this is about the reduced product of the threads. That it keeps every failure of the threads
// themselves is not checked here.
";

pub fn run(args: &Verify) -> Result<Exit> {
    if args.certificate.is_some() && args.files.len() > 1 {
        return Err(Failure::usage(
            "`--certificate` takes the proof of one file",
            "run `verify` once for each file",
        ));
    }
    signals::forward_to_solvers()?;
    let Resumption { files_done, mut exit } = Resumption::from_environment();
    for (at, path) in args.files.iter().enumerate().skip(files_done) {
        if at > files_done {
            Resumption { files_done: at, exit }.restart_if_grown(args.memory);
        }
        let started = Instant::now();
        let report = examine(args, path).unwrap_or_else(|failure| Report {
            program: None,
            finding: Finding::Error(failure),
            vacuous: false,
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

fn settings(args: &Verify) -> Settings {
    let (search, mut settings) = (&args.search, Settings::default());
    (settings.timeout, settings.memory) = (args.timeout, args.memory);
    settings.jobs = args.jobs.map_or(settings.jobs, usize::from);
    (settings.width, settings.sleep, settings.engine, settings.solver) =
        (search.width, search.encoding, search.engine, search.solver);
    (settings.order, settings.commutativity) = (args.reduce.order.clone(), args.reduce.commutativity);
    // Cubicle cannot show that a counter counts, so it could not use a proof that relies on that.
    settings.counters = !search.no_counters && args.emit != Some(CertificateFormat::Cubicle);
    settings.shrink = !search.no_shrink;
    settings.lemmas = args.emit != Some(CertificateFormat::Cubicle);
    settings.products = settings.lemmas;
    settings
}

fn examine(args: &Verify, path: &Path) -> Result<Report> {
    let input = Input::read(path)?;
    let (program, outline) = input.program(&args.threads)?;
    if args.emit == Some(CertificateFormat::Cubicle) {
        sleepify_export::cubicle(Shrunk::new(&program).program(), None, &input.source)
            .map_err(|error| input.failure(&error))?;
    }
    let z3 = Z3::find().map_err(|error| Failure::system(error.to_string()))?;
    let (mut progress, mut vacuous) = (Progress::new(), false);
    let verdict = verify(&program, &settings(args), &z3, &mut |event| match event {
        Event::Vacuous => {
            vacuous = true;
            input.warn_vacuous();
        }
        Event::WithoutYices(error) => output::note(&format!("warning: going on with Z3 alone: {error}")),
        Event::Running(attempts) => progress.show(attempts),
        Event::Ended(attempt, time, outcome) if args.verbose => {
            progress.clear();
            output::note(&format!("  {:5.2} s  {attempt}: {outcome}", time.as_secs_f64()));
        }
        _ => {}
    });
    progress.clear();
    let names = SourceNames::new(&program, &outline);
    let finding = match verdict.map_err(|error| input.failure(&error))? {
        Verdict::Safe(proof) => {
            certify(args, &input, &proof)?;
            let Proof { encoding, invariant, .. } = &*proof;
            let text = args.invariant.then(|| {
                sleepify_export::invariant_text(
                    encoding.program(),
                    encoding.reduction(),
                    invariant,
                    &input.source,
                    &names,
                )
            });
            Finding::Safe(proof, text)
        }
        Verdict::Unsafe(bug) => Finding::Unsafe(Trace::new(&bug, &program, &outline, &input.source, &names)),
        Verdict::Unknown(reason) => Finding::Unknown(reason),
        Verdict::Failed(error) => Finding::Error(Failure::system(format!("{}: {error}", input.name))),
    };
    Ok(Report { program: Some(program), finding, vacuous })
}

fn certify(
    args: &Verify,
    input: &Input,
    Proof { encoding, invariant, lemmas, strategy, .. }: &Proof,
) -> Result<()> {
    let Some(path) = &args.certificate else { return Ok(()) };
    let (program, reduction): (&Program, _) = (encoding.program(), encoding.reduction());
    let mut text = match args.emit {
        Some(CertificateFormat::Cubicle) => {
            sleepify_export::cubicle(program, Some((reduction, invariant)), &input.source)
                .map_err(|error| input.failure(&error))?
        }
        _ if let Some(lemmas) = lemmas => {
            sleepify_export::lemma_certificate(program, reduction, lemmas, &input.source)
        }
        _ => sleepify_export::certificate(program, reduction, invariant, &input.source),
    };
    if strategy.product.is_some() {
        text.push_str(TRUSTED_PRODUCT);
    }
    output::write(Some(path), &text)?;
    if let Some(command) =
        text.lines().find_map(|line| line.split("Check it with `").nth(1)?.split('`').next())
    {
        output::note(&format!(
            "check the certificate with: {}",
            command.replace("FILE", &display_name(path))
        ));
    }
    Ok(())
}

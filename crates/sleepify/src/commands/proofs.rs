//! What `verify` makes of a proof: invariants, an annotated file and a certificate.

use sleepify_chc::Proof;
use sleepify_parser::Source;
use sleepify_program::outline::Outline;
use sleepify_program::{Program, Wording};
use sleepify_rewrite::SourceNames;

use crate::annotate::{Annotator, Form, declarations, is_of_a_reduction};
use crate::args::{CertificateFormat, Verify};
use crate::failure::{Failure, Result};
use crate::input::{Input, display_name};
use crate::{console, output, overwrite};

const TRUSTED_PRODUCT: &str = "
// Trusted: this is about the reduced product of the threads. That it keeps every failure of the threads
// themselves is not checked here.
";

/// Fails if the flags ask for proofs that cannot all be written.
pub fn check_flags(args: &Verify) -> Result<()> {
    for (flag, is_given) in
        [("--certificate", args.certificate.is_some()), ("--annotate", args.annotate.is_some())]
    {
        if is_given && args.files.len() > 1 {
            return Err(Failure::usage(
                format!("`{flag}` takes the proof of one file"),
                "run `verify` once for each file",
            ));
        }
    }
    if let (Some(certificate), Some(annotated)) = (&args.certificate, &args.annotate)
        && output::collide(certificate, annotated)
    {
        return Err(Failure::usage(
            "`--certificate` and `--annotate` name the same file",
            "give each its own",
        ));
    }
    Ok(())
}

/// Writes the annotated file if it is asked for, and returns the text for `--invariant`.
pub fn state(
    args: &Verify,
    annotator: &Annotator,
    (program, outline): (&Program, &Outline),
    proof: &Proof,
) -> Result<Option<String>> {
    if !args.invariant && args.annotate.is_none() {
        return Ok(None);
    }
    let input = annotator.input;
    let text = match (annotator.annotate(program, outline, proof)?, &args.annotate) {
        (Some(annotated), path) => {
            let what = match annotated.form {
                Form::Source => None,
                Form::Template(_) => Some("instrumented template"),
                Form::Product => Some("reduced product of the threads"),
            };
            if let Some(what) = what {
                console::note(&format!(
                    "note: the proof needs the reduction, so its invariants are those of the {what}"
                ));
            }
            if let Some(path) = path {
                if annotator.in_place {
                    overwrite::refuse_edited(path, input)?;
                }
                // On stdout the report follows, which is never UTF-16.
                let encode = if output::is_stdout(path) { Source::encode } else { Source::encode_exactly };
                output::write(Some(path), encode(&input.source, &annotated.text))?;
            }
            let own = program.invariants.iter().filter(|_| what.is_none());
            own.map(|invariant| format!("{}\n", invariant.span.of(input.source.text()))).collect::<String>()
                + &annotated.invariants
        }
        (None, Some(path)) if annotator.in_place && is_of_a_reduction(proof) => {
            return Err(Failure::usage(
                format!(
                    "{}: safe, but the proof needs the reduction, whose text would replace the source in {}",
                    input.name,
                    display_name(path)
                ),
                "give `--annotate` another file",
            ));
        }
        (None, Some(_)) => {
            return Err(Failure::system(format!(
                "{}: safe, but no invariants over the lines of the file were found to say so; a longer --timeout may help",
                input.name
            )));
        }
        (None, None) => as_found(proof, &SourceNames::new(proof.encoding.program(), outline), input),
    };
    Ok(Some(text).filter(|_| args.invariant))
}

/// The invariant of the program that the search had, with its locations as numbers. It need not hold of
/// the file, so all of it is a comment.
fn as_found(Proof { encoding, invariant, lemmas, .. }: &Proof, names: &SourceNames, input: &Input) -> String {
    let program = encoding.program();
    let text = match lemmas {
        Some(lemmas) => declarations(
            lemmas,
            &Wording::by_number(program, vec!["pc".to_owned(); program.threads.len()], names),
        ),
        None => {
            sleepify_export::invariant_text(program, encoding.reduction(), invariant, &input.source, names)
        }
    };
    let heading = [
        "No invariants of the file as it is written were found in time. This is the proof of the program",
        "that the search had, whose steps may be merged or reordered. It need not hold of the file.",
    ];
    heading.into_iter().chain(text.lines()).map(|line| format!("// {line}\n")).collect()
}

/// Writes the certificate if it is asked for.
pub fn certify(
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
        console::note(&format!(
            "check the certificate with: {}",
            command.replace("FILE", &display_name(path))
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use sleepify_chc::{Settings, Verdict, verify};
    use sleepify_program::{Roles, lower};
    use sleepify_smt::Z3;

    use super::*;

    #[test]
    fn a_proof_that_is_not_restated_claims_nothing_of_the_file() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/counter.bpl");
        let Ok(input) = Input::read(&path) else { panic!("{path:?} is missing") };
        let (program, outline) = lower(&input.file, &Roles::default()).unwrap();
        let verdict = verify(&program, &Settings::default(), &Z3::find().unwrap(), &mut |_| {}).unwrap();
        let Verdict::Safe(proof) = verdict else { panic!("{verdict:?}") };
        let text = as_found(&proof, &SourceNames::new(proof.encoding.program(), &outline), &input);
        assert!(text.lines().count() > 2, "{text}");
        assert!(sleepify_parser::parse(&text).unwrap().decls.is_empty(), "{text}");
    }
}

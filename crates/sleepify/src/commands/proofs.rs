//! What `verify` makes of a proof: invariants and an annotated file.

use sleepify_chc::Proof;
use sleepify_parser::Source;
use sleepify_program::Wording;
use sleepify_rewrite::SourceNames;

use crate::annotate::{Annotator, Form, declarations, is_of_a_reduction};
use crate::args::Verify;
use crate::failure::{Failure, Result};
use crate::input::{Input, display_name};
use crate::properties::Proved;
use crate::property::Property;
use crate::{console, output, overwrite};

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
pub fn state(args: &Verify, annotator: &Annotator, proved: &[Proved]) -> Result<Option<String>> {
    let input = annotator.input;
    let needs_a_reduction = proved.iter().flat_map(|proved| proved.proofs).any(is_of_a_reduction);
    let text = match (annotator.annotate_all(proved)?, &args.annotate) {
        (Some(annotated), path) => {
            let what = match annotated.form {
                Form::Source => None,
                Form::Template(_) => Some("instrumented template"),
                Form::Merged(_) => Some("template with merged critical sections"),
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
            let checked = proved
                .iter()
                .filter(|proved| proved.question.property == Property::Assertions && what.is_none());
            let own = checked.flat_map(|proved| &proved.question.program.invariants);
            own.map(|invariant| format!("{}\n", invariant.span.of(input.source.text()))).collect::<String>()
                + &annotated.invariants
        }
        (None, Some(path)) if annotator.in_place && needs_a_reduction => {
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
        (None, None) => {
            let proofs = proved
                .iter()
                .flat_map(|proved| proved.proofs.iter().map(|proof| (proof, &proved.question.outline)));
            proofs
                .map(|(proof, outline)| {
                    as_found(proof, &SourceNames::new(proof.encoding.program(), outline), input)
                })
                .collect()
        }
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

#[cfg(test)]
mod tests {
    use std::path::Path;

    use sleepify_chc::{Settings, Verdict, verify};
    use sleepify_program::{Roles, lower};
    use sleepify_smt::Z3;

    use super::*;
    use crate::input::Loaded;

    #[test]
    fn a_proof_that_is_not_restated_claims_nothing_of_the_file() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/counter.bpl");
        let Ok(input) = Loaded::read(&path).and_then(|file| Input::parse(&file)) else {
            panic!("{path:?} is missing")
        };
        let (program, outline) = lower(&input.file, &Roles::default()).unwrap();
        let verdict = verify(&program, &Settings::default(), &Z3::find().unwrap(), &mut |_| {}).unwrap();
        let Verdict::Safe(proof) = verdict else { panic!("{verdict:?}") };
        let text = as_found(&proof, &SourceNames::new(proof.encoding.program(), &outline), &input);
        assert!(text.lines().count() > 2, "{text}");
        assert!(sleepify_parser::parse(&text).unwrap().decls.is_empty(), "{text}");
    }
}

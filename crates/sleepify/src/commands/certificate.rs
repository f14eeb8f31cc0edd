//! `verify --certificate`: one proof of all the properties, and what it leaves trusted.

use sleepify_chc::{Proof, Settings, Verdict, verify};
use sleepify_smt::Z3;

use crate::args::{CertificateFormat, Verify};
use crate::failure::{Failure, Result};
use crate::input::{Input, display_name};
use crate::properties::{Joint, Proved, Question};
use crate::property::Property;
use crate::{console, output};

const TRUSTED_PRODUCT: &str = "
// Trusted: this is about the reduced product of the threads. That it keeps every failure of the threads
// themselves is not checked here.
";

const TRUSTED_MERGING: [&str; 2] = [
    "Trusted: critical sections are merged into single steps here. What the first tier says of locks and forks, and",
    "that merging keeps every failure of the program as it is written, is not checked. `--no-shrink` does without.",
];

const TRUSTED_ACCESSES: &str = "
// Trusted: which accesses the steps make, and the first tier. It has cleared every pair of accesses but those
// below, by the locks that they hold, the order of forks and joins, or an index that belongs to one thread.
";

const TRUSTED_LOCK_ORDER: &str = "
// Trusted: which steps wait, and the first tier. It has shown that there is no deadlock, since each wait is for a
// lock, and the locks have an order. Nothing here checks that.
";

const TRUSTED_WAITS: &str = "
// Trusted: which steps wait, and that the last query here says that there is no deadlock.
";

/// What a certificate cannot show of `question`.
fn trusted(question: &Question) -> String {
    match question.property {
        Property::Assertions | Property::Memory | Property::Overflow => String::new(),
        Property::Races => {
            let mut titles: Vec<&str> =
                question.claims().filter_map(|claim| claim.title.as_deref()).collect();
            if titles.is_empty() {
                titles.push("none");
            }
            TRUSTED_ACCESSES.to_owned()
                + &titles.iter().map(|title| format!("//   {title}\n")).collect::<String>()
        }
        Property::Deadlocks if question.parts.is_empty() => TRUSTED_LOCK_ORDER.to_owned(),
        Property::Deadlocks => TRUSTED_WAITS.to_owned(),
    }
}

/// A certificate is about one program, so properties and parts that were proved apart are proved again together.
fn joint_proof(input: &Input, joint: &Joint, settings: &Settings, z3: &Z3) -> Result<Box<Proof>> {
    for support in joint.supports() {
        if let Ok(Verdict::Safe(proof)) = verify(&joint.program(support), settings, z3, &mut |_| {}) {
            return Ok(proof);
        }
    }
    Err(Failure::system(format!(
        "{}: safe, but no single proof of all of it was found for the certificate; try a longer --timeout, or one property at a time",
        input.name
    )))
}

fn text(
    args: &Verify,
    input: &Input,
    Proof { encoding, invariant, lemmas, strategy, has_transactions, .. }: &Proof,
) -> Result<String> {
    let program = encoding.program();
    let reduction = encoding.reduction();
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
    if *has_transactions {
        let is_cubicle = args.emit == Some(CertificateFormat::Cubicle);
        let comment = |line| if is_cubicle { format!("(* {line} *)\n") } else { format!("// {line}\n") };
        text += &format!("\n{}", TRUSTED_MERGING.map(comment).concat());
    }
    if strategy.product.is_some() {
        text.push_str(TRUSTED_PRODUCT);
    }
    Ok(text)
}

/// Writes the certificate if it is asked for.
pub fn write(args: &Verify, input: &Input, proved: &[Proved], settings: &Settings, z3: &Z3) -> Result<()> {
    let Some(path) = &args.certificate else { return Ok(()) };
    let proofs: Vec<&Proof> = proved.iter().flat_map(|proved| proved.proofs).collect();
    let text = if let [proof] = proofs[..] {
        text(args, input, proof)? + &proved.iter().map(|proved| trusted(proved.question)).collect::<String>()
    } else {
        let properties: Vec<Property> = proved.iter().map(|proved| proved.question.property).collect();
        let joint = Joint::new(input, &args.threads, &properties)?;
        let proof = joint_proof(input, &joint, settings, z3)?;
        let left_out = joint.misfits.iter().map(|&invariant| {
            format!("\n// Not covered: the invariant at line {}.\n", input.source.line(invariant))
        });
        text(args, input, &proof)? + &joint.questions().map(trusted).chain(left_out).collect::<String>()
    };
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

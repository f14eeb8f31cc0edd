//! Opens a proof that release 0.2 saved.
//!
//! That release gave `at` and the quantifiers over forked threads another meaning in some cases, and did not mark
//! its proofs. The invariants that end a file are taken for such a proof only if they look like one, do its job in
//! the old meaning, and do not in today's. They are then spelled anew, and checked like any others.

use sleepify_chc::{Engine, Settings, Sleep, Verdict, verify};
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{Dialect, Lemma, Program, Roles, Wording, lower_in_dialect, lower_saved_proof};
use sleepify_rewrite::SourceNames;
use sleepify_smt::Z3;

use crate::annotate::declarations;
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;

/// Each of the three checks gets this part of the time at most.
const PART_OF_THE_TIME: u32 = 4;

fn is_inductive(program: &Program, settings: &Settings, z3: &Z3) -> bool {
    let mut check = Settings::default();
    check.timeout = settings.timeout / PART_OF_THE_TIME;
    check.jobs = settings.jobs;
    check.memory = settings.memory;
    check.engine = Some(Engine::None);
    check.sleep = Some(Sleep::Unreduced);
    check.shrink = false;
    check.refute = false;
    matches!(verify(program, &check, z3, &mut |_| {}), Ok(Verdict::Safe(_)))
}

fn has_the_same_lemmas(one: &Program, other: &Program) -> bool {
    one.invariant_lemmas().eq(other.invariant_lemmas())
}

/// Whether the invariants of `saved` that stand within `proof` are what makes the file's other claims inductive.
fn does_its_job(saved: &Program, proof: Span, settings: &Settings, z3: &Z3) -> bool {
    let mut bare = saved.clone();
    bare.invariants.retain(|invariant| !proof.encloses(invariant.span));
    is_inductive(saved, settings, z3) && !is_inductive(&bare, settings, z3)
}

/// Warns if `input`, which reads as `today`, may end in such a proof. Only a solver can tell.
pub fn warn_of_a_saved_proof(input: &Input, roles: &Roles, dialect: Option<Dialect>, today: &Program) {
    let Some((saved, Outline { saved_proof: Some(proof), .. })) =
        lower_saved_proof(&input.file, roles, dialect)
    else {
        return;
    };
    let has_other_claims =
        saved.has_postconditions() || saved.claims().iter().any(|(span, _)| !proof.encloses(*span));
    if has_other_claims && !has_the_same_lemmas(today, &saved) {
        let warning = Diagnostic::at(proof, "release 0.2 gave these invariants another meaning");
        input.warn(&warning.help("if it saved them, run `verify --annotate` first; if they are your own, put a comment right above them"));
    }
}

/// `input` with its proof in today's words, if it ends in one that release 0.2 saved and that needs this.
pub fn migrated(input: &Input, threads: &Threads, settings: &Settings) -> Result<Option<Input>> {
    let roles = threads.roles();
    let Some((saved, outline)) = lower_saved_proof(&input.file, &roles, threads.dialect) else {
        return Ok(None);
    };
    let Some(proof) = outline.saved_proof else { return Ok(None) };
    let Ok((today, today_outline)) = lower_in_dialect(&input.file, &roles, threads.dialect) else {
        return Ok(None);
    };
    if today_outline.saved_proof.is_none() {
        // Without a solver, `verify` has its own error.
        let Ok(z3) = Z3::find() else { return Ok(None) };
        if has_the_same_lemmas(&today, &saved)
            || !does_its_job(&saved, proof, settings, &z3)
            || is_inductive(&today, settings, &z3)
        {
            return Ok(None);
        }
    }
    input.warn(&Outline::saved_proof_warning(proof));
    let own = saved.invariants.iter().filter(|invariant| proof.encloses(invariant.span));
    let lemmas: Vec<Lemma> = own.flat_map(|invariant| invariant.lemmas.clone()).collect();
    let names = SourceNames::new(&saved, &outline);
    let wording = Wording::new(&saved, &outline, &input.source, &names);
    input.with_ending(proof.start, &declarations(&lemmas, &wording)).map(Some)
}

//! Opens a proof that release 0.2 saved.
//!
//! That release gave `at` and the quantifiers over forked threads another meaning in some cases, and did not mark
//! its proofs. The invariants that end a file are taken for such a proof only if they look like one, do its job in
//! the old meaning, need that meaning for it, and do not do it in today's. They are then spelled anew, and checked like any others.

use sleepify_chc::{Engine, Settings, Sleep, Verdict, verify};
use sleepify_parser::{Diagnostic, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{
    Dialect, Invariant, Lemma, Program, Roles, Thread, ThreadId, Wording, lower, lower_in_dialect,
    lower_saved_proof,
};
use sleepify_rewrite::SourceNames;
use sleepify_smt::Z3;

use crate::annotate::declarations;
use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;

/// Each of the four checks gets this part of the time at most.
const PART_OF_THE_TIME: u32 = 4;
const TODAYS_MEANING: &str = "// The invariants above are not a proof that release 0.2 saved.";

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

/// Whether a number stands for the same location in both. Today's reading may split one.
fn has_the_same_locations(one: &Program, other: &Program) -> bool {
    let targets = |thread: &Thread| Vec::from_iter(thread.steps.iter().map(|step| step.to));
    one.threads.iter().map(targets).eq(other.threads.iter().map(targets))
}

fn names_a_location(lemma: &Lemma) -> bool {
    lemma.reads().into_iter().any(|var| ThreadId::owning(var).is_some_and(|id| id.location() == var))
}

/// The invariants within `proof` that may say something else in `today` than in `saved`.
fn changed_invariants(today: &Program, saved: &Program, proof: Span) -> Vec<Span> {
    let is_renumbered = !has_the_same_locations(today, saved);
    let has_changed = |(new, old): &(&Invariant, &Invariant)| {
        new.lemmas != old.lemmas || is_renumbered && old.lemmas.iter().any(names_a_location)
    };
    let changed = today.invariants.iter().zip(&saved.invariants).filter(has_changed);
    changed.map(|(_, old)| old.span).filter(|&span| proof.encloses(span)).collect()
}

/// Whether `saved` is inductive, but neither without the invariants within `proof` nor without the `changed` ones.
fn does_its_job(saved: &Program, proof: Span, changed: &[Span], settings: &Settings, z3: &Z3) -> bool {
    let needs = |spans: &[Span]| {
        let mut rest = saved.clone();
        rest.invariants.retain(|invariant| !spans.iter().any(|span| span.encloses(invariant.span)));
        !is_inductive(&rest, settings, z3)
    };
    is_inductive(saved, settings, z3) && needs(changed) && needs(&[proof])
}

/// The invariants that end `input`, which reads as `today`, if they may be such a proof. Only a solver can tell.
fn possible_proof(input: &Input, roles: &Roles, dialect: Option<Dialect>, today: &Program) -> Option<Span> {
    let (saved, outline) = lower_saved_proof(&input.file, roles, dialect)?;
    let proof = outline.saved_proof?;
    let has_other_claims =
        saved.has_postconditions() || saved.claims().iter().any(|(span, _)| !proof.encloses(*span));
    (has_other_claims && !changed_invariants(today, &saved, proof).is_empty()).then_some(proof)
}

/// Warns if `input`, which reads as `today`, may end in such a proof.
pub fn warn_of_a_saved_proof(input: &Input, roles: &Roles, dialect: Option<Dialect>, today: &Program) {
    if let Some(proof) = possible_proof(input, roles, dialect, today) {
        let warning = Diagnostic::at(proof, "release 0.2 gave these invariants another meaning");
        input.warn(&warning.help("if it saved them, run `verify --annotate` first; if they are your own, put a comment right above them"));
    }
}

/// `text`, which sleepify has made from `input`, with a comment below its last invariants if they could otherwise
/// pass for such a proof.
pub fn in_todays_meaning(input: &Input, mut text: String) -> String {
    let roles = Roles::default();
    // What cannot be read has no meaning to keep.
    let Ok(output) = input.derived(&text) else { return text };
    if lower_saved_proof(&output.file, &roles, None).is_none() {
        return text;
    }
    let is_in_doubt = lower(&output.file, &roles).is_ok_and(|(today, outline)| {
        outline.saved_proof.is_some() || possible_proof(&output, &roles, None, &today).is_some()
    });
    if is_in_doubt {
        let line_end = output.source.line_end();
        let gap = if output.source.text().ends_with('\n') { "" } else { line_end };
        text.push_str(&format!("{gap}{TODAYS_MEANING}{line_end}"));
    }
    text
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
        let changed = changed_invariants(&today, &saved, proof);
        if changed.is_empty()
            || is_inductive(&today, settings, &z3)
            || !does_its_job(&saved, proof, &changed, settings, &z3)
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

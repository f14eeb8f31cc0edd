//! `sleepify_export` as release 0.2 had it.

use sleepify_export::{
    boogie, certificate, cubicle, dot, invariant_text, lemma_certificate, sequential, ultimate,
};
use sleepify_parser::{Diagnostic, Source};
use sleepify_program::{Ashcroft, Lemma, Program, Vocabulary};
use sleepify_rewrite::Reduction;

const _: fn(&Program, &Source) -> String = boogie;
const _: fn(&Program, Option<&Reduction>, &Ashcroft, &Source) -> String = certificate;
const _: fn(&Program, Option<(Option<&Reduction>, &Ashcroft)>, &Source) -> Result<String, Diagnostic> =
    cubicle;
const _: fn(&Program, Option<&Reduction>, &Source, &dyn Vocabulary) -> String = dot;
const _: fn(&Program, Option<&Reduction>, &Ashcroft, &Source, &dyn Vocabulary) -> String = invariant_text;
const _: fn(&Program, Option<&Reduction>, &[Lemma], &Source) -> String = lemma_certificate;
const _: fn(&Program, &[Lemma], &Source) -> [String; 2] = sequential;
const _: fn(&Program, &Source) -> Result<String, Diagnostic> = ultimate;

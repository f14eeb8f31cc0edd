//! What was written against release 0.2, or by it, keeps working.
//!
//! The modules give the type of every public function, field and variant of its libraries. That they
//! compile is the test, so they never change to follow the code.
//!
//! Its binary wrote the files of `fixtures/release-0.2`. Those in `templates` come from `instrument`.
//! Those in `proofs` come from `--annotate`, over the `source`, its `template` or its `product`, or are
//! such a source proof, `instrumented`.

#![expect(clippy::type_complexity, reason = "a signature is as long as it is")]

use crate::support::{fixtures, is_safe, piped, read, sleepify};

/// The type has these traits.
macro_rules! implements {
    ($type:ty: $($trait:path),+ $(,)?) => {
        const _: fn() = || {
            fn has_traits<T: $($trait +)+>() {}
            has_traits::<$type>();
        };
    };
}

/// A client can read these fields of the struct.
macro_rules! has_fields {
    ($name:ident { $($field:ident: $type:ty),+ $(,)? }) => {
        const _: fn($name) -> ($($type,)+) = |value| ($(value.$field,)+);
    };
}

/// A client can build the struct or variant from these fields, so it has no other.
macro_rules! is_made_of {
    ($name:ident $(:: $variant:ident)? { $($field:ident: $type:ty),+ $(,)? }) => {
        const _: fn($($type),+) -> $name = |$($field),+| $name $(:: $variant)? { $($field),+ };
    };
}

mod ast;
mod chc;
mod export;
mod logic;
mod outline;
mod parser;
mod printer;
mod program;
mod rewrite;
mod smt;

fn is_checked(text: &str) -> bool {
    piped(&["verify", "-", "--engine", "none", "--timeout", "300"], text).code == Some(0)
}

fn proofs_that(fail: impl Fn(&str) -> bool) -> Vec<String> {
    fixtures("release-0.2/proofs").into_iter().filter(|path| fail(&read(path))).collect()
}

#[test]
fn the_proofs_that_it_saved_are_checked_without_a_search() {
    assert_eq!(proofs_that(|text| !is_checked(text)), [""; 0]);
}

/// Otherwise a change to the meaning of its invariants could pass unseen.
#[test]
fn each_of_those_proofs_needs_its_invariants() {
    let passes_without = |text: &str| is_checked(text.split_once("\ninvariant ").unwrap().0);
    assert_eq!(proofs_that(passes_without), [""; 0]);
}

#[test]
fn the_templates_that_it_wrote_keep_their_verdicts() {
    for path in fixtures("release-0.2/templates") {
        let output = sleepify(&["verify", &path, "--timeout", "300"]);
        assert_eq!(output.code, Some(i32::from(!is_safe(&path))), "{path}: {output:?}");
        assert_eq!(sleepify(&[&path, "--emit", "boogie"]).code, Some(0), "{path}");
    }
}

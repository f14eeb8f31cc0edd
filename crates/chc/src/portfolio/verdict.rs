//! What `verify` returns, and what it reports on the way.

use std::time::Duration;

use sleepify_program::{Ashcroft, Lemma};
use sleepify_proof::{Bug, Encoding};
use sleepify_smt::Error;

use super::{Attempt, Strategy};
use crate::Diagnosis;

/// A checked invariant.
#[derive(Debug)]
#[non_exhaustive]
pub struct Proof {
    /// How it was found.
    pub strategy: Strategy,
    /// The clauses that it solves.
    pub encoding: Encoding,
    /// The invariant, unless the proof has lemmas.
    pub invariant: Ashcroft,
    /// The lemmas about the encoding's program, if the proof is made of them. They are inductive
    /// together with its assertions.
    pub lemmas: Option<Vec<Lemma>>,
    /// How many clauses the checker confirmed.
    pub clauses: usize,
    /// Whether critical sections are single steps in the encoding's program.
    pub has_transactions: bool,
}

/// Why there is no verdict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Every search for an invariant ended without one, at these widths.
    NoInvariant(Vec<usize>),
    /// Time ran out first.
    Timeout,
    /// The solver could not decide the queries, or its invariant did not pass the checker.
    Inconclusive(String),
    /// With [`Engine::None`](super::Engine::None): the assertions and invariants are not inductive together.
    NotInductive,
}

/// The result of [`verify`](crate::verify).
#[derive(Debug)]
pub enum Verdict {
    /// No assertion fails, for any number of threads.
    Safe(Box<Proof>),
    /// This run fails.
    Unsafe(Box<Bug>),
    /// Neither was shown.
    Unknown(Reason),
    /// The solver or the system failed.
    Failed(Error),
}

/// Progress of [`verify`](crate::verify).
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The initial conditions contradict each other.
    Vacuous,
    /// Yices does not work, so Z3 does without it.
    WithoutYices(&'a Error),
    /// There is no verdict, and this much is known.
    Diagnosis(&'a Diagnosis),
    /// These attempts are running now.
    Running(&'a [&'a Attempt]),
    /// An attempt ended after running for this long, with this outcome.
    Ended(&'a Attempt, Duration, &'a str),
}

//! What a search for lemmas is asked to do.

use sleepify_program::Lemma;

/// What the caller has to say about the lemmas.
pub(crate) struct Brief<'a> {
    /// Whether they may count threads.
    pub(crate) may_count: bool,
    /// Lemmas to start from. Those that no sample refutes are claimed, and the atoms of all may be used.
    pub(crate) hints: &'a [Lemma],
    /// Gets the lemmas so far, in case the search does not finish.
    pub(crate) keep: &'a dyn Fn(Vec<Lemma>),
}

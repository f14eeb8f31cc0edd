//! What can go wrong with a solver.

/// Why a solver gave no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The program is not installed; the text says what to type.
    #[error("{0}")]
    Missing(String),
    /// It died, or printed something that is no answer.
    #[error("{0}")]
    Failed(String),
    /// It said that it cannot decide the query.
    #[error("the solver could not decide a query")]
    Undecided,
    /// The budget ran out or was cancelled.
    #[error("out of time")]
    Stopped,
}

/// A solver's answer, or why there is none.
pub type Result<T> = std::result::Result<T, Error>;

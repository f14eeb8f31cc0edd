//! Work on lemmas that are there already: which of them hold, why the others fail, and which are needed.

mod diagnosis;
mod gap;
mod instance;
mod merge;
mod minimize;
mod proved;
mod questions;
mod unshrink;
mod views;

pub use diagnosis::{Diagnosis, Standing};
pub use gap::{Gap, Observed};
pub(crate) use minimize::{minimize, sufficient_part};
pub(crate) use proved::{Proved, proved_part};
pub(crate) use questions::BREADTHS;
pub(crate) use unshrink::{as_written, unshrink};
pub(crate) use views::from_views;

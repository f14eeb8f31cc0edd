//! Work on lemmas that are there already: which of them hold, why the others fail, and which are needed.

mod conjoin;
mod cube;
mod diagnosis;
mod gap;
mod instance;
mod merge;
mod minimize;
mod proved;
mod questions;
mod strengthen;
mod unshrink;
mod views;

pub(crate) use conjoin::conjoined;
pub use diagnosis::{Diagnosis, Standing};
pub use gap::{Gap, Observed};
pub(crate) use minimize::{minimize, sufficient_part, used_part};
pub(crate) use proved::{Proved, proved_part};
pub(crate) use questions::BREADTHS;
pub(crate) use strengthen::{Grounds, strengthen};
pub(crate) use unshrink::{as_written, unshrink};
pub(crate) use views::from_views;

//! The threads of a program: `fork` and `join` as steps on new globals, and each body as a graph of locations.

mod birth;
mod bounds;
mod forks;
mod graph;
mod mailbox;
mod places_0_2;
mod thread;
mod thread_local;

pub(crate) use birth::{Birth, Origin};
pub(crate) use forks::{Threads, start_threads};
pub(crate) use mailbox::fits;
pub(crate) use places_0_2::EarlierAnchor;
pub(crate) use thread::LoweredThread;

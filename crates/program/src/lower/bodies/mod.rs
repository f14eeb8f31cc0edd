//! One thread procedure as nested steps, with calls inlined and atomic blocks fused.
//!
//! The steps of `fork` and `join` are left open, since they depend on all threads.

mod atomic;
mod body;
mod calls;
mod contracts;
mod flow;
mod footprints;
mod frame;
mod locals;
mod markers;
mod procedure;
mod sections;
mod simple;
mod spots;
mod statements;

pub(crate) use body::{Body, Fork, Join, Mode};
pub(crate) use flow::{END, Flow, PointId, point_of};
pub(crate) use procedure::check_bodies;

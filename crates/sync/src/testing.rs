//! What the tests of this crate ask of a program's text.

use sleepify_program::outline::Outline;
use sleepify_program::{Program, Properties, Roles, lower_for};

use crate::{Separation, guards, open_races, open_waits};

pub(crate) fn lowered(text: &str) -> (Program, Outline) {
    let file = sleepify_parser::parse(text).unwrap();
    lower_for(&file, &Roles::default(), None, Properties::new(true, true)).unwrap()
}

/// The globals that may race.
pub(crate) fn racy(text: &str) -> Vec<&'static str> {
    let (program, outline) = lowered(text);
    let separation = Separation::new(&program);
    let open = guards(&program, &outline, &separation).into_iter().filter(|guard| guard.is_open);
    let names: Vec<&str> = open.map(|guard| guard.var.name()).collect();
    assert_eq!(open_races(&program, &outline, &separation).is_empty(), names.is_empty());
    names
}

/// The globals that are locks.
pub(crate) fn locks(text: &str) -> Vec<&'static str> {
    let (program, _) = lowered(text);
    let separation = Separation::new(&program);
    program.globals.iter().filter(|&&var| separation.is_lock(var)).map(|var| var.name()).collect()
}

/// The number of waits that are open.
pub(crate) fn waits(text: &str) -> usize {
    let (program, outline) = lowered(text);
    open_waits(&program, &outline, &Separation::new(&program)).len()
}

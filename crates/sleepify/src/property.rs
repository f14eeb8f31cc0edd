//! The properties that `--check` names.

use clap::ValueEnum;
use sleepify_program::Properties;

use crate::failure::{Failure, Result};

/// One word of `--check`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Check {
    /// Assertions, contracts and invariants
    Assertions,
    /// Two threads at accesses to one place, of which one writes and one is not atomic
    Races,
    /// Some thread waits, and every other has ended or waits
    Deadlocks,
    /// Every property that the file's language has
    All,
    /// For C: null, bounds, use after free or return, and double free
    Memory,
    /// For C: signed overflow, division by zero, and shifts that are too far
    Overflow,
}

/// Something that a program has or lacks, and that gets a verdict of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Property {
    Assertions,
    Races,
    Deadlocks,
    Memory,
    Overflow,
}

impl Property {
    pub const OF_BOOGIE: [Self; 3] = [Self::Assertions, Self::Races, Self::Deadlocks];
    pub const USUAL_FOR_C: [Self; 4] = [Self::Assertions, Self::Races, Self::Deadlocks, Self::Memory];
    pub const OF_C: [Self; 5] =
        [Self::Assertions, Self::Races, Self::Deadlocks, Self::Memory, Self::Overflow];

    /// The properties that `checks` name, each once and in a fixed order.
    fn named(checks: &[Check], all: &[Self], default: &[Self]) -> Vec<Self> {
        let mut selected = if checks.is_empty() { default.to_vec() } else { Vec::new() };
        for check in checks {
            match check {
                Check::Assertions => selected.push(Self::Assertions),
                Check::Races => selected.push(Self::Races),
                Check::Deadlocks => selected.push(Self::Deadlocks),
                Check::Memory => selected.push(Self::Memory),
                Check::Overflow => selected.push(Self::Overflow),
                Check::All => selected.extend(all),
            }
        }
        selected.sort_unstable();
        selected.dedup();
        selected
    }

    /// For a Boogie file. No word means the assertions.
    pub fn selected(checks: &[Check]) -> Result<Vec<Self>> {
        let selected = Self::named(checks, &Self::OF_BOOGIE, &[Self::Assertions]);
        if selected.iter().all(|property| Self::OF_BOOGIE.contains(property)) {
            return Ok(selected);
        }
        Err(Failure::usage(
            "`memory` and `overflow` are properties of C: Boogie has no pointers, and its integers have no bounds",
            "check `assertions`, `races`, `deadlocks` or `all`",
        ))
    }

    pub fn selected_for_c(checks: &[Check], default: &[Self]) -> Vec<Self> {
        Self::named(checks, &Self::OF_C, default)
    }

    /// What `properties` of a C program are of its translation, which has assertions for its memory and overflows.
    pub fn translated(properties: &[Self]) -> Vec<Self> {
        let is_asserted =
            properties.iter().any(|property| !matches!(property, Self::Races | Self::Deadlocks));
        let is_needed =
            |property: &Self| properties.contains(property) || (is_asserted && *property == Self::Assertions);
        Self::OF_BOOGIE.into_iter().filter(is_needed).collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Assertions => "assertions",
            Self::Races => "races",
            Self::Deadlocks => "deadlocks",
            Self::Memory => "memory",
            Self::Overflow => "overflow",
        }
    }
}

/// What a file has to be lowered for, so that `properties` can be asked of it.
pub fn lowering_for(properties: &[Property]) -> Properties {
    let deadlocks = properties.contains(&Property::Deadlocks);
    // Locks are recognised by their accesses.
    Properties::new(deadlocks || properties.contains(&Property::Races), deadlocks)
}

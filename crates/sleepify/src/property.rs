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
    #[value(hide = true)]
    Memory,
    #[value(hide = true)]
    Overflow,
}

/// Something that a program has or lacks, and that gets a verdict of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Property {
    Assertions,
    Races,
    Deadlocks,
}

impl Property {
    const ALL: [Self; 3] = [Self::Assertions, Self::Races, Self::Deadlocks];

    /// The properties that `checks` name, each once and in a fixed order. No word means the assertions.
    pub fn selected(checks: &[Check]) -> Result<Vec<Self>> {
        let mut selected = Vec::new();
        for check in checks {
            match check {
                Check::Assertions => selected.push(Self::Assertions),
                Check::Races => selected.push(Self::Races),
                Check::Deadlocks => selected.push(Self::Deadlocks),
                Check::All => selected.extend(Self::ALL),
                Check::Memory | Check::Overflow => {
                    return Err(Failure::usage(
                        "`memory` and `overflow` are properties of C: Boogie has no pointers, and its integers have no bounds",
                        "check `assertions`, `races`, `deadlocks` or `all`",
                    ));
                }
            }
        }
        if selected.is_empty() {
            selected.push(Self::Assertions);
        }
        selected.sort_unstable();
        selected.dedup();
        Ok(selected)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Assertions => "assertions",
            Self::Races => "races",
            Self::Deadlocks => "deadlocks",
        }
    }
}

/// What a file has to be lowered for, so that `properties` can be asked of it.
pub fn lowering_for(properties: &[Property]) -> Properties {
    let deadlocks = properties.contains(&Property::Deadlocks);
    // Locks are recognised by their accesses.
    Properties::new(deadlocks || properties.contains(&Property::Races), deadlocks)
}

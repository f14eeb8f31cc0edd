//! Preference orders: which of two threads goes first when their steps commute.
//!
//! Threads are compared by round, then by the rank of their location, then templates before single
//! threads and in the order of the file, then by id. That is a strict total order in every state,
//! which is all that sleep sets need to be sound.

use std::fmt;
use std::str::FromStr;

use sleepify_parser::Diagnostic;
use sleepify_program::{LocationId, Program, Thread};

/// A preference order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// One thread after another.
    #[default]
    Sequential,
    /// The thread that is fewest steps from its entry.
    Lockstep,
    /// The thread that has gone round its loops least often, and then the least advanced.
    Rounds,
    /// The thread whose turn it is. The turn passes to the next thread whenever one closes a loop, and
    /// threads outside their loops go first.
    Loops,
    /// The thread whose location has the lowest rank. A location is `N`, `NAME.N`, a label or
    /// `NAME.label`; one that is not listed has rank 0.
    Ranks(Vec<(String, i64)>),
}

impl FromStr for Order {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let Some(list) = text.strip_prefix("ranks=") else {
            let named = [Self::Sequential, Self::Lockstep, Self::Rounds, Self::Loops]
                .into_iter()
                .find(|order| order.to_string() == text);
            return named.ok_or_else(|| {
                "expected `sequential`, `lockstep`, `rounds`, `loops` or `ranks=LOC:N,...`".to_owned()
            });
        };
        let entry = |entry: &str| {
            let parsed = entry
                .split_once(':')
                .and_then(|(at, rank)| Some((at.trim().to_owned(), rank.trim().parse().ok()?)));
            parsed.ok_or_else(|| format!("`{entry}` is not `LOC:N`; an example is `ranks=0:1,1:0`"))
        };
        list.split(',').map(entry).collect::<Result<_, _>>().map(Self::Ranks)
    }
}

impl fmt::Display for Order {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sequential => f.write_str("sequential"),
            Self::Lockstep => f.write_str("lockstep"),
            Self::Rounds => f.write_str("rounds"),
            Self::Loops => f.write_str("loops"),
            Self::Ranks(ranks) => {
                let entries: Vec<String> = ranks.iter().map(|(at, rank)| format!("{at}:{rank}")).collect();
                write!(f, "ranks={}", entries.join(","))
            }
        }
    }
}

impl Order {
    /// The rank of each location of each procedure.
    pub(crate) fn ranks(&self, program: &Program) -> Result<Vec<Vec<i64>>, Diagnostic> {
        let by_depth = |depths: Vec<usize>| {
            depths.into_iter().map(|depth| i64::try_from(depth).unwrap_or(i64::MAX)).collect()
        };
        let of_thread = |thread: &Thread| match self {
            Self::Lockstep => by_depth(
                thread.distances(LocationId::ENTRY).into_iter().map(Option::unwrap_or_default).collect(),
            ),
            Self::Rounds => by_depth(depths(thread)),
            Self::Loops => thread.in_loop().into_iter().map(i64::from).collect(),
            _ => vec![0; thread.locations.len()],
        };
        let mut ranks: Vec<Vec<i64>> = program.threads.iter().map(of_thread).collect();
        let Self::Ranks(listed) = self else { return Ok(ranks) };
        for (name, rank) in listed {
            let mut found = false;
            for (thread, ranks) in program.threads.iter().zip(&mut ranks) {
                let short = name.strip_prefix(&format!("{}.", thread.name)).unwrap_or(name);
                let is_named = |at: &LocationId| {
                    at.0.to_string() == short || thread[*at].labels.iter().any(|label| label == short)
                };
                for at in thread.location_ids().filter(is_named) {
                    (ranks[at.0], found) = (*rank, true);
                }
            }
            if !found {
                return Err(Diagnostic::general(format!("`ranks=` names `{name}`, which is no location"))
                    .help("`sleepify explain` lists the locations; write `N`, `NAME.N` or a label"));
            }
        }
        Ok(ranks)
    }
}

/// For each location, the longest path to it that closes no loop.
fn depths(thread: &Thread) -> Vec<usize> {
    let (mut depths, mut is_passed) = (vec![0; thread.locations.len()], vec![false; thread.locations.len()]);
    for at in thread.forward_order() {
        is_passed[at.0] = true;
        for to in thread[at].steps.iter().map(|&step| thread[step].to.0).filter(|&to| !is_passed[to]) {
            depths[to] = depths[to].max(depths[at.0] + 1);
        }
    }
    depths
}

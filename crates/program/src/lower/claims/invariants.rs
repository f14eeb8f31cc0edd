//! All invariants of a file.

use std::collections::BTreeSet;

use sleepify_parser::Span;
use sleepify_parser::ast::{DeclKind, File};

use super::lemmas::lemmas_of;
use super::reader::{Notes, read_invariant};
use super::symbols::{Reading, Symbol};
use crate::lower::declarations::Declarations;
use crate::lower::errors::Result;
use crate::lower::file::has;
use crate::lower::threads::{LoweredThread, Threads};
use crate::outline::InvariantOutline;
use crate::places::{Arrivals, OFFERED};
use crate::{Invariant, LocationId, ThreadId};

pub(crate) enum Claims {
    Lowered(Vec<(Invariant, InvariantOutline)>),
    /// The invariants can tell the gates of these procedures from their forks, so the threads must be lowered anew.
    SeeThroughGates(BTreeSet<String>),
}

/// Lowers the invariants of `file`, and splits the locations of `threads` that they tell apart. Those within
/// `saved_proof` are read as release 0.2 did.
pub(crate) fn lower_invariants(
    file: &File,
    declarations: &Declarations,
    threads: &mut Threads,
    saved_proof: Option<Span>,
) -> Result<Claims> {
    // An error waits until the gates are settled: an invariant may name what only the queue has.
    let mut statements = Vec::new();
    for decl in &file.decls {
        let DeclKind::Invariant(invariant) = &decl.kind else { continue };
        let reading = match saved_proof {
            Some(proof) if proof.encloses(decl.span) => Reading::Saved,
            _ if has(&decl.attributes, "lowered") => Reading::Lowered,
            _ => Reading::Source,
        };
        statements.push(read_invariant(invariant, decl.span, reading, declarations, threads));
    }
    let symbols = || statements.iter().flatten().flat_map(|statement| statement.notes.symbols.all());
    for symbol in symbols() {
        let Symbol::Local(by_thread) = symbol else { continue };
        for (id, &local) in by_thread.iter().filter(|(_, local)| local.name() == "pc") {
            let LoweredThread { thread, outline, .. } = &mut threads.all[id.0];
            if thread.initial.conjuncts().contains(&local.term().equals(LocationId::ENTRY.term())) {
                outline.places.follow_counter(thread, local);
            }
        }
    }
    for symbol in symbols() {
        let (text, by_thread) = match symbol {
            Symbol::At(text, by_thread) => (text.as_str(), by_thread),
            Symbol::Joined(by_thread) => (OFFERED, by_thread),
            _ => continue,
        };
        for (id, arrivals) in by_thread {
            let LoweredThread { thread, outline, .. } = &mut threads.all[id.0];
            outline.places.tell_apart(thread, arrivals, text);
        }
    }
    let mut needs_queue = BTreeSet::new();
    let mut invariants = Vec::new();
    let mut numbers = BTreeSet::new();
    for statement in statements {
        invariants.push(statement.and_then(|mut statement| {
            // A line number in a function comes up at each use.
            statement.notes.lines.retain(|&(number, _)| numbers.insert(number));
            let lemmas = lemmas_of(&statement, declarations, threads, &mut needs_queue)?;
            Ok((Invariant::new(lemmas, statement.span, None), outline_of(statement.notes, threads)))
        }));
    }
    if !needs_queue.is_empty() {
        return Ok(Claims::SeeThroughGates(needs_queue));
    }
    invariants.into_iter().collect::<Result<_>>().map(Claims::Lowered)
}

fn outline_of(notes: Notes, threads: &Threads) -> InvariantOutline {
    let locations =
        |(&id, arrivals): (&ThreadId, &Arrivals)| Some((id, arrivals.locations(&threads.all[id.0].thread)?));
    let labelled: Option<Vec<_>> = notes.ranges.iter().flatten().map(locations).collect();
    InvariantOutline { labelled: labelled.filter(|_| !notes.is_bound_to_the_file), lines: notes.lines }
}

//! What is left open of a C program.

use sleepify_c::Claim;
use sleepify_sync::Accesses;

use crate::cite::{Citer, Line};
use crate::properties::{Outcome, Question, span_of};

fn side(accesses: &Accesses, citer: Citer) -> Option<(Line, String)> {
    let &(_, span) = accesses.sites.first()?;
    let read = Some(accesses.access.var.name()).filter(|_| !accesses.access.is_write);
    let (line, text) = citer.quote(span, citer.expression(span, read));
    let kind = if accesses.access.is_write { "write" } else { "read" };
    Some((line.clone(), format!("the {kind} of `{text}` at line {line}")))
}

/// The line and the words of each claim of `question` that its `outcomes` do not prove.
pub fn open_claims(question: &Question, outcomes: &[Outcome], citer: Citer) -> Vec<(Line, String)> {
    let is_proved = |span| {
        question.parts.iter().zip(outcomes).any(|(part, outcome)| match outcome {
            Outcome::Proved(_) => part.claims.iter().any(|claim| claim.span == span),
            Outcome::Open(_, Some(diagnosis)) => {
                diagnosis.claims.iter().any(|claim| claim.span == span && claim.is_proved)
            }
            _ => false,
        })
    };
    let mut open = Vec::new();
    for race in question.races.iter().filter(|race| !is_proved(span_of(race))) {
        if let Some(((line, first), (_, second))) = side(&race.first, citer).zip(side(&race.second, citer)) {
            open.push((line, format!("no race between {first} and {second}")));
        }
    }
    for &wait in &question.waits {
        let (line, text) = citer.quote(wait, citer.expression(wait, None));
        open.push((line, format!("no deadlock at `{text}`")));
    }
    let assertions = question.program.threads.iter().flat_map(|thread| thread.assertions());
    for span in assertions.map(|assertion| assertion.span).filter(|span| !is_proved(*span)) {
        let (line, text) = citer.quote(span, citer.expression(span, None));
        open.push(match citer.claim(span) {
            Some(Claim::Memory(what) | Claim::Overflow(what) | Claim::Coverage(what)) => {
                (line, format!("`{text}` is not {what}"))
            }
            _ => citer.quote(span, citer.statement(span)),
        });
    }
    open.sort();
    open.dedup();
    open
}

//! A property as claims for the engines, once the first tier has taken away what it can.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use sleepify_logic::Var;
use sleepify_parser::{Diagnostic, Source, Span};
use sleepify_program::outline::Outline;
use sleepify_program::{Invariant, Program, StepId};
use sleepify_sync::{Race, Separation, open_races, open_waits};

use crate::cite::Line;
use crate::property::Property;

/// Claims that are proved together.
pub struct Part {
    /// Those that sleepify has made. The assertions have none: they are the file's own.
    pub claims: Vec<Invariant>,
}

/// One property of one file. It holds if every part does.
pub struct Question {
    pub property: Property,
    /// With the file's own claims, and no others.
    pub program: Program,
    pub outline: Outline,
    pub parts: Vec<Part>,
    /// The pairs of accesses that the claims are about.
    pub races: Vec<Race>,
    /// The waits that the first tier has left.
    pub waits: Vec<Span>,
    /// Why the parts do not cover the property, if they do not. It is then never `safe`.
    pub obstacle: Option<Diagnostic>,
    /// Of `program`, once this question or a sibling has needed it.
    separation: Rc<OnceCell<Separation>>,
}

/// Which of the file's own claims are proved beside a part. They never make it fail, but may serve as lemmas.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Everything,
    Invariants,
    Nothing,
}

/// The span that names the claim about the accesses at `one` and `other`. It runs from the start of the first to
/// the first character of the second. So no other pair has it, and no statement or clause, which ends with `;`.
pub fn span_of_a_pair(one: Span, other: Span) -> Span {
    Span::new(one.start.min(other.start), one.start.max(other.start) + 1)
}

fn lines(spans: impl IntoIterator<Item = Span>, source: &Source) -> String {
    let mut lines: Vec<usize> = spans.into_iter().map(|span| source.line(span)).collect();
    lines.sort_unstable();
    lines.dedup();
    let words: Vec<String> = lines.iter().map(usize::to_string).collect();
    format!("line{} {}", if lines.len() == 1 { "" } else { "s" }, words.join(", "))
}

/// The span of the claim that `race` does not happen.
pub fn span_of(race: &Race) -> Span {
    let first_site = |sites: &[(_, Span)]| sites.first().map_or_else(Span::default, |site| site.1);
    span_of_a_pair(first_site(&race.first.sites), first_site(&race.second.sites))
}

fn title(race: &Race, source: &Source) -> String {
    let [first, second] = [&race.first, &race.second].map(|side| {
        let kind = if side.access.is_write { "write" } else { "read" };
        format!("the {kind} at {}", lines(side.sites.iter().map(|site| site.1), source))
    });
    format!("no race on `{}` between {first} and {second}", race.first.access.var.name())
}

/// A part for each variable, so that each is proved on the slice of the program that matters to it.
fn parts_for(races: &[Race], source: &Source) -> Vec<Part> {
    let mut variables: BTreeMap<Var, BTreeMap<Span, Invariant>> = BTreeMap::new();
    for race in races {
        let span = span_of(race);
        let claims = variables.entry(race.first.access.var).or_default();
        let claim =
            claims.entry(span).or_insert_with(|| Invariant::new(Vec::new(), span, Some(title(race, source))));
        claim.lemmas.push(race.lemma.clone());
    }
    let mut parts: Vec<Part> =
        variables.into_values().map(|claims| Part { claims: claims.into_values().collect() }).collect();
    parts.sort_by_key(|part| part.claims.first().map(|claim| claim.span));
    parts
}

impl Question {
    /// `program` has to be [lowered for](crate::property::lowering_for) `property`.
    pub fn new(property: Property, program: Program, outline: Outline, source: &Source) -> Self {
        Self::with_separation(property, program, outline, Rc::default(), source)
    }

    /// Another property of the same program, which has to be lowered for that too.
    pub fn sibling(&self, property: Property, source: &Source) -> Self {
        let separation = Rc::clone(&self.separation);
        Self::with_separation(property, self.program.clone(), self.outline.clone(), separation, source)
    }

    fn with_separation(
        property: Property,
        program: Program,
        outline: Outline,
        separation: Rc<OnceCell<Separation>>,
        source: &Source,
    ) -> Self {
        let mut question = Self {
            property,
            program,
            outline,
            parts: Vec::new(),
            races: Vec::new(),
            waits: Vec::new(),
            obstacle: None,
            separation,
        };
        match property {
            Property::Assertions | Property::Memory | Property::Overflow => {
                question.parts.push(Part { claims: Vec::new() })
            }
            Property::Races => question.ask_for_races(source),
            Property::Deadlocks => question.ask_for_deadlocks(source),
        }
        question
    }

    /// What the first tier knows of the program.
    pub fn separation(&self) -> &Separation {
        self.separation.get_or_init(|| Separation::with_accesses(&self.program, &self.outline))
    }

    /// Leaves out the assertions and the cases that the first tier settles. A proof of the rest does not say why they are.
    pub fn simplify(&mut self) {
        if self.parts.is_empty() {
            return;
        }
        self.program = self.separation().simplified(&self.program);
        let has_assertions = self.program.threads.iter().any(|thread| thread.assertions().next().is_some());
        if self.property == Property::Assertions && !has_assertions && self.program.invariants.is_empty() {
            self.parts.clear();
        }
    }

    fn ask_for_races(&mut self, source: &Source) {
        self.races = open_races(&self.program, &self.outline, self.separation());
        let vague = self.races.iter().find_map(|race| self.synchronous_read(race));
        self.obstacle =
            vague.map(|span| Diagnostic::unsupported(span, "a race on what a synchronous statement reads"));
        let races = std::mem::take(&mut self.races);
        self.races = races.into_iter().filter(|race| self.synchronous_read(race).is_none()).collect();
        self.parts = parts_for(&self.races, source);
    }

    /// A read of `race` in a step with a synchronous statement. Such an access may not happen, so a run to it proves nothing.
    fn synchronous_read(&self, race: &Race) -> Option<Span> {
        [&race.first, &race.second].into_iter().filter(|side| !side.access.is_write).find_map(|side| {
            let thread = &self.program[side.thread];
            let accesses = &self.outline.threads[side.thread.0].accesses;
            let reads = |step: StepId, span: Span| {
                thread[step].action.is_synchronous()
                    && accesses[step.0].iter().any(|access| access.span == span)
            };
            let site =
                side.sites.iter().find(|&&(at, span)| thread[at].steps.iter().any(|&step| reads(step, span)));
            site.map(|site| site.1)
        })
    }

    fn ask_for_deadlocks(&mut self, source: &Source) {
        let open = open_waits(&self.program, &self.outline, self.separation());
        if open.is_empty() {
            return;
        }
        let waits = open.iter().filter_map(|(thread, step)| self.outline.threads[thread.0].waits[step.0]);
        self.waits = waits.map(|wait| wait.span).collect();
        self.waits.sort_unstable();
        self.waits.dedup();
        match self.outline.no_deadlock.clone() {
            Some(Ok(mut claim)) => {
                claim.title = Some(format!("no deadlock at {}", lines(self.waits.iter().copied(), source)));
                self.parts.push(Part { claims: vec![claim] });
            }
            Some(Err(obstacle)) => self.obstacle = Some(obstacle),
            None => self.obstacle = Some(Diagnostic::general("the file was not lowered for deadlocks")),
        }
    }

    /// The claims of all parts.
    pub fn claims(&self) -> impl Iterator<Item = &Invariant> {
        self.parts.iter().flat_map(|part| &part.claims)
    }

    /// The line and the words for the claim at `span`.
    pub fn describe(&self, span: Span, source: &Source) -> (Line, String) {
        match self.claims().find(|claim| claim.span == span).and_then(|claim| claim.title.clone()) {
            Some(title) => (Line::of(source, self.waits.first().copied().unwrap_or(span)), title),
            None => (Line::of(source, span), source.excerpt(span)),
        }
    }

    /// The supports that are worth a try, best first. Invariants are how a user helps a proof, and how one is saved.
    pub fn supports(&self) -> Vec<Support> {
        if self.property == Property::Assertions {
            return vec![Support::Everything];
        }
        let has_assertions = self.program.threads.iter().any(|thread| thread.assertions().next().is_some());
        match (self.program.invariants.is_empty(), has_assertions) {
            (true, _) => vec![Support::Nothing],
            (false, true) => vec![Support::Invariants, Support::Everything, Support::Nothing],
            (false, false) => vec![Support::Invariants, Support::Nothing],
        }
    }

    /// The program whose claims are `claims` and the `support`.
    ///
    /// Soundness: an assertion is a claim about a location, and no step assumes it. So the runs stay the same.
    pub fn program_with<'a>(
        &self,
        claims: impl IntoIterator<Item = &'a Invariant>,
        support: Support,
    ) -> Program {
        let mut program = self.program.clone();
        if support == Support::Nothing {
            program.invariants.clear();
        }
        for thread in &mut program.threads {
            if self.property != Property::Assertions {
                thread.postconditions.clear();
            }
            if support != Support::Everything {
                thread.locations.iter_mut().for_each(|location| location.assertions.clear());
            }
        }
        program.invariants.extend(claims.into_iter().cloned());
        program
    }
}

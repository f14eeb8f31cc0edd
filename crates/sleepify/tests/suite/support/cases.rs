//! Programs with invariants, and what the oracle says of each.

use std::collections::BTreeSet;

use sleepify_parser::ast::DeclKind;
use sleepify_parser::{Span, parse};
use sleepify_program::{Roles, lower};

use super::generate::{Instance, Probe, Subject};
use super::lowered;
use super::oracle::Reachable;

/// Each claim is evaluated in each state, so larger programs are left out.
const MAX_STATES: usize = 1500;

#[derive(Clone)]
pub struct Claim {
    /// One line.
    pub text: String,
    pub holds: bool,
}

#[derive(Clone)]
pub struct Case {
    pub program: String,
    pub instance: Instance,
    /// The lines on which an assertion fails.
    pub failing_assertions: BTreeSet<usize>,
    pub claims: Vec<Claim>,
}

pub fn line_of(text: &str, span: Span) -> usize {
    1 + text[..span.start].matches('\n').count()
}

/// The lines that fail once `text` is lowered, or why it is refused. `None` if there are too many states.
pub fn lowered_failures(text: &str, instance: Instance) -> Option<Result<BTreeSet<usize>, String>> {
    match parse(text).and_then(|file| lower(&file, &Roles::default())) {
        Ok((program, _)) => Some(Ok(lowered::failures(&program, instance)?
            .into_iter()
            .map(|span| line_of(text, span))
            .collect())),
        Err(error) => Some(Err(format!("{} (at {:?})", error.message, error.span.map(|span| span.of(text))))),
    }
}

fn judge(reachable: &Reachable, text: &str) -> Vec<bool> {
    let file = parse(text).unwrap_or_else(|error| panic!("{error:?} in\n{text}"));
    reachable.judge(&file).into_iter().map(|(_, holds)| holds).collect()
}

impl Case {
    /// `program` with the invariants that `claims` writes, given a way to try one out.
    /// `None` if there are too many states.
    pub fn new(
        program: &str,
        instance: Instance,
        claims: impl FnOnce(&dyn Fn(&str) -> bool) -> Vec<String>,
    ) -> Option<Self> {
        let file = parse(program).unwrap_or_else(|error| panic!("{error:?} in\n{program}"));
        let reachable = Reachable::new(&file, program, instance.roots, instance.copies)
            .filter(|all| all.states() <= MAX_STATES)?;
        // An invariant needs no more of the program's text than where its lines start.
        let blanks: String =
            program.chars().map(|letter| if letter == '\n' { letter } else { ' ' }).collect();
        let texts = claims(&|claim| judge(&reachable, &format!("{blanks}{claim}"))[0]);
        let verdicts = judge(&reachable, &(blanks + &texts.concat()));
        Some(Self {
            program: program.to_owned(),
            instance,
            failing_assertions: reachable.failures.iter().map(|&span| line_of(program, span)).collect(),
            claims: texts.into_iter().zip(verdicts).map(|(text, holds)| Claim { text, holds }).collect(),
        })
    }

    /// `subject` with the claims of some random probes.
    pub fn probed(subject: &Subject, seed: u64, probes: u64) -> Option<Self> {
        let probes = (0..probes).map(|number| Probe::new(subject, seed + (number << 32)));
        Self::new(&subject.text, subject.instance, |holds| {
            probes.flat_map(|probe| probe.claims(holds)).collect()
        })
    }

    /// The program with those of its claims that are `wanted`.
    pub fn text_with(&self, wanted: impl Fn(&Claim) -> bool) -> String {
        let claims = self.claims.iter().filter(|claim| wanted(claim));
        claims.fold(self.program.clone(), |text, claim| text + &claim.text)
    }

    pub fn text(&self) -> String {
        self.text_with(|_| true)
    }

    /// The lines of [`Self::text`] that fail.
    pub fn failures(&self) -> BTreeSet<usize> {
        let lines = (self.program.lines().count() + 1..).zip(&self.claims);
        let false_claims = lines.filter(|(_, claim)| !claim.holds).map(|(line, _)| line);
        false_claims.chain(self.failing_assertions.iter().copied()).collect()
    }

    /// Whether the lowering fails on other lines than the oracle. A refusal does not count.
    fn is_misjudged(&self) -> bool {
        matches!(lowered_failures(&self.text(), self.instance), Some(Ok(found)) if found != self.failures())
    }

    /// For the message of a failed test: a smaller case that the lowering misjudges too.
    pub fn reduced(self) -> Self {
        let instance = self.instance;
        let misjudged = |program: &str, claims: &[String]| {
            lowered_failures(&(program.to_owned() + &claims.concat()), instance)?.ok()?;
            Self::new(program, instance, |_| claims.to_vec()).filter(Self::is_misjudged)
        };
        let mut choices =
            std::iter::once(Vec::new()).chain(self.claims.iter().map(|one| vec![one.text.clone()]));
        let Some(claims) = choices.find(|claims| misjudged(&self.program, claims).is_some()) else {
            return self;
        };
        let mut smallest = misjudged(&self.program, &claims).unwrap();
        for span in statements(&self.program) {
            let mut program = smallest.program.clone();
            let blanks = span.of(&program).replace(|letter| letter != '\n', " ");
            program.replace_range(span.start..span.end, &blanks);
            // Without the step of a counter, a loop would fork more threads than are explored.
            if program != smallest.program && !is_count(span.of(&self.program)) {
                smallest = misjudged(&program, &claims).unwrap_or(smallest);
            }
        }
        smallest
    }
}

fn is_count(statement: &str) -> bool {
    statement.starts_with("i :=") || statement.starts_with("turns :=")
}

/// All statements, each before those inside it.
fn statements(text: &str) -> Vec<Span> {
    let mut spans = Vec::new();
    for decl in parse(text).unwrap().decls {
        if let DeclKind::Procedure(procedure) = decl.kind {
            procedure.body.iter().for_each(|body| body.block.walk(&mut |stmt| spans.push(stmt.span)));
        }
    }
    spans
}

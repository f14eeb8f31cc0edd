//! A proof as invariants in the source.

use std::time::{Duration, Instant};

use sleepify_chc::{Engine, Proof, Settings, Sleep, Verdict, verify};
use sleepify_parser::ast::{Decl, DeclKind, File};
use sleepify_printer::{Edits, wrap};
use sleepify_program::outline::Outline;
use sleepify_program::{Lemma, Program, Roles, Wording, conjunction, lower, lower_in_dialect};
use sleepify_rewrite::{Options, Order, ReadBack, Reduction, SourceNames, checked_template};
use sleepify_smt::Z3;

use crate::args::Threads;
use crate::failure::Result;
use crate::input::Input;

const WIDTH: usize = 110;
const FIRST_TURN: Duration = Duration::from_millis(1500);
const INDENT: &str = "    ";

/// A file that `--engine none` accepts.
pub struct Annotated {
    pub text: String,
    /// The declarations at its end that are new.
    pub invariants: String,
    /// Whether it is the instrumented template, and not the file itself.
    pub is_template: bool,
}

/// Restates the proof of one file.
pub struct Annotator<'a> {
    pub input: &'a Input,
    pub threads: &'a Threads,
    pub settings: &'a Settings,
    pub z3: &'a Z3,
    pub deadline: Instant,
}

/// Each of `lemmas` as a declaration that starts a line.
pub fn declarations(lemmas: &[Lemma], wording: &Wording) -> String {
    let declaration = |lemma: &Lemma| {
        wrap(&format!("invariant {};", wording.lemma(lemma)), WIDTH, WIDTH - INDENT.len())
            .join(&format!("\n{INDENT}"))
            + "\n"
    };
    lemmas.iter().map(declaration).collect()
}

impl Annotator<'_> {
    /// The settings for one of `parts` equal parts of the time that is left.
    fn settings(&self, parts: u32) -> Settings {
        let mut settings = Settings::default();
        (settings.jobs, settings.memory, settings.counters) =
            (self.settings.jobs, self.settings.memory, self.settings.counters);
        settings.timeout = self.deadline.saturating_duration_since(Instant::now()) / parts;
        // Invariants speak of every location of the threads as they are written.
        (settings.lemmas, settings.shrink, settings.refute, settings.sleep) =
            (true, false, false, Some(Sleep::Unreduced));
        settings
    }

    fn prove(&self, program: &Program, settings: &Settings) -> Option<Box<Proof>> {
        if let Ok(Verdict::Safe(proof)) = verify(program, settings, self.z3, &mut |_| {}) {
            Some(proof)
        } else {
            None
        }
    }

    /// The file with invariants that prove it, or its template if `proof` has used a reduction.
    pub fn annotate(&self, program: &Program, outline: &Outline, proof: &Proof) -> Result<Option<Annotated>> {
        let strategy = &proof.strategy;
        let mut orders = vec![
            Some(strategy.options.order.clone())
                .filter(|_| strategy.sleep != Sleep::Unreduced && strategy.product.is_none()),
        ];
        if program.synchronous_step().is_none() {
            let others = [None, Some(Order::Sequential), Some(Order::Rounds)];
            orders.extend(others.into_iter().filter(|order| *order != orders[0]).collect::<Vec<_>>());
        }
        for (number, order) in orders.iter().enumerate() {
            let parts = if number + 1 < orders.len() { 2 } else { 1 };
            let annotated = match order {
                None => self.restate(self.input, &self.threads.roles(), proof, parts)?,
                Some(order) => {
                    let Ok(reduction) =
                        Reduction::new(program, &Options::new(order.clone(), strategy.options.commutativity))
                    else {
                        continue;
                    };
                    let (text, ReadBack::Same) =
                        checked_template(&self.input.source, &self.input.file, outline, &reduction)
                    else {
                        continue;
                    };
                    self.restate(&self.input.derived(&text)?, &Roles::default(), proof, parts)?
                        .map(|annotated| Annotated { is_template: true, ..annotated })
                }
            };
            if annotated.is_some() {
                return Ok(annotated);
            }
        }
        Ok(None)
    }

    /// Proves `input` again, as it is written, and appends the lemmas.
    fn restate(
        &self,
        input: &Input,
        roles: &Roles,
        earlier: &Proof,
        parts: u32,
    ) -> Result<Option<Annotated>> {
        let lowered = |input: &Input| lower_in_dialect(&input.file, roles, self.threads.dialect);
        let (program, outline) = lowered(input).map_err(|error| input.internal_error(&error.message))?;
        let mut settings = self.settings(parts);
        let mut check = self.settings(parts);
        check.engine = Some(Engine::None);
        let names = SourceNames::new(&program, &outline);
        let wording = Wording::new(&program, &outline, &input.source, &names);
        // Lemmas that are learnt afresh are the shortest, so that gets a brief first turn.
        let turns = [
            (Some(Engine::Learn), Vec::new(), 4),
            (Some(Engine::Learn), earlier.as_hints(), 2),
            (None, Vec::new(), 1),
        ];
        for (turn, (engine, hints, share)) in turns.into_iter().enumerate() {
            (settings.engine, settings.hints, settings.timeout) =
                (engine, hints, self.settings(share * parts).timeout);
            if turn == 0 {
                settings.timeout = settings.timeout.min(FIRST_TURN);
            }
            let Some(proof) = self.prove(&program, &settings) else { continue };
            for lemmas in [proof.shortest_lemmas(&self.settings(2), self.z3), proof.as_lemmas()] {
                let (source, invariants) = (input.source.text(), declarations(&lemmas, &wording));
                let original = Edits::default().apply(&input.source);
                let gap = if invariants.is_empty() {
                    ""
                } else if source.ends_with('\n') {
                    "\n"
                } else {
                    "\n\n"
                };
                let text = original + &format!("{gap}{invariants}").replace('\n', input.source.line_end());
                check.timeout = self.settings(1).timeout;
                if lowered(&input.derived(&text)?)
                    .is_ok_and(|(again, _)| self.prove(&again, &check).is_some())
                {
                    return Ok(Some(Annotated { text, invariants, is_template: false }));
                }
            }
        }
        Ok(None)
    }
}

/// `formatted`, which is `input` with other lines, with each invariant that names a line written anew.
pub fn with_lines_renumbered(input: &Input, formatted: String) -> Result<String> {
    let is_invariant = |decl: &&Decl| matches!(decl.kind, DeclKind::Invariant(_));
    if !input.file.decls.iter().any(sleepify_program::names_lines) {
        return Ok(formatted);
    }
    let (before, outline) = lower(&input.file, &Roles::default()).map_err(|error| input.failure(&error))?;
    let output = input.derived(&formatted)?;
    let others = File {
        decls: output.file.decls.iter().filter(|decl| !is_invariant(decl)).cloned().collect(),
        comments: Vec::new(),
    };
    let (after, places) =
        lower(&others, &Roles::default()).map_err(|error| input.internal_error(&error.message))?;
    let names = SourceNames::new(&before, &outline);
    let (wording, mut edits) = (Wording::new(&after, &places, &output.source, &names), Edits::default());
    for (decl, invariant) in output.file.decls.iter().filter(is_invariant).zip(&before.invariants) {
        if sleepify_program::names_lines(decl) {
            // It keeps its number of lines, so that no other moves.
            let parts: Vec<String> = invariant.lemmas.iter().map(|lemma| wording.lemma(lemma)).collect();
            let line_ends = "\n".repeat(decl.span.of(output.source.text()).matches('\n').count());
            edits.replace(decl.span, format!("invariant {};{line_ends}", conjunction(&parts)));
        }
    }
    Ok(edits.apply(&output.source))
}

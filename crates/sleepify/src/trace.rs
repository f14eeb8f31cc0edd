//! A failing run, in the user's terms.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use sleepify_c::Claim;
use sleepify_chc::Bug;
use sleepify_logic::Var;
use sleepify_parser::Span;
use sleepify_program::{Lemma, Program, StepKind};
use sleepify_rewrite::SourceNames;

use crate::c::{self, folded};
use crate::cite::{Citer, Line, Remark};
use crate::properties::{Deadlock, Question, RaceWitness};
use crate::property::Property;
use crate::table::{Row, table, values_json};
use crate::teller::{Teller, Values};

/// What is wrong at the end of a run.
enum Incident {
    /// An assertion, a contract or an invariant fails. For C, this may say what has gone wrong.
    Claim(Option<&'static str>),
    Race(Box<RaceWitness>),
    Deadlock(Deadlock),
}

pub struct Trace {
    threads: usize,
    /// The values that the run starts with, of the variables that it reads before it writes them.
    initial: Values,
    steps: Vec<Row>,
    /// The claim that fails, or the first access or wait.
    failure: Row,
    /// The span of the claim.
    pub failed: Span,
    incident: Incident,
    is_c: bool,
}

impl Incident {
    fn new(bug: &Bug, question: &Question, teller: &Teller) -> Self {
        match question.property {
            Property::Assertions | Property::Memory | Property::Overflow => {
                match teller.citer.claim(bug.run.failure.span) {
                    Some(Claim::Memory(what) | Claim::Overflow(what)) => Self::Claim(Some(what)),
                    _ => Self::Claim(None),
                }
            }
            Property::Races => RaceWitness::new(bug, question, teller)
                .map_or(Self::Claim(None), |race| Self::Race(Box::new(race))),
            Property::Deadlocks => Self::Deadlock(Deadlock::new(bug, question, teller)),
        }
    }

    /// The thread, line and text of the first access or wait.
    fn first(&self) -> Option<(&str, &Line, &str)> {
        match self {
            Self::Claim(_) => None,
            Self::Race(race) => Some(race.first()),
            Self::Deadlock(deadlock) => deadlock.first(),
        }
    }
}

/// The variables that the run reads before it writes them, with the thread's number for a local.
fn inputs(bug: &Bug, program: &Program) -> BTreeSet<(Option<usize>, Var)> {
    let (run, mut written, mut inputs) = (&bug.run, BTreeSet::new(), BTreeSet::new());
    let owned = |who: usize, var: Var| (var.is_local().then_some(who), var);
    for taken in &run.moves {
        let action = &program[run.threads[taken.who].0][taken.step].action;
        inputs.extend(
            action
                .reads()
                .into_iter()
                .map(|var| owned(taken.who, var))
                .filter(|read| !written.contains(read)),
        );
        written.extend(action.updates.keys().map(|&var| owned(taken.who, var)));
    }
    let (who, span) = (run.failure.who, run.failure.span);
    let broken = program
        .invariants
        .iter()
        .filter(|invariant| invariant.span == span)
        .flat_map(|invariant| &invariant.lemmas);
    for var in broken.flat_map(Lemma::reads) {
        inputs
            .extend((0..run.threads.len()).map(|who| owned(who, var)).filter(|read| !written.contains(read)));
    }
    for failed in program[run.threads[who].0].assertions().filter(|assertion| assertion.span == span) {
        inputs.extend(
            failed
                .condition
                .vars()
                .into_iter()
                .map(|var| owned(who, var))
                .filter(|read| !written.contains(read)),
        );
    }
    inputs
}

/// The values that the run starts with, and a row for each of its steps.
fn rows(bug: &Bug, program: &Program, teller: &Teller) -> (Values, Vec<Row>) {
    let Bug { run, replay, .. } = bug;
    let (inputs, mut initial) = (inputs(bug, program), Values::new());
    for &(owner, var, value) in &replay.initial {
        // A map that has no finite spelling shows in the cells that are read.
        let is_spelled = !var.sort().is_map() || !value.mentions(|_| true);
        if inputs.contains(&(owner, var)) && is_spelled && !teller.hides(var) {
            initial.push((teller.name(owner, None, var), teller.value(value)));
        }
    }
    let (mut steps, mut shown) = (Vec::new(), inputs);
    for (at, taken) in run.moves.iter().enumerate() {
        let step = &program[run.threads[taken.who].0][taken.step];
        // A variable's first value is shown even if the variable happened to start with it.
        let mut changes = replay.changes[at].clone();
        for &var in step.action.updates.keys().filter(|var| !var.sort().is_map()) {
            let key = (var.is_local().then_some(taken.who), var);
            if shown.insert(key) && changes.iter().all(|change| (change.0, change.1) != key) {
                changes.extend(replay.initial.iter().find(|start| (start.0, start.1) == key));
            }
        }
        let row = Row {
            thread: teller.thread(taken.who).to_owned(),
            line: teller.citer.line(step.span),
            statement: step.describe(teller.citer.source),
            reads: teller.cells(&replay.reads[at]),
            changes: teller.changes(taken.who, &changes, &replay.writes[at]),
        };
        if step.kind != StepKind::Finish {
            steps.push(row);
        }
    }
    (initial, steps)
}

impl Trace {
    /// `bug` is a run of `program`, which has the claims of `question`.
    pub fn new(bug: &Bug, program: &Program, question: &Question, citer: Citer) -> Self {
        let Bug { run, replay, .. } = bug;
        let names = SourceNames::new(program, &question.outline);
        let teller = Teller::new(run, program, &question.outline, &names, citer);
        let (initial, steps, reads) = match citer.c {
            Some(c) => {
                let (steps, reads) = c::rows(bug, program, &teller, c, citer);
                (Values::new(), steps, reads)
            }
            None => {
                let (initial, steps) = rows(bug, program, &teller);
                (initial, steps, teller.cells(&replay.reads[run.moves.len()]))
            }
        };
        let is_invariant = program.invariants.iter().any(|invariant| invariant.span == run.failure.span);
        let incident = Incident::new(bug, question, &teller);
        let failed = run.failure.span;
        let (line, claim) = citer.quote(failed, citer.statement(failed));
        let owner = if is_invariant { "" } else { teller.thread(run.failure.who) };
        let (thread, line, statement) = incident.first().unwrap_or((owner, &line, &claim));
        let failure = Row {
            thread: thread.to_owned(),
            line: line.clone(),
            statement: statement.to_owned(),
            reads,
            changes: Values::new(),
        };
        let is_c = citer.c.is_some();
        let has_started =
            |who: &usize| !is_c || *who == run.failure.who || run.moves.iter().any(|taken| taken.who == *who);
        Self {
            threads: (0..run.threads.len()).filter(has_started).count(),
            initial,
            steps,
            failure,
            failed,
            incident,
            is_c,
        }
    }

    pub fn headline(&self) -> String {
        let what = match &self.incident {
            Incident::Claim(None) => format!("line {} fails", self.failure.line),
            Incident::Claim(Some(what)) => format!("{what} at line {}", self.failure.line),
            Incident::Race(race) => format!("a race on {}", race.place),
            Incident::Deadlock(_) => "a deadlock".to_owned(),
        };
        format!("{what} with {} thread{}", self.threads, if self.threads == 1 { "" } else { "s" })
    }

    pub fn text(&self) -> String {
        let incident = match &self.incident {
            Incident::Claim(_) => return self.table(),
            Incident::Race(race) => race.text(),
            Incident::Deadlock(deadlock) => deadlock.text(),
        };
        if self.initial.is_empty() && self.steps.is_empty() {
            return format!("{incident}\n  That is so at the start.\n");
        }
        format!("{incident}\n{}", self.table())
    }

    pub fn json(&self) -> Value {
        let mut fields = json!({
            "instances": self.threads,
            "initial": values_json(&self.initial),
            "run": Vec::from_iter(self.steps.iter().map(Row::json)),
            "failure": self.failure.json(),
        });
        match &self.incident {
            Incident::Claim(None) => {}
            Incident::Claim(Some(what)) => fields["error"] = json!(what),
            Incident::Race(race) => fields["race"] = race.json(),
            Incident::Deadlock(deadlock) => fields["deadlock"] = deadlock.json(),
        }
        fields
    }

    pub fn initial(&self) -> &Values {
        &self.initial
    }

    /// The steps. For C, long loops are folded.
    pub fn shown_steps(&self) -> Vec<Row> {
        if self.is_c { folded(&self.steps) } else { self.steps.clone() }
    }

    /// What is wrong at the end: the claim, the two accesses, or the waits. There is at least one.
    pub fn culprits(&self) -> Vec<Remark> {
        let mut remarks = match &self.incident {
            Incident::Claim(_) => Vec::new(),
            Incident::Race(race) => race.remarks(),
            Incident::Deadlock(deadlock) => deadlock.remarks(),
        };
        if remarks.is_empty() {
            let Row { thread, line, statement, .. } = self.failure.clone();
            remarks.push(Remark { thread, line, text: format!("`{statement}` fails") });
        }
        remarks
    }

    fn table(&self) -> String {
        let failure = Some(&self.failure).filter(|_| matches!(self.incident, Incident::Claim(_)));
        table(&self.initial, &self.shown_steps(), failure)
    }
}

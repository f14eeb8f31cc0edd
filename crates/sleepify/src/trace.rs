//! A failing run, in the user's terms.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};
use sleepify_chc::Bug;
use sleepify_logic::Var;
use sleepify_parser::Source;
use sleepify_program::{Lemma, Program, StepKind};
use sleepify_rewrite::SourceNames;

use crate::properties::{Deadlock, Question, RaceWitness};
use crate::property::Property;
use crate::teller::{Teller, Values};

/// One line of the table.
struct Row {
    thread: String,
    line: usize,
    statement: String,
    /// The cells of maps that it reads.
    reads: Values,
    /// Each changed variable or cell, and its new value.
    changes: Values,
}

/// What is wrong at the end of a run.
enum Incident {
    /// An assertion, a contract or an invariant fails.
    Claim,
    Race(RaceWitness),
    Deadlock(Deadlock),
}

pub struct Trace {
    threads: usize,
    /// The values that the run starts with, of the variables that it reads before it writes them.
    initial: Values,
    steps: Vec<Row>,
    /// The claim that fails, or the first access or wait.
    failure: Row,
    incident: Incident,
}

fn values_json(pairs: &Values) -> Value {
    Value::Object(Map::from_iter(pairs.iter().map(|(name, value)| (name.clone(), json!(value)))))
}

impl Row {
    fn json(&self) -> Value {
        json!({
            "thread": self.thread,
            "line": self.line,
            "statement": self.statement,
            "changes": values_json(&self.changes),
            "reads": values_json(&self.reads),
        })
    }
}

impl Incident {
    fn new(bug: &Bug, question: &Question, teller: &Teller, source: &Source) -> Self {
        match question.property {
            Property::Assertions => Self::Claim,
            Property::Races => {
                RaceWitness::new(bug, question, teller, source).map_or(Self::Claim, Self::Race)
            }
            Property::Deadlocks => Self::Deadlock(Deadlock::new(bug, question, teller, source)),
        }
    }

    /// The thread, line and text of the first access or wait.
    fn first(&self) -> Option<(&str, usize, &str)> {
        match self {
            Self::Claim => None,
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

impl Trace {
    /// `bug` is a run of `program`, which has the claims of `question`.
    pub fn new(bug: &Bug, program: &Program, question: &Question, source: &Source) -> Self {
        let Bug { run, replay, .. } = bug;
        let names = SourceNames::new(program, &question.outline);
        let teller = Teller::new(run, program, &question.outline, &names);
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
                line: source.line(step.span),
                statement: step.describe(source),
                reads: teller.cells(&replay.reads[at]),
                changes: teller.changes(taken.who, &changes, &replay.writes[at]),
            };
            if step.kind != StepKind::Finish {
                steps.push(row);
            }
        }
        let is_invariant = program.invariants.iter().any(|invariant| invariant.span == run.failure.span);
        let incident = Incident::new(bug, question, &teller, source);
        let claim = source.excerpt(run.failure.span);
        let owner = if is_invariant { "" } else { teller.thread(run.failure.who) };
        let (thread, line, statement) =
            incident.first().unwrap_or((owner, source.line(run.failure.span), &claim));
        let failure = Row {
            thread: thread.to_owned(),
            line,
            statement: statement.to_owned(),
            reads: teller.cells(&replay.reads[run.moves.len()]),
            changes: Values::new(),
        };
        Self { threads: run.threads.len(), initial, steps, failure, incident }
    }

    pub fn headline(&self) -> String {
        let what = match &self.incident {
            Incident::Claim => format!("line {} fails", self.failure.line),
            Incident::Race(race) => format!("a race on {}", race.place),
            Incident::Deadlock(_) => "a deadlock".to_owned(),
        };
        format!("{what} with {} thread{}", self.threads, if self.threads == 1 { "" } else { "s" })
    }

    pub fn text(&self) -> String {
        let incident = match &self.incident {
            Incident::Claim => return self.table(),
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
            Incident::Claim => {}
            Incident::Race(race) => fields["race"] = race.json(),
            Incident::Deadlock(deadlock) => fields["deadlock"] = deadlock.json(),
        }
        fields
    }

    /// The steps, and the claim that fails after them.
    fn table(&self) -> String {
        let values = |pairs: &[(String, String)]| {
            pairs.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
        };
        let cells = |row: &Row, mut last: String| {
            if !row.reads.is_empty() {
                last = format!("{last} (reads {})", values(&row.reads)).trim_start().to_owned();
            }
            [row.thread.clone(), row.line.to_string(), row.statement.clone(), last]
        };
        let mut rows = vec![["thread", "line", "statement", "changed values"].map(str::to_owned)];
        if !self.initial.is_empty() {
            rows.push([String::new(), String::new(), "(start)".to_owned(), values(&self.initial)]);
        }
        rows.extend(self.steps.iter().map(|row| cells(row, values(&row.changes))));
        if let Incident::Claim = self.incident {
            rows.push(cells(&self.failure, "fails".to_owned()));
        }
        let [a, b, c] =
            [0, 1, 2].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        rows.iter()
            .map(|[thread, line, statement, last]| {
                format!("  {thread:a$}  {line:>b$}  {statement:c$}  {last}").trim_end().to_owned() + "\n"
            })
            .collect()
    }
}

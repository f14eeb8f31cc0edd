//! A failing run, in the user's terms.

use std::collections::BTreeSet;

use sleepify_chc::Bug;
use sleepify_logic::{Op, Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Program, ThreadKind, Vocabulary, term_text};

/// One line of the table.
pub struct Row {
    pub thread: String,
    pub line: usize,
    pub statement: String,
    /// Each changed variable or cell, and its new value.
    pub changes: Vec<(String, String)>,
}

pub struct Trace {
    pub threads: usize,
    /// The values that the run starts with, of the variables that it reads before it writes them.
    pub initial: Vec<(String, String)>,
    pub steps: Vec<Row>,
    pub failure: Row,
}

struct Teller<'a> {
    names: &'a dyn Vocabulary,
    /// What each thread is called.
    threads: Vec<String>,
}

impl Teller<'_> {
    /// The variable as seen from the thread `speaker`.
    fn name(&self, owner: Option<usize>, speaker: Option<usize>, var: Var) -> String {
        match owner {
            Some(owner) if Some(owner) != speaker => format!("{} of {}", var.name(), self.threads[owner]),
            _ => var.name().to_owned(),
        }
    }

    /// A value; `?` where the run works for some value that has no finite spelling.
    fn value(&self, value: Term) -> String {
        match (value.op(), value.args()) {
            (Op::ConstMap, &[rest]) => format!("[_ -> {}]", self.value(rest)),
            (Op::Store, [map, indices @ .., cell]) => {
                let rest = self.value(*map);
                format!(
                    "[{} -> {}, {}",
                    self.list(indices),
                    self.value(*cell),
                    rest.strip_prefix('[').unwrap_or("...]")
                )
            }
            _ if value.is_literal() => term_text(value, self.names),
            _ => "?".to_owned(),
        }
    }

    fn list(&self, values: &[Term]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    /// A new value, by its last written cell if it is a map that was written cell by cell.
    fn change(&self, name: String, value: Term, by_cell: bool) -> (String, String) {
        match (value.op(), value.args()) {
            (Op::Store, [_, indices @ .., cell]) if by_cell => {
                self.change(format!("{name}[{}]", self.list(indices)), *cell, by_cell)
            }
            _ => (name, self.value(value)),
        }
    }
}

impl Trace {
    pub fn new(bug: &Bug, program: &Program, source: &Source, names: &dyn Vocabulary) -> Self {
        let run = &bug.run;
        let title = |who: usize| {
            let (thread, number) = (
                run.threads[who].0,
                run.threads[..=who].iter().filter(|other| other.0 == run.threads[who].0).count(),
            );
            let name = &program[thread].name;
            if program[thread].kind == ThreadKind::Template {
                format!("{name} #{number}")
            } else {
                name.clone()
            }
        };
        let teller = Teller { names, threads: (0..run.threads.len()).map(title).collect() };
        let (mut written, mut inputs, mut steps) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        let owned = |who: usize, var: Var| (var.is_local().then_some(who), var);
        for (taken, changes) in run.moves.iter().zip(&bug.replay.changes) {
            let step = &program[run.threads[taken.who].0][taken.step];
            inputs.extend(
                step.action
                    .reads()
                    .into_iter()
                    .map(|var| owned(taken.who, var))
                    .filter(|read| !written.contains(read)),
            );
            written.extend(step.action.updates.keys().map(|&var| owned(taken.who, var)));
            let by_cell = |var: Var| {
                step.action
                    .updates
                    .get(&var)
                    .is_some_and(|update| *update.op() == Op::Store && update.args()[0] == var.term())
            };
            let changes = changes.iter().map(|&(owner, var, value)| {
                teller.change(teller.name(owner, Some(taken.who), var), value, by_cell(var))
            });
            steps.push(Row {
                thread: title(taken.who),
                line: source.line(step.span),
                statement: step.describe(source),
                changes: changes.collect(),
            });
        }
        let (who, span) = (run.failure.who, run.failure.span);
        let failed = program[run.threads[who].0].assertions().filter(|assertion| assertion.span == span);
        inputs.extend(
            failed
                .flat_map(|assertion| assertion.condition.vars())
                .map(|var| owned(who, var))
                .filter(|read| !written.contains(read)),
        );
        let initial = bug.replay.initial.iter().filter(|&&(owner, var, _)| inputs.contains(&(owner, var)));
        Self {
            threads: run.threads.len(),
            initial: initial
                .map(|&(owner, var, value)| (teller.name(owner, None, var), teller.value(value)))
                .collect(),
            steps,
            failure: Row {
                thread: title(who),
                line: source.line(span),
                statement: source.excerpt(span),
                changes: Vec::new(),
            },
        }
    }

    /// The table, ending at the failed assertion.
    pub fn table(&self) -> String {
        let values = |pairs: &[(String, String)]| {
            pairs.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
        };
        let cells =
            |row: &Row, last: String| [row.thread.clone(), row.line.to_string(), row.statement.clone(), last];
        let mut rows = vec![["thread", "line", "statement", "changed values"].map(str::to_owned)];
        rows.extend(
            (!self.initial.is_empty())
                .then(|| [String::new(), String::new(), "(start)".to_owned(), values(&self.initial)]),
        );
        rows.extend(self.steps.iter().map(|row| cells(row, values(&row.changes))));
        rows.push(cells(&self.failure, "fails".to_owned()));
        let [a, b, c] =
            [0, 1, 2].map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
        rows.iter()
            .map(|[thread, line, statement, last]| {
                format!("  {thread:a$}  {line:>b$}  {statement:c$}  {last}").trim_end().to_owned() + "\n"
            })
            .collect()
    }
}

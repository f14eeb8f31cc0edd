//! A failing run, in the user's terms.

use std::cell::RefCell;
use std::collections::BTreeSet;

use sleepify_chc::Bug;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_parser::Source;
use sleepify_program::outline::Outline;
use sleepify_program::{Access, Lemma, Program, StepKind, ThreadKind, Vocabulary, term_text};

/// Variables or cells, each with its value.
pub type Values = Vec<(String, String)>;

/// One line of the table.
pub struct Row {
    pub thread: String,
    pub line: usize,
    pub statement: String,
    /// The cells of maps that it reads.
    pub reads: Values,
    /// Each changed variable or cell, and its new value.
    pub changes: Values,
}

pub struct Trace {
    pub threads: usize,
    /// The values that the run starts with, of the variables that it reads before it writes them.
    pub initial: Values,
    pub steps: Vec<Row>,
    pub failure: Row,
}

struct Teller<'a> {
    names: &'a dyn Vocabulary,
    /// What each thread is called.
    threads: Vec<String>,
    /// The variables that only carry `fork` and `join`.
    hidden: Vec<Var>,
    /// The members of uninterpreted types, in the order in which the run meets them.
    members: RefCell<Vec<Term>>,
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
            _ if let Sort::Opaque(name) = value.sort() => {
                let mut members = self.members.borrow_mut();
                if !members.contains(&value) {
                    members.push(value);
                }
                let alike = members.iter().filter(|member| member.sort() == value.sort());
                format!("{}#{}", name.as_str(), 1 + alike.take_while(|member| **member != value).count())
            }
            _ => "?".to_owned(),
        }
    }

    fn list(&self, values: &[Term]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    fn cells(&self, accesses: &[Access]) -> Values {
        let mut cells = Values::new();
        for Access { map, indices, value, .. } in
            accesses.iter().filter(|access| !self.hidden.contains(&access.map))
        {
            let (mut name, mut sort, mut rest) = (map.name().to_owned(), map.sort(), &indices[..]);
            while let Sort::Map(own, cell) = sort
                && let Some((now, later)) = rest.split_at_checked(own.len())
            {
                (name, sort, rest) = (format!("{name}[{}]", self.list(now)), *cell, later);
            }
            if cells.iter().all(|(known, _)| *known != name) {
                cells.push((name, self.value(*value)));
            }
        }
        cells
    }

    /// What a step of `who` changes: cell by cell where it writes cells, and else by variable.
    fn changes(&self, who: usize, changes: &[(Option<usize>, Var, Term)], writes: &[Access]) -> Values {
        let is_whole = |var: &Var| !self.hidden.contains(var) && writes.iter().all(|write| write.map != *var);
        let whole = changes.iter().filter(|(_, var, _)| is_whole(var));
        let mut values: Values =
            whole.map(|&(owner, var, value)| (self.name(owner, Some(who), var), self.value(value))).collect();
        values.extend(self.cells(writes));
        values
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
    pub fn new(
        bug: &Bug,
        program: &Program,
        outline: &Outline,
        source: &Source,
        names: &dyn Vocabulary,
    ) -> Self {
        let Bug { run, replay, .. } = bug;
        let title = |who: usize| {
            let thread = run.threads[who].0;
            let number = run.threads[..=who].iter().filter(|other| other.0 == thread).count();
            let name = &program[thread].name;
            if program[thread].kind == ThreadKind::Template {
                format!("{name} #{number}")
            } else {
                name.clone()
            }
        };
        let threads = (0..run.threads.len()).map(title).collect();
        let teller = Teller { names, threads, hidden: outline.plumbing.clone(), members: RefCell::default() };
        let (inputs, mut initial) = (inputs(bug, program), Values::new());
        for &(owner, var, value) in &replay.initial {
            // A map that has no finite spelling shows in the cells that are read.
            let is_spelled = !var.sort().is_map() || !value.mentions(|_| true);
            if inputs.contains(&(owner, var)) && is_spelled && !teller.hidden.contains(&var) {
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
                thread: title(taken.who),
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
        let failure = Row {
            thread: if is_invariant { String::new() } else { title(run.failure.who) },
            line: source.line(run.failure.span),
            statement: source.excerpt(run.failure.span),
            reads: teller.cells(&replay.reads[run.moves.len()]),
            changes: Values::new(),
        };
        Self { threads: run.threads.len(), initial, steps, failure }
    }

    /// The table, ending at the failed assertion.
    pub fn table(&self) -> String {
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

//! A failing run as C's statements and values.

use std::collections::HashMap;

use sleepify_c::Region;
use sleepify_chc::Bug;
use sleepify_logic::{Term, Var};
use sleepify_program::{Access, Program, StepKind};

use crate::cite::{Citer, Line, Translated};
use crate::table::Row;
use crate::teller::{Teller, Values, number};

/// A loop is folded if it has more rounds than this, of at most so many rows.
const MAX_ROUNDS: usize = 4;
const MAX_PERIOD: usize = 60;

/// The thread's number for a local, the variable, and the indices.
type Cell = (Option<usize>, String, Vec<i128>);

/// What the run has shown of the state so far.
struct State<'a> {
    c: &'a Translated,
    values: HashMap<Cell, i128>,
}

impl State<'_> {
    fn set(&mut self, who: usize, var: Var, indices: &[Term], value: Term) -> Option<Cell> {
        let indices = indices.iter().map(|index| number(*index)).collect::<Option<_>>()?;
        let cell = (var.is_local().then_some(who), var.name().to_owned(), indices);
        self.values.insert(cell.clone(), number(value)?);
        Some(cell)
    }

    fn set_cells(&mut self, who: usize, accesses: &[Access]) -> Vec<Cell> {
        let happening = accesses.iter().filter(|access| !access.happens.is_false());
        happening.filter_map(|access| self.set(who, access.map, &access.indices, access.value)).collect()
    }

    /// Adds the C names and values of `cells` to `shown`, where each name stands once.
    fn show(&self, who: usize, cells: &[Cell], shown: &mut Values) {
        let held = |name: &str, indices: &[i128]| {
            [Some(who), None]
                .into_iter()
                .find_map(|owner| self.values.get(&(owner, name.to_owned(), indices.to_vec())).copied())
        };
        for (name, value) in
            cells.iter().filter_map(|(_, name, indices)| self.c.translation.value(name, indices, &held))
        {
            shown.retain(|(other, _)| *other != name);
            shown.push((name, value));
        }
    }
}

/// A row for each statement that a thread runs without being interrupted, and the cells that the failure reads.
pub fn rows(
    bug: &Bug,
    program: &Program,
    teller: &Teller,
    c: &Translated,
    citer: Citer,
) -> (Vec<Row>, Values) {
    let Bug { run, replay, .. } = bug;
    let mut state = State { c, values: HashMap::new() };
    for &(owner, var, value) in &replay.initial {
        state.set(owner.unwrap_or(0), var, &[], value);
    }
    let mut rows: Vec<Row> = Vec::new();
    let mut last: Option<(usize, &Region, usize)> = None;
    for (at, taken) in run.moves.iter().enumerate() {
        let step = &program[run.threads[taken.who].0][taken.step];
        let mut reads = state.set_cells(taken.who, &replay.reads[at]);
        let shared = step.action.reads().into_iter().filter(|var| var.is_global() && !var.sort().is_map());
        reads.extend(shared.map(|var| (None, var.name().to_owned(), Vec::new())));
        let mut seen = Values::new();
        state.show(taken.who, &reads, &mut seen);
        replay.changes[at]
            .iter()
            .for_each(|&(owner, var, value)| _ = state.set(owner.unwrap_or(taken.who), var, &[], value));
        let scalars = step.action.updates.keys().filter(|var| !var.sort().is_map());
        let mut writes: Vec<Cell> = scalars
            .map(|var| (var.is_local().then_some(taken.who), var.name().to_owned(), Vec::new()))
            .collect();
        writes.extend(state.set_cells(taken.who, &replay.writes[at]));
        let Some(statement) =
            citer.statement(step.span).filter(|_| !matches!(step.kind, StepKind::Start | StepKind::Finish))
        else {
            continue;
        };
        let goes_on = last.is_some_and(|(who, region, start)| {
            who == taken.who && region == statement && start < step.span.start
        });
        if !goes_on {
            let thread = teller.thread(taken.who).to_owned();
            rows.push(Row {
                thread,
                line: c.line(statement),
                statement: c.texts.excerpt(statement),
                reads: Values::new(),
                changes: Values::new(),
            });
        }
        last = Some((taken.who, statement, step.span.start));
        if let Some(row) = rows.last_mut() {
            seen.retain(|(name, _)| row.reads.iter().chain(&row.changes).all(|(known, _)| known != name));
            row.reads.extend(seen);
            state.show(taken.who, &writes, &mut row.changes);
        }
    }
    let mut read_last = Values::new();
    let reads = state.set_cells(run.failure.who, &replay.reads[run.moves.len()]);
    state.show(run.failure.who, &reads, &mut read_last);
    (rows, read_last)
}

/// How often the first `period` of `rows` are repeated from their start on, counting themselves.
fn rounds(rows: &[Row], period: usize) -> usize {
    let is_same = |one: &Row, other: &Row| {
        one.thread == other.thread && one.line == other.line && one.statement == other.statement
    };
    1 + rows.iter().zip(rows.iter().skip(period)).take_while(|(one, other)| is_same(one, other)).count()
        / period
}

/// With one row in the place of all rounds of a long loop but the first and the last.
pub fn folded(mut rows: &[Row]) -> Vec<Row> {
    let mut shown = Vec::new();
    while let Some(first) = rows.first() {
        let longest = (1..=MAX_PERIOD)
            .rev()
            .map(|period| (period, rounds(rows, period)))
            .filter(|(_, rounds)| *rounds > MAX_ROUNDS);
        let Some((period, rounds)) = longest.max_by_key(|(_, rounds)| *rounds) else {
            shown.push(first.clone());
            rows = &rows[1..];
            continue;
        };
        shown.extend_from_slice(&rows[..period]);
        let statement = format!("({} more rounds)", rounds - 2);
        shown.push(Row {
            thread: String::new(),
            line: Line::NONE,
            statement,
            reads: Values::new(),
            changes: Values::new(),
        });
        shown.extend_from_slice(&rows[(rounds - 1) * period..rounds * period]);
        rows = &rows[rounds * period..];
    }
    shown
}

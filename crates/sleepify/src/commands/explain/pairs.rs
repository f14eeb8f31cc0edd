//! Which steps commute: in sum, and pair by pair.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Term, Var};
use sleepify_parser::Source;
use sleepify_program::{Action, Program, Step, StepId, Thread, ThreadId, ThreadKind, term_text};
use sleepify_rewrite::{Meetings, Reduction, SourceNames};

/// The summary names this many lines for a variable at most.
const MAX_LINES: usize = 8;

/// The pairs of a step of thread i and one of thread j.
pub(super) struct Pairs<'a> {
    program: &'a Program,
    reduction: &'a Reduction,
    source: &'a Source,
    /// Those in which one step writes a global that the other uses.
    sharing: Vec<Pair>,
    /// How many others there are without synchronous statements.
    apart: usize,
    /// How many others there are with them.
    synchronous: usize,
}

struct Pair {
    running: (ThreadId, StepId),
    other: (ThreadId, StepId),
    /// Each global that they meet over, and who writes it.
    shared: Vec<(Var, Writer)>,
    outcome: Outcome,
    is_synchronous: bool,
}

#[derive(Clone, Copy)]
enum Writer {
    Both,
    Running,
    Other,
}

#[derive(Clone, Copy)]
enum Outcome {
    Dropped,
    Always,
    If(Term),
    Never,
}

/// The globals that a step uses.
struct Footprint {
    reads: BTreeSet<Var>,
    writes: BTreeSet<Var>,
}

impl Footprint {
    fn of(action: &Action) -> Self {
        Self {
            reads: action.reads().into_iter().filter(|var| var.is_global()).collect(),
            writes: action.updates.keys().copied().filter(|var| var.is_global()).collect(),
        }
    }

    fn written_for(&self, reader: &Self) -> Vec<Var> {
        self.writes.intersection(&reader.reads).filter(|var| !reader.writes.contains(var)).copied().collect()
    }

    fn overlap(&self, other: &Self) -> Vec<(Var, Writer)> {
        let both = self.writes.intersection(&other.writes).map(|&var| (var, Writer::Both));
        let own = self.written_for(other).into_iter().map(|var| (var, Writer::Running));
        let theirs = other.written_for(self).into_iter().map(|var| (var, Writer::Other));
        both.chain(own).chain(theirs).collect()
    }
}

pub(super) fn quote(step: &Step, source: &Source) -> String {
    format!("line {}: {}", source.line(step.span), step.describe(source))
}

/// Whether `action` writes the locals of other threads of `procedure`.
fn reaches(action: &Action, procedure: ThreadId) -> bool {
    action.updates.keys().any(|&var| var.is_other() && ThreadId::owning(var) == Some(procedure))
}

fn lines_text(lines: &BTreeSet<usize>) -> String {
    let listed = Vec::from_iter(lines.iter().take(MAX_LINES).map(usize::to_string)).join(", ");
    match lines.len() {
        1 => format!("line {listed}"),
        count if count > MAX_LINES => format!("lines {listed} and {} more", count - MAX_LINES),
        _ => format!("lines {listed}"),
    }
}

impl<'a> Pairs<'a> {
    pub(super) fn new(program: &'a Program, reduction: &'a Reduction, source: &'a Source) -> Self {
        let action = |(thread, step): (ThreadId, StepId)| &program[thread][step].action;
        let ids = program.thread_ids().flat_map(|id| program[id].step_ids().map(move |step| (id, step)));
        let steps = Vec::from_iter(ids.map(|step| (step, Footprint::of(action(step)))));
        let meetings = Meetings::new(program);
        let sources = Vec::from_iter(program.threads.iter().map(Thread::sources));
        let outcome = |running, other @ (thread, step): (ThreadId, StepId)| {
            if !sources[thread.0][step.0].iter().any(|&at| meetings.may_follow(running, other, at)) {
                return Outcome::Dropped;
            }
            match reduction.condition(running, other) {
                condition if condition.is_true() => Outcome::Always,
                condition if condition.is_false() => Outcome::Never,
                condition => Outcome::If(condition),
            }
        };
        let mut pairs = Self { program, reduction, source, sharing: Vec::new(), apart: 0, synchronous: 0 };
        for &(running, ref own) in &steps {
            for &(other, ref theirs) in &steps {
                if other.0 == running.0 && program[other.0].kind == ThreadKind::Single {
                    continue;
                }
                let shared = own.overlap(theirs);
                let is_synchronous = reaches(action(running), other.0) || reaches(action(other), running.0);
                if !shared.is_empty() {
                    let outcome = outcome(running, other);
                    pairs.sharing.push(Pair { running, other, shared, outcome, is_synchronous });
                } else if is_synchronous {
                    pairs.synchronous += 1;
                } else {
                    pairs.apart += 1;
                }
            }
        }
        pairs
    }

    fn step(&self, (thread, step): (ThreadId, StepId)) -> &Step {
        &self.program[thread][step]
    }

    /// How many pairs commute, and which variables keep the others from it.
    pub(super) fn summary(&self) -> String {
        let count = |test: fn(Outcome) -> bool| self.sharing.iter().filter(|pair| test(pair.outcome)).count();
        let rows = [
            (self.apart + count(|outcome| matches!(outcome, Outcome::Always)), "always commute"),
            (count(|outcome| matches!(outcome, Outcome::If(_))), "commute under a condition"),
            (count(|outcome| matches!(outcome, Outcome::Never)), "do not commute"),
            (count(|outcome| matches!(outcome, Outcome::Dropped)), "never run one right after the other"),
            (self.synchronous, "share no global, but have synchronous statements"),
        ];
        let total: usize = rows.iter().map(|(count, _)| count).sum();
        let width = total.to_string().len();
        let notion = self.reduction.options().commutativity;
        let mut text = format!("\npairs of steps of two threads, under {notion} commutativity: {total}\n");
        for (count, what) in rows.into_iter().filter(|&(count, _)| count > 0) {
            text += &format!("  {count:>width$} {what}\n");
        }
        text + &self.conflicts()
    }

    /// A line for each variable over which steps do not commute, the worst first.
    fn conflicts(&self) -> String {
        let mut by_variable: BTreeMap<Var, Vec<&Pair>> = BTreeMap::new();
        for pair in self.sharing.iter().filter(|pair| matches!(pair.outcome, Outcome::Never)) {
            for &(var, _) in &pair.shared {
                by_variable.entry(var).or_default().push(pair);
            }
        }
        let mut by_variable = Vec::from_iter(by_variable);
        by_variable.sort_by_key(|(_, pairs)| std::cmp::Reverse(pairs.len()));
        let row = |(var, pairs): (Var, Vec<&Pair>)| {
            let steps = pairs.iter().flat_map(|pair| [pair.running, pair.other]);
            let lines = steps.map(|step| self.source.line(self.step(step).span)).collect();
            format!(
                "  {} is shared in {} of those that do not: {}\n",
                var.name(),
                pairs.len(),
                lines_text(&lines)
            )
        };
        by_variable.into_iter().map(row).collect()
    }

    fn quoted(&self, step: (ThreadId, StepId)) -> String {
        let quoted = quote(self.step(step), self.source);
        if self.program.threads.len() > 1 {
            format!("{}, {quoted}", self.program[step.0].name)
        } else {
            quoted
        }
    }

    /// Each pair that shares a global.
    pub(super) fn list(&self, names: &SourceNames) -> String {
        let mut text = format!(
            "\ncommutativity ({}): thread j may sleep through a step of thread i if its own step could have come first\n",
            self.reduction.options().commutativity
        );
        for group in self.sharing.chunk_by(|a, b| a.running == b.running) {
            text += &format!("\n  i: {}\n", self.quoted(group[0].running));
            for pair in group {
                text += &format!("      j: {}\n         {}\n", self.quoted(pair.other), pair.verdict(names));
            }
        }
        text += &format!(
            "\n  {} pairs always commute because neither step writes a global that the other uses.\n",
            self.apart
        );
        if self.synchronous > 0 {
            text += &format!(
                "  {} more share no global, but have synchronous statements, which are not analysed.\n",
                self.synchronous
            );
        }
        text
    }
}

impl Pair {
    fn verdict(&self, names: &SourceNames) -> String {
        let verdict = match self.outcome {
            Outcome::Dropped => {
                "dropped: forks, joins or flags keep the two from running one right after the other"
                    .to_owned()
            }
            Outcome::Always => "always commute".to_owned(),
            Outcome::Never => "do not commute".to_owned(),
            Outcome::If(condition) => format!("commute if {}", term_text(condition, names)),
        };
        let caveat = if self.is_synchronous { ", apart from their synchronous statements" } else { "" };
        let shared = self.shared.iter().map(|(var, writer)| match writer {
            Writer::Both => format!("both write {}", var.name()),
            Writer::Running => format!("i writes {}, which j reads", var.name()),
            Writer::Other => format!("j writes {}, which i reads", var.name()),
        });
        format!("{verdict}{caveat} ({})", Vec::from_iter(shared).join("; "))
    }
}

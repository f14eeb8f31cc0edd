//! The threads' graphs, for Graphviz.

use sleepify_logic::Term;
use sleepify_parser::Source;
use sleepify_program::{
    LocationId, Program, StepId, ThreadId, ThreadKind, Vocabulary, assignments, term_text,
};
use sleepify_rewrite::{Mover, Reduction, Sleeper};

use crate::lines::Lines;

/// Left-aligned lines as a quoted label in which nothing has a special meaning.
fn label(lines: impl IntoIterator<Item = String>) -> String {
    // Graphviz cannot read very long strings.
    const MAX_CHARS: usize = 160;
    const MAX_LINES: usize = 20;
    let escape = |line: String| {
        line.chars()
            .take(MAX_CHARS)
            .collect::<String>()
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
            + "\\l"
    };
    format!("\"{}\"", lines.into_iter().take(MAX_LINES).map(escape).collect::<String>())
}

struct Drawing<'a> {
    program: &'a Program,
    reduction: Option<&'a Reduction>,
    source: &'a Source,
    names: &'a dyn Vocabulary,
}

/// The graph of `program`. With a `reduction` it shows ranks, where a thread may sleep and which
/// steps wake it. Without one, it shows each step's own synchronous statements.
pub fn dot(
    program: &Program,
    reduction: Option<&Reduction>,
    source: &Source,
    names: &dyn Vocabulary,
) -> String {
    let (drawing, mut out) = (Drawing { program, reduction, source, names }, Lines::default());
    out.block("digraph threads {", |out| {
        out.line("graph [fontname=\"Helvetica\", labeljust=l]; edge [fontname=\"Courier\", fontsize=11];");
        out.line("node [fontname=\"Helvetica\", fontsize=12, shape=box, style=\"rounded,filled\", fillcolor=white];");
        for id in program.thread_ids() {
            out.block(format!("subgraph cluster_{} {{", id.0), |out| drawing.thread(out, id));
        }
    });
    out.finish()
}

impl Drawing<'_> {
    fn thread(&self, out: &mut Lines, id: ThreadId) {
        let (thread, node) = (&self.program[id], |at: LocationId| format!("t{}_{}", id.0, at.0));
        let kind = if thread.kind == ThreadKind::Template { "template" } else { "single" };
        out.line(format!("label={}; color=gray; margin=30;", label([format!("{} ({kind})", thread.name)])));
        out.line(format!("start{0} [shape=point]; start{0} -> {1};", id.0, node(LocationId::ENTRY)));
        for at in thread.location_ids() {
            let sleeps = self.may_sleep(id, at);
            let rank = self
                .reduction
                .map(|reduction| format!(", rank {}", reduction.rank(id, at)))
                .unwrap_or_default();
            let title = format!("pc {}{rank}{}", at.0, if sleeps { ", may sleep" } else { "" });
            let checked = thread[at]
                .assertions
                .iter()
                .chain(thread.postconditions.iter().filter(|_| thread[at].is_final));
            let text = label(
                std::iter::once(title).chain(checked.map(|assertion| self.source.excerpt(assertion.span))),
            );
            let (fill, border) = (
                if sleeps { ", fillcolor=lightblue" } else { "" },
                if thread[at].is_final { ", peripheries=2" } else { "" },
            );
            out.line(format!("{} [label={text}{fill}{border}];", node(at)));
        }
        out.lines(thread.edges().map(|(from, step)| {
            format!(
                "{} -> {} [label={}];",
                node(from),
                node(thread[step].to),
                label(self.step(id, step).into_iter().map(|line| format!(" {line}")))
            )
        }));
    }

    /// The procedures that a thread of `id` can meet.
    fn others(&self, id: ThreadId) -> impl Iterator<Item = ThreadId> {
        self.program
            .thread_ids()
            .filter(move |&other| other != id || self.program[id].kind == ThreadKind::Template)
    }

    /// Whether some step of another thread can put a thread at `at` to sleep.
    fn may_sleep(&self, id: ThreadId, at: LocationId) -> bool {
        let sleeper =
            Sleeper { thread: id, pc: at.term(), asleep: Term::bool(false), smaller_id: Term::bool(true) };
        let mut movers = self.others(id).flat_map(|thread| {
            self.program[thread].edges().map(move |(from, step)| Mover { thread, from, step })
        });
        self.reduction
            .is_some_and(|reduction| movers.any(|mover| !reduction.sleep_update(mover, &sleeper).is_false()))
    }

    fn step(&self, id: ThreadId, step: StepId) -> Vec<String> {
        let own = &self.program[id][step];
        let Some(reduction) = self.reduction else {
            let guard = (!own.action.guard.is_true())
                .then(|| format!("assume {};", term_text(own.action.guard, self.names)));
            return guard
                .into_iter()
                .chain(
                    own.action
                        .updates
                        .iter()
                        .flat_map(|(&var, &value)| assignments(&[(var, value)], self.names)),
                )
                .collect();
        };
        let mut lines = vec![format!("{}: {}", self.source.line(own.span), own.describe(self.source))];
        for (other, at) in
            self.others(id).flat_map(|other| self.program[other].location_ids().map(move |at| (other, at)))
        {
            let condition = reduction.condition_at((id, step), other, at);
            let unless = if condition.is_false() {
                String::new()
            } else {
                format!(" unless {}", term_text(condition, self.names))
            };
            let whose = if self.program.threads.len() > 1 {
                format!("{} ", self.program[other].name)
            } else {
                String::new()
            };
            if !condition.is_true() {
                lines.push(format!("  wakes {whose}pc {}{unless}", at.0));
            }
        }
        lines
    }
}

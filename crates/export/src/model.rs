//! A program with its control state in variables, as all exports need it.

use std::collections::BTreeSet;

use sleepify_logic::{Sort, Term, Var};
use sleepify_parser::{Source, Span};
use sleepify_program::{Counter, LocationId, Program, Step, ThreadId, ThreadKind};

/// Each thread has a local with its location, each step tests it, and the counters are globals.
pub(crate) struct Model<'a> {
    pub(crate) program: Program,
    pub(crate) pcs: Vec<Var>,
    pub(crate) counters: Vec<Counter>,
    pub(crate) source: &'a Source,
}

/// Something that must hold for any thread of a procedure, for all values of its choices.
pub(crate) struct Obligation {
    /// Where it applies; `None` for a postcondition.
    pub(crate) at: Option<LocationId>,
    /// A postcondition also speaks of one finished thread of each other procedure, as [`Var::other`].
    pub(crate) condition: Term,
    pub(crate) span: Span,
}

impl<'a> Model<'a> {
    /// With the counters that postconditions need.
    pub(crate) fn new(program: &Program, source: &'a Source) -> Self {
        let mut program = program.clone();
        program.separate_entries();
        let counters = program.counters(false);
        Self::with_counters(program, counters, source)
    }

    pub(crate) fn with_counters(mut program: Program, counters: Vec<Counter>, source: &'a Source) -> Self {
        let (mut pcs, name) = (Vec::new(), program.names.fresh("pc"));
        for id in program.thread_ids() {
            let pc = program.location_variable(id).unwrap_or_else(|| Var::new(&name, Sort::Int, id.scope()));
            let (original, thread) = (program[id].clone(), &mut program.threads[id.0]);
            if !thread.locals.contains(&pc) {
                thread.locals.push(pc);
                thread.initial = thread.initial & pc.term().equals(LocationId::ENTRY.term());
            }
            for (step, sources) in thread.steps.iter_mut().zip(original.sources()) {
                step.action.guard = is_at(pc, sources.iter().copied()) & step.action.guard;
                step.action.updates.insert(pc, step.to.term());
                step.action
                    .updates
                    .extend(counters.iter().filter_map(|counter| count(counter, id, pc, &sources, step.to)));
            }
            pcs.push(pc);
        }
        program.globals.extend(counters.iter().map(|counter| counter.var));
        program.initial = program.initial & Term::all(counters.iter().map(Counter::is_zero));
        Self { program, pcs, counters, source }
    }

    pub(crate) fn is_template(&self, thread: ThreadId) -> bool {
        self.program[thread].kind == ThreadKind::Template
    }

    pub(crate) fn templates(&self) -> impl Iterator<Item = ThreadId> {
        self.program.thread_ids().filter(|&thread| self.is_template(thread))
    }

    pub(crate) fn obligations(&self, id: ThreadId) -> Vec<Obligation> {
        let (thread, mut obligations) = (&self.program[id], Vec::new());
        for at in thread.location_ids() {
            obligations.extend(thread[at].assertions.iter().map(|assertion| Obligation {
                at: Some(at),
                condition: assertion.condition,
                span: assertion.span,
            }));
        }
        let finished = self.program.thread_ids().map(|other| {
            let pc = if other == id { self.pcs[id.0] } else { self.pcs[other.0].other() };
            is_at(pc, self.program[other].location_ids().filter(|&at| self.program[other][at].is_final))
        });
        let done = Term::all(
            finished
                .chain(self.counters.iter().filter(|counter| counter.counts_running).map(Counter::is_zero)),
        );
        obligations.extend(thread.postconditions.iter().map(|clause| Obligation {
            at: None,
            condition: done.implies(clause.condition),
            span: clause.span,
        }));
        obligations
    }

    /// An obligation as a formula that holds wherever the thread is.
    pub(crate) fn everywhere(&self, thread: ThreadId, obligation: &Obligation) -> Term {
        obligation
            .at
            .map_or(Term::bool(true), |at| is_at(self.pcs[thread.0], [at]))
            .implies(obligation.condition)
    }

    /// The choice variables in a procedure's steps and assertions.
    pub(crate) fn choices(&self, id: ThreadId) -> BTreeSet<Var> {
        let thread = &self.program[id];
        let terms = thread
            .steps
            .iter()
            .flat_map(|step| step.action.terms())
            .chain(thread.assertions().map(|assertion| assertion.condition));
        terms.flat_map(Term::vars).filter(|var| var.is_choice()).collect()
    }

    pub(crate) fn step_comment(&self, step: &Step) -> String {
        format!("line {}: {}", self.source.line(step.span), step.describe(self.source))
    }

    pub(crate) fn span_comment(&self, span: Span) -> String {
        format!("line {}: {}", self.source.line(span), self.source.excerpt(span))
    }
}

pub(crate) fn is_at(pc: Var, locations: impl IntoIterator<Item = LocationId>) -> Term {
    Term::any(locations.into_iter().map(|at| pc.term().equals(at.term())))
}

/// The update of a counter by a step from any of `sources`.
fn count(
    counter: &Counter,
    thread: ThreadId,
    pc: Var,
    sources: &[LocationId],
    to: LocationId,
) -> Option<(Var, Term)> {
    let (inside, outside): (Vec<_>, Vec<_>) = sources.iter().partition(|&&from| counter.counts(thread, from));
    let after = |from: &[LocationId]| {
        from.first().map(|&from| counter.var.term() + Term::int(counter.change(thread, from, to)))
    };
    let value = match (after(&inside), after(&outside)) {
        (Some(if_inside), Some(if_outside)) => is_at(pc, inside).ite(if_inside, if_outside),
        (only, other) => only.or(other)?,
    };
    (value != counter.var.term()).then_some((counter.var, value))
}

//! Where the steps of a program stand in its file, so that they can be edited in place.

use std::collections::BTreeMap;

use sleepify_logic::{Term, Var};
use sleepify_parser::{Diagnostic, Span};

use crate::{Assertion, Dialect, Invariant, LocationId, Places, SharedAccess, StepId, ThreadId, Wait};

/// The link between a program and the file it was lowered from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outline {
    /// One entry for each thread procedure, in order.
    pub threads: Vec<ThreadOutline>,
    /// One entry for each invariant, in order.
    pub invariants: Vec<InvariantOutline>,
    /// The globals that carry `fork` and `join`, each with its initial value if that matters.
    pub new_globals: Vec<(Var, Option<Term>)>,
    /// Those globals and the locals that serve the same end. The user has named none of them.
    pub plumbing: Vec<Var>,
    /// With `fork`, postconditions count only once this holds: no forked thread has yet to start.
    pub nothing_pending: Option<Term>,
    /// The forked procedures that nothing else needs, so that their threads can take their place.
    pub superseded: Vec<String>,
    /// Whether the threads were chosen by default, not by attributes or flags.
    pub inferred: bool,
    /// Whether the file divides integers with `/` and `%`.
    pub slash_division: bool,
    /// The dialect that a template has to state: the one that the file states, or that decides what its `/` means.
    pub dialect: Option<Dialect>,
    /// Whether `modifies` clauses are required. They are not in a file that has globals and no such clause.
    pub has_modifies: bool,
    /// The declarations that do not count, such as an `{:extern}` one that another replaces.
    pub void: Vec<Span>,
    /// What the file says to no effect, or may mean otherwise.
    pub warnings: Vec<Diagnostic>,
    /// The invariants at the end of the file, if they are read as a proof that release 0.2 saved.
    pub saved_proof: Option<Span>,
    /// If the file is an instrumented template, the name of its first thread procedure.
    pub instrumented: Option<Span>,
    /// If the file is lowered for deadlocks, the invariant that there is none, or why none can say that.
    pub no_deadlock: Option<Result<Invariant, Diagnostic>>,
}

impl Outline {
    /// What the file and its invariants call `var`. The lowering numbers the locals of a procedure that several threads call.
    pub fn source_name(&self, var: Var) -> &str {
        let thread = ThreadId::owning(var).and_then(|id| self.threads.get(id.0));
        thread.and_then(|thread| thread.source_names.get(&var.own())).map_or(var.name(), String::as_str)
    }

    /// What to tell the user about a [`Self::saved_proof`].
    pub fn saved_proof_warning(proof: Span) -> Diagnostic {
        Diagnostic::at(proof, "these invariants fit only as a proof that release 0.2 saved, so they name places and threads as it did")
            .help("`verify --annotate` writes them anew; if they are your own, put a comment right above them")
    }
}

/// How an invariant names locations, for whoever has to carry it into another text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InvariantOutline {
    /// The locations of each `at`, if it has only labels and speaks of no forked thread.
    pub labelled: Option<Vec<(ThreadId, Vec<LocationId>)>>,
    /// Each line number in it, with the offset of the statement, label or closing brace that it stands for.
    pub lines: Vec<(Span, usize)>,
}

/// The structure of one thread procedure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ThreadOutline {
    /// The name of the procedure in the file.
    pub procedure: String,
    /// Whether `fork` starts the thread. It then has no sites and is written out from `items`.
    pub forked: bool,
    /// The body, with calls inlined.
    pub items: Vec<Item>,
    /// The statements of the body that hold steps.
    pub sites: Vec<Site>,
    /// The step that each draft became; none if it can never run.
    pub steps: Vec<Option<StepId>>,
    /// A suggested name for each label.
    pub labels: Vec<String>,
    /// The label at the end of the body. Those before it are the body's own.
    pub end: LabelId,
    /// The label after each statement of the body that a `break` leaves.
    pub exits: BTreeMap<Span, LabelId>,
    /// The locals that the body does not declare.
    pub new_locals: Vec<Var>,
    /// The locals that have the name of a global, each with every place that names it.
    pub hiding: BTreeMap<Var, Vec<Span>>,
    /// The locals that the file declares as `{:thread_local}` globals.
    pub thread_locals: Vec<Var>,
    /// The locals whose names stand for others, or for several, in an invariant without `{:lowered}`.
    pub(crate) misnamed: Vec<Var>,
    /// The name that the source has for a local, where the lowering has given it another.
    pub(crate) source_names: BTreeMap<Var, String>,
    /// If the thread serves a queue of forks, the globals that count them.
    pub(crate) queue: Option<Queue>,
    /// Where its labels and calls are.
    pub places: Places,
    /// For each step, its accesses. There are none unless the file is lowered for races.
    pub accesses: Vec<Vec<SharedAccess>>,
    /// For each step, its wait. There are none unless the file is lowered for deadlocks.
    pub waits: Vec<Option<Wait>>,
}

/// The globals by which `forked(P)` and `joined(P)` are known of a queue.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Queue {
    pub(crate) forked: Var,
    /// Whether a thread has offered itself and has not been joined, if any can be.
    pub(crate) has_offer: Option<Var>,
}

/// A step as written, before it is known whether it can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DraftId(pub usize);

/// A jump target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LabelId(pub usize);

/// Control flow in which every test is a step of its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Item {
    /// A step.
    Step(DraftId),
    /// An assertion.
    Assert(Assertion),
    /// `if (*)`. Inside `atomic`, the term is the test.
    Branch(Option<Term>, Vec<Item>, Vec<Item>),
    /// `while (*)`, with its invariants.
    Loop(Vec<Assertion>, Vec<Item>),
    /// A label.
    Label(LabelId),
    /// A jump to any of the labels.
    Goto(Vec<LabelId>),
}

/// A statement that holds steps.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Site {
    /// An assignment, `assume` or `havoc`.
    Simple(Span, DraftId),
    /// An `atomic` block that is left only at its end.
    Atomic {
        /// The statement.
        span: Span,
        /// Its step.
        step: DraftId,
        /// Whether it contains assertions.
        asserts: bool,
    },
    /// An `if` with a test, and its steps into the two branches.
    If(Span, [DraftId; 2]),
    /// A `while` with a test, its steps into and out of the loop, and the `break`s that leave it.
    While(Span, [DraftId; 2], Vec<Span>),
    /// Statements that have to be written anew, such as a call.
    Expanded(Span, Vec<Item>),
}

impl Item {
    /// Calls `visit` on each of `items` and everything nested in them.
    pub fn walk(items: &[Item], visit: &mut dyn FnMut(&Item)) {
        for item in items {
            visit(item);
            match item {
                Item::Branch(_, then, otherwise) => {
                    [then, otherwise].iter().for_each(|arm| Self::walk(arm, visit))
                }
                Item::Loop(_, body) => Self::walk(body, visit),
                _ => {}
            }
        }
    }
}

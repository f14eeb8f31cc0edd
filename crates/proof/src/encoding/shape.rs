//! The shape of an invariant: its slots, its ghost state, and the variables of each view.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use sleepify_logic::{Scope, Sort, Term, Var};
use sleepify_parser::Diagnostic;
use sleepify_program::{
    Ashcroft, Counter, LocationId, Place, Program, ThreadId, ThreadKind, View, cells, in_slot, path,
};
use sleepify_rewrite::{Options, Reduction};
use sleepify_smt::Horn;

use crate::liveness::{live_locals, read_anywhere};

/// The largest width.
pub const MAX_WIDTH: usize = 16;
/// The most clauses in one system.
pub(super) const MAX_CLAUSES: usize = 200_000;

/// How the clauses treat sleep sets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sleep {
    /// Not at all.
    Unreduced,
    /// As part of the instrumented program.
    Symbolic,
    /// In the clauses themselves, with the tracked threads in order of their ids.
    #[default]
    Explicit,
}

/// What an invariant may speak of besides the program's variables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GhostState {
    /// The number of threads at each location.
    pub counters: bool,
    /// An arbitrary cell of each map.
    pub cells: bool,
}

impl FromStr for Sleep {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let named = [Self::Unreduced, Self::Symbolic, Self::Explicit]
            .into_iter()
            .find(|sleep| sleep.to_string() == text);
        named.ok_or_else(|| "expected `unreduced`, `symbolic` or `explicit`".to_owned())
    }
}

impl fmt::Display for Sleep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unreduced => "unreduced",
            Self::Symbolic => "symbolic",
            Self::Explicit => "explicit",
        })
    }
}

/// A program, a width and a treatment of sleep sets: all that fixes a system of clauses.
#[derive(Debug)]
pub struct Encoding {
    pub(crate) program: Program,
    reduction: Option<Arc<Reduction>>,
    /// Whether the clauses apply the reduction; else it is part of the program, or absent.
    pub(crate) explicit: bool,
    #[doc(hidden)]
    pub slots: Vec<ThreadId>,
    #[doc(hidden)]
    pub ordered: Vec<ThreadId>,
    #[doc(hidden)]
    pub counters: Vec<Counter>,
    #[doc(hidden)]
    pub indices: Vec<Var>,
    /// The shared variables that something reads.
    shared: Vec<Var>,
    /// The live locals of each procedure and location.
    live: Vec<Vec<BTreeSet<Var>>>,
}

impl Encoding {
    /// An encoding of `program` at `width`.
    pub fn new(
        program: &Program,
        width: usize,
        sleep: Sleep,
        options: &Options,
        ghosts: GhostState,
    ) -> Result<Self, Diagnostic> {
        let mut program = program.clone();
        program.separate_entries();
        let reduction = (sleep != Sleep::Unreduced).then(|| Reduction::new(&program, options)).transpose()?;
        Self::with_reduction(program, width, sleep, reduction.map(Arc::new), ghosts)
    }

    /// Like [`Self::new`], for a program with separate entries and, unless unreduced, its reduction.
    #[doc(hidden)]
    pub fn with_reduction(
        mut program: Program,
        width: usize,
        sleep: Sleep,
        reduction: Option<Arc<Reduction>>,
        ghosts: GhostState,
    ) -> Result<Self, Diagnostic> {
        if !(1..=MAX_WIDTH).contains(&width) {
            return Err(Diagnostic::limit(None, "the width, which starts at 1,", MAX_WIDTH));
        }
        if let Some(reduction) = &reduction {
            program =
                if sleep == Sleep::Explicit { reduction.program().clone() } else { reduction.instrumented() };
        }
        let (explicit, read) = (sleep == Sleep::Explicit, read_anywhere(&program));
        let mut always = program.exposed_locals();
        always.extend(
            reduction
                .iter()
                .flat_map(|reduction| program.thread_ids().filter_map(|id| reduction.ghosts(id).round)),
        );
        let is_ordered = |id: &ThreadId| {
            program[*id].kind == ThreadKind::Template
                && (explicit || program[*id].id.is_some_and(|id| read.contains(&id)))
        };
        Ok(Self {
            explicit,
            slots: program.instance(width),
            ordered: program.thread_ids().filter(is_ordered).collect(),
            counters: program.counters(ghosts.counters),
            indices: if ghosts.cells { cell_indices(&program) } else { Vec::new() },
            shared: program.shared().filter(|var| read.contains(var)).collect(),
            live: program.threads.iter().map(|thread| live_locals(thread, &always)).collect(),
            reduction,
            program,
        })
    }

    /// The program that an invariant is about; instrumented for [`Sleep::Symbolic`].
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The reduction, unless the encoding is unreduced.
    pub fn reduction(&self) -> Option<&Reduction> {
        self.reduction.as_deref()
    }

    /// The reduction, if the clauses apply it.
    #[doc(hidden)]
    pub fn explicit_reduction(&self) -> Option<&Reduction> {
        self.reduction().filter(|_| self.explicit)
    }

    /// The variables that a view's formula may mention.
    pub fn parameters(&self, view: &View) -> Vec<Var> {
        let places = self.slots.iter().zip(&view.0).enumerate();
        let locals = places.flat_map(|(slot, (thread, place))| {
            self.live[thread.0][place.at.0].iter().map(move |&var| in_slot(var, slot))
        });
        let counters = self.counters.iter().map(|counter| counter.var);
        self.shared
            .iter()
            .copied()
            .chain(counters)
            .chain(self.indices.iter().copied())
            .chain(locals)
            .collect()
    }

    /// An invariant of this encoding's shape.
    pub fn invariant(&self, cases: impl IntoIterator<Item = (View, Term)>) -> Ashcroft {
        Ashcroft {
            slots: self.slots.clone(),
            ordered: self.ordered.clone(),
            counters: self.counters.clone(),
            indices: self.indices.clone(),
            cases: cases.into_iter().filter(|(_, formula)| !formula.is_false()).collect(),
        }
    }

    /// The invariant that has all threads at their entries, and says nothing else.
    #[doc(hidden)]
    pub fn anything_at_entry(&self) -> Ashcroft {
        let view = View(vec![Place { at: LocationId::ENTRY, asleep: false }; self.slots.len()]);
        self.invariant([(view, Term::bool(true))])
    }

    /// Fails if the clauses would not be in the format of CHC-COMP.
    #[doc(hidden)]
    pub fn fits_horn_format(&self) -> Result<(), Diagnostic> {
        let vars = self
            .program
            .shared()
            .chain(self.program.threads.iter().flat_map(|thread| thread.locals.iter().copied()));
        let mut terms = self.program.terms();
        terms.sort_by_key(|(_, span)| span.is_none());
        for (term, span) in terms.into_iter().chain(vars.map(|var| (var.term(), None))) {
            if let Some(obstacle) = Horn::obstacle(term) {
                let mut error = Diagnostic::general(format!(
                    "unsupported: Horn clauses in the format of CHC-COMP cannot hold {obstacle}"
                ));
                error.span = span;
                return Err(error.help("`sleepify verify` with Z3 does not need that format"));
            }
        }
        Ok(())
    }
}

/// One index for each dimension that the program's maps have.
fn cell_indices(program: &Program) -> Vec<Var> {
    let cells = cells(program.terms().into_iter().map(|(term, _)| term));
    let mut names = program.names.clone();
    let dimensions = cells.into_iter().filter_map(path).map(|path| path.len()).max().unwrap_or(0);
    (0..dimensions).map(|_| Var::new(&names.fresh("k"), Sort::Int, Scope::Global)).collect()
}

pub(super) fn too_many_clauses() -> Diagnostic {
    Diagnostic::limit(None, "the number of clauses", MAX_CLAUSES).help("try a smaller `--width`")
}

//! Sketches: a program without the details that its claims do not need.
//!
//! Soundness. A sketch has the threads, locations, steps and claims of its source. Each claim that fails in the source fails
//! in the sketch, so a proof of the sketch is one of the source.
//!
//! - `handover` and `bounds` restate the program, and keep its failures.
//! - Each guard and each initial condition of the sketch follows from its own in the restated program. So each run of that
//!   is a run of the sketch, through the same states.
//! - `tables` lets a map start with the contents that it would get.
//! - The variables that are dropped are read by no guard, claim or new value that is left.

mod bounds;
mod flow;
mod guards;
mod handover;
mod tables;

use std::collections::BTreeSet;

use sleepify_logic::{Term, Var};
use sleepify_program::{Program, Thread};

pub use bounds::Bound;
pub use flow::DataFlow;
pub use guards::{relaxed, tests};
pub use tables::Table;

/// What a sketch has. Any answers are sound.
pub trait Choice {
    /// Whether the guards have this [test](tests).
    fn has_test(&self, test: Term) -> bool;
    /// Whether the bound has its true value.
    fn has_bound(&self, bound: Bound) -> bool;
    /// Whether the table is filled.
    fn has_table(&self, table: &Table) -> bool;
}

/// Makes sketches of one program.
pub struct Sketcher {
    program: Program,
    bounds: Vec<Bound>,
    tables: Vec<Table>,
}

impl Sketcher {
    /// `None` if `source` has synchronous statements.
    pub fn new(source: &Program) -> Option<Self> {
        if source.synchronous_step().is_some() {
            return None;
        }
        let mut program = source.clone();
        handover::hand_over_at_once(&mut program);
        let bounds = bounds::name_large_bounds(&mut program);
        Some(Self { tables: tables::tables(&program), program, bounds })
    }

    /// The restated program. Its [bounds](Self::bounds) may have any value.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The constants that stand for the bounds of long loops.
    pub fn bounds(&self) -> &[Bound] {
        &self.bounds
    }

    /// The maps that need not be filled.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// [`Self::program`], with only the tables that `is_filled` picks.
    pub fn with_tables(&self, is_filled: &dyn Fn(&Table) -> bool) -> Program {
        let mut program = self.program.clone();
        for table in self.tables.iter().filter(|table| !is_filled(table)) {
            table.relax(&mut program, Term::bool(false));
        }
        program
    }

    /// The variables that the claims read.
    pub fn claimed(&self) -> BTreeSet<Var> {
        let assertions = self.program.threads.iter().flat_map(Thread::assertions);
        let mut terms: Vec<Term> = assertions.map(|assertion| assertion.condition).collect();
        for (_, standstill) in self.program.standstills() {
            terms.extend(standstill.waits.iter().chain(&standstill.rests).chain([&standstill.premise]));
        }
        let mut vars: BTreeSet<Var> = terms.into_iter().flat_map(Term::vars).collect();
        vars.extend(self.program.invariant_lemmas().flat_map(|lemma| lemma.reads()));
        vars
    }

    /// The sketch that has what `choice` says.
    pub fn sketch(&self, choice: &dyn Choice) -> Program {
        let mut sketch = self.with_tables(&|table| choice.has_table(table));
        let mut read = self.claimed();
        for step in sketch.threads.iter_mut().flat_map(|thread| &mut thread.steps) {
            step.action.guard = relaxed(step.action.guard, &|test| Term::bool(choice.has_test(test)));
            read.extend(step.action.guard.vars());
        }
        read.extend(sketch.threads.iter().filter_map(|thread| thread.id));
        let needed = DataFlow::of(&sketch).sources(read);
        keep_only(&mut sketch, &needed);
        for &bound in &self.bounds {
            if choice.has_bound(bound) {
                bound.put_back(&mut sketch);
            }
        }
        sketch
    }
}

/// Drops all variables but the `needed` ones, whose new values read no others.
fn keep_only(program: &mut Program, needed: &BTreeSet<Var>) {
    let is_needed = |var: &Var| needed.contains(var);
    let is_over_those = |fact: &Term| !fact.mentions(|var| !var.is_choice() && !is_needed(&var));
    let weakened = |formula: Term| Term::all(formula.conjuncts().into_iter().filter(is_over_those));
    program.globals.retain(is_needed);
    program.constants.retain(is_needed);
    program.axioms.retain(is_over_those);
    program.initial = weakened(program.initial);
    for thread in &mut program.threads {
        thread.locals.retain(is_needed);
        thread.initial = weakened(thread.initial);
        for step in &mut thread.steps {
            step.action.updates.retain(|var, _| is_needed(var));
        }
    }
}

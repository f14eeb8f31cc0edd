//! The details that a sketch may leave out, and the tests that come with those it has.

use std::collections::BTreeSet;

use sleepify_logic::{Integer, Op, Sort, Term, Var};
use sleepify_program::Program;
use sleepify_proof::{Bound, Choice, DataFlow, Sketcher, Table, tests};

/// A test for a larger number is about the limit of a type.
const HUGE: i64 = 1 << 29;
/// What a map adds to the cost of a detail, where any other variable adds 1.
const COST_OF_A_MAP: usize = 4;

/// Something that a sketch has or lacks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Detail {
    /// These variables, and the tests of them.
    Variables(BTreeSet<Var>),
    /// The stores that fill this map.
    Table(Var),
    /// The tests for the limits of types.
    Limits,
    /// The true value of a bound.
    Exactly(Bound),
}

pub(super) type Details = BTreeSet<Detail>;

fn is_about_a_limit(test: Term) -> bool {
    let is_huge = |number: &Integer| !(Integer::from(-HUGE)..Integer::from(HUGE)).contains(number);
    *test.op() == Op::Le && test.args()[1].as_int().is_some_and(is_huge)
}

/// What it takes for a sketch to have `test`.
pub(super) fn needed_for(test: Term) -> Vec<Detail> {
    let variables = Detail::Variables(test.vars().into_iter().filter(|var| !var.is_choice()).collect());
    std::iter::once(variables).chain(is_about_a_limit(test).then_some(Detail::Limits)).collect()
}

/// The details of one program.
pub(super) struct Catalogue {
    pub(super) sketcher: Sketcher,
    /// What every sketch has: what the claims read, and the flags of locks, forks and joins.
    basis: BTreeSet<Var>,
}

/// What the sketch with some details has.
pub(super) struct Selection<'a> {
    details: &'a Details,
    flow: DataFlow,
    variables: BTreeSet<Var>,
}

impl Selection<'_> {
    pub(super) fn has(&self, detail: &Detail) -> bool {
        match detail {
            Detail::Variables(variables) => variables.is_subset(&self.variables),
            Detail::Table(_) | Detail::Limits | Detail::Exactly(_) => self.details.contains(detail),
        }
    }

    /// How much larger `detail` makes the sketch.
    pub(super) fn cost(&self, detail: &Detail) -> usize {
        let Detail::Variables(variables) = detail else { return usize::MAX };
        let sources = self.flow.sources(variables.iter().copied());
        let new = sources.difference(&self.variables);
        new.map(|var| if var.sort().is_map() { COST_OF_A_MAP } else { 1 }).sum()
    }
}

impl Choice for Selection<'_> {
    /// A test of choices alone is left out if nothing reads them.
    fn has_test(&self, test: Term) -> bool {
        needed_for(test).iter().all(|detail| self.has(detail))
            && (test.mentions(|var| self.variables.contains(&var)) || test.vars().is_empty())
    }

    fn has_bound(&self, bound: Bound) -> bool {
        self.has(&Detail::Exactly(bound))
    }

    fn has_table(&self, table: &Table) -> bool {
        self.has(&Detail::Table(table.map))
    }
}

impl Catalogue {
    pub(super) fn new(sketcher: Sketcher) -> Self {
        let program = sketcher.program();
        let tests: BTreeSet<Term> = program.steps().flat_map(|step| tests(step.action.guard)).collect();
        let flow = DataFlow::of(program);
        let is_flag = |var: &Var| {
            let is_set_to_literals = flow.inputs().get(var).is_some_and(BTreeSet::is_empty);
            var.is_global() && var.sort() == Sort::Bool && is_set_to_literals
        };
        let mut basis = sketcher.claimed();
        basis.extend(tests.iter().filter_map(|test| test.as_var()).filter(is_flag));
        Self { sketcher, basis }
    }

    pub(super) fn has_clutter(&self) -> bool {
        let mut all = self.sketcher.program().steps().flat_map(|step| tests(step.action.guard));
        !self.sketcher.bounds().is_empty() || !self.sketcher.tables().is_empty() || all.any(is_about_a_limit)
    }

    pub(super) fn select<'a>(&self, details: &'a Details) -> Selection<'a> {
        let flow =
            DataFlow::of(&self.sketcher.with_tables(&|table| details.contains(&Detail::Table(table.map))));
        let mut wanted = self.basis.clone();
        for detail in details {
            if let Detail::Variables(variables) = detail {
                wanted.extend(variables);
            }
        }
        let mut variables = flow.sources(wanted);
        variables.extend(self.sketcher.bounds().iter().map(|bound| bound.constant));
        // A local that is only computed from these costs nothing.
        loop {
            let before = variables.len();
            for (&var, inputs) in flow.inputs() {
                if var.is_local() && inputs.is_subset(&variables) {
                    variables.insert(var);
                }
            }
            if variables.len() == before {
                return Selection { details, flow, variables };
            }
        }
    }

    pub(super) fn sketch(&self, details: &Details) -> Program {
        self.sketcher.sketch(&self.select(details))
    }
}

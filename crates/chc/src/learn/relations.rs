//! Quantities that the samples suggest: linear equations among counts, sums and variables.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_explore::{Code, Env, Machine, Samples, Word, always_live};
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{LocationId, Program, ThreadId, ThreadKind, cells, in_slot};
use sleepify_proof::{Kinds, live_locals};

use super::equations::{Equation, Equations};
use super::quantity::{Quantity, Shares, distance, total_of};

/// With more columns than this, equations would be accidents of the samples.
const MAX_COLUMNS: usize = 400;
/// The threads at one location are also counted by this many of their tests.
const MAX_TESTS: usize = 4;
/// The rows that equations are taken from: of all samples, and of those with a thread at one location.
const MAX_ROWS: usize = 6000;
const MAX_LOCAL_ROWS: usize = 400;
const FEWEST_ROWS: usize = 8;

/// A sample by its number, and the thread in slot 0.
type Row = (usize, usize);

/// For each location, the sum of each live local that is added to or taken from a global.
fn sums(program: &Program) -> Vec<Column> {
    let mut columns = Vec::new();
    for (id, thread) in
        program.thread_ids().zip(&program.threads).filter(|(_, thread)| thread.kind == ThreadKind::Template)
    {
        let updates = thread.steps.iter().flat_map(|step| &step.action.updates);
        let additions = updates.filter(|(var, value)| {
            var.is_global() && *value.op() == Op::Add && value.mentions(|read| read == **var)
        });
        let amounts: BTreeSet<Var> = additions
            .flat_map(|(_, value)| value.vars())
            .filter(|var| var.is_local() && var.sort() == Sort::Int)
            .collect();
        for (at, live) in thread.location_ids().zip(live_locals(thread, &BTreeSet::new())).skip(1) {
            columns.extend(amounts.intersection(&live).map(|amount| Column::Sum(id, at, amount.term())));
        }
    }
    columns
}

/// What an equation may be about.
#[derive(Clone, Copy)]
enum Column {
    /// The sum of a term over the threads at a location.
    Sum(ThreadId, LocationId, Term),
    Other(Term),
}

impl Column {
    fn term(self) -> Term {
        match self {
            Self::Sum(thread, at, share) => thread.total(thread.is_at(&[at]).ite(share, Term::int(0))),
            Self::Other(term) => term,
        }
    }
}

/// The counts of threads: first by location alone, since equations prefer earlier columns.
fn counts(program: &Program) -> Vec<Column> {
    let (mut plain, mut tested, exposed) = (Vec::new(), Vec::new(), program.exposed_locals());
    for (id, thread) in program.thread_ids().zip(&program.threads) {
        let live = live_locals(thread, &BTreeSet::new());
        for at in thread.reachable().into_iter().filter(|&at| at != LocationId::ENTRY) {
            plain.push(Column::Sum(id, at, Term::int(1)));
            let terms = thread[at].steps.iter().flat_map(|&step| thread[step].action.terms());
            let flags = live[at.0].iter().filter(|var| var.sort() == Sort::Bool).map(|var| var.term());
            let is_foreign =
                |var: Var| var.is_choice() || var.sort().is_map() || exposed.contains(&var.own());
            let tests: BTreeSet<Term> = terms
                .flat_map(Term::atoms)
                .chain(flags)
                .filter(|test| {
                    test.mentions(Var::is_local) && !test.mentions(is_foreign) && !test.has_quantifier()
                })
                .collect();
            tested
                .extend(tests.into_iter().take(MAX_TESTS).map(|test| Column::Sum(id, at, test.indicator())));
        }
    }
    plain.append(&mut tested);
    plain
}

/// The counts and sums that the program's invariants have, if those depend on the state alone.
fn stated_totals(program: &Program, machine: &Machine) -> Vec<Column> {
    let totals: BTreeSet<Term> =
        program.invariant_lemmas().flat_map(|lemma| lemma.formula.totals()).collect();
    let has_a_value =
        |&total: &Term| !total.mentions(|var| !var.is_global()) && machine.compile(total, &[]).is_some();
    totals.into_iter().filter(has_a_value).map(Column::Other).collect()
}

/// For each Boolean local that matters at the entry, which [`counts`] leaves out, the threads that have
/// it set, and those that have it cleared.
fn flag_counts(program: &Program) -> Vec<Column> {
    let mut columns = Vec::new();
    let exposed = program.exposed_locals();
    let always = always_live(program);
    for id in program.thread_ids().filter(|&id| program[id].kind == ThreadKind::Template) {
        let thread = &program[id];
        let live = live_locals(thread, &always);
        let is_flag = |local: &&Var| {
            let is_written = thread.steps.iter().any(|step| step.action.updates.contains_key(local));
            local.sort() == Sort::Bool && is_written && !exposed.contains(local)
        };
        for flag in
            thread.locals.iter().filter(is_flag).filter(|flag| live[LocationId::ENTRY.0].contains(flag))
        {
            let locations: Vec<LocationId> =
                thread.location_ids().filter(|at| live[at.0].contains(flag)).collect();
            let matters = if locations.len() == live.len() { Term::bool(true) } else { id.is_at(&locations) };
            let count = |value: bool| id.total((matters & flag.term().has_value(value)).indicator());
            columns.extend([true, false].map(|value| Column::Other(count(value))));
        }
    }
    columns
}

/// The sum of `equation`, with the counts that have one factor as one total.
fn sum(equation: &Equation, columns: &[Column]) -> Term {
    let (mut counted, mut parts) = (BTreeMap::<(ThreadId, i128), Vec<(LocationId, Term)>>::new(), Vec::new());
    for (&column, &factor) in columns.iter().zip(&equation.factors).filter(|(_, factor)| **factor != 0) {
        match column {
            Column::Sum(thread, at, test) => counted.entry((thread, factor)).or_default().push((at, test)),
            Column::Other(term) => parts.push(Term::int(factor) * term),
        }
    }
    for ((thread, factor), counts) in counted {
        let mut shares = Shares::new();
        for (at, test) in counts {
            let share = shares.entry(at).or_insert(Term::int(0));
            *share = *share + test;
        }
        parts.push(Term::int(factor) * total_of(thread, &shares));
    }
    Term::sum(parts)
}

/// The equations that give one of `subjects` in terms of `known` columns and earlier subjects, in those
/// of `rows` where `condition` holds.
fn solve(
    known: &[Column],
    subjects: &[Term],
    condition: Term,
    rows: &[Row],
    samples: &mut Samples,
) -> Vec<Term> {
    let mut columns = known.to_vec();
    columns.extend(subjects.iter().copied().map(Column::Other));
    let compile = |term: Term| samples.machine.compile(term, &[]);
    let codes: Option<Vec<Code>> = columns.iter().map(|column| compile(column.term())).collect();
    let (Some(codes), Some(condition)) =
        (codes.filter(|codes| codes.len() <= MAX_COLUMNS), compile(condition))
    else {
        return Vec::new();
    };
    let (mut equations, mut extra, mut used) = (Equations::new(columns.len()), Vec::new(), 0);
    for &(number, who) in rows {
        let threads = [who];
        let mut env = Env::new(&samples.states[number], &threads, &mut extra, &mut samples.maps);
        if condition.holds(&mut env)
            && let Some(row) = codes.iter().map(|code| code.eval(&mut env)).collect::<Option<Vec<Word>>>()
        {
            equations.add(&row);
            used += 1;
        }
    }
    let wanted = equations.small().filter(|equation| equation.column >= known.len() && used >= FEWEST_ROWS);
    wanted.map(|equation| sum(&equation, &columns)).collect()
}

/// The columns of a program.
struct Columns {
    /// 1, and then the constants.
    fixed: Vec<Column>,
    /// The counts and sums of threads.
    totals: Vec<Column>,
    /// The Boolean globals, as 0 or 1.
    flags: Vec<Column>,
    /// The integer globals that change.
    changing: Vec<Term>,
}

impl Columns {
    fn new(program: &Program, kinds: &Kinds, machine: &Machine, may_count: bool) -> Self {
        let is_written = |var: &Var| program.steps().any(|step| step.action.updates.contains_key(var));
        let integers =
            program.shared().filter(|var| var.sort() == Sort::Int && kinds.of(var.term()).is_some());
        let (changing, fixed): (Vec<Var>, Vec<Var>) = integers.partition(is_written);
        let flags = program.globals.iter().filter(|var| var.sort() == Sort::Bool && is_written(var));
        let has_threads = program.threads.len() > 1 || program.has_templates();
        Self {
            fixed: [Term::int(1)]
                .into_iter()
                .chain(fixed.into_iter().map(Var::term))
                .map(Column::Other)
                .collect(),
            totals: if may_count && has_threads {
                [stated_totals(program, machine), counts(program), sums(program), flag_counts(program)]
                    .concat()
            } else {
                Vec::new()
            },
            flags: flags.map(|var| Column::Other(var.term().indicator())).collect(),
            changing: changing.into_iter().map(Var::term).collect(),
        }
    }

    fn known(&self) -> Vec<Column> {
        [&self.fixed[..1], &self.totals, &self.fixed[1..]].concat()
    }

    /// The equations of all samples.
    fn everywhere(&self, rows: &[Row], samples: &mut Samples) -> Vec<Term> {
        let mut plain = solve(&self.known(), &self.changing, Term::bool(true), rows, samples);
        // A counter that has been 0 or 1 is its own sign, which explains nothing.
        let signs = self.changing.iter().map(|&term| Column::Other(Term::int(0).less(term).indicator()));
        let with_tests = [self.known(), self.flags.clone(), signs.collect()].concat();
        if plain.len() < self.changing.len() && !self.totals.is_empty() {
            let tested = solve(&with_tests, &self.changing, Term::bool(true), rows, samples);
            plain.extend(tested.into_iter().filter(|term| !term.totals().is_empty()));
        }
        plain
    }

    /// The equations that hold where a thread of `id` is at one location.
    fn by_location(&self, program: &Program, id: ThreadId, samples: &mut Samples) -> Vec<Term> {
        let (thread, mut rows) = (&program[id], vec![Vec::new(); program[id].locations.len()]);
        for (number, state) in samples.states.iter().enumerate() {
            for who in (0..state.threads().len()).filter(|&who| state.threads()[who] == id) {
                let own: &mut Vec<Row> = &mut rows[state.location(who).0];
                if own.len() < MAX_LOCAL_ROWS {
                    own.push((number, who));
                }
            }
        }
        // A single thread may be the one that the others are counted for, as by a loop of joins.
        let is_counting = thread.kind == ThreadKind::Single && program.has_templates();
        let known =
            if is_counting { [self.known(), self.flags.clone()].concat() } else { self.fixed.clone() };
        let reads = cells(thread.steps.iter().flat_map(|step| step.action.terms()));
        let mut equations = Vec::new();
        for (rows, live) in rows.iter().zip(live_locals(thread, &BTreeSet::new())) {
            let is_plain = |read: &&Term| {
                let is_unknown = |var: Var| !var.is_global() && !live.contains(&var);
                read.sort() == Sort::Int
                    && !read.mentions(is_unknown)
                    && !read.contains(|part| *part.op() == Op::Ite)
            };
            let locals = live
                .iter()
                .filter(|&&local| local.sort() == Sort::Int && program.location_variable(id) != Some(local));
            let own = locals.map(|local| local.term()).chain(reads.iter().filter(is_plain).copied());
            let subjects: Vec<Term> = self
                .changing
                .iter()
                .copied()
                .chain(own.map(|term| term.rename(|var| in_slot(var, 0))))
                .collect();
            equations.extend(solve(&known, &subjects, Term::bool(true), rows, samples));
        }
        equations
    }

    /// The distance from one position in a ring to another is some amount, unless that fills the ring.
    fn in_rings(&self, kinds: &Kinds, rows: &[Row], samples: &mut Samples) -> Vec<Quantity> {
        let mut amounts = Vec::new();
        for (kind, positions) in kinds.group(self.changing.iter().copied()) {
            let mut known = self.known();
            known.extend(
                self.changing.iter().filter(|term| !positions.contains(term)).copied().map(Column::Other),
            );
            for &modulus in kinds.usage(kind).moduli.iter().filter(|modulus| !modulus.mentions(Var::is_local))
            {
                for (&a, &b) in positions.iter().flat_map(|a| positions.iter().map(move |b| (a, b))) {
                    let ahead = distance(a, b, modulus);
                    let equations = solve(&known, &[ahead], !ahead.equals(Term::int(0)), rows, samples);
                    // The way back is the rest of the ring.
                    let forward = equations
                        .into_iter()
                        .map(|equation| ahead - equation)
                        .filter(|amount| !amount.contains(|part| part == modulus));
                    amounts
                        .extend(forward.map(|amount| Quantity { kind: Some(kind), ..Quantity::new(amount) }));
                }
            }
        }
        amounts
    }
}

/// Without `may_count`, none has a total.
pub(super) fn from_samples(
    program: &Program,
    kinds: &Kinds,
    may_count: bool,
    samples: &mut Samples,
) -> Vec<Quantity> {
    let columns = Columns::new(program, kinds, &samples.machine, may_count);
    let rows: Vec<Row> = (0..samples.states.len().min(MAX_ROWS)).map(|number| (number, 0)).collect();
    let mut equations: Vec<(Term, Option<ThreadId>)> =
        columns.everywhere(&rows, samples).into_iter().map(|term| (term, None)).collect();
    for id in program.thread_ids() {
        equations.extend(columns.by_location(program, id, samples).into_iter().map(|term| (term, Some(id))));
    }
    let (mut quantities, mut seen) = (columns.in_rings(kinds, &rows, samples), BTreeSet::new());
    for (term, thread) in equations.into_iter().filter(|(term, _)| seen.insert(*term)) {
        quantities.push(Quantity { is_zero: true, thread, ..Quantity::new(term) });
    }
    quantities
}

//! Which numbers the program relates. An equation or a bound between any others is nearly always
//! an accident of the samples, and costs queries to get rid of.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;
use sleepify_logic::{Op, Sort, Term, Var};
use sleepify_program::{Step, Thread, cells, path};

use sleepify_proof::Encoding;

/// Variables form a family if they are compared, assigned to each other, index the same map, or
/// count in the same loop. A map stands for its cells.
#[derive(Default)]
pub(super) struct Families {
    parents: FxHashMap<Var, Var>,
    /// The sets of variables that were joined, each for one reason.
    meetings: BTreeSet<BTreeSet<Var>>,
    indices: Vec<Var>,
}

/// The variables whose values flow into `term`, as opposed to indices and conditions.
fn sources(term: Term) -> Vec<Var> {
    match (term.op(), term.args()) {
        (Op::Var(var), _) => vec![var.own()],
        (Op::Select, [map, ..]) => sources(*map),
        (Op::Store, [map, .., value]) => [sources(*map), sources(*value)].concat(),
        (Op::Ite, [_, arms @ ..]) | (_, arms) => arms.iter().flat_map(|&arm| sources(arm)).collect(),
    }
}

/// The variables to which `step` adds a constant.
fn counted(step: &Step) -> impl Iterator<Item = Var> {
    let adds = |(var, value): &(&Var, &Term)| {
        value.contains(|part| *part.op() == Op::Add && sources(part) == [var.own()])
    };
    step.action.updates.iter().filter(adds).map(|(var, _)| var.own())
}

impl Families {
    pub(super) fn new(encoding: &Encoding) -> Self {
        let (program, mut families) =
            (encoding.program(), Self { indices: encoding.indices.clone(), ..Self::default() });
        let terms: Vec<Term> = program.terms().into_iter().map(|(term, _)| term).collect();
        let comparisons =
            terms.iter().flat_map(|term| term.atoms()).filter(|atom| matches!(atom.op(), Op::Eq | Op::Le));
        for atom in comparisons {
            families.join(sources(atom));
        }
        let updates: Vec<_> = program
            .steps()
            .flat_map(|step| &step.action.updates)
            .filter(|(var, _)| var.sort() != Sort::Bool)
            .collect();
        for &(var, &value) in updates.iter() {
            families.join([sources(var.term()), sources(value)].concat());
        }
        for cell in cells(terms) {
            for (dimension, index) in path(cell).into_iter().flatten().enumerate() {
                let slot = sources(cell)
                    .first()
                    .map(|map| Var::new(&format!("{map:?} {dimension}"), Sort::Int, map.scope()));
                families.join(
                    sources(index).into_iter().chain(slot).chain(encoding.indices.get(dimension).copied()),
                );
            }
        }
        for thread in program.threads.iter() {
            families.join_loops(thread);
        }
        if !encoding.counters.is_empty() {
            let flags =
                updates.into_iter().filter(|(_, value)| sources(**value).is_empty()).map(|(var, _)| *var);
            let globals = program.steps().flat_map(counted).chain(flags).filter(|var| var.is_global());
            families.join(globals.chain(encoding.counters.iter().map(|counter| counter.var)));
        }
        families.join(program.thread_ids().filter_map(|thread| encoding.reduction()?.ghosts(thread).round));
        families
    }

    /// Joins what is counted in one loop, and what is counted outside all loops.
    fn join_loops(&mut self, thread: &Thread) {
        let (mut groups, mut reaches) = (BTreeMap::<_, Vec<Var>>::new(), BTreeMap::new());
        for (step, sources) in
            thread.steps.iter().zip(thread.sources()).filter(|(step, _)| counted(step).next().is_some())
        {
            // The steps of one loop reach the same locations.
            let reached = reaches
                .entry(step.to)
                .or_insert_with(|| Vec::from_iter(thread.distances(step.to).iter().map(Option::is_some)));
            groups
                .entry(sources.iter().any(|from| reached[from.0]).then(|| reached.clone()))
                .or_default()
                .extend(counted(step));
        }
        for vars in groups.into_values() {
            self.join(vars);
        }
    }

    fn root(&self, mut var: Var) -> Var {
        while let Some(&parent) = self.parents.get(&var) {
            var = parent;
        }
        var
    }

    fn join(&mut self, vars: impl IntoIterator<Item = Var>) {
        let vars = BTreeSet::from_iter(vars);
        let roots: BTreeSet<Var> = vars.iter().map(|&var| self.root(var)).collect();
        self.meetings.insert(vars);
        self.parents.extend(roots.iter().skip(1).copied().zip(roots.first().copied().into_iter().cycle()));
    }

    /// Whether two numbers are variables that meet in one place, in the same thread or not.
    pub(super) fn are_close(&self, a: Term, b: Term) -> bool {
        let Some((a, b)) = a.as_var().zip(b.as_var()).map(|(a, b)| (a.own(), b.own())) else {
            return false;
        };
        let is_index = self.indices.contains(&a) || self.indices.contains(&b);
        (is_index && self.root(a) == self.root(b))
            || self.meetings.iter().any(|met| met.contains(&a) && met.contains(&b))
    }

    /// For each of `numbers`, the place of the first one of its family.
    pub(super) fn of(&self, numbers: &[Term]) -> Vec<usize> {
        let roots: Vec<Option<Var>> =
            numbers.iter().map(|&number| sources(number).first().map(|&var| self.root(var))).collect();
        roots.iter().map(|root| roots.iter().position(|other| other == root).unwrap_or(0)).collect()
    }
}

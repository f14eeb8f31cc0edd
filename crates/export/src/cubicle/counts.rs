//! Globals that only count the threads in a stretch of code, for the sake of an assertion.
//!
//! Cubicle applies a `forall` only to the processes that it tracks. So it lets another one enter a critical section
//! unseen, and reports the count that results. "Two threads are inside" says the same, and has both tracked.
//!
//! Exactness. Such a global starts as a number, and each step adds what it adds to the threads at some locations, so it is
//! always that number plus their count. No step reads it otherwise. If a failure stays one when the count grows, and only
//! compares it with small numbers, then it happens exactly if it does with the count of some few threads.

use std::collections::BTreeMap;

use sleepify_logic::{Op, Role, Sort, Term, Var, is_valid};
use sleepify_program::{LocationId, Thread, ThreadId};

use super::process::process;
use super::rule::Rule;
use crate::model::{Model, is_at};

/// The most further threads that a failure may need.
const MAX_WITNESSES: usize = 4;

pub(super) struct Count {
    pub(super) var: Var,
    start: Term,
    /// The location of a thread that it counts.
    pc: Var,
    inside: Vec<LocationId>,
}

/// The locations at which `thread` has added 1 to `var`, if it has added nothing at all others.
fn counted_locations(thread: &Thread, var: Var) -> Option<Vec<LocationId>> {
    let mut added = BTreeMap::from([(LocationId::ENTRY, 0)]);
    let mut open = vec![(LocationId::ENTRY, 0)];
    while let Some((from, before)) = open.pop() {
        for step in thread[from].steps.iter().map(|&step| &thread[step]) {
            let change = i8::try_from((step.action.value(var) - var.term()).as_int()?).ok()?;
            let after = change.checked_add(before).filter(|sum| (0..=1).contains(sum))?;
            match added.insert(step.to, after) {
                None => open.push((step.to, after)),
                Some(known) if known == after => {}
                Some(_) => return None,
            }
        }
    }
    Some(added.into_iter().filter(|&(_, sum)| sum == 1).map(|(at, _)| at).collect())
}

/// The number that `atom` compares `var` with, if it does nothing else.
fn compared(atom: Term, var: Var) -> Option<Term> {
    match (atom.op(), atom.args()) {
        (Op::Eq | Op::Le, &[left, right]) if left == var.term() && right.is_literal() => Some(right),
        _ => None,
    }
}

impl Count {
    /// What `var` counts, if it is such a global.
    pub(super) fn of(var: Var, model: &Model) -> Option<Self> {
        let program = &model.program;
        let reads = |term: &Term| term.mentions(|other| other == var);
        let writes =
            |id: &ThreadId| program[*id].steps.iter().any(|step| step.action.updates.contains_key(&var));
        let [writer] = Vec::from_iter(program.thread_ids().filter(writes))[..] else { return None };
        let [first] = Vec::from_iter(program.precondition().conjuncts().into_iter().filter(reads))[..] else {
            return None;
        };
        let is_read = program.steps().any(|step| {
            let mut values = step.action.updates.iter().filter(|(target, _)| **target != var);
            reads(&step.action.guard) || values.any(|(_, value)| reads(value))
        });
        if var.sort() != Sort::Int || is_read || !model.is_template(writer) || *first.op() != Op::Eq {
            return None;
        }
        let inside = counted_locations(&program[writer], var)?;
        Some(Self { var, start: compared(first, var)?, pc: model.pcs[writer.0], inside })
    }

    fn has(&self, process: Var) -> Term {
        is_at(self.pc.in_role(process.role()), self.inside.iter().copied())
    }

    /// From how many threads on `condition` is the same for every count.
    fn saturation(&self, condition: Term) -> Option<usize> {
        let mut most = 0;
        for atom in condition.atoms().into_iter().filter(|atom| atom.mentions(|var| var == self.var)) {
            let beyond = (compared(atom, self.var)? - self.start + Term::int(1)).as_int()?.clone();
            most = most.max(usize::try_from(beyond.max(0.into())).ok()?);
        }
        Some(most).filter(|&most| most <= MAX_WITNESSES)
    }

    /// Failures that do not read the count, and that together say what `failure` does, if there are such.
    pub(super) fn spelled_out(&self, failure: &Rule) -> Option<Vec<Rule>> {
        if !failure.guard.mentions(|var| var == self.var) {
            return Some(vec![failure.clone()]);
        }
        let saturation = self.saturation(failure.guard)?;
        let mut ways = vec![(failure.guard, 0)];
        for &parameter in &failure.parameters {
            let is_inside = self.has(parameter);
            let both =
                |(guard, known): (Term, usize)| [(guard & is_inside, known + 1), (guard & !is_inside, known)];
            ways = ways.into_iter().flat_map(both).filter(|&(guard, _)| !is_valid(!guard)).collect();
        }
        let mut rules = Vec::new();
        for (guard, known) in ways {
            let mut parameters = failure.parameters.clone();
            let mut witnesses = Term::bool(true);
            let mut with_fewer = Term::bool(false);
            for count in known..=saturation.max(known) {
                let fails = guard.replace(self.var.term(), self.start + Term::int(count));
                if !is_valid(with_fewer.implies(fails)) {
                    return None;
                }
                if !is_valid(fails.implies(with_fewer)) {
                    rules.push(Rule::new(parameters.clone(), fails & witnesses, Default::default()));
                }
                let witness = process(Role::Numbered(parameters.len()));
                parameters.push(witness);
                witnesses = witnesses & self.has(witness);
                with_fewer = fails;
            }
        }
        Some(rules).filter(|rules| rules.iter().all(|rule| rule.parameters.len() <= 2 * MAX_WITNESSES))
    }
}

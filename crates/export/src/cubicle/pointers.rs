//! The integers that only ever name a process, or "nobody".
//!
//! If these are only copied and compared, with each other and with one number, then nothing but their order matters.
//! They can have Cubicle's type `proc`, for which its search is made. This file only proposes them: the translator
//! refuses any other use, and then all stay integers.

use std::collections::BTreeSet;

use sleepify_logic::{Integer, Op, Role, Sort, Term, Var};

use super::process::process;
use super::rule::Rule;

/// The variables and maps whose values are processes.
pub(super) struct Pointers {
    vars: BTreeSet<Var>,
    /// The one number that they meet. It is a process like any other, since a thread may have it as its id.
    pub(super) nobody: Option<Integer>,
}

/// The values that are compared with each other, or of which one is assigned to another.
#[derive(Default)]
struct Meeting {
    vars: Vec<Var>,
    numbers: Vec<Integer>,
    /// Whether it is a `<=`, whose number may be one below the one that is meant.
    is_bound: bool,
}

impl Meeting {
    fn add(&mut self, value: Term) {
        match (value.op(), value.args()) {
            (Op::Var(var), _) => self.vars.push(var.own()),
            (Op::Int(number), _) => self.numbers.push(number.clone()),
            (Op::Select, &[map, ..]) => self.add(map),
            (Op::Store, &[map, .., value]) => [map, value].into_iter().for_each(|part| self.add(part)),
            (Op::Ite | Op::Mul, [_, rest @ ..]) => rest.iter().for_each(|&part| self.add(part)),
            (_, parts) => parts.iter().for_each(|&part| self.add(part)),
        }
    }

    fn of_atom(atom: Term) -> Option<Self> {
        let (Op::Eq | Op::Le, &[left, right]) = (atom.op(), atom.args()) else { return None };
        let mut meeting = Self { is_bound: *atom.op() == Op::Le, ..Self::default() };
        meeting.add(left);
        // The number beside a difference is a distance.
        if *left.op() != Op::Add {
            meeting.add(right);
        }
        Some(meeting)
    }

    fn of_update((&var, &value): (&Var, &Term)) -> Option<Self> {
        let mut meeting = Self { vars: vec![var.own()], ..Self::default() };
        meeting.add(value);
        matches!(var.sort(), Sort::Int | Sort::Map(_, Sort::Int)).then_some(meeting)
    }
}

impl Pointers {
    /// Whatever meets a process in `rules` or in `initial`, directly or not.
    pub(super) fn new<'a>(
        rules: impl Iterator<Item = &'a Rule>,
        initial: impl Iterator<Item = Term>,
    ) -> Self {
        let mut meetings = Vec::from_iter(initial.flat_map(Term::atoms).filter_map(Meeting::of_atom));
        for rule in rules {
            meetings.extend(rule.terms().flat_map(Term::atoms).filter_map(Meeting::of_atom));
            meetings.extend(rule.updates.iter().filter_map(Meeting::of_update));
        }
        let mut vars = BTreeSet::from([process(Role::Own)]);
        let mut reached = Vec::new();
        loop {
            let known = reached.len();
            reached
                .extend(meetings.extract_if(.., |meeting| meeting.vars.iter().any(|var| vars.contains(var))));
            if reached.len() == known {
                break;
            }
            vars.extend(reached[known..].iter().flat_map(|meeting| &meeting.vars));
        }
        let numbers = |is_bound: bool| {
            reached
                .iter()
                .filter(move |meeting| meeting.is_bound == is_bound)
                .flat_map(|meeting| &meeting.numbers)
        };
        Self { vars, nobody: numbers(false).next().or_else(|| numbers(true).max()).cloned() }
    }

    /// Whether `var` is a process, or holds one, or is a map of them.
    pub(super) fn has(&self, var: Var) -> bool {
        self.vars.contains(&var.own())
    }
}

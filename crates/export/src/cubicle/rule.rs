//! A step or a failure, split into cases in which every index is a process.
//!
//! The cases together allow just what the whole does, if each integer that it picks is a process. They differ in which
//! quantified formulas hold, and in which process each index and each witness is. Cubicle takes a rule's parameters to be
//! distinct, so there is a case for each of them, and one for a new parameter.

use sleepify_logic::{Op, Role, Sort, Substitution, Term, Var};

use super::process::{Result, as_difference, is_process, process};

/// The most cases of one rule that are looked at.
const MAX_CASES: usize = 500;
const MAX_BRANCHES: usize = 32;

/// A transition, or without updates an `unsafe` clause.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Rule {
    /// Distinct processes.
    pub(super) parameters: Vec<Var>,
    pub(super) guard: Term,
    /// What the guard also asks of the [other](Role::Other) process, for every integer.
    pub(super) for_all: Term,
    pub(super) updates: Substitution,
}

fn other() -> Term {
    process(Role::Other).term()
}

impl Rule {
    pub(super) fn new(parameters: Vec<Var>, guard: Term, updates: Substitution) -> Self {
        Self { parameters, guard, for_all: Term::bool(true), updates }
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = Term> {
        [self.guard, self.for_all].into_iter().chain(self.updates.values().copied())
    }

    /// That the other process is none of the parameters.
    pub(super) fn other_is_new(&self) -> Term {
        Term::all(self.parameters.iter().map(|parameter| !parameter.term().equals(other())))
    }

    /// The guard, with what [`Self::for_all`] says of the parameters.
    pub(super) fn guard_of_parameters(&self) -> Term {
        let instances = self.parameters.iter().map(|own| self.for_all.replace(other(), own.term()));
        self.with_distinct_parameters(self.guard & Term::all(instances))
    }

    /// A rule for each way to take the Boolean `choices`, unless there are many. Cubicle is slow on the tests that they save.
    pub(super) fn by_branches(self, choices: &[Var]) -> Vec<Rule> {
        let mut branches = vec![self.clone()];
        for &choice in choices.iter().filter(|choice| choice.sort() == Sort::Bool) {
            let split = |rule: Rule| {
                if !rule.terms().any(|term| term.mentions(|var| var == choice)) {
                    return vec![rule];
                }
                [true, false]
                    .map(|value| rule.map(|term| term.replace(choice.term(), Term::bool(value))))
                    .into()
            };
            for rule in std::mem::take(&mut branches).into_iter().flat_map(split) {
                if !rule.guard.is_false() && !branches.contains(&rule) {
                    branches.push(rule);
                }
            }
            if branches.len() > MAX_BRANCHES {
                return vec![self];
            }
        }
        branches
    }

    /// Rules without quantifiers, which read and write maps only at processes.
    pub(super) fn cases(self) -> Result<Vec<Rule>> {
        let mut open = vec![self];
        let mut cases = Vec::new();
        for _ in 0..MAX_CASES {
            let Some(rule) = open.pop() else { return Ok(cases) };
            let rule = rule.map(|term| rule.with_distinct_parameters(term));
            if rule.guard.is_false() {
                continue;
            }
            let split = if let Some(quantified) = rule.first_quantifier() {
                rule.by_truth_of(quantified)?
            } else if let Some(index) = rule.first_index()? {
                rule.by_process_at(index)
            } else {
                cases.push(rule);
                continue;
            };
            open.extend(split.into_iter().rev());
        }
        Err("this many indices and quantifiers in one step".to_owned())
    }

    fn map(&self, change: impl Fn(Term) -> Term) -> Self {
        let updates = self.updates.iter().map(|(&var, &value)| (var, change(value)));
        Self {
            parameters: self.parameters.clone(),
            guard: change(self.guard),
            for_all: change(self.for_all),
            updates: updates.filter(|&(var, value)| value != var.term()).collect(),
        }
    }

    fn requiring(mut self, condition: Term) -> Self {
        self.guard = condition & self.guard;
        self
    }

    fn with_distinct_parameters(&self, term: Term) -> Term {
        let is_parameter = |term: Term| term.as_var().is_some_and(|var| self.parameters.contains(&var));
        term.rewrite(&mut |part| match (part.op(), part.args()) {
            (Op::Eq, &[left, right]) if right == Term::int(0) => as_difference(left)
                .filter(|&(a, b)| is_parameter(a) && is_parameter(b))
                .map(|_| Term::bool(false)),
            _ => None,
        })
    }

    /// This rule with each parameter, and with a new one.
    fn with_each_process(&self) -> Vec<(Self, Term)> {
        let new = process(Role::Numbered(self.parameters.len()));
        let mut wider = self.clone();
        wider.parameters.push(new);
        let known = self.parameters.iter().map(|parameter| (self.clone(), parameter.term()));
        known.chain([(wider, new.term())]).collect()
    }

    fn first_quantifier(&self) -> Option<Term> {
        let is_quantified = |atom: &Term| matches!(atom.op(), Op::Forall(_));
        self.terms().flat_map(Term::atoms).find(is_quantified)
    }

    fn by_truth_of(&self, quantified: Term) -> Result<Vec<Self>> {
        let (Op::Forall(vars), &[body]) = (quantified.op(), quantified.args()) else {
            return Err("a quantifier over data".to_owned());
        };
        let Some((var, rest)) = vars.split_first().filter(|(var, _)| var.sort() == Sort::Int) else {
            return Err("a quantifier over anything but integers".to_owned());
        };
        if quantified.mentions(Var::is_other) {
            return Err("a quantifier about the other thread of a synchronous statement".to_owned());
        }
        let body = Term::forall(rest.to_vec(), body);
        let at = |value: Term| body.replace(var.term(), value);
        let [mut holds, fails] =
            [true, false].map(|value| self.map(|term| term.replace(quantified, Term::bool(value))));
        if body.has_quantifier() && !holds.guard.is_false() {
            return Err("a second bound variable under a `forall`".to_owned());
        }
        holds.for_all = holds.for_all & at(other());
        let witnessed =
            fails.with_each_process().into_iter().map(|(rule, witness)| rule.requiring(!at(witness)));
        Ok([holds].into_iter().chain(witnessed).collect())
    }

    /// An index that is no process, and has no such index inside.
    fn first_index(&self) -> Result<Option<Term>> {
        let mut lists = Vec::new();
        for term in self.terms() {
            term.visit(&mut |part| {
                if let (Op::Select, [_, indices @ ..]) | (Op::Store, [_, indices @ .., _]) =
                    (part.op(), part.args())
                {
                    lists.push(indices);
                }
                true
            });
        }
        let mut open = Vec::new();
        for indices in lists {
            match *indices {
                [index] if is_process(index) => {}
                [index] if index.mentions(Var::is_other) => {
                    return Err("an index that is computed for every process".to_owned());
                }
                [index] if index.sort() == Sort::Int => open.push(index),
                _ => return Err("a map whose index is not one integer".to_owned()),
            }
        }
        Ok(open.into_iter().min_by_key(|index| index.depth()))
    }

    fn by_process_at(&self, index: Term) -> Vec<Self> {
        let case = |(rule, process): (Self, Term)| {
            rule.map(|term| with_index(term, index, process)).requiring(index.equals(process))
        };
        self.with_each_process().into_iter().map(case).collect()
    }
}

/// `term` with `new` wherever `old`, which is equal, is an index. A variable is replaced everywhere.
fn with_index(term: Term, old: Term, new: Term) -> Term {
    if old.as_var().is_some() {
        return term.replace(old, new);
    }
    let inside = |part: Term| with_index(part, old, new);
    term.rewrite(&mut |part| match (part.op(), part.args()) {
        (Op::Select, &[map, index]) if index == old => Some(inside(map).select(&[new])),
        (Op::Store, &[map, index, value]) if index == old => Some(inside(map).store(&[new], inside(value))),
        _ => None,
    })
}

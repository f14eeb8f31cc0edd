//! The terms that a violation binds the generic indices to.
//!
//! Any closed term of the right sort will do, so no verdict depends on the choice.

use std::collections::BTreeMap;

use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::{Program, in_slot};

use super::extent::Extent;
use super::slots::Slots;
use crate::{Kind, Kinds};

/// A term, for the generic indices of a kind.
type Candidate = (Kind, Term);

/// The choice for one violation.
pub(super) struct IndexChoice<'a> {
    pub(super) program: &'a Program,
    pub(super) kinds: &'a Kinds,
    pub(super) extent: &'a Extent,
    pub(super) slots: &'a Slots<'a>,
    /// The formula that the instances are to refute.
    pub(super) formula: Term,
    /// The indices of the failing claim.
    pub(super) free: &'a [Var],
    /// The slots of its threads and of the mover.
    pub(super) involved: &'a [usize],
}

/// The values that `term` chooses among: `a` and `b` for `if c then a else b`.
fn branches(term: Term) -> Vec<Term> {
    match (term.op(), term.args()) {
        (Op::Ite, &[_, then, otherwise]) => [branches(then), branches(otherwise)].concat(),
        _ => vec![term],
    }
}

/// The value of `var` that makes `atom` true: `pos + 1` for `k - pos == 1`.
fn solution(var: Var, atom: Term) -> Option<Term> {
    let (Op::Eq, &[left, right]) = (atom.op(), atom.args()) else { return None };
    if left.sort() != Sort::Int {
        return [(left, right), (right, left)]
            .into_iter()
            .find(|pair| pair.0 == var.term())
            .map(|pair| pair.1);
    }
    let linear = Linear::of(left);
    let (_, factor) = linear.parts().iter().find(|(part, _)| *part == var.term())?;
    let shortfall = if factor.is_one() { right - left } else { left - right };
    Some(var.term() + shortfall)
}

fn has_bound_variable(term: Term) -> bool {
    term.contains(|part| matches!(part.op(), Op::Var(_)) && part.as_var().is_none())
}

impl IndexChoice<'_> {
    /// For each kind that is quantified over, the terms that matter most, and at least one.
    pub(super) fn terms(&self) -> BTreeMap<Kind, Vec<Term>> {
        let ids: Vec<Term> = self.involved.iter().filter_map(|&slot| self.slots.id(slot)).collect();
        let (read_ids, read_others): (Vec<Candidate>, Vec<Candidate>) =
            self.reads().into_iter().partition(|(_, index)| ids.contains(index));
        let in_order = [
            read_others,
            self.unknowns(&ids),
            self.shared_witnesses(),
            read_ids,
            self.special_cases(),
            self.variables(&ids),
            self.constants(),
        ];
        let mut indices: BTreeMap<Kind, Vec<Term>> = BTreeMap::new();
        for (kind, term) in in_order.into_iter().flatten() {
            if self.extent.kinds.contains(&kind)
                && term.sort() == self.kinds.sort(kind)
                && !has_bound_variable(term)
            {
                let terms = indices.entry(kind).or_default();
                if terms.len() < self.extent.breadth && !terms.contains(&term) {
                    terms.push(term);
                }
            }
        }
        indices
    }

    /// `value` for each kind that `var` has in `body`.
    fn in_place_of(&self, var: Var, body: Term, value: Term) -> impl Iterator<Item = Candidate> {
        self.kinds.of_quantified(var, body).into_iter().map(move |kind| (kind, value))
    }

    /// Where the formula reads maps.
    fn reads(&self) -> Vec<Candidate> {
        let each_branch =
            |(kind, index): Candidate| branches(index).into_iter().map(move |branch| (kind, branch));
        self.kinds.indices(self.formula).into_iter().flat_map(each_branch).collect()
    }

    /// Its indices, choices and witnesses, and the parameters of its totals.
    fn unknowns(&self, ids: &[Term]) -> Vec<Candidate> {
        let mut unknowns = self.free.to_vec();
        unknowns.extend(self.formula.vars().into_iter().filter(|var| var.is_choice()));
        unknowns.extend(self.formula.totals().into_iter().flat_map(Term::vars));
        unknowns.retain(|var| !ids.contains(&var.term()));
        unknowns.into_iter().flat_map(|var| self.in_place_of(var, self.formula, var.term())).collect()
    }

    fn shared_witnesses(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for witness in self.extent.shared_witnesses() {
            for (var, value) in witness.values {
                candidates.extend(self.in_place_of(var, witness.formula, value));
            }
        }
        candidates
    }

    /// The values that its quantifiers single out, such as the cell that the step has written.
    fn special_cases(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        self.formula.visit(&mut |part| {
            if let (Op::Forall(vars), &[body]) = (part.op(), part.args()) {
                for &var in vars {
                    for value in body.atoms().into_iter().filter_map(|atom| solution(var, atom)) {
                        candidates.extend(self.in_place_of(var, body, value));
                    }
                }
            }
            true
        });
        candidates
    }

    /// The ids, its own variables, and then all others of the involved threads.
    fn variables(&self, ids: &[Term]) -> Vec<Candidate> {
        let mut vars: Vec<Var> = self.formula.vars().into_iter().chain(self.program.shared()).collect();
        for &slot in self.involved {
            let locals = &self.program[self.slots.all()[slot].thread].locals;
            vars.extend(locals.iter().map(|&local| in_slot(local, slot)));
        }
        let terms = ids.iter().copied().chain(vars.into_iter().map(Var::term));
        terms.filter_map(|term| Some((self.kinds.of(term)?, term))).collect()
    }

    fn constants(&self) -> Vec<Candidate> {
        let of_kind = |&kind: &Kind| self.kinds.usage(kind).constants.iter().map(move |&term| (kind, term));
        self.extent.kinds.iter().flat_map(of_kind).collect()
    }
}

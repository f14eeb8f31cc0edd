//! Quantifiers, replaced by witnesses and instances.
//!
//! Each kind has a few *generic indices*, and every `forall` is instantiated with those of its kind.
//! They are new variables, so each violation may bind them to the terms that matter to it. That way the
//! hypotheses are the same for all violations, and a solver can keep them.

use std::collections::BTreeMap;

use sleepify_logic::{Op, Scope, Sort, Substitution, Term, Var};
use sleepify_program::{Lemma, in_slot};

use super::Induction;
use crate::Kind;

/// A `forall` with more instances than this gets only the first ones.
const MAX_INSTANCES: usize = 400;

fn has_bound_variable(term: Term) -> bool {
    term.contains(|part| matches!(part.op(), Op::Var(_)) && part.as_var().is_none())
}

/// The values that `term` chooses among: `a` and `b` for `if c then a else b`.
fn branches(term: Term) -> Vec<Term> {
    match (term.op(), term.args()) {
        (Op::Ite, &[_, then, otherwise]) => [branches(then), branches(otherwise)].concat(),
        _ => vec![term],
    }
}

impl Induction<'_> {
    pub(super) fn fresh(&self, sort: Sort, scope: Scope) -> Var {
        // No variable of a program has a blank in its name.
        Var::new(&format!("new {}", self.fresh_names.replace(self.fresh_names.get() + 1)), sort, scope)
    }

    /// The generic indices of `kind`.
    pub fn generic_indices(&self, kind: Kind) -> Vec<Term> {
        let index = |number: usize| {
            Var::new(&format!("index {} {number}", kind.0), self.kinds.sort(kind), Scope::SCRATCH)
        };
        (0..self.extent.breadth).map(|number| index(number).term()).collect()
    }

    /// `body` for each way to give `vars` some of the `values` of their kinds.
    pub fn instantiate(&self, vars: &[Var], body: Term, values: &dyn Fn(Kind) -> Vec<Term>) -> Term {
        let mut instances = vec![body];
        for &var in vars {
            let mut options: Vec<Term> = match var.sort() {
                Sort::Bool => [false, true].map(Term::bool).into(),
                _ => self.kinds.of_quantified(var, body).into_iter().flat_map(values).collect(),
            };
            if options.is_empty() {
                options.push(self.fresh(var.sort(), Scope::SCRATCH).term());
            }
            let with = |body: Term| options.iter().map(move |&value| body.replace(var.term(), value));
            instances = instances.into_iter().flat_map(with).take(MAX_INSTANCES).collect();
        }
        Term::all(instances)
    }

    pub(super) fn index_instances(&self, lemma: &Lemma) -> Term {
        self.instantiate(&lemma.indices(), lemma.formula, &|kind| self.generic_indices(kind))
    }

    /// For each of the extent's quantified formulas, its variables with values at which it fails, if it does.
    fn shared_witnesses(&self) -> impl Iterator<Item = (Term, Substitution)> {
        self.extent.quantified.iter().enumerate().filter_map(|(number, &formula)| {
            let Op::Forall(vars) = formula.op() else { return None };
            let witness =
                |var: &Var| Var::new(&format!("against {number} {}", var.name()), var.sort(), Scope::SCRATCH);
            Some((formula, vars.iter().map(|var| (*var, witness(var).term())).collect()))
        })
    }

    /// `formula` with those witnesses, which a violation can instantiate its own quantifiers with. Such a
    /// formula is true or false of the state as a whole, so one witness serves wherever it is denied.
    pub(super) fn with_shared_witnesses(&self, formula: Term) -> Term {
        formula.map_quantifiers(&mut |vars, body, is_universal| {
            let whole = Term::forall(vars.to_vec(), body);
            let witnesses = self.shared_witnesses().find(|(known, _)| !is_universal && *known == whole);
            witnesses.map_or(whole, |(_, witnesses)| body.substitute(&witnesses))
        })
    }

    /// An equivalent formula in which maps are compared cell by cell, since they are extensional.
    fn cell_by_cell(&self, formula: Term) -> Term {
        formula.rewrite(&mut |part| {
            let (Op::Eq, &[a, b]) = (part.op(), part.args()) else { return None };
            let Sort::Map(sorts, _) = a.sort() else { return None };
            let vars: Vec<Var> = sorts.iter().map(|&sort| self.fresh(sort, Scope::Bound(u32::MAX))).collect();
            let cell: Vec<Term> = vars.iter().map(|var| var.term()).collect();
            Some(Term::forall(vars, self.cell_by_cell(a.select(&cell).equals(b.select(&cell)))))
        })
    }

    /// Gives each quantifier inside an atom a name, as for `x == (if (forall ...) then 1 else 0)`.
    fn name_inner_quantifiers(&self, formula: Term) -> Term {
        let mut definitions = Vec::new();
        let mut name = |part: Term| match part.op() {
            Op::Total(_) => Some(part),
            Op::Forall(_) => {
                let name = self.fresh(Sort::Bool, Scope::SCRATCH).term();
                definitions.push(name.equals(part));
                Some(name)
            }
            _ => None,
        };
        let named = formula.rewrite(&mut |part| match part.op() {
            Op::Forall(_) => Some(part),
            _ if part.is_atom() && part.has_quantifier() => Some(part.rewrite(&mut name)),
            _ => None,
        });
        named & Term::all(definitions)
    }

    /// A formula that is satisfiable exactly if `formula` is, with no `exists` outside all `forall`s.
    pub(super) fn with_witnesses(&self, formula: Term) -> Term {
        let formula = self.cell_by_cell(formula);
        if !formula.has_quantifier() {
            return formula;
        }
        self.name_inner_quantifiers(formula).skolemize(&mut |bound| self.fresh(bound.sort(), Scope::SCRATCH))
    }

    /// A formula that has a model wherever `formula` has one. Only totals may still have quantifiers.
    pub(super) fn without_quantifiers(&self, formula: Term) -> Term {
        let (mut formula, generic) = (formula, |kind| self.generic_indices(kind));
        loop {
            let mut has_changed = false;
            formula = self.with_witnesses(formula).map_quantifiers(&mut |vars, body, is_universal| {
                has_changed = true;
                if is_universal {
                    self.instantiate(vars, body, &generic)
                } else {
                    Term::forall(vars.to_vec(), body)
                }
            });
            if !has_changed {
                return formula;
            }
        }
    }

    /// The terms of each kind that matter most to a violation with the indices `free`: what it reads
    /// maps at, then the ids of its threads, then the variables in it, then any others.
    pub(super) fn index_terms(
        &self,
        preimage: Term,
        free: &[Var],
        involved: &[usize],
    ) -> BTreeMap<Kind, Vec<Term>> {
        let ids: Vec<Term> = involved.iter().filter_map(|&slot| self.id(slot)).collect();
        let mut wanted = Vec::new();
        for (kind, index) in self.kinds.indices(preimage) {
            wanted.extend(branches(index).into_iter().map(|branch| (kind, branch)));
        }
        wanted.retain(|(_, index)| !has_bound_variable(*index) && !ids.contains(index));
        let mut unknowns: Vec<Var> = free.to_vec();
        unknowns.extend(preimage.vars().into_iter().filter(|var| var.is_choice()));
        unknowns.extend(preimage.totals().into_iter().flat_map(Term::vars));
        for var in unknowns.into_iter().filter(|var| !ids.contains(&var.term())) {
            wanted.extend(self.kinds.of_quantified(var, preimage).into_iter().map(|kind| (kind, var.term())));
        }
        for (formula, witnesses) in self.shared_witnesses() {
            for (var, witness) in witnesses {
                wanted.extend(self.kinds.of_quantified(var, formula).into_iter().map(|kind| (kind, witness)));
            }
        }
        let locals = involved.iter().flat_map(|&slot| {
            self.program[self.slots[slot].thread].locals.iter().map(move |&local| in_slot(local, slot))
        });
        let variables = preimage.vars().into_iter().chain(self.program.shared()).chain(locals).map(Var::term);
        let others =
            ids.iter().copied().chain(variables).filter_map(|term| Some((self.kinds.of(term)?, term)));
        let read_ids = self.kinds.indices(preimage).into_iter().filter(|(_, index)| ids.contains(index));

        let constants = self
            .extent
            .kinds
            .iter()
            .flat_map(|&kind| self.kinds.usage(kind).constants.iter().map(move |&term| (kind, term)));

        let mut indices: BTreeMap<Kind, Vec<Term>> = BTreeMap::new();
        for (kind, term) in wanted.into_iter().chain(read_ids).chain(others).chain(constants) {
            let terms = indices.entry(kind).or_default();
            if terms.len() < self.extent.breadth
                && !terms.contains(&term)
                && term.sort() == self.kinds.sort(kind)
            {
                terms.push(term);
            }
        }
        indices.retain(|kind, terms| self.extent.kinds.contains(kind) && !terms.is_empty());
        indices
    }

    /// That the generic indices are these terms. Spare ones repeat the last.
    pub(super) fn bindings(&self, indices: &BTreeMap<Kind, Vec<Term>>) -> Term {
        let mut bindings = Vec::new();
        for (&kind, terms) in indices {
            for (number, generic) in self.generic_indices(kind).into_iter().enumerate() {
                bindings.push(generic.equals(terms[number.min(terms.len() - 1)]));
            }
        }
        Term::all(bindings)
    }
}

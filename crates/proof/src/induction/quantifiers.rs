//! Quantifiers, replaced by witnesses and instances.
//!
//! Each kind has a few *generic indices*, and every `forall` is instantiated with those of its kind.
//! They are new variables, so each violation may bind them to the terms that matter to it. That way the
//! hypotheses are the same for all violations, and a solver can keep them.
//!
//! Only quantifiers outside all others and outside totals are touched. Such a one has no loose
//! variable, so it is true or false of the state, and a new constant can name it or its witness. What
//! that brings to the outside waits for the next round.

use sleepify_logic::{Op, Sort, Substitution, Term, Var};

use super::binders::open;
use super::extent::Extent;
use super::helpers::Supply;
use crate::{Kind, Kinds};

/// A `forall` with more instances than this gets only the first ones.
const MAX_INSTANCES: usize = 400;

pub(super) struct Quantifiers<'a> {
    pub(super) kinds: &'a Kinds,
    pub(super) extent: &'a Extent,
    pub(super) supply: &'a Supply,
}

fn has_quantifier_outside_totals(formula: Term) -> bool {
    let mut is_found = false;
    formula.visit(&mut |part| {
        is_found |= matches!(part.op(), Op::Forall(_));
        !is_found && !matches!(part.op(), Op::Total(_))
    });
    is_found
}

impl Quantifiers<'_> {
    /// `body` for each way to give `vars` some of the `values` of their kinds, which have no loose variable.
    pub(super) fn instances(&self, vars: &[Var], body: Term, values: &dyn Fn(Kind) -> Vec<Term>) -> Term {
        let mut instances = vec![body];
        for &var in vars {
            let mut options: Vec<Term> = match var.sort() {
                Sort::Bool => [false, true].map(Term::bool).into(),
                _ => self.kinds.of_quantified(var, body).into_iter().flat_map(values).collect(),
            };
            if options.is_empty() {
                options.push(self.supply.fresh(var.sort()).term());
            }
            let at_each = |body: Term| options.iter().map(move |&value| open(body, &[(var, value)].into()));
            instances = instances.into_iter().flat_map(at_each).take(MAX_INSTANCES).collect();
        }
        Term::all(instances)
    }

    pub(super) fn generic_instances(&self, vars: &[Var], body: Term) -> Term {
        self.instances(vars, body, &|kind| self.extent.generic_indices(kind, self.kinds))
    }

    /// `formula` with the extent's witnesses, at which a violation can instantiate its own quantifiers.
    /// Their formulas are about shared variables only, so one witness serves wherever one is denied.
    pub(super) fn with_shared_witnesses(&self, formula: Term) -> Term {
        let witnesses = self.extent.shared_witnesses();
        formula.map_quantifiers(&mut |vars, body, is_universal| {
            let whole = Term::forall(vars.to_vec(), body);
            match witnesses.iter().find(|witness| witness.formula == whole) {
                Some(witness) if !is_universal => open(body, &witness.values),
                _ => whole,
            }
        })
    }

    /// An equivalent formula in which maps are compared cell by cell, since they are extensional.
    fn cell_by_cell(&self, formula: Term) -> Term {
        formula.rewrite(&mut |part| match (part.op(), part.args()) {
            (Op::Total(_), _) => Some(part),
            (Op::Eq, &[a, b]) => {
                let Sort::Map(sorts, _) = a.sort() else { return None };
                let vars: Vec<Var> = sorts.iter().map(|&sort| self.supply.fresh_bound(sort)).collect();
                let cell: Vec<Term> = vars.iter().map(|var| var.term()).collect();
                Some(Term::forall(vars, self.cell_by_cell(a.select(&cell).equals(b.select(&cell)))))
            }
            _ => None,
        })
    }

    /// Names each quantifier inside an atom: `x == (if Q then 1 else 0)` becomes
    /// `x == (if q then 1 else 0) && (q <==> Q)`.
    fn with_inner_quantifiers_named(&self, formula: Term) -> Term {
        let mut definitions = Vec::new();
        let mut name = |part: Term| match part.op() {
            Op::Total(_) => Some(part),
            Op::Forall(_) => {
                let name = self.supply.fresh(Sort::Bool).term();
                definitions.push(name.equals(part));
                Some(name)
            }
            _ => None,
        };
        let named = formula.rewrite(&mut |part| match part.op() {
            Op::Forall(_) => Some(part),
            _ if part.is_atom() => Some(part.rewrite(&mut name)),
            _ => None,
        });
        named & Term::all(definitions)
    }

    /// A formula that is satisfiable exactly if `formula` is, and in which each outermost quantifier
    /// outside totals is a `forall` that counts for it.
    pub(super) fn with_witnesses(&self, formula: Term) -> Term {
        let mut formula = self.cell_by_cell(formula);
        while has_quantifier_outside_totals(formula) {
            let mut has_opened = false;
            let named = self.with_inner_quantifiers_named(formula);
            formula = named.map_quantifiers(&mut |vars, body, is_universal| {
                if is_universal {
                    return Term::forall(vars.to_vec(), body);
                }
                has_opened = true;
                let witnesses: Substitution =
                    vars.iter().map(|&var| (var, self.supply.fresh(var.sort()).term())).collect();
                open(body, &witnesses)
            });
            if !has_opened {
                break;
            }
        }
        formula
    }

    /// A formula that has a model wherever `formula` has one. Only summands may still have quantifiers.
    pub(super) fn eliminate(&self, formula: Term) -> Term {
        let mut formula = self.with_witnesses(formula);
        while has_quantifier_outside_totals(formula) {
            let weaker = formula.map_quantifiers(&mut |vars, body, is_universal| {
                if is_universal {
                    self.generic_instances(vars, body)
                } else {
                    Term::forall(vars.to_vec(), body)
                }
            });
            formula = self.with_witnesses(weaker);
        }
        formula
    }
}

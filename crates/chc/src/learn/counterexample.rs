//! A counterexample to induction, as the solver's model has it.

use rustc_hash::{FxHashMap, FxHashSet};
use sleepify_explore::Word;
use sleepify_logic::{Linear, Op, Sort, Term, Var};
use sleepify_program::LocationId;
use sleepify_proof::{Induction, Violation, address};
use sleepify_smt::{Result, Session};

/// The values that have been asked for.
pub(super) struct Counterexample<'a> {
    pub(super) induction: &'a Induction<'a>,
    pub(super) violation: &'a Violation,
    solver: &'a mut Session,
    values: FxHashMap<Term, Option<Word>>,
    /// The atoms that make the pre-image true.
    pub(super) reasons: Vec<Term>,
    /// The leaves of those, and the variables in them.
    relevant: FxHashSet<Term>,
    /// The cells among those, by their maps and the values of their indices.
    cells: FxHashSet<(Op, Vec<Option<Word>>)>,
    /// The indices that those are about.
    pub(super) indices: FxHashSet<Term>,
}

impl<'a> Counterexample<'a> {
    /// `solver` has a model of `violation`.
    pub(super) fn new(
        induction: &'a Induction<'a>,
        violation: &'a Violation,
        solver: &'a mut Session,
    ) -> Result<Self> {
        let (values, reasons, relevant, cells, indices) = Default::default();
        let mut found = Self { induction, violation, solver, values, reasons, relevant, cells, indices };
        let preimage = found.instances(violation.preimage);
        let mut asked: Vec<Term> =
            preimage.atoms().into_iter().filter(|atom| !atom.has_quantifier()).collect();
        asked.extend((0..induction.slots().len()).map(|slot| induction.location(slot)));
        found.ask(asked)?;
        found.explain(preimage);
        let relevant: Vec<Term> = found.relevant.iter().copied().collect();
        for &leaf in &relevant {
            found.indices.extend(address(leaf).1);
            found.indices.extend(leaf.as_var().filter(|var| var.is_choice()).map(Var::term));
            found.indices.extend(leaf.totals().into_iter().flat_map(Term::vars).map(Var::term));
        }
        found.ask(found.indices.clone().into_iter().filter(|index| !index.sort().is_map()))?;
        found.cells = relevant.into_iter().filter_map(|leaf| found.cell(leaf)).collect();
        for slot in violation.threads.iter().copied().chain(violation.mover) {
            found.relevant.extend(induction.id(slot));
        }
        Ok(found)
    }

    fn cell(&self, leaf: Term) -> Option<(Op, Vec<Option<Word>>)> {
        let (root, indices) = address(leaf);
        (!indices.is_empty())
            .then(|| (root.op().clone(), indices.into_iter().map(|index| self.value(index)).collect()))
    }

    /// Whether the pre-image reads `leaf`, perhaps under another name.
    pub(super) fn is_relevant(&self, leaf: Term) -> bool {
        let is_at_an_index = leaf.as_total().is_some()
            && leaf.mentions(|var| var.is_choice() || self.indices.contains(&var.term()));
        is_at_an_index
            || self.relevant.contains(&leaf)
            || self.cell(leaf).is_some_and(|cell| self.cells.contains(&cell))
    }

    /// `term` with its quantifiers instantiated as the solver has them.
    fn instances(&self, term: Term) -> Term {
        let terms = |kind| self.violation.indices.get(&kind).cloned().unwrap_or_default();
        term.map_quantifiers(&mut |vars, body, _| self.induction.instantiate(vars, body, &terms))
    }

    /// Gets the values of `terms`.
    pub(super) fn ask(&mut self, terms: impl IntoIterator<Item = Term>) -> Result<()> {
        let mut asked: Vec<Term> = Vec::new();
        for term in terms {
            if let std::collections::hash_map::Entry::Vacant(unknown) = self.values.entry(term) {
                unknown.insert(None);
                asked.push(term);
            }
        }
        // Members of an uninterpreted type are numbered anew in each answer.
        if asked.iter().any(|term| matches!(term.sort(), Sort::Opaque(_))) {
            asked.extend(self.values.keys().filter(|term| matches!(term.sort(), Sort::Opaque(_))));
        }
        let readings =
            asked.into_iter().map(|term| (term, self.induction.in_solver_terms(self.instances(term))));
        let (asked, readings): (Vec<Term>, Vec<Term>) =
            readings.filter(|(_, reading)| !reading.has_quantifier()).unzip();
        self.values.extend(asked.into_iter().zip(self.solver.numbers(&readings)?));
        Ok(())
    }

    pub(super) fn value(&self, term: Term) -> Option<Word> {
        self.values.get(&term).copied().flatten()
    }

    /// Where the thread in `slot` is, if there is one.
    pub(super) fn location(&self, slot: usize) -> Option<LocationId> {
        usize::try_from(self.value(self.induction.location(slot))?).ok().map(LocationId)
    }

    fn truth(&self, formula: Term) -> bool {
        match (formula.op(), formula.args()) {
            (Op::Bool(value), _) => *value,
            (Op::Not, &[inner]) => !self.truth(inner),
            (Op::And, parts) => parts.iter().all(|&part| self.truth(part)),
            (Op::Or, parts) => parts.iter().any(|&part| self.truth(part)),
            (Op::Ite, &[test, a, b]) => self.truth(if self.truth(test) { a } else { b }),
            (Op::Eq, &[a, b]) if a.sort() == Sort::Bool => self.truth(a) == self.truth(b),
            _ => self.value(formula) != Some(0),
        }
    }

    /// Collects the atoms that give `formula` its value.
    fn explain(&mut self, formula: Term) {
        match (formula.op(), formula.args()) {
            (Op::Bool(_) | Op::Forall(_), _) => {}
            (Op::And | Op::Or, parts) => {
                let decisive = parts.iter().find(|&&part| self.truth(part) == (*formula.op() == Op::Or));
                for &part in decisive.map_or(parts, std::slice::from_ref) {
                    self.explain(part);
                }
            }
            (Op::Ite, &[test, a, b]) => {
                self.explain(test);
                self.explain(if self.truth(test) { a } else { b });
            }
            (_, parts) if !formula.is_atom() => {
                self.reasons.push(formula);
                for &part in parts {
                    self.explain(part);
                }
            }
            _ => {
                let atom = self.without_branches(formula).polarity().0;
                self.reasons.push(atom);
                atom.visit(&mut |part| {
                    if !part.is_literal() && Linear::of(part).parts().iter().all(|(leaf, _)| *leaf == part) {
                        self.relevant.insert(part);
                    }
                    !matches!(part.op(), Op::Total(_))
                });
            }
        }
    }

    /// `term` with each `if` replaced by the branch that is taken, whose test is explained too.
    fn without_branches(&mut self, term: Term) -> Term {
        term.rewrite(&mut |part| match (part.op(), part.args()) {
            (Op::Total(_), _) => Some(part),
            (Op::Ite, &[test, a, b]) => {
                self.explain(test);
                Some(self.without_branches(if self.truth(test) { a } else { b }))
            }
            _ => None,
        })
    }
}

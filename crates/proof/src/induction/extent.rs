//! What the formulas provide for: how many threads, which indices, and which witnesses.
//!
//! An engine hands its extent to the checker, so nothing here is trusted. A lemma that it does not
//! provide for is refused, or gets fewer facts.

use std::collections::{BTreeMap, BTreeSet};

use sleepify_logic::{Op, Sort, Substitution, Term, Var};
use sleepify_program::{Lemma, Program, ThreadId};

use super::{binders, helpers};
use crate::{Kind, Kinds};

/// A total under more quantified variables than this gets no witnesses.
const MAX_PARAMETERS: usize = 2;

/// What the formulas have to provide for. It only grows with more lemmas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The most threads of each procedure in one lemma.
    widths: BTreeMap<ThreadId, usize>,
    /// The kinds that are quantified over.
    pub(super) kinds: BTreeSet<Kind>,
    totals: BTreeSet<Pattern>,
    /// The quantified formulas over shared variables that lemmas deny. Each has one witness against it.
    denied: BTreeSet<Term>,
    /// How many terms of one kind a quantifier is instantiated with.
    pub(super) breadth: usize,
}

/// A total with [parameters](helpers::parameter) for what differs between its uses, as in
/// `count t :: sample@t == parameter 0`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Pattern {
    total: Term,
    parameters: Vec<(Var, Kind)>,
}

/// A quantified formula, with values at which it fails if it does.
pub(super) struct SharedWitness {
    pub(super) formula: Term,
    pub(super) values: Substitution,
}

impl Pattern {
    /// There is one for each truth value of a quantified Boolean, since those are its instances.
    fn all_of(total: Term, kinds: &Kinds) -> Vec<Self> {
        let loose = binders::loose_variables(total);
        let Some(&flag) = loose.iter().find(|var| var.sort() == Sort::Bool) else {
            return vec![Self::new(total, &loose, kinds)];
        };
        let case = |value: bool| binders::open(total, &[(flag, Term::bool(value))].into());
        let cases = [false, true].into_iter().flat_map(|value| case(value).totals());
        cases.flat_map(|total| Self::all_of(total, kinds)).collect()
    }

    fn new(total: Term, loose: &BTreeSet<Var>, kinds: &Kinds) -> Self {
        let scalars = total.vars().into_iter().filter(|var| !var.sort().is_map());
        let (shared, mut own): (Vec<Var>, Vec<Var>) = scalars.partition(|var| var.is_global());
        own.extend(loose);
        let varying = if own.is_empty() { shared } else { own };
        let most = if loose.is_empty() { 1 } else { MAX_PARAMETERS };
        let unchanged = Self { total, parameters: Vec::new() };
        if varying.len() > most {
            return unchanged;
        }
        let mut renaming = Substitution::new();
        let mut parameters = Vec::new();
        for (position, var) in varying.into_iter().enumerate() {
            let Some(&kind) = kinds.of_quantified(var, total).first() else { return unchanged };
            let parameter = helpers::parameter(position, var.sort());
            renaming.insert(var, parameter.term());
            parameters.push((parameter, kind));
        }
        Self { total: binders::open(total, &renaming), parameters }
    }

    /// Whether its instances are the same for all threads and all values of quantified variables.
    fn can_have_witnesses(&self) -> bool {
        let is_shared = !self.total.mentions(|var| !var.is_global());
        binders::is_closed(self.total) && (is_shared || !self.parameters.is_empty())
    }
}

impl Extent {
    /// Enough for the quantifiers of `program`, with `breadth` instances of each.
    pub fn new(program: &Program, kinds: &Kinds, breadth: usize) -> Self {
        let mut extent = Self {
            widths: BTreeMap::new(),
            kinds: kinds.all().filter(|&kind| kinds.usage(kind).is_index).collect(),
            totals: BTreeSet::new(),
            denied: BTreeSet::new(),
            breadth,
        };
        for (term, _) in program.terms() {
            extent.include_quantifiers(term, kinds);
        }
        extent
    }

    fn include_quantifiers(&mut self, formula: Term, kinds: &Kinds) {
        formula.visit(&mut |part| {
            if let (Op::Forall(vars), &[body]) = (part.op(), part.args()) {
                self.kinds.extend(vars.iter().flat_map(|&var| kinds.of_quantified(var, body)));
            }
            true
        });
    }

    /// Provides for `lemma` too.
    pub fn include(&mut self, lemma: &Lemma, kinds: &Kinds) {
        for &thread in &lemma.threads {
            let width = lemma.threads.iter().filter(|&&other| other == thread).count();
            self.widths.entry(thread).and_modify(|known| *known = width.max(*known)).or_insert(width);
        }
        for index in lemma.indices() {
            self.kinds.extend(kinds.of_quantified(index, lemma.formula));
        }
        self.include_quantifiers(lemma.formula, kinds);
        let denied = denied_quantifiers(lemma.formula).into_iter();
        self.denied.extend(denied.filter(|formula| !formula.mentions(|var| !var.is_global())));
        for pattern in lemma.formula.totals().into_iter().flat_map(|total| Pattern::all_of(total, kinds)) {
            self.kinds.extend(pattern.parameters.iter().map(|(_, kind)| kind));
            self.totals.insert(pattern);
        }
    }

    /// The most threads of `procedure` in one lemma, if any lemma has one.
    pub(super) fn width(&self, procedure: ThreadId) -> Option<usize> {
        self.widths.get(&procedure).copied()
    }

    pub(super) fn generic_indices(&self, kind: Kind, kinds: &Kinds) -> Vec<Term> {
        (0..self.breadth).map(|number| helpers::generic_index(kind, number, kinds).term()).collect()
    }

    /// The totals of the lemmas, up to their parameters.
    pub(super) fn totals(&self) -> impl Iterator<Item = Term> {
        self.totals.iter().map(|pattern| pattern.total)
    }

    /// The totals that get a witness: each pattern at all generic indices.
    pub(super) fn witnessed_totals(&self, kinds: &Kinds) -> Vec<Term> {
        let mut all = Vec::new();
        for pattern in self.totals.iter().filter(|pattern| pattern.can_have_witnesses()) {
            let mut instances = vec![pattern.total];
            for &(parameter, kind) in &pattern.parameters {
                let indices = self.generic_indices(kind, kinds);
                let at_each =
                    |total: Term| indices.iter().map(move |&index| total.replace(parameter.term(), index));
                instances = instances.into_iter().flat_map(at_each).collect();
            }
            // A summand such as `if k == l then 0 else x@t` can vanish.
            all.extend(instances.into_iter().flat_map(Term::totals));
        }
        all
    }

    /// No two of them have a value in common.
    pub(super) fn shared_witnesses(&self) -> Vec<SharedWitness> {
        let mut witnesses = Vec::new();
        for (number, &formula) in self.denied.iter().enumerate() {
            if let Op::Forall(vars) = formula.op() {
                let value = |(position, &var): (usize, &Var)| {
                    (var, helpers::shared_witness(number, position, var.sort()).term())
                };
                let values = vars.iter().enumerate().map(value).collect();
                witnesses.push(SharedWitness { formula, values });
            }
        }
        witnesses
    }
}

/// The outermost `forall`s that count against `formula`, as that of an `exists` does.
pub(super) fn denied_quantifiers(formula: Term) -> Vec<Term> {
    let mut denied = Vec::new();
    formula.map_quantifiers(&mut |vars, body, is_universal| {
        let whole = Term::forall(vars.to_vec(), body);
        if !is_universal {
            denied.push(whole);
        }
        whole
    });
    denied
}

//! Substitution and searches through terms.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Op, Sort, Term, Var};

/// A simultaneous replacement of variables by terms.
pub type Substitution = BTreeMap<Var, Term>;

/// Smaller terms are cheaper to walk again than to remember.
const WORTH_REMEMBERING: usize = 16;

impl Term {
    /// Replaces each outermost subterm for which `rule` has an answer, and normalises.
    pub fn rewrite(self, rule: &mut dyn FnMut(Term) -> Option<Term>) -> Term {
        self.rewrite_shared(rule, &mut FxHashMap::default())
    }

    fn rewrite_shared(
        self,
        rule: &mut dyn FnMut(Term) -> Option<Term>,
        done: &mut FxHashMap<Term, Term>,
    ) -> Term {
        if let Some(result) = done.get(&self).copied().or_else(|| rule(self)) {
            return result;
        }
        let args: Vec<Term> = self.args().iter().map(|arg| arg.rewrite_shared(rule, done)).collect();
        let result =
            if args == self.args() { self } else { Term::apply(self.op().clone(), args, self.sort()) };
        if self.size() > WORTH_REMEMBERING {
            done.insert(self, result);
        }
        result
    }

    /// Replaces every free occurrence of `from`. No quantifier captures a variable of `to`.
    pub fn replace(self, from: Term, to: Term) -> Term {
        self.clear_of([from, to]).rewrite(&mut |part| (part == from).then_some(to))
    }

    /// Replaces free variables by terms, all at once. No quantifier captures a variable of those terms.
    pub fn substitute(self, substitution: &Substitution) -> Term {
        if substitution.is_empty() {
            return self;
        }
        let involved = substitution.iter().flat_map(|(var, &value)| [var.term(), value]);
        self.clear_of(involved).rewrite(&mut |term| {
            if let Op::Var(var) = term.op() { substitution.get(var).copied() } else { None }
        })
    }

    /// The same term, in which no quantifier binds a variable that is free in one of `others`.
    fn clear_of(self, others: impl IntoIterator<Item = Term>) -> Term {
        if !self.has_quantifier() {
            return self;
        }
        let open = others.into_iter().filter(|other| other.has_bound_variable());
        self.binding_none_of(&open.flat_map(Term::dangling).collect())
    }

    /// Replaces each free variable by another.
    pub fn rename(self, rename: impl Fn(Var) -> Var) -> Term {
        self.rewrite(&mut |term| {
            let old = term.as_var()?;
            Some(rename(old)).filter(|new| *new != old).map(Var::term)
        })
    }

    /// Calls `enter` on the subterms, outermost first, and descends where it returns true.
    /// A subterm that occurs twice may be reported once or twice.
    pub fn visit(self, enter: &mut dyn FnMut(Term) -> bool) {
        let mut seen = FxHashSet::default();
        let mut stack = vec![self];
        while let Some(term) = stack.pop() {
            if (term.size() <= WORTH_REMEMBERING || seen.insert(term)) && enter(term) {
                stack.extend(term.args().iter().rev());
            }
        }
    }

    /// Whether some subterm passes `test`.
    pub fn contains(self, test: impl Fn(Term) -> bool) -> bool {
        let mut found = false;
        self.visit(&mut |term| {
            found = found || test(term);
            !found
        });
        found
    }

    /// Whether some free variable passes `test`.
    pub fn mentions(self, test: impl Fn(Var) -> bool) -> bool {
        self.contains(|term| term.as_var().is_some_and(&test))
    }

    /// The free variables.
    pub fn vars(self) -> BTreeSet<Var> {
        let mut vars = BTreeSet::new();
        self.visit(&mut |term| {
            vars.extend(term.as_var());
            true
        });
        vars
    }

    /// Whether this is a formula that no connective builds. A quantified formula is an atom.
    pub fn is_atom(self) -> bool {
        match self.op() {
            Op::Bool(_) | Op::Not | Op::And | Op::Or | Op::Ite => false,
            Op::Eq => self.args()[0].sort() != Sort::Bool,
            _ => self.sort() == Sort::Bool,
        }
    }

    /// The atoms outside quantifiers and totals, each once, in order of appearance.
    pub fn atoms(self) -> Vec<Term> {
        let mut seen = FxHashSet::default();
        let mut atoms = Vec::new();
        self.visit(&mut |term| {
            if term.is_atom() && seen.insert(term) {
                atoms.push(term);
            }
            !matches!(term.op(), Op::Forall(_) | Op::Total(_))
        });
        atoms
    }
}
